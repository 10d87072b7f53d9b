"""A set of matrices that holds every Jacobian of the plant."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from ..exact.rational import Matrix
from ..model.system import System


@dataclass(frozen=True)
class Maps:
    """What goes with one matrix A of an enclosure. Closing the loop gives

        [A B; C D] + [Bf; Df] F [Cf Dy].

    B, C and D are the port's, and are empty unless the goal has one.
    """

    Bf: Matrix
    Cf: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    Df: Matrix
    Dy: Matrix

    @staticmethod
    def direct(Bf: Matrix, Cf: Matrix, B: Matrix, C: Matrix) -> Maps:
        """With no feedthrough."""
        outputs, inputs = C.shape[0], B.shape[1]
        return Maps(
            Bf, Cf, B, C, Matrix((outputs, inputs)), Matrix((outputs, Bf.shape[1])), Matrix((Cf.shape[0], inputs))
        )

    def with_states(self, order: int) -> Maps:
        """On [x; xc], for a controller of that order."""
        return Maps(
            self.Bf.with_identity(order),
            self.Cf.with_identity(order),
            self.B.padded(order, 0),
            self.C.padded(0, order),
            self.D,
            self.Df.padded(0, order),
            self.Dy.padded(order, 0),
        )


@dataclass(frozen=True)
class Cut:
    """Splits a cell where the variable `name` is `at`. A side with no further cut is a cell."""

    name: str
    at: Fraction
    below: Cut | None = None
    above: Cut | None = None


@dataclass(frozen=True)
class Enclosure:
    """The hull of `matrices`; or, if `affine`, matrices[0] + Σ d_k matrices[k] with each d_k in [-1, 1].

    `maps`, if any, has an entry for each matrix, on the closed loop's states. Every matrix, a direction too, is closed
    with its own, and for any F the closed matrices enclose the closed loop in the same way. With no `maps`, the
    system's constant B and C hold. `cuts` splits the domain into the cells whose vertices `matrices` lists.
    With conservation laws, the matrices act only on the states in `kept`, from which the others follow.
    """

    matrices: tuple[Matrix, ...]
    affine: bool = False
    maps: tuple[Maps, ...] = ()
    cuts: Cut | None = None
    kept: tuple[int, ...] | None = None

    @property
    def nominal(self) -> tuple[Matrix, ...]:
        """The vertices, or the center alone."""
        return self.matrices[:1] if self.affine else self.matrices

    @property
    def directions(self) -> tuple[Matrix, ...]:
        return self.matrices[1:] if self.affine else ()


def maps_of(system: System, jacobian: Enclosure) -> tuple[Maps, ...]:
    """One for each matrix of the enclosure, whether or not they vary."""
    if jacobian.maps:
        return jacobian.maps
    n, (Bf, Cf) = system.size, system.feedback_maps()
    B, C = system.port_maps() if system.goal.has_port else (Matrix((n, 0)), Matrix((0, n)))
    still = Maps.direct(Matrix(Bf.shape), Cf, Matrix(B.shape), Matrix(C.shape))
    return (Maps.direct(Bf, Cf, B, C),) * len(jacobian.nominal) + (still,) * len(jacobian.directions)
