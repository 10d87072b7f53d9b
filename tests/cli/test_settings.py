"""What the command line takes, and how it refuses the rest."""

import json
from fractions import Fraction
from pathlib import Path

import pytest
import yaml

from kmono.conf import FOLDER, options
from kmono.pipeline.certification.settings import Settings
from kmono.pipeline.cli.schema import defaults, flat, read_options, read_settings
from kmono.pipeline.codesign.loop import METHODS
from kmono.pipeline.codesign.starts import STARTS
from kmono.pipeline.proof.storage import load_certificate
from kmono.solvers.backends import BACKENDS

LAG = ("system=file", "system.path=lag.yaml")


def composed(kmono, *arguments):
    done = kmono(*arguments, "--cfg")
    assert done.status == 0, done.err
    return yaml.safe_load(done.out)


def assert_refused(done, cause):
    assert done.status == 2
    assert done.err.startswith("error: ") and done.err.count("\n") == 1
    assert cause in done.err


def test_the_defaults_are_those_of_the_dataclasses(kmono):
    assert read_settings(composed(kmono)) == Settings()


def test_every_start_search_and_back_end_has_its_option():
    def named(group, key):
        return {name: yaml.safe_load((FOLDER / group / f"{name}.yaml").read_text())[key] for name in options(group)}

    assert named("cone", "start") == {name: name for name in ("auto", *STARTS)}
    assert named("search", "method") == {name: name for name in METHODS}
    assert named("solver", "backend") == {name: name for name in BACKENDS}


def test_options_set_only_known_keys():
    known = flat(defaults())
    for group in ("cone", "search", "solver", "tolerances", "network", "simulation", "report", "tracking"):
        for name in options(group):
            assert (
                flat(yaml.safe_load((FOLDER / group / f"{name}.yaml").read_text()), f"{group}.").keys() <= known.keys()
            )


def test_groups_and_keys_compose(kmono):
    arguments = "cone=paper cone.p=7 search=paper search.max_seconds=5 solver=cvxpy solver.name=CLARABEL seed=1e3"
    chosen = read_options(composed(kmono, *arguments.split(), "simulation=none", "network=ring", "network.size=1e4"))
    cone, search, solver = chosen.settings.cone, chosen.settings.search, chosen.settings.solver
    assert (cone.start, cone.p, search.method, search.max_seconds) == ("paper", 7, "paper", 5.0)
    assert (solver.backend, solver.name, chosen.settings.seed) == ("cvxpy", "CLARABEL", 1000)
    assert (chosen.simulation, chosen.network.source, chosen.network.size) == (None, "ring", 10_000)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("cone.p=0", "cone.p must be"),
        ("cone.p=abc", "cone.p must be a whole number or auto, not 'abc'"),
        ("cone.p=3.5", "cone.p must be a whole number"),
        ("cone.p=true", "cone.p must be a whole number"),
        ("cone.p=2", "3 states"),
        ("search.max_seconds=-1", "search.max_seconds must be positive"),
        ("search.max_seconds=nan", "search.max_seconds must be positive"),
        ("seed=${nothing}", "nothing"),
        ("+search.max_second=1", "did you mean `search.max_seconds`"),
        ("+sed=1", "did you mean `seed`"),
        ("network.path=grid.mtx", "needs network=file"),
        ("network.size=1000", "network.size needs network=file"),
        ("network=ring network.coupling=glue", "one of linear, diffusive"),
        ("system=mass_sprung", "did you mean `mass_spring`"),
        ("system=mass_spring.yaml", "system=file system.path=mass_spring.yaml"),
        ("system=file", "needs system.path"),
        ("system=file system.path=missing.yaml", "missing.yaml does not exist"),
        ("system.controler.bound=3", "did you mean `controller`"),
    ],
)
def test_a_bad_value_is_one_line_and_a_result(bare, arguments, cause):
    done = bare(*arguments.split())
    assert_refused(done, cause)
    assert done.result["status"] == "error"
    assert cause in done.result["reason"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("cone.pp=3", "unknown setting `cone.pp`, did you mean `cone.p`"),
        ("sytem=mass_spring", "did you mean `system`"),
        ("solver=gurobi", "unknown solver `gurobi`: choose cvxpy, highs"),
        ("report=false", "choose default, none"),
        ("experiment=nonesuch", "unknown experiment `nonesuch`"),
        ("experiment=paper_orthant experiment.gainz=1", "did you mean `experiment.gains`"),
        ("experiment=paper_orthant seed=1,2", "not a sweep"),
        ("cone.p=3,4", "add -m"),
        ("-m hydra/launcher=nonesuch", "joblib"),
        ("plant.yaml", "system.path=plant.yaml"),
        ("verfy", "verify"),
        ("=3", "cannot read the key"),
        ("--fast", "--fast"),
        ("--config-dir nowhere", "nowhere"),
        ("hydra.run.dir=lag.yaml/run", "lag.yaml"),
    ],
)
def test_settings_that_do_not_compose_are_one_line(kmono, arguments, cause):
    assert_refused(kmono("tracking=none", *arguments.split()), cause)
    assert [path.name for path in Path().iterdir()] == ["lag.yaml"]


def test_mosek_without_a_licence_names_the_free_solver(bare, monkeypatch):
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(Path("no.lic").absolute()))
    done = bare(*LAG, "solver=mosek")
    assert_refused(done, "highs")
    assert done.result["status"] == "error"


@pytest.mark.parametrize(
    ("override", "rate"),
    [
        ("++system.parameters.a=4", 4),
        ("system.parameters.a=1/2", 0.5),
        ("+system.parameters.a=[3,5]", 3),
        ("system.dynamics.x=-(a + 1)*x + u", 3),
        ("system.parameters.a=${seed}", 6),
    ],
)
def test_overrides_merge_over_the_file(bare, override, rate):
    assert bare(*LAG, "seed=6", override).result["rate"] == pytest.approx(rate, rel=1e-3)


def test_overrides_merge_over_a_bundled_system(bare):
    assert bare("system=mass_spring_state", "system.goal.q=2", "~system.name").status == 0
    system = load_certificate(Path("run/certificate.json")).system
    assert (system.goal.q, system.goal.kind, system.name) == ((2,), "dissipative", "")


def test_an_override_keeps_its_letters_and_digits(bare):
    Path("θ.yaml").write_text("dynamics: {x: -θ*x}\nparameters: {θ: 1}\n", encoding="utf-8")
    assert bare("system.path=θ.yaml", "system.parameters.θ=0.10000000000000000001").status == 0
    parameters = load_certificate(Path("run/certificate.json")).system.plant.parameters
    assert parameters["θ"][0] == Fraction(10**19 + 1, 10**20)


def test_a_system_file_is_not_interpolated(bare, monkeypatch):
    monkeypatch.setenv("SECRET", "leaked")
    Path("own.yaml").write_text("name: ${oc.env:SECRET}\ndynamics: {on: -010*on}\ngoal: {optimize: rate}\n")
    done = bare("system=file", "system.path=own.yaml")
    assert done.result["rate"] == pytest.approx(10, rel=1e-3)
    assert json.loads(Path("run/certificate.json").read_text())["system"]["name"] == "${oc.env:SECRET}"


@pytest.mark.parametrize("name", ["modèle (1), l'été.yaml", "1e3", "[a]=b.yaml", "植物.yaml"])
def test_any_path_works_without_quotes(kmono, name):
    Path("lag.yaml").rename(name)
    quiet = ("tracking=none", "simulation=none", "report=none", "hydra.job.chdir=true")
    assert kmono("system=file", f"system.path={name}", f"hydra.run.dir=to {name}", *quiet).status == 0
    assert Path(f"to {name}", "certificate.json").exists()


def test_help_is_ours(kmono):
    done = kmono("--help")
    assert done.status == 0
    assert all(text in done.out for text in ("kmono verify", "kmono dashboard", "mass_spring_state", "row_study"))
    assert "Powered by Hydra" not in done.out
    assert kmono("--version").out.startswith("kmono 0.")
