"""Requests to stop, from a terminal, a scheduler or a sweep. Each becomes a KeyboardInterrupt, at a safe moment."""

from __future__ import annotations

import _thread
import math
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

# Slurm and submitit warn of a time limit with SIGUSR1 or SIGUSR2, other schedulers with SIGXCPU.
NAMES = ("SIGTERM", "SIGINT", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU")
STOPS = [getattr(signal, name) for name in NAMES if hasattr(signal, name)]
HELD = math.inf
# One request often arrives twice, as when a terminal closes. A signal later than this is a user who insists.
ECHO_SECONDS = 2.0
# A module that is interrupted while it loads may turn that into any error, and stay half loaded.
IMPORT_SECONDS = 10.0
POLL_SECONDS = 0.1


class Listener:
    """`heard` says whether a stop has been asked for."""

    def __init__(self, asked: Callable[[], bool]) -> None:
        self._asked = asked
        self._heard_at: float | None = None
        self._pending = self._nudged = False
        self._patience = 0.0
        self._until: Callable[[], bool] = bool
        self._closed = threading.Event()

    @property
    def heard(self) -> bool:
        return self._heard_at is not None

    def check(self) -> None:
        """Call this where an interrupt is safe."""
        if self.absorb():
            raise KeyboardInterrupt

    def absorb(self) -> bool:
        """Whether a stop has been asked for. The caller acts on it, so it will not be raised."""
        self._pending = False
        return self.heard

    @contextmanager
    def waiting(self, seconds: float, until: Callable[[], bool] = bool) -> Iterator[None]:
        """Inside, a request is raised only when it is that old, or once `until` holds, which is asked meanwhile."""
        outer = self._patience, self._until
        self._patience, self._until = seconds, until
        try:
            if self._pending and not seconds:
                self.check()
            yield
        finally:
            self._patience, self._until = outer

    def handle(self, _: int, frame: FrameType | None) -> None:
        nudged, self._nudged = self._nudged, False
        if self._heard_at is None:
            self._hear()
        elif not nudged and self._age > ECHO_SECONDS:
            self._heard_at = time.monotonic()
            self.check()
        due = self._age >= self._patience or (nudged and self._until())
        if self._pending and due and (self._age > IMPORT_SECONDS or not _is_importing(frame)):
            self.check()

    @contextmanager
    def watching(self, number: int) -> Iterator[None]:
        """A thread that looks for requests, and repeats the signal `number` for one that has had to wait."""
        watcher = threading.Thread(target=self._watch, args=(number,), daemon=True)
        watcher.start()
        try:
            yield
        finally:
            self._pending = False
            self._closed.set()
            watcher.join()

    @property
    def _age(self) -> float:
        return time.monotonic() - (self._heard_at or 0.0)

    def _hear(self) -> None:
        self._heard_at, self._pending = time.monotonic(), True

    def _watch(self, number: int) -> None:
        while not self._closed.wait(POLL_SECONDS):
            if not self.heard and self._asked():
                self._hear()
            # A second nudge, sent before the first is handled, would pass for a user who insists.
            if self._pending and (self._until() or self._age >= self._patience) and not self._nudged:
                self._nudged = True
                if os.name == "posix":
                    os.kill(os.getpid(), number)
                else:
                    _thread.interrupt_main(signal.Signals(number))


_active: list[Listener] = []


@contextmanager
def listening(asked: Callable[[], bool] = bool) -> Iterator[Listener]:
    """The process's listener; a new one also stops once `asked` holds. What nohup ignores stays ignored."""
    if threading.current_thread() is not threading.main_thread():
        yield Listener(asked)
        return
    with ExitStack() as stack:
        if not _active:
            _active.append(Listener(asked))
            stack.callback(_active.clear)
            heeded = [number for number in STOPS if signal.getsignal(number) not in (signal.SIG_IGN, None)]
            for number in heeded:
                stack.callback(signal.signal, number, signal.signal(number, _active[0].handle))
            if heeded:
                stack.enter_context(_active[0].watching(heeded[0]))
        yield _active[0]


@contextmanager
def masked(blocked: bool) -> Iterator[None]:
    """Block or unblock the requests in this thread, and so in the processes that it starts. The watcher still hears."""
    if os.name != "posix":
        yield
        return
    usual = signal.pthread_sigmask(signal.SIG_BLOCK if blocked else signal.SIG_UNBLOCK, STOPS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, usual)


@contextmanager
def sheltering_workers(launcher: str) -> Iterator[None]:
    """A terminal signals its whole group, and a launcher that loses one idle worker kills the busy ones too."""
    with ExitStack() as stack:
        if "joblib" in launcher and os.name == "posix":
            from multiprocessing import resource_tracker

            # Starting it unblocks signals, so that must come first.
            with masked(True):
                resource_tracker.ensure_running()
        if "Slurm" in launcher and threading.current_thread() is threading.main_thread():
            # A lost connection to a cluster is no wish to stop its jobs.
            stack.callback(signal.signal, signal.SIGHUP, signal.signal(signal.SIGHUP, signal.SIG_IGN))
        if "joblib" in launcher or "LocalLauncher" in launcher:
            stack.enter_context(masked(True))
        yield


def _is_importing(frame: FrameType | None) -> bool:
    return any(each.f_code.co_filename.startswith("<frozen importlib") for each, _ in traceback.walk_stack(frame))
