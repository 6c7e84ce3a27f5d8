"""Matches blocks on the kernels, and gives their rows to SQL."""

from abc import ABC, abstractmethod

import numpy as np
import pyarrow as pa

from kq.engine.algorithms.patterns.counting import Counter
from kq.engine.algorithms.patterns.decoding import Decoder
from kq.engine.algorithms.patterns.listing import Listed, listing
from kq.engine.algorithms.patterns.relations import Relation, listed, where
from kq.engine.algorithms.patterns.selecting import ElementFinder
from kq.engine.algorithms.patterns.totals import totals
from kq.engine.backends.relational import Relational
from kq.grammar.sql import quote_name
from kq.planner.plan.patterns.physical import TOTAL, Block
from kq.udfs.patterns.count_job import CoreCount
from kq.udfs.runtime.arrays import Ints


class Kernels(ABC):
    is_local: bool

    def __init__(self, on: Relational, finder: ElementFinder) -> None:
        self._on = on
        self._finder = finder
        self._counter = Counter(finder, self._total)

    @abstractmethod
    def _total(self, job: CoreCount, cost: float) -> Ints: ...

    @abstractmethod
    def _stream(self, matches: Listed) -> str:
        """A name for a job's rows, which SQL may read once."""

    def __call__(self, block: Block, seeds: Relation | None) -> tuple[Block, Relation]:
        if block.count:
            rows = self.counts(block)
            return block, Relation(f"SELECT * FROM {self._on.put(rows)}", tuple(rows.column_names))
        matches = self.matches(block, self._fetched(block, seeds) if seeds else None)
        return matches.block, Relation(f"SELECT * FROM {self._stream(matches)}", matches.decoder.columns)

    def matches(self, block: Block, seeds: pa.Table | None = None) -> Listed:
        return listing(block, seeds, self._finder, self._counter, is_local=self.is_local)

    def counts(self, block: Block) -> pa.Table:
        """No row has the weight 0."""
        assert block.count is not None
        by, counts = block.count.by or "", self._counter.counts(block.count)
        kept = np.flatnonzero(counts)
        decoder = Decoder.of(block.found, block.pattern, self._finder.index, {by: counts})
        rows = pa.Table.from_batches([decoder({by: kept.astype(np.int32)})])
        return (
            rows.append_column(TOTAL, totals(block, kept, self._counter, self._finder))
            if block.total
            else rows
        )

    def _fetched(self, block: Block, seeds: Relation) -> pa.Table:
        """In order, so that a run of seeds shares a search."""
        vertices = [column for column in seeds.columns if column in block.pattern.vertices]
        tests = (f"{quote_name(column)} IS NOT NULL" for column in vertices)
        rows = self._on.fetch(f"SELECT * FROM ({seeds.sql}) AS s{where(tests)} ORDER BY {listed(vertices)}")
        return rows.rename_columns(list(seeds.columns))
