"""Plans a count that lists no match.

A part of the pattern that hangs by one edge is summed into the vertex that it hangs from (Yannakakis, 1981).
What has cycles is a core, whose vertices are bound one at a time.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from kq.planner.optimizer.patterns.cores import COST_PER_ARC, CorePlan
from kq.planner.optimizer.patterns.demands import Context
from kq.planner.optimizer.patterns.estimates import planning_cost
from kq.planner.optimizer.patterns.hubs import SHARE_WITHOUT_HUBS
from kq.planner.optimizer.patterns.subtraction import MustList, Shape, signed_shapes
from kq.planner.plan.patterns.logical import Labels, Pattern
from kq.planner.plan.patterns.physical import HUB, NO_HUB, Core, Count, Factor, Link, RootedCount, Term

# In nanoseconds.
_COST_PER_VERTEX = 2
_COST_PER_CALL = 30_000
_MOST_ROOTS = 8


def plan_count(
    pattern: Pattern,
    by: str | None,
    searched: Collection[str],
    factors: Mapping[str, tuple[Factor, ...]],
    context: Context,
) -> Count | None:
    """None if the matches must be listed."""
    coefficients: dict[tuple[RootedCount, ...], int] = defaultdict(int)
    costs: dict[RootedCount, float] = {}
    try:
        for coefficient, shape in signed_shapes(
            pattern, searched, context.estimates.sizes, context.has_loops
        ):
            root = next((number for number, names in shape.members.items() if by in names), None)
            parts = _Decomposition(shape, factors, context).parts(root)
            coefficients[tuple(rooted for rooted, _ in parts)] += coefficient
            costs.update(parts)
    except MustList:
        return None
    terms = tuple(Term(coefficient, parts) for parts, coefficient in coefficients.items() if coefficient)
    cost = sum(costs[rooted] for rooted in {rooted for term in terms for rooted in term.parts})
    return Count(terms, by, cost) if cost < math.inf else None


def _members(vertices: int) -> Iterator[int]:
    """Sets of vertices are the bits of an integer."""
    while vertices:
        yield (vertices & -vertices).bit_length() - 1
        vertices &= vertices - 1


class _Decomposition:
    def __init__(self, shape: Shape, factors: Mapping[str, tuple[Factor, ...]], context: Context) -> None:
        self._splits = context.has_kernels  # Only the kernels count from hubs.
        self._shape = shape
        self._factors = factors
        self._estimates = context.estimates
        self._links: dict[int, list[tuple[int, Link]]] = {vertex: [] for vertex in shape.members}  # Arriving.
        self._neighbours = dict.fromkeys(shape.members, 0)
        for tail, head, link in shape.links:
            self._links[head].append((tail, link))
            if tail != head:
                self._links[tail].append((head, link.reversed()))
        for first, second in (*(link[:2] for link in shape.links), *shape.bounds):
            self._neighbours[first] |= 1 << second
            self._neighbours[second] |= 1 << first
        self._rooted_counts: dict[tuple[int, int], tuple[RootedCount, float]] = {}

    def parts(self, root: int | None) -> list[tuple[RootedCount, float]]:
        """One rooted count for each component, with its cost. That of `root` comes first."""
        parts: list[tuple[RootedCount, float]] = []
        for component in self._components(sum(1 << vertex for vertex in self._shape.members)):
            is_first = root is not None and component >> root & 1
            roots = [root] if root is not None and is_first else self._roots(component)
            best = self._rooted(roots[0], component & ~(1 << roots[0]))
            for tried, other in enumerate(roots[1:], 1):
                if best[1] > tried * planning_cost(component.bit_count()):
                    best = min(best, self._rooted(other, component & ~(1 << other)), key=lambda part: part[1])
            parts.insert(0 if is_first else len(parts), best)
        return parts

    def _components(self, vertices: int) -> Iterator[int]:
        while vertices:
            component = frontier = vertices & -vertices
            while frontier:
                reached = 0
                for vertex in _members(frontier):
                    reached |= self._neighbours[vertex]
                frontier = reached & vertices & ~component
                component |= frontier
            yield component
            vertices &= ~component

    def _roots(self, component: int) -> list[int]:
        """The vertices on or between cycles. For a tree, one at its centre."""
        while True:
            leaves = [
                v
                for v in _members(component)
                if (self._neighbours[v] & component & ~(1 << v)).bit_count() < 2
            ]
            if len(leaves) in (0, component.bit_count()):
                roots = sorted(_members(component), key=self._count)
                return roots[:1] if leaves else roots[:_MOST_ROOTS]
            component &= ~sum(1 << leaf for leaf in leaves)

    def _count(self, vertex: int) -> float:
        return self._estimates.vertices(self._shape.labels[vertex], self._shape.conditions[vertex])

    def _rooted(self, vertex: int, hanging: int) -> tuple[RootedCount, float]:
        """The rooted count of a vertex and of the vertices that hang from it."""
        if (vertex, hanging) in self._rooted_counts:
            return self._rooted_counts[vertex, hanging]
        branches: list[tuple[Link, RootedCount | None]] = [
            (link, None) for end, link in self._links[vertex] if end == vertex
        ]
        cores, cost = [], 0.0
        for component in self._components(hanging):
            links = [(end, link) for end, link in self._links[vertex] if component >> end & 1]
            if len(links) == 1 and (self._neighbours[vertex] & component).bit_count() == 1:
                [(child, link)] = links
                rooted, below = self._rooted(child, component & ~(1 << child))
                branches.append((link.reversed(), rooted))
                cost += below + self._estimates.arcs(link) * COST_PER_ARC
            else:
                cores.append(self._core(vertex, component))
                cost += cores[-1].cost
            cost += _COST_PER_CALL + self._estimates.everyone * _COST_PER_VERTEX
        shape = self._shape
        factors = tuple(each for name in shape.members[vertex] for each in self._factors.get(name, ()))
        # In a fixed order, so that equal counts are found to be equal and are computed once.
        parts = tuple(sorted(branches, key=hash)), tuple(sorted(cores, key=hash))
        self._rooted_counts[vertex, hanging] = (
            RootedCount(shape.labels[vertex], shape.conditions[vertex], factors, *parts),
            cost,
        )
        return self._rooted_counts[vertex, hanging]

    def _core(self, root: int, component: int) -> Core:
        hanging = {}
        for vertex in _members(component):
            rest = self._components(component & ~(1 << vertex))
            hanging[vertex] = sum(part for part in rest if not part & self._neighbours[root])
        block = component
        for vertices in hanging.values():
            block &= ~vertices
        if any(
            link.reach and (block | 1 << root) >> end & 1
            for v in _members(block)
            for end, link in self._links[v]
        ):
            raise MustList
        rooted_counts = {vertex: self._rooted(vertex, hanging[vertex]) for vertex in _members(block)}
        own = {vertex: rooted for vertex, (rooted, _) in rooted_counts.items()}
        core = self._planned(root, own, root, {})
        # Where every vertex is next to the root, an intersection already avoids a hub's row.
        planning = block.bit_count() * planning_cost(block.bit_count())
        if (
            self._splits
            and block & ~self._neighbours[root]
            and self._estimates.repays_splitting(core.cost, planning)
        ):
            core = self._split_at_hubs(root, own, core.cost) or core
        return replace(core, cost=core.cost + sum(cost for _, cost in rooted_counts.values()))

    def _split_at_hubs(self, root: int, own: Mapping[int, RootedCount], cost: float) -> Core | None:
        """Counts each match that has a hub from the first such vertex, if that costs less. The root may be one."""
        core = self._planned(root, own, root, dict.fromkeys(own, NO_HUB))
        if core.cost > SHARE_WITHOUT_HUBS * cost:
            return None
        from_hubs, unweighted = [], RootedCount(self._shape.labels[root], frozenset(), (), (), ())
        for at, start in enumerate(own):
            others = {vertex: rooted for vertex, rooted in own.items() if vertex != start} | {
                root: unweighted
            }
            labels = dict.fromkeys(list(own)[:at], NO_HUB) | {start: HUB}
            from_hubs.append(replace(self._planned(start, others, root, labels), start=own[start]))
        split = replace(core, from_hubs=tuple(from_hubs), cost=sum(each.cost for each in (core, *from_hubs)))
        return split if split.cost < cost else None

    def _planned(
        self, start: int, own: Mapping[int, RootedCount], output: int, labels: Mapping[int, Labels]
    ) -> Core:
        """The cheaper of two orders, where some vertices have further labels."""
        links = self._links
        if labels:
            links = {
                head: [(tail, _between(link, labels.get(tail), labels.get(head))) for tail, link in arriving]
                for head, arriving in links.items()
            }
        plans = [CorePlan(self._shape, links, start, own, self._estimates, output).finish()]
        if (summing := CorePlan(self._shape, links, start, own, self._estimates, output)).sum_out_leaves():
            plans.append(summing.finish())
        core = min(plans, key=lambda plan: plan.cost)
        starts = self._estimates.sizes.vertices(HUB) if start != output else self._count(start)
        return replace(core, cost=core.cost * max(1, starts))


def _between(link: Link, tail: Labels | None, head: Labels | None) -> Link:
    own = link.selection
    return link._replace(
        selection=own._replace(tail=own.tail.union(tail or ()), head=own.head.union(head or ()))
    )
