"""Files through Spark's own readers and writers, since Connect has no call for a file system."""

import bz2
import gzip
import io
import re
import uuid
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from pyspark.errors import AnalysisException

from kq.engine.backends.spark.cluster.failures import SPARK_FAILURES, explain_failure
from kq.engine.backends.spark.cluster.files import Files, FileStatus, RangeStream, not_shared, path_of
from kq.engine.backends.spark.cluster.sharing import read_by_all
from kq.engine.io.files.jobs import SUCCESS, WORK_FOLDERS
from kq.engine.io.readers.sources import HEAD_BYTES
from kq.errors import Error

# To return any part of a file, an executor reads all of it into one cell.
MOST_OPENED_BYTES = 128 << 20
_MOST_CELL_BYTES = 2**31 - 1
_OPENED_BLOCK_BYTES = 4 << 20
_DOWNLOADED_BLOCK_BYTES = 64 << 20
_MARKERS = 32
_WILDCARD = re.compile(r"[\\*?[\]{}]")
_FIRST_SAMPLE_LINES = 4_096
_PACKERS: dict[str, Callable[[bytes], bytes]] = {"gz": gzip.compress, "bz2": bz2.compress}


class ServerFiles(Files):
    """Each call is a job. Spark shows no empty file, and a hidden one only when it is named."""

    is_direct = False

    def __init__(self, spark: Any, in_one_process: bool) -> None:
        self._spark = spark
        self._in_one_process = in_one_process
        # The files below each folder that this statement has listed, by their paths.
        self._trees: dict[str, dict[str, FileStatus]] = {}

    def forget(self) -> None:
        self._trees.clear()

    def status(self, url: str) -> FileStatus | None:
        files = self._files_at(url)
        return None if files is None else files.get(path_of(url), FileStatus(url.rstrip("/"), 0, True))

    def children(self, url: str) -> list[FileStatus]:
        prefix = f"{path_of(url)}/"
        found = {}
        for path, file in (self._files_at(url) or {}).items():
            name, is_folder, _ = path.removeprefix(prefix).partition("/")
            found[name] = FileStatus(f"{url.rstrip('/')}/{name}", 0, True) if is_folder else file
        return list(found.values())

    def open(self, url: str, size: int) -> io.RawIOBase:
        """Of a large file, only the start."""
        if size > MOST_OPENED_BYTES:
            sample = self._first_lines(url)
            return RangeStream(lambda start, most: sample[start : start + most], len(sample))
        block = cache(lambda number: self._read(url, number * _OPENED_BLOCK_BYTES, _OPENED_BLOCK_BYTES))

        def fetch(start: int, most: int) -> bytes:
            number, offset = divmod(start, _OPENED_BLOCK_BYTES)
            return block(number)[offset : offset + most]

        return RangeStream(fetch, size)

    def download(self, url: str, size: int, path: str) -> None:
        if size > _MOST_CELL_BYTES:
            raise Error(
                f"Cannot fetch '{url}' over Spark Connect: it is larger than 2 GiB",
                hint="Convert it to Parquet or CSV, which the executors read.",
            )
        with Path(path).open("wb") as file:
            for start in range(0, size, _DOWNLOADED_BLOCK_BYTES):
                file.write(self._read(url, start, _DOWNLOADED_BLOCK_BYTES))

    def is_shared(self, folder: str) -> bool:
        """Whether the driver finds what the executors write. It leaves a small hidden folder there."""
        if self._in_one_process or not folder.startswith("file:"):
            return True
        marker = f"{folder.rstrip('/')}/_kq-{uuid.uuid4().hex}"
        tasks = self._spark.range(_MARKERS, numPartitions=_MARKERS)
        try:
            tasks.selectExpr("'x'").write.text(marker)
            return read_by_all(self._spark, marker, _MARKERS)
        except AnalysisException:
            return False

    def replace(self, url: str, write: Callable[[str], None]) -> None:
        """Connect cannot rename, and Spark's overwrite first removes what was there.

        So anything that exists is replaced only once the same rows have been written beside it.
        """
        old = self.status(url)
        parent, _, name = url.rpartition("/")
        if not self.is_shared(parent if old else url):
            raise not_shared(url)
        self.forget()
        if not old:
            write(url)
            return
        spare = f"{parent}/.{name}.partial"
        write(spare)
        self.forget()
        try:
            write(url)
        except SPARK_FAILURES as failure:
            raise Error(
                f"Cannot finish replacing '{url}'. {explain_failure(failure).message}",
                hint=f"The new rows are whole in '{spare}'.",
            ) from None
        self.delete(spare)

    def hides_others(self, folder: str) -> bool:
        # All hidden names but those of checksums, _SUCCESS, _kq-, _temporary, _committed_ and _started_.
        return self._exists(f"{_literal(folder)}/{{.[^p_sD]*,_[^Sktcs]*,_sp*}}")

    def delete(self, url: str) -> None:
        """Connect cannot remove a folder, so it is left with one empty file."""
        self.forget()
        self._spark.range(0).selectExpr("''").write.mode("overwrite").text(url)

    def _files_at(self, url: str) -> dict[str, FileStatus] | None:
        """A file, or every file below a folder. None if there is no such path."""
        path = path_of(url)
        for root, tree in self._trees.items():
            below = url.rstrip("/").removeprefix(root)
            if url.startswith(root) and below[:1] in ("", "/") and not re.search(r"/[_.]", below):
                found = _within(tree, path)
                return found if found or not below else None
        listed = self._list(self._binary(url))
        # Spark does not check that a path exists if it looks like a glob.
        if listed is None or (_WILDCARD.search(path) and not _within(listed, path)):
            return None
        if path not in listed:
            folders = {tuple(each[len(path) :].split("/")[1:-1]) for each in listed} | {()}
            listed |= self._hidden_marks(url.rstrip("/"), folders)
        self._trees[url.rstrip("/")] = listed
        return listed

    def _hidden_marks(self, url: str, folders: set[tuple[str, ...]]) -> dict[str, FileStatus]:
        """The hidden files that mark a folder as a table, or as the output of a job that has not finished."""
        found: dict[str, FileStatus] = {}
        for level in range(max(map(len, folders)) + 1):
            any_folder = _literal(url) + "/*" * level
            found |= self._list(self._binary(f"{any_folder}/{{_delta_log,.hoodie}}", is_glob=True)) or {}
            if not self._exists(f"{any_folder}/{{{','.join(WORK_FOLDERS)}}}*"):
                continue
            for folder in {"/".join((url, *names[:level])) for names in folders if len(names) >= level}:
                marks = (f"{folder}/{name}" for name in (*WORK_FOLDERS, SUCCESS))
                found |= {
                    path_of(mark): FileStatus(mark, 0, False)
                    for mark in marks
                    if self._exists(f"{_literal(mark)}*")
                }
        return found

    def _exists(self, glob: str) -> bool:
        """Spark lists nothing that is hidden or empty, but it refuses a glob that has no match at all."""
        return self._list(self._binary(glob, is_glob=True).limit(0)) is not None

    def _list(self, files: Any) -> dict[str, FileStatus] | None:
        try:
            rows = files.selectExpr("path", "length", "unix_millis(modificationTime)").collect()
        except AnalysisException as failure:
            if "PATH_NOT_FOUND" in str(failure):
                return None
            raise
        return {path_of(url): FileStatus(url, size, False, modified) for url, size, modified in rows}

    def _binary(self, url: str, is_glob: bool = False) -> Any:
        reader = self._spark.read.format("binaryFile").option("recursiveFileLookup", "true")
        return reader.option("__globPaths__", is_glob).load(url)

    def _read(self, url: str, start: int, size: int) -> bytes:
        return bytes(self._binary(url).selectExpr(f"substring(content, {start + 1}, {size})").collect()[0][0])

    def _first_lines(self, url: str) -> bytes:
        """More than sniffing reads, compressed again as the name says."""
        lines = self._spark.read.option("__globPaths__", "false").text(url, lineSep="\n")
        count = _FIRST_SAMPLE_LINES
        while True:
            first = lines.selectExpr("binary(value)").limit(count).toArrow().column(0).to_pylist()
            text = b"".join(line + b"\n" for line in first)
            if len(first) < count or len(text) > 2 * HEAD_BYTES:
                return _PACKERS.get(url.rpartition(".")[2], bytes)(text)
            count *= 8


def _literal(url: str) -> str:
    return _WILDCARD.sub(r"\\\g<0>", url)


def _within(files: dict[str, FileStatus], path: str) -> dict[str, FileStatus]:
    return {each: file for each, file in files.items() if f"{each}/".startswith(f"{path}/")}
