"""Reads graphs, vertices and tables from a file, a folder or a glob."""

from dataclasses import replace

import pyarrow as pa

from kq.engine.io import parquet
from kq.engine.io.delimited import reader
from kq.engine.io.delimited.sniff import sniff
from kq.engine.io.rows import GraphRows
from kq.engine.io.sources import expand, open_source
from kq.engine.io.tables import graph_from_table, vertices_from_table
from kq.planner.read_options import ReadOptions

__all__ = ["graph_from_table", "read_graph", "read_table", "read_vertices", "vertices_from_table"]


def read_graph(pattern: str, options: ReadOptions) -> GraphRows:
    with open_source(expand(pattern)[0]) as source:
        if source.head.startswith(parquet.MAGIC):
            return replace(
                graph_from_table(parquet.read_parquet(source), options, source.path), description="Parquet"
            )
        return reader.read_edges(source, sniff(source, options, "edges"), options)


def read_vertices(pattern: str, options: ReadOptions) -> tuple[pa.Table, list[str]]:
    with open_source(expand(pattern)[0]) as source:
        options = ReadOptions(encoding=options.encoding)
        return reader.read_rows(source, sniff(source, options, "vertices"), options)


def read_table(pattern: str, options: ReadOptions) -> tuple[pa.Table, list[str]]:
    with open_source(expand(pattern)[0]) as source:
        return reader.read_rows(source, sniff(source, options, "table"), options)
