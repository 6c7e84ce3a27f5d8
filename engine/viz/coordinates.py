"""Vertices placed by two of their attributes, as X and Y ask."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from kq.engine.viz.layout import Points
from kq.engine.viz.scales import HEIGHT, WIDTH, Sizes, numbers
from kq.engine.viz.text import printable
from kq.grammar.sql import quote_name
from kq.planner.plan.logical import Draw
from kq.units import counted

MAX_VERTICES = 100_000  # More than a layout takes, since none is computed.
_LONGITUDE = re.compile(r"(^|[_ ])(lon|lng|long|longitude)($|[_ ])", re.IGNORECASE)
_LATITUDE = re.compile(r"(^|[_ ])(lat|latitude)($|[_ ])", re.IGNORECASE)
_PLANAR = re.compile(r"(^|[_ ])([xy]|east(ing)?|north(ing)?)($|[_ ])", re.IGNORECASE)
_MAX_ASPECT = 10  # Other attributes whose spans differ by more than this are taken to have different units.


def placed(vertices: pa.Table, names: list[str], command: Draw) -> tuple[Points, str]:
    """Positions that fill the canvas, with Y upwards, and a caption. A map keeps its shape."""
    points = np.column_stack([numbers(vertices[name]) for name in names])
    _require_coordinates(points, vertices, names, command)
    caption = f"placed by {' and '.join(names)}"
    if len(points) == 0:
        return points, caption
    is_geographic = bool(_LONGITUDE.search(names[0]) and _LATITUDE.search(names[1]))
    if is_geographic and (np.abs(points) <= [360, 90]).all():
        points = _projected(points)
    # Halved, so that the widest range of doubles does not overflow.
    points = points / 2 - (points.min(axis=0) / 4 + points.max(axis=0) / 4)
    spans, canvas = np.ptp(points, axis=0), np.array([WIDTH, HEIGHT])
    is_map = is_geographic or all(map(_PLANAR.search, names))
    if not is_map and 0 < spans.min() < spans.max() / _MAX_ASPECT:
        return points / spans * canvas + canvas / 2, f"{caption}, each on its own scale"
    return points / ((spans / canvas).max() or 1) + canvas / 2, caption


def clear_of_edges(sizes: Sizes, lines: Points, has_size: bool) -> Sizes:
    """Discs small enough to leave a typical edge in sight, since they cannot move apart. SIZE keeps its largest."""
    if len(lines) == 0:
        return sizes
    typical = float(np.median(np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1)))
    least = min(sizes.least_radius, max(typical / 12, 0.25))
    greatest = sizes.greatest_radius if has_size else min(sizes.greatest_radius, max(typical / 6, 2 * least))
    return replace(sizes, least_radius=least, greatest_radius=greatest)


def _projected(degrees: Points) -> Points:
    """The equirectangular projection that is true at the middle latitude."""
    longitudes, latitudes = degrees.T
    # Whichever of 0° and 180° the vertices lie across is not the place to cut the map.
    for turned in (longitudes % 360, (longitudes + 180) % 360):
        if np.ptp(turned) < 0.75 * np.ptp(longitudes):
            longitudes = turned
    middle = np.radians(latitudes.min() + latitudes.max()) / 2
    return np.column_stack([longitudes * np.cos(middle), latitudes])


def _require_coordinates(points: Points, vertices: pa.Table, names: list[str], command: Draw) -> None:
    for values, name, written in zip(points.T, names, command.axes, strict=True):
        lacking = np.flatnonzero(~np.isfinite(values))
        if len(lacking):
            example = printable(repr(vertices["id"][lacking[0]].as_py()), 60)
            tests = " AND ".join(f"isfinite({quote_name(each)})" for each in dict.fromkeys(names))
            raise (written.column or written.table).span.error(
                f"{name} is missing or not finite for {counted(len(lacking), 'vertex', 'vertices')}, "
                f"such as {example}",
                f"Give each vertex a place, or draw the others, as in DRAW (g VERTICES WHERE {tests}).",
            )
