"""KEY=VALUE as people type it, respelt in Hydra's grammar."""

from __future__ import annotations

import re
from decimal import Decimal

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from ...conf import options
from ..errors import InputError

# Hydra cannot know the keys of these: a system file or an experiment's own options name them.
OPEN_GROUPS = ("system.", "experiment.")
PATH_KEYS = (".path", ".dir", ".uri")
NUMBER = re.compile(r"(?:^|(?<=[\[,:]))\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,9})?)\s*(?=$|[\],}])")


def respell(argument: str, sweep: bool) -> str:
    """Take any letter in keys and values, and any key of the system file with or without `++`."""
    prefix, key, equals, value = _split(argument)
    if key.startswith(OPEN_GROUPS) and (equals or prefix == "~"):
        prefix, equals, value = "++", "=", "null" if prefix == "~" else value
    elif prefix != "~" and equals and options(key):
        prefix = ""
    elif prefix != "~" and not equals:
        hint = f"system=file system.path={argument}" if "." in key[-5:] else "verify, dashboard or KEY=VALUE"
        raise InputError(f"cannot read `{argument}`; did you mean {hint}? See kmono --help")
    key = re.sub(r"[^\x00-\x7f]", lambda letter: f"${ord(letter[0]):x}$", key)
    if not equals:
        return prefix + key
    if not key or not _parses(f"{key}=0"):
        raise InputError(f"cannot read the key in `{argument}`")
    if options(key) and re.fullmatch(r"[\d.]+|true|false|null", value, re.IGNORECASE):
        # As a name, `report=false` gets the list of options that there are.
        value = quoted(value)
    return f"{prefix}{key}={_value(key, value, sweep)}"


def readable(text: str) -> str:
    """With the letters back that `respell` took out of a key."""
    return re.sub(r"\$([0-9a-f]{2,5})\$", lambda code: chr(int(code[1], 16)), text)


def key_and_value(override: str) -> tuple[str, str]:
    """As they are shown to the user."""
    _, key, _, value = _split(override)
    return readable(key), value[1:-1] if value.startswith(("'", '"')) else re.sub(r"\\([ ,:=()\[\]{}])", r"\1", value)


def quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _split(argument: str) -> tuple[str, str, str, str]:
    left, equals, value = argument.partition("=")
    key = left.lstrip("+~")
    return left.removesuffix(key), key, equals, value


def _value(key: str, value: str, sweep: bool) -> str:
    # Hydra would read a file named `1e3` or `[a]` as a number or a list, and drop backslashes.
    is_path = key.endswith(PATH_KEYS) and value not in ("", "null") and not value.startswith(("'", '"', "choice("))
    if not is_path and _parses(f"{key}={value}"):
        return NUMBER.sub(_exact, value) if key.startswith("system.") and not {"'", '"'} & set(value) else value
    return ",".join(quoted(part) for part in (re.split(r",(?![^\[(]*[\])])", value) if sweep else [value]))


def _exact(number: re.Match[str]) -> str:
    """As text, where a double would not give back the decimal that was typed."""
    return number[1] if Decimal(repr(float(number[1]))) == Decimal(number[1]) else quoted(number[1])


def _parses(override: str) -> bool:
    try:
        OverridesParser.create().parse_overrides([override])
    except HydraException:
        return False
    return True
