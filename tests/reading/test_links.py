"""No link of a network is lost or invented, and no node takes another's kind."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io

from kmono.pipeline.errors import InputError
from kmono.pipeline.model.network_settings import NetworkSettings
from kmono.pipeline.reading import tables
from kmono.pipeline.reading.network_builder import assemble, build_network
from kmono.pipeline.reading.system_file import parse_system

NODE, WEAK = (parse_system({"A": a, "B": 1, "C": 1}) for a in (-1, -10))
LOOP = {("a", "b"): 8, ("b", "a"): 0.5}
EDGES = '<node id="a"/><node id="b"/><edge source="a" target="b"/><edge source="b" target="a"/>'


def graphml(body, keys="", direction="directed"):
    graph = f'<graph edgedefault="{direction}">{body}</graph>'
    return f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}{graph}</graphml>'


def links(network):
    W = network.W.tocoo()
    return {(network.label(j), network.label(i)): value for i, j, value in zip(W.row, W.col, W.data, strict=True)}


@pytest.fixture(params=["lines", "bulk"])
def read(request, tmp_path, monkeypatch):
    """Short and long tables are split by different libraries, which must agree."""
    monkeypatch.setattr(tables, "BULK", 0 if request.param == "bulk" else tables.BULK)

    def from_file(contents, name="w.txt", more=None, **settings):
        (tmp_path / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
        (tmp_path / "net.yaml").write_text(f"weights: {name}\n{more or ''}")
        return build_network(NetworkSettings(path=str(tmp_path / "net.yaml"), **settings), NODE, 0)

    return from_file


@pytest.mark.parametrize(
    ("text", "skipped"),
    [
        ('a b {"weight":8}\nb a {"Weight": 0.5, "colour": "#f00"}', "the attribute `colour`"),
        ("a b {'old': {'weight': 1}, 'weight': np.float64(8.0)}\nb a {'weight': 0.5}", "the attribute `old`"),
        ("a b 100000000000000000008\na b -100000000000000000000\nb a 0.5\n# end", "line 4 (`# end`), as a comment"),
        ("# weight target source\n8 b a\n0.5 a b", "as a comment"),
        ("source,target,weight,year\na,b,8,2020\nb,a,0.5,2021", "the column `year`"),
        ("source,target,weight\na,b,8,1700000000\nb,a,0.5,1700000001", "the column `number 4`"),
        ("index source target weight\n0 a b 8\n1 b a 0.5", "the column `index`"),
        ("source,target,weight\na,b,8,,main\nb,a,0.5", "`number 5`"),
        ("from,to,flow\na,b,8\nb,a,0.5", "`flow` of a column, which is read as the weights"),
        ("Pipes\nup down flow\na b 8 # main\nb a 0.5", "comment at the end of 1 line"),
        ("|from|to|weight|id|\n|--|--|--|--|\n|a|b|8|1|\n|b|a|0.5|2|", "the column `id`"),
        ("Loop\n,b,a\na,0.5,0\nb,0,8", "line 1 (`Loop`), as a title"),
        (
            graphml(
                EDGES.replace('"a"/>', '"a"><data key="w">0.5</data></edge>').replace(
                    'id="a"><data key="w">0.5</data></edge>', 'id="a"/>'
                ),
                '<key id="w" attr.name="weight" attr.type="double"><default>8</default></key>'
                '<key id="c" for="edge" attr.name="cost" attr.type="int"><default>1</default></key>',
            ),
            "the attribute `cost`",
        ),
        (
            'graph [ directed 1 node [ id 0 label "a" x 1 ] node [ id 1 label "b" ]\n'
            "edge [ source 0 target 1 weight 8 ] edge [ source 1 target 0 weight 5e-1 ] ]",
            "the attribute `x` of the nodes",
        ),
    ],
)
def test_the_links_are_read_and_the_rest_is_listed(read, text, skipped):
    network = read(text)
    assert links(network) == LOOP and skipped in " ".join(network.skipped)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("pump tank\ntank pump\ntank 7", [("pump", "tank"), ("tank", "pump"), ("tank", "7")]),
        ("in out\npump tank\ntank pump\n1 2", [("in", "out"), ("pump", "tank"), ("tank", "pump"), ("1", "2")]),
        ("a a\n1 2\n2 3\n3 4", [("a", "a"), ("1", "2"), ("2", "3"), ("3", "4")]),
        ("Pipes of the plant\nup down\n1 2\n2 3\n3 1", [("1", "2"), ("2", "3"), ("3", "1")]),
        ("(0, 0) (0, 1) {}\n(0,1) (0, 0) {}", [("(0, 0)", "(0, 1)"), ("(0, 1)", "(0, 0)")]),
        ("a b\nb a\n1 2\n2 3", [("a", "b"), ("b", "a"), ("1", "2"), ("2", "3")]),
        ("".join(f"n{k} m\n" for k in range(40)) + "m 7", [(f"n{k}", "m") for k in range(40)] + [("m", "7")]),
        ("a->b,1\nb -> c: 1\nc --> a 1", [("a", "b"), ("b", "c"), ("c", "a")]),
        ("a,Pump #1\na,Pump #2", [("a", "Pump #1"), ("a", "Pump #2")]),
        ("ポンプ,タンク\nタンク,ポンプ".encode("cp932"), [("ポンプ", "タンク"), ("タンク", "ポンプ")]),
        ("# Directed, not undirected\na b", [("a", "b")]),
        ("# Undirected, each link both ways\na b\nb a", [("a", "b"), ("b", "a")]),
        ("source,target,directed\na,b,1\nb,c,1", [("a", "b"), ("b", "c")]),
    ],
)
def test_each_link_is_kept(read, text, expected):
    assert links(read(text)) == dict.fromkeys(expected, 1)


@pytest.mark.parametrize(
    "text",
    [
        "W = [0 0.5; 8 0];",
        "array([[0. , 0.5],\n       [8. , 0. ]])",
        "{{0, 0.5}, {8, 0}}",
        "W =\n\n   1.0e+01 *\n\n  0  0.05\n  0.8  0\n",
    ],
)
def test_weights_that_were_pasted(read, text):
    assert read(text).W.toarray().tolist() == [[0, 0.5], [8, 0]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("% bip unweighted\n1 1\n1 2\n2 2", "two sides"),
        ("# A bipartite graph\n1 1\n1 2\n2 2", "bipartite"),
        ("# roads.txt: Undirected graph\n0 1\n1 2\n2 3", "undirected"),
        ("An undirected graph of roads\n0 1\n1 2\n2 3", "undirected"),
        ("0 1\n1 2\n2 3\n# undirected_roads", "undirected"),
        ("pump tank\ntank pump\n1 2 3", "line 1: a cell is empty"),
        ("# directed: false\n0 1\n1 2\n2 3", "undirected"),
        ("Source,Target,Type\n" + "a,b,Directed\n" * 200 + "b,c,Undirected", "undirected"),
        ("# Nodes: 4 Edges: 4\n0 1\n1 2\n2 3", "cut short"),
        ("% asym unweighted\n% 4 3 3\n1 2\n2 3\n3 1", "cut short"),
        ("3 3 4\n1 2 1\n2 3 1\n3 1 1\n1 3 1", "may count the nodes and links"),
        ("Plant, 2020\n1,2\n2,3\n3,1", "may be a title"),
        ("Plant, 2020\nsrc,dst\n1,2\n2,1", "header below a title"),
        ("Pipes\nPlant 2020\ntarget source\na b\nb c", "header below a title"),
        ("0,1\na,b\nb,c\nc,a", "may be a title, a header"),
        ("0,1,2\na,b,0.5\nb,c,1\nc,a,1", "may be a title, a header"),
        ("from,to\na,b\nfrom,to\nb,a", "line 3 repeats the header"),
        ("source,target,weight\na,b,1,5\nb,a,2", "line 2 .* decimal comma"),
        ("source,target,weight\n1,2,1,5\n2,1,0,75", "line 2 .* decimal comma"),
        ("source target\n1 2 5\n2 1 2", "name the next column `weight`"),
        ('"from" "to" "weight"\n"1" 1 2 0.5\n"2" 2 1 8', "may be an index"),
        ("   source  target  weight\n0  1  2  0.5\n1  2  1  8.0", "may be an index"),
        ('"up" "down"\n"1" 1 2\n"2" 2 3\n"3" 3 1\n"4" 3 4\n"5" 4 1', "may be an index"),
        ("start end\nend a\na start", "may be a header or a link"),
        ("a b heavy\nb a 2", "`heavy` is not a number"),
        ("target,origin node name\n1,2\n2,3\n3,4", "target first"),
        ("1 -- 2\n2 -- 3", "`--` is no node"),
        ("a <-> b\nb <-> c", "is no node"),
        ("[1, 2]\n[2, 3]\n[3, 1]", "one matrix"),
        ("(1, 2, 1)\n(2, 1, 1)", "bracket|not an edge list"),
        ("a,#b\n#b,a", "a comment or a link"),
        ("a b {'weight': None}", "not a number"),
        ("a b 1_0\nb a 1", "not a number"),
        ("a b 1\n" * 40 + "a b 1 2 3\n" + "a b 1\n", "line 41 has too many"),
        (",a,b\na,0,1\nb,1,0\nc,0,1", "not a square matrix"),
        ("a,0,1\nb,2,0", "could be a matrix or an edge list"),
        ("%%MatrixMarket matrix array real general\n2 2\n0\n1\n1\n", "Truncated"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 1\n2 1 1\n", "Too many"),
        (",b,c,d\na,0,1,0\nb,0,0,1\nc,1,0,0", "different places"),
        ("%%MatrixMarket matrix array real symmetric\n3 3\n0\n0.5\n0.5\n0\n", "cut short"),
        ("%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n", "one triangle"),
        (f"%%MatrixMarket matrix coordinate real general\n1 1 2\n1 1 {10**20 + 4}\n1 1 -1e20\n", "more digits"),
        (graphml(f'<node id="n"><graph edgedefault="directed">{EDGES}</graph></node>'), "nested"),
        (graphml(f'</graph><graph edgedefault="directed">{EDGES}'), "2 graphs"),
        (graphml('<edge id="e" source="a" target="b"/>' * 2), "same id"),
        (graphml('<edge source="a" target="b" directed="0"/>'), "mixes directed"),
        ("graph [ node [ id 0 ] ]\ngraph [ node [ id 1 ] ]", "more than one graph"),
        ("graph [ node [ id 0 graph [ node [ id 1 ] ] ] ]", "nested"),
    ],
)
def test_a_file_with_two_readings_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_long_runs_of_one_sign_take_no_search(read):
    assert links(read("#" * 900 + "\n" + "#\n" * 20_000 + "a b 8\nb a 0.5")) == LOOP
    with pytest.raises(InputError):
        read("{" * 100_000)


KINDS = "kinds: {weak: {system: {A: -10, B: 1, C: 1}, count: 2}, strong: {%s}}\n"


def test_a_gap_matters_only_where_places_do(read):
    text = "source target\n1 3\n3 4\n4 3\n"
    assert read(text).nodes == 3
    for more in (KINDS % "", "wiring: ports"):
        with pytest.raises(InputError, match="no link names 2"):
            read(text, more=more)
    assert read(text + "2 2 \n", more=KINDS % "").kind_of.tolist() == [0, 0, 1, 1]
    assert read(text, more=KINDS % "count: 1").kind_of.tolist() == [0, 0, 1]


@pytest.mark.parametrize("text", ["supplier,customer\npump,tank\ntank,pump", "Run 3\n1 2\n2 3\n3 1"])
def test_a_first_row_that_may_be_a_header_matters_only_where_places_do(read, text):
    assert "it is taken as a link" in read(text).skipped[0]
    for more in (KINDS % "", "wiring: ports"):
        with pytest.raises(InputError, match="place of each node depends"):
            read(text, more=more, directed=False)
    assert read("source target\n" + text.replace(",", " "), more=KINDS % "").nodes == 4
    assert read("p1 p2\np3 p4\np4 p3", more=KINDS % "").kind_of.tolist() == [0, 0, 1, 1]


def test_kinds_follow_the_nodes_of_a_graph():
    graph, systems = nx.DiGraph([(2, 1), (1, 2), (0, 1)]), {"weak": WEAK, "strong": NODE}
    with pytest.raises(InputError, match="dict from node to kind"):
        assemble(systems, graph, kinds=["weak", "strong", "strong"])
    for kinds in ({0: "weak", 1: "strong", 2: "strong"}, pd.Series(["weak", "strong", "strong"])):
        network = assemble(systems, graph, kinds=kinds)
        assert network.kind_of[list(network.labels).index("0")] == 0 and network.kind_of.sum() == 2
    assert assemble(systems, np.eye(2), kinds={1: "weak", 0: "strong"}).kind_of.tolist() == [1, 0]


def test_a_frame_is_read_by_its_labels():
    assert links(assemble(NODE, pd.DataFrame([[0.5, 0], [0, 8]], index=["a", "b"], columns=["b", "a"]))) == LOOP
    with pytest.raises(InputError, match="lists links"):
        assemble(NODE, pd.DataFrame({"source": [0, 1], "target": [1, 0]}))
    graph = nx.DiGraph([("a", "b", {"capacity": 3})])
    assert assemble(NODE, graph).skipped == ("the attribute `capacity` of the links",)


def test_a_struct_and_a_workbook(tmp_path):
    W = np.array([[0, 0.5], [8, 0]])
    scipy.io.savemat(tmp_path / "w.mat", {"Problem": {"name": "x", "A": W, "aux": {"coord": W.T}}})
    with pd.ExcelWriter(tmp_path / "w.xlsx") as book:
        pd.DataFrame({"from": ["a", "b"], "to": ["b", "a"], "weight": [8, 0.5]}).to_excel(book, sheet_name="W")
        pd.DataFrame({"node": ["a", "b"], "town": ["X", "Y"]}).to_excel(book, sheet_name="nodes", index=False)
    (tmp_path / "net.yaml").write_text("{weights: w.xlsx, nodes: w.xlsx}")
    for name, skipped in (
        ("w.mat", "`Problem.aux.coord`"),
        ("w.mat:Problem.A", "`Problem.name`"),
        ("net.yaml", "`town`"),
    ):
        network = build_network(NetworkSettings(path=str(tmp_path / name)), NODE, 0)
        assert (network.W.toarray() == W).all() and skipped in " ".join(network.skipped)
