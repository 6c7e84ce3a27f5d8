"""MAX FLOW and MIN CUT."""

from __future__ import annotations

from typing import TYPE_CHECKING

from kq.engine.algorithms.one_row import one_row
from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.planner.specs import flows as specs
from kq.udfs.primitives.graph import Graph
from kq.udfs.runtime.arrays import Vertices
from kq.udfs.runtime.jobs import Columns

if TYPE_CHECKING:
    from kq.udfs.flows.max_flow import Flow


@local(specs.MAX_FLOW)
def max_flow(run: LocalRun[specs.FlowOptions]) -> Columns:
    *_, flow = _solve(run, value_only=True)
    return one_row(flow=flow.value)


@local(specs.MAX_FLOW_EDGES)
def max_flow_edges(run: LocalRun[specs.FlowOptions]) -> Columns:
    from kq.udfs.flows.max_flow import carrying_arcs

    *_, flow = _solve(run)
    return dict(zip(specs.MAX_FLOW_EDGES.columns, carrying_arcs(flow), strict=True))


@local(specs.MIN_CUT)
def min_cut(run: LocalRun[specs.FlowOptions]) -> Columns:
    from kq.udfs.flows.max_flow import minimum_cut

    graph, sources, flow = _solve(run)
    return dict(zip(specs.MIN_CUT.columns, minimum_cut(graph, flow, sources), strict=True))


def _solve(run: LocalRun[specs.FlowOptions], *, value_only: bool = False) -> tuple[Graph, Vertices, Flow]:
    from kq.udfs.flows.max_flow import maximum_flow

    sources, sinks = run.vertices(specs.FlowOptions.sources), run.vertices(specs.FlowOptions.sinks)
    if shared := set(sources.tolist()).intersection(sinks.tolist()):
        raise run.analysis.span_of(specs.FlowOptions.sinks).error(
            f"The vertex {run.numbering.ids[min(shared)].as_py()!r} is in both FROM and TO",
            "The flow between them would have no limit. Leave it out of one set.",
        )
    graph = run.graph() if run.analysis.weighted else run.counted_graph()
    return graph, sources, maximum_flow(graph, sources, sinks, run.runner, value_only=value_only)
