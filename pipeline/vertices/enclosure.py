"""A set of matrices that holds every Jacobian of the plant."""

from __future__ import annotations

from dataclasses import dataclass

from ..exact.rational import Matrix


@dataclass(frozen=True)
class Enclosure:
    """The hull of `matrices`; or, if `affine`, matrices[0] + Σ d_k matrices[k] with each d_k in [-1, 1]."""

    matrices: tuple[Matrix, ...]
    affine: bool = False

    @property
    def nominal(self) -> tuple[Matrix, ...]:
        """The vertices, or the center alone."""
        return self.matrices[:1] if self.affine else self.matrices

    @property
    def directions(self) -> tuple[Matrix, ...]:
        return self.matrices[1:] if self.affine else ()
