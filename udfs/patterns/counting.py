"""Counts the matches of a pattern at each vertex, where the pattern's vertices and edges may repeat.

`sum_over_arcs` does a tree's edges. `count_core` does a part with cycles by Generic Join (Ngo, Ré and Rudra,
2013), which is worst-case optimal: it binds one vertex at a time, reads the shortest of the rows that lead
there, and looks each head up in the others. A row that is looked in often enough is first spread over an array.
The plan is data, so one compiled kernel serves every pattern.
"""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from kq.udfs.patterns.arcs import CountedArcs, first_from
from kq.udfs.patterns.saturating import plus, times
from kq.udfs.primitives.sorted_rows import span, target_of
from kq.udfs.runtime.arrays import Flags, Ints, Vertices
from kq.udfs.runtime.jit import inline, kernel, lean_kernel

IntTable: TypeAlias = Annotated[Ints, 2]
VertexTable: TypeAlias = Annotated[Vertices, 2]

# A binary search costs about as much as reading this many arcs.
_SEARCH_COST = 8
# In `Program.onward`: the level's own candidates are kept as its sums, for a later level to use again.
KEPT = -2


class Program(NamedTuple):
    """The levels of a core. Level 0 is the root, and those that are summed out come next.

    Level l has the entries starts[l]:starts[l + 1] of `links`, `bounds` and `sums`.
    """

    link_starts: Ints
    links: IntTable  # The level of the tail, the relation, and a slot that links with the same two share.
    bound_starts: Ints
    bounds: IntTable  # An earlier level, and whether this one's vertex may be less, equal and greater.
    sum_starts: Ints
    sums: Ints  # Levels that were summed out into this one.
    weighed_by: Ints  # For each level, its row of `weights`, or -1.
    onward: Ints  # For each level that is summed out, the relation along which its weights go. Else -1.
    output: int  # The level by whose vertex the matches are counted.
    weights: IntTable
    # The relations. Each has a row of `offsets` into the other two.
    offsets: IntTable
    heads: Vertices
    counts: Vertices


class Scratch(NamedTuple):
    # For each level: its candidates, their weights and their number, and which of them is bound.
    found: VertexTable
    weights: IntTable
    sizes: Ints
    taken: Ints
    bound: Ints
    products: Ints
    # For each slot: one row's counts by head, whose row that is, and whose row has had how many searches.
    marks: VertexTable
    marked: Ints
    searched: Ints
    searches: Ints
    # For each level that is summed out: its weights by head, and the heads that have one.
    sums: IntTable
    summed: VertexTable
    sum_sizes: Ints


@kernel
def sum_over_arcs(arcs: CountedArcs, values: Ints) -> Ints:
    """For each vertex, the sum of the values at the heads of its arcs. With no values, each is 1."""
    sums = np.empty(len(arcs.offsets) - 1, np.int64)
    for v in range(len(sums)):
        added = 0
        for arc in span(arcs.offsets, v):
            value = values[target_of(arcs.heads, arc)] if len(values) else 1
            added = plus(added, times(value, arcs.counts[arc]))
        sums[v] = added
    return sums


@lean_kernel
def count_core(program: Program, roots: Vertices, scratch: Scratch, stop: Flags, totals: Ints) -> None:
    """`totals` are by place in `roots`, or by vertex if the output is another level than the root."""
    last, output = len(program.onward) - 1, program.output
    first = 1
    while program.onward[first] >= 0:
        first += 1
    bound, taken, sizes, products = scratch.bound, scratch.taken, scratch.sizes, scratch.products
    for index in range(len(roots)):
        bound[0], level = roots[index], 1
        products[first - 1] = (
            1 if program.weighed_by[0] < 0 else program.weights[program.weighed_by[0], bound[0]]
        )
        while not stop[0]:
            size = _find_candidates(program, scratch, level)
            if level < first:
                _sum_onward(program, scratch, level, size)
                level += 1
                continue
            sizes[level], taken[level] = size, 0
            if program.onward[level] == KEPT:
                _keep(scratch, level, size)
            if level == last:
                added, weights = 0, scratch.weights[level]
                if output == last:
                    for i in range(size):
                        place = scratch.found[level, i]
                        totals[place] = plus(totals[place], times(weights[i], products[level - 1]))
                else:
                    for i in range(size):
                        added = plus(added, weights[np.uint64(i)])
                    place = bound[output] if output else index
                    totals[place] = plus(totals[place], times(added, products[level - 1]))
                level -= 1
            while level >= first and taken[level] == sizes[level]:
                level -= 1
            if level < first:
                break
            bound[level] = scratch.found[level, taken[level]]
            products[level] = times(products[level - 1], scratch.weights[level, taken[level]])
            taken[level] += 1
            level += 1


@inline
def _find_candidates(program: Program, scratch: Scratch, level: int) -> int:
    """Fill the level's `found` and `weights`, and return their number."""
    found, weights, heads, counts = (
        scratch.found[level],
        scratch.weights[level],
        program.heads,
        program.counts,
    )
    # The source to read. A row that stays the same from call to call is better looked up, since it is marked once.
    chosen, least_cost, low, high = -1, 2**62, 0, 0
    for link in range(program.link_starts[level], program.link_starts[level + 1]):
        owner, relation = program.links[link, 0], program.links[link, 1]
        start, end = (
            program.offsets[relation, scratch.bound[owner]],
            program.offsets[relation, scratch.bound[owner] + 1],
        )
        cost = (end - start) * (1 if owner == level - 1 else _SEARCH_COST)
        if cost < least_cost:
            chosen, least_cost, low, high = link, cost, start, end
    chosen_sum = -1
    for entry in range(program.sum_starts[level], program.sum_starts[level + 1]):
        if scratch.sum_sizes[program.sums[entry]] * _SEARCH_COST < least_cost:
            chosen, chosen_sum, least_cost = -1, entry, scratch.sum_sizes[program.sums[entry]] * _SEARCH_COST
    if not least_cost:
        return 0
    size, applied = 0, -1
    if chosen < 0:
        source = program.sums[chosen_sum]
        size = scratch.sum_sizes[source]
        for i in range(size):
            found[i] = scratch.summed[source, i]
            weights[i] = scratch.sums[source, found[i]]
    else:
        for entry in range(program.bound_starts[level], program.bound_starts[level + 1]):
            other, allows_equal = scratch.bound[program.bounds[entry, 0]], program.bounds[entry, 2]
            if not program.bounds[entry, 1]:
                low = first_from(heads, low, high, other + 1 - allows_equal)
            if not program.bounds[entry, 3]:
                high = first_from(heads, low, high, other + allows_equal)
        # The first look-up is made as the row is read.
        for link in range(program.link_starts[level + 1] - 1, program.link_starts[level] - 1, -1):
            if applied < 0 and link != chosen and _is_marked(program, scratch, link, high - low):
                applied = link
        is_one_sum = program.sum_starts[level + 1] - program.sum_starts[level] == 1
        if _needs_only_a_sum(program, level) and (applied >= 0 or is_one_sum):
            added = 0
            if is_one_sum:
                sums = scratch.sums[program.sums[program.sum_starts[level]]]
                for arc in range(np.uint64(low), np.uint64(high)):
                    added = plus(added, times(sums[np.uint32(heads[arc])], counts[arc]))
            else:
                marks = scratch.marks[program.links[applied, 2]]
                for arc in range(np.uint64(low), np.uint64(high)):
                    added += np.int64(marks[np.uint32(heads[arc])]) * counts[arc]
            weights[0] = added
            return 1
        if applied >= 0:
            marks = scratch.marks[program.links[applied, 2]]
            for arc in range(np.uint64(low), np.uint64(high)):
                weight = np.int64(marks[np.uint32(heads[arc])]) * counts[arc]
                found[np.uint64(size)], weights[np.uint64(size)] = heads[arc], weight
                size += weight != 0
        else:
            size = high - low
            for i in range(size):
                found[np.uint64(i)], weights[np.uint64(i)] = (
                    heads[np.uint64(low + i)],
                    counts[np.uint64(low + i)],
                )
    for link in range(program.link_starts[level], program.link_starts[level + 1]):
        if size and link != chosen and link != applied:
            if _is_marked(program, scratch, link, size):
                size = _multiply(found, weights, size, scratch.marks[program.links[link, 2]])
            else:
                size = _multiply_by_search(program, scratch, link, level, size)
    for entry in range(program.sum_starts[level], program.sum_starts[level + 1]):
        if entry != chosen_sum:
            size = _multiply(found, weights, size, scratch.sums[program.sums[entry]])
    if program.weighed_by[level] >= 0:
        size = _multiply(found, weights, size, program.weights[program.weighed_by[level]])
    for entry in range(program.bound_starts[level], program.bound_starts[level + 1]):
        other, kept = scratch.bound[program.bounds[entry, 0]], 0
        for i in range(size):
            vertex = found[i]
            found[kept], weights[kept] = vertex, weights[i]
            kept += program.bounds[entry, 1 + (vertex >= other) + (vertex > other)]
        size = kept
    return size


@inline
def _needs_only_a_sum(program: Program, level: int) -> bool:
    """Whether it is the last level, and two links or sums are all that it has."""
    sources = program.link_starts[level + 1] - program.link_starts[level]
    sources += program.sum_starts[level + 1] - program.sum_starts[level]
    is_plain = (
        program.bound_starts[level + 1] == program.bound_starts[level] and program.weighed_by[level] < 0
    )
    return bool(level == len(program.onward) - 1 and level != program.output and sources == 2 and is_plain)


@inline
def _is_marked(program: Program, scratch: Scratch, link: int, searches: int) -> bool:
    """Mark a link's row once the searches in it, these included, would have cost as much as marking it."""
    owner, slot = scratch.bound[program.links[link, 0]], program.links[link, 2]
    if scratch.marked[slot] != owner:
        offsets, marks = program.offsets[program.links[link, 1]], scratch.marks[slot]
        earlier = scratch.searches[slot] if scratch.searched[slot] == owner else 0
        scratch.searched[slot], scratch.searches[slot] = owner, earlier + searches
        if (earlier + searches) * _SEARCH_COST >= offsets[owner + 1] - offsets[owner]:
            if scratch.marked[slot] >= 0:
                for arc in span(offsets, scratch.marked[slot]):
                    marks[target_of(program.heads, arc)] = 0
            for arc in span(offsets, owner):
                marks[target_of(program.heads, arc)] = program.counts[arc]
            scratch.marked[slot] = owner
    return bool(scratch.marked[slot] == owner)


@inline
def _multiply(found: Vertices, weights: Ints, size: int, factors: Ints | Vertices) -> int:
    """Multiply each weight by its vertex's factor, and drop the zeros."""
    kept = 0
    for i in range(np.uint64(size)):
        vertex = found[i]
        weight = times(weights[i], factors[np.uint32(vertex)])
        found[np.uint64(kept)], weights[np.uint64(kept)] = vertex, weight
        kept += weight != 0
    return kept


@inline
def _multiply_by_search(program: Program, scratch: Scratch, link: int, level: int, size: int) -> int:
    found, weights = scratch.found[level], scratch.weights[level]
    relation, owner = program.links[link, 1], scratch.bound[program.links[link, 0]]
    start, end = program.offsets[relation, owner], program.offsets[relation, owner + 1]
    kept = 0
    for i in range(size):
        arc = first_from(program.heads, start, end, found[i])
        if arc < end and program.heads[arc] == found[i]:
            found[kept], weights[kept] = found[i], times(weights[i], program.counts[arc])
            kept += 1
    return kept


@inline
def _keep(scratch: Scratch, level: int, size: int) -> None:
    sums, summed = scratch.sums[level], scratch.summed[level]
    for i in range(scratch.sum_sizes[level]):
        sums[target_of(summed, i)] = 0
    for i in range(size):
        summed[i] = scratch.found[level, i]
        sums[target_of(summed, i)] = scratch.weights[level, i]
    scratch.sum_sizes[level] = size


@inline
def _sum_onward(program: Program, scratch: Scratch, level: int, size: int) -> None:
    sums, summed, offsets = scratch.sums[level], scratch.summed[level], program.offsets[program.onward[level]]
    for i in range(scratch.sum_sizes[level]):
        sums[target_of(summed, i)] = 0
    count = 0
    for i in range(size):
        weight = scratch.weights[level, i]
        for arc in span(offsets, scratch.found[level, i]):
            head = target_of(program.heads, arc)
            before = sums[head]
            sums[head] = plus(before, times(weight, program.counts[arc]))
            summed[np.uint64(count)] = head
            count += before == 0
    scratch.sum_sizes[level] = count
