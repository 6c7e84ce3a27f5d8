"""COMPONENTS."""

import numpy as np

from kq.engine.local.run import LocalRun
from kq.udfs.components import strong_components, weak_components
from kq.udfs.jobs import Columns


def components(run: LocalRun) -> Columns:
    graph = run.graph()
    label = strong_components if run.options["STRONG"] else weak_components
    return {"id": np.arange(graph.n), "component": label(graph)}
