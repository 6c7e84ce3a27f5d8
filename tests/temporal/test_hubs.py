"""Cycles in time order round vertices with so many rows that the searches go round them."""

import random
from collections import Counter, defaultdict

import pytest

from tests.temporal.brute_force import load


def rows_round_hubs(seed):
    draw = random.Random(seed)
    leaves, hubs, times = 1200, range(1 + seed % 2), draw.choice([30, 10_000])
    spokes = [(draw.choice(hubs), draw.randrange(leaves)) for _ in range(1400 * len(hubs))]
    spokes += [(draw.randrange(leaves), draw.choice(hubs)) for _ in range(1400 * len(hubs))]
    rim = [(leaf, (leaf + draw.randint(-2, 2)) % leaves) for leaf in draw.choices(range(leaves), k=2000)]
    return [(*ends, draw.randrange(times)) for ends in spokes + rim], times


def cycles_through_each(rows, longest, within):
    """It lists every path in time order, and looks up the rows that close it."""
    leaving, between = defaultdict(list), defaultdict(list)
    sources, onward = defaultdict(set), defaultdict(set)
    for source, target, time in rows:
        leaving[source].append((target, time))
        between[source, target].append(time)
        sources[target].add(source)
        onward[source].add(target)
    found = Counter()

    def grow(path, now, deadline):
        if path[-1] in sources[path[0]]:
            found[path] += sum(now < time <= deadline for time in between[path[-1], path[0]])
        if len(path) == longest - 1:
            steps = [(v, time) for v in sources[path[0]] & onward[path[-1]] for time in between[path[-1], v]]
        else:
            steps = leaving[path[-1]] if len(path) < longest else []
        for vertex, time in steps:
            if now < time < deadline and vertex not in path:
                grow((*path, vertex), time, deadline)

    for source, target, time in rows:
        if source != target:
            grow((source, target), time, time + within)
    return +found


@pytest.mark.parametrize("seed", range(2))
def test_cycles_round_hubs_are_those_of_every_path(session, seed):
    rows, times = rows_round_hubs(seed)
    longest, within = 4 - seed, times * 9 // 10
    load(session, rows)
    expected = cycles_through_each(rows, longest, within)
    options = f"LEN 2 TO {longest} INCREASING t WITHIN {within}"
    assert Counter(tuple(cycle) for cycle, _ in session.query(f"LIST CYCLES {options}")) == expected
    assert sum(count for _, count in session.query(f"CYCLES {options}")) == expected.total()
