"""Where kinds or ports are given by position, a node's position must be beyond doubt."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError
from ..messages import quote
from .weights import Weights


def kinds_in_order(kinds: Any, weights: Weights) -> Sequence[str | int]:
    """The kind of each row of W, from a mapping of nodes to kinds, or from a sequence."""
    if not isinstance(kinds, Mapping) and not hasattr(kinds, "to_dict"):
        check_order(list(kinds), weights, "give `kinds` as a dict from node to kind, or add the nodes in sorted order")
        return list(kinds)
    named = {str(node): kind for node, kind in kinds.items()}
    labels = weights.labels or [str(row) for row in range(len(named))]
    if (
        not isinstance(kinds, Mapping)
        and set(named) != set(labels)
        and list(named) == list(map(str, range(len(named))))
    ):
        return kinds_in_order(list(kinds), weights)  # A pandas Series with the default index.
    for label in labels:
        if label not in named:
            raise InputError(f"`kinds` has no entry for the node {quote(label)}")
    for label in named.keys() - set(labels):
        raise InputError(f"`kinds` names the node {quote(label)}, which the weights do not have")
    return [named[label] for label in labels]


def check_order(by_place: Sequence[object], weights: Weights, advice: str) -> None:
    """Refuse numbered nodes that stand out of order, if what is given by place then has two readings."""
    numbers = _numbers(weights)
    if numbers is None or len(numbers) != len(by_place):
        return
    for place, row in enumerate(sorted(range(len(numbers)), key=numbers.__getitem__)):
        if by_place[row] != by_place[place]:
            raise InputError(
                f"the nodes do not stand in the order of their numbers, so it is unclear what the node "
                f"{quote(numbers[row])} is; {advice}"
            )


def check_places(weights: Weights, lower: Weights | None, by_port: bool, open_count: bool) -> None:
    """`open_count` says that places matter, and that nothing but the links tells how many there are."""
    if open_count:
        if weights.doubt:
            raise InputError(weights.doubt)
        _check_gaps(weights, "give every kind a `count`, or list the nodes in a table")
    if by_port or (lower and lower.labels is None):
        check_order(range(weights.W.shape[0]), weights, "list them in sorted order")
    if by_port and lower and weights.labels and lower.labels and list(lower.labels) != list(weights.labels):
        raise InputError("the lower bound and W must name the same ports in the same order")


def _check_gaps(weights: Weights, advice: str) -> None:
    """Refuse numbers that leave one out: it may be a node with no link, which moves all that follow."""
    numbers = sorted(_numbers(weights) or ())
    start = int(numbers[:1] != [0])
    for expected, number in enumerate(numbers, start):
        if number != expected:
            raise InputError(
                f"the numbering has a gap: no link names {expected}, and each place after it depends on whether it "
                f"exists; if it does, add the link `{expected} {expected} 0`, and if not, {advice}"
            )


def _numbers(weights: Weights) -> list[int] | None:
    labels = weights.labels
    if labels is None or not all(label.isascii() and label.isdigit() and len(label) < 100 for label in labels):
        return None
    return [int(label) for label in labels]
