"""LOAD NOUN GRAPH on Spark: the driver reads the papers, and the executors tag them and make the graph."""

import math
from functools import partial

import pyarrow as pa

from kq.engine.algorithms.text.noun_graph import EDGES, VERTICES
from kq.engine.backends.spark.backend import BuiltGraph
from kq.engine.backends.spark.graph.supersteps import Supersteps
from kq.engine.backends.spark.reading.files import on_driver
from kq.engine.backends.spark.tables.transfer import upload
from kq.engine.io.readers.papers.corpus import read_papers
from kq.planner.specs.loading import ReadOptions
from kq.udfs.text.nouns import MENTIONS, find_mentions

# Fewer would not repay the loading of the tagger in a new Python worker.
_LEAST_PAPERS_PER_TASK = 500


def noun_graph(origin: str | pa.Table, options: ReadOptions, steps: Supersteps) -> BuiltGraph:
    if not isinstance(origin, str):
        return _build(steps, origin, options)
    with on_driver(steps.cluster.files, origin) as (path, respell):
        built = _build(steps, path, options)
    return built._replace(notices=list(map(respell, built.notices)))


def _build(steps: Supersteps, origin: str | pa.Table, options: ReadOptions) -> BuiltGraph:
    query = steps.query
    read = read_papers(origin, options, lambda count: query.advance("Reading papers", count, None))
    tasks = min(query.cluster.cores, math.ceil(len(read.rows) / _LEAST_PAPERS_PER_TASK))
    papers = steps.materialize(upload(steps.cluster, read.rows, max(tasks, steps.partitions)))
    query.follow_tasks("Tagging")
    tag = partial(find_mentions, whole_phrases=options.phrases)
    mentions = steps.materialize(steps.cluster.map_in_arrow(papers.frame, tag, MENTIONS))
    steps.expect_rows(mentions.count)
    vertices, edges = (steps.sql(text.format(papers=papers, mentions=mentions)) for text in (VERTICES, EDGES))
    return BuiltGraph(vertices.drop(*read.absent), edges, False, read.description, read.notices)
