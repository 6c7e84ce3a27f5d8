"""Makes one graph of the node and relationship files of a Neo4j import.

An id is unique only within its id space, as in `:START_ID(User)`. If any id occurs in two spaces, every id
gets its space as a prefix.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import Column, repeated_text, text_array
from kq.engine.io.cells import joined
from kq.engine.io.columns import distinct_names, id_label, id_space, name_key, neo4j_field
from kq.engine.io.files.partitions import with_partition
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.readers.delimited import reader
from kq.engine.io.readers.delimited.whole_file import prefix_notice
from kq.engine.io.readers.edges.id_columns import chained, prefixed
from kq.engine.io.readers.formats.registry import Input
from kq.engine.io.readers.neo4j.headers import Header
from kq.engine.io.readers.tables import stack, stack_edges
from kq.engine.io.readers.values.id_spellings import survey_ids, whole_numbers
from kq.grammar.sql import find_column
from kq.planner.specs.loading import ReadOptions


@dataclass
class _Ids:
    """A column of ids, in the parts of which a composite id is made."""

    space: str | None  # None for a VERTICES file that names no space, whose ids stand as they are.
    parts: list[Column]

    def column(self) -> Column:
        if len(self.parts) == 1:
            return self.parts[0]
        escaped = (pc.replace_substring_regex(_text(part), r"[\\:]", r"\\\0") for part in self.parts)
        return joined(*escaped, separator=":").cast(pa.string())


@dataclass
class _Part:
    """The rows of one file."""

    ids: dict[str, _Ids]  # Its `id`, or its `source` and `target`.
    rows: pa.Table
    header: Header | None = None
    is_listed: bool = True  # It came by VERTICES.


class Neo4jImport:
    def __init__(self) -> None:
        self._nodes: list[_Part] = []
        self._relationships: list[_Part] = []
        self._notices: list[str] = []

    @property
    def has_id_spaces(self) -> bool:
        return any(ids.space or len(ids.parts) > 1 for ids in _all_ids(self._relationships))

    def read(self, file: Input, header: Header, is_listed: bool = False) -> None:
        layout = header.layout
        rows, notices = reader.read_rows(file.source, layout, file.options)
        rows = with_partition(rows, file.source.partition)
        # A header file has no rows of its own.
        self._notices += [text for text in notices if not text.startswith("There are no rows")]
        ids = {}
        for at, role in layout.output[: len(layout.id_columns)]:
            field = layout.names[at]
            others = [
                name
                for position, name in layout.output[len(layout.id_columns) :]
                if name_key(layout.names[position]) == name_key(field) and name_key(field).startswith(":")
            ]
            space = id_space(field) or (None if is_listed else "")
            ids[role] = _Ids(space, [rows[name] for name in (role, *others)])
            rows = rows if role == "id" else rows.drop_columns(others)
        parts = self._nodes if layout.purpose == "vertices" else self._relationships
        parts.append(_Part(ids, rows, header, is_listed))

    def add_plain_vertices(self, rows: pa.Table) -> None:
        self._nodes.append(_Part({"id": _Ids(None, [rows["id"]])}, rows))

    def graphs(self, place: str, options: ReadOptions) -> list[GraphRows]:
        """The graph, or nothing if no file belongs to an import."""
        parts = self._nodes + self._relationships
        if not parts:
            return []
        self._resolve_concatenations()
        if not options.text_ids:
            self._join_spellings()
        spaces = self._spaces_that_clash()
        if spaces:
            self._notices.append(prefix_notice([f"{space}:" for space in spaces]))
        is_whole = any(not part.is_listed for part in self._nodes)
        edges = [_edges(part, bool(spaces), is_whole) for part in self._relationships]
        has_kinds = is_whole or len({part.ids["id"].space for part in self._nodes}) > 1
        vertices = [_vertices(part, bool(spaces), has_kinds, is_whole) for part in self._nodes]
        if not any(map(len, edges)):
            self._notices.append(f"There are no relationships in {place}.")
        no_edges = pa.table({"source": text_array([]), "target": text_array([])})
        headers = [part.header for part in parts if part.header and not part.is_listed]
        description = " and ".join(dict.fromkeys(header.layout.description for header in headers))
        if len(headers) > 1:
            description = f"{len(headers)} files of {'a Neo4j import' if is_whole else description}"
        listed = stack(vertices, place) if vertices else None
        return [GraphRows(stack_edges(edges or [no_edges], place), listed, True, description, self._notices)]

    def _resolve_concatenations(self) -> None:
        """A relationship may give a composite id in one column, with its parts run together."""
        composite = defaultdict(list)
        for ids in _all_ids(self._nodes):
            if len(ids.parts) > 1:
                composite[ids.space].append(ids)
        for space, groups in composite.items():
            run_together = chained([joined(*map(_text, ids.parts)) for ids in groups])
            spelt = chained([ids.column() for ids in groups])
            for ends in _all_ids(self._relationships):
                if ends.space == space and len(ends.parts) == 1:
                    text = ends.parts[0].cast(pa.string())
                    ends.parts = [pc.coalesce(spelt.take(pc.index_in(text, value_set=run_together)), text)]

    def _join_spellings(self) -> None:
        """This must come first, or 2.0 in one space would not be seen to clash with 2 in another."""
        groups = [ids for ids in _all_ids(self._relationships + self._nodes) if ids.space is not None]
        if len({ids.space for ids in groups}) < 2:
            return
        survey = reduce(or_, (survey_ids(ids.column()) for ids in groups))
        if survey.should_join:
            self._notices += survey.notices()
            for ids in groups:
                ids.parts = [whole_numbers(ids.column())]

    def _spaces_that_clash(self) -> list[str]:
        """Every id space, if two of them share an id, and otherwise none."""
        by_space = defaultdict(list)
        for ids in _all_ids(self._relationships + self._nodes):
            if ids.space is not None and len(ids.parts[0]):
                by_space[ids.space].append(ids)
        if len(by_space) < 2:
            return []
        distinct = [chained([ids.column().unique() for ids in group]).unique() for group in by_space.values()]
        return list(by_space) if len(chained(distinct).unique()) < sum(map(len, distinct)) else []


def _all_ids(parts: Sequence[_Part]) -> list[_Ids]:
    return [ids for part in parts for ids in part.ids.values()]


def _text(column: Column) -> Column:
    return pc.coalesce(column.cast(pa.string()), text_array([""])[0]).cast(pa.large_string())


def _with_ids(part: _Part, has_prefixes: bool) -> pa.Table:
    rows = part.rows
    for at, (role, ids) in enumerate(part.ids.items()):
        column, prefix = ids.column(), f"{ids.space}:"
        if has_prefixes and ids.space is not None:
            is_spelt = part.is_listed and pc.all(pc.starts_with(column.cast(pa.string()), prefix)).as_py()
            column = column if is_spelt else prefixed(column, prefix)
        rows = rows.set_column(at, role, column)
    return rows


def _edges(part: _Part, has_prefixes: bool, needs_type: bool) -> pa.Table:
    """Without :TYPE, the file's name gives the type: KNOWS for Person_knows_Person.csv."""
    rows = _with_ids(part, has_prefixes)
    assert part.header
    if not needs_type:
        return rows
    if field := _column_of(part.header, "type"):
        return _renamed(rows, field, "type")
    source, target = (re.escape(ids.space or "") for ids in part.ids.values())
    name = part.header.name or part.header.folder.name
    words = re.sub(f"^{source}[-_. ](.+)[-_. ]{target}$", r"\1", name, flags=re.IGNORECASE)
    kind = re.sub(r"(?<=[a-z])(?=[A-Z])|[-. ]", "_", words).upper()
    return _renamed(rows.append_column("", repeated_text(kind, len(rows))), "", "type")


def _vertices(part: _Part, has_prefixes: bool, has_kinds: bool, is_whole: bool) -> pa.Table:
    """Without :LABEL, the id space or else the file's name gives the label."""
    rows = _with_ids(part, has_prefixes)
    if part.header is None:
        return rows
    field, ids = part.header.layout.names[part.header.layout.output[0][0]], part.ids["id"]
    key = neo4j_field(field)[0] or "id"
    if is_whole and (has_prefixes or len(ids.parts) > 1 or key.casefold() != "id"):
        rows = rows.add_column(1, distinct_names([key], rows.column_names)[0], ids.parts[0])
    labels = _column_of(part.header, "label")
    if has_kinds and labels is None:
        label = id_label(field) or ids.space or part.header.name or part.header.folder.name
        rows, labels = rows.append_column("", repeated_text(label, len(rows))), ""
    return (
        rows if labels is None or not has_kinds else _renamed(rows, labels, "kind" if is_whole else "label")
    )


def _column_of(header: Header, role: str) -> str | None:
    """The name that the first :TYPE or :LABEL field has among the rows."""
    names = header.layout.names
    return next((name for at, name in header.layout.output if neo4j_field(names[at])[1] == role), None)


def _renamed(rows: pa.Table, old: str, new: str) -> pa.Table:
    """A property that has the new name already gets a suffix."""
    names = {old: new}
    if (taken := find_column(new, rows.column_names)) not in (None, old):
        names[str(taken)] = distinct_names([new], set(rows.column_names) - {old})[0]
    return rows.rename_columns([names.get(name, name) for name in rows.column_names])
