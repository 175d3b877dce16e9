"""Computing maps: `sweep.run`, `sweep.retry` and `sweep.check`."""

from __future__ import annotations

import math
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jobs.compute.estimate import estimate
from jobs.compute.plan import plan_job
from jobs.compute.summary import Summary
from jobs.execute.resources import Resources
from jobs.execute.runner import retry_map, run_plan
from jobs.spec.job import Axis, Job, JobSource, Refine, Solver, Starts
from jobs.spec.samples import Samples
from jobs.store.locations import locate
from jobs.store.tiles import count_tiles
from kernels.errors import InputError
from sweep.progress import showing_progress
from sweep.results.jobs import CheckReport

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["Axis", "Job", "Refine", "Samples", "Solver", "Starts", "check", "retry", "run"]

MapPath = str | os.PathLike[str]


def run(
    job: JobSource,
    output: MapPath | None = None,
    *,
    workers: int | None = None,
    scheduler: str | Any = None,
    device: str = "cpu",
    overwrite: bool = False,
    tile_cells: int | None = None,
    progress: bool = True,
    wait_for_workers: float | None = None,
) -> xr.Dataset:
    """Compute a job's map, and open it.

    Args:
        job: A job file in TOML or JSON, a dict with the structure of one, a `Job`, or a map whose job to repeat.
        output: The map's folder or fsspec URL. If it holds an unfinished map of the same job, the rest is computed.
            With no output, the map is kept only in memory.
        workers: The number of local processes. By default there is one for each GPU, or for each core that the
            process may use, as far as the free memory goes.
        scheduler: A Dask scheduler to compute on instead: its address, such as `tcp://host:8786`, or a Dask client or
            cluster of your own, which is left running.
        device: What to compute on: `cpu` or `gpu`.
        overwrite: Whether to delete whatever is at the output first. Otherwise anything but a map of this job is
            refused.
        tile_cells: The most cells that one task computes and saves. It changes no result.
        progress: Whether to show the rate, the time left and a closing summary.
        wait_for_workers: The seconds for which the run may be without a worker before it stops. By default that is
            under a minute, except that a scheduler's first worker is waited for as long as it takes.

    Returns:
        The map, as `sweep.open` gives it.

    Examples:
        ```python
        import sweep

        axes = {"w1": sweep.Axis(start=0.05, stop=0.4, num=8), "w3": [0.75]}
        dataset = sweep.run(sweep.Job(model="holling2-harvest", axes=axes), workers=1)
        print(dataset.sweep.query(along="w1"))
        ```
    """
    resources = Resources.chosen(workers, scheduler, device, wait_for_workers)
    if output is not None:
        return _opened(output, compute(job, output, resources, overwrite, progress, tile_cells), progress)
    if resources.scheduler:
        raise InputError("A scheduler's workers write the map themselves. Give an output that they can all reach.")
    with tempfile.TemporaryDirectory(prefix="sweep-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "map.zarr")
        summary = compute(job, path, resources, False, progress, tile_cells)
        return _opened(path, replace(summary, path=None), progress).load()


def retry(
    path: MapPath,
    *,
    max_steps: int | None = None,
    job: JobSource | None = None,
    workers: int | None = None,
    scheduler: str | Any = None,
    device: str = "cpu",
    progress: bool = True,
    wait_for_workers: float | None = None,
) -> xr.Dataset:
    """Compute a map's undecided and failed cells again, in place and with a larger budget, and open it.

    Args:
        path: The map's folder or URL.
        max_steps: The budget of solver steps for each orbit. By default it is ten times the largest so far.
        job: The map's job. It is needed only if the model is a Python function, which a map cannot hold.
        workers: The number of local processes. By default there is one for each GPU, or for each core that the
            process may use, as far as the free memory goes.
        scheduler: A Dask scheduler to compute on instead: its address, such as `tcp://host:8786`, or a Dask client or
            cluster of your own, which is left running.
        device: What to compute on: `cpu` or `gpu`.
        progress: Whether to show the rate, the time left and a closing summary.
        wait_for_workers: The seconds for which the run may be without a worker before it stops. By default that is
            under a minute, except that a scheduler's first worker is waited for as long as it takes.

    Returns:
        The map, as `sweep.open` gives it.

    Examples:
        ```python
        import sweep

        dataset = sweep.retry("map.zarr", workers=1)
        ```
    """
    resources = Resources.chosen(workers, scheduler, device, wait_for_workers)
    return _opened(path, recompute(path, job, max_steps, resources, progress), progress)


def check(job: JobSource, *, workers: int | None = None, device: str = "cpu", timing: bool = True) -> CheckReport:
    """Validate a job, count its cells, and estimate its time and disk space.

    The estimates are for computing every cell, so for a job with `refine` they are upper bounds.

    Args:
        job: A job file in TOML or JSON, a dict with the structure of one, a `Job`, or a map whose job to repeat.
        workers: The number of local processes to estimate for. By default there is one for each core, or for each GPU.
        device: What to compute on: `cpu` or `gpu`.
        timing: Whether to make the estimates, which compiles the model and computes a sample of cells.

    Returns:
        What `sweep check --json` prints.

    Examples:
        ```python
        import sweep

        print(sweep.check("job.toml", timing=False))
        ```
    """
    resources = Resources(workers, None, device)
    plan = plan_job(job, None, resources.expected_workers())
    layout = plan.layout
    cells, tiles = math.prod(layout.shape), count_tiles(layout.shape, layout.tile)
    report = {
        "model": plan.model.name,
        "cells": cells,
        "shape": list(layout.shape),
        "columns" if layout.has_points else "axes": {
            name: {"min": float(values.min()), "max": float(values.max()), "num": len(values)}
            for name, values in plan.inputs.items()
        },
        "starts": layout.job["starts"]["count"] if layout.has_starts else 1,
        "refine": layout.has_refine,
        "tiles": tiles,
        "workers": resources.processes(tiles),
    }
    if timing:
        cost = estimate(plan, device)
        report["cells_a_second"] = round(cost.cells_a_second, 2)
        report["seconds"] = round(cost.compile_seconds + cells / cost.cells_a_second / resources.processes(tiles), 2)
        report["disk_bytes"] = cost.disk_bytes
    return CheckReport(report, os.fspath(job) if isinstance(job, str | os.PathLike) else "The job")


def compute(
    job: JobSource,
    output: MapPath,
    resources: Resources,
    overwrite: bool,
    progress: bool,
    tile_cells: int | None = None,
) -> Summary:
    """`run` without opening the map, so that the command line need not import xarray."""
    plan = plan_job(job, tile_cells, resources.expected_workers())
    with showing_progress(progress) as shown:
        return run_plan(plan, locate(output), resources, overwrite, shown)


def recompute(
    path: MapPath, job: JobSource | None, max_steps: int | None, resources: Resources, progress: bool
) -> Summary:
    """`retry` without opening the map."""
    plan = None if job is None else plan_job(job)
    with showing_progress(progress) as shown:
        return retry_map(locate(path), plan, max_steps, resources, shown)


def _opened(path: MapPath, summary: Summary, show_summary: bool) -> xr.Dataset:
    from sweep.api import opening

    if show_summary:
        print(summary, file=sys.stderr)
    return opening.open(locate(path))
