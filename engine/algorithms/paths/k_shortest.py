"""PATHS."""

import numpy as np

from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.planner.specs import paths as specs
from kq.planner.specs.settings import BackendName
from kq.udfs.runtime.jobs import Columns, VertexLists


@local(specs.PATHS)
def paths(run: LocalRun[specs.PathsOptions]) -> Columns:
    from kq.udfs.paths.k_shortest import k_shortest_paths

    source, target = run.vertex(specs.PathsOptions.source), run.vertex(specs.PathsOptions.target)
    memory = run.memory_limit if run.plan.backend.value is BackendName.LOCAL else np.inf
    routes = k_shortest_paths(run.graph(), source, target, run.options.k, run.runner, memory)
    vertices = [np.empty(0, np.int32), *(route.vertices for route in routes)]
    return {
        "rank": np.arange(1, len(routes) + 1),
        "distance": np.array([route.distance for route in routes]),
        "path": VertexLists(np.cumsum([len(each) for each in vertices]), np.concatenate(vertices)),
    }
