"""The formats of the DIMACS challenges: shortest paths (.gr), flows, cliques and colouring."""

from itertools import chain

import pyarrow as pa

from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.messages import shown
from kq.engine.io.readers.edges.id_columns import numbered_vertices
from kq.engine.io.readers.formats.builders import ParseContext
from kq.engine.io.readers.formats.entries import EntryShape, left_out_notice, read_entries
from kq.engine.io.readers.sources import Source
from kq.engine.io.readers.tables import graph_from_table
from kq.engine.io.readers.text import Block, Lines
from kq.engine.io.readers.values.numbers import whole_number
from kq.errors import Error
from kq.planner.specs.loading import ReadOptions

_VALUE_NAMES = {0: (), 1: ("weight",), 3: ("lower_bound", "capacity", "weight")}
_OTHER_LINES = ("n", "d", "v", "x")


def read(source: Source, options: ReadOptions) -> GraphRows:
    context = ParseContext(source, options)
    lines = context.lines()
    problem, vertex_count, edge_count = _problem_line(lines, context)
    ids = numbered_vertices(vertex_count)
    line, first = _first_edge(lines, context)
    words = first.split()
    # PACE's variant has no keyword.
    keyword = words.pop(0) if words and words[0] in ("a", "e") else ""
    values = _VALUE_NAMES.get(len(words) - 2, ("weight",))
    shape = EntryShape(keyword, "c", (vertex_count, vertex_count), values, _OTHER_LINES)
    edges = read_entries(chain([Block(first.encode(), line)], lines.blocks()), shape, context)
    directed = keyword == "a" if first else problem in ("sp", "max", "min", "asn")
    # Many colouring files list each edge once but count it both ways, or the reverse.
    if directed or edge_count not in (2 * len(edges), len(edges) / 2):
        context.check_count(len(edges), edge_count, "edges")
    edges = graph_from_table(edges, options, source.path).edges
    return GraphRows(edges, pa.table({"id": ids}), directed, "DIMACS", context.notices())


def _problem_line(lines: Lines, context: ParseContext) -> tuple[str, int, int]:
    for line, text in lines:
        words = text.split()
        if not words or words[0].startswith("c"):
            continue
        counts = [count for word in words[2:] if (count := whole_number(word)) is not None]
        if words[0] != "p" or len(words) != 4 or len(counts) != 2:
            raise context.error(line, f"Expected a DIMACS line such as 'p sp 4 5', but found {shown(text)}")
        return words[1], counts[0], counts[1]
    raise Error("The file is truncated or is not DIMACS: it has no 'p' line", context.source.path)


def _first_edge(lines: Lines, context: ParseContext) -> tuple[int, str]:
    for line, text in lines:
        if (keyword := text.lstrip()[:1]) in _OTHER_LINES:
            context.notice(left_out_notice(keyword, context))
        elif text.strip() and not text.lstrip().startswith("c"):
            return line, text
    return lines.last, ""
