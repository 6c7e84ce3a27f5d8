"""Adjacency lists: a vertex and then its neighbours, on each line."""

from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import Column, text_array
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.ids import compact_ids
from kq.engine.io.messages import shown
from kq.engine.io.readers.decision import undecided
from kq.engine.io.readers.delimited.records import Record, split_records, unmarked
from kq.engine.io.readers.findings import EmptyFileError
from kq.engine.io.readers.formats.builders import ParseContext
from kq.engine.io.readers.formats.shapes import NETWORKX_OPENING
from kq.engine.io.readers.load_state import current_load
from kq.engine.io.readers.sources import Source
from kq.engine.io.readers.tables import graph_from_table, stack
from kq.engine.io.readers.values.numbers import is_number
from kq.planner.specs.loading import ReadOptions


def read(source: Source, options: ReadOptions) -> GraphRows:
    context = ParseContext(source, options)
    head = context.head_text()
    delimiter = options.delimiter or _delimiter(head)
    sample = _sample(head, delimiter)
    ids_are_numbers = bool(sample) and all(is_number(row.cells[0].rstrip(":")) for row in sample)
    suffix = ":" if sample and all(row.cells[0].endswith(":") for row in sample) else ""
    first_line = 2 if NETWORKX_OPENING.match(head) else 1
    has_header = bool(options.header)
    vertices, edges = [], []
    for rows in context.records(delimiter):
        owners, sources, targets = [], [], []
        for row in rows:
            if row.line < first_line:
                continue
            if has_header or (row.marked and ids_are_numbers):
                has_header = False
            elif not (owner := row.cells[0].removesuffix(suffix)):
                context.bad_row(row.line, f"The row {shown(row.text)} has no source")
            else:
                if row.marked:
                    context.marked_row(row.line)
                neighbours = [cell for cell in row.cells[1:] if cell]
                owners.append(owner)
                sources += [owner] * len(neighbours)
                targets += neighbours
        vertices.append(_id_table(id=owners))
        edges.append(_id_table(source=sources, target=targets))
        current_load().reserve_rows(edges[-1], are_edges=True)
    if not any(map(len, vertices)):
        raise EmptyFileError(source.path, ", but for comments")
    listed = pa.table({"id": stack(vertices, source.path)["id"].unique()})
    table = graph_from_table(stack(edges, source.path), options, source.path).edges
    if first_line > 1 and options.format is None:
        _check_every_vertex_is_listed(table["target"], listed["id"], source.path)
    return GraphRows(table, listed, None, "adjacency lists", context.notices())


def _check_every_vertex_is_listed(targets: Column, listed: Column, path: str) -> None:
    """NetworkX gives each vertex a line, and quotes no id."""
    ids, listed = targets.unique().cast(pa.string()), listed.cast(pa.string())
    if len(strays := ids.filter(pc.invert(pc.is_in(ids, value_set=listed)))):
        raise undecided(
            f"{shown(strays[0].as_py())} has no line of its own, so ids may hold spaces or the file be truncated",
            path,
            ("Writing it with a tab for the delimiter", "keeps such ids whole"),
            ("FORMAT adjlist", "takes each word for a vertex"),
        )


def _sample(head: str, delimiter: str) -> list[Record]:
    return unmarked(islice(split_records(head, delimiter), 200))


def _delimiter(head: str) -> str:
    """White space, unless another mark is on every line that has more than one word."""
    lines = [row.text.strip() for row in _sample(head, " ")]
    for mark in "\t;,":
        others = [line for line in lines if mark not in line]
        mixed = mark == "\t" and all(is_number(word) for line in lines for word in line.split())
        if len(others) < len(lines) and not mixed and all(len(line.split()) == 1 for line in others):
            return mark
    return " "


def _id_table(**columns: list[str]) -> pa.Table:
    return pa.table({name: compact_ids(text_array(ids)) for name, ids in columns.items()})
