"""Modular design: each kind of node is designed on its own, for its own goal or for what the network asks of it."""

from __future__ import annotations

import time
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..certification.decimals import round_down, significant
from ..certification.settings import Settings
from ..codesign.design import design
from ..codesign.outcome import Design, Progress
from ..errors import InputError
from ..exact.rational import ONE, Array, Vector, decimal
from ..messages import quote
from ..model.network import LARGEST, Network
from ..model.system import Form, Goal, System, spread
from ..proof.link_bounds import Derivatives, counted_self_terms
from ..proof.network_check import FEEDTHROUGH, unusable
from ..vertices.derive import enclose
from ..vertices.enclosure import Enclosure
from .network_result import NodeResult
from .supply import Fit, Supply, required_r

WAITING = Design("not_found", "The run ended before this kind of node was designed.")


def with_port(system: System) -> System:
    """To enclose: a goal with no port would leave the maps of the port out."""
    return replace(system, goal=replace(system.goal, port=True))


class Designer:
    """Holds the latest design of each kind that has a certificate. All designs share one time limit."""

    def __init__(self, network: Network, settings: Settings, progress: Progress | None) -> None:
        started = time.perf_counter()
        self._network, self._settings, self._progress = network, settings, progress
        self._tried: dict[tuple[int, Goal], NodeResult] = {}
        self.kinds = tuple(
            NodeResult(kind.name, len(members), kind.system, enclose(with_port(kind.system)), WAITING)
            for kind, members in zip(network.kinds, network.members, strict=True)
        )
        self.interrupted = False
        self.seconds = time.perf_counter() - started
        for kind in self.kinds:
            if any(maps.D.entries for maps in kind.jacobian.maps):
                raise InputError(f"the node {quote(kind.name)} {FEEDTHROUGH}")

    @property
    def seconds_left(self) -> float:
        return self._settings.search.max_seconds - self.seconds

    def search(self, system: System, jacobian: Enclosure, seconds: float) -> Design:
        """One design, with no polish: the network weighs the cone anew."""
        if self.interrupted or seconds <= 0:
            return WAITING
        started, search = time.perf_counter(), replace(self._settings.search, max_seconds=seconds, polish=False)
        found = design(system, jacobian, replace(self._settings, search=search), self._progress)
        self.seconds += time.perf_counter() - started
        self.interrupted = found.interrupted
        if found.certificate is not None and (why := unusable(found.certificate)):
            return replace(found, status="not_found", reason=f"The one that was found {why}.", certificate=None)
        return found

    def keep(self, k: int, kind: NodeResult) -> None:
        self.kinds = (*self.kinds[:k], kind, *self.kinds[k + 1 :])

    def degree(self, k: int, bounds: Derivatives) -> Fraction:
        """Just above the size of the kind's most negative self-term, in few digits; 0 if it has none."""
        network = self._network
        degree = max(network.peaks(network.inputs, -bounds.low)[k])
        if degree <= 0 or not network.scale:
            return Fraction(0)
        return max(round_down(Fraction(degree * 1.00002) * abs(network.scale), 6), 1 / decimal(LARGEST))

    def least_gain(self, k: int, form: Form) -> Goal:
        return replace(self._ported_goal(k, Fraction(0), form, None), optimize="gain")

    def design_own_goals(self, bounds: Derivatives, but: Container[int] = ()) -> None:
        """Those that have a supply rate; the others wait for the network's. Time is kept back for a redesign."""
        goals = [kind.system.goal for kind in self._network.kinds]
        final = all(goal.optimize == "gain" for goal in goals) and bounds.low.min() >= 0
        self._design(
            [goal if goal.supplied and k not in but else None for k, goal in enumerate(goals)],
            share=0.9 if final else 0.5,
        )

    def redesign(self, bounds: Derivatives, form: Form, fit: Fit | None, stable: bool) -> Iterator[None]:
        """Yields after each round that tried something new: first for the supply rate that W asks for, then for the
        least gain, then for the least gain without condition (iia). A `stable` network lacks only that condition.
        """
        goals = [self._ported_goal(k, self.degree(k, bounds), form, fit) for k in range(len(self.kinds))]
        least = [replace(goal, optimize="gain") for goal in goals]
        free = [kind.system.controller is not None and kind.system.goal.optimize != "gain" for kind in self.kinds]
        if stable:
            # Monotonicity is worth a short search only.
            self._settings = replace(self._settings, search=replace(self._settings.search, restarts=2))
            rounds = [goals]
        else:
            rounds = [least]
            if any(free):
                # What the kinds without a controller can reach decides what is asked of the others.
                self._design([None if can else goal for goal, can in zip(least, free, strict=True)], 1 / 3)
                rounds.insert(0, self._required_goals(goals, free, bounds, form, fit))
            if any(goal.diffusion for goal in goals):
                rounds.append([replace(goal, diffusion=Fraction(0)) for goal in least])
        for k, wanted in enumerate(rounds):
            if self._design(wanted, share=0.25 if stable else 1 if k + 1 == len(rounds) else 0.5):
                yield

    def _ported_goal(self, k: int, degree: Fraction, form: Form, fit: Fit | None) -> Goal:
        """The kind's own goal with a supply rate in this form, and with room for its most negative self-term."""
        network, goal = self._network, self._network.kinds[k].system.goal
        if not goal.supplied:
            goal = replace(goal, kind="dissipative" if goal.monotone else "contracting", port=not goal.monotone)
        if form not in goal.forms and max(len(goal.q), len(goal.r)) > 1:
            goal = replace(goal, q=(ONE,), r=(ONE,))
        if fit is not None and len(fit.supplies[k].q) > 1:
            goal = replace(goal, q=_short(fit.supplies[k].q))
        elif not all(goal.q):
            goal = replace(goal, q=(ONE,))
        if goal.monotone and not network.kinds[k].system.general:
            goal = replace(goal, diffusion=max(goal.diffusion, degree))
        return goal if goal.forms == (form,) else replace(goal, form=form)

    def _required_goals(
        self, goals: list[Goal], free: list[bool], bounds: Derivatives, form: Form, fit: Fit | None
    ) -> list[Goal]:
        """The free kinds, which have a controller, get the r that the network needs. The rest seek their least gain."""
        network, supplies = self._network, [self._supply(k, goal, form, fit) for k, goal in enumerate(goals)]
        room = np.array([np.inf if goal.monotone else 0 for goal in goals])[network.kind_of[network.inputs.node]]
        factor = required_r(network, bounds, counted_self_terms(bounds, room), form, supplies, free)
        required = []
        for kind, goal, supply, can in zip(self.kinds, goals, supplies, free, strict=True):
            r = _short(supply.r * factor)
            if _has_certificate_for(kind, goal):
                # An r that the kind has met already is never loosened.
                r = tuple(map(min, r, spread(goal.r, len(r))))
            required.append(replace(goal, r=r) if can else replace(goal, optimize="gain"))
        return required

    def _supply(self, k: int, goal: Goal, form: Form, fit: Fit | None) -> Supply:
        """The kind's supply rate as far as it is known: a kind without a design starts from a gain of 1."""
        inputs, outputs = self._network.kinds[k].ports
        q = np.array(spread(goal.q, outputs if form == "sum" else inputs), dtype=float)
        node = self.kinds[k].design.certificate
        if node and _has_certificate_for(self.kinds[k], goal) and (fit is None or node.system.goal.optimize == "gain"):
            return Supply(q, np.array(node.least_r, dtype=float))
        return fit.supplies[k] if fit else Supply(q, np.full(inputs if form == "sum" else outputs, q.max()))

    def _design(self, goals: Sequence[Goal | None], share: float) -> bool:
        """Spend that share of the time left on these goals; says whether any of them was new."""
        kinds, until = list(self.kinds), self.seconds + share * (self._settings.search.max_seconds - self.seconds)
        new = [(k, goal) for k, goal in enumerate(goals) if goal is not None and (k, goal) not in self._tried]
        for done, (k, goal) in enumerate(new):
            if self.interrupted or until <= self.seconds:
                break
            system = replace(kinds[k].system, goal=goal)
            found = self.search(system, kinds[k].jacobian, (until - self.seconds) / (len(new) - done))
            self._tried[k, goal] = replace(kinds[k], system=system, design=found)
            if found.certificate is not None or kinds[k].design.certificate is None:
                kinds[k] = self._tried[k, goal]
        self.kinds = tuple(kinds)
        return bool(new)


def _has_certificate_for(kind: NodeResult, goal: Goal) -> bool:
    """One with the goal's form and q, whatever its r."""
    held = kind.system.goal
    return kind.design.certificate is not None and (held.forms, held.q) == (goal.forms, goal.q)


def _short(values: Array) -> Vector:
    return tuple(significant(value, 3) for value in values)
