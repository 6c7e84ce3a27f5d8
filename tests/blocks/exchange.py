"""Runs the tasks of block programs in this process, with the exchanges that Spark would make between them."""

import random
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.backends.blocks import building, cells, tasks


class Cluster:
    def __init__(self, ids, arcs, count, layout=building.Layout()):  # noqa: B008
        """`arcs` is a table. The blocks begin at random ids, so their sizes differ widely."""
        self.ids = sorted(ids)
        self._chance = random.Random(count)
        self._splitters = sorted(self._chance.sample(self.ids[1:], count - 1))
        self._parts = [7 * number + 3 for number in range(count)]
        rows = pa.concat_tables([arcs, pa.table({"source": ids})], promote_options="default")
        self.id_type = rows.schema.field(0).type
        mail = self._sorted(rows, layout.both_ways)
        for stage in tasks.building(self._parts, self._parts, self._splitters, layout, rows.schema)[1:]:
            mail = self._exchanged(stage, mail)
        self._stored = mail.rename_columns(["part", "place", "stored"])

    def run(self, program, given=None):
        """Sets `rounds` and `status`."""
        first = partial(tasks.first_round, self._parts, tasks.sealed(program), None)
        self._mail = self._exchanged(first, self._stored, *([self._sorted(given, False)] if given else []))
        while not all(report.is_done for report in self._reports()):
            self._next_round()
        self._next_round()  # As when a job has a round to spare.
        self.rounds, self.status = self._reports()[0].rounds, self._reports()[0].status
        return self

    def rows(self, method, **columns):
        schema = pa.schema({name: kind or self.id_type for name, kind in columns.items()})
        work = partial(tasks.result_rows, self._parts, method, schema)
        return list(
            zip(
                *self._exchanged(work, self._stored, self._mail, schema=schema).to_pydict().values(),
                strict=True,
            )
        )

    def id_of(self, key):
        return self.ids[key] if self.id_type == pa.string() and key is not None else key

    def _next_round(self):
        self._mail = self._exchanged(partial(tasks.next_round, self._parts), self._stored, self._mail)

    def _reports(self):
        found = self._mail.filter(pc.field("part") == building.DRIVER).sort_by("place")
        return cells.unpickled(b"".join(found["cell"].to_pylist()))

    def _sorted(self, rows, both_ways):
        halves = enumerate([rows[::2], rows[1::2]])
        letters = (
            (task, building.sort_rows(self._splitters, both_ways, half.to_batches())) for task, half in halves
        )
        return pa.Table.from_batches(
            [batch for each in letters for batch in cells.packed(self._parts, *each)], cells.SCHEMA
        )

    def _exchanged(self, work, *tables, schema=cells.SCHEMA):
        """Each block's rows come together, in any order and in batches of any size."""
        rows = pa.concat_tables(tables, promote_options="default")
        rows = rows.take(self._chance.sample(range(len(rows)), len(rows))).sort_by("part")
        return pa.Table.from_batches(work(iter(rows.to_batches(self._chance.randint(5, 50)))), schema)
