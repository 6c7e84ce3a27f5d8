"""Computes at once the runs of a FOR that differ only in the vertex that they start FROM."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from kq.engine.backends.computed import NumberedRows
from kq.engine.execution.rows import Rows
from kq.engine.session.operators.placed import Placed, Walker
from kq.engine.session.operators.relations import gather_for
from kq.errors import Error
from kq.planner.help.explain import Steps
from kq.planner.plan.clauses import Clauses, first_analysis
from kq.planner.plan.operators import Analyse, Relation, Repeat
from kq.planner.specs.families import FAMILIES
from kq.planner.specs.options import OptionType
from kq.planner.specs.settings import Strategy

# A score or a distance, and the columns made from it.
_BYTES_PER_ROW = 32
_MOST_BYTES = 512 << 20
_LANES = 16
_MOST_SEEDS = 1024


class SideBySide:
    def __init__(self, repeat: Repeat, executor: Walker, seed: str, most_seeds: int) -> None:
        self._repeat = repeat
        self._executor = executor
        self._seed = seed
        self.most_seeds = most_seeds
        self.placed = self._place([repeat.body])

    @classmethod
    def of(cls, repeat: Repeat, executor: Walker) -> "SideBySide | None":
        source, task = Clauses.of(repeat.body).source, executor.task
        if not (
            task.settings.optimizer
            and isinstance(source, Analyse)
            and repeat.options.keys() == repeat.names.keys()
        ):
            return None
        seeds = [
            name
            for name, options in repeat.options.items()
            if [each.type for each in options] == [OptionType.VERTICES]
        ]
        # A search to some DEPTH costs only what it reaches, and a lane costs the whole graph.
        if source.analysis.spec not in _SPECS or len(seeds) != 1 or "DEPTH" in source.analysis.options.given:
            return None
        if any(kind.endswith("]") for loop in repeat.loops for kind in loop.types.values()):
            return None  # Each value is a set of vertices.
        vertices = (executor.known(source.subject) or source.subject).statistics
        room = min(_MOST_BYTES, task.machine.memory_limit // 4)
        most = min(
            _MOST_SEEDS,
            room // (_BYTES_PER_ROW * max(1, getattr(vertices, "vertices", 1))) // _LANES * _LANES,
        )
        if repeat.limit is not None:
            most = min(most, _LANES * task.machine.threads)
        if not most or repeat.count in (0, 1):
            return None
        together = cls(repeat, executor, seeds[0], most)
        return None if together.placed.strategy == Strategy.MESSAGES else together

    def settings_of(self, values: Mapping[str, object]) -> list[object]:
        """What runs must have in common to be computed together."""
        return [
            values[name] for name, options in self._repeat.options.items() if options and name != self._seed
        ]

    def compute(self, bodies: Sequence[Relation]) -> list[Callable[[], Rows]] | None:
        """What finishes the rows of each run. None leaves it to separate runs, whose error names its value."""
        self._executor.compute(first_analysis(bodies[0]).temporaries())
        try:
            rows = self._place(bodies).run()
        except Error:
            return None
        assert isinstance(rows, NumberedRows)
        columns = {name: each for name, each in rows.columns.items() if isinstance(each, np.ndarray)}
        bounds = pairwise(columns.pop("offsets").tolist())
        parts = (
            replace(rows, columns={name: each[start:end] for name, each in columns.items()})
            for start, end in bounds
        )
        finishes: list[Callable[[], Rows]] = [
            partial(self._finish, *each) for each in zip(parts, bodies, strict=True)
        ]
        clauses = Clauses.of(bodies[0])
        if clauses.attributes or clauses.written or self._repeat.replans:
            return finishes
        # These only sort, which threads can share.
        finished = self._executor.task.runner.map(lambda finish: finish(), finishes)
        return [partial(finished.__getitem__, at) for at in range(len(finished))]

    def choices(self) -> Steps:
        where = ", in Spark's tasks, which return Arrow batches" if self.placed.strategy else ""
        return [("side by side", f"up to {self.most_seeds:,} values of ${self._seed} at a time{where}")]

    def forecast(self, bodies: Sequence[Relation]) -> None:
        self._place(bodies).forecast()

    def _place(self, bodies: Sequence[Relation]) -> Placed:
        [option], sources = self._repeat.options[self._seed], list(map(first_analysis, bodies))
        analysis = sources[0].analysis
        seeds = replace(
            analysis.options[option], ids=tuple(each.analysis.options[option].ids[0] for each in sources)
        )
        together = replace(
            analysis, spec=_SPECS[analysis.spec], options=analysis.options.changed(option, seeds)
        )
        return self._executor.place(replace(sources[0], analysis=together))

    def _finish(self, rows: Rows, body: Relation) -> Rows:
        workspace, task, clauses = self._executor.workspace, self._executor.task, Clauses.of(body)
        task.check()
        if clauses.attributes or clauses.written:
            self._executor.compute(body.temporaries())
            gather_for(clauses, workspace.local, self._executor)
        return workspace.local.finish(rows, clauses, task)


_SPECS = {spec.from_each_of: spec for specs in FAMILIES.values() for spec in specs if spec.from_each_of}
