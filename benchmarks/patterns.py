"""MATCH, against LadybugDB (the maintained fork of Kuzu) and against SQL in DuckDB.

All three start from loaded data, use every core, and must give the same answer. The peers get integer ids and one
table for each label and type. Each time is the best of up to five runs of the whole query, with parsing and
planning. kq indexes the edges of a type when a pattern first uses them, so its first run is shown too. It also
keeps which edges may follow which in a flow, so a flow's time is shown for conditions that it has not met. A peer
is stopped after 20 seconds (DuckDB after 60), and is then left out of the ratio. The LSQB patterns are numbers 3, 6
and 9 of the Labelled Subgraph Query Benchmark, at scale 0.1. The short reads start at one vertex, which they find by
an attribute, in a generated social network of 2 million edges.
"""

import itertools
import math
import re
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import ladybug
import pyarrow as pa
import pyarrow.parquet as pq

import kq
from benchmarks.harness import CORES, DATA, Row, check_agreement, loaded, run_suite, timed, versus
from benchmarks.social import social_network

LADYBUG_SECONDS, DUCKDB_SECONDS = 20, 60


class Loaded(NamedTuple):
    session: kq.Session
    graph_database: Any
    duck: duckdb.DuckDBPyConnection


def with_peers(
    session: kq.Session, vertices: Mapping[str, str], edges: Mapping[tuple[str, str, str], str]
) -> Loaded:
    """Load the peers with the rows of some queries: one for each label, and one for each type and its ends."""
    duck = duckdb.connect(config={"threads": CORES})
    duck.execute("SET enable_progress_bar = false")
    graph_database = ladybug.Connection(ladybug.Database(":memory:"), num_threads=CORES)
    graph_database.set_query_timeout(LADYBUG_SECONDS * 1000)
    with tempfile.TemporaryDirectory() as folder:

        def copy(name: str, rows: pa.Table, definition: str) -> None:
            pq.write_table(rows, path := Path(folder) / f"{name}.parquet")
            duck.execute(f"CREATE TABLE {name} AS FROM '{path}'")
            graph_database.execute(definition)
            graph_database.execute(f"COPY {name} FROM '{path}'")

        for label, query in vertices.items():
            copy(label, session.query(query).to_arrow(), f"CREATE NODE TABLE {label}(id INT64 PRIMARY KEY)")
        for (name, source, target), query in edges.items():
            rows = session.query(query).to_arrow()
            types = {field.name: "INT64" if field.type == pa.int64() else "DOUBLE" for field in rows.schema}
            attributes = "".join(f", {column} {kind}" for column, kind in list(types.items())[2:])
            copy(name, rows, f"CREATE REL TABLE {name}(FROM {source} TO {target}{attributes})")
    return Loaded(session, graph_database, duck)


@cache
def lsqb() -> Loaded:
    session = kq.connect()
    files = {part: DATA / "patterns" / f"lsqb-0.1-{part}.parquet" for part in ("edges", "vertices")}
    session.query("LOAD GRAPH g FROM $edges DIRECTED VERTICES $vertices", **files)
    number = "CAST(split_part({0}, ':', 2) AS BIGINT) AS {0}".format
    ends = f"SELECT {number('source')}, {number('target')} FROM g.edges"
    labels = ("Person", "City", "Country", "Tag")
    types = [
        ("KNOWS", "Person", "Person"),
        ("IS_LOCATED_IN", "Person", "City"),
        ("IS_PART_OF", "City", "Country"),
        ("HAS_INTEREST", "Person", "Tag"),
    ]
    peers = with_peers(
        session,
        {label: f"SELECT {number('id')} FROM g.vertices WHERE kind = '{label}'" for label in labels},
        {each: f"{ends} WHERE type = '{each[0]}'" for each in types},
    )
    peers.duck.execute("CREATE TABLE friends AS FROM KNOWS UNION ALL SELECT target, source FROM KNOWS")
    return peers


@cache
def plain(file: str, options: str = "", edges: str = "FROM g.edges") -> Loaded:
    return with_peers(loaded(file, options), {"V": "SELECT id FROM g.vertices"}, {("E", "V", "V"): edges})


# The peers hold each edge once, from the lesser id to the greater, which orders the vertices for them.
facebook = partial(
    plain,
    "facebook_combined.txt.gz",
    "",
    "SELECT least(source, target) AS source, greatest(source, target) AS target FROM g.edges",
)
bitcoin = partial(
    plain,
    "soc-sign-bitcoinotc.csv.gz",
    "DIRECTED COLUMNS (rater, ratee, rating, ts)",
    "SELECT source, target, rating, ts FROM g.edges",
)
slashdot = partial(plain, "soc-Slashdot0902.txt.gz", "DIRECTED")


def within_limit(work: Callable[[], pa.Table], stopped: type[Exception]) -> tuple[float, pa.Table] | None:
    try:
        return timed(work)
    except stopped as error:
        if "interrupt" not in str(error).lower():
            raise
        return None


def summary(rows: pa.Table) -> list[float]:
    """The number of rows, and the sum of each column."""
    return [len(rows), *(float(column.to_numpy().sum()) for column in rows.columns)]


def compare(work: str, load: Callable[[], Loaded], ours: str, cypher: str, sql: str) -> Row:
    session, graph_database, duck = load()
    began = time.perf_counter()
    session.query(ours).to_arrow()
    first = time.perf_counter() - began
    seconds, answer = timed(lambda: session.query(ours).to_arrow())
    times, figures = {"kq": seconds}, {"first run": f"{first * 1000:.0f} ms"}
    figures["matches"] = f"{answer[0][0].as_py() if len(answer) == 1 else len(answer):,}"
    deadline = threading.Timer(DUCKDB_SECONDS, duck.interrupt)
    deadline.start()
    peers = {"DuckDB": (DUCKDB_SECONDS, within_limit(lambda: duck.sql(sql).to_arrow_table(), duckdb.Error))}
    deadline.cancel()
    peers["LadybugDB"] = (
        LADYBUG_SECONDS,
        within_limit(lambda: graph_database.execute(cypher).get_as_arrow(), RuntimeError),
    )
    for peer, (limit, outcome) in peers.items():
        if outcome is None:
            figures[peer] = f"over {limit} s"
        else:
            times[peer] = outcome[0]
            check_agreement(peer, summary(answer), summary(outcome[1]))
    return versus(work, times, 1, **figures)


@cache
def warm_up() -> None:
    """Load the kernels and sqlglot, so that a first run shows only the indexing."""
    with loaded("ca-GrQc.txt", "DIRECTED") as session:
        for pattern in ("(a)--(b)--(c)--(a) WHERE a < b AND b < c", "(a)--(b)--(c) WHERE a + c > 5"):
            session.query(f"MATCH {pattern} RETURN count(*)")
        session.query("MATCH (a {id: 3466})-->{1,3}(b) RETURN DISTINCT b")


PERSONS = "MATCH (:Tag)<-[:HAS_INTEREST]-(c:Person)-[:KNOWS]-(:Person)-[:KNOWS]-(a:Person) WHERE"
FRIENDS_OF_FRIENDS = (
    "FROM friends x JOIN friends y ON x.target = y.source AND x.source <> y.target "
    "JOIN HAS_INTEREST i ON i.source = y.target"
)
COMPATRIOTS = (
    "MATCH (a:Person)-[:KNOWS]-(b:Person)-[:KNOWS]-(c:Person)-[:KNOWS]-(a) "
    + " ".join(f"MATCH ({v})-[:IS_LOCATED_IN]->(:City)-[:IS_PART_OF]->(k:Country)" for v in "abc")
    + " RETURN count(*)"
)
COMPARISONS: dict[str, tuple[str, Callable[[], Loaded], str, str, str]] = {
    "lsqb-3": (
        "Count LSQB's pattern 3, three friends in one country",
        lsqb,
        COMPATRIOTS,
        COMPATRIOTS,
        """WITH homes AS (SELECT l.source AS person, p.target AS country
                          FROM IS_LOCATED_IN l JOIN IS_PART_OF p ON l.target = p.source),
           near AS (SELECT source, target FROM friends JOIN homes a ON a.person = source
                    JOIN homes b ON b.person = target AND a.country = b.country)
           SELECT count(*) FROM near x JOIN near y ON x.target = y.source
           JOIN near z ON y.target = z.source AND z.target = x.source""",
    ),
    "lsqb-6": (
        "Count LSQB's pattern 6, the interests of friends of friends",
        lsqb,
        f"{PERSONS} a <> c RETURN count(*)",
        f"{PERSONS} a.id <> c.id RETURN count(*)",
        f"SELECT count(*) {FRIENDS_OF_FRIENDS}",
    ),
    "lsqb-9": (
        "Count LSQB's pattern 9, the same of those who are not friends",
        lsqb,
        f"{PERSONS} a <> c AND NOT (a)-[:KNOWS]-(c) RETURN count(*)",
        f"{PERSONS} a.id <> c.id AND NOT EXISTS {{ MATCH (a)-[:KNOWS]-(c) }} RETURN count(*)",
        f"SELECT count(*) {FRIENDS_OF_FRIENDS} ANTI JOIN friends z ON z.source = x.source AND z.target = y.target",
    ),
    "triangles": (
        "Count the triangles of facebook",
        facebook,
        "MATCH (a)--(b)--(c)--(a) WHERE a < b AND b < c RETURN count(*)",
        "MATCH (a:V)-[:E]->(b:V)-[:E]->(c:V), (a)-[:E]->(c) RETURN count(*)",
        """SELECT count(*) FROM E ab JOIN E bc ON ab.target = bc.source
           JOIN E ac ON ac.source = ab.source AND ac.target = bc.target""",
    ),
    "cliques": (
        "Count the cliques of four in facebook",
        facebook,
        "MATCH (a)--(b)--(c)--(d)--(a), (a)--(c), (b)--(d) WHERE a < b AND b < c AND c < d RETURN count(*)",
        "MATCH (a:V)-[:E]->(b:V)-[:E]->(c:V)-[:E]->(d:V), (a)-[:E]->(c), (a)-[:E]->(d), (b)-[:E]->(d) RETURN count(*)",
        """WITH triangles AS MATERIALIZED (
               SELECT ab.source AS a, ab.target AS b, bc.target AS c FROM E ab JOIN E bc ON ab.target = bc.source
               JOIN E ac ON ac.source = ab.source AND ac.target = bc.target)
           SELECT count(*) FROM triangles x JOIN triangles y ON x.a = y.a AND x.b = y.b AND x.c < y.c
           JOIN E cd ON cd.source = x.c AND cd.target = y.c""",
    ),
    "listing": (
        "List the ratings in Bitcoin OTC that follow a rating, with both scores",
        bitcoin,
        "MATCH (a)-[x]->(m)-[y]->(b) WHERE y.ts > x.ts RETURN a, m, b, x.rating, y.rating",
        "MATCH (a:V)-[x:E]->(m:V)-[y:E]->(b:V) WHERE y.ts > x.ts RETURN a.id, m.id, b.id, x.rating, y.rating",
        """SELECT x.source, x.target, y.target, x.rating, y.rating
           FROM E x JOIN E y ON x.target = y.source WHERE y.ts > x.ts""",
    ),
    "search": (
        "Count the vertices within four steps of one in Slashdot",
        slashdot,
        "MATCH (a {id: 1000})-->{1,4}(b) WHERE b <> a RETURN count(DISTINCT b)",
        "MATCH (a:V {id: 1000})-[:E* SHORTEST 1..4]->(b:V) WHERE b.id <> a.id RETURN count(DISTINCT b.id)",
        """WITH RECURSIVE reached(id, steps) AS (
               SELECT 1000::BIGINT, 0 UNION SELECT target, steps + 1 FROM reached JOIN E ON source = id WHERE steps < 4)
           SELECT count(DISTINCT id) FROM reached WHERE id <> 1000""",
    ),
}
COUNTS = ("lsqb-3", "lsqb-6", "lsqb-9", "triangles", "cliques")


@cache
def measured(name: str) -> Row:
    warm_up()
    return compare(*COMPARISONS[name])


def geometric_mean() -> Row:
    rows = list(map(measured, COUNTS))
    ours = math.prod(row.seconds["kq"] for row in rows) ** (1 / len(rows))
    ratio = math.prod(row.ratio or math.nan for row in rows) ** (1 / len(rows))
    return versus("The geometric mean of the five counts", {"kq": ours, "the faster peer": ours * ratio}, 10)


FLOWS = {
    "flows": ("", "e.time > {f}.time"),
    "flows-soon": (", each within 15 days of the last", "e.time > {f}.time AND e.time <= {f}.time + 15"),
    "flows-alike": (
        ", each within 10 days and at least half of the last",
        "e.time > {f}.time AND e.time <= {f}.time + 10 AND e.weight BETWEEN 0.5 * {f}.weight AND {f}.weight",
    ),
}


def flows(which: str, condition: str) -> Row:
    """Time rises along a flow, so the recursive query need not check for repeated rows."""
    session, duck = kq.connect(), duckdb.connect(config={"threads": CORES})
    session.query("LOAD GRAPH g FROM $path DIRECTED", path=DATA / "temporal" / "amlsim-transactions.csv.gz")
    duck.register("loaded", session.query("FROM g.edges").to_arrow())
    duck.execute("CREATE TABLE transfers AS FROM loaded")
    ours = f"""MATCH p = (a)-[e WHERE {condition.format(f="prev(e)")}]->{{2,6}}(b)
               RETURN length(p) AS hops, count(*), sum(b) ORDER BY hops"""
    renamed = (re.sub(r"\be\b", f"e{at}", ours) for at in itertools.count())
    sql = f"""WITH RECURSIVE flows AS (
                  SELECT target AS b, time, weight, 1 AS hops FROM transfers
                  UNION ALL SELECT e.target, e.time, e.weight, hops + 1
                  FROM flows f JOIN transfers e ON e.source = f.b WHERE hops < 6 AND {condition.format(f="f")})
              SELECT hops, count(*), sum(b) FROM flows WHERE hops > 1 GROUP BY hops ORDER BY hops"""
    session.query(ours)
    seconds, answer = timed(lambda: list(session.query(ours)))
    anew, _ = timed(lambda: list(session.query(next(renamed))))
    peer, expected = timed(lambda: duck.sql(sql).fetchall())
    check_agreement("DuckDB", answer, expected, 0)
    work = f"Count AMLSim's flows of 2 to 6 transfers in time order{which}"
    figures = {
        "with new conditions": f"{anew * 1000:.0f} ms",
        "matches": f"{sum(row[1] for row in answer):,}",
    }
    return versus(work, {"kq": seconds, "DuckDB": peer}, 3, **figures)


@cache
def social() -> tuple[kq.Session, Any]:
    vertices, edges = social_network()
    session = kq.connect()
    graph_database = ladybug.Connection(ladybug.Database(":memory:"), num_threads=CORES)
    with tempfile.TemporaryDirectory() as folder:

        def copy(name: str, rows: pa.Table, definition: str) -> None:
            pq.write_table(rows, path := Path(folder) / f"{name}.parquet")
            session.query(f"LOAD TABLE {name} FROM $path", path=path)
            graph_database.execute(f"{definition}; COPY {name} FROM '{path}'")

        for label, rows in vertices.items():
            copy(label, rows, f"CREATE NODE TABLE {label}(key INT64 PRIMARY KEY, name STRING, created INT64)")
        for (name, source, target), rows in edges.items():
            copy(name, rows, f"CREATE REL TABLE {name}(FROM {source} TO {target}, since INT64)")
    vertex_tables = ", ".join(f"{label} KEY (key)" for label in vertices)
    edge_tables = ", ".join(
        f"{name} SOURCE KEY (tail) REFERENCES {source} DESTINATION KEY (head) REFERENCES {target}"
        for name, source, target in edges
    )
    session.query(f"CREATE PROPERTY GRAPH g VERTEX TABLES ({vertex_tables}) EDGE TABLES ({edge_tables})")
    return session, graph_database


# Both engines run the same text.
SHORT_READS = {
    "profile": ("Read a person", "MATCH (p:Person {key: $key}) RETURN p.name, p.created"),
    "author": (
        "Read the author of a message",
        "MATCH (m:Message {key: $key})<-[:WROTE]-(p:Person) RETURN p.key, p.name",
    ),
    "friends": (
        "List a person's friends, newest first",
        "MATCH (:Person {key: $key})-[k:KNOWS]-(f:Person) RETURN f.key, f.name, k.since ORDER BY k.since DESC, f.key",
    ),
    "thread": (
        "Find the forum of a message's thread",
        "MATCH (m:Message {key: $key})-[:ANSWERS*0..20]->(:Message)<-[:HOLDS]-(f:Forum) RETURN f.key, f.name",
    ),
    "recent": (
        "List a person's last ten messages, with who began each thread",
        """MATCH (:Person {key: $key})-[:WROTE]->(m:Message) WITH m ORDER BY m.created DESC LIMIT 10
           MATCH (m)-[:ANSWERS*0..20]->(first:Message)<-[:HOLDS]-(:Forum), (first)<-[:WROTE]-(p:Person)
           RETURN m.key, m.name, first.key, p.name ORDER BY m.key""",
    ),
    "replies": (
        "List the replies to a message, and whether each is by a friend",
        """MATCH (a:Person)-[:WROTE]->(m:Message {key: $key})<-[:ANSWERS]-(r:Message)<-[:WROTE]-(p:Person)
           OPTIONAL MATCH (a)-[k:KNOWS]-(p) RETURN r.key, r.name, p.name, k.since IS NOT NULL ORDER BY r.key""",
    ),
    "feed": (
        "List the last twenty messages of a person's friends before a time",
        """MATCH (:Person {key: $key})-[:KNOWS]-(f:Person)-[:WROTE]->(m:Message) WHERE m.created < 900000000
           RETURN f.name, m.key, m.created ORDER BY m.created DESC, m.key LIMIT 20""",
    ),
}


def short_read(name: str) -> Row:
    """The mean over ten starts, each written into the text."""
    (session, graph_database), (work, query), keys = social(), SHORT_READS[name], range(1000, 9000, 800)
    session.query(query, key=0).to_arrow()
    texts = [query.replace("$key", str(key)) for key in keys]
    seconds, answers = timed(lambda: [list(session.query(text)) for text in texts])
    peer, expected = timed(lambda: [graph_database.execute(text).get_all() for text in texts])
    assert answers == [list(map(tuple, rows)) for rows in expected], "kq and LadybugDB disagree"
    return versus(work, {"kq": seconds / len(keys), "LadybugDB": peer / len(keys)}, 0.5)


ROWS = {name: partial(measured, name) for name in COMPARISONS} | {"mean": geometric_mean}
ROWS |= {name: partial(flows, *FLOWS[name]) for name in FLOWS}
ROWS |= {name: partial(short_read, name) for name in SHORT_READS}

if __name__ == "__main__":
    run_suite("patterns", ROWS)
