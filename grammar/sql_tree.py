"""Parses DuckDB's SQL with sqlglot, which is slow to import. Reach it through `Sql.tree`.

The tree keeps each call under the name and with the arguments that it was written with, so that a
translator can treat it as DuckDB would. `with_known_functions` gives sqlglot's own reading of the calls.
"""

import logging
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

from sqlglot import TokenType, exp
from sqlglot.dialects.duckdb import DuckDB
from sqlglot.errors import SqlglotError

# Without a handler, Python would print sqlglot's warnings about SQL that DuckDB runs well.
logging.getLogger("sqlglot").addHandler(logging.NullHandler())

_STANDARD = DuckDB.parser_class
_QUERY_STARTS = (TokenType.SELECT, TokenType.WITH, TokenType.FROM)
# The arguments of these are never a plain list.
_OWN_SYNTAX = ("CAST", "TRY_CAST", "EXTRACT")


def _plain_call_or(special: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Reads `trim(a, b)` as a plain call, and leaves `trim(BOTH b FROM a)` to sqlglot's own rule."""

    def parse(parser: Any) -> Any:
        start = parser._index
        name = parser._tokens[start - 2].text
        arguments = parser._try_parse(lambda: parser._parse_csv(parser._parse_lambda)) or []
        has_keyword = name.upper() == "POSITION" and len(arguments) == 1
        if parser._match(TokenType.R_PAREN, advance=False) and not has_keyword:
            return exp.Anonymous(this=name, expressions=arguments)
        parser._retreat(start)
        return special(parser)

    return parse


def _with_extent(rule: Callable[..., Any]) -> Callable[..., Any]:
    """Records where the node that a rule reads stands in the text."""

    def parse(parser: Any, *args: Any, **kwargs: Any) -> Any:
        first = parser._curr
        found = rule(parser, *args, **kwargs)
        is_continued = bool(args) and isinstance(args[0], exp.Expr)  # Its left operand was read before.
        if isinstance(found, exp.Expr) and not is_continued:
            found.meta["extent"] = first.start, parser._prev.end + 1
        return found

    return parse


class _Parser(_STANDARD):  # type: ignore[misc,valid-type]
    FUNCTIONS: ClassVar[dict[str, Any]] = {}
    FUNCTION_PARSERS: ClassVar[dict[str, Any]] = {
        name: rule if name in _OWN_SYNTAX else _plain_call_or(rule)
        for name, rule in _STANDARD.FUNCTION_PARSERS.items()
    }

    def _parse_in(self, this: exp.Expr | None, alias: bool = False) -> exp.In:
        """IN [1, NULL] looks in a list, where IN (1, NULL) would give NULL."""
        if self._match(TokenType.L_BRACKET, advance=False):
            return exp.In(this=this, field=self._parse_column())
        found: exp.In = super()._parse_in(this, alias)
        return found

    # The operands of AND, of a comparison and of IN, and calls and brackets.
    _parse_equality = _with_extent(_STANDARD._parse_equality)
    _parse_range = _with_extent(_STANDARD._parse_range)
    _parse_bitwise = _with_extent(_STANDARD._parse_bitwise)
    _parse_unary = _with_extent(_STANDARD._parse_unary)
    _parse_function = _with_extent(_STANDARD._parse_function)
    _parse_paren = _with_extent(_STANDARD._parse_paren)


def parse_sql(text: str) -> exp.Expr | None:
    """The tree of a query or an expression, or None if sqlglot cannot parse it."""
    dialect = DuckDB()
    parser = _Parser(dialect=dialect)
    try:
        found = dialect.tokenize(text)
        is_query = bool(found) and found[0].token_type in _QUERY_STARTS
        [tree] = parser.parse(found, text) if is_query else parser.parse_into(exp.Condition, found, text)
    except (SqlglotError, ValueError, RecursionError):
        return None
    return tree if isinstance(tree, exp.Expr) else None


def with_known_functions(tree: exp.Expr) -> exp.Expr:
    """A copy in which sqlglot's own nodes stand for the calls that it knows, so that it can infer types."""
    holder = exp.Paren(this=tree.copy())
    for call in reversed(list(holder.find_all(exp.Anonymous))):
        if builder := _STANDARD.FUNCTIONS.get(call.name.upper()):
            call.replace(_build(builder, call))
    known: exp.Expr = holder.this.pop()
    return known


def _build(builder: Callable[..., Any], call: exp.Anonymous) -> exp.Expr:
    # Some builders take the dialect, and some reject arguments that DuckDB accepts.
    for extra in ({}, {"dialect": DuckDB()}):
        try:
            built: exp.Expr = builder([argument.copy() for argument in call.expressions], **extra)
        except (TypeError, ValueError, IndexError, AttributeError, SqlglotError):
            continue
        return built
    return call


def conjuncts(tree: exp.Expr) -> Iterator[exp.Expr]:
    """The conditions that AND joins at the top level."""
    inner = tree.unnest() if isinstance(tree, exp.Paren) else tree
    if isinstance(inner, exp.And):
        for operand in inner.flatten(unnest=False):
            yield from conjuncts(operand)
    else:
        yield tree


def table_names(tree: exp.Expr) -> set[tuple[str, str]]:
    """The qualifier and the name of each table that is read, in lower case."""
    return {(table.db.lower(), table.name.lower()) for table in tree.find_all(exp.Table) if table.name}


def stored_names(tree: exp.Expr) -> Iterator[tuple[int, bool]]:
    """Where each name of a graph or a table starts, and whether it also serves as the table's alias."""
    common = {each.alias.lower() for each in tree.find_all(exp.CTE)}
    for node in tree.find_all(exp.Table, exp.Column):
        if node.text("db"):
            if node.text("this" if isinstance(node, exp.Table) else "table").lower() in ("vertices", "edges"):
                yield node.args["db"].meta.get("start", -1), False
        elif isinstance(node, exp.Table) and isinstance(node.this, exp.Identifier):
            is_path = "." in node.name or "/" in node.name
            if not is_path and node.name.lower() not in common:
                is_alias = isinstance(node.parent, exp.From | exp.Join) and not node.alias
                yield node.this.meta.get("start", -1), is_alias
