"""A plant x' = f(x, u, t), y = h(x, u), with its controller and goal, as frozen data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal

from ..exact.rational import ONE, ZERO, Matrix, Vector

Form = Literal["sum", "max", "euclidean"]
Target = Literal["rate", "gain", "region", "effort"]
Kind = Literal["monotone", "monotone_contracting", "contracting", "dissipative"]
# None stands for no bound.
Bound = Fraction | None
Range = tuple[Bound, Bound]
# The text of a range's ends where they are irrational; None stands for an end that is exact.
Formulas = tuple[str | None, str | None]
EXACT: Formulas = (None, None)


@dataclass(frozen=True)
class Function:
    """Any scalar function whose slope lies in `slope`; `example`, an expression in s, stands for it in simulation.

    Its values lie in `range`, if it has one.
    """

    slope: tuple[Fraction, Fraction]
    example: str | None = None
    range: Range | None = None


@dataclass(frozen=True)
class Constraint:
    """Σ row[state] · state ≤ limit, as `text` says."""

    row: Mapping[str, Fraction]
    limit: Fraction
    text: str


@dataclass(frozen=True)
class Equations:
    """f as text, in state order. A fixed parameter has a range with equal ends.

    With no `inputs` and no `outputs`, the plant is x' = f(x, t) + B u, y = C x for the system's B and C. Otherwise
    the texts name the inputs, `domain` may bound them, and `outputs` is h.

    Irrational ends are rounded outward, so the plant need not reach them. `formulas` has them as they were typed,
    under the name of the state, input, parameter or function.

    `bodies` has the functions that are given by an expression in s. A parameter that follows from uncertain or
    irrational ones is among the `definitions`. Time, `t`, runs from 0.
    """

    dynamics: Mapping[str, str]
    parameters: Mapping[str, tuple[Fraction, Fraction]] = field(default_factory=dict)
    functions: Mapping[str, Function] = field(default_factory=dict)
    domain: Mapping[str, Range] = field(default_factory=dict)
    formulas: Mapping[str, Formulas] = field(default_factory=dict)
    definitions: Mapping[str, str] = field(default_factory=dict)
    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    # The values that were typed; or `auto`, the steady state that the plant reaches.
    operating_point: Mapping[str, Fraction] | Literal["auto"] | None = None
    initial: Mapping[str, Fraction] = field(default_factory=dict)
    conserved: bool = False
    auto_domain: bool = False
    bodies: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Controller:
    """u = F x for `state`; [u; xc'] = F [y; xc] for `output`. Feedback is added, not subtracted.

    B and C are where it acts and what it reads (C is the identity for `state`). `limits` has F's shape.
    For a `general` system it drives `inputs` and reads the expressions `outputs` (none for `state`).
    """

    kind: Literal["state", "output"]
    B: Matrix
    C: Matrix
    limits: tuple[tuple[Range, ...], ...]
    order: int = 0
    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        return self.B.shape[1] + self.order, self.C.shape[0] + self.order


@dataclass(frozen=True)
class Goal:
    """What to prove. A q or r with one entry stands for that value throughout.

    `diffusion` d also asks that P - d G H has no negative off-diagonal entry: the network condition (iia) for
    a node of degree up to d.
    """

    kind: Kind = "monotone_contracting"
    optimize: Target | None = None
    min_rate: Fraction = ZERO
    form: Form | None = None
    q: Vector = (ONE,)
    r: Vector = (ONE,)
    port: bool = False
    diffusion: Fraction = ZERO

    @property
    def monotone(self) -> bool:
        return self.kind != "contracting"

    @property
    def decays(self) -> bool:
        return self.kind != "monotone"

    @property
    def has_port(self) -> bool:
        return self.port or self.kind == "dissipative"

    @property
    def supplied(self) -> bool:
        """Whether there is a supply rate (q, r)."""
        return self.kind == "dissipative" or (self.kind == "contracting" and self.port)

    @property
    def forms(self) -> tuple[Form, ...]:
        """The forms to search in. Unasked, `euclidean` is a last resort."""
        return (self.form,) if self.form else ("sum",) if self.supplied else ("max", "sum")


def spread(values: Vector, size: int) -> Vector:
    """q or r at full length."""
    return values * size if len(values) == 1 else values


@dataclass(frozen=True)
class System:
    """`plant` is the equations, or matrices whose hull holds every Jacobian (one, for a linear plant)."""

    plant: Equations | tuple[Matrix, ...]
    B: Matrix | None = None
    C: Matrix | None = None
    controller: Controller | None = None
    goal: Goal = Goal()
    K: Matrix | None = None
    name: str = ""
    description: str = ""
    # What the readers passed over in its file. It is no part of the system's meaning.
    skipped: tuple[str, ...] = field(default=(), compare=False, repr=False)

    @property
    def general(self) -> bool:
        """Whether inputs and outputs stand in the equations. Each B and C is then zero, and gives only a shape."""
        return isinstance(self.plant, Equations) and bool(self.plant.inputs or self.plant.outputs)

    @property
    def port_inputs(self) -> tuple[str, ...]:
        """Of a `general` system: the inputs that the controller leaves alone, or all if it leaves none."""
        inputs = self.plant.inputs if isinstance(self.plant, Equations) else ()
        return tuple(name for name in inputs if not self.controller or name not in self.controller.inputs) or inputs

    @property
    def n(self) -> int:
        """States of the plant."""
        return len(self.plant.dynamics) if isinstance(self.plant, Equations) else self.plant[0].shape[0]

    @property
    def order(self) -> int:
        """States of the controller."""
        return self.controller.order if self.controller else 0

    @property
    def size(self) -> int:
        """States of the closed loop [x; xc]."""
        return self.n + self.order

    @property
    def state_names(self) -> tuple[str, ...]:
        """Of the closed loop."""
        plant = self.plant.dynamics if isinstance(self.plant, Equations) else [f"x{i + 1}" for i in range(self.n)]
        return (*plant, *(f"xc{i + 1}" for i in range(self.order)))

    def feedback_maps(self) -> tuple[Matrix, Matrix]:
        """(Bf, Cf), such that the controller adds Bf F Cf to the closed loop's Jacobian."""
        assert not self.general, "the maps of a general system are in its enclosure"
        if self.controller is None:
            return Matrix((self.n, 0)), Matrix((0, self.n))
        return self.controller.B.with_identity(self.order), self.controller.C.with_identity(self.order)

    def port_maps(self) -> tuple[Matrix, Matrix]:
        """The port (B, C) on the closed loop's states; empty where the system has none."""
        assert not self.general, "the maps of a general system are in its enclosure"
        B, C = self.B or Matrix((self.n, 0)), self.C or Matrix((0, self.n))
        return B.padded(self.order, 0), C.padded(0, self.order)
