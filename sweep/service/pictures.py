"""Answering with a figure, or with its numbers."""

import io
import json
from collections.abc import Callable, Container
from typing import Annotated, Any

import matplotlib.style
from fastapi import Query, Response

from kernels.errors import InputError, suggestion
from sweep.figures.canvas import Canvas
from sweep.figures.look import LOCK

MEDIA = {"png": "image/png", "svg": "image/svg+xml", "pdf": "application/pdf", "csv": "text/csv"}
MAX_DPI, MAX_PIXELS = 600, 40_000_000

Dpi = Annotated[int, Query(le=MAX_DPI)]
Size = Annotated[str | None, Query(max_length=40, description="The size on the page: 85mm, 85x60mm, 1col or 2col")]
Style = Annotated[str | None, Query(max_length=80, description="The name of a Matplotlib style")]


def page_options(axes: Container[str], **given: str | None) -> dict[str, str | None]:
    """`size` and `style`, unless the map has an axis of that name, to which the parameter then belongs."""
    return {name: value for name, value in given.items() if name not in axes}


def picture(
    draw: Callable[..., Any], format: str, dpi: int, size: str | None = None, style: str | None = None
) -> Response:
    """Call `draw(output, **options)` with the options of `sweep.plot`. A style is never opened as a file."""
    if style is not None and style not in matplotlib.style.available:
        raise InputError(f"style: {style} is not a Matplotlib style. {suggestion(style, matplotlib.style.available)}")
    look = Canvas(None, size, None, dpi).look
    if (pixels := (look.width or 0) * (look.height or look.width or 0) * dpi**2) > MAX_PIXELS:
        raise InputError(f"That size at {dpi} dpi has {pixels:,.0f} pixels, but this service draws {MAX_PIXELS:,}.")
    content, text, page = io.BytesIO(), io.StringIO(newline=""), {"dpi": dpi, "size": size, "style": style}
    with LOCK:  # or one request's style would show in another's figure
        draw(None, data=text, **page) if format == "csv" else draw(content, format=format, **page)
    return Response(content.getvalue() or text.getvalue(), media_type=MEDIA[format])


def report_as(format: str, report: Any, figure: Callable[..., None], dpi: int, **page: str | None) -> Response:
    """A report as JSON, or what `figure(canvas, report)` draws of it."""

    def draw(output: Any, format: str = "png", **options: Any) -> None:
        with Canvas(None, **options) as canvas:
            figure(canvas, report)
            canvas.finish(output, format)

    return (
        Response(json.dumps(report), media_type="application/json")
        if format == "json"
        else picture(draw, format, dpi, **page)
    )
