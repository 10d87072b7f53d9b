"""Problems for the search benchmark, as system documents. Every generated one has a certificate by construction."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import linprog

from ..pipeline.exact.rational import Array

Document = dict[str, Any]


def planted(n: int, vertices: int, inputs: int, seed: int, outputs: int = 0, port: bool = False) -> Document:
    """Sparse Metzler matrices with common decay weights, hidden by a change of basis and spoilt by a feedback."""
    rng = np.random.default_rng([seed, n, vertices, inputs, outputs])
    P = (rng.uniform(size=(vertices, n, n)) < min(0.5, 4 / n)) * rng.uniform(0, 2, (vertices, n, n)) + 0.02
    P *= 1 - np.eye(n)
    P -= (P.sum(axis=1) + rng.uniform(0.2, 1, (vertices, n)))[:, None, :] * np.eye(n)
    K = np.linalg.qr(rng.normal(size=(n, n)))[0] * rng.uniform(0.3, 3, n) @ np.linalg.qr(rng.normal(size=(n, n)))[0]
    document = _spoilt(np.linalg.inv(K) @ P @ K, inputs, outputs, rng)
    if port:
        G, H = rng.uniform(0.1, 1, (n, 1)), rng.uniform(0.02, 0.15, (1, n))
        goal = {"kind": "dissipative", "r": round(float(G.sum()) * 1.02, 3)}
        document |= {"B": np.linalg.solve(K, G).round(6), "C": (H @ K).round(6), "goal": goal}
    return document


def planted_wide(n: int, p: int, vertices: int, seed: int) -> Document:
    """Random matrices, each pulled towards one axis just enough to keep a random cone of p rows invariant."""
    rng = np.random.default_rng([seed, n, p, vertices])
    around = rng.normal(size=(p, n - 1))
    around -= around.mean(axis=0)
    K = np.hstack([np.ones((p, 1)), around / np.linalg.norm(around, axis=1, keepdims=True)])
    pull = np.diag([0.0] + [-1.0] * (n - 1))
    A = rng.normal(size=(vertices, n, n))
    for M in A:
        M += 1.05 * max(_least_pull(K, M, pull, j) for j in range(p)) * pull
        M -= ((K @ M[:, 0]).max() + 0.1) * np.eye(n)
    T = rng.normal(size=(n, n)) + np.eye(n)
    return {"vertices": list((np.linalg.inv(T) @ A @ T).round(6))}


def output_feedback(n: int, inputs: int, outputs: int, seed: int) -> Document:
    """A random linear plant that some static output feedback leaves stable with a real slowest mode."""
    rng = np.random.default_rng([seed, n, inputs, outputs])
    while True:
        A = rng.normal(size=(n, n))
        modes = np.sort_complex(np.linalg.eigvals(A))[::-1]
        if not modes[0].imag and modes[0].real - modes[1].real > 0.2:
            return _spoilt((A - (modes[0].real + 0.2) * np.eye(n))[None], inputs, outputs, rng)


def integrators(n: int, seed: int) -> Document:
    """A chain of integrators in strict-feedback form, which enough gain always makes monotone and stable."""
    rng = np.random.default_rng([seed, n])
    dynamics = {f"x{i}": f"x{i + 1}" if i < n else "0" for i in range(1, n + 1)}
    for i in rng.choice(np.arange(1, n + 1), 2, replace=False):
        dynamics[f"x{i}"] += f" + {rng.uniform(0.3, 1):.2f}*sin(x{rng.integers(1, i + 1)})"
    return {"dynamics": dynamics, "B": np.eye(n)[:, -1:], "controller": {"kind": "state"}}


def cascade(n: int, seed: int) -> Document:
    """Overdamped nonlinear springs, each driving the next: which of them is slowest changes with the state."""
    rng = np.random.default_rng([seed, n])
    dynamics: dict[str, str] = {}
    for i in range(n // 2):
        drive = f" + {rng.uniform(0.2, 1):.2f}*x{i - 1}" if i else ""
        dynamics |= {f"x{i}": f"v{i}", f"v{i}": f"-k(x{i}) - {rng.uniform(4.6, 6):.2f}*v{i}{drive}"}
    return {"dynamics": dynamics, "functions": {"k": {"slope": [0.5, 5]}}}


def driven_cascade(n: int, seed: int) -> Document:
    """The same, but the first spring has no damping until a controller adds it."""
    document = cascade(n, seed)
    document["dynamics"]["v0"] = "-k(x0)"
    return document | {"controller": {"kind": "output", "B": np.eye(n)[:, 1:2], "C": np.eye(n)[:2], "bound": 50}}


def switched(n: int, seed: int) -> Document:
    """Two rotations that share a quadratic Lyapunov function, so that some polytope is invariant too."""
    rng = np.random.default_rng([seed, n])
    spin, T = rng.normal(size=(2, n, n)), rng.normal(size=(n, n)) + 2 * np.eye(n)
    A = spin - spin.transpose(0, 2, 1)
    A = A / np.linalg.norm(A, 2, axis=(1, 2), keepdims=True) - 0.35 * np.eye(n)
    return {"vertices": list((np.linalg.inv(T) @ A @ T).round(6)), "goal": {"kind": "contracting"}}


def rescaled(document: Document, seed: int) -> Document:
    """The same matrices with states and time in units that differ by up to eight orders of magnitude."""
    rng = np.random.default_rng(seed)
    A = np.array(document["vertices"])
    unit, time = np.power(10.0, rng.integers(-4, 5, A.shape[1])), 10.0 ** int(rng.integers(-6, 7))
    changed: Document = {"vertices": list(time * A * unit / unit[:, None])}
    if "controller" in document:
        controller = document["controller"]
        changed["controller"] = {"kind": "output", "bound": controller["bound"]}
        changed["controller"] |= {"B": time * controller["B"] / unit[:, None]}
        changed["controller"] |= {"C": controller.get("C", np.eye(len(unit))) * unit}
    return document | changed


def chain(n: int, seed: int) -> Document:
    """Saturating cells in a row, with couplings of mixed sign: n nonlinear terms, 2^n vertices."""
    signs = np.random.default_rng(seed).choice(["+", "-"], n)
    dynamics = {f"x{i}": f"-3*x{i} + 0.9*tanh(x{i})" for i in range(n)}
    for i in range(n - 1):
        dynamics[f"x{i}"] += f" {signs[i]} x{i + 1}"
        dynamics[f"x{i + 1}"] += f" {signs[i]} x{i}"
    return {"dynamics": dynamics}


def oscillator(stiffness: float) -> Document:
    """Zelentsovsky's switched oscillator."""
    return {"vertices": [[[0, 1], [-2, -1]], [[0, 1], [f"{-2 - stiffness:g}", -1]]], "goal": {"kind": "contracting"}}


# Kawano and Forni's last example, by its vertices.
SPRING: Document = {
    "vertices": [[[0, 1], [-1, 0]], [[0, 1], [1, 0]]],
    "B": [0, 1],
    "C": [1, 0],
    "controller": {"kind": "output", "order": 1, "bound": 30},
    "goal": "dissipative",
}
# COMPleib's helicopter HE1, under static output feedback.
HELICOPTER: Document = {
    "A": "[-0.0366 0.0271 0.0188 -0.4555; 0.0482 -1.01 0.0024 -4.0208; 0.1002 0.3681 -0.707 1.42; 0 0 1 0]",
    "B": "[0.4422 0.1761; 3.5446 -7.5922; -5.52 4.49; 0 0]",
    "C": [0, 1, 0, 0],
    "controller": {"kind": "output", "bound": 100},
}
# A positive realisation with poles -1 and -3 ± 2i, for which BuTools' monocyclic method uses 27 states.
REALISATION: Document = {
    "A": "[-1 0 0; 0 -3 2; 0 -2 -3]",
    "B": [1, 1, 5],
    "C": [0.2, 0.3, 0.5],
    "goal": {"kind": "monotone", "port": True},
}

# Each family gives a problem for each seed.
FAMILIES: dict[str, Callable[[int], Document]] = {
    "planted 6, no controller": partial(planted, 6, 4, 0),
    "planted 10, no controller": partial(planted, 10, 3, 0),
    "planted 8, state feedback": partial(planted, 8, 4, 2),
    "planted 12, state feedback": partial(planted, 12, 4, 3),
    "planted 20, state feedback": partial(planted, 20, 2, 4),
    "planted 30, state feedback": partial(planted, 30, 2, 6),
    "planted 6, output feedback": partial(planted, 6, 3, 2, outputs=2),
    "planted 5, dissipative": partial(planted, 5, 3, 1, port=True),
    "planted 8, bad units": lambda seed: rescaled(planted(8, 4, 2, seed), seed),
    "6 rows in 3 states": partial(planted_wide, 3, 6, 6),
    "8 rows in 4 states": partial(planted_wide, 4, 8, 6),
    "random output feedback 4": partial(output_feedback, 4, 1, 2),
    "random output feedback 7": partial(output_feedback, 7, 2, 1),
    "integrators 5": partial(integrators, 5),
    "integrators 7": partial(integrators, 7),
    "integrators 14": partial(integrators, 14),
    "cascade 8": partial(cascade, 8),
    "cascade 12": partial(cascade, 12),
    "cascade 16": partial(cascade, 16),
    "driven cascade 8": partial(driven_cascade, 8),
    "switched 3": partial(switched, 3),
    "chain 40": partial(chain, 40),
    "chain 200": partial(chain, 200),
    "spring": lambda seed: SPRING,
    "repeated poles": lambda seed: {"A": [[0, 1, 0], [0, 0, 1], [-8, -12, -6]]},
    "helicopter": lambda seed: HELICOPTER,
    "realisation": lambda seed: REALISATION,
    "oscillator 4": lambda seed: oscillator(4),
    "oscillator 6": lambda seed: oscillator(6),
    "oscillator 6.87": lambda seed: oscillator(6.87),
}


def _spoilt(A: Array, inputs: int, outputs: int, rng: np.random.Generator) -> Document:
    """The plant that a random feedback would turn into A."""
    if not inputs:
        return {"vertices": list(A.round(6))}
    n = A.shape[1]
    B, C = rng.normal(size=(n, inputs)).round(3), rng.normal(size=(outputs, n)).round(3) if outputs else np.eye(n)
    controller = {"kind": "output", "B": B, "C": C} if outputs else {"kind": "state", "B": B}
    A = A - B @ rng.normal(size=(inputs, len(C))) @ C
    return {"vertices": list(A.round(6)), "controller": controller | {"bound": 100}}


def _least_pull(K: Array, A: Array, pull: Array, j: int) -> float:
    """The least μ ≥ 0 for which row j of K (A + μ pull) = P K has no negative off-diagonal entry."""
    bounds = [(None if k == j else 0, None) for k in range(len(K) + 1)]
    return float(
        linprog(np.eye(len(K) + 1)[-1], A_eq=np.vstack([K, -K[j] @ pull]).T, b_eq=K[j] @ A, bounds=bounds).fun or 0
    )
