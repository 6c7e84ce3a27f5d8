"""KMEANS, by MLlib.

MLlib's own starts often leave two centres in one cluster, and each restart reads the whole table many times.
So many greedy k-means++ starts are tried on a small sample, and MLlib runs from the best few.
"""

import json
from typing import NamedTuple

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql.types import ArrayType

from kq.engine.algorithms.community import points as clustering
from kq.engine.algorithms.community.points import Clusters, Space
from kq.engine.algorithms.registry import messages
from kq.engine.backends.spark.graph.run import SparkRun
from kq.engine.backends.spark.graph.supersteps import Table
from kq.engine.backends.spark.tables.literals import double
from kq.planner.specs import community as specs
from kq.planner.specs.points import KMeansOptions
from kq.udfs.community.kmeans_seeding import best_starts
from kq.udfs.runtime.arrays import Floats

_RESTARTS = 3
_LEAST_SAMPLE = 10_000
_SAMPLE_A_CLUSTER = 10
# The movement of a centre, as a share of the points' spread, at which a run ends.
_TOLERANCE = 1e-4


class _Outcome(NamedTuple):
    coordinates: dict[str, int]  # Each chosen column's vector size, or 0.
    clusters: Clusters
    # The table's columns as c0, c1 and so on, and `found`, which is MLlib's number for the row's cluster.
    rows: Table


@messages(specs.KMEANS)
def kmeans(run: SparkRun[KMeansOptions]) -> DataFrame:
    _, clusters, rows = _cluster(run)
    numbers = np.zeros(run.options.k, np.int64)
    numbers[clusters.found] = np.arange(len(clusters.found))
    names = clustering.names_beside(run, run.table().columns)
    numbered = f"SELECT {_each('c{}', names)}, from_json(:numbers, 'ARRAY<BIGINT>')[found] FROM {rows}"
    return run.steps.sql(numbered, numbers=json.dumps(numbers.tolist())).toDF(*names, "cluster")


@messages(specs.KMEANS_CENTERS)
def centers(run: SparkRun[KMeansOptions]) -> DataFrame:
    coordinates, clusters, _ = _cluster(run)
    added = run.analysis.spec.columns
    listing = np.column_stack([clusters.sizes, clusters.inertias, clusters.centres]).tolist()
    centres, start = [], 2
    for size in coordinates.values():
        centres.append(f"slice(col, {start + 1}, {size})" if size else f"col[{start}]")
        start += size or 1
    text = f"""
        SELECT CAST(pos AS BIGINT), CAST(col[0] AS BIGINT), col[1], {", ".join(centres)}
        FROM (SELECT posexplode(from_json(:listing, 'ARRAY<ARRAY<DOUBLE>>')))"""
    names = clustering.names_beside(run, list(coordinates))
    return run.steps.sql(text, listing=json.dumps(listing)).toDF(*added, *names)


def _cluster(run: SparkRun[KMeansOptions]) -> _Outcome:
    steps, table = run.steps, run.table()
    names = clustering.choose_coordinates(run)
    # Columns go by position, so that no name needs quoting.
    rows = steps.materialize(table.toDF(*(f"c{place}" for place in range(len(table.columns)))))
    sizes = {name: _vector_size(run, rows, name) for name in names}
    parts = [(name, f"[{at}]" if size else "") for name, size in sizes.items() for at in range(size or 1)]
    values = [f"CAST(c{table.columns.index(name)}{index} AS DOUBLE)" for name, index in parts]
    space, scaled, spread = _measure(run, rows, [name for name, _ in parts], values)
    axes = zip(scaled, space.means, space.factors, strict=True)
    point = f"array({', '.join(f'({x} - {double(mean)}) * {double(factor)}' for x, mean, factor in axes)})"
    points = steps.materialize(f"SELECT {point} AS point FROM {rows}")

    sample, weights = _sample(run, points, spread)
    if len(sample) < run.options.k:
        raise clustering.too_few_points(run, len(sample))
    starts = best_starts(sample, weights, run.options.k, _RESTARTS, run.options.seed, steps.query.runner)
    centres = _fit(run, points, starts, _TOLERANCE * spread)

    nearest = """array_min(transform(
        from_json(:centres, 'ARRAY<ARRAY<DOUBLE>>'),
        (centre, i) -> struct(aggregate(zip_with(point, centre, (a, b) -> a - b), 0D, (s, d) -> s + d * d), i)
    )).i"""
    assigned = f"""
        SELECT {_each("c{}", table.columns)}, {nearest} AS found
        FROM (SELECT *, {point} AS point FROM {rows})"""
    labelled = steps.materialize(steps.sql(assigned, centres=json.dumps(centres)))
    moments = f"count(*), {_over('avg', scaled)}, {_over('var_pop', scaled)}"
    summary = steps.sql(f"SELECT found, {moments} FROM {labelled} GROUP BY found").collect()
    clusters = space.describe(*map(np.array, zip(*summary, strict=True)))
    clustering.report_shortfall(run, clusters)
    return _Outcome(sizes, clusters, labelled)


def _vector_size(run: SparkRun[KMeansOptions], rows: Table, name: str) -> int:
    column = f"c{run.table().columns.index(name)}"
    if not isinstance(rows.frame.schema[column].dataType, ArrayType):
        return 0
    found = run.steps.row(
        f"SELECT count_if({column} IS NULL), min(size({column})), max(size({column})) FROM {rows}"
    )
    return clustering.vector_size(run, name, *found)


def _measure(
    run: SparkRun[KMeansOptions], rows: Table, names: list[str], values: list[str]
) -> tuple[Space, list[str], float]:
    """The space, each coordinate in its units, and the points' root mean square distance from their mean."""
    is_odd = [f"abs({value}) >= CAST('inf' AS DOUBLE)" for value in values]  # NaN too, in Spark.
    extremes = f"{_over('min', values)}, {_over('max', values)}"
    present, odd, *ends = run.steps.row(
        f"SELECT {_over('count', values)}, {_over('count_if', is_odd)}, {extremes} FROM {rows}"
    )
    for name, count, not_finite in zip(names, present, odd, strict=True):
        clustering.check_values(run, name, rows.count - count, not_finite)
    least, greatest = np.array(ends)
    units = clustering.units_of(least, greatest)
    scaled = [f"{value} / {double(unit)}" for value, unit in zip(values, units, strict=True)]
    means, deviations = np.array(
        run.steps.row(f"SELECT {_over('avg', scaled)}, {_over('stddev_pop', scaled)} FROM {rows}")
    )
    space = Space.of(units, means, deviations * (least < greatest), run.options.standardized)
    return space, scaled, float(np.linalg.norm(deviations * space.factors))


def _sample(run: SparkRun[KMeansOptions], points: Table, spread: float) -> tuple[Floats, Floats]:
    """Some distinct points (all, if they are few), and how many rows each stands for.

    Far points are likelier, so that small remote clusters are seen (Bachem, Lucic and Krause, 2018). Taking
    the highest importance / chance is priority sampling (Duffield, Lund and Thorup, 2007).
    """
    size = max(_LEAST_SAMPLE, _SAMPLE_A_CLUSTER * run.options.k)
    remoteness = f"aggregate(point, 0D, (s, x) -> s + x * x) / {double(spread**2 or 1)}"
    # Hashed as floats: the mean that was taken off varies in its last bits with the partitions.
    chance = f"(pmod(xxhash64(CAST(:seed AS BIGINT), CAST(point AS ARRAY<FLOAT>)), {2**40}) + 1) / {2**40}"
    drawn = run.steps.sql(
        f"""
        SELECT point, copies, importance, importance / ({chance}) AS priority FROM (
            SELECT point, count(*) AS copies, count(*) * (1 + {remoteness}) AS importance
            FROM {points} GROUP BY point
        ) ORDER BY priority DESC LIMIT {min(size, points.count) + 1}""",
        seed=run.options.seed,
    ).collect()
    threshold = drawn.pop().priority if len(drawn) > size else 0
    weights = [row.copies * max(1, threshold / row.importance) for row in drawn]
    return np.array([row.point for row in drawn]), np.array(weights, np.float64)


def _fit(
    run: SparkRun[KMeansOptions], points: Table, starts: list[Floats], tolerance: float
) -> list[list[float]]:
    """The centres with the least inertia."""
    fits = []
    for restart, start in enumerate(starts):
        run.steps.query.advance(clustering.LABEL, restart, len(starts))
        fits.append(
            run.steps.cluster.fit_kmeans(points.frame, start.tolist(), tolerance, clustering.MOST_ITERATIONS)
        )
    return min(fits, key=lambda fit: fit.inertia).centres


def _each(pattern: str, names: list[str]) -> str:
    return ", ".join(map(pattern.format, range(len(names))))


def _over(aggregate: str, expressions: list[str]) -> str:
    return f"array({', '.join(f'{aggregate}({expression})' for expression in expressions)})"
