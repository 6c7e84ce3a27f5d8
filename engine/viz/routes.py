"""The path of each edge from vertex to vertex: straight, beside its opposite, or curved apart from parallel ones."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from kq.engine.viz.layout import Points
from kq.engine.viz.scales import HEIGHT, WIDTH

# A curve is a cubic Bézier. Its control points lie this far along the straight line, and are moved by its bends.
CONTROL_SHARES = np.array([0.15, 0.85])
_STEPS = np.linspace(0, 1, 41)[:, None]
_BERNSTEIN = np.array([1, 3, 3, 1]) * _STEPS ** np.arange(4) * (1 - _STEPS) ** np.arange(4)[::-1]
_REACH = 0.75  # The middle of a curve moves by this share of its bends.
_MAX_FAN = 0.7 * HEIGHT
_LOOP_REACH = 36.0


def has_opposite(ends: NDArray[np.int64]) -> NDArray[np.bool_]:
    sources, targets = ends.T
    count = ends.max(initial=0) + 1
    return np.isin(targets * count + sources, sources * count + targets)


def straight_lines(lines: Points, shifts: NDArray[np.float64]) -> Points:
    """Pairs of ends, each moved to its own right."""
    return np.asarray(lines + (_right_of(lines[:, 1] - lines[:, 0]) * shifts[:, None])[:, None])


def bends_of(ends: NDArray[np.int64], positions: Points, radii: NDArray[np.float64], lane: float) -> Points:
    """How far each edge's two control points move, so that parallel edges and loops run a `lane` apart."""
    pairs = [(min(pair), max(pair)) for pair in ends.tolist()]
    totals, seen = Counter(pairs), Counter[tuple[int, int]]()
    bends = np.zeros((len(ends), 2, 2))
    for edge, (first, second) in enumerate(pairs):
        total, place = totals[first, second], seen[first, second]
        seen[first, second] += 1
        if first == second:
            outwards = _outwards(first, ends, positions)
            reach = radii[first] + _LOOP_REACH + place * min(lane, _MAX_FAN / 3 / total)
            bends[edge] = (outwards + np.outer([1.3, -1.3], _right_of(outwards))) * reach / _REACH
        else:
            aside = (place - (total - 1) / 2) * min(lane, _MAX_FAN / total)
            bends[edge] = _right_of(positions[second] - positions[first]) * aside / _REACH
    return bends


def curves(lines: Points, bends: Points) -> Points:
    """Points along each edge."""
    sources, targets = lines[:, :1], lines[:, 1:]
    controls = sources + (targets - sources) * CONTROL_SHARES[:, None] + bends
    return np.asarray(_BERNSTEIN @ np.concatenate([sources, controls, targets], axis=1))


def with_room_for_curves(positions: Points, ends: NDArray[np.int64], bends: Points) -> Points:
    """Shrink the picture about its middle until the curves fit the canvas."""
    middle = np.array([WIDTH, HEIGHT]) / 2
    for scale in np.linspace(1, 0.3, 15):
        shrunk: Points = middle + (positions - middle) * scale
        if (np.abs(curves(shrunk[ends], bends) - middle) <= middle + 20).all():
            break
    return shrunk


def arrowheads(paths: Points, clearances: NDArray[np.float64], lengths: NDArray[np.float64]) -> Points:
    """The three corners of each path's head, the tip first, which stands `clearances` before the path's end."""
    left = np.linalg.norm(paths - paths[:, -1:], axis=2)
    before = (np.arange(paths.shape[1]) * (left > clearances[:, None])).max(axis=1)
    rows = np.arange(len(paths))
    along = _unit(paths[rows, before + 1] - paths[rows, before])
    tips = paths[rows, before] + along * (left[rows, before] - clearances)[:, None]
    along *= np.minimum(lengths, 0.3 * left.max(axis=1))[:, None]  # A short street gets a small head.
    across = along[:, ::-1] * [0.35, -0.35]
    return np.stack([tips, tips - along + across, tips - along - across], axis=1)


def _outwards(vertex: int, ends: NDArray[np.int64], positions: Points) -> Points:
    """The middle of the widest angle between a vertex's edges."""
    others = np.setdiff1d(ends[(ends == vertex).any(axis=1)], vertex)
    if len(others) == 0:
        return np.array([0.0, 1.0])
    angles = np.sort(np.arctan2(*(positions[others] - positions[vertex]).T[::-1]))
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    angle = angles[gaps.argmax()] + gaps.max() / 2
    return np.array([np.cos(angle), np.sin(angle)])


def _unit(vectors: Points) -> Points:
    """Two vertices may share a place, and then any heading will do."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(lengths > 0, vectors / np.maximum(lengths, 1e-300), [1.0, 0.0])


def _right_of(vectors: Points) -> Points:
    return np.asarray(_unit(vectors)[..., ::-1] * [1, -1])
