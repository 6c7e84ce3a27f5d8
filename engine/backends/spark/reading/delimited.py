"""Reads text and CSV on the executors. Each task takes a split of a file, and splits.py gives it its meaning."""

import math
import pickle
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import groupby
from operator import or_
from pathlib import Path

import pyarrow as pa
from pyspark.sql import DataFrame

from kq.engine.backends.spark.graph.supersteps import Supersteps, Table
from kq.engine.backends.spark.reading import splits
from kq.engine.backends.spark.reading.dialects import with_kinds_of_id
from kq.engine.backends.spark.reading.files import File, path_here, reader_of
from kq.engine.backends.spark.reading.frames import ENDS, Read
from kq.engine.backends.spark.reading.sides import with_sides
from kq.engine.backends.spark.reading.splits import Report
from kq.engine.backends.spark.tables.column_types import quoted, union, with_columns, with_text
from kq.engine.backends.spark.tables.packing import Decoded
from kq.engine.io.arrays import text_array
from kq.engine.io.files.partitions import with_partition
from kq.engine.io.readers.delimited.dialects import GEPHI_UNDIRECTED
from kq.engine.io.readers.delimited.layout import Layout
from kq.engine.io.readers.delimited.whole_file import check_declared_edges, closing_notices, commas_notices
from kq.engine.io.readers.edges.ends import refuse_tables_of_vertices
from kq.engine.io.readers.findings import Findings
from kq.engine.io.readers.tables import stack
from kq.engine.io.readers.values.column_types import Seen, common_type
from kq.planner.specs.loading import ReadOptions

# The first split must hold all that comes before the rows, which sniffing found within its sample.
LEAST_SPLIT_BYTES = 4 << 20
MOST_SPLIT_BYTES = 64 << 20
_WHOLE = 1 << 60
_EXAMPLES = {pa.bool_(): "true", pa.date32(): "2000-01-01", pa.timestamp("us"): "2000-01-01"}


@dataclass
class TextFile:
    file: File
    layout: Layout
    may_split: bool = True
    reports: list[Report] = field(default_factory=list)


def read_text(steps: Supersteps, texts: Sequence[TextFile], options: ReadOptions, pattern: str) -> Read:
    """The typed rows of the files, one below another."""
    while True:
        parsed = _parse(steps, texts, options.skip_errors)
        unsafe = [text for text in texts if text.may_split and _was_cut_badly(text.reports)]
        if not unsafe:
            break
        steps.release(*parsed)
        for text in unsafe:
            text.may_split = False
    notices: list[str] = []
    examples = [_settle(text, options, notices) for text in texts]
    schema = stack(examples, pattern).schema
    if any(text.layout.weighted for text in texts):
        schema = pa.schema(map(schema.field, dict.fromkeys(["source", "target", "weight", *schema.names])))
    files = {
        number: splits.Conversion(text.layout, examples[number].schema, dict(text.file.partition))
        for number, text in enumerate(texts)
    }
    partitioned = with_partition(schema.empty_table(), texts[0].file.partition).schema
    blocks = union([table.frame for table in parsed]).where("block IS NOT NULL").select("file", "block")
    convert = partial(splits.convert, files=files, schema=schema)
    rows = steps.cluster.map_in_arrow(blocks, convert, partitioned)
    kinds = " and ".join(dict.fromkeys(text.layout.description for text in texts))
    read = Read(
        rows,
        sum(report.rows for text in texts for report in text.reports),
        f"{len(texts)} files of {kinds}" if len(texts) > 1 else kinds,
        notices,
        texts[0].layout.directed,
        decoded=Decoded(rows, blocks, convert),
    )
    if texts[0].layout.purpose != "edges":
        return read
    layouts = [text.layout for text in texts]
    read.notices += check_declared_edges(layouts, read.count, options, pattern)
    if not options.chooses_ends:
        refuse_tables_of_vertices((text.file.path, text.layout.end_names) for text in texts)
    has_lone = any(report.lone for text in texts for report in text.reports)
    read = with_sides(steps, replace(read, end_names=layouts[0].end_names), options, pattern, has_lone)
    if read.count and layouts[0].direction_column:
        read = _with_directions(read, layouts[0].direction_column, options)
    if read.directed is None and any(layout.says_directed for layout in layouts):
        arcs = read.rows.selectExpr("string(source)", "string(target)")
        read.directed = not (read.count and arcs.subtract(arcs.select("target", "source")).isEmpty())
    return with_kinds_of_id(steps, read, texts[0].layout, texts[0].file.path, options.text_ids)


def _parse(steps: Supersteps, texts: Sequence[TextFile], skip_errors: bool) -> list[Table]:
    share = sum(text.file.size for text in texts) // steps.cluster.cores + 1
    split_bytes = min(max(share, LEAST_SPLIT_BYTES), MOST_SPLIT_BYTES)
    parsed = []
    for may_split, group in groupby(enumerate(texts), lambda pair: pair[1].may_split):
        size = split_bytes if may_split else _WHOLE
        with steps.query.settings(
            {f"spark.sql.files.{name}": size for name in ("maxPartitionBytes", "openCostInBytes")}
        ):
            parsed.append(
                steps.materialize(union([_parsing(steps, *pair, size, skip_errors) for pair in group]))
            )
    for text in texts:
        text.reports = []
    for table in parsed:
        for number, report in table.frame.where("report IS NOT NULL").select("file", "report").collect():
            texts[number].reports.append(pickle.loads(report))
    return parsed


def _parsing(
    steps: Supersteps, number: int, text: TextFile, split_bytes: int, skip_errors: bool
) -> DataFrame:
    file, store = text.file, steps.cluster.files
    parse = partial(splits.parse, number=number, path=file.path, layout=text.layout, skip_errors=skip_errors)
    if store.is_direct and (path := path_here(store, file.path)) and not file.name.endswith((".gz", ".bz2")):
        # Making a row of each line takes Java several times as long as parsing it takes Arrow.
        count = max(1, math.ceil(file.size / split_bytes))
        numbers = steps.spark.range(count, numPartitions=count)
        find = partial(splits.from_disk, str(Path(path).absolute()), split_bytes)
        return steps.cluster.map_in_arrow(numbers, partial(parse, find=find), splits.PARSED)
    # Cut at line feeds alone and cast to binary, the lines keep every byte of the file.
    lines = reader_of(steps.spark).text(file.url, lineSep="\n")
    lines = lines.selectExpr("CAST(value AS binary) AS line", "_metadata.file_block_start AS start")
    return steps.cluster.map_in_arrow(lines, partial(parse, find=splits.from_lines), splits.PARSED)


def _was_cut_badly(reports: Sequence[Report]) -> bool:
    """Whether a split may have begun inside a quoted cell, or failed at a line that it cannot number."""
    return any(report.ends_in_quote for report in reports[:-1]) or any(
        report.failure for report in reports[1:]
    )


def _settle(text: TextFile, options: ReadOptions, notices: list[str]) -> pa.Table:
    """Raise a file's first fault or add its notices, and give a row of its columns in their types."""
    layout, path, reports = text.layout, text.file.path, text.reports
    findings, line = Findings(), 1
    for report in reports:
        for tally in vars(report.findings).values():
            tally.first = [each._replace(line=each.line - report.first_line + line) for each in tally.first]
        findings.absorb(report.findings)
        line += report.lines
        findings.refuse_bad_rows(path, options.skip_errors)
        if report.failure:
            raise report.failure
    notices += [*layout.notices, *findings.notices(path)]
    columns = {}
    for _, name in layout.output:
        seen = reduce(or_, (report.seen.get(name, Seen.NOTHING) for report in reports), Seen.NOTHING)
        is_weight = layout.weighted and name == "weight"
        if not seen and layout.is_unnamed(name) and not is_weight and len(layout.output) > 1:
            continue
        if_empty = Seen.FLOAT if is_weight else Seen.INTEGER if name in layout.id_columns else Seen.TEXT
        kind = common_type(seen or if_empty)
        example = _EXAMPLES.get(kind, str(2**62 + 1 if Seen.LONG_INTEGER in seen else 1))
        columns[name] = text_array([example if seen else None]).cast(kind)
        if not seen and if_empty is Seen.TEXT:
            columns[name] = pa.nulls(1)
        if any(name in report.with_commas for report in reports) and kind == pa.float64():
            notices += commas_notices(layout, name, path)
    rows, doubtful = sum(report.rows for report in reports), sum(report.doubtful_ids for report in reports)
    notices += closing_notices(layout, path, rows, doubtful)
    return pa.table(columns)


def _with_directions(read: Read, column: str, options: ReadOptions) -> Read:
    """Apply the rule of Gephi's Type column."""
    edges, is_undirected = read.rows, f"string({quoted(column)}) RLIKE '^{GEPHI_UNDIRECTED}$'"
    undirected = edges.where(is_undirected).count()
    directed = undirected < read.count
    if directed and undirected and options.directed is not False:
        if edges.schema[0].dataType != edges.schema[1].dataType:
            edges = with_text(edges, ENDS)
        back = edges.where(f"{is_undirected} AND source <> target")
        edges = edges.union(with_columns(back, {"source": "target", "target": "source"}))
    return replace(read, rows=edges, directed=directed)
