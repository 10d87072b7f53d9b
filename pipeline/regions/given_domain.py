"""The largest region inside a domain that the user gives, with the goal proved on all of that domain."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy.linalg import schur

from ..certification.decimals import significant
from ..certification.ellipsoid import certify_ellipsoid
from ..certification.padding import padded
from ..certification.problem import balance
from ..codesign.outcome import Design
from ..errors import InputError
from ..exact.rational import Array
from ..model.system import Equations, Range
from ..proof.certificate import Certificate
from ..proof.extent import faces
from ..vertices.boxes import ends_of
from ..vertices.cells import MOST_CELL_VERTICES, enclose_cells, placed
from ..vertices.closure import Closure
from ..vertices.conservation import reduced
from ..vertices.enclosure import Enclosure
from .balls import Ball
from .barrier import contracting, grown, inside_bounds
from .box_or_cells import search_cells, splitter_of, tangent_of
from .chords import closed_hull
from .exact_balls import DIGITS, many_rows, short_gains, short_rows, square, weighed
from .radius import WHOLE
from .site import Site
from .splitting import Splitter
from .surroundings import RATE_SHARE, family_of, first_balls, forms_of, on_kept, room_of, start_of

# Balls are shaped for a little more than the rate, which leaves room for rounding and for a polytope to close.
SPARE = 1.1
MOST_STATES = 24
# A polytope about the ellipsoid: how far its new rows go, and how many rows, and rows of all its P, it may have.
STRIDES = (0.9, 0.6)
MOST_ROWS, MOST_FLOWS, MOST_HULL_STATES = 150, 6000, 6

# An enclosure, a ball that contracts on it, and the spare rate to shape it for.
Start = tuple[Enclosure, Ball, float]


class Fitter:
    """Offers certificates to the site, for one box."""

    def __init__(self, site: Site, domain: Mapping[str, Range] | None = None) -> None:
        self.site, self.domain, self.system = site, domain, placed(site.system, domain, site.laws)
        self.jacobian = site.enclosure(domain)
        told = placed(site.system, domain, None)
        assert isinstance(told.plant, Equations) and site.point is not None
        self.walls = faces(told.plant, told.size)
        ranges = [ends_of(told.plant, state) for state in told.plant.dynamics]
        if told.controller is None:
            is_inward = Closure(told, None, site.point).inward({})
            self.walls = [face for face in self.walls if not is_inward(face.row, face.formula or face.limit)]
        center = np.array(site.center[: told.n], float)
        spans = np.abs(np.array([(each.low, each.high) for each in ranges], float) - center[:, None])
        spans = np.where(np.isfinite(spans), spans, 0.0).max(axis=1)
        spans = np.r_[spans, np.zeros(told.order)]
        # A state with no bound takes its width from the units that balance the plant.
        units = np.abs(site.T) @ balance(self.system, self.jacobian).units.states + 1e-300
        self.widths = np.where(spans > 0, spans, units * ((spans / units).max() or 1.0))
        self.room = room_of(site, self.walls, self.widths * np.where(spans > 0, 2.0, 3.0))

    @property
    def is_tight(self) -> bool:
        """Whether anything bounds the region: if not, it is the whole domain, whatever the certificate."""
        return bool(self.walls) or bool(np.isfinite(self.room.commands).any())

    def fit(self, work: float | None = None) -> Design | None:
        """Returns what the matrix search found, if it ran."""
        site, system, goal = self.site, self.system, self.system.goal
        shapes = site.wants_region and self.is_tight
        ours = site.settings.search.method != "paper" and system.K is None and not goal.has_port
        ours = ours and shapes and site.T.shape[1] <= MOST_STATES
        if ours and not goal.monotone and site.settings.cone.start == "auto" and self._shape_afresh():
            return None
        if not shapes:
            assert isinstance(system.plant, Equations)
            # With no region to enlarge, polishing goes to the rate or the effort.
            system = replace(system, plant=replace(system.plant, operating_point=None))
            system = replace(system, goal=replace(goal, optimize=None)) if goal.optimize == "region" else system
        found = search_cells(site, system, self.jacobian, polish=not shapes, work=work)
        if found.certificate is not None:
            self._offer(found.certificate)
            if ours:
                self._shape_from(found.certificate)
        return found

    def _offer(self, certificate: Certificate) -> bool:
        p, rows = self.site.settings.cone.p, certificate.K.shape[0]
        if p and p > rows and certificate.form != "euclidean":
            if (wider := padded(certificate, p)) is None:
                return False
            certificate = wider
        elif p and p != rows:
            return True
        return self.site.offer(self.site.adopt(certificate, self.domain), self.room.caps)

    def _vertices(self, jacobian: Enclosure) -> Enclosure:
        """Listed vertices lose less than directions do, so they are taken unless they are too many."""
        if jacobian.affine and 2 ** len(jacobian.directions) <= MOST_CELL_VERTICES:
            with suppress(InputError):
                return reduced(self.system, enclose_cells(self.system, None), self.site.laws, self.site.kept)
        return jacobian

    def _shape_afresh(self) -> bool:
        site, jacobian = self.site, self._vertices(self.jacobian)
        widths, least = on_kept(site, self.widths), float(site.system.goal.min_rate)
        family, F, decay = start_of(site, family_of(site, jacobian), self.room, widths)
        rate, count = least or RATE_SHARE * (decay if decay > 0 else 0.1 * family.speed), len(site.offers)
        # A field that is not at rest for every parameter may need a faster loop; an ill-conditioned one, a slower.
        for _ in range(4):
            if start := self._on(jacobian, F, rate) or self._tighter(jacobian, F, rate):
                jacobian = start[0]
                self._shape_all(*start, rate)
            if len(site.offers) > count or (start is None and least):
                break
            rate *= 2.5 if start else 0.15
        # A region that is the whole domain cannot grow, so the rest goes to the rate.
        for _ in range(0 if least else 3):
            best, rate = site.best(), 3 * rate
            if not (best and best.size == WHOLE and best.certificate.rate and best.certificate.rate > rate / 3.5):
                break
            if start := self._on(jacobian, F, rate):
                self._shape_all(*start, rate)
        return len(site.offers) > count

    def _on(self, jacobian: Enclosure, F: Array, rate: float) -> Start | None:
        family, widths = family_of(self.site, jacobian), on_kept(self.site, self.widths)
        ball = next(first_balls(self.site, family, "euclidean", F, widths, SPARE * rate), None)
        return (jacobian, ball, SPARE) if ball else None

    @cached_property
    def _splitter(self) -> Splitter | None:
        return splitter_of(self.site, self.system)

    def _tighter(self, jacobian: Enclosure, F: Array, rate: float) -> Start | None:
        """On cells, from a ball that has rate to spare on the attained Jacobians; or, with many terms, by slopes."""
        if jacobian.affine:
            tangent = tangent_of(self.site, self.system)
            return self._on(tangent, F, rate) if tangent else None
        site, splitter = self.site, self._splitter
        if splitter is None:
            return None
        family = family_of(site, splitter.attained)
        for spare in (2.0, 1.4, 1.2, 1.1):
            if ball := next(first_balls(site, family, "euclidean", F, on_kept(site, self.widths), spare * rate), None):
                ball = grown(family, self.room, ball, spare * rate, False, site.budget.tick)
                K, gains = short_rows(np.linalg.inv(ball.T), 9), short_gains(self.system, ball.F, 9)
                guide, kept = square(self.system, splitter.attained, ball.form, K, gains), min(SPARE, spare**0.2)
                with suppress(InputError):
                    if covered := splitter.cover(guide, 1.002 * kept * rate):
                        return covered[0], replace(ball, T=covered[1].K.inverse().floats()), kept
        return None

    def _shape_from(self, certificate: Certificate) -> None:
        site, jacobian, M, form = self.site, self._vertices(certificate.jacobian), certificate.norm, certificate.form
        if M is None or form is None or certificate.rate is None:
            return
        family, monotone = family_of(site, jacobian), site.system.goal.monotone
        F = certificate.F.floats() if certificate.F else np.zeros(family.lower.shape)
        rate = float(site.system.goal.min_rate) or min(float(certificate.rate) / 2, RATE_SHARE * family.speed)
        T, is_square = np.linalg.inv(np.linalg.qr(M.floats())[1]), M.shape[0] == M.shape[1]
        if not monotone:
            start = Ball("euclidean", T, inside_bounds(family, F))
            if ball := contracting(family, start, SPARE * rate, False, site.budget.tick):
                self._shape_all(jacobian, ball, SPARE, rate)
        if not is_square or form == "euclidean" or certificate.weights is None:
            return
        T = M.inverse().floats()
        for each in forms_of(site) if monotone else [form]:
            self._shape(jacobian, Ball(each, T, inside_bounds(family, F)), rate)
        # A cone with zeros in P that are forced cannot move, but its weights can.
        fixed = replace(family, lower=F, upper=F, turning=False)
        if ball := contracting(fixed, Ball(form, T, F), 1.02 * rate, False, site.budget.tick):
            lengths = np.diag(M.floats() @ grown(fixed, self.room, ball, 1.02 * rate, False, site.budget.tick).T)
            weights = np.array(certificate.weights, float) * np.abs(lengths) ** (1 if form == "max" else -1)
            self._offer(weighed(certificate, form, tuple(significant(w, 5) for w in weights / weights.min())))

    def _shape_all(self, jacobian: Enclosure, start: Ball, spare: float, rate: float) -> None:
        site, forms = self.site, forms_of(self.site)
        family = family_of(site, jacobian)
        ellipsoid = grown(family, self.room, start, spare * rate, False, site.pace)
        if "euclidean" in forms:
            self._round(jacobian, ellipsoid)
        if "max" in forms and len(ellipsoid.T) <= MOST_HULL_STATES and spare > 1.05 and not jacobian.affine:
            self._fill_corners(jacobian, ellipsoid, rate)
        for form in (form for form in forms if form != "euclidean"):
            # Turned so that the mean matrix is nearly triangular, where a square polytope loses least.
            self._shape(
                jacobian, replace(ellipsoid, form=form, T=_turned(family.closed(ellipsoid.F), ellipsoid.T)), rate
            )

    def _shape(self, jacobian: Enclosure, start: Ball, rate: float) -> None:
        site, family = self.site, family_of(self.site, jacobian)
        conditions = 1.02 * rate, site.system.goal.monotone, site.budget.tick
        if ball := contracting(family, start, *conditions):
            self._round(jacobian, grown(family, self.room, ball, *conditions))

    def _round(self, jacobian: Enclosure, ball: Ball) -> None:
        if jacobian.affine and ball.form == "euclidean":
            problem = balance(self.system, jacobian)
            K, F = np.linalg.inv(ball.T) * problem.units.states, ball.F / problem.units.gains
            if certificate := certify_ellipsoid(problem, K, F, tick=self.site.budget.tick):
                self._offer(certificate)
            return
        make = partial(square, self.system, jacobian, ball.form)
        for digits in DIGITS:
            self.site.budget.tick()
            certificate = make(short_rows(np.linalg.inv(ball.T), digits), short_gains(self.system, ball.F, digits))
            if self._offer(certificate) or (digits >= 7 and certificate.rate and certificate.rate > 0):
                return

    def _fill_corners(self, jacobian: Enclosure, ellipsoid: Ball, rate: float) -> None:
        site, T, m = self.site, ellipsoid.T, len(ellipsoid.T)
        family, F = family_of(site, jacobian), short_gains(self.system, ellipsoid.F, 4)
        gains, into = ellipsoid.F if F is None else F.floats(), np.linalg.inv(T)
        P = into @ family.closed(gains) @ T + 1.03 * rate * np.eye(m)
        seeds = np.vstack([self.room.rows(family, gains) @ T, self.room.caps @ T, np.eye(m) / 20])
        seeds /= np.maximum(np.linalg.norm(seeds, axis=1, keepdims=True), 1.0)
        most = site.settings.cone.p or min(MOST_ROWS, MOST_FLOWS // len(P))
        rows = None
        for stride in STRIDES:
            if (wider := closed_hull(P, seeds, stride, most, site.budget.tick)) is None:
                break
            rows = wider
        if rows is not None:
            problem = balance(self.system, jacobian)
            for digits in (4, 7, 11):
                if self._offer(many_rows(problem, short_rows(rows @ into, digits), F, 1.005 * rate, site.budget)):
                    return


def _turned(A: Array, T: Array) -> Array:
    return np.asarray(T @ schur(np.linalg.solve(T, A.mean(axis=0) @ T))[1])
