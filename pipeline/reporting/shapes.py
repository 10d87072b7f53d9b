"""The cone of K, or the unit ball of its norm, in two or three dimensions: its corners, and how it is drawn."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ..exact.rational import Array
from ..proof.certificate import Certificate

# In three dimensions every pair of rows is tried for a corner, and for `sum` each pair gives one.
MOST_ROWS_IN_SPACE = {"cone": 200, "max": 200, "sum": 30, "euclidean": 3}
ELEVATION, AZIMUTHS = 25, (-60, -30, -120, -150)
FLAT = 1e-9
FAR = 1e4


@dataclass(frozen=True)
class Shape:
    """{x: K x ≥ 0} for `cone`; the unit ball of Σ |K x| for `sum`, of max |K x| for `max`, or of its 2-norm."""

    K: Array
    kind: Literal["cone", "sum", "max", "euclidean"]

    @staticmethod
    def of(certificate: Certificate) -> Shape:
        K = certificate.K.floats()
        if certificate.system.goal.monotone or certificate.form is None:
            return Shape(K, "cone")
        return Shape((certificate.norm or certificate.K).floats(), certificate.form)

    @property
    def name(self) -> str:
        return "cone" if self.kind == "cone" else "unit ball"

    @property
    def drawable(self) -> bool:
        p, n = self.K.shape
        return bool(n == 2 or (n == 3 and p <= MOST_ROWS_IN_SPACE[self.kind]))

    def corners(self) -> Array:
        """Points whose hull is the shape; a cone is cut off by a plane. There are none if it has no interior."""
        K, n = self.K[self.K.any(axis=1)], self.K.shape[1]
        if not (np.isfinite(K).all() and K.any(axis=0).all()):
            return np.zeros((0, n))
        if self.kind == "cone":
            K = K / abs(K).max(axis=1, keepdims=True)
        units = abs(K).max(axis=0)
        K = K / units
        # In the coordinates y = S Vᵀ x the shape is round, however thin it is in the user's.
        U, S, Vt = np.linalg.svd(K, full_matrices=False)
        if len(S) < n or S[-1] < 1e-14 * S[0]:
            return np.zeros((0, n))
        try:
            points = _candidates(U, self.kind)
            points = points[ConvexHull(points).vertices]
        except QhullError:
            return np.zeros((0, n))
        corners = (points / S) @ Vt / units
        return np.asarray(corners / abs(corners).max() if self.kind == "cone" else corners)

    def draw(self, axes: Any, corners: Array, colour: str, origin: Array | float = 0.0) -> None:
        """A plane cone runs on past its corners and out of the picture, so `frame` the axes afterwards."""
        reach = FAR if self.kind == "cone" and corners.shape[1] == 2 else 1
        _draw_hull(axes, origin + reach * corners, colour)


def _candidates(U: Array, kind: str) -> Array:
    if kind == "euclidean":
        around = np.linspace(0, 2 * np.pi, 120 if U.shape[1] == 2 else 16, endpoint=False)
        ring = np.column_stack([np.cos(around), np.sin(around)])
        tilts = np.linspace(-1.4, 1.4, 9)
        return ring if U.shape[1] == 2 else np.array([[*(np.cos(a) * x), np.sin(a)] for a in tilts for x in ring])
    if kind == "max":
        polar = ConvexHull(np.vstack([U, -U])).equations
        return np.asarray(polar[:, :-1] / -polar[:, -1:])
    # Corners of the other two lie on the lines along which n - 1 rows vanish.
    rows = U / np.linalg.norm(U, axis=1, keepdims=True)
    i, j = np.triu_indices(len(U) if U.shape[1] == 3 else 0, 1)
    lines = np.cross(rows[i], rows[j]) if U.shape[1] == 3 else rows[:, ::-1] * [1, -1]
    lines = lines[np.linalg.norm(lines, axis=1) > FLAT]
    lines = np.vstack([lines, -lines])
    lines /= abs(lines @ U.T).sum(axis=1, keepdims=True)
    if kind == "sum":
        return lines
    return np.vstack([np.zeros(U.shape[1]), lines[(lines @ U.T).min(axis=1) > -FLAT]])


def _draw_hull(axes: Any, corners: Array, colour: str) -> None:
    """Fill the hull of the corners, on plane or 3-D axes."""
    centred = corners - corners.mean(axis=0)
    hull = ConvexHull(np.linalg.svd(centred / abs(centred).max(axis=0), full_matrices=False)[0])
    if corners.shape[1] == 2:
        axes.fill(*corners[hull.vertices].T, facecolor=(colour, 0.18), edgecolor=colour)
        return
    from mpl_toolkits.mplot3d.art3d import Line3DCollection, Poly3DCollection

    normals = hull.equations[:, :3]
    # Qhull cuts faces into triangles; only where two triangles meet at an angle is there an edge to draw.
    edges = [
        corners[np.delete(hull.simplices[face], k)]
        for face, neighbours in enumerate(hull.neighbors)
        for k, other in enumerate(neighbours)
        if face < other and normals[face] @ normals[other] < 1 - FLAT
    ]
    axes.add_collection3d(Poly3DCollection(corners[hull.simplices], facecolor=(colour, 0.1), linewidth=0))
    axes.add_collection3d(Line3DCollection(edges, color=colour, linewidth=1))


def new_axes(figure: Any, position: tuple[int, int, int], names: list[str], title: str) -> Any:
    """Plane or 3-D axes, with one name for each direction."""
    if len(names) == 2:
        return figure.add_subplot(*position, xlabel=names[0], ylabel=names[1], title=title)
    axes = figure.add_subplot(
        *position, projection="3d", xlabel=names[0], ylabel=names[1], zlabel=names[2], title=title
    )
    axes.set_box_aspect((1, 1, 0.9), zoom=0.86)
    axes.locator_params(nbins=4)
    axes.tick_params(labelsize=8)
    return axes


def frame(axes: Any, points: Array) -> None:
    """Show just these points."""
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    room = np.where(high > low, 0.06 * (high - low), 1.0)
    axes.set(
        **{f"{axis}lim": ends for axis, ends in zip("xyz", np.column_stack([low - room, high + room]), strict=False)}
    )
    if points.shape[1] == 3:
        known = points[np.isfinite(points).all(axis=1)] / room
        axes.view_init(ELEVATION, max(AZIMUTHS, key=lambda azimuth: _spread_on_screen(known, azimuth)))


def _spread_on_screen(points: Array, azimuth: float) -> float:
    """Small where a thin cone would be seen end on or edge on."""
    a, e = np.radians([azimuth, ELEVATION])
    screen = np.array([[-np.sin(a), np.cos(a), 0], [-np.sin(e) * np.cos(a), -np.sin(e) * np.sin(a), np.cos(e)]])
    return float(np.linalg.det(np.cov(screen @ points.T)))
