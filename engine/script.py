"""Makes a whole batch ready, and refuses it for any fault that shows before it runs."""

from collections.abc import Iterator
from pathlib import Path

from kq.engine.local import finishing
from kq.engine.workspace import Workspace
from kq.errors import Error
from kq.grammar.faults import MAX_QUERY_LENGTH
from kq.grammar.parser import parse
from kq.planner import logical, names
from kq.planner.binder import bind
from kq.planner.logical import Command, File
from kq.planner.manual import help_page
from kq.planner.parameters import Parameters
from kq.planner.physical import result_columns

_MOST_NESTED_RUNS = 20
_MOST_STATEMENTS = 100_000


def read_script(path: str) -> str:
    """The text of a .kq file."""
    try:
        with Path(path).expanduser().open("rb") as file:
            # Enough to pass the limit in any encoding, so that an endless input is refused and not read.
            content = file.read(4 * MAX_QUERY_LENGTH + 4)
    except OSError as error:
        raise Error(f"Cannot read '{path}': {error.strerror}") from None
    return decode_script(content, path)


def decode_script(content: bytes, origin: str) -> str:
    try:
        return content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise Error("This is not UTF-8 text", f"{origin}, line {line}", "Save it as UTF-8.") from None


def prepare(text: str, origin: str, parameters: Parameters, workspace: Workspace) -> list[Command]:
    commands: list[Command] = []
    for command in _bound(text, origin, parameters, 0):
        if len(commands) == _MOST_STATEMENTS:
            raise command.span.error(
                f"A batch may have {_MOST_STATEMENTS:,} statements, and this one has more"
            )
        commands.append(command)
    catalog = workspace.catalog
    graphs = {*catalog.graphs, *(key for key, table in catalog.tables.items() if table.may_be_edges)}
    names.check_names(commands, graphs, set(catalog.tables), catalog.current)
    for command in commands:
        for sql in names.sql_of(command):
            workspace.local.database.check_syntax(sql, is_query=isinstance(command, logical.Select))
        if isinstance(command, logical.Help):
            help_page(command)
        analysis = command.analysis if isinstance(command, logical.Explain) else command
        if isinstance(analysis, logical.Analysis):
            _check_columns(analysis, workspace)
        if isinstance(command, logical.Analysis | logical.Select) and isinstance(command.into, File):
            _check_destination(command.into)
    return commands


def _bound(text: str, origin: str, parameters: Parameters, depth: int) -> Iterator[Command]:
    """The commands of a text, with each RUN replaced by its file's."""
    for statement in parse(text, origin):
        command = bind(statement, parameters)
        if not isinstance(command, logical.Run):
            yield command
            continue
        if depth == _MOST_NESTED_RUNS:
            raise command.span.error(f"RUN is nested {depth} deep", "Check whether a file runs itself.")
        try:
            included = read_script(command.file.path)
        except Error as error:
            raise (error if error.place else command.file.span.error(error.message)) from None
        yield from _bound(included, command.file.path, parameters, depth + 1)


def _check_columns(analysis: logical.Analysis, workspace: Workspace) -> None:
    """The type of the ids is not known yet, so only a missing column counts."""
    if analysis.spec.of_table or any("from" in sql.names() for sql in names.sql_of(analysis)):
        return
    try:
        finishing.rehearse(workspace.local.database, analysis, result_columns(analysis, "BIGINT"), None)
    except Error as error:
        if error.message.startswith("There is no column"):
            raise


def _check_destination(file: File) -> None:
    from kq.engine.io.table_writers import check_table_path

    if "://" not in file.path:
        try:
            check_table_path(file.path)
        except Error as error:
            raise file.span.error(error.message, error.hint) from None
