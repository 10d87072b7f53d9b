"""What may stand beside a plant's matrices and change their meaning: a sample time, a descriptor matrix, a delay."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ..errors import InputError
from ..exact.literals import parse_number
from ..exact.rational import Matrix
from .keys import fold
from .matrix_sources import Sources, is_list, rows_of
from .names import CONTINUOUS_ONLY
from .skips import collecting
from .workspaces import Variable

_PERIOD = re.compile(
    r"dt|ts|tsam(p|ple)?|(sample|sampling)(time|period|rate|frequency|interval)|timestep|(is)?discrete"
)
_DESCRIPTOR = re.compile(r"e|mass(matrix)?|descriptor")
_DELAY = re.compile(r"(input|output|internal|io)delay")


def is_period(name: object) -> bool:
    return bool(_PERIOD.fullmatch(_bare(name)))


def is_zero_period(value: object) -> bool:
    """As MATLAB and python-control mark continuous time."""
    return value is None or (isinstance(value, str | int | float) and fold(value) in ("0", "0.0", "false"))


def check_beside(variable: Variable, states: int, given: Mapping[str, Any]) -> None:
    """Refuse a matrix of the plant if its file makes it part of another kind of model.

    A system that has `dt` or `E` among its `given` keys has said itself which kind it is.
    """
    others = variable.neighbours()
    # A = [1 Ts; 0 1] is written with its sample time.
    others += [
        Variable(variable.workspace, name) for name in variable.workspace.constants if is_period(name.split(".")[-1])
    ]
    # Beside a discrete `Ad`, or as `Ac`, it is the continuous one.
    twin = any(re.fullmatch(rf"{re.escape(_bare(variable.field))}d(isc\w*)?", _bare(each.field)) for each in others)
    continuous = "dt" in given or twin or re.fullmatch(r"[ab]c(ont\w*)?", _bare(variable.field))
    for other in others:
        if is_period(other.field) and not continuous:
            if not is_zero(other):
                raise InputError(
                    f"{other} is not 0, which marks a discrete-time model; {CONTINUOUS_ONLY}, or set `dt` to 0 if "
                    "this is one"
                )
            other.use()
        elif _DELAY.fullmatch(_bare(other.field)) and not is_zero(other):
            raise InputError(f"{other} is not 0, and a plant with a delay is not supported")
        elif _DESCRIPTOR.fullmatch(_bare(other.field)) and "E" not in given and _may_be_square(other, states):
            check_descriptor(_peek(other), f"{other}", "; if it is something else, set `E` to 1")
            other.use()


def check_descriptor(value: Any, name: str, advice: str = "") -> None:
    """Only the identity changes nothing."""
    E = None
    with suppress(InputError):
        rows = rows_of(value, column=False)
        if 0 < len(rows) <= 200 and all(len(row) == len(rows) for row in rows):
            E = Matrix.of([parse_number(cell) for cell in row] for row in rows)
    if E is not None and E.rank() < E.shape[0]:
        raise InputError(
            f"{name} is a singular descriptor matrix, so E x' = A x has algebraic equations, which are not "
            f"supported; eliminate them first{advice}"
        )
    if E is None or Matrix.identity(E.shape[0]) != E:
        raise InputError(
            f"{name} makes this a descriptor model, E x' = A x, which is not supported; multiply A and B by the "
            f"inverse of E{advice}"
        )


def shape_of(variable: Variable) -> tuple[int, ...]:
    """Empty if it is no matrix."""
    value, shape = _peek(variable), []
    while is_list(value):
        shape.append(len(value))
        value = value[0] if len(value) else None
    return tuple(shape) or (() if value is None else (1, 1))


def is_zero(variable: Variable) -> bool:
    """Or empty."""
    pending = [_peek(variable)]
    try:
        while pending:
            value = pending.pop()
            if is_list(value):
                pending += list(value)
            elif str(value) != "false" and parse_number(value[()] if hasattr(value, "ndim") else value):
                return False
    except InputError:
        return False
    return True


def _may_be_square(variable: Variable, size: int) -> bool:
    """One that cannot be read, such as a script's 2*eye(3), has no known shape."""
    value = _peek(variable)
    unknown = value is None or (isinstance(value, list) and shape_of(variable) == (1, 1) and "(" in str(value[0][0]))
    if unknown:
        return variable.field == "E" or variable.workspace.path.suffix.lower() == ".m"
    return shape_of(variable)[-2:] == (size, size)


def _peek(variable: Variable) -> Any:
    """Its value, without counting it as used; None if it cannot be read."""
    used = set(variable.workspace.used)
    try:
        with collecting():
            return Sources(None).load(variable, "").value
    except InputError:
        return None
    finally:
        variable.workspace.used = used


def _bare(name: object) -> str:
    return fold(name).replace("_", "")
