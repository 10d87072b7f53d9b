"""What people paste from MATLAB, Python and Mathematica is read as they meant it, or refused."""

from fractions import Fraction

import pytest
import sympy

import kmono
from kmono.pipeline.exact.rational import Matrix

A = Matrix.of([[0, 1], [-2, -3]])
B, C = Matrix.of([[0], [1]]), Matrix.of([[1, 0]])
SOURCES = [
    "[ 0  1\n    -2 -3]",
    "[0, 1\n    -2, -3]",
    "[0 1  % position\n    -2 -3];",
    "[0 1  # position\n    -2 -3]",
    "[0 -2\n    1 -3]'",
    "[0 ...\n    1; -2 -3]",
    "[0 1; 1 - 3 -3]",
    "1e-3*[0 1000; -2000 -3000]",
    "-[0 -1; 2 3]",
    "[[ 0.  1.]\n    [-2. -3.]]",
    "[[ 0.\n    1.]\n    [-2.\n    -3.]]",
    "np.array([[0, 1], [-2, -3]])",
    "numpy.array([[0, -2],\n    [1, -3]], dtype=float).T",
    "array([[ 0.,  1.],\n    [-2., -3.]], dtype=float32)",
    "np.matrix('0 1; -2 -3')",
    "[[np.float64(0.0), np.int64(1)], [-2, -3]]",
    "Matrix([\n    [ 0,  1],\n    [-2, -3]])",
    "{{0,1},{-2,-3}}",
    "{{0, 1.`}, \n    {-2, -0.3*^1}};",
    "{{0, 2/2}, {-2, -3}} // MatrixForm",
]


@pytest.mark.parametrize("source", SOURCES)
def test_source_code_on_every_route(load, tmp_path, source):
    (tmp_path / "A.txt").write_text(f"{source}\n")
    (tmp_path / "named.txt").write_text(f"```\nA = {source}\n```\n")
    block = source.replace("\n", "\n  ")
    for text in (f"A: {source}", f"A: |\n  {block}", "A: A.txt", "A: named.txt", f"vertices:\n- {source}"):
        assert load(f"{text}\nname: spring").plant == (A,), text
    assert load("A: 1", overrides={"A": source}).plant == (A,)
    assert kmono.System(A=source) == kmono.System(A=A.floats())


def test_a_flat_array_is_a_column_for_b_and_a_row_for_c(load):
    system = load("{A: np.array([[0, 1], [-2, -3]]), B: np.array([0, 1]), C: {1, 0}}")
    assert (system.plant, system.B, system.C) == ((A,), B, C)
    assert load("A: [0 1; -2 -3]\nB: [0\n  1]\nC: [1\n  0]").B == B


@pytest.mark.parametrize("text", ["{[0 1; -2 -3], [1 0; 0 1]}", "np.array([[[0, 1], [-2, -3]], [[1, 0], [0, 1]]])"])
def test_vertices_in_source_code(load, text):
    assert load(f"vertices: {text}").plant == (A, Matrix.identity(2))


@pytest.mark.parametrize(
    "text", ["[0 1; -k/m -(c + 2) / m]", "[[0, 1], [-k/m, -max(c, 6)/m]]", "{{0, 1}, {-k/m, 1 - c}}"]
)
def test_formulas_stay_whole(load, text):
    assert load(f"A: {text}\nparameters: {{k: 4, c: 4, m: 2}}").plant == (A,)


def test_a_formula_that_may_be_a_row_is_refused(refusal):
    assert "one entry or a row" in refusal("{A: [0 1; -2 -3], C: [a -b, b -a], parameters: {a: 1, b: 2}}")


DISPLAYS = [
    "A =\n\n     0     1\n    -2    -3\n",
    ">> A\n\nA =\n\n   1.0e-03 *\n\n     0  1000.0\n  -2000  -3000\n\n>> ",
    "ans = 1.0e+03 *\n\n     0   0.0010\n  -0.0020  -0.0030\n",
    "   1.0e+01 *\n\n     0   0.1\n  -0.2  -0.3\n",
    "A =\n\n   1.0e+01 *\n\n  Column 1\n\n  0\n  -0.2\n\n  Column 2\n\n  0.1\n  -0.3\n",
    "A =\n\n Columns 1 and 2:\n\n  0  1\n  -2  -3\n",
    "sys =\n\n  A = \n     x1  x2\n x1   0   1\n x2  -2  -3\n\n  B = \n     u1\n x1   0\n x2   1\n\n"
    "Continuous-time state-space model.\n",
]


@pytest.mark.parametrize("display", DISPLAYS)
def test_what_the_console_shows(load, tmp_path, display):
    (tmp_path / "A.txt").write_text(display)
    assert load("A: A.txt").plant == (A,)
    if "sys" not in display:
        assert kmono.System(A=display) == kmono.System(A=A.floats())


def test_a_display_is_a_system_file(load):
    assert load(DISPLAYS[-1], "plant.txt").B == B
    pages = "A(:,:,1) =\n\n 0 1\n -2 -3\n\nA(:,:,2) =\n\n 1.0e+01 *\n\n 0.1 0\n 0 0.1\n"
    assert load(pages, "plant.txt").plant == (A, Matrix.identity(2))


SCRIPT = """clear; clc  % It's a spring
%{
A = [9 9; 9 9];
%}
k = 4; m = 2, c = 3*m;
t = 0:0.1:10; note = 'a; b % c';
A = [0 1; ...
     -k/m, -c/m];
B = [0 1]'; C = [1 0];
D = zeros(1, 1);
sys = ss(A, B, C, D);
step(sys, t)
"""


def test_a_script_of_assignments(load):
    system = load(SCRIPT, "plant.m")
    assert (system.plant, system.B, system.C) == ((A,), B, C)
    assert system.skipped == (
        "in `plant.m`, line 12 (`step(sys, t)`), which assigns nothing",
        "in `plant.m`, the variables `t`, `note`, `sys`",
    )
    assert load(SCRIPT, "plant.m", {"parameters": {"m": 1}}).plant == (Matrix.of([[0, 1], [-4, -3]]),)
    assert load("A: plant.m\nB: plant.m:B").plant == (A,)


def test_properties_that_leave_the_plant_alone(load):
    more = "m2 = ss(A, B, C, D, 'InputName', 'e', 'StateName', {'a', 'b'}, 'Ts', 0); m2.InputDelay = 0; opts.d = 1;"
    assert load(f"{SCRIPT}{more} set(gca, 'Color', 'b', 'Box', 'on')", "plant.m").plant == (A,)


def test_a_matrix_that_is_written_with_its_sample_time(load, refusal):
    euler = "Ts = 0.1; A = [1 - 30*Ts];"
    assert "discrete-time" in refusal(euler, "plant.m") and "discrete-time" in refusal("A: plant.m")
    assert load(euler, "plant.m", {"dt": 0}).plant == load("A: plant.m\ndt: 0").plant == (Matrix.of([[-2]]),)


def test_a_script_with_vertices_and_a_capacitance(load):
    assert load("A1 = [0 1; -2 -3]; A2 = eye(2);\nvertices = {A1, A2};", "plant.m").plant == (A, Matrix.identity(2))
    system = load("R = 2; C = 0.25; E = 5;\nA = -1/(R*C); B = E;", "plant.m")
    assert (system.plant, system.B, system.C) == ((Matrix.of([[-2]]),), Matrix.of([[5]]), None)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("A(2,1) = 5;", "line 2 sets `A` again or in part"),
        ("A = -A;", "line 2 sets `A` again"),
        ("[A, B] = deal(1, 2);", "line 2 sets `A` again"),
        ("Ts = 0.1;", "discrete-time"),
        ("sys = ss(A, B, C, D, 0.1);", "not a plain assignment"),
        ("sys = ss(A, B, C, D, 'Ts', 0.1);", "sample time"),
        ("sys = ss(A, B, C, D, 'Name', 'x', 'InputDelay', 2);", "a delay"),
        ("sys = ss(A, B, C, D); sys.Ts = 0.1;", "sample time"),
        ("sys = ss(A, B, C, D); set(sys, 'OutputDelay', 1)", "a delay"),
        ("sys = ss(A, B, C, D); sys.A(1, 1) = 5;", "another matrix"),
        ("E = [1 2; 2 1];", "descriptor"),
        ("E = 2*eye(2);", "descriptor"),
        ("if true, A = 1; end", "not a plain assignment"),
        ("load('other.mat')", "not a plain assignment"),
        ("setup_plant", "not a plain assignment"),
        ("B = [0; 1", "cut short"),
        ("B = [A; A];", "nothing is computed"),
        ("B = [[0] [1]];", "side by side"),
        ("B = [2^3^2; 1];", "add brackets"),
        ("B = rand(2, 1);", "rand"),
        ("a1 = b1; b1 = a1; B = [a1; 1];", "nothing is computed"),
    ],
)
def test_a_script_that_must_be_run_is_refused(refusal, more, cause):
    assert cause in refusal(f"A = [0 1; -2 -3];\n{more}", "plant.m")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[[1 2 ... 3]\n [1 2 ... 3]]", "entries were left out"),
        ("[[0; -2] [1; -3]]", "side by side"),
        ("np.array([[0, 1], [-2, -3]]) * 2", "line 1"),
        ("np.array([[0.5, 1], [-2, -3]], dtype=int)", "cut the fractions"),
        ("np.array([[__import__('os').getpid()]])", "is not a number"),
        ("A =\n Columns 1 through 2\n 1 2\n 3 4\n Columns 5 through 6\n 1 2\n 3 4", "from 3 on are missing"),
        ("A =\n 1\nA =\n 2", "shown twice"),
        ("A =\n 1\nA(:,:,2) =\n 2", "shown twice or in part"),
        ("A =\n 0.5\nSample time: 0.1 seconds", "discrete-time"),
        ("Matrix A, times 1e-3 *\n1 2\n3 4", "common factor"),
        ("A = 1000 *\n1 2\n3 4", "common factor"),
        ("Ts = 0.1\n1 2\n3 4", "discrete-time"),
        ("```\n1 2\n3 4", "cut short"),
        ("1,2020-01-02\n3,4", "`2020-01-02` is not a number"),
        ("1;5 %\n3;4", "is not a number"),
        ("# Created by Octave 9\n# name: A\n# type: diagonal matrix\n1\n", "Octave's text format"),
    ],
)
def test_doubtful_text_is_refused(refusal, tmp_path, text, cause):
    (tmp_path / "A.txt").write_text(text)
    assert cause in refusal("A: A.txt")


def test_a_title_with_an_equals_sign_is_no_script(load, tmp_path):
    (tmp_path / "A.csv").write_text("x = [position, speed]\n0;1\n-2;-3")
    assert load("A: A.csv").plant == (A,)


def test_a_fence_hides_nothing_outside_it(load):
    assert load("```yaml\nA: [[0, 1], [-2, -3]]\n```\nB: [0, 1]\n").B == B


@pytest.mark.parametrize(("page", "text"), [("cp932", "減衰の性能"), ("cp950", "彈簧的成功"), ("cp1252", "café")])
def test_code_pages(load, page, text):
    system = load(f'description: "{text}"\nA: [0 1; -2 -3]'.encode(page))
    assert (system.plant, system.description) == ((A,), text) and "not UTF-8" in system.skipped[0]


def test_an_error_in_garbled_letters_names_the_encoding(refusal):
    assert "save it as UTF-8" in refusal("dynamics: {чай: -чай}".encode("cp1251"))


def test_sympy_objects_mean_their_text():
    x, v, u, k, t = sympy.symbols("x v u k t")
    assert kmono.System(A=sympy.Matrix([[0, 1], [-k, sympy.Float(-0.1)]]), parameters={k: sympy.Rational(1, 3)}) == (
        kmono.System(A=[[0, 1], ["-1/3", "-0.1"]])
    )
    typed = {"inputs": [u], "outputs": sympy.Matrix([x]), "domain": {x: sympy.Interval(-sympy.pi, sympy.oo)}}
    assert kmono.System(dynamics={x: v, v: -x / 2 + u}, **typed) == kmono.System(
        dynamics={"x": "v", "v": "u - x/2"}, inputs=["u"], outputs=["x"], domain={"x": ["-pi", "inf"]}
    )
    y = sympy.Function("y")(t)
    assert kmono.System(dynamics={y.diff(t): -y}) == kmono.System(dynamics={"y": "-y"})
    digits = "0.99999999999999999999"
    assert kmono.System(A=sympy.Float(digits))._model.plant[0][0, 0] == Fraction(digits)


def test_sympy_expressions_keep_their_values():
    import random

    from kmono.pipeline.reading.sympy_text import plain_matrix

    rng, (x, y) = random.Random(0), sympy.symbols("x y")

    def grown(depth):
        if not depth:
            return rng.choice([x, y, x, sympy.Rational(rng.choice([-3, -1, 2]), rng.choice([1, 3])), sympy.E])
        a, b = grown(depth - 1), grown(rng.randrange(depth))
        return rng.choice([a + b, a - b, a * b, a / (b + 7), -a, a**-2, (x + 2) ** b, sympy.sin(a), 1 / sympy.sqrt(y)])

    for tree in (grown(3) for _ in range(40)):
        if not tree.has(sympy.zoo, sympy.nan):
            back = sympy.sympify(plain_matrix(tree))
            assert complex(back.subs({x: 0.3, y: 1.7})) == pytest.approx(complex(tree.subs({x: 0.3, y: 1.7})))


@pytest.mark.parametrize(
    ("slope", "cause"),
    [
        (lambda x: sympy.I * x, "ImaginaryUnit"),
        (lambda x: sympy.floor(x), "floor"),
        (lambda x: x - sympy.Symbol("x", real=True), "two different symbols"),
        (lambda x: sympy.Symbol("1 - x"), "is not a name"),
        (lambda x: sympy.Function("sin")(x), "not SymPy's own"),
        (lambda x: sympy.pi * x, "would hide"),
    ],
)
def test_sympy_objects_with_no_sure_meaning_are_refused(slope, cause):
    x = sympy.Symbol("x")
    with pytest.raises(kmono.InputError, match=cause):
        kmono.System(dynamics={x: slope(x)}, parameters={"pi": 3})
