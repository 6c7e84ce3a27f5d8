"""Splits text into rows of cells. Arrow's parser is used only on text where it gives the same result.

Padding around a cell is dropped, and a quoted cell is exact. The delimiter " " stands for any run of
spaces and tabs.
"""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import islice
from typing import NamedTuple

from kq.engine.io.arrays import contains_match
from kq.engine.io.readers.sources import CHUNK_BYTES
from kq.engine.io.readers.text import COMMENT, MAX_LINE_BYTES, Block, count_lines, line_blocks

PADDING = " \t\u00a0"

_MOST_CELLS = 1 << 20  # Far more than a row may have. It bounds the memory that a bad one takes.
_LINE = re.compile(r"\ufeff?([^\r\n]*)(?:\r\n?|\n)?")
_EMPTY_LINES = re.compile(r"[\r\n]+")
_LINE_END = re.compile(r"\r\n?|\n")
_WORD = re.compile(r'"([^"]*+(?:""[^"]*+)*+)"(?![^ \t])|([^ \t]+)')


class Record(NamedTuple):
    line: int
    start: int  # Its offset in the text.
    text: str  # Its first line.
    cells: list[str]
    stray_quote: bool = False  # A cell starts with a quote, but is not a quoted cell.
    unterminated: bool = False  # That quote is still open where the text ends.

    @property
    def marked(self) -> bool:
        return self.text.lstrip(" \t").startswith(("#", "%"))


def split_records(text: str, delimiter: str, line: int = 1, with_comments: bool = False) -> Iterator[Record]:
    """The rows that are not empty. A comment is one line, whatever quotes it has."""
    position = 0
    while position < len(text):
        match = _LINE.match(text, position)
        assert match
        content, end = match[1], match.end()
        if not content:
            record = None
            if more := _EMPTY_LINES.match(text, end):
                line, end = line + count_lines(more[0].encode()), more.end()
        elif COMMENT.match(content):
            is_wanted = with_comments and delimiter != " "
            record = (
                Record(line, position, content, _split_quoted(content, 0, delimiter)[0])
                if is_wanted
                else None
            )
        elif delimiter == " ":
            record = Record(line, position, content, split_words(content))
        elif '"' not in content:
            record = Record(
                line,
                position,
                content,
                [cell.strip(PADDING) for cell in content.split(delimiter, _MOST_CELLS)],
            )
        else:
            cells, stop, stray_quote, unterminated = _split_quoted(text, match.start(1), delimiter)
            record = Record(line, position, content, cells, stray_quote, unterminated)
            if stop > match.end(1):
                line += len(_LINE_END.findall(text, position, stop))
                end = line_end.end() if (line_end := _LINE_END.match(text, stop)) else stop
        if record and (any(record.cells) or content == '""'):  # That is a NULL in a lone column.
            yield record
        position = end
        line += 1


def unmarked(rows: Iterable[Record]) -> list[Record]:
    return [row for row in rows if not row.marked]


def split_words(line: str) -> list[str]:
    """The words of a line, which may be quoted. After the second, a lone # starts a comment."""
    if '"' in line:
        words = [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
    else:
        words = [word for word in line.replace("\t", " ").split(" ", _MOST_CELLS) if word]
    return words[: words.index("#", 2)] if "#" in words[2:] and '"#"' not in line else words


@cache
def _cell_patterns(delimiter: str) -> tuple[re.Pattern[str], ...]:
    pad = f"[{PADDING.replace(delimiter, '')}]*"
    ends = rf"{re.escape(delimiter)}\r\n"
    inside = r'[^"]*+(?:""[^"]*+)*+'
    return (
        re.compile(rf'{pad}"({inside})"{pad}(?![^{ends}])'),
        re.compile(rf'{pad}"([^"\\\r\n]*+(?:\\.[^"\\\r\n]*+)*+)"{pad}(?![^{ends}])'),  # As Spark writes: \"
        re.compile(rf"[^{ends}]*"),
        re.compile(rf'{pad}"{inside}\Z'),
    )


def _split_quoted(text: str, position: int, delimiter: str) -> tuple[list[str], int, bool, bool]:
    quoted, escaped, bare, open_ended = _cell_patterns(delimiter)
    cells = []
    stray_quote = unterminated = False
    while True:
        if match := quoted.match(text, position):
            cells.append(match[1].replace('""', '"'))
        elif match := escaped.match(text, position):
            cells.append(re.sub(r'\\(["\\])', r"\1", match[1]))
        else:
            match = bare.match(text, position)
            assert match
            cells.append(match[0].strip(PADDING))
            if cells[-1].startswith('"') and cells[-1].count('"') % 2:
                stray_quote = True
                unterminated = unterminated or bool(open_ended.match(text, position))
        position = match.end()
        if not text.startswith(delimiter, position) or len(cells) > _MOST_CELLS:
            return cells, position, stray_quote, unterminated
        position += 1


def is_strictly_quoted(data: bytes, delimiter: str) -> bool:
    """Whether every cell is either wholly quoted, or free of quotes and padding."""
    ends = rf"\x{ord(delimiter):02x}\r\n"
    if delimiter == " ":
        cell = r'"(?:[^"\r\n]|"")*"|[^" \t\r\n]+'
    else:
        cell = rf'"(?:[^"]|"")*"|[^" \t{ends}](?:[^"{ends}]*[^" \t{ends}])?'
    return delimiter.isascii() and contains_match(data, rf"\A(?:(?:{cell})?[{ends}])*(?:{cell})?\z")


def record_blocks(blocks: Iterable[Block], delimiter: str) -> Iterator[Block]:
    """Regroup blocks of whole lines so that none ends inside a quoted cell."""
    waiting, first_line = bytearray(), 0
    for block in blocks:
        if len(waiting) > MAX_LINE_BYTES:
            yield from _around_stray_quote(Block(bytes(waiting), first_line), delimiter)
        elif waiting and b'"' not in block.data.replace(b'""', b""):
            waiting += block.data  # Nothing here can close the quote.
            continue
        elif waiting:
            block = Block(bytes(waiting) + block.data, first_line)
        end = _end_of_whole_records(block.data, delimiter)
        whole, waiting = block.data[:end], bytearray(block.data[end:])
        if whole:
            yield Block(whole, block.first_line)
        if waiting:
            first_line = block.first_line + count_lines(whole)
    if waiting:
        yield from _around_stray_quote(Block(bytes(waiting), first_line), delimiter)


def _around_stray_quote(block: Block, delimiter: str) -> Iterator[Block]:
    """Split off the first row, whose quote never closes, so that the rest can take the fast path."""
    text = block.data.decode(errors="surrogateescape")
    second = next(islice(split_records(text, delimiter, block.first_line), 1, None), None)
    end = len(block.data) if second is None else _offset_of(second, text)
    del text
    yield Block(block.data[:end], block.first_line)
    if second is not None:
        chunks = (block.data[at : at + CHUNK_BYTES] for at in range(end, len(block.data), CHUNK_BYTES))
        yield from line_blocks(chunks, "", second.line)


def _offset_of(record: Record, text: str) -> int:
    return len(text[: record.start].encode(errors="surrogateescape"))


def _end_of_whole_records(data: bytes, delimiter: str) -> int:
    if delimiter == " " or b'"' not in data or is_strictly_quoted(data, delimiter):
        return len(data)
    text = data.decode(errors="surrogateescape")
    unfinished = next((record for record in split_records(text, delimiter) if record.unterminated), None)
    return _offset_of(unfinished, text) if unfinished else len(data)
