"""Runs BETWEENNESS on an executor that has the simulator and a GPU called 7. The driver has neither."""

import json
import os
import sys
from pathlib import Path

import kq
from kq.engine.backends.spark import open_cluster
from kq.planner.optimizer import cost
from kq.planner.specs.settings import Settings

discovery = Path("discover.sh").resolve()
discovery.write_text("""#!/bin/sh\necho '{"name": "gpu", "addresses": ["7"]}'\n""")
discovery.chmod(0o700)
with Path(os.environ["SPARK_CONF_DIR"], "spark-defaults.conf").open("a") as settings:
    settings.write(
        "spark.worker.resource.gpu.amount 1\n"
        f"spark.worker.resource.gpu.discoveryScript {discovery}\n"
        "spark.executor.resource.gpu.amount 1\n"
        "spark.task.resource.gpu.amount 1\n"
        "spark.executorEnv.NUMBA_ENABLE_CUDASIM 1\n"
    )

cluster = open_cluster(Settings(master="local-cluster[1,1,512]"))
found = {}
with kq.connect(
    backend="spark", spark=cluster.shared, strategy="broadcast", device="gpu", gpu_block_threads=32
) as session:
    session.register("g", [tuple(edge) for edge in json.loads(sys.argv[1])])
    try:
        session.query("BETWEENNESS")
    except kq.Error as error:
        found["refusal"] = error.message
    # The simulator's one device is now the one that the task is given.
    cluster.context.environment["CUDA_VISIBLE_DEVICES"] = "7"
    found["scores"] = [tuple(row) for row in session.query("BETWEENNESS")]
    # Under `auto`, the task's GPU now fails it, since there is no driver.
    cluster.context.environment |= {"NUMBA_ENABLE_CUDASIM": "0", "NUMBA_CUDA_DRIVER": str(discovery)}
    cost.GPU_START_SECONDS = 0
    fallen_back = session.query("SET device = 'auto'; BETWEENNESS")
    found["fallback"], found["notices"] = [tuple(row) for row in fallen_back], fallen_back.notices
print(json.dumps(found))
