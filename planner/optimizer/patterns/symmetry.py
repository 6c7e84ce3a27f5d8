"""Finds vertices that a pattern treats alike. The matches with them in one order tell the number in any."""

import math
from collections import Counter
from collections.abc import Collection, Hashable
from dataclasses import replace
from itertools import pairwise

from kq.planner.plan.patterns.logical import ASCENDING, UNEQUAL, Comparison, Pattern, negated


def ordered_twins(pattern: Pattern, fixed: Collection[str], has_loops: bool) -> tuple[list[Comparison], int]:
    """An order for adjacent vertices that can be swapped, and how many matches each then stands for.

    Without self-loops such vertices differ in every match, so each of their permutations is another match.
    """
    if has_loops or _hides_roles(pattern):
        return [], 1
    fixed = {*fixed, *(name for each in pattern.comparisons if each.signs != UNEQUAL for name in each[:2])}
    fixed |= _under_modes(pattern)
    adjacent = pattern.adjacent
    classes: list[list[str]] = []
    for name in (name for name in pattern.vertices if name not in fixed):
        for twins in classes:
            if frozenset((name, twins[0])) in adjacent and _are_twins(pattern, name, twins[0]):
                twins.append(name)
                break
        else:
            classes.append([name])
    order = [Comparison(*pair, ASCENDING) for twins in classes for pair in pairwise(twins)]
    return order, math.prod(math.factorial(len(twins)) for twins in classes)


def unordered_twins(pattern: Pattern, fixed: Collection[str]) -> tuple[tuple[Comparison, ...], int]:
    """The comparisons, with a < b as a <> b if no edge joins the two and they can be swapped, and a divisor.

    That doubles the count, and lets both be summed out, since an inequality is subtracted.
    """
    for order in () if _hides_roles(pattern) else pattern.comparisons:
        first, second = pair = order[:2]
        is_free = frozenset(pair) not in pattern.adjacent and not set(pair) & {*fixed, *_under_modes(pattern)}
        if first != second and is_free and order.signs in (ASCENDING, negated(ASCENDING)):
            others = replace(
                pattern, comparisons=tuple(each for each in pattern.comparisons if each is not order)
            )
            if _are_twins(others, first, second):
                return (*others.comparisons, Comparison(first, second, UNEQUAL)), 2
    return pattern.comparisons, 1


def _hides_roles(pattern: Pattern) -> bool:
    return bool(pattern.probes) or any(edge.hops or edge.conditions for edge in pattern.edges.values())


def _under_modes(pattern: Pattern) -> set[str]:
    return {name for path in pattern.paths if path.mode for name in path.vertices}


def _are_twins(pattern: Pattern, first: str, second: str) -> bool:
    return _role(pattern, first, second) == _role(pattern, second, first)


def _role(pattern: Pattern, vertex: str, twin: str) -> Counter[Hashable]:
    """All that the pattern says of a vertex, with its twin unnamed."""
    own = pattern.vertices[vertex]
    role = Counter[Hashable]([(own.labels, own.conditions)])
    for edge in (
        each.leaving(vertex) for each in pattern.edges.values() if vertex in (each.left, each.right)
    ):
        role[None if edge.right == twin else edge.right, edge.arrow, edge.clause, edge.types] += 1
    for other, _, signs in pattern.comparisons_with(vertex):
        role[None if other == twin else other, signs] += 1
    return role
