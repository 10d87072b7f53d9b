"""`kmono ARGS`: choose the command, and turn whatever goes wrong into one line and an exit status."""

from __future__ import annotations

import argparse
import io
import os
import sys
import textwrap
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import NoReturn

from ..errors import InputError, unmasking_interrupts
from .failures import ERROR, INTERRUPTED, cause_of, complain
from .pipes import tolerating_closed_pipes
from .signals import listening

INFO = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")
HELP = """\
kmono finds a polyhedral cone and a controller that make a nonlinear plant monotone and
incrementally stable or dissipative, and proves the answer in exact arithmetic.

Commands
  kmono system=mass_spring cone.p=7             a bundled system, on a cone with 7 rows
  kmono system=file system.path=plant.yaml      your own system
  kmono system=file system.path=node.yaml network=file network.path=grid.mtx
  kmono -m system=mass_spring cone.p=3,4,5,6,7  a sweep; hydra/launcher=joblib runs it in parallel
  kmono experiment=NAME                         an experiment or a benchmark
  kmono verify RUN_FOLDER_OR_CERTIFICATE        the exact check again, with no solver
  kmono verify RUN_FOLDER --weights FILE        also that a network's certificate is for these weights
                                                (and --lower FILE, for bounded coupling)
  kmono convert FILE [system.KEY=VALUE ...]     SBML, or any other input, as a YAML system file
  kmono dashboard [--port N] [tracking.uri=U]   compare the runs in MLflow

Groups (GROUP=OPTION)
{groups}

Common settings (KEY=VALUE)
  cone.p=N                 rows of K; `auto` takes the fewest that the search finds
  search.max_seconds=S     the time limit
  system.goal.q=2          any key of the system file, merged over it
  seed=N                   the same seed and settings give the same certificate
  hydra.run.dir=DIR        the output folder

Flags
  -m, --multirun           run every combination of the values that commas separate
  -c, --cfg [job|hydra]    show all settings instead of running; with --package GROUP, --resolve
  -i, --info [TOPIC]       show how Hydra composed them
  --config-dir DIR         also look in DIR for options, such as system/NAME.yaml or experiment/NAME.yaml
  -h, --help, --version

Exit status: 0 certified, 1 any other verdict, 2 bad input, settings or set-up.
A sweep exits with 0 unless a job had an error."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A console that lacks a letter must not cost the user a result.
        sys.stdout.reconfigure(errors="backslashreplace")
    with tolerating_closed_pipes():
        try:
            with listening(), unmasking_interrupts():
                return _dispatch(arguments)
        except KeyboardInterrupt:
            return INTERRUPTED
        except Exception as error:
            if os.environ.get("HYDRA_FULL_ERROR") == "1":
                raise
            complain(cause_of(error))
            return ERROR


class _Parser(argparse.ArgumentParser):
    def __init__(self) -> None:
        super().__init__(add_help=False, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see kmono --help")


def _dispatch(arguments: Sequence[str]) -> int:
    if "-h" in arguments or "--help" in arguments or list(arguments) == ["help"]:
        print(HELP.format(groups=_groups()))
        return 0
    if "--version" in arguments:
        print(f"kmono {metadata.version('kmono')}")
        return 0
    match arguments:
        case ["verify", *rest]:
            return _verify(rest)
        case ["convert", *rest]:
            return _convert(rest)
        case ["dashboard", *rest]:
            return _dashboard(rest)
    return _run(arguments)


def _run(arguments: Sequence[str]) -> int:
    parser = _Parser()
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-c", "--cfg", nargs="?", const="job", choices=["job", "hydra", "all"])
    parser.add_argument("-p", "--package")
    parser.add_argument("--resolve", action="store_true")
    parser.add_argument("-i", "--info", nargs="?", const="all", choices=INFO)
    parser.add_argument("-cd", "--config-dir", type=Path)
    options = parser.parse_intermixed_args(arguments)
    from .launch import Shown, launch

    shown = Shown(options.cfg, options.package, options.resolve, options.info)
    return launch(options.overrides, options.multirun, shown, options.config_dir)


def _verify(arguments: Sequence[str]) -> int:
    parser = _Parser()
    parser.add_argument("path", metavar="RUN_FOLDER_OR_CERTIFICATE", type=_path)
    parser.add_argument("--weights", type=_path)
    parser.add_argument("--lower", type=_path)
    options = parser.parse_args(arguments)
    from .recheck import verify_path

    return verify_path(options.path, options.weights, options.lower)


def _convert(arguments: Sequence[str]) -> int:
    parser = _Parser()
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("overrides", nargs="*", default=[])
    options = parser.parse_args(arguments)
    from .convert import convert

    return convert(options.file, options.overrides)


def _dashboard(arguments: Sequence[str]) -> int:
    parser = _Parser()
    parser.add_argument("uri", nargs="?", default="")
    parser.add_argument("--port", type=int)
    options = parser.parse_args(arguments)
    from ..reporting.dashboard import show
    from ..reporting.mlflow_store import Store

    show(Store.at(options.uri.removeprefix("tracking.uri=").strip("'\"")), options.port)
    return 0


def _path(text: str) -> Path:
    """A shell leaves the `~` of --weights=~/FILE alone."""
    return Path(os.path.expanduser(text))


def _groups() -> str:
    from ...conf import FOLDER, options

    lines = []
    for group in sorted(entry.name for entry in FOLDER.iterdir() if entry.is_dir()):
        lines += textwrap.wrap(
            ", ".join(options(group)), 100, initial_indent=f"  {group:12}", subsequent_indent=" " * 14
        )
    return "\n".join(lines)
