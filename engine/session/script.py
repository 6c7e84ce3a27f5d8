"""Makes a whole batch ready, and refuses it for any fault that shows before it runs."""

import os
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path

from kq.engine.io.files import access
from kq.engine.session.operators.types import DuckTypes
from kq.engine.session.workspace import Workspace
from kq.errors import Error
from kq.grammar import tree
from kq.grammar.faults import MAX_QUERY_LENGTH, Unfinished
from kq.grammar.source import Source
from kq.grammar.sql import Sql
from kq.planner.binding import names
from kq.planner.binding.binder import bind
from kq.planner.binding.hints import with_advice
from kq.planner.binding.names import with_current_graph
from kq.planner.binding.parameters import Parameters
from kq.planner.binding.syntax import parse_statements
from kq.planner.help.manual import help_page
from kq.planner.plan import logical
from kq.planner.plan.inspection import find
from kq.planner.plan.logical import Command, File
from kq.planner.plan.saved_work import SavedQuery
from kq.planner.plan.statistics import GraphStatistics, Schemas
from kq.planner.planning.pivots import NeedsValues
from kq.planner.planning.scope import Scope
from kq.planner.planning.statements import NeedsIds, Planner

_MOST_NESTED_RUNS = 20
_MOST_STATEMENTS = 100_000
_CHANGES_GRAPHS = (
    logical.LoadGraph
    | logical.LoadNounGraph
    | logical.CreateGraph
    | logical.CreatePropertyGraph
    | logical.Insert
    | logical.Use
)
_UTF16_MARKS = (b"\xff\xfe", b"\xfe\xff")


def read_script(path: str) -> Source:
    """The text of a .kq file, or for "-" of the standard input."""
    origin = "stdin" if path == "-" else path
    access.require("/dev/stdin" if path == "-" else path)
    expanded = Path(os.path.expanduser(path))  # noqa: PTH111 (Path raises for an unknown ~user)
    try:
        with open(0, "rb", closefd=False) if path == "-" else expanded.open("rb") as file:
            # Enough to pass the limit in any encoding, so that an endless input is refused and not read.
            content = file.read(4 * MAX_QUERY_LENGTH + 4)
    except OSError as error:
        raise Error(f"Cannot read '{origin}': {error.strerror}") from None
    try:
        return Source(content.decode("utf-16" if content[:2] in _UTF16_MARKS else "utf-8-sig"), origin)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        hint = "Save the statements as UTF-8. To load a graph, use -g FILE."
        raise Error("This is not UTF-8 text", f"{origin}, line {line}", hint) from None


def is_unfinished(text: str, workspace: Workspace) -> bool:
    """Whether more lines could make a statement of the text, which is none yet."""
    try:
        statements = parse_statements(text)
        last = statements[-1] if statements else None
        if isinstance(last, tree.Select) and last.query.span.end == len(text.rstrip()):
            workspace.local.database.check_syntax(Sql(last.query.span.text, last.span), is_query=True)
        elif last and last.span.end == len(text.rstrip()):
            bind(last, Parameters({}))  # A pattern is parsed only as it is bound.
    except Error as error:
        return isinstance(error, Unfinished) or "end of input" in error.message
    return text.rstrip().endswith(",")


def prepare(sources: Iterable[Source], parameters: Parameters, workspace: Workspace) -> list[Command]:
    commands: list[Command] = []
    queries = dict(workspace.catalog.queries)
    for command in chain.from_iterable(_bound(source, parameters, queries, 0) for source in sources):
        if len(commands) == _MOST_STATEMENTS:
            raise command.span.error(
                f"A batch may have {_MOST_STATEMENTS:,} statements, and this one has more"
            )
        commands.append(command)
    catalog = workspace.catalog
    graphs = {*catalog.graphs, *(key for key, table in catalog.tables.items() if table.may_be_edges)}
    names.check_names(commands, graphs, set(catalog.tables), catalog.current, workspace.has_spark_catalog)
    unchanged = catalog.schemas().graphs  # The graphs whose attributes are known.
    for command in commands:
        selects = [select.query for select in find(command, logical.Select)]
        sort_keys = [key.expression for key in find(command, logical.SortKey)]
        for sql in find(command, Sql):
            if sql.text.upper() != "ALL" or sql not in sort_keys:
                workspace.local.database.check_syntax(sql, is_query=sql in selects)
        if isinstance(command, logical.Help):
            help_page(command)
        if command is not commands[0]:
            _check_columns(command, unchanged, workspace)
        if isinstance(command, _CHANGES_GRAPHS):
            unchanged = {}
        if isinstance(command, logical.Write) and isinstance(command.into, File):
            _check_destination(command.into)
    return commands


def _bound(
    source: Source, parameters: Parameters, queries: dict[str, SavedQuery], depth: int
) -> Iterator[Command]:
    """The commands of a text, with each RUN replaced by its file's. `queries` follows what they save and drop."""
    for statement in parse_statements(source.text, source.origin):
        command = bind(statement, parameters, queries)
        if isinstance(command, logical.CreateQuery):
            queries[command.query.key] = command.query
        elif isinstance(command, logical.DropQuery):
            del queries[command.name.key]
        if not isinstance(command, logical.Run):
            yield command
            continue
        if depth == _MOST_NESTED_RUNS:
            raise command.span.error(f"RUN is nested {depth} deep", "Check whether a file runs itself.")
        try:
            included = read_script(command.file.path)
        except Error as error:
            raise command.file.span.placed(error) from None
        yield from _bound(included, parameters, queries, depth + 1)


def _check_columns(command: Command, graphs: Mapping[str, GraphStatistics], workspace: Workspace) -> None:
    """Refuse a column that is neither the result's nor an attribute, where the graph is there to tell."""
    queries = list(find(command, logical.Analyses))
    # What a FOR holds is bound with stand-ins, and its values are not known yet.
    for query in queries if graphs and not any(each.repetition for each in queries) else ():
        if query.where or query.order:
            schemas = Schemas(graphs)
            try:
                query = with_current_graph(query, workspace.catalog.current)
                Planner(query, Scope(schemas, None, DuckTypes(workspace, None)), shares=True).plan()
            except (NeedsIds, NeedsValues):
                continue
            except Error as error:
                reads_tables = any(sql.tables() for sql in find(query, Sql))
                if error.message.startswith("There is no column") and not reads_tables:
                    raise with_advice(error, query, schemas) from None


def _check_destination(file: File) -> None:
    from kq.engine.io.writers.folders import check_folder
    from kq.engine.io.writers.tables import check_table_path

    try:
        if logical.is_url(file.path):
            access.require(file.path)
        elif file.format:
            check_folder(file.path)
        else:
            check_table_path(file.path)
    except Error as error:
        raise file.span.placed(error) from None
