"""Turns what a pandas index holds into columns."""

from typing import Any

from kq.engine.io.columns import distinct_names, named_ends
from kq.grammar.sql import find_column

_SAMPLE_ROWS = 1000


def without_index(data: Any) -> Any:
    """A frame with the levels of its index as columns, except those that only number or label its rows."""
    frame = _as_frame(data)
    names = list(map(str, frame.columns))
    if not any(level is not None for level in frame.index.names) and not named_ends(names):
        # Columns that differ only in case get other names, and then only the index has their labels.
        if _is_matrix(frame) and distinct_names(names) == names:
            # The index is dropped, so the rows must come in the order of the columns.
            return frame if frame.index.equals(frame.columns) else frame.reindex(frame.columns)
        if _has_ends(frame):
            frame = frame.rename_axis(distinct_names(["source", "target"], names))
        elif _has_ids(frame):
            frame = frame.rename_axis(distinct_names(["index"], names))
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    if not levels:
        return frame
    frame = frame.reset_index(levels)
    # A time is no end, so it must not stand where the ends are looked for.
    times = [at for at in range(len(levels)) if frame.dtypes.iloc[at].kind in "mM" or _is_date(frame, at)]
    others = [at for at in range(frame.shape[1]) if at not in times]
    if times and len(others) > 1 and not named_ends(list(map(str, frame.columns))):
        return frame.iloc[:, others + times]
    return frame


def with_index_as_ids(vertices: Any, ends: set[str]) -> Any:
    """The frame of vertices with its index as `id`, if more of the edges' ends are there than in a column."""
    frame = _as_frame(vertices)
    if frame.index.nlevels > 1 or frame.index.name is not None or find_column("id", map(str, frame.columns)):
        return frame
    in_index = len(ends.intersection(map(str, frame.index)))
    in_column = len(ends.intersection(map(str, frame.iloc[:, 0]))) if frame.shape[1] else -1
    return frame.rename_axis("id") if in_index > in_column else frame.reset_index(drop=True)


def _as_frame(data: Any) -> Any:
    """The values of a Series that is indexed by pairs, as from groupby().size(), are weights."""
    if data.ndim > 1:
        return data
    is_weight = data.name is None and data.index.nlevels > 1 and data.dtype.kind in "iuf"
    name = "weight" if is_weight else "value" if data.name is None else str(data.name)
    return data.to_frame(distinct_names([name], map(str, data.index.names))[0])


def _is_matrix(frame: Any) -> bool:
    is_square = len(frame.index) == len(frame.columns) and frame.index.is_unique
    return bool(is_square and set(frame.index) == set(frame.columns))


def _has_ends(frame: Any) -> bool:
    """Whether two unnamed levels are pairs, as from stack(), and not concat()'s keys and row numbers."""
    if frame.index.nlevels != 2:
        return False
    first, second = (level.dtype.kind for level in frame.index.levels)
    if frame.shape[1] < 2:
        return True
    return first == second and not _starts_with_ends(frame) and (first == "O" or "f" in _kinds(frame))


def _has_ids(frame: Any) -> bool:
    is_text = frame.index.nlevels == 1 and frame.index.inferred_type in ("string", "categorical")
    return is_text and not find_column("id", map(str, frame.columns)) and not _starts_with_ends(frame)


def _kinds(frame: Any) -> list[str]:
    return [dtype.kind for dtype in frame.dtypes.iloc[:2]]


def _starts_with_ends(frame: Any) -> bool:
    """Whether the first two columns are text and share a value."""
    if _kinds(frame) != ["O", "O"]:
        return False
    first, second = (set(map(str, frame.iloc[:_SAMPLE_ROWS, at].dropna())) for at in (0, 1))
    return not first.isdisjoint(second)


def _is_date(frame: Any, at: int) -> bool:
    """Dates and periods are objects."""
    return len(frame) > 0 and hasattr(frame.iloc[0, at], "year")
