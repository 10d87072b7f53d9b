"""A site in floating point: its matrices, the room about its operating point, and a first ball that contracts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..exact.rational import Array, Matrix
from ..model.system import Form
from ..proof.euclidean import products
from ..proof.extent import Face
from ..vertices.boxes import ends_of, interval_of
from ..vertices.closure import Closure
from ..vertices.conservation import picking
from ..vertices.enclosure import Enclosure, maps_of
from .balls import Ball, Family, Room
from .barrier import contracting, first_axes, first_gains
from .site import Site

# With no `min_rate`, a region keeps this share of the rate at its center: at the very largest, the rate would be 0.
RATE_SHARE = 0.1


def family_of(site: Site, jacobian: Enclosure) -> Family:
    """The enclosure in floating point. Along its directions, the measurement is taken to be the center's."""
    system, count = site.system, len(jacobian.nominal)
    maps, order = maps_of(system, jacobian)[:count], system.order
    A = np.array([M.padded(order, order).floats() for M in jacobian.nominal])
    ranges = [list(map(interval_of, row)) for row in system.controller.limits] if system.controller else []
    ends = np.array([[(each.low, each.high) for each in row] for row in ranges], float)
    lower, upper = np.moveaxis(ends.reshape(maps[0].Bf.shape[1], maps[0].Cf.shape[0], 2), 2, 0)
    Bf, Cf = (np.array([getattr(each, side).floats() for each in maps]) for side in ("Bf", "Cf"))
    speed = max(float(np.abs(np.linalg.eigvals(A)).max()), 2 * float(system.goal.min_rate))
    swings = _swings(site, jacobian) if jacobian.directions else None
    return Family(A, Bf, Cf, lower, upper, speed or 1.0, swings=swings)


def _swings(site: Site, jacobian: Enclosure) -> tuple[Array, Array, Array]:
    order, maps = site.system.order, maps_of(site.system, jacobian)[1:]
    m, driven = maps[0].Bf.shape
    wide = [
        D.padded(order, order + driven) + each.Bf @ picking(range(m, m + driven), m + driven)
        for D, each in zip(jacobian.directions, maps, strict=True)
    ]
    b, c = products([D.padded(driven, 0) for D in wide], m + driven)
    return b.floats()[:m], c.floats()[:, :m], c.floats()[:, m:]


def room_of(site: Site, walls: Iterable[Face], caps: Array) -> Room:
    """`caps` has a width for each of the closed loop's states."""
    system, point, center = site.system, site.point, site.center
    assert point is not None
    rows = [np.array(face.row, float) / float(face.slack(center)) @ site.T for face in walls if face.slack(center) > 0]
    commands = [np.inf] * (system.controller.shape[0] if system.controller else 0)
    for k, name in enumerate(system.controller.inputs if system.controller else ()):
        ends = ends_of(site.plant, name)
        commands[k] = float(min(ends.high - point[name], point[name] - ends.low)) or np.inf
    still = Matrix(system.controller.shape) if system.controller else None
    drift = np.array([float(abs(values).high) for values in Closure(system, still, point).field_at(center)])
    kept = [*(site.kept or range(system.n)), *range(system.n, system.size)]
    return Room(
        faces=np.array([row for row in rows if row.any()]).reshape(-1, site.T.shape[1]),
        caps=(site.T / caps[:, None])[site.T.any(axis=1)],
        commands=np.array(commands),
        drift=np.where(np.isfinite(drift), drift, 0.0)[kept],
    )


def on_kept(site: Site, widths: Array) -> Array:
    return widths[[*(site.kept or range(site.system.n)), *range(site.system.n, site.system.size)]]


def start_of(site: Site, family: Family, room: Room, widths: Array) -> tuple[Family, Array, float]:
    """The family with its speed under the first gains, those gains, and how fast the mean matrix then decays."""
    F = first_gains(family, widths, room.commands, float(site.system.goal.min_rate))
    values = np.linalg.eigvals(family.closed(F).mean(axis=0))
    if not np.abs(np.linalg.eigvals(family.A)).any():
        family = replace(family, speed=max(float(np.abs(values).max()), 1e-300) if values.any() else family.speed)
    return family, F, float(-values.real.max())


def forms_of(site: Site) -> list[Form]:
    """Those in which K may be square, the cheapest to find first."""
    goal, m = site.system.goal, site.T.shape[1]
    forms: list[Form] = [goal.form] if goal.form else ["max", "sum"] if goal.monotone else ["euclidean", "max", "sum"]
    return [form for form in forms if site.settings.cone.p in (None, m) or form != "euclidean"]


def first_balls(site: Site, family: Family, form: Form, F: Array, widths: Array, rate: float) -> Iterator[Ball]:
    """Balls in which each matrix of the family contracts at that rate."""
    for T in first_axes(form, family.closed(F).mean(axis=0), widths, rate):
        if ball := contracting(family, Ball(form, T, F), rate, False, site.budget.tick):
            yield ball
