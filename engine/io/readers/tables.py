"""Converts typed tables to edges and vertices, and concatenates the tables of several blocks or files."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import TEXT_TYPES, Column, any_true, matches, true_positions
from kq.engine.io.cells import is_number
from kq.engine.io.columns import (
    EDGE_NAMES,
    EdgeColumns,
    check_column_count,
    named_ends,
    vertex_output,
)
from kq.engine.io.files.partitions import Partition, with_partition
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.ids import compact_ids
from kq.engine.io.messages import shown
from kq.engine.io.readers.edges.ends import SAMPLE_ROWS, choose_ends, ends_notices
from kq.engine.io.readers.edges.sides import graph_from_rows
from kq.engine.io.readers.findings import EXAMPLES, SKIP_HINT, Finding, skipped_notice
from kq.engine.io.readers.load_state import current_load
from kq.engine.io.readers.values.id_spellings import check_float_ids
from kq.engine.io.readers.values.numbers import (
    AMBIGUOUS,
    decide_decimal,
    decimal_hint,
    read_numbers,
    unreadable,
)
from kq.engine.io.readers.values.surveys import first
from kq.errors import Error
from kq.planner.specs.loading import ReadOptions


def graph_from_table(
    table: pa.Table, options: ReadOptions, place: str, lines: Sequence[int] = (), needs_target: bool = False
) -> GraphRows:
    """Choose the source, target and weight columns. `lines` gives each row's line, for errors.

    A row with no target is a lone vertex, unless the format lists those apart and so `needs_target`.
    """
    table = with_stated_names(table, options, place)
    names = table.column_names
    chosen = choose_table_ends(table, options, place)
    columns = {name: table.column(at) for at, name in noting_names(names, chosen.output(names))}
    for end in ("source", "target"):
        columns[end] = _as_ids(columns[end], end, place, options.text_ids)
    masks, faults = [], []
    for end in ("source", "target") if needs_target else ("source",):
        if columns[end].null_count:
            masks.append(missing := pc.is_null(columns[end]))
            faults += [Finding(row, f"The {end} is missing") for row in true_positions(missing)[:EXAMPLES]]
    if chosen.weight is not None:
        texts = _plain(columns["weight"])
        columns["weight"] = _as_weights(texts, options.decimal, place)
        if texts.type in TEXT_TYPES and any_true(odd := unreadable(texts, columns["weight"])):
            if options.skip_errors and (ambiguous := first(texts, pc.and_(odd, matches(texts, AMBIGUOUS)))):
                decide_decimal(ambiguous, "the weights", place)
            masks.append(_false_for_null(odd))
            faults += [
                Finding(row, *weight_fault(texts[row].as_py())) for row in true_positions(odd)[:EXAMPLES]
            ]
    edges, notices = pa.table(columns), []
    if faults:
        found = [
            (f"line {lines[row]}" if lines else f"row {row + 1}", text) for row, text, _ in sorted(faults)
        ]
        if not options.skip_errors:
            hint = next((each.hint for each in faults if each.hint), SKIP_HINT)
            raise Error(found[0][1], f"{place}, {found[0][0]}", hint)
        edges = edges.filter(pc.invert(reduce(pc.or_, masks)))
        notices.append(skipped_notice(len(table) - len(edges), place, found))
    graph = graph_from_rows(edges, (names[chosen.source], names[chosen.target]), options, place)
    return replace(
        graph, description="a table", notices=notices + ends_notices(names, chosen, options) + graph.notices
    )


def choose_table_ends(table: pa.Table, options: ReadOptions, place: str) -> EdgeColumns:
    """Only the first `SAMPLE_ROWS` rows count."""
    names = table.column_names
    not_weights = [at for at, column in enumerate(table.columns) if not holds_numbers(column)]
    needs_values = not named_ends(names)
    sample = [_first_cells(column) if needs_values else [] for column in table.columns]
    return choose_ends(names, sample, options, place, not_weights)


def _first_cells(column: Column) -> list[str]:
    try:
        return [cell or "" for cell in _plain(column[:SAMPLE_ROWS]).cast(pa.string()).to_pylist()]
    except pa.ArrowException:  # Such as lists, which hold no ids.
        return [""] * len(column[:SAMPLE_ROWS])


def weight_fault(text: str) -> tuple[str, str]:
    """The message and hint for a weight that could not be read."""
    hint = decimal_hint(text)
    return (
        f"The weight {shown(text)} is {'ambiguous' if hint else 'not a number'}",
        hint or "Correct it or leave it empty, or keep the column as text with TYPES.",
    )


def noting_names(names: Sequence[str], output: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Tell the load what each column is now called, since TYPES may use either name."""
    current_load().renamed |= {names[at].casefold(): name for at, name in output}
    return output


def with_stated_names(table: pa.Table, options: ReadOptions, place: str) -> pa.Table:
    if options.columns is None:
        return table
    check_column_count(options.columns, table.num_columns, place)
    return table.rename_columns(options.columns)


def with_file_columns(
    table: pa.Table, options: ReadOptions, path: str, partition: Partition
) -> tuple[pa.Table, ReadOptions]:
    """A file's rows under the names of COLUMNS and with its partition, and the options that are left."""
    return with_partition(with_stated_names(table, options, path), partition), replace(options, columns=None)


def chooses_partition(options: ReadOptions, partition: Partition) -> bool:
    """Whether a folder's name may give an end or the weight, which the parser of text cannot then choose."""
    named = (*EDGE_NAMES, options.source, options.target, options.weight)
    return not {str(name).casefold() for name in named if name}.isdisjoint(map(str.casefold, partition))


def in_partition(graph: GraphRows, partition: Partition) -> GraphRows:
    """The graph of a file that names its own ends and weights, with the partition's columns on its edges."""
    attributes = {name: value for name, value in partition.items() if name.casefold() not in EDGE_NAMES}
    return replace(graph, edges=with_partition(graph.edges, attributes))


def refuse_chosen_ends(options: ReadOptions, path: str) -> None:
    """For a file that holds a graph."""
    if options.chooses_ends or options.columns is not None:
        raise Error(
            "SOURCE, TARGET and COLUMNS choose columns of a table, but this file's format names the ends",
            path,
            "CREATE GRAPH … REVERSED turns the edges round.",
        )


def not_a_table(path: str) -> Error:
    hint = "Use LOAD GRAPH … FROM, and then its .vertices or .edges."
    return Error("This file holds a graph, and not a table", path, hint)


def vertices_from_table(table: pa.Table, place: str, text_ids: bool = False) -> pa.Table:
    """The table with its `id` column, or else its first, in front."""
    if table.num_columns == 0:
        raise Error("Vertices need an id column, but there are no columns", place)
    columns = {
        name: table.column(at)
        for at, name in noting_names(table.column_names, vertex_output(table.column_names))
    }
    columns["id"] = _as_ids(columns["id"], "id", place, text_ids)
    if columns["id"].null_count:
        raise Error("The id is missing", f"{place}, row {true_positions(pc.is_null(columns['id']))[0] + 1}")
    return pa.table(columns)


def with_ids_of(vertices: pa.Table, more: pa.Table | None) -> pa.Table:
    """The vertices, and those that only `more` lists."""
    if more is None:
        return vertices
    if vertices["id"].type != more["id"].type:
        vertices, more = (each.set_column(0, "id", each["id"].cast(pa.string())) for each in (vertices, more))
    others = more.filter(pc.invert(pc.is_in(more["id"], value_set=vertices["id"])))
    return pa.concat_tables([vertices, others], promote_options="default")


def _false_for_null(mask: Column) -> Column:
    """`fill_null` would import pandas."""
    return pc.and_kleene(mask, pc.is_valid(mask))


def _plain(column: Column) -> Column:
    if pa.types.is_dictionary(column.type):
        values = pa.string() if column.type.value_type in TEXT_TYPES else column.type.value_type
        chunks = [chunk.dictionary.cast(values).take(chunk.indices) for chunk in column.chunks]
        return pa.chunked_array(chunks, values)
    return column.cast(pa.string()) if column.type in TEXT_TYPES else column


def holds_numbers(column: Column) -> bool:
    start = _plain(column[:100])
    if start.type in TEXT_TYPES:
        return start.null_count == len(start) or any_true(pc.match_substring_regex(start, "[0-9]"))
    return is_number(start.type) or start.type == pa.null()


def _as_ids(column: Column, role: str, place: str, text_ids: bool) -> Column:
    column = _plain(column)
    if not text_ids:
        check_float_ids(column, role, place)
    if pa.types.is_floating(column.type):
        column = column.cast(pa.float64())
        column = pc.if_else(pc.is_nan(column), pa.nulls(1, column.type)[0], column)
    if is_number(column.type) or column.type == pa.null():
        try:
            return column.cast(pa.int64())  # pandas makes floats of integers as soon as one is missing.
        except pa.ArrowInvalid:
            pass
    if column.type == pa.uuid():
        return pa.chunked_array([[value and str(value) for value in column.to_pylist()]], pa.string())
    try:
        return compact_ids(column.cast(pa.string()))
    except pa.ArrowException:
        raise Error(f"The {role} column holds {column.type}, but ids are integers or text", place) from None


def _as_weights(column: Column, decimal: str | None, place: str) -> Column:
    if column.type in TEXT_TYPES:
        return read_numbers(column, decimal)
    if not (is_number(column.type) or column.type in (pa.null(), pa.bool_())):
        raise Error(f"The weight column holds {column.type}, but weights are numbers", place)
    return column.cast(pa.float64(), safe=False)


def stack(tables: Sequence[pa.Table], place: str) -> pa.Table:
    """Concatenate tables. Columns match by name in any letter case, and are NULL where absent."""
    if len(tables) == 1:
        return tables[0]
    by_key = [dict(zip(map(str.casefold, each.column_names), each.columns, strict=True)) for each in tables]
    names: dict[str, str] = {}
    for table in tables:
        for name in table.column_names:
            names.setdefault(name.casefold(), name)
    stacked = {}
    for key, name in names.items():
        parts = [
            columns[key] if key in columns else pa.nulls(len(table))
            for columns, table in zip(by_key, tables, strict=True)
        ]
        try:
            stacked[name] = _stack_column(parts)
        except pa.ArrowException:
            types = " and ".join(sorted({str(part.type) for part in parts} - {"null"}))
            raise Error(f"The column {shown(name)} holds both {types}", place) from None
    return pa.table(stacked)


def stack_edges(tables: Sequence[pa.Table], place: str) -> pa.Table:
    """Like `stack`, but the weight comes third even if the first table has none."""
    edges = stack(tables, place)
    if "weight" not in edges.column_names:
        return edges
    return edges.select(list(dict.fromkeys([*EDGE_NAMES, *edges.column_names])))


def _stack_column(parts: list[Column]) -> Column:
    filled = [part for part in parts if part.null_count < len(part)]
    typed = filled or [part for part in parts if part.type != pa.null()] or parts
    schemas = [pa.schema([("values", part.type)]) for part in typed]
    try:
        return _stack_as(parts, pa.unify_schemas(schemas, promote_options="permissive").types[0])
    except pa.ArrowException:
        return _stack_as(parts, pa.string())


def _stack_as(parts: list[Column], type_: pa.DataType) -> Column:
    chunks: list[pa.Array] = []
    for part in parts:
        chunks += part.cast(type_).chunks if part.null_count < len(part) else [pa.nulls(len(part), type_)]
    return pa.chunked_array(chunks, type_)


def resolve_direction(edges: pa.Table, undirected: Column, stated: bool | None) -> tuple[pa.Table, bool]:
    """Resolve per-edge directions. A mixed graph becomes directed, with two arcs for an undirected edge."""
    undirected = _false_for_null(undirected)
    if not any_true(pc.invert(undirected)):
        return edges, False
    if stated is False or not any_true(undirected):
        return edges, True
    return both_ways(edges, undirected), True


def both_ways(edges: pa.Table, chosen: Column | None = None) -> pa.Table:
    """Add the reverse of the chosen edges, or of all. A self-loop is its own reverse."""
    back = edges if chosen is None else edges.filter(chosen)
    ends = back.columns[:2]
    if ends[0].type != ends[1].type:
        ends = [each.cast(pa.string()) for each in ends]
    back = back.filter(pc.not_equal(*ends))
    return stack([edges, back.rename_columns(["target", "source", *back.column_names[2:]])], "")
