"""The operating point, the region and the conservation laws in words."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction

from ..exact.rational import ZERO
from ..exact.spelling import brief, listed
from ..model.system import Equations
from ..proof.certificate import Certificate
from ..regions.territory import Enclosed, kept_states, ranges_of, territory_of
from .control_law import combination


def distance_formula(certificate: Certificate, of: str = "δx") -> str:
    return {"sum": f"vᵀ|K {of}|", "max": f"max |K {of}| / w"}.get(certificate.form or "", f"‖K {of}‖₂")


def cone_states(found: Enclosed) -> list[str]:
    """The names of K's columns."""
    return [found.system.state_names[j] for j in kept_states(found)]


def cut(lines: list[str], most: int) -> list[str]:
    return lines if len(lines) <= most else [*lines[: most - 1], f"... and {len(lines) - most + 1:,} more"]


def point_text(point: Mapping[str, Fraction], most: int) -> str:
    return ", ".join(cut([f"{name} = {float(value):.7g}" for name, value in point.items()], most))


def region_text(certificate: Certificate) -> str:
    """The set itself."""
    region, plant = certificate.region, certificate.system.plant
    assert region is not None
    assert isinstance(plant, Equations)
    inside = "the domain" + " and constraints" * bool(plant.constraints)
    totals = ", at the totals of its center" if certificate.laws is not None else ""
    if region.radius is None:
        return f"All of {inside if ranges_of(certificate) or plant.constraints else 'the state space'}{totals}"
    point = certificate.point or {}
    at_point = region.center == tuple(point.get(name, ZERO) for name in certificate.system.state_names)
    center = "the operating point" if at_point else listed(region.center)
    ball = f"{distance_formula(certificate, '(x - c)')} ≤ {brief(region.radius)}"
    return f"The part of {inside} with {ball}, where c is {center}{totals}"


def extent_lines(certificate: Certificate, most: int) -> list[str]:
    """How far the region reaches in each state. These come from floating point, and the region is no box."""
    territory, names = territory_of(certificate), certificate.system.state_names
    assert territory is not None
    shown = names if len(names) <= most else names[: most - 1]
    lines = [f"{name:{max(map(len, shown))}}  {_span(*territory.extent(j))}" for j, name in enumerate(shown)]
    return cut(lines + [""] * (len(names) - len(shown)), most)


def invariance(certificate: Certificate) -> str:
    """What is proved of the region."""
    system, plant = certificate.system, certificate.system.plant
    assert isinstance(plant, Equations)
    driven = system.controller.inputs if system.controller else ()
    free = [name for name in plant.inputs if name not in driven]
    rest = f"With {', '.join(cut(free, 5))} at rest, a" if free else "A"
    if not free and (system.goal.has_port or (system.B and not system.controller)):
        rest = "With no input at the port, a"
    limited = [name for name in driven if name in plant.domain]
    commands = f", and {', '.join(cut(limited, 5))} {'stay' if limited[1:] else 'stays'} in range" if limited else ""
    return f"{rest} trajectory that starts in the region never leaves it{commands}."


def law_lines(certificate: Certificate) -> list[str]:
    """As in `E + ES = 5`; or `E + ES is constant`, where the claim is for any total."""
    plant = certificate.system.plant
    if certificate.laws is None or not isinstance(plant, Equations):
        return []
    states, lines = list(plant.dynamics), []
    for law in certificate.laws.rows():
        text = combination(law[: len(states)], states, " ")
        level = sum((c * plant.initial.get(name, ZERO) for name, c in zip(states, law, strict=False)), ZERO)
        sign = "≈" if "*" in brief(level) else "="
        lines.append(f"{text} {sign} {brief(level).rstrip('*')}" if plant.initial else f"{text} is constant")
    return lines


def _span(low: float, high: float) -> str:
    """With enough digits to tell the ends apart."""
    size, width = max(abs(low), abs(high)), high - low
    digits = 3 + max(0, math.ceil(math.log10(size / width))) if 0 < width < math.inf else 6
    low, high = (0.0 if abs(end) < 1e-9 * width < math.inf else end for end in (low, high))
    return f"{low:.{digits}g} to {high:.{digits}g}"
