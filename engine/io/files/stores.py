"""The places that the local back end reads and writes: this machine's disks, and PyArrow's file systems."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from kq.engine.io.files.urls import Url, local_path, scratch_name
from kq.errors import Error
from kq.planner.plan.logical import is_url
from kq.planner.specs.settings import BackendName

_OBJECT_STORES = ("s3", "gs", "abfs", "abfss")
# The others truncate the old file as soon as an upload opens.
_ATOMIC_UPLOADS = ("s3", "gs")
_SCHEMES = (*_OBJECT_STORES, "hdfs", "viewfs")


class FileStatus(NamedTuple):
    name: str
    size: int
    is_folder: bool


def goes_to_spark(url: str, backend: BackendName, spark_in_use: bool, spark_installed: bool) -> bool:
    """Whether Spark reads or writes this location. With `auto`, an object store alone does not start Spark."""
    if not is_url(url) or backend is BackendName.LOCAL:
        return False
    if backend is BackendName.SPARK or spark_in_use:
        return True
    return spark_installed and url.partition("://")[0].lower() not in _OBJECT_STORES


def store_of(location: str) -> "DiskStore | RemoteStore":
    return RemoteStore() if local_path(location) is None else DiskStore()


def s3_endpoint() -> str | None:
    return os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL") or None


def s3_region() -> str:
    """The region for a server other than Amazon's."""
    return os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION") or "us-east-1"


class DiskStore:
    """Takes paths and file:// URLs."""

    def status(self, location: str) -> FileStatus | None:
        """A pipe and a broken link count as empty files."""
        path = _on_disk(location)
        return _disk_status(path) if os.path.lexists(path) else None

    def children(self, location: str) -> list[FileStatus]:
        try:
            with os.scandir(_on_disk(location)) as entries:
                # A pipe would block. A broken link stays, so that its reader reports it.
                kept = (
                    each for each in entries if each.is_file() or each.is_dir() or not Path(each).exists()
                )
                return list(map(_disk_status, kept))
        except OSError as error:
            if os.path.isdir(_on_disk(location)):  # noqa: PTH112 (Path raises on a name that is too long)
                raise Error(f"Cannot read '{location}': {error.strerror}") from error
        return []

    def open(self, location: str) -> pa.NativeFile:
        return pa.OSFile(str(_on_disk(location)))


class RemoteStore:
    """Takes the URLs of S3, Google Cloud Storage, Azure and HDFS. Credentials come from the environment."""

    def status(self, url: str) -> FileStatus | None:
        with _file_system(url, "read") as (system, path):
            return _status(system.get_file_info(path))

    def children(self, url: str) -> list[FileStatus]:
        from pyarrow.fs import FileSelector

        with _file_system(url, "read") as (system, path):
            found = system.get_file_info(FileSelector(path, allow_not_found=True))
        return [status for info in found if (status := _status(info))]

    def open(self, url: str) -> pa.NativeFile:
        with _file_system(url, "read") as (system, path):
            return system.open_input_file(path)

    def check_writable(self, url: str) -> None:
        """Raise if the bucket is missing or the URL is a folder. Only a write can test the permission."""
        from pyarrow.fs import FileType

        with _file_system(url, "write") as (system, path):
            try:
                target = system.get_file_info(path).type
                bucket = system.get_file_info(path.partition("/")[0] or "/").type
            except OSError as error:
                # Credentials may allow writing an object, but not looking at it or at the bucket.
                if "ACCESS_DENIED" in str(error):
                    return
                raise
        if target == FileType.Directory:
            raise Error(f"Cannot write '{url}': it is a folder")
        if bucket == FileType.NotFound:
            raise Error(f"Cannot write '{url}': the bucket does not exist")

    def upload(self, file: Path, url: str) -> None:
        """Replace the object only once the upload is complete."""
        with _file_system(url, "write") as (system, path), pa.OSFile(str(file)) as content:
            if Url.of(url).scheme in _ATOMIC_UPLOADS:
                _send(system, content, path)
                return
            folder, _, name = path.rpartition("/")
            beside = f"{folder}/{scratch_name(name)}"
            try:
                _send(system, content, beside)
                _move(system, beside, path)
            except BaseException:
                with suppress(OSError, pa.ArrowException):
                    system.delete_file(beside)
                raise

    def delete(self, url: str) -> None:
        with _file_system(url, "write") as (system, path):
            system.delete_file(path)


def _send(system: Any, content: pa.NativeFile, path: str) -> None:
    with system.open_output_stream(path, compression=None) as stream:
        stream.upload(content)


def _move(system: Any, source: str, target: str) -> None:
    try:
        system.move(source, target)
    except pa.ArrowNotImplementedError:
        # An Azure account without a hierarchical namespace cannot rename, but its copy is one step.
        system.copy_file(source, target)
        system.delete_file(source)


def _on_disk(location: str) -> Path:
    return Path(local_path(location) or location)


def _disk_status(path: Path | os.DirEntry[str]) -> FileStatus:
    return FileStatus(path.name, path.stat().st_size if path.is_file() else 0, path.is_dir())


def _status(info: Any) -> FileStatus | None:
    from pyarrow.fs import FileType

    if info.type == FileType.NotFound:
        return None
    return FileStatus(info.base_name, info.size or 0, info.type == FileType.Directory)


@contextmanager
def _file_system(location: str, verb: str) -> Iterator[tuple[Any, str]]:
    """PyArrow's file system for a URL, and the path within it. Its failures become `Error`s."""
    url = Url.of(location)
    if url.scheme not in _SCHEMES:
        raise Error(
            f"Cannot {verb} '{location}': it is not a local file, and the local back end has no {url.scheme}:// store",
            hint=f"It takes {', '.join(_SCHEMES)} and file URLs. Otherwise use a local copy, or Spark.",
        )
    if re.match(r"[^@]*:[^@]*@", url.authority):
        raise Error("A URL must not hold credentials", hint="Put them in the environment.")
    if url.scheme in _OBJECT_STORES and not re.fullmatch(r"[\w.@-]+", url.authority):
        raise Error(f"Cannot {verb} '{location}': it names no valid bucket")
    settings = tuple(sorted(item for item in os.environ.items() if item[0].startswith("AWS_")))
    try:
        system, top = _connect(url.scheme, url.authority, settings, os.getpid())
        yield system, f"{top.rstrip('/')}/{url.path}".rstrip("/") or "/"
    except (OSError, pa.ArrowException) as error:
        raise Error(f"Cannot {verb} '{location}': {' '.join(str(error).split())}") from error


@lru_cache(16)
def _connect(scheme: str, authority: str, settings: object, process: int) -> tuple[Any, str]:
    """The last two arguments only key the cache: a client keeps its credentials, and cannot cross a fork."""
    from pyarrow import fs

    if scheme == "s3" and (endpoint := s3_endpoint()):
        # Given a region, PyArrow does not ask Amazon where the bucket is.
        return fs.S3FileSystem(endpoint_override=endpoint, region=s3_region()), authority
    system, top = fs.FileSystem.from_uri(f"{scheme}://{authority}/")
    return system, top
