"""Every algorithm's spec, one module a family."""

from kq.planner.algorithms import (
    basics,
    betweenness,
    components,
    cycles,
    distances,
    epsilon,
    kmeans,
    spanning,
    structure,
    traversal,
)
from kq.planner.spec import Algorithm

_FAMILIES = (
    basics,
    betweenness,
    epsilon,
    distances,
    traversal,
    cycles,
    components,
    spanning,
    structure,
    kmeans,
)

ALGORITHMS: tuple[Algorithm, ...] = tuple(spec for family in _FAMILIES for spec in family.SPECS)
