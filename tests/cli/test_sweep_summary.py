"""The table, the figure and the link that end a sweep claim what was proved, and no more."""

import json
import math
from pathlib import Path
from urllib.parse import parse_qs

import pandas as pd
import pytest

from kmono.pipeline.reporting.dashboard import comparison_link
from kmono.pipeline.reporting.mlflow_store import Store
from kmono.pipeline.reporting.sweep_figure import draw_sweep, sweep_panels
from kmono.pipeline.reporting.sweep_table import as_text, printed, sweep_table
from kmono.pipeline.reporting.tracking import Place

SWEEP = ("-m", "system=file", "system.path=lag.yaml", "simulation=none", "report=none", "hydra.sweep.dir=s")


def table(*jobs):
    rows = [{"status": "certified" if row else "not_found", **row} for _, row in jobs]
    return sweep_table([{"job": i, "overrides": jobs[i][0], "row": row} for i, row in enumerate(rows)])


def test_each_job_has_its_goal_norm_and_scope_and_the_link_leads_to_it(kmono, store, logged):
    varied = ("system.dynamics.x=-x + u,-x + x^2 + u", "system.domain.x=[0,0.1]")
    done = kmono(*SWEEP, *varied, "system.goal.kind=contracting", "system.goal.form=max")
    claims = [["contracting", "max", "global"], ["contracting", "max", "domain"]]
    assert pd.read_csv("s/sweep.csv")[["goal", "norm", "scope"]].values.tolist() == claims
    _, (_, *runs) = logged()
    assert [[run.data.tags[key] for key in ("goal", "norm", "scope")] for run in runs] == claims
    assert "contracting  max domain" in done.out and Path("s/sweep.png").exists()
    page, _, query = done.out.splitlines()[-1].partition("?")
    assert page == "http://127.0.0.1:5000/#/compare-runs"
    assert json.loads(parse_qs(query)["runs"][0]) == [run.info.run_id for run in runs]


def test_a_nodes_rate_is_not_shown_as_its_networks(kmono, store, logged):
    node = ("system.goal.kind=dissipative", "system.goal.optimize=gain")
    done = kmono(*SWEEP, *node, "network=ring", "network.size=5", "network.scale=0.5,3")
    assert "node.rate" in done.out and " rate " not in done.out
    assert pd.read_csv("s/sweep.csv")["gain"].tolist() == pytest.approx([0.5, math.nan], rel=1e-3, nan_ok=True)
    failed = logged()[1][2].data
    assert failed.metrics.keys() & {"rate", "gain", "node.gain"} == {"node.gain"}
    assert "5 nodes" in failed.tags["graph"] and "scale 3" in failed.tags["graph"]


def test_printed_bounds_are_rounded_to_their_safe_side():
    shown = printed(table(({}, {"rate": 0.99999, "gain": 2.00001}), ({}, {"rate": 0.3, "gain": 12345.6})))
    assert as_text(shown[["rate", "gain"]]).split()[2:] == ["0.9999", "2.001", "0.3", "12350"]


def test_the_figure_has_the_numeric_setting_on_its_axis_and_the_others_as_series(tmp_path):
    jobs = [
        ({"solver": s, "a": a}, {"rate": r} if r else {}) for s, a, r in [("x", "2", 4), ("x", "1/2", 1), ("y", "2", 0)]
    ]
    rates, shares = sweep_panels(table(*jobs))
    assert (rates.table.index.name, rates.kind) == ("a", "lines")
    assert rates.table["solver=x"].dropna().to_dict() == {0.5: 1, 2: 4}
    assert shares.table.loc[2].to_dict() == {"solver=x": 1, "solver=y": 0}
    draw_sweep(table(({"f": "$\\bad{$"}, {"rate": 1}), ({"f": "auto"}, {})), tmp_path / "names.png")
    assert (tmp_path / "names.png").read_bytes().startswith(b"\x89PNG")


def test_many_runs_on_a_server_are_linked_by_their_parent():
    place = Place(Store.at("http://127.0.0.1:1/"), parent="abc", experiment_id="7")
    page, _, query = comparison_link(place, ["id"] * 50)[-1].partition("?")
    assert page == "http://127.0.0.1:1/#/experiments/7/runs"
    assert parse_qs(query)["searchFilter"] == ["tags.`mlflow.parentRunId` = 'abc'"]
