"""What every search about one plant shares: its laws, its operating point, the clock, and the best region so far."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..certification.budget import Budget
from ..certification.settings import Settings
from ..codesign.design import design
from ..codesign.outcome import Design, Progress
from ..exact.rational import ZERO, Array, Matrix, Vector
from ..model.system import Equations, Range, System
from ..proof.certificate import Certificate
from ..proof.check import Rejected, check
from ..proof.region_check import check_setting
from ..vertices.cells import enclose_box, placed
from ..vertices.conservation import basis, picking, reduced, totals
from ..vertices.enclosure import Enclosure
from .radius import WHOLE, size, with_region

# A polytope is the answer if it has this share of the best ellipsoid's size.
POLYTOPE_SHARE = 0.8
# Of two polytopes, the one with more rows must be this much larger.
MORE_ROWS = 1.05


@dataclass(frozen=True)
class Offer:
    """A certificate that has passed every check, with its region's size and what bounds that."""

    certificate: Certificate
    size: float
    bound_by: str = ""


@dataclass
class Site:
    """`searches` are the runs of the matrix search so far. `failure` says why the last ball had no region."""

    system: System
    settings: Settings
    progress: Progress | None
    budget: Budget
    laws: Matrix | None = None
    kept: tuple[int, ...] | None = None
    point: Mapping[str, Fraction] | None = None
    jacobian: Enclosure | None = None
    searches: list[Design] = field(default_factory=list)
    offers: list[Offer] = field(default_factory=list)
    failure: str = ""
    hurried: bool = False

    @property
    def plant(self) -> Equations:
        assert isinstance(self.system.plant, Equations)
        return self.system.plant

    @cached_property
    def T(self) -> Array:
        """From the kept states and the controller's to all of the closed loop's."""
        return basis(self.laws, self.kept, self.system.n).with_identity(self.system.order).floats()

    @cached_property
    def center(self) -> Vector:
        """The operating point, moved onto the totals of `initial` if it was typed to a few digits."""
        assert self.point is not None
        x = tuple(self.point[state] for state in self.plant.dynamics)
        if self.laws and self.kept and (levels := totals(self.plant, self.laws)):
            others = picking([i for i in range(len(x)) if i not in self.kept], len(x)).T
            gaps = [a - b for a, b in zip(levels, self.laws.times(x), strict=True)]
            x = tuple(a + b for a, b in zip(x, (others @ (self.laws @ others).inverse()).times(gaps), strict=True))
        return x + (ZERO,) * self.system.order

    @property
    def wants_region(self) -> bool:
        """Whether the region is what to make large."""
        goal = self.system.goal
        unasked = goal.optimize is None and (self.settings.search.polish or self.plant.auto_domain)
        return self.point is not None and goal.decays and (goal.optimize == "region" or unasked)

    def pace(self) -> bool:
        """Whether to stop enlarging a ball that is not yet proved, so that the time that is left can prove it."""
        self.budget.tick()
        self.hurried |= not self.offers and self.budget.elapsed > self.settings.search.max_seconds / 2
        return self.hurried and not self.offers

    def enclosure(self, domain: Mapping[str, Range] | None = None) -> Enclosure:
        system = placed(self.system, domain, self.laws)
        self.jacobian = reduced(system, enclose_box(system), self.laws, self.kept)
        return self.jacobian

    def search(self, system: System, jacobian: Enclosure, work: float | None = None, polish: bool = True) -> Design:
        """The matrix search, in the time that is left, for a stand-in of the system."""
        self.budget.tick()
        given = self.settings.search
        search = replace(given, max_seconds=max(given.max_seconds - self.budget.elapsed, 1e-3))
        settings = replace(self.settings, search=replace(search, polish=polish and given.polish))
        found = design(system, jacobian, settings, self.progress, work=work or np.inf)
        plant, point = system.plant, self.plant.operating_point
        if found.status == "impossible" and isinstance(plant, Equations) and plant.operating_point != point:
            # Without its point the stand-in has the law u = F x, and so Jacobians that this loop may lack.
            return self.search(replace(system, plant=replace(plant, operating_point=point)), jacobian, work, polish)
        self.searches.append(found)
        return found

    def adopt(self, certificate: Certificate, domain: Mapping[str, Range] | None = None) -> Certificate:
        """A certificate for a stand-in, as one for the system itself."""
        return replace(certificate, system=self.system, laws=self.laws, point=self.point, domain=domain)

    def offer(self, certificate: Certificate, caps: Array) -> bool:
        """Give it its largest region, unless it has one, and keep it if the checker passes it.

        False only if its matrices fail, which longer numbers may mend.
        """
        bound_by, sound = "", False
        try:
            check(certificate)
            sound = True
            if certificate.region is None:
                certificate, bound_by = with_region(certificate, self.center, self.budget.tick)
            check_setting(certificate)
        except Rejected as why:
            self.failure = str(why) if sound or not self.failure else self.failure
        else:
            self.offers.append(Offer(certificate, size(certificate, caps), bound_by))
        return sound

    def best(self) -> Offer | None:
        def merit(offer: Offer) -> tuple[float, bool, Fraction]:
            (p, m), is_polytope = offer.certificate.K.shape, offer.certificate.form != "euclidean"
            share = 1 if offer.size == WHOLE else 1 / MORE_ROWS ** (p > m) if is_polytope else POLYTOPE_SHARE
            return offer.size * share, is_polytope, offer.certificate.rate or ZERO

        return max(self.offers, key=merit, default=None)
