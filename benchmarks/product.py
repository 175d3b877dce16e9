"""Timing whole `sweep` commands."""

import compileall
import json
import math
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.planes import ROOT

SWEEP = str(Path(sys.executable).with_name("sweep"))


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    megabytes: float  # the peak of the largest process


def write_bytecode(checkout: Path) -> None:
    """As installing a package does. Under PYTHONDONTWRITEBYTECODE, every command would parse the source again."""
    for package in ("sweep", "jobs", "kernels"):
        compileall.compile_dir(checkout / package, quiet=1)


def timed(
    *arguments: str | Path, cores: int = 1, environment: dict[str, str] | None = None, limit: float | None = None
) -> Cost:
    """Run `sweep` on the first so many of the cores that this process may use.

    It is this checkout's, unless `environment` has another PYTHONPATH. Past `limit` seconds, its time is infinite.
    """
    chosen = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
    command = ["taskset", "--cpu-list", chosen, SWEEP, *map(str, arguments)]
    variables = os.environ | {"PYTHONPATH": str(ROOT)} | (environment or {})
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=variables) as process:
        assert process.stderr is not None
        deadline = threading.Timer(limit or threading.TIMEOUT_MAX, os.kill, (process.pid, signal.SIGKILL))
        deadline.start()
        try:
            messages = process.stderr.read().decode()
        finally:
            deadline.cancel()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    seconds, megabytes = time.perf_counter() - began, usage.ru_maxrss / 1024
    if limit and seconds >= limit:
        return Cost(math.inf, megabytes)
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{messages}")
    return Cost(seconds, megabytes)


def run_job(job: dict, folder: Path, *options: str | Path, **conditions: Any) -> Cost:
    """The map is left in `folder`, as map.zarr. `conditions` are those of `timed`."""
    (folder / "job.json").write_text(json.dumps(job))
    shutil.rmtree(folder / "map.zarr", ignore_errors=True)
    arguments = ("run", folder / "job.json", "-o", folder / "map.zarr", *options)
    return timed(*arguments, **conditions)


def stored(folder: Path, name: str) -> np.ndarray:
    import zarr

    return np.asarray(zarr.open_array(folder / "map.zarr" / name, mode="r")[:]).ravel()
