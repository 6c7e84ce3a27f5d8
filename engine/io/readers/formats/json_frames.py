"""The forms in which pandas writes a data frame as JSON, other than an array of rows."""

import re
from typing import Any

import numpy as np

from kq.engine.io.columns import distinct_names, name_key, named_ends
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.readers.decision import Reading, decide
from kq.engine.io.readers.edges.matrices import graph_from_array
from kq.engine.io.readers.edges.matrix_labels import find_labels
from kq.engine.io.readers.formats.builders import ParseContext
from kq.engine.io.readers.formats.node_link import Item
from kq.engine.io.readers.values.numbers import are_whole_numbers
from kq.errors import Error

_RECORDS = "to_json(orient='records')"
_WIDEST_EDGES = 6
_TUPLE = re.compile(r"\(.+,.+\)|\[.+,.+\]")


def rows_of(document: Any, context: ParseContext, are_edges: bool) -> list[Item] | None:
    """None unless the document is a data frame."""
    if not isinstance(document, dict) or not document:
        return None
    kinds = set(map(type, document.values()))
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return _from_split(document, context)
    if isinstance(document.get("schema"), dict) and isinstance(document.get("data"), list):
        return _from_table(document)
    if kinds == {list}:
        return _from_lists(document, context, are_edges)
    if kinds == {dict}:
        return _from_mappings(document, context, are_edges)
    if all(map(_TUPLE.fullmatch, document)):
        raise _index_error(context)
    return None


def as_matrix(document: Any, context: ParseContext) -> GraphRows | None:
    """An array of arrays may be an adjacency matrix."""
    is_square = isinstance(document, list) and all(
        isinstance(row, list) and len(row) == len(document) and set(map(type, row)) <= {int, float, bool}
        for row in document
    )
    if not (is_square and document) or context.options.chooses_columns:
        return None
    values = np.array(document)
    # A few edges with as many columns are square too.
    is_typical = len(values) > _WIDEST_EDGES or (values == values.T).all()
    if not (
        is_typical or context.options.format == "matrix" or find_labels(values.astype(str).tolist(), True)
    ):
        return None
    return graph_from_array(values, context.options, context.source.path)


def _index_error(context: ParseContext) -> Error:
    hint = f"Write it with reset_index().{_RECORDS}."
    return Error("The levels of this frame's index were written as one text", context.source.path, hint)


def _with_index(index: list[Any], rows: list[Item]) -> list[Item]:
    """Labels come first, as in CSV. Numbers are those of rows, and are kept last only if some are missing."""
    texts = list(map(str, index))
    names = list(dict.fromkeys(name for row in rows for name in row))
    if texts == list(map(str, range(len(rows)))) or len(index) != len(rows):
        return rows
    if all(isinstance(each, list) and len(each) == 2 for each in index):
        levels = distinct_names(["level_0", "level_1"], names)
        return [dict(zip(levels, each, strict=True)) | row for each, row in zip(index, rows, strict=True)]
    (name,) = distinct_names(["index"], names)
    if are_whole_numbers(texts) and set(texts) != set(names):
        return [row | {name: int(text)} for text, row in zip(texts, rows, strict=True)]
    return [{name: text} | row for text, row in zip(texts, rows, strict=True)]


def _from_split(document: Item, context: ParseContext) -> list[Item]:
    names = distinct_names(map(str, document["columns"]))
    for number, row in enumerate(document["data"], 1):
        if not isinstance(row, list) or len(row) != len(names):
            raise Error(
                'The row has not one value for each of "columns"', f"{context.source.path}, row {number}"
            )
    index = document["index"] if isinstance(document.get("index"), list) else []
    return _with_index(index, [dict(zip(names, row, strict=True)) for row in document["data"]])


def _from_table(document: Item) -> list[Item] | None:
    rows: list[Item] = document["data"]
    if not all(isinstance(row, dict) for row in rows):
        return None
    if document["schema"].get("primaryKey") != ["index"]:
        return rows
    return _with_index([row.pop("index", None) for row in rows], rows)


def _names_columns(names: list[str], context: ParseContext, are_edges: bool) -> bool:
    keys, options = set(map(name_key, names)), context.options
    stated = (name_key(each) for each in (options.source, options.target) if isinstance(each, str))
    return bool(named_ends(names)) or not keys.isdisjoint(stated) or (not are_edges and "id" in keys)


def _from_lists(document: Item, context: ParseContext, are_edges: bool) -> list[Item] | None:
    """A list for each column, as from to_dict('list'). Lists of neighbours look much the same."""
    names, columns = list(document), list(document.values())
    is_flat = not any(isinstance(value, list | dict) for column in columns for value in column)
    if not is_flat or len(set(map(len, columns))) > 1 or context.options.format == "adjlist":
        if is_flat and _names_columns(names, context, are_edges):
            raise Error("The columns differ in length", context.source.path)
        return None
    if are_edges and not _names_columns(names, context, are_edges) and not context.options.chooses_columns:
        lists_keys = any(str(value) in document for column in columns for value in column)
        may_be_columns = len(names) > 1 and (not lists_keys or len(columns[0]) > len(names))
        are_columns = decide(
            "These lists could be columns, or the neighbours of each key",
            context.source.path,
            Reading(True, "SOURCE 1 TARGET 2", "reads them as columns", may_be_columns),
            Reading(False, "FORMAT adjlist", "reads them as neighbours"),
        )
        if not are_columns:
            return None
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _from_mappings(document: Item, context: ParseContext, are_edges: bool) -> list[Item] | None:
    """An object for each column, which is pandas' default, or for each row."""
    outer = list(document)
    inner = list(dict.fromkeys(key for values in document.values() for key in values))
    if context.options.format == "adjlist" or not (inner or named_ends(outer)):
        return None
    is_full = all(len(values) == len(inner) for values in document.values())
    by_column, by_row = (_names_columns(names, context, are_edges) for names in (outer, inner))
    if not (by_column or by_row):
        if any(all(map(_TUPLE.fullmatch, keys)) for keys in (outer, inner)):
            raise _index_error(context)
        by_row, by_column = (all(map(str.isdecimal, keys)) for keys in (outer, inner))
        # Columns without names are numbered, as the rows are.
        is_numbered = by_row and by_column and len(inner) != len(outer) > 1
        if are_edges and not (is_full and (is_numbered or document.keys().isdisjoint(inner))):
            return None
        if is_numbered and max(len(outer), len(inner)) > _WIDEST_EDGES:
            by_column, by_row = len(outer) < len(inner), len(inner) < len(outer)
    if by_column == by_row:
        by_column = _has_typed_parts([values.values() for values in document.values()])
        by_row = is_full and _has_typed_parts([[each[key] for each in document.values()] for key in inner])
    can_name = are_edges and document.keys().isdisjoint(inner)
    if by_column == by_row:
        hint = (
            f"Write it with {_RECORDS}."
            + " SOURCE and TARGET also settle it, by naming two columns." * can_name
        )
        raise Error("The outer keys could name the columns or the rows", context.source.path, hint)
    if not by_column:
        return _with_index(outer, list(document.values()))
    return _with_index(inner, [{name: values.get(key) for name, values in document.items()} for key in inner])


def _has_typed_parts(parts: list[Any]) -> bool:
    """Whether each part holds only text or no text, as a column would."""
    return all(len({isinstance(value, str) for value in part if value is not None}) < 2 for part in parts)
