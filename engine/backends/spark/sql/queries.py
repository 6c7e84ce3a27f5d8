"""Translates a query: WITH, set operations, joins and the clauses of SELECT."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

from sqlglot import exp

from kq.engine.backends.spark.sql.casts import comparison_type, converted
from kq.engine.backends.spark.sql.clauses import (
    SelectItem,
    group_keys,
    has_aggregate,
    is_scan,
    is_unnest,
    order_and_limit,
    order_by_positions,
    reject_ambiguous_aliases,
)
from kq.engine.backends.spark.sql.expressions import ExpressionTranslator
from kq.engine.backends.spark.sql.keys import SortKey, grouping, is_own_key, ordering, sort_key
from kq.engine.backends.spark.sql.parsing import UnsupportedSql, checked_tree, excerpt, expect_only
from kq.engine.backends.spark.sql.scopes import Column, Relation, Scope
from kq.engine.backends.spark.sql.values import NULL, TypeResolver, Value, generated_names, is_random
from kq.engine.io.columns import distinct_names
from kq.grammar.names import fold_case
from kq.grammar.sql import Sql

_MODIFIERS = ("with_", "order", "limit", "offset")
_SET_OPERATIONS = {exp.Union: "UNION", exp.Intersect: "INTERSECT", exp.Except: "EXCEPT"}


def translate(
    query: Sql, inputs: Mapping[tuple[str, str], Relation], types: Sequence[str], resolver: TypeResolver
) -> str:
    """Spark's SQL for a query that DuckDB has bound, and given these types. Raises `UnsupportedSql`.

    `inputs` maps (graph name or "", table name) to each table that the query reads.
    """
    queries = _QueryTranslator(resolver, inputs)
    rows = queries.query(checked_tree(query), Scope([]))
    agree = len(types) == len(rows.types) and all(
        ours in (NULL, theirs) for ours, theirs in zip(rows.types, types, strict=True)
    )
    if not agree:
        raise UnsupportedSql("this query with the same columns")
    return queries.converted(rows, types).sql


class _QueryTranslator:
    def __init__(self, resolver: TypeResolver, inputs: Mapping[tuple[str, str], Relation]) -> None:
        self._resolver = resolver
        self._inputs = inputs
        self._numbers = itertools.count()

    def query(self, node: exp.Expr, outer: Scope) -> Relation:
        defined = node.args.get("with_")
        definitions = []
        if defined:
            expect_only(defined, "expressions")
        for table in defined.expressions if defined else []:
            expect_only(table, "this", "alias", "materialized")
            rows, name = _renamed(self.query(table.this, outer), table), self._fresh("w")
            if is_random(rows.sql):
                raise UnsupportedSql("a random value inside WITH")
            definitions.append(f"{name} AS ({rows.sql})")
            outer = replace(
                outer,
                tables={**outer.tables, fold_case(table.alias): replace(rows, sql=f"SELECT * FROM {name}")},
            )
        rows = self._select(node, outer) if isinstance(node, exp.Select) else self._compound(node, outer)
        return replace(rows, sql=f"WITH {', '.join(definitions)} {rows.sql}") if definitions else rows

    def converted(self, rows: Relation, types: Sequence[str]) -> Relation:
        if list(rows.types) == list(types):
            return rows
        source, columns = self._aliased(rows)
        values = [
            converted(self._resolver, column.value, kind).sql
            for column, kind in zip(columns, types, strict=True)
        ]
        return Relation(f"SELECT {', '.join(values)} FROM {source}", rows.names, types)

    def _unified(self, values: Sequence[Value]) -> list[Value]:
        kind = self._resolver.common_type(values)
        return [converted(self._resolver, value, kind) for value in values]

    def _fresh(self, prefix: str = "c") -> str:
        return f"kq_{prefix}{next(self._numbers)}"

    def _expressions(self, scope: Scope) -> ExpressionTranslator:
        return ExpressionTranslator(self._resolver, scope, self.query)

    def _aliased(self, rows: Relation, table: str = "", graph: str = "") -> tuple[str, list[Column]]:
        """A relation as an aliased FROM item, with generated column names, and those columns."""
        columns = [
            Column(name, Value(self._fresh(), kind), fold_case(table), fold_case(graph))
            for name, kind in zip(rows.names, rows.types, strict=True)
        ]
        return (
            f"({rows.sql}) AS {self._fresh('t')}({', '.join(column.value.sql for column in columns)})",
            columns,
        )

    def _compound(self, node: exp.Expr, outer: Scope) -> Relation:
        """Translate a subquery, VALUES or set operation, with its ORDER BY and LIMIT."""
        if isinstance(node, exp.Subquery):
            expect_only(node, "this", "alias", *_MODIFIERS)
            rows = self.query(node.this, outer)
        elif isinstance(node, exp.Values):
            rows = self._values(node, outer)
        elif isinstance(node, exp.SetOperation):
            rows = self._set_operation(node, outer)
        else:
            raise UnsupportedSql(excerpt(node))
        if not any(node.args.get(clause) for clause in _MODIFIERS[1:]):
            return rows
        source, columns = self._aliased(rows)
        items = [SelectItem(column.name, column.value, is_aliased=True) for column in columns]
        return self._apply_modifiers(
            node, Scope(columns, outer, tables=outer.tables), items, f"FROM {source}"
        )

    def _values(self, node: exp.Values, outer: Scope) -> Relation:
        expect_only(node, "expressions", "alias", *_MODIFIERS)
        cells = [map(self._expressions(outer).value, row.expressions) for row in node.expressions]
        columns = [self._unified(column) for column in zip(*cells, strict=True)]
        rows = [", ".join(cell.sql for cell in row) for row in zip(*columns, strict=True)]
        is_constant = all(cell.constant for column in columns for cell in column)
        return Relation(
            f"VALUES ({'), ('.join(rows)})"
            if is_constant
            else " UNION ALL ".join(f"SELECT {row}" for row in rows),
            [f"col{at}" for at in range(len(columns))],
            [column[0].type for column in columns],
        )

    def _set_operation(self, node: exp.SetOperation, outer: Scope) -> Relation:
        expect_only(node, "this", "expression", "distinct", *_MODIFIERS)
        sides = self.query(node.this, outer), self.query(node.expression, outer)
        pairs = zip(*(side.types for side in sides), strict=True)
        united = "(SELECT CAST(NULL AS {}) UNION SELECT CAST(NULL AS {}))".format
        types = [one if one == other else self._resolver.type_of(united(one, other)) for one, other in pairs]
        left, right = (self.converted(side, types).sql for side in sides)
        operation = _SET_OPERATIONS[type(node)] + ("" if node.args["distinct"] else " ALL")
        if operation != "UNION ALL" and not all(map(is_own_key, types)):
            raise UnsupportedSql(f"{operation} of intervals or maps")
        return Relation(f"({left}) {operation} ({right})", sides[0].names, types)

    def _select(self, node: exp.Select, outer: Scope) -> Relation:
        clauses = (
            "expressions",
            "distinct",
            "from_",
            "joins",
            "where",
            "group",
            "having",
            "windows",
            "qualify",
        )
        expect_only(node, *clauses, *_MODIFIERS)
        body, columns = self._from_clause(node, outer)
        scope = Scope(
            columns,
            outer,
            {fold_case(item.alias): item.this for item in node.expressions if isinstance(item, exp.Alias)},
            windows={fold_case(window.name): window for window in node.args.get("windows") or []},
            tables=outer.tables,
        )
        expressions = self._expressions(scope)
        if sum(map(is_unnest, node.expressions)) > 1:
            raise UnsupportedSql("more than one unnest")
        items = [item for written in node.expressions for item in self._items(written, scope)]
        if where := node.args.get("where"):
            body += f" WHERE {expressions.filter(where)}"
        if keys := group_keys(node, items, expressions):
            body += f" GROUP BY {', '.join(grouping(self._resolver, key.value) for key in keys)}"
        # Spark must find each key, as it is written there, in the expressions that read it.
        computed = {
            scope.shape(key.node) if key.node else key.value.sql: (
                key.value if is_own_key(key.value.type) else Value(f"first({key.value.sql})", key.value.type)
            )
            for key in keys
            if not (is_own_key(key.value.type) and (key.value.constant or key.value.sql.isidentifier()))
        }
        if computed:
            scope = replace(scope, keys=computed)
            items = [item for written in node.expressions for item in self._items(written, scope)]
        if having := node.args.get("having"):
            grouped = replace(scope, grouped=[key.value.sql for key in keys])
            body += f" HAVING {self._expressions(grouped).filter(having)}"
        return self._apply_modifiers(node, scope, items, body)

    def _apply_modifiers(
        self, node: exp.Expr, scope: Scope, items: Sequence[SelectItem], body: str
    ) -> Relation:
        """Apply QUALIFY, DISTINCT, ORDER BY and LIMIT. Their terms are computed as further columns."""
        expressions = self._expressions(scope)
        names = [self._fresh() for _ in items]
        computed = [(item.value.sql, name) for item, name in zip(items, names, strict=True)]

        def column_for(sql: str) -> str:
            if is_random(sql) or sql not in dict(computed):
                computed.append((sql, self._fresh()))
            return dict(computed)[sql]

        kept = ""
        if qualify := node.args.get("qualify"):
            reject_ambiguous_aliases(qualify, scope)
            kept = f" WHERE {column_for(expressions.condition(qualify.this))}"
        keys = []
        for term in node.args["order"].expressions if node.args.get("order") else []:
            chosen = order_by_positions(term.this, items)
            for value in [Value(names[at], items[at].value.type) for at in chosen]:
                keys.append(sort_key(term, ordering(self._resolver, value)))
            if not chosen:
                value = expressions.value(term.this)
                keys.append(
                    sort_key(term, ordering(self._resolver, Value(column_for(value.sql), value.type)))
                )
        sorts_by_others = len(computed) > len(items) + bool(qualify)
        if distinct := node.args.get("distinct") and isinstance(node, exp.Select):
            expect_only(node.args["distinct"])
            if sorts_by_others:
                raise UnsupportedSql("SELECT DISTINCT with an ORDER BY of other values")
        limit, offset = (self._count(node.args.get(word), expressions) for word in ("limit", "offset"))
        if (limit or offset) and not keys and is_scan(node, items):
            # Spark would take the rows that arrive first. Tables are materialized, so the ids are stable.
            keys = [SortKey(column_for("monotonically_increasing_id()"), descending=False, nulls_first=False)]
        rows = f"(SELECT {', '.join(f'{sql} AS {name}' for sql, name in computed)} {body}){kept}"
        if distinct:
            groups = [
                grouping(self._resolver, Value(name, item.value.type))
                for name, item in zip(names, items, strict=True)
            ]
            firsts = (
                name if name == key else f"first({name}) AS {name}"
                for name, key in zip(names, groups, strict=True)
            )
            rows = f"(SELECT {', '.join(firsts)} FROM {rows} GROUP BY {', '.join(groups)})"
        sql = f"SELECT {', '.join(names)} FROM {order_and_limit(rows, keys, limit, offset or 0)}"
        return Relation(sql, [item.name for item in items], [item.value.type for item in items])

    def _count(self, clause: exp.Expr | None, expressions: ExpressionTranslator) -> int | None:
        if clause is None:
            return None
        expect_only(clause, "expression")
        count = converted(self._resolver, expressions.value(clause.expression), "BIGINT")
        return int(str(self._resolver.constant_value(count, "a LIMIT")))

    def _items(self, node: exp.Expr, scope: Scope) -> list[SelectItem]:
        star = node.this if isinstance(node, exp.Column) else node
        if isinstance(star, exp.Star):
            return self._expand_star(
                star, [c for c in scope.columns if c.is_in(node.text("table"), node.text("db"))], scope
            )
        inner = node.unalias()
        expressions = self._expressions(scope.without(inner))
        if is_unnest(node):
            [listed] = map(expressions.value, inner.expressions[:1])
            if len(inner.expressions) > 1 or not listed.type.endswith("]"):
                raise UnsupportedSql(excerpt(inner))
            value = Value(f"explode({listed.sql})", listed.type.rpartition("[")[0])
        else:
            value = expressions.value(inner)
        name = node.alias or (inner.unnest().name if isinstance(inner.unnest(), exp.Column) else "")
        return [SelectItem(name, value, has_aggregate(inner), bool(node.alias), inner)]

    def _expand_star(self, star: exp.Star, columns: Sequence[Column], scope: Scope) -> list[SelectItem]:
        expect_only(star, "except_", "replace")
        excluded = star.args.get("except_") or []
        replaced = {fold_case(alias.alias): alias for alias in star.args.get("replace") or []}
        items = []
        for column in columns:
            name = fold_case(column.name)
            if not any(
                fold_case(each.name) == name and (not each.table or column.is_in(each.table))
                for each in excluded
            ):
                items += (
                    self._items(replaced[name], scope)
                    if name in replaced
                    else [SelectItem(column.name, column.value)]
                )
        return items

    def _from_clause(self, node: exp.Select, outer: Scope) -> tuple[str, list[Column]]:
        if not node.args.get("from_"):
            return "", []
        sql, columns = self._table(node.args["from_"].this, outer)
        follows_comma = False
        for join in node.args.get("joins") or []:
            expect_only(join, "this", "on", "using", "side", "kind", "method")
            kind = f"{join.side} {join.kind}".replace("OUTER", "").strip()
            is_natural = join.method == "NATURAL"
            # A comma binds more loosely than JOIN, which sqlglot's flat list does not show.
            if join.method not in ("", "NATURAL") or (
                follows_comma and (is_natural or join.side in ("RIGHT", "FULL"))
            ):
                raise UnsupportedSql(excerpt(join).strip())
            table, added = self._table(join.this, outer)
            shared = [fold_case(name.name) for name in join.args.get("using") or []]
            if is_natural:
                shared = sorted(
                    {fold_case(c.name) for c in columns if not c.merged} & {fold_case(c.name) for c in added}
                )
            tests = [self._merge_using_column(name, kind, columns, added) for name in shared]
            if on := join.args.get("on"):
                tests.append(self._expressions(Scope(columns + added, outer, tables=outer.tables)).filter(on))
            names = [column.value.sql for column in added]
            if kind not in ("", "INNER") and self._resolver.has_call_across(" ".join(tests), names):
                if kind in ("RIGHT", "FULL"):
                    raise UnsupportedSql(f"{kind} JOIN on a function of both its sides")
                table, tests = self._matched_first(sql, columns, table, names, " AND ".join(tests))
            follows_comma |= not tests and not kind
            sql += f" {kind} JOIN {table} ON {' AND '.join(tests)}" if tests else f" CROSS JOIN {table}"
            columns += [] if kind in ("SEMI", "ANTI") else added
        return f"FROM {sql}", columns

    def _matched_first(
        self, left: str, columns: Sequence[Column], right: str, names: Sequence[str], on: str
    ) -> tuple[str, list[str]]:
        """Spark runs a UDF of both sides only in an inner join. So one finds what the left's values match."""
        own = {name for column in columns for name in generated_names(column.value.sql)}
        read = {name: self._fresh() for name in generated_names(on) if name in own}
        selected = ", ".join([*(f"{name} AS {new}" for name, new in read.items()), *names])
        values = f"(SELECT DISTINCT {', '.join(read)} FROM {left})"
        matches = f"(SELECT {selected} FROM {values} JOIN {right} ON {on})"
        return matches, [f"{name} <=> {new}" for name, new in read.items()]

    def _merge_using_column(self, name: str, kind: str, left: list[Column], right: list[Column]) -> str:
        """Merge the two columns that USING names, in the left one's position. Returns the join condition."""
        places = [
            [at for at, c in enumerate(side) if fold_case(c.name) == name and not c.merged]
            for side in (left, right)
        ]
        if [len(found) for found in places] != [1, 1]:
            raise UnsupportedSql(f"USING ({name}) here")
        [at], [other] = places
        pair = left[at].value, right[other].value
        right[other] = replace(right[other], merged=True)
        if kind in ("RIGHT", "FULL"):
            ours, theirs = self._unified(pair)
            value = pair[1] if kind == "RIGHT" else Value(f"coalesce({ours.sql}, {theirs.sql})", ours.type)
            left[at : at + 1] = Column(left[at].name, value), replace(left[at], merged=True)
        common = pair[0].type if pair[0].type == pair[1].type else comparison_type(self._resolver, pair)
        return " = ".join(
            grouping(self._resolver, converted(self._resolver, value, common)) for value in pair
        )

    def _table(self, node: exp.Expr, outer: Scope) -> tuple[str, list[Column]]:
        if not isinstance(node, exp.Table):
            return self._aliased(_renamed(self.query(node, outer), node), node.alias)
        expect_only(node, "this", "db", "alias")
        graph, name = fold_case(node.db), fold_case(node.name)
        rows = (None if graph else outer.tables.get(name)) or self._inputs.get(
            (node.db.lower(), node.name.lower())
        )
        if rows is None or not isinstance(node.this, exp.Identifier):
            raise UnsupportedSql(f"FROM {excerpt(node)}")
        return self._aliased(_renamed(rows, node), node.alias or name, "" if node.alias else graph)


def _renamed(rows: Relation, node: exp.Expr) -> Relation:
    """The rows under the column names of an alias such as t(a, b)."""
    given = node.alias_column_names
    return replace(rows, names=distinct_names([*given, *rows.names[len(given) :]]))
