"""Sums, extremes, distinct counts and first rows of a pattern's matches, against SQL in DuckDB.

Both start from loaded data, use every core, and must give the same answer. The SQL keeps the rule that a match uses
no row twice. Each time is the best of up to five runs of the whole query, with parsing and planning. kq indexes the
edges when a pattern first uses them, so its first run is shown too.
"""

import time
from functools import cache, partial

import duckdb
import pyarrow as pa

import kq
from benchmarks.harness import CORES, Row, check_agreement, loaded, run_suite, timed, versus

GRAPHS = {
    "Bitcoin OTC": ("soc-sign-bitcoinotc.csv.gz", "DIRECTED COLUMNS (source, target, rating, ts)"),
    "Slashdot": ("soc-Slashdot0902.txt.gz", "DIRECTED"),
    "wiki-Vote": ("wiki-Vote.txt.gz", "DIRECTED"),
}
TWO_HOPS = "FROM e x JOIN e y ON y.source = x.target AND y.rowid <> x.rowid"
THREE_HOPS = f"{TWO_HOPS} JOIN e z ON z.source = y.target AND z.rowid <> y.rowid AND z.rowid <> x.rowid"
RATINGS = "MATCH (a)-[x]->(b)-[y]->(c)-[z]->(d) RETURN"
MOST_PATHS = f"""SELECT x.source AS a, y.target AS c, count(*) AS n {TWO_HOPS} GROUP BY a, c
                 QUALIFY row_number() OVER (PARTITION BY a ORDER BY n DESC, c) <= 3"""
# The work, the graph, the least ratio, and the query in kq and in SQL.
COMPARISONS = {
    "sum": (
        "Sum the ratings along three hops",
        "Bitcoin OTC",
        10,
        f"{RATINGS} sum(x.rating + y.rating + z.rating)",
        f"SELECT sum(x.rating + y.rating + z.rating) {THREE_HOPS}",
    ),
    "sum-each": (
        "For each vertex, sum the product of the ratings along three hops, and average the time that they span",
        "Bitcoin OTC",
        10,
        f"{RATINGS} a, sum(x.rating * y.rating * z.rating), avg(z.ts - x.ts)",
        f"SELECT x.source, sum(x.rating * y.rating * z.rating), avg(z.ts - x.ts) {THREE_HOPS} GROUP BY 1",
    ),
    "extremes": (
        "For each vertex, find the first and the last time of a rating three hops away",
        "Bitcoin OTC",
        3,
        f"{RATINGS} a, min(z.ts), max(z.ts)",
        f"SELECT x.source, min(z.ts), max(z.ts) {THREE_HOPS} GROUP BY 1",
    ),
    "distinct": (
        "For each vertex, count the distinct vertices two hops away",
        "Slashdot",
        3,
        "MATCH (a)-->()-->(c) RETURN a, count(DISTINCT c)",
        f"SELECT x.source, count(DISTINCT y.target) {TWO_HOPS} GROUP BY 1",
    ),
    "top": (
        "For each vertex, find the 3 that most paths of two hops lead to",
        "wiki-Vote",
        3,
        """MATCH (a)-->()-->(c) WITH a, c, count(*) AS n
           WITH a, c, n, row_number() OVER (PARTITION BY a ORDER BY n DESC, c) AS place WHERE place <= 3
           RETURN a, c, n""",
        MOST_PATHS,
    ),
    "top-cypher": (
        "The same in CYPHER, as the slice of a `collect`",
        "wiki-Vote",
        3,
        """CYPHER MATCH (a)-->(b)-->(c) WITH a, c, count(b) AS n ORDER BY n DESC, c.id
           WITH a, collect({c: c.id, n: n})[..3] AS best UNWIND best AS one RETURN a, one.c, one.n""",
        MOST_PATHS,
    ),
    "top-ids": (
        "For each vertex, find the 3 greatest ids two hops away",
        "wiki-Vote",
        3,
        "MATCH (a)-->()-->(c) WITH a, max(c, 3) AS ids RETURN a, list_sum(ids)",
        f"SELECT x.source, list_sum(max(y.target, 3)) {TWO_HOPS} GROUP BY 1",
    ),
}


@cache
def engines(graph: str) -> tuple[kq.Session, duckdb.DuckDBPyConnection]:
    session, duck = loaded(*GRAPHS[graph]), duckdb.connect(config={"threads": CORES})
    duck.execute("SET enable_progress_bar = false")
    duck.register("loaded", session.query("FROM g.edges").to_arrow())
    duck.execute("CREATE TABLE e AS FROM loaded")
    return session, duck


def in_order(rows: pa.Table) -> list[list[float]]:
    return sorted(map(list, zip(*(map(float, column.to_pylist()) for column in rows.columns), strict=True)))


def compare(work: str, graph: str, least_ratio: float, ours: str, sql: str) -> Row:
    session, duck = engines(graph)
    began = time.perf_counter()
    session.query(ours).to_arrow()
    first = time.perf_counter() - began
    seconds, answer = timed(lambda: session.query(ours).to_arrow())
    peer, expected = timed(lambda: duck.sql(sql).to_arrow_table())
    check_agreement("DuckDB", in_order(answer), in_order(expected), 1e-6)
    figures = {"first run": f"{first * 1000:.0f} ms"}
    return versus(f"{work}, in {graph}", {"kq": seconds, "DuckDB": peer}, least_ratio, **figures)


if __name__ == "__main__":
    run_suite("aggregates", {name: partial(compare, *each) for name, each in COMPARISONS.items()})
