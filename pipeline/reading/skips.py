"""What a reader passes over. A reader says so where it happens, and the system or network that is built lists it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from ..messages import quote

Arguments = ParamSpec("Arguments")
Built = TypeVar("Built")
MOST_NAMES = 20
# Each thread has its own.
_LISTED: ContextVar[list[str] | None] = ContextVar("skipped", default=None)


def skip(what: str) -> None:
    """`what` completes "skipped ...", as in "line 1 (`Pipes`), as a title"."""
    listed = _LISTED.get()
    if listed is not None and what not in listed:
        listed.append(what)


def skip_names(noun: str, names: Iterable[object], why: str = "") -> None:
    """As in "the variables `m`, `k`"; nothing if there are no names."""
    shown = list(dict.fromkeys(quote(name, 40) for name in names))
    if shown:
        more = f" and {len(shown) - MOST_NAMES:,} more" if len(shown) > MOST_NAMES else ""
        skip(f"the {noun}{'s' * (len(shown) > 1)} {', '.join(shown[:MOST_NAMES])}{more}{why}")


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Yields the list of what is skipped meanwhile, which goes nowhere else."""
    listed: list[str] = []
    token = _LISTED.set(listed)
    try:
        yield listed
    finally:
        _LISTED.reset(token)


@contextmanager
def skipping_in(file_name: str) -> Iterator[None]:
    """What is skipped meanwhile is said to be of this file, unless it names one."""
    with collecting() as listed:
        yield
    for what in listed:
        skip(what if what.startswith("in `") else f"in {quote(file_name)}, {what}")


def listing_skips(build: Callable[Arguments, Built]) -> Callable[Arguments, Built]:
    """For a function that builds a System or a Network, whose `skipped` it fills."""

    @wraps(build)
    def listing(*arguments: Arguments.args, **options: Arguments.kwargs) -> Built:
        with collecting() as listed:
            built: Any = build(*arguments, **options)
        whole: Built = replace(built, skipped=(*built.skipped, *listed)) if listed else built
        return whole

    return listing
