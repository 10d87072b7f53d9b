"""The command line's entry point."""

from kmono.pipeline.cli import main

__all__ = ["main"]
