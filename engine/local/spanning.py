"""SPANNING TREE."""

from kq.engine.local.run import LocalRun
from kq.udfs.jobs import Columns
from kq.udfs.spanning import spanning_forest


def spanning_tree(run: LocalRun) -> Columns:
    sources, targets, weights = spanning_forest(run.graph(), run.runner)
    return {"source": sources, "target": targets, "weight": weights}
