"""Sort the nodes into groups by their own values, and certify each group's corners on its kind's cone."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..certification.decimals import significant
from ..exact.rational import ZERO, Array
from ..model.network import Indices, Network, NodeKind
from ..model.system import Equations, Form, Goal, System
from ..proof.certificate import Certificate
from ..proof.link_bounds import Derivatives, self_term_room
from ..proof.network_certificate import Group
from ..proof.network_values import MOST_BLENDED, can_blend, corner_systems, narrowed, reach
from ..vertices.derive import enclose
from .held import ORDERED, embedded, shifted_design
from .modular import Designer, with_port

# Certificates for one kind: those on a square cone cost little, and the others a search each.
MOST_CORNERS, MOST_SEARCHED = 256, 32
CORNER_SECONDS = 2.0


def with_used_ranges(network: Network) -> Network:
    """Where every node of a kind has its own value, its cone need serve only the range that those span."""
    kinds = []
    for kind in network.kinds:
        given = {name: values for name, values in kind.parameters.items() if not np.isnan(values).any()}
        ranges = {name: _range(kind.system, name, values) for name, values in given.items()}
        kinds.append(replace(kind, system=narrowed(kind.system, ranges)))
    return replace(network, kinds=tuple(kinds))


def whole_kinds(network: Network) -> tuple[Group, ...]:
    return tuple(Group(k, members) for k, members in enumerate(network.members))


def own_groups(
    network: Network, bounds: Derivatives, nodes: tuple[Certificate, ...], designer: Designer, form: Form
) -> tuple[Group, ...]:
    """A group whose corners cannot be certified keeps its kind's whole range."""
    groups = []
    for k, (kind, node, members) in enumerate(zip(network.kinds, nodes, network.members, strict=True)):
        most = MOST_CORNERS if node.K.shape[0] == node.K.shape[1] else MOST_SEARCHED
        degree = designer.degree(k, bounds)
        for places in _sorted(kind, len(members), most):
            values = {name: column[places] for name, column in kind.parameters.items()}
            ranges = {name: _range(kind.system, name, x) for name, x in values.items() if not np.isnan(x).any()}
            group = Group(k, members[places], ranges, _blended(kind.system, ranges))
            systems = corner_systems(kind.system, group) if ranges else ()
            corners = [_corner(designer, node, system, degree, form) for system in systems]
            found = tuple(corner for corner in corners if corner)
            groups.append(replace(group, corners=found) if len(found) == len(corners) else Group(k, group.members))
    return tuple(groups)


def _range(system: System, name: str, values: Array) -> tuple[Fraction, Fraction]:
    """Just wider than the values, in decimals."""
    assert isinstance(system.plant, Equations)
    least, most = system.plant.parameters[name]
    low, high = (float(end) for end in reach(values, least, most))
    low, high = low - max(1e-10 * abs(low), 1e-30), high + max(1e-10 * abs(high), 1e-30)
    return max(least, significant(low, 12)), min(most, significant(high, 12))


def _blended(system: System, ranges: dict[str, tuple[Fraction, Fraction]]) -> tuple[str, ...]:
    return tuple(name for name, ends in ranges.items() if can_blend(system, name, *ends))[:MOST_BLENDED]


def _sorted(kind: NodeKind, count: int, most: int) -> list[Indices | slice]:
    """By which values a node has, and by the size of those that cannot be blended: equal counts to a class."""
    given = {name: values[~np.isnan(values)] for name, values in kind.parameters.items()}
    ranges = {name: _range(kind.system, name, values) for name, values in given.items() if len(values)}
    blended = _blended(kind.system, ranges)
    apart = [name for name in ranges if name not in blended and np.ptp(given[name])]
    patchy = [name for name in ranges if len(given[name]) < count]
    if not apart and not patchy:
        return [slice(None)]
    room = max(1, most >> len(blended))
    keys = [np.isnan(kind.parameters[name]) for name in patchy]
    exact = np.column_stack([*keys, *(np.nan_to_num(kind.parameters[name]) for name in apart)])
    classes = np.unique(exact, axis=0, return_inverse=True)[1]
    if classes.max() >= room:
        # With too many patterns of missing values, a parameter that some nodes lack keeps its range in all.
        keys = keys[: room.bit_length() - 1]
        bins = int((room >> len(keys)) ** (1 / len(apart)) + 1e-9) if apart else 1
        for name in apart:
            cuts = np.quantile(given[name], np.linspace(0, 1, bins + 1)[1:-1])
            keys.append(np.searchsorted(cuts, kind.parameters[name]))
        classes = np.unique(np.column_stack([np.zeros(count), *keys]), axis=0, return_inverse=True)[1]
    return [np.flatnonzero(classes.ravel() == k) for k in range(classes.max() + 1)]


def _corner(designer: Designer, node: Certificate, system: System, degree: Fraction, form: Form) -> Certificate | None:
    monotone, jacobian = node.system.goal.monotone, enclose(with_port(system))
    least = replace(node.system.goal, optimize="gain", min_rate=ZERO, diffusion=ZERO)
    if node.K.shape[0] == node.K.shape[1]:
        return embedded(node, replace(system, goal=ORDERED if monotone else least), jacobian)
    fixed = replace(system, K=node.K, goal=Goal("dissipative", "gain", form=form) if monotone else least)
    if system.controller and node.F:
        limits = tuple(tuple((gain, gain) for gain in row) for row in node.F.rows())
        fixed = replace(fixed, controller=replace(system.controller, limits=limits))
    # A corner must leave the self-terms as much room as the kind does.
    room = self_term_room(node) if monotone and not system.general else ZERO
    shift = degree if room is None else min(room, degree)
    found = shifted_design(designer, fixed, jacobian, shift, CORNER_SECONDS).certificate
    return found and replace(found, system=replace(system, goal=found.system.goal))
