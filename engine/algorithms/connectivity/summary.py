"""SUMMARY."""

from kq.engine.algorithms.one_row import one_row
from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.planner.specs import connectivity as specs
from kq.planner.specs.options import Options
from kq.udfs.runtime.jobs import Columns


@local(specs.SUMMARY)
@local(specs.SUMMARY_DISTANCES)
def summary(run: LocalRun[Options]) -> Columns:
    from kq.udfs.community.triangles import triangles_and_clustering
    from kq.udfs.connectivity.summary import distance_figures, take_census

    graph = run.graph()
    undirected = graph.undirected()
    census = take_census(undirected, *triangles_and_clustering(undirected, run.runner), run.runner)
    figures = census.figures(graph.edge_count if graph.directed else None)
    if run.analysis.spec is specs.SUMMARY_DISTANCES:
        from kq.udfs.paths.summaries import separation

        pairs = separation(graph, run.numbering.everyone, run.runner)
        figures |= distance_figures(dict(enumerate(pairs.tolist(), 1)))
    return one_row(**figures)
