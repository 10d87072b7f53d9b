"""What users of Hydra and MLflow expect to work, and what must not reach a file."""

import json
import os
import pickle
import socket
import sqlite3
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import pandas as pd
import pytest
import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser

from kmono.pipeline.cli.overrides import respell
from kmono.pipeline.cli.schema import read_options
from kmono.pipeline.proof.storage import load_certificate
from kmono.pipeline.reporting.mlflow_store import Store
from kmono.pipeline.reporting.tracking import Place, Run

pytestmark = pytest.mark.usefixtures("no_figure")

LAG = ("system=file", "system.path=lag.yaml")
QUIET = ("tracking=none", "simulation=none", "report=none")
LONG = "0.10000000000000000001"


@pytest.fixture(autouse=True)
def environment(monkeypatch, folder):
    usual = dict(os.environ)
    os.environ["HOME"] = str(folder / "home")
    yield
    os.environ.clear()
    os.environ.update(usual)


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def parameter(folder):
    return load_certificate(Path(folder, "certificate.json")).system.plant.parameters["a"][0]


def started(store, experiment=None):
    with Run() as run:
        run.start(Place(Store(store), experiment), "one", {})
    return run.id


def test_systems_in_the_config_dir_are_found_globbed_and_never_interpolated(kmono, bare):
    write("home/mine/system/fish_tank.yaml", "name: ${oc.env:HOME}\nA: -3\n")
    assert bare("--config-dir=~/mine", "system=fish_tank").out.startswith("Certified: ${oc.env:HOME}")
    assert kmono("-m", "-cd", "home/mine", "system=glob(fi*)", *QUIET, "hydra.sweep.dir=s").status == 0
    assert list(pd.read_csv("s/sweep.csv")["rate"]) == pytest.approx([3], rel=1e-2)


def test_a_system_of_ones_own_is_not_taken_for_the_bundled_one(bare):
    write("mine/system/cascade.yaml", "A: 3\n")
    done = bare("--config-dir", "mine", "system=cascade")
    assert done.status == 2 and "bundled too" in done.err


def test_settings_are_shown_for_a_sweep_and_by_package(kmono):
    done = kmono("-m", "cone.p=3,4", "solver=scipy,highs", "--cfg", "job")
    shown = yaml.safe_load(done.out)
    assert (shown["cone"]["p"], shown["solver"]["backend"]) == (3, "scipy") and "cone.p=3,4" in done.out
    assert yaml.safe_load(kmono("seed=5", "cone.p=${seed}", "-c", "job", "-p", "cone", "--resolve").out)["p"] == 5
    assert kmono("-c", "job", "-p", "nothing").status == 2
    assert "search/paper" in kmono("search=paper", "--info", "defaults").out
    assert [path.name for path in Path().iterdir()] == ["lag.yaml"]


def test_a_tilde_is_the_home_folder(kmono, folder):
    assert kmono(*LAG, *QUIET, "hydra.run.dir=~/one", "hydra.output_subdir=settings").status == 0
    assert kmono("-m", *LAG, *QUIET, "hydra.sweep.dir=~/many").status == 0
    assert [kmono("verify", path).status for path in ("~/one", "~/many/0")] == [0, 0]
    assert Path("home/one/settings/config.yaml").exists() and not Path("~").exists()
    assert {Store.at(uri).location for uri in ("sqlite:///~/a.db", "file://~/a.db", "~/a.db")} == {folder / "home/a.db"}


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("system.constraints=[a + b <= 300, min(x,y)>=0]", ["a + b <= 300", "min(x,y)>=0"]),
        ("system.constraints=['a<=3', b>=0]", ["a<=3", "b>=0"]),
        (f"system.A=[[0,'a'],[{LONG},1e400]]", [[0, "a"], [LONG, "1e400"]]),
        (f"system.domain={{x: [-pi/2, {LONG}]}}", {"x": ["-pi/2", LONG]}),
        ("system.A=[0, 1; -2, -3]", "[0, 1; -2, -3]"),
        ("system.A=[[0 1] [2 3]]", "[[0 1] [2 3]]"),
        ("system.A={{0,1},{2,3}}", "{{0,1},{2,3}}"),
        ("system.dynamics.dx/dt=clip(x, 0, 1)", "clip(x, 0, 1)"),
        ("++system.operating_point=auto", "auto"),
        ("system.name=1.10", "1.10"),
        ("system.parameters.a=1_000", 1000),
        (f"network.scale={LONG}", LONG),
    ],
)
def test_a_value_gets_through_hydra_as_typed(typed, value):
    assert OverridesParser.create().parse_overrides([respell(typed, False)])[0].value() == value


@pytest.mark.parametrize(
    ("values", "exact"),
    [(f"choice({LONG},1/3)", [LONG, "1/3"]), ("range(0.1,0.4,0.1)", ["0.1", "0.2", "0.3"])],
)
def test_a_sweep_keeps_its_digits(kmono, values, exact):
    assert kmono("-m", *LAG, *QUIET, f"system.parameters.a={values}", "hydra.sweep.dir=s").status == 0
    assert [parameter(job) for job in sorted(Path("s").glob("[0-9]"))] == list(map(Fraction, exact))


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        (f"system: {{parameters: {{a: {LONG}}}}}", LONG),
        ("system: {parameters: {a: 010}}", "10"),
        (f"hydra: {{sweeper: {{params: {{++system.parameters.a: '{LONG},1'}}}}}}", LONG),
    ],
)
def test_a_file_of_settings_keeps_its_digits(kmono, text, exact):
    write("mine/experiment/digits.yaml", f"# @package _global_\n{text}\n")
    assert kmono("-cd", "mine", "experiment=digits", *LAG, *QUIET, "hydra.sweep.dir=s").status == 0
    assert parameter("s/0") == Fraction(exact)


def test_the_digits_of_a_network_are_never_rounded_inward():
    typed = {
        "scale": "1.00000000000000000001",
        "min_slope": "0.49999999999999999999",
        "max_slope": "2.00000000000000000001",
    }
    network = read_options({"system": {"path": "lag.yaml"}, "network": {"source": "ring", **typed}}).network
    assert network.scale == Fraction(typed["scale"])
    assert network.min_slope < 0.5 and network.max_slope > 2


def test_a_section_and_a_key_inside_it_are_both_heeded_or_refused(bare):
    assert bare(*LAG, "system.goal=contracting", "system.goal.min_rate=1").status == 0
    goal = load_certificate(Path("run/certificate.json")).system.goal
    assert (goal.kind, goal.min_rate) == ("contracting", 1)
    assert "as a whole" in bare(*LAG, "system.domain=auto", "system.domain.x=[0,1]").err


@pytest.mark.parametrize(
    "uri", ["databricks", "databricks-uc", "databricks://profile", "postgresql://me:p@ss/w@host/db"]
)
def test_an_address_is_handed_over_whole_and_pickled_without_its_password(uri):
    store = Store.at(uri)
    assert store.uri == uri and b"ss/w" not in pickle.dumps(store) and "ss/w" not in str(store)


@pytest.mark.parametrize("route", ["override", "file", "variable"])
def test_no_password_reaches_a_file(kmono, route):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        uri = f"http://ada:made,up@127.0.0.1:{closed.getsockname()[1]}/?token=made-up"
        write("mine/tracking/lab.yaml", f"uri: {uri}\n")
        os.environ |= {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0", "MLFLOW_TRACKING_TOKEN": "made-up"}
        os.environ |= {"MLFLOW_TRACKING_URI": uri} if route == "variable" else {}
        given = {
            "override": [f"tracking.uri={uri}", "+hydra.job.env_set.MLFLOW_TRACKING_PASSWORD=made-up"],
            "file": ["-cd", "mine", "tracking=lab"],
            "variable": ["hydra.job.env_copy=[MLFLOW_TRACKING_TOKEN,MLFLOW_TRACKING_URI]"],
        }[route]
        for mode in (["hydra.run.dir=out/one"], ["-m", "hydra.sweep.dir=out/many"]):
            done = kmono(*LAG, "simulation=none", "report=none", *given, *mode)
            assert done.status == 0 and "warning: tracking in http://127.0.0.1" in done.err and "made" not in done.err
    files = [path for path in Path("out").rglob("*") if path.is_file()]
    assert len(files) > 15 and [path for path in files if b"made" in path.read_bytes()] == []


def test_mlflows_variables_name_the_experiment_and_the_run(store, logged):
    os.environ |= {"MLFLOW_EXPERIMENT_NAME": "thesis", "MLFLOW_RUN_CONTEXT": json.dumps({"team": "a"})}
    first, named = started(store), started(store, "kmono")
    client, [run] = logged(experiment="thesis")
    assert (run.info.run_id, run.data.tags["team"], logged()[1][0].info.run_id) == (first, "a", named)
    del os.environ["MLFLOW_EXPERIMENT_NAME"]
    os.environ["MLFLOW_EXPERIMENT_ID"] = run.info.experiment_id
    assert client.get_run(started(store)).info.experiment_id == run.info.experiment_id
    os.environ["MLFLOW_RUN_ID"] = first
    assert started(store) == first


def test_a_deleted_experiment_stays_deleted_and_runs_are_still_tracked(store, logged, capsys):
    started(store)
    client, [old] = logged()
    client.delete_experiment(old.info.experiment_id)
    new = [started(store), started(store)]
    assert [run.info.run_id for run in logged(experiment="kmono (2)")[1]] == new
    assert client.get_run(old.info.run_id).info.lifecycle_stage == "deleted"
    assert capsys.readouterr().err.count("is deleted") == 1


def test_another_programs_database_is_left_alone(tracked):
    with closing(sqlite3.connect("data.db")) as database:
        database.execute("create table measurements (x)")
    before = Path("data.db").read_bytes()
    assert "another program's database" in tracked(*LAG, "tracking.uri=data.db").err
    assert Path("data.db").read_bytes() == before


def test_an_override_that_nothing_would_read_is_refused(bare, kmono):
    write("net.yaml", "kinds: {lag: lag.yaml}\n")
    done = bare("network=ring", "network.path=net.yaml", "system.goal.q=2")
    assert done.status == 2 and "system.goal would change nothing" in done.err
    assert "would change nothing" in kmono("experiment=paper_orthant", "system.goal.q=2", "tracking=none").err
