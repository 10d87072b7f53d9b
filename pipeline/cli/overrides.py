"""KEY=VALUE as people type it, respelt in Hydra's grammar with every letter and digit kept."""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from math import ceil

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from ...conf import options
from ..errors import InputError
from ..exact.rational import spell
from ..reporting.passwords import conceal, without_passwords

# Hydra cannot know the keys of these: a system file or an experiment's own options name them.
OPEN_GROUPS = ("system.", "experiment.")
# The values of these say what is proved.
EXACT_GROUPS = ("system.", "network.")
PATH_KEYS = (".path", ".dir", ".uri", "network.lower")
TEXT_KEYS = ("system.name", "system.description", "tracking.experiment")
KINDED_KEYS = ("system.goal", "system.controller")
SWEEPS = re.compile(r"(choice|range|interval|glob|sort|shuffle|tag|int|float|str)\((.*)\)", re.DOTALL)
NUMERAL = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,9})?")
QUOTED = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\"""", re.DOTALL)
MOST_STEPS = 100_000


def respell_all(arguments: Sequence[str], sweep: bool) -> list[str]:
    """Hydra would let a key inside a section silently replace a plain value that was given for that section."""
    parts = [_split(argument) for argument in arguments]
    overrides = []
    for argument, (prefix, key, _, value) in zip(arguments, parts, strict=True):
        inner = next((other for _, other, _, _ in parts if other.startswith(f"{key}.")), None)
        if inner and key.startswith("system.") and not value.startswith("{"):
            if key not in KINDED_KEYS or prefix == "~" or value == "null":
                raise InputError(f"{key} is given as a whole, and {inner} as a part of it: give one or the other")
            argument = f"{key}.kind={value}"
        overrides.append(respell(argument, sweep))
    return overrides


def respell(argument: str, sweep: bool) -> str:
    """Take any letter in keys and values, and any key of the system file with or without `++`."""
    prefix, key, equals, value = _split(argument)
    is_open = key.startswith(OPEN_GROUPS)
    if is_open and (equals or prefix == "~"):
        prefix, equals, value = "++", "=", "null" if prefix == "~" else value
    elif prefix != "~" and equals and options(key):
        prefix = ""
    elif prefix != "~" and not equals:
        hint = f"system=file system.path={argument}" if "." in key[-5:] else "verify, dashboard or KEY=VALUE"
        raise InputError(without_passwords(f"cannot read `{argument}`; did you mean {hint}? See kmono --help"))
    key = _encoded(key, r"[^0-9A-Za-z_.-]" if is_open else r"[^\x00-\x7f]")
    if not equals:
        return prefix + key
    if not key or not _parses(f"{key}=0"):
        raise InputError(f"cannot read the key in `{without_passwords(argument)}`")
    if options(key) and re.fullmatch(r"[\d.]+|true|false|null", value, re.IGNORECASE):
        # As a name, `report=false` gets the list of options that there are.
        value = quoted(value)
    if not is_open and (hidden := conceal(text := _unquoted(value), key)) != text:
        value = quoted(hidden)
    return f"{prefix}{key}={_value(key, value, sweep)}"


def readable(text: str) -> str:
    """With the letters back that `respell` took out of a key."""
    return re.sub(r"\$([0-9a-f]{2,5})\$", lambda code: chr(int(code[1], 16)), text)


def key_and_value(override: str) -> tuple[str, str]:
    """As they are shown to the user."""
    _, key, _, value = _split(override)
    shown = value[1:-1] if QUOTED.fullmatch(value) else re.sub(r"\\([ ,:=()\[\]{}])", r"\1", value)
    return readable(key), readable(shown)


def quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def fits_a_double(numeral: str) -> bool:
    """Whether the double's shortest decimal is the number that was typed."""
    return Decimal(repr(float(numeral))) == Decimal(numeral)


def _split(argument: str) -> tuple[str, str, str, str]:
    left, equals, value = argument.partition("=")
    key = left.lstrip("+~")
    return left.removesuffix(key), key, equals, value


def _encoded(key: str, pattern: str) -> str:
    # What is already encoded stays as it is.
    return re.sub(pattern, lambda letter: f"${ord(letter[0]):02x}$", readable(key))


def _unquoted(value: str) -> str:
    return re.sub(r"\\(['\"])", r"\1", value[1:-1]) if QUOTED.fullmatch(value) else value


def _value(key: str, value: str, sweep: bool) -> str:
    # Hydra would read a file named `1e3` or `[a]` as a number or a list, and drop backslashes.
    is_text = key.endswith(PATH_KEYS) or key in TEXT_KEYS
    as_typed = is_text and value not in ("", "null") and not value.startswith(("'", '"', "choice("))
    parses = _parses(f"{key}={value}")
    # Outside a sweep, values that Hydra reads as several get its advice to add -m.
    parts = _parts(value) if sweep or (parses and not key.endswith(PATH_KEYS)) else [value]
    if as_typed:
        return ",".join(map(quoted, parts))
    if sweep and (steps := _decimal_steps(value)):
        return ",".join(map(_element if key.startswith(EXACT_GROUPS) else str, steps))
    if not key.startswith(EXACT_GROUPS):
        return value if parses else ",".join(map(quoted, parts))
    return _swept(value) if sweep and len(parts) == 1 else ",".join(map(_element, parts))


def _swept(text: str) -> str:
    """A value that may be one of Hydra's functions, such as choice(...)."""
    call = SWEEPS.fullmatch(text.strip())
    if call is None:
        return _element(text)
    if call[1] == "choice":
        # Hydra's functions drop the quotes that keep a number's digits.
        return ",".join(map(_element, _parts(call[2])))
    if long := [numeral for numeral in NUMERAL.findall(text) if not fits_a_double(numeral)]:
        raise InputError(f"{call[1]}(...) would round {long[0]}: list the values with commas instead")
    return _element(text)


def _element(text: str) -> str:
    """One value. A list or a mapping keeps its shape; other languages' matrices, and expressions, stay text."""
    text = text.strip()
    if not text or QUOTED.fullmatch(text):
        return text
    if NUMERAL.fullmatch(digits := re.sub(r"(?<=[0-9])_(?=[0-9])", "", text)):
        return digits if fits_a_double(digits) else quoted(digits)
    if text[0] + text[-1] in ("[]", "{}") and len(_parts(text)) == 1 and not re.search(r"[;\n]", QUOTED.sub("", text)):
        items = [item.strip() for item in _parts(text[1:-1]) if text[1:-1].strip()]
        pairs = [re.fullmatch(r"([^\s:{}\[\]]+)\s*:(.+)", item, re.DOTALL) for item in items]
        if text[0] == "{" and all(pairs):
            entries = [f"{_encoded(_unquoted(p[1]), r'[^0-9A-Za-z_]')}:{_element(p[2])}" for p in pairs if p]
            return "{" + ",".join(entries) + "}"
        if text[0] == "[" and (_parses(f"key={text}") or all(item and not _is_row(item) for item in items)):
            return "[" + ",".join(map(_element, items)) + "]"
    is_word = re.fullmatch(r"[A-Za-z_][0-9A-Za-z_]*|[-+]?inf|\$\{.*\}", text) or "\\" in text
    return text if (is_word or SWEEPS.fullmatch(text)) and _parses(f"key={text}") else quoted(text)


def _is_row(item: str) -> bool:
    """Whether spaces separate entries here, as in `1 -2` or `[1 2] [3 4]`."""
    if item.startswith("["):
        return not _element(item).startswith("[") or bool(re.search(r"\]\s*\[", item))
    words = item.replace("−", "-").split()
    return len(words) > 1 and all(NUMERAL.fullmatch(word) for word in words)


def _parts(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    parts, depth, start, index = [], 0, 0, 0
    while index < len(text):
        # The quote in x' or l'été opens nothing.
        if (string := QUOTED.match(text, index)) and text[:index].rstrip()[-1:] in "[{(,:":
            index = string.end()
            continue
        letter = text[index]
        depth += (letter in "[{(") - (letter in "]})")
        if letter == "," and depth <= 0 and text[index - 1 : index] != "\\":
            parts.append(text[start:index])
            start = index + 1
        index += 1
    return [*parts, text[start:]]


def _decimal_steps(value: str) -> list[str]:
    """The values of range(a, b, step), where Hydra's doubles would give 0.30000000000000004."""
    call = SWEEPS.fullmatch(value.strip())
    ends = [part.strip() for part in call[2].split(",")] if call and call[1] == "range" else []
    if len(ends) not in (2, 3) or not all(
        NUMERAL.fullmatch(end) and abs(Decimal(end).adjusted()) < 300 for end in ends
    ):
        return []
    start, stop, step = map(Fraction, [*ends, "1"][:3])
    if not step or start.denominator == step.denominator == 1:
        return []
    if (count := ceil((stop - start) / step)) > MOST_STEPS:
        raise InputError(f"{value} has more than the limit of {MOST_STEPS:,} values")
    return [spell(start + k * step) for k in range(count)]


def _parses(override: str) -> bool:
    try:
        OverridesParser.create().parse_overrides([override])
    except HydraException:
        return False
    return True
