"""The certificate's promises, tested along pairs of trajectories.

With δz = K δx, the distance V is vᵀ|δz| in `sum` form, max |δz| / w in `max` form, and else its 2-norm. Each test
allows for the integrator's noise. NaNs mark the times at which a pair is outside the domain, and are not tested.
"""

from __future__ import annotations

import numpy as np

from ..exact.rational import Array
from ..model.system import spread
from ..proof.certificate import Certificate
from ..regions.territory import Territory, territory_of
from .record import Check, Trajectories

# name: what to say if it passes, and if it fails
SENTENCES = {
    "order": ("ordered pairs stay ordered", "an ordered pair loses its order"),
    "distance": ("distances stay under the proved bound", "a distance exceeds the proved bound"),
    "dissipation": ("the dissipation inequality holds", "the dissipation inequality fails"),
    "region": ("trajectories from the region's edge stay inside", "a trajectory from the region's edge leaves it"),
}


def run_checks(certificate: Certificate, paths: Trajectories) -> tuple[Check, ...]:
    """Those that the certificate's goal promises."""
    goal, excesses = certificate.system.goal, {}
    if goal.monotone:
        excesses["order"] = _order(certificate, paths)[:, paths.pairs.ordered]
    if goal.decays:
        excesses["distance"] = _decay(certificate, paths)[:, ~paths.pairs.driven]
    if goal.supplied:
        excesses["dissipation"] = (_summed_supply if certificate.form == "sum" else _peak_supply)(certificate, paths)
    if region := territory_of(certificate):
        excesses["region"] = _escape(region, paths)
    return tuple(_judge(name, excess) for name, excess in excesses.items())


def distance(certificate: Certificate, δx: Array) -> Array:
    """V, along the last axis."""
    return _norm(certificate, δx @ certificate.cone.floats().T)


def _judge(name: str, excess: Array) -> Check:
    tested = excess[~np.isnan(excess)]
    if not tested.size:
        return Check(name, None, 0.0, f"{name} could not be tested")
    worst, (holds, fails) = float(np.clip(tested.max(), 0, 1e300)), SENTENCES[name]
    return Check(name, worst == 0, worst, f"{fails} (by {worst:.2g} of its size)" if worst else holds)


def _order(certificate: Certificate, paths: Trajectories) -> Array:
    """K δx ≥ 0, and δy ≥ 0 with the port."""
    K, δx = certificate.cone.floats(), paths.differences
    shortfall = _relative(-δx @ K.T - (paths.noise @ abs(K).T)[:, None], abs(δx) @ abs(K).T).max(axis=2)
    if certificate.system.goal.has_port:
        δy = paths.output_differences
        shortfall = np.maximum(shortfall, _relative(-δy - paths.output_noise[:, None], abs(δy)).max(axis=2))
    return np.asarray(shortfall[1:])


def _escape(region: Territory, paths: Trajectories) -> Array:
    """Beyond the ball, in radii; or 1 for crossing a face or a command's limit, where the trajectory ends."""
    edge = paths.pairs.edge
    beyond = region.gauge(paths.states[:, edge]) - 1 - region.blur(paths.noise)[:, None, None]
    return np.asarray(np.where(paths.left[edge], 1.0, beyond))


def _decay(certificate: Certificate, paths: Trajectories) -> Array:
    """V(t) ≤ exp(-rate (t - s)) V(s) for all earlier s, with equal inputs."""
    V, noise = _distances(certificate, paths)
    bound = V + noise
    for k, fade in enumerate(_fades(certificate, paths)):
        bound[k + 1] = np.minimum(bound[k + 1], fade * bound[k])
    return _relative(V - noise - bound, V)[1:]


def _summed_supply(certificate: Certificate, paths: Trajectories) -> Array:
    """V(t) ≤ exp(-rate (t - s)) V(s) + ∫ exp(-rate (t - τ)) (rᵀ|δu| - qᵀ|δy|) dτ between neighbouring times.

    |∫ δy| stands for ∫ |δy|: it is no larger, and equal unless δy changes sign within the interval.
    """
    V, noise = _distances(certificate, paths)
    rate, fade = float(certificate.rate or 0), _fades(certificate, paths)[:, None]
    δη = paths.filtered[:, :, 1] - paths.filtered[:, :, 0]
    q = np.array(spread(certificate.system.goal.q, δη.shape[2]), dtype=float)
    drawn = abs(δη[1:] - fade[:, :, None] * δη[:-1]) @ q
    supplied = np.outer(-np.expm1(-rate * np.diff(paths.times)) / rate, abs(paths.pairs.step) @ _claimed_r(certificate))
    allowed = fade * V[:-1] + supplied + 2 * (noise + (paths.filtered_noise @ q)[:, None])[1:]
    return _relative(V[1:] + drawn - allowed, V[1:])


def _peak_supply(certificate: Certificate, paths: Trajectories) -> Array:
    """If |δu| ≤ μ q, then V(t) ≤ max(exp(-rate t) V(0), μ), and |δy| ≤ r V; with feedthrough, r max(V, μ)."""
    V, noise = _distances(certificate, paths)
    step = abs(paths.pairs.step)
    q = np.array(spread(certificate.system.goal.q, step.shape[1]), dtype=float)
    μ = (step[:, q > 0] / q[q > 0]).max(axis=1, initial=0.0)
    bound = np.maximum(np.outer(np.exp(-float(certificate.rate or 0) * paths.times), V[0]), μ)
    δy, direct = abs(paths.output_differences), any(port.D.entries for port in certificate.ports)
    level = np.maximum(V + noise, μ * direct)
    output = δy - paths.output_noise[:, None] - level[:, :, None] * _claimed_r(certificate)
    return np.asarray(np.maximum(_relative(V - noise - bound, V), _relative(output, δy).max(axis=2))[1:])


def _claimed_r(certificate: Certificate) -> Array:
    """The certificate claims both its own least r and, unless the gain was left free, the goal's."""
    goal, least = certificate.system.goal, certificate.least_r or ()
    claimed = least if goal.optimize == "gain" else tuple(map(min, least, spread(goal.r, len(least))))
    return np.array(claimed, dtype=float)


def _distances(certificate: Certificate, paths: Trajectories) -> tuple[Array, Array]:
    """V, indexed [time, pair], and its noise."""
    noise = _norm(certificate, paths.noise @ abs(certificate.cone.floats()).T)
    return distance(certificate, paths.differences), noise[:, None]


def _norm(certificate: Certificate, δz: Array) -> Array:
    if certificate.weights is None:
        return np.asarray(np.linalg.norm(δz, axis=-1))
    weights = np.array(certificate.weights, dtype=float)
    return np.asarray(abs(δz) @ weights if certificate.form == "sum" else (abs(δz) / weights).max(axis=-1))


def _fades(certificate: Certificate, paths: Trajectories) -> Array:
    return np.asarray(np.exp(-float(certificate.rate or 0) * np.diff(paths.times)))


def _relative(excess: Array, sizes: Array) -> Array:
    """Divided by the largest size so far; time is the first axis."""
    largest = np.maximum.accumulate(sizes, axis=0)
    return np.asarray(excess / np.where(largest > 0, largest, 1.0))
