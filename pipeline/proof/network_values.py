"""Each node's own values of its parameters, as a mixture of a few certified corners. This is a part of the checker.

Let the equations be affine in a parameter θ, or in 1/θ, whatever the others are. With that coordinate a share t of
the way from one end of a range to the other, f and h are (1 - t) times those at the first end plus t times those at
the second, and so are their Jacobians. Several such parameters multiply their shares. Any other parameter is not
mixed: it keeps a range, narrowed to the group's values.

A stored value stands for every number of its kind's range that rounds to it, and so for the decimal that was typed.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from fractions import Fraction

import numpy as np

from ..exact.expression import Expression, Name, Product, Sum, names, parse_expression
from ..exact.rational import Array
from ..messages import quote
from ..model.network import LARGEST, Network
from ..model.system import Equations, Function, System
from ..reading.system_file import parse_system
from ..reading.system_writer import system_document
from .certificate import Certificate
from .check import Rejected
from .network_certificate import Group

MOST_BLENDED = 4
# Of these only the first four hold expressions that the proof reads. With any other field, nothing is blended.
_UNDERSTOOD = {
    *("dynamics", "outputs", "definitions", "bodies", "parameters", "functions", "domain", "formulas", "inputs"),
    *("constraints", "operating_point", "initial", "conserved", "auto_domain", "slope", "example", "range"),
}
_Powers = frozenset[int] | None
_FREE = frozenset({0})


def power_of(system: System, name: str) -> int | None:
    """1 if the equations are written affine in the parameter, -1 if in its reciprocal, otherwise None."""
    plant = system.plant
    # A controller between maps that both vary would square it.
    if not isinstance(plant, Equations) or (system.general and system.controller):
        return None
    if any(field.name not in _UNDERSTOOD for field in (*fields(Equations), *fields(Function))):
        return None
    known: dict[str, _Powers] = {name: frozenset({1})}

    def powers(tree: Expression) -> _Powers:
        """The tree is a sum of these powers of the parameter, each times something that is free of it."""
        if isinstance(tree, Name):
            if tree.name not in known and tree.name in plant.definitions:
                known[tree.name] = powers(parse_expression(plant.definitions[tree.name]))
            return known.get(tree.name, _FREE)
        if not isinstance(tree, Sum | Product):
            return _FREE if all(powers(Name(each)) == _FREE for each in names(tree)) else None
        total = frozenset[int]() if isinstance(tree, Sum) else _FREE
        for sign, part in tree.parts:
            own = powers(part)
            if own is None or len(total) > 8 or (isinstance(tree, Product) and sign < 0 and len(own) > 1):
                return None
            total = total | own if isinstance(tree, Sum) else frozenset(a + sign * b for a in total for b in own)
        return total

    try:
        found = [powers(parse_expression(text)) for text in (*plant.dynamics.values(), *plant.outputs)]
        found += [None for text in plant.bodies.values() if any(powers(Name(x)) != _FREE for x in _names(text))]
    except RecursionError:
        return None
    return next((power for power in (1, -1) if all(own is not None and own <= {0, power} for own in found)), None)


def _names(text: str) -> set[str]:
    return names(parse_expression(text))


def narrowed(system: System, ranges: Mapping[str, tuple[Fraction, Fraction]]) -> System:
    plant = system.plant
    if not ranges or not isinstance(plant, Equations):
        return system
    formulas = {name: ends for name, ends in plant.formulas.items() if name not in ranges}
    return replace(system, plant=replace(plant, parameters={**plant.parameters, **ranges}, formulas=formulas))


def corner_systems(system: System, group: Group) -> Iterator[System]:
    """Each as the reader gives it, which takes a parameter that is now fixed into B or C. Examples prove nothing."""
    assert isinstance(system.plant, Equations)
    functions = {name: replace(function, example=None) for name, function in system.plant.functions.items()}
    bare = replace(system, plant=replace(system.plant, functions=functions))
    for ends in itertools.product(*(group.ranges[name] for name in group.blended)):
        fixed = {name: (end, end) for name, end in zip(group.blended, ends, strict=True)}
        read = parse_system(system_document(narrowed(bare, {**group.ranges, **fixed})), folder=None)
        yield replace(read, goal=system.goal)


def reach(values: Array, low: Fraction, high: Fraction) -> tuple[Fraction, Fraction]:
    """Holds every number of [low, high] that rounds to one of the values."""
    below, above = math.nextafter(float(values.min()), -math.inf), math.nextafter(float(values.max()), math.inf)
    return low if below <= low else Fraction(below), high if above >= high else Fraction(above)


def can_blend(system: System, name: str, low: Fraction, high: Fraction) -> bool:
    power = power_of(system, name)
    in_range = all(not end or 1 / LARGEST <= abs(end) <= LARGEST for end in (low, high))
    return in_range and high - low > max(-low, high) / 10**9 and (power == 1 or (power == -1 and low * high > 0))


def values_of(network: Network, group: Group, name: str) -> Array:
    values, members = network.kinds[group.kind].parameters[name], network.members[group.kind]
    return values if len(members) == len(group.members) else values[np.searchsorted(members, group.members)]


def check_groups(network: Network, nodes: tuple[Certificate, ...], groups: tuple[Group, ...]) -> None:
    """Each node is in one group, of its kind, whose ranges hold its values and whose corners are for those ranges."""
    for kind in network.kinds:
        for name, values in kind.parameters.items():
            declared = kind.system.plant.parameters if isinstance(kind.system.plant, Equations) else {}
            if (
                name not in declared
                or ((values < float(declared[name][0])) | (values > float(declared[name][1]))).any()
            ):
                raise Rejected(f"a value of {quote(name)} lies outside any range that {quote(kind.name)} declares")
    seen = np.zeros(network.nodes, bool)
    for group in groups:
        members = group.members
        if not len(members) or not 0 <= members[0] <= members[-1] < network.nodes or (np.diff(members) <= 0).any():
            raise Rejected("each group must list some of the nodes, in their order")
        if (network.kind_of[members] != group.kind).any():
            raise Rejected("a group holds a node of another kind")
        seen[members] = True
        _check_group(network, nodes[group.kind], group)
    if not seen.all() or sum(len(group.members) for group in groups) != network.nodes:
        raise Rejected("each node must be in one group")


def _check_group(network: Network, node: Certificate, group: Group) -> None:
    kind = network.kinds[group.kind]
    if not group.ranges:
        if group.corners or group.blended:
            raise Rejected("a group with no ranges has no corners")
        return
    declared = kind.system.plant.parameters if isinstance(kind.system.plant, Equations) else {}
    for name, (low, high) in group.ranges.items():
        if network.values != "own" or name not in declared or name not in kind.parameters:
            raise Rejected(f"the nodes of {quote(kind.name)} have no values of their own for {quote(name)}")
        (least, most), values = declared[name], values_of(network, group, name)
        if np.isnan(values).any():
            raise Rejected(f"a value of {quote(name)} is missing")
        below, above = reach(values, least, most)
        if not least <= low <= below <= above <= high <= most:
            raise Rejected(f"a value of {quote(name)} lies outside the range of its group")
    if len(set(group.blended)) != len(group.blended) or len(group.blended) > MOST_BLENDED:
        raise Rejected(f"a group blends at most {MOST_BLENDED} parameters, each once")
    for name in group.blended:
        if name not in group.ranges or not can_blend(kind.system, name, *group.ranges[name]):
            raise Rejected(f"the equations are not affine in {quote(name)} or its reciprocal, on a usable range")
    systems = list(corner_systems(kind.system, group))
    if [replace(corner.system, goal=kind.system.goal) for corner in group.corners] != systems:
        raise Rejected(f"a corner of {quote(kind.name)} is missing, or is for another system")
    if any((corner.K, corner.F) != (node.K, node.F) for corner in group.corners):
        raise Rejected(f"a corner of {quote(kind.name)} has another cone or controller than its kind")


def shares_of(network: Network, group: Group) -> tuple[Array, float]:
    """Each corner's share in each node, and a bound on the error of any share and of adding them up.

    A coordinate and its two ends are each off by two roundings of the larger end, so t is off by less than 16
    roundings of that end over the width. Clipping only brings t nearer to the truth.
    """
    shares, error = np.ones((1, 1)), 2.0**-48 * 2 ** len(group.blended)
    for name in group.blended:
        values, (low, high) = values_of(network, group, name), group.ranges[name]
        if power_of(network.kinds[group.kind].system, name) == -1:
            values, low, high = 1 / values, 1 / low, 1 / high
        t = ((values - float(low)) / float(high - low)).clip(0, 1)
        shares = np.array([share * part for share in shares for part in (1 - t, t)])
        error += 2.0**-48 * float(max(abs(low), abs(high)) / abs(high - low))
    return shares, error
