"""Each experiment at a small size, through MLflow."""

from pathlib import Path

import pandas as pd
import pytest

from kmono.conf import options

BRIEF = "search.max_iterations=15"
SMALL = {
    "cascade_size": ["experiment.states=[3,6]"],
    "damping_benchmark": ["experiment.states=[12]"],
    "rate_benchmark": ["experiment.states=[2]", "experiment.plants=1"],
    "network_benchmark": [
        "experiment.sizes=[100,1000]",
        "experiment.lp_size=50",
        "experiment.simulation_size=10",
        "experiment.side=6",
    ],
    "paper_orthant": ["experiment.gains=[-6,2]"],
    "paper_portrait": ["system.goal.optimize=gain"],
    "paper_network": ["network.size=10", "network.degree=10", "network.scale=1,1000", "simulation.horizon=2"],
    "paper_cone": ["search.max_iterations=40", "simulation=none"],
    "row_study": ["cone.p=3", "seed=0", "search.max_seconds=3", BRIEF],
    "search_benchmark": ["experiment.seeds=1", "experiment.only=[40]", "experiment.without=[nothing,pruning]"],
    "search_speed": [
        "experiment.seeds=1",
        "experiment.chains=[7]",
        "experiment.planted=[4]",
        "search.max_iterations=20",
    ],
    "solver_comparison": ["cone.p=3", "seed=0", BRIEF],
    "verdict_time": ["experiment.systems=[mass_spring_state]", "experiment.repeats=1"],
}


@pytest.fixture
def experiment(kmono, store, logged):
    """Its table, once its files are found in its folder and in its parent run."""

    def run(name, *figures):
        done = kmono(f"experiment={name}", *SMALL[name], "hydra.run.dir=out")
        assert (done.status, done.err) == (0, "")
        client, (parent, *children) = logged()
        assert parent.info.status == "FINISHED"
        assert len(children) == len(pd.read_csv("out/runs.csv"))
        wanted = {"table.csv", f"{name}.png", *figures}
        assert wanted <= {file.path for file in client.list_artifacts(parent.info.run_id)}
        assert wanted <= {path.name for path in Path("out").iterdir()}
        return pd.read_csv("out/table.csv")

    return run


def test_every_experiment_is_tried():
    assert sorted(SMALL) == options("experiment")


def test_cascade_size(experiment):
    table = experiment("cascade_size")
    assert table[["states", "status"]].values.tolist() == [[3, "certified"], [6, "certified"]]
    assert (table["seconds"] > 0).all()


def test_damping_benchmark(experiment):
    table = experiment("damping_benchmark")
    assert table[["certified", "peer_succeeded"]].values.tolist() == [[1, 1], [1, 1]]


def test_rate_benchmark(experiment):
    (row,) = experiment("rate_benchmark").itertuples()
    assert row.least_share > 0.8
    assert row.least_euclidean_share == pytest.approx(1, rel=0.01)


def test_network_benchmark(experiment):
    table = experiment("network_benchmark")
    assert set(table["nodes"]) == {10, 36, 50, 100, 1000}
    assert 0.9 < table["share_of_rate"].max() <= 1
    assert (table["seconds"] > 0).all()


def test_paper_orthant(experiment):
    table = experiment("paper_orthant").set_index("cone")
    # With slopes in [-1, 1], the orthant needs F1 ≥ 1, the cone F1 - 2 F2 ≥ 5, and stability F1 < -1 and F2 < 0.
    assert table.loc["orthant"].tolist() == [4, 2, 0, "not_found"]
    assert table.loc["paper's cone"].tolist() == [4, 2, 1, "certified"]


def test_paper_portrait(experiment):
    table = experiment("paper_portrait", "phase_portrait.png").set_index("controller")
    assert set(table["status"]) == {"certified"}
    # The static gain of x'' + 6 x' + (6 + k') x = u is largest at k' = -1.
    assert table.loc["paper's F, least gain", "gain"] == pytest.approx(1 / 5, rel=1e-3)
    assert table.loc["designed F, least gain", "gain"] == pytest.approx(1 / 29, rel=1e-3)


def test_paper_network(experiment):
    table = experiment("paper_network", "network_responses.png")
    assert (table["status"] == "certified").tolist() == [True, False]
    assert table["nodes"].tolist() == [10, 10]


def test_paper_cone(experiment):
    table = experiment("paper_cone", "trust_region_search_cone.png", "paper_search_cone.png").set_index("search.method")
    assert table.loc["trust_region", ["status", "p"]].tolist() == ["certified", 7]
    assert table.loc["paper", "iterations"] <= 40


def test_row_study(experiment):
    table = experiment("row_study").set_index("search.method")
    assert table["seeds"].tolist() == [1, 1]
    assert table.loc["trust_region", "success rate"] == 1
    assert 0 < table.loc["trust_region", "best gain"] <= 1


def test_search_benchmark(experiment):
    table = experiment("search_benchmark")
    assert table[["problem", "without"]].values.tolist() == [["chain 40", "nothing"], ["chain 40", "pruning"]]
    assert table[["certified", "most_rows"]].values.tolist() == [[1, 40], [1, 40]]


def test_search_speed(experiment):
    table = experiment("search_speed").set_index("problem")
    assert table["certified"].tolist() == [1, 1, 1]
    assert table.loc[["chain 7", "planted 4"], "peer_succeeded"].tolist() == [1, 1]


def test_solver_comparison(experiment):
    table = experiment("solver_comparison").set_index("search.method")
    assert table["solver"].tolist() == ["cvxpy HIGHS", "highs", "scipy"] * 2
    assert table.loc["trust_region", "certified"].tolist() == [1, 1, 1]


def test_verdict_time(experiment):
    [row] = experiment("verdict_time").to_dict("records")
    assert row["system"] == "mass_spring_state"
    assert row["ratio"] == pytest.approx(row["verdict_seconds"] / row["bare_seconds"])
