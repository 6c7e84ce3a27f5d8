"""BFS, SHORTEST PATHS and PATH."""

import numpy as np

from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.planner.specs import paths as specs
from kq.udfs.runtime.jobs import Columns


@local(specs.BFS)
def bfs(run: LocalRun[specs.BfsOptions]) -> Columns:
    from kq.udfs.paths.traversal import NO_VERTEX, visit

    sources = run.vertices(specs.BfsOptions.sources)
    reached, distance, parent = visit(run.graph(), sources, run.runner.stop, run.options.depth)
    return {"id": reached, "distance": distance, "parent": np.ma.masked_array(parent, parent == NO_VERTEX)}


@local(specs.SHORTEST_PATHS)
def shortest_paths(run: LocalRun[specs.ShortestPathsOptions]) -> Columns:
    from kq.udfs.paths.traversal import distances_from

    sources = run.vertices(specs.ShortestPathsOptions.sources)
    distances = distances_from(run.graph(), sources, run.runner.stop)
    return {"id": run.numbering.everyone, "distance": np.ma.masked_array(distances, distances == np.inf)}


@local(specs.SHORTEST_PATHS_NEAREST)
def nearest(run: LocalRun[specs.ShortestPathsOptions]) -> Columns:
    from kq.udfs.paths.nearest import nearest_sources
    from kq.udfs.paths.traversal import distances_from

    sources, graph = run.vertices(specs.NearestOptions.sources), run.graph()
    distances = distances_from(graph, sources, run.runner.stop)
    return {
        "id": run.numbering.everyone,
        "distance": np.ma.masked_invalid(distances),
        "nearest": np.ma.masked_less(nearest_sources(graph.out, sources, distances), 0),
    }


@local(specs.BFS_FROM_EACH)
def bfs_from_each(run: LocalRun[specs.BfsOptions]) -> Columns:
    from kq.udfs.paths.from_each import visit_from_each
    from kq.udfs.paths.traversal import NO_VERTEX

    seeds = run.listed(specs.BfsOptions.sources)
    offsets, reached, distance, parent = visit_from_each(run.graph(), seeds, run.runner)
    parents = np.ma.masked_array(parent, parent == NO_VERTEX)
    return {"offsets": offsets, "id": reached, "distance": distance, "parent": parents}


@local(specs.SHORTEST_PATHS_FROM_EACH)
def shortest_paths_from_each(run: LocalRun[specs.ShortestPathsOptions]) -> Columns:
    from kq.udfs.paths.from_each import distances_from_each

    seeds, graph = run.listed(specs.ShortestPathsOptions.sources), run.graph()
    return {
        "offsets": graph.n * np.arange(len(seeds) + 1),
        "id": np.tile(np.arange(graph.n, dtype=np.int32), len(seeds)),
        "distance": np.ma.masked_invalid(distances_from_each(graph, seeds, run.runner), copy=False),
    }


@local(specs.PATH)
def path(run: LocalRun[specs.PathOptions]) -> Columns:
    from kq.udfs.paths.single_pair import shortest_path

    target = run.vertex(specs.PathOptions.target)
    source = run.vertex(specs.PathOptions.source)
    vertices, distances = shortest_path(run.graph(), source, target, run.runner.stop)
    return {"step": np.arange(len(vertices)), "id": vertices, "distance": distances}
