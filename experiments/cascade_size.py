"""How large a signalling cascade can be proved to contract on a region about its steady state."""

from __future__ import annotations

import random
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pandas import DataFrame

from ..pipeline import stages
from ..pipeline.certification.settings import Settings
from ..pipeline.errors import InputError
from ..pipeline.reading.system_file import parse_system
from ..pipeline.reporting.comparison import Panel, draw
from ..pipeline.reporting.tracking import Run

FORMS = 3


@dataclass(frozen=True)
class Options:
    """`states` are the sizes, each a multiple of 3."""

    states: tuple[int, ...] = (12, 30, 60, 120)


def signalling_cascade(tiers: int, seed: int) -> dict[str, Any]:
    """In each tier a kinase is phosphorylated twice, M ⇄ Mp ⇄ Mpp, and Mpp is the next tier's kinase.

    The rates are Michaelis-Menten with two substrates that compete for each enzyme. Each tier conserves its total.
    """
    draw_from = random.Random(seed).uniform
    parameters = {"signal": "0.5"}
    definitions, dynamics, initial = (dict[str, str]() for _ in range(3))
    for i in range(1, tiers + 1):
        M, Mp, Mpp, kinase = f"M{i}", f"Mp{i}", f"Mpp{i}", f"Mpp{i - 1}" if i > 1 else "signal"
        for name, low, high in (("k", 2, 3), ("V", 0.4, 0.6), ("Kk", 0.7, 1.4), ("Kp", 0.7, 1.4)):
            parameters[f"{name}{i}"] = f"{draw_from(low, high):.2f}"
        up, down = f"k{i}*{kinase}/(Kk{i} + {M} + {Mp})", f"V{i}/(Kp{i} + {Mp} + {Mpp})"
        definitions |= {f"first{i}": f"{M}*{up} - {Mp}*{down}", f"second{i}": f"{Mp}*{up} - {Mpp}*{down}"}
        dynamics |= {M: f"-first{i}", Mp: f"first{i} - second{i}", Mpp: f"second{i}"}
        initial |= {M: f"{draw_from(0.9, 1.3):.2f}", Mp: "0", Mpp: "0"}
    model = {"parameters": parameters, "definitions": definitions, "dynamics": dynamics, "initial": initial}
    return model | {"conserved": True, "operating_point": "auto", "domain": "auto", "goal": "contracting"}


def measure(options: Options, settings: Settings, parent: Run) -> None:
    if any(states <= 0 or states % FORMS for states in options.states):
        raise InputError(f"experiment.states: each tier has {FORMS} states, so give positive multiples of {FORMS}")
    for states in options.states:
        print(f"{states} states", flush=True)
        with parent.child(f"{states} states", {"states": states}) as run:
            started = time.perf_counter()
            try:
                result = stages.prove(parse_system(signalling_cascade(states // FORMS, settings.seed)), settings)
            except InputError as error:
                # A limit that one size meets is a finding, and must not cost the others.
                run.log({"seconds": time.perf_counter() - started}, tags={"status": "error", "reason": str(error)})
                continue
            form = result.certificate.form if result.certificate else "none"
            figures = {"seconds": time.perf_counter() - started, "p": result.p, "rate": result.rate}
            run.log(figures, tags={"status": result.status, "reason": result.reason, "form": form})
        if result.interrupted:
            raise KeyboardInterrupt


def analyse(runs: DataFrame, folder: Path) -> DataFrame:
    """`seconds` covers everything from the equations to the checked region."""
    table = runs.reindex(columns=["states", "status", "form", "p", "rate", "seconds"])
    draw(
        [Panel(table.set_index("states")[["seconds"]], "seconds", log_x=True, log_y=True)], folder / "cascade_size.png"
    )
    return table
