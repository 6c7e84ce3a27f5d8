"""Arranges a repeated edge's arcs so that those which may follow a row are found by binary search.

The graph keeps the result, if nothing but its rows decide the conditions, so that a later walk from one
vertex reads only what it reaches.
"""

from collections import Counter
from typing import Any

import pyarrow as pa

from kq.engine.algorithms.patterns.keys import comparable_keys
from kq.engine.algorithms.patterns.selecting import ElementFinder
from kq.planner.optimizer.patterns.estimates import row_link
from kq.planner.plan.patterns.logical import UNEQUAL, Edge, attribute_of, current, negated
from kq.udfs.patterns.arcs import Arcs, by_key, restricted
from kq.udfs.patterns.consecutive import Consecutive, successors
from kq.udfs.runtime.arrays import Ints


def consecutive_arcs(edge: Edge, finder: ElementFinder) -> tuple[Arcs, Consecutive]:
    """The arcs from the edge's left, and the tests in the order in which a path from there meets its rows."""
    if not edge.consecutive:
        return _arranged(edge, finder)

    def arrays() -> tuple[Any, ...]:
        arcs, tests = _arranged(edge, finder)
        return *arcs, *tests

    found = finder.kept("consecutive", edge, arrays)
    return Arcs(*found[: len(Arcs._fields)]), Consecutive(*found[len(Arcs._fields) :])


def successors_of(edge: Edge, arcs: Arcs, tests: Consecutive, finder: ElementFinder) -> tuple[Ints, Ints]:
    return finder.kept("successors", edge, lambda: successors(arcs, tests))


def _arranged(edge: Edge, finder: ElementFinder) -> tuple[Arcs, Consecutive]:
    index, link = finder.index, row_link(edge)
    tests, attributes = [], []
    for before, after, signs in edge.consecutive_sides:
        keys = finder.keys(before, after, signs)
        assert keys is not None
        tests.append((keys[1], keys[0], negated(signs)) if edge.is_reversed else (*keys, signs))
        name = attribute_of(current((before if edge.is_reversed else after).column))
        is_range = name and signs != UNEQUAL and index.edge_column(name).type != pa.string()
        attributes.append(name if is_range else "")
    if not any(attributes):
        return finder.arcs(link), Consecutive.of(finder.arcs(link), tests)
    [(name, _)] = Counter(filter(None, attributes)).most_common(1)

    def ordered() -> Arcs:
        keys = comparable_keys(index.edge_column(name), index.edge_column(name)[:0], is_equality=False)
        assert keys is not None
        return by_key(index.arcs(link.selection), keys[0])

    arcs = index.cached(("ordered", link.selection, name), ordered)
    if link.conditions:
        arcs = Arcs(*restricted(arcs, finder.rows_passing(link)))
    places = sorted(range(len(tests)), key=lambda at: attributes[at] != name)
    return arcs, Consecutive.of(arcs, [tests[at] for at in places])
