"""Turns the bytes of a text file into blocks of whole lines in UTF-8."""

import codecs
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np
import webencodings

from kq.engine.io.interrupts import check_interrupted
from kq.engine.io.readers.findings import at_line
from kq.engine.io.readers.load_state import current_load
from kq.engine.io.readers.sources import Source
from kq.errors import Error

Item = TypeVar("Item")

MAX_LINE_BYTES = 64 << 20

COMMENT = re.compile(r"[ \t]*[#%](?:[ #%]|\s*$)")

_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a]")
_ENCODING_HINT = "Name the file's ENCODING, such as 'cp1252', 'iso8859-2' or 'utf-16-le'."


class Block(NamedTuple):
    data: bytes
    first_line: int


def _decoder(encoding: str | None, errors: str) -> Any:
    """For `encoding`, which is any of Python's, or else that of a byte-order mark, or else UTF-8."""
    try:
        "a".encode(encoding or "utf-8")  # Refuses codecs such as 'zip', which are not for text.
        codec = codecs.lookup(encoding or "utf-8")
    except (LookupError, ValueError):
        raise Error(f"Unknown encoding {encoding!r}", hint=_ENCODING_HINT) from None
    if encoding and codec.name != "utf-16":  # That name leaves the order of the bytes to the mark.
        return codec.incrementaldecoder(errors)
    return webencodings.IncrementalDecoder("utf-16le" if encoding else "utf-8", errors)


def _name_of(decoder: Any, encoding: str | None) -> str:
    used = getattr(decoder, "encoding", None)
    return str(used.codec_info.name) if used else codecs.lookup(encoding or "utf-8").name


def find_encoding(source: Source, stated: str | None) -> str | None:
    """The encoding in which the file is read, or None for UTF-8 by default. Refuses what is not text."""
    decoder = _decoder(stated, "replace")
    sample = decoder.decode(source.head[:4096])
    if not stated and "\0" in sample and len(_CONTROL.findall(sample)) > max(2, len(sample) // 20):
        raise Error(
            "This is not a text file in UTF-8, nor any other kind that kq reads",
            at_line(source.path, 1),
            "If it is a spreadsheet, save it as CSV. If it is text, name its ENCODING, such as 'utf-16-le'.",
        )
    name = _name_of(decoder, stated)
    return name if stated or name != "utf-8" else None


def head_text(source: Source, encoding: str | None, errors: str = "replace") -> str:
    """The start of the file, for sniffing. Its last line is whole unless it is the only one."""
    encoding = find_encoding(source, encoding)
    data = b"".join(transcoded([source.head], encoding, source.path, errors, final=False))
    if not source.is_short:
        data = data[: _after_last_line(data) or None]
    return data.decode().removeprefix("\ufeff")


def utf8_chunks(source: Source, encoding: str | None) -> Iterator[bytes]:
    """The file as valid UTF-8, without its byte-order mark."""
    chunks = transcoded(source.chunks(), find_encoding(source, encoding), source.path)
    yield next(chunks).removeprefix(codecs.BOM_UTF8)
    yield from chunks


def transcoded(
    chunks: Iterable[bytes], encoding: str | None, path: str, errors: str = "strict", final: bool = True
) -> Iterator[bytes]:
    decoder = _decoder(encoding, errors)
    line, data = 1, b""
    try:
        for chunk in chunks:
            after_return, data = data.endswith(b"\r"), decoder.decode(chunk).encode()
            line += count_lines(data) - (after_return and data.startswith(b"\n"))
            yield data
        yield decoder.decode(b"", final).encode()
    except UnicodeError as error:
        name = _name_of(decoder, encoding)
        if isinstance(error, UnicodeDecodeError):
            before = error.object[: error.start].decode(name, "ignore").encode()
            line += count_lines(before) - (data.endswith(b"\r") and before.startswith(b"\n"))
        raise Error(
            f"The text is not {name}, or is truncated", at_line(path, line), _ENCODING_HINT
        ) from error


def gathered(chunks: Iterable[bytes], expansion: int) -> bytes:
    """All the bytes, for a parser that cannot stream and needs `expansion` times their size."""
    state, kept, size = current_load(), [], 0
    for chunk in chunks:
        size += len(chunk)
        state.require_room(size * expansion, "The file, which is read whole,")
        kept.append(chunk)
    return b"".join(kept)


def checked(items: Iterable[Item]) -> Iterator[Item]:
    """The items, with a check for Ctrl-C and for memory now and then."""
    for count, item in enumerate(items, 1):
        if count % 4096 == 0:
            check_interrupted()
        yield item


def line_blocks(chunks: Iterable[bytes], path: str, first_line: int = 1) -> Iterator[Block]:
    """Regroup bytes so that each block ends with a line."""
    unfinished: list[bytes] = []
    for chunk in chunks:
        if end := _after_last_line(chunk):
            data = b"".join([*unfinished, memoryview(chunk)[:end]])
            yield Block(data, first_line)
            first_line += count_lines(data)
            unfinished = []
        unfinished.append(chunk[end:])
        if sum(map(len, unfinished)) > MAX_LINE_BYTES:
            raise Error(
                f"The line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB", at_line(path, first_line)
            )
    if data := b"".join(unfinished):
        yield Block(data, first_line)


def _after_last_line(data: bytes) -> int:
    """A CR at the very end does not count, since it may be half of a CRLF."""
    after_feed = data.rfind(b"\n") + 1
    return max(after_feed, data.rfind(b"\r", after_feed, -1) + 1)


def count_lines(data: bytes) -> int:
    """The number of line ends: LF, CRLF or CR."""
    octets = np.frombuffer(data, np.uint8)  # Faster than bytes.count.
    ends = octets == ord("\n")
    if b"\r" not in data:
        return int(np.count_nonzero(ends))
    returns = octets == ord("\r")
    return int(np.count_nonzero(ends | returns) - np.count_nonzero(returns[:-1] & ends[1:]))


def single_spaced(data: bytes) -> bytes:
    """Lines with one space between their words, and none around them."""
    data = data.replace(b"\t", b" ")
    while b"  " in data:
        data = data.replace(b"  ", b" ")
    for end in (b"\n", b"\r"):
        data = data.replace(b" " + end, end).replace(end + b" ", end)
    return data.strip(b" ")


def numbered_lines(block: Block) -> Iterator[tuple[int, str]]:
    return enumerate((line.decode() for line in block.data.splitlines()), block.first_line)


class Lines:
    """The numbered lines of a file, without their ends. `blocks` yields the unread rest."""

    def __init__(self, source: Source, encoding: str | None) -> None:
        self._blocks = line_blocks(utf8_chunks(source, encoding), source.path)
        self._unread: Iterator[bytes] = iter(())
        self.last = 0  # The number of the line read last.
        self.ends_mid_line = False  # The file's last line has no line end.

    def __iter__(self) -> "Lines":
        return self

    def __next__(self) -> tuple[int, str]:
        while (line := next(self._unread, None)) is None:
            data = next(self._blocks).data
            self._unread, self.ends_mid_line = iter(data.splitlines()), not data.endswith((b"\n", b"\r"))
        self.last += 1
        return self.last, line.decode()

    def blocks(self) -> Iterator[Block]:
        if unread := list(self._unread):
            yield Block(b"\n".join([*unread, b""]), self.last + 1)
        yield from self._blocks
