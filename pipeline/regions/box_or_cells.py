"""The matrix search on a plant's enclosure and, if that fails where cells could help, on cells."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from ..codesign.outcome import Design
from ..errors import InputError
from ..model.system import Equations, System
from ..vertices.blocks import Blocks
from ..vertices.boxes import ends_of
from ..vertices.conservation import reduced
from ..vertices.enclosure import Enclosure
from ..vertices.tangent import enclose_tangent
from .site import Site

if TYPE_CHECKING:
    from .splitting import Splitter

# The work, in about seconds, that the whole box gets before it is split.
FIRST_WORK = 1.5
MOST_VARIABLES = 12


def search_cells(
    site: Site, system: System, jacobian: Enclosure, polish: bool = True, work: float | None = None
) -> Design:
    settings, goal = site.settings.search, system.goal
    if work or settings.method == "paper" or not _uses(system):
        return site.search(system, jacobian, work, polish)
    probe = replace(system, goal=replace(goal, optimize=None)) if goal.optimize == "rate" else system
    first = site.search(probe, jacobian, FIRST_WORK, polish=False)
    if first.interrupted or first.status == "impossible":
        return first
    if first.certificate is None:
        # A cell may have too many vertices, or no enclosure.
        with suppress(InputError):
            if (splitter := splitter_of(site, system)) and (split := splitter.search(polish)):
                return split
        if jacobian.affine and (tangent := tangent_of(site, system)):
            found = site.search(system, tangent, settings.max_seconds / 6, polish)
            if found.certificate or found.interrupted:
                return found
    last = site.search(system, jacobian, None, polish)
    return last if last.certificate or not first.certificate else first


def splitter_of(site: Site, system: System) -> Splitter | None:
    """None where cells cannot help."""
    from .splitting import Splitter

    with suppress(InputError):
        return Splitter(site, system, uses) if (uses := _uses(system)) else None
    return None


def tangent_of(site: Site, system: System) -> Enclosure | None:
    with suppress(InputError):
        return reduced(system, enclose_tangent(system), site.laws, site.kept)
    return None


def _uses(system: System) -> dict[str, int]:
    """How many terms depend on each variable of bounded range; empty unless two share one, and so move apart."""
    plant = system.plant
    assert isinstance(plant, Equations)
    if not plant.domain and all(low == high for low, high in plant.parameters.values()):
        return {}
    jacobian = Blocks(system).jacobian()
    atoms = jacobian.algebra.atoms
    counts = Counter(atom for term in jacobian.terms for atom in jacobian.algebra.free_atoms(term.g))
    uses = {atoms[atom].name: counts[atom] for atom in sorted(counts) if atoms[atom].kind == "variable"}
    uses = {name: count for name, count in uses.items() if ends_of(plant, name).finite and ends_of(plant, name).radius}
    return uses if max(uses.values(), default=0) > 1 and len(uses) <= MOST_VARIABLES else {}
