"""SQL for the vertices and the arcs that an element of a pattern may match, and for the COST of those arcs."""

from collections.abc import Collection, Iterable, Mapping

from kq.engine.algorithms.patterns.relations import Subject, listed, text_of, where
from kq.engine.backends.relational import ROW
from kq.errors import Error
from kq.grammar.patterns.tree import Arrow
from kq.grammar.sql import literal, quote_name
from kq.planner.plan.patterns.logical import (
    COST,
    OPERATORS,
    Edge,
    Expression,
    Labels,
    Signs,
    Types,
    attribute_of,
    columns_of,
)
from kq.planner.plan.patterns.sizes import LABEL_SEPARATOR, label_attribute, type_attribute
from kq.planner.plan.statistics import GraphStatistics

ID, TAIL, HEAD = "kq_id", "kq_tail", "kq_head"


def vertex_scan(
    subject: Subject, labels: Labels, conditions: Collection[Expression], columns: Collection[str] = ()
) -> str:
    """The column ID, and `columns`, which belong to the vertex under any name."""
    source = _named("id", [*columns, *sorted(columns_of(conditions))], {ID: "id"})
    rows = f"SELECT {source} FROM {subject.vertices} AS v{where(_label_tests(subject.graph, labels))}"
    return f"SELECT {listed([ID, *columns])} FROM ({rows}) AS v{where(map(text_of, conditions))}"


def arc_scan(
    subject: Subject,
    types: Types,
    arrow: Arrow,
    conditions: Collection[Expression],
    columns: Collection[str] = (),
    cost: Expression | None = None,
) -> str:
    """The columns TAIL, HEAD and ROW, and `columns`, which belong to the edge under any name."""
    stored = [column for column in columns if attribute_of(column) != COST]
    costs = [f"{cost_value(cost)} AS {quote_name(c)}" for c in columns if cost and c not in stored]
    ways = {Arrow.RIGHT: [True], Arrow.LEFT: [False], Arrow.EITHER: [True, False]}[arrow]
    read = sorted(columns_of([*conditions, *filter(None, [cost])]))
    scans: list[str] = []
    for is_forward in ways:
        ends = {TAIL: "source", HEAD: "target"} if is_forward else {TAIL: "target", HEAD: "source"}
        tests = [*_type_tests(subject.graph, types), *(["e.source <> e.target"] if scans else [])]
        source = _named(ROW, [*stored, *read], ends | {ROW: ROW})
        scans.append(f"SELECT {source} FROM {subject.edges} AS e{where(tests)}")
    rows = " UNION ALL ".join(scans)
    values = ", ".join([listed([TAIL, HEAD, ROW, *stored]), *costs])
    return f"SELECT {values} FROM ({rows}) AS e{where(map(text_of, conditions))}"


def cost_value(cost: Expression) -> str:
    return f"CAST({text_of(cost)} AS DOUBLE)"


def unusable_cost(cost: Expression, value: float | None, source: object, target: object) -> Error:
    written = cost.sql.span.text
    return cost.sql.span.error(
        f"The edge from {source!r} to {target!r} costs {'NULL' if value is None else f'{value:g}'}, "
        "and a COST must be a finite number that is not negative",
        f"Leave such edges out with WHERE {written} >= 0 in the brackets, or give them a cost.",
    )


def check_costs(subject: Subject, edge: Edge) -> None:
    if edge.cost is None:
        return
    column, tests = f"{edge.name}.{COST}", [e for e in edge.conditions if not e.columns & edge.outer_columns]
    arcs = arc_scan(subject, edge.types, Arrow.RIGHT, tests, [column], edge.cost)
    is_usable = f"isfinite({quote_name(column)}) AND {quote_name(column)} >= 0"
    faults = subject.on.keep(f"SELECT * FROM ({arcs}) AS a WHERE NOT coalesce({is_usable}, FALSE)")
    if faults.count:
        first = f"SELECT {listed([column, TAIL, HEAD])} FROM {faults.name} ORDER BY {ROW} LIMIT 1"
        raise unusable_cost(edge.cost, *subject.on.first(first))
    subject.on.release(faults)


def comparison(first: str, second: str, signs: Signs) -> str:
    """The test that (second − first) has one of the signs."""
    operator = OPERATORS.get(signs)
    return f"{first} {operator} {second}" if operator else literal(bool(signs))


def labels_as_text(graph: GraphStatistics) -> str:
    """Each vertex's labels, as text or a list of texts."""
    attribute = label_attribute(graph.vertex_columns)
    if attribute is None:
        return "CAST(NULL AS VARCHAR)"
    is_list = graph.vertex_columns[attribute].endswith("]")
    return f"CAST({quote_name(attribute)} AS VARCHAR{'[]' * is_list})"


def type_as_text(graph: GraphStatistics) -> str:
    attribute = type_attribute(graph.edge_columns)
    return f"CAST({quote_name(attribute) if attribute else 'NULL'} AS VARCHAR)"


def _named(identity: str, columns: Iterable[str], fixed: Mapping[str, str]) -> str:
    stored = {**fixed, **{column: attribute_of(column) or identity for column in columns}}
    table = "v" if identity == "id" else "e"
    return ", ".join(f"{table}.{quote_name(source)} AS {quote_name(name)}" for name, source in stored.items())


def _label_tests(graph: GraphStatistics, labels: Labels) -> list[str]:
    own = labels_as_text(graph)
    own = own if own.endswith("[])") else f"string_split({own}, {literal(LABEL_SEPARATOR)})"
    return sorted(
        f"({' OR '.join(f'list_contains({own}, {literal(label)})' for label in sorted(group))})"
        for group in labels
    )


def _type_tests(graph: GraphStatistics, types: Types) -> list[str]:
    if types is None:
        return []
    return [f"{type_as_text(graph)} IN ({', '.join(map(literal, sorted(types)))})" if types else "FALSE"]
