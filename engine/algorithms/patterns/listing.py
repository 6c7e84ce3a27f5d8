"""Makes the job that lists a block's matches: an operator for each move, and each test as early as it can be made."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from kq.engine.algorithms.patterns.consecutive import consecutive_arcs, successors_of
from kq.engine.algorithms.patterns.counting import COST_PER_SLICE, MOST_SLICES, Counter
from kq.engine.algorithms.patterns.decoding import Decoder
from kq.engine.algorithms.patterns.reducing import arc_counter, counting_if_many, cut_arcs, reductions_of
from kq.engine.algorithms.patterns.selecting import ElementFinder
from kq.grammar.patterns.tree import Arrow, PathMode
from kq.planner.optimizer.patterns.estimates import row_link
from kq.planner.optimizer.patterns.ordering import link_of, listing_cost
from kq.planner.plan.patterns.logical import (
    COST,
    LENGTH,
    UNEQUAL,
    VERTICES,
    Edge,
    Expression,
    columns_of,
    variable_of,
)
from kq.planner.plan.patterns.physical import Block, Move, Search
from kq.udfs.patterns import levels, walks
from kq.udfs.patterns.arcs import Arcs
from kq.udfs.patterns.leaves import CountArcs, among
from kq.udfs.patterns.listing import Chain, Listing
from kq.udfs.patterns.operators import (
    SEED,
    Among,
    Arm,
    Batch,
    Compare,
    CompareKeys,
    Follow,
    Joined,
    Operator,
    Scan,
    Test,
)
from kq.udfs.patterns.path_counts import PathCounts
from kq.udfs.patterns.repeating import Cheapest, Names, Shortest, TotalCost, Walk
from kq.udfs.runtime.arrays import Flags, Vertices

_REPEATS = {
    PathMode.ANY: walks.ANY_VERTEX,
    PathMode.SIMPLE: walks.ONLY_THE_FIRST,
    PathMode.ACYCLIC: walks.NO_VERTEX,
}
_COST_PER_KEY = 20  # In nanoseconds.


class Listed(NamedTuple):
    block: Block  # With only the conditions that are left to SQL.
    job: Listing
    decoder: Decoder


@dataclass(frozen=True)
class _Where(Test):
    """Conditions that DuckDB evaluates, on this machine."""

    wants_large_batches = True

    conditions: Sequence[Expression]
    decoder: Decoder
    finder: ElementFinder

    @property
    def reads(self) -> Collection[str]:
        return self.decoder.reads

    def passes(self, columns: dict[str, Any]) -> Flags:
        return np.concatenate(
            [self.finder.test(self.conditions, rows) for rows in self.decoder.batches(columns)]
        )


def listing(
    block: Block, seeds: pa.Table | None, finder: ElementFinder, counter: Counter, *, is_local: bool
) -> Listed:
    """A job that `is_local` may call DuckDB."""
    numbers, given = {}, {}
    for name in seeds.column_names if seeds is not None else ():
        assert seeds is not None
        if name in block.pattern.vertices:
            numbers[name] = finder.index.encode(seeds[name])
        else:
            numbers[variable_of(name)] = np.arange(len(seeds), dtype=np.int32)
            given[name] = pa.concat_arrays([pa.nulls(0, seeds[name].type), *seeds[name].chunks])
    block = counting_if_many(block, numbers, finder)
    cases = [replace(block, pattern=pattern, moves=moves) for pattern, moves in block.cases] or [block]
    first, *others = (_Chain(case, given, finder, counter, is_local).build(numbers) for case in cases)
    chains = tuple(chain for each in (first, *others) for chain in each.job.chains)
    return first._replace(job=replace(first.job, chains=chains))


class _Chain:
    """`given` are the columns of the seeds that are not the pattern's own."""

    def __init__(
        self,
        block: Block,
        given: Mapping[str, pa.Array],
        finder: ElementFinder,
        counter: Counter,
        is_local: bool,
    ) -> None:
        self._pattern = pattern = block.pattern
        self._given = given
        self._finder = finder
        self._index = finder.index
        self._weights = {name: counter.weights(factors) for name, factors in block.factors.items()}
        measured = {
            each
            for vertex in pattern.vertices.values()
            if finder.has_measured(vertex)
            for each in vertex.conditions
        }
        # A leaf's arcs must have passed their own tests before they are cut or counted.
        may_defer = is_local and not (block.reduction.cuts or block.reduction.counted)
        self._deferred = {each for each in block.deferred - measured if may_defer and each.is_cheap}
        self._arc_counter: CountArcs | None = None
        if block.reduction.counted:
            [edge] = block.moves[-1].edges
            self._arc_counter = arc_counter(edge, self._leaf_arcs(edge), block, finder, given)
            block = _without(block, edge) if self._arc_counter else block
            self._pattern = pattern = block.pattern
        compared = {each: tests for each in block.conditions if (tests := self._by_keys(each, block))}
        others = [each for each in block.conditions if each not in compared]
        early = [
            each for each in others if is_local and each.is_cheap and not each.columns & block.derived.keys()
        ]
        self._block = replace(block, conditions=tuple(each for each in others if each not in early))
        self._waiting = [*early, *self._deferred]
        self._tests: list[Test] = [
            Compare(*each) for each in pattern.comparisons if frozenset(each[:2]) not in pattern.adjacent
        ]
        self._tests += [
            Joined(edge.left, edge.right, finder.arcs(row_link(edge)), wanted)
            for edge, wanted in pattern.probes
        ]
        self._tests += [test for tests in compared.values() for test in tests]
        self._read = set(map(variable_of, block.found | columns_of(self._waiting)))
        self._read |= {block.reduction.merges or "", *(self._arc_counter.reads if self._arc_counter else ())}
        self._read |= {name for test in self._tests for name in test.reads}
        self._done: Flags | None = None
        self._bound: dict[str, None] = {}
        self._operators: list[Operator] = []

    def build(self, seeds: Mapping[str, Vertices]) -> Listed:
        block, moves = self._block, list(self._block.moves)
        if seeds:
            for name in (name for name in seeds if name in self._pattern.vertices):
                self._restrict(name, is_labelled=False)
        else:
            first = moves.pop(0).vertex
            assert first is not None
            seeds = {first: self._candidates(first)}
        size, reduction = len(next(iter(seeds.values()))), block.reduction
        self._done = np.zeros(size, np.bool_) if reduction.enough else None
        self._bind(list(seeds))
        for move in moves:
            self._move(move)
            self._bind([*filter(None, [move.vertex]), *(edge.name for edge in move.edges)])
        self._operators += filter(None, [self._arc_counter])
        weights = {name: self._weights[name] for name in block.weighted}
        is_counted = block.counts_paths or reduction.distinct is not None
        is_counted |= reduction.weighs and (reduction.merges is not None or self._arc_counter is not None)
        decoder = Decoder.of(
            block.found, self._pattern, self._index, weights, is_counted=is_counted, given=self._given
        )
        cost = 0 if block.counts_paths else listing_cost(block.moves) if block.cases else block.cost
        slices = min(MOST_SLICES, math.ceil(cost / (2 * COST_PER_SLICE)) or 1)
        starts = Batch(size, {**seeds, SEED: np.arange(size, dtype=np.int32)})
        reductions = reductions_of(block, starts, self._done, self._finder)
        scratch = sum(each.scratch_bytes for each in self._operators if isinstance(each, Walk))
        scratch += sum(each.scratch_bytes for each in reductions)
        chain = Chain(
            starts, tuple(self._operators), tuple(reductions), math.ceil(size / slices) or 1, scratch
        )
        return Listed(block, Listing((chain,), decoder.reads), decoder)

    def _by_keys(self, condition: Expression, block: Block) -> list[Test]:
        """The condition as comparisons of arrays, if it is of that form and meets enough matches to repay them."""
        pattern, graph = block.pattern, self._index.graph
        is_scalar = condition.variables & pattern.variables <= pattern.elements.keys()
        if not (is_scalar and condition.is_cheap) or block.cost < _COST_PER_KEY * (
            graph.rows + graph.vertices
        ):
            return []
        tests: list[Test] = []
        for first, second, signs in condition.sides:
            if (keys := self._finder.keys(first, second, signs, pattern.vertices, self._given)) is None:
                return []
            tests.append(CompareKeys(min(first.variables), keys[0], min(second.variables), keys[1], signs))
        return tests

    def _bind(self, variables: Sequence[str]) -> None:
        self._bound |= dict.fromkeys(variables)
        ready = [test for test in self._tests if all(name in self._bound for name in test.reads)]
        self._tests = [test for test in self._tests if not any(test is each for each in ready)]
        self._operators += ready
        if conditions := [each for each in self._waiting if each.variables <= self._bound.keys()]:
            self._waiting = [each for each in self._waiting if each not in conditions]
            columns = columns_of(conditions) or variables[:1]
            decoder = Decoder.of(columns, self._pattern, self._index, given=self._given)
            self._operators.append(_Where(conditions, decoder, self._finder))

    def _move(self, move: Move) -> None:
        if not move.edges:
            assert move.vertex is not None
            self._operators.append(Scan(move.vertex, self._candidates(move.vertex)))
            return
        first = move.edges[0]
        if first.hops:
            self._operators.append(self._repeat(first, is_bound=move.vertex is None))
        else:
            arms = tuple(map(self._arm, move.edges))
            self._operators.append(
                Follow(first.right, arms, move.vertex is None, self._take_sieve(move), self._done)
            )
        if move.vertex:
            self._restrict(move.vertex, is_labelled=not first.hops)
        for edge in move.edges:
            if edge.cost and edge.name not in self._block.searches:
                self._operators.append(TotalCost(edge.name, f"{edge.name}.{COST}", self._finder.costs(edge)))

    def _take_sieve(self, move: Move) -> CompareKeys | None:
        """A comparison that the move can make as it reads the arcs."""
        new = [move.vertex, *(edge.name for edge in move.edges if not move.edges[1:])] if move.vertex else []
        for at, test in enumerate(self._tests):
            for way in (
                (test, test.swapped()) if isinstance(test, CompareKeys) and test.signs != UNEQUAL else ()
            ):
                if way.first in self._bound and way.second in new:
                    del self._tests[at]
                    return way
        return None

    def _arm(self, edge: Edge) -> Arm:
        rivals = [other for other in self._pattern.rivals(edge) if self._may_share_a_row(edge, other)]
        # Each pair is tested once. A repeated edge that is bound later avoids the row by itself.
        self._tests += [
            Compare(other.name, edge.name, UNEQUAL)
            for other in rivals
            if (other.name in self._bound if other.hops else other.name < edge.name)
        ]
        link = link_of(edge, self._pattern)
        if cut := self._block.reduction.cuts.get(edge.name):
            arcs = cut_arcs(edge, self._leaf_arcs(edge), cut, self._block, self._finder)
        else:
            arcs = self._finder.arcs(link._replace(conditions=link.conditions - self._deferred))
        return Arm(edge.left, arcs, edge.name if rivals or edge.name in self._read else "")

    def _leaf_arcs(self, edge: Edge) -> Arcs:
        """Those that pass every test of the edge alone, and of its right end."""
        arcs = self._finder.arcs(link_of(edge, self._pattern))
        flags = self._flags(edge.right, is_labelled=True)
        return arcs if flags is None else among(arcs, flags.take(arcs.heads))

    def _may_share_a_row(self, edge: Edge, other: Edge) -> bool:
        """Two edges cannot if that would take a self-loop, and the graph has none."""
        if other.hops or self._index.graph.self_loops:
            return True
        apart = {edge.left, edge.right} ^ {other.left, other.right}
        return len(apart) != 2 or apart not in self._pattern.adjacent

    def _repeat(self, edge: Edge, *, is_bound: bool) -> Walk:
        assert edge.hops is not None
        pattern, rows, search = self._pattern, self._index.graph.rows, self._block.searches.get(edge.name)
        rivals = [other.name for other in pattern.rivals(edge)]
        bans = tuple(name for name in rivals if name in self._bound)
        vertices, length, cost = (f"{edge.name}.{each}" for each in (VERTICES, LENGTH, COST))
        names = Names(edge.left, edge.right, bans, edge.name, vertices, length, cost)
        read = {column for column in self._block.found if variable_of(column) == edge.name}
        read -= {length, cost} if search else {length}
        is_tested = any(edge.name in each.variables for each in self._waiting)
        rules = walks.Rules(
            edge.hops.least,
            max(rows, 1) if edge.hops.most is None else edge.hops.most,
            repeats_rows=edge.clause is None,
            repeats_vertices=_REPEATS[pattern.mode_of(edge)],
            is_undirected=edge.arrow is Arrow.EITHER,
            first_only=search is Search.ONE,
            follows_parents=False,
            writes_paths=bool(read) or is_tested or len(bans) < len(rivals),
            writes_backwards=edge.is_reversed,
        )
        link = row_link(edge)
        arcs, consecutive = consecutive_arcs(edge, self._finder)
        lists_paths = search is not Search.LENGTH
        is_sifted = search and lists_paths and not is_bound
        wanted = self._flags(edge.right, is_labelled=False) if is_sifted else None
        if search is Search.CHEAPEST or (search and edge.consecutive):
            costs, is_bounded = self._finder.costs(edge), edge.hops.most is not None
            room = self._index.task.machine.memory_limit // self._index.task.machine.threads
            return Cheapest(
                names, arcs, arcs, rows, rules, is_bound, consecutive, costs, is_bounded, wanted, room
            )
        if self._block.counts_paths:
            is_restricted = self._flags(edge.right, is_labelled=False) is not None
            reads_end = is_restricted or edge.right in self._read
            successors = successors_of(edge, arcs, consecutive, self._finder)
            return PathCounts(names, arcs, arcs, rows, rules, False, consecutive, reads_end, successors)
        back = self._finder.arcs(link.reversed()) if is_bound or search else arcs
        if search is None:
            is_free = not (is_bound or bans or rules.repeats_vertices) and (
                edge.is_monotone or rules.repeats_rows
            )
            by_levels = is_free and edge.consecutive and rules.least > 0 and rules.most <= levels.MOST_LEVELS
            return (levels.Levels if by_levels else Walk)(
                names, arcs, back, rows, rules, is_bound, consecutive
            )
        return Shortest(names, arcs, back, rows, rules, is_bound, consecutive, lists_paths, wanted)

    def _restrict(self, name: str, *, is_labelled: bool) -> None:
        if (flags := self._flags(name, is_labelled=is_labelled)) is not None:
            self._operators.append(Among(name, flags))

    def _flags(self, name: str, *, is_labelled: bool) -> Flags | None:
        """The values that a vertex may take, unless it may take any that it can be given."""
        vertex = self._pattern.vertices[name]
        conditions = [each for each in vertex.conditions if each not in self._deferred]
        flags = (
            self._finder.flags(vertex.labels, conditions)
            if conditions or (vertex.labels and not is_labelled)
            else None
        )
        if name not in self._weights:
            return flags
        return (self._weights[name] > 0) if flags is None else flags & (self._weights[name] > 0)

    def _candidates(self, name: str) -> Vertices:
        vertex = self._pattern.vertices[name]
        self._waiting = [each for each in self._waiting if each not in vertex.conditions]
        found = self._finder.candidates(vertex.labels, vertex.conditions)
        return found[np.flatnonzero(self._weights[name].take(found))] if name in self._weights else found


def _without(block: Block, leaf: Edge) -> Block:
    """The block without its last move, which is to a leaf, and without the tests of that."""
    part, own = block.pattern, {leaf.name, leaf.right}
    rest = replace(
        part,
        edges={name: edge for name, edge in part.edges.items() if name != leaf.name},
        comparisons=tuple(each for each in part.comparisons if leaf.right not in each[:2]),
    )
    conditions = tuple(each for each in block.conditions if not each.variables & own)
    return replace(block, pattern=rest, moves=block.moves[:-1], conditions=conditions)
