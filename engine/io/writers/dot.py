"""Stream a graph to Graphviz's DOT language. Every name and value is quoted, so none can be markup."""

from typing import BinaryIO

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import text_column
from kq.engine.io.cells import as_text, contains_any, escaped, joined, literal, utf8_bytes
from kq.engine.io.writers.tables import slices
from kq.errors import Error

# Graphviz refuses a longer run of text, so a backslash and a line feed, which it skips, break one up.
_MOST_TOKEN_BYTES = 16_000


def write_dot(
    file: BinaryIO, vertices: pa.RecordBatchReader, edges: pa.RecordBatchReader, directed: bool
) -> None:
    """Write every vertex (`id`, attributes), and then read the edges (`source`, `target`, attributes)."""
    file.write(b"digraph {\n" if directed else b"graph {\n")
    for batch in slices(vertices):
        file.write(utf8_bytes(joined("  ", _quoted(batch["id"]), _attributes(batch, 1), ";\n")))
    for batch in slices(edges):
        ends = _quoted(batch["source"]), " -> " if directed else " -- ", _quoted(batch["target"])
        file.write(utf8_bytes(joined("  ", *ends, _attributes(batch, 2), ";\n")))
    file.write(b"}\n")


def _quoted(column: pa.Array) -> pa.Array:
    """Graphviz shows a doubled backslash as one, and would take a single one for the start of an escape."""
    text = as_text(column)
    if contains_any(text, "\0"):
        raise Error("DOT cannot hold the character U+0000", hint="Export to .json, which keeps any text.")
    text = escaped(text, {"\\": "\\\\", '"': '\\"'})
    if (pc.max(pc.binary_length(text)).as_py() or 0) > _MOST_TOKEN_BYTES:
        text = pc.replace_substring_regex(text, r'[^\\"]{1000}', "\\0\\\\\n")
    return joined('"', text, '"')


def _attributes(batch: pa.RecordBatch, id_count: int) -> pa.Array | str:
    """Each row's list of attributes, without those that are NULL."""
    if batch.num_columns == id_count:
        return ""
    names = _quoted(text_column(batch.schema.names[id_count:])).to_pylist()
    pairs = (
        joined(f", {name}=", _quoted(column)).fill_null(literal(""))
        for name, column in zip(names, batch.columns[id_count:], strict=True)
    )
    listed = pc.utf8_slice_codeunits(joined(*pairs), 2)
    return pc.if_else(pc.equal(listed, literal("")), listed, joined(" [", listed, "]"))
