"""The LOAD statements, and what their options tell a reader."""

from dataclasses import dataclass, fields, replace
from typing import Any

from kq.errors import Error
from kq.planner.specs.options import Option, Options, OptionType, flag
from kq.planner.specs.statement import StatementSpec

# The decimal mark of a workbook. Its own numbers have a point, and those typed as text may have a comma.
POINT_OR_COMMA = ".,"
DELIMITER_NAMES = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}

_DELIMITERS = {"\\t": "\t"} | {name: mark for mark, name in DELIMITER_NAMES.items()}


@dataclass(frozen=True)
class ReadOptions:
    """None leaves the choice to the reader. A column is a name, or a position from 1."""

    format: str | None = None  # In lower case.
    directed: bool | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    source: str | int | None = None
    target: str | int | None = None
    weight: str | int | None = None
    skip_errors: bool = False
    columns: tuple[str, ...] | None = None
    date_format: str | None = None
    text_ids: bool = False
    sheet: str | None = None
    phrases: bool = False
    bipartite: bool = False
    types: tuple[tuple[str, str], ...] = ()  # Each column that TYPES names, with its type as written.
    # Those of `types`, in lower case, that the target of an INSERT has. The input may lack them.
    inherited: frozenset[str] = frozenset()
    # The names of these columns in the first file of a folder, or in what the target of an INSERT was read from.
    earlier_ends: tuple[str, str] | None = None
    earlier_weight: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ",", POINT_OR_COMMA):
            raise Error(f"DECIMAL must be '.' or ',', not {self.decimal!r}")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n\0'):
            raise Error(
                f"DELIMITER must be one character other than a quote or a line end, not {self.delimiter!r}",
                hint=r"Write a tab as '\t'. ' ' stands for any run of spaces and tabs.",
            )
        for option, names in (("COLUMNS", self.columns or ()), ("TYPES", [name for name, _ in self.types])):
            folded = [name.casefold() for name in names]
            if len(set(folded)) < len(folded):
                repeated = next(name for name in folded if folded.count(name) > 1)
                raise Error(f"{option} names {repeated!r} twice")

    @property
    def stated_types(self) -> dict[str, str]:
        """The types of TYPES, by their columns' names in lower case."""
        return {name.casefold(): type_ for name, type_ in self.types}

    def keeps_text(self, column: str) -> bool:
        """Whether TYPES says that a column is text, by one of DuckDB's names for that."""
        type_ = self.stated_types.get(column.casefold(), "")
        return type_.upper().startswith(("TEXT", "STRING", "VARCHAR", "NVARCHAR", "CHAR", "BPCHAR"))

    @property
    def chooses_ends(self) -> bool:
        return self.source is not None or self.target is not None

    @property
    def chooses_columns(self) -> bool:
        """Whether the statement treats the input as a table."""
        return self.chooses_ends or self.weight is not None or self.columns is not None

    def for_vertices(self) -> "ReadOptions":
        """The options that also apply to a VERTICES file."""
        return replace(self, format=None, columns=None, sheet=None)


class LoadOptions(Options):
    format = Option[str | None](
        "FORMAT", OptionType.TEXT, "The file's format, when its name and content do not tell."
    )
    header = Option[bool | None]("HEADER", OptionType.BOOLEAN, "Whether the first row names the columns.")
    delimiter = Option[str | None]("DELIMITER", OptionType.TEXT, "The character between fields.")
    decimal = Option[str | None]("DECIMAL", OptionType.TEXT, "The decimal mark, '.' or ','.")
    encoding = Option[str | None]("ENCODING", OptionType.TEXT, "The text encoding.")
    columns = Option[tuple[str, ...] | None](
        "COLUMNS", OptionType.NAMES, "Names for the columns, in place of any header."
    )
    sheet = Option[str | None](
        "SHEET", OptionType.TEXT, "A workbook's sheet, or the number of a graph in a file of several."
    )
    skip_errors = flag("SKIP ERRORS", "Leave out bad rows, and report them.")

    def reading(self) -> ReadOptions:
        """Each option that was given, in the field that has its attribute's name."""
        values = {
            field.name: self[option]
            for field in fields(ReadOptions)
            if (option := getattr(type(self), field.name, None)) and option.name in self.given
        }
        values["format"] = self.format and self.format.lower()
        values["delimiter"] = self.delimiter and _DELIMITERS.get(self.delimiter.lower(), self.delimiter)
        return ReadOptions(**values)


class LoadTableOptions(LoadOptions):
    date_format = Option[str | None](
        "DATEFORMAT", OptionType.TEXT, "How dates are written, such as '%d/%m/%Y', where that is in doubt."
    )
    text_ids = flag("IDS TEXT", "Keep ids exactly as typed, as text.")
    types = Option[tuple[tuple[str, str], ...] | None](
        "TYPES", OptionType.TYPES, "The types of some columns, by DuckDB's names. TEXT keeps one as typed."
    )


class LoadNounGraphOptions(LoadOptions):
    phrases = flag("PHRASES", "Make each compound a whole noun phrase, with its adjectives.")


class LoadGraphOptions(LoadTableOptions):
    directed = flag("DIRECTED", "Read each edge as an arc from source to target.")
    undirected = flag("UNDIRECTED", "Ignore direction, whatever the file declares.", excludes="DIRECTED")
    source = Option[str | int | None](
        "SOURCE", OptionType.COLUMN, "The column of first ends: a name, or a position from 1."
    )
    target = Option[str | int | None]("TARGET", OptionType.COLUMN, "The column of second ends.")
    weight = Option[str | int | None]("WEIGHT", OptionType.COLUMN, "The column of weights.")
    bipartite = flag(
        "BIPARTITE", "The two end columns hold different kinds of thing, whose ids may coincide."
    )
    vertices = Option[Any]("VERTICES", OptionType.INPUT, "More vertices, and their attributes.")

    def reading(self) -> ReadOptions:
        return replace(super().reading(), directed=False) if self.undirected else super().reading()


LOAD_GRAPH = StatementSpec(
    "LOAD GRAPH",
    "LOAD GRAPH g FROM 'path or glob'|table options",
    "Read a graph, and make it the current one.",
    "LOAD GRAPH g FROM 'edges.csv' DIRECTED SOURCE payer TARGET payee",
    LoadGraphOptions,
)
LOAD_TABLE = StatementSpec(
    "LOAD TABLE",
    "LOAD TABLE t FROM 'path or glob' options",
    "Read a table from CSV, TSV, JSON, Parquet, ARFF or an Excel workbook.",
    "LOAD TABLE accounts FROM 'accounts.csv'",
    LoadTableOptions,
)
LOAD_NOUN_GRAPH = StatementSpec(
    "LOAD NOUN GRAPH",
    "LOAD NOUN GRAPH g FROM 'path or glob'|table options",
    "Build the graph of papers, compound nouns and nouns from titles and abstracts.",
    "LOAD NOUN GRAPH papers FROM 'pubmed.xml'",
    LoadNounGraphOptions,
)
