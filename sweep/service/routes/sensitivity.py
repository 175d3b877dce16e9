"""The route that says which parameters matter, in one cell or over a job's samples."""

import functools
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response

import sweep
from sweep.figures import sensitivity as figure
from sweep.service.context import IN_TURN, JobId, TheService, choices
from sweep.service.pictures import Dpi, Size, Style, page_options, report_as
from sweep.service.workers import nearest_cell, on_a_worker, too_many_inspections

router = APIRouter(prefix="/jobs/{id}", tags=["analysis"])

SECONDS = 90


@router.get(
    "/sensitivity.{format}", summary="Find which parameters matter", dependencies=IN_TURN, response_class=Response
)
def sensitivity(
    request: Request,
    service: TheService,
    id: JobId,
    format: Literal["json", "png", "svg", "pdf", "csv"],
    of: Annotated[str, Query(max_length=200, description="The quantity, regime or survivor")],
    dpi: Dpi = 150,
    size: Size = None,
    style: Style = None,
) -> Response:
    """Returns the report of `sweep sensitivity --json`, its figure, or that figure's numbers.

    With a value for every axis, or a `point`, a worker finds the elasticities of that cell, in up to 90 seconds.
    Without any, the answer is the global sensitivity of a job with `samples`.
    """
    source = service.map(id)
    page = page_options(source.layout.coordinates, size=size, style=style)
    if at := choices(request, "of", "dpi", *page):
        task = functools.partial(sweep.sensitivity, source.layout.job["model"], nearest_cell(source, at)[0], of=of)
        report = on_a_worker(service.queue, "sensitivity", task, SECONDS, too_many_inspections())
    else:
        report = sweep.sensitivity(source, of=of)
    return report_as(format, report, functools.partial(figure.draw, model=source.layout.model), dpi, **page)
