"""Routes that a worker computes: one cell's orbit, and the orbit diagram along a line of the map."""

import functools
import io
import json
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response

import sweep
from jobs.queue.limits import LimitError
from jobs.queue.queue import Queue
from sweep.figures import orbit_diagram
from sweep.maps.selection import chosen_values, select
from sweep.maps.source import Map
from sweep.service.context import JobId, TheService, choices
from sweep.service.pictures import Dpi, Size, Style, page_options, report_as
from sweep.service.workers import MAX_DIAGRAMS, nearest_cell, on_a_worker, too_many_inspections

router = APIRouter(prefix="/jobs/{id}", tags=["analysis"])

ORBIT_SECONDS, DIAGRAM_SECONDS = 90, 300
MAX_ORBIT_VALUES, MAX_DIAGRAM_VALUES, DIAGRAM_POINTS = 2_000_000, 1000, 128


@router.get("/orbit.{format}", summary="Simulate one cell", response_class=Response)
def orbit(
    request: Request,
    service: TheService,
    id: JobId,
    format: Literal["csv", "json"],
    time: Annotated[float, Query(description="The time at which the orbit ends")],
    start: Annotated[float, Query(alias="from", description="The first time to keep")] = 0.0,
    step: Annotated[float | None, Query(description="The interval. By default, the solver's own steps")] = None,
) -> Response:
    """Returns the orbit of the nearest cell, as `sweep simulate` prints it. Give a value for every axis.

    It may hold 2 million values, and take the service's `max_steps` and 90 seconds.
    """
    source = service.map(id)
    values, _ = nearest_cell(source, choices(request, "time", "from", "step"))
    times, steps = (time, start, step), service.queue.limits.max_steps
    task = functools.partial(_simulated, source.layout.job["model"], values, times, steps, format)
    text = on_a_worker(service.queue, "simulate", task, ORBIT_SECONDS, too_many_inspections())
    return Response(text, media_type="text/csv" if format == "csv" else "application/json")


def _simulated(model: Any, values: dict[str, float], times: tuple[Any, ...], max_steps: int, format: str) -> str:
    from sweep.analysis.orbit_files import as_record, write_csv
    from sweep.analysis.simulating import Limits, simulate_cells
    from sweep.api.orbits import cells_to_simulate

    limits, text = Limits(MAX_ORBIT_VALUES, max_steps), io.StringIO(newline="")
    orbits = simulate_cells(cells_to_simulate(model, values, ()), times[0], times[1], times[2], limits)
    write_csv(orbits, text) if format == "csv" else json.dump(as_record(orbits), text)
    return text.getvalue()


@router.get("/diagram.{format}", summary="Compute the orbit diagram along a line", response_class=Response)
def diagram(
    request: Request,
    service: TheService,
    id: JobId,
    format: Literal["json", "png", "svg", "pdf", "csv"],
    along: Annotated[str, Query(description="The axis that varies")],
    num: Annotated[int, Query(ge=2, le=MAX_DIAGRAM_VALUES, description="The number of values")] = 200,
    follow: Literal["up", "down", "both"] | None = None,
    dpi: Dpi = 150,
    size: Size = None,
    style: Style = None,
) -> Response:
    """Returns the report of `sweep diagram --json`, its figure, or that figure's numbers.

    Give a value for every other axis, and for the axis `along` a range if it is not to be the whole. A worker computes
    the answer, which may take up to five minutes. The latest are kept, so a second format of one comes at once.
    """
    source = service.map(id)
    page = page_options(source.layout.coordinates, size=size, style=style)
    vary, values = _line(source, along, choices(request, "along", "num", "follow", "dpi", *page))
    report = _diagram(service.queue, source, vary, tuple(values.items()), num, follow)
    return report_as(format, report, functools.partial(orbit_diagram.draw, model=source.layout.model), dpi, **page)


def _line(source: Map, along: str, at: dict[str, str]) -> tuple[tuple[str, float, float], dict[str, float]]:
    """The range of one axis, and the values of all else. Among scattered points, the line goes through one point."""
    axis = source.axis(along)
    ends = {name: at.pop(name) for name in (axis.name, axis.key) if name in at and ":" in at[name]}
    spanned = chosen_values(axis, select(source, ends).cells)
    values, _ = nearest_cell(source, at if source.is_scattered else at | {axis.name: repr(float(spanned[0]))})
    del values[axis.name]
    return (axis.name, float(spanned.min()), float(spanned.max())), values


@functools.lru_cache(maxsize=4)
def _diagram(
    queue: Queue, source: Map, vary: tuple[str, float, float], values: Any, num: int, follow: str | None
) -> Any:
    options = {"num": num, "follow": follow, "points": DIAGRAM_POINTS, "log": source.axis(vary[0]).log}
    job = source.layout.job
    task = functools.partial(sweep.diagram, job["model"], vary, dict(values), solver=job["solver"], **options)  # type: ignore[arg-type]
    busy = LimitError("diagrams", f"The limit is {MAX_DIAGRAMS} diagrams at once. Try again shortly.")
    return on_a_worker(queue, "diagram", task, DIAGRAM_SECONDS, busy)
