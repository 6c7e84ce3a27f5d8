"""COMMUNITIES ITERATIONS."""

from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.planner.specs import community as specs
from kq.udfs.runtime.jobs import Columns

UNSETTLED = (
    "The labels have not settled: another round would change some. Without ITERATIONS, they are stable."
)


@local(specs.LABEL_PROPAGATION)
def communities(run: LocalRun[specs.PropagationOptions]) -> Columns:
    from kq.udfs.community.label_propagation import has_settled, propagate_labels

    graph = run.graph()
    labels = propagate_labels(graph, run.options.iterations, run.runner)
    if not has_settled(graph, labels):
        run.warn(UNSETTLED)
    return {"id": run.numbering.everyone, "community": labels}
