"""INTO TABLE … REPLACE and APPEND change a table's rows, and nothing else."""

import pytest

import kq
from tests.spark.servers import delta_package

pytestmark = pytest.mark.spark

MODE = "spark.sql.sources.partitionOverwriteMode"


@pytest.fixture
def table(request, tmp_path):
    """A session, and the name of a table with three rows."""
    fixture, kind, mode = request.param
    spark, name = request.getfixturevalue(fixture), "shop.t"
    if kind == "delta" and not delta_package():
        pytest.skip("no release of Delta is known for this Spark")
    if kind == "jdbc":
        name = "derby.shop.t"
        spark.sparkContext._jvm.System.setProperty("derby.stream.error.file", str(tmp_path / "derby.log"))
        spark.conf.set(
            "spark.sql.catalog.derby", "org.apache.spark.sql.execution.datasources.v2.jdbc.JDBCTableCatalog"
        )
        spark.conf.set("spark.sql.catalog.derby.url", "jdbc:derby:memory:kq;create=true")
        spark.sql("CREATE NAMESPACE derby.shop")
        spark.sql(f"CREATE TABLE {name} (n INT, code VARCHAR(3), k VARCHAR(9))")
    else:
        spark.sql(f"CREATE DATABASE shop LOCATION '{tmp_path.as_uri()}/warehouse'")
        spark.sql(f"""
            CREATE TABLE {name} (n INT, code VARCHAR(3), k STRING) USING {kind} PARTITIONED BY (k)
            LOCATION '{tmp_path.as_uri()}/outside' TBLPROPERTIES ('team' = 'risk')""")
    last = "'c'" if kind == "jdbc" else "NULL"  # Spark cannot write NULL to Derby's VARCHAR.
    spark.sql(f"INSERT INTO {name} VALUES (1, 'a', 'x/1'), (2, 'b', 'y'), (3, 'c', {last})")
    spark.conf.set(MODE, mode)
    yield spark, name
    spark.conf.unset(MODE)
    if kind != "jdbc":
        spark.sql("DROP DATABASE shop CASCADE")


def definition(spark, name):
    described = spark.sql(f"DESCRIBE EXTENDED {name}").collect()
    return [tuple(row) for row in described if row[0] != "Statistics"]


def rows(frame):
    return sorted(map(tuple, frame.collect()))


@pytest.mark.parametrize(
    "table",
    [
        ("spark", "parquet", "static"),
        ("remote_spark", "orc", "dynamic"),
        ("remote_spark", "delta", "dynamic"),
        ("spark", "jdbc", "static"),
    ],
    ids="-".join,
    indirect=True,
)
def test_only_the_rows_change(table, tmp_path):
    spark, name = table
    before, old = definition(spark, name), rows(spark.table(name))
    with kq.connect(spark=spark) as session:
        for values, told in (
            ("1 AS n, 'x' AS other", "has the columns n, code, k"),
            ("1.5 AS n, 'a' AS code, 'y' AS k", "INT, which cannot hold '1.5'"),
            ("1 AS n, 'too long' AS code, 'y' AS k", "(?i)length"),
        ):
            with pytest.raises(kq.Error, match=told):
                session.query(f"SELECT {values} INTO TABLE {name} REPLACE")
        assert rows(spark.table(name)) == old
        session.query(f"LOAD TABLE t FROM {name}")
        session.query(
            f"SELECT k AS K, code, n::BIGINT * 10 AS n FROM t WHERE n = 2 INTO TABLE {name} REPLACE"
        )
        session.query(f"SELECT 7 AS n, 'q' AS code, 'z' AS k INTO TABLE {name} APPEND")
    assert rows(spark.table(name)) == [(7, "q", "z"), (20, "b", "y")]
    assert definition(spark, name) == before
    assert [row[1].lower() for row in spark.sql(f"SHOW TABLES IN {name[:-2]}").collect() if not row[2]] == [
        "t"
    ]
    if (provider := dict(row[:2] for row in before).get("Provider")) in ("parquet", "orc"):
        assert rows(spark.read.load(f"{tmp_path.as_uri()}/outside", provider)) == rows(spark.table(name))
        assert rows(spark.sql(f"SHOW PARTITIONS {name}")) == [("k=y",), ("k=z",)]


@pytest.mark.parametrize("table", [("spark", "parquet", "dynamic")], indirect=True)
def test_new_tables_views_and_no_rows(table):
    spark, name = table
    spark.sql(f"CREATE VIEW shop.v AS SELECT * FROM {name}")
    with kq.connect(spark=spark) as session:
        for _ in range(2):
            session.query("SELECT 1 AS k, 2 AS x INTO TABLE shop.new FORMAT orc PARTITION BY (k) APPEND")
        for into, told in (
            ("new FORMAT parquet", "is not parquet"),
            ("new PARTITION BY (x)", "by k"),
            ("v", "a view"),
        ):
            with pytest.raises(kq.Error, match=told):
                session.query(f"SELECT 1 AS k, 2 AS x INTO TABLE shop.{into} REPLACE")
        session.query(f"LOAD TABLE t FROM {name}; FROM t WHERE false INTO TABLE {name} REPLACE")
    assert rows(spark.table("shop.new")) == [(2, 1), (2, 1)]
    assert rows(spark.sql("SHOW PARTITIONS shop.new")) == [("k=1",)]
    assert rows(spark.table(name)) == []
