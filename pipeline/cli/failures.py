"""Exit statuses, and the one line that stands for an exception.

This loads before `main` can catch Ctrl-C, so whatever brings in numpy is imported late.
"""

from __future__ import annotations

import sys

from ..errors import InputError

CERTIFIED, NOT_CERTIFIED, ERROR, INTERRUPTED = 0, 1, 2, 130


def exit_status(verdict: str) -> int:
    return {"certified": CERTIFIED, "error": ERROR}.get(verdict, NOT_CERTIFIED)


def is_foreseen(error: BaseException) -> bool:
    """Whether the input or the machine is at fault, and not kmono."""
    from ...solvers.lp import SolverUnavailable

    return isinstance(error, InputError | SolverUnavailable | OSError | MemoryError)


def cause_of(error: BaseException) -> str:
    from ..reporting.passwords import without_passwords

    text = without_passwords(" ".join(str(error).split()))
    if isinstance(error, MemoryError):
        return "there is not enough memory for this problem"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return text if is_foreseen(error) else f"unexpected {type(error).__name__}: {text[:300]}"


def complain(cause: str) -> None:
    from ..reporting.terminal import plain

    print(f"error: {plain(cause)}", file=sys.stderr)
