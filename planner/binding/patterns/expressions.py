"""Rewrites an expression of a MATCH to read the columns of the table of matches."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from enum import StrEnum
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from kq.errors import suggest
from kq.grammar.brackets import locally_bound
from kq.grammar.lexer import Token, tokens, unquote
from kq.grammar.names import fold_case
from kq.grammar.patterns.shapes import plain_conjuncts
from kq.grammar.source import Span
from kq.grammar.sql import Sql, quote_name
from kq.planner.binding.id_literals import type_condition
from kq.planner.binding.patterns.habits import refuse_counting_from_zero
from kq.planner.binding.patterns.spellings import bare_keys
from kq.planner.plan.ids import integer_id
from kq.planner.plan.patterns.logical import (
    COST,
    LENGTH,
    Expression,
    attribute_of,
    current,
    previous,
    variable_of,
)
from kq.planner.plan.statistics import GraphStatistics, Schemas

if TYPE_CHECKING:
    from sqlglot import exp

_PATH_FUNCTIONS = {"nodes": "", "length": LENGTH, "path_length": LENGTH, "cost": COST}
# Without other words, an expression has no unknown name, and need not wait for sqlglot to load.
_COMMON_WORDS = {"distinct", "and", "or", "not", "is", "null", "in", "true", "false", "between", "like"}
_MAY_GIVE_NO_IDS = ("count", "sum", "avg", "len")


class Kind(StrEnum):
    VERTEX = "a vertex"
    EDGE = "an edge"
    EDGES = "a list of edges"
    PATH = "a path"
    IDS = "a value"
    VALUE = "a computed value"


class Variable(NamedTuple):
    name: str  # As it was typed.
    kind: Kind
    has_previous: bool = False  # It is a repeated edge, inside its own brackets.
    has_cost: bool = False  # It is a CHEAPEST path.


Scope = dict[str, Variable]


class Rewriter:
    def __init__(self, graph: GraphStatistics, schemas: Schemas) -> None:
        self._graph = graph
        self._schemas = schemas
        self.keys: list[tuple[str, Span]] = []  # The ids that it has met without their space.

    def rewrite(self, sql: Sql, scope: Scope, others: Collection[str] = ()) -> Expression:
        """`others` are names that it may use beside the variables."""
        found = sql.tokens()
        _refuse_stars(sql, found)
        refuse_counting_from_zero(sql, lambda operand: self._is_keyed(operand, scope))
        hidden = _table_aliases(sql)
        columns, patches, has_unknown = set(), [], False
        for index, name in free_names(found):
            is_variable = name in scope and name not in hidden
            following = [token.text for token in found[index + 1 : index + 4]]
            if following[:1] == ["("]:
                argument = _name(found[index + 2]) if following[2:] == [")"] else ""
                if name in _PATH_FUNCTIONS and argument in scope and scope[argument].kind is Kind.PATH:
                    if name == "cost" and not scope[argument].has_cost:
                        raise _place(sql.span, name).error(
                            f"{scope[argument].name} has no cost, since it is not an ANY CHEAPEST path",
                            "Write p = ANY CHEAPEST (a)-[e COST e.km]->+(b), or add up with list_sum(e.km).",
                        )
                    columns.add(column := f"{argument}.{_PATH_FUNCTIONS[name]}".rstrip("."))
                    patches.append((found[index].start, found[index + 3].end, f" {quote_name(column)} "))
                elif name == "prev":
                    column, last = self._previous(argument, found[index + 3 :], scope, sql.span)
                    columns.add(column)
                    patches.append((found[index].start, last.end, f" {quote_name(column)} "))
            elif any(start <= found[index].start < end for start, end, _ in patches[-1:]):
                continue
            elif not is_variable:
                has_unknown |= name not in _COMMON_WORDS and name not in others
            elif attribute := _attribute_after(found, index, scope[name]):
                columns.add(column := self.attribute(name, scope[name], _name(attribute), sql.span))
                patches.append((found[index].start, attribute.end, f" {quote_name(column)} "))
            else:
                columns.add(name)
        if has_unknown:
            _check_variables(sql, scope, [*others, *(_name(found[at]) for at in locally_bound(found))])
        sql = sql.patched(patches)
        return self.typed(replace(sql, text=sql.text.strip()), columns, scope)

    def _previous(self, edge: str, rest: Sequence[Token], scope: Scope, span: Span) -> tuple[str, Token]:
        """The column that `prev(edge)` reads, and its last token. `rest` starts at the closing bracket."""
        if edge not in scope or not scope[edge].has_previous:
            raise _place(span, "prev").error(
                "prev takes a repeated edge, and stands only in that edge's brackets",
                "Write -[e WHERE e.time > prev(e).time]->{2,6}.",
            )
        if attribute := _attribute_after(rest, 0, scope[edge]):
            return previous(self.attribute(edge, scope[edge], _name(attribute), span)), attribute
        return previous(edge), rest[0]

    def attribute(self, key: str, variable: Variable, name: str, within: Span) -> str:
        """The column of a variable's attribute."""
        if variable.kind is Kind.PATH:
            raise _place(within, name).error(
                f"{variable.name} is a path, which has no attributes",
                f"Use nodes({variable.name}) or length({variable.name}), or name its edge.",
            )
        is_vertex = variable.kind is Kind.VERTEX
        attributes = self._graph.vertex_columns if is_vertex else self._graph.edge_columns
        stored = next((each for each in attributes if fold_case(each) == name), None)
        if stored is None:
            raise _place(within, name).error(
                f"The {'vertices' if is_vertex else 'edges'} have no attribute called {name}",
                suggest(name, attributes, f"They have {', '.join(attributes)}."),
            )
        return key if is_vertex and stored == "id" else f"{key}.{stored}"

    def typed(self, sql: Sql, columns: Collection[str], scope: Scope) -> Expression:
        """Give each literal the type of the ids that it is compared with."""
        ids = [column for column in columns if _holds_ids(column, scope)]
        operands = [
            token for token in sql.tokens() if token.kind != "SYMBOL" and token.name not in ("and", "or")
        ]
        if (ids and not all(_name(token) in ids for token in operands)) or "select" in sql.names():
            types = {column: self._type_of(column, scope) for column in columns}
            sql = type_condition(sql, types, self._graph, self._schemas, ids)
            self.keys += [(key, sql.span) for key in bare_keys(sql, types, ids, self._graph)]
        expression = Expression(sql, frozenset(columns))
        if len(columns) == len(ids) == 1 and ids[0] in scope and scope[ids[0]].kind is Kind.VERTEX:
            return replace(expression, ids=self._anchors(sql.tokens(), ids[0]))
        return expression

    def gives_ids(self, expression: Expression, scope: Scope) -> bool:
        ids = {column for column in expression.columns if _holds_ids(column, scope)}
        found = expression.sql.tokens()
        if not ids or len(found) == 1 or found[0].name in _MAY_GIVE_NO_IDS or expression.sql.tree is None:
            return bool(ids) and len(found) == 1
        from kq.grammar.sql_tree import with_known_functions

        return _passes_on(with_known_functions(expression.sql.tree), set(map(fold_case, ids)))

    def _is_keyed(self, operand: Sequence[Token], scope: Scope) -> bool:
        """Whether the tokens end in an attribute that is a map or JSON."""
        variable = scope.get(_name(operand[-3])) if operand[2:] and operand[-2].text == "." else None
        stored = {Kind.VERTEX: self._graph.vertex_columns, Kind.EDGE: self._graph.edge_columns}
        types = stored.get(variable.kind, {}) if variable else {}
        kind = next((kind for name, kind in types.items() if fold_case(name) == _name(operand[-1])), "")
        return kind.startswith(("MAP", "JSON")) and not kind.endswith("]")

    def _type_of(self, column: str, scope: Scope) -> str:
        kind, attribute = scope[variable_of(column)].kind, attribute_of(current(column))
        if _holds_ids(column, scope):
            return self._graph.id_type + "[]" * (kind in (Kind.PATH, Kind.EDGES))
        if kind is Kind.VERTEX:
            return self._graph.vertex_columns[attribute]
        if kind is Kind.EDGE:
            return self._graph.edge_columns.get(attribute, "BIGINT")
        return {LENGTH: "BIGINT", COST: "DOUBLE"}.get(attribute, "UNKNOWN")

    def _anchors(self, found: Sequence[Token], vertex: str) -> tuple[int | str, ...] | None:
        """The ids in `v = id` or `v IN (id, …)`."""
        if any(token.name == "in" and after.text != "(" for token, after in pairwise(found)):
            return None
        found = [token for token in found if token.text not in ("(", ")")]
        if len(found) == 3 and found[1].text == "=" and _name(found[2]) == vertex:
            found = found[::-1]
        if len(found) < 3 or _name(found[0]) != vertex or found[1].text.lower() not in ("=", "in"):
            return None
        values, separators = found[2::2], {token.text for token in found[3::2]}
        if separators - {","} or (separators and found[1].text == "="):
            return None
        if self._graph.id_type == "VARCHAR":
            is_text = all(token.kind == "STRING" and token.text[0] == "'" for token in values)
            return tuple(unquote(token.text) for token in values) if is_text else None
        integers = [integer_id(token.text) for token in values]
        return None if None in integers else tuple(each for each in integers if each is not None)


def conjuncts(sql: Sql) -> list[Sql]:
    """The conditions that AND joins."""
    if "and" not in sql.names():
        return [sql]
    return (
        [Sql(text, sql.span) for text in plain_conjuncts(sql)]
        or [each for each, _ in sql.conjuncts()]
        or [sql]
    )


def _name(token: Token) -> str:
    return fold_case(token.value) if token.name else ""


def free_names(found: Sequence[Token]) -> Iterator[tuple[int, str]]:
    """The names that follow no dot, and are no type of a cast, key of a struct or name of a lambda's own."""
    bound = locally_bound(found)
    for index, token in enumerate(found):
        before = "".join(each.text for each in found[max(0, index - 2) : index])
        after = "".join(each.text for each in found[index + 1 : index + 3])
        is_key = before.endswith(("{", ",")) and after.startswith(":") and after != "::"
        if token.name and not (before.endswith((".", "::")) or is_key or index in bound):
            yield index, _name(token)


def reads_attribute_of(sql: Sql, key: str) -> bool:
    """Whether it would read an attribute of a variable, if that were a vertex."""
    found, vertex = sql.tokens(), Variable(key, Kind.VERTEX)
    is_read = any(name == key and _attribute_after(found, at, vertex) for at, name in free_names(found))
    return is_read and key not in _table_aliases(sql)


def _attribute_after(found: Sequence[Token], index: int, variable: Variable) -> Token | None:
    """A dot after a value reads a field, and `v.lower()` is a call."""
    dot, name, after = (*found[index + 1 : index + 4], None, None, None)[:3]
    is_element = variable.kind not in (Kind.VALUE, Kind.IDS)
    is_call = after is not None and after.text == "("
    return name if is_element and dot and dot.text == "." and name and name.name and not is_call else None


def _holds_ids(column: str, scope: Scope) -> bool:
    kind, attribute = scope[variable_of(column)].kind, attribute_of(current(column))
    if kind in (Kind.EDGE, Kind.EDGES):
        return attribute in ("source", "target")
    return kind is not Kind.VALUE and not attribute


def _passes_on(node: "exp.Expr", columns: Collection[str]) -> bool:
    from kq.planner.binding.lineage import operands_kept

    if node.key == "column":
        return fold_case(node.name) in columns
    return any(_passes_on(operand, columns) for operand in operands_kept(node))


def _refuse_stars(sql: Sql, found: Sequence[Token]) -> None:
    """The table of matches has only the columns that the plan needs, so a star would show the plan."""
    words = ["", "", *(token.text.lower() for token in found)]
    if "*" not in words or sql.names() & {"select", "from"}:
        return
    for call, before, word in zip(words, words[1:], words[2:], strict=False):
        if word == "*" and before in ("(", ".", ",", "distinct") and (call, before) != ("count", "("):
            raise sql.span.error(
                "* stands only by itself after RETURN or WITH, or in count(*)",
                "Name each value, as in a.name, e.weight.",
            )


def _table_aliases(sql: Sql) -> set[str]:
    """The names that a subquery gives to its tables, which hide variables."""
    if "from" not in sql.names() or sql.tree is None:
        return set()
    tables = (node for node in sql.tree.walk() if node.key in ("table", "subquery"))
    return {fold_case(table.alias_or_name) for table in tables}


def _check_variables(sql: Sql, scope: Scope, others: Collection[str]) -> None:
    from sqlglot import exp

    has_own_names = (exp.Query, exp.Lambda, exp.Comprehension)
    for column in sql.tree.find_all(exp.Column) if sql.tree else ():
        name = column.parts[0].name
        if fold_case(name) not in (*scope, *others) and not column.find_ancestor(*has_own_names):
            names = [variable.name for variable in scope.values()]
            known = f"The variables here are {', '.join(names)}." if names else "No variable is known here."
            hint = suggest(name, names, f"{known} Text goes in 'single quotes'.")
            raise _place(sql.span, fold_case(name)).error(f"There is no variable called {name}", hint)


def _place(span: Span, name: str) -> Span:
    """Where a name was typed."""
    typed = (span.part(token.start, token.end) for token in tokens(span.text) if _name(token) == name)
    return next(typed, span)
