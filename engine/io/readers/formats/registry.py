"""The formats that kq reads, and the reader of each. Readers are imported on use, to keep start-up short."""

from collections.abc import Sequence
from enum import StrEnum, auto
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

import pyarrow as pa

from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.readers.sources import Source
from kq.engine.io.readers.tables import not_a_table, with_stated_names
from kq.planner.specs.loading import ReadOptions


class Format(StrEnum):
    DELIMITED = auto()
    ADJLIST = auto()
    APOC_CSV = auto()
    APOC_JSONL = auto()
    ARFF = auto()
    DIMACS = auto()
    DOT = auto()
    GEXF = auto()
    GML = auto()
    GRAPHML = auto()
    JSON = auto()
    JSONL = auto()
    MATRIX = auto()
    MATRIX_MARKET = auto()
    METIS = auto()
    NETWORKX_EDGES = auto()
    PAJEK = auto()
    PARQUET = auto()
    SIF = auto()
    TGF = auto()
    XGMML = auto()
    XLSX = auto()


class Input(NamedTuple):
    """A file that is ready for the reader of its format."""

    source: Source
    options: ReadOptions
    format: Format
    sheet: str | None = None  # The name of the workbook's sheet that `source` holds as CSV.
    notices: Sequence[str] = ()
    vertices: pa.Table | None = None  # From another sheet of the workbook.


# The reader of any other format is `read`, in the module of its name.
_READERS = {
    Format.APOC_CSV: ("neo4j.apoc", "read_csv"),
    Format.APOC_JSONL: ("neo4j.apoc", "read_lines"),
    Format.JSON: ("formats.json_document", "read"),
}
# Their modules have `read_table` too.
TABLE_FORMATS = (Format.ARFF, Format.JSON, Format.JSONL, Format.PARQUET)


def read_graph_file(file: Input) -> GraphRows:
    """Not for delimited text, since the files of a glob share a header."""
    module, function = _reader(file.format)
    graph: GraphRows = getattr(module, function)(file.source, file.options)
    return graph


def read_table_file(file: Input) -> tuple[pa.Table, list[str]]:
    """The rows under the names of COLUMNS, and notices."""
    if file.format not in TABLE_FORMATS:
        raise not_a_table(file.source.path)
    table, notices = _reader(file.format)[0].read_table(file.source, file.options)
    return with_stated_names(table, file.options, file.source.path), notices


def _reader(format_: Format) -> tuple[ModuleType, str]:
    module, function = _READERS.get(format_, (f"formats.{format_}", "read"))
    return import_module(f"..{module}", __package__), function
