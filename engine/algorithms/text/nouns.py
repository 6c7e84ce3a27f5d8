"""LOAD NOUN GRAPH."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, cast

import duckdb
import pyarrow as pa

from kq.engine.algorithms.text.noun_graph import EDGES, VERTICES
from kq.engine.backends.base import Backend, Loaded
from kq.engine.execution.task import Task
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.readers.papers.corpus import read_papers
from kq.engine.store.catalog import GraphEntry
from kq.planner.specs.loading import ReadOptions
from kq.planner.specs.settings import BackendName
from kq.udfs.runtime.jobs import Runner
from kq.udfs.text.nouns import MENTIONS, find_mentions
from kq.udfs.text.tagging import require_tagger

if TYPE_CHECKING:
    from kq.engine.backends.spark.backend import SparkBackend

_PAPERS_PER_BATCH = 128


def load_noun_graph(
    name: str, papers: str | pa.Table, options: ReadOptions, backend: Backend, task: Task
) -> Loaded[GraphEntry]:
    """`papers` is a path, or the rows of a table."""
    if backend.name is BackendName.SPARK:
        from kq.engine.algorithms.text.plans.spark import noun_graph

        return cast("SparkBackend", backend).compute_graph(name, partial(noun_graph, papers, options), task)
    return backend.put_graph(name, _read_locally(papers, options, task.runner), False, task)


def _read_locally(origin: str | pa.Table, options: ReadOptions, runner: Runner) -> GraphRows:
    require_tagger()
    papers = read_papers(origin, options, lambda count: runner.advance("Reading papers", count, None))

    def batches() -> Iterator[pa.RecordBatch]:
        for start in range(0, len(papers.rows), _PAPERS_PER_BATCH):
            runner.advance("Tagging", start, len(papers.rows))
            yield from papers.rows.slice(start, _PAPERS_PER_BATCH).to_batches()

    mentions = pa.Table.from_batches(find_mentions(batches(), options.phrases), MENTIONS)
    with duckdb.connect(config={"threads": runner.threads, "temp_directory": ""}) as connection:
        connection.register("papers", papers.rows)
        connection.register("mentions", mentions)
        queries = (each.format(papers="papers", mentions="mentions") for each in (VERTICES, EDGES))
        vertices, edges = (connection.sql(f"{query} ORDER BY ALL").to_arrow_table() for query in queries)
    return GraphRows(edges, vertices.drop_columns(papers.absent), False, papers.description, papers.notices)
