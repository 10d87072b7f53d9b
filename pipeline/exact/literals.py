"""Numbers as people type them, read exactly."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction

import flint
import numpy as np

from ..errors import InputError
from ..messages import quote

MAX_DIGITS = 200_000
MAX_EXPONENT = 1000
LARGEST = 10**300
MINUS_SIGNS = str.maketrans(dict.fromkeys("−–‐‑﹣－", "-"))

_DECIMAL = re.compile(r"([+-]?)(?=\.?[0-9])([0-9]*)(?:\.([0-9]*))?(?:[eEdD]([+-]?[0-9]+))?")
_INFINITY = re.compile(r"([+-]?)(?:\.?inf|infinity|∞)", re.IGNORECASE)


def parse_number(value: object) -> Fraction:
    """The decimal or a/b that was typed, or a float's shortest decimal. Its size must suit floating point."""
    return within_range(parse_exact(value))


def parse_extended(value: object) -> Fraction | float:
    """Like `parse_number`, but ±inf is allowed, and is the only float that comes back."""
    if isinstance(value, str | float | np.floating) and (match := _INFINITY.fullmatch(_plain(value))):
        return -math.inf if match[1] == "-" else math.inf
    return parse_number(value)


def parse_exact(value: object) -> Fraction:
    """Like `parse_number`, for the very large and very small numbers of a certificate too."""
    if isinstance(value, Fraction):
        return value
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return Fraction(int(value))
    if not isinstance(value, str | float | np.floating | Decimal):
        raise InputError(f"expected a number, found {describe(value)}")
    text = _plain(value)
    if len(text) > MAX_DIGITS:
        raise InputError(f"a number is longer than the limit of {MAX_DIGITS:,} digits")
    top, slash, bottom = text.partition("/")
    if not slash:
        return _decimal(text, text)
    numerator, denominator = _decimal(top.strip(), text), _decimal(bottom.strip(), text)
    if not denominator:
        raise InputError(f"{quote(text)} divides by zero")
    return numerator / denominator


def parse_count(value: object) -> int:
    number = parse_number(value)
    if number.denominator != 1 or number < 0:
        raise InputError(f"expected a whole number, 0 or more, found {float(number):g}")
    return int(number)


def within_range(number: Fraction) -> Fraction:
    top, bottom = abs(number.numerator), number.denominator
    if abs(top.bit_length() - bottom.bit_length()) > 990 and top and not Fraction(1, LARGEST) <= abs(number) <= LARGEST:
        raise InputError("a number is too large or too small: the limits are 1e-300 and 1e300; change the units")
    return number


def looks_numeric(text: str) -> bool:
    """Whether text is spelt as a decimal or a/b, whatever its size."""
    return all(_DECIMAL.fullmatch(part.strip()) for part in _plain(text).split("/", 1))


def describe(value: object) -> str:
    """What a value is, for a message that expected something else."""
    if value is None:
        return "nothing"
    if isinstance(value, Mapping):
        return "a mapping"
    return "a list" if isinstance(value, list | tuple | np.ndarray) else quote(value)


def _plain(value: object) -> str:
    text = str(value).strip()
    return text if text.isascii() else text.translate(MINUS_SIGNS)


def _decimal(text: str, whole: str) -> Fraction:
    match = _DECIMAL.fullmatch(text)
    if not match:
        raise InputError(_why_not(whole))
    sign, integer, places, exponent = match.groups("")
    if len(exponent) > 8 or abs(int(exponent or 0)) > MAX_EXPONENT:
        raise InputError(f"{quote(whole)} is too large or too small: its exponent is past the limit")
    digits = integer + places
    # Python refuses to read more than 4,300 digits; FLINT does not.
    mantissa = int(digits) if len(digits) < 600 else int(flint.fmpz(digits))
    mantissa, shift = -mantissa if sign == "-" else mantissa, int(exponent or 0) - len(places)
    return Fraction(mantissa * 10**shift) if shift >= 0 else Fraction(mantissa, 10**-shift)


def _why_not(text: str) -> str:
    if text.lower().lstrip("+-.") == "nan":
        return "NaN is not a number that can be used; give a finite value"
    if _INFINITY.fullmatch(text):
        return f"{quote(text)} is infinite; give a finite value"
    if re.fullmatch(r"[+-]?[0-9.]*,[0-9][0-9.,eE+-]*", text):
        return f"{quote(text)} is not a number; write it with a decimal point and no comma"
    return f"{quote(text)} is not a number"
