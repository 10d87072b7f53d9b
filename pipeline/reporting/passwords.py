"""Passwords travel in the environment, which jobs inherit and no file records. A reference stands in their place."""

from __future__ import annotations

import itertools
import os
import re

SECRET_NAME = "password|passwd|pwd|token|secret|api_?key|access_?key|odbc_connect"
# All before the host, since a token often stands where the user's name would; and the values of a query.
_IN_QUERY = re.compile(rf"(?P<name>[?&;]\w*(?:{SECRET_NAME})=)[^&;'\"\s]+", re.IGNORECASE)
_IN_ADDRESS = re.compile(rf"(?<=://)(?:(?!://).)+(?=@)|{_IN_QUERY.pattern}", re.IGNORECASE)
# OmegaConf's own spelling, so that Hydra resolves it too.
_REFERENCE = re.compile(r"\$\{oc\.env:(KMONO_SECRET_\d+)\}")


def conceal(text: str, key: str = "") -> str:
    """With references for the credentials in its addresses, or for all of it if the setting `key` names a secret."""
    if re.search(rf"(?:{SECRET_NAME})[^.]*$", key, re.IGNORECASE) and text:
        return _reference(text)

    def hidden(found: re.Match[str]) -> str:
        name = found["name"] or ""
        return name + _reference(found[0].removeprefix(name))

    return _IN_ADDRESS.sub(hidden, text) if "://" in text else text


def reveal(text: str) -> str:
    return _REFERENCE.sub(lambda found: os.environ.get(found[1], found[0]), text)


def without_passwords(text: str) -> str:
    """For a message or a log, which needs no way back."""
    return _IN_QUERY.sub(r"\g<name>***", re.sub(r"(?<=://)(?:(?!://)\S)*@", "", text))


def _reference(secret: str) -> str:
    if "${" in secret:
        return secret
    names = (f"KMONO_SECRET_{number}" for number in itertools.count(1))
    return "${oc.env:" + next(name for name in names if os.environ.setdefault(name, secret) == secret) + "}"
