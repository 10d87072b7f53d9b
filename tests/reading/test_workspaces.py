"""Files of several variables, labels across files, and overrides: each part is used, listed or refused."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import kmono
from kmono.cli import main
from kmono.pipeline.exact.rational import Matrix
from kmono.pipeline.reading.system_file import load_system

SPRING = {"A": [[0, 1], [-2, -3]], "B": [[0], [1]], "C": [[1, 0]]}
A, B, C = map(Matrix.of, SPRING.values())
MODES = [SPRING["A"], [[1, 0], [0, 1]], [[1, 2], [3, 4]]]


def workbook(path, sheets, corner=(1, 1)):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for i, row in enumerate(np.atleast_2d(np.array(rows, dtype=object))):
            for j, cell in enumerate(row):
                sheet.cell(corner[0] + i, corner[1] + j, cell)
    book.save(path)


def script(path, variables):
    path.write_text(
        "".join(
            f"{name} = {np.atleast_2d(x).tolist()};\n".replace("], [", "; ").replace("[[", "[").replace("]]", "]")
            for name, x in variables.items()
        )
    )


WRITERS = {
    "plain.mat": scipy.io.savemat,
    "struct.mat": lambda path, variables: scipy.io.savemat(path, {"sys": variables}, do_compression=True),
    "plant.npz": lambda path, variables: np.savez(path, **variables),
    "plant.m": script,
    "plant.xlsx": workbook,
}


@pytest.fixture(params=WRITERS)
def saved(request, tmp_path):
    def save(variables):
        WRITERS[request.param](tmp_path / request.param, variables)
        return tmp_path / request.param

    return save


def test_what_is_not_used_is_listed(saved, load):
    path = saved(SPRING | {"Ts": 0, "gain": 3})
    system = load_system(path)
    assert (system.plant, system.B, system.C) == ((A,), B, C)
    assert len(system.skipped) == 1 and "gain`" in system.skipped[0] and "Ts" not in system.skipped[0]
    assert "C`" in load(f"A: {path.name}\nB: {path.name}").skipped[0]


@pytest.mark.parametrize(
    ("more", "cause", "choice"),
    [
        ({"Ts": 0.1}, "discrete-time", {"dt": 0}),
        ({"tsam": -1}, "discrete-time", {"Ts": 0}),
        ({"e": [[1, 2], [2, 1]]}, "descriptor model", {"E": 1}),
        ({"E": [[1, 0], [0, 0]]}, "singular", {"E": 1}),
    ],
)
def test_another_kind_of_model_is_refused_on_every_route(saved, refusal, more, cause, choice):
    path = saved(SPRING | more)
    assert cause in refusal(f"A: {path.name}")
    assert cause in refusal(f"vertices: [{path.name}]")
    assert cause in refusal("A: 1", overrides={"A": path.name})
    for build in (lambda: load_system(path), lambda: kmono.System(A=path)):
        with pytest.raises(kmono.InputError, match=cause):
            build()
    assert load_system(path, choice).plant == (A,)


def test_constants_in_lower_case(tmp_path):
    path = tmp_path / "workspace.mat"
    scipy.io.savemat(path, {"A": SPRING["A"], "c": 6, "d": 2, "E": 2e9})
    system = load_system(path)
    assert (system.C, system.skipped) == (None, ("in `workspace.mat`, the variables `c`, `d`, `E`",))
    scipy.io.savemat(path, SPRING | {"d": 2})
    with pytest.raises(kmono.InputError, match=r"`d` in workspace\.mat may be the feedthrough"):
        load_system(path)
    assert load_system(path, {"D": 0}).plant == (A,)
    assert load_system(path, {"D": "workspace.mat:d"}) == kmono.System(**SPRING, D=2)._model


def test_a_port_does_not_lose_its_feedthrough(tmp_path, load, refusal):
    scipy.io.savemat(tmp_path / "p.mat", SPRING | {"D": 2})
    assert "`D` in p.mat is not 0" in refusal("{A: p.mat, B: p.mat, C: p.mat, goal: dissipative}")
    assert load("{A: p.mat, B: p.mat, C: p.mat}").skipped == ("in `p.mat`, the variable `D`",)


def test_the_continuous_matrix_beside_a_discrete_one(tmp_path, load, refusal):
    scipy.io.savemat(tmp_path / "p.mat", {"A": SPRING["A"], "Ad": MODES[1], "Ts": 0.1})
    assert load("A: p.mat").plant == (A,)
    assert "discrete-time" in refusal("A: p.mat:Ad")


def test_vertices_in_cells_and_stacks(tmp_path):
    cells, path = np.empty(3, dtype=object), tmp_path / "modes.mat"
    cells[:] = [np.array(MODES[0]), scipy.sparse.csc_array(MODES[1]), np.array(MODES[2])]
    for variables in ({"vertices": cells}, {"A": cells}, {"A": np.dstack(MODES)}, {"s": {"A": np.array(MODES)}}):
        scipy.io.savemat(path, variables)
        assert load_system(path).plant == tuple(map(Matrix.of, MODES))
    scipy.io.savemat(path, {"vertices": cells, "A": MODES[0]})
    with pytest.raises(kmono.InputError, match="both `A` and `vertices`"):
        load_system(path)
    assert len(load_system(path, {"A": None}).plant) == 3


def test_structs_are_chosen_by_name(tmp_path, load):
    scipy.io.savemat(tmp_path / "p.mat", {"fast": {"A": -9, "Ts": 1}, "slow": SPRING | {"name": "x", "D": []}})
    with pytest.raises(kmono.InputError, match="several structs"):
        load_system(tmp_path / "p.mat")
    assert load_system(tmp_path / "p.mat:slow").C == C
    assert load("A: p.mat:slow.A\nB: p.mat:slow").B == B


def test_a_file_cut_between_its_variables_tags_is_refused(tmp_path, refusal):
    scipy.io.savemat(tmp_path / "p.mat", {"A": SPRING["A"]})
    assert "cut short" in refusal((tmp_path / "p.mat").read_bytes() + b"\x0e\0\0\0", "p.mat")


def test_workbooks(tmp_path, load, refusal):
    path = tmp_path / "A.xlsx"
    workbook(path, {"Tabelle1": [["Spring", None, None], [None, "x", "v"], ["x", 0, 1], ["v", "-2,0", -3]]}, (3, 2))
    system = load("A: A.xlsx")
    assert system.plant == (A,) and "line 3 (`Spring`), as a title" in system.skipped[0]
    workbook(path, {"one": SPRING["A"], "two": [[1, 0], ["=1+1", "=2"]]})
    assert load("A: A.xlsx:one").skipped == ("in `A.xlsx`, the sheet `two`",)
    assert "no sheet `A`" in refusal("A: A.xlsx")
    assert "formula with no saved value" in refusal("A: A.xlsx:two")


@pytest.mark.parametrize(
    ("text", "files"),
    [
        ("A: A.csv", {"A": ",level,flow\nflow,-2,1\nlevel,1,-2"}),
        ("A: A.csv", {"A": "level flow\nflow_dot -2 1\nlevel_dot 1 -2"}),
        ("A: A.csv", {"A": ",0,1\n1,-2,1\n0,1,-2"}),
        ("A: A.csv\nB: B.csv", {"A": "x,v\n0,1\n-2,-3", "B": "v,1\nx,0"}),
        ("vertices: [A.csv, B.csv]", {"A": "x,v\n0,1\n-2,-3", "B": "v,x\n0,1\n-2,-3"}),
        ("dynamics: {x: v, v: -x}\nC: C.csv", {"C": "v,x\n0,1"}),
        ("A: [0 1; -2 -3]\nK: K.csv", {"K": "x2,x1\n0,1\n1,0"}),
    ],
)
def test_labels_in_two_orders_are_refused(tmp_path, refusal, text, files):
    for name, table in files.items():
        (tmp_path / f"{name}.csv").write_text(table)
    assert "order" in refusal(text)


def test_labels_that_agree_and_frames(tmp_path, load):
    (tmp_path / "A.csv").write_text(",x,v\nv,0,1\na,-2,-3")
    (tmp_path / "B.csv").write_text(",force\nv,0\na,1")
    assert load("A: A.csv\nB: B.csv").B == B
    frame = pd.DataFrame(SPRING["A"], index=["x", "v"], columns=["x", "v"])
    assert kmono.System(A=frame, B=pd.Series({"x": 0, "v": 1}), C=SPRING["C"]) == kmono.System(**SPRING)
    for keys in ({"A": frame[["v", "x"]]}, {"A": frame, "B": pd.Series({"v": 1, "x": 0})}):
        with pytest.raises(kmono.InputError, match="order"):
            kmono.System(**keys)


def test_a_header_of_numbers(tmp_path, load, refusal):
    for name, table in (("A", "0,1\n0,1\n-2,-3"), ("B", "0\n0\n1"), ("C", ",0,1\nlevel,1,0"), ("D", "0,1\n1.0,0.0")):
        (tmp_path / f"{name}.csv").write_text(table)
    system = load("{A: A.csv, B: B.csv, C: C.csv}")
    assert (system.plant, system.B, system.C) == ((A,), B, C)
    assert "may be pandas' header or a row" in refusal("{A: A.csv, C: D.csv}")
    (tmp_path / "C.csv").write_text("0,1\n1,0")
    assert "may be pandas' header, as in the file beside it" in refusal("{A: A.csv, C: C.csv}")
    assert Matrix.of([[0, 1], [1, 0]]) == load("{A: [[0, 1], [-2, -3]], C: C.csv}").C


LAG = """
dynamics: {x': -rate*x - k(x) + u}
definitions: {rate: 1 - gain}
parameters: {gain: 0.5}
functions: {k: {slope: [0, 1]}}
inputs: [u]
"""


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"Parameters": {"gian": 3}}, "no parameter `gian`, did you mean `gain`?"),
        ({"parameters": {"gian": None}}, "no parameter `gian`"),
        ({"parameters": {"a": 1, "b": "2*a"}}, "no parameter `a`"),
        ({"parameters": {"slope": 1}}, "no parameter `slope`"),
        ({"FUNCTIONS": {"K": {"slope": [-3, 1]}}}, "no function `K`, did you mean `k`?"),
        ({"definitions": {"rat": "-1"}}, "no definition `rat`, did you mean `rate`?"),
        ({"dynamics": {"X": "3*x"}}, "no state `X`"),
        ({"domain": {"X": [0, 1]}}, "`X`, did you mean `x`?"),
        ({"domain": {"X": None}}, "`X`, did you mean `x`?"),
        ({"initial": {"X": 1}}, "`X`, did you mean `x`?"),
        ({"operating_point": {"U": 1}}, "`U`, did you mean `u`?"),
        ({"contoller": None}, "did you mean `controller`?"),
    ],
)
def test_an_override_that_nothing_uses_is_refused(refusal, overrides, cause):
    assert cause in refusal(LAG, overrides=overrides)


def test_an_override_may_add_what_it_uses(load):
    added = {"dynamics": {"x": "-b²*x - h(x) + u", "z": "x - z"}, "Parameters": {"b": "2*a", "a": 1}}
    system = load(LAG, overrides=added | {"functions": {"h": {"slope": [0, 1]}}, "domain": {"x": None}})
    assert system.state_names == ("x", "z") and system.plant.parameters["b"] == (2, 2)
    assert system.skipped[0] == "the parameter `gain`, which nothing uses"
    assert load("dynamics: {x_dot: -x}", overrides={"dynamics": {"x": "-2*x"}}).plant.dynamics == {"x": "-2*x"}


def test_the_summary_the_result_and_the_api_list_what_was_skipped(tmp_path, capsys):
    node, links = tmp_path / "node.npz", tmp_path / "links.txt"
    np.savez(node, A=-1, B=1, C=1, spare=2)
    links.write_text("Pipes\n1 2\n2 1\n2 2\n1 3\n")
    quiet = ["tracking=none", "report=none", "simulation=none", f"hydra.run.dir={tmp_path / 'run'}"]
    main(["system=file", f"system.path={node}", "network=file", f"network.path={links}", *quiet])
    skipped = ["in `links.txt`, line 1 (`Pipes`), as a title or a header", "in `node.npz`, the variable `spare`"]
    assert json.loads((tmp_path / "run" / "result.json").read_text())["skipped"] == skipped
    summary = capsys.readouterr().out
    assert all(what in summary for what in skipped)
    system = kmono.load_system(node)
    assert system.skipped == kmono.design(system, K=1).skipped == (skipped[1],)
