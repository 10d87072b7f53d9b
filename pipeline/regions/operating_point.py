"""The operating point: what was typed is kept, and the rest is solved for. Nothing here is part of a proof."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ..certification.decimals import significant
from ..errors import InputError
from ..exact.rational import Array, Matrix
from ..model.system import System
from .request import Request, broken, request, rounding, total
from .settling import Ending, settle

DIGITS = 13
Found = tuple[Array, list[str]]


@dataclass(frozen=True)
class OperatingPoint:
    """`values` has each of the plant's states and inputs. `notes` tell the user of every choice that was made."""

    values: Mapping[str, Fraction]
    notes: tuple[str, ...] = ()


def operating_point(system: System, laws: Matrix | None, tick: Callable[[], None]) -> OperatingPoint:
    """Solve f = 0 in open loop, at t = 0, with each parameter at the middle of its range; or raise InputError.

    `laws` has a row for each conservation law. Solved values keep the totals of `initial` exactly.
    """
    with np.errstate(all="ignore"):
        asked = request(system, laws, tick)
        _check_typed(asked)
        if asked.plant.operating_point == "auto":
            z, notes = _reached(asked)
        elif asked.free.any():
            z, notes = _solved(asked, steered=system.controller is not None)
        else:
            z, notes = _confirmed(asked)
    return OperatingPoint(_exact(asked, z), tuple(notes))


def _check_typed(asked: Request) -> None:
    inside = np.where(asked.free, np.clip(asked.start, asked.low, asked.high), asked.start)
    settled = tuple(each for each in asked.plant.constraints if each.row.keys() <= asked.typed.keys())
    if cause := replace(asked, plant=replace(asked.plant, constraints=settled)).trespass(inside):
        raise InputError(f"in `operating_point`, {cause}")


def _reached(asked: Request) -> Found:
    plant, states = asked.plant, asked.free
    origin = "`initial`" if plant.initial else f"the domain's middle ({asked.values(asked.start, states)})"
    if plant.initial and (missing := np.array([name not in plant.initial for name in asked.names]) & states).any():
        origin += f" and {asked.values(asked.start, missing)}"
    if plant.inputs:
        origin += f", with {asked.values(asked.start, ~states)}"
    ending = settle(asked.balance, asked.start)
    z = ending.point
    if ending.fate not in ("rests", "rings"):
        raise InputError(f"no operating point: from {origin}, {_fate(asked, ending)}")
    # An integrator's error may end just beyond a face on which the plant comes to rest.
    z = np.where(
        abs(np.clip(z, asked.low, asked.high) - z) <= 1e-13 * ending.balance.typical,
        np.clip(z, asked.low, asked.high),
        z,
    )
    if cause := asked.trespass(z):
        raise InputError(
            f"the plant settles from {origin} at a steady state where {cause}; widen it, or start elsewhere"
        )
    notes = [f"The operating point is the steady state that the plant reaches from {origin}."]
    if ending.fate == "rings":
        notes = [
            f"From {origin} the plant oscillates ever less; the operating point is the steady state amid its swings."
        ]
    if ending.balance.growth(z):
        notes.append("It is unstable in open loop: the plant stays there only because it starts exactly on course.")
    if ending.balance.drifting(z, states, asked.low, asked.high).any():
        hint = "" if plant.conserved else " If a total is conserved, set `conserved: true`."
        notes.append(f"It is one of a continuum of steady states, chosen by the start.{hint}")
    return z, notes


def _fate(asked: Request, ending: Ending) -> str:
    name = asked.names[ending.culprit]
    if ending.fate == "undefined":
        return f"the plant cannot start, as {name}' has no value there; give another `initial`"
    if ending.fate == "diverges":
        return f"{name} grows without bound and reaches no steady state; give another `initial`, or type the point"
    if ending.fate == "drifts":
        return f"{name} reaches no steady state as far as it could be followed, to {asked.values(ending.point)}"
    cause = f"{name} oscillates and does not settle"
    if ending.center is None:
        return cause
    kind = "an unstable" if ending.balance.growth(ending.center) else "a"
    return f"{cause}; it circles {kind} steady state, {asked.values(ending.center)}, which `operating_point` may name"


def _confirmed(asked: Request) -> Found:
    """Every value is typed. A point of rest must lie within their rounding, or a small share of their ranges."""
    z, widths = asked.start, asked.high - asked.low
    margin = np.where(np.isfinite(widths), np.minimum(0.02 * widths, 0.1 * abs(z) + 1e-4 * widths), 0.01 * abs(z))
    margin = np.maximum(margin, [rounding(asked.typed[name], 2) for name in asked.names])
    margin = np.maximum(margin, 1e-12 * asked.balance.typical)
    near = asked.balance.solve(z, ~asked.free, z - margin, z + margin)
    if near is None:
        raise InputError(f"`operating_point` is not at rest: {_unrest(asked, z)}{_amendment(asked)}")
    return z, _rounding_note(asked, near)


def _solved(asked: Request, steered: bool) -> Found:
    balance, free, n = asked.balance, asked.free, asked.balance.n
    roots = _roots(asked, asked.low, asked.high)
    # With the inputs given and nothing to steer it, the plant itself chooses.
    followed = free[:n].all() and not free[n:].any() and (not roots or (asked.plant.initial and not steered))
    if followed and (ending := settle(balance, asked.start)).fate in ("rests", "rings"):
        roots = _distinct(asked, [ending.point, *roots])
    allowed = [z for z in roots if not asked.trespass(z)]
    if not allowed:
        return _nearly_solved(asked, roots)
    alone = [z for z in allowed if not balance.drifting(z, free, asked.low, asked.high).any()]
    if not alone:
        raise InputError(_underdetermined(asked, allowed[0]))
    if not asked.plant.initial:
        sizes = balance.typical
        alone.sort(key=lambda z: (not steered and balance.growth(z) > 0, np.linalg.norm((z - asked.start) / sizes)))
    if len(allowed) == 1:
        return alone[0], []
    other = next(z for z in allowed if z is not alone[0])
    origin = "`initial`" if asked.plant.initial else "the domain's middle"
    return alone[0], [
        f"Several operating points fit what was given. The search from {origin} chose {asked.values(alone[0], free)}; "
        f"another is {asked.values(other, free)}. Set `initial` near the one that you mean."
    ]


def _nearly_solved(asked: Request, outside: list[Array]) -> Found:
    """More values may be typed than are needed, and agree only to their last digit. Otherwise, raise the cause."""
    z, free = asked.start, asked.free
    margin = np.array([rounding(asked.typed.get(name, Fraction(0)), 3) for name in asked.names])
    anywhere = np.full(len(z), np.inf)
    outside = outside or _roots(asked, -anywhere, anywhere)
    if outside:
        nearest = min(
            outside, key=lambda z: np.linalg.norm((np.clip(z, asked.low, asked.high) - z) / asked.balance.typical)
        )
        if cause := asked.trespass(nearest):
            raise InputError(f"no operating point was found within the limits: at the nearest steady state, {cause}")
        if asked.balance.drifting(nearest, free, asked.low, asked.high).any():
            raise InputError(_underdetermined(asked, nearest))
        return nearest, []
    closest = asked.balance.descend(z, free, asked.low, asked.high)
    low, high = np.where(free, asked.low, z - margin), np.where(free, asked.high, z + margin)
    near = asked.balance.solve(closest, np.ones(len(z), dtype=bool), low, high)
    if near is not None and not asked.trespass(np.where(free, near, z)):
        if asked.balance.drifting(near, free, low, high).any():
            raise InputError(_underdetermined(asked, near))
        return np.where(free, near, z), _rounding_note(asked, near)
    if free.sum() < asked.balance.n and (amendment := _amendment(asked)):
        raise InputError(f"the values in `operating_point` conflict: no steady state has them all{amendment}")
    raise InputError(
        f"no operating point was found with {asked.values(z, ~free) or 'f = 0'}: at best, {_unrest(asked, closest)}; "
        "check the values, or give an `initial` near the steady state"
    )


def _roots(asked: Request, low: Array, high: Array) -> list[Array]:
    """Those that a fixed set of starts leads to; first that of the file's own start."""
    free = asked.free
    low, high = np.where(free, low, asked.start), np.where(free, high, asked.start)
    found = (asked.balance.solve(start, free, low, high) for start in _starts(asked))
    return _distinct(asked, [z for z in found if z is not None])


def _starts(asked: Request) -> Iterator[Array]:
    yield asked.start
    rng, size, widths = np.random.default_rng(0), len(asked.start), asked.high - asked.low
    for k in range(max(3, min(24, 300 // size))):
        spread = asked.balance.typical * 10 ** rng.uniform(-1, 1 + k / 8, size)
        signs = np.where(asked.low >= 0, 1, np.where(asked.high <= 0, -1, rng.choice([-1, 1], size)))
        open_ended = asked.start * (k % 2) + spread * (signs if k % 3 else np.where(asked.high <= 0, -1, 1))
        start = np.where(np.isfinite(widths), asked.low + widths * rng.uniform(size=size), open_ended)
        yield np.where(asked.free, start, asked.start)


def _distinct(asked: Request, points: list[Array]) -> list[Array]:
    kept: list[Array] = []
    for z in points:
        if not any((abs(z - other) <= 1e-6 * abs(z) + 1e-9 * asked.balance.typical).all() for other in kept):
            kept.append(z)
    return kept


def _underdetermined(asked: Request, z: Array) -> str:
    anywhere = np.full(len(z), np.inf)
    moving = asked.balance.drifting(z, asked.free, -anywhere, anywhere)
    names = [name for name, moves in zip(asked.names, moving if moving.any() else asked.free, strict=True) if moves]
    listed = ", ".join(names[:8] + ["..."] * (len(names) > 8))
    totals = ", or fix the conserved totals with `initial`" if asked.laws and not asked.totals else ""
    return (
        f"`operating_point` leaves a free direction: many steady states fit it, which differ in {listed}; "
        f"give {'one of these' if names[1:] else 'it'} a value{totals}"
    )


def _unrest(asked: Request, z: Array) -> str:
    """The row that is furthest from rest."""
    balance = asked.balance
    residual = balance.residual(z)
    if not np.isfinite(residual).all():
        return f"{asked.names[int(np.isfinite(residual).argmin())]}' has no value at {asked.values(z)}"
    worst = int(np.nan_to_num(abs(residual) / (abs(balance.slopes(z)) @ balance.sizes(z))).argmax())
    if worst >= balance.n:
        return (
            f"the total of {', '.join(asked.laws[worst - balance.n])} is {residual[worst]:.3g} from that of `initial`"
        )
    return f"{asked.names[worst]}' = {residual[worst]:.3g}"


def _amendment(asked: Request) -> str:
    """The typed values whose change alone would give a point of rest."""
    z, options = asked.start, []
    anywhere = np.full(len(z), np.inf)
    for j in np.flatnonzero(~asked.free)[::-1][:12]:
        changed = np.arange(len(z)) == j
        if (root := asked.balance.solve(z, asked.free | changed, -anywhere, anywhere)) is not None:
            options.append(asked.values(root, changed))
    if options:
        return f"; it would be at rest with {' or with '.join(options[:3])}"
    root = asked.balance.solve(z, np.ones(len(z), dtype=bool), asked.low, asked.high)
    return "" if root is None else f"; one steady state is {asked.values(root)}"


def _rounding_note(asked: Request, near: Array) -> list[str]:
    off = ~asked.free & (abs(near - asked.start) > 1e-9 * asked.balance.typical)
    if not off.any():
        return []
    return [
        f"The operating point is at rest only to its rounding: a steady state has {asked.values(near, off, digits=9)}."
    ]


def _exact(asked: Request, z: Array) -> dict[str, Fraction]:
    """Decimals inside the ranges and constraints, with the totals exact where solved values can make them so."""
    plant = asked.plant
    values = {name: asked.typed.get(name, significant(z[j], DIGITS)) for j, name in enumerate(asked.names)}
    solved = [name for name in values if name not in asked.typed]
    for name in solved:
        low, high = plant.domain.get(name, (None, None))
        values[name] = max(values[name], values[name] if low is None else low)
        values[name] = min(values[name], values[name] if high is None else high)
    rows = [dict(law) for law in asked.laws[: len(asked.totals)]]
    targets = list(asked.totals)
    for constraint in plant.constraints:
        if total(constraint.row, values) > constraint.limit:
            rows.append(dict(constraint.row))
            targets.append(constraint.limit)
    exact = _meeting(rows, targets, values, [name for name in solved if values[name] not in plant.domain.get(name, ())])
    if all(abs(exact[name] - value) <= abs(value) / 10**9 for name, value in values.items()):
        values = exact
    for constraint in plant.constraints:
        if total(constraint.row, values) > constraint.limit:
            raise InputError(f"at the operating point, {broken(constraint)}")
    return values


def _meeting(
    rows: list[dict[str, Fraction]], targets: list[Fraction], values: Mapping[str, Fraction], movable: list[str]
) -> dict[str, Fraction]:
    """The values, with each row's largest movable term changed so that the row meets its target."""
    gaps = [target - total(row, values) for row, target in zip(rows, targets, strict=True)]
    pivots = {}
    for i, row in enumerate(rows):
        terms = {name: abs(row[name] * values[name]) for name in movable if row.get(name) and values[name]}
        if not terms:
            continue
        pivot = pivots[i] = max(terms, key=terms.__getitem__)
        for k, other in enumerate(rows):
            if k != i and (share := other.get(pivot, 0) / row[pivot]):
                other.update({name: other.get(name, 0) - share * c for name, c in row.items()})
                gaps[k] -= share * gaps[i]
    return {**values, **{name: values[name] + gaps[i] / rows[i][name] for i, name in pivots.items()}}
