"""Files through Hadoop's file systems."""

import io
import tempfile
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pyspark.sql import SparkSession

from kq.engine.backends.spark.cluster.files import Files, FileStatus, RangeStream, path_of
from kq.engine.backends.spark.cluster.sharing import read_by_all
from kq.errors import Error


class HadoopFiles(Files):
    is_direct = True

    def __init__(self, spark: SparkSession, in_one_process: bool) -> None:
        self._in_one_process = in_one_process
        self._systems: dict[str, Any] = {}
        self._spark: Any = spark

    def status(self, url: str) -> FileStatus | None:
        path, system = self._find(url)
        return _status(system.getFileStatus(path)) if system.exists(path) else None

    def children(self, url: str) -> list[FileStatus]:
        path, system = self._find(url)
        return list(map(_status, system.listStatus(path))) if system.exists(path) else []

    def open(self, url: str, size: int) -> io.RawIOBase:
        path, system = self._find(url)
        return _HadoopStream(system.open(path), size)

    def download(self, url: str, size: int, path: str) -> None:
        remote, system = self._find(url)
        system.copyToLocalFile(False, remote, self._path(f"file:{path}"), True)

    def is_shared(self, folder: str) -> bool:
        return self._in_one_process or executors_see(self._spark, folder)

    def replace(self, url: str, write: Callable[[str], None]) -> None:
        """The new folder appears whole, and the old one stays if anything fails."""
        parent, _, name = url.rpartition("/")
        scratch = f"{parent}/.{name}.{uuid.uuid4().hex[:8]}"
        written, old = f"{scratch}.partial", f"{scratch}.old"
        try:
            write(written)
            replaces = self.status(url) is not None
            if replaces and not self._rename(url, old):
                raise Error(f"Cannot write '{url}': what is there cannot be moved")
            if not self._rename(written, url):
                if replaces:
                    self._rename(old, url)
                raise Error(f"Cannot write '{url}': the finished folder cannot be renamed")
            self.delete(old)
        finally:
            self.delete(written)

    def make_private(self, folder: str) -> None:
        # On a shared mount, a cluster's executors may run as another user.
        if not folder.startswith("file:") or self._spark.sparkContext.master.startswith("local"):
            path, system = self._find(folder)
            system.mkdirs(path, self._spark._jvm.org.apache.hadoop.fs.permission.FsPermission("700"))

    def delete(self, url: str) -> None:
        path, system = self._find(url)
        system.delete(path, True)

    def _rename(self, url: str, new_url: str) -> bool:
        path, system = self._find(url)
        return bool(system.rename(path, self._path(new_url)))

    def _path(self, url: str) -> Any:
        return self._spark._jvm.org.apache.hadoop.fs.Path(url)

    def _find(self, url: str) -> tuple[Any, Any]:
        """A path and its file system."""
        path = self._path(url)
        place = url.rstrip("/").removesuffix(path_of(url))
        if place not in self._systems:
            self._systems[place] = path.getFileSystem(
                self._spark._jsparkSession.sessionState().newHadoopConf()
            )
        return path, self._systems[place]


def executors_see(spark: SparkSession, folder: str) -> bool:
    """Whether the executors find what this process writes in a folder. Only `file:` leaves any doubt."""
    if not folder.startswith("file:"):
        return True
    markers = 2 * spark.sparkContext.defaultParallelism
    local = Path(path_of(folder) or "/")
    try:
        local.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="kq-check-", dir=local) as scratch:
            Path(scratch).chmod(0o755)  # The executors may run as another user.
            for number in range(markers):
                Path(scratch, f"marker-{number}").write_text("x\n")
            return read_by_all(spark, f"file:{scratch}", markers)
    except OSError as error:
        raise Error(f"Cannot write in '{folder}': {error.strerror}") from error


def _status(status: Any) -> FileStatus:
    return FileStatus(status.getPath().toString(), status.getLen(), status.isDirectory())


class _HadoopStream(RangeStream):
    def __init__(self, stream: Any, size: int) -> None:
        def fetch(start: int, most: int) -> bytes:
            stream.seek(start)
            return bytes(stream.readNBytes(most))

        super().__init__(fetch, size)
        self._stream = stream

    def close(self) -> None:
        if not self.closed:
            self._stream.close()
        super().close()
