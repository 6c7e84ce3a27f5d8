"""Makes the parts of a listing that its plan's `Reduction` asks for."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from kq.engine.algorithms.patterns.keys import comparable_keys
from kq.engine.algorithms.patterns.selecting import ElementFinder
from kq.engine.algorithms.patterns.values import Evaluator
from kq.grammar.patterns.tree import Arrow
from kq.planner.optimizer.patterns.leaves import COST_OF_SORTING, compared_with
from kq.planner.optimizer.patterns.ordering import link_of
from kq.planner.plan.patterns.logical import Edge
from kq.planner.plan.patterns.physical import Block, Cut, TopKey
from kq.udfs.patterns import reductions
from kq.udfs.patterns.arcs import Arcs, merged, tails_of
from kq.udfs.patterns.columns import NULL_KEY
from kq.udfs.patterns.leaves import Bound, CountArcs, among, places_of, sorted_within
from kq.udfs.patterns.operators import Batch
from kq.udfs.runtime.arrays import Flags, Vertices


def reductions_of(
    block: Block, seeds: Batch, done: Flags | None, finder: ElementFinder
) -> list[reductions.Reduction]:
    plan, elements = block.reduction, block.pattern.elements
    found: list[reductions.Reduction] = []
    if plan.merges is not None:
        values = (
            1 if not plan.merges else finder.index.n if elements[plan.merges] else finder.index.graph.rows
        )
        if done is not None:
            found.append(
                reductions.FirstFew(plan.merges, np.full((seeds.size, plan.enough), -1, np.int32), done)
            )
        elif plan.distinct:
            found.append(_distinct_count(block, values, finder))
        else:
            merging = reductions.Merged if plan.weighs else reductions.Unrepeated
            found.append(merging(plan.by_seed, plan.merges, values))
        found += [reductions.WithSeeds(seeds)] * plan.by_seed
    if top := plan.top:
        keys = tuple(_key(each, block, finder) for each in top.keys)
        found.append(reductions.Top(block.ranks_by_seed, keys, top.rows, top.keeps_ties))
    return found


def _key(key: TopKey, block: Block, finder: ElementFinder) -> reductions.Key:
    value = None if key.value is None else Evaluator(finder).in_order(key.value, block.pattern.elements)
    return reductions.Key(value, key.descending, key.nulls_first)


def _distinct_count(block: Block, elements: int, finder: ElementFinder) -> reductions.DistinctCount:
    value = block.reduction.distinct
    assert value is not None
    variable = min(value.variables)
    if value.column == variable:
        return reductions.DistinctCount(True, variable, elements)
    keys = Evaluator(finder).in_order(value, block.pattern.elements)
    assert isinstance(keys, reductions.Operand)
    # NaN, which stands for NULL, sorts last.
    values, codes = np.unique(np.append(keys.values, np.nan), return_inverse=True)
    return reductions.DistinctCount(True, variable, len(values), codes.astype(np.int32))


def cut_arcs(edge: Edge, arcs: Arcs, cut: Cut, block: Block, finder: ElementFinder) -> Arcs:
    """The first arcs of each vertex. Each vertex that the leaf must differ from may take all its parallel arcs."""
    by_arc = Batch(len(arcs.heads), {edge.right: arcs.heads, edge.name: arcs.rows})
    keys = [_key(each, block, finder).of(by_arc) for each in cut.keys] or [np.zeros(by_arc.size)]
    parallel = int(merged(arcs, False)[2].max(initial=0)) if cut.unequal else 0
    passes = np.zeros(by_arc.size, np.bool_)
    passes[
        reductions.first_rows(tails_of(arcs), keys, cut.rows + cut.unequal * parallel, keeps_ties=False)
    ] = True
    return among(arcs, passes)


def counting_if_many(block: Block, seeds: Mapping[str, Vertices], finder: ElementFinder) -> Block:
    """The block, but listing its counted leaf if that hangs from seeds which turn out to have few arcs."""
    edge = block.moves[-1].edges[0] if block.reduction.counted else None
    if edge is None or edge.left not in seeds or block.moves[1:]:
        return block
    offsets, tails = finder.index.arcs(link_of(edge, block.pattern).selection).offsets, seeds[edge.left]
    is_few = (offsets.take(tails + 1) - offsets.take(tails)).sum() < COST_OF_SORTING * offsets[-1]
    return replace(block, reduction=replace(block.reduction, counted="")) if is_few else block


def arc_counter(
    edge: Edge, arcs: Arcs, block: Block, finder: ElementFinder, given: Mapping[str, pa.Array]
) -> CountArcs | None:
    """None if the values that the leaf is compared by cannot be made keys."""
    vertices, tests = block.pattern.vertices, []
    for other, own, signs in compared_with(edge, block) or ():
        values = finder.both((other, own), vertices, given)
        if values is None or (keys := comparable_keys(*values, is_equality=False, ranks_text=True)) is None:
            return None
        tests.append((min(other.variables), *keys, own.variables == {edge.right}, signs))
    if tests:
        _, _, own_keys, by_head, _ = tests[0]
        arcs = among(arcs, own_keys.take(arcs.heads if by_head else arcs.rows) != NULL_KEY)
        # An integer's key as a float may tie with another's, so every test has a say in the order.
        arcs = sorted_within(arcs, [each[2].take(arcs.heads if by_head else arcs.rows) for each in tests])
    bounds = tuple(
        Bound(own_keys.take(arcs.heads if by_head else arcs.rows), column, other_keys, signs)
        for column, other_keys, own_keys, by_head, signs in tests
    )
    rivals = tuple(each.name for each in block.pattern.rivals(edge))
    places = (
        places_of(arcs, finder.index.graph.rows, is_undirected=edge.arrow is Arrow.EITHER) if rivals else ()
    )
    return CountArcs(edge.left, arcs.offsets, bounds, rivals, places, block.reduction.weighs)
