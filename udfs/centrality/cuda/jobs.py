"""The GPU's form of the jobs that search from many sources, and the check that a GPU must pass first.

A GPU job wraps a CPU job and adds up to the same total. So it follows the same reductions, and any runner can
run it: threads with progress and checkpoints, or Spark's Arrow batch UDF.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar, Generic, TypeAlias, TypeVar

import numpy as np

from kq.notices import warn
from kq.udfs.centrality.betweenness.dependencies import Problem, VertexWeights
from kq.udfs.centrality.betweenness.job import BrandesJob
from kq.udfs.centrality.betweenness.layout import plan_layout
from kq.udfs.centrality.cuda.batches import WARP, SourceList
from kq.udfs.centrality.cuda.trials import HUB_DEGREE, Trial, trials
from kq.udfs.paths.summaries import (
    ECCENTRICITY,
    FARNESS,
    FIELDS,
    HARMONIC,
    REACHED,
    SeparationJob,
    SummaryJob,
)
from kq.udfs.runtime.arrays import Array, Flags, Ints, flags_of
from kq.udfs.runtime.cuda_device import USE_THE_CPU, Gpu, GpuError, TooLittleMemory, find_gpu, is_simulated
from kq.udfs.runtime.jobs import PartialSum, SumJob

CpuJob = TypeVar("CpuJob", bound=BrandesJob | SummaryJob | SeparationJob)
# From some places in a job's list of sources to their part of its total.
Search: TypeAlias = Callable[[range], PartialSum]

# A slice is one batch of the size that suits a deep graph, whose levels are small.
_SLICE_CELLS = 2**24
# The driver needs room too, and Spark may give one GPU to several tasks.
_SHARE_OF_FREE_MEMORY = 0.5
_ARCS_PER_VIRTUAL_DEGREE = 64
_NEVER = np.zeros(1, np.bool_)
# The devices that have passed their check in this process, each with the kind of job.
_passed: set[object] = set()


@dataclass(frozen=True)
class GpuOptions:
    hub_degree: int = 256  # A block shares a vertex that has more arcs than this.
    block_threads: int = 256  # A power of two, and at least a warp.
    required: bool = True  # Otherwise a Spark task whose GPU is missing or fails uses its CPU.

    @classmethod
    def from_settings(cls, virtual_degree: int, block_threads: int, required: bool) -> "GpuOptions":
        whole_block = max(WARP, 1 << (block_threads - 1).bit_length())
        return cls(_ARCS_PER_VIRTUAL_DEGREE * virtual_degree, whole_block, required)


@dataclass(frozen=True, eq=False)
class GpuJob(SumJob, Generic[CpuJob]):
    """Adds up to the same as `cpu`. A slice is a range of its sources."""

    most_workers: ClassVar[int | None] = 1
    cell_bytes: ClassVar[int]
    # How many CPU cores `auto` takes a GPU to be worth. It is an assumption.
    cores_worth: ClassVar[int]

    cpu: CpuJob
    source_list: SourceList
    slice_starts: Ints
    options: GpuOptions

    @property
    def slices(self) -> int:
        return len(self.slice_starts) - 1

    @property
    def worker_bytes(self) -> int:
        return self.cpu.worker_bytes

    def zeros(self) -> Array:
        return self.cpu.zeros()

    def worker(self, stop: Flags) -> Callable[[int], PartialSum]:
        search = self.on_device(self.checked_gpu(None), stop)
        return lambda index: search(self._places(index))

    def total_of(self, slices: Iterable[int], stop: Flags, gpu: str | None = None) -> Array:
        """A slice is added only once it is whole, so the CPU can take over at the one that failed."""
        total, on_host = self.zeros(), cache(lambda: self.on_host(stop))
        on_device = cache(lambda: self.on_device(self.checked_gpu(gpu), stop))
        has_gpu = self.options.required or (gpu is not None and not is_simulated())
        for places in map(self._places, slices):
            try:
                part = (on_device if has_gpu else on_host)()(places)
            except GpuError as error:
                if self.options.required:
                    raise
                warn(f"{error.message}. A Spark task goes on with its CPU.")
                has_gpu, part = False, on_host()(places)
            part.add_to(total)
        return total

    def checked_gpu(self, address: str | None) -> Gpu:
        """A device on which this job's kernels have given the CPU's answer in every trial."""
        gpu = find_gpu(address)
        key = gpu, type(self.cpu), getattr(self.cpu, "by_arc", False), self.options.block_threads
        if key not in _passed:
            for trial in trials(self.options.block_threads):
                self._check(gpu, trial)
            _passed.add(key)
        return gpu

    def _check(self, gpu: Gpu, trial: Trial) -> None:
        small = self._like_this(trial)
        on_gpu = to_gpu(small, replace(self.options, hub_degree=HUB_DEGREE))
        assert on_gpu is not None
        found = small.zeros()
        on_gpu.on_device(gpu, _NEVER)(range(len(small.sources))).add_to(found)
        if not np.allclose(found, small.total_of(range(small.slices), _NEVER), rtol=1e-12, atol=0):
            raise GpuError(
                f"The GPU failed its check: {gpu.name} disagrees with the CPU on {trial.name}",
                hint=USE_THE_CPU,
            )

    def cells_on(self, gpu: Gpu) -> int:
        """How many cells of state to keep beside the graph, which is not yet on the device."""
        least, free = self.source_list.least_cells(), gpu.free_bytes()
        needed = self._graph_bytes() + self.cell_bytes * least
        if free < needed:
            raise TooLittleMemory(
                f"The GPU has too little memory: this needs {needed / 1e6:,.1f} MB, "
                f"and {gpu.name} has {free / 1e6:,.1f} MB free",
                hint=USE_THE_CPU,
            )
        affordable = (free - self._graph_bytes()) * _SHARE_OF_FREE_MEMORY / self.cell_bytes
        everything = self.source_list.batch(0, len(self.cpu.sources)).cells
        return max(least, int(min(affordable, _SLICE_CELLS, everything)))

    @abstractmethod
    def on_device(self, gpu: Gpu, stop: Flags) -> Search:
        """Copy the graph to the device, and search there."""

    @abstractmethod
    def on_host(self, stop: Flags) -> Search:
        """Search on this thread instead."""

    @abstractmethod
    def _like_this(self, trial: Trial) -> CpuJob:
        """A CPU job of the same kind, for a trial."""

    @abstractmethod
    def _graph_bytes(self) -> int:
        """The device memory that does not depend on the batch."""

    def _shape(self, gpu: Gpu) -> tuple[int, int, int]:
        """The fields of a `Launch`."""
        threads = self.options.block_threads
        return max(1, gpu.grid_threads // threads), threads, self.cells_on(gpu)

    def _places(self, index: int) -> range:
        return range(self.slice_starts[index], self.slice_starts[index + 1])


class BrandesGpuJob(GpuJob[BrandesJob]):
    label = BrandesJob.label
    cell_bytes = 3 * 4 + WARP * 8 + WARP * 8  # Masks, tasks and a row.
    cores_worth = 64

    def on_device(self, gpu: Gpu, stop: Flags) -> Search:
        cpu = self.cpu
        is_hub = np.maximum(cpu.out.degrees(), cpu.into.degrees()) > self.options.hub_degree
        with gpu.active():
            from kq.udfs.centrality.cuda.launcher import BrandesLauncher, Launch

            launch = Launch(*self._shape(gpu))
            launcher = BrandesLauncher(
                cpu.out, cpu.into, is_hub, self.source_list, cpu.vertex_weights, cpu.by_arc, launch
            )
        search_with_wide_counts = cpu.searcher(stop, in_lanes=False)

        def search(places: range) -> PartialSum:
            with gpu.active():
                batches = launcher.batches(places, stop)
                overflowed = [batch for batch in batches if not launcher.add_dependencies(batch, stop)]
                scores = launcher.take_scores()
            for batch in overflowed:
                search_with_wide_counts(cpu.sources[batch.places]).add_to(scores)
            return PartialSum(0, scores)

        return search

    def on_host(self, stop: Flags) -> Search:
        search = self.cpu.searcher(stop, self.cpu.in_lanes)
        return lambda places: search(self.cpu.sources[places.start : places.stop])

    def _like_this(self, trial: Trial) -> BrandesJob:
        graph = trial.graph
        numbers, by_arc = np.arange(1.0, graph.n + 1), self.cpu.by_arc
        multiplicity = np.ones(graph.n) if by_arc else 1 + numbers % 2
        problem = Problem(
            graph,
            VertexWeights(numbers * flags_of(graph.n, trial.sources), numbers + 1, multiplicity),
            by_arc,
        )
        return BrandesJob.of(plan_layout(problem, np.ones(graph.n, np.bool_)))

    def _graph_bytes(self) -> int:
        directions = 1 if self.cpu.into.targets is self.cpu.out.targets else 2
        per_arc = 4 * directions + 8 * self.cpu.by_arc
        # A vertex has offsets, three weights, a score, and its entries in the lists of sources, hubs and levels.
        return (8 * directions + 53) * self.cpu.n + per_arc * len(self.cpu.out.targets)


class DistanceGpuJob(GpuJob[SummaryJob | SeparationJob]):
    label = SummaryJob.label
    cell_bytes = 3 * 4 + WARP * 8  # Masks and tasks.
    cores_worth = 16

    def on_device(self, gpu: Gpu, stop: Flags) -> Search:
        with gpu.active():
            from kq.udfs.centrality.cuda.launcher import DistanceLauncher, Launch

            is_hub = self.cpu.out.degrees() > self.options.hub_degree
            launcher = DistanceLauncher(self.cpu.out, is_hub, self.source_list, Launch(*self._shape(gpu)))

        def search(places: range) -> PartialSum:
            summaries, pairs = np.zeros((len(places), FIELDS)), np.zeros(self.cpu.n, np.int64)
            with gpu.active():
                for batch in launcher.batches(places, stop):
                    rows = summaries[batch.first - places.start :][: batch.size]
                    for distance, sizes in launcher.level_sizes(batch, stop):
                        _add_level(rows, distance, sizes)
                        pairs[distance - 1] += sizes.sum()
            return self._part(places, pairs if isinstance(self.cpu, SeparationJob) else summaries.ravel())

        return search

    def on_host(self, stop: Flags) -> Search:
        def search(places: range) -> PartialSum:
            job = replace(self.cpu, sources=self.cpu.sources[places.start : places.stop])
            return self._part(places, job.total_of(range(job.slices), stop))

        return search

    def _part(self, places: range, values: Array) -> PartialSum:
        return PartialSum(0 if isinstance(self.cpu, SeparationJob) else places.start * FIELDS, values)

    def _like_this(self, trial: Trial) -> SummaryJob | SeparationJob:
        return replace(self.cpu, out=trial.graph.out, into=trial.graph.into, sources=trial.sources)

    def _graph_bytes(self) -> int:
        # A vertex has an offset, and its entries in the lists of sources, hubs and levels.
        return 29 * self.cpu.n + 4 * len(self.cpu.out.targets)


def _add_level(summaries: Array, distance: int, sizes: Ints) -> None:
    """The CPU kernel's arithmetic in its order, so that scores are the same to the bit."""
    summaries[:, REACHED] += sizes
    summaries[:, FARNESS] += sizes * distance
    summaries[:, HARMONIC] += sizes * (1.0 / distance)
    summaries[sizes > 0, ECCENTRICITY] = distance


def to_gpu(job: SumJob, options: GpuOptions) -> BrandesGpuJob | DistanceGpuJob | None:
    """The GPU's form of a job, or None if it has none or there is nothing to search."""
    if not isinstance(job, BrandesJob | SummaryJob | SeparationJob):
        return None
    # A search that a threshold can end early does a small part of the work that the GPU would.
    is_pruned = isinstance(job, SummaryJob) and job.cutoff.threshold > 0
    if is_pruned or len(job.out.weights) or not len(job.sources) or not len(job.out.targets):
        return None
    sources = SourceList(
        job.sources, job.piece_starts if isinstance(job, BrandesJob) else np.array([0, job.n])
    )
    slice_starts = np.array([*(batch.first for batch in sources.batches(_SLICE_CELLS)), len(job.sources)])
    if isinstance(job, BrandesJob):
        return BrandesGpuJob(job, sources, slice_starts, options)
    return DistanceGpuJob(job, sources, slice_starts, options)
