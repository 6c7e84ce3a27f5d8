"""Cytoscape's Simple Interaction Format: a vertex, a relation, and any number of targets on each line."""

from itertools import chain

from kq.engine.io.columns import named_ends
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.messages import shown
from kq.engine.io.readers.formats.builders import GraphBuilder
from kq.engine.io.readers.formats.shapes import sif_delimiter
from kq.engine.io.readers.sources import Source
from kq.planner.specs.loading import ReadOptions


def read(source: Source, options: ReadOptions) -> GraphRows:
    graph = GraphBuilder(source, options)
    graph.edges.declare("type", "text")
    records = chain.from_iterable(graph.records(sif_delimiter(graph.head_text(), options)))
    rows = (row._replace(cells=list(filter(None, row.cells))) for row in records if any(row.cells))
    ids: dict[str, int] = {}
    for index, row in enumerate(rows):
        if index == 0 and (named_ends(row.cells) if options.header is None else options.header):
            continue
        if len(row.cells) == 2:
            hint = "If the file is a list of edges, say FORMAT edgelist."
            graph.bad_row(row.line, f"The row {shown(row.text)} has a relation but no target", hint)
            continue
        for id_ in (row.cells[0], *row.cells[2:]):
            ids.setdefault(id_, row.line)
        for target in row.cells[2:]:
            graph.add_edge(row.line, row.cells[0], target, {"type": row.cells[1]})
    for id_, line in ids.items():
        graph.add_vertex(line, id_, {})
    return graph.finish("SIF", None)
