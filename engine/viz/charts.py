"""The kinds of chart. Each draws rows that are already aggregated onto Matplotlib axes."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from kq.engine.viz.figures import MUTED
from kq.engine.viz.scales import PALETTE, Categories, hex_colors
from kq.engine.viz.text import brief, printable, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

Numbers = NDArray[np.float64]
Values = NDArray[Any]  # Numbers or times.

_MAX_BARS = 60
_CHARACTERS_ACROSS = 95


def degree_distribution(axes: "Axes", series: dict[str, tuple[Numbers, Numbers]]) -> None:
    """Vertices against degree on log-log axes, for each named pair of degrees and counts."""
    unseen = []
    for (name, (degrees, counts)), color, marker in zip(series.items(), PALETTE, "os^", strict=False):
        shown = (degrees > 0) & (counts > 0)
        axes.scatter(
            degrees[shown], counts[shown], s=22, c=color, marker=marker, alpha=0.75, lw=0, label=name
        )
        if zeros := counts[degrees == 0].sum():
            unseen.append(f"{zeros:,.0f} of {name} 0")
    axes.update_datalim([(1, 1), (10, 10)])
    axes.set(xscale="log", yscale="log", ylabel="vertices")
    axes.set_xlabel(f"degree (not shown: {', '.join(unseen)})" if unseen else "degree")
    _plain_numbers(axes.xaxis, axes.yaxis)
    axes.grid()
    if len(series) > 1:
        axes.legend()


def hop_plot(axes: "Axes", distances: Numbers, cumulative: Numbers) -> None:
    """The share of pairs at each distance from 1 up, and within it."""
    from matplotlib.ticker import PercentFormatter

    _columns(axes, distances, np.diff(cumulative, prepend=0), "pairs at this distance")
    marker = "o" if len(distances) <= _MAX_BARS else ""
    axes.plot(distances, cumulative, color=PALETTE[1], marker=marker, label="pairs within this distance")
    axes.axhline(0.9, color=MUTED, linestyle=":", linewidth=1)
    if (covering := distances[cumulative >= 0.9]).size:
        note = f" 90% within {covering[0]:,.0f}"
        axes.text(0, 0.91, note, color=MUTED, va="bottom", transform=axes.get_yaxis_transform())
    axes.set(xlabel="distance", ylabel="share of reachable pairs", ylim=(0, 1.04))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="center right")


def counts_by_value(axes: "Axes", values: Numbers, counts: Numbers, value_name: str, count_name: str) -> None:
    """A column for each value, on a log scale if the counts span several powers of ten."""
    _columns(axes, values, counts, count_name)
    axes.set(xlabel=printable(value_name), ylabel=printable(count_name))
    positive = counts[counts > 0]
    if positive.size and positive.max() > 1000 * positive.min():
        axes.set_yscale("log")
    _plain_numbers(axes.xaxis, axes.yaxis)


def ranking(axes: "Axes", labels: list[str], scores: Numbers, score_name: str) -> None:
    """A labelled bar for each row, from the top down."""
    places = np.arange(len(labels))
    bars = axes.barh(places, scores, color=PALETTE[0], height=0.72)
    axes.bar_label(bars, [brief(score) for score in scores], padding=4, color=MUTED, size=9)
    axes.set_yticks(places, shortened(labels, 40), size=10)
    axes.set(xlabel=printable(score_name), ylim=(max(len(labels), 6) - 0.4, -0.6))
    axes.tick_params(axis="y", length=0)
    axes.margins(x=0.1)
    _plain_numbers(axes.xaxis)
    axes.grid(axis="x")


def bars(axes: "Axes", labels: list[str], scores: Numbers, score_name: str) -> None:
    """A labelled column for each row, from the left."""
    drawn = axes.bar(np.arange(len(labels)), scores, color=PALETTE[0], width=0.72)
    texts = [brief(score) for score in scores]
    if len(labels) * (max(map(len, texts)) + 1) <= _CHARACTERS_ACROSS:
        axes.bar_label(drawn, texts, padding=3, color=MUTED, size=9)
    axes.set_ylabel(printable(score_name))
    _name_places(axes, labels, is_upright=True)


def strips(axes: "Axes", labels: list[str], values: Numbers, is_upright: bool) -> None:
    """A point for each row, scattered a little about its name so that equal values show."""
    names = {name: place for place, name in enumerate(dict.fromkeys(labels))}
    places = np.array([names[label] for label in labels]) + np.random.default_rng(0).uniform(
        -0.2, 0.2, len(labels)
    )
    across, up = (places, values) if is_upright else (values, places)
    _scatter(axes, across, up, PALETTE[0])
    _name_places(axes, list(names), is_upright)


def points(axes: "Axes", across: Values, up: Values, joined: bool) -> None:
    if joined:
        axes.plot(across, up, color=PALETTE[0], marker="o" if len(up) <= _MAX_BARS else "", gid="line")
    else:
        _scatter(axes, across, up, PALETTE[0])
    axes.grid()


def colored_points(axes: "Axes", across: Values, up: Values, groups: pa.Array, scale: Categories) -> None:
    _scatter(axes, across, up, hex_colors(scale.colors(groups)))
    texts, colors = zip(*scale.legend(), strict=True)
    for text, color in zip(shortened(texts, 20), colors, strict=True):
        axes.scatter([], [], c=color, label=" " + text)  # A leading _ would hide the entry.
    axes.legend(title=scale.name, loc="upper left", bbox_to_anchor=(1, 1))


def label_axis(axes: "Axes", which: Literal["x", "y"], name: str, values: Values) -> None:
    """Name an axis and mark it as its values need: with dates, whole numbers or powers of ten."""
    from matplotlib import dates
    from matplotlib.ticker import MaxNLocator

    axis, name = axes.xaxis if which == "x" else axes.yaxis, printable(name, 60)
    if values.dtype.kind == "M":
        axis.set_major_locator(locator := dates.AutoDateLocator(minticks=3))  # type: ignore[no-untyped-call]
        axis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    else:
        if 0 < 1000 * values.min() < values.max() > 50 * np.median(values):
            axes.set(**{f"{which}scale": "log"})
            name += " (log scale)"
        else:
            is_whole = bool((values % 1 == 0).all())
            bins = 5 if np.abs(values).max() >= 1e7 else 9  # Long numbers need more room.
            axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 5, 10], integer=is_whole, min_n_ticks=1))
        _plain_numbers(axis)
    axis.set_label_text(name)


def subtitle(axes: "Axes", text: str) -> None:
    axes.annotate(text, (0, 1), (0, 9), xycoords="axes fraction", textcoords="offset points", color=MUTED)


def clusters(axes: "Axes", points: Numbers, names: list[str], labels: pa.Array, scale: Categories) -> None:
    """Points coloured by cluster. More than two columns are projected on their principal components."""
    if len(names) == 1:
        places = np.unique(labels.to_numpy(zero_copy_only=False), return_inverse=True)[1]
        points, names = np.column_stack([points, places]), [*names, "cluster"]
        axes.set_yticks([])
    elif len(names) > 2:
        points = points - points.mean(axis=0)
        variances, directions = np.linalg.eigh(points.T @ points)
        points = points @ directions[:, :-3:-1]
        shares = variances[::-1] / (variances.sum() or 1)
        names = [f"principal component {n + 1} ({shares[n]:.0%} of variance)" for n in range(2)]
    colored_points(axes, points[:, 0], points[:, 1], labels, scale)
    axes.set(xlabel=printable(names[0], 60), ylabel=printable(names[1], 60))
    _plain_numbers(axes.xaxis, axes.yaxis)


def _scatter(axes: "Axes", across: Values, up: Values, colors: str | list[str]) -> None:
    size = np.clip(400 / np.sqrt(len(up)), 3, 40)
    axes.scatter(across, up, s=size, c=colors, alpha=0.8, lw=0, rasterized=len(up) > 10_000, gid="points")


def _name_places(axes: "Axes", labels: list[str], is_upright: bool) -> None:
    """Names at 0, 1, 2 and so on along one axis, and numbers along the other."""
    texts, places = shortened(labels, 28), np.arange(len(labels))
    size = 10 if len(labels) <= 30 else 7
    if not is_upright:
        axes.set_yticks(places, texts, size=size)
        axes.invert_yaxis()
    elif len(texts) * (max(map(len, texts)) + 2) <= _CHARACTERS_ACROSS:
        axes.set_xticks(places, texts, size=size)
    else:
        axes.set_xticks(places, texts, size=size, rotation=45, ha="right", rotation_mode="anchor")
    _plain_numbers(axes.yaxis if is_upright else axes.xaxis)
    axes.grid(axis="y" if is_upright else "x")


def _columns(axes: "Axes", values: Numbers, heights: Numbers, label: str) -> None:
    from matplotlib.ticker import MaxNLocator

    gap = np.diff(values).min() if len(values) > 1 else 1.0
    width = max(gap * (0.8 if len(values) <= _MAX_BARS else 1), np.ptp(values) / 500)
    axes.bar(values, heights, width=width, color=PALETTE[0], label=label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=bool((values % 1 == 0).all()), min_n_ticks=1))
    axes.grid(axis="y")


def _plain_numbers(*axis_list: "Axis") -> None:
    """Matplotlib's own labels for powers of ten are formulas, which are switched off here."""
    from matplotlib.ticker import NullFormatter

    for axis in axis_list:
        axis.set_major_formatter(lambda value, _: f"{value:,.12g}")
        axis.set_minor_formatter(NullFormatter())
