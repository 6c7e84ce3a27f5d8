"""BETWEENNESS EPSILON."""

from decimal import ROUND_UP, Context, Decimal

from kq.engine.algorithms.centrality.betweenness import vertex_betweenness
from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.planner.specs import centrality as specs
from kq.udfs.runtime.jobs import Columns


@local(specs.BETWEENNESS_EPSILON)
def estimate_betweenness(run: LocalRun[specs.EpsilonOptions]) -> Columns:
    from kq.udfs.centrality.epsilon import estimate

    graph = run.graph()
    epsilon, delta = run.options.epsilon, run.options.delta
    found = estimate.estimate_betweenness(graph, epsilon, delta, run.options.seed, run.runner)
    if found is None:
        run.notice(
            "Computing exact scores, which come sooner here than enough samples. The error bound is 0."
        )
        run.explain("samples", "none: exact scores come sooner")
        return vertex_betweenness(
            run, specs.BetweennessOptions(run.options.given), reduce=run.settings.optimizer
        )

    # Rounded up, so that what is printed stays true.
    error = min(float(Context(3, ROUND_UP).create_decimal(found.error)), epsilon)
    report = (
        f"{found.samples:,} samples reached an error bound of {error} on every normalised score, "
        f"with probability at least {1 - Decimal(str(delta))}"
    )
    run.notice(f"{report}.")
    run.approximate(f"within {error}, from {found.samples:,} samples")
    if not run.is_forecast:
        run.explain("measured samples", report)
    pairs = (graph.n - 1) * (graph.n - 2) / (1 if graph.directed else 2)
    return {
        "id": run.numbering.everyone,
        "betweenness": found.scores * (1 if run.options.normalized else pairs),
    }
