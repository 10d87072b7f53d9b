"""Files as people save them give the same system as clean ones."""

import io
import struct
from fractions import Fraction

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from kmono.pipeline.exact.literals import parse_exact, parse_number
from kmono.pipeline.exact.rational import Matrix, spell

ROWS = [[-0.5, 1], [0.001, -3]]
A = Matrix.of([["-0.5", 1], ["0.001", -3]])


def saved(save, *arguments, **options):
    stream = io.BytesIO()
    save(stream, *arguments, **options)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("text", "value"),
    [("1e-3", "1/1000"), ("-.5", "-1/2"), ("1/3", "1/3"), ("−2.", "-2"), ("010", "10"), ("+1.5D2", "150")],
)
def test_a_number_means_what_was_typed(text, value):
    assert parse_number(text) == Fraction(value)


def test_numbers_of_many_thousand_digits_are_exact():
    value = Fraction(7**9000, 3**15000)
    assert parse_exact(spell(value)) == value


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends(load, encoding, line_end):
    system = load("name: Bénard\nA:\n- [–.5, 1]\n- [1e-3,\u00a0-3]\n".replace("\n", line_end).encode(encoding))
    assert (system.name, system.plant) == ("Bénard", (A,))


def test_a_stray_byte_does_not_garble_the_rest(load):
    assert list(load("dynamics: {θ: −θ}\n# ".encode() + b"\xe9").plant.dynamics) == ["θ"]


@pytest.mark.parametrize(
    "text",
    [
        'A: "[-0.5 1; 0.001 -3]"',
        "A: [-0.5 1; 0.001 -3]",
        "A: [-0.5, 1; 0.001, -3]",
        "A: [-0.5 1;\n    0.001 -3];  # pasted",
        "A: [-0.5 0.001; 1 -3]';",
        "A: -0.5 1; 0.001 -3",
        "A: [[-0.5 1], [0.001 -3]]",
        "A:\n- -0.5 1\n- 0.001 -3",
        "A: |\n  A = [-1/2, ...\n  1  % first row\n  1e-3 -3];",
        'A: "[-0.5 0.001; 1 -3]\'"',
        'A: "[[-0.5 1]\\n [0.001 -3]]"',
        "a: [[−0.5, 1], [0.001, -3]]\nGOAL: {Kind: Monotone-Contracting}\ndt: 0\nD: 0",
        "vertices:\n- [-0.5 1; 0.001 -3]",
        '{"A": [[-5e-1, 1],\n\t[0.001, "-3"]]}',
        "---\n<<: {A: [[-0.5, &one 1], [0.001, -3]]}\ngoal: {q: *one}\n...\n",
    ],
)
def test_spellings_of_a_matrix(load, text):
    assert load(text).plant == (A,)


@pytest.mark.parametrize(
    "table",
    [
        "-0.5,1\n0.001,-3",
        "-0,5;1\r\n0,001;-3\r\n",
        "sep=;\n-0,5;1;\n0,001;-3;\n;;\n",
        "Plant 2, linearised\n\nx1;x2\n-0.5;1\n\n0.001;-3\n",
        "Plant; 2020 data\nx1,x2\n-0.5, 1\n0.001, -3\n",
        '"-0,5","1"\n"0,001","-3"',
        "-0,5\t1\n0,001\t-3",
        "# comment\n  -5.0e-01   1.0e+00\n   1.0e-03  -3.0e+00\n",
        "-0,5 1\n0,001 -3",
        ",0,1\n0,-0.5,1\n1,0.001,-3",
        ",x,v\nx,-0.5,1\nv,0.001,-3",
        "x,v,remark\n-0.5,1,position\n0.001,-3,speed",
        "A = [-0.5 1;\n0.001 -3];",
    ],
)
def test_spellings_of_a_table(load, tmp_path, table):
    (tmp_path / "A.csv").write_bytes(table.encode("utf-16"))
    assert load("A: A.csv").plant == (A,)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("1,234\t1\n2\t3", "may be a decimal or thousands"),
        ("1,5;1.234\n2;3", "line 1: `1.234` has a point"),
        ("0\n21,6", "if the commas are decimal commas"),
        ("1,05\n2,5", "seems to follow a decimal comma"),
        ("O,1\n1,2\n3,4", "line 1: `O` is not a number"),
        ("NaN,NaN\n1,2\n3,4", "NaN"),
        ("#N/A\n1", "`#N/A` is not a number"),
        ("1,2\n,4", "line 2: a cell is empty"),
        ("x,y\n", "no numbers"),
    ],
)
def test_a_doubtful_table_is_not_guessed_at(refusal, tmp_path, table, expected):
    (tmp_path / "A.csv").write_text(table)
    assert expected in refusal("A: A.csv")


@pytest.mark.parametrize(
    ("table_of_A", "table_of_B", "B"),
    [
        ("-0,5;1\n0,001;-3", "0,5\n1,25", [["0.5"], ["1.25"]]),
        ("-0,5\t1\n0,001\t-3", "0,5\n1,25", [["0.5"], ["1.25"]]),
        ("-0,5 1\n0,001 -3", "0,5\n1,25", [["0.5"], ["1.25"]]),
        ("-0,5;1\n0,001;-3", "u\n0\n21,6", [[0], ["21.6"]]),
        ("-0,5;1\n0,001;-3", "0,-5\n1,2", [[0, -5], [1, 2]]),
        ("-0.5,1\n0.001,-3", "0,5\n1,25", [[0, 5], [1, 25]]),
    ],
)
def test_a_column_is_read_like_the_table_beside_it(load, tmp_path, table_of_A, table_of_B, B):
    (tmp_path / "A.csv").write_text(table_of_A)
    (tmp_path / "B.csv").write_text(table_of_B)
    system = load("A: A.csv\nB: B.csv")
    assert system.B.rows() == Matrix.of(B).rows() and "decimal comma" not in str(system.skipped)


def test_a_column_with_nothing_beside_it_says_how_its_commas_were_read(load, tmp_path):
    (tmp_path / "B.csv").write_text("0,5\n1,25")
    system = load("A: [0 1; -2 -3]\nB: B.csv")
    assert Matrix.of([[0, 5], [1, 25]]) == system.B and "decimal comma: it is taken as two" in system.skipped[0]


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
def test_mat_with_sparse_and_integer_matrices(load, options):
    variables = {"A": scipy.sparse.csc_matrix(ROWS), "b": np.int16([[0], [200]]), "C": np.uint8([[255, 0]]), "Ts": 0}
    system = load(saved(scipy.io.savemat, variables | {"K": 3, "note": "text"}, **options), "plant.mat")
    assert (system.plant, system.B, system.C, system.K) == ((A,), Matrix.of([[0], [200]]), Matrix.of([[255, 0]]), None)


def test_mat_that_also_holds_an_object(load):
    strings = b"".join(struct.pack("<HH4s", 1, len(text), text) for text in (b"sys", b"MCOS", b"ss"))
    opaque = struct.pack("<IIII", 6, 8, 17, 0) + strings
    data = saved(scipy.io.savemat, {"A": ROWS})
    assert load(data[:128] + struct.pack("<II", 14, len(opaque)) + opaque + data[128:], "plant.mat").plant == (A,)


def test_paths_are_relative_to_the_system_file(load, tmp_path):
    (tmp_path / "data").mkdir()
    np.save(tmp_path / "data" / "B.npy", [0.1, 2])
    scipy.io.savemat(tmp_path / "plant.mat", {"family": np.dstack([ROWS, np.eye(2), np.eye(2)]), "C": [1, 0]})
    system = load("vertices: plant.mat:family\nB: data\\B.npy\nC: plant.mat")
    assert system.plant == (A, Matrix.identity(2), Matrix.identity(2))
    assert (Matrix.of([["0.1"], [2]]), Matrix.of([[1, 0]])) == (system.B, system.C)


def test_npz_takes_overrides(load):
    system = load(saved(np.savez, A=ROWS, B=[0, 1]), "plant.npz", {"controller": {"kind": "state"}})
    assert system.plant == (A,) and system.controller.shape == (1, 2)


@pytest.mark.parametrize(
    ("data", "name", "expected"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(600), "plant.mat", "'-v7'"),
        (saved(scipy.io.savemat, {"A": ROWS, "Ts": 0.1}), "plant.mat", "discrete-time"),
        (saved(scipy.io.savemat, {"A": ROWS, "E": ROWS}), "plant.mat", "descriptor"),
        (saved(scipy.io.savemat, {"A": ROWS, "D": 1}), "plant.mat", "feedthrough"),
        (saved(scipy.io.savemat, {"A": {"field": 1}}), "plant.mat", "not a numeric matrix"),
        (saved(scipy.io.savemat, {"Ad": ROWS}), "plant.mat", "no variable `A` (it holds `Ad`)"),
        (saved(scipy.io.savemat, {"A": ROWS})[:-9], "plant.mat", "damaged"),
        (saved(np.savez, A=[[1j]]), "plant.npz", "complex"),
        (saved(np.savez, A=[[np.nan]]), "plant.npz", "NaN"),
        (saved(np.savez, A=np.array([[{}]])), "plant.npz", "pickled"),
        (b"A: 1", "plant.npz", "damaged"),
        (b"\x89PNG\0\0\0\1" * 9, "plant.yaml", "not a text file"),
        (b'{"A": 1, "A": 2}', "plant.json", "duplicate key `A`"),
        (b'{"A":\n 1,}', "plant.json", "line 2: not valid JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unsupported_files_name_the_cause(refusal, data, name, expected):
    assert expected in refusal(data, name)


def test_damaged_mat_files_that_crash_scipy_are_refused(refusal):
    dense = saved(scipy.io.savemat, {"A": ROWS})
    assert "unknown type" in refusal(dense.replace(struct.pack("<II", 9, 32), struct.pack("<II", 127, 32)), "a.mat")
    sparse = saved(scipy.io.savemat, {"A": scipy.sparse.csc_matrix(ROWS)})
    pointers = struct.pack("<III", 0, 2, 4), struct.pack("<III", 0, 2**30, 0)
    assert "out of order" in refusal(sparse.replace(*pointers), "a.mat")
