"""Which graph to read, in the formats whose files may hold several. SHEET gives its number."""

from kq.engine.io.readers.decision import undecided
from kq.engine.io.readers.values.numbers import whole_number
from kq.errors import Error
from kq.planner.specs.loading import ReadOptions
from kq.units import counted


def wanted_graph(options: ReadOptions) -> int:
    """Its number, from 1. It is 0 if SHEET is no number, which `check_graph_count` reports."""
    return 1 if options.sheet is None else whole_number(options.sheet) or 0


def check_graph_count(count: int, options: ReadOptions, path: str) -> None:
    cause = f"The file holds {counted(count, 'graph')}"
    if options.sheet is not None and not 1 <= wanted_graph(options) <= count:
        raise Error(f"{cause}, so SHEET must be a number from '1' to '{count}'", path)
    if options.sheet is None and count > 1:
        raise undecided(cause, path, ("SHEET '1'", "reads the first"), (f"SHEET '{count}'", "reads the last"))
