"""What a user installs is the whole product."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import build_backend
from tests.spark.fixtures import require_spark

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = ("engine", "grammar", "planner", "udfs")


def copy_source(copy):
    """A wheel is built from a copy, so that the build leaves nothing in the checkout."""
    for folder in (*PACKAGES, "src"):
        shutil.copytree(
            ROOT / folder, copy / folder, symlinks=True, ignore=shutil.ignore_patterns("__pycache__")
        )
    for file in ("pyproject.toml", "setup.py", "build_backend.py", "README.md"):
        shutil.copy(ROOT / file, copy)
    return copy


def build(source, kernels):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation"],
        cwd=source,
        env=os.environ | {"KQ_BUILD_KERNELS": kernels},
        check=True,
        capture_output=True,
    )
    return next((source / "dist").glob("*.whl"))


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return build(copy_source(tmp_path_factory.mktemp("source")), "none")


@pytest.fixture
def installed(wheel, tmp_path):
    """The wheel's `kq` folder, and a function that runs Python with it in place of the checkout."""
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")

    def run(program):
        guard = f"import kq.engine; assert kq.engine.__file__.startswith({str(tmp_path)!r})\n"
        variables = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), str(ROOT)])}
        done = subprocess.run(
            [sys.executable, "-c", guard + program],
            cwd=tmp_path,
            env=variables,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return tmp_path / "site" / "kq", run


def test_the_wheel_holds_every_file_and_runs_elsewhere(installed, lesmis):
    package, run = installed
    sources = (file for top in PACKAGES for file in (ROOT / top).rglob("*.*") if file.suffix != ".pyc")
    assert [file for file in sources if not (package / file.relative_to(ROOT)).exists()] == []
    assert (package / "py.typed").exists()
    assert "Valjean" in run(
        f"from kq.engine.shell.cli import main; main(['-g', {str(lesmis)!r}, '-c', 'BETWEENNESS TOP 1'])"
    )


def test_a_wheel_brings_machine_code_and_builds_even_if_a_kernel_does_not(tmp_path):
    """Compiling every kernel takes minutes, so this wheel has only those that load a graph, and a broken one."""
    source = copy_source(tmp_path / "source")
    for file in (source / "udfs").rglob("*.py"):
        if file.name not in ("graph.py", "counting_sort.py"):
            file.write_text(re.sub(r"(?m)^@(lean_)?kernel$", "", file.read_text("utf-8")), "utf-8")
    broken = "from kq.udfs.runtime.jit import kernel\n@kernel\ndef broken(n: int): return open(n)\n"
    (source / "udfs" / "broken.py").write_text(broken)
    with zipfile.ZipFile(build(source, "portable")) as archive:
        archive.extractall(tmp_path / "site")
    program = (
        "import kq; from kq.udfs.primitives.counting_sort import group_rows as kernel;"
        "print(*kq.query('DEGREES TOP 1', g=[(1, 2), (2, 3)]), len(kernel.overloads), len(kernel.stats.cache_misses))"
    )
    variables = {"PYTHONPATH": str(tmp_path / "site"), "KQ_CACHE_DIR": str(tmp_path / "cache")}
    printed = subprocess.check_output(
        [sys.executable, "-P", "-c", program], env=os.environ | variables, text=True
    )
    assert printed.strip() == "(2, 2, 2, 2) 1 0"
    assert list((tmp_path / "cache").rglob("*.bin")) == []


@pytest.mark.parametrize(("version", "pinned"), [("0.68.1", True), ("0.61.0", False), ("0.69.0.dev1", False)])
def test_the_build_compiles_with_the_numba_that_is_installed(tmp_path, version, pinned):
    for name, release in {"numba": version, "llvmlite": "0.50.0"}.items():
        (folder := tmp_path / f"{name}-{release}.dist-info").mkdir()
        (folder / "METADATA").write_text(f"Name: {name}\nVersion: {release}\n")
    pins = build_backend.installed_compiler("numba>=0.68,<0.70", str(tmp_path))
    assert pins == [f"numba=={version}", "llvmlite==0.50.0"] * pinned


@pytest.mark.parametrize("backend", ["local", pytest.param("spark", marks=pytest.mark.spark)])
def test_the_worked_example_adds_an_algorithm(installed, tmp_path, backend):
    from tests.test_docs import blocks

    if backend == "spark":
        require_spark()
    package, run = installed
    guide = ROOT / "CONTRIBUTING.md"
    spec, functions = blocks(guide, "py")
    with (package / "planner/specs/connectivity.py").open("a", encoding="utf-8") as module:
        module.write(f"\n\n{spec}")
    (package / "engine/algorithms/connectivity/sinks.py").write_text(functions, encoding="utf-8")
    (tmp_path / "sinks.kq").write_text(blocks(guide, "kq")[0])
    printed = run(
        "import pathlib, tests.corpus as corpus; [case] = corpus.read_cases(pathlib.Path('sinks.kq'));"
        f"corpus.check(case, kq.connect(backend={backend!r})); print(case.name)"
    )
    assert printed == "sinks: sinks\n"


def required_by(distribution, extra):
    """Every distribution that installing this one brings."""
    for requirement in map(Requirement, distribution.requires or ()):
        if not requirement.marker or requirement.marker.evaluate({"extra": extra}):
            needed = metadata.distribution(requirement.name)
            yield needed
            for each in requirement.extras or [""]:
                yield from required_by(needed, each)


@pytest.mark.parametrize(
    ("extra", "query"),
    [
        ("", "EXPLAIN CLOSENESS WHERE id = 7; EXPORT g TO 'g.parquet'; EXPORT g TO 'g.gexf'"),
        ("plot", "DEGREES INTO d; PLOT d TO 'd.png'; DRAW g TO 'g.html'; DRAW g TO 'g.svg'"),
        ("ml", "DEGREES INTO d; KMEANS K 2 OF d"),
        ("text", "SELECT 1 AS id, 'A cell line' AS title INTO t; LOAD NOUN GRAPH n FROM t"),
        pytest.param(
            "spark",
            "SET backend = spark; COMPONENTS; BETWEENNESS; DEGREES INTO d; KMEANS K 2 OF d",
            marks=pytest.mark.spark,
        ),
    ],
    ids=["core", "plot", "ml", "text", "spark"],
)
def test_an_extra_brings_all_that_it_needs(installed, lesmis, extra, query):
    """The developer's tools would hide a missing requirement, so this Python sees only what the wheel asks for."""
    if extra == "spark":
        require_spark()
    site = installed[0].parent
    for needed in required_by(metadata.Distribution.at(next(site.glob("*.dist-info"))), extra):
        for top in {file.parts[0] for file in needed.files} - {"..", "__pycache__"}:
            if not (site / top).exists():
                (site / top).symlink_to(needed.locate_file(top))
    done = subprocess.run(
        [sys.executable, "-S", "-m", "kq", "-g", lesmis, "-c", f"{query}; BETWEENNESS OF g TOP 1"],
        cwd=site.parent,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines()[-1].startswith("Valjean,1624.")
