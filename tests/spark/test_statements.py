"""CREATE GRAPH, the clauses of an analysis, and output, against the local back end."""

import gzip

import pyarrow as pa
import pytest

import kq

EDGES = "source,target,weight,a.b\n5,1,2,x\n1,5,3,y\n1,2,,z\n2,2,1,\n9,8,1,x\n2,5,4,x\n8,7,0.5,y\n5,1,1,z\n"


@pytest.fixture(scope="module")
def sessions(spark, tmp_path_factory):
    path = tmp_path_factory.mktemp("statements") / "e.csv"
    path.write_text(EDGES)
    with (
        kq.connect(backend="local") as local,
        kq.connect(backend="spark", spark=spark, strategy="messages", partitions=2) as remote,
    ):
        for session in (local, remote):
            session.query(f"LOAD GRAPH g FROM '{path}' DIRECTED")
        yield local, remote


@pytest.mark.parametrize(
    "options",
    [
        """VERTICES WHERE id IN (SELECT source FROM g.edges) EDGES WHERE "a.b" <> 'y' REVERSED""",
        "UNDIRECTED MERGE SUM LARGEST COMPONENT",
        "VERTICES WHERE false MERGE COUNT LARGEST COMPONENT",
    ],
)
def test_create_graph(sessions, options):
    answers = []
    for session in sessions:
        session.query(f"CREATE GRAPH h FROM g {options}")
        answers.append(
            [
                session.query(q).to_arrow()
                for q in ("STATS", "SELECT * FROM h.vertices", "SELECT * FROM h.edges")
            ]
        )
    assert answers[0] == answers[1]


@pytest.mark.parametrize(
    "query",
    [
        "DEGREES OF g TOP 3000000000",
        "DEGREES OF g WHERE in_degree / out_degree > 0.5 ORDER BY id % 2 DESC TOP 3",
        "SHORTEST PATHS OF g FROM 9 WEIGHTED BY 1 / coalesce(weight, 1) ORDER BY distance DESC",
        "DEGREES OF g INTO d; SELECT * FROM d LIMIT 2",
    ],
)
def test_clauses(sessions, query):
    local, remote = (session.query(query).to_arrow() for session in sessions)
    assert remote == local


def test_a_large_result_comes_in_order_in_several_fetches(sessions, monkeypatch):
    monkeypatch.setattr("kq.engine.backends.spark.cluster.resources.MOST_FETCHED_BYTES", 1 << 20)
    tables = ", ".join(f"g.vertices v{at}" for at in range(6))
    query = f"SELECT * FROM (SELECT * FROM {tables}) ORDER BY ALL DESC"
    local, remote = (session.query(query).to_arrow() for session in sessions)
    assert len(remote) == 6**6
    assert remote == local


@pytest.mark.parametrize("name", ["out.csv.gz", "out.jsonl", "out.parquet"])
def test_spark_writes_a_url(sessions, tmp_path, name):
    _, remote = sessions
    url = (tmp_path / name).as_uri()
    remote.query(f"SELECT 1 AS old FROM g.edges INTO '{url}'; SELECT * FROM g.edges INTO '{url}'")
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert list(remote.query(f"LOAD TABLE back FROM '{url}'; SELECT * FROM back")) == list(
        remote.query("SELECT * FROM g.edges")
    )


def test_a_failed_write_leaves_what_was_there(sessions, tmp_path):
    _, remote = sessions
    path = tmp_path / "out.csv.gz"
    remote.query(f"SELECT id FROM g.vertices WHERE id < 3 INTO '{path}'")
    for destination in (path, path.as_uri()):
        with pytest.raises(kq.Error):
            remote.query(f"SELECT 1 // (id - 9) FROM g.vertices INTO '{destination}'")
    assert list(tmp_path.iterdir()) == [path]
    assert gzip.decompress(path.read_bytes()) == b"id\n1\n2\n"


def test_dropping_frees_the_executors(sessions, spark):
    _, remote = sessions
    cached = spark.sparkContext._jsc.getPersistentRDDs
    before = set(cached())
    remote.query("CREATE GRAPH spare FROM g EDGES WHERE weight > 1; SELECT * FROM spare.edges INTO kept")
    assert set(cached()) - before
    remote.query("DROP spare; DROP kept")
    assert set(cached()) <= before


def test_scores_tie_at_ten_digits_on_both_back_ends(sessions):
    # Each vertex's distance is its edge's weight. Within a pair only noise differs, so the lesser id comes first.
    lengths = [1e-305, 1e-20, 0.3, 10.0, 123456.789, 7e12, 1e250]
    weights = [weight for length in lengths for weight in (length * (1 + 2e-15), length * (1 - 2e-15))]
    weights[:2] = [1e-305, 1e-305]
    star = [(0, leaf, weight) for leaf, weight in enumerate([*weights, 1.000000002e250, 1e250], 1)]
    for session in sessions:
        session.register("star", star)
        found = session.query("SHORTEST PATHS OF star FROM 0 WEIGHTED ORDER BY distance")
        assert [id for id, _ in found] == [*range(15), 16, 15]
        session.query("USE g; DROP star")


@pytest.mark.parametrize("strategy", ["broadcast", "messages"])
def test_a_graph_that_moves_to_spark_keeps_the_types_that_spark_lacks(spark, strategy):
    hours = pa.array([(0, 0, hours * 3600 * 10**9) for hours in (10, 9)], pa.month_day_nano_interval())
    with kq.connect(backend="local", spark=spark, strategy=strategy) as session:
        session.register("g", pa.table({"source": [1, 2], "target": [2, 3], "took": hours}), directed=True)
        session.query("SET backend = 'spark'")
        for graph in ("g", "(g EDGES WHERE took > INTERVAL 1 HOUR)"):
            found = session.query(f"SHORTEST PATHS OF {graph} FROM 1 WEIGHTED BY epoch(took) / 3600")
            assert list(found) == [(1, 0), (2, 10), (3, 19)]
            assert f"spark ({strategy})" in repr(found)
