"""JSON Lines: an object on each line, or an array whose values are columns in order."""

import json
from array import array
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from typing import Any

import pyarrow as pa

from kq.engine.io.arrays import Column, text_array
from kq.engine.io.columns import MAX_COLUMNS, distinct_names, named_ends
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.messages import shown
from kq.engine.io.readers.edges.matrices import graph_from_frame
from kq.engine.io.readers.findings import EmptyFileError
from kq.engine.io.readers.formats.builders import BYTES_PER_CELL, ParseContext
from kq.engine.io.readers.load_state import current_load
from kq.engine.io.readers.sources import Source
from kq.engine.io.readers.tables import graph_from_table, stack, with_file_columns
from kq.engine.io.readers.text import COMMENT, numbered_lines
from kq.engine.io.readers.values.doubtful_numbers import QUOTED, note_untyped
from kq.errors import Error
from kq.planner.specs.loading import ReadOptions

MAX_JSON_DEPTH = 32

_CONTAINERS = frozenset((dict, list))
_NON_FINITE = ("NaN", "Infinity", "-Infinity")  # JSON has no such numbers, so they are written as strings.


class _SpeltFloat(float):
    """Keeps 1.10 as it was typed, for TYPES."""

    def __init__(self, text: str) -> None:
        self.text = text


def read(source: Source, options: ReadOptions) -> GraphRows:
    table, notices, lines = _read_rows(source, options, are_edges=True)
    graph = graph_from_rows(table, source, options, lines)
    description = f"{graph.description} in JSON Lines" if graph.is_matrix else "JSON Lines"
    return replace(graph, description=description, notices=notices + graph.notices)


def graph_from_rows(
    table: pa.Table, source: Source, options: ReadOptions, lines: Sequence[int] = ()
) -> GraphRows:
    """Where the rows are arrays, a third value is the weight, or an object of attributes."""
    names = table.column_names
    if options.format == "matrix":
        labels = [str(at) if name == f"column{at + 1}" else name for at, name in enumerate(names)]
        return graph_from_frame(table.rename_columns(labels), options, source.path)
    is_free = options.columns is None and 3 not in (options.source, options.target)
    if is_free and names[2:3] == ["column3"]:
        third = table.schema.types[2]
        if pa.types.is_struct(third) and len(names) == 3 and not options.chooses_ends:
            table = table.flatten().rename_columns(distinct_names(["source", "target", *third.names]))
        elif options.weight is None and third in (pa.int64(), pa.float64()):
            options = replace(options, weight=3)
    table, options = with_file_columns(table, options, source.path, source.partition)
    to_graph = graph_from_table if names[:1] == ["column1"] else graph_from_frame
    return to_graph(table, options, source.path, lines)


def read_table(source: Source, options: ReadOptions) -> tuple[pa.Table, list[str]]:
    return _read_rows(source, options, are_edges=False)[:2]


def _read_rows(
    source: Source, options: ReadOptions, are_edges: bool
) -> tuple[pa.Table, list[str], Sequence[int]]:
    context = ParseContext(source, options)
    parts, lines = [], array("q")
    for block in context.lines().blocks():
        rows = []
        for line, text in numbered_lines(block):
            if text.strip() and not COMMENT.match(text) and (row := parse_row(line, text, context)):
                if are_edges and "[" in text:
                    edges = single_edges(row, options)
                    rows += edges
                    lines.extend([line] * len(edges))
                else:
                    rows.append(row)
                    lines.append(line)
        parts.append(table_from_rows(rows, context))
    notices = context.notices()
    if not lines:
        raise EmptyFileError(source.path, " of good rows" if notices else "")
    table = stack(parts, source.path)
    for field in (
        field for part in parts for field in part.schema if field.type in (pa.int64(), pa.float64())
    ):
        note_untyped(field.name, ".")  # Another block may have made it text.
    if {"nodes"} < set(table.column_names) and len(lines) == 1 and pa.types.is_list(table["nodes"].type):
        raise Error("This is one JSON document, and not JSON Lines", source.path, "Say FORMAT json.")
    return table, notices, lines


def single_edges(row: dict[str, Any], options: ReadOptions) -> list[dict[str, Any]]:
    """A row with a list for one end is an edge for each item. Lists at both ends are likelier to be tuples."""
    if list not in map(type, row.values()):
        return [row]
    lists = [key for key in _end_keys(tuple(row), options.source, options.target) if type(row[key]) is list]
    return [row | {lists[0]: end} for end in row[lists[0]] or [None]] if len(lists) == 1 else [row]


@lru_cache(64)
def _end_keys(keys: tuple[str, ...], source: str | int | None, target: str | int | None) -> list[str]:
    """The ends, where the statement or their names give them."""
    usual = named_ends(keys) or (None, None)
    return [
        key
        for stated, position in zip((source, target), usual, strict=True)
        for at, key in enumerate(keys)
        if (at == position if stated is None else str(stated).casefold() in (key.casefold(), str(at + 1)))
    ]


def table_from_rows(rows: Sequence[dict[str, Any]], context: ParseContext) -> pa.Table:
    names = list(dict.fromkeys(name for row in rows for name in row))
    if len(names) > MAX_COLUMNS:
        raise Error(f"There are more keys than the limit of {MAX_COLUMNS:,}", context.source.path)
    size = len(rows) * len(names) * BYTES_PER_CELL
    current_load().require_room(size, f"{len(rows):,} rows of {len(names):,} keys")
    columns = [_column(name, [row.get(name) for row in rows], context) for name in names]
    visible = distinct_names(name.encode(errors="backslashreplace").decode() for name in names)
    table = pa.Table.from_arrays(columns, visible)
    current_load().reserve_rows(table)
    return table


def as_row(value: Any) -> dict[str, Any] | None:
    """None unless the value is an object or an array, with something in it."""
    if isinstance(value, list):
        value = {f"column{position}": cell for position, cell in enumerate(value, 1)}
    return value if isinstance(value, dict) and value else None


def parse(text: str, options: ReadOptions) -> Any:
    return json.loads(text, parse_float=_SpeltFloat) if options.types else json.loads(text)


def parse_row(line: int, text: str, context: ParseContext) -> dict[str, Any] | None:
    too_deep = f"The row is nested past the depth limit of {MAX_JSON_DEPTH}"
    try:
        row = parse(text, context.options)
    except RecursionError:
        context.bad_row(line, too_deep)
    except ValueError as error:
        cause = (
            f"{error.msg.lower()} at column {error.colno}"
            if isinstance(error, json.JSONDecodeError)
            else error
        )
        hint = "" if text.rstrip().endswith(("}", "]", ",")) else "The file may be truncated."
        context.bad_row(line, f"The row {shown(text)} is not JSON: {cause}", hint)
    else:
        if text.count("[") + text.count("{") > MAX_JSON_DEPTH and is_too_deep(row):
            context.bad_row(line, too_deep)
        elif values := as_row(row):
            return values
        else:
            context.bad_row(line, f"The row {shown(text)} is not an object with values")
    return None


def is_too_deep(row: Any) -> bool:
    level = [row] if isinstance(row, dict | list) else []
    for _ in range(MAX_JSON_DEPTH):
        values = chain.from_iterable(each.values() if type(each) is dict else each for each in level)
        level = [value for value in values if type(value) in _CONTAINERS]
    return bool(level)


def _column(name: str, values: list[Any], context: ParseContext) -> Column:
    """Values of one type keep it. Anything else becomes text, so that no value is changed."""
    types = {float if each is _SpeltFloat else each for each in set(map(type, values))} - {type(None)}
    if not types:
        return pa.chunked_array([pa.nulls(len(values))])
    if name.casefold() in context.options.stated_types and types <= {int, float, str}:
        note_untyped(name, ".")
        return _as_text(values)
    if types == {str}:
        note_untyped(name, QUOTED)
        return text_array(values)
    if (
        types & {int, float}
        and str in types
        and all(value in _NON_FINITE for value in values if type(value) is str)
    ):
        values = [float(value) if type(value) is str else value for value in values]
        types = types - {str} | {float}
    if len(types) == 1 or types == {int, float}:
        try:
            column = pa.array(values)
            if "struct<>" not in str(column.type):
                return column
        except (pa.ArrowException, OverflowError, UnicodeError):
            pass
    if str in types and types <= {int, float, str}:
        note_untyped(name, ".")
    else:
        context.notice(
            f"The values of {shown(name)} in {context.source.path} fit no one type, so they are text."
        )
    return _as_text(values)


def _as_text(values: list[Any]) -> Column:
    spelt = (value.text if type(value) is _SpeltFloat else value for value in values)
    return text_array(
        [
            value if value is None or type(value) is str else json.dumps(value, ensure_ascii=False)
            for value in spelt
        ]
    )
