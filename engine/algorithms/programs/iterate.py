"""ITERATE on one machine: by the compiled product where its aggregates allow, and otherwise on DuckDB."""

from collections.abc import Mapping
from contextlib import ExitStack
from functools import cache

import numpy as np
import pyarrow as pa

from kq.engine.algorithms.programs.joined import JoinedMachine, arcs_query
from kq.engine.algorithms.programs.rounds import Rounds, message_direction
from kq.engine.algorithms.registry import local
from kq.engine.backends.local.multigraph import Multigraph
from kq.engine.backends.local.relational import DuckRelational
from kq.engine.backends.local.run import LocalRun
from kq.engine.backends.vertex_programs import TableRoute
from kq.engine.io.arrays import from_numpy
from kq.grammar.sql import quote_name, select_list
from kq.planner.plan.programs import local_method, program_of
from kq.planner.specs.programs import ITERATE, IterateOptions
from kq.udfs.runtime.jobs import Columns


@local(ITERATE)
def iterate(run: LocalRun[IterateOptions]) -> Columns:
    from kq.engine.algorithms.programs.compiled.machine import CompiledMachine
    from kq.engine.algorithms.programs.compiled.messages import Unfit

    program, graph = program_of(run.options), run.multigraph()
    rounds, state = Rounds(run, run.runner.advance), None
    with rounds.checked(), ExitStack() as stack:
        # Many programs never need one, and under FOR EACH each group would pay for it.
        cursor = cache(lambda: stack.enter_context(graph.cursor(program.written)))
        if not program.why_not_compiled():
            compiled = CompiledMachine(program, graph, message_direction(run), run.runner, cursor)
            try:
                rounds.run(compiled)
                state = compiled.answer()
            except Unfit as unfit:
                run.explain("method", local_method(str(unfit)))
        if state is None:
            on = DuckRelational(cursor())
            rounds.run(joined := _joined(on, graph, run))
            rows = on.fetch(f"{joined.answer} ORDER BY id")
            state = {name: rows[name].combine_chunks() for name in program.state}
    return {"id": np.arange(len(graph.numbering)), **state}


def _joined(on: DuckRelational, graph: Multigraph, run: LocalRun[IterateOptions]) -> JoinedMachine:
    def relation(columns: Mapping[str, pa.Array], types: Mapping[str, str]) -> str:
        """Arrow does not keep every type."""
        listed = select_list({name: f"CAST({quote_name(name)} AS {types[name]})" for name in columns})
        return f"(SELECT {listed} FROM {on.put(pa.Table.from_arrays(list(columns.values()), list(columns)))})"

    program, ids, statistics = program_of(run.options), graph.numbering.ids, run.graph_statistics
    edges = {
        name: ids.take(from_numpy(end)) for name, end in zip(("source", "target"), graph.ends, strict=True)
    }
    edges |= {name: graph.edge_column(name) for name in program.edges.values() if name not in edges}
    arcs = on.keep(arcs_query(program, relation(edges, statistics.edge_columns), message_direction(run)))
    vertices = {name: graph.vertex_column(name) for name in ("id", *program.attributes)}
    route = TableRoute(arcs.name, tuple(program.edges))
    return JoinedMachine(on, program, relation(vertices, statistics.vertex_columns), route)
