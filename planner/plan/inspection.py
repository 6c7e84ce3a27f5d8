"""What a command reads and how its rows come, found by walking its tree."""

import re
from collections.abc import Callable, Hashable, Iterator
from dataclasses import fields, is_dataclass, replace
from functools import cache
from typing import Any, TypeVar, cast

from kq.grammar.functions import is_volatile
from kq.grammar.names import GraphScan, Name, TableScan
from kq.grammar.source import Span
from kq.grammar.sql import Sql
from kq.planner.plan import logical
from kq.planner.plan.logical import Command, CurrentGraph, Node
from kq.planner.specs.algorithm import Algorithm
from kq.planner.specs.operands import Grouping
from kq.planner.specs.options import Options

Tree = TypeVar("Tree")

_CYPHER_RANDOM = re.compile(r"\brand(omUUID)?\s*\(", re.IGNORECASE)


def find(root: object, kind: type[Tree]) -> list[Tree]:
    """Everything of a kind in the tree and its subqueries, parents first. Plain values are not searched."""
    return [part for part in (root, *_descendants(root)) if isinstance(part, kind)]


def _descendants(root: object) -> list[object]:
    """A node keeps the list, since it cannot change and each statement is searched many times."""
    kept = vars(root) if isinstance(root, Node) else {}
    if "_descendants" not in kept:
        found: list[object] = []
        for branch in _branches(root).values():
            found += branch, *_descendants(branch)
        kept["_descendants"] = found
    descendants: list[object] = kept["_descendants"]
    return descendants


def scans(root: object, kind: type[Tree]) -> Iterator[Tree]:
    """The scans of a kind that read the catalog, as subqueries and unnamed graphs do not."""
    return (scan for scan in find(root, kind) if type(scan) is kind)


def with_parts(value: Tree, change: Callable[[Any], Any]) -> Tree:
    """The value with `change` applied to each of its own parts that is not a plain value."""
    changed = {key: new for key, part in _branches(value).items() if (new := change(part)) is not part}
    if not changed:
        return value
    if isinstance(value, Options):
        return cast(Tree, type(value)(value.given | changed, value.spans))
    if isinstance(value, tuple):
        return cast(Tree, getattr(value, "_make", tuple)((_parts(value) | changed).values()))
    return cast(Tree, replace(cast(Any, value), **changed))


def fingerprint(value: object) -> Hashable:
    """What two parts of a statement have in common if they mean the same, wherever they were written."""
    match value:
        case Span():
            return None
        case logical.Subquery(query=inner) | logical.UnnamedGraph(graph=inner):
            return fingerprint(inner)
        case Name():
            return type(value).__name__, value.key
        case Sql():
            inside = {each.placeholder: (each.width, fingerprint(each.table)) for each in value.embedded}
            return tuple(inside.get(token.text, token.text) for token in value.tokens())
        case logical.Match():  # The text counts too, since its columns are named as they were typed.
            bound = value.graph, value.expressions, value.syntax.clauses
            return value.span.text, fingerprint(bound)
    parts = frozenset((key, fingerprint(part)) for key, part in _parts(value).items())
    return type(value).__name__, parts or (value if isinstance(value, Algorithm) else repr(value))


def _branches(value: object) -> dict[Any, object]:
    """The parts that may have parts themselves, unlike a number, a string or a span."""
    return {key: part for key, part in _parts(value).items() if _has_parts(cast(type, type(part))) and part}


def _parts(value: object) -> dict[Any, object]:
    kind: type = type(value)
    names = _field_names(kind)
    if names is not None:
        return {name: getattr(value, name) for name in names}
    return value.given if isinstance(value, Options) else dict(enumerate(cast(tuple[object, ...], value)))


@cache
def _has_parts(kind: type) -> bool:
    return _field_names(kind) != ()


@cache
def _field_names(kind: type) -> tuple[str, ...] | None:
    """None for a type whose parts are not fields."""
    if issubclass(kind, Options | tuple):
        return None
    if not is_dataclass(kind) or issubclass(kind, Span | Algorithm):
        return ()
    return tuple(field.name for field in fields(kind))


def sql_of(node: Node) -> list[Sql]:
    """Every stretch of SQL in the tree."""
    return find(node, Sql)


def is_random(root: object) -> bool:
    """Whether two copies of it may give different rows, and so must each be computed."""
    in_sql = any(is_volatile(sql) or sql.names() & {"sample", "tablesample"} for sql in find(root, Sql))
    # Cypher's expressions are not SQL yet.
    return in_sql or any(_CYPHER_RANDOM.search(each.span.text) for each in find(root, logical.Match))


def tables_read(command: Command) -> set[str]:
    """The keys of the tables that it may read."""
    keys = {scan.key for scan in scans(command, TableScan)}
    keys |= {column.table.key for column in find(command, logical.TableColumn)}
    keys |= {each.column.lower() for each in find(command, Grouping) if each.column and not each.table}
    if isinstance(command, logical.Describe):
        keys.add(command.name.key)
    return keys.union(*(sql.tables() for sql in sql_of(command)))


def graphs_read(command: Command, current: str | None) -> set[str]:
    """The keys of the graphs that it may read."""
    keys = {scan.key for scan in scans(command, GraphScan)}
    if current and find(command, CurrentGraph):
        keys.add(current)
    return keys.union(*(sql.graphs() for sql in sql_of(command)))


def label(command: Command) -> str:
    """What progress reports call the command."""
    query = command.input if isinstance(command, logical.Write) else command
    if isinstance(query, logical.Analyses):
        return ", ".join(analysis.spec.name for analysis in query.analyses)
    return " ".join(command.span.text.split())[:40]


def is_streamed(command: Command) -> bool:
    query = command.input if isinstance(command, logical.Write) else command
    return isinstance(query, logical.Analyses) and query.first.spec.streamed


def has_limit(command: Command) -> bool:
    match command:
        case logical.Select():
            return "limit" in command.query.names()
        case logical.Match():
            return command.has_limit
        case logical.Analyses(repetition=logical.Repetition(limit=int())):
            return True
    return isinstance(command, logical.Analyses) and (command.limit, command.limit_each) != (None, None)
