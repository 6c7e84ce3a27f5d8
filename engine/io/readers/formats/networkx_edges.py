"""NetworkX's default edge list, with a dictionary after the ends: `a b {'weight': 3}`, or the same in JSON."""

import ast
import json
import re
import warnings
from contextlib import suppress
from typing import Any

from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.messages import shown
from kq.engine.io.readers.formats.builders import GraphBuilder, Kind
from kq.engine.io.readers.sources import Source
from kq.engine.io.readers.text import COMMENT
from kq.planner.specs.loading import ReadOptions

_MAX_DICTIONARY_LENGTH = 100_000

_ONLY_A_WEIGHT = re.compile(r"\{'weight': ([-+\w.]+)\}")
_NUMPY_SCALAR = re.compile(r"(?<=: )np\.\w+\(([^()]*)\)(?=[,}])")
_KINDS: dict[type, Kind] = {bool: "boolean", int: "integer", float: "float"}


def read(source: Source, options: ReadOptions) -> GraphRows:
    graph = GraphBuilder(source, options)
    for line, text in graph.lines():
        if not text.strip() or COMMENT.match(text):
            continue
        before, brace, rest = text.strip().partition("{")
        mark = before.rstrip(" ")[-1:]
        delimiter = options.delimiter or (mark if brace and _is_delimiter(mark, before) else " ")
        ends = before.split() if delimiter == " " else _cells(before, delimiter)
        attributes = _attributes(brace + rest, graph)
        if before.startswith(("#", "%")):
            if not brace:
                continue
            graph.marked_row(line)
        if len(ends) != 2 or not all(ends):
            hint = "If ids hold spaces, write the file with another delimiter, such as a tab."
            graph.bad_row(line, f"The row {shown(text)} does not start with just a source and a target", hint)
        elif attributes is None:
            graph.bad_row(line, f"{shown(brace + rest)} is not a dictionary of plain values")
        else:
            graph.add_edge(line, ends[0], ends[1], attributes)
    return graph.finish("NetworkX edge list with no header", None)


def _is_delimiter(mark: str, text: str) -> bool:
    """It follows each end. A single one belongs to an id."""
    return mark in ("\t", ",", ";", "|") and text.count(mark) > 1


def _cells(text: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in text.rstrip(" ").removesuffix(delimiter).split(delimiter)]


def _parsed(text: str) -> Any:
    if not text.startswith("{'"):
        with suppress(ValueError):
            return json.loads(text)
    with warnings.catch_warnings(action="ignore"):
        return ast.literal_eval(_NUMPY_SCALAR.sub(r"\1", text))


def _attributes(text: str, graph: GraphBuilder) -> dict[str, str] | None:
    if text in ("", "{}"):
        return {}
    if weight := _ONLY_A_WEIGHT.fullmatch(text):
        return {"weight": weight[1]}
    if len(text) > _MAX_DICTIONARY_LENGTH:
        return None
    try:
        values = _parsed(text)
        attributes = {str(name): str(value) for name, value in values.items() if value is not None}
    except (ValueError, SyntaxError, TypeError, AttributeError, OverflowError, RecursionError, MemoryError):
        return None
    for name, value in values.items():
        if value is not None:
            graph.edges.declare(str(name), _KINDS.get(type(value), "text"))
    return attributes
