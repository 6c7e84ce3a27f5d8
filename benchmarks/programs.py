"""Vertex programs written with ITERATE, beside the built-in PAGERANK, DuckDB's recursive queries and Pregel.

All start from loaded rows and use every core. DuckDB and GraphFrames are given each edge as two arcs, and the
degrees, outside their time. kq's time is that of the whole query, and every vertex's value must agree. On Spark each
first runs for one round, which warms Java up, and leaves kq's blocks and GraphFrames' arcs in memory.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import duckdb

import kq
from benchmarks.harness import CORES, Row, check_agreement, loaded, run_suite, timed, timed_query, versus

DBLP = "com-dblp.tsv.gz"
LOCAL_ROUNDS = 20
SPARK_ROUNDS = 5
PAGERANK = """ITERATE START rank = 1 / count(*) OVER ()
    STEP rank = (0.15 + 0.85 * coalesce(sum(rank) FILTER (out_degree = 0) OVER (), 0)) / count(*) OVER ()
                + 0.85 * sum(sender.rank / sender.out_degree) ROUNDS {}"""
COMPONENTS = "ITERATE START c = id STEP c = least(c, min(sender.c))"
ARCS = "SELECT source AS src, target AS dst FROM g.edges UNION ALL SELECT target, source FROM g.edges"
VERTICES = f"SELECT src AS id, count(*) AS degree FROM ({ARCS}) AS arcs GROUP BY src"

# Every vertex of com-dblp has an edge, so the peers need no term for dead ends.
RECURSIVE_PAGERANK = f"""
    WITH RECURSIVE ranks(id, rank, degree, round) USING KEY (id) AS (
        SELECT id, 1 / (SELECT count(*) FROM vertices), degree, 0 FROM vertices
        UNION ALL
        SELECT id, 0.15 / (SELECT count(*) FROM vertices) + 0.85 * arrived, degree, round + 1 FROM vertices JOIN (
            SELECT dst AS id, sum(rank / degree) AS arrived, max(round) AS round
            FROM ranks JOIN arcs ON src = id WHERE round < {LOCAL_ROUNDS} GROUP BY dst
        ) USING (id)
    ) SELECT id, rank FROM ranks ORDER BY id"""
RECURSIVE_COMPONENTS = """
    WITH RECURSIVE labels(id, c) USING KEY (id) AS (
        SELECT id, id FROM vertices
        UNION ALL
        SELECT id, arrived FROM recurring.labels JOIN (
            SELECT dst AS id, min(c) AS arrived FROM labels JOIN arcs ON src = id GROUP BY dst
        ) USING (id) WHERE arrived < c
    ) SELECT id, c FROM labels ORDER BY id"""


def warm(session: kq.Session, query: str) -> tuple[float, Any]:
    seconds, rows = timed_query(session, query)
    return seconds, rows.column(1).to_numpy()


def locally(name: str, program: str, recursive: str) -> Row:
    with loaded(DBLP, backend="local") as session, duckdb.connect() as peer:
        ours, values = warm(session, program)
        rounds = dict(iter(session.query(f"EXPLAIN ANALYZE {program}")))["measured rounds"]
        built_in, ranks = warm(session, f"PAGERANK ITERATIONS {rounds} ORDER BY id")
        if name == "PageRank":
            check_agreement("the built-in PAGERANK", values, ranks)
        peer.execute("SET enable_progress_bar = false")
        for table, query in (("arcs", ARCS), ("vertices", VERTICES)):
            peer.from_arrow(session.query(query).to_arrow()).create(table)
        theirs, expected = timed(lambda: peer.sql(recursive).to_arrow_table())
    check_agreement("DuckDB", values, expected.column(1).to_numpy())
    return Row(
        f"{name} by ITERATE on com-dblp, {rounds} rounds",
        {"kq": ours, "DuckDB": theirs},
        {"time": f"{ours / built_in:.2f}× that of the built-in PAGERANK for as many rounds"},
        "10×, and at most 3× the built-in's time",
        theirs >= 10 * ours and ours <= 3 * built_in,
    )


def on_spark() -> Row:
    from graphframes import GraphFrame
    from graphframes.lib import Pregel
    from pyspark.sql import functions as sql

    from benchmarks.spark import answer, spark_on, time_query

    with spark_on() as spark, loaded(DBLP, spark=spark, backend="spark", strategy="messages") as session:
        # GraphFrames gets its best case: cached arcs, a partition for each core, and local checkpoints.
        spark.conf.set("spark.sql.shuffle.partitions", str(CORES))
        vertices, arcs = (session.query(query).to_spark().cache() for query in (VERTICES, ARCS))
        n, _ = vertices.count(), arcs.count()

        def pregel(rounds: int) -> Any:
            ranks = (
                GraphFrame(vertices, arcs)
                .pregel.setMaxIter(rounds)
                .setUseLocalCheckpoints(True)
                .withVertexColumn("rank", sql.lit(1 / n), 0.15 / n + 0.85 * Pregel.msg())
                .sendMsgToDst(Pregel.src("rank") / Pregel.src("degree"))
                .aggMsgs(sql.sum(Pregel.msg()))
                .run()
            )
            ranks.count()
            return ranks

        time_query(session, PAGERANK.format(1))
        pregel(1).unpersist()
        ours = time_query(session, PAGERANK.format(SPARK_ROUNDS))
        theirs, ranks = timed(partial(pregel, SPARK_ROUNDS), 0)
        check_agreement("GraphFrames", answer(session), ranks.sort("id").toArrow()["rank"].to_numpy())
    work = f"PageRank by ITERATE on com-dblp on Spark, {SPARK_ROUNDS} rounds"
    return versus(work, {"kq": ours, "GraphFrames' Pregel": theirs}, 3)


ROWS: dict[str, Callable[[], Row]] = {
    "pagerank": partial(locally, "PageRank", PAGERANK.format(LOCAL_ROUNDS), RECURSIVE_PAGERANK),
    "components": partial(locally, "Components", COMPONENTS, RECURSIVE_COMPONENTS),
    "spark": on_spark,
}

if __name__ == "__main__":
    run_suite("programs", ROWS)
