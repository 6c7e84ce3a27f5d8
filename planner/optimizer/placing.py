"""Places an analysis: its back end, strategy, partitions and device."""

from collections.abc import Callable

from kq.planner.optimizer import cost
from kq.planner.plan.logical import Analysis
from kq.planner.plan.physical import Choice, Plan
from kq.planner.plan.statistics import ClusterResources, Machine, Statistics
from kq.planner.specs.settings import BackendName, Settings, Strategy


def place_analysis(
    analysis: Analysis,
    statistics: Statistics,
    in_spark: bool,
    settings: Settings,
    machine: Machine,
    cluster: Callable[[], ClusterResources],
) -> Plan:
    """`cluster` starts Spark, so it is called only for a plan that goes there."""
    memory = cost.estimate_memory(analysis, statistics)
    backend = cost.choose_backend(memory, in_spark, settings, machine)
    if backend.value is BackendName.LOCAL:
        return Plan(analysis, statistics, memory, backend, cost.choose_device(analysis, None, settings))
    workers = cluster()
    strategy = cost.choose_strategy(analysis, statistics, memory, settings, workers)
    device = cost.choose_device(analysis, strategy.value, settings, workers)
    if strategy.value is Strategy.BROADCAST and cost.takes_one_task(analysis, statistics, memory, workers):
        one = Choice(1, "one task reads the rows where they are, and runs the local kernel")
        return Plan(analysis, statistics, memory, backend, device, strategy, one, in_one_task=True)
    partitions = cost.choose_partitions(cost.arcs(statistics), settings, workers.cores)
    return Plan(analysis, statistics, memory, backend, device, strategy, partitions)
