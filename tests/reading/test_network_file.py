"""Network files and settings."""

from fractions import Fraction

import numpy as np
import pytest

from kmono.pipeline.errors import InputError
from kmono.pipeline.model.network_settings import NetworkSettings
from kmono.pipeline.reading.network_builder import assemble, build_network
from kmono.pipeline.reading.system_file import parse_system

FILES = {
    "tank.yaml": "dynamics: {x: -a*x}\nparameters: {a: [1, 2]}\nB: 1\nC: 1\n",
    "links.txt": "source target weight\nnorth south 2\nsouth east 3\n",
    "lower.txt": "source target weight\nsouth east 1\neast north -1\n",
    "nodes.csv": "Node;Kind;a;note\neast;tank;1,5;new\nwest;tank;\nnorth;pump;\nsouth;tank;2\n",
}
KINDS = "kinds: {tank: tank.yaml, pump: {system: {A: -3, B: 1, C: 2}}}\n"


@pytest.fixture
def build(tmp_path, cascade):
    def from_file(text, files=None, **settings):
        for name, contents in (FILES | {"network.yaml": text} | (files or {})).items():
            (tmp_path / name).write_text(contents)
        return build_network(NetworkSettings(path=str(tmp_path / "network.yaml"), **settings), cascade, 0)

    return from_file


def test_a_table_gives_kinds_parameters_and_nodes_without_links(build):
    network = build(KINDS + "weights: links.txt\nnodes: nodes.csv\n")
    assert (network.labels, network.kind_of.tolist()) == (["north", "south", "east", "west"], [1, 0, 0, 0])
    assert (network.W[1, 0], network.W[2, 1], network.edges) == (2, 3, 2)
    np.testing.assert_equal(network.kinds[0].parameters["a"], [2, 1.5, np.nan])


def test_a_table_numbers_the_rows_of_a_matrix(build):
    network = build(KINDS + "weights: [[0, 1], [2, 0]]\nnodes: n.csv", {"n.csv": "node,kind\n2,tank\n1,pump\n"})
    assert network.kind_of.tolist() == [1, 0]


def test_counts_go_in_order_and_one_kind_may_take_the_rest(build, cascade):
    network = build("kinds: {own: {count: 2}, tank: tank.yaml}", source="ring", size=5)
    assert (network.kind_of.tolist(), network.kinds[0].system) == ([0, 0, 1, 1, 1], cascade)


def test_settings_win_over_the_file(build):
    text = "weights: links.txt\nscale: 1e-1\ncoupling: Tanh\ndirected: no\n"
    network, overridden = build(text), build(text, scale=2, coupling="linear", directed=True)
    assert (network.scale, network.slope, network.edges) == (Fraction(1, 10), (0, 1), 4)
    assert (overridden.scale, overridden.slope, overridden.edges) == (2, (1, 1), 2)


def test_a_network_file_keeps_its_digits(build):
    late = "1.00000000000000000001"
    network = build(f"weights: links.txt\nscale: {late}")
    assert network.scale == Fraction(late)


def test_the_two_bounds_are_matched_by_their_nodes(build):
    network = build("weights: links.txt\nlower: lower.txt\n")
    assert (network.coupling, network.lower.toarray().tolist()) == ("bounded", [[0, 0, -1], [0, 0, 0], [0, 1, 0]])


@pytest.mark.parametrize(
    ("text", "table", "cause"),
    [
        ("weigths: links.txt", "", "did you mean `weights`"),
        ("scale: 2", "", "has no `weights`"),
        ("weights: missing.csv", "", "does not exist"),
        ("weights: [[1, 2, 3], [4, 5, 6]]", "", "must be square, but is 2×3"),
        ("weights: lower.txt\nlower: links.txt", "", "lower bound exceeds W"),
        ("weights: links.txt\ncoupling: bounded", "", "network.lower"),
        ("weights: links.txt\nmin_slope: 2\nmax_slope: 1", "", "in order"),
        ("weights: links.txt\nmin_slope: 0", "", "go together"),
        ("weights: links.txt\nkinds: {a: {count: 2}, b: {count: 2}}", "", "do not add up"),
        ("weights: links.txt\nkinds: {a: {system: {A: -1}}}", "", "needs a port"),
        (KINDS + "weights: links.txt", "", "which node is of which kind"),
        (KINDS + "weights: links.txt\nnodes: n.csv", "node,kind\nnorth,tank\nsouth,pump", "no row for the node `east`"),
        (KINDS + "weights: [[1]]\nnodes: n.csv", "node,kind\n1,tnak", "did you mean `tank`"),
        (KINDS + "weights: [[1]]\nnodes: n.csv", "node,kind\n1,tank\n1,pump", "line 3.*twice"),
        (KINDS + "weights: [[1]]\nnodes: n.csv", "node,kind,a\n1,tank,2.5", r"outside \[1, 2\]"),
        (KINDS + "weights: [[1]]\nnodes: n.csv", "node,kind,b\n1,tank,1", "no parameter `b`"),
    ],
)
def test_a_bad_network_file_is_refused_with_its_cause(build, text, table, cause):
    with pytest.raises(InputError, match=cause):
        build(text, {"n.csv": table})


def test_bad_settings_and_ports_are_refused(cascade):
    for settings in ({"size": 10**9}, {"scale": np.nan}, {"coupling": "cubic"}, {"degree": 0}):
        with pytest.raises(InputError, match=f"network.{next(iter(settings))}"):
            NetworkSettings(**settings)
    with pytest.raises(InputError, match="limit of 50,000,000 links"):
        build_network(NetworkSettings("random", size=10**6, degree=100), cascade, 0)
    with pytest.raises(InputError, match="wiring=ports"):
        assemble([cascade, parse_system({"A": -1, "B": [[1, 1]], "C": 1})], np.eye(2))
