"""Places the edge labels of a still picture, each along its own edge, where it covers least."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kq.engine.viz.layout import Points
from kq.engine.viz.scales import HEIGHT, WIDTH
from kq.engine.viz.scene import Scene
from kq.engine.viz.text import shortened

MAX_LENGTH = 40
_SHARES = np.array([0.5, 0.45, 0.55, 0.4, 0.6, 0.35, 0.65, 0.3, 0.7, 0.25, 0.75])
_CELL, _MARGIN = 2.0, 200.0
_GRID = int((WIDTH + 2 * _MARGIN) / _CELL), int((HEIGHT + 2 * _MARGIN) / _CELL)
_ROUNDS = 3  # After the first, each label may move again, now that it knows where the later ones are.


class EdgeLabel(NamedTuple):
    text: str
    discs: Points  # A row of discs stands for its slanting box. Each is x, y and radius.
    degrees: float
    is_covered: bool

    @property
    def middle(self) -> Points:
        return np.asarray(self.discs[:, :2].mean(axis=0))


def place_edge_labels(scene: Scene, width_of: Callable[[str], float]) -> list[EdgeLabel]:
    texts = shortened([label or "" for label in scene.edges.labels or []], MAX_LENGTH)
    radius = 0.5 * scene.edges.label_size
    fixed = np.vstack([np.column_stack([scene.positions, scene.radii]), scene.arrowhead_discs])
    choices = {
        edge: _choices(scene.edge_paths[edge], width_of(text), radius)
        for edge, text in enumerate(texts)
        if text
    }
    harms = {edge: _overlap(discs, fixed) for edge, (discs, _) in choices.items()}
    # Each cell counts the discs that cover it, so that a label's cost does not grow with the number of others.
    covers = np.zeros(_GRID, np.int32)
    chosen: dict[int, int] = {}
    placed = {}
    for edge in list(choices) * _ROUNDS:
        discs, angles = choices[edge]
        cells = _cells(discs)
        if edge in chosen:
            np.subtract.at(covers, tuple(cells[:, chosen[edge]]), 1)
        shared = (covers[tuple(cells)] > 0).sum(axis=1) * _CELL**2 / radius
        chosen[edge] = best = int(np.argmin(shared + harms[edge]))
        np.add.at(covers, tuple(cells[:, best]), 1)
        placed[edge] = EdgeLabel(texts[edge], discs[best], angles[best], bool(shared[best] > 2 * radius))
    return list(placed.values())


def _cells(choices: Points) -> NDArray[np.intp]:
    """The columns and the rows of the cells that each choice covers."""
    radius = choices[0, 0, 2]
    steps = np.arange(-radius, radius + _CELL, _CELL)
    offsets = np.array([(x, y) for x in steps for y in steps if x * x + y * y <= radius * radius])
    points = (choices[:, :, None, :2] + offsets + _MARGIN).reshape(len(choices), -1, 2)
    cells: NDArray[np.intp] = (points / _CELL).astype(np.intp).clip(0, np.subtract(_GRID, 1))
    return np.moveaxis(cells, 2, 0)


def _choices(path: Points, width: float, radius: float) -> tuple[Points, list[float]]:
    """At each place on the path, the label's discs and its angle, which is never upside down."""
    steps = np.round(_SHARES * (len(path) - 1)).astype(int)
    angles = np.arctan2(*(path[steps + 1] - path[steps - 1]).T[::-1])
    angles = (angles + np.pi / 2) % np.pi - np.pi / 2
    reach = max(width / 2 - 0.7 * radius, 0)
    offsets = np.linspace(-reach, reach, 2 + int(1.4 * reach / radius))[:, None]
    centres = path[steps, None] + offsets * np.column_stack([np.cos(angles), np.sin(angles)])[:, None]
    return np.dstack([centres, np.full(centres.shape[:2], radius)]), np.degrees(angles).tolist()


def _overlap(choices: Points, others: Points) -> Points:
    """How far each choice's discs reach into the others, in all."""
    centres, reach = choices[..., :2], choices[0, 0, 2] + others[:, 2:]
    low, high = centres.min(axis=(0, 1)) - reach, centres.max(axis=(0, 1)) + reach
    near = others[((others[:, :2] > low) & (others[:, :2] < high)).all(axis=1)]
    distances = np.linalg.norm(centres[:, :, None] - near[:, :2], axis=3)
    return np.asarray(np.maximum(choices[..., 2:] + near[:, 2] - distances, 0).sum(axis=(1, 2)))
