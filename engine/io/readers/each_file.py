"""Opens the files of a path, a folder or a glob in turn, and finds the format of each."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from kq.engine.io.files.listing import DataFile
from kq.engine.io.files.prefetching import prefetched
from kq.engine.io.readers.delimited.layout import Purpose
from kq.engine.io.readers.findings import EmptyFileError
from kq.engine.io.readers.formats.detect import find_format
from kq.engine.io.readers.formats.registry import Format, Input
from kq.engine.io.readers.load_state import current_load
from kq.engine.io.readers.sources import Source, open_source
from kq.errors import Error
from kq.planner.specs.loading import ReadOptions
from kq.units import counted

Parsed = TypeVar("Parsed")

_MOST_NOTICES = 20


def read_each(
    files: Sequence[DataFile], pattern: str, read: Callable[[Source], Parsed]
) -> tuple[list[Parsed], list[str]]:
    """Call `read` on each file. Return the results, and a notice if some files were empty."""
    parts, empty = [], []
    for file in prefetched(files):
        current_load().place = file.path
        try:
            with open_source(file) as source:
                parts.append(read(source))
        except EmptyFileError:
            if len(files) == 1:
                raise
            empty.append(file.path)
    if not parts:
        raise Error(f"All {len(files)} files are empty", pattern)
    return parts, empty_notices(empty)


def empty_notices(paths: Sequence[str]) -> list[str]:
    return [f"Skipped {counted(len(paths), 'empty file')}, first {paths[0]}."] if paths else []


def prepare(source: Source, options: ReadOptions, purpose: Purpose) -> Input:
    format_ = find_format(source, options, purpose)
    if format_ is not Format.XLSX:
        return Input(source, options, format_)
    # openpyxl is slow to import, and few loads need it.
    from kq.engine.io.readers.formats.workbook import open_sheet

    return open_sheet(source, options, purpose)


def abridged(notices: list[str]) -> list[str]:
    """Drop repeated notices and cap their number. Those about skipped rows are always kept."""
    distinct = list(dict.fromkeys(notices))
    kept = distinct[:_MOST_NOTICES] + [
        text for text in distinct[_MOST_NOTICES:] if text.startswith("Skipped")
    ]
    left_out = len(distinct) - len(kept)
    return [*kept, f"Left out {counted(left_out, 'more notice')}."] if left_out else kept
