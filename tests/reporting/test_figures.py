from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from matplotlib.image import imread

from kmono.pipeline.codesign.outcome import Candidate, Iterate
from kmono.pipeline.reporting import search_figures
from kmono.pipeline.reporting.figures import write_figures
from kmono.pipeline.reporting.shapes import Shape
from kmono.pipeline.reporting.style import canvas, label

PYRAMID = [[1, 0, 1], [-1, 0, 1], [0, 1, 1], [0, -1, 1], [0, 0, 1]]
SIGNS = list(product([-1, 1], repeat=2))
ROTATION = [[-3, 1, 0], [-1, -3, 1], [0, -1, -3]]


def coloured(path):
    return np.ptp(imread(path)[..., :3], axis=2).max() > 0.3


@pytest.mark.parametrize(
    ("K", "kind", "corners"),
    [
        ([[3, 0], [0, 1e-9]], "cone", [(0, 0), (1, 0), (0, 1)]),
        (PYRAMID, "cone", [(0, 0, 0), *((a, b, 1) for a, b in SIGNS)]),
        ([[1, 0], [0, 2]], "max", [(a, b / 2) for a, b in SIGNS]),
        ([[1, 0], [0, 2]], "sum", [(1, 0), (-1, 0), (0, 0.5), (0, -0.5)]),
        (np.eye(3), "max", list(product([-1, 1], repeat=3))),
        (np.eye(3), "sum", [*np.eye(3), *-np.eye(3)]),
        ([[1, 0], [-1, 0], [0, 1]], "cone", []),
        ([[1, 1], [2, 2]], "max", []),
    ],
)
def test_the_corners_of_known_shapes(K, kind, corners):
    found = Shape(np.array(K, dtype=float), kind).corners()
    assert set(map(tuple, found.round(9))) == set(map(tuple, corners))


@pytest.mark.parametrize(
    ("keys", "portrait"),
    [
        ({"A": -1}, False),
        ({"A": np.abs(ROTATION) - 6 * np.eye(3), "K": np.eye(3)}, True),
        ({"A": ROTATION, "K": np.eye(3), "goal": "contracting"}, True),
        ({"A": np.ones((5, 5)), "K": np.eye(5), "goal": "monotone"}, True),
    ],
)
def test_each_dimension_and_goal_has_its_figures(run, keys, portrait, tmp_path, caplog):
    figures = write_figures(run(**keys), tmp_path)
    names = {path.name for path in figures}
    assert {"cone.png", "responses.png"} <= names and ("phase_portrait.png" in names) == portrait
    assert all(map(coloured, figures)) and not caplog.records


def test_a_failed_search_shows_its_margins_and_its_best_cone(failed, tmp_path):
    history = tuple(Iterate(i, i // 2, "random", 2, margin, 0) for i, margin in enumerate([-np.inf, -9, -1e-5, 0]))
    best = Candidate(np.eye(2), None, -1e-5, start_K=np.array([[1.0, 0], [-1, 0]]))
    figures = write_figures(replace(failed, design=replace(failed.design, history=history, best=best)), tmp_path)
    assert [path.name for path in figures] == ["cone.png", "margin.png"] and all(map(coloured, figures))


def test_one_figure_that_fails_costs_only_itself(run, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(search_figures, "draw_cones", lambda *_: 1 / 0)
    assert tmp_path / "responses.png" in write_figures(run(A=-1), tmp_path)
    assert "cone.png could not be drawn" in caplog.text


def test_a_label_is_never_read_as_a_formula(tmp_path):
    with canvas(tmp_path / "safe.png", 2, 1) as figure:
        figure.suptitle(label(r"$\frac{$ \$ $"))
    with pytest.raises(ValueError, match="frac"), canvas(tmp_path / "raw.png", 2, 1) as figure:
        figure.suptitle(r"$\frac{$")
    assert [path.name for path in tmp_path.iterdir()] == ["safe.png"]
