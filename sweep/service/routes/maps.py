"""Routes that read a job's map, whether or not it is finished: summaries, queries, plots and exports."""

import contextlib
import functools
import threading
import uuid
from pathlib import Path
from typing import Annotated, Any, Literal

from anyio import to_thread
from fastapi import APIRouter, Query, Request, Response
from starlette.responses import FileResponse, JSONResponse
from starlette.types import Receive, Scope, Send

import sweep
from jobs.queue.limits import LimitError
from kernels.errors import InputError
from sweep.maps.curves import stored_curves
from sweep.maps.selection import select
from sweep.service.context import IN_EXPORT_TURN, IN_TURN, JobId, TheService, choices
from sweep.service.pictures import MEDIA, Dpi, Size, Style, page_options, picture

router = APIRouter(prefix="/jobs/{id}", tags=["maps"])

MAX_LISTED = 10_000
MAX_EXPORTED = 2**24  # cells
_BYTES_A_VALUE = {"csv": 20, "nc": 8}
_NETCDF = threading.Lock()  # its C library is not safe in threads

Where = Annotated[str | None, Query(description="A filter, such as `regime == E2 and x_min > 0.1`")]


@router.get("/cell", summary="Read one cell")
async def cell(request: Request, service: TheService, id: JobId) -> Response:
    """Returns the cell that is nearest to the given values, as `sweep query --json` does.

    Every query parameter is an axis, as in `?w1=0.2&w3=0.75`.
    """
    source, at = await to_thread.run_sync(service.map, id), choices(request)
    if len(at) < len(source.axes) or any(":" in value for value in at.values()):
        async with service.turns["read"]:  # a range may be the whole map
            return JSONResponse(await to_thread.run_sync(sweep.query, source, at))
    return JSONResponse(await to_thread.run_sync(sweep.query, source, at, limiter=service.cell_threads))


@router.get("/query", summary="Query the map", dependencies=IN_TURN)
def query(
    request: Request,
    service: TheService,
    id: JobId,
    where: Where = None,
    along: Annotated[str | None, Query(description="List the thresholds along this axis")] = None,
    limit: Annotated[int, Query(ge=0, le=MAX_LISTED, description="How many cells to list")] = 10,
) -> Response:
    """Returns the cells that lie in the given ranges and pass the filter `where`, as `sweep query --json` does.

    With `along`, it returns the thresholds at which the regime changes along that axis instead.
    """
    at = choices(request, "where", "along", "limit")
    return JSONResponse(sweep.query(service.map(id), at, where=where, along=along, limit=limit))


@router.get("/info", summary="Summarise the map", dependencies=IN_TURN)
def info(service: TheService, id: JobId) -> dict[str, Any]:
    """Returns the map's axes and the share of its cells in each regime, as `sweep info --json` does."""
    return sweep.info(service.map(id))


@router.get("/atlas.{format}", summary="Draw the atlas", dependencies=IN_TURN, response_class=Response)
def atlas(
    request: Request,
    service: TheService,
    id: JobId,
    format: Literal["png", "svg", "pdf", "csv"],
    x: str | None = None,
    y: str | None = None,
    field: str | None = None,
    log: Annotated[list[str] | None, Query(description="Axes, or the field, to draw on a log scale")] = None,
    title: Annotated[str | None, Query(max_length=200)] = None,
    dpi: Dpi = 150,
    no_curves: Annotated[bool, Query(alias="no-curves", description="Leave out stored bifurcation curves")] = False,
    size: Size = None,
    style: Style = None,
) -> Response:
    """Returns the picture that `sweep plot` draws, as PNG, SVG or PDF, or its numbers as CSV.

    `x` and `y` choose the axes. Cells are coloured by regime, or by the variable that `field` names.
    """
    source, curves = service.map(id), (not no_curves and stored_curves(service.queue.location_of(id))) or False
    page = page_options(source.layout.coordinates, size=size, style=style)
    at = choices(request, "x", "y", "field", "log", "title", "dpi", "no-curves", *page)
    draw = functools.partial(
        sweep.plot, source, at=at, x=x, y=y, field=field, log=log or (), title=title, curves=curves
    )
    return picture(draw, format, dpi, **page)


@router.get("/export.{format}", summary="Export the map", dependencies=IN_EXPORT_TURN, response_class=Response)
def export(
    request: Request, service: TheService, id: JobId, format: Literal["csv", "nc"], where: Where = None
) -> Response:
    """Returns the map, or the given ranges of it, as CSV or NetCDF. Only CSV takes the filter `where`."""
    source, at = service.map(id), choices(request, "where")
    if where is not None and format == "nc":
        raise InputError("NetCDF holds whole grids, so it takes ranges but no filter. Use export.csv instead.")
    if (cells := select(source, at).size) > MAX_EXPORTED:
        raise LimitError(
            "export_cells",
            f"That is {cells:,} cells, but the limit of an export (export_cells) is {MAX_EXPORTED:,}. "
            "Choose ranges, or copy the whole map with `sweep fetch`.",
        )
    scratch = service.queue.scratch
    service.queue.limits.check_disk(scratch, cells * (len(source.columns) + len(source.axes)) * _BYTES_A_VALUE[format])
    path = scratch / f"{uuid.uuid4().hex}.{format}"
    with _NETCDF if format == "nc" else contextlib.nullcontext():
        sweep.export(source, path, at, where=where)
    return _SentOnce(path, media_type=MEDIA.get(format, "application/x-netcdf"), filename=f"{id}.{format}")


class _SentOnce(FileResponse):
    """A file that is deleted once it is sent. A background task would not run if the download were broken off."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            Path(self.path).unlink(missing_ok=True)
