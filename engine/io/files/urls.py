"""Takes URLs and paths apart. URLs are not percent-decoded and have no query part, as in Spark."""

import os
import secrets
from pathlib import Path
from typing import NamedTuple

from kq.planner.plan.logical import is_url

_SCHEME_ALIASES = {"s3a": "s3", "s3n": "s3", "gcs": "gs"}


class Url(NamedTuple):
    scheme: str  # In lower case, with s3 for Hadoop's s3a.
    authority: str
    path: str  # Without a slash at either end.

    @classmethod
    def of(cls, url: str) -> "Url":
        scheme, _, rest = url.partition("://")
        authority, _, path = rest.partition("/")
        return cls(_SCHEME_ALIASES.get(scheme.lower(), scheme.lower()), authority, path.strip("/"))


def local_path(location: str) -> str | None:
    """The path that a path or a file:// URL names on this machine. None for any other URL."""
    if not is_url(location):
        return location
    url = Url.of(location)
    if url.scheme != "file" or url.authority not in ("", "localhost"):
        return None
    return url.path if os.path.splitdrive(url.path)[0] else f"/{url.path}"


def resolved(path: str | os.PathLike[str]) -> Path:
    """An absolute path with no symbolic link and no ~ for a home folder."""
    return Path(os.path.realpath(os.path.expanduser(path)))  # noqa: PTH111 (Path raises for an unknown ~user)


def scratch_name(name: str) -> str:
    """A hidden name for a file or a folder while it is written. It is within 255 bytes in any alphabet."""
    return f".{name[:58]}.{secrets.token_hex(4)}.partial"
