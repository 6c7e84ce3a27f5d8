"""kq: a declarative graph-query engine."""

from kq.errors import Error

__version__ = "0.1.0"
__all__ = ["Error"]
