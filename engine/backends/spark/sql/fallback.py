"""Hands a scalar expression to DuckDB on the executors.

It goes whole and in the user's own text, so DuckDB itself decides what it means and which branches it evaluates.
Only its operands come from Spark: columns, keys of GROUP BY, aggregates, windows and subqueries.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from sqlglot import exp

from kq.engine.backends.spark.sql.parsing import UnsupportedSql, excerpt, extent, is_aggregate
from kq.engine.backends.spark.sql.scopes import Scope
from kq.engine.backends.spark.sql.values import TypeResolver, Value
from kq.grammar.functions import Trait, has_trait
from kq.grammar.names import fold_case

# The functions that read the clock, in terms of one instant.
_CLOCK = {
    name: template
    for names, template in {
        "now currenttimestamp get_current_timestamp transaction_timestamp": "{}",
        "today currentdate current_date": "CAST({} AS DATE)",
        "localtimestamp current_localtimestamp": "CAST({} AS TIMESTAMP)",
        "localtime current_localtime": "CAST(CAST({} AS TIMESTAMP) AS TIME)",
        "currenttime get_current_time": "CAST({} AS TIMETZ)",
    }.items()
    for name in names.split()
}


def is_operand(node: exp.Expr) -> bool:
    """Whether only Spark can compute it, since it reads other rows."""
    tested = node.this if isinstance(node, exp.Not) else node
    return (
        is_aggregate(node)
        or isinstance(node, exp.Window | exp.Subquery | exp.Exists)
        or (isinstance(tested, exp.In) and "query" in tested.args)
    )


def is_volatile(node: exp.Expr) -> bool:
    """`error` is left out, since a call of it gives no value that could differ."""
    calls = (each for each in node.walk(prune=is_operand) if isinstance(each, exp.Anonymous))
    return any(has_trait(call.name, Trait.VOLATILE) and call.name.lower() != "error" for call in calls)


class Fallback(NamedTuple):
    resolver: TypeResolver
    scope: Scope
    operand: Callable[[exp.Expr], Value]

    def constant(self, node: exp.Expr) -> Value | None:
        """The value of an expression that reads no row, if Spark has a literal for it."""
        if not any(isinstance(each, exp.Identifier) or is_operand(each) for each in node.walk()):
            with suppress(UnsupportedSql):
                text = self._text(node, {}, {})
                calls = (call.name for call in node.find_all(exp.Anonymous))
                if not any(has_trait(name, Trait.VOLATILE) for name in calls) and self.resolver.bound_type(
                    text, {}
                ):
                    return self.resolver.constant(text)
        return None

    def value(self, node: exp.Expr, *, may_be_fixed: bool = True) -> Value:
        return self._call([node], "{}", is_fixed=may_be_fixed and is_volatile(node))

    def filter(self, conditions: Sequence[exp.Expr], *, is_fixed: bool) -> Value:
        """Only in a test does DuckDB skip the rows that an earlier operand of AND has settled."""
        template = f"CASE WHEN {' AND '.join(['{}'] * len(conditions))} THEN true ELSE false END"
        return self._call(conditions, template, is_fixed=is_fixed or any(map(is_volatile, conditions)))

    def _call(self, nodes: Sequence[exp.Expr], template: str, *, is_fixed: bool) -> Value:
        inputs: dict[str, Value] = {}
        doubtful: dict[str, exp.Column] = {}
        text = template.format(*(self._text(node, inputs, doubtful) for node in nodes))
        kind = self.resolver.bound_type(text, inputs)
        if kind is None and doubtful:
            inputs |= {name: self.operand(column) for name, column in doubtful.items()}
            kind = self.resolver.bound_type(text, inputs)
        # A text would keep its collation for the rest of the query.
        if kind is None or ("VARCHAR" in kind and any(node.find(exp.Collate) for node in nodes)):
            raise UnsupportedSql(excerpt(nodes[0]))
        return self.resolver.evaluated(
            text, inputs, kind, is_random=any(map(is_volatile, nodes)), is_fixed=is_fixed
        )

    def _text(self, root: exp.Expr, inputs: dict[str, Value], doubtful: dict[str, exp.Column]) -> str:
        """Adds what it reads to `inputs`, and to `doubtful` the names that may be no columns, as in `s.lower()`."""
        patches: list[tuple[int, int, str]] = []

        def replace(span: tuple[int, int], value: Value) -> None:
            name = f"kq_operand_{len(inputs)}"
            inputs[name] = value
            patches.append((*span, name))

        pending = [root]
        while pending:
            node = pending.pop()
            function = node.name.lower() if isinstance(node, exp.Anonymous) else node.key
            if not isinstance(node, exp.Column | exp.Literal) and (self.scope.key(node) or is_operand(node)):
                replace(extent(node), self.operand(node))
            elif isinstance(node, exp.Query | exp.Star | exp.Columns | exp.PositionalColumn):
                raise UnsupportedSql(excerpt(root))
            elif function in _CLOCK and not node.expressions:
                patches.append((*extent(node), _CLOCK[function].format(self.resolver.now)))
            elif isinstance(node, exp.Column):
                column = self._column(node.parts)
                if column and column.table:
                    replace(
                        (extent(node.parts[0])[0], extent(node.parts[len(column.parts) - 1])[1]),
                        self.operand(column),
                    )
                elif column:  # Under its own name, which the parameter of a lambda may hide.
                    inputs[fold_case(column.name)] = self.operand(column)
            elif (
                isinstance(node, exp.Dot) and (column := self._column(parts := _names(node))) and column.table
            ):
                replace((extent(parts[0])[0], extent(parts[len(column.parts) - 1])[1]), self.operand(column))
            elif isinstance(node, exp.Identifier):
                if column := self._column([node]):
                    doubtful[fold_case(node.name)] = column
            else:
                pending += node.iter_expressions()
        (done, end), source = extent(root), root.root().meta["text"]
        pieces: list[str] = []
        for start, stop, replacement in sorted(patches):
            pieces += source[done:start], f" {replacement} "
            done = stop
        return f"({''.join(pieces)}{source[done:end]})"

    def _column(self, parts: Sequence[exp.Expr]) -> exp.Column | None:
        """The longest start of a dotted name that is a column. The rest names fields."""
        for size in range(min(len(parts), 3), 0, -1):
            names = dict(
                zip(("this", "table", "db"), (each.copy() for each in parts[size - 1 :: -1]), strict=False)
            )
            if self.scope.find(column := exp.Column(**names)):
                return column
        return None


def _names(node: exp.Expr) -> list[exp.Expr]:
    """Those of `t.s`, which sqlglot does not read as a column before a call, as in `t.s.lower()`."""
    parts = list(node.flatten())
    return parts if all(isinstance(each, exp.Identifier) for each in parts) else []
