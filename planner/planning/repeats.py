"""Plans `FOR $x IN values`: its values, its first run, and the order and limit of the whole."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from kq.errors import Error
from kq.grammar.names import Name
from kq.grammar.sql import Sql, quote_name
from kq.grammar.tree import Atom, Form
from kq.planner.binding.operands import empty_set
from kq.planner.binding.options import read_plain
from kq.planner.binding.parameters import Parameters, StandIn, as_sql
from kq.planner.plan.clauses import first_analysis
from kq.planner.plan.logical import Analyses, Listed, Loop, Repetition, SortKey
from kq.planner.plan.operators import (
    Analyse,
    Limit,
    LoopValues,
    Materialize,
    Operator,
    Project,
    Relation,
    Repeat,
    Sort,
)
from kq.planner.plan.ordering import has_window, sort_keys
from kq.planner.plan.statistics import GraphStatistics
from kq.planner.planning.scope import Scope
from kq.planner.planning.value_columns import key_column, result_order, value_columns
from kq.planner.specs.options import Option, OptionType

_TYPES = {int: "BIGINT", float: "DOUBLE", str: "VARCHAR"}

Values = Mapping[str, object]
# Plans one run. The flag says that its values are stand-ins.
PlanRun = Callable[[Analyses, bool], Relation]


class _Whole(float):
    """A float such as 2.0, which can serve as a count or an id."""

    def __str__(self) -> str:
        return repr(self).removesuffix(".0")


def plan_values(loop: Loop, scope: Scope) -> LoopValues:
    """A table among them has its name already. Its rows are read now, if the scope can read rows."""
    if isinstance(loop.values, Listed):
        rows = loop.values.rows
        kinds = [_TYPES[type(each)] for each in rows[0]] if rows else ["BIGINT"] * len(loop.names)
        return LoopValues(dict(zip(loop.names, kinds, strict=True)), _marked(rows))
    table = scope.named(loop.values)
    columns = list(table.table.columns.items())[: len(loop.names)]
    if len(columns) < len(loop.names):
        raise loop.span.error(
            f"FOR has {len(loop.names)} parameters, and {loop.values.text} has only {', '.join(dict(columns))}"
        )
    cells = ", ".join(quote_name(name) for name, _ in columns)
    query = Sql(f"SELECT DISTINCT {cells} FROM {quote_name(table.name.key)}", loop.span)
    distinct = Materialize.of(scope.select(query))
    types = {name: kind for name, (_, kind) in zip(loop.names, columns, strict=True)}
    found = scope.data.sorted_rows(distinct) if scope.data else None
    return LoopValues(types, found and _marked(found), distinct)


def _marked(rows: Sequence[tuple[object, ...]]) -> Sequence[tuple[object, ...]]:
    return [
        tuple(_Whole(each) if isinstance(each, float) and each.is_integer() else each for each in row)
        for row in rows
    ]


def plan_repeat(
    query: Analyses, loops: Sequence[LoopValues], plan_run: PlanRun, shared: Iterable[Name], scope: Scope
) -> Relation:
    """`shared` names the temporaries that read no parameter, once the first run is planned."""
    repetition = query.repetition
    assert repetition is not None
    types = {name: kind for loop in loops for name, kind in loop.types.items()}

    def plan(values: Values, are_stand_ins: bool = False) -> Relation:
        try:
            run = repetition.bind(values)
            read = repetition.in_clauses
            texts = {
                name: as_sql(values[name], f"${name}", query.span) if name.lower() in read else ""
                for name in types
            }
            return plan_run(_stopping(replace(run, run_values=texts), repetition), are_stand_ins)
        except Error as error:
            raise (error if are_stand_ins else naming_values(error, values)) from error.__cause__

    if all(loop.rows for loop in loops):
        body = plan(
            dict(zip(types, (value for loop in loops for value in (loop.rows or ())[0]), strict=True))
        )
    else:
        body = plan({name: StandIn(kind) for name, kind in types.items()}, are_stand_ins=True)
    names = value_columns(types, body.columns)
    order = result_order(query, names, list(body.columns))
    value_types = {names[name]: kind for name, kind in types.items()}
    keys = _whole_order(query, names, order, {**value_types, **body.columns}, body)
    subject = first_analysis(body).subject.statistics
    id_type = subject.id_type if isinstance(subject, GraphStatistics) else ""
    vertex_options = (OptionType.VERTEX, OptionType.VERTICES)
    options = {name: repetition.options[name.lower()] for name in types if name.lower() in repetition.options}
    rows: Relation = Repeat(
        query.span,
        body,
        list(loops),
        names,
        {name: value_types.get(name) or _type(name, body, options) for name in order},
        [
            names[name]
            for name, found in options.items()
            if types[name] == id_type and any(each.type in vertex_options for each in found)
        ],
        options,
        frozenset(name for name in types if name not in options or name.lower() in repetition.in_clauses),
        plan,
        shared=frozenset(name.key for name in shared),
        limit=None if keys else repetition.limit,
        is_numbered=bool(keys),
        needs=tuple(loop.table for loop in loops if loop.table),
    )
    if not keys:
        return rows
    rows = Sort(query.span, rows, [*keys, SortKey.by(Repeat.POSITION, query.span)])
    if repetition.limit is not None:
        rows = Limit(query.span, rows, repetition.limit)
    rows = Project(query.span, rows, order)
    scope.check_clauses(rows)
    return rows


def with_options(repeat: Repeat, body: Relation, values: Values) -> Relation:
    """The plan of another run, whose values differ only in the options of its analysis."""
    source = first_analysis(body)
    options, parameters = source.analysis.options, Parameters(values)
    for name, found in repeat.options.items():
        for option in found:
            span = source.analysis.span_of(option)
            atom = Atom(span.part(span.text.rindex("$"), len(span.text)), Form.PARAMETER, name)
            if option.type is OptionType.VERTICES:
                if not (ids := tuple(dict.fromkeys(each.text for each in parameters.atoms(atom)))):
                    raise empty_set(atom.span)
                options = options.changed(option, replace(options[option], ids=ids, table=None))
            else:
                options = options.changed(option, read_plain(option, parameters.atom(atom)))
    graph = source.subject.statistics
    if isinstance(graph, GraphStatistics) and (problem := options.validate(graph.directed)):
        raise source.span.error(problem)
    changed = replace(source, analysis=replace(source.analysis, options=options))

    def swap(operator: Operator) -> Operator:
        if isinstance(operator, Materialize | Analyse):
            return changed if operator is source else operator
        return operator.with_inputs(swap)

    return cast(Relation, swap(body))


def naming_values(error: Error, values: Values) -> Error:
    return Error(f"For {shown_values(values)}: {error.message}", error.place, error.hint, error.excerpt)


def shown_values(values: Values) -> str:
    texts = (
        "NULL" if each is None else repr(each) if isinstance(each, str) else str(each)
        for each in values.values()
    )
    return ", ".join(f"${name} = {text[:80]}" for name, text in zip(values, texts, strict=True))


def _stopping(run: Analyses, repetition: Repetition) -> Analyses:
    """No run need give more rows than the whole, where its rows keep their order in it."""
    if repetition.limit is None or run.split or has_window(run.order):
        return run
    return (
        run
        if run.limit is not None and run.limit <= repetition.limit
        else replace(run, limit=repetition.limit)
    )


def _type(column: str, body: Relation, options: Mapping[str, Sequence[Option[Any]]]) -> str:
    """Vectors whose size is a parameter become lists."""
    analysis, kind = first_analysis(body).analysis, body.columns[column]
    counts = (each for found in options.values() for each in found if each.type is OptionType.INTEGER)
    size = analysis.spec.vector_size
    varies = any(
        size(analysis.options.changed(each, 1)) != size(analysis.options.changed(each, 2)) for each in counts
    )
    return "FLOAT[]" if varies and kind.startswith("FLOAT[") else kind


def _whole_order(
    query: Analyses, values: Mapping[str, str], names: list[str], types: Mapping[str, str], body: Relation
) -> list[SortKey]:
    """The keys that come before each run's own order. There are none if the runs only follow one another."""
    leading = names[: len(values) + bool(query.split)]
    written: list[SortKey] = []
    for key in query.order:
        column = key_column(key, values, names)
        columns = leading if column is None and key.expression.text.upper() == "ALL" else [column]
        written += (key.on(name) if name else key for name in columns)
    named = {key.column for key in written}
    while written and written[-1].column not in values.values():
        written.pop()
    keys = [*(SortKey.by(name, query.span) for name in leading if name not in named), *written]
    while keys and keys[-1].column not in values.values():
        keys.pop()
    if [(key.column, key.descending, key.nulls_first) for key in keys] == [
        (name, False, False) for name in values.values()
    ]:
        return []
    for key in keys:
        if key.column is None and (key.expression.embedded or "$" in key.expression.span.text):
            raise key.expression.span.error(
                "A key that sorts before the values of FOR can read only the result's columns",
                "Sort in a SELECT around this query.",
            )
    return sort_keys(first_analysis(body).analysis, keys, types, leading)[: len(keys)]
