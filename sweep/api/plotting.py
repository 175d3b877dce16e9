"""`sweep.plot`: a map as an atlas."""

import io
import os
import re
from collections.abc import Collection, Mapping
from typing import Any, BinaryIO

from kernels.errors import InputError
from sweep.figures.atlas.figure import draw_atlas
from sweep.figures.canvas import Canvas, holds_axes
from sweep.figures.look import Size, Style
from sweep.figures.saving import FORMATS
from sweep.maps.curves import Curves, stored_curves
from sweep.maps.output import checked_picture
from sweep.maps.selection import Choice
from sweep.maps.source import MapSource, load_map
from sweep.maps.view import choose_view


def plot(
    source: MapSource,
    /,
    output: str | os.PathLike[str] | BinaryIO | None = None,
    at: Mapping[str, Choice] | None = None,
    *,
    ax: Any = None,
    x: str | None = None,
    y: str | None = None,
    field: str | None = None,
    log: str | Collection[str] = (),
    title: str | None = None,
    dpi: int = 300,
    format: str = "png",
    curves: bool | Curves = True,
    size: Size | None = None,
    style: Style | None = None,
    data: str | os.PathLike[str] | None = None,
    **choices: Choice,
) -> Any:
    """Draw a map as an atlas of its regimes, or colour it by one of its variables.

    A map with more than two axes gets a panel for each value of the others. This does not use pyplot, and can be
    called from several threads.

    Args:
        source: A map's path or URL, or a dataset or a slice of one.
        output: A `.png`, `.svg` or `.pdf` file to save the figure in, or a binary stream.
        at: The same as `choices`, for an axis whose name cannot be a keyword here, such as `x` or `lambda`.
        ax: A Matplotlib Axes to draw in, or a sequence with one for each panel. The legend goes below the last, and
            a colour bar beside them. If the map has an axis called `ax`, a value or range here chooses its cells.
        x: The horizontal axis. By default, the two axes with the most values are drawn.
        y: The vertical axis.
        field: A variable to colour by, such as `period` or `x_mean`.
        log: The names of the axes, or of the field, to put on a log scale.
        title: The title, or `""` for none. By default it is the model's name and the values that are held fixed.
        dpi: The resolution in dots per inch, from 50 to 1200. It also sets how many cells are read.
        format: The format for a stream: `png`, `svg` or `pdf`. A file's ending names its own.
        curves: Whether to draw the bifurcation curves that are stored with the map, or a report of `sweep.curves` to
            draw instead.
        size: The size on the page: a width such as `"85mm"`, a width and height such as `"85x60mm"`, or `"1col"`,
            `"1.5col"` or `"2col"` for 90, 140 or 190 mm. Plain numbers are millimetres.
        style: A Matplotlib style: its name, a `.mplstyle` file or a dict of settings.
        data: A `.csv` file in which to save the numbers that are drawn. If the map has an axis called `size`, `style`
            or `data`, a value or range there chooses its cells.
        **choices: Values and ranges of axes, as in `sweep.query`.

    Returns:
        The new Matplotlib figure, or `ax` if that was given. Each of the figure's `panels` has the `axes` to draw
        more in, in the units of the map.

    Examples:
        ```python
        import sweep
        import matplotlib.pyplot as plt

        sweep.plot("map.zarr", "atlas.png")

        figure, (left, right) = plt.subplots(1, 2, figsize=(8, 4), layout="constrained")
        sweep.plot("map.zarr", ax=left)
        sweep.plot("map.zarr", ax=right, field="x_mean", w1=(0.1, 0.3))
        ```
    """
    picture = checked_picture(output) if isinstance(output, str | os.PathLike) else output
    _check_options("png" if isinstance(output, str | os.PathLike) else format, x, y)
    stored, logs = load_map(source), {log} if isinstance(log, str) else set(log)
    if ax is not None and "ax" in stored.layout.coordinates and not holds_axes(ax):
        ax, choices["ax"] = None, ax
    page: dict[str, Any] = {"size": size, "style": style, "data": data}
    # These keywords chose cells in the first release, and still do.
    choices |= {
        name: page.pop(name) for name in list(page) if name in stored.layout.coordinates and _is_choice(page[name])
    }
    view = choose_view(stored, {**(at or {}), **choices}, x, y, logs - {field})
    drawn = stored_curves(stored) if curves is True else curves or None
    with Canvas(ax, dpi=dpi, **page) as canvas:
        draw_atlas(canvas, stored, view, title, dpi, drawn, field, field in logs)
        return canvas.finish(picture, format)


def _is_choice(given: object) -> bool:
    """Whether it is a value or a range, and neither a size with its unit, nor a style, nor a file."""
    return not (
        given is None
        or isinstance(given, Mapping | os.PathLike | io.IOBase)
        or re.search("[a-df-z]", str(given) * isinstance(given, str))
    )


def _check_options(format: str, x: object, y: object) -> None:
    if format not in FORMATS:
        raise InputError(f"format is {format}, but must be one of {', '.join(FORMATS)}.")
    for option, name in (("x", x), ("y", y)):
        if not isinstance(name, str | None):
            raise InputError(f'{option} names the axis to draw. To fix a value, write at={{"{option}": {name!r}}}.')
