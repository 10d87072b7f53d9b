"""The exact check of an operating point and its region, once `check` has passed the matrices.

The region is the ball V(x) = |M (x - c)| ≤ ρ, cut by the domain and the constraints, among the states with c's totals.
It is convex and holds c. Let g be the closed loop, with the free inputs at rest.

1. Each command lies in its range throughout the region. So between c and any x of it, the mean value theorem puts
   g(x) - g(c) = A (x - c) with A in the enclosure, and V' ≤ -λ V + |M g(c)|.
2. |M g(c)| ≤ λ ρ for every time, parameter and function. So V does not grow where V = ρ.
3. Each face either misses the ball, or has g pointing inward or along it wherever it meets the region.

So g lies in the region's tangent cone on all of its boundary, and since g is Lipschitz there, no trajectory leaves
(Nagumo's theorem).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import flint

from ..errors import InputError
from ..exact.interval import PRECISION, Interval, round_outward
from ..exact.rational import ZERO, Vector
from ..exact.spelling import brief
from ..messages import quote
from ..model.irrational_ends import inside
from ..model.system import EXACT, Equations, System
from ..vertices.boxes import ends_of
from ..vertices.cells import placed
from ..vertices.closure import Closure
from ..vertices.conservation import stoichiometry, totals
from ..vertices.expansion import LocalJacobian
from .certificate import Certificate, Region
from .check import Rejected
from .extent import Extent, dot, faces, length
from .local_decay import decays


def check_setting(certificate: Certificate) -> None:
    """Return only if the laws, the point, the domain and the region are as the certificate says."""
    try:
        _check_parts(certificate)
        _check_laws(certificate)
        if certificate.point is not None:
            _check_point(certificate.system, certificate.point)
        if certificate.region is not None:
            Invariance(certificate).check(certificate.region)
        if certificate.local:
            _check_local(certificate)
    except InputError as error:
        raise Rejected(str(error)) from None


def _check_parts(certificate: Certificate) -> None:
    system, region = certificate.system, certificate.region
    plant = system.plant if isinstance(system.plant, Equations) else Equations({})
    if (certificate.point is None) != (plant.operating_point is None):
        raise Rejected("a certificate has an operating point if its system asks for one, and only then")
    if (certificate.domain is not None) != plant.auto_domain:
        raise Rejected("a certificate has a domain of its own if its system says `domain: auto`, and only then")
    if region is None and (plant.auto_domain or certificate.local or system.goal.optimize == "region"):
        raise Rejected("this certificate needs a region")
    if region is not None and certificate.point is None:
        raise Rejected("a region needs an operating point")
    if certificate.laws is not None and not plant.conserved:
        raise Rejected("the system does not say `conserved: true`")
    if certificate.local and not (plant.auto_domain and system.goal.kind == "contracting" and not system.goal.has_port):
        raise Rejected("an enclosure on the region itself goes with `domain: auto` and `contracting` with no port")


def _check_laws(certificate: Certificate) -> None:
    laws, system = certificate.laws, certificate.system
    if (laws is None) != (certificate.jacobian.kept is None):
        raise Rejected("conservation laws and kept states go together")
    if laws is not None and (laws.shape[1] != system.n or (broken := (laws @ stoichiometry(system)).entries)):
        which = min(broken)[0] + 1 if laws.shape[1] == system.n else 1
        raise Rejected(f"conservation law {which} does not hold for the equations")


def _check_point(system: System, point: Mapping[str, Fraction]) -> None:
    plant = system.plant
    assert isinstance(plant, Equations)
    if set(point) != {*plant.dynamics, *plant.inputs}:
        raise Rejected("the operating point must give each state and input, and nothing else")
    for name, value in plant.operating_point.items() if isinstance(plant.operating_point, Mapping) else ():
        if point[name] != value:
            raise Rejected(f"the operating point's {quote(name)} is not the value that the system gives")
    for name, value in point.items():
        if not ends_of(plant, name).low <= value <= ends_of(plant, name).high:
            raise Rejected(f"the operating point's {quote(name)} is outside its range")


class Invariance:
    """The three conditions, for a certificate with an operating point. Each raises Rejected with what binds."""

    def __init__(self, certificate: Certificate) -> None:
        assert certificate.point is not None
        self.certificate, self.point = certificate, certificate.point
        # The faces are those that the user is told of, without what the totals imply.
        self.system = placed(certificate.system, certificate.domain, None)
        assert isinstance(self.system.plant, Equations)
        self.plant: Equations = self.system.plant
        self.faces = faces(self.plant, self.system.size)

    @cached_property
    def closure(self) -> Closure:
        return Closure(self.system, self.certificate.F, self.point)

    def check(self, region: Region) -> None:
        center, radius, M = region.center, region.radius, self.certificate.norm
        if len(center) != self.system.size or any(M is None or len(y) != M.shape[0] for y in region.witnesses):
            raise Rejected("the region needs a value for each state, and in each witness one for each row of K")
        if radius is not None and (M is None or radius <= 0):
            raise Rejected("a region's radius must be positive, and needs a goal with a rate")
        extent = Extent(self.certificate, region.witnesses)
        self._check_center(center, radius)
        box = self._box(extent, center, radius)
        self._check_commands(extent, center, radius, box)
        least = self.least_radius(center)
        if radius is not None and radius < least:
            raise Rejected(f"the field at the center outruns the contraction on any radius below {brief(least)}")
        is_inward = self.closure.inward(box)
        for face in self.faces:
            if extent.swing(face.row, radius).high > face.slack(center) and not is_inward(
                face.row, face.formula or face.limit
            ):
                raise Rejected(f"trajectories may leave the region through the face {quote(face.name)}")

    def least_radius(self, center: Vector) -> Fraction:
        """|M g(c)| / λ, at its worst."""
        certificate, drift = self.certificate, self.closure.field_at(center)
        for state, values in zip(self.closure.plant.dynamics, drift, strict=True):
            if not values.finite:
                raise Rejected(f"the rate of change of {quote(state)} has no bound at the operating point")
        if certificate.rate is None:
            return ZERO
        return (
            self._length(*(tuple(getattr(x, part) for x in drift) for part in ("middle", "radius"))) / certificate.rate
        )

    def _box(self, extent: Extent, center: Vector, radius: Fraction | None) -> dict[str, Interval]:
        """Rounded outward, but within the domain and what the totals leave of it."""
        within = placed(self.system, None, self.certificate.laws).plant
        assert isinstance(within, Equations)
        box = extent.box(self.closure.plant, center, radius)
        return {
            name: round_outward(ends & ends_of(within, name), 6) & ends_of(within, name) for name, ends in box.items()
        }

    def _check_center(self, center: Vector, radius: Fraction | None) -> None:
        certificate, n = self.certificate, self.system.n
        for face in self.faces:
            if face.slack(center) < 0:
                raise Rejected(f"the region's center is beyond the face {quote(face.name)}")
        levels = totals(self.plant, certificate.laws)
        if certificate.laws is not None and levels is not None and certificate.laws.times(center[:n]) != levels:
            raise Rejected("the region's center has other totals than `initial`")
        rest = (*(self.point[state] for state in self.plant.dynamics), *[ZERO] * self.system.order)
        gap = tuple(a - b for a, b in zip(rest, center, strict=True))
        # A point that was typed to a few digits may miss the totals of `initial`, and with them a face.
        apart = certificate.laws is not None and any(certificate.laws.times(gap[:n]))
        if apart and levels is None:
            raise Rejected("the region's center has other totals than the operating point")
        beyond = not apart and any(face.slack(rest) < 0 for face in self.faces)
        if beyond or (radius is not None and self._length(gap) > radius):
            raise Rejected("the region does not hold the operating point")

    def _length(self, middle: Vector, swing: Vector | None = None) -> Fraction:
        """At least the norm of every δx within `swing` of `middle`."""
        certificate = self.certificate
        assert certificate.norm is not None and certificate.form is not None
        M = replace(certificate, K=certificate.norm).cone
        sizes = zip(M.times(middle), abs(M).times(swing or [ZERO] * len(middle)), strict=True)
        return length(certificate.form, tuple(abs(a) + b for a, b in sizes))

    def _check_commands(
        self, extent: Extent, center: Vector, radius: Fraction | None, box: Mapping[str, Interval]
    ) -> None:
        driven = self.system.controller.inputs if self.system.controller else ()
        for name in self.plant.inputs:
            ends = inside(ends_of(self.plant, name), self.plant.formulas.get(name, EXACT))
            if ends is not None and isinstance(ends.low, float) and isinstance(ends.high, float):
                continue
            values = Interval.point(self.point[name])
            if name in driven:
                row, rest, whole = self.closure.command(name, box)
                values = (Interval.point(dot(row, center)) + extent.swing(row, radius) + rest) & whole
            if ends is None or values.low < ends.low or values.high > ends.high:
                raise Rejected(f"the command {quote(name)} may leave its range in the region")


def _check_local(certificate: Certificate) -> None:
    """The rate on the region, from the equations. It takes the place of an enclosure on the domain."""
    region, M, form, rate, point = (getattr(certificate, part) for part in ("region", "norm", "form", "rate", "point"))
    if region.radius is None or M.shape[0] != M.shape[1]:
        raise Rejected("an enclosure on the region itself needs a radius, and a square K")
    system = placed(certificate.system, certificate.domain, None)
    assert isinstance(system.plant, Equations)
    center = dict(zip(system.plant.dynamics, region.center, strict=False))
    for name, values in Closure(system, certificate.F, point).inputs_at(region.center).items():
        if values.low != values.high:
            raise Rejected(f"the command {quote(name)} is not one known number at the region's center")
        center[name] = values.middle
    local = LocalJacobian(system, certificate.laws, certificate.jacobian.kept)
    with flint.ctx.workprec(PRECISION):
        expansion = local.expansion(M * (1 / region.radius), certificate.F, form, center)
        if expansion is None:
            raise Rejected("the equations may not be defined, or their slopes bounded, throughout the region")
        if not decays(expansion, form, rate):
            raise Rejected("the decay inequality fails on the region")
