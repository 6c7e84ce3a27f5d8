"""The answer of an analysis that gives a single row of figures. None is NULL."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from kq.udfs.runtime.jobs import Columns

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from kq.engine.backends.spark.graph.run import SparkRun


def one_row(**figures: float | None) -> Columns:
    return {
        name: np.ma.array([0], mask=True) if value is None else np.array([value])
        for name, value in figures.items()
    }


def one_row_on_spark(run: SparkRun[Any], **figures: float | None) -> DataFrame:
    cells = (f"CAST(:{name} AS {run.plan.columns[name]}) AS {name}" for name in figures)
    return run.steps.sql(f"SELECT {', '.join(cells)}", **figures)
