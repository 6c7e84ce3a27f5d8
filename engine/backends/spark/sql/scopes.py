"""Name resolution: the columns, aliases, windows and CTEs that an expression can refer to."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from sqlglot import exp

from kq.engine.backends.spark.sql.values import Value
from kq.grammar.names import fold_case


@dataclass(frozen=True)
class Column:
    """A column in scope. `name` is the user's, and `value` holds the generated name that Spark sees."""

    name: str
    value: Value
    table: str = ""
    graph: str = ""
    merged: bool = False  # Merged by USING, so only a qualified name refers to it.

    def is_in(self, table: str, graph: str = "") -> bool:
        return (
            fold_case(table) == self.table and fold_case(graph) in ("", self.graph)
            if table
            else not self.merged
        )


@dataclass(frozen=True)
class Scope:
    columns: Sequence[Column]
    outer: "Scope | None" = None
    aliases: Mapping[str, exp.Expr] = field(default_factory=dict)
    # In HAVING, the GROUP BY keys. An alias takes precedence over every other column.
    grouped: Sequence[str] | None = None
    windows: Mapping[str, exp.Window] = field(default_factory=dict)
    tables: Mapping[str, "Relation"] = field(default_factory=dict)  # Common table expressions.
    keys: Mapping[Hashable, Value] = field(default_factory=dict)  # Those of GROUP BY, by their `shape`.

    @property
    def is_correlated(self) -> bool:
        """Whether it could read the columns of an outer query."""
        return self.outer is not None and (bool(self.outer.columns) or self.outer.is_correlated)

    def without(self, alias: exp.Expr) -> "Scope":
        """The scope of an alias's own expression."""
        others = {name: each for name, each in self.aliases.items() if each is not alias}
        return replace(self, aliases=others, grouped=None)

    def shape(self, node: object) -> Hashable:
        """Equal for two spellings of one expression."""
        if isinstance(node, list):
            return tuple(map(self.shape, node))
        if isinstance(node, exp.Paren):
            return self.shape(node.this)
        if isinstance(node, exp.Column) and (found := self.find(node)):
            return found.sql if isinstance(found, Value) else self.without(found).shape(found)
        if isinstance(node, exp.Anonymous):
            return node.name.lower(), self.shape(node.expressions)
        if isinstance(node, exp.Expr):
            return node.key, *((name, self.shape(part)) for name, part in sorted(node.args.items()) if part)
        return str(node)

    def key(self, node: exp.Expr) -> Value | None:
        return self.keys.get(self.shape(node)) if self.keys else None

    def find(self, node: exp.Column) -> Value | exp.Expr | None:
        """Resolve a name to a column's value, or to the expression that it is an alias of."""
        name = fold_case(node.name)
        found = [c.value for c in self.columns if fold_case(c.name) == name and c.is_in(node.table, node.db)]
        alias = None if node.table else self.aliases.get(name)
        if alias and not (found and (self.grouped is None or found[0].sql in self.grouped)):
            return alias
        if len(found) == 1:
            return found[0]
        outer = self.outer.find(node) if self.outer and not found else None
        return outer if isinstance(outer, Value) else None


@dataclass(frozen=True)
class Relation:
    """A translated query, and the name and type of each of its columns."""

    sql: str
    names: Sequence[str]
    types: Sequence[str]
