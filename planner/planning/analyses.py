"""Plans an analysis, or a list of them, with FOR EACH, vertex attributes and clauses."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache, partial

from kq.grammar.sql import Sql
from kq.planner.binding.direction import check_direction
from kq.planner.binding.id_literals import type_condition
from kq.planner.binding.names import missing_attribute
from kq.planner.plan.clauses import Clauses, first_analysis
from kq.planner.plan.inspection import find
from kq.planner.plan.logical import Analyses, Analysis, SortKey
from kq.planner.plan.operators import (
    Analyse,
    Attribute,
    Attributes,
    Filter,
    ForEach,
    Join,
    Limit,
    LimitEach,
    Named,
    Outputs,
    Project,
    Relation,
    Sort,
)
from kq.planner.plan.ordering import sort_keys
from kq.planner.plan.statistics import GraphStatistics
from kq.planner.planning.operands import tables_of_vertices, with_operand_tables
from kq.planner.planning.programs.planning import with_program
from kq.planner.planning.scope import Scope
from kq.planner.planning.value_columns import for_one_run, free_name
from kq.planner.specs.algorithm import WEIGHTED, WEIGHTED_BY
from kq.planner.specs.programs import IterateOptions


def plan_analyses(query: Analyses, scope: Scope) -> Relation:
    subject = scope.named(query.first.subject)
    analyses = [_analyse(each, subject, scope, is_split=bool(query.split)) for each in query.analyses]
    rows: Relation = analyses[0]
    if query.split or analyses[1:] or query.first.alias:
        rows = join = Join(query.span, tuple(analyses), _outputs(analyses))
        if split := query.split:
            value = scope.edge_value(subject, split.value)
            key, kind = free_name(split.name, join.columns), scope.edge_type(subject.graph, value)
            if "VARCHAR" in kind and "collate" in value.names():
                raise value.span.error("FOR EACH takes no COLLATE", "Use lower(x) or strip_accents(x).")
            rows = ForEach(query.span, join, value, key, kind, needs=scope.needs(value))
    shown = list(rows.columns)
    if isinstance(subject.statistics, GraphStatistics):
        rows, shown = _with_attributes(query, rows, subject)
    if query.run_values:
        query = for_one_run(query, shown, rows.columns)
    return _with_clauses(query, rows, shown, subject, scope)


def _analyse(analysis: Analysis, subject: Named, scope: Scope, is_split: bool) -> Analyse:
    graph, options = subject.statistics, analysis.options
    if not isinstance(graph, GraphStatistics):
        return Analyse(analysis.span, subject, analysis, needs=scope.needs(options))
    _check_against_graph(analysis, graph, scope)
    options = with_operand_tables(options.with_defaults(graph.has_weights), subject, scope)
    if isinstance(options, IterateOptions):
        options = with_program(options, subject, scope)
    for option in options.declared():
        if isinstance(value := options[option], Sql):
            options = options.changed(option, scope.edge_value(subject, value))
    type_of = cache(partial(scope.edge_type, graph))
    fitted = replace(
        analysis,
        subject=subject.name,
        options=options,
        added_columns=options.added_columns(graph.edge_columns, type_of),
        time_type=type_of(options.time) if options.time else "",
        is_symmetric=analysis.spec.is_symmetric(options, graph.directed),
    )
    # An id that the whole graph lacks is an error, though any one group may lack it.
    operands = tables_of_vertices(options, subject, scope) if is_split else {}
    return Analyse(analysis.span, subject, fitted, operands, needs=scope.needs(options, *operands.values()))


def _check_against_graph(analysis: Analysis, graph: GraphStatistics, scope: Scope) -> None:
    check_direction(graph, analysis.options)
    if analysis.weighted and not analysis.options[WEIGHTED_BY] and not graph.has_weights:
        raise analysis.span_of(WEIGHTED).error(
            "This graph has no weights",
            "Load it with WEIGHT column, or compute them with WEIGHTED BY expression.",
        )
    if not scope.has_stand_ins and (problem := analysis.options.validate(graph.directed)):
        raise analysis.span.error(problem)


def _outputs(analyses: Sequence[Analyse]) -> list[Outputs]:
    outputs: list[Outputs] = []
    taken: list[str] = []
    for each in analyses:
        named = {}
        for own in list(each.columns)[1 if outputs else 0 :]:
            name = each.analysis.output(own)
            taken.append(free_name(name, taken))
            if name not in (own, taken[-1]):
                raise each.span.error(
                    f"There is already a column called {name}", "Choose another name after AS."
                )
            named[taken[-1]] = own
        outputs.append(named)
    return outputs


def _with_clauses(
    query: Analyses, rows: Relation, shown: list[str], subject: Named, scope: Scope
) -> Relation:
    span, source = query.span, Clauses.of(rows)
    query = query.with_clauses(
        lambda sql: type_condition(sql, rows.columns, subject.statistics, scope.schemas, rows.ids)
    )
    by = [source.source.key] if isinstance(source.source, ForEach) else []
    exact = [*by, *(source.attributes.added if source.attributes else ())]
    columns = {name: rows.columns[name] for name in shown}
    keys = sort_keys(first_analysis(rows).analysis, query.order, columns, exact)
    leading = [name for name in by if name not in (key.column for key in keys)]
    keys = [*(SortKey.by(name, span) for name in leading), *keys]
    if query.where:
        rows = Filter(span, rows, query.where, needs=scope.needs(query.where))
    if keys:
        rows = Sort(span, rows, keys, needs=scope.needs(query.order))
    if query.limit_each is not None:
        rows = LimitEach(span, rows, query.limit_each, by)
    if query.limit is not None:
        rows = Limit(span, rows, query.limit)
    # Analyses that come to share a search put their columns side by side, ahead of those between them.
    if shown != list(rows.columns) or query.analyses[2:]:
        rows = Project(span, rows, shown)
    scope.check_clauses(rows)
    return rows


def _with_attributes(query: Analyses, rows: Relation, subject: Named) -> tuple[Relation, list[str]]:
    """The rows with the attributes that WITH or the clauses name, and the columns that the result shows."""
    names = list(rows.columns)
    choices = (("id",), ("source", "target"))
    ends = next((ends for ends in choices if set(ends) <= query.first.spec.columns.keys()), ())
    asked = _asked_for(query, subject.graph, ends, names)
    after = names.index(ends[-1]) + 1 if ends else 0
    shown = [*names[:after], *asked, *names[after:]]
    added = asked | _used_in_clauses(query, subject.graph, ends, shown)
    return Attributes(query.span, rows, subject, added) if added else rows, shown


def _asked_for(
    query: Analyses, graph: GraphStatistics, ends: Sequence[str], taken: Collection[str]
) -> dict[str, Attribute]:
    known = {name.lower(): name for name in graph.vertex_columns if name != "id"}
    names: list[str] = []
    for name in query.attributes:
        if not ends:
            raise name.span.error(
                f"WITH adds the attributes of vertices, and the rows of {query.first.spec.title} are not about any"
            )
        if name.key not in (*known, "id") and name.span.text != "*":
            raise missing_attribute(name.span, name.text, graph)
        names += known.values() if name.span.text == "*" else [known[name.key]] if name.key in known else []
    added: dict[str, Attribute] = {}
    for each in dict.fromkeys(names):
        for column, attribute in _attribute_columns(each, ends).items():
            added[free_name(column, [*taken, *added])] = attribute
    return added


def _used_in_clauses(
    query: Analyses, graph: GraphStatistics, ends: Sequence[str], shown: Collection[str]
) -> dict[str, Attribute]:
    taken = set(map(str.lower, shown))
    used = {name for sql in find((query.where, query.order), Sql) for name in sql.names()} - taken
    # Both ends of a pair come together, since WHERE may turn it round.
    candidates = (_attribute_columns(name, ends) for name in graph.vertex_columns if name != "id" and used)
    return {
        column: attribute
        for columns in candidates
        if not used.isdisjoint(map(str.lower, columns))
        for column, attribute in columns.items()
        if column.lower() not in taken
    }


def _attribute_columns(name: str, ends: Sequence[str]) -> dict[str, Attribute]:
    return {name if end == "id" else f"{end}_{name}": Attribute(end, name) for end in ends}
