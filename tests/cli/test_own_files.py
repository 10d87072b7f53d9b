"""A run touches only its own files, and a folder never mixes two runs."""

import json
import tarfile
from pathlib import Path

import pandas as pd
import pytest

from kmono.pipeline import stages
from kmono.pipeline.reporting.ledger import SharedFolder

pytestmark = pytest.mark.usefixtures("no_figure")

LAG = ("system=file", "system.path=lag.yaml")
QUIET = ("tracking=none", "simulation=none", "report=none")
UNSTABLE = "system.dynamics.x=x + u"


def put(*names):
    for path in map(Path, names):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("my own work")


def contents(folder):
    files = [path for path in Path(folder).rglob("*") if path.is_file() and ".kmono" not in path.parts]
    return {path.as_posix(): path.read_bytes() for path in files}


def mine(folder):
    return {name for name, content in contents(folder).items() if content == b"my own work"}


@pytest.fixture
def released():
    """The folders `run`, `sweep` and `exp`, as release 0.1 wrote them."""
    with tarfile.open(Path(__file__).parent / "stored" / "release_0_1.tar.xz") as archive:
        archive.extractall(filter="data")


@pytest.mark.parametrize("name", ["result.json", "certificate.json", "network_certificate.npz", ".hydra/config.yaml"])
def test_a_stranger_under_a_fixed_name_stops_the_run(bare, name):
    put(f"run/{name}")
    done = bare(*LAG)
    assert (done.status, done.err.count("\n")) == (2, 1) and name in done.err
    assert contents("run") == {f"run/{name}": b"my own work"}


def test_other_outputs_take_another_name_and_only_they_are_uploaded(kmono, store, logged):
    assert kmono(*LAG, "tracking=none", "simulation=none", "hydra.run.dir=run").status == 0
    own = {"run/cone.png", "run/report.html", "run/photo.png"}
    put(*own)
    done = kmono(*LAG, "simulation=none", "hydra.run.dir=run")
    assert done.status == 0 and "see report.kmono.html" in done.out
    assert mine("run") == own and not mine("mlruns")
    client, [run] = logged()
    assert {"cone.kmono.png", "report.kmono.html"} <= {file.path for file in client.list_artifacts(run.info.run_id)}
    assert f"kmono verify &#39;{Path('run').absolute()}&#39;" in Path("run/report.kmono.html").read_text()
    kmono(*LAG, *QUIET, UNSTABLE, "hydra.run.dir=run")
    assert {name for name in contents("run") if name.endswith((".png", ".html"))} == own


def test_a_record_from_elsewhere_reaches_nothing_outside_its_folder():
    outer = SharedFolder(Path("outer"))
    outer.write("kept.txt", "text")
    Path("outer/inner/.kmono").mkdir(parents=True)
    record = Path("outer/.kmono/files.jsonl").read_text().replace("kept.txt", "../kept.txt")
    Path("outer/inner/.kmono/files.jsonl").write_text(f"{record}[[1], 2]\ncut sho")
    SharedFolder(Path("outer/inner")).clear()
    assert Path("outer/kept.txt").exists()


def test_a_second_run_in_the_same_folder_is_refused(bare, kmono):
    bare(*LAG)
    before = contents("run")
    with SharedFolder(Path("run")).claimed():
        done, swept = bare(*LAG, UNSTABLE), kmono("-m", *LAG, *QUIET, "hydra.sweep.dir=run")
    assert (done.status, swept.status) == (2, 2) and "another run is at work" in done.err
    assert contents("run") == before


def test_a_kill_finds_the_folder_wholly_old_or_wholly_new(bare, monkeypatch):
    from kmono.pipeline.cli import job

    bare(*LAG)
    before, seen = contents("run"), []
    for module, name in ((job, "load_system"), (stages, "prove")):
        step = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given, step=step: seen.append(contents("run")) or step(*given))
    bare(*LAG, "seed=7")
    assert seen[0] == before
    assert {Path(name).parent.name for name in seen[1]} == {".hydra"}
    assert b"seed=7" in seen[1]["run/.hydra/overrides.yaml"]


@pytest.mark.parametrize(("subdir", "left"), [("${hydra.job.num}", 0), ("job_${hydra.job.id}", 0), ("s${seed}", 1)])
def test_a_shorter_sweep_leaves_no_job_that_passes_for_its_own(kmono, subdir, left):
    sweep = ("-m", *LAG, *QUIET, "hydra.sweep.dir=s", f"hydra.sweep.subdir={subdir}")
    assert kmono(*sweep, "seed=0,1").status == 0
    own = {str(path.with_name("notes.txt")) for path in Path("s").glob("*/certificate.json")} | {"s/7/result.json"}
    put(*own)
    assert kmono(*sweep, "seed=0", UNSTABLE).status == 0
    assert len(list(Path("s").glob("*/certificate.json"))) == left
    assert mine("s") == own and len(own) == 3


@pytest.mark.parametrize("typo", ["solver=highs,gurobi", "cone.pp=1,2", "system=glob(zz*)"])
def test_a_misspelt_sweep_leaves_the_earlier_one(kmono, released, typo):
    before = contents("sweep")
    assert kmono("-m", *QUIET, typo, "hydra.sweep.dir=sweep").status == 2
    assert contents("sweep") == before


def test_a_sweep_keeps_the_users_table_and_settings(kmono):
    put("s/sweep.csv", "t/multirun.yaml")
    assert kmono("-m", *LAG, *QUIET, "hydra.sweep.dir=s").status == 0
    assert list(pd.read_csv("s/sweep.kmono.csv")["status"]) == ["certified"]
    assert kmono("-m", *LAG, *QUIET, "hydra.sweep.dir=t").status == 2
    assert mine(".") == {"s/sweep.csv", "t/multirun.yaml"}


def test_an_experiment_uploads_no_figure_of_the_users(kmono, store, released):
    put("exp/photo.png")
    assert kmono("experiment=paper_orthant", "experiment.gains=[-6]", "hydra.run.dir=exp").status == 0
    assert {Path(name).name for name in contents("exp")} == {"runs.csv", "table.csv", "paper_orthant.png", "photo.png"}
    assert mine(".") == {"exp/photo.png"}


def test_the_folders_of_the_release_open_and_can_be_reused(kmono, bare, released):
    assert [kmono("verify", folder).status for folder in ("run", "sweep/1")] == [0, 0]
    put("run/cone.png", "run/history.csv", "sweep/1/notes.txt")
    done = bare(*LAG, UNSTABLE)
    assert (done.status, done.result["status"]) == (1, "impossible")
    assert {path.name for path in Path("run").glob("[!.]*")} == {
        "result.json",
        "enclosure.json",
        "cone.png",
        "history.csv",
    }
    assert kmono("-m", *LAG, *QUIET, UNSTABLE, "hydra.sweep.dir=sweep").status == 0
    assert list(contents("sweep/1")) == ["sweep/1/notes.txt"]
    assert list(pd.read_csv("sweep/sweep.csv")["status"]) == [
        json.loads(Path("sweep/0/result.json").read_text())["status"]
    ]


def test_a_killed_run_of_the_release_is_cleared(bare, released):
    Path("run/result.json").unlink()
    assert bare(*LAG, UNSTABLE).status == 1
    assert not Path("run/certificate.json").exists()


def edit(*names):
    for path in map(Path, names):
        path.write_bytes(path.read_bytes() + b"\n\n")
    return {name: Path(name).read_bytes() for name in names}


def test_edited_settings_do_not_pass_for_those_of_the_release(bare):
    bare(*LAG)
    edited = edit("run/.hydra/hydra.yaml", "run/.hydra/config.yaml", "run/certificate.json", "run/result.json")
    assert bare(*LAG, UNSTABLE).status == 2
    assert edited.items() <= contents("run").items()


def test_what_was_edited_in_a_sweep_outlasts_every_later_one(kmono):
    sweep = ("-m", *LAG, *QUIET, "hydra.sweep.dir=s")
    kmono(*sweep, "seed=0,1")
    edited = edit("s/sweep.csv", "s/1/result.json", "s/1/.hydra/hydra.yaml")
    for seeds, status in (("0", 0), ("0", 0), ("0,1", 2)):
        assert kmono(*sweep, f"seed={seeds}").status == status
        Path("s/sweep.kmono.csv").unlink()
        assert edited.items() <= contents("s").items()
    edited = edit("s/multirun.yaml")
    assert kmono(*sweep).status == 2
    assert kmono(*LAG, *QUIET, "hydra.run.dir=s").status == 0
    assert edited.items() <= contents("s").items()


def test_an_edited_certificate_of_the_release_is_kept(bare, released):
    edited = edit("run/certificate.json")
    assert bare(*LAG, UNSTABLE).status == 2
    assert edited.items() <= contents("run").items()


@pytest.mark.parametrize("name", [".hydra", ".kmono", ".kmono/files.jsonl"])
def test_a_link_leads_to_no_file_in_another_folder(kmono, bare, name):
    kmono(*LAG, *QUIET, "hydra.run.dir=other")
    put("other/.kmono/drafts/letter.txt")
    Path("run", name).parent.mkdir(parents=True)
    Path("run", name).symlink_to(Path("other", name).absolute())
    before = contents("other"), Path("other/.kmono/files.jsonl").read_text()
    assert bare(*LAG, UNSTABLE).status == 2
    assert (contents("other"), Path("other/.kmono/files.jsonl").read_text()) == before
    assert Path("other/.kmono/drafts/letter.txt").exists()
