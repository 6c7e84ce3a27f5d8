"""Adjacency matrices as text: bare, or with labels as pandas, R and Gephi write them."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.arrays import from_numpy, text_array, true_positions
from kq.engine.io.columns import is_index_name
from kq.engine.io.formulas import restored_name
from kq.engine.io.graph_rows import GraphRows
from kq.engine.io.messages import shown
from kq.engine.io.readers.delimited.blocks import cell_error_fault
from kq.engine.io.readers.delimited.records import Record, record_blocks
from kq.engine.io.readers.edges.matrices import Matrix, graph_from_matrix, positions
from kq.engine.io.readers.edges.matrix_labels import assume_labels, find_labels, is_no_edge
from kq.engine.io.readers.findings import EmptyFileError
from kq.engine.io.readers.formats import shapes
from kq.engine.io.readers.formats.builders import ParseContext
from kq.engine.io.readers.load_state import current_load
from kq.engine.io.readers.sources import Source
from kq.engine.io.readers.values.numbers import decimal_hint, is_cell_error, read_numbers
from kq.errors import Error
from kq.planner.specs.loading import ReadOptions
from kq.units import counted


def read(source: Source, options: ReadOptions) -> GraphRows:
    return _MatrixText(source, options).read()


class _MatrixText(ParseContext):
    def __init__(self, source: Source, options: ReadOptions) -> None:
        super().__init__(source, options)
        head = self.head_text()
        self._delimiter = shapes.matrix_delimiter(head, options)
        sample = shapes.matrix_sample(head, self._delimiter)
        if not sample:
            raise EmptyFileError(source.path, ", but for comments")
        found = find_labels(sample, source.is_short) if options.header is None else None
        self._labels = found or assume_labels(sample, options.header)
        self._width = len(sample[min(self._labels.above, len(sample) - 1)]) - self._labels.left
        self._above = sample[0][-self._width :] if self._labels.above else positions(self._width)
        has_corner = all(self._labels) and len(sample[0]) > self._width and not is_index_name(sample[0][0])
        self._corner = sample[0][0] if has_corner else ""
        self._left: list[str] = []
        if len(self._above) != self._width:
            raise Error(f"The matrix has {len(self._above)} labels for {self._width} columns", source.path)

    def read(self) -> GraphRows:
        parts, has_header = [], self._labels.above
        for block in record_blocks(self.lines().blocks(), self._delimiter):
            rows = list(shapes.matrix_rows(block.data.decode(), self._delimiter, block.first_line))
            parts.append(self._entries(rows[has_header:]))
            has_header = has_header and not rows
            current_load().reserve_rows(parts[-1], are_edges=True)
        if len(self._left) != self._width and not all(self._labels) and self.options.format != "matrix":
            shape = f"The matrix has {counted(len(self._left), 'row')} and {counted(self._width, 'column')}"
            hint = "If it is whole, say FORMAT matrix. If it lists edges, say FORMAT edgelist."
            raise Error(f"{shape}, so it may be truncated", self.source.path, hint)
        entries = pa.concat_tables(parts)
        left, above = (list(map(restored_name, labels)) for labels in (self._left, self._above))
        rows_at, columns_at, weights = map(np.asarray, entries.columns)
        matrix = Matrix(left, above, rows_at, columns_at, weights, self._corner)
        graph = graph_from_matrix(matrix, self.options, self.source.path)
        return replace(graph, notices=self.notices() + graph.notices)

    def _entries(self, records: list[Record]) -> pa.Table:
        rows: list[int] = []
        columns: list[int] = []
        texts: list[str] = []
        lines = {}
        for record in records:
            if self._labels.left and is_cell_error(record.cells[0]):
                self.bad_row(record.line, *cell_error_fault("label", record.cells[0]))
                continue
            lines[number := len(self._left)] = record.line
            self._left.append(record.cells[0] if self._labels.left else str(number))
            cells = record.cells[self._labels.left :]
            if len(cells) < self._width or any(cells[self._width :]):
                found = counted(len(cells), "value")
                self.bad_row(
                    record.line,
                    f"The row {shown(record.text)} has {found} instead of {self._width}",
                    "Give it a value for each column.",
                )
                continue
            empty = set(filter(is_no_edge, set(cells)))
            filled = [at for at, cell in enumerate(cells) if cell not in empty]
            rows += [number] * len(filled)
            columns += filled
            texts += ["1" if cells[at].lower() == "true" else cells[at] for at in filled]
        weights = read_numbers(text_array(texts), self.options.decimal)
        for at in true_positions(pc.is_null(weights)):
            hint = decimal_hint(texts[at]) or "Correct it, or leave it empty for no edge."
            self.bad_row(lines[rows[at]], f"The weight {shown(texts[at])} is not a number", hint)
        ends = [from_numpy(np.array(numbers, np.int64)) for numbers in (rows, columns)]
        return pa.Table.from_arrays([*ends, weights], ["row", "column", "weight"]).drop_null()
