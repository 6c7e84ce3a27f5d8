"""Finds the header of each file of a Neo4j import: its own, that of a header file, or that of an earlier part."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import PurePosixPath
from typing import NamedTuple

from kq.engine.io.columns import name_key, vertex_output
from kq.engine.io.files.listing import DataFile
from kq.engine.io.readers.delimited.layout import Layout
from kq.engine.io.readers.delimited.records import split_records
from kq.engine.io.readers.delimited.sniff import sniff
from kq.engine.io.readers.formats.registry import Input
from kq.engine.io.readers.sources import Source, open_source
from kq.engine.io.readers.text import find_encoding, head_text
from kq.errors import Error
from kq.planner.specs.loading import ReadOptions

_HEADER_WORD = re.compile(r"[-_. ]?(?:headers?|(?<![a-z])(?:head|hdr)(?![a-z]))[-_. ]?", re.IGNORECASE)
_PART_NUMBER = re.compile(r"(?:[-_. ]?part)?(?:[-_. ]?[0-9]+)+$", re.IGNORECASE)
_END_FIELD = re.compile(r":(?i:start_id|end_id)\b")
_ID_FIELD = re.compile(r':ID(?=[({"\s,;|]|$)')
_MOST_HEADER_BYTES = 1 << 20


class Header(NamedTuple):
    layout: Layout  # Its purpose is "vertices" for a file of nodes.
    name: str  # Of the group of files that it heads, such as Person for Person_header.csv.
    folder: PurePosixPath


class Neo4jHeaders:
    def __init__(self, files: Sequence[DataFile], options: ReadOptions, are_vertices: bool = False) -> None:
        self._has_many_files, self._are_vertices = len(files) > 1, are_vertices
        self._header_files: list[Header] = []
        self._latest: Header | None = None
        self._headless: str | None = None  # A file that nothing showed to belong to the import.
        self._has_nodes = False
        # The name of a header file may sort after those of its rows, so these are read first.
        for file in files if self._has_many_files else ():
            if may_be_header_file(file.path, file.size):
                with open_source(file) as source:
                    if (header := self._own_header(source, options)) and _is_only_a_header(source, header):
                        self._header_files.append(header)

    def of(self, file: Input) -> Header | None:
        """None for a file that is no part of an import."""
        source, options = file.source, file.options
        if header := self._own_header(source, options):
            self._latest = header
        elif header := self._by_name(source) or self._by_width(source, options):
            encoding = find_encoding(source, options.encoding)
            header = header._replace(
                layout=replace(header.layout, header="", first_line=1, encoding=encoding)
            )
        else:
            self._headless = source.path
        self._has_nodes |= header is not None and header.layout.purpose == "vertices"
        if self._headless and not self._are_vertices and (self._has_nodes or len(self._header_files) > 1):
            stem = PurePosixPath(self._headless).name.partition(".")[0]
            raise Error(
                "This file lies among those of a Neo4j import, but has no header",
                self._headless,
                f"Give it a header file called {stem}_header.csv, or leave it out with a glob.",
            )
        return header

    def _own_header(self, source: Source, options: ReadOptions) -> Header | None:
        start = _start(source, options)
        if _END_FIELD.search(start):
            layout = None if self._are_vertices else sniff(source, options, "edges")
        elif self._heads_nodes(start, options):
            layout = sniff(source, replace(options, header=None if options.columns else True), "table")
            layout = replace(layout, purpose="vertices", output=tuple(vertex_output(layout.names)))
        else:
            return None
        if layout is None or not (layout.id_spaces or ":id" in map(name_key, layout.names)):
            return None
        path = PurePosixPath(source.path)
        name = _PART_NUMBER.sub("", _HEADER_WORD.sub("", path.name.partition(".")[0]))
        return Header(layout, name, path.parent)

    def _heads_nodes(self, start: str, options: ReadOptions) -> bool:
        """On its own, a file with two :ID columns is likelier to list edges."""
        count = _count_id_fields(start)
        if self._are_vertices:
            return count > 0
        return not options.chooses_ends and (count == 1 or (count > 1 and self._has_many_files))

    def _by_name(self, source: Source) -> Header | None:
        path = PurePosixPath(source.path)
        fitting = [each for each in self._header_files if _letters(path.name).startswith(_letters(each.name))]
        ranks = [(each.folder == path.parent, len(each.name)) for each in fitting]
        return fitting[ranks.index(max(ranks))] if ranks and ranks.count(max(ranks)) == 1 else None

    def _by_width(self, source: Source, options: ReadOptions) -> Header | None:
        """The only header file, or else the latest header, that has as many columns as the rows."""
        fitting = []
        for header in self._header_files or filter(None, [self._latest]):
            names, delimiter = header.layout.names, header.layout.delimiter
            own = sniff(source, replace(options, delimiter=delimiter), "table", header.layout)
            if own.names == names:
                fitting.append(header)
        return fitting[0] if len(fitting) == 1 else None


def may_be_header_file(path: str, size: int) -> bool:
    return bool(_HEADER_WORD.search(PurePosixPath(path).name)) and 0 < size < _MOST_HEADER_BYTES


def names_neo4j_ids(source: Source, options: ReadOptions) -> bool:
    return bool(_END_FIELD.search(_start(source, options))) or names_node_ids(source, options)


def names_node_ids(source: Source, options: ReadOptions) -> bool:
    return _count_id_fields(_start(source, options)) > 0


def _start(source: Source, options: ReadOptions) -> str:
    """The text in which a header could be."""
    if options.columns is not None:
        return ",".join(options.columns)
    if b":" not in source.head:
        return ""
    return head_text(source, options.encoding)[: 1 << 16]


def _count_id_fields(start: str) -> int:
    first = next(split_records(start, " "), None)
    return len(_ID_FIELD.findall(first.text)) if first else 0


def _is_only_a_header(source: Source, header: Header) -> bool:
    records = split_records(head_text(source, header.layout.encoding), header.layout.delimiter)
    return len(list(islice(records, 2))) == 1


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name)).casefold()
