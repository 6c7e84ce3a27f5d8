import pytest

import kq


@pytest.fixture
def session(tmp_path, monkeypatch):
    """A local session whose working folder is empty."""
    monkeypatch.chdir(tmp_path)
    with kq.connect(backend="local") as session:
        yield session
