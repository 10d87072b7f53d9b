"""The API's systems: built from Python values or read from a file."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...conf import bundled_system
from ..errors import InputError
from ..model import system as model
from ..reading import system_file
from ..reading.sympy_text import plain_values
from ..reading.system_writer import system_document
from ..reporting.description import describe
from .display import Displayed, View
from .guest import guest

MOST_LINES = 12


class System(Displayed):
    """A plant x' = f(x) + B u, y = C x, with its controller and goal. It cannot be changed once built.

    `keys` are those of a system file: A, vertices or dynamics; parameters, functions, domain; B and C, or inputs and
    outputs; controller, goal, K, name, description. Matrices may be arrays, nested lists or MATLAB text,
    and SymPy objects may stand for names, numbers, expressions and matrices.

    `base` is a continuous-time python-control or scipy `StateSpace`, which gives A, B, C and D; or another
    `System`. Each key replaces the base's as a whole, and None removes it.
    """

    @guest
    def __init__(self, base: object = None, /, **keys: Any) -> None:
        document = {key: value for key, value in plain_values(_document(base) | keys).items() if value is not None}
        system = system_file.parse_system(document, Path())
        earlier = base.skipped if isinstance(base, System) else ()
        self._model = replace(system, skipped=tuple(dict.fromkeys((*earlier, *system.skipped))))

    @classmethod
    def _of(cls, system: model.System) -> System:
        wrapper = cls.__new__(cls)
        wrapper._model = system
        return wrapper

    @property
    def name(self) -> str:
        return self._model.name

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the closed loop's states [x; xc]."""
        return self._model.state_names

    @property
    def skipped(self) -> tuple[str, ...]:
        """What its files and arguments held that it does not use."""
        return self._model.skipped

    def __eq__(self, other: object) -> bool:
        return isinstance(other, System) and self._model == other._model

    def _view(self) -> View:
        heading = f"System: {self.name}" if self.name else "System"
        return heading, self._model.description, describe(self._model, MOST_LINES)


@guest
def load_system(path: str | os.PathLike[str], /, **overrides: Any) -> System:
    """Read a system file, or the bundled system of that name. `overrides` merge over it, key by key."""
    named = isinstance(path, str) and path.isidentifier() and not Path(path).is_file()
    source = bundled_system(str(path)) if named else Path(path).expanduser()
    return System._of(system_file.load_system(source, plain_values(overrides)))


def model_of(system: object) -> model.System:
    """What the stages take. A `StateSpace` stands for the system with no controller and the default goal."""
    if system is None:
        raise InputError("expected a kmono.System, found None")
    return (system if isinstance(system, System) else System(system))._model


def _document(base: Any) -> dict[str, Any]:
    if base is None:
        return {}
    if isinstance(base, System):
        return system_document(base._model)
    if not all(hasattr(base, name) for name in ("A", "B", "C", "D", "dt")):
        raise InputError(
            f"expected a kmono.System or a StateSpace, found {type(base).__name__}: use kmono.System(A=...) for a "
            "matrix, kmono.load_system for a file, or control.ss for a transfer function"
        )
    # The reader refuses a sampling period.
    matrices = {name: getattr(base, name) for name in "BCD" if getattr(base, name).size}
    return {"A": base.A, **matrices, "dt": base.dt}
