"""Timing whole `sweep` commands."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

SWEEP = str(Path(sys.executable).with_name("sweep"))


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    megabytes: float  # the peak of the largest process


def timed(*arguments: str | Path, cores: int = 1, environment: dict[str, str] | None = None) -> Cost:
    """Run `sweep` on the first so many of the cores that this process may use."""
    chosen = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
    command = ["taskset", "--cpu-list", chosen, SWEEP, *map(str, arguments)]
    began = time.perf_counter()
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=os.environ | (environment or {})
    )
    assert process.stderr is not None
    messages = process.stderr.read().decode()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{messages}")
    return Cost(time.perf_counter() - began, usage.ru_maxrss / 1024)


def run_job(
    job: dict, folder: Path, *options: str | Path, cores: int = 1, environment: dict[str, str] | None = None
) -> Cost:
    """The map is left in `folder`, as map.zarr."""
    (folder / "job.json").write_text(json.dumps(job))
    arguments = ("run", folder / "job.json", "-o", folder / "map.zarr", "--overwrite", *options)
    return timed(*arguments, cores=cores, environment=environment)


def stored(folder: Path, name: str) -> np.ndarray:
    import zarr

    return np.asarray(zarr.open_array(folder / "map.zarr" / name, mode="r")[:]).ravel()
