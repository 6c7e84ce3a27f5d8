"""Lowers a Cypher query one clause at a time, with its UNION and its subqueries."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from kq.errors import Error
from kq.grammar.cypher import tree
from kq.planner.binding.cypher.expressions import Scope, aggregates_in, dropped
from kq.planner.binding.cypher.patterns import match
from kq.planner.binding.cypher.projections import Projector, returned
from kq.planner.binding.cypher.table import Statement, Table
from kq.planner.binding.cypher.values import (
    BOOLEAN,
    ELEMENTS,
    INTEGER,
    Kind,
    Value,
    cast,
    column,
    common_type,
    constant,
    empty_list,
    fill,
    list_of,
    unless_null,
)
from kq.planner.plan.patterns.logical import (
    Pattern,
    Projection,
    ResolvedMatch,
    Subpattern,
    Subquery,
    variable_of,
)
from kq.planner.plan.statistics import GraphStatistics

Variables = dict[str, Value]


def lower(query: tree.Query, graph: GraphStatistics) -> ResolvedMatch:
    table = Table(statement := Statement(graph))
    try:
        values = _query(query, table, {}, is_last=not query.branches[1:])
        if query.branches[1:]:
            table.project(Projection(query.span, tuple(returned(values, table, query.span))))
    except Error as error:
        raise query.span.placed(error) from None
    except RecursionError:
        raise query.span.error("This query is nested too deeply") from None
    return ResolvedMatch(tuple(table.clauses), tuple(statement.labels), tuple(statement.types), ())


def _query(
    query: tree.Query, table: Table, imported: Variables, *, is_last: bool = False, stays: bool = True
) -> Variables:
    """What it returns. Unless the imported variables `stay`, they last only to the first WITH."""
    if not query.branches[1:]:
        return _branch(query.branches[0], table, imported, is_last, stays)
    span, statement = query.span, table.statement
    tables = [Table(statement, table.row) for _ in query.branches]
    results = [_branch(*pair, imported, False, stays) for pair in zip(query.branches, tables, strict=True)]
    if any(each.keys() != results[0].keys() for each in results):
        raise span.error("Each part of a UNION must return the same names", "Rename the items with AS.")
    values = {
        name: column(statement.fresh(name), common_type((each[name].type for each in results), widens=False))
        for name in results[0]
    }
    for inner, result in zip(tables, results, strict=True):
        items = [
            inner.item(each.column, cast(result[name], each.type).sql, span) for name, each in values.items()
        ]
        inner.project(
            Projection(span, (*inner.passing((), span), *items) or (inner.item("kq_any", "TRUE", span),))
        )
    exports = frozenset(each.column for each in values.values())
    branches = tuple(tuple(each.clauses) for each in tables)
    table.adopt(Subquery(span, branches, table.row, exports, distinct=query.distinct), tables)
    table.is_ordered |= not query.distinct and any(each.is_ordered for each in tables)
    return {
        name: table.element(each, span) if each.kind in ELEMENTS else each for name, each in values.items()
    }


def _branch(
    clauses: Sequence[tree.Clause], table: Table, imported: Variables, is_last: bool, stays: bool
) -> Variables:
    variables, staying = dict(imported), imported if stays else {}
    for clause in clauses:
        scope = Scope(table, _subquery, variables)
        try:
            if isinstance(clause, tree.Projection):
                if clause.is_return and clause is not clauses[-1]:
                    raise Error("RETURN must be the last clause", hint="Write WITH to go on.")
                items = Projector(clause, scope, staying).project(is_last=is_last and clause.is_return)
                if clause.is_return:
                    return items
                variables = staying | items
            else:
                variables = variables | _new_variables(clause, scope)
        except Error as error:
            raise clause.span.placed(error) from None
    return {}


def _new_variables(clause: tree.Match | tree.Unwind | tree.Call, scope: Scope) -> Variables:
    if isinstance(clause, tree.Match):
        return _optional(clause, scope) if clause.optional else match(clause, scope)
    added = _call(clause, scope) if isinstance(clause, tree.Call) else _unwind(clause, scope)
    for name in added.keys() & scope.variables.keys():
        raise Error(f"{name} is already a variable", hint="Choose another name.")
    return added


def _unwind(clause: tree.Unwind, scope: Scope) -> Variables:
    listed = scope.value(clause.source)
    if listed.kind is not Kind.LIST:
        listed = unless_null(list_of([listed]), listed)
    item = scope.table.variable(clause.variable, Value(listed.type.members[0], ""))
    scope.table.define(item, listed, clause.span, unwinds=True)
    return {clause.variable: item}


def _inner_table(scope: Scope, query: tree.Query, imported: Variables) -> Table:
    """A subquery that reads no outer variable and draws nothing runs once for all the outer rows."""
    statement, is_correlated = scope.table.statement, imported or tree.is_random(query)
    return Table(statement, statement.fresh(None, "row") if is_correlated else "")


def _optional(clause: tree.Match, scope: Scope) -> Variables:
    statement, inner = scope.table.statement, Table(scope.table.statement)
    mark = len(statement.names)
    variables = match(clause, replace(scope, table=inner))
    first, *others = inner.clauses
    if isinstance(first, Pattern) and not (others or tree.is_random(clause)):
        scope.table.adopt(replace(first, optional=True), [inner])
    else:
        exports, row = statement.made_since(mark), statement.fresh(None, "row")
        scope.table.adopt(
            Subquery(clause.span, (tuple(inner.clauses),), row, exports, optional=True), [inner]
        )
    return variables


def _call(clause: tree.Call, scope: Scope) -> Variables:
    names = clause.imports
    if names is None:
        firsts = [each[0] for each in clause.query.branches if isinstance(each[0], tree.Projection)]
        names = tuple(name for each in firsts if not each.is_return for name in tree.names_in(each.items))
        names = tuple(name for name in names if name in scope.variables)
        names += ("*",) * any(each.star and not each.is_return for each in firsts)
    wanted = scope.variables if "*" in names else names
    imported = {name: scope.value(tree.Variable(clause.span, name)) for name in wanted}
    inner, mark = _inner_table(scope, clause.query, imported), len(scope.table.statement.names)
    query = clause.query if clause.imports is not None else _importing(clause.query, imported)
    values = _query(query, inner, imported, stays=clause.imports is not None)
    exports = inner.statement.made_since(mark)
    scope.table.adopt(Subquery(clause.span, (tuple(inner.clauses),), inner.row, exports), [inner])
    scope.table.is_ordered |= inner.is_ordered
    return values


def _importing(query: tree.Query, imported: Mapping[str, Value]) -> tree.Query:
    """A part of a UNION that starts with no WITH imports nothing."""
    nothing = tree.Projection(query.span, False, ())
    branches = (
        each
        if not imported or (isinstance(each[0], tree.Projection) and not each[0].is_return)
        else (nothing, *each)
        for each in query.branches
    )
    return replace(query, branches=tuple(branches))


def _subquery(written: tree.Subquery, scope: Scope) -> Value:
    """EXISTS, COUNT or COLLECT."""
    span, statement = written.span, scope.table.statement
    named = set(tree.names_in(written.query))
    for name in named & scope.dropped - scope.variables.keys():
        raise dropped(name)
    imported = {name: each for name, each in scope.variables.items() if name in named}
    inner, mark = Table(statement), len(statement.names)
    if written.name != "collect" and (alone := _only_match(written.query)):
        variables = match(alone, Scope(inner, _subquery, imported))
        if written.is_predicate and variables:
            raise Error(f"A pattern in a condition cannot name a new variable, such as {min(variables)}")
        last = written.query.branches[0][-1]
        for item in last.items if isinstance(last, tree.Projection) else ():
            Scope(Table(statement), _subquery, imported | variables).value(item.expression)
        pattern, *others = inner.clauses
        if isinstance(pattern, Pattern) and not (others or tree.is_random(alone)):
            own, name = statement.made_since(mark), f"#{len(statement.subpatterns) + 1}"
            shared = frozenset(each for each in pattern.columns if variable_of(each) not in own)
            statement.names[name] = None
            statement.subpatterns[name] = Subpattern(name, pattern, shared, written.name == "count")
            scope.table.reads |= shared
            return column(name, INTEGER if written.name == "count" else BOOLEAN)
    inner = _inner_table(scope, written.query, imported)
    values = _query(written.query, inner, imported)
    sql, empty = _gathering(written, values, inner)
    total = column(statement.fresh(None), empty.type)
    inner.project(Projection(span, (*inner.passing((), span), inner.item(total.column, sql, span))))
    exports = frozenset([total.column])
    scope.table.adopt(Subquery(span, (tuple(inner.clauses),), inner.row, exports, optional=True), [inner])
    total = fill(total.type, "coalesce({0}, {1})", total, empty)
    return fill(BOOLEAN, "{0} > 0", total) if written.name == "exists" else total


def _gathering(written: tree.Subquery, values: Variables, inner: Table) -> tuple[str, Value]:
    """The aggregate over a subquery's rows, and its value for none."""
    if written.name != "collect":
        return "count(*)", constant(0)
    if len(values) != 1:
        raise Error("COLLECT { … } must return one item")
    [value] = values.values()
    order = "" if inner.is_ordered or not value.columns else f" ORDER BY {value.sql}"
    return f"list({value.sql}{order})", empty_list(value.type)


def _only_match(query: tree.Query) -> tree.Match | None:
    """Its one MATCH, if that alone decides how many rows it has."""
    match query.branches:
        case ((tree.Match(optional=False) as clause,),):
            return clause
        case (
            (
                tree.Match(optional=False) as clause,
                tree.Projection(distinct=False, skip=None, limit=None) as last,
            ),
        ):
            is_plain = last.is_return and not any(any(aggregates_in(item.expression)) for item in last.items)
            return clause if is_plain else None
    return None
