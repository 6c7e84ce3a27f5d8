"""Collects the algorithms that each family's module defines."""

import copyreg
from typing import Any

from kq.planner.specs import (
    centrality,
    cohesion,
    community,
    connectivity,
    cycles,
    embeddings,
    flows,
    paths,
    programs,
    similarity,
    statistics,
    temporal,
)
from kq.planner.specs.algorithm import Algorithm

FAMILIES: dict[str, tuple[Algorithm[Any], ...]] = {
    module.__name__.rpartition(".")[2]: tuple(
        spec for spec in vars(module).values() if isinstance(spec, Algorithm)
    )
    for module in (
        centrality,
        paths,
        cycles,
        temporal,
        community,
        cohesion,
        connectivity,
        flows,
        similarity,
        embeddings,
        statistics,
        programs,
    )
}

ALGORITHMS = tuple(spec for specs in FAMILIES.values() for spec in specs if not spec.internal)
ALGORITHM_NAMES = frozenset(spec.name for spec in ALGORITHMS)


def family_of(spec: Algorithm[Any]) -> str:
    return next(family for family, specs in FAMILIES.items() if spec in specs)


def _spec_titled(title: str) -> Algorithm[Any]:
    return next(spec for specs in FAMILIES.values() for spec in specs if spec.title == title)


# The registry knows a spec by its identity, so Spark's executors must use their own.
copyreg.pickle(Algorithm, lambda spec: (_spec_titled, (spec.title,)))
