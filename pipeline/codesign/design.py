"""Co-design from end to end: rule out the impossible, search, improve, and say what came of it."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from ...solvers.backends import make_solver
from ...solvers.lp import SolverUnavailable
from ..certification.budget import OutOfTime
from ..certification.problem import balance, unbalanced
from ..certification.settings import Settings
from ..errors import InputError, unmasking_interrupts
from ..model.system import System
from ..proof.impossible import prove_impossible
from ..vertices.enclosure import Enclosure
from . import verdicts
from .finishing import finish
from .loop import METHODS
from .meter import Meter, Spent
from .opening import open_search
from .outcome import Design, Progress
from .quadratic import prove_weaker
from .search import Search
from .starts import STARTS
from .verdicts import Ending


def design(
    system: System, jacobian: Enclosure, settings: Settings, progress: Progress | None = None, work: float = math.inf
) -> Design:
    """Find K, F and an exact certificate for the system's goal.

    `work` bounds the search by a count whose unit is about a second of one core. That, the time limit and Ctrl-C end
    the search, not the call: the result holds the best that was reached, proved or not.
    """
    _check_settings(system, jacobian, settings)
    meter = Meter(make_solver(settings.solver), settings.search.max_seconds, work)
    # One BLAS thread is faster on matrices this small, and makes the result the same for any number of cores.
    with threadpool_limits(1), np.errstate(all="ignore"):
        problem = (unbalanced if settings.search.method == "paper" else balance)(system, jacobian)
        search, ending = Search(problem, settings, meter, progress), Ending.FINISHED
        try:
            with unmasking_interrupts():
                if (ruled_out := _rule_out(search)) is not None:
                    return replace(ruled_out, seconds=meter.elapsed)
                open_search(search)
                if search.has_proof and not finish(search):
                    ending = Ending.STILL_IMPROVING
        except OutOfTime:
            ending = Ending.OUT_OF_TIME
        except Spent:
            ending = Ending.SPENT
        except np.linalg.LinAlgError:
            ending = Ending.SINGULAR
        except KeyboardInterrupt:
            ending = Ending.INTERRUPTED
        except SolverUnavailable:
            if not search.has_proof:
                raise
            ending = Ending.BROKEN
        return verdicts.conclude(search, ending)


def _rule_out(search: Search) -> Design | None:
    problem, goal = search.problem, search.problem.goal
    if (obstacle := prove_impossible(problem.system, problem.jacobian)) is not None:
        if goal.kind == "monotone_contracting" and not goal.has_port:
            with contextlib.suppress(OutOfTime, Spent):
                prove_weaker(search, 0.3)
        return Design("impossible" if obstacle.proved else "not_found", obstacle.reason + verdicts.weaker(search))
    flaw = verdicts.flaw_of_given_cone(problem)
    return None if flaw is None else Design("not_found", flaw)


def _check_settings(system: System, jacobian: Enclosure, settings: Settings) -> None:
    cone, n = settings.cone, jacobian.matrices[0].shape[0] + system.order
    if cone.start not in ("auto", *STARTS):
        raise InputError(f"unknown starting cone {cone.start!r}: choose from auto, {', '.join(STARTS)}")
    if settings.search.method not in METHODS:
        raise InputError(f"unknown search {settings.search.method!r}: choose from {', '.join(METHODS)}")
    if cone.p is not None and system.K is not None and cone.p != system.K.shape[0]:
        raise InputError(f"cone.p is {cone.p} but the system's own K has {system.K.shape[0]} rows: use cone.p=auto")
    if cone.p is not None and cone.p < n:
        raise InputError(f"cone.p is {cone.p} but the closed loop has {n} states, and K needs a row for each")
    if system.goal.form == "euclidean":
        if (system.K.shape[0] if system.K else cone.p or n) != n:
            raise InputError(f"in the euclidean form K has as many rows as the closed loop has states, which is {n}")
        if settings.search.method == "paper":
            raise InputError("search=paper finds no euclidean form: use search=trust_region")
