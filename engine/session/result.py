"""`kq.Result`: the rows of a statement, and their conversions."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from kq.engine.session.results import conversions
from kq.engine.session.results.detached import DetachedResult
from kq.engine.session.results.previews import as_html, as_plain_text
from kq.engine.session.results.result_graphs import NAME_THE_GRAPH, has_edges
from kq.engine.session.results.result_set import ResultSet
from kq.errors import Error
from kq.notices import Notices
from kq.units import counted

if TYPE_CHECKING:
    import networkx
    import pandas
    import polars
    import pyspark.sql

_PREVIEW_ROWS = 20


class Result:
    """The rows of a statement. One that shows none, such as LOAD or anything INTO, has no columns.

    A large result is computed as it is read, which needs its session to be open.
    """

    def __init__(self, rows: ResultSet | DetachedResult, notices: Notices) -> None:
        self._rows = rows
        self._notices = notices

    @property
    def columns(self) -> list[str]:
        return list(self._rows.head.column_names)

    @property
    def notices(self) -> list[str]:
        """All that the call's statements said, in order: load reports, warnings and the like."""
        return list(self._notices.texts)

    @property
    def picture(self) -> tuple[str, bytes] | None:
        """The MIME type, `image/png`, and the content of a DRAW or PLOT that has no TO."""
        return self._rows.picture

    def batches(self) -> Iterator[pa.RecordBatch]:
        """The rows as Arrow record batches, in bounded memory. A large result is computed on each call."""
        for batch in self._rows.batches():
            yield conversions.with_text_ids(batch, self._objects)

    def to_arrow(self) -> pa.Table:
        return conversions.with_text_ids(self._rows.materialize(), self._objects)

    def to_pandas(self) -> "pandas.DataFrame":
        return conversions.to_pandas(self._rows.materialize(), self._objects)

    def to_polars(self) -> "polars.DataFrame":
        return conversions.to_polars(self.to_arrow())

    def to_spark(self) -> "pyspark.sql.DataFrame":
        """A DataFrame. Rows that Spark computed stay distributed."""
        frame: pyspark.sql.DataFrame = conversions.with_text_ids_on_spark(
            self._rows.to_spark(), self._rows.head.schema, self._objects
        )
        return frame

    def to_networkx(self, graph: str | None = None) -> "networkx.Graph[Any]":
        """Rows with `source` and `target` as edges, or rows with `id` as attributes of a graph's vertices.

        `graph` names the graph that gives the direction, or the edges. By default it is the one that the rows
        came from.
        """
        if has_edges(self._rows.head):
            return self._as_edges(graph)
        if "id" not in self.columns:
            raise Error(
                "to_networkx needs the columns source and target, or id", hint=f"These are {self.columns}."
            )
        rows = self._rows.materialize()
        return conversions.vertices_to_networkx(rows, self._objects, self._rows.subgraph(graph))

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        for batch in self._rows.batches():
            yield from conversions.to_tuples(conversions.narrow_sums(batch), self._objects)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        schema = conversions.with_text_ids(self._rows.head.slice(0, 0), self._objects).schema
        return pa.RecordBatchReader.from_batches(schema, self.batches()).__arrow_c_stream__(requested_schema)

    def __repr__(self) -> str:
        if self.picture:
            return f"<kq.Result with a picture: {self.picture[0]}, {counted(len(self.picture[1]), 'byte')}>"
        return as_plain_text(self._rows.head.slice(0, _PREVIEW_ROWS), self._rows.summary)

    def _repr_html_(self) -> str | None:
        if self.picture:
            return None
        return as_html(self._rows.head.slice(0, _PREVIEW_ROWS), self._rows.summary)

    def _repr_png_(self) -> bytes | None:
        return self.picture[1] if self.picture else None

    @property
    def _objects(self) -> conversions.Objects:
        return self._rows.provenance.objects

    def _as_edges(self, graph: str | None) -> "networkx.Graph[Any]":
        objects = self._objects
        directions = {each.are_arcs for each in self._rows.provenance.directions}
        if graph is not None:
            named = self._rows.subgraph(graph)
            directions = {named.directed}
            if named.objects:
                objects = {
                    **dict.fromkeys(map(self.columns.index, ("source", "target")), named.objects),
                    **objects,
                }
        if len(directions) > 1:
            raise Error("These rows come from both a directed and an undirected graph", hint=NAME_THE_GRAPH)
        return conversions.edges_to_networkx(self._rows.materialize(), objects, any(directions))
