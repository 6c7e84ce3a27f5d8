import logging

import pytest

from kq.engine.io.readers import sources
from kq.engine.io.readers.load_state import new_load
from kq.planner.specs.loading import ReadOptions
from tests.io.plain_values import read_graph


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a file in a scratch working folder, and give its name."""
    monkeypatch.chdir(tmp_path)

    def write(content, name="e.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return write


@pytest.fixture
def load(write):
    def load(content, name="e.txt", **options):
        with new_load(2**40):
            return read_graph(write(content, name), ReadOptions(**options))

    return load


@pytest.fixture
def tiny_chunks(monkeypatch):
    """Make blocks end everywhere, as they would somewhere in a large file."""

    def chunks(source):
        data = source.head + source.rest.read()
        return (data[at : at + 7] for at in range(0, len(data), 7))

    monkeypatch.setattr(sources.Source, "chunks", chunks)


@pytest.fixture
def ask(session, write, caplog):
    """Run statements, and give the last one's rows. `ask.said` holds what was logged meanwhile."""

    def ask(statements):
        caplog.clear()
        with caplog.at_level(logging.INFO, "kq"):
            rows = list(session.query(statements))
        ask.said = " ".join(caplog.messages)
        return rows

    return ask
