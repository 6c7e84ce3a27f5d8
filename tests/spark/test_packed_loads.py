"""Large graphs are packed into arrays, and counted by a census. Here small ones are too."""

import datetime
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kq

_chance = random.Random(1)
PAIRS = [(_chance.randrange(-5, 25), _chance.randrange(-5, 25)) for _ in range(300)]
BOTH_WAYS = [*PAIRS, *((target, source) for source, target in PAIRS)]


@pytest.fixture(autouse=True)
def always_packed(monkeypatch):
    monkeypatch.setattr("kq.engine.backends.spark.tables.packing.LEAST_PACKED_ROWS", 0)
    monkeypatch.setattr("kq.engine.backends.spark.reading.parquet.LEAST_PACKED_BYTES", 0)


def edges(pairs, spell=int, **attributes):
    return pa.table(
        {"source": [spell(s) for s, _ in pairs], "target": [spell(t) for _, t in pairs], **attributes}
    )


@pytest.mark.parametrize(
    ("fixture", "rows", "options"),
    [
        ("spark", edges(PAIRS, lambda id: id << 58), "DIRECTED"),
        ("spark", edges(BOTH_WAYS), ""),
        ("spark", edges([*{*BOTH_WAYS}], "é{}".format), "VERTICES listed"),
        (
            "remote_spark",
            edges(
                PAIRS, tags=[["a", None], None, []] * 100, at=[datetime.datetime(2024, 3, 10, 2, 30)] * 300
            ),
            "",
        ),
    ],
    ids=["wide ids", "mirrors with loops twice", "mirrors of text ids", "attributes over Connect"],
)
@pytest.mark.spark
def test_the_graph_is_the_local_one(request, session, tmp_path, fixture, rows, options):
    pq.write_table(rows, tmp_path / "e.parquet")
    answers = []
    with kq.connect(backend="spark", spark=request.getfixturevalue(fixture), partitions=3) as remote:
        for each in (session, remote):
            each.register("listed", pa.table({"id": ["é1", "alone"], "age": [1, 2]}))
            each.query(f"LOAD GRAPH g FROM '{tmp_path.as_uri()}/e.parquet' {options}")
            answers.append(
                [list(each.query(query)) for query in ("STATS", "FROM g.vertices", "FROM g.edges")]
            )
    assert answers[1] == answers[0]


@pytest.mark.spark
def test_text_is_packed_as_it_is_parsed(spark, session, tmp_path):
    lines = (f"{source},{target},{target / 4},,2024-05-06" for source, target in PAIRS)
    (tmp_path / "e.csv").write_text("\n".join(["source,target,weight,unused,day", *lines]))
    answers = []
    with kq.connect(backend="spark", spark=spark) as remote:
        for each in (session, remote):
            each.query(f"LOAD GRAPH g FROM '{tmp_path.as_uri()}/e.csv'")
            answers.append([list(each.query(query)) for query in ("STATS", "FROM g.edges", "KCORE")])
    assert answers[1] == answers[0]


@pytest.mark.parametrize("text", [b"\xef\xbb\xbfa,b\n1,2\r\n\n333,4444\n5,6", b"\n\nab\n", b"a\n"])
def test_splits_of_any_size_hold_each_line_once(tmp_path, monkeypatch, text):
    pytest.importorskip("pyspark")
    from kq.engine.backends.spark.reading import splits

    monkeypatch.setattr(splits, "CHUNK_BYTES", 5)
    (tmp_path / "e.csv").write_bytes(text)
    for size in range(3, len(text) + 3):
        numbers = pa.record_batch([range(-(-len(text) // size))], ["id"])
        found = splits.from_disk(str(tmp_path / "e.csv"), size, [numbers])
        whole = b"".join(piece for split in found for piece in split.pieces)
        assert whole == text.removeprefix(b"\xef\xbb\xbf").removesuffix(b"\n") + b"\n"
