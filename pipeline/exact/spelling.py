"""Numbers and matrices as text for people: exact where they will be copied, short where they will be read."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction

from .rational import Matrix, decimal, spell

DIGITS = 6
LONGEST_CELL = 12


def _rounded(value: Fraction | float, rounding: str = ROUND_HALF_EVEN) -> str:
    """To six digits, also beyond the range of a double."""
    ratio = value if isinstance(value, Fraction) else decimal(value)
    context = Context(prec=DIGITS, rounding=rounding)
    return _written(context.divide(ratio.numerator, ratio.denominator).normalize(context))


def at_least(value: Fraction | float) -> str:
    """A proved lower bound, rounded so that it stays one."""
    return _rounded(value, ROUND_FLOOR)


def at_most(value: Fraction | float) -> str:
    """A proved upper bound, rounded so that it stays one."""
    return _rounded(value, ROUND_CEILING)


def exact(value: Fraction) -> str:
    """A decimal or a/b, which Python and MATLAB both read."""
    text = spell(value)
    return text if "/" in text else _written(Decimal(text).normalize(Context(prec=len(text))))


def brief(value: Fraction) -> str:
    """Exact if that is short; otherwise rounded, and marked with a star. A tilde would pass for a minus sign."""
    text = exact(value)
    return text if len(text) <= LONGEST_CELL else f"{_rounded(value)}*"


def listed(values: Sequence[Fraction], most: int = 8) -> str:
    return f"[{', '.join([*map(brief, values[:most]), *['...'] * (len(values) > most)])}]"


def aligned(M: Matrix) -> list[str]:
    """One line for each row, with the columns under one another."""
    cells = [[brief(value) for value in row] for row in M.rows()]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [f"[{'  '.join(map(str.rjust, row, widths))}]" for row in cells]


def as_python(matrices: dict[str, Matrix]) -> str:
    lines = ["import numpy as np"]
    for name, M in matrices.items():
        start = f"{name} = np.array(["
        rows = (",\n" + " " * len(start)).join(f"[{', '.join(map(exact, row))}]" for row in M.rows())
        lines.append(f"{start}{rows}], dtype=float)")
    return "\n".join(lines)


def as_matlab(matrices: dict[str, Matrix]) -> str:
    lines = []
    for name, M in matrices.items():
        start = f"{name} = ["
        lines.append(start + (";\n" + " " * len(start)).join(", ".join(map(exact, row)) for row in M.rows()) + "];")
    return "\n".join(lines)


def _written(value: Decimal) -> str:
    return f"{value:f}" if -4 <= value.adjusted() <= 8 else f"{value:e}"
