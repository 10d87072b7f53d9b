"""Co-design from end to end: rule out the impossible, search, improve, and say what came of it."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from ...solvers.backends import make_solver
from ..certification.budget import Budget, OutOfTime
from ..certification.problem import Problem, balance, unbalanced
from ..certification.settings import Settings
from ..errors import InputError
from ..model.system import System
from ..proof.impossible import prove_impossible
from ..vertices.enclosure import Enclosure
from . import verdicts
from .improve import optimise, prune
from .loop import METHODS, Loop
from .outcome import Design, Progress
from .schedule import Schedule
from .starts import STARTS


def design(system: System, jacobian: Enclosure, settings: Settings, progress: Progress | None = None) -> Design:
    """Find K, F and an exact certificate for the system's goal.

    The time limit and Ctrl-C end the search, not the call: the result holds the best that was reached.
    """
    _check_settings(system, settings)
    budget = Budget(make_solver(settings.solver), settings.search.max_seconds)
    loop, ending = Loop(settings, budget, progress), verdicts.Ending.FINISHED
    # One BLAS thread is faster on matrices this small, and makes the result the same for any number of cores.
    with threadpool_limits(1), np.errstate(all="ignore"):
        try:
            problem = (unbalanced if settings.search.method == "paper" else balance)(system, jacobian)
            obstacle = prove_impossible(system, jacobian)
            if obstacle is not None:
                return Design("impossible" if obstacle.proved else "not_found", obstacle.reason, seconds=budget.elapsed)
            if (flaw := verdicts.flaw_of_given_cone(problem)) is not None:
                return Design("not_found", flaw, seconds=budget.elapsed)
            ending = _search(problem, loop)
        except OutOfTime:
            ending = verdicts.Ending.OUT_OF_TIME
        except KeyboardInterrupt:
            ending = verdicts.Ending.INTERRUPTED
        return verdicts.conclude(loop, ending)


def _search(problem: Problem, loop: Loop) -> verdicts.Ending:
    cone, search = loop.settings.cone, loop.settings.search
    ours, may_move = search.method != "paper", problem.system.K is None
    rng = np.random.default_rng(loop.settings.seed)
    name, restarts = cone.start, search.restarts
    if not ours:
        name, restarts = name if name != "auto" else "paper" if problem.n == 3 else "random", restarts or 0
    # Any gain will do for a first certificate.
    first = replace(problem, r=np.empty(0)) if problem.goal.optimize == "gain" else problem
    starts = Schedule(first, loop, rng).starts(name, cone.p)
    if not any(loop.descend(start) for start in itertools.islice(starts, None if restarts is None else restarts + 1)):
        return verdicts.Ending.FINISHED
    optimize = problem.goal.optimize in ("rate", "gain")
    if optimize and not optimise(loop, rng, fresh_starts=ours and may_move):
        return verdicts.Ending.STILL_IMPROVING
    if ours and may_move and cone.p is None and not optimize:
        prune(loop, rng)
    return verdicts.Ending.FINISHED


def _check_settings(system: System, settings: Settings) -> None:
    cone = settings.cone
    if cone.start not in ("auto", *STARTS):
        raise InputError(f"unknown starting cone {cone.start!r}: choose from auto, {', '.join(STARTS)}")
    if settings.search.method not in METHODS:
        raise InputError(f"unknown search {settings.search.method!r}: choose from {', '.join(METHODS)}")
    if cone.p is not None and system.K is not None and cone.p != system.K.shape[0]:
        raise InputError(f"cone.p is {cone.p} but the system's own K has {system.K.shape[0]} rows: use cone.p=auto")
    if cone.p is not None and cone.p < system.size:
        raise InputError(f"cone.p is {cone.p} but the closed loop has {system.size} states, and K needs a row for each")
