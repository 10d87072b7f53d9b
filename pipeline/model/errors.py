"""The error that bad input raises."""


class InputError(ValueError):
    """A file, an argument or a setting cannot be used; the message is one line that names the cause."""
