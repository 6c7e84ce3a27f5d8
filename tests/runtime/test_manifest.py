"""No query compiles anything after an install, since the manifest has all that they call."""

import contextlib
import os
import re
import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from numba.core.dispatcher import Dispatcher

import build_backend
import kq
from kq.planner.specs.families import ALGORITHMS
from kq.udfs.primitives.graph import Adjacency
from kq.udfs.runtime.arrays import Array, Ints
from kq.udfs.runtime.jit import Kernel, inline
from kq.udfs.runtime.manifest import cached_files, compile_all, kernel_modules, kernels_of
from kq.udfs.runtime.signatures import declared_signatures

ROOT = Path(__file__).resolve().parents[2]
VERTICES = 40
# Some kernels run only past a size. These are the edge rows of a graph, and the queries for it.
LARGER = {
    3_000: "BETWEENNESS; BETWEENNESS WEIGHTED; EDGE BETWEENNESS; BETWEENNESS EPSILON 0.1 WEIGHTED; CLOSENESS; "
    "CLOSENESS WEIGHTED TOP 1; ECCENTRICITY; DIAMETER WEIGHTED; ALL PAIRS WEIGHTED LIMIT 1; CYCLES LEN 3 TO 7",
    600_000: "BFS FROM (DEGREES TOP 1); BETWEENNESS SAMPLE 1; PAGERANK; COMPONENTS; KCORE; TRIANGLES",
}


def outside_the_manifest(functions):
    """The calls so far that shipped code would not have served."""
    listed = {each for module in kernel_modules() for each in kernels_of(module)}
    return [
        f"{each.py_func.__module__}.{each.__name__}{signature}"
        for each in functions
        if isinstance(each, Dispatcher)
        for signature in (each.undeclared if each in listed else each.overloads)
    ]


def run_examples(session):
    """Run each graph algorithm's example, on a small graph that has the vertices which the examples name."""
    examples = [spec.example for spec in ALGORITHMS if not spec.of_table]
    named = sorted({name for example in examples for name in re.findall(r"'(\w+)'", example)})
    ids = [*named, *(f"v{number}" for number in range(len(named), VERTICES))]
    for directed in (False, True):
        session.query(
            f"SELECT ids[1 + v % {VERTICES}] AS source, ids[1 + (v * v + v // 7) % {VERTICES}] AS target, "
            f"1 + v % 3 AS weight FROM range(120) AS numbers(v), (SELECT {ids} AS ids) INTO edges; "
            f"LOAD GRAPH g FROM edges {'DIRECTED' * directed}"
        )
        for example in examples:
            with contextlib.suppress(kq.Error):  # Some algorithms take only one kind of graph.
                session.query(example)


def run_the_corpus():
    from tests.corpus import check, read_cases

    with kq.connect(backend="local") as session:
        run_examples(session)
        for (rows, queries), directed in product(LARGER.items(), (False, True)):
            sources, targets, weights = np.random.default_rng(0).integers(rows // 2, size=(3, rows))
            edges = pa.table({"source": sources, "target": targets, "weight": weights + 1})
            session.register("g", edges, directed=directed)
            session.query(queries).to_arrow()
    for path in sorted((ROOT / "tests" / "cases").glob("*.kq")):
        # Opening a session takes longer than most cases, and the corpus's own tests judge the answers.
        session = kq.connect(backend="local")
        for case in read_cases(path):
            os.chdir(tempfile.mkdtemp(dir=sys.argv[1]))
            with contextlib.suppress(AssertionError, kq.Error, pytest.fail.Exception):
                check(case, kq.connect(backend="local") if "SET " in case.query.upper() else session)
    modules = [module for name, module in sys.modules.items() if name.startswith("kq.")]
    functions = {id(each): each for module in modules for each in vars(module).values()}.values()
    assert sum(bool(each.overloads) for each in functions if isinstance(each, Kernel)) > 30
    assert outside_the_manifest(functions) == [], outside_the_manifest(functions)


def test_the_whole_manifest_compiles():
    """With a cold cache this is slow, but it does on every core what other tests would have done on one."""
    assert compile_all(os.cpu_count()) == []
    declared = sum(len(each.declared) for module in kernel_modules() for each in kernels_of(module))
    assert len(cached_files()) == declared
    # Loading code that refers to this module imports scipy.linalg, which delays a first answer.
    assert [file.name for file in cached_files() if b"numba.np.arraymath" in file.read_bytes()] == []


def test_no_query_compiles_a_kernel_that_the_manifest_lacks(tmp_path):
    """In a process of its own, since other tests call kernels with types that no query does."""
    program = "from tests.runtime.test_manifest import run_the_corpus; run_the_corpus()"
    done = subprocess.run([sys.executable, "-c", program, tmp_path], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]


def test_calls_outside_the_manifest_are_noticed(monkeypatch):
    from kq.udfs.primitives.neighbourhoods import sum_over_arcs

    monkeypatch.setattr(sum_over_arcs, "undeclared", set())
    out = Adjacency(np.array([0, 1]), np.int32([0]), np.empty(0))
    read_only = np.frombuffer(np.ones(1).tobytes())
    sum_over_arcs(out, read_only, np.int32([0]))
    assert outside_the_manifest([sum_over_arcs]) == []
    sum_over_arcs(out, np.ones(1, np.float32), np.int32([0]))
    helper = inline(lambda: 1)
    helper()
    assert len(outside_the_manifest([sum_over_arcs, helper])) == 2


def test_every_kernel_declares_its_types():
    for module in kernel_modules():
        for each in kernels_of(module):
            assert declared_signatures(each.py_func), f"{module}.{each.__name__}"

    def vague(counts: Ints, values: Array): ...

    with pytest.raises(TypeError, match="exact type"):
        declared_signatures(vague)


def test_kernels_import_only_what_the_build_installs():
    program = (
        "import sys, numba, numpy, platformdirs, kq.udfs.runtime.jit as jit; jit.kernel(lambda: 0);"
        "before = set(sys.modules); from kq.udfs.runtime.manifest import kernel_modules, kernels_of;"
        "list(map(kernels_of, kernel_modules()));"
        "print(*{name.split('.')[0] for name in set(sys.modules) - before} - set(sys.stdlib_module_names))"
    )
    imported = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert {name for name in imported if not name.startswith("_")} <= {
        "kq",
        "llvmlite",
        *build_backend.COMPILING_NEEDS,
    }
