"""Routes that a worker computes: the equilibria and orbits of one cell, and a plane's bifurcation curves."""

import functools
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from starlette.responses import JSONResponse

import sweep
from jobs.queue.limits import LimitError
from jobs.store.curves import read_planes
from sweep.figures.scene.curves import in_plane
from sweep.maps.view import choose_view
from sweep.service.context import JobId, TheService, choices
from sweep.service.workers import nearest_cell, on_a_worker, too_many_inspections

router = APIRouter(prefix="/jobs/{id}", tags=["analysis"])

MAX_STARTS_DRAWN = 6
INSPECT_SECONDS, CURVES_SECONDS = 90, 300
SEARCH_SECONDS = 240  # which leaves a worker time to store the curves, and answer


@router.get("/inspect", summary="Inspect one cell")
def inspect(request: Request, service: TheService, id: JobId) -> Response:
    """Returns the equilibria, orbits and nullclines of the nearest cell, as `sweep.inspect` does.

    Give a value for every axis. A worker computes the answer, which may take up to 90 seconds.
    """
    source = service.map(id)
    values, starts = nearest_cell(source, choices(request))
    drawn = starts[: MAX_STARTS_DRAWN - 1] or None
    task = functools.partial(sweep.inspect, source.layout.job["model"], values, portrait=True, starts=drawn)
    return JSONResponse(on_a_worker(service.queue, "inspect", task, INSPECT_SECONDS, too_many_inspections()))


@router.post("/curves", summary="Compute a plane's bifurcation curves")
def follow_curves(
    request: Request,
    service: TheService,
    id: JobId,
    x: str | None = None,
    y: str | None = None,
    time_limit: Annotated[float, Query(gt=0, le=SEARCH_SECONDS)] = SEARCH_SECONDS,
) -> Response:
    """Continues the bifurcation curves in the plane of the axes `x` and `y`, and stores them with the map.

    Give a value for every other axis. The answer is that of `sweep curves --json`. After `time_limit` seconds, at most
    240, the search stops and keeps what it has found.
    """
    source, at = service.map(id), choices(request, "x", "y", "time_limit")
    choose_view(source, at, x, y)  # a wrong name is refused without waiting for a worker
    task = functools.partial(sweep.curves, service.queue.location_of(id), at, x=x, y=y, time_limit=time_limit)
    busy = LimitError("continuations", "Other curves are being followed just now. Try again shortly.")
    return JSONResponse(on_a_worker(service.queue, "curves", task, CURVES_SECONDS, busy))


@router.get("/curves", summary="Get a plane's stored bifurcation curves")
def stored_curves(
    request: Request, service: TheService, id: JobId, x: str | None = None, y: str | None = None
) -> Response:
    """Returns the curves and special points in the plane of `x` and `y`, in the form that the viewer draws.

    Until they have been computed with a POST to this route, `stored` is false and the lists are empty.
    """
    source = service.map(id)
    view = choose_view(source, choices(request, "x", "y"), x, y)
    if view.y is None or len(view.panels) > 1:
        raise source.error("that is not one plane. Give two axes as x and y, and a value for each other one.")
    names = view.x.name, view.y.name
    for plane in read_planes(service.queue.location_of(id)):
        if {plane["x"], plane["y"]} == set(names) and plane["at"] == view.at:
            stretches, marks = ([each._asdict() for each in part] for part in in_plane(plane, *names, view.at))
            return JSONResponse({"stored": True, "curves": stretches, "points": marks, "notes": plane.get("notes", [])})
    return JSONResponse({"stored": False, "curves": [], "points": [], "notes": []})
