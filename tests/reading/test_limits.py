"""Hostile sizes are refused with the limit's name, before they can fill the memory or run for minutes."""

import contextlib
import random

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from kmono.pipeline.errors import InputError
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.vertices.derive import enclose

ALIASES = "a0: &a0 [1]\n" + "".join(f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12))
ZEROS = ";".join([" ".join("0" * 200)] * 200)
CASES = {
    "aliases": (ALIASES, "a million nodes"),
    "aliased text": (f'name: &a "{ZEROS}"\nvertices: [{", ".join(["*a"] * 4096)}]', "a million nodes"),
    "alias in itself": ("A: &a [*a]", "no finished anchor"),
    "depth": ("A: " + "[" * 100 + "]" * 100, "30 levels"),
    "JSON depth": ('{"A": ' + "[" * 100_000, "30 levels"),
    "file": ("#" * 20_000_001, "20 MB"),
    "states": ("dynamics:\n" + "".join(f"  x{i}: 0\n" for i in range(201)), "limit of 200"),
    "matrix": (f'A: "{ZEROS.replace(";", " 0;")} 0; {" ".join("0" * 201)}"', "200 states"),
    "vertices": (f"vertices: {[1] * 4097}", "4,096"),
    "rows of K": (f"A: 1\nK: {[1] * 2001}", "2,000 rows"),
    "order": ("A: 1\nB: 1\nC: 1\ncontroller: {kind: output, order: 1e9}", "200 states"),
    "sparse": ("A: {shape: [1e9, 1e9], entries: []}", "limit of 200"),
    "continuation": (f'A: "{"." * 500_000}"', "empty"),
    "exponent": ("A: 1e999999999", "too large"),
    "overflow": ("A: 1e400", "1e300"),
    "digits": ("A: 0." + "1" * 300_000, "200,000 digits"),
    "characters": ("dynamics: {x: " + "x+" * 5000 + "x}", "10,000 characters"),
    "levels": ("dynamics: {x: " + "(" * 101 + "x" + ")" * 101 + "}", "100 levels"),
    "signs": ("dynamics: {x: x*" + "-" * 5000 + "x}", "100 levels"),
    "tower": ("dynamics: {x: 9^9^9^9}", "too large"),
    "tower in a parameter": ("dynamics: {x: a*x}\nparameters: {a: 9^9^9^9}", "too large"),
    "tower in a gain": ("dynamics: {x: 9^9^9^9*u}\ninputs: [u]", "too large"),
    "tower of exp": ("dynamics: {x: exp(exp(exp(exp(9))))*x}", "too large"),
    "degree": ("dynamics: {x: x^1000000}", "degree 256"),
    "expansion": ("dynamics: {x: (x + y + z + 1)^200, y: 0, z: 0}", "2,000 terms"),
    "product": ("dynamics: {x: " + "*".join(f"(1 + tanh({i}*x))" for i in range(1, 40)) + "}", "2,000 terms"),
    "slope": ("dynamics: {x: 1e300*1e300*x}", "1e300"),
}


@pytest.mark.parametrize("case", CASES)
def test_a_limit_is_named(refusal, case):
    text, expected = CASES[case]
    assert expected in refusal(text)


def test_the_limits_themselves_are_allowed(load):
    assert len(load(f"vertices: {[1] * 4096}\nK: {[1] * 2000}").plant) == 4096
    nested = enclose(load("dynamics: {x: " + "(1 + " * 100 + "x" + ")" * 100 + "}"))
    assert nested.matrices[0][0, 0] == 1


def test_archives_do_not_inflate(refusal, tmp_path):
    np.savez_compressed(tmp_path / "bomb.npz", A=np.zeros((5000, 5000), dtype=np.int8))
    assert "unpacks to more than the limit" in refusal("A: bomb.npz")
    scipy.io.savemat(tmp_path / "bomb.mat", {"A": scipy.sparse.csc_matrix((10**5, 10**5))}, do_compression=True)
    assert "100000×100000" in refusal("A: bomb.mat")
    with (tmp_path / "bomb.npy").open("wb") as stream:
        np.lib.format.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    assert "1000000×1000000" in refusal("A: bomb.npy")


def test_mangled_text_is_read_or_refused_and_never_crashes():
    rng, read = random.Random(0), 0
    pieces = [*"[]();,.'\" \n-+/*^e019%=x−²θ\0\ud800٣", "1e999", "nan", "...", "sqrt(", "pi", ""]
    for _ in range(600):
        key, text = rng.choice([("A", "[0, 1/3; -2, -3e1]"), ("dynamics", "-x^2/(1 + exp(-.5*x))")])
        for _ in range(rng.choice([1, 2])):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1]) :]
        with contextlib.suppress(InputError):
            read += parse_system({key: text if key == "A" else {"x": text}}).n > 0
    assert 50 < read < 550
