"""Polyhedral cones and controllers for nonlinear plants, with exact certificates."""

from pathlib import Path

# In a checkout, conf/, pipeline/, solvers/ and experiments/ lie beside this package, not in it.
if not (Path(__file__).parent / "pipeline").is_dir():
    __path__.append(str(Path(__file__).parent.parent))
