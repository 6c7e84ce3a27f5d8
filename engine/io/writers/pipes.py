"""Writes to named pipes and devices, which cannot be replaced as a file is."""

import errno
import io
import os
import select
import time
from pathlib import Path
from typing import Any

from kq.engine.io.interrupts import check_interrupted

_POLL_SECONDS = 0.05


def is_pipe_or_device(path: Path) -> bool:
    return os.path.exists(path) and not (path.is_file() or path.is_dir())  # noqa: PTH110 (Path may raise)


class PipeWriter(io.RawIOBase):
    """Waits for the reader without blocking, so that Ctrl-C can end the wait."""

    def __init__(self, path: Path) -> None:
        self._descriptor = -1
        while self._descriptor < 0:
            try:
                self._descriptor = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
            except OSError as error:
                if error.errno != errno.ENXIO or not path.is_fifo():
                    raise
                check_interrupted()
                time.sleep(_POLL_SECONDS)

    def writable(self) -> bool:
        return True

    def write(self, content: Any) -> int:
        rest = whole = memoryview(content).cast("B")
        while rest:
            try:
                rest = rest[os.write(self._descriptor, rest) :]
            except BlockingIOError:
                check_interrupted()
                poll = select.poll()
                poll.register(self._descriptor, select.POLLOUT)
                poll.poll(1000 * _POLL_SECONDS)
        return len(whole)

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)
        super().close()
