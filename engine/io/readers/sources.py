"""Finds input files and opens them, through whatever compression their first bytes show."""

import io
import lzma
import os
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import IO

import pyarrow as pa

from kq.engine.io.files import access
from kq.engine.io.files.listing import DataFile, list_files
from kq.engine.io.files.partitions import Partition
from kq.engine.io.files.protection import note_inputs
from kq.engine.io.files.stores import store_of
from kq.engine.io.files.urls import local_path
from kq.engine.io.interrupts import check_interrupted
from kq.engine.io.readers.formats.delta import write_snapshot
from kq.errors import Error

HEAD_BYTES = 1 << 20
CHUNK_BYTES = 1 << 20
_REQUEST_BYTES = 8 << 20  # Each read of a remote file is a round trip.

_STDIN = "/dev/stdin"  # Only a name: Windows has no such file.

_ARROW_CODECS = {b"\x1f\x8b": "gzip", b"\x28\xb5\x2f\xfd": "zstd"} | {
    b"BZh%d%s" % (level, first_block): "bz2" for level in range(1, 10) for first_block in (b"1AY", b"\x17rE")
}
_XZ = b"\xfd7zXZ\x00"
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_COMPRESSED_SUFFIXES = {".gz", ".gzip", ".bz2", ".zst", ".zstd", ".xz", ".zip"}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException)


@dataclass(frozen=True)
class Source:
    """An open input. It can be read once, so pipes serve as well as files."""

    path: str  # As the user knows it, for messages.
    name: str  # In lower case, without folders or a suffix for compression.
    head: bytes  # The first HEAD_BYTES, decompressed.
    rest: IO[bytes]
    compressed: bool = False
    partition: Partition = field(default_factory=dict)
    # Opens the file again for random access. It is None for a pipe and for a compressed file.
    open_seekable: Callable[[], pa.NativeFile] | None = None

    @property
    def suffix(self) -> str:
        return Path(self.name).suffix

    @property
    def is_short(self) -> bool:
        """Whether `head` is the whole file."""
        return len(self.head) < HEAD_BYTES

    def with_content(self, data: bytes) -> "Source":
        return replace(self, head=data[:HEAD_BYTES], rest=io.BytesIO(data[HEAD_BYTES:]))

    def chunks(self) -> Iterator[bytes]:
        """All the bytes, from the start."""
        chunk = self.head
        while chunk:
            check_interrupted()
            yield chunk
            with _reporting_damage(self.path):
                chunk = self.rest.read(CHUNK_BYTES)


def find_files(pattern: str) -> list[DataFile]:
    """The files that a path, a URL, a glob or a folder names, in order. There is at least one."""
    if pattern == "-" and not os.path.lexists(pattern):
        access.require(_STDIN)
        note_inputs([_STDIN])
        return [DataFile(_STDIN)]
    pattern = os.path.expanduser(pattern)  # noqa: PTH111 (Path would respell the user's path)
    return list_files(store_of(pattern), pattern, _content)


def _content(file: DataFile) -> bytes:
    with store_of(file.path).open(file.path) as opened:
        return bytes(opened.read())


@contextmanager
def open_source(file: DataFile) -> Iterator[Source]:
    """Open one file. A Delta table opens as a Parquet file of its current rows."""
    access.require(file.path)
    with ExitStack() as stack:
        location = file.path
        if file.is_delta:
            location = f"{stack.enter_context(tempfile.TemporaryDirectory(prefix='kq-delta-'))}/rows.parquet"
            write_snapshot(file.path, Path(location))
        path = local_path(location)
        reopen = (
            partial(store_of(location).open, location)
            if file.content is None
            else partial(pa.BufferReader, file.content)
        )
        with _reporting_damage(file.path):
            if path == _STDIN:
                stream = stack.enter_context(open(0, "rb", closefd=False))
            elif path:
                stream = stack.enter_context(Path(path).open("rb"))
            else:
                stream = stack.enter_context(io.BufferedReader(reopen(), _REQUEST_BYTES))
        source = stack.enter_context(source_from(stream, file.path))
        is_seekable = not source.compressed and (path is None or Path(path).is_file())
        yield replace(
            source,
            name="rows.parquet" if file.is_delta else source.name,
            partition=file.partition,
            open_seekable=reopen if is_seekable else None,
        )


@contextmanager
def source_from(file: io.BufferedReader, path: str) -> Iterator[Source]:
    """Read a file that is open already, such as one on a cluster's storage."""
    name = Path(path).name.lower()
    with ExitStack() as stack:
        with _reporting_damage(path):
            magic = file.peek(8)
            codec = next((codec for start, codec in _ARROW_CODECS.items() if magic.startswith(start)), None)
            stream: IO[bytes] = file
            if codec:
                stream = stack.enter_context(pa.CompressedInputStream(file, codec))
            elif magic.startswith(_XZ):
                stream = stack.enter_context(lzma.open(file))
            elif magic.startswith(_ZIP):
                archive = file if file.seekable() else io.BytesIO(file.read())
                if member := _only_member(archive, path):
                    stream = stack.enter_context(member)
                    name = Path(stream.name).name.lower()
                else:
                    archive.seek(0)
                    stream = archive
            head = stream.read(HEAD_BYTES)
        if head[257:263] in (b"ustar\0", b"ustar "):
            raise Error("This is a tar archive", path, "Unpack it, and load the file inside.")
        if Path(name).suffix in _COMPRESSED_SUFFIXES:
            name = Path(name).stem
        yield Source(path, name, head, stream, compressed=stream is not file)


def _only_member(file: IO[bytes], path: str) -> IO[bytes] | None:
    """None for an Excel workbook, whose reader unpacks it."""
    try:
        archive = zipfile.ZipFile(file)
        names = [name for name in archive.namelist() if not name.endswith(("/", ".DS_Store"))]
        names = [name for name in names if not name.startswith("__MACOSX/")]
        if "xl/workbook.xml" in names:
            return None
        if "mimetype" in names:
            raise Error("This is a spreadsheet workbook", path, "Save it as .xlsx or CSV, and load that.")
        if len(names) != 1:
            listed = f" ({', '.join(names[:5])})" if names else ""
            raise Error(
                f"This zip archive holds {len(names)} files{listed}, and kq reads only those that hold one",
                path,
                "Unpack it, and load the file you want.",
            )
        return archive.open(names[0])
    except (RuntimeError, ValueError) as error:  # A password, an unknown method or a garbled name.
        raise Error(f"Cannot unpack this zip archive: {error}", path) from error


@contextmanager
def _reporting_damage(path: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.strerror:
            raise Error(f"Cannot read '{path}': {error.strerror}") from error
        raise Error(
            f"The file is truncated or damaged ({str(error).strip()})", path, "Copy or download it again."
        ) from error
