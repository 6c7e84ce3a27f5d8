"""The steps of a MATCH for a back end that has to move every row that it joins, and that keeps no order."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import pyarrow as pa

from kq.engine.algorithms.patterns.anchors import Subset, reached, starts_at_few
from kq.engine.algorithms.patterns.joins import joined
from kq.engine.algorithms.patterns.orientation import on_cycles, oriented, with_degrees
from kq.engine.algorithms.patterns.relations import Relation, Subject, listed, same
from kq.engine.algorithms.patterns.steps import Kernels, Steps, finished
from kq.engine.algorithms.patterns.sums import summed
from kq.engine.backends.relational import ROW
from kq.planner.plan.patterns.logical import ORDER
from kq.planner.plan.patterns.physical import Block, Method, Project, Step


class Scanning(NamedTuple):
    """How to find the part of a large graph that a block reaches."""

    numbered: Callable[[str], str]  # `Relational.numbered`, with no copy made.
    send: Callable[[pa.Table], str]  # A relation of a few rows, which every executor is sent.


class DistributedSteps(Steps):
    def __init__(
        self,
        subject: Subject,
        kernels: Kernels | None,
        scanning: Scanning | None = None,
        *,
        has_hubs: bool = False,
    ) -> None:
        super().__init__(subject, kernels)
        self._scanning = scanning
        self._has_hubs = has_hubs

    def run(self, steps: Iterable[Step], table: Relation | None = None) -> Relation:
        for step in steps:
            follows_order = isinstance(step, Project) and any(
                call.follows_order for call in step.projection.calls
            )
            if table and follows_order and ORDER not in table.columns:
                # Any order will do, but Spark must be given one.
                rows = self._subject.on.numbered(self._subject.on.keep(table.sql).name)
                sql = f"SELECT {listed(table.columns)}, {ROW} AS {ORDER} FROM {rows}"
                table = Relation(sql, (*table.columns, ORDER))
            table = super().run([step], table)
        assert table is not None
        return table

    def _match(self, block: Block, seeds: Relation | None) -> Relation:
        if block.method not in (Method.JOINS, Method.SUMS):
            return super()._match(block, seeds)
        subject = self._subject
        near = (
            self._scanning
            and starts_at_few(block, seeds)
            and reached(block, seeds, self._whole, self._scanning.send)
        )
        if block.method is Method.SUMS:
            return summed(
                block, near or subject, (lambda: self._degrees) if self._has_hubs and not near else None
            )
        if near or not (self._has_hubs and (core := on_cycles(block))):
            return finished(block, joined(block, seeds, near or subject))
        rows = oriented(block, core, Subset(subject.on, subject.graph, self._degrees, subject.edges))
        if seeds:
            on = same(block.seeds, "m", "s")
            rows = rows._replace(
                sql=f"SELECT m.* FROM ({rows.sql}) AS m SEMI JOIN ({seeds.sql}) AS s ON {on}"
            )
        return finished(block, rows)

    @cached_property
    def _degrees(self) -> str:
        return with_degrees(self._subject)

    @cached_property
    def _whole(self) -> Subset:
        assert self._scanning
        subject = self._subject
        return Subset(subject.on, subject.graph, subject.vertices, self._scanning.numbered(subject.edge_rows))
