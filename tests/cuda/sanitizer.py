"""Makes the CUDA simulator fail on races and negative indices, and fills unset memory so that a read of it shows."""

import threading
from collections import defaultdict

import numpy as np
from numba import cuda
from numba.cuda.simulator import kernelapi
from numba.cuda.simulator.cudadrv.devicearray import FakeWithinKernelCUDAArray

from kq.udfs.runtime import cuda_simulator


class CheckedBlock(cuda_simulator.Block):
    def run(self, grid_point, *arguments):
        if grid_point[0] == 0:
            _accesses.clear()
        checked = (
            Memory(each._item._ary) if isinstance(each, FakeWithinKernelCUDAArray) else each
            for each in arguments
        )
        super().run(grid_point, *checked)

    def shared_array(self, shape, dtype):
        return Memory(super().shared_array(shape, dtype), self)


class Race(AssertionError):
    pass


# For each element touched in this launch: by its kind, the block, thread and barrier count of each access.
_accesses = defaultdict(lambda: defaultdict(list))


class Memory:
    """An array inside a kernel. Two threads may meet at an element only if a barrier parts them, or both read,
    or both are atomic, or both store the same value.
    """

    def __init__(self, array, owner=None):
        self._array = array
        self._key = id(array), owner

    def __len__(self):
        return len(self._array)

    def __getitem__(self, index):
        self._note(index, "read")
        return self._array[index]

    def __setitem__(self, index, value):
        self._note(index, ("store", value))
        self._array[index] = value

    def update(self, index, change):
        self._note(index, "atomic")
        old = self._array[index]
        self._array[index] = change(old)
        return old

    def _note(self, index, kind):
        places = index if isinstance(index, tuple) else (index,)
        if min(places) < 0:
            raise IndexError(f"negative index {index}")
        thread = threading.current_thread()
        history = _accesses[self._key, places]
        own = thread.block, thread.threadIdx.x, thread.barriers_passed
        history[kind].append(own)
        for other_kind, accesses in history.items():
            for block, index, barriers in accesses if other_kind != kind else ():
                if block is not own[0] or (index != own[1] and barriers == own[2]):
                    raise Race(f"{kind} meets {other_kind} at {index}")


def _unset_array(shape, dtype):
    """All ones: NaN as a double, and every lane as a mask."""
    array = np.empty(shape, dtype)
    array.view(np.uint8).fill(255)
    return cuda.to_device(array)


def _atomic_add(_, memory, index, value):
    return memory.update(index, lambda old: old + value)


def _atomic_or(_, memory, index, value):
    return memory.update(index, lambda old: old | value)


def install():
    cuda_simulator.Block = CheckedBlock
    cuda.device_array = _unset_array
    kernelapi.FakeCUDAAtomic.add = _atomic_add
    kernelapi.FakeCUDAAtomic.or_ = _atomic_or
