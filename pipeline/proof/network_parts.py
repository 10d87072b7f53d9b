"""The stored form of the claims that give each node weights of its own: JSON, which names arrays by their number."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeVar, get_args

import numpy as np

from ..errors import InputError
from ..exact.literals import describe, parse_exact
from ..exact.rational import Array, Vector, spell
from ..model.network import Indices, Network
from ..model.network_settings import Theorem
from ..reading.keys import Section, choose, parse_flag
from .network_certificate import Gain, Group, Nodewise, Profile, Span, Stability, Transient
from .storage import certificate_document, parse_certificate

T = TypeVar("T")


def each(value: object, parse: Callable[[Any], T]) -> tuple[T, ...]:
    if not isinstance(value, list):
        raise InputError(f"expected a list, found {describe(value)}")
    return tuple(map(parse, value))


def vectors(value: object) -> tuple[Vector, ...]:
    return each(value, lambda vector: each(vector, parse_exact))


def spelt(vectors: tuple[Vector, ...]) -> list[list[str]]:
    return [[spell(entry) for entry in vector] for vector in vectors]


def nodewise_document(claims: Nodewise, network: Network, arrays: dict[str, Any]) -> dict[str, Any]:
    """Adds its arrays to those given."""
    profiles: dict[Profile, int] = {}

    def number(profile: Profile) -> int:
        k = profiles.setdefault(profile, len(profiles))
        arrays[f"weights_{k}"] = profile.weights
        if profile.exponents is not None:
            arrays[f"exponents_{k}"] = profile.exponents
        return k

    arrays["group_of"] = np.zeros(network.nodes, np.int32)
    for k, group in enumerate(claims.groups):
        arrays["group_of"][group.members] = k
    document: dict[str, Any] = {"theorem": claims.theorem, "groups": [_group_document(g) for g in claims.groups]}
    if network.values == "own":
        document["values"] = [list(kind.parameters) for kind in network.kinds]
        for k, kind in enumerate(network.kinds):
            arrays |= {f"values_{k}_{j}": values for j, values in enumerate(kind.parameters.values())}
    if stability := claims.stability:
        document["stability"] = {
            "rate": spell(stability.rate),
            "profile": number(stability.profile),
            "spans": [
                {"low": spell(span.low), "high": spell(span.high), "profile": number(span.profile)}
                for span in stability.spans
            ],
            "endless": stability.endless,
        }
    if gain := claims.gain:
        document["gain"] = {"bound": spell(gain.bound), "profile": number(gain.profile)}
    if transient := claims.transient:
        document["transient"] = {
            "rate": spell(transient.rate),
            "overshoot": spell(transient.overshoot),
            "units": spelt(transient.units),
            "profile": number(transient.profile),
        }
    return document


def _group_document(group: Group) -> dict[str, Any]:
    return {
        "kind": group.kind,
        "ranges": {name: [spell(end) for end in ends] for name, ends in group.ranges.items()},
        "blended": list(group.blended),
        "corners": [certificate_document(corner) for corner in group.corners],
    }


def parse_nodewise(value: object, network: Network, arrays: Mapping[str, Any]) -> tuple[Nodewise, Network]:
    """The claims, and the network with the values that they are for."""
    top, reader = Section(value, ("theorem", "groups", "values", "stability", "gain", "transient")), _Reader(arrays)
    if "values" in top:
        network = top.need("values", lambda names: reader.with_values(names, network))
    group_of = reader.whole("group_of")
    groups = top.need("groups", lambda listed: each(listed, _group))
    claims = Nodewise(
        top.need("theorem", lambda name: choose(name, get_args(Theorem))),
        tuple(replace(group, members=np.flatnonzero(group_of == k)) for k, group in enumerate(groups)),
        top.get("stability", reader.stability),
        top.get("gain", reader.gain),
        top.get("transient", reader.transient),
    )
    return claims, network


class _Reader:
    def __init__(self, arrays: Mapping[str, Any]) -> None:
        self._arrays = arrays
        self._profiles: dict[int, Profile] = {}

    def whole(self, name: str) -> Indices:
        return np.asarray(self._array(name, np.int64), np.int64)

    def with_values(self, value: object, network: Network) -> Network:
        names, kinds = each(value, lambda listed: each(listed, _name)), []
        if len(names) != len(network.kinds):
            raise InputError("expected a list of names for each kind")
        for k, (kind, members) in enumerate(zip(network.kinds, network.members, strict=True)):
            values = {name: self._array(f"values_{k}_{j}") for j, name in enumerate(names[k])}
            if any(len(column) != len(members) for column in values.values()):
                raise InputError("expected a value for each node of the kind")
            kinds.append(replace(kind, parameters=values))
        return replace(network, kinds=tuple(kinds), values="own")

    def stability(self, value: object) -> Stability:
        section = Section(value, ("rate", "profile", "spans", "endless"))
        return Stability(
            section.need("rate", parse_exact),
            section.need("profile", self._profile),
            section.need("spans", lambda spans: each(spans, self._span)),
            section.need("endless", parse_flag),
        )

    def gain(self, value: object) -> Gain:
        section = Section(value, ("bound", "profile"))
        return Gain(section.need("bound", parse_exact), section.need("profile", self._profile))

    def transient(self, value: object) -> Transient:
        section = Section(value, ("rate", "overshoot", "units", "profile"))
        rate, overshoot = (section.need(key, parse_exact) for key in ("rate", "overshoot"))
        return Transient(rate, overshoot, section.need("units", vectors), section.need("profile", self._profile))

    def _span(self, value: object) -> Span:
        section = Section(value, ("low", "high", "profile"))
        low, high = (section.need(key, parse_exact) for key in ("low", "high"))
        return Span(low, high, section.need("profile", self._profile))

    def _profile(self, value: object) -> Profile:
        k = _index(value)
        if k not in self._profiles:
            exponents = self.whole(f"exponents_{k}") if f"exponents_{k}" in self._arrays else None
            self._profiles[k] = Profile(self._array(f"weights_{k}"), exponents)
        return self._profiles[k]

    def _array(self, name: str, kind: type = np.float64) -> Array:
        array = self._arrays.get(name)
        if not isinstance(array, np.ndarray) or array.ndim != 1 or not np.can_cast(array.dtype, kind):
            raise InputError(f"the file of arrays has no usable `{name}`")
        return array.astype(kind, copy=False)


def _group(value: object) -> Group:
    section = Section(value, ("kind", "ranges", "blended", "corners"))
    ranges = section.section("ranges", None)
    return Group(
        section.need("kind", _index),
        np.empty(0, np.int64),
        {name: ranges.need(name, _range) for name in ranges},
        section.need("blended", lambda names: each(names, _name)),
        section.need("corners", lambda corners: each(corners, parse_certificate)),
    )


def _range(value: object) -> tuple[Fraction, Fraction]:
    ends = each(value, parse_exact)
    if len(ends) != 2:
        raise InputError("expected a range [low, high]")
    return ends[0], ends[1]


def _index(value: object) -> int:
    number = parse_exact(value)
    if number.denominator != 1 or not 0 <= number < 2**31:
        raise InputError(f"expected a whole number from 0, found {describe(value)}")
    return int(number)


def _name(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected a name, found {describe(value)}")
    return value
