"""Gives the CUDA simulator the warp intrinsics that it lacks, so that it runs the kernels unchanged.

A block's threads take turns: each runs until it ends or waits at a barrier, and only one that waits needs a Python
thread of its own. A vote or a shuffle is a barrier for the 32 threads of a warp, so a warp that diverges around one
is an error.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, cast
from unittest.mock import patch

import numpy as np
from numba.cuda.simulator import kernel, kernelapi

_WARP = 32


class Block:
    """Takes the place of the simulator's BlockManager, which runs all its threads at once and polls them."""

    def __init__(self, function: Callable[..., None], _grid: Any, block_shape: Any, _debug: bool) -> None:
        self._function, self.threads = function, block_shape[0]
        warps = range(self.threads // _WARP)
        # Those that wait at each warp's barrier, and last those at the block's.
        self.barriers: list[list[threading.Lock]] = [[] for _ in range(len(warps) + 1)]
        self.buffers = [[[None] * _WARP, [None] * _WARP] for _ in warps]
        self.unstarted = deque(range(self.threads))
        self.errors: list[Exception] = []
        self._ready: deque[threading.Lock] = deque()
        self._ended = threading.Event()
        self._shared: dict[Any, Any] = {}

    def run(self, grid_point: tuple[int, int, int], *arguments: Any) -> None:
        self.index, self.work = kernelapi.Dim3(*grid_point), partial(self._function, *arguments)
        self.pass_turn()
        self._ended.wait()
        if self.errors:
            raise self.errors[0]

    def shared_array(self, shape: tuple[int, ...], dtype: Any) -> Any:
        """A kernel may have one of each shape."""
        if shape not in self._shared:
            self._shared[shape] = np.full(shape, np.nan, dtype)
        return self._shared[shape]

    def wait(self, barrier: list[threading.Lock], parties: int) -> None:
        if len(barrier) + 1 == parties:
            self._open(barrier)
            return
        barrier.append(turn := threading.Lock())
        turn.acquire()
        self.pass_turn()
        turn.acquire()
        if self.errors:
            raise threading.BrokenBarrierError

    def pass_turn(self) -> None:
        if not (self._ready or self.unstarted) and any(self.barriers):
            self.errors.append(RuntimeError("Threads wait at a barrier that the others never reach"))
            for barrier in self.barriers:
                self._open(barrier)
        if self._ready:
            self._ready.popleft().release()
        elif self.unstarted:
            _Thread(self).start()
        else:
            self._ended.set()

    def _open(self, barrier: list[threading.Lock]) -> None:
        self._ready += barrier
        barrier.clear()


class _Thread(threading.Thread):
    """Runs one CUDA thread after another. The simulator reads which from its attributes."""

    def __init__(self, block: Block) -> None:
        super().__init__(daemon=True)
        self.block, self.blockIdx = block, block.index

    def run(self) -> None:
        while self.block.unstarted:
            index = self.block.unstarted.popleft()
            self.threadIdx, (self.warp, self.lane) = kernelapi.Dim3(index, 0, 0), divmod(index, _WARP)
            self._exchanges = self.barriers_passed = 0
            try:
                # Integers wrap silently on a device, and doubles become infinite.
                with np.errstate(over="ignore"):
                    self.block.work()
            except Exception as error:
                self.block.errors.append(error)
        self.block.pass_turn()

    def syncthreads(self) -> None:
        self.block.wait(self.block.barriers[-1], self.block.threads)
        self.barriers_passed += 1

    def exchange(self, value: Any) -> list[Any]:
        """Every lane's value. Two buffers take turns, so that a fast lane overwrites nothing unread."""
        values = self.block.buffers[self.warp][self._exchanges % 2]
        self._exchanges += 1
        values[self.lane] = value
        self.block.wait(self.block.barriers[self.warp], _WARP)
        return values


def _thread() -> _Thread:
    return cast(_Thread, threading.current_thread())


def _ballot(_module: Any, _mask: int, vote: bool) -> int:
    return sum(_thread().exchange(int(vote) << _thread().lane))


def _shuffle(_module: Any, _mask: int, value: Any, lane: int) -> Any:
    # The hardware too takes a lane's number modulo 32.
    return _thread().exchange(value)[lane % _WARP]


def _shuffle_xor(_module: Any, _mask: int, value: Any, gap: int) -> Any:
    return _thread().exchange(value)[_thread().lane ^ gap]


def _shared_array(_memory: Any, shape: tuple[int, ...], dtype: Any) -> Any:
    return _thread().block.shared_array(shape, dtype)


@contextmanager
def simulating_warps() -> Iterator[None]:
    """For kernels with blocks of whole warps in one dimension, whose intrinsics name every lane."""
    intrinsics: dict[str, Any] = {
        "ballot_sync": _ballot,
        "shfl_sync": _shuffle,
        "shfl_xor_sync": _shuffle_xor,
    }
    with (
        patch.object(kernel, "BlockManager", Block),
        patch.object(kernelapi.FakeCUDAShared, "array", _shared_array),
        patch.multiple(kernelapi.FakeCUDAModule, create=True, **intrinsics),
    ):
        yield
