"""The commands that compute a map: atlas, run, retry and check."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import sweep
from jobs.allocator import keep_freed_memory
from sweep.cli.common import JsonOption, by_name, note, print_json, show
from sweep.progress import clear_line, noting_compilation

if TYPE_CHECKING:
    from jobs.compute.summary import Summary

JobArgument = Annotated[
    str,
    typer.Argument(metavar="JOB", help="A job file in TOML or JSON, or a map whose job to repeat.", show_default=False),
]
WorkersOption = Annotated[int | None, typer.Option(metavar="N", help="Local processes. Default: one per core or GPU.")]
SchedulerOption = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Compute on this Dask scheduler.")]
DeviceOption = Annotated[str, typer.Option(metavar="cpu|gpu", help="What to compute on.")]
WaitOption = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="How long to wait for a worker. Default: a minute, once there has been one."),
]
PlotOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw the atlas, as .png, .svg or .pdf.")]


def atlas(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A catalog name, a model file, or its equations.")],
    values: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME=LOW:HIGH NAME=LOW:HIGH [NAME=VALUE]...", help="The two axes, and other values."),
    ] = None,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="NAME=LOW:HIGH", help="An axis, as `sweep branch` takes it. Repeatable.")
    ] = None,
    plot: Annotated[Path, typer.Option(metavar="FILE", help="The picture, as .png, .svg or .pdf.")] = Path("atlas.png"),
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="MAP.zarr", help="Keep the map in this folder.")
    ] = None,
    num: Annotated[int, typer.Option(metavar="N", help="Cells along each axis. K=1:5:200 sets one axis's.")] = 128,
    log: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Give this axis a log scale. Repeatable.")
    ] = None,
    curves: Annotated[bool, typer.Option(help="Follow the bifurcation curves, and draw them.")] = True,
    workers: WorkersOption = None,
    device: DeviceOption = "cpu",
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Delete whatever is at the output first.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Draw a model's atlas over two parameters, with its curves, and print the job that it ran.

    Only the job goes to standard output, so `> job.toml` keeps it for `sweep run`.

    Example: sweep atlas model.txt K=0.5:6 d=0.05:0.6 --plot atlas.png
    """
    if output and Path(output).suffix.lower() in (".png", ".svg", ".pdf"):  # as `sweep plot` takes its picture
        plot, output = Path(output), None
    keep_freed_memory()
    given = by_name([*(vary or ()), *(values or ())], takes_ranges=True)
    options = {"num": num, "log": log or (), "curves": curves, "workers": workers, "device": device}
    report = sweep.first_atlas(model, given, plot=plot, output=output, overwrite=overwrite, **options)  # type: ignore[arg-type]
    note(report.to_text().partition("\n\n")[0])
    print_json(report) if as_json else print(f"# The job that was run\n{report['job_text']}", end="", flush=True)


def run(
    job: JobArgument,
    output: Annotated[str, typer.Option("--output", "-o", metavar="MAP.zarr", help="The map's folder or URL.")],
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    device: DeviceOption = "cpu",
    plot: PlotOption = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Delete whatever is at the output first.")] = False,
    tile_cells: Annotated[
        int | None, typer.Option(metavar="N", help="The most cells that one task computes and saves.")
    ] = None,
    as_json: JsonOption = False,
    wait_for_workers: WaitOption = None,
) -> None:
    """Compute a job's map. The same command resumes an unfinished one.

    Example: sweep run job.toml -o map.zarr --plot atlas.png
    """
    from jobs.execute.resources import Resources
    from sweep.api.running import compute

    _check_picture(plot, output)
    keep_freed_memory()
    resources = Resources(workers, scheduler, device, wait_for_workers)
    _conclude(compute(job, output, resources, overwrite, progress=True, tile_cells=tile_cells), plot, as_json)


def retry(
    path: Annotated[str, typer.Argument(metavar="MAP", help="A map that `sweep run` wrote.", show_default=False)],
    max_steps: Annotated[
        int | None, typer.Option(metavar="N", help="Solver steps for each cell. Default: ten times the last budget.")
    ] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    device: DeviceOption = "cpu",
    plot: PlotOption = None,
    as_json: JsonOption = False,
    wait_for_workers: WaitOption = None,
) -> None:
    """Compute a map's undecided and failed cells again, with a larger budget.

    Example: sweep retry map.zarr --max-steps 5000000
    """
    from jobs.execute.resources import Resources
    from sweep.api.running import recompute

    _check_picture(plot, path)
    keep_freed_memory()
    resources = Resources(workers, scheduler, device, wait_for_workers)
    _conclude(recompute(path, None, max_steps, resources, progress=True), plot, as_json)


def check(
    job: JobArgument,
    workers: WorkersOption = None,
    device: DeviceOption = "cpu",
    timing: Annotated[bool, typer.Option(help="Compile the model and time a sample of cells.")] = True,
    as_json: JsonOption = False,
) -> None:
    """Validate a job, count its cells, and estimate its time and disk space.

    Example: sweep check job.toml
    """
    with noting_compilation():
        report = sweep.check(job, workers=workers, device=device, timing=timing)
    show(report, as_json)


def _check_picture(picture: Path | None, output: str) -> None:
    if picture is not None:
        from sweep.maps.output import check_picture_beside

        check_picture_beside(picture, output)


def _conclude(summary: Summary, picture: Path | None, as_json: bool) -> None:
    if as_json:
        print_json(summary.report())
    else:
        clear_line()
        print(summary, flush=True)
    if picture and summary.path:
        sweep.plot(summary.path, output=picture)
        note(f"Wrote {picture}")
