"""Orders the vertices of a part of a pattern that has cycles, for the kernel that counts its matches.

Once the root is bound, any vertex with one other neighbour left can be summed out, which makes a cycle of any
length as cheap as a path from each root.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from kq.planner.optimizer.patterns.estimates import Estimates, intersection
from kq.planner.optimizer.patterns.subtraction import Shape
from kq.planner.plan.patterns.logical import Signs
from kq.planner.plan.patterns.physical import Core, Level, Link, RootedCount, Selection

# In nanoseconds.
COST_PER_ARC = 2
_COST_PER_LEVEL = 40


class _Sum(NamedTuple):
    """The weights that a summed-out level leaves on its neighbour."""

    level: int
    size: float  # How many vertices have one, for each root.
    share: float


class CorePlan:
    """Builds the levels of a core. Its cost is for one root."""

    def __init__(
        self,
        shape: Shape,
        arriving: Mapping[int, Sequence[tuple[int, Link]]],
        root: int,
        rooted_counts: Mapping[int, RootedCount],
        estimates: Estimates,
        output: int,
    ) -> None:
        """`arriving` gives each vertex's links, with their tails. `rooted_counts` has all but the root.

        The matches are counted by the vertex `output`.
        """
        self._output = output
        self._arriving, self._bounds, self._estimates = arriving, shape.bounds, estimates
        self._rooted_counts = rooted_counts
        self._free = list(rooted_counts)
        self._names = shape.members
        self._order = [root]
        self._positions = {root: 0}
        self._used: dict[int, list[Selection]] = defaultdict(list)  # The arcs that leave each vertex.
        self._sums: dict[int, list[_Sum]] = defaultdict(list)
        self._levels: list[Level] = []
        self._cost = 0.0

    def sum_out_leaves(self) -> bool:
        while leaves := list(self._leaves()):
            cost, vertex, onward, link, level, paths = min(leaves, key=lambda leaf: leaf[0])
            if level not in self._levels:
                self._levels.append(level)
                self._cost += cost
            heads = max(1, self._estimates.sizes.vertices(link.selection.head))
            size = min(paths, heads)
            self._sums[onward].append(_Sum(self._levels.index(level) + 1, size, size / heads))
            self._used[onward].append(link.selection.reversed())
            self._free.remove(vertex)
            self._order.append(vertex)
        return bool(self._levels)

    def _leaves(self) -> Iterator[tuple[float, int, int, Link, Level, float]]:
        for vertex in self._free:
            others = [
                (end, link) for end, link in self._arriving[vertex] if end != vertex and end in self._free
            ]
            is_bounded = any((vertex, other) in self._bounds for other in self._free)
            if len(others) != 1 or is_bounded or vertex == self._output or not (sized := self._size(vertex)):
                continue
            onward, link = others[0][0], others[0][1].reversed()
            # Intersecting two rows reads the shorter, where a sum would read all of one.
            if len(self._free) == 2 and self._links_to(vertex) and self._links_to(onward):
                continue
            level = self._level(vertex, link)
            used = [*self._used[vertex], *(each.selection.reversed() for _, each in level.links)]
            paths = min(sized[1] * self._estimates.row_length(link, used), self._estimates.arcs(link))
            yield sized[0] + (sized[1] + paths) * 2 * COST_PER_ARC, vertex, onward, link, level, paths

    def finish(self) -> Core:
        rows = 1.0
        while self._free:
            sized = [(size, vertex) for vertex in self._free if (size := self._size(vertex))]
            if not sized:
                return Core((), math.inf, ())
            fewest = min(found for (_, found), _ in sized)
            ties = [choice for choice in sized if choice[0][1] == fewest]
            (cost, found), vertex = (
                min(ties, key=lambda choice: self._ahead(choice[1])) if ties[1:] else ties[0]
            )
            self._levels.append(self._level(vertex, None))
            for end, link in self._links_to(vertex):
                self._used[end].append(link.selection)
                self._used[vertex].append(link.selection.reversed())
            self._positions[vertex] = len(self._levels)
            self._free.remove(vertex)
            self._order.append(vertex)
            self._cost += rows * cost
            rows *= found
        order = tuple(self._names[vertex][0] for vertex in self._order)
        return Core(tuple(self._levels), self._cost, order, output=self._positions[self._output])

    def _ahead(self, vertex: int) -> float:
        """The length of the rows that later levels would read from a vertex."""
        used = [link.selection.reversed() for _, link in self._links_to(vertex)]
        onward = (link.reversed() for end, link in self._arriving[vertex] if end in self._free)
        return sum(self._estimates.row_length(link, used) for link in onward)

    def _links_to(self, vertex: int) -> list[tuple[int, Link]]:
        return [(end, link) for end, link in self._arriving[vertex] if end in self._positions]

    def _level(self, vertex: int, onward: Link | None) -> Level:
        bounds: list[tuple[int, Signs]] = [
            (position, self._bounds[end, vertex])
            for end, position in self._positions.items()
            if (end, vertex) in self._bounds
        ]
        links = tuple((self._positions[end], link) for end, link in self._links_to(vertex))
        return Level(
            self._rooted_counts[vertex],
            links,
            tuple(bounds),
            tuple(each.level for each in self._sums[vertex]),
            onward,
        )

    def _size(self, vertex: int) -> tuple[float, float] | None:
        """The cost of finding a vertex's candidates, and their number. None if nothing leads to it yet."""
        estimates = self._estimates
        links, sums = self._links_to(vertex), sorted(self._sums[vertex], key=lambda each: each.size)
        if links:
            shortest, found = intersection(
                (estimates.row_length(link, self._used[end]), estimates.spread(link).closing)
                for end, link in links
            )
        elif sums:
            shortest = found = sums.pop(0).size
        else:
            return None
        for each in sums:
            shortest, found = min(shortest, each.size), found * each.share
        rooted = self._rooted_counts[vertex]
        found *= estimates.share(rooted.labels, rooted.conditions)
        return _COST_PER_LEVEL + shortest * COST_PER_ARC, found
