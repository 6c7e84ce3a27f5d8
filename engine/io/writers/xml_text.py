"""XML escaping and attribute types, shared by the GEXF and GraphML writers."""

from typing import BinaryIO

import pyarrow as pa

from kq.engine.io.arrays import text_column
from kq.engine.io.cells import (
    as_java_floats,
    as_text,
    contains_any,
    escaped,
    is_number,
    joined,
    literal,
    utf8_bytes,
)
from kq.errors import Error
from kq.notices import warn

# A parser would turn a bare tab or line end into a space.
_REFERENCES = {
    "&": "&amp;",
    "<": "&lt;",
    ">": "&gt;",
    '"': "&quot;",
    "\t": "&#9;",
    "\n": "&#10;",
    "\r": "&#13;",
}
# XML 1.0 has no way to write these, so Unicode's pictures of them stand in.
STAND_INS = {chr(code): chr(0x2400 + code) for code in range(32) if chr(code) not in _REFERENCES}
STAND_INS |= {"\ufffe": "\u2425", "\uffff": "\u2426"}


def xml_type(kind: pa.DataType) -> str:
    """The name that both GEXF and GraphML give to a column's type."""
    if pa.types.is_boolean(kind):
        return "boolean"
    if pa.types.is_integer(kind) or (pa.types.is_decimal(kind) and kind.scale == 0):
        return "long"
    return "double" if is_number(kind) else "string"


class XmlWriter:
    """Writes an element for each row, and remembers whether any text had to be changed."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._changed_text = False
        self._ids_hold_forbidden = False
        self._ids_hold_stand_ins = False

    def write(self, markup: str) -> None:
        self._file.write(markup.encode())

    def write_rows(self, *parts: str | pa.Array) -> None:
        self._file.write(utf8_bytes(joined(*parts)))

    def name(self, name: str) -> str:
        return str(self.values(text_column([name]))[0].as_py())

    def vertex_ids(self, column: pa.Array) -> pa.Array:
        """Like `values`, but refuses a change that could give two vertices one id."""
        if not is_number(column.type):
            self._ids_hold_forbidden |= contains_any(column, STAND_INS)
            self._ids_hold_stand_ins |= contains_any(column, STAND_INS.values())
        if self._ids_hold_forbidden and self._ids_hold_stand_ins:
            raise Error(
                "The ids hold both control characters, which XML forbids, and the symbols that replace them",
                hint="Export to .parquet or .csv, which keep any text.",
            )
        return self.values(column)

    def values(self, column: pa.Array) -> pa.Array:
        """Cells as text that is safe in an attribute or an element. NULL stays NULL."""
        if pa.types.is_floating(column.type):
            return as_java_floats(column)  # For Gephi and yEd.
        if is_number(column.type):
            return as_text(column)
        text = escaped(as_text(column), _REFERENCES)
        if not contains_any(text, STAND_INS):
            return text
        self._changed_text = True
        return escaped(text, STAND_INS)

    def optional(self, before: str, column: pa.Array, after: str) -> pa.Array:
        """Each cell with markup round it, or nothing for NULL."""
        return joined(before, self.values(column), after).fill_null(literal(""))

    def report_changes(self) -> None:
        if self._changed_text:
            warn(
                "XML cannot hold control characters, so they were written as symbols such as \u2401. "
                "Parquet and CSV keep them exactly."
            )
