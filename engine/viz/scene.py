"""A graph with everything about its look decided, ready for either renderer."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from kq.engine.io.cells import as_text
from kq.engine.viz import routes
from kq.engine.viz.edges import Edges
from kq.engine.viz.layout import Points, lay_out, off_the_edges, pushed_apart
from kq.engine.viz.scales import HEIGHT, WIDTH, Categories, Range, Sizes, Widths
from kq.grammar.sql import find_column
from kq.udfs.runtime.jobs import Runner

_MAX_TO_SEPARATE = 500
_MAX_TO_CLEAR = 50  # In a larger graph there is no room between the edges.
_EDGE_CLEARANCE = 12.0
# Isolated vertices stand in rows below the rest, on at most this share of the height.
_ISOLATED_SHARE = 0.12
_ISOLATED_GAP = 30.0
_HEAD_SETBACK = 14.0
_HEAD_RADIUS = 4.0


@dataclass(frozen=True)
class Scene:
    """Positions, radii and widths are in points, on a canvas of `WIDTH` by `HEIGHT`."""

    title: str
    caption: str
    vertices: pa.Table  # `id` and attributes.
    labels: list[str]
    label_count: int | None  # How many of the largest vertices to name. None names those that have room.
    edges: Edges
    directed: bool
    positions: Points
    axes: list[str]  # The attributes that gave the positions, or none for a layout.
    bends: Points | None  # Of labelled edges: see `routes.bends_of`.
    radii: NDArray[np.float64]
    colors: list[str]
    size_scale: Sizes
    color_scale: Range | Categories | None
    width_scale: Widths | None

    @property
    def color_heading(self) -> str:
        """Reads "community of" above members' names, so that an id is not taken for the column's value."""
        scale = self.color_scale
        return (scale.name if scale else "") + (
            " of" if isinstance(scale, Categories) and scale.names else ""
        )

    @cached_property
    def edge_opacity(self) -> float:
        """Fainter the more line there is, so that edges show density and never a solid mass."""
        length = np.linalg.norm(np.diff(self.positions[self.edges.ends], axis=1), axis=2).sum()
        return float(np.clip(90 / np.sqrt(length + 1), 0.04, 0.45))

    @cached_property
    def edge_widths(self) -> NDArray[np.float64]:
        if self.width_scale and self.edges.width:
            return self.width_scale.widths(self.edges.width[1])
        return np.full(len(self.edges.ends), 0.4 + 1.4 * self.edge_opacity)

    @cached_property
    def is_paired(self) -> NDArray[np.bool_]:
        """Where widths show values, opposite edges run side by side."""
        if self.directed and self.width_scale and self.bends is None:
            return routes.has_opposite(self.edges.ends)
        return np.zeros(len(self.edges.ends), np.bool_)

    @cached_property
    def edge_paths(self) -> Points:
        """Points along each edge, which are only its two ends unless the edges are labelled."""
        lines = self.positions[self.edges.ends]
        if self.bends is not None:
            return routes.curves(lines, self.bends)
        return routes.straight_lines(lines, self.is_paired * (self.edge_widths / 2 + 0.3))

    @cached_property
    def arrowheads(self) -> Points:
        """The three corners of each edge's head, the tip first. An undirected graph has none."""
        if not self.directed:
            return np.empty((0, 3, 2))
        clearances = self.radii[self.edges.ends[:, 1]]
        if self.bends is not None:  # Parallel edges meet at the vertex, so their heads stand back from it.
            clearances = clearances + _HEAD_SETBACK * self.bends.any(axis=(1, 2))
        lengths = 2 + 14 * self.edge_opacity + 1.5 * self.edge_widths
        return routes.arrowheads(self.edge_paths, clearances, lengths)

    @property
    def arrowhead_discs(self) -> Points:
        """What a label should keep off: x, y and radius."""
        middles = self.arrowheads.mean(axis=1)
        return np.column_stack([middles, np.full(len(middles), _HEAD_RADIUS)])


def arranged(edges: Edges, radii: NDArray[np.float64], runner: Runner) -> tuple[Points, NDArray[np.float64]]:
    """Positions that fill the canvas, and the radii, which shrink for isolated vertices that lack the room."""
    joined, renumbered = np.unique(edges.ends, return_inverse=True)
    isolated = np.setdiff1d(np.arange(len(radii)), joined)
    positions, radii, floor = np.zeros((len(radii), 2)), radii.copy(), 0.0
    if len(isolated):
        height = HEIGHT * (_ISOLATED_SHARE if len(joined) else 1)
        positions[isolated], radii[isolated] = _in_rows(radii[isolated], height)
        floor = positions[isolated, 1].max() + _ISOLATED_GAP + radii.max()
    if len(joined):
        ends = renumbered.reshape(-1, 2)
        points = _fitted(lay_out(len(joined), ends, edges.is_negative, runner), floor)
        if len(joined) <= _MAX_TO_SEPARATE:
            points = _fitted(pushed_apart(points, radii[joined] + 1.6 * radii[joined].min()), floor)
        if len(joined) <= _MAX_TO_CLEAR:
            points = _fitted(off_the_edges(points, radii[joined] + _EDGE_CLEARANCE, ends), floor)
        positions[joined] = points
    return positions, radii


def _in_rows(radii: NDArray[np.float64], height: float) -> tuple[Points, NDArray[np.float64]]:
    """A grid across the bottom of the canvas, and radii that fit its cells."""
    side = min(np.sqrt(WIDTH * height / len(radii)), height)
    columns = int(np.ceil(WIDTH / side))
    rows, places = np.divmod(np.arange(len(radii)), columns)
    across = (places - (min(columns, len(radii)) - 1) / 2) * WIDTH / columns + WIDTH / 2
    return np.column_stack([across, (rows.max() - rows) * side]), np.minimum(radii, 0.42 * WIDTH / columns)


def _fitted(positions: Points, floor: float) -> Points:
    """Centre and scale to the canvas above `floor`, stretching the shorter side a little."""
    canvas = np.array([WIDTH, HEIGHT - floor])
    scales = canvas / np.maximum(np.ptp(positions, axis=0), 6)
    middle = (positions.min(axis=0) + positions.max(axis=0)) / 2
    return np.asarray(
        (positions - middle) * np.minimum(scales, 1.35 * scales.min()) + canvas / 2 + [0, floor]
    )


def vertex_labels(vertices: pa.Table) -> list[str]:
    """Each vertex's `label`, else its `name`, else its id."""
    names = (find_column(name, vertices.column_names) for name in ("label", "name", "id"))
    texts = [as_text(vertices[name]).to_pylist() for name in names if name]
    return [next((text for text in row if text), "") for row in zip(*texts, strict=True)]
