"""Finds a CUDA device, and turns whatever goes wrong with it into a plain error."""

import ctypes
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from importlib.util import find_spec
from typing import ClassVar

import numpy as np

from kq.errors import Error, missing_extra
from kq.udfs.runtime.arrays import Flags, Floats
from kq.udfs.runtime.jobs import PartialSum, SumJob

USE_THE_CPU = "SET device = 'cpu' runs the query without it."

# Several times what a multiprocessor holds at once, which evens out unequal tasks.
_THREADS_PER_MULTIPROCESSOR = 8192
_in_use = threading.RLock()


class GpuError(Error):
    """The device is missing, too small or faulty, so the CPU may still do the work."""


class TooLittleMemory(GpuError):
    pass


def is_simulated() -> bool:
    return os.environ.get("NUMBA_ENABLE_CUDASIM", "0").strip() not in ("", "0")


@dataclass(frozen=True)
class Gpu:
    index: int
    name: str
    grid_threads: int  # Enough threads to keep it busy. Kernels loop over whatever work is beyond that.

    @contextmanager
    def active(self) -> Iterator[None]:
        """Direct this thread's CUDA calls to the device."""
        from numba import cuda

        with (
            _in_use,
            _plain_errors(f"The GPU failed ({self.name})"),
            cuda.gpus[self.index],
            _warp_intrinsics(),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", "Grid size .* under-utilization")
            yield

    def free_bytes(self) -> float:
        from numba import cuda

        with self.active():
            context = cuda.current_context()
            if not is_simulated():
                # numba-cuda frees arrays in batches, so an earlier query's may still be held.
                context.memory_manager.deallocations.clear()
            return float(context.get_memory_info().free)


@dataclass(frozen=True)
class GpuPresence(SumJob):
    """Fails if the worker that it is sent to has no GPU."""

    label: ClassVar[str] = "Looking for the GPU"
    slices: ClassVar[int] = 1
    worker_bytes: ClassVar[int] = 0

    def zeros(self) -> Floats:
        return np.zeros(1)

    def worker(self, stop: Flags) -> Callable[[int], PartialSum]:
        return lambda index: PartialSum(0, self.total_of([index], stop))

    def total_of(self, slices: Iterable[int], stop: Flags, gpu: str | None = None) -> Floats:
        # A runner counts a slice as done once it has been drawn.
        for _ in slices:
            find_gpu(gpu)
        return self.zeros()


def require_cuda() -> None:
    """Raise unless the extra and a driver are installed. This does not import CUDA."""
    if find_spec("numba_cuda") is None:
        raise GpuError(*missing_extra("The GPU", "gpu").args)
    if not is_simulated():
        _load_driver()


def find_gpu(address: str | None) -> Gpu:
    """The device with this index or UUID, or else the first."""
    require_cuda()
    devices = _list_devices()
    if not devices:
        raise GpuError("No GPU was found: the CUDA driver lists no device", hint=USE_THE_CPU)
    # Some cluster managers show a task only the device that it was given, whatever its address on the host.
    is_given = len(devices) == 1 and os.environ.get("CUDA_VISIBLE_DEVICES") == address
    for index, (name, uuid, threads) in enumerate(devices):
        if is_given or address in (None, str(index), uuid):
            return Gpu(index, name, threads)
    raise GpuError(
        f"Spark gave this task GPU {address}, but CUDA lists no device with that index or UUID",
        hint="Check the executors' GPU discovery script, and their CUDA_VISIBLE_DEVICES.",
    )


def _warp_intrinsics() -> AbstractContextManager[None]:
    if not is_simulated():
        return nullcontext()
    from kq.udfs.runtime.cuda_simulator import simulating_warps

    return simulating_warps()


def _load_driver() -> None:
    usual = "nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1"
    library = os.environ.get("NUMBA_CUDA_DRIVER", usual)
    try:
        ctypes.CDLL(library)
    except OSError as error:
        raise GpuError(
            f"No GPU can be used: there is no CUDA driver ({library})", hint=USE_THE_CPU
        ) from error


def _list_devices() -> list[tuple[str, str, int]]:
    """The name, UUID and `grid_threads` of each device."""
    if is_simulated():
        return [("the CUDA simulator", "", 64)]
    with _plain_errors("No GPU can be used: CUDA did not start"):
        from numba import cuda

        return [
            (os.fsdecode(device.name), device.uuid, device.MULTIPROCESSOR_COUNT * _THREADS_PER_MULTIPROCESSOR)
            for device in cuda.gpus
        ]


@contextmanager
def _plain_errors(what: str) -> Iterator[None]:
    try:
        yield
    except Error:
        raise
    # The driver, the compiler and their bindings share no class of error.
    except Exception as error:
        raise GpuError(
            f"{what}: {' '.join(str(error).split()) or type(error).__name__}", hint=USE_THE_CPU
        ) from error
