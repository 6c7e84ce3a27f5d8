"""Plans the search for cycles in time order, and turns the rows that it lists into columns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa

from kq.engine.algorithms.temporal.local.clock import Clock
from kq.engine.algorithms.temporal.local.timed_rows import TimedRows
from kq.engine.backends.local.run import LocalRun
from kq.engine.execution.memory import BATCH_BYTES
from kq.engine.io.arrays import from_numpy
from kq.planner.specs import cycles
from kq.udfs.primitives.spans import cut_evenly
from kq.udfs.runtime.arrays import Flags, Vertices
from kq.udfs.runtime.jobs import Columns, StreamJob, VertexLists
from kq.udfs.temporal.cycles import EpisodeJob, Problem, RowLists, cycle_lister, plan_search


def plan_cycles(run: LocalRun[Any], *, attributes: bool = False) -> tuple[Problem, TimedRows]:
    clock, through_option = Clock.of(run), cycles.ListOptions.through
    window = clock.window(run, run.options.within)
    through = None if run.options[through_option] is None else run.vertex(through_option)
    rows = TimedRows.read(run, clock, attributes=attributes)
    ends, deadlines = (rows.sources, rows.targets), rows.deadlines(window)
    problem = plan_search(
        run.graph(), ends, rows.ranking, deadlines, run.options.lengths, run.runner.stop, through
    )
    run.explain("method", "depth-first search in time order, with parallel edges in bundles")
    return problem, rows


@dataclass(frozen=True, eq=False)
class TemporalListJob(EpisodeJob, StreamJob):
    """Yields `cycle` and `times`, or else a row for each edge. `values` are columns of the input rows."""

    label: ClassVar[str] = "Listing cycles"

    sources: Vertices
    targets: Vertices
    values: dict[str, pa.Array]
    as_edges: bool
    limit: int | None

    def worker(self, stop: Flags) -> Callable[[int], Iterator[Columns]]:
        cycles_of = cycle_lister(self, self.limit, stop)
        # An edge's attributes may be long.
        width = sum(each.get_total_buffer_size() / max(1, len(each)) for each in self.values.values())
        most_edges = int(BATCH_BYTES / (1 + width)) + 1

        def rows(index: int) -> Iterator[Columns]:
            listed = 0
            for batch in chain.from_iterable(_cut(each, most_edges) for each in cycles_of(index)):
                yield (
                    self._edges(batch, listed * self.slices + index) if self.as_edges else self._lists(batch)
                )
                listed += len(batch.offsets) - 1

        return rows

    def _lists(self, batch: RowLists) -> Columns:
        offsets, rows = batch
        times = pa.ListArray.from_arrays(
            from_numpy(offsets, np.int32), self.values["times"].take(from_numpy(rows))
        )
        return {"cycle": VertexLists(offsets, self.sources[rows]), "times": times}

    def _edges(self, batch: RowLists, first_id: int) -> Columns:
        offsets, rows = batch
        lengths = np.diff(offsets)
        return {
            "cycle_id": np.repeat(first_id + self.slices * np.arange(len(lengths)), lengths),
            "step": np.arange(len(rows)) - np.repeat(offsets[:-1], lengths),
            "source": self.sources[rows],
            "target": self.targets[rows],
            **{name: column.take(from_numpy(rows)) for name, column in self.values.items()},
        }


def _cut(batch: RowLists, most_edges: int) -> Iterator[RowLists]:
    offsets, rows = batch
    for first, last in pairwise(cut_evenly(offsets, most_edges)):
        yield RowLists(offsets[first : last + 1] - offsets[first], rows[offsets[first] : offsets[last]])
