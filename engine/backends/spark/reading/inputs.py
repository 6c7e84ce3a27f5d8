"""Decides whether the executors can read an input, and has them read it if so."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kq.engine.backends.spark.cluster.failures import SPARK_FAILURES
from kq.engine.backends.spark.cluster.files import path_of
from kq.engine.backends.spark.cluster.sharing import first_unshared
from kq.engine.backends.spark.graph.supersteps import Supersteps
from kq.engine.backends.spark.reading.delimited import TextFile, read_text
from kq.engine.backends.spark.reading.delta import read_delta
from kq.engine.backends.spark.reading.dialects import can_stack, has_header_files, with_stated_names
from kq.engine.backends.spark.reading.files import File, list_files, open_file, path_here
from kq.engine.backends.spark.reading.frames import Read, as_edges, as_vertices
from kq.engine.backends.spark.reading.parquet import read_parquet
from kq.engine.backends.spark.reading.sides import with_sides
from kq.engine.backends.spark.reading.spellings import with_final_types
from kq.engine.backends.spark.tables.transfer import first_rows
from kq.engine.io.columns import named_ends
from kq.engine.io.readers.delimited.layout import Layout, Purpose
from kq.engine.io.readers.delimited.sniff import sniff
from kq.engine.io.readers.each_file import abridged, empty_notices
from kq.engine.io.readers.edges.ends import SAMPLE_ROWS
from kq.engine.io.readers.edges.matrices import is_labelled_matrix, may_be_matrix
from kq.engine.io.readers.findings import EmptyFileError
from kq.engine.io.readers.formats.detect import find_format
from kq.engine.io.readers.formats.registry import Format
from kq.engine.io.readers.neo4j.headers import names_node_ids
from kq.engine.io.readers.sources import HEAD_BYTES, Source, source_from
from kq.engine.io.readers.tables import chooses_partition
from kq.errors import Error
from kq.notices import inform
from kq.planner.plan.logical import is_url
from kq.planner.specs.loading import ReadOptions

# Hadoop knows compression by the name alone, and kq by the first bytes.
_HADOOP_CODECS = {".gz": b"\x1f\x8b", ".bz2": b"BZh"}
_ANY_CODEC = re.compile(r"\.(gz|gzip|bz2|deflate|lz4|lzo|snappy|zst|zstd)$", re.IGNORECASE)
_FEW_FILES = 32
MOST_SCRAP_BYTES = 32 << 20


def is_small(pattern: str, steps: Supersteps) -> bool:
    """Whether this machine should read it: sniffing would read all of it anyway, or no executor can."""
    if is_url(pattern):
        return False
    files = list_files(steps.cluster.files, pattern)
    return steps.cluster.is_remote or (
        not files[0].is_delta and sum(file.size for file in files) < HEAD_BYTES
    )


def read_on_executors(steps: Supersteps, pattern: str, options: ReadOptions, purpose: Purpose) -> Read | None:
    """None leaves the input to the local reader."""
    files = list_files(steps.cluster.files, pattern)
    cores = steps.cluster.cores
    if purpose == "vertices":
        options = options.for_vertices()
    try:
        if _are_scraps(steps, files, options) or not _executors_see(steps, files):
            return None
        read = _read(steps, pattern, files, options, purpose)
        # Executors may have joined since the check.
        return read if steps.cluster.cores == cores or _executors_see(steps, files) else None
    except SPARK_FAILURES as failure:
        steps.query.check()
        text = f"{failure} {getattr(failure, '_stackTrace', '')} {getattr(failure, '_stacktrace', '')}"
        if re.search("FileNotFound(Exception|Error)|FILE_NOT_EXIST", text) and path_here(
            steps.cluster.files, pattern
        ):
            _tell_of_driver(pattern)
            return None
        if damage := re.search(r"(?:EOFException|ZipException|ChecksumException): (.*)", text):
            raise Error(
                f"The file is truncated or damaged ({damage[1]})", pattern, "Copy or download it again."
            ) from failure
        raise


def _are_scraps(steps: Supersteps, files: Sequence[File], options: ReadOptions) -> bool:
    """Whether the files are so small and many that looking at each costs the driver as much as reading it."""
    looks_at_each = steps.cluster.files.is_direct or not all(
        _is_named_parquet(file, options) for file in files
    )
    return looks_at_each and len(files) > _FEW_FILES and sum(file.size for file in files) <= MOST_SCRAP_BYTES


def _executors_see(steps: Supersteps, files: Sequence[File]) -> bool:
    """Each machine has its own local files, and reading another version would give a wrong answer."""
    cluster = steps.cluster
    if cluster.in_one_process or not files[0].url.startswith("file:"):
        return True
    urls = [file.url for file in files]
    if files[0].is_delta:  # Its data files have names that no other version uses.
        urls = [each.url for each in cluster.files.children(f"{urls[0]}/_delta_log") if not each.is_folder]
    if not all(cluster.is_remote or Path(path_of(url)).is_file() for url in urls):
        return False
    unshared = first_unshared(cluster, urls)
    if unshared and cluster.is_remote:
        raise Error(
            f"Spark's executors do not have the same file at '{unshared}' as its driver",
            hint="Put it on shared storage, or give a plain path to send it from this machine.",
        )
    if unshared:
        _tell_of_driver(unshared)
    return unshared is None


def _tell_of_driver(path: str) -> None:
    inform(f"The executors do not see the same {path}, so the driver reads it.")


def _read(
    steps: Supersteps, pattern: str, files: Sequence[File], options: ReadOptions, purpose: Purpose
) -> Read | None:
    if files[0].is_delta:
        return for_purpose(steps, read_delta(steps, files[0]), options, purpose, pattern)
    is_edge_text = purpose == "edges" and not all(_is_named_parquet(file, options) for file in files)
    if is_edge_text and (
        chooses_partition(options, files[0].partition) or has_header_files(steps, files, options)
    ):
        return None
    texts: list[TextFile] = []
    parquet, empty = [], []
    for file in files:
        steps.query.check()
        if not _spark_can_open(steps, file):
            return None
        if _is_named_parquet(file, options):  # Its footer is checked later.
            parquet.append(file)
            continue
        with open_file(steps.cluster.files, file) as opened:
            magic = opened.peek(8)
            with source_from(opened, file.path) as source:
                try:
                    kind = find_format(source, options, purpose)
                    if kind is Format.PARQUET and not source.compressed:
                        parquet.append(file)
                    elif kind is Format.DELIMITED and not (is_edge_text and names_node_ids(source, options)):
                        layout = sniff(source, options, purpose, texts[0].layout if texts else None)
                        if not _comes_as_lines(file, magic, source, layout):
                            return None
                        texts.append(TextFile(file, layout))
                    else:
                        return None
                except EmptyFileError:
                    empty.append(file.path)
    if bool(texts) == bool(parquet) or not can_stack([text.layout for text in texts], options):
        return None
    if texts:
        layouts = [text.layout for text in texts]
        read: Read | None = with_final_types(
            steps, read_text(steps, texts, options, pattern), options, pattern, layouts
        )
    else:
        read = for_purpose(
            steps, read_parquet(steps, parquet), options, purpose, pattern, len(files[0].partition)
        )
    if read is None:
        return None
    return replace(read, notices=abridged(empty_notices(empty) + read.notices))


def for_purpose(
    steps: Supersteps,
    read: Read | None,
    options: ReadOptions,
    purpose: Purpose,
    place: str,
    partitions: int = 0,
) -> Read | None:
    """Make edges, vertices or a table of typed rows. None leaves a possible matrix to the local reader."""
    if read is None or (purpose == "edges" and _may_be_matrix(steps, read, options)):
        return None
    read = with_stated_names(read, options, partitions)
    if purpose != "table":
        read = (
            with_sides(steps, as_edges(steps, read, replace(options, columns=None)), options, place)
            if purpose == "edges"
            else as_vertices(steps, read, options.text_ids)
        )
    return with_final_types(steps, read, options, place)


def _may_be_matrix(steps: Supersteps, read: Read, options: ReadOptions) -> bool:
    names = read.rows.columns
    if may_be_matrix(len(names), read.count, options):
        return True
    if len(names) < 3 or named_ends(names):
        return False
    return is_labelled_matrix(first_rows(steps.cluster, read.rows, SAMPLE_ROWS), read.count, options)


def _is_named_parquet(file: File, options: ReadOptions) -> bool:
    return file.name.endswith(".parquet") and file.size > 0 and options.format in (None, "parquet")


def _spark_can_open(steps: Supersteps, file: File) -> bool:
    """Spark passes over hidden files, Hadoop cannot name one with a colon, and a pipe can be read but once."""
    is_hidden = file.name.startswith(("_", "."))
    path = path_here(steps.cluster.files, file.path)
    return not is_hidden and ":" not in file.name and (path is None or Path(path).is_file())


def _comes_as_lines(file: File, magic: bytes, source: Source, layout: Layout) -> bool:
    """Whether Spark would unpack the file as kq does, and find its lines."""
    suffix = _ANY_CODEC.search(file.name)
    unpacks = magic.startswith(_HADOOP_CODECS.get(suffix[0], ())) if suffix else not source.compressed
    is_wide = (layout.encoding or "").startswith(("utf-16", "utf-32"))
    return unpacks and not is_wide and (b"\n" in source.head or len(source.head) < HEAD_BYTES)
