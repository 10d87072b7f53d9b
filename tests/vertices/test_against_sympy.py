"""Where the Jacobian is affine in quantities with known ranges, the vertices are SymPy's Jacobian at their ends."""

import itertools

import sympy

from kmono.pipeline.exact.rational import Matrix
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.vertices.derive import enclose


def test_mass_action_on_a_box():
    dynamics = {"x": "-x + y/2 - 5*(1 - y)*x", "y": "-y/2 + 5*(1 - y)*x"}
    domain = {"x": [0, 20], "y": [0, 1]}
    states = sympy.symbols("x y")
    jacobian = sympy.Matrix([sympy.sympify(f) for f in dynamics.values()]).jacobian(states)
    corners = [jacobian.subs(zip(states, corner, strict=True)) for corner in itertools.product(*domain.values())]
    expected = {Matrix.of([map(str, row) for row in corner.tolist()]) for corner in corners}
    assert set(enclose(parse_system({"dynamics": dynamics, "domain": domain})).matrices) == expected
