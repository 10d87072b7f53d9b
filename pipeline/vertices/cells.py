"""The enclosure of a certificate: on its own box, among its totals, and cell by cell.

Each cut leaves two closed halves, so the cells cover the domain by construction. Every Jacobian lies in the hull of
its own cell's vertices, and so in the hull of them all. That bounds f across a cut only if f does not jump there,
which no one cell can tell: sin(x)/abs(x) is smooth on each side of 0.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from ..errors import InputError
from ..exact.bounds import WORK
from ..exact.interval import INFINITY, Interval
from ..exact.rational import Matrix
from ..messages import quote
from ..model.system import Equations, Range, System
from .blocks import Blocks
from .boxes import ends_of, interval_of, narrowed
from .conservation import at_totals
from .derive import enclose
from .enclosure import Cut, Enclosure, maps_of
from .symbolic import EmptyDomain

MOST_CELL_VERTICES = 256
MOST_CELLS = 256


def placed(system: System, domain: Mapping[str, Range] | None, laws: Matrix | None) -> System:
    """The system on the box that stands for `domain: auto`, cut to its conserved totals."""
    plant = system.plant
    if not isinstance(plant, Equations):
        return system
    for name, ends in (domain or {}).items():
        values = interval_of(ends)
        if name not in plant.dynamics and name not in plant.inputs:
            raise InputError(f"the domain names {quote(name)}, which is no state and no input")
        if not (values & ends_of(plant, name)).low < (values & ends_of(plant, name)).high:
            raise InputError(f"the domain of {quote(name)} is empty, or a single point")
        plant = narrowed(plant, {name: values})
    return replace(system, plant=at_totals(plant, laws))


def enclose_box(system: System, most_vertices: int | None = None) -> Enclosure:
    """About an operating point, the last digits of a bound are not worth the seconds that they can take."""
    hasty = isinstance(system.plant, Equations) and system.plant.operating_point is not None
    return enclose(system, most_vertices, WORK // 8 if hasty else WORK)


def cells(plant: Equations, cut: Cut | None) -> Iterator[Equations]:
    """Each cell, from the lowest on."""
    if cut is None:
        yield plant
        return
    known = cut.name in plant.dynamics or cut.name in plant.inputs or cut.name in plant.parameters
    if not known or not ends_of(plant, cut.name).low < cut.at < ends_of(plant, cut.name).high:
        raise InputError(f"a cut through {quote(cut.name)} does not pass through its cell")
    yield from cells(narrowed(plant, {cut.name: Interval(-INFINITY, cut.at)}), cut.below)
    yield from cells(narrowed(plant, {cut.name: Interval(cut.at, INFINITY)}), cut.above)


def enclose_cell(system: System, cell: Equations) -> Enclosure | None:
    """Its vertices, each with its maps. None if the constraints leave it no interior: its neighbours hold the rest."""
    try:
        jacobian = enclose_box(replace(system, plant=cell), MOST_CELL_VERTICES)
    except EmptyDomain:
        return None
    if jacobian.affine:
        raise InputError(f"a cell has more than the limit of {MOST_CELL_VERTICES} vertices")
    return replace(jacobian, maps=maps_of(system, jacobian))


def joined(parts: list[Enclosure], cut: Cut | None) -> Enclosure:
    pairs = dict.fromkeys(pair for part in parts for pair in zip(part.matrices, part.maps, strict=True))
    maps = tuple(each for _, each in pairs)
    # Between two trajectories, the measurement's slope may come from one cell and the actuator's from another.
    if parts[1:] and len({(each.Cf, each.Dy) for each in maps}) > 1 and len({(each.Bf, each.Df) for each in maps}) > 1:
        raise InputError("cells need a constant gain on one side of the controller")
    return Enclosure(tuple(A for A, _ in pairs), maps=maps, cuts=cut)


def enclose_cells(system: System, cut: Cut | None) -> Enclosure:
    assert isinstance(system.plant, Equations)
    if cut is not None:
        Blocks(system).jacobian().prove_defined()
    return joined([part for cell in cells(system.plant, cut) if (part := enclose_cell(system, cell))], cut)
