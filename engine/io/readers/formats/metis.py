"""METIS graphs: after the counts, line i lists the neighbours of vertex i."""

import re
from array import array
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from kq.engine.io.arrays import from_numpy, null_where
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.messages import shown
from kq.engine.io.readers.decision import undecided
from kq.engine.io.readers.edges.id_columns import numbered_vertices
from kq.engine.io.readers.findings import EmptyFileError
from kq.engine.io.readers.formats.builders import ParseContext
from kq.engine.io.readers.formats.entries import numbering_hint, real_number
from kq.engine.io.readers.formats.shapes import METIS_COUNTS
from kq.engine.io.readers.load_state import current_load
from kq.engine.io.readers.sources import Source
from kq.engine.io.readers.tables import graph_from_table
from kq.engine.io.readers.text import Lines
from kq.engine.io.readers.values.numbers import whole_number
from kq.planner.specs.loading import ReadOptions

_BYTES_PER_ARC = 64


@dataclass(frozen=True)
class _Header:
    vertices: int
    edges: int
    vertex_values: tuple[str, ...]
    weighted: bool


def read(source: Source, options: ReadOptions) -> GraphRows:
    context = ParseContext(source, options)
    lines = context.lines()
    header = _header(lines, context)
    vertices = {"id": numbered_vertices(header.vertices)}
    degrees, neighbours, weights = array("q"), array("q"), array("d")
    vertex_values: list[list[int]] = []
    for line, text in lines:
        if text.lstrip().startswith("%") or (len(degrees) == header.vertices and not text.strip()):
            continue
        if len(degrees) == header.vertices:
            context.bad_row(line, f"There are more lines than the {header.vertices:,} vertices declared")
            continue
        own, others, lengths = _vertex_line(line, text, header, context)
        degrees.append(len(others))
        neighbours.extend(others)
        weights.extend(lengths)
        if header.vertex_values:
            vertex_values.append(own)
    for at, name in enumerate(header.vertex_values):
        values = np.full(header.vertices, -1, np.int64)
        values[: len(vertex_values)] = [own[at] if own else -1 for own in vertex_values]
        vertices[name] = null_where(from_numpy(values < 0), from_numpy(values))
    current_load().require_room(len(neighbours) * _BYTES_PER_ARC, f"{len(neighbours):,} ends of edges")
    columns = {"source": np.repeat(np.arange(1, len(degrees) + 1), degrees), "target": np.array(neighbours)}
    if header.weighted:
        columns["weight"] = np.array(weights)
    is_whole = len(degrees) == header.vertices and not lines.ends_mid_line
    kept = _rows_to_keep(columns["source"], columns["target"], header, is_whole, context)
    edges = pa.table({name: from_numpy(column[kept]) for name, column in columns.items()})
    edges = graph_from_table(edges, options, source.path).edges
    return GraphRows(edges, pa.table(vertices), False, "METIS", context.notices())


def _header(lines: Lines, context: ParseContext) -> _Header:
    for line, text in lines:
        if not text.strip() or text.lstrip().startswith("%"):
            continue
        if not (match := re.fullmatch(METIS_COUNTS, text.strip())):
            raise context.error(
                line,
                f"Expected METIS's counts of vertices and edges, but found {shown(text)}",
                "If this is a list of edges, say FORMAT edgelist.",
            )
        has_size, has_vertex_weights, weighted = (digit == "1" for digit in (match[3] or "").zfill(3))
        count = has_vertex_weights * int(match[4] or 1)
        names = ["weight"] if count == 1 else [f"weight{number + 1}" for number in range(count)]
        return _Header(int(match[1]), int(match[2]), (*["size"] * has_size, *names), weighted)
    raise EmptyFileError(context.source.path, ", but for comments")


def _vertex_line(
    line: int, text: str, header: _Header, context: ParseContext
) -> tuple[list[int], list[int], list[float]]:
    """The vertex's own values, its neighbours and their weights."""
    words, own = text.split(), len(header.vertex_values)
    whole = words[:own] + words[own :: 1 + header.weighted]
    numbers = [number for number in map(whole_number, whole) if number is not None]
    weight_words = words[own + 1 :: 2] if header.weighted else []
    weights = [weight for weight in map(real_number, weight_words) if weight is not None]
    if len(numbers) < len(whole) or len(weights) < len(weight_words):
        context.bad_row(line, f"The row {shown(text)} holds something other than METIS's numbers")
    elif len(words) < own or (header.weighted and len(weights) < len(numbers) - own):
        context.bad_row(line, f"The row {shown(text)} lacks a weight, so the file may be truncated")
    elif odd := [number for number in numbers[own:] if not 1 <= number <= header.vertices]:
        context.bad_row(line, f"{odd[0]} is not a vertex from 1 to {header.vertices:,}", numbering_hint(odd))
    else:
        return numbers[:own], numbers[own:], weights
    return [], [], []


def _rows_to_keep(
    sources: NDArray[np.int64],
    targets: NDArray[np.int64],
    header: _Header,
    is_whole: bool,
    context: ParseContext,
) -> NDArray[np.bool_]:
    """Each edge is listed at both its ends, and makes one row. Under DIRECTED, each listing is an arc."""
    directed, count = context.options.directed, len(sources)
    forward, backward = (a * (header.vertices + 1) + b for a, b in ((sources, targets), (targets, sources)))
    is_mirrored = np.array_equal(np.sort(forward), np.sort(backward))
    one_sided = np.zeros(count, np.bool_) if is_mirrored else ~np.isin(forward, backward)
    kept = (sources <= targets) | one_sided
    # Where some edges are listed once, the header counts arcs or edges. But a truncated file has such edges too.
    counts_once = is_whole and one_sided.any() and header.edges in (count, kept.sum())
    if not (counts_once or count == 2 * header.edges or (directed and count == header.edges)):
        loops = 0 if directed else int(np.sum(sources == targets))
        context.check_count(count + loops, 2 * header.edges, "ends of edges")
    if directed is None and one_sided.any():
        raise undecided(
            f"Vertex {sources[one_sided][0]} lists {targets[one_sided][0]}, but is not listed in turn",
            context.source.path,
            ("DIRECTED", "reads each listing as an arc"),
            ("UNDIRECTED", "reads it as an edge"),
        )
    return np.ones(count, np.bool_) if directed else kept
