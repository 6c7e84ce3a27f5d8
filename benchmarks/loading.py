"""A whole LOAD GRAPH, from the file to a graph that is ready to query, against each peer's own reader.

Every tool reads the same file from the page cache, and all must find the same numbers of vertices and edges.
The peers are told the format, and kq finds it. For a gzipped edge list, a peer's time includes unpacking it
to a file. The large file is random, and is loaded in a process of its own to measure the memory.
"""

import gzip
import shutil
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import igraph
import networkit
import numpy as np
import pyarrow as pa
import rustworkx
from pyarrow import csv

import kq
from benchmarks.harness import DATA, Row, check_agreement, measure_process, run_suite, timed, versus

Reader = Callable[[str], tuple[int, int]]  # Gives the numbers of vertices and edges.

DBLP = DATA / "graphs" / "com-dblp.tsv.gz"
LARGE_VERTICES, LARGE_EDGES = 5_000_000, 70_000_000


def with_igraph(path: str) -> tuple[int, int]:
    graph = igraph.Graph.Read_Edgelist(path, directed=False)
    return graph.vcount(), graph.ecount()


def with_networkit(path: str) -> tuple[int, int]:
    graph = networkit.graphio.EdgeListReader("\t", 0).read(path)
    return graph.numberOfNodes(), graph.numberOfEdges()


def with_rustworkx(path: str) -> tuple[int, int]:
    graph = rustworkx.PyGraph.read_edge_list(path)
    return graph.num_nodes(), graph.num_edges()


PEERS = {"igraph": with_igraph, "NetworKit": with_networkit, "rustworkx": with_rustworkx}


def unpacked(path: str | Path, folder: str) -> str:
    plain = Path(folder) / "edges.tsv"
    with gzip.open(path) as packed, plain.open("wb") as file:
        shutil.copyfileobj(packed, file)
    return str(plain)


def compare(work: str, path: str, peers: Mapping[str, Reader]) -> Row:
    with kq.connect(backend="local") as session:
        load = partial(session.query, "LOAD GRAPH g FROM $path", path=path)
        load()
        seconds = {"kq": timed(load)[0]}
        [(edges, largest_id)] = session.query("SELECT count(*), max(greatest(source, target)) FROM g.edges")
    for name, read in peers.items():
        seconds[name], counts = timed(partial(read, path), budget=1)
        # These readers make a vertex of every number up to the largest.
        check_agreement(name, (largest_id + 1, edges), counts)
    return versus(work, seconds, 1)


def plain_dblp() -> Row:
    with TemporaryDirectory() as folder:
        return compare("LOAD GRAPH: com-dblp, plain text", unpacked(DBLP, folder), PEERS)


def gzipped_dblp() -> Row:
    with TemporaryDirectory() as folder:

        def after_unpacking(read: Reader, path: str) -> tuple[int, int]:
            return read(unpacked(path, folder))

        peers = {name: partial(after_unpacking, read) for name, read in PEERS.items()}
        return compare("LOAD GRAPH: com-dblp, gzipped", str(DBLP), peers)


def write_random_edges(path: Path) -> None:
    random = np.random.default_rng(0)
    options = csv.WriteOptions(include_header=False, delimiter="\t")
    with path.open("wb") as file:
        for _ in range(10):
            sources, targets = random.integers(LARGE_VERTICES, size=(2, LARGE_EDGES // 10))
            csv.write_csv(pa.table({"source": sources, "target": targets}), file, options)


def large() -> Row:
    with TemporaryDirectory() as folder:
        write_random_edges(path := Path(folder) / "edges.tsv")
        query = f"LOAD GRAPH g FROM '{path}'"
        seconds, peak = measure_process("python", "-m", "kq", "--quiet", "--backend", "local", "-c", query)
        figures = {"file": f"{path.stat().st_size / 1e9:.1f} GB", "peak memory": f"{peak / 1e9:.1f} GB"}
    return Row(f"{LARGE_EDGES // 10**6} million edges of plain text, whole process", {"kq": seconds}, figures)


ROWS = {"dblp": plain_dblp, "dblp-gzip": gzipped_dblp, "large": large}

if __name__ == "__main__":
    run_suite("loading", ROWS)
