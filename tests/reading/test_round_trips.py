"""Random plants and graphs, written by the usual libraries in their usual ways, read back equal.

A dialect that leaves room for doubt may be refused. None may be misread.
"""

import os
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from kmono.pipeline.errors import InputError
from kmono.pipeline.model.network_settings import NetworkSettings
from kmono.pipeline.reading.system_file import parse_system
from kmono.pipeline.reading.weight_files import read_weights

ROUNDS = int(os.environ.get("KMONO_ROUND_TRIPS", 4))


def printed(show):
    def write(path, M):
        with np.printoptions(threshold=sys.maxsize, floatmode="unique", linewidth=50):
            path.write_text(show(M))

    return write


def named(M):
    return pd.DataFrame(M, *([f"s{k}" for k in range(size)] for size in M.shape))


MATRICES = {
    "savetxt.txt": lambda path, M: np.savetxt(path, M, fmt="%.17e" if M.dtype == int else "%s"),
    "savetxt.csv": lambda path, M: np.savetxt(path, M, fmt="%s", delimiter=",", header="made by a test"),
    "str.txt": printed(str),
    "repr.txt": printed(repr),
    "list.txt": printed(lambda M: str(M.tolist())),
    "array.npy": np.save,
    "array.npz": np.savez_compressed,
    "sparse.npz": lambda path, M: sparse.save_npz(path, sparse.csr_array(M)),
    "dense.mat": lambda path, M: scipy.io.savemat(path, {"M": M}),
    "sparse.mat": lambda path, M: scipy.io.savemat(path, {"s": {"M": sparse.csc_array(M)}}, do_compression=True),
    "default.csv": lambda path, M: pd.DataFrame(M).to_csv(path),
    "bare.csv": lambda path, M: pd.DataFrame(M).to_csv(path, index=False, header=False),
    "no_index.csv": lambda path, M: pd.DataFrame(M).to_csv(path, index=False),
    "named.csv": lambda path, M: named(M).to_csv(path),
    "corner.csv": lambda path, M: named(M).to_csv(path, index_label="state", quoting=2),
    "rows.csv": lambda path, M: named(M).to_csv(path, header=False),
    "columns.tsv": lambda path, M: named(M).to_csv(path, sep="\t", index=False),
    "german.csv": lambda path, M: named(M).to_csv(path, sep=";", decimal=",", encoding="utf-8-sig"),
    "string.txt": lambda path, M: path.write_text(named(M).to_string(float_format=str)),
    "frame.txt": lambda path, M: path.write_text(pd.DataFrame(M).to_string(float_format=str)),
    "default.xlsx": lambda path, M: pd.DataFrame(M).to_excel(path),
}


def random_matrix(rng, shape, whole):
    M = rng.integers(-9, 10, shape) * (rng.random(shape) < 0.7)
    return M if whole else np.array([float(f"{x:.6g}") for x in (M * rng.lognormal(0, 4, shape)).flat]).reshape(shape)


@pytest.mark.parametrize("dialect", MATRICES)
def test_plants(tmp_path, dialect):
    rng, read = np.random.default_rng(0), 0
    for k in range(ROUNDS):
        n, m, p = rng.integers(1, (7, 4, 4))
        plant = {
            key: random_matrix(rng, shape, k % 2) for key, shape in zip("ABC", ((n, n), (n, m), (p, n)), strict=True)
        }
        if dialect == "no_index.csv" and k % 2:
            del plant["C"]  # Among whole numbers nothing tells this header from a row of C, and it is read as one.
        for key, M in plant.items():
            MATRICES[dialect](tmp_path / f"{key}{dialect}", M)
        try:
            system = parse_system({key: f"{key}{dialect}" for key in plant}, tmp_path)
        except InputError as error:
            assert "pandas' header" in str(error), plant
            continue
        assert system == parse_system(plant), plant
        read += 1
    assert read >= ROUNDS // 3


@pytest.mark.parametrize("dialect", [*MATRICES, "dense.mtx", "sparse.mtx"])
def test_matrices_of_weights(tmp_path, dialect):
    rng, read = np.random.default_rng(1), 0
    for k in range(ROUNDS):
        W = random_matrix(rng, (rng.integers(2, 9),) * 2, k % 2)
        W = np.maximum(W, W.T) if k % 3 == 0 else W
        market = lambda path, M: scipy.io.mmwrite(path, sparse.coo_array(M) if "sparse" in dialect else M)  # noqa: E731
        MATRICES.get(dialect, market)(tmp_path / dialect, W)
        try:
            assert (read_weights(tmp_path / dialect, NetworkSettings()).W.toarray() == W).all(), W
            read += 1
        except InputError as error:
            assert "network.layout" in str(error) and len(W) < 4, W
    assert read >= ROUNDS // 2


GRAPHS = {
    "default.txt": nx.write_edgelist,
    "commas.csv": lambda graph, path: nx.write_edgelist(graph, path, delimiter=","),
    "weighted.edgelist": nx.write_weighted_edgelist,
    "tabs.tsv": lambda graph, path: nx.write_weighted_edgelist(graph, path, delimiter="\t"),
    "frame.csv": lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path),
    "german.csv": lambda graph, path: nx.to_pandas_edgelist(graph).to_csv(path, index=False, sep=";", decimal=","),
    "graph.graphml": nx.write_graphml,
    "graph.gml": lambda graph, path: nx.write_gml(graph, path, stringizer=str),
}
NAMES = [lambda k: 3 * k, lambda k: f"bus{k}", lambda k: (k // 3, k % 3), lambda k: k if k % 2 else f"n{k}"]


@pytest.mark.parametrize("dialect", GRAPHS)
def test_graphs(tmp_path, dialect):
    rng, read = np.random.default_rng(2), 0
    for k in range(2 * ROUNDS):
        graph, name = nx.MultiDiGraph() if k % 3 else nx.Graph(), NAMES[k % 4]
        for source, target in rng.integers(0, 9, (rng.integers(1, 20), 2)).tolist():
            graph.add_edge(name(source), name(target), weight=int(rng.integers(1, 99)) / 8)
        GRAPHS[dialect](graph, tmp_path / dialect)
        try:
            weights = read_weights(tmp_path / dialect, NetworkSettings(directed=graph.is_directed()))
        except InputError as error:
            assert "network.layout" in str(error) and graph.number_of_edges() < 5, graph.edges
            continue
        nodes = {str(node).replace(" ", ""): node for node in graph}
        labels = [label.replace(" ", "") for label in weights.labels]
        assert sorted(labels) == sorted(nodes), graph.edges
        assert (nx.to_numpy_array(graph, [nodes[label] for label in labels]) == weights.W.T).all(), graph.edges
        read += 1
    assert read >= ROUNDS
