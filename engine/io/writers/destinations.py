"""Opens the place that a statement writes to: a file, a named pipe or a URL."""

import gzip
import os
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, cast

from kq.engine.io.files import access
from kq.engine.io.files.stores import RemoteStore
from kq.engine.io.files.urls import local_path
from kq.engine.io.interrupts import check_interrupted
from kq.engine.io.writers.atomic import replacing, reporting_failure
from kq.engine.io.writers.pipes import PipeWriter, is_pipe_or_device
from kq.errors import Error, suggest

_NEVER_GZIPPED = (".parquet", ".png", ".svg", ".html", ".pdf")


class _DryRun(Exception):
    """Abandons a write once it has shown that the file can be created."""


def check_path(location: str, extensions: Collection[str]) -> str:
    """Its extension, less `.gz`. Raises if it is sure not to be written, but writes nothing and opens no pipe."""
    access.require(location)
    name = Path(location).name.lower()
    extension = "".join(name.removesuffix(".gz").rpartition(".")[1:])
    if extension not in extensions:
        choices = f"End the name with one of {', '.join(extensions)}."
        raise Error(
            f"Cannot tell from its name which format to write to '{location}'",
            hint=f"{suggest(extension, extensions)} {choices}".strip(),
        )
    if name.endswith(".gz") and extension in _NEVER_GZIPPED:
        raise Error(
            f"Cannot write '{location}': {extension} files are not gzipped", hint="Leave out the .gz."
        )
    if (path := _on_disk(location)) is None:
        RemoteStore().check_writable(location)
    elif not is_pipe_or_device(Path(path)):
        with suppress(_DryRun), replacing(path):
            raise _DryRun
    return extension


def exists(location: str) -> bool:
    path = _on_disk(location)
    return RemoteStore().status(location) is not None if path is None else os.path.lexists(path)


@contextmanager
def output_file(location: str) -> Iterator[BinaryIO]:
    """A file or an object appears only if the block succeeds, and a pipe gets the bytes as they come.

    They are gzipped if the name ends in `.gz`.
    """
    with _opened(location) as file:
        if location.lower().endswith(".gz"):
            with gzip.GzipFile("", "wb", compresslevel=3, fileobj=file, mtime=0) as compressed:
                yield cast(BinaryIO, compressed)
        else:
            yield file


@contextmanager
def _opened(location: str) -> Iterator[BinaryIO]:
    access.require(location)
    if (path := _on_disk(location)) is None:
        # PyArrow cannot abort an upload, so one starts only when all the content is at hand.
        with reporting_failure(location), tempfile.TemporaryDirectory(prefix="kq-upload-") as folder:
            with Path(folder, "content").open("wb") as file:
                yield file
            check_interrupted()
            RemoteStore().upload(Path(file.name), location)
    elif is_pipe_or_device(Path(path)):
        with reporting_failure(location), PipeWriter(Path(path)) as pipe:
            yield cast(BinaryIO, pipe)
    else:
        with replacing(path) as scratch, scratch.open("wb") as file:
            yield file


def _on_disk(location: str) -> str | None:
    path = local_path(location)
    return path and os.path.expanduser(path)  # noqa: PTH111 (Path would respell the user's path)
