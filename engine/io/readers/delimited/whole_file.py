"""Checks on a whole delimited file. They use counts that can be summed over its blocks."""

from collections.abc import Iterable, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import text_array
from kq.engine.io.ids import integer_ids
from kq.engine.io.messages import shown
from kq.engine.io.readers.delimited.first_row import header_doubt
from kq.engine.io.readers.delimited.layout import Layout
from kq.errors import Error
from kq.planner.specs.loading import ReadOptions
from kq.units import counted


def count_doubtful_ids(layout: Layout, edges: pa.Table) -> int:
    """How many ends of these edges are one of the first row's ids. The ends may be text or int64."""
    count = 0
    for id_ in set(layout.doubtful_ids):
        text = text_array([id_])
        for ends in (edges["source"], edges["target"]):
            wanted = integer_ids(text) if ends.type == pa.int64() else text
            count += 0 if wanted is None else pc.sum(pc.equal(ends, wanted[0])).as_py() or 0
    return count


def closing_notices(layout: Layout, path: str, rows: int, doubtful_ids: int) -> list[str]:
    """Settle the first row, given the count of rows and the sum of `count_doubtful_ids`."""
    if layout.doubtful_count and layout.doubtful_count == rows - 1:
        cause = f"The first row may count the vertices and edges, since it has {counted(rows - 1, 'row')} below it"
        raise header_doubt(cause, path, layout.first_line)
    if layout.doubtful_ids and doubtful_ids == 2:
        source, target = map(shown, layout.doubtful_ids)
        cause = f"The first row may be a header, since neither {source} nor {target} occurs again"
        raise header_doubt(cause, path, layout.first_line)
    return [] if rows else [f"There are no rows in {path}."]


def check_declared_edges(layouts: Iterable[Layout], rows: int, options: ReadOptions, place: str) -> list[str]:
    """Refuse fewer rows than a comment declares. A file that was split has that comment in one part or all."""
    declared = sum({layout.declared_edges for layout in layouts})
    if rows >= declared:
        return []
    cause = f"A comment declares {counted(declared, 'edge')}, but the file has {counted(rows, 'row')}"
    if options.skip_errors:
        return [f"{cause}, in {place}."]
    hint = "It may be truncated: copy or download it again. If it is meant as a sample, remove that comment."
    raise Error(cause, place, hint)


def commas_notices(layout: Layout, column: str, path: str) -> list[str]:
    notice = f"Read the column {shown(column)} of {path} as numbers with decimal commas."
    return [] if layout.decimal == "." else [notice]


def prefix_notice(prefixes: Sequence[str]) -> str:
    *others, last = map(shown, prefixes)
    return f"Different kinds of vertex use the same ids, so their ids now start with {', '.join(others)} and {last}."


def misnumbered_notice(layout: Layout, path: str) -> str:
    assert layout.declared_vertices
    count = sum(layout.declared_vertices) if layout.id_prefixes else layout.declared_vertices[0]
    return (
        f"A comment in {path} declares {counted(count, 'vertex', 'vertices')}, but the ids are not numbered "
        "from 1 up to that. The graph has only the vertices that its edges name."
    )
