"""Writes rows as a folder of parts, laid out as Spark lays one out, and holds the rules that both back ends follow."""

import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from kq.engine.io.arrays import from_numpy, in_tables
from kq.engine.io.columns import distinct_names
from kq.engine.io.files import access, jobs
from kq.engine.io.files.listing import Store
from kq.engine.io.files.partitions import folder_name, is_partition, partitions_of
from kq.engine.io.files.stores import RemoteStore, store_of
from kq.engine.io.files.urls import local_path, resolved, scratch_name
from kq.engine.io.interrupts import check_interrupted
from kq.engine.io.writers.atomic import reporting_failure, target_of
from kq.engine.io.writers.tables import TABLE_EXTENSIONS, write_rows
from kq.errors import Error
from kq.notices import inform
from kq.planner.plan.logical import File

# The value of each partition column, as text.
Key: TypeAlias = tuple[str | None, ...]

_BYTES_PER_PART = 64 << 20
_PART = r"part-\d+[\w.-]*\.(parquet|csv|tsv|jsonl?|ndjson|txt)(\.gz)?"
_OUTPUT = re.compile(rf"{_PART}|\.({_PART}|_SUCCESS)\.crc|_SUCCESS|_(committed|started)_\w+|\.DS_Store")
# What a write that did not finish leaves.
_SCRATCH = (*jobs.WORK_FOLDERS, "_kq-")
_UNFINISHED = jobs.WORK_FOLDERS[0]


def write_folder(rows: pa.RecordBatchReader, file: File, *, spreadsheet_safe: bool) -> int:
    """Replace the folder, whole or not at all, and count the rows."""
    check_folder(file.path)
    with reporting_failure(file.path), _replacing(file.path) as scratch:
        return write_parts(rows, scratch, file, spreadsheet_safe=spreadsheet_safe)


def write_parts(rows: pa.RecordBatchReader, folder: Path, file: File, *, spreadsheet_safe: bool) -> int:
    """Fill an empty folder."""
    names = distinct_names(rows.schema.names)
    by, extension, run = partition_columns(file, names), f".{file.format}", secrets.token_hex(4)
    others = [name for name in names if name not in by]
    made: set[Path] = set()
    keys: set[Key] = set()

    def write(part: pa.Table, within: Path, number: int) -> int:
        with (within / f"part-{number:05}-{run}{extension}").open("xb") as opened:
            count = write_rows(part.to_reader(), opened, extension, spreadsheet_safe=spreadsheet_safe)
            opened.flush()
            os.fsync(opened.fileno())
        return count

    count = 0
    for number, chunk in enumerate(in_tables(rows, _BYTES_PER_PART)):
        for key, part in split(chunk.rename_columns(names), by):
            check_interrupted()
            keys.add(key)
            within = folder
            for name, value in zip(by, key, strict=True):
                if (within := within / folder_name(name, value)) not in made:
                    within.mkdir()  # Fails where two values are one name to the disk, as 'a' and 'A' may be.
                    made.add(within)
            count += write(part, within, number)
    if not count:
        write(rows.schema.empty_table().rename_columns(names).select([*others, *by]), folder, 0)
    check_keys(file, pa.schema((name, rows.schema.types[names.index(name)]) for name in by), keys)
    (folder / jobs.SUCCESS).touch()
    return count


def partition_columns(file: File, names: Sequence[str]) -> list[str]:
    """Those of PARTITION BY, as the rows spell them. Planning has checked that they exist."""
    return [next(name for name in names if name.lower() == each.lower()) for each in file.partition_by]


def split(rows: pa.Table, by: Sequence[str]) -> Iterator[tuple[Key, pa.Table]]:
    """The rows of each partition, in their order and without its columns."""
    if not by:
        yield (), rows
        return
    keys = {f"k{at}": rows[name] for at, name in enumerate(by)}
    numbered = pa.table({**keys, "row": from_numpy(np.arange(len(rows)))})
    groups = numbered.group_by(list(keys), use_threads=False).aggregate([("row", "list")])
    others = rows.drop_columns(list(by))
    for key, positions in zip(keys_of(groups.select(list(keys))), groups["row_list"], strict=True):
        yield key, others.take(positions.values)


def keys_of(values: pa.Table) -> list[Key]:
    """Spelt as Spark casts them to text."""

    def texts(column: pa.ChunkedArray) -> list[str | None]:
        spelt: list[str | None] = column.cast(pa.string()).to_pylist()
        if not pa.types.is_timestamp(column.type):
            return spelt
        return [text and re.sub(r"\.0*$|(?<=\.)(\d*?[1-9])0+$", r"\1", text) for text in spelt]

    return list(zip(*map(texts, values.columns), strict=True))


def check_keys(file: File, columns: pa.Schema, keys: Collection[Key]) -> None:
    """A folder's name keeps no type. Refuse values that would be lost in it, and say which will change type."""
    for at, column in enumerate(columns if keys else ()):
        values = sorted({text for key in keys if (text := key[at]) is not None})
        read = [each[column.name] for each in partitions_of([[folder_name(column.name, v)] for v in values])]
        written_as: dict[object, str | None] = {None: None}
        for text, back in zip(values, read, strict=True):
            if (other := written_as.setdefault(back[0].as_py(), text)) != text:
                raise file.span.error(
                    f"Cannot partition by {column.name}: a folder's name does not tell {text!r} from "
                    f"{'NULL' if other is None else repr(other)}",
                    "Partition by another column, or put a prefix before its values.",
                )
        if read and _kind(read[0].type) != _kind(column.type):
            inform(
                f"{column.name} is kept in the folders' names, so it will load back as {_kind(read[0].type)}."
            )


def check_folder(location: str) -> None:
    """Raise, before any work, if `write_folder` is sure to fail."""
    access.require(location)
    if (path := local_path(location)) is not None:
        with reporting_failure(path):
            location = str(final := target_of(path))
        if Path.cwd().is_relative_to(final):
            raise Error(
                f"Cannot write '{path}': it holds the working folder", hint="Name a folder inside it."
            )
    require_only_parts(store_of(location), location)


def require_only_parts(store: Store, location: str) -> None:
    """Raise unless what is there is an earlier result, which may be replaced."""
    found = store.status(location)
    if found and not found.is_folder and not location.lower().removesuffix(".gz").endswith(TABLE_EXTENSIONS):
        raise Error(
            f"Cannot write the folder '{location}': a file has that name", hint="Name another folder."
        )
    if found and found.is_folder:
        for _ in parts_in(store, location, location.rstrip("/")):
            check_interrupted()


def holds_others(location: str, example: str = "") -> Error:
    return Error(
        f"Cannot write '{location}': it is a folder that holds other files{example and f', such as {example}'}",
        hint="Name a new folder, or one that holds only an earlier result.",
    )


def parts_in(store: Store, top: str, folder: str) -> Iterator[str]:
    """The files of the result `top` that lie below `folder`. Raises on meeting anything else."""
    for child in store.children(folder):
        path = f"{folder}/{child.name}"
        if child.is_folder and is_partition(child.name):
            yield from parts_in(store, top, path)
        elif not child.is_folder and _OUTPUT.fullmatch(child.name):
            yield path
        elif not child.name.startswith(_SCRATCH):
            raise holds_others(top, path[len(top) :].lstrip("/"))


def _kind(type_: pa.DataType) -> str:
    check = pa.types
    kinds = {
        "integers": check.is_integer(type_) or check.is_decimal(type_),
        "floats": check.is_floating(type_),
        "booleans": check.is_boolean(type_),
        "dates": check.is_date(type_),
        "timestamps": check.is_timestamp(type_),
    }
    return next((name for name, is_it in kinds.items() if is_it), "text")


@contextmanager
def _replacing(location: str) -> Iterator[Path]:
    """An empty folder, which takes the location's place if the block succeeds."""
    if (path := local_path(location)) is None:
        with tempfile.TemporaryDirectory(prefix="kq-upload-") as folder:
            yield Path(folder)
            _upload(Path(folder), location.rstrip("/"))
        return
    final = resolved(path)
    scratch = final.with_name(scratch_name(final.name))
    old = scratch.with_suffix(".old")
    try:
        # It must be no easier to read while it is written than afterwards.
        scratch.mkdir(0o700 if final.exists() else 0o777)
        yield scratch
        if final.is_dir():
            shutil.copymode(final, scratch)
        if final.exists():
            final.rename(old)
        try:
            scratch.rename(final)
        except OSError:
            with suppress(FileNotFoundError):
                old.rename(final)
            raise
        shutil.rmtree(old, ignore_errors=True) if old.is_dir() else old.unlink(missing_ok=True)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _upload(folder: Path, url: str) -> None:
    """A store cannot rename a folder. While it holds both old and new parts, a mark keeps LOAD from reading it."""
    store, success, mark = RemoteStore(), f"{url}/{jobs.SUCCESS}", f"{url}/{_UNFINISHED}"
    found = store.status(url)
    old = [] if found is None else list(parts_in(store, url, url)) if found.is_folder else [url]
    sent: list[str] = []
    store.upload(folder / jobs.SUCCESS, mark)
    if had_success := success in old:
        old.remove(success)
        store.delete(success)
    try:
        for part in sorted(folder.rglob("part-*")):
            check_interrupted()
            if part.is_file():
                store.upload(part, target := f"{url}/{part.relative_to(folder).as_posix()}")
                sent.append(target)
    except BaseException:
        with suppress(Error):
            for each in sent:
                store.delete(each)
            if had_success:
                store.upload(folder / jobs.SUCCESS, success)
            store.delete(mark)
        raise
    for each in old:
        store.delete(each)
    store.upload(folder / jobs.SUCCESS, success)
    store.delete(mark)
