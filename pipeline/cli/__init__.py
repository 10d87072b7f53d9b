"""The command line. Hydra and OmegaConf go no further than this package."""

from .program import main

__all__ = ["main"]
