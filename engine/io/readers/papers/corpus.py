"""Reads the papers of a file, a folder, a glob or a table, and keeps the last record of each."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import pyarrow as pa

from kq.engine.io.readers.each_file import prepare, read_each
from kq.engine.io.readers.findings import Findings
from kq.engine.io.readers.formats.registry import TABLE_FORMATS, Format, Input, read_table_file
from kq.engine.io.readers.papers import abstract_text, medline, pubmed_xml, tabular
from kq.engine.io.readers.papers.paper import PAPERS, Paper, Withdrawal
from kq.engine.io.readers.sources import Source, find_files
from kq.engine.io.readers.tables import with_stated_names
from kq.engine.io.readers.text import head_text
from kq.errors import Error, suggest
from kq.planner.specs.loading import ReadOptions
from kq.units import counted

# PubMed's own formats, with their descriptions.
_EXPORTS = {
    "xml": ("PubMed XML", pubmed_xml.read),
    "medline": ("MEDLINE text", medline.read),
    "abstract": ("PubMed's abstract text", abstract_text.read),
}
_FORMATS = (*_EXPORTS, "csv", "tsv", "json", "jsonl", "parquet", "xlsx")


@dataclass(frozen=True)
class Papers:
    rows: pa.Table  # As `PAPERS`, with distinct ids.
    description: str
    notices: list[str]

    @property
    def absent(self) -> list[str]:
        """The attributes that no paper has."""
        return [name for name in ("year", "mesh") if self.rows[name].null_count == len(self.rows)]


def read_papers(origin: str | pa.Table, options: ReadOptions, report: Callable[[int], None]) -> Papers:
    """`origin` is a path or glob, or a table. `report` gets the count so far, and may raise to cancel."""
    index = _PaperIndex(report)
    notices: list[str] = []

    def add(read: Callable[[Findings], Iterable[Paper | Withdrawal]], place: str) -> None:
        index.add(read(findings := Findings()))
        findings.refuse_bad_rows(place, options.skip_errors)
        notices.extend(findings.notices(place))

    def add_file(source: Source) -> str:
        if export := _find_export(source, options):
            kind, read = _EXPORTS[export]
            add(partial(read, source, options.encoding), source.path)
            return kind
        table = _read_table(prepare(source, options, "table"), notices)
        add(partial(tabular.read, table, source.path), source.path)
        return "a table"

    if isinstance(origin, str):
        kinds, skipped = read_each(find_files(origin), origin, add_file)
        notices += skipped
    else:
        kinds, place = ["a table"], "the table"
        add(partial(tabular.read, with_stated_names(origin, options, place), place), place)
    rows = pa.Table.from_pylist([paper._asdict() for paper in index.latest()], PAPERS)
    description = f"{counted(len(rows), 'paper')} in {' and '.join(dict.fromkeys(kinds))}"
    return Papers(rows, description, notices + index.notices())


def _find_export(source: Source, options: ReadOptions) -> str | None:
    if options.format and options.format not in _FORMATS:
        listed = f"Papers come as {', '.join(_FORMATS)}."
        raise Error(f"Unknown FORMAT {options.format!r}", hint=suggest(options.format, _FORMATS, listed))
    if options.format or source.head.startswith((b"PAR1", b"PK\x03\x04", b"\xd0\xcf")):
        return options.format if options.format in _EXPORTS else None
    text = head_text(source, options.encoding)
    if re.match(r"\s*<[?!A-Za-z]", text):
        return "xml"
    if re.search(r"(?:\A|[\r\n])PMID- ", text[:4096]):
        return "medline"
    is_table = source.suffix in (".csv", ".tsv")
    return "abstract" if not is_table and abstract_text.is_abstract_text(text) else None


def _read_table(file: Input, notices: list[str]) -> pa.Table:
    """The rows of one file. Its notices are appended to `notices`."""
    if file.format is Format.DELIMITED:
        rows, found = tabular.read_delimited(file.source, file.options)
    elif file.format in TABLE_FORMATS:
        rows, found = read_table_file(file)
    else:
        raise Error("This file holds a graph, and not papers", file.source.path, "Use LOAD GRAPH.")
    notices += [*file.notices, *found]
    return rows


class _PaperIndex:
    """Papers by id and version. A later record replaces an earlier one, as in PubMed's update files."""

    def __init__(self, report: Callable[[int], None]) -> None:
        self._papers: dict[tuple[str, int], Paper] = {}
        self._report = report
        self._repeated: list[str] = []
        self._withdrawn: list[str] = []
        self._superseded: list[str] = []

    def add(self, records: Iterable[Paper | Withdrawal]) -> None:
        for record in records:
            self._report(len(self._papers))
            if self._papers.pop((record.id, record.version), None):
                (self._repeated if isinstance(record, Paper) else self._withdrawn).append(record.id)
            if isinstance(record, Paper):
                self._papers[record.id, record.version] = record

    def latest(self) -> list[Paper]:
        """The last version of each paper."""
        versions = dict(sorted(self._papers))
        self._superseded = [id_ for id_, version in self._papers if version < versions[id_]]
        return [paper for paper in self._papers.values() if paper.version == versions[paper.id]]

    def notices(self) -> list[str]:
        reasons = {
            "a later one has the same id": self._repeated,
            "the input marks it deleted": self._withdrawn,
            "its paper has a later version": self._superseded,
        }
        return [
            f"Left out {counted(len(ids), 'record')}, first {ids[0]!r}, because {reason}."
            for reason, ids in reasons.items()
            if ids
        ]
