"""Saved progress of many-source jobs, so that the same query can resume."""

import dataclasses
import hashlib
import io
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from kq.engine.io.writers.atomic import replacing
from kq.errors import Error
from kq.folders import cache_folder
from kq.planner.plan.logical import is_url
from kq.udfs.runtime.arrays import Array
from kq.version import VERSION

SAVE_EVERY_SECONDS = 2.0
_DIGEST_BYTES = hashlib.sha256().digest_size


class Checkpoint:
    """The sum of a job's first slices. The file holds a digest, the count of slices and the sum.

    Its name is a hash of the job's inputs and code, so a stale file is never found. The digest covers
    the name too, so a truncated or renamed file is ignored.
    """

    def __init__(self, folder: Path, job: object) -> None:
        from kq.udfs.runtime.digests import source_digest

        key = hashlib.sha256(f"{VERSION} {source_digest(type(job).__module__)}".encode())
        _hash_into(key, job)
        self.path = folder / f"{key.hexdigest()[:40]}.kq-checkpoint"
        self._saved_at = time.monotonic()

    def load(self) -> tuple[int, Array] | None:
        """How many slices are done, and their sum."""
        try:
            content = self.path.read_bytes()
        except OSError:
            return None
        digest, body = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if digest != self._digest(body):
            return None
        return int.from_bytes(body[:8], "little"), np.load(io.BytesIO(body[8:]), allow_pickle=False)

    @property
    def due(self) -> bool:
        return time.monotonic() - self._saved_at >= SAVE_EVERY_SECONDS

    def save(self, done: int, total: Array) -> None:
        buffer = io.BytesIO()
        buffer.write(done.to_bytes(8, "little"))
        np.save(buffer, total, allow_pickle=False)
        with replacing(self.path, private=True) as scratch:
            scratch.write_bytes(self._digest(buffer.getvalue()) + buffer.getvalue())
        self._saved_at = time.monotonic()

    def _digest(self, body: bytes) -> bytes:
        return hashlib.sha256(self.path.name.encode() + body).digest()


class Checkpoints:
    """The checkpoints of one statement. All are kept until the whole statement has succeeded."""

    def __init__(self, folder: str | None) -> None:
        self._folder = folder
        self._opened: list[Checkpoint] = []

    def open(self, job: object) -> Checkpoint | None:
        """`job` is a dataclass of all that decides the result."""
        if self._folder is None:
            return None
        # A cluster's checkpoint_dir may be a URL, which only Spark can write to.
        path = self._folder.removeprefix("file://")
        folder = cache_folder("checkpoints") if is_url(path) else Path(path)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise Error(f"Cannot use '{self._folder}' as checkpoint_dir: {error.strerror}") from error
        self._opened.append(Checkpoint(folder, job))
        return self._opened[-1]

    def discard(self) -> None:
        for checkpoint in self._opened:
            partial = checkpoint.path.parent.glob(f".{checkpoint.path.name}.*.partial")
            for path in (checkpoint.path, *partial):
                with suppress(OSError):
                    path.unlink()
        self._opened.clear()


def _hash_into(key: Any, value: object) -> None:
    """Hash by content. A pickle would also reflect caches and which objects happen to be shared."""
    key.update(type(value).__qualname__.encode())
    if isinstance(value, np.ndarray):
        key.update(f"{value.dtype}{value.shape}".encode())
        key.update(np.ascontiguousarray(value).data)
    elif dataclasses.is_dataclass(value):
        _hash_into(key, [getattr(value, field.name) for field in dataclasses.fields(value)])
    elif isinstance(value, tuple | list):
        key.update(str(len(value)).encode())
        for item in value:
            _hash_into(key, item)
    else:
        key.update(f"{value!r};".encode())
