"""A plant given by equations, from end to end: its laws, its operating point, a certificate, and a region."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from threadpoolctl import threadpool_limits

from ...solvers.backends import make_solver
from ..certification.budget import Budget, OutOfTime
from ..certification.settings import Settings
from ..codesign import verdicts
from ..codesign.outcome import Design, Progress
from ..errors import InputError
from ..exact.rational import Matrix
from ..model.system import System
from ..proof.check import check
from ..proof.region_check import check_setting
from ..vertices.boxes import ends_of
from ..vertices.cells import placed
from ..vertices.enclosure import Enclosure
from .box_or_cells import search_cells
from .site import Site


@dataclass(frozen=True)
class Found:
    site: Site
    jacobian: Enclosure
    design: Design
    notes: tuple[str, ...]

    @property
    def point(self) -> Mapping[str, Fraction] | None:
        return self.site.point


def design_plant(system: System, settings: Settings, progress: Progress | None = None) -> Found:
    """As `design` does, this returns the best that was reached when time runs out, or at Ctrl-C."""
    site = Site(system, settings, progress, Budget(make_solver(settings.solver), settings.search.max_seconds))
    notes: list[str] = []
    found, ending = None, verdicts.Ending.FINISHED
    with threadpool_limits(1), np.errstate(all="ignore"):
        try:
            _survey(site, notes)
            if site.plant.auto_domain:
                from .auto_domain import Grower

                Grower(site).grow()
            elif site.point is not None:
                from .given_domain import Fitter

                found = Fitter(site).fit()
            else:
                found = search_cells(site, placed(system, None, site.laws), site.enclosure())
            ending = verdicts.Ending.OUT_OF_TIME if site.hurried else ending
        except OutOfTime:
            ending = verdicts.Ending.OUT_OF_TIME
        except KeyboardInterrupt:
            ending = verdicts.Ending.INTERRUPTED
        design = _conclude(site, found, ending, notes)
    history = tuple(iterate for search in site.searches for iterate in search.history)
    design = replace(
        design,
        history=tuple(replace(iterate, iteration=k) for k, iterate in enumerate(history)),
        lp_count=site.budget.lp_count + sum(search.lp_count for search in site.searches),
        seconds=site.budget.elapsed,
        interrupted=ending is verdicts.Ending.INTERRUPTED or any(search.interrupted for search in site.searches),
    )
    jacobian = design.certificate.jacobian if design.certificate else site.jacobian
    return Found(site, jacobian or Enclosure((Matrix((system.n, system.n)),)), design, tuple(notes))


def _survey(site: Site, notes: list[str]) -> None:
    plant = site.plant
    if plant.conserved:
        from .totals import conservation_laws, kept_states

        site.laws = conservation_laws(site.system)
    if plant.operating_point is not None:
        from .operating_point import operating_point

        point = operating_point(site.system, site.laws, site.budget.tick)
        site.point = point.values
        notes += point.notes
    if site.laws is not None:
        if site.system.K is not None:
            raise InputError("a given `K` does not go with conservation laws: drop `K`, or set `conserved: false`")
        values = site.point or plant.initial
        sizes = [abs(values[x]) if x in values else min(abs(ends_of(plant, x)).high, 1e100) for x in plant.dynamics]
        site.kept = kept_states(site.laws, np.array(sizes, float))


def _conclude(site: Site, found: Design | None, ending: verdicts.Ending, notes: list[str]) -> Design:
    if offer := site.best():
        certificate = offer.certificate
        if offer.bound_by and not site.plant.auto_domain:
            notes.append(f"The region is bounded by {offer.bound_by}.")
        if certificate.form == "euclidean" and site.system.goal.form is None and site.wants_region:
            notes.append("The region is an ellipsoid, as no polytope of nearly its size was found; see `goal.form`.")
        if (
            found
            and found.certificate
            and found.certificate.K == certificate.K
            and found.certificate.rate == certificate.rate
        ):
            return replace(found, certificate=certificate)
        return Design("certified", verdicts.proved(certificate, ending), certificate, facets=certificate.K.shape[0])
    needs_region = site.plant.auto_domain or site.system.goal.optimize == "region"
    if found and found.certificate and not needs_region:
        certificate = site.adopt(found.certificate)
        if certificate.system != found.certificate.system:
            check(certificate)
        check_setting(certificate)
        if site.point is not None:
            notes.append(f"No region is proved: {site.failure}.")
        return replace(found, certificate=certificate)
    if found and not found.certificate:
        return _blamed(site, found) if found.status == "not_found" and not found.interrupted else found
    if ending is not verdicts.Ending.FINISHED:
        last = site.searches[-1].best if site.searches else None
        reason = f"The search {ending.value} with no certificate, which proves nothing: allow more search.max_seconds."
        failed = Design("not_found", reason, best=last)
        return _blamed(site, failed) if last and ending is verdicts.Ending.OUT_OF_TIME else failed
    cause = site.failure.rstrip(".") or "no norm was found in which the loop contracts there"
    return Design("not_found", f"No region about the operating point is proved: {cause}.")


def _blamed(site: Site, failed: Design) -> Design:
    from .culprits import widest_term

    clause = "" if site.plant.auto_domain else widest_term(site.system)
    return replace(failed, reason=f"{failed.reason.rstrip('.')}; {clause}.") if clause else failed
