"""Decides where and how an analysis runs. Every choice comes with its reason."""

import math

from kq.errors import Error
from kq.planner.plan.inspection import sql_of
from kq.planner.plan.logical import Analysis
from kq.planner.plan.physical import Choice
from kq.planner.plan.statistics import ClusterResources, GraphStatistics, Machine, Statistics
from kq.planner.specs.algorithm import BROADCAST_ONLY, MESSAGES_ONLY
from kq.planner.specs.settings import BackendName, Device, Settings, Strategy
from kq.units import counted, format_bytes

# Below this many rows a second task costs more to schedule than it saves.
ROWS_PER_CORE = 250_000
# Above this many a task's rows no longer sort within a small executor's heap.
ROWS_PER_PARTITION = 4_000_000
# Kernels number vertices in 32 bits.
MOST_KERNEL_VERTICES = 2**31 - 2
# Measured on an H100, for starting CUDA and compiling kernels.
GPU_START_SECONDS = 2.5


def arcs(statistics: Statistics) -> int:
    if isinstance(statistics, GraphStatistics):
        return statistics.edges * (1 if statistics.directed else 2)
    return statistics.rows


def graph_bytes(graph: GraphStatistics, weighted: bool) -> int:
    """The ids and the compressed rows, in both directions."""
    id_bytes = 8 if graph.id_type == "BIGINT" else 32
    return 2 * graph.edges * (12 if weighted else 4) + graph.vertices * (16 + id_bytes)


def estimate_memory(analysis: Analysis, statistics: Statistics) -> int:
    """The least that one process needs: the graph, and the scratch of a single worker."""
    if not isinstance(statistics, GraphStatistics):
        return 3 * 8 * statistics.rows * len(statistics.columns)
    per_vertex = int(analysis.spec.bytes_per_vertex * analysis.options.memory_share)
    held_arcs = arcs(statistics)
    if analysis.options.time or analysis.options.reads_every_row:
        held_arcs += statistics.duplicates + statistics.self_loops
    scratch = per_vertex * statistics.vertices + analysis.spec.bytes_per_arc * held_arcs
    return graph_bytes(statistics, analysis.weighted) + scratch


def edge_columns_read(analysis: Analysis) -> list[str] | None:
    """None if it may read any attribute, of edges or vertices."""
    if sql_of(analysis) or analysis.options.time or analysis.options.reads_every_row:
        return None
    return ["source", "target", *["weight"] * analysis.weighted]


def one_task_bytes(analysis: Analysis, statistics: Statistics, memory: int) -> int:
    """A task that is given the graph's rows holds them, and numbers their ends, before it builds the graph."""
    if not isinstance(statistics, GraphStatistics):
        return memory
    read = edge_columns_read(analysis)
    id_bytes = 24 if statistics.id_type == "BIGINT" else 80
    per_edge = 2 * id_bytes + 32 * (len(read or statistics.edge_columns) - 2)
    per_vertex = id_bytes + (0 if read else 32 * (len(statistics.vertex_columns) - 1))
    return memory + per_edge * statistics.rows + per_vertex * statistics.vertices


def choose_backend(memory: int, in_spark: bool, settings: Settings, machine: Machine) -> Choice[BackendName]:
    need = f"about {format_bytes(memory)}"
    limit = f"memory_limit ({format_bytes(machine.memory_limit)})"
    if settings.backend is BackendName.SPARK:
        return Choice(BackendName.SPARK, "set by backend")
    if settings.backend is BackendName.AUTO and in_spark:
        return Choice(BackendName.SPARK, "the data is already in Spark")
    if memory <= machine.memory_limit:
        return Choice(
            BackendName.LOCAL,
            "set by backend" if settings.backend is BackendName.LOCAL else f"{need} fits within {limit}",
        )
    if settings.backend is BackendName.AUTO and not machine.no_spark:
        return Choice(BackendName.SPARK, f"{need} is more than {limit}")
    other_way = (
        "SET backend = 'auto' to let it move to Spark"
        if settings.backend is BackendName.LOCAL
        else machine.no_spark
    )
    raise Error(
        f"This needs {need} of memory, which is more than {limit}", hint=f"Raise the limit, or {other_way}."
    )


def choose_strategy(
    analysis: Analysis, statistics: Statistics, memory: int, settings: Settings, cluster: ClusterResources
) -> Choice[Strategy]:
    spec = analysis.spec
    if not spec.has_jobs and Strategy.MESSAGES in spec.strategies:
        memory = one_task_bytes(analysis, statistics, memory)
    need = f"about {format_bytes(memory)}"
    room = f"the {format_bytes(cluster.memory_per_task)} of one task"
    fits = memory <= cluster.memory_per_task and not (
        isinstance(statistics, GraphStatistics) and statistics.vertices > MOST_KERNEL_VERTICES
    )
    if spec.strategies == MESSAGES_ONLY:
        return Choice(Strategy.MESSAGES, f"{spec.title} has only this Spark plan")
    if spec.strategies == BROADCAST_ONLY:
        lack = f"{spec.title} needs the graph on one worker"
        if settings.strategy is Strategy.MESSAGES:
            raise Error(
                f"{lack}, so it cannot run under strategy 'messages'", hint="SET strategy = 'broadcast'."
            )
        if settings.strategy is Strategy.AUTO and not fits:
            hint = "Give the workers more memory, or SET strategy = 'broadcast' to try anyway."
            raise Error(f"{lack}, and {need} is more than {room}", hint=hint)
        return Choice(Strategy.BROADCAST, lack)
    if settings.strategy is not Strategy.AUTO:
        return Choice(settings.strategy, "set by strategy")
    if settings.graphframes and spec.by_graphframes:
        return Choice(Strategy.MESSAGES, "graphframes is on")
    if fits:
        return Choice(Strategy.BROADCAST, f"{need} fits within {room}")
    return Choice(Strategy.MESSAGES, f"{need} is more than {room}")


def takes_one_task(
    analysis: Analysis, statistics: Statistics, memory: int, cluster: ClusterResources
) -> bool:
    """Under `broadcast`, whether one task builds the graph. Otherwise the driver does."""
    fits = one_task_bytes(analysis, statistics, memory) <= cluster.memory_per_task
    return fits and not analysis.spec.has_jobs


def choose_partitions(rows: int, settings: Settings, cores: int) -> Choice[int]:
    if settings.partitions:
        return Choice(settings.partitions, "set by partitions")
    if rows <= cores * ROWS_PER_PARTITION:
        count = max(1, min(cores, rows // ROWS_PER_CORE))
    else:
        count = cores * math.ceil(rows / (cores * ROWS_PER_PARTITION))
    return Choice(count, f"for {counted(rows, 'row')} on {counted(cores, 'core')}")


def choose_device(
    analysis: Analysis, strategy: Strategy | None, settings: Settings, cluster: ClusterResources | None = None
) -> Choice[Device]:
    """The value 'auto' leaves the choice to the worker, which alone can see its GPU."""
    if settings.device is Device.CPU:
        return Choice(Device.CPU, "set by device")
    if not analysis.spec.on_gpu:
        return Choice(Device.CPU, f"{analysis.spec.title} has no GPU kernel")
    if analysis.weighted:
        return Choice(Device.CPU, "weighted queries run on the CPU")
    if strategy is Strategy.MESSAGES and settings.device is Device.GPU:
        raise Error(
            "The GPU needs the graph on one worker, but the strategy is 'messages'",
            hint="SET device = 'cpu', or SET strategy = 'broadcast'.",
        )
    if strategy is Strategy.MESSAGES:
        return Choice(Device.CPU, "supersteps run in Spark's own engine")
    if settings.device is Device.GPU:
        return Choice(Device.GPU, "set by device")
    if cluster and not cluster.has_gpus:
        return Choice(Device.CPU, "Spark gives its tasks no GPU")
    return Choice(Device.AUTO, "a GPU if one passes its check, else the CPU")


def repays_gpu_start(one_core_seconds: float, cores: int, gpu_as_cores: int) -> bool:
    """Whether a GPU that is as fast as some number of cores would finish the work first, its start included."""
    return one_core_seconds * (1 / cores - 1 / gpu_as_cores) > GPU_START_SECONDS
