"""One JSON document: finds whether it holds a graph or rows, and in which form."""

import json
from dataclasses import replace
from itertools import chain
from typing import Any

import pyarrow as pa

from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.readers.edges.matrices import graph_from_frame
from kq.engine.io.readers.findings import EmptyFileError
from kq.engine.io.readers.formats import json_frames, json_neighbours, jsonl
from kq.engine.io.readers.formats.builders import ParseContext
from kq.engine.io.readers.formats.node_link import FORMS, Item, NodeLink, direction, find_graph
from kq.engine.io.readers.neo4j import apoc
from kq.engine.io.readers.sources import Source
from kq.engine.io.readers.tables import in_partition, not_a_table, refuse_chosen_ends, with_file_columns
from kq.errors import Error
from kq.planner.specs.loading import ReadOptions

# Python's objects take about this many times the bytes of their JSON.
_EXPANSION = 10


def read(source: Source, options: ReadOptions) -> GraphRows:
    context = ParseContext(source, options)
    if isinstance(document := _parse(context), Source):
        return jsonl.read(document, replace(options, encoding=None))
    if apoc.is_export(document):
        graph = apoc.graph_from_json([(1, document)], context)
    elif (roots := json_neighbours.roots_of(document)) and not options.chooses_ends:
        graph = json_neighbours.read_tree(roots, context)
    elif (node_link := find_graph(document, options, source.path)) is not None:
        graph = NodeLink(context).read(node_link)
    elif (frame := json_frames.rows_of(document, context, are_edges=True)) is not None:
        if not frame:
            raise EmptyFileError(source.path)
        table = jsonl.table_from_rows(frame, context)
        graph = graph_from_frame(
            *with_file_columns(table, options, source.path, source.partition), source.path
        )
        return replace(graph, description="a data frame in JSON", notices=context.notices() + graph.notices)
    elif json_neighbours.is_adjacency(document):
        graph = json_neighbours.read_adjacency(document, context)
    else:
        return _from_array(document, context)
    refuse_chosen_ends(options, source.path)
    return in_partition(graph, source.partition)


def _from_array(document: Any, context: ParseContext) -> GraphRows:
    source, options = context.source, context.options
    if matrix := json_frames.as_matrix(document, context):
        return matrix
    edges = _rows_of(document, context)
    if list in map(type, chain.from_iterable(map(dict.values, edges))):
        edges = [each for row in edges for each in jsonl.single_edges(row, options)]
    table = jsonl.table_from_rows(edges, context)
    rows = jsonl.graph_from_rows(table, source, options)
    if rows.is_matrix:
        return replace(rows, notices=context.notices() + rows.notices)
    directed = direction(document) if isinstance(document, dict) else None
    return replace(
        rows, directed=directed, description="a JSON array", notices=context.notices() + rows.notices
    )


def read_table(source: Source, options: ReadOptions) -> tuple[pa.Table, list[str]]:
    context = ParseContext(source, options)
    if isinstance(document := _parse(context), Source):
        return jsonl.read_table(document, replace(options, encoding=None))
    if find_graph(document, options, source.path) is not None:
        raise not_a_table(source.path)
    frame = json_frames.rows_of(document, context, are_edges=False)
    if frame == []:
        raise EmptyFileError(source.path)
    table = jsonl.table_from_rows(frame or _rows_of(document, context), context)
    return table, context.notices()


def _parse(context: ParseContext) -> Any:
    """The document or, if the text turns out to be JSON Lines, a `Source` that reads it again."""
    text = context.whole_text(_EXPANSION)
    too_deep = f"The JSON is nested past the depth limit of {jsonl.MAX_JSON_DEPTH}"
    try:
        document = jsonl.parse(text, context.options)
    except RecursionError:
        raise Error(too_deep, context.source.path) from None
    except json.JSONDecodeError as error:
        if error.msg == "Extra data" and "\n" not in text[: error.pos].strip():
            return context.source.with_content(text.encode())
        is_cut = error.pos >= len(text.rstrip()) or not text.rstrip().endswith(("}", "]"))
        message = f"This is not valid JSON: {error.msg.lower()}, at column {error.colno}"
        raise context.error(error.lineno, message, "The file may be truncated." * is_cut) from None
    except ValueError as error:  # A number with thousands of digits.
        raise Error(f"This is not valid JSON: {error}", context.source.path) from None
    if jsonl.is_too_deep(document):
        raise Error(too_deep, context.source.path)
    return document


def _rows_of(document: Any, context: ParseContext) -> list[Item]:
    if isinstance(document, dict):
        arrays = [value for value in document.values() if isinstance(value, list)]
        document = arrays[0] if len(arrays) == 1 else None
    rows = list(map(jsonl.as_row, document)) if isinstance(document, list) else []
    if not rows or not all(rows):
        raise Error("This JSON document is neither a graph nor an array of rows", context.source.path, FORMS)
    return [row for row in rows if row]
