"""Makes edges and vertices of typed rows on the executors, by the rules of io/readers/tables.py."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, types
from pyspark.sql.pandas.types import from_arrow_type

from kq.engine.backends.relational import ROW
from kq.engine.backends.spark.graph.supersteps import Supersteps
from kq.engine.backends.spark.tables.column_types import holdable, map_batches, quoted, with_columns
from kq.engine.backends.spark.tables.entries import find_text_id
from kq.engine.backends.spark.tables.numbering import with_row_numbers
from kq.engine.backends.spark.tables.packing import Decoded
from kq.engine.backends.spark.tables.transfer import first_rows
from kq.engine.io.columns import vertex_output
from kq.engine.io.readers.edges.ends import SAMPLE_ROWS, ends_notices
from kq.engine.io.readers.findings import EXAMPLES, SKIP_HINT, skipped_notice
from kq.engine.io.readers.tables import (
    choose_table_ends,
    graph_from_table,
    noting_names,
    vertices_from_table,
    weight_fault,
)
from kq.engine.io.readers.values.id_spellings import check_float_ids
from kq.engine.io.readers.values.numbers import AMBIGUOUS, decide_decimal, read_numbers, unreadable
from kq.engine.io.readers.values.settling import AS_TEXT
from kq.engine.io.readers.values.surveys import Conversion
from kq.errors import Error
from kq.planner.specs.loading import ReadOptions

ENDS = ("source", "target")
_BAD_WEIGHT = "kq_bad_weight"


@dataclass
class Read:
    """Rows on the executors, which depend on no file. An id column is text only if some id needs that."""

    rows: DataFrame
    count: int
    description: str = "a table"
    notices: list[str] = field(default_factory=list)
    directed: bool | None = None  # As the format declares it.
    places: Sequence[tuple[str, int]] = ()  # Where the rows came from in turn, and how many from each.
    vertices: "Read | None" = None  # Those that a file of edges counts, or has beside its edges.
    has_id_spaces: bool = False  # Neo4j's.
    end_names: tuple[str, str] = ("", "")  # Of the columns that held the ends.
    kinds: tuple[str, str] | None = None  # Of vertex, under BIPARTITE.
    decoded: Decoded | None = None  # How the reader made its rows, which may have been changed since.
    types: Mapping[str, str] = field(default_factory=dict)  # As in `StoredRows`.

    def chosen(self, output: Iterable[tuple[int, str]]) -> "Read":
        """The columns at these positions, under these names."""
        names = self.rows.columns
        pairs = [(names[at], name) for at, name in output]
        rows = self.rows.selectExpr(*(f"{quoted(old)} AS {quoted(new)}" for old, new in pairs))
        return replace(
            self, rows=rows, types={new: self.types[old] for old, new in pairs if old in self.types}
        )


def as_edges(steps: Supersteps, read: Read, options: ReadOptions) -> Read:
    names, place = read.rows.columns, read.places[0][0]
    sample = first_rows(steps.cluster, read.rows, SAMPLE_ROWS)
    chosen = choose_table_ends(sample, options, place)
    # This only refuses the types that cannot serve.
    graph_from_table(sample, replace(options, skip_errors=True, decimal="."), place)
    notices = ends_notices(names, chosen, options)
    read = read.chosen(noting_names(names, chosen.output(names)))
    edges = read.rows
    for end in ENDS:
        edges = _with_plain_ids(steps, edges, end, place, options.text_ids)
    faults = {"source IS NULL": "The source is missing"}
    if chosen.weight is not None and edges.schema["weight"].dataType == types.StringType():
        fields = [
            types.StructField(f.name, types.DoubleType()) if f.name == "weight" else f for f in edges.schema
        ]
        schema = types.StructType([*fields, types.StructField(_BAD_WEIGHT, types.StringType())])
        edges = map_batches(steps.cluster, edges, partial(_read_weights, decimal=options.decimal), schema)
        faults[f"{_BAD_WEIGHT} IS NOT NULL"] = ""
    elif chosen.weight is not None:
        edges = with_columns(edges, {"weight": "double(weight)"})
    is_bad = " OR ".join(faults)
    count = read.count
    if found := _first_faults(edges, faults, read.places):
        if not options.skip_errors:
            odd = edges.where(f"{_BAD_WEIGHT} IS NOT NULL").first() if len(faults) > 1 else None
            hint = weight_fault(odd[_BAD_WEIGHT])[1] if odd else SKIP_HINT
            raise Error(found[0][2], ", ".join(found[0][:2]), hint)
        if len(faults) > 1 and (odd := edges.where(f"{_BAD_WEIGHT} RLIKE '^{AMBIGUOUS}$'").first()):
            decide_decimal(odd[_BAD_WEIGHT], "the weights", place)
        edges = edges.where(f"NOT ({is_bad})")
        count = edges.count()
        first, others = found[0][0], " and later files" if len(read.places) > 1 else ""
        examples = [(row, message) for where, row, message in found if where == first]
        notices.insert(0, skipped_notice(read.count - count, first + others, examples))
    edges = _compacted(_compacted(edges.drop(_BAD_WEIGHT), "source"), "target")
    end_names = names[chosen.source], names[chosen.target]
    return replace(read, rows=edges, count=count, notices=read.notices + notices, end_names=end_names)


def as_vertices(steps: Supersteps, read: Read, text_ids: bool = False) -> Read:
    names, place = read.rows.columns, read.places[0][0]
    vertices_from_table(first_rows(steps.cluster, read.rows, 0), place)
    read = read.chosen(noting_names(names, vertex_output(names)))
    vertices = _with_plain_ids(steps, read.rows, "id", place, text_ids)
    if found := _first_faults(vertices, {"id IS NULL": "The id is missing"}, read.places):
        raise Error(found[0][2], ", ".join(found[0][:2]))
    return replace(read, rows=_compacted(vertices, "id"))


def _with_plain_ids(steps: Supersteps, rows: DataFrame, column: str, place: str, text_ids: bool) -> DataFrame:
    """The rows with a column as BIGINT or STRING."""
    kind = rows.schema[column].dataType
    if isinstance(kind, types.StringType):
        return rows
    if isinstance(kind, types.FloatType | types.DoubleType):
        if not text_ids:
            largest = rows.selectExpr(f"max(abs(nanvl({column}, float(0)))) AS largest")
            check_float_ids(first_rows(steps.cluster, largest, 1)[0], column, place)
        rows = with_columns(rows, {column: f"nanvl(double({column}), NULL)"})
    is_whole = f"TRY_CAST({column} AS bigint) <=> {column}"
    if isinstance(kind, types.IntegralType) or (
        isinstance(kind, types.NumericType) and rows.where(f"NOT {is_whole}").isEmpty()
    ):
        return with_columns(rows, {column: f"bigint({column})"})
    return converted(steps, rows, {column: AS_TEXT})  # Spark spells numbers and times in its own way.


def _compacted(rows: DataFrame, column: str) -> DataFrame:
    if rows.schema[column].dataType != types.StringType() or find_text_id(rows, column) is not None:
        return rows
    return with_columns(rows, {column: f"bigint({column})"})


def converted(steps: Supersteps, rows: DataFrame, conversions: Mapping[str, Conversion]) -> DataFrame:
    if not conversions:
        return rows
    held = {name: holdable(each.type) for name, each in conversions.items()}

    def of_batches(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            table = pa.Table.from_batches([batch])
            for name, (convert, _) in conversions.items():
                column = convert(batch[name]).cast(held[name])
                table = table.set_column(table.schema.get_field_index(name), name, column)
            yield from table.to_batches()

    kinds = {name: from_arrow_type(kind, prefer_timestamp_ntz=True) for name, kind in held.items()}
    fields = [types.StructField(each.name, kinds.get(each.name, each.dataType)) for each in rows.schema]
    return map_batches(steps.cluster, rows, of_batches, types.StructType(fields))


def _read_weights(batches: Iterable[pa.RecordBatch], decimal: str | None) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        text = batch["weight"]
        numbers = read_numbers(text, decimal)
        bad = pc.if_else(unreadable(text, numbers), text, None)
        yield batch.set_column(2, "weight", numbers).append_column(_BAD_WEIGHT, bad)


def _first_faults(
    rows: DataFrame, faults: Mapping[str, str], places: Sequence[tuple[str, int]]
) -> list[tuple[str, str, str]]:
    """The place, row and message of the first few faults. `faults` maps conditions to messages."""
    shown_weight = [_BAD_WEIGHT] if _BAD_WEIGHT in rows.columns else []
    tests = rows.selectExpr(
        *(f"{condition} AS fault{at}" for at, condition in enumerate(faults)), *shown_weight
    )
    is_bad = " OR ".join(tests.columns[: len(faults)])
    if not tests.where(is_bad).count():
        return []
    found = []
    for row in with_row_numbers(tests).where(is_bad).orderBy(ROW).limit(EXAMPLES).collect():
        index = row[ROW]
        for place, count in places:
            if index < count:
                messages = [
                    message or weight_fault(row[_BAD_WEIGHT])[0]
                    for at, message in enumerate(faults.values())
                    if row[at]
                ]
                found += [(place, f"row {index + 1}", message) for message in messages]
                break
            index -= count
    return found[:EXAMPLES]
