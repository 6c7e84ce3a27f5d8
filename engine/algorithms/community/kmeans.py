"""KMEANS and its CENTERS, by scikit-learn."""

import math
import warnings
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.algorithms.community import points as clustering
from kq.engine.algorithms.community.points import Clusters, Space
from kq.engine.algorithms.registry import local
from kq.engine.backends.local.run import LocalRun
from kq.engine.io.arrays import from_numpy, to_numpy
from kq.errors import missing_extra
from kq.planner.specs.community import KMEANS, KMEANS_CENTERS
from kq.planner.specs.points import KMeansOptions
from kq.udfs.runtime.arrays import Floats, Ints

_RESTARTS = 10
# The squared movement of the centres, as a share of the variance, at which a run ends.
_TOLERANCE = 1e-6
# scikit-learn cannot be interrupted, so it is given about this much arithmetic at a time.
_PRODUCTS_A_CALL = 5e8
_LEAST_ITERATIONS_A_CALL = 4


@local(KMEANS)
def kmeans(run: LocalRun[KMeansOptions]) -> pa.Table:
    table = run.table()
    _, _, numbers = _cluster(run, table)
    names = clustering.names_beside(run, table.column_names)
    return table.rename_columns(names).append_column("cluster", from_numpy(numbers, np.int64))


@local(KMEANS_CENTERS)
def centers(run: LocalRun[KMeansOptions]) -> pa.Table:
    coordinates, clusters, _ = _cluster(run, run.table())
    added = run.analysis.spec.columns
    count, start = len(clusters.sizes), 0
    columns = list(map(from_numpy, (np.arange(count), clusters.sizes, clusters.inertias)))
    for size in coordinates.values():
        values = from_numpy(clusters.centres[:, start : start + (size or 1)].ravel())
        offsets = from_numpy(np.arange(count + 1) * size, np.int32)
        columns.append(pa.ListArray.from_arrays(offsets, values) if size else values)
        start += size or 1
    return pa.table(columns, [*added, *clustering.names_beside(run, list(coordinates))])


def _cluster(run: LocalRun[KMeansOptions], table: pa.Table) -> tuple[dict[str, int], Clusters, Ints]:
    """Each chosen column's vector size or 0, the clusters, and each row's cluster."""
    names = clustering.choose_coordinates(run)
    columns = {name: _read(run, table, name) for name in names}
    sizes = {name: values.shape[1] if values.ndim > 1 else 0 for name, values in columns.items()}
    rows, copies, row_of = _distinct(np.column_stack([columns.pop(name) for name in names]))
    least, greatest = rows.min(axis=0), rows.max(axis=0)
    units = clustering.units_of(least, greatest)
    rows /= units
    _, means, variances = _moments(rows, copies, np.zeros(len(rows), np.int64))
    space = Space.of(units, means[0], np.sqrt(variances[0]) * (least < greatest), run.options.standardized)
    if len(rows) < run.options.k:
        raise clustering.too_few_points(run, len(rows))

    found, labels = np.unique(_fit(run, (rows - space.means) * space.factors, copies), return_inverse=True)
    clusters = space.describe(np.arange(len(found)), *_moments(rows, copies, labels))
    clustering.report_shortfall(run, clusters)
    return sizes, clusters, np.argsort(clusters.found)[labels][row_of]


def _read(run: LocalRun[KMeansOptions], table: pa.Table, name: str) -> Floats:
    column, shape = table[name], [len(table)]
    if pa.types.is_nested(column.type):
        ends = pc.min_max(pc.list_value_length(column)).as_py().values()
        shape.append(clustering.vector_size(run, name, column.null_count, *ends))
        column = pc.list_flatten(column)
    values = to_numpy(column.cast(pa.float64(), safe=False))
    nulls, not_finite = (
        int(np.count_nonzero(flags.reshape(len(table), -1).any(axis=1)))
        for flags in (to_numpy(column.is_null()), ~np.isfinite(values))
    )
    clustering.check_values(run, name, nulls, not_finite)
    return values.reshape(shape)


def _distinct(rows: Floats) -> tuple[Floats, Ints, Ints]:
    """The distinct rows, how often each occurs, and where each given row is among them.

    They come sorted, so the order of the table's rows cannot change what a seed gives.
    """
    order = np.lexsort(rows.T)
    rows = rows[order]
    is_first = np.append(True, (rows[1:] != rows[:-1]).any(axis=1))
    places = np.empty(len(rows), np.int64)
    places[order] = np.cumsum(is_first) - 1
    return rows[is_first], np.bincount(places), places


def _moments(rows: Floats, copies: Ints, labels: Ints) -> tuple[Ints, Floats, Floats]:
    """Each label's size, and the mean and variance of each of its columns."""
    sizes = np.bincount(labels, copies)

    def average(values: Floats) -> Floats:
        return np.column_stack([np.bincount(labels, column * copies) / sizes for column in values.T])

    means = average(rows)
    return sizes.astype(np.int64), means, average((rows - means[labels]) ** 2)


def _fit(run: LocalRun[KMeansOptions], points: Floats, copies: Ints) -> Ints:
    """The labels with the least inertia, over several k-means++ starts."""
    try:
        from sklearn.cluster import KMeans
        from sklearn.exceptions import ConvergenceWarning
        from threadpoolctl import threadpool_limits
    except ImportError:
        raise missing_extra("KMEANS", "ml") from None

    k = run.options.k
    random = np.random.RandomState(np.random.MT19937(run.options.seed % 2**64))
    burst = max(_LEAST_ITERATIONS_A_CALL, math.ceil(_PRODUCTS_A_CALL / (k * points.size)))
    burst = min(burst, clustering.MOST_ITERATIONS)
    best: Any = None
    with threadpool_limits(run.runner.threads, "openmp"), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        for restart in range(_RESTARTS):
            start = "k-means++"
            for _ in range(0, clustering.MOST_ITERATIONS, burst):
                run.runner.advance(clustering.LABEL, restart, _RESTARTS)
                model = KMeans(k, init=start, n_init=1, max_iter=burst, tol=_TOLERANCE, random_state=random)
                start = model.fit(points, sample_weight=copies).cluster_centers_
                if model.n_iter_ < burst:
                    break
            # Equally good clusterings differ in their last bits with the number of threads.
            if best is None or model.inertia_ < best.inertia_ * (1 - 1e-9):
                best = model
    return np.asarray(best.labels_, np.int64)
