"""What every call of the API does, so as to leave its host's program as it found it."""

from __future__ import annotations

import decimal
import functools
import os
import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import numpy as np

from ..errors import unmasking_interrupts

P = ParamSpec("P")
T = TypeVar("T")

# FLINT's precision, the number of BLAS threads and the warning filters belong to the whole process. The stages change
# each for a while and put it back, which is right only if no two calls overlap.
_turn = threading.RLock()


def guest(call: Callable[P, T]) -> Callable[P, T]:
    """Calls take turns, heed neither numpy's nor decimal's error modes, and raise Ctrl-C as itself."""

    @functools.wraps(call)
    def guarded(*arguments: P.args, **options: P.kwargs) -> T:
        with _turn, np.errstate(all="ignore"), decimal.localcontext(decimal.Context()), unmasking_interrupts():
            return call(*arguments, **options)

    return guarded


def _start_afresh() -> None:
    """A forked child has none of the threads that might hold the lock."""
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_afresh)
