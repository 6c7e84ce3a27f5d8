"""Turn a column into sizes or colours. EXPORT and DRAW share these, so a graph looks the same in both."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from kq.engine.io.cells import as_text, is_number
from kq.engine.viz.text import told_apart
from kq.planner.specs.algorithm import ColumnType
from kq.planner.specs.families import ALGORITHMS

WIDTH, HEIGHT = 1000.0, 720.0  # The canvas of a drawing, in points.
PALETTE = (
    *("#3b76af", "#ef8636", "#4f9d4a", "#d1494e", "#8d69b8", "#3fb5c2", "#e3b72c", "#dd7fbd", "#8c6244"),
    *("#a3c14b", "#27476e", "#9cc3e6", "#8e1f4f", "#1d6b5c", "#f5b28e", "#c3a8e3", "#76731f", "#7fd6ad"),
)
MISSING = "#a4aab2"
_RAMP = ("#efc346", "#f39a4b", "#d9565c", "#93337f", "#35206b")
NEGATIVE = "#c8372d"
_THINNEST, _THICKEST = 0.6, 7.0
_HANDFUL = 9
# Integers under such a name tell groups apart, and their size means nothing.
_GROUP_NAME = re.compile(r"(^|[_ ])(component|community|cluster|class|group|parent|id)$", re.IGNORECASE)
# Integers under such a name are amounts.
_AMOUNTS = {
    name
    for spec in ALGORITHMS
    for name, kind in spec.columns.items()
    if kind in (ColumnType.INTEGER, ColumnType.DISTANCE)
}


@dataclass(frozen=True)
class Range:
    """A scale for quantities. Where most values crowd the low end, as scores do, it follows their root."""

    name: str
    low: float
    high: float
    is_skewed: bool

    def shares(self, column: pa.Array) -> NDArray[np.float64]:
        """Where each value lies, from 0 to 1, or NaN if it is missing."""
        values = numbers(column)
        if self.high == self.low:
            return np.where(np.isnan(values), np.nan, 0.25)
        # Halved, so that the widest range of doubles does not overflow.
        return np.clip((values / 2 - self.low / 2) / (self.high / 2 - self.low / 2), 0, 1)

    def colors(self, column: pa.Array) -> NDArray[np.uint8]:
        shares = self.shares(column) ** (0.5 if self.is_skewed else 1)
        stops = np.linspace(0, 1, len(_RAMP))
        channels = np.column_stack([np.interp(shares, stops, channel) for channel in rgb(*_RAMP).T])
        return np.where(np.isnan(channels), rgb(MISSING), channels).round().astype(np.uint8)

    def ticks(self, count: int) -> list[float]:
        """Round values for a legend, from the highest to the lowest."""
        shares = np.linspace(1, 0, count) ** (2 if self.is_skewed else 1)
        values = self.low * (1 - shares) + self.high * shares
        is_whole = self.low.is_integer() and self.high.is_integer() and self.high - self.low > 1
        return list(dict.fromkeys((values.round() if is_whole else values).tolist()))

    def legend(self) -> list[tuple[str, str]]:
        ticks = self.ticks(len(_RAMP))
        return list(zip(told_apart(ticks), hex_colors(self.colors(pa.array(ticks))), strict=True))


@dataclass(frozen=True)
class Sizes:
    """Discs that grow in area with the value."""

    range: Range
    least_radius: float
    greatest_radius: float

    def radii(self, column: pa.Array) -> NDArray[np.float64]:
        least, greatest = self.least_radius**2, self.greatest_radius**2
        return np.sqrt(least + (greatest - least) * np.nan_to_num(self.range.shares(column)))

    def legend(self) -> list[tuple[str, float]]:
        ticks = self.range.ticks(3)
        return list(zip(told_apart(ticks), self.radii(pa.array(ticks)).tolist(), strict=True))


@dataclass(frozen=True)
class Widths:
    """Lines that grow wider with the magnitude of the value. A negative value has a colour of its own."""

    range: Range  # Of the magnitudes, from 0.
    thickest: float
    ticks: list[float]

    def widths(self, column: pa.Array) -> NDArray[np.float64]:
        shares = np.nan_to_num(self.range.shares(pa.array(np.abs(numbers(column)))))
        return np.asarray(
            _THINNEST + (self.thickest - _THINNEST) * shares ** (0.5 if self.range.is_skewed else 1)
        )

    def legend(self) -> list[tuple[str, float, bool]]:
        """Each entry's text, its width, and whether it is negative."""
        widths = self.widths(pa.array(self.ticks)).tolist()
        return list(zip(told_apart(self.ticks), widths, (tick < 0 for tick in self.ticks), strict=True))


@dataclass(frozen=True)
class Categories:
    """A colour for each of the commonest values, and grey for the rest."""

    name: str
    values: list[str]
    other_values: int
    has_nulls: bool
    names: list[str] | None = None  # What the legend calls the values, if not themselves.

    def colors(self, column: pa.Array) -> NDArray[np.uint8]:
        places = pc.index_in(as_text(column), pa.array(self.values, pa.large_string()))
        return np.asarray(rgb(*PALETTE, MISSING)[np.asarray(places.fill_null(len(PALETTE)))])

    def legend(self) -> list[tuple[str, str]]:
        rest = [f"{self.other_values:,} more"] * bool(self.other_values) + ["no value"] * self.has_nulls
        return [
            *zip(self.names or self.values, PALETTE, strict=False),
            *([(", or ".join(rest), MISSING)] if rest else []),
        ]


def fit_range(name: str, column: pa.Array) -> Range:
    values = numbers(column)
    finite = values[np.isfinite(values)]
    if len(finite) == 0:
        return Range(name, 0.0, 0.0, is_skewed=False)
    low, high = float(finite.min()), float(finite.max())
    return Range(name, low, high, is_skewed=bool(np.median(finite / 2) < (0.9 * low + 0.1 * high) / 2))


def fit_sizes(name: str, column: pa.Array, crowd: int | None = None) -> Sizes:
    """Radii in points, small enough that the discs leave most of the canvas free.

    `crowd` is how many of the vertices share the canvas, if not all do.
    """
    crowd = max(crowd or len(column), 1)
    values = fit_range(name, column)
    room = np.sqrt(WIDTH * HEIGHT / crowd)
    least = float(np.clip(room / 16, 1.2, 7))
    mean_share = np.nansum(values.shares(column)) / crowd
    affordable = 0.13 * room / np.sqrt(mean_share + 1e-9)
    return Sizes(values, least, float(np.clip(min(affordable, max(room / 3.6, 10)), 2 * least, 26)))


def fit_categories(name: str, column: pa.Array) -> Categories:
    counts = pa.Table.from_struct_array(pc.value_counts(as_text(column.drop_null())))
    commonest = counts.sort_by([("counts", "descending"), ("values", "ascending")])[: len(PALETTE)]
    values = commonest["values"].to_pylist()
    if is_number(column.type) and len(values) == counts.num_rows:
        values.sort(key=float)
    return Categories(name, values, counts.num_rows - len(values), column.null_count > 0)


def fit_widths(name: str, column: pa.Array) -> Widths | None:
    """None if the widths would show nothing: every value is the same, and not negative."""
    values = numbers(column)
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) < 2 and not (distinct < 0).any():
        return None
    magnitudes = replace(fit_range(name, pa.array(np.abs(values))), low=0.0)
    middle = distinct[np.argmin(np.abs(distinct - magnitudes.high / (4 if magnitudes.is_skewed else 2)))]
    ticks = sorted({float(distinct[0]), float(middle), float(distinct[-1])}, reverse=True)
    # Lines are thinner when there are many, or when most are near the greatest, so that they do not merge.
    mean_width = Widths(magnitudes, _THICKEST, ticks).widths(column).mean()
    affordable = _THICKEST * (_THINNEST + 45 / np.sqrt(len(values))) / mean_width
    return Widths(magnitudes, float(np.clip(affordable, 3 * _THINNEST, _THICKEST)), ticks)


def fit_colors(name: str, column: pa.Array, as_categories: bool = False) -> Range | Categories:
    """Categories for text and for integers that label groups, and a ramp for other numbers."""
    is_amount = is_number(column.type) and not as_categories and not _labels_groups(name, column)
    return fit_range(name, column) if is_amount else fit_categories(name, column)


def _labels_groups(name: str, column: pa.Array) -> bool:
    most = _HANDFUL if name.lower() in _AMOUNTS else len(PALETTE)
    return pa.types.is_integer(column.type) and bool(
        _GROUP_NAME.search(name) or pc.count_distinct(column).as_py() <= most
    )


def numbers(column: pa.Array | pa.ChunkedArray) -> NDArray[np.float64]:
    """A numeric column as doubles, with NaN for NULL."""
    return np.asarray(column.cast(pa.float64(), safe=False), dtype=np.float64)


def rgb(*colors: str) -> NDArray[np.uint8]:
    return np.array([list(bytes.fromhex(color[1:])) for color in colors], np.uint8)


def hex_colors(colors: NDArray[np.uint8]) -> list[str]:
    return ["#" + color.tobytes().hex() for color in colors]
