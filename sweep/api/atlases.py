"""From a model to a picture in one call: `sweep.first_atlas`."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from jobs.execute.resources import Resources
from jobs.spec.models import ModelSource, load_model
from jobs.spec.populations import marked_if_inferred
from jobs.spec.ranges import job_table
from kernels.errors import InputError
from kernels.models.file import model_table
from kernels.models.model import EquationModel, Model
from kernels.progress import task
from sweep.api.analyses import curves as follow_curves
from sweep.api.plotting import plot as draw
from sweep.api.running import compute
from sweep.maps.output import check_picture_beside
from sweep.progress import interactive
from sweep.results.jobs import AtlasReport

__all__ = ["first_atlas"]

FilePath = str | os.PathLike[str]


@interactive
def first_atlas(
    model: ModelSource,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    plot: FilePath = "atlas.png",
    output: FilePath | None = None,
    num: int = 128,
    log: str | Sequence[str] = (),
    curves: bool = True,
    workers: int | None = None,
    device: str = "cpu",
    overwrite: bool = False,
    progress: bool = True,
    **more: Any,
) -> AtlasReport:
    """Map a model over two parameters, follow its bifurcation curves, and draw both. No job file is needed.

    Args:
        model: A catalog name, a model file, the text of one, a dict with its tables, or a model.
        values: The same as `more`, for names that cannot be keywords here, such as `lambda` or `num`.
        plot: The `.png`, `.svg` or `.pdf` file for the picture.
        output: A folder in which to keep the map. By default it is not kept.
        num: The number of cells along each axis.
        log: The names of any axes whose values are to have equal ratios.
        curves: Whether to follow the bifurcation curves. Where a model has none that can be followed, a note says why.
        workers: The number of local processes. By default there is one for each core, or for each GPU.
        device: What to compute on: `cpu` or `gpu`.
        overwrite: Whether to delete whatever is at the output first.
        progress: Whether to show the rate and the time left.
        **more: Two ranges, each as `(low, high)`, `(low, high, num)` or `"low:high"`, of which the first is drawn
            across. A single number replaces the model's own value of a parameter or a start.

    Returns:
        What `sweep atlas --json` prints. Its `job` can be given to `sweep.run`.

    Examples:
        ```python
        import sweep

        model = "dN/dt = rN(1 - N/K) - hN/(1 + N), r = 1, K = 4, h = 1, N(0) = 2"
        report = sweep.first_atlas(model, K=(2, 8), h=(0.5, 2.5), num=16, workers=1)
        print(report.job_text)
        ```
    """
    picture, loaded = check_picture_beside(plot, output), load_model(model)
    table = job_table(loaded, {**(values or {}), **more}, num, [log] if isinstance(log, str) else log)
    resources = Resources(workers, None, device)
    with tempfile.TemporaryDirectory(prefix="sweep-", ignore_cleanup_errors=True) as folder:
        path = output or Path(folder, "map.zarr")
        summary = compute({"model": loaded, **table}, path, resources, overwrite, progress)
        x, y = table["axes"]
        kinds, notes = _stored_curves(path, loaded, x, y) if curves else ([], [])
        with task("Drawing"):
            draw(path, picture, x=x, y=y, curves=curves)
    job = _whole_job(model, loaded, table)
    summary = summary if output else replace(summary, path=None)
    entries = {"map": output and str(output), "picture": str(picture), "curves": kinds, "notes": notes}
    return AtlasReport({**summary.report(), **entries, "job": job, "job_text": job and _job_text(job)}, str(summary))


def _stored_curves(path: FilePath, model: Model, x: str, y: str) -> tuple[list[str], list[str]]:
    """The types of the curves that are now stored with the map, and the notes on them."""
    try:
        with task("Following curves"):
            found = follow_curves(path, x=x, y=y, model=None if isinstance(model, EquationModel) else model)
    except InputError as error:
        return [], [f"No curves are drawn. {str(error).removeprefix(f'{path}: ')}"]
    return list(dict.fromkeys(each["type"] for each in found["curves"])), found["notes"]


def _whole_job(source: ModelSource, model: Model, table: dict[str, Any]) -> dict[str, Any] | None:
    """The job names the model as it was named. A Python function cannot stand in a job file."""
    if isinstance(source, str | os.PathLike):
        return {"model": os.fspath(source).encode(errors="replace").decode(), **table}
    return (
        {"model": marked_if_inferred(model_table(model), model), **table} if isinstance(model, EquationModel) else None
    )


def _job_text(job: Mapping[str, Any]) -> str:
    """The job as TOML, with each axis on one line."""
    lines = [
        tomli_w.dumps({key: value for key, value in job.items() if key != "axes"}, multiline_strings=True),
        "[axes]",
    ]
    for name, axis in job["axes"].items():
        key = tomli_w.dumps({name: 0}).rpartition(" = ")[0]
        lines.append(f"{key} = {{ {', '.join(tomli_w.dumps(axis).splitlines())} }}")
    return "\n".join(lines) + "\n"
