"""Keeps a session from writing over the files that it has read, and over its database."""

import os
import posixpath
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from glob import iglob
from pathlib import Path

from kq.engine.io.files import access
from kq.engine.io.files.urls import Url, local_path, resolved
from kq.errors import Error
from kq.grammar.brackets import CLOSERS
from kq.grammar.lexer import unquote
from kq.grammar.sql import Sql
from kq.planner.plan import logical
from kq.planner.plan.inspection import find

_BEFORE_TABLE = ("FROM", "JOIN", "PIVOT", "UNPIVOT", "DESCRIBE", "SUMMARIZE")
_READER = re.compile(r"(read|parquet)_\w+\s*\(", re.IGNORECASE)
_OTHER_LISTS = ("SELECT", "GROUP", "ORDER", "WINDOW", "VALUES")
# DuckDB reads a file whose name has no quotes, too.
_BARE_PATH = re.compile(r"[\w.]+\.(csv|tsv|parquet|jsonl?|ndjson)(\.gz)?\b", re.IGNORECASE)


class ProtectedFiles:
    """One session's inputs and database."""

    def __init__(self, database: str | None) -> None:
        path = resolved(database) if database and database != ":memory:" else None
        self._database = [path, Path(f"{path}.wal")] if path else []
        self._paths: set[str] = set()
        self._urls: set[Url] = set()

    @contextmanager
    def during(self, command: logical.Command) -> Iterator[None]:
        """Refuse the command's destination before any work, and note what it reads inside the block."""
        token = _current.set(self)
        try:
            for sql in find(command, Sql):
                self.add(_read_by(sql))
            if file := _destination(command):
                try:
                    self.check(file.path, file.replace)
                except Error as error:
                    raise file.span.placed(error) from None
            yield
        finally:
            _current.reset(token)

    def add(self, locations: Iterable[str]) -> None:
        for location in locations:
            if (path := local_path(location)) is None:
                self._urls.add(_normal(location))
            else:
                self._paths.add(str(resolved(path)))

    def check(self, location: str, replace: bool) -> None:
        access.require(location)
        path = local_path(location)
        if path is not None and any(_overlap(resolved(path), each) for each in self._database):
            raise Error(
                f"Cannot write '{location}': it holds this session's database", hint="Name another file."
            )
        if not replace and self._has_read(location):
            raise Error(
                f"Writing '{location}' would destroy a file that this session has read",
                hint="Name another file, or end the statement with REPLACE.",
            )

    def _has_read(self, location: str) -> bool:
        if (path := local_path(location)) is None:
            url = _normal(location)
            return any(
                url[:2] == each[:2] and f"{each.path}/".startswith(f"{url.path}/") for each in self._urls
            )
        target = resolved(path)
        # A pipe or a terminal loses nothing.
        is_kept = os.path.isfile(target) or os.path.isdir(target)  # noqa: PTH112, PTH113 (Path may raise)
        return is_kept and any(_overlap(target, Path(each)) for each in self._paths)


_current: ContextVar[ProtectedFiles | None] = ContextVar("protected_files", default=None)


def note_inputs(locations: Iterable[str]) -> None:
    if files := _current.get():
        files.add(locations)


def check_overwrite(location: str, replace: bool) -> None:
    """For a file that a statement writes without naming it."""
    if files := _current.get():
        files.check(location, replace)


def _destination(command: logical.Command) -> logical.File | None:
    match command:
        case logical.Write(into=logical.File() as file):
            return file
        case logical.Export() | logical.Draw() | logical.Plot():
            return command.file
    return None


def _read_by(sql: Sql) -> Iterator[str]:
    policy = access.current_policy()
    for path in _written_paths(sql):
        pattern = os.path.expanduser(path)  # noqa: PTH111 (Path raises for an unknown ~user)
        if "\0" not in pattern and (policy is None or policy.allows(pattern)):
            yield from iglob(local_path(pattern) or "", recursive=True)  # noqa: PTH207 (may be absolute)


def _written_paths(sql: Sql) -> Iterator[str]:
    """The text that SQL has in the place of a table, or gives to one of DuckDB's readers."""
    after_reader = expects_table = False
    lists_tables = [False]  # Outside all brackets, and within each that is open.
    for token in sql.tokens():
        word = token.text.upper()
        if word in CLOSERS:
            lists_tables.append(False)
        elif word in CLOSERS.values() and len(lists_tables) > 1:
            lists_tables.pop()
        elif word in ("FROM", *_OTHER_LISTS):
            lists_tables[-1] = word == "FROM"
        if token.kind in ("STRING", "QUOTED"):
            # Only a reader takes a folder. Elsewhere, text with no dot in it is no file.
            if after_reader or (expects_table and "." in token.text.strip("'./")):
                yield unquote(token.text)
        elif word == ",":
            expects_table = lists_tables[-1]
        elif word not in CLOSERS:
            if expects_table and (bare := _BARE_PATH.match(sql.text, token.start)):
                yield bare[0]
            after_reader, expects_table = bool(_READER.match(sql.text, token.start)), word in _BEFORE_TABLE


def _overlap(target: Path, protected: Path) -> bool:
    """Whether they are one file, or one is inside the other, as the parts of a table are."""
    if protected.is_relative_to(target) or target.is_relative_to(protected):
        return True
    with suppress(OSError):
        return target.samefile(protected)  # A hard link, or a disk that ignores letter case.
    return False


def _normal(location: str) -> Url:
    url = Url.of(location)
    return Url(url.scheme.replace("abfss", "abfs"), url.authority.lower(), posixpath.normpath(url.path))
