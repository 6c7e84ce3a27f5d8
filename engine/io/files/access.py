"""Confines a session's reads and writes to the folders of `kq.connect(files=…)`.

The session sets the policy on its worker thread for each task. Other threads do not see it, so check a
path before handing it to one.
"""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

from kq.engine.io.files.urls import Url, local_path, resolved
from kq.errors import Error
from kq.planner.specs.settings import Settings

Location: TypeAlias = str | os.PathLike[str]

# One names code to run, and the other a cluster with files of its own.
_FIXED_SETTINGS = ("graphframes_jar", "master")
# Some clients resolve these in a URL's path, and others take them literally.
_URL_TRAVERSAL = re.compile(r"(^|/)\.\.(/|$)|%2e|%2f|%5c|[\\\t\r\n]", re.IGNORECASE)


@dataclass(frozen=True)
class Policy:
    """The folders and URL prefixes that a session may use."""

    folders: tuple[Path, ...]  # With symbolic links resolved.
    urls: tuple[Url, ...] = ()

    @classmethod
    def of(cls, files: Location | Iterable[Location] | bool | None) -> "Policy | None":
        """The policy for `files=`. None and True allow everything, and False and an empty list nothing."""
        if files is None or files is True:
            return None
        if files is False:
            return cls(())
        is_one = isinstance(files, str | bytes | os.PathLike) or not isinstance(files, Iterable)
        folders, urls = [], []
        for each in [files] if is_one else list(files):  # type: ignore[arg-type]
            location = os.fspath(each) if isinstance(each, os.PathLike) else each
            if not isinstance(location, str) or not location or "\0" in location:
                raise Error(f"files takes a folder or a list of folders, not {each!r}")
            if (path := local_path(location)) is None:
                urls.append(Url.of(location))
            elif (folder := resolved(path)).is_dir():
                folders.append(folder)
            else:
                raise Error(f"files names '{location}', which is not a folder")
        return cls(tuple(folders), tuple(urls))

    def allows(self, location: str) -> bool:
        if "\0" in location:
            return False
        if (path := local_path(location)) is not None:
            # Hadoop drops `link/..` before it follows the link, so both readings must be inside.
            readings = {path, os.path.normpath(path)}
            return all(any(map(resolved(each).is_relative_to, self.folders)) for each in readings)
        url = Url.of(location)
        return not _URL_TRAVERSAL.search(url.path) and any(
            url[:2] == top[:2] and f"{url.path}/".startswith(f"{top.path}/".lstrip("/")) for top in self.urls
        )


_policy: ContextVar[Policy | None] = ContextVar("file_policy", default=None)


def current_policy() -> Policy | None:
    return _policy.get()


@contextmanager
def enforcing(policy: Policy | None) -> Iterator[None]:
    token = _policy.set(policy)
    try:
        yield
    finally:
        _policy.reset(token)


@contextmanager
def allowing(folder: Location) -> Iterator[None]:
    """Also allow a scratch folder of kq's own, for the length of the block."""
    policy = _policy.get()
    with enforcing(policy and replace(policy, folders=(*policy.folders, resolved(folder)))):
        yield


def require(location: Location) -> None:
    """Raise unless the session may use this path or URL. The error is the same whether or not it exists."""
    policy = _policy.get()
    if policy and not policy.allows(os.fspath(location)):
        raise refusal(f"'{location}'")


def require_tree(folder: str) -> None:
    """Raise if any link under a local folder leads outside. This is for libraries that walk it themselves."""
    require(folder)
    if _policy.get() is None or (top := local_path(folder)) is None:
        return
    visited = set()
    for parent, folders, files in os.walk(top, followlinks=True):
        visited.add(resolved(parent))
        for name in (*folders, *files):
            if Path(parent, name).is_symlink():
                require(Path(parent, name))
        folders[:] = [name for name in folders if resolved(Path(parent, name)) not in visited]


def require_unconfined(feature: str) -> None:
    """Raise in a confined session, for a feature whose files kq cannot check."""
    if _policy.get():
        raise Error(
            f"{feature} is not allowed in this session", hint="The session's files= option rules it out."
        )


def check_setting(name: str, changed: Settings) -> None:
    """Raise if SET would lead outside the allowed folders. `changed` holds the new value."""
    if name.lower() in _FIXED_SETTINGS:
        require_unconfined(f"SET {name.lower()}")
    if name.lower() == "checkpoint_dir" and changed.checkpoint_dir:
        require_tree(changed.checkpoint_dir)


def refusal(subject: str) -> Error:
    policy = _policy.get()
    if policy and not (policy.folders or policy.urls):
        return Error(f"Access to {subject} is not allowed: this session may use no files")
    return Error(f"Access to {subject} is not allowed: it is outside the folders that this session may use")
