"""For tests that run kq in a process of its own."""

import sys
import time

KQ = [sys.executable, "-m", "kq"]
# Only a hung process should ever reach this. It is no speed target.
PATIENCE_SECONDS = 180


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.002)
    return outcome
