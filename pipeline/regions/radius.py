"""The largest radius that the checker passes for a certificate's ball, and the size of the region that it gives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog

from ..certification.decimals import round_down, significant
from ..certification.geometry import basis_rows
from ..exact.interval import INFINITY, End
from ..exact.rational import ONE, ZERO, Array, Matrix, Vector
from ..model.system import Form
from ..proof.certificate import Certificate, Region
from ..proof.check import Rejected
from ..proof.extent import Extent
from ..proof.region_check import Invariance
from ..vertices.boxes import ends_of
from ..vertices.conservation import picking

RAYS = 3000
# Stands for the size of the whole domain, which no other region exceeds.
WHOLE = 1e200
ORDERS = {"sum": 1.0, "euclidean": 2.0, "max": np.inf}


def with_region(certificate: Certificate, center: Vector, tick: Callable[[], None]) -> tuple[Certificate, str]:
    """With its largest region, and what bounds that. Raises Rejected, with the cause, if it has none."""
    proof = Invariance(certificate)
    plant, controller = proof.plant, certificate.system.controller
    box = {state: ends_of(plant, state) for state in proof.closure.plant.dynamics}
    # For each command and face: its row, and how far row · δx may go.
    limits: dict[str, tuple[Vector, End]] = {}
    for name in (name for name in (controller.inputs if controller else ()) if name in plant.domain):
        ends, value = ends_of(plant, name), proof.closure.inputs_at(center)[name]
        room = min(ends.high - value.high, value.low - ends.low)
        limits[f"the range of `{name}`"] = proof.closure.command(name, box)[0], room
    limits |= {f"the face `{face.name}`": (face.row, face.slack(center)) for face in proof.faces}
    axes = [tuple(row) for row in Matrix.identity(len(center)).rows()]
    witnesses = _witnesses(certificate, [*axes, *(row for row, _ in limits.values())])
    extent, stops = Extent(certificate, witnesses), {}
    for name, (row, room) in reversed(limits.items()):
        if 0 < (reach := extent.reach(row)) < INFINITY and 0 < room < INFINITY:
            stops[round_down(Fraction(room / reach), 5)] = name
    failures: list[Rejected] = []

    def passed(radius: Fraction | None) -> Region | None:
        tick()
        region = Region(center, radius, witnesses if radius else ())
        try:
            proof.check(region)
        except Rejected as why:
            failures.append(why)
            return None
        return region

    least = proof.least_radius(center)
    if whole := passed(None):
        return replace(certificate, region=whole), ""
    if certificate.rate is None:
        raise failures[0]
    radii, best = sorted(radius for radius in stops or [max(ONE, 2 * least)] if radius >= least), None
    for radius in radii:
        region = passed(radius)
        if region is None:
            break
        best = region
    if best:
        return replace(certificate, region=best), stops.get(best.radius or ZERO, "")
    # A measurement that is not linear, or a face through the center, may bind at no radius that is known beforehand.
    smaller = (round_down(radius * Fraction(7, 10) ** k, 3) for radius in radii[:1] for k in range(1, 20))
    if region := next(filter(None, (passed(radius) for radius in smaller if radius >= least)), None):
        return replace(certificate, region=region), ""
    if stops and least > (nearest := min(stops)):
        raise Rejected(
            "the plant is not at rest there for every parameter and time, and a ball that holds its drift would be "
            f"{float(least / nearest):.3g} times as wide as {stops[nearest]} allows"
        )
    raise failures[-1]


def _witnesses(certificate: Certificate, rows: list[Vector]) -> tuple[Vector, ...]:
    M, form = certificate.norm, certificate.form
    if M is None or form is None or M.shape[0] == M.shape[1]:
        return ()
    T, found = Extent(certificate, ()).T, dict[Vector, Vector]()
    for row in map(T.T.times, rows):
        if any(row) and row not in found and tuple(-x for x in row) not in found:
            found[row] = _witness(M, form, row)
    return tuple(found.values())


def _witness(M: Matrix, form: Form, row: Vector) -> Vector:
    """An exact y with yᵀM = row, of nearly the least dual norm."""
    (p, m), (U, R) = M.shape, np.linalg.qr(M.floats())
    target = np.linalg.solve(R.T, np.array(row, float))
    unit = float(np.linalg.norm(target))
    sizes = np.eye(p) if form == "max" else np.ones((p, 1))
    walls = np.block([[np.eye(p), -sizes], [-np.eye(p), -sizes]])
    cost, equal = np.r_[np.zeros(p), np.ones(sizes.shape[1])], np.c_[U.T, np.zeros((m, sizes.shape[1]))]
    solved = linprog(cost, walls, np.zeros(2 * p), equal, target / unit, bounds=(None, None))
    y = solved.x[:p] if solved.status == 0 else U @ target / unit
    short = [significant(value * unit, 8) if abs(value) > 1e-9 else ZERO for value in y]
    S = picking(basis_rows(U * (np.abs(y) + 1e-6)[:, None]).tolist(), p)
    missing = [a - b for a, b in zip(row, M.T.times(short), strict=True)]
    return tuple(a + b for a, b in zip(short, (S.T @ (S @ M).T.inverse()).times(missing), strict=True))


def size(certificate: Certificate, caps: Array) -> float:
    """The m-th root of the region's volume within |caps · e| ≤ 1, up to a factor that depends on m alone; by rays."""
    region, M, form = certificate.region, certificate.norm, certificate.form
    if region is None or region.radius is None or M is None or form is None:
        return WHOLE
    U, R = np.linalg.qr(M.floats())
    spokes = np.random.default_rng(0).normal(size=(len(R), RAYS))
    spokes /= np.linalg.norm(spokes, axis=0)
    lengths = float(region.radius) / np.linalg.norm(U @ spokes, ORDERS[form], axis=0)
    T, moves = Extent(certificate, ()).T, np.linalg.solve(R, spokes)
    walls = [(np.array(T.T.times(f.row), float), float(f.slack(region.center))) for f in Invariance(certificate).faces]
    for row, room in walls + [(sign * cap, 1.0) for cap in caps for sign in (1, -1)]:
        speeds = row @ moves
        lengths = np.where(speeds * lengths > room, room / np.where(speeds > 0, speeds, 1.0), lengths)
    longest = lengths.max() or 1.0
    return float(
        longest * (np.mean((lengths / longest) ** len(R))) ** (1 / len(R)) * np.exp(-np.linalg.slogdet(R)[1] / len(R))
    )
