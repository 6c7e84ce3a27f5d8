"""`make demo` compiles all that the tour calls before the tour starts."""

import subprocess
import sys
from pathlib import Path

from kq.udfs.runtime.manifest import compile_all, kernels_of

ROOT = Path(__file__).resolve().parents[2]


def test_the_list_is_what_the_tour_calls():
    command = [sys.executable, "queries/tour_kernels.py", "--list"]
    called = subprocess.check_output(command, cwd=ROOT, text=True).split()
    assert called == (ROOT / "queries" / "tour_kernels.txt").read_text().split(), "Run make docs."


def test_one_kernel_can_be_compiled_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("KQ_CACHE_DIR", str(tmp_path))
    name = "kq.udfs.embeddings.walks:_running_sums"
    assert len(kernels_of(name)) == 1 < len(kernels_of(name.partition(":")[0]))
    assert compile_all(2, only=[name]) == []
    assert {file.name.partition("-")[0] for file in tmp_path.glob("kernels/*")} == {"_running_sums"}
