"""Plans a derived graph, for CREATE GRAPH or for `(g options)`."""

from dataclasses import replace

from kq.grammar.names import Name
from kq.planner.binding.direction import check_direction
from kq.planner.binding.id_literals import type_condition
from kq.planner.plan.logical import DeriveGraph
from kq.planner.plan.operators import Derive
from kq.planner.plan.statistics import GraphStatistics
from kq.planner.planning.operands import with_operand_tables
from kq.planner.planning.scope import Scope
from kq.planner.specs.statements import EDGE_ROWS, MERGE_WEIGHT, DeriveOptions, Merge


def plan_derivation(name: Name, node: DeriveGraph, scope: Scope) -> Derive:
    parent, options = scope.named(node.parent), node.options
    graph = parent.graph
    check_direction(graph, options)
    has_weights = graph.has_weights or options.project_onto or options.merge_weight
    if options.merge not in (None, Merge.COUNT) and not has_weights:
        raise options.spans["MERGE"].error(
            f"MERGE {options.merge} needs weights, and {node.parent.text} has none",
            f"Use MERGE COUNT, or name a column with MERGE {options.merge}(column).",
        )
    options = with_operand_tables(options, parent, scope, most_listed=0)
    if options.edges_where:
        options = options.changed(DeriveOptions.edges_where, scope.edge_value(parent, options.edges_where))
    for option, columns in (
        (DeriveOptions.vertices_where, graph.vertex_columns),
        (DeriveOptions.project_onto, graph.vertex_columns),
        (MERGE_WEIGHT, graph.edge_columns),
    ):
        if expression := options[option]:
            options = options.changed(option, type_condition(expression, columns, graph, scope.schemas))
    node = replace(node, options=options)
    return Derive(node.span, name, _derived(node, graph, scope), parent, node, needs=scope.needs(options))


def has_known_ids(graph: Derive) -> bool:
    return not graph.derivation.options.contract_by or graph.graph.id_type == "BIGINT"


def _derived(node: DeriveGraph, parent: GraphStatistics, scope: Scope) -> GraphStatistics:
    """Its parent's size is the best guess at its own."""
    options, vertices, edges = node.options, parent.vertex_columns, parent.edge_columns
    if options.contract_by and options.contract_by.table:
        is_integer = scope.named(options.contract_by.table).table.columns["value"] == "BIGINT"
        vertices = {"id": "BIGINT" if is_integer else "VARCHAR", "size": "BIGINT"}
    if rows := options[EDGE_ROWS]:
        edges = scope.named(rows).table.columns
    if options.project_onto or options.merge:
        edges = {"source": "", "target": "", "weight": "DOUBLE"}
    return replace(
        parent,
        vertex_columns=vertices,
        edge_columns={**edges, "source": vertices["id"], "target": vertices["id"]},
        directed=node.is_directed(parent),
        direction_assumed=node.assumes_direction(parent),
    )
