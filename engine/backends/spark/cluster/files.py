"""The interface to the files that Spark can reach, which classic/ and connect/ implement."""

import io
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from kq.errors import Error


class FileStatus(NamedTuple):
    url: str
    size: int
    is_folder: bool
    modified: int = 0  # In milliseconds since 1970.

    @property
    def name(self) -> str:
        return self.url.rpartition("/")[2]


class Files(ABC):
    """Files by URL, as the driver sees them with Spark's own credentials."""

    # Whether a part of a file can be read without a job.
    is_direct: bool

    @abstractmethod
    def status(self, url: str) -> FileStatus | None: ...

    @abstractmethod
    def children(self, url: str) -> list[FileStatus]:
        """What a folder holds, or nothing if there is no such folder."""

    @abstractmethod
    def open(self, url: str, size: int) -> io.RawIOBase:
        """A seekable, unbuffered stream."""

    @abstractmethod
    def download(self, url: str, size: int, path: str) -> None: ...

    @abstractmethod
    def is_shared(self, folder: str) -> bool:
        """Whether the driver and the executors mean the same folder by this URL. It may be created."""

    @abstractmethod
    def replace(self, url: str, write: Callable[[str], None]) -> None:
        """Put in place of whatever is at `url` the folder that `write` makes at the URL that it is given."""

    def hides_others(self, folder: str) -> bool:
        """Whether a folder holds something that `children` cannot show, and that no job's output would."""
        return False

    def make_private(self, folder: str) -> None:  # noqa: B027 (a Connect client cannot set permissions)
        """Create a scratch folder that other users cannot read, where the executors can still write in it."""

    @abstractmethod
    def delete(self, url: str) -> None:
        """Remove a file or a whole folder."""


class RangeStream(io.RawIOBase):
    """A seekable stream over a function that gives up to so many bytes from a position."""

    def __init__(self, fetch: Callable[[int, int], bytes], size: int) -> None:
        self._fetch = fetch
        self._size = size
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._fetch(self._position, len(buffer)) if self._position < self._size else b""
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def path_of(url: str) -> str:
    """A URL without its scheme and host, which Spark spells in several ways."""
    return re.sub(r"^[A-Za-z][\w+.-]*:(//[^/]*)?", "", url).rstrip("/")


def not_shared(url: str) -> Error:
    return Error(
        f"Cannot write '{url}': Spark's executors do not share that folder with its driver",
        hint="Write to shared storage such as hdfs:// or s3a://, or to a plain path on this machine.",
    )
