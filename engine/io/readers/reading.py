"""Reads graphs, vertices and tables from a file, a folder or a glob. Formats are detected file by file."""

from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.files.partitions import with_partition
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.readers.delimited import reader
from kq.engine.io.readers.delimited.edges import graph_of, has_every_reverse
from kq.engine.io.readers.delimited.layout import Layout, Purpose
from kq.engine.io.readers.delimited.sniff import sniff
from kq.engine.io.readers.delimited.whole_file import check_declared_edges
from kq.engine.io.readers.each_file import abridged, prepare, read_each
from kq.engine.io.readers.edges.ends import refuse_tables_of_vertices
from kq.engine.io.readers.formats.registry import (
    TABLE_FORMATS,
    Format,
    Input,
    read_graph_file,
    read_table_file,
)
from kq.engine.io.readers.neo4j.assembly import Neo4jImport
from kq.engine.io.readers.neo4j.headers import Neo4jHeaders
from kq.engine.io.readers.sources import Source, find_files
from kq.engine.io.readers.tables import (
    both_ways,
    chooses_partition,
    graph_from_table,
    in_partition,
    refuse_chosen_ends,
    stack,
    stack_edges,
    vertices_from_table,
    with_ids_of,
)
from kq.engine.io.readers.values.settling import settle_table, settle_values
from kq.errors import Error
from kq.planner.specs.loading import ReadOptions


def read_vertices(pattern: str, options: ReadOptions) -> tuple[pa.Table, list[str]]:
    """Read `id` and attribute columns, and return them with any notices. `options` are the edges'."""
    return _TableFiles(options.for_vertices(), "vertices").read_all(pattern)


def read_table(pattern: str, options: ReadOptions) -> tuple[pa.Table, list[str]]:
    """Read a table, and return it with any notices."""
    table, notices = _TableFiles(options, "table").read_all(pattern)
    table, id_notices = settle_table(table, options, pattern)
    return table, notices + id_notices


class _Files:
    """What the files of one folder or glob share."""

    def __init__(self, options: ReadOptions, purpose: Purpose) -> None:
        self.options, self.purpose = options, purpose
        self.notices: list[str] = []
        self._first_layout: Layout | None = None
        self._all_typed = True

    def prepare(self, source: Source) -> Input:
        file = prepare(source, self.options, self.purpose)
        self.notices += file.notices
        self._all_typed &= file.format is Format.PARQUET
        return file

    def layout(self, file: Input, purpose: Purpose) -> Layout:
        """A delimited file that has no header takes that of the first."""
        layout = sniff(file.source, file.options, purpose, self._first_layout)
        self._first_layout = self._first_layout or layout
        return layout

    def settled(self, table: pa.Table, pattern: str) -> pa.Table:
        table, notices = settle_values(table, self.options, pattern, self._all_typed)
        self.notices += notices
        return table


class _TableFiles(_Files):
    def read_all(self, pattern: str) -> tuple[pa.Table, list[str]]:
        tables, skipped = read_each(find_files(pattern), pattern, lambda each: self.read(self.prepare(each)))
        return self.settled(stack(tables, pattern), pattern), abridged(skipped + self.notices)

    def read(self, file: Input) -> pa.Table:
        source, options = file.source, file.options
        if file.format is Format.DELIMITED:
            table, notices = reader.read_rows(source, self.layout(file, self.purpose), options)
            self.notices += notices
            return with_partition(table, source.partition)
        table, notices = read_table_file(file)
        self.notices += notices
        table = with_partition(table, source.partition)
        return (
            vertices_from_table(table, source.path, options.text_ids) if self.purpose == "vertices" else table
        )


class GraphFiles(_Files):
    """Reads the files at once. `graph` combines them."""

    def __init__(self, pattern: str, options: ReadOptions, has_vertices: bool = False) -> None:
        """If the statement `has_vertices`, they replace a workbook's sheet of vertices."""
        super().__init__(options, "edges")
        self._pattern, self._has_vertices = pattern, has_vertices
        self._import = Neo4jImport()
        files = find_files(pattern)
        self._headers = Neo4jHeaders(files, options)
        self._layouts: list[Layout] = []
        self._rows = 0
        self._ends: list[tuple[str, tuple[str, str] | None]] = []
        graphs, skipped = read_each(files, pattern, lambda source: self._read(self.prepare(source)))
        self._graphs = [graph for graph in graphs if graph is not None]
        self.notices += skipped + check_declared_edges(self._layouts, self._rows, options, pattern)
        if not options.chooses_ends:
            refuse_tables_of_vertices(self._ends)

    @property
    def has_id_spaces(self) -> bool:
        """Whether a VERTICES file must go through `add_vertices`, to have its ids spelt as the edges' are."""
        return self._import.has_id_spaces

    def add_vertices(self, pattern: str) -> None:
        files, plain = find_files(pattern), _TableFiles(self.options.for_vertices(), "vertices")
        headers = Neo4jHeaders(files, plain.options, are_vertices=True)

        def read(source: Source) -> None:
            file = plain.prepare(source)
            if file.format is Format.DELIMITED and (header := headers.of(file)):
                self._import.read(file, header, is_listed=True)
            else:
                self._import.add_plain_vertices(plain.read(file))

        self.notices += read_each(files, pattern, read)[1] + plain.notices

    def graph(self) -> GraphRows:
        graphs = [*self._import.graphs(self._pattern, self.options), *self._graphs]
        if self.options.bipartite and not all(graph.end_names for graph in graphs):
            raise Error(
                "BIPARTITE tells apart the two end columns of a table, but this format has ids of its own",
                self._pattern,
                "Load it without BIPARTITE.",
            )
        graph = graphs[0] if len(graphs) == 1 else _union(graphs, self.options, self._pattern)
        self.notices += graph.notices
        if graph.directed is None and any(layout.says_directed for layout in self._layouts):
            graph = replace(graph, directed=not has_every_reverse(graph.edges))
        edges = self.settled(graph.edges, self._pattern)
        vertices = None if graph.vertices is None else self.settled(graph.vertices, self._pattern)
        return replace(graph, edges=edges, vertices=vertices, notices=abridged(self.notices))

    def _read(self, file: Input) -> GraphRows | None:
        """None for a file of a Neo4j import, whose ids depend on the other files."""
        source = file.source
        options = replace(file.options, earlier_ends=self._ends[0][1]) if self._ends else file.options
        file = file._replace(options=options)
        if file.format is not Format.DELIMITED:
            graph = _read_format(file)
        elif chooses_partition(options, source.partition):
            table, notices = reader.read_rows(source, self.layout(file, "table"), options)
            table = with_partition(table, source.partition)
            graph = graph_from_table(table, replace(options, columns=None), source.path)
            graph = replace(graph, notices=notices + graph.notices)
        elif header := self._headers.of(file):
            self._import.read(file, header)
            return None
        else:
            self._layouts.append(layout := self.layout(file, "edges"))
            rows, notices = reader.read_rows(source, layout, options)
            self._rows += len(rows)
            graph = graph_of(rows, layout, options, source.path)
            graph = replace(
                graph, edges=with_partition(graph.edges, source.partition), notices=notices + graph.notices
            )
        self._ends.append((source.path, graph.end_names))
        if file.vertices is not None and not (self._has_vertices or options.bipartite):
            graph = replace(graph, vertices=with_ids_of(file.vertices, graph.vertices))
        if file.sheet is not None:
            kind = graph.description.replace("CSV", "a table")
            graph = replace(graph, description=f"{kind}, in the Excel sheet {file.sheet!r}")
        return graph


def _read_format(file: Input) -> GraphRows:
    if file.format in TABLE_FORMATS:
        return read_graph_file(file)
    refuse_chosen_ends(file.options, file.source.path)
    return in_partition(read_graph_file(file), file.source.partition)


def _union(graphs: list[GraphRows], options: ReadOptions, pattern: str) -> GraphRows:
    """Combine the graphs of several files. If some are directed, so is the result."""
    declared = {graph.directed for graph in graphs} - {None}
    mixed = len(declared) > 1 and options.directed is not False
    edges = stack_edges(
        [both_ways(part.edges) if mixed and part.directed is False else part.edges for part in graphs],
        pattern,
    )
    vertex_parts = [graph.vertices for graph in graphs if graph.vertices is not None]
    if any(graph.end_names for graph in graphs) and vertex_parts:  # A table lists only some of its vertices.
        tables = [graph.edges for graph in graphs if graph.vertices is None and graph.end_names]
        vertex_parts += [pa.table({"id": edges.column(at).unique()}) for edges in tables for at in (0, 1)]
    vertices = _first_of_each_id(stack(vertex_parts, pattern)) if vertex_parts else None
    kinds = " and ".join(dict.fromkeys(graph.description for graph in graphs))
    notices = [notice for graph in graphs for notice in graph.notices]
    directed = any(declared) if declared else None
    description = f"{len(graphs)} files of {kinds}"
    return GraphRows(edges, vertices, directed, description, notices, end_names=graphs[0].end_names)


def _first_of_each_id(vertices: pa.Table) -> pa.Table:
    return vertices.take(pc.index_in(vertices["id"].unique(), value_set=vertices["id"]))
