"""COMPONENTS."""

from __future__ import annotations

from typing import TYPE_CHECKING

from kq.engine.algorithms.registry import local, messages
from kq.engine.backends.local.run import LocalRun
from kq.planner.specs import connectivity as specs
from kq.udfs.runtime.jobs import Columns

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from kq.engine.backends.spark.graph.run import SparkRun


@local(specs.COMPONENTS)
def components(run: LocalRun[specs.ComponentsOptions]) -> Columns:
    from kq.udfs.connectivity.components import strong_components, weak_components

    graph = run.graph()
    label = strong_components if run.options.strong else weak_components
    return {"id": run.numbering.everyone, "component": label(graph)}


@messages(specs.COMPONENTS)
def components_on_spark(run: SparkRun[specs.ComponentsOptions]) -> DataFrame:
    from kq.engine.backends.spark.graph.components import label_components

    return label_components(run.graph, strong=run.options.strong)
