"""Polyhedral cones and controllers for nonlinear plants, with exact certificates.

The names in `__all__` are the public API; see docs/api.md. Every submodule is private.
"""

import importlib
import os
from pathlib import Path
from typing import TYPE_CHECKING

# In a checkout, conf/, pipeline/, solvers/ and experiments/ lie beside this package, not in it.
if not (Path(__file__).parent / "pipeline").is_dir():
    __path__.append(str(Path(__file__).parent.parent))

__all__ = [
    "InputError",
    "NetworkResult",
    "Rejected",
    "Result",
    "Simulation",
    "SolverUnavailable",
    "System",
    "certify",
    "certify_network",
    "design",
    "load",
    "load_system",
    "save",
    "simulate",
    "verify",
]

if TYPE_CHECKING:
    from kmono.pipeline.api.building import System, load_system
    from kmono.pipeline.api.calls import certify, certify_network, design, simulate
    from kmono.pipeline.api.network_views import NetworkResult
    from kmono.pipeline.api.stored import load, save, verify
    from kmono.pipeline.api.views import Result, Simulation
    from kmono.pipeline.errors import InputError
    from kmono.pipeline.proof.check import Rejected
    from kmono.solvers.lp import SolverUnavailable
else:
    # Every run of the command line imports this file, so each name loads on first use.
    _HOMES = {
        "pipeline.api.stored": ("load", "save", "verify"),
        "pipeline.api.views": ("Result", "Simulation"),
        "pipeline.api.network_views": ("NetworkResult",),
        "pipeline.api.calls": ("certify", "certify_network", "design", "simulate"),
        "pipeline.api.building": ("System", "load_system"),
        "pipeline.proof.check": ("Rejected",),
        "pipeline.errors": ("InputError",),
        "solvers.lp": ("SolverUnavailable",),
    }

    def _load(home: str) -> object:
        # threadpoolctl sets this on import, for programs that load several OpenMP libraries: the host's own affair.
        variable = "KMP_DUPLICATE_LIB_OK"
        ours = variable not in os.environ
        try:
            return importlib.import_module(f"{__name__}.{home}")
        finally:
            if ours:
                os.environ.pop(variable, None)

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version(__name__)
        for home, names in _HOMES.items():
            if name in names:
                with importlib.import_module(f"{__name__}.pipeline.errors").unmasking_interrupts():
                    return getattr(_load(home), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
