"""memory_limit holds for every analysis and statement, by the real growth of a process on adverse graphs."""

import json
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import duckdb
import numpy as np
import pyarrow as pa
import pytest

import kq
from kq.engine.execution import batching, memory
from kq.engine.execution.task import Task, Worker
from kq.engine.store.failures import out_of_memory
from kq.planner.specs.families import ALGORITHMS
from kq.planner.specs.settings import Settings
from tests.execution import memory_growth
from tests.execution.memory_growth import LIMIT

# Allocators keep some of what is freed.
MOST_GROWTH = 4 * LIMIT / 3
SQL_REFUSAL = r"needs more than its share of memory_limit \(300 MB\): it holds \d+ MB"

# A shape, its size, the length of an id if it is text, and whether it is directed.
KITE = "kite", 4500, 500, False  # A square of its vertices does not fit, nor of its hub's, nor of its tail's.
ONE_WAY_KITE = "kite", 4500, 500, True
WIDE_STAR = "star", 1000, 2000, False
PARTY = "cocktail_party", 15, 2000, False
TOURNAMENT = "tournament", 80, 2000, True


class Case(NamedTuple):
    graph: tuple
    query: str
    refusal: str | None = None
    outgrows: bool = False  # Its rows take more than the limit.


def on_kite(query):
    return [Case(KITE, query)]


def streaming(graph, query):
    return Case(graph, query, outgrows=True)


ANALYSES = {
    **{
        query: on_kite(query)
        for query in (
            *("DEGREES", "BETWEENNESS", "EDGE BETWEENNESS", "CLOSENESS", "HARMONIC", "PAGERANK", "HITS"),
            *("EIGENVECTOR", "SEPARATION", "DIAMETER", "ECCENTRICITY", "TRIANGLES", "KCORE", "KTRUSS"),
            *("LEIDEN", "LOUVAIN", "COMMUNITIES", "TRIAD CENSUS", "STRUCTURAL HOLES", "STATS", "SUMMARY"),
            *(
                "SUMMARY DISTANCES",
                "COMPONENTS",
                "SPANNING TREE",
                "ARTICULATION POINTS",
                "BRIDGES",
                "REWIRED",
            ),
        )
    },
    "BETWEENNESS EPSILON": on_kite("BETWEENNESS EPSILON 0.05"),
    "KATZ": on_kite("KATZ ALPHA 0.001"),
    "BFS": [*on_kite("BFS FROM $last"), Case(("path", 2_000_000), "BFS FROM 0")],
    "SHORTEST PATHS": on_kite("SHORTEST PATHS FROM $last WEIGHTED"),
    "SHORTEST PATHS NEAREST": on_kite("SHORTEST PATHS FROM ($first, $last) NEAREST"),
    "PATH": on_kite("PATH FROM $first TO $last"),
    "PATHS": [
        streaming(KITE, "PATHS FROM $second TO $last K 500"),
        Case(KITE, "PATHS FROM $second TO $last K 100000", r"first [\d,]+ of these 100,000 paths"),
    ],
    "ALL PAIRS": [streaming(KITE, "ALL PAIRS"), streaming(KITE, "ALL PAIRS WEIGHTED")],
    "CYCLES": on_kite("CYCLES LEN 3 TO 5"),
    "CYCLES PER VERTEX": on_kite("CYCLES LEN 4 PER VERTEX"),
    "LIST CYCLES": [streaming(PARTY, "LIST CYCLES LEN 20")],
    "LIST CYCLES AS EDGES": [streaming(PARTY, "LIST CYCLES LEN 6 AS EDGES")],
    "LONGEST CYCLE": on_kite("LONGEST CYCLE TIMEOUT 0.2"),
    "CYCLES INCREASING": [Case(TOURNAMENT, "CYCLES LEN 5 INCREASING weight")],
    "CYCLES INCREASING PER VERTEX": [Case(TOURNAMENT, "CYCLES LEN 5 INCREASING weight PER VERTEX")],
    "LIST CYCLES INCREASING": [streaming(TOURNAMENT, "LIST CYCLES LEN 6 INCREASING weight")],
    "LIST CYCLES INCREASING AS EDGES": [
        streaming(TOURNAMENT, "LIST CYCLES LEN 6 INCREASING weight AS EDGES")
    ],
    "EARLIEST ARRIVAL": [Case(ONE_WAY_KITE, "EARLIEST ARRIVAL FROM $first INCREASING weight")],
    "KCORE DIRECTION": [Case(ONE_WAY_KITE, "KCORE DIRECTION IN")],
    "TOPOLOGICAL SORT": [Case(ONE_WAY_KITE, "TOPOLOGICAL SORT")],
    "MODULARITY": on_kite("MODULARITY BY (SELECT id, id AS own FROM g.vertices)"),
    "COMMUNITIES ITERATIONS": on_kite("COMMUNITIES ITERATIONS 10"),
    "KMEANS": on_kite("KMEANS K 3 OF (DEGREES)"),
    "KMEANS CENTERS": on_kite("KMEANS K 3 OF (DEGREES) CENTERS"),
    "CLIQUES": [streaming(PARTY, "CLIQUES"), streaming(("cocktail_party", 18, 100), "CLIQUES")],
    "MAX FLOW": on_kite("MAX FLOW FROM $first TO $last"),
    "MAX FLOW AS EDGES": on_kite("MAX FLOW FROM $first TO $last AS EDGES"),
    "MIN CUT": on_kite("MIN CUT FROM $first TO $last"),
    "SIMILARITY": [
        streaming(("star", 3600), "SIMILARITY K 9000"),
        streaming(WIDE_STAR, "SIMILARITY"),
        Case(("star", 480, 2000), "SIMILARITY WHERE source <> $last", SQL_REFUSAL),
    ],
    "SIMILARITY PAIRS": on_kite("SIMILARITY PAIRS (SELECT source, target FROM g.edges)"),
    "SPLIT": on_kite("SPLIT 0.1"),
    "WALKS": [
        streaming(KITE, "WALKS LENGTH 1000"),
        Case(KITE, "WALKS LENGTH 1000000 FROM $first", "One row of this result takes 510 MB"),
    ],
    "EMBED FASTRP": [*on_kite("EMBED FASTRP DIM 2048"), Case(KITE, "EMBED FASTRP DIM 4096", r"about \d+ MB")],
    "EMBED NODE2VEC": on_kite("EMBED NODE2VEC DIM 2048 LENGTH 2 COUNT 1"),
    "ASSORTATIVITY": on_kite("ASSORTATIVITY BY (SELECT id, id AS own FROM g.vertices)"),
    "AGREEMENT": on_kite("AGREEMENT BETWEEN (SELECT id, id AS own FROM g.vertices) AND (LEIDEN)"),
    "POWER LAW": on_kite("POWER LAW OF (DEGREES)"),
    "ITERATE": [
        *on_kite("ITERATE START l = id STEP l = least(l, min(sender.l)) ROUNDS 3"),
        Case(("star", 5000), "ITERATE START l = [id] STEP l = flatten(list(sender.l)) ROUNDS 5", SQL_REFUSAL),
    ],
}
STATEMENTS = [
    streaming(WIDE_STAR, "MATCH (a)--(b)--(c) RETURN a, c"),
    streaming(TOURNAMENT, "MATCH (a)-->(b)-->(c)-->(d) WHERE a.id || d.id <> b.id RETURN a, d"),
    streaming(TOURNAMENT, "CYPHER MATCH (a)-->(b)-->(c)-->(d) RETURN a.id, d.id"),
    streaming(("path", 20_000), "MATCH p = ANY SHORTEST (a {id: 0})-[]-+(b) RETURN p"),
    streaming(KITE, "MATCH p = ANY SHORTEST (a {id: $last})-[]-+(b) RETURN p"),
    streaming(WIDE_STAR, "SELECT a.id, b.id FROM g.vertices a, g.vertices b"),
    Case(("star", 5000), "SELECT list(a.id) FROM g.vertices a, g.vertices b, range(10)", SQL_REFUSAL),
    Case(("star", 2440), "STATS OF (g PROJECT ONTO id > 0)"),
    Case(("star", 2800), "STATS OF (g PROJECT ONTO id > 0)", "has over 3,000,000 edges"),
    Case(WIDE_STAR, "STATS OF (g PROJECT ONTO id <> $first)", r"has over [\d,]+ edges"),
    streaming(("star", 4500), "ALL PAIRS FOR EACH half"),
    Case(KITE, "DEGREES, PAGERANK, COMPONENTS FOR EACH weight"),
    streaming(KITE, "BFS FROM $v FOR $v IN (SELECT id FROM g.vertices LIMIT 35)"),
]
# Those on one graph stand together, so that it is loaded once.
CASES = sorted(
    [*(case for cases in ANALYSES.values() for case in cases), *STATEMENTS], key=lambda case: case.graph
)


@pytest.mark.parametrize("spec", ALGORITHMS, ids=lambda spec: spec.title)
def test_every_analysis_has_a_case(spec):
    cases = ANALYSES[spec.title]
    assert all(set(spec.title.split()) <= set(case.query.split()) for case in cases)
    has_lists = (
        any(kind.name == "VERTICES" for kind in spec.columns.values()) and spec.name != "LONGEST CYCLE"
    )
    assert any(case.outgrows for case in cases) or not (spec.streamed or has_lists)


@pytest.fixture(scope="module")
def measured():
    if sys.platform != "linux":
        pytest.skip("Only Linux can reset a process's peak memory")
    command, pipe = [sys.executable, Path(memory_growth.__file__)], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, bufsize=1) as process:

        def measure(case):
            print(json.dumps([case.graph, case.query]), file=process.stdin)
            return json.loads(process.stdout.readline())

        yield measure
        process.kill()


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.graph[0]}: {case.query}")
def test_the_process_stays_within_the_limit(case, measured):
    outcome = measured(case)
    assert re.search(case.refusal, outcome["error"] or "") if case.refusal else outcome["error"] is None
    assert outcome["growth"] < MOST_GROWTH
    assert outcome["bytes"] > LIMIT or not case.outgrows


@pytest.mark.parametrize(
    "query",
    [
        "BFS FROM 'v1'",
        "ALL PAIRS ORDER BY distance DESC, target, source",
        "ALL PAIRS WHERE source > 'v3' ORDER BY target, source TOP 40",
        "SIMILARITY K 3 WHERE similarity > 0.1",
        "SIMILARITY ORDER BY length(target), similarity",
        "SIMILARITY WHERE #1 = 'v1'",
        "DEGREES WHERE degree > 2 ORDER BY rank() OVER (ORDER BY degree) % 3 TOP 7",
        "DEGREES WHERE degree > 99",
        "CLIQUES",
        "LIST CYCLES LEN 4 ORDER BY cycle DESC",
        "LIST CYCLES LEN 4 INCREASING t AS EDGES ORDER BY t, source, target, step, note",
        "PATHS FROM 'v1' TO 'v20' K 30",
        "PATHS FROM 'v1' TO 'v20' K 30 FOR EACH t % 2 AS odd",
        "COMPONENTS, BFS FROM 'v1' FOR EACH note",
        "BFS FROM $v FOR $v IN ('v1', 'v2')",
        "MATCH p = (a {id: 'v1'})-[e]->{1,2}(b)-[f]->(c) WHERE a.id || c.id <> b.id RETURN p, f.note ORDER BY 1, 2",
    ],
)
def test_tiny_batches_give_the_same_rows(query, monkeypatch):
    ends = np.random.default_rng(0).integers(0, 25, (2, 200))
    edges = {name: [f"v{v}" for v in each] for name, each in zip(("source", "target"), ends, strict=True)}
    edges |= {"t": np.arange(200), "note": [None if at % 4 == 0 else "n" * (at % 4) for at in range(200)]}
    with kq.connect(backend="local") as session:
        session.query("LOAD GRAPH g FROM e DIRECTED", e=pa.table(edges))
        expected = session.query(query).to_arrow()
        monkeypatch.setattr(memory, "held_bytes", lambda machine: -1)
        monkeypatch.setattr(batching, "BATCH_BYTES", 200)
        monkeypatch.setattr("kq.engine.backends.local.groups.batches._GATHERED_BYTES", 0)
        monkeypatch.setattr("kq.engine.algorithms.temporal.local.local_cycles.BATCH_BYTES", 50)
        monkeypatch.setattr("kq.udfs.patterns.listing._GATHERED_MEMBERS", 200)
        found = session.query(query).to_arrow()
    assert found.schema == expected.schema
    unnumbered = [name for name in found.column_names if name != "cycle_id"]
    assert found.select(unnumbered).to_pylist() == expected.select(unnumbered).to_pylist()
    assert len(found) or "99" in query


def test_work_that_no_estimate_foresaw_is_stopped_with_the_figures():
    task, worker = Task("Hoarding", Settings(memory_limit=LIMIT)), Worker(None)

    def hoard():
        held = []
        while len(held) < 200:
            task.check()
            held.append(b"x" * 10_000_000)
            time.sleep(0.005)

    with pytest.raises(
        kq.Error, match=r"stopped when it had taken \d+ MB of memory, and memory_limit is 300 MB"
    ):
        worker.run(task, hoard)
    worker.close(lambda: None, waits=True)


@pytest.mark.parametrize(
    ("settings", "query", "words"),
    [
        ({}, "SELECT list(range) FROM range(100000000)", "needs more than its share of memory_limit"),
        ({"max_temp_directory_size": "1MB"}, "CREATE TABLE t AS FROM range(10000000)", "temporary folder"),
        ({}, "SELECT error('could not allocate block')", None),
    ],
)
def test_duckdb_s_lack_of_memory_is_told_in_kq_s_words(settings, query, words, tmp_path):
    config = {"memory_limit": "20MB", "threads": 1, "temp_directory": str(tmp_path), **settings}
    with duckdb.connect(config=config) as connection, pytest.raises(duckdb.Error) as caught:
        connection.execute(query).fetchall()
    refusal = out_of_memory(caught.value, None)
    assert words in refusal.message if words else refusal is None
