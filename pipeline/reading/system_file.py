"""System files and documents, checked and converted once, at the door."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, get_args

from ..errors import InputError
from ..exact.literals import describe, parse_count, parse_extended, parse_number
from ..exact.rational import ONE, ZERO, Matrix, Vector
from ..messages import count
from ..model.system import Controller, Equations, Form, Goal, Kind, Range, System, Target
from .equations import declare_equations
from .keys import Section, choose, parse_flag
from .linear_plants import linear_dynamics, with_corners
from .loading import merged_document, naming
from .matrices import (
    MAX_STATES,
    Entry,
    Symbolic,
    parse_matrix,
    parse_square,
    parse_table,
    parse_vector,
    parse_vertices,
)
from .overriding import skip_unused
from .parameters import Parameters
from .plant_sources import resolved
from .ports import Ports, connect
from .set_point import with_set_point
from .skips import listing_skips

_PLANTS = ("A", "vertices", "dynamics")
_SET_POINT_KEYS = ("domain", "constraints", "operating_point", "initial", "conserved")
_EQUATION_KEYS = ("definitions", "functions", "inputs", "outputs", *_SET_POINT_KEYS)
KEYS = ("name", "description", *_PLANTS, "parameters", *_EQUATION_KEYS, "B", "C", "D", "controller", "goal", "K")
_CONTROLLER_KEYS = ("kind", "order", "bound", "lower", "upper", "B", "C", "inputs", "outputs")
_GOAL_KEYS = ("kind", "optimize", "min_rate", "form", "q", "r", "port", "diffusion")


@listing_skips
def load_system(path: Path, overrides: Mapping[str, Any] | None = None) -> System:
    """Read any file that `system.path` takes. `overrides` merge over it, key by key; None removes a key."""
    return load_with_document(path, overrides or {})[0]


def load_with_document(path: Path, overrides: Mapping[str, Any]) -> tuple[System, Mapping[str, Any]]:
    """The system, and the document that it was read from once the overrides were merged."""
    document = merged_document(path, overrides)
    with naming(path):
        return parse_system(document, path.parent), document


@listing_skips
def parse_system(document: Mapping[str, Any], folder: Path | None = None) -> System:
    """Matrices may be paths relative to `folder`; with no folder, no file is read."""
    document = resolved(document, folder)
    skip_unused(document)
    top = Section(document, KEYS)
    given = [key for key in _PLANTS if key in top]
    if len(given) != 1:
        found = " and ".join(given) or "none"
        raise InputError(f"give exactly one of `A`, `vertices` and `dynamics` (found {found})")
    parameters, control = Parameters(top), _kinded(top, "controller", _CONTROLLER_KEYS)
    kind = control.get("kind", lambda value: choose(value, ("none", "state", "output"), "controller"))
    if kind is None and control.values:
        raise control.error("kind", "say which controller these settings are for: `state` or `output`")
    control = Section({}, ()) if kind == "none" else control
    plant, ports, shapes = _plant(top, control, parameters, folder)
    controller = None if kind in (None, "none") else _controller(control, kind == "state", shapes, ports)
    goal = parse_goal(top, ports.B, ports.C, folder)
    K = shapes.cone(top, controller.order if controller else 0)
    name, description = top.get("name", _text) or "", top.get("description", _text) or ""
    system = System(plant, ports.B, ports.C, controller, _fitted(top, goal, plant, controller), K, name, description)
    # With no port of its own, it has that of the driven inputs.
    return replace(system, B=controller.B) if system.general and controller and not ports.B else system


def _plant(
    top: Section, control: Section, parameters: Parameters, folder: Path | None
) -> tuple[Equations | tuple[Matrix, ...], Ports, _Shapes]:
    entry = parameters.entry
    A = top.get("A", lambda value: parse_square(value, folder, entry))
    vertices = (A,) if A else top.get("vertices", lambda value: parse_vertices(value, folder, entry))
    n = vertices[0].shape[0] if vertices else len(top.section("dynamics", None).values)
    if not n:
        raise top.error("dynamics", "give at least one `state: expression`")
    source = "A" if A else "each vertex" if vertices else "dynamics"
    shapes = _Shapes(n, source, folder, entry)
    D = top.get("D", lambda value: parse_matrix(value, folder, name="D", entry=entry))
    D = D if D and (D.entries or isinstance(D, Symbolic)) else None
    ports = Ports(shapes.inputs(top), shapes.outputs(top), D, shapes.inputs(control), shapes.outputs(control))
    asked = [(top, key) for key in _EQUATION_KEYS if top.values.get(key) or (key == "operating_point" and key in top)]
    asked = [(section, key) for section, key in asked if key != "conserved" or top.need(key, parse_flag)]
    asked += [(control, key) for key in ("inputs", "outputs") if key in control] + [(top, "D")] * bool(D)
    if vertices and parameters.names and not parameters.in_matrices and not asked:
        raise top.error("parameters", "no entry of the matrices uses them")
    if vertices and not A:
        for section, key in asked:
            raise section.error(key, "this goes with `dynamics` or `A`, but the plant is given by `vertices`")
        if ports.symbolic:
            raise top.error("vertices", "beside these, each entry of B and C must be a fixed rational number")
        with top.at("vertices"):
            return with_corners(vertices, parameters), ports, shapes
    if A and not (asked or ports.symbolic or isinstance(A, Symbolic)):
        return (A,), ports, shapes
    for key in ("inputs", "functions") if A else ():
        if top.values.get(key):
            raise top.error(
                key, "this goes with `dynamics`; beside `A`, the states are x1, x2... and the inputs u1, u2..."
            )
    dynamics = Section(linear_dynamics(A), None, "A") if A else top.section("dynamics", None)
    plant, ports = connect(top, control, declare_equations(top, dynamics, parameters), ports)
    return with_set_point(top, plant, parameters), ports, shapes


def _fitted(top: Section, goal: Goal, plant: Equations | tuple[Matrix, ...], controller: Controller | None) -> Goal:
    """The goal, once the plant has what it asks to optimize."""
    equations = plant if isinstance(plant, Equations) else Equations({})
    if goal.optimize == "region" and equations.operating_point is None:
        raise top.error("goal", "`optimize: region` needs an `operating_point` for the region to lie about")
    if goal.optimize == "effort" and controller is None:
        raise top.error("goal", "`optimize: effort` needs a `controller`")
    if equations.auto_domain and not goal.decays:
        raise top.error("domain", "`auto` grows a region in a norm that decays, and the goal `monotone` has none")
    return replace(goal, optimize=goal.optimize or "region") if equations.auto_domain else goal


def parse_goal(top: Section, B: Matrix | None, C: Matrix | None, folder: Path | None = None) -> Goal:
    """The `goal` of a section, for a system with this port."""
    section = _kinded(top, "goal", _GOAL_KEYS)
    optimize: Any = section.get("optimize", lambda value: choose(value, (*get_args(Target), "none")))
    goal = Goal(
        kind=section.get("kind", lambda value: choose(value, get_args(Kind), "goal")) or Goal.kind,
        optimize=None if optimize == "none" else optimize,
        min_rate=section.get("min_rate", _not_negative) or ZERO,
        form=section.get("form", lambda value: choose(value, get_args(Form), "form")),
        q=section.get("q", lambda value: _supply(value, folder)) or (ONE,),
        r=section.get("r", lambda value: _supply(value, folder)) or (ONE,),
        port=section.get("port", parse_flag) or False,
        diffusion=section.get("diffusion", _not_negative) or ZERO,
    )
    if goal.has_port and not (B and C):
        missing = " and ".join(key for key, M in (("B (or `inputs`)", B), ("C (or `outputs`)", C)) if M is None)
        raise top.error("goal", f"this goal needs a port; give {missing}")
    if not goal.decays and (goal.min_rate or goal.optimize in ("rate", "region")):
        key, lacks = ("min_rate", "rate") if goal.min_rate else ("optimize", goal.optimize)
        raise section.error(key, f"the goal `monotone` has no {lacks}; use `monotone_contracting`")
    if goal.form == "euclidean" and (goal.monotone or goal.has_port):
        raise section.error("form", "`euclidean` is for the goal `contracting`, with no port")
    for key, asked in (("optimize", goal.optimize == "gain"), ("q", goal.q != (ONE,)), ("r", goal.r != (ONE,))):
        if asked and not goal.supplied:
            raise section.error(
                key, f"`{goal.kind}` has no gain; use `dissipative`, or `contracting` with `port: true`"
            )
    if goal.optimize == "gain" and not any(goal.q):
        raise section.error("q", "with q = 0 there is no gain to optimize")
    if goal.supplied and B and C:
        sides = [(C.shape[0], "output"), (B.shape[1], "input")][:: -1 if goal.form == "max" else 1]
        for key, values, (size, noun) in zip("qr", (goal.q, goal.r), sides, strict=True):
            if len(values) not in (1, size):
                wanted = f"the `{goal.forms[0]}` form takes one for each {noun}, and the port has {size}"
                raise section.error(key, f"{key} has {len(values)} entries, but {wanted}")
    if goal.diffusion and not (goal.monotone and goal.has_port and B and C and B.shape[1] == C.shape[0]):
        raise section.error("diffusion", "this needs a monotone goal with a port that has as many inputs as outputs")
    return goal


class _Shapes:
    """Reads the matrices whose sizes must fit the plant's n states."""

    def __init__(self, n: int, source: str, folder: Path | None, entry: Entry) -> None:
        self.n, self.folder, self.entry = n, folder, entry
        self.plant = f"`dynamics` has {count(n, 'state')}" if source == "dynamics" else f"{source} has {n}"

    def inputs(self, section: Section) -> Matrix | None:
        B = section.get("B", lambda value: parse_matrix(value, self.folder, self.n > 1, "B", self.entry))
        if B and B.shape[0] != self.n:
            hint = "; is it transposed?" if B.shape[1] == self.n else ""
            raise section.error("B", f"B has {count(B.shape[0], 'row')} but {self.plant}{hint}")
        return B

    def outputs(self, section: Section) -> Matrix | None:
        C = section.get("C", lambda value: parse_matrix(value, self.folder, self.n == 1, "C", self.entry))
        if C and C.shape[1] != self.n:
            hint = "; is it transposed?" if C.shape[0] == self.n else ""
            raise section.error("C", f"C has {count(C.shape[1], 'column')} but {self.plant}{hint}")
        return C

    def cone(self, section: Section, order: int) -> Matrix | None:
        K = section.get("K", lambda value: parse_matrix(value, self.folder, self.n + order == 1, "K"))
        if K and K.shape[1] != self.n + order:
            states = f"the closed loop [x; xc] has {self.n + order} states" if order else self.plant
            raise section.error("K", f"K has {count(K.shape[1], 'column')} but {states}")
        return K


def _controller(section: Section, state: bool, shapes: _Shapes, ports: Ports) -> Controller:
    order = section.get("order", parse_count) or 0
    if order > MAX_STATES:
        raise section.error("order", f"the order is past the limit of {MAX_STATES} states")
    for key in ["order"] * bool(order) + [key for key in ("C", "outputs") if key in section] if state else ():
        raise section.error(key, f"state feedback is static and reads every state; drop `{key}` or use `kind: output`")
    B, C = ports.Bf or ports.B, Matrix.identity(shapes.n) if state else ports.Cf or ports.C
    if B is None or not (B.entries or ports.driven):
        raise section.error("kind", "the controller has nothing to act through; give a B that is not zero, or `inputs`")
    if C is None or not (C.entries or ports.measured):
        raise section.error("kind", "output feedback has nothing to read; give a C that is not zero, or `outputs`")
    limits = _limits(section, (B.shape[1] + order, C.shape[0] + order), shapes.folder)
    return Controller("state" if state else "output", B, C, limits, order, ports.driven, ports.measured)


def _limits(section: Section, shape: tuple[int, int], folder: Path | None) -> tuple[tuple[Range, ...], ...]:
    if min(shape) > 2 * MAX_STATES:
        raise section.error("kind", "F would be {}×{}, which is past the limit".format(*shape))

    def table(key: str, default: float) -> list[list[Fraction | float]]:
        rows = section.get(key, lambda value: parse_table(value, parse_extended, folder, shape[1] == 1)) or [[default]]
        size = len(rows), len(rows[0])
        if size not in ((1, 1), shape):
            raise section.error(key, "{} is {}×{} but F is {}×{}".format(key, *size, *shape))
        return rows if size == shape else [rows[0] * shape[1]] * shape[0]

    bound, lower, upper = table("bound", math.inf), table("lower", -math.inf), table("upper", math.inf)

    def ends(i: int, j: int) -> Range:
        if bound[i][j] < 0:
            raise section.error("bound", "the bound must not be negative")
        low, high = max(lower[i][j], -bound[i][j]), min(upper[i][j], bound[i][j])
        if low > high or low == math.inf or high == -math.inf:
            cause = f"entry ({i + 1}, {j + 1}) of F has lower {float(low):g} and upper {float(high):g}"
            raise section.error("lower" if "lower" in section else "upper", f"the range is reversed or empty: {cause}")
        return low if isinstance(low, Fraction) else None, high if isinstance(high, Fraction) else None

    return tuple(tuple(ends(i, j) for j in range(shape[1])) for i in range(shape[0]))


def _kinded(top: Section, key: str, known: tuple[str, ...]) -> Section:
    """`goal: monotone` is short for `goal: {kind: monotone}`."""
    value = top.values.get(key)
    if not isinstance(value, str):
        return top.section(key, known)
    section = Section({"kind": value}, known, key)
    section.lines["kind"] = top.lines[key]
    return section


def _not_negative(value: object) -> Fraction:
    number = parse_number(value)
    if number < 0:
        raise InputError("this must not be negative")
    return number


def _supply(value: object, folder: Path | None) -> Vector:
    return tuple(map(_not_negative, parse_vector(value, folder)))


def _text(value: object) -> str:
    if not isinstance(value, str | int | float):
        raise InputError(f"expected text, found {describe(value)}; put it in quotes")
    # JSON can spell half of a surrogate pair, which no file could hold.
    return str(value).encode(errors="replace").decode().strip()
