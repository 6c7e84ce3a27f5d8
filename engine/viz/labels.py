"""Places the labels of a still picture so that they cover neither each other nor, where possible, a vertex."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kq.engine.viz.layout import Points
from kq.engine.viz.scales import HEIGHT, WIDTH
from kq.engine.viz.scene import Scene
from kq.engine.viz.text import shortened

LABEL_SIZE = 12
MAX_LENGTH = 32
_OVERHANG = 45.0  # How far a label may reach beyond the canvas.
_MARGIN = 10.0  # How far a label keeps from other vertices, if it can.
_MAX_ALL_TRIED = 200
_DEFAULT_TRIED = 40
_DEFAULT_REQUIRED = 20
# Gaps between a vertex and its label, in points. Beyond the first, a leader line joins them.
_GAPS = np.array([1.5, 12, 24, 40, 60, 85])
_ANGLES = np.radians([270, 90, 0, 180, 315, 225, 45, 135, 292, 248, 68, 112, 338, 202, 22, 158])
_HEADINGS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class Label(NamedTuple):
    vertex: int
    text: str
    box: NDArray[np.float64]  # Left, bottom, right and top.
    has_leader: bool


def place_labels(scene: Scene, width_of: Callable[[str], float], edge_labels: Points) -> list[Label]:
    """Largest vertex first. A required label moves away until it finds room, and another is left out.

    `edge_labels` are discs that are taken already: x, y and radius.
    """
    placed: list[Label] = []
    taken = np.empty((0, 4))
    heads, texts = scene.arrowhead_discs, shortened(scene.labels, MAX_LENGTH)
    for vertex, is_required in _wanted(scene):
        text = texts[vertex]
        half = np.array([width_of(text) / 2 + 1.5, 0.58 * LABEL_SIZE])
        gaps = _GAPS if is_required else _GAPS[:2]
        middles = _middles(scene.positions[vertex], scene.radii[vertex] + gaps, half)
        boxes = np.hstack([middles - half, middles + half])
        harm = 1000 * _shared_area(boxes, taken) + _overlap(middles, half, scene.positions, scene.radii)
        harm += _overlap(middles, half, edge_labels[:, :2], edge_labels[:, 2])
        # Next to another vertex, a label would seem to name that one.
        margins = np.where(np.arange(len(scene.radii)) == vertex, 0, scene.radii + _MARGIN)
        clutter = _overlap(middles, half, scene.positions, margins)
        clutter += _overlap(middles, half, heads[:, :2], heads[:, 2])
        best = int(np.lexsort((clutter, np.repeat(gaps, len(_HEADINGS)), harm))[0])
        if is_required or harm[best] == 0:
            taken = np.vstack([taken, boxes[best]])
            placed.append(Label(vertex, text, boxes[best], best >= len(_HEADINGS)))
    return placed


def _wanted(scene: Scene) -> Iterator[tuple[int, bool]]:
    largest_first = np.argsort(-scene.radii, kind="stable").tolist()
    if scene.label_count is not None:
        return ((vertex, True) for vertex in largest_first[: scene.label_count])
    if len(largest_first) > _MAX_ALL_TRIED:
        # Among vertices of one size there is no reason to name some and not others.
        least = scene.radii[largest_first[_DEFAULT_TRIED]]
        largest_first = [vertex for vertex in largest_first if scene.radii[vertex] > least]
    # An edge's label says little unless both its ends have names.
    required = _DEFAULT_REQUIRED if scene.edges.labels is None else 2 * _DEFAULT_TRIED
    return ((vertex, rank < required) for rank, vertex in enumerate(largest_first))


def _middles(centre: Points, reaches: NDArray[np.float64], half: Points) -> Points:
    """Where a label's middle may go: in each heading at each reach, the nearest first."""
    beyond = half * np.clip(2 * _HEADINGS, -1, 1)
    middles = (centre + reaches[:, None, None] * _HEADINGS + beyond).reshape(-1, 2)
    return np.asarray(middles.clip(half - _OVERHANG, [WIDTH, HEIGHT] - half + _OVERHANG))


def _shared_area(boxes: NDArray[np.float64], others: NDArray[np.float64]) -> NDArray[np.float64]:
    sides = np.minimum(boxes[:, None, 2:], others[:, 2:]) - np.maximum(boxes[:, None, :2], others[:, :2])
    return np.asarray(np.maximum(sides, 0).prod(axis=2).sum(axis=1))


def _overlap(
    middles: Points, half: Points, centres: Points, radii: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Roughly how much of some discs a label would cover, at each of its places."""
    reach = half + radii.max(initial=0)
    is_near = ((centres > middles.min(axis=0) - reach) & (centres < middles.max(axis=0) + reach)).all(axis=1)
    centres, radii = centres[is_near], radii[is_near]
    gaps = np.linalg.norm(np.maximum(np.abs(middles[:, None] - centres) - half, 0), axis=2)
    return np.asarray((np.maximum(radii - gaps, 0) * radii).sum(axis=1))
