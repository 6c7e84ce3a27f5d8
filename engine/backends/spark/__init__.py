"""The Spark back end. This module alone can be imported without pyspark."""

import os
import sys
import warnings
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from kq.errors import Error, missing_extra
from kq.planner.specs.settings import Settings

if TYPE_CHECKING:
    from kq.engine.backends.spark.cluster.interface import Cluster

_CONNECT_SESSIONS = "pyspark.sql.connect.session"


def open_cluster(settings: Settings, spark: Any = None) -> "Cluster":
    """Attach to `spark`, else to the Spark that this process runs, else start one by `settings`."""
    # Almost any first use raises it, and kq exchanges Arrow with Spark, never pandas.
    warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
    url = _connect_url(settings, spark)
    spark = spark or (None if settings.master else _active_connect_session())
    if _is_connect(spark) or (url and spark is None):
        try:
            from kq.engine.backends.spark.cluster.connect.cluster import ConnectCluster
        except ImportError as error:
            raise missing_extra("Spark Connect", "connect") from error
        return ConnectCluster(settings, spark, url)
    if find_spec("py4j") is None:
        raise Error(
            "pyspark-client can only connect to a server",
            hint="SET master = 'sc://host:15002', or install kq's 'spark' extra in its place.",
        )
    from kq.engine.backends.spark.cluster.classic.cluster import ClassicCluster

    return ClassicCluster(settings, spark)


def _connect_url(settings: Settings, spark: Any) -> str:
    master = "" if spark else settings.master or os.environ.get("SPARK_REMOTE", "")
    return master if master.startswith("sc://") else ""


def _is_connect(spark: Any) -> bool:
    module = sys.modules.get(_CONNECT_SESSIONS)
    return module is not None and isinstance(spark, module.SparkSession)


def _active_connect_session() -> Any:
    """The session that `SparkSession.builder.remote` made, if any."""
    module = sys.modules.get(_CONNECT_SESSIONS)
    session = module and module.SparkSession._default_session
    return session if session and not session.is_stopped else None
