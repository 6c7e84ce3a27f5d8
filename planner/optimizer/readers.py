"""What the rules can tell of the SELECT that has an analysis in its FROM. It imports sqlglot."""

from sqlglot import exp

from kq.grammar.sql import Sql, reads_by_name
from kq.grammar.sql_tree import conjuncts
from kq.planner.optimizer.conditions import columns_read
from kq.planner.plan.logical import Analysis, SortKey

# A SELECT with anything else, such as GROUP BY or DISTINCT, may need more rows than its LIMIT.
_PLAIN_CLAUSES = {"expressions", "from_", "with_", "where", "order", "limit", "offset"}
_MOST_ROWS = 2**62
# These read columns without naming them.
_IMPLICIT = {"columns", "natural", "pivot", "unpivot", "pivot_wider", "pivot_longer", "summarize"}


class Reader:
    def __init__(self, query: Sql, source: exp.Expr, analysis: Analysis) -> None:
        assert source.parent is not None and isinstance(source.parent.parent, exp.Select)
        self._query = query
        self._select = source.parent.parent
        self._alias = source.alias_or_name.lower()
        self._columns = analysis.spec.columns.keys()
        # Inside the analysis, a condition on an unordered pair would turn it round.
        self._testable = self._columns - ({"source", "target"} if analysis.is_symmetric else set())
        # A column that USING merges has the type of the first table's, which may be another.
        joins = self._select.args.get("joins") or ()
        is_merged = any(each.args.get("using") or each.method == "NATURAL" for each in joins)
        self._may_be_retyped = is_merged and isinstance(source.parent, exp.Join)
        where = self._select.args.get("where")
        self._conditions = list(conjuncts(where.this)) if where else []
        self.own_conditions = [_unqualified(query, each) for each in self._conditions if self._is_own(each)]

    def own_order(self) -> list[SortKey] | None:
        """The keys of ORDER BY, or None unless each is a column of the analysis."""
        items = self._select.expressions
        keys = self._select.args["order"].expressions if self._select.args.get("order") else []
        renames = any(
            isinstance(each, exp.Alias) and each.alias.lower() in self._columns for each in items
        ) or any(any(star.args.values()) for each in items for star in each.find_all(exp.Star))
        if keys and (
            renames or not all(isinstance(key.this, exp.Column) and self._is_mine(key.this) for key in keys)
        ):
            return None
        span = self._query.span
        return [
            SortKey.by(
                key.this.name.lower(), span, bool(key.args.get("desc")), bool(key.args.get("nulls_first"))
            )
            for key in keys
        ]

    def rows_wanted(self) -> int | None:
        """How many rows of the analysis are enough, if they pass its own conditions and come in order."""
        select = self._select
        has_more = any(value and clause not in _PLAIN_CLAUSES for clause, value in select.args.items())
        # An aggregate, a window or an unnest would change the count of rows.
        if has_more or any(each.find(exp.Func, exp.Window) for each in select.expressions):
            return None
        limit, offset = select.args.get("limit"), select.args.get("offset")
        if not isinstance(limit, exp.Limit) or limit.args.get("limit_options") or limit.args.get("offset"):
            return None
        counts = [clause.expression for clause in (limit, offset) if clause]
        if not all(isinstance(count, exp.Literal) and count.name.isdecimal() for count in counts):
            return None
        is_whole = len(self.own_conditions) == len(self._conditions)
        return min(_MOST_ROWS, sum(int(count.name) for count in counts)) if is_whole else None

    def _is_own(self, condition: exp.Expr) -> bool:
        if "extent" not in condition.meta or condition.find(exp.Query, exp.Lambda, exp.Star):
            return False
        return bool(columns_read(condition, self._columns)) and all(
            self._is_mine(column)
            and column.name.lower() in self._testable
            and (column.table or not self._may_be_retyped or isinstance(column.parent, exp.Predicate))
            for column in condition.find_all(exp.Column)
        )

    def _is_mine(self, column: exp.Column) -> bool:
        return (
            column.name.lower() in self._columns
            and column.table.lower() in ("", self._alias)
            and not column.db
        )


def reader_of(query: Sql, key: str, analysis: Analysis) -> Reader | None:
    """None unless one item of a FROM or JOIN reads the table, and dropping its rows can only drop the result's."""
    tables = list(query.tree.find_all(exp.Table)) if query.tree is not None else []
    inner = next((table.parent_select for table in tables if table.name == key), None)
    source = inner.parent if inner and inner.is_star else None
    if isinstance(source, exp.CTE) and not source.alias_column_names:
        name = source.alias.lower()
        readers = [table for table in tables if table.name.lower() == name and not table.db]
        is_only = sum(cte.alias.lower() == name for cte in source.root().find_all(exp.CTE)) == 1
        is_in_scope = len(readers) == 1 and readers[0].parent_select is source.parent_select
        source = readers[0] if is_only and is_in_scope and not reads_by_name(query.tokens()) else None
    if (
        source is None
        or source.alias_column_names
        or any(map(source.args.get, ("sample", "pivots", "joins")))
    ):
        return None
    clause = source.parent
    if not (isinstance(clause, exp.From | exp.Join) and isinstance(select := clause.parent, exp.Select)):
        return None
    if source.arg_key != "this" or select.args.get("sample") or select.args.get("pivots"):
        return None
    for join in select.args.get("joins") or ():
        keeps_others = join.side == "LEFT" and join is not clause
        is_plain = join.method in ("", "NATURAL") and join.kind in ("", "INNER", "CROSS", "OUTER")
        if not is_plain or join.args.get("pivots") or (join.side and not keeps_others):
            return None
    return Reader(query, source, analysis)


def may_read(sql: Sql, column: str, table: str) -> bool:
    """Whether it may read a column of the table: by its name or position, renamed, or in a whole row."""
    if sql.names() & {column, *_IMPLICIT} or reads_by_name(sql.tokens()) or sql.tree is None:
        return True
    aliases = list(sql.tree.find_all(exp.TableAlias))
    rows = {alias.name.lower() for alias in aliases}
    names = (each.name.lower() for each in sql.tree.find_all(exp.Column))
    if any(alias.columns for alias in aliases) or sql.tree.find(exp.PositionalColumn, exp.Dot):
        return True
    if any(name in rows or name.startswith(("kq_", "unnamed_subquery")) for name in names):
        return True
    # The analysis itself stands in the text as `(SELECT * FROM table)`.
    own = [each.parent_select for each in sql.tree.find_all(exp.Table) if each.name == table]
    return not all(
        _is_count(star.parent) or any(star.parent is each and _is_a_source(each) for each in own)
        for star in sql.tree.find_all(exp.Star)
    )


def _is_count(call: exp.Expr | None) -> bool:
    return isinstance(call, exp.Count) or (isinstance(call, exp.Anonymous) and call.name.lower() == "count")


def _is_a_source(select: exp.Expr | None) -> bool:
    holder = select and select.parent
    return isinstance(holder, exp.CTE) or isinstance(holder and holder.parent, exp.From | exp.Join)


def _unqualified(query: Sql, condition: exp.Expr) -> Sql:
    """A condition of the query's tree, as it was written but for the tables before its columns."""
    start, end = condition.meta["extent"]
    tables = [
        (column.args["table"].meta["start"] - start, column.this.meta["start"] - start, "")
        for column in condition.find_all(exp.Column)
        if column.table
    ]
    return Sql(query.text[start:end], query.span).patched(tables)
