"""From supply rates fitted in floating point to a certificate that the network checker has passed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from ..certification.decimals import round_down
from ..exact.rational import Array, Vector, decimal
from ..model.network import LARGEST, Network
from ..model.system import Form
from ..proof.certificate import Certificate
from ..proof.check import Rejected, growth
from ..proof.link_bounds import Derivatives, counted_self_terms, self_term_room, unit_room
from ..proof.network_certificate import FORMS, Claim, NetworkCertificate
from ..proof.network_check import Loads, check_network, is_acyclic, is_monotone, supplied
from .supply import Fit

DIGITS = 6


def prove(network: Network, bounds: Derivatives, nodes: tuple[Certificate, ...], fit: Fit) -> NetworkCertificate | None:
    """A checked certificate for the network or, failing that, for it at the largest scale that has one."""
    claims = _Claims(network, bounds, nodes, fit)
    try:
        limit, claim = claims.at_largest_scale(), claims.at_own_scale()
        if claim is None:
            if limit is None:
                return None
            network, claim = replace(network, scale=limit.scale), limit
        elif is_acyclic(network, bounds, claims.form, fit.scalings):
            limit = None
        elif limit is None or abs(limit.scale) < abs(claim.scale):
            limit = claim
        monotone = is_monotone(network, nodes, bounds)
        certificate = NetworkCertificate(network, nodes, fit.theorem, fit.scalings, claim, limit, monotone)
        check_network(certificate, bounds, claims.loads)
    except Rejected:
        return None
    return certificate


@dataclass(frozen=True)
class _Claims:
    network: Network
    bounds: Derivatives
    nodes: tuple[Certificate, ...]
    fit: Fit

    @property
    def form(self) -> Form:
        return FORMS[self.fit.theorem]

    @cached_property
    def loads(self) -> Loads:
        return Loads(self.network, self.bounds, self.form, self.fit.scalings)

    def at_largest_scale(self) -> Claim | None:
        """At scale s a self-term counts as the larger of s high and -s low - 2 d, and each of the two limits s."""
        weights, q = _exact(self.fit.weights), _exact([supply.q for supply in self.fit.supplies])
        limits = [decimal(LARGEST)]
        for allowed, load in zip(q, self._loads(weights, self.bounds.high), strict=True):
            limits += [a / b for a, b in zip(allowed, load, strict=True)]
        if self.bounds.low.min() < 0:
            kinds = zip(self.nodes, q, self._r(weights), self._loads(weights, -self.bounds.low), strict=True)
            for node, allowed, r, load in kinds:
                room = self_term_room(node)
                if room is not None:
                    limits += [(a + 2 * room * b) / c for a, b, c in zip(allowed, r, load, strict=True)]
        scale = round_down(min(limits) * Fraction("0.9999999"), DIGITS)
        return self._claim(-scale if self.network.scale < 0 else scale, weights, q)

    def at_own_scale(self) -> Claim | None:
        """The least weights leave no decay rate, so each kind spends on its rate what the network leaves of its q."""
        scale, least = self.network.scale, self.fit.weights
        own = counted_self_terms(self.bounds, unit_room(self.network, self.nodes, scale))

        def borne(weights: tuple[Vector, ...]) -> list[Vector]:
            return [tuple(abs(scale) * entry for entry in load) for load in self._loads(weights, own)]

        fastest = []
        kinds = zip(self.fit.responses, self.fit.supplies, least, borne(_exact(least)), strict=True)
        for response, supply, weights, load in kinds:
            capped = np.array([float(min(entry, decimal(LARGEST))) for entry in load])
            found = response.fastest_weights(supply.q, capped, supply.r)
            fastest.append(weights if found is None else found)
        # With several ports the fastest weights may turn r, which diffusive self-terms do not forgive.
        for share in (1, 0.1, 1e-3, 0):
            mixed = _exact([share * fast + (1 - share) * slow for fast, slow in zip(fastest, least, strict=True)])
            claim = self._claim(scale, mixed, borne(mixed))
            if claim is not None or self.fit.ratio * abs(float(scale)) > 1:
                break
        return claim

    def _claim(self, scale: Fraction, weights: tuple[Vector, ...], q: Sequence[Vector]) -> Claim | None:
        rate = min(
            -value / weight
            for node, vector, load in zip(self.nodes, weights, q, strict=True)
            for row in growth(supplied(node, self.form, vector, load), vector)
            for value, weight in zip(row, vector, strict=True)
        )
        return Claim(scale, round_down(rate, DIGITS), weights) if rate > 0 else None

    def _r(self, weights: tuple[Vector, ...]) -> list[Vector]:
        return [supplied(node, self.form, w).least_r or () for node, w in zip(self.nodes, weights, strict=True)]

    def _loads(self, weights: tuple[Vector, ...], own: Array) -> list[Vector]:
        return self.loads(own, self._r(weights))


def _exact(vectors: Sequence[Array]) -> tuple[Vector, ...]:
    return tuple(tuple(decimal(entry) for entry in vector) for vector in vectors)
