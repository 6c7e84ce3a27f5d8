"""Pajek's .net files: numbered vertices, then arcs and edges as pairs, lists or a matrix."""

import re
from collections.abc import Iterator
from dataclasses import replace

import pyarrow as pa

from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.messages import shown
from kq.engine.io.readers.edges.id_columns import numbered_vertices
from kq.engine.io.readers.formats.builders import BYTES_PER_CELL, GraphBuilder
from kq.engine.io.readers.formats.entries import numbering_hint
from kq.engine.io.readers.formats.several_graphs import check_graph_count, wanted_graph
from kq.engine.io.readers.load_state import current_load
from kq.engine.io.readers.sources import Source
from kq.engine.io.readers.tables import with_ids_of
from kq.engine.io.readers.values.numbers import is_number, whole_number
from kq.errors import Error
from kq.planner.specs.loading import ReadOptions

_WORD = re.compile(r'"((?:[^"\\]|\\.)*|[^"]*)"(?!\S)|(\[[-0-9*,. \t]*+\]|\S+)')
_OWN_RELATION = re.compile(r"\s*([0-9]+) ?:")
_SHAPES = {"ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman"}
_IS_DIRECTED = {"*arcs": True, "*arcslist": True, "*matrix": True, "*edges": False, "*edgeslist": False}
_OTHER_OBJECTS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_PARAMETER_NAMES = {"l": "label", "c": "color", "ic": "color"}


def read(source: Source, options: ReadOptions) -> GraphRows:
    return _Pajek(source, options).read()


def _words(line: str) -> list[str]:
    if '"' not in line and "[" not in line:
        return line.split()
    return [bare or re.sub(r'\\(["\\])', r"\1", quoted) for quoted, bare in _WORD.findall(line)]


def _parameters(words: list[str]) -> dict[str, str]:
    """Pairs of a name and a value, after any time span such as [1-5]."""
    spans = [word for word in words if word.startswith("[") and word.endswith("]")]
    attributes = {"time": spans[0]} if spans else {}
    words = [word for word in words if word not in spans]
    for name, value in zip(words[::2], words[1::2], strict=False):
        attributes[_PARAMETER_NAMES.get(name, name)] = value
    return attributes


class _Pajek(GraphBuilder):
    def __init__(self, source: Source, options: ReadOptions) -> None:
        super().__init__(source, options)
        self._ids: pa.Array | None = None
        self._count = self._first_mode = self._described = self._edge_sections = 0
        self._numbers_by_label: dict[str, int] = {}
        self._section = ""
        self._relation: dict[str, str] = {}
        self._relation_names: dict[str, str] = {}
        self._matrix_cells = 0
        for rows in (self.vertices, self.edges):
            rows.declare("label", "text")

    def read(self) -> GraphRows:
        for line, text, words in self._lines_of_network():
            if words[0].startswith("*"):
                self._start_section(line, words)
            else:
                self._row(line, text, words)
        self._end_section()
        if self._ids is None:
            raise Error(
                "This is not a Pajek network: it has no network with a *Vertices line", self.source.path
            )
        if not self._edge_sections and self._described:
            self.check_count(self._described, self._count, "vertices")
        graph = self.finish("Pajek", _IS_DIRECTED.get(self._section), default_weight="1")
        return replace(graph, vertices=self._with_undescribed(graph.vertices))

    def _lines_of_network(self) -> Iterator[tuple[int, str, list[str]]]:
        """A project file holds any number of networks, partitions and vectors, each with its *Vertices."""
        count, wanted, is_other, previous = 0, wanted_graph(self.options), False, ""
        for line, text in self.lines():
            words = _words(text)
            if not words or text.lstrip().startswith(("%", "#")):
                continue
            if words[0].startswith("*"):
                section = words[0].lower()
                if section == "*description":
                    continue
                if section in _OTHER_OBJECTS:
                    self.notice(f"Left out the partitions and vectors of {self.source.path}.")
                is_other = section in _OTHER_OBJECTS or (is_other and section != "*network")
                count += not is_other and section in ("*network", "*vertices") and previous != "*network"
                previous = section
            if not is_other and max(count, 1) == wanted:
                yield line, text, words
        if count:
            check_graph_count(count, self.options, self.source.path)

    def _with_undescribed(self, described: pa.Table | None) -> pa.Table:
        """A vertex exists even if it has no line."""
        everyone = pa.table({"id": self._ids})
        if described is None:
            return everyone
        current_load().require_room(
            len(everyone) * described.num_columns * BYTES_PER_CELL, "The vertices' attributes"
        )
        return with_ids_of(described, everyone)

    def _start_section(self, line: int, words: list[str]) -> None:
        section = words[0].lower()
        self._end_section()
        if section in _IS_DIRECTED and self._ids is not None:
            self._relation = {}
            if relation := re.match(r": ?([^ ]+) ?(.*)", " ".join(words[1:])):
                name = self._relation_names[relation[1]] = relation[2] or relation[1]
                self._relation = {"relation": name}
            self._edge_sections += 1
        elif self._ids is not None:
            raise self.error(line, f"{shown(words[0])} is not a section of a Pajek network")
        elif section == "*vertices":
            counts = [whole_number(word) for word in words[1:3]]
            if not counts or counts[0] is None:
                raise self.error(line, "*Vertices must be followed by their number")
            self._count, self._first_mode = counts[0], (counts[1:] and counts[1]) or 0
            self._ids = numbered_vertices(self._count)
        elif section != "*network":
            raise self.error(line, f"Expected *Vertices, but found {shown(words[0])}")
        self._section = section

    def _end_section(self) -> None:
        if self._section == "*matrix":
            cells = (self._first_mode or self._count) * (self._count - self._first_mode)
            self.check_count(self._matrix_cells, cells, "matrix cells")
            self._matrix_cells = 0

    def _row(self, line: int, text: str, words: list[str]) -> None:
        if self._ids is None:
            raise self.error(line, f"Expected *Vertices, but found {shown(text)}")
        if self._section == "*matrix":
            self._matrix_row(line, words)
            return
        relation = self._relation
        if self._section != "*vertices" and (own := _OWN_RELATION.match(text)):
            relation = {"relation": self._relation_names.get(own[1], own[1])}
            words = _words(text[own.end() :]) or [""]
        end_count = {"*vertices": 1, "*arcs": 2, "*edges": 2}.get(self._section, len(words))
        ends = [self._number(word) for word in words[:end_count]]
        if len(ends) < end_count:
            self.bad_row(line, f"The row {shown(text)} has no target")
        elif "" in ends:
            word = words[ends.index("")]
            self.bad_row(
                line, f"{shown(word)} is not a vertex from 1 to {self._count:,}", numbering_hint([word])
            )
        elif self._section == "*vertices":
            self._vertex(line, ends[0], words[1:])
        else:
            rest = words[end_count:]
            weight = (
                {"weight": rest.pop(0)}
                if rest and (is_number(rest[0]) or (len(rest) == 1 and rest[0][:1] != "["))
                else {}
            )
            attributes = weight | relation | (_parameters(rest) if rest else {})
            for target in ends[1:]:
                self.add_edge(line, ends[0], target, attributes, _IS_DIRECTED[self._section])

    def _number(self, word: str) -> str:
        """The id for a number or a label, or "". A minus in a list only changes the drawing."""
        number = whole_number(word.removeprefix("-") if self._section.endswith("list") else word)
        if number is None and self._section != "*vertices":
            number = self._numbers_by_label.get(word)
        return str(number) if number and number <= self._count else ""

    def _vertex(self, line: int, id_: str, words: list[str]) -> None:
        attributes = {}
        if words and not re.fullmatch(r"\[[-0-9*,. \t]+\]", words[0]):
            attributes["label"] = words.pop(0)
            self._numbers_by_label[attributes["label"]] = int(id_)
        for axis in "xyz":
            if words and is_number(words[0]):
                self.vertices.declare(axis, "float")
                attributes[axis] = words.pop(0)
        if words and words[0].lower() in _SHAPES:
            attributes["shape"] = words.pop(0)
        self._described += 1
        self.add_vertex(line, id_, attributes | _parameters(words))

    def _matrix_row(self, line: int, words: list[str]) -> None:
        """A two-mode matrix has a row for each vertex of the first mode, and a column for each other."""
        width = max(self._count - self._first_mode, 1)
        for cell, word in enumerate(words, self._matrix_cells):
            if word.strip("0.,+-"):
                row, column = divmod(cell, width)
                ends = str(row + 1), str(self._first_mode + column + 1)
                self.add_edge(line, *ends, {"weight": word} | self._relation, not self._first_mode)
        self._matrix_cells += len(words)
