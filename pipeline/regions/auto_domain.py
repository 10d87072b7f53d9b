"""`domain: auto`: a region grown from the operating point, and a box that holds it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial

import flint
import numpy as np

from ..certification.decimals import round_down, significant
from ..errors import InputError
from ..exact.interval import INFINITY, PRECISION, Interval, round_outward
from ..exact.rational import ONE, ZERO, Array, Matrix
from ..model.system import Range
from ..proof.certificate import Certificate, Region
from ..proof.extent import Extent, faces
from ..proof.local_decay import decays
from ..vertices.boxes import ends_of, narrowed, range_of
from ..vertices.closure import Closure
from ..vertices.expansion import Expansion, LocalJacobian
from .balls import Ball
from .exact_balls import short_gains, short_rows, square
from .given_domain import Fitter
from .local_growth import Shaper
from .site import Site
from .surroundings import RATE_SHARE, family_of, first_balls, forms_of, on_kept, room_of, start_of

# Unasked, polytopes are shaped for up to this many states. The work grows with the fourth power.
MOST_POLYTOPE_STATES = 16
# Where nothing else stops it, a region ends at this many times the operating point's own size.
FARTHEST = 100
# Under `optimize: rate`, the share of the rate at the center that the region keeps.
FAST_SHARE = 0.8
BOXES = 10


class Grower:
    def __init__(self, site: Site) -> None:
        assert site.point is not None
        self.site, self.point, plant = site, site.point, site.plant
        self.center = {**site.point, **dict(zip(plant.dynamics, site.center, strict=False))}
        self.floors = self._floors()
        sizes = np.abs(np.array(site.center[: site.system.n], float))
        first = np.abs(np.array([plant.initial.get(state, 0) for state in plant.dynamics], float))
        rests = sizes > 1e-6 * first
        widths = np.where(rests, sizes, np.where(first > 0, first, max(sizes.max(), first.max()) or 1.0))
        self.widths = np.r_[widths, np.ones(site.system.order)]
        # An amount gains little from a range wider than itself. Other states have no size of their own.
        amounts = [plant.conserved or state in self.floors for state in plant.dynamics] + [False] * site.system.order
        self.room = room_of(site, faces(plant, site.system.size), self.widths * np.where(amounts, 1.0, FARTHEST))

    def _floors(self) -> dict[str, Interval]:
        """The states that cannot turn negative while the others among them are not."""
        site, system = self.site, self.site.system
        floors = {state: Interval(ZERO, INFINITY) for state in site.plant.dynamics if self.center[state] >= 0}
        while floors and system.controller is None:
            is_inward = Closure(system, None, self.point).inward(floors, thorough=False)
            rows = dict(zip(site.plant.dynamics, map(tuple, (Matrix.identity(system.n) * -1).rows()), strict=True))
            site.budget.tick()
            if not (leaky := [state for state in floors if not is_inward(rows[state], ZERO)]):
                return floors
            floors = {state: ends for state, ends in floors.items() if state not in leaky}
        return {}

    def grow(self) -> None:
        site, goal = self.site, self.site.system.goal
        plain = goal.kind == "contracting" and not goal.has_port and goal.optimize != "effort" and site.system.K is None
        if plain and site.settings.search.method != "paper" and site.settings.cone.p in (None, site.T.shape[1]):
            try:
                local = LocalJacobian(
                    replace(site.system, plant=narrowed(site.plant, self.floors)), site.laws, site.kept
                )
                site.jacobian = local.linearisation(self.point)
            except InputError as why:
                site.failure = str(why)
            else:
                if not self._grow_balls(local) or site.offers:
                    return
        self._grow_boxes()

    def _grow_balls(self, local: LocalJacobian) -> bool:
        """False if no ball about this point can contract."""
        site, goal, widths = self.site, self.site.system.goal, on_kept(self.site, self.widths)
        assert site.jacobian is not None
        family, F, decay = start_of(site, family_of(site, site.jacobian), self.room, widths)
        least, steered = float(goal.min_rate), bool((family.lower < family.upper).any())
        if not steered and decay <= max(least, 1e-13 * family.speed):
            site.failure = _too_slow(family.closed(F)[0], least)
            return False
        shaper = Shaper(local, self.center, family, self.room, site.pace)
        decay = decay if decay > 0 else 0.1 * family.speed
        forms = [f for f in forms_of(site) if f == "euclidean" or goal.form or len(widths) <= MOST_POLYTOPE_STATES]
        # A field that is not at rest for every parameter needs more of the rate.
        for share in (FAST_SHARE, 0.4) if goal.optimize == "rate" else (RATE_SHARE, 0.4):
            rate = (
                max(goal.min_rate, significant(share * decay, 2)) if not least or share > RATE_SHARE else goal.min_rate
            )
            for form in forms:
                starts = first_balls(site, family, form, F, widths, 1.02 * float(rate))
                if ball := shaper.largest(starts, 1.01 * float(rate)):
                    self._settle(local, ball, rate)
            if site.offers:
                break
        return True

    def _settle(self, local: LocalJacobian, ball: Ball, rate: Fraction) -> None:
        """Round the ball, and offer it at the largest radius that the checker passes."""
        site, form, M = self.site, ball.form, np.linalg.inv(ball.T)
        assert site.jacobian is not None
        make = partial(square, site.system, site.jacobian, form)
        roundings = (make(short_rows(M, digits), short_gains(site.system, ball.F, digits)) for digits in (4, 6, 9))
        finest = make(short_rows(M, 13), short_gains(site.system, ball.F, 13))
        spare = ((finest.rate or ZERO) - rate) * Fraction(97, 100)
        bare = next((each for each in roundings if (each.rate or ZERO) - rate >= spare), finest)
        bare = replace(site.adopt(bare), local=True)
        inputs = Closure(site.system, bare.F, self.point).inputs_at(site.center)
        center = self.center | {name: values.middle for name, values in inputs.items()}

        @cache
        def expanded(radius: Fraction) -> Expansion | None:
            return local.expansion(bare.K * (1 / radius), bare.F, form, center)

        def holds(radius: float, rate: Fraction = rate) -> bool:
            site.budget.tick()
            with flint.ctx.workprec(PRECISION):
                expansion = expanded(significant(radius, 4))
                return expansion is not None and decays(expansion, form, rate * Fraction(1001, 1000))

        extent = Extent(bare, ())
        stops = [
            face.slack(site.center) / reach
            for face in faces(site.plant, len(site.center))
            if (reach := extent.reach(face.row))
        ]
        farthest = FARTHEST / np.linalg.norm(site.T @ ball.T / self.widths[:, None], axis=1).max()
        radius = _largest(holds, min([max(farthest, 1.0), *(float(stop) * 0.999 for stop in stops if stop)]))
        if radius is None or bare.rate is None:
            site.failure = "no ball about it, however small, is proved to contract"
            return
        # Where something else stopped the radius, the rate may be far better than was asked.
        faster = _largest(lambda factor: holds(radius, rate * significant(factor, 4)), float(bare.rate / rate), 1.2)
        rate = max(rate, round_down(rate * significant(faster or 1.0, 4), 3))
        count = len(site.offers)
        for shrink in (1.0, 0.95, 0.7):
            region = Region(site.center, significant(radius * shrink, 4))
            site.offer(self._boxed(replace(bare, rate=rate, region=region), extent), self.room.caps)
            if len(site.offers) > count:
                return

    def _boxed(self, certificate: Certificate, extent: Extent) -> Certificate:
        site, region = self.site, certificate.region
        assert region is not None
        within = narrowed(site.plant, self.floors)
        box = extent.box(within, region.center[: site.system.n], region.radius)
        domain = {}
        for state, ends in box.items():
            # A state that the totals fix has no width of its own.
            pad = (abs(Fraction(ends.low)) or ONE) / 1000 * (ends.low == ends.high)
            domain[state] = range_of(round_outward(ends + Interval(-pad, pad), 4) & ends_of(within, state))
        return replace(certificate, domain=domain)

    def _grow_boxes(self) -> None:
        """For any goal: from a box as wide as the operating point itself, shrink until one has a region."""
        site, share, failed = self.site, 1.0, False
        for _ in range(BOXES):
            count = len(site.offers)
            self._fit_box(share)
            if len(site.offers) > count:
                self._fit_box(share * (1.8 if failed else 4.0))
                return
            if site.searches and site.searches[-1].interrupted:
                return
            share, failed = share * 0.3, True

    def _fit_box(self, share: float) -> None:
        site, plant = self.site, self.site.plant

        def about(name: str, width: float) -> Range:
            half = significant(width, 2)
            ends = round_outward(Interval(self.center[name] - half, self.center[name] + half), 4)
            return range_of(ends & self.floors.get(name, ends) & ends_of(plant, name))

        states = {state: about(state, share * width) for state, width in zip(plant.dynamics, self.widths, strict=False)}
        inputs = {name: about(name, share**0.5 * (abs(float(self.center[name])) or 1.0)) for name in plant.inputs}
        # Inputs get a range only if a slope needs one.
        for domain in (states, states | inputs)[: 1 + bool(inputs)]:
            try:
                found = Fitter(site, domain).fit(work=site.settings.search.max_seconds / (2 * BOXES))
            except InputError as why:
                site.failure = str(why)
                continue
            if found and found.certificate is None:
                site.failure = found.reason
            return


def _largest(holds: Callable[[float], bool], most: float, accuracy: float = 1.04) -> float | None:
    """Nearly the largest value up to `most` that holds, looking outward from one."""
    low, high, value, stride = 0.0, np.inf, min(1.0, most), 1.2
    while high > low * accuracy and low < most and value > 1e-6:
        low, high = (value, high) if holds(value) else (low, value)
        value = min(low * stride, most) if np.isinf(high) else np.sqrt(low * high) if low else high / stride
        stride *= stride if np.isinf(high) or not low else 1
    return low or None


def _too_slow(A: Array, least: float) -> str:
    values = np.linalg.eigvals(A)
    value = values[values.real.argmax()]
    shown = f"{value.real:.4g} ± {abs(value.imag):.4g}i" if value.imag else f"{value.real:.4g}"
    if abs(value) <= 1e-12 * np.abs(A).max():
        return "the Jacobian there is singular; if a total never changes, set `conserved: true`"
    if value.real < 0:
        return f"the Jacobian there has the eigenvalue {shown}, which decays slower than min_rate = {least:g}"
    return f"it is unstable, with the eigenvalue {shown}; add a `controller`, or choose another point"
