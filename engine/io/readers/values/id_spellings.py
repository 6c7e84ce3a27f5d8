"""Finds ids that a tool has spelt as floats: pandas' 2.0, R's 1e+05 and a spreadsheet's 1.23457E+18.

Call `survey_ids` on each block of each id column, and combine the results with `|`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import Column, any_true, chunks_of, contains_match, matches, null_where
from kq.engine.io.cells import utf8_bytes
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.ids import integer_ids
from kq.engine.io.messages import shown
from kq.engine.io.readers.values.surveys import first
from kq.errors import Error

# An exponent needs its sign, since 1e5 could be a hexadecimal id. A double holds every integer up to 9e15.
_FLOAT = (
    r"-?(?:(?:0|[1-9][0-9]{0,14}|[1-8][0-9]{15})(?:\.0+|,00?)|[0-9](?:[.,][0-9]+)?[eE]\+(?:0?[0-9]|1[0-4]))"
)
# A spreadsheet rounds from 12 digits on, R, pandas and Java from 16, and C's %g to 6. A prefix is that of a kind.
_ROUNDED = (
    r"(?:.*:)?-?(?:[1-9](?:[.,][0-9]+)?(?:E\+(?:1[1-9]|[2-9][0-9])|e\+(?:1[5-9]|[2-9][0-9]))"
    r"|[1-9][.,][0-9]+[eE](?:1[6-9]|[2-9][0-9])|[1-9][.,][0-9]{4}[1-9][eE]\+(?:0[6-9]|1[0-4])"
    r"|(?:9|[1-9][0-9])[0-9]{15,}\.0+)"
)
_EXACT_BELOW = {16: 2**11, 32: 2**24, 64: 2**53}  # From here on, a float of so many bits skips integers.
_SAMPLE = 64


@dataclass(frozen=True)
class IdSurvey:
    all_whole: bool = True
    as_float: str = ""  # An example of each spelling, or "" if it does not occur.
    rounded: str = ""
    varied: bool = False  # Some id is spelt in a way other than 2.0.

    def __or__(self, other: "IdSurvey") -> "IdSurvey":
        return IdSurvey(
            self.all_whole and other.all_whole,
            self.as_float or other.as_float,
            self.rounded or other.rounded,
            self.varied or other.varied,
        )

    @property
    def should_join(self) -> bool:
        """Ids that all end in .0 split no vertex, and queries already name them so."""
        return self.all_whole and self.varied and bool(self.as_float) and not self.rounded

    def check(self, place: str, column: str = "id") -> "IdSurvey":
        if self.rounded:
            raise Error(
                f"The {column} {shown(self.rounded)} is a long number that has lost digits, "
                "so different ids may have merged",
                place,
                "Saving the ids again as text keeps their digits. IDS TEXT takes them as they are.",
            )
        return self

    def notices(self) -> list[str]:
        if not self.should_join:
            return []
        return [
            f"Every id is a whole number, so spellings such as {shown(self.as_float)} were read as integers. "
            "IDS TEXT keeps them as typed."
        ]


def check_float_ids(ids: Column, column: str, place: str) -> None:
    if pa.types.is_floating(ids.type):
        survey_ids(ids).check(place, column)


def survey_ids(ids: Column) -> IdSurvey:
    if pa.types.is_floating(ids.type):
        largest = pc.max(pc.abs(ids.cast(pa.float64()))).as_py() or 0
        return IdSurvey(rounded=repr(largest) if largest >= _EXACT_BELOW[ids.type.bit_width] else "")
    if ids.type != pa.string():
        return IdSurvey(varied=len(ids) > 0)
    may_be_rounded = any(
        contains_match(data, r"[eE]\+|[.,][0-9]+[eE][0-9]|[0-9]{16}\.0") for data in _with_marks(ids)
    )
    rounded = first(ids, matches(ids, _ROUNDED)) if may_be_rounded else ""
    if whole_numbers(ids[:_SAMPLE]) is None or whole_numbers(ids) is None:
        return IdSurvey(all_whole=False, rounded=rounded)
    varied = any_true(pc.invert(pc.ends_with(ids, ".0")))
    return IdSurvey(True, first(ids, matches(ids, _FLOAT)), rounded, varied)


def _with_marks(ids: Column) -> Iterator[bytes]:
    """The bytes of each chunk that holds a plus sign or a point. Searching them is faster than each id."""
    for chunk in chunks_of(ids):
        data = bytes(utf8_bytes(chunk.cast(pa.large_string())))
        if b"+" in data or b"." in data:
            yield data


def whole_numbers(ids: Column) -> Column | None:
    """The ids as int64, if each is a plain integer or a whole number spelt as a float."""
    if ids.type != pa.string():
        return ids
    is_float = matches(ids, _FLOAT)
    plain = integer_ids(null_where(is_float, ids))
    floats = pc.replace_substring(null_where(pc.invert(is_float), ids), ",", ".").cast(pa.float64())
    if plain is None or any_true(pc.not_equal(floats, pc.floor(floats))):
        return None
    return pc.coalesce(plain, floats.cast(pa.int64()))


def join_spellings(graph: GraphRows, place: str) -> GraphRows:
    """Make one vertex of ids that differ only in how a whole number is spelt."""
    edges, vertices = graph.edges, graph.vertices
    survey = survey_ids(edges["source"]) | survey_ids(edges["target"])
    survey |= IdSurvey() if vertices is None else survey_ids(vertices["id"])
    if survey.check(place).should_join:
        if vertices is not None:
            joined = whole_numbers(vertices["id"])
            if pc.count_distinct(joined) != pc.count_distinct(vertices["id"]):
                return graph  # The list of vertices says that they differ.
            vertices = vertices.set_column(0, "id", joined)
        for at, end in enumerate(("source", "target")):
            edges = edges.set_column(at, end, whole_numbers(edges[end]))
    return replace(graph, edges=edges, vertices=vertices, notices=graph.notices + survey.notices())
