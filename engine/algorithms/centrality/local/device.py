"""Settles which device runs an analysis's searches, and tells EXPLAIN why.

The planner has already sent to the CPU whatever has no GPU kernel. On Spark, only a task can see its GPU.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from kq.engine.backends.local.run import LocalRun
from kq.errors import Error
from kq.planner.optimizer.cost import repays_gpu_start
from kq.planner.specs.settings import BackendName, Device
from kq.udfs.runtime.arrays import Array
from kq.udfs.runtime.cuda_device import (
    GpuError,
    GpuPresence,
    TooLittleMemory,
    find_gpu,
    is_simulated,
    require_cuda,
)
from kq.udfs.runtime.jit import kernels_loaded
from kq.udfs.runtime.jobs import Item, Outcome, Runner, SumJob

if TYPE_CHECKING:
    from kq.udfs.centrality.cuda.jobs import GpuJob

# No search has been seen to take longer than this for each vertex and arc.
_SLOWEST_SECONDS_PER_ITEM = 1e-7


def device_runner(run: LocalRun[Any]) -> Runner:
    """The run's runner, or one that sends its many-source searches to a GPU."""
    device, on_spark = run.plan.device.value, run.plan.backend.value is BackendName.SPARK
    # A Spark plan is tried on the driver, which need have no GPU.
    if device is Device.CPU or (on_spark and run.is_forecast):
        return run.runner
    try:
        # The reductions may leave nothing to search, but a GPU that was asked for must still be there.
        if device is Device.GPU and on_spark:
            run.runner.total(GpuPresence())
        elif device is Device.GPU:
            find_gpu(None)
        elif not on_spark:
            require_cuda()
    except Error as error:
        if device is Device.GPU:
            raise
        run.explain("device", f"cpu: {error.message}")
        return run.runner
    run.explain("device", "cpu: no search is left that a GPU could run")
    return _OffloadingRunner(run, required=device is Device.GPU, on_spark=on_spark)


class _OffloadingRunner:
    """A `Runner` that swaps a job for its GPU form, if that is required or will pay."""

    def __init__(self, run: LocalRun[Any], *, required: bool, on_spark: bool) -> None:
        self.threads, self.stop = run.runner.threads, run.runner.stop
        self._run = run
        self._required = required
        self._on_spark = on_spark
        self._has_failed = False

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        return self._run.runner.map(function, items)

    def advance(self, label: str, done: float, total: float | None) -> None:
        self._run.runner.advance(label, done, total)

    def total(self, job: SumJob) -> Array:
        from kq.udfs.centrality.cuda.jobs import GpuOptions, to_gpu

        settings = self._run.settings
        options = GpuOptions.from_settings(
            settings.gpu_virtual_degree, settings.gpu_block_threads, self._required
        )
        on_gpu = to_gpu(job, options)
        if on_gpu is None or self._has_failed:
            return self._run.runner.total(job)
        try:
            device, reason = self._choose(on_gpu)
            self._run.explain("device", f"{device}: {reason}")
            if device is not Device.CPU:
                return self._run.runner.total(on_gpu)
        except GpuError as error:
            if self._required:
                raise
            # The job starts again, since the GPU's slices are too large for the CPU's threads to share.
            self._has_failed = True
            self._run.warn(f"{error.message}. This runs on the CPU.")
            self._run.explain("device", f"cpu: {error.message}")
        return self._run.runner.total(job)

    def _choose(self, job: GpuJob[Any]) -> tuple[Device, str]:
        if not self._required and (reason := self._reason_for_cpu(job)):
            return Device.CPU, reason
        if self._on_spark and self._required:
            return Device.GPU, "set by device"
        if self._on_spark:
            return Device.AUTO, "the GPU that Spark gives a task if it passes its check, else the CPU"
        try:
            gpu = find_gpu(None)
        except GpuError as error:
            return Device.CPU, error.message  # One that was asked for has been found already.
        try:
            job.cells_on(gpu)
        except TooLittleMemory as error:
            if self._required:
                raise
            return Device.CPU, error.message
        job.checked_gpu(None)
        return Device.GPU, f"{'set by device, and ' if self._required else ''}{gpu.name} passed its check"

    def _reason_for_cpu(self, job: GpuJob[Any]) -> str | None:
        # On Spark a GPU takes the place of one task's core.
        cores = 1 if self._on_spark else self.threads
        if cores >= job.cores_worth:
            return f"{cores} cores should be as fast as a GPU"
        if not self._repays_start(job, cores):
            return "the work is too little to repay starting a GPU"
        return "the CUDA simulator is never chosen" if is_simulated() else None

    def _repays_start(self, job: GpuJob[Any], cores: int) -> bool:
        """Time one slice on the CPU, since the cost of an arc varies fiftyfold with the graph's depth."""
        cpu = job.cpu
        cores = min(cores, cpu.slices)
        items = len(cpu.sources) * (cpu.n + len(cpu.out.targets))
        if not repays_gpu_start(items * _SLOWEST_SECONDS_PER_ITEM, cores, job.cores_worth):
            return False
        work, loaded, seconds = cpu.worker(self.stop), -1, 0.0
        while loaded != kernels_loaded():  # A trial that had to load a kernel is repeated.
            self.advance(cpu.label, 0, None)
            loaded, began = kernels_loaded(), time.monotonic()
            work(cpu.slices // 2)
            seconds = time.monotonic() - began
        return repays_gpu_start(seconds * cpu.slices, cores, job.cores_worth)
