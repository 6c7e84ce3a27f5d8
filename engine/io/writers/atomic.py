"""Output files appear whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from kq.engine.io.files.urls import resolved, scratch_name
from kq.errors import Error


@contextmanager
def replacing(path: str | Path, *, private: bool = False) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place if the block ends without an error.

    A `private` file is for its owner alone. Any other keeps the permissions of the one that it replaces.
    """
    with reporting_failure(path):
        final = target_of(path)
        if final.is_dir():
            raise Error(f"Cannot write '{path}': it is a folder")
        scratch = final.with_name(scratch_name(final.name))
        try:
            # It must be no easier to read while it is written than afterwards.
            scratch.touch(0o600 if private or final.exists() else 0o666, exist_ok=False)
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            if final.exists() and not private:
                shutil.copymode(final, scratch)
            scratch.replace(final)
        finally:
            with suppress(OSError):
                scratch.unlink()


def target_of(path: str | Path) -> Path:
    """What writing to this path would replace or create."""
    if "\0" in str(path):
        raise Error(f"{path!r} is not a file name")
    if not (final := resolved(path)).parent.is_dir():
        raise Error(f"Cannot write '{path}': the folder '{Path(path).parent}' does not exist")
    return final


@contextmanager
def reporting_failure(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise Error(f"Cannot write '{path}': {cause}") from error
