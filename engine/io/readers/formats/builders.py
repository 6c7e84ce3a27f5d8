"""Builds Arrow tables for the formats that are parsed one vertex or edge at a time."""

from array import array
from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import Column, any_true, from_numpy, text_array, trimmed, true_positions
from kq.engine.io.columns import EDGE_NAMES, MAX_COLUMNS, choose_edge_columns, distinct_names
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.ids import compact_ids
from kq.engine.io.interrupts import check_interrupted
from kq.engine.io.messages import shown
from kq.engine.io.readers.delimited.records import Record, record_blocks, split_records
from kq.engine.io.readers.findings import Findings, at_line
from kq.engine.io.readers.load_state import current_load
from kq.engine.io.readers.sources import Source
from kq.engine.io.readers.tables import holds_numbers, noting_names, resolve_direction, stack, weight_fault
from kq.engine.io.readers.text import Lines, gathered, head_text, utf8_chunks
from kq.engine.io.readers.values.column_types import Seen, survey, typed
from kq.engine.io.readers.values.doubtful_numbers import could_be_codes, note_untyped
from kq.engine.io.readers.values.numbers import read_numbers, unreadable
from kq.errors import Error
from kq.planner.specs.loading import ReadOptions

# A "string" is what a file declares as one. Unlike "text", it may still turn out to hold numbers.
Kind = Literal["text", "string", "integer", "float", "boolean", "any"]
Attributes = Mapping[str, str | None]

BYTES_PER_CELL = 16  # Even an empty one, in Arrow and in the database.

_ROWS_PER_PART = 1 << 15
_NAMING = ("id", "label", "name")
_WHITE_SPACE = " \t\r\n"
_NUMERIC = Seen.INTEGER | Seen.LONG_INTEGER | Seen.FLOAT | Seen.MISSING_WORD
_ODD = "[, ]"  # 1,234 and 1 234 may well be lists.
_TYPES = {"integer": pa.int64(), "float": pa.float64(), "boolean": pa.bool_()}
_XML_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("int", "integer", "long", "short", "byte"), "integer"),
    **dict.fromkeys(("float", "double", "real"), "float"),
    **dict.fromkeys(("boolean", "bool"), "boolean"),
    **dict.fromkeys(("biginteger", "bigdecimal"), "any"),
    "string": "string",
}


class ParseContext:
    """The file being parsed, its options, and the errors and notices so far."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self.source, self.options = source, options
        self._findings = Findings()
        self._notices: dict[str, None] = {}
        self.declares_types = False  # Some attribute is declared as a number or a Boolean.

    def lines(self) -> Lines:
        return Lines(self.source, self.options.encoding)

    def head_text(self) -> str:
        return head_text(self.source, self.options.encoding)

    def records(self, delimiter: str) -> Iterator[list[Record]]:
        """The rows of each block."""
        for block in record_blocks(self.lines().blocks(), delimiter):
            yield list(split_records(block.data.decode(), delimiter, block.first_line))

    def whole_text(self, expansion: int) -> str:
        """For a parser that needs `expansion` times the size of the text in memory."""
        return gathered(utf8_chunks(self.source, self.options.encoding), expansion).decode()

    def error(self, line: int, message: str, hint: str = "") -> Error:
        return Error(message, at_line(self.source.path, line), hint)

    def bad_row(self, line: int, message: str, hint: str = "") -> None:
        """Raise, or count the row under SKIP ERRORS."""
        self._findings.add_bad_row(line, message, hint)
        self._findings.refuse_bad_rows(self.source.path, self.options.skip_errors)

    def marked_row(self, line: int) -> None:
        self._findings.marked.add(line)

    def notice(self, text: str) -> None:
        self._notices[text] = None

    def notices(self) -> list[str]:
        return [*self._findings.notices(self.source.path), *self._notices]

    def check_count(self, found: int, declared: int, noun: str) -> None:
        """Check a count that the header declares, allowing for skipped rows."""
        if found <= declared <= found + self._findings.bad.count:
            return
        message = f"The header declares {declared:,} {noun}, but the file has {found:,}"
        message += ": it is truncated" if found < declared else ""
        if not self.options.skip_errors:
            raise Error(message, self.source.path, "SKIP ERRORS reads what is there.")
        self.notice(f"{self.source.path}: {message}.")


class RowBuilder:
    """Rows of ids and attributes, all as text until the end."""

    def __init__(self, context: ParseContext, *id_names: str) -> None:
        self._context, self._id_names = context, id_names
        self._kinds: dict[str, Kind] = {}
        self._positions: dict[str, int] = {}
        self._waiting: list[tuple[tuple[str, ...], Attributes]] = []
        self._parts: list[pa.Table] = []
        self._count = 0

    def declare(self, name: str, kind: Kind) -> None:
        """Declare an attribute's type. The type of an undeclared attribute is inferred."""
        self._context.declares_types |= kind in _TYPES
        kinds = {kind, self._kinds.get(name, kind)}
        self._kinds[name] = kind if len(kinds) == 1 else "float" if kinds == {"integer", "float"} else "text"

    def add(self, ids: tuple[str, ...], attributes: Attributes) -> None:
        self._waiting.append((ids, attributes))
        if len(self._waiting) == _ROWS_PER_PART:
            self._flush()

    def _flush(self) -> None:
        rows, self._waiting = self._waiting, []
        columns = {
            name: compact_ids(text_array([ids[at] for ids, _ in rows]))
            for at, name in enumerate(self._id_names)
        }
        names = dict.fromkeys(name for _, attributes in rows for name in attributes)
        for name in names:
            self._positions.setdefault(name, len(self._positions))
        if len(self._positions) > MAX_COLUMNS:
            raise Error(
                f"There are more attributes than the limit of {MAX_COLUMNS:,}", self._context.source.path
            )
        self._count += len(rows)
        # An attribute takes room in every row, however few have it.
        size = self._count * len(self._positions) * BYTES_PER_CELL
        current_load().require_room(size, f"{self._count:,} rows of {len(self._positions):,} attributes")
        for name in names:
            check_interrupted()
            columns[str(self._positions[name])] = text_array([attributes.get(name) for _, attributes in rows])
        self._parts.append(pa.table(columns))
        current_load().reserve_rows(self._parts[-1], are_edges=len(self._id_names) == 2)
        check_interrupted()

    def columns(self) -> tuple[list[Column], dict[str, Column]]:
        """The ids, and the attributes as text."""
        self._flush()
        table = stack(self._parts, self._context.source.path)
        attributes = {name: table[str(at)] for name, at in self._positions.items()}
        return table.columns[: len(self._id_names)], attributes

    def typed(self, name: str, text: Column) -> Column:
        kind = self._kinds.get(name, "any")
        if kind not in ("text", "string"):
            note_untyped(name, ".")
        if name.casefold() in self._context.options.stated_types:
            return text
        if kind == "string":
            return self._numbers_or_text(name, text)
        if kind not in _TYPES:
            return typed(text) if kind == "any" else text
        values = trimmed(text, _WHITE_SPACE)
        try:
            return (pc.utf8_ltrim(values, "+") if kind == "integer" else values).cast(_TYPES[kind])
        except pa.ArrowInvalid:
            column = typed(values)
            if column.type != _TYPES[kind]:
                self._context.notice(
                    f"The attribute {shown(name)} is declared {kind}, but has other values. "
                    f"It was read as {column.type}."
                )
            return column

    def _numbers_or_text(self, name: str, text: Column) -> Column:
        """Some tools, such as OSMnx, declare every attribute as a string."""
        if (
            text.null_count == len(text)
            or name.casefold() in _NAMING
            or survey(trimmed(text[:32], _WHITE_SPACE), ".") & ~_NUMERIC
        ):
            return text
        values = trimmed(text, _WHITE_SPACE)
        numbers = typed(values)
        if numbers.type not in (pa.int64(), pa.float64()) or any_true(pc.match_substring_regex(values, _ODD)):
            return text
        if self._context.declares_types and could_be_codes(values.filter(pc.is_valid(numbers)), numbers):
            return text
        self._context.notice(f"Read the attribute {shown(name)} as numbers, though it is declared as text.")
        return numbers


class GraphBuilder(ParseContext):
    def __init__(self, source: Source, options: ReadOptions) -> None:
        super().__init__(source, options)
        self.vertices, self.edges = RowBuilder(self, "id"), RowBuilder(self, "source", "target")
        self._vertex_ids: set[str] = set()
        self._edge_lines = array("q")
        self._edge_is_undirected = array("b")

    def add_vertex(self, line: int, id_: str | None, attributes: Attributes) -> None:
        if id_ is None:
            self.bad_row(line, "A vertex has no id")
        elif id_ in self._vertex_ids:
            self.bad_row(line, f"The vertex {shown(id_)} is declared twice")
        else:
            self._vertex_ids.add(id_)
            self.vertices.add((id_,), attributes)

    def add_edge(
        self,
        line: int,
        source: str | None,
        target: str | None,
        attributes: Attributes,
        directed: bool | None = None,
    ) -> None:
        """`directed` is None for an edge that follows the graph's default."""
        if source is None or target is None:
            self.bad_row(line, f"An edge has no {'source' if source is None else 'target'}")
        else:
            self.edges.add((source, target), attributes)
            self._edge_lines.append(line)
            self._edge_is_undirected.append(-1 if directed is None else not directed)

    def finish(self, description: str, directed: bool | None, default_weight: str | None = None) -> GraphRows:
        """`default_weight` is for the edges without one, in a file where some have one."""
        edges, good = self._edge_table(default_weight)
        edges = edges if good.all() else edges.filter(from_numpy(good))
        undirected = np.array(self._edge_is_undirected, np.int8)[good]
        if (undirected >= 0).any():
            mask = np.where(undirected < 0, not directed, undirected > 0)
            edges, directed = resolve_direction(edges, from_numpy(mask), self.options.directed)
        return GraphRows(edges, self._vertex_table(), directed, description, self.notices())

    def _vertex_table(self) -> pa.Table | None:
        if not self._vertex_ids:
            return None
        ids, attributes = self.vertices.columns()
        columns = [self.vertices.typed(name, text) for name, text in attributes.items()]
        return pa.Table.from_arrays(ids + columns, distinct_names(["id", *attributes]))

    def _edge_table(self, default_weight: str | None) -> tuple[pa.Table, np.typing.NDArray[np.bool_]]:
        ends, attributes = self.edges.columns()
        names, columns = [*EDGE_NAMES[:2], *attributes], [*ends, *attributes.values()]
        non_numeric = [at for at, column in enumerate(columns) if not holds_numbers(column.drop_null())]
        options = ReadOptions(source=1, target=2, weight=self.options.weight, types=self.options.types)
        weight = choose_edge_columns(names, options, self.source.path, non_numeric).weight
        table = dict(zip(EDGE_NAMES, ends, strict=False))
        good = np.ones(len(self._edge_lines), np.bool_)
        if weight is not None:
            noting_names(names, [(weight, "weight")])
            text = trimmed(columns[weight].cast(pa.string()), _WHITE_SPACE)
            if default_weight and names[weight] == "weight":
                text = pc.coalesce(text, text_array([default_weight])[0])
            table["weight"] = read_numbers(text, self.options.decimal)
            for row in true_positions(unreadable(text, table["weight"])):
                self.bad_row(self._edge_lines[row], *weight_fault(text[row].as_py()))
                good[row] = False
        others = [at for at in range(2, len(names)) if at != weight]
        for at, name in zip(others, distinct_names([names[at] for at in others], EDGE_NAMES), strict=True):
            noting_names(names, [(at, name)])
            table[name] = self.edges.typed(names[at], columns[at])
        return pa.table(table), good


def xml_kind(type_name: str) -> Kind:
    """The kind for an attribute type of GEXF, GraphML or XGMML."""
    return _XML_KINDS.get(type_name.lower(), "text")
