"""TRIANGLES."""

from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.planner.specs import community as specs
from kq.planner.specs.options import Options
from kq.udfs.runtime.jobs import Columns


@local(specs.TRIANGLES)
def triangles(run: LocalRun[Options]) -> Columns:
    from kq.udfs.community.triangles import triangles_and_clustering

    counts, clustering = triangles_and_clustering(run.graph(), run.runner)
    return {"id": run.numbering.everyone, "triangles": counts, "clustering": clustering}
