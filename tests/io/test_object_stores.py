"""The local back end on S3, against a server on the loopback interface."""

import gzip
import io
import itertools
import os
import subprocess

import boto3
import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import write_deltalake
from moto.server import ThreadedMotoServer

import kq
from kq.engine.io.files.stores import RemoteStore
from tests.processes import KQ

PATH = [(1, 2), (2, 3)]
CSV = b"source,target\n1,2\n2,3\n"
_bucket_numbers = itertools.count()


@pytest.fixture(scope="module", autouse=True)
def client():
    """Every client gets the endpoint and static keys, so that none looks for Amazon or for credentials."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [
            name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")
        ]:
            patch.delenv(name)
        for name, value in {
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "testing",
            "AWS_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        }.items():
            patch.setenv(name, value)
        server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        server.start()
        endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
        patch.setenv("AWS_ENDPOINT_URL", endpoint)
        yield boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1")
        server.stop()


class Bucket:
    def __init__(self, client):
        self._client, self.name = client, f"bucket-{next(_bucket_numbers)}"
        self.url = f"s3://{self.name}"
        client.create_bucket(Bucket=self.name)

    def put(self, key, content):
        if isinstance(content, pa.Table):
            pq.write_table(content, buffer := io.BytesIO())
            content = buffer.getvalue()
        self._client.put_object(Bucket=self.name, Key=key, Body=content)

    def get(self, key):
        return self._client.get_object(Bucket=self.name, Key=key)["Body"].read()

    def keys(self):
        return [each["Key"] for each in self._client.list_objects_v2(Bucket=self.name).get("Contents", [])]


@pytest.fixture
def bucket(client):
    return Bucket(client)


def table(pairs):
    return pa.table(list(zip(*pairs, strict=True)), ["source", "target"])


def loaded(session, url):
    return sorted(session.query("LOAD GRAPH g FROM $url; FROM g.edges", url=url))


@pytest.mark.parametrize(
    ("key", "content"),
    [
        ("e.csv", CSV),
        ("a b/ü+%20.csv.gz", gzip.compress(CSV)),
        ("e.parquet", table(PATH)),
        ("e.gml", "\n".join(nx.generate_gml(nx.path_graph(4).subgraph([1, 2, 3]))).encode()),
    ],
    ids=["csv", "gzip", "parquet", "gml"],
)
def test_an_object_loads_as_the_same_file_does(session, bucket, tmp_path, key, content):
    bucket.put(key, content)
    (tmp_path / key.rpartition("/")[2]).write_bytes(bucket.get(key))
    on_disk = loaded(session, key.rpartition("/")[2])
    assert len(on_disk) == 2
    assert loaded(session, f"{bucket.url}/{key}") == loaded(session, f"s3a://{bucket.name}/{key}") == on_disk


@pytest.mark.parametrize("pattern", ["e", "e/", "e/*.csv", "e/part-{0,1}.csv", "**/part-?.csv"])
def test_folders_and_globs(session, bucket, pattern):
    for number, (source, target) in enumerate(PATH):
        bucket.put(f"e/part-{number}.csv", f"source,target\n{source},{target}\n".encode())
    bucket.put("e/_SUCCESS", b"")
    bucket.put("e/_temporary/0/part-9.csv", b"source,target\n8,9\n")
    assert loaded(session, f"{bucket.url}/{pattern}") == PATH


def test_many_small_objects_keep_their_order(session, bucket):
    for number in range(40):
        bucket.put(f"e/{number:02}.parquet", table([(number, number + 1)]))
    rows = session.query("LOAD TABLE t FROM $url; SELECT source FROM t", url=f"{bucket.url}/e")
    assert list(rows) == [(number,) for number in range(40)]


def test_a_partitioned_folder(session, bucket):
    for year, pair in enumerate(PATH, 2023):
        bucket.put(f"e/year={year}/part-0.parquet", table([pair]))
    assert loaded(session, f"{bucket.url}/e") == [(1, 2, 2023), (2, 3, 2024)]


def test_a_delta_table(session, bucket, tmp_path):
    write_deltalake(tmp_path / "d", table([(8, 9)]))
    write_deltalake(tmp_path / "d", table(PATH), mode="overwrite")
    for file in filter(os.path.isfile, (tmp_path / "d").rglob("*")):
        bucket.put(str(file.relative_to(tmp_path)), file.read_bytes())
    assert loaded(session, f"{bucket.url}/d") == PATH
    with kq.connect(files=[f"{bucket.url}/d"]) as confined:
        assert loaded(confined, f"{bucket.url}/d") == PATH


@pytest.mark.parametrize("name", ["e.csv", "e.jsonl.gz", "deep/er/e.parquet"])
def test_into_writes_one_object(session, bucket, name):
    session.register("g", PATH)
    session.query(
        "SELECT 0 AS source, 0 AS target INTO $url; FROM g.edges INTO $url", url=f"{bucket.url}/{name}"
    )
    assert bucket.keys() == [name]
    assert loaded(session, f"{bucket.url}/{name}") == PATH


def test_export_and_draw_take_urls(session, bucket):
    session.query(f"EXPORT g TO '{bucket.url}/g.graphml'; DRAW g TO '{bucket.url}/g.svg'", g=PATH)
    assert list(nx.parse_graphml(bucket.get("g.graphml")).edges) == [("1", "2"), ("2", "3")]
    assert b"<svg" in bucket.get("g.svg")


def test_an_object_of_several_parts_goes_up_and_down(session, bucket):
    ends = np.random.default_rng(0).integers(2**62, size=(2, 800_000))
    session.register("t", pa.table(list(ends), ["a", "b"]))
    session.query("FROM t INTO $url; LOAD TABLE back FROM $url", url=f"{bucket.url}/t.parquet")
    assert len(bucket.get("t.parquet")) > 10 << 20
    assert session.query("FROM back").to_arrow() == session.query("FROM t").to_arrow()


def test_a_failed_write_keeps_the_old_object(session, bucket):
    bucket.put("out.csv", b"precious")
    failing = "SELECT CAST(CASE WHEN n < 900000 THEN '1' ELSE 'x' END AS INT) FROM range(1000000) AS r(n)"
    with pytest.raises(kq.Error, match="convert"):
        session.query(f"{failing} INTO '{bucket.url}/out.csv'")
    assert (bucket.keys(), bucket.get("out.csv")) == (["out.csv"], b"precious")


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("LOAD GRAPH g FROM '{url}/missing.csv'", "does not exist"),
        ("LOAD GRAPH g FROM '{url}/*.tsv'", "No file matches"),
        ("LOAD GRAPH g FROM '{url}-missing/e.csv'", "does not exist"),
        ("LOAD GRAPH g FROM '{url}/e.csv/bad.csv'", r"s3://bucket-\d+/e.csv/bad.csv, line 3"),
        ("LOAD GRAPH g FROM 's3://key:secret@{name}/e.csv'", "must not hold credentials"),
        ("LOAD GRAPH g FROM 's3://*/e.csv'", "bucket"),
        ("LOAD GRAPH g FROM 'unknown://place/e.csv'", "no unknown:// store"),
        ("SELECT 1 INTO '{url}-missing/e.csv'", "the bucket does not exist"),
        ("SELECT 1 INTO '{url}/e.csv'", "it is a folder"),
    ],
)
def test_faults_are_named(session, bucket, statement, cause):
    bucket.put("e.csv/bad.csv", b"source,target\n1,2\n3\n4,5\n")
    with pytest.raises(kq.Error, match=cause):
        session.query(statement.format(url=bucket.url, name=bucket.name))


def test_files_confines_a_session_to_a_prefix(bucket):
    for key in ("open/e.csv", "opened/e.csv", "e.csv"):
        bucket.put(key, CSV)
    with kq.connect(files=[f"{bucket.url}/open"]) as session:
        assert loaded(session, f"{bucket.url}/open/*.csv") == PATH
        for key in ("opened/e.csv", "e.csv", "open/../e.csv", "open*/e.csv", "open/{../e,e}.csv"):
            with pytest.raises(kq.Error, match="not allowed"):
                loaded(session, f"{bucket.url}/{key}")
        with pytest.raises(kq.Error, match="not allowed"):
            session.query(f"DEGREES INTO '{bucket.url}/new.csv'")


def test_the_command_line_reads_a_store_without_starting_spark(bucket):
    bucket.put("e.csv", CSV)
    query = f"DEGREES TOP 1 INTO '{bucket.url}/top.csv'"
    done = subprocess.run(
        [KQ[0], "-X", "importtime", *KQ[1:], "-g", f"{bucket.url}/e.csv", "-c", query],
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "pyspark" in done.stderr) == (0, False), done.stderr[-1000:]
    assert bucket.get("top.csv").splitlines()[1].startswith(b"2,2")


def test_a_folder_of_parts_is_replaced_whole(session, bucket, monkeypatch):
    def write(value):
        session.query(
            f"SELECT 1 AS x, {value} AS k INTO '{bucket.url}/out' FORMAT csv PARTITION BY (k) REPLACE"
        )

    def stored():
        return list(session.query(f"LOAD TABLE t FROM '{bucket.url}/out'; FROM t"))

    write(1)
    write(2)
    assert stored() == [(1, 2)]
    upload = RemoteStore.upload

    def fail_on_a_part(store, file, url):
        upload(store, file, "s3://absent/x" if "part-" in url else url)

    with monkeypatch.context() as patch:
        patch.setattr(RemoteStore, "upload", fail_on_a_part)
        with pytest.raises(kq.Error, match="Cannot write"):
            write(3)
    assert stored() == [(1, 2)]
    bucket.put("out/notes.txt", b"mine")
    with pytest.raises(kq.Error, match=r"other files, such as notes\.txt"):
        write(4)
