"""Weights from files and generators."""

import networkx as nx
import numpy as np
import pytest
from scipy import io, sparse

from kmono.pipeline.errors import InputError
from kmono.pipeline.model.network_settings import NetworkSettings
from kmono.pipeline.reading.generators import generate
from kmono.pipeline.reading.weight_files import read_weights
from kmono.pipeline.reading.weights import canonical

W = np.array([[0, 0, 0, 2.5], [0.1, 0, 0, 0], [3, -4, 0, 0], [0, 0, 1e-3, 0]])
LINKS = [(1, 2, "0.1"), (1, 3, "3"), (2, 3, "-4"), (3, 4, "1e-3"), (4, 1, "2.5")]
ROWS = [["0", "0", "0", "2.5"], ["0.1", "0", "0", "0"], ["3", "-4", "0", "0"], ["0", "0", "1e-3", "0"]]
MARKET = "%%MatrixMarket matrix coordinate real general\n"


def edges(pattern, names="_1234"):
    return "".join(pattern.format(names[source], names[target], weight) + "\n" for source, target, weight in LINKS)


def rows(separator, names=None):
    return "".join(separator.join([names[i], *row] if names else row) + "\n" for i, row in enumerate(ROWS))


@pytest.fixture
def read(tmp_path):
    def from_file(contents, name="w.csv", **settings):
        (tmp_path / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return read_weights(tmp_path / name, NetworkSettings(**settings))

    return from_file


SPELLINGS = {
    "spaces": edges("{}  {} {}"),
    "tabs and spaces": edges(" {} {}\t{} "),
    "bars": edges("{} | {} | {}"),
    "arrows": edges("{} -> {} {}"),
    "colons": edges("{}:{}:{}"),
    "comments": "# a graph\n% of four\n\n" + edges("{},{},{} # a link") + "// the end\n,,\n",
    "trailing separators": edges("{};{};{};;"),
    "decimal commas": edges("{};{};{}").replace(".", ","),
    "decimal commas and spaces": edges("{} {} {}").replace(".", ","),
    "a Unicode minus": edges("{} {} {}").replace("-", "−"),
    "gaps": edges("{} {} {}", [0, 0, 9, 10, 10**17 + 1]),
    "savetxt": edges("{}.000e+00 {}.000e+00 {}"),
    "names": edges("{},{},{}", ["", "NA", "New York", '"Zürich, CH"', "None"]),
    "names and spaces": edges("{} {} {}", ["", "a", "b1", "3c", "d"]),
    "a header": "Source,Target,Weight\n" + edges("{},{},{}"),
    "an unknown header": "bus,other bus,admittance\n" + edges("{},{},{}", "_abcd"),
    "a header in another order": "weight\tto\tfrom\n" + edges("{2}\t{1}\t{0}"),
    "more columns": ",Source,Target,Type,Weight\n" + edges("0,{},{},Directed,{}"),
    "a title": "Grid of 2024, north\n\nfrom,to,weight\n" + edges("{},{},{}", "_abcd"),
    "a title alone": "My network\n" + edges("{} {} {}"),
    "networkx": edges("{} {} {{'weight': {}}}"),
    "UTF-16": edges("{}\t{}\t{}").replace("\n", "\r\n").encode("utf-16"),
    "a matrix": rows(","),
    "a matrix with decimal commas": rows(";").replace(".", ","),
    "a matrix with decimal commas and spaces": rows(" ").replace(".", ",").replace("-4", "-4,0").replace("1e", "1,0e"),
    "a matrix with a header": "a b c d\n" + rows(" "),
    "a matrix with names": ",a,b,c,d\n" + rows(",", "abcd"),
    "a matrix with an index": ",0,1,2,3\n" + rows(",", "0123"),
    "a matrix with numbered columns": "0,1,2,3\n" + rows(","),
    "Matrix Market": MARKET + "% a comment\n4 4 5\n" + edges("{1} {0} {2}").replace("e-", "D-"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_gives_the_same_matrix(read, spelling):
    assert (read(SPELLINGS[spelling]).W.toarray() == W).all()


def test_binary_files_and_graphml(tmp_path):
    np.save(tmp_path / "w.npy", W)
    np.savez(tmp_path / "dense.npz", other=W.T, W=W)
    sparse.save_npz(tmp_path / "w.npz", sparse.csc_array(W))
    io.savemat(tmp_path / "w.mat", {"links": sparse.csc_array(W), "n": 4})
    io.savemat(tmp_path / "two.mat", {"A": W, "B": W.T})
    io.savemat(tmp_path / "collection.mat", {"Problem": {"name": "x", "A": sparse.csc_array(W)}})
    io.mmwrite(tmp_path / "dense.mtx", W)
    nx.write_graphml(nx.from_numpy_array(W.T, create_using=nx.DiGraph), tmp_path / "w.graphml")
    for name in ("w.npy", "dense.npz", "w.npz", "w.mat", "two.mat:A", "collection.mat", "dense.mtx", "w.graphml"):
        assert (read_weights(tmp_path / name, NetworkSettings()).W.toarray() == W).all(), name
    with pytest.raises(InputError, match="name the weights W"):
        read_weights(tmp_path / "two.mat", NetworkSettings())


def test_a_damaged_mat_file_does_not_crash_the_interpreter(tmp_path):
    io.savemat(tmp_path / "w.mat", {"W": W.astype(float)})
    data = bytearray((tmp_path / "w.mat").read_bytes())
    data[-8 * W.size - 8] = 0x63  # The type of the numbers.
    (tmp_path / "w.mat").write_bytes(data)
    with pytest.raises(InputError, match="damaged"):
        read_weights(tmp_path / "w.mat", NetworkSettings())


def test_symmetric_and_undirected_links_go_both_ways(read):
    both = [[1, 1, 0], [1, 0, 1], [0, 1, 0]]
    graph = "\n".join(nx.generate_graphml(nx.Graph([(1, 1), (1, 2), (2, 3)])))
    market = "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 3\n1 1\n2 1\n3 2\n"
    for weights in (read("1 1\n1 2\n2 1\n2 3\n", directed=False), read(graph, "w.graphml"), read(market)):
        assert weights.W.toarray().tolist() == both


def test_repeated_links_add_as_decimals(read):
    assert read("a b 0.1\na b 0.2\nb a 0.3\nb a -0.1\nb a -0.2\n").W.toarray().tolist() == [[0, 0], [0.3, 0]]
    assert canonical(sparse.coo_array((np.array([100, 100], np.int8), ([0, 0], [0, 0]))))[0, 0] == 200


def test_each_weight_is_the_double_nearest_to_its_decimal(read):
    values = np.random.default_rng(0).lognormal(0, 30, 2000)
    lines = "".join(f"1 {k + 1} {value!r}\n" for k, value in enumerate(values.tolist()))
    for text in (lines, f"{MARKET}2000 2000 2000\n{lines}"):
        assert (read(text).W.data == values).all()


def test_the_columns_of_a_named_matrix_follow_its_rows(read):
    weights = read(",b,a\na,1,2\nb,3,4\n")
    assert (weights.labels, weights.W.toarray().tolist()) == (["a", "b"], [[2, 1], [4, 3]])


def test_a_table_that_could_be_either_needs_a_layout(read):
    table = "1,2,1\n2,3,1\n3,1,1\n"
    with pytest.raises(InputError, match="could be a matrix or an edge list"):
        read(table)
    assert (read(table, layout="matrix").W.nnz, read(table, layout="edges").W.nnz) == (9, 3)
    assert read("0,0.5,0\n0,0,1\n0.5,0,0\n").W[0, 1] == 0.5


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        ("", "no rows"),
        ("source,target\n", "no rows"),
        ("1 2 3 4 5\n" * 4, "4×5: not a square matrix"),
        ("0.5 1.5\n" * 3, "3×2: not a square matrix"),
        ("a b nan\n" + edges("{} {} {}", "_abcd"), "line 1: NaN"),
        ("# note\n" + edges("{},{},{}") + "1,4,inf\n", "line 7: `inf` is infinite"),
        (edges("{},{},{}") + "1,4,x\n", "line 6: `x` is not a number"),
        (edges("{},{},{}") + "1,4,1e-400\n", "too small"),
        (edges("{},{},{}") + "1,4,1e200\n", "too large"),
        ("1 4\n" + edges("{} {} {}"), "line 1: a cell is empty"),
        ("a d\n" + edges("{} {} {}", "_abcd"), "line 1: a cell is empty"),
        (edges("{},{},{}") + "1,,1\n", "line 6: a source or target is missing"),
        (edges("{},{},{}") * 8 + "1,2,3,4\n" + edges("{},{},{}"), "46×4|line 41"),
        (rows(",").replace("2.5", "NaN"), "line 1: NaN"),
        (rows(",")[1:], "line 1: a cell is empty"),
        (edges("{},{},{}") + "1,4,1 500\n", "line 6: `1 500` is not a number"),
        ("Bern Basel\nBasel Sion\nSion BERN\n", "may be one node"),
        ("from,to,length,flow\n1,2,3,4\n", "several columns"),
        ("% sym unweighted\n1 2\n2 3\n3 4\n", "network.directed=false"),
        (MARKET + "2 2 1\n1 2 0,5\n", "line 3"),
        (MARKET + "2 2 1\n1 2 nan\n", "NaN"),
        (MARKET + "2 2 2\n1 2 1\n", "damaged"),
        (MARKET + "9000000000 9000000000 1\n1 2 1\n", "limit of 5,000,000 nodes"),
        ("<graphml><graph>", "damaged"),
    ],
)
def test_bad_weights_are_refused_with_their_cause(read, contents, cause):
    with pytest.raises(InputError, match=cause):
        read(contents)


def test_bad_arrays_are_refused_and_nothing_is_unpickled(tmp_path):
    for array, cause in (([[0, np.nan]], "row 1, column 2 is NaN"), ([1, 2], "shape"), ([[None]], "pickled")):
        np.save(tmp_path / "w.npy", np.array(array))
        with pytest.raises(InputError, match=cause):
            read_weights(tmp_path / "w.npy", NetworkSettings())


@pytest.mark.parametrize(
    ("settings", "size", "graph"),
    [
        (NetworkSettings("ring"), 7, nx.cycle_graph(7)),
        (NetworkSettings("ring"), 2, nx.path_graph(2)),
        (NetworkSettings("ring", directed=True), 7, nx.cycle_graph(7, nx.DiGraph)),
        (NetworkSettings("grid"), 12, nx.grid_2d_graph(3, 4)),
        (NetworkSettings("grid"), 1, nx.empty_graph(1)),
    ],
)
def test_regular_graphs(settings, size, graph):
    assert (generate(settings, size, 0).toarray() == nx.to_numpy_array(graph).T).all()


def test_random_graphs():
    W = generate(NetworkSettings("random", degree=5), 2000, 1)
    assert W.nnz == 10_000 and 0.19 < W.max() <= 0.2
    assert (generate(NetworkSettings("random", degree=5), 2000, 1) != W).nnz == 0
    W = generate(NetworkSettings("scale_free"), 20_000, 1)
    degrees = W.sum(axis=1)
    # With two links to a new node, preferential attachment leaves a share 6 / (k (k + 1)) with degree k or more.
    assert [(degrees >= k).mean() for k in (3, 20)] == pytest.approx([1 / 2, 1 / 70], rel=0.15)
    assert (W != W.T).nnz == 0 and sparse.csgraph.connected_components(W)[0] == 1


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (b"target,weight\nBern,0.5\nBasel,2\n", "`weight` in the place of a node"),
        (b"weight,left,right\n2,1,2\n3,2,1\n4,3,1\n5,1,3\n", "`weight` in the place of a node"),
        ("from,to\nZürich,Genève\nGenève,Zürich\nGenève,Z".encode() + b"\xfcrich\n", "could not be read"),
        (b"from,to,weight\na,b,\nb,a,\n", "line 2"),
    ],
)
def test_an_edge_list_whose_nodes_or_weights_are_damaged_is_refused(tmp_path, contents, cause):
    (tmp_path / "links.csv").write_bytes(contents)
    with pytest.raises(InputError, match=cause):
        read_weights(tmp_path / "links.csv", NetworkSettings())
