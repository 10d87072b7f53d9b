"""Users' text and counts, as they stand in a one-line message."""


def quote(value: object, width: int = 60) -> str:
    """A user's value for a one-line message: short, in backticks, with no control character."""
    if isinstance(value, int) and value.bit_length() > 200:
        return "a very long number"
    text = " ".join(str(value)[: 4 * width].split())
    text = text if len(text) <= width else text[: width - 3] + "..."
    return "`" + "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text) + "`"


def count(number: int, noun: str, plural: str = "") -> str:
    """As in "1 row" and "3 rows"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
