"""LOAD GRAPH and LOAD TABLE: on the executors where they can, and otherwise through the driver."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import TypeAlias

import pyarrow as pa

from kq.engine.backends.graph_inputs import read_graph_rows
from kq.engine.backends.spark.graph.supersteps import Supersteps
from kq.engine.backends.spark.reading.dialects import all_vertices
from kq.engine.backends.spark.reading.files import on_driver
from kq.engine.backends.spark.reading.frames import Read, as_vertices
from kq.engine.backends.spark.reading.inputs import for_purpose, is_small, read_on_executors
from kq.engine.backends.spark.reading.spellings import with_graph_ids, with_table_ids
from kq.engine.backends.spark.tables.carriers import changed_types
from kq.engine.backends.spark.tables.entries import StoredRows
from kq.engine.backends.spark.tables.precision import check_precision
from kq.engine.backends.spark.tables.transfer import upload
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.readers.reading import read_table, read_vertices
from kq.grammar.names import Name
from kq.planner.plan.logical import CatalogTable, File, LoadGraph, LoadTable, Location
from kq.planner.specs.loading import ReadOptions

Tables: TypeAlias = Callable[[Name | CatalogTable], StoredRows]


def read_graph(
    steps: Supersteps, command: LoadGraph, tables: Tables, fetch: Callable[[StoredRows], pa.Table]
) -> GraphRows | tuple[Read, Read | None]:
    """Rows on the driver, or the edges and any listed vertices on the executors.

    `tables` gives the rows of a table, and `fetch` brings them to the driver.
    """
    origin, listed, options = command.input, command.vertices, command.options
    place = origin.path if isinstance(origin, File) else f"table {origin.text}"
    if all(_is_on_driver(steps, each, tables) for each in (origin, listed) if each):
        edges = None
    elif isinstance(origin, File):
        edges = read_on_executors(steps, origin.path, options, "edges")
    else:
        edges = for_purpose(steps, _table(origin, tables), options, "edges", place)
    if edges is None or (edges.has_id_spaces and isinstance(listed, File)):
        rows = _read_on_driver(steps, command, lambda name: fetch(tables(name)))
        check_precision(rows.edges, place)
        check_precision(rows.vertices, place)
        return rows
    if listed is None or isinstance(listed, File):
        vertices = _read_vertices(steps, listed, options) if listed else None
    else:
        vertices = for_purpose(
            steps, _table(listed, tables), options.for_vertices(), "vertices", f"table {listed.text}"
        )
    return with_graph_ids(steps, edges, all_vertices(edges, vertices), options, place)


def read_rows(steps: Supersteps, command: LoadTable, tables: Tables) -> Read | tuple[pa.Table, list[str]]:
    """Rows on the executors, or on the driver with their notices."""
    if not isinstance(command.input, File):
        return _table(command.input, tables)
    path, options = command.input.path, command.options
    if not is_small(path, steps) and (read := read_on_executors(steps, path, options, "table")):
        return with_table_ids(steps, read, options, path)
    with on_driver(steps.cluster.files, path) as (local, respell):
        rows, notices = read_table(local, options)
        check_precision(rows, path)
        return rows, list(map(respell, notices))


def _table(name: Name | CatalogTable, tables: Tables) -> Read:
    rows = tables(name)
    return Read(rows.frame, rows.count, places=[(f"table {name.text}", rows.count)], types=rows.types)


def _is_on_driver(steps: Supersteps, origin: Location | CatalogTable, tables: Tables) -> bool:
    return is_small(origin.path, steps) if isinstance(origin, File) else tables(origin).copy is not None


def _read_vertices(steps: Supersteps, file: File, options: ReadOptions) -> Read:
    if not is_small(file.path, steps) and (read := read_on_executors(steps, file.path, options, "vertices")):
        return read
    with on_driver(steps.cluster.files, file.path) as (local, respell):
        rows, notices = read_vertices(local, options)
        check_precision(rows, file.path)
        places = [(file.path, len(rows))]
        read = Read(
            upload(steps.cluster, rows, 1),
            len(rows),
            notices=list(map(respell, notices)),
            places=places,
            types=changed_types(rows.schema),
        )
    return as_vertices(steps, read)


def _read_on_driver(
    steps: Supersteps, command: LoadGraph, fetch: Callable[[Name | CatalogTable], pa.Table]
) -> GraphRows:
    respellings = []
    with ExitStack() as copies:

        def copied(origin: Location) -> Location:
            if not isinstance(origin, File):
                return origin
            local, respell = copies.enter_context(on_driver(steps.cluster.files, origin.path))
            respellings.append(respell)
            return replace(origin, path=local)

        listed = command.vertices and copied(command.vertices)
        rows = read_graph_rows(replace(command, input=copied(command.input), vertices=listed), fetch)
    for respell in respellings:
        rows = replace(rows, notices=list(map(respell, rows.notices)))
    return rows
