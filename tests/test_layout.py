"""The shape of the source: what is packaged, which way imports point, and who may know which library."""

import ast
import re
import subprocess
import sys
import tomllib
from collections import Counter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
FOLDERS = PROJECT["tool"]["setuptools"]["package-dir"]
SOURCES = {
    ".".join([package, *path.relative_to(ROOT / folder).with_suffix("").parts]): path
    for package, folder in FOLDERS.items()
    for path in sorted((ROOT / folder).rglob("*.py"))
}
# What `certified` and `impossible` rest on.
TRUSTED = ["errors", "messages", "exact", "model", "reading", "vertices", "proof"]
PROPOSING = ["certification", "codesign", "regions", "network", "simulation", "result", "stages", "reporting"]
# Each may import those before it. The package `kmono` itself is only a front.
LAYERS = [
    "kmono.solvers",
    *(f"kmono.pipeline.{stage}" for stage in TRUSTED + PROPOSING),
    "kmono.conf",
    "kmono.experiments",
    "kmono.pipeline.api",
    "kmono.pipeline.cli",
    "kmono",
]
HOMES = {
    "hydra": "kmono.pipeline.cli",
    "omegaconf": "kmono.pipeline.cli",
    "mlflow": "kmono.pipeline.reporting",
    "matplotlib": "kmono.pipeline.reporting",
    "highspy": "kmono.solvers",
    "mosek": "kmono.solvers",
}
HEAVY = {"mlflow", "cvxpy", "matplotlib", "pandas", "networkx", "mosek", "sqlalchemy"}


def imports(module):
    """What it imports anywhere in its text: modules, and names inside them."""
    for node in ast.walk(ast.parse(SOURCES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield source
            yield from (name for alias in node.names if (name := f"{source}.{alias.name}") in SOURCES)


def within(name, package):
    return f"{name}.".startswith(f"{package}.")


def layer(name):
    return LAYERS.index(max((package for package in LAYERS if within(name, package)), key=len))


def reachable(module):
    seen, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen.add(name)
            waiting += imports(name) if name in SOURCES else []
    return seen


def loaded_by(code, folder):
    """The modules that a new Python holds after running this."""
    script = f"import sys; {code}; print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=folder, check=True)
    return set(done.stderr.split())


def test_every_folder_of_source_is_packaged():
    assert {module.rpartition(".")[0] for module in SOURCES} == set(PROJECT["tool"]["setuptools"]["packages"])


def test_imports_point_one_way():
    ours = [(module, name) for module in SOURCES for name in imports(module) if within(name, "kmono")]
    assert len(ours) > 100
    assert [(module, name) for module, name in ours if name != "kmono.pipeline" and layer(name) > layer(module)] == []


def test_nothing_is_imported_by_its_name_in_the_checkout():
    bare = set(FOLDERS.values()) - {"kmono"}
    assert [(module, name) for module in SOURCES for name in imports(module) if name.split(".")[0] in bare] == []


@pytest.mark.parametrize("library", HOMES)
def test_a_library_stays_in_its_package(library):
    users = {module for module in SOURCES if any(within(name, library) for name in imports(module))}
    assert {module for module in users if not within(module, HOMES[library])} == set()


def test_an_editor_can_follow_the_imports():
    """Only relative imports lead to the same file in a checkout and when installed."""
    absolute = re.compile(r"^\s*(from|import) kmono\b", re.MULTILINE)
    inner = [path for path in SOURCES.values() if path.parent != ROOT / "kmono"]
    assert [path for path in inner if absolute.search(path.read_text(encoding="utf-8"))] == []


def test_no_two_modules_have_the_same_name():
    names = Counter(path.stem.strip("_").removesuffix("s") for path in SOURCES.values() if path.stem != "__init__")
    assert [name for name, uses in names.items() if uses > 1] == []


@pytest.mark.parametrize("folder", TRUSTED)
def test_trusted_code_imports_no_solver_and_no_search(folder):
    found = set().union(*(reachable(module) for module in SOURCES if within(module, f"kmono.pipeline.{folder}")))
    assert found
    barred = [
        "kmono.solvers",
        *(f"kmono.pipeline.{stage}" for stage in PROPOSING),
        "highspy",
        "cvxpy",
        "scipy.optimize",
    ]
    assert [name for name in found if any(within(name, package) for package in barred)] == []


def test_a_bare_run_and_its_check_load_no_heavy_library(tmp_path):
    bare = ["system=mass_spring_state", "tracking=none", "simulation=none", "report=none", "hydra.run.dir=run"]
    loaded = loaded_by(f"from kmono.cli import main; assert main({bare}) == 0", tmp_path)
    assert "highspy" in loaded
    assert HEAVY & loaded == set()
    loaded = loaded_by("from kmono.cli import main; assert main(['verify', 'run']) == 0", tmp_path)
    assert (HEAVY | {"highspy", "scipy.optimize", "hydra"}) & loaded == set()


def test_no_source_file_is_long():
    assert [name for name, path in SOURCES.items() if len(path.read_text(encoding="utf-8").splitlines()) >= 400] == []


def test_the_citation_names_this_release():
    import yaml

    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert citation["version"] == PROJECT["project"]["version"]
