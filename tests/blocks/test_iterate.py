"""ITERATE's compiled product on blocks gives what a plain simulation does."""

import pyarrow as pa
import pytest

from kq.engine.algorithms.programs import iterate
from kq.engine.algorithms.programs.compiled.blocks import ProgramOnBlocks
from kq.engine.backends.blocks.building import Layout
from kq.planner.plan.programs import program_of
from tests.blocks.exchange import Cluster
from tests.programs.simulation import CASES, Sample

TYPES = {"BIGINT": pa.int64(), "DOUBLE": pa.float64(), "BOOLEAN": pa.bool_(), "VARCHAR": pa.string()}


@pytest.fixture
def on_blocks(session, monkeypatch):
    """A function from a sample and a query to the program's status, its rows, and the rounds taken locally."""
    planned, rounds_of = [], iterate.Rounds
    monkeypatch.setattr(
        iterate,
        "Rounds",
        lambda run, report: planned.append((run.options, rounds := rounds_of(run, report))) or rounds,
    )

    def run(sample, query):
        session.query(query).to_arrow()
        options, rounds = planned[-1]
        program, edges = program_of(options), pa.Table.from_pylist(sample.edges)
        vertices, both_ways = (
            pa.Table.from_pylist(sample.vertices),
            sample.direction == "BOTH" or not sample.directed,
        )
        ends = ["source", "target"] if sample.direction == "IN" else ["target", "source"]
        arcs = edges.select([*ends, *program.edges.values()]).rename_columns(
            ["source", "target", *program.edges]
        )
        cluster = Cluster(vertices["id"].to_pylist(), arcs, 3, Layout(both_ways, is_multigraph=True))
        given = pa.table(
            {"id": vertices["id"], **{f"c{at}": vertices[name] for at, name in enumerate(program.attributes)}}
        )
        is_fixed = options.rounds is not None
        cluster.run(
            ProgramOnBlocks(program, options.rounds if is_fixed else 10_000, is_fixed, both_ways, "UTC"),
            given,
        )
        state = {f"c{at}": TYPES[kind] for at, kind in enumerate(program.state.values())}
        return cluster.status, cluster.rows(ProgramOnBlocks.rows, id=None, **state), rounds.done

    return run


@pytest.mark.parametrize("seed", range(4))
def test_each_program(session, on_blocks, seed):
    sample = Sample(seed, size=20)
    sample.load(session)
    for name, case in CASES.items():
        if case.route != "DuckDB":
            ending, rows, rounds = on_blocks(sample, sample.query(case))
            assert rows == [pytest.approx(row) for row in sample.simulate(case)], name
            assert ending.rounds == rounds, name


@pytest.mark.parametrize(
    "program",
    [
        "START x = avg(n) OVER (), y = avg(f) FILTER (n > 99) OVER () STEP x = x + 1 ROUNDS 0",
        "START x = f STEP x = (x - avg(x) OVER ()) / sqrt(avg((x - avg(x) OVER ()) ^ 2) OVER ()) ROUNDS 2",
        "START x = IF(n = 1, 'nan'::DOUBLE, f) STEP x = min(x) OVER () + isnan(max(x) OVER ())::INT ROUNDS 1",
        "START x = n > 1 STEP x = bool_and(x) OVER () OR count_if(x) OVER () > 3 UNTIL bool_or(x) ROUNDS 9",
        "START x = 0 STEP x = x + 1 UNTIL min(x) > 5 ROUNDS 3",
    ],
)
def test_totals_follow_from_each_block_s(session, on_blocks, program):
    sample = Sample(0, size=20)
    sample.load(session)
    ending, rows, rounds = on_blocks(sample, f"ITERATE {program}")
    assert rows == [pytest.approx(row) for row in session.query(f"ITERATE {program}")]
    assert ending.rounds == rounds


def test_a_sum_that_may_overflow_is_unfit(session, on_blocks):
    sample = Sample(0, size=20)
    sample.load(session)
    status, _, _ = on_blocks(
        sample, "ITERATE START x = 4611686018427387904 STEP x = sum(sender.x) % 7 ROUNDS 1"
    )
    assert status == "an aggregate may not fit in 64 bits"
