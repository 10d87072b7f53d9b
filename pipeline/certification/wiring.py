"""The maps of the controller and the port, in floating point, for every matrix of an enclosure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..exact.rational import Array
from ..vertices.enclosure import Maps


@dataclass(frozen=True)
class Wiring:
    """Stacks of `Maps`' matrices. Bf and Cf have one length, and the other five have one.

    A stack has a matrix for each of the enclosure's; or only one, which serves every vertex and adds nothing to a
    direction. Either way, stack[:count] goes with the vertices and stack[count:] with the directions.
    """

    Bf: Array
    Cf: Array
    B: Array
    C: Array
    D: Array
    Df: Array
    Dy: Array

    @staticmethod
    def of(maps: Sequence[Maps], count: int) -> Wiring:
        def differ(*names: str) -> bool:
            first = [getattr(maps[0], name) for name in names]
            return any([getattr(each, name) for name in names] != first for each in maps[1:count])

        def stacks(varies: bool, *names: str) -> list[Array]:
            return [
                np.array([getattr(each, name).floats() for each in maps[: None if varies else 1]]) for name in names
            ]

        feedback = differ("Bf", "Cf") or any(each.Bf.entries and each.Cf.entries for each in maps[count:])
        port = differ("B", "C", "D") or any(M.entries for each in maps[count:] for M in (each.B, each.C, each.D))
        if any(each.Df.entries or each.Dy.entries for each in maps):
            swings = any(
                (each.Bf.entries or each.Df.entries) and (each.Cf.entries or each.Dy.entries) for each in maps[count:]
            )
            feedback = port = feedback or port or swings or differ("Df", "Dy")
        return Wiring(*stacks(feedback, "Bf", "Cf"), *stacks(port, "B", "C", "D", "Df", "Dy"))

    @cached_property
    def linked(self) -> bool:
        """Whether the gains change the port."""
        return bool(self.Df.any() or self.Dy.any())

    @cached_property
    def feeds_through(self) -> bool:
        """Whether the closed loop's D can be other than zero."""
        return bool(self.D.any() or (self.Df.any() and self.Dy.any()))
