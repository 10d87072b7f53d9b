"""The error that bad input raises, and how to tell Ctrl-C from an error."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, an argument or a setting cannot be used; the message is one line that names the cause."""


@contextmanager
def unmasking_interrupts() -> Iterator[None]:
    """Raise Ctrl-C as itself: a compiled module that is loading at that moment wraps it in an ImportError."""
    try:
        yield
    except Exception as error:
        cause = error.__cause__
        while isinstance(cause, Exception):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise
