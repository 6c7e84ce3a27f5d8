"""Keeps the rows of finished groups in a checkpoint, so that the same query resumes with the others."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from kq.engine.backends.local.groups.plan import GroupPlan, Step
from kq.engine.backends.local.groups.splitting import SplitEdges
from kq.engine.execution.checkpoints import Checkpoint
from kq.grammar.sql import Sql
from kq.planner.specs.operands import Grouping, VertexSet
from kq.udfs.runtime.arrays import Array


@dataclass(frozen=True)
class GroupInputs:
    """All that decides the rows. Its hash names the checkpoint."""

    steps: tuple[str, ...]
    columns: tuple[Array, ...]

    @classmethod
    def of(cls, plan: GroupPlan, edges: SplitEdges) -> "GroupInputs":
        operands = (rows.sort_by("id") for step in plan.steps for rows in step.operands.values())
        steps = tuple(_described(step, plan) for step in plan.steps)
        carried = (
            rows
            for step in plan.steps
            if step.carried
            for rows in (step.carried.vertices, *step.carried.tables.values())
            if rows is not None
        )
        columns = [column for rows in (edges.rows, *operands, *carried) for column in rows.columns]
        # The bytes under a NULL are arbitrary, so they must not reach the hash.
        parts = (part for each in columns for part in (each.is_null().cast(pa.int8()), each.drop_null()))
        return cls(steps, tuple(_serialized(pa.Table.from_arrays([part], ["values"])) for part in parts))


class SavedRows:
    """A group's rows are added at once, so the saved ones are those of whole groups."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self._checkpoint = checkpoint
        saved = checkpoint.load()
        self.batches: list[pa.RecordBatch] = list(pa.ipc.open_stream(saved[1].tobytes())) if saved else []

    def add(self, batches: Iterable[pa.RecordBatch]) -> None:
        self.batches += batches
        if self._checkpoint.due:
            self.save()

    def save(self) -> None:
        if self.batches:
            self._checkpoint.save(len(self.batches), _serialized(pa.Table.from_batches(self.batches)))


def _described(step: Step, plan: GroupPlan) -> str:
    """SQL and sets are described by their values, since their text names temporary tables."""
    analysis = step.plan.analysis
    options = {
        name: _evaluated(value, plan) if isinstance(value, Sql) else value
        for name, value in sorted(analysis.options.given.items())
        if not isinstance(value, VertexSet | Grouping)
    }
    columns = plan.key, step.outputs, step.weight_column, [*step.operands], step.carried and step.carried.seed
    return repr(
        (analysis.spec.title, options, analysis.hints, plan.graph.directed, plan.settings.zone, columns)
    )


def _evaluated(value: Sql, plan: GroupPlan) -> object:
    column, constant = plan.expressions.get(value.text, (None, None))
    return column if constant is None else constant.to_pylist()


def _serialized(rows: pa.Table) -> Array:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, rows.schema) as writer:
        writer.write_table(rows.combine_chunks())
    return np.frombuffer(sink.getvalue(), np.uint8)
