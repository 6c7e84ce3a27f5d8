"""BETWEENNESS and EDGE BETWEENNESS."""

from typing import Any

from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.engine.backends.run import Run
from kq.planner.specs import centrality as specs
from kq.planner.specs.algorithm import WeightOptions
from kq.udfs.runtime.jobs import Columns
from kq.units import counted


@local(specs.BETWEENNESS)
def betweenness(run: LocalRun[specs.BetweennessOptions]) -> Columns:
    return vertex_betweenness(run, run.options, reduce=run.hints.reduce)


def vertex_betweenness(run: LocalRun[Any], options: specs.BetweennessOptions, *, reduce: bool) -> Columns:
    from kq.engine.algorithms.centrality.local.device import device_runner
    from kq.udfs.centrality.betweenness import scores

    sources = run.vertices(specs.BetweennessOptions.sources) if options.sources else None
    targets = run.vertices(specs.BetweennessOptions.targets) if options.targets else None
    graph = run.graph()
    searches = count_sources(run, graph.n if sources is None else len(sources), options.sample)
    if targets is not None:
        searches = min(searches, len(targets))
    method = scores.fastest_method(graph, searches) if reduce else scores.Method.PLAIN
    if method is scores.Method.IN_PLACE:
        run.explain("reductions", "none: so few searches would not repay them")
    values = scores.betweenness(
        graph,
        device_runner(run),
        sources=sources,
        targets=targets,
        normalized=options.normalized,
        sample=options.sample,
        seed=options.seed,
        method=method,
        memory_limit=run.memory_limit,
    )
    return {"id": run.numbering.everyone, "betweenness": values}


def count_sources(run: Run[Any], candidates: int, sample: int | None) -> int:
    """How many sources count. If that is a sample, the result says so."""
    if sample is None or sample >= candidates:
        return candidates
    run.approximate(f"sampled from {counted(sample, 'source')}")
    return sample


@local(specs.EDGE_BETWEENNESS)
def edge_betweenness(run: LocalRun[WeightOptions]) -> Columns:
    from kq.engine.algorithms.centrality.local.device import device_runner
    from kq.udfs.centrality.betweenness import scores

    method = scores.Method.REDUCED if run.hints.reduce else scores.Method.PLAIN
    sources, targets, values = scores.edge_betweenness(
        run.graph(), device_runner(run), method=method, memory_limit=run.memory_limit
    )
    return {"source": sources, "target": targets, "betweenness": values}
