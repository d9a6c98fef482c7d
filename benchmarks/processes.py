"""Timing whole processes."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import NamedTuple

SHARED = Path(os.environ.get("JAXPSHA_SHARED", Path(__file__).resolve().parents[2] / "shared")).resolve()
JAXPSHA = sys.executable, "-c", "from jaxpsha.cli import main; main()"


class Timing(NamedTuple):
    seconds: float
    memory: float  # the peak of the largest process, in GB
    printed: str


def timed(*command, kill_after=None, **environment):
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | environment)
        killer = threading.Timer(kill_after or 0, process.kill)
        if kill_after:
            killer.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        killer.cancel()
        log.seek(0)
        if kill_after and process.returncode == 0:
            sys.exit("The run finished before it could be killed: the machine's speed is too unsteady for timing.")
        if process.returncode != (-9 if kill_after else 0):
            sys.exit(f"{' '.join(map(str, command))} ended with status {process.returncode}:\n{log.read()}")
        return Timing(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9, log.read())
