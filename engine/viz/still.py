"""Render a scene as SVG, PNG or PDF. One unit of the scene is one point, so fonts and radii share a scale."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from kq.engine.viz.edge_labels import place_edge_labels
from kq.engine.viz.figures import INK, MUTED, rendered, styled_figure
from kq.engine.viz.labels import LABEL_SIZE, place_labels
from kq.engine.viz.layout import Points
from kq.engine.viz.scales import HEIGHT, NEGATIVE, WIDTH
from kq.engine.viz.scene import Scene
from kq.engine.viz.text import printable, shortened
from kq.notices import warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARGIN = 50.0
_HEADING_HEIGHT = 60.0
_LEGEND_WIDTH = 190.0
_LEGEND_LENGTH = 18
_EDGE_COLOR = "#55606e"
_EDGE_INK = "#434c58"
_BACKING = {"boxstyle": "round,pad=0.1", "facecolor": "white", "alpha": 0.72, "linewidth": 0}
_EDGE_BACKING = _BACKING | {
    "boxstyle": "round,pad=0.25",
    "alpha": 0.95,
}  # Or a minus would seem part of the line.
_EDGE_LAYERS = 300
_WIDTH_STEP = 0.2  # Edges share a path when their widths round to the same multiple of this.
_NEGATIVE_DASHES = (0, (3, 1.2))
_MAX_BOLD_ARROWS = 1000


def render_still(scene: Scene, extension: str) -> bytes:
    right, top = WIDTH + _MARGIN + _LEGEND_WIDTH, HEIGHT + _MARGIN + _HEADING_HEIGHT
    with styled_figure(((right + _MARGIN) / 72, (top + _MARGIN) / 72), "DRAW") as figure:
        axes = figure.add_axes((0, 0, 1, 1), xlim=(-_MARGIN, right), ylim=(-_MARGIN, top))
        axes.set_axis_off()
        axes.text(-_MARGIN / 2, top - 36, printable(scene.title, 80), size=24, weight="bold")
        axes.text(-_MARGIN / 2, top - 60, printable(scene.caption, 160), size=14, color=MUTED)
        _draw_edges(axes, scene, negative=False)
        if scene.edges.is_negative.any():
            _draw_edges(axes, scene, negative=True)
        if scene.directed:
            _draw_arrowheads(axes, scene)
        _draw_vertices(axes, scene)
        taken, covered = _draw_edge_labels(axes, scene)
        _draw_labels(axes, scene, taken)
        _draw_legend(axes, scene)
        content = rendered(figure, extension)
    if covered:
        warn(f"Edge labels overlap ({covered:,} of them). In an HTML page, zooming parts them.")
    return content


def _draw_edges(axes: "Axes", scene: Scene, *, negative: bool) -> None:
    from matplotlib.collections import LineCollection

    chosen = scene.edges.is_negative == negative
    ends = scene.edge_paths[chosen]
    broken = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1)
    steps = np.round(scene.edge_widths[chosen] / _WIDTH_STEP)
    # A path for each edge bloats an SVG, and within one path overlaps do not darken: so, a few hundred.
    paths, widths = [], []
    for step in np.unique(steps):
        alike = broken[steps == step]
        layers = min(len(alike), math.ceil(_EDGE_LAYERS * len(alike) / len(ends)))
        paths += [alike[start::layers].reshape(-1, 2) for start in range(layers)]
        widths += [step * _WIDTH_STEP] * layers
    lines = LineCollection(
        paths, colors=_EDGE_COLOR, alpha=scene.edge_opacity, linewidths=widths, gid="edges"
    )
    if negative:
        lines.set(
            color=NEGATIVE, alpha=1.5 * scene.edge_opacity, linestyle=_NEGATIVE_DASHES, gid="negative-edges"
        )
    axes.add_collection(lines)


def _draw_arrowheads(axes: "Axes", scene: Scene) -> None:
    from matplotlib.collections import PolyCollection

    heads = scene.arrowheads
    colors = np.where(scene.edges.is_negative, NEGATIVE, _EDGE_COLOR).tolist()
    is_dense = len(heads) > _MAX_BOLD_ARROWS
    alpha = 0.35 if is_dense else 0.9
    axes.add_collection(
        PolyCollection(
            list(heads), facecolors=colors, alpha=alpha, zorder=2.5, gid="arrows", rasterized=is_dense
        )
    )


def _draw_vertices(axes: "Axes", scene: Scene) -> None:
    order = np.argsort(scene.radii, kind="stable")
    radii = scene.radii[order]
    axes.scatter(
        scene.positions[order, 0],
        scene.positions[order, 1],
        s=(2 * radii) ** 2,
        c=[scene.colors[vertex] for vertex in order],
        edgecolors="white",
        linewidths=np.minimum(radii / 6, 1.2).tolist(),
        zorder=3,
        gid="vertices",
    )


def _measure(size: float) -> Callable[[str], float]:
    """The width of text in a font of that size."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=size)
    return lambda text: text_to_path.get_text_width_height_descent(text, font, False)[0]


def _draw_edge_labels(axes: "Axes", scene: Scene) -> tuple[Points, int]:
    """Returns the discs that the labels take, and how many of them found no room."""
    size = scene.edges.label_size
    labels = place_edge_labels(scene, _measure(size))
    style: dict[str, Any] = {
        "size": size,
        "color": _EDGE_INK,
        "ha": "center",
        "va": "center_baseline",
        "zorder": 2.2,
    }
    for label in labels:
        x, y = label.middle
        axes.text(
            x, y, label.text, rotation=label.degrees, rotation_mode="anchor", bbox=_EDGE_BACKING, **style
        )
    taken = np.vstack([np.empty((0, 3)), *(label.discs for label in labels)])
    return taken, sum(label.is_covered for label in labels)


def _draw_labels(axes: "Axes", scene: Scene, taken: Points) -> None:
    for label in place_labels(scene, _measure(LABEL_SIZE), taken):
        x, y = (label.box[:2] + label.box[2:]) / 2
        axes.text(x, y, label.text, size=LABEL_SIZE, ha="center", va="center", zorder=4, bbox=_BACKING)
        if label.has_leader:
            centre = scene.positions[label.vertex]
            nearest = centre.clip(label.box[:2], label.box[2:])
            rim = centre + (nearest - centre) * scene.radii[label.vertex] / (
                np.hypot(*(nearest - centre)) + 1e-9
            )
            axes.plot(*np.column_stack([rim, nearest]), color=INK, linewidth=0.8, zorder=3.5)


def _draw_legend(axes: "Axes", scene: Scene) -> None:
    legend = _Legend(axes)
    sizes = scene.size_scale.legend()
    legend.heading(scene.size_scale.range.name, indent=max(radius for _, radius in sizes))
    for text, radius in sizes:
        legend.disc(text, radius, MUTED)
    if scene.width_scale:
        legend.heading(scene.width_scale.range.name, indent=14)
        for text, width, is_negative in scene.width_scale.legend():
            legend.line(text, width, is_negative)
    if scene.color_scale:
        legend.heading(scene.color_heading, indent=7)
        entries = scene.color_scale.legend()
        for text, (_, color) in zip(
            shortened([text for text, _ in entries], _LEGEND_LENGTH), entries, strict=True
        ):
            legend.disc(text, 7, color)


class _Legend:
    """Writes rows down the right margin."""

    def __init__(self, axes: "Axes") -> None:
        self._axes = axes
        self._left = WIDTH + _MARGIN + 10
        self._y = HEIGHT + 50
        self._indent = 0.0

    def heading(self, name: str, indent: float) -> None:
        self._axes.text(self._left, self._y - 34, printable(name, 19), size=14, weight="bold", color=INK)
        self._y -= 44
        self._indent = indent

    def disc(self, text: str, radius: float, color: str) -> None:
        y = self._row(text, max(radius, 8) + 2.5)
        self._axes.scatter([self._left + self._indent], [y], s=(2 * radius) ** 2, c=color, linewidths=0)

    def line(self, text: str, width: float, is_negative: bool) -> None:
        y = self._row(text, 10)
        color, dashes = (NEGATIVE, _NEGATIVE_DASHES) if is_negative else (MUTED, (0, ()))
        span = [self._left, self._left + 2 * self._indent]
        self._axes.plot(span, [y, y], color=color, linewidth=width, linestyle=dashes, solid_capstyle="butt")

    def _row(self, text: str, half_height: float) -> float:
        """Write a row's text, and return the height of its middle."""
        middle, self._y = self._y - half_height, self._y - 2 * half_height
        self._axes.text(
            self._left + 2 * self._indent + 10,
            middle,
            printable(text, _LEGEND_LENGTH),
            size=13,
            va="center_baseline",
        )
        return middle
