"""The numbers of a figure as CSV, read back from what was drawn, so that every figure has them."""

import csv
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TextIO

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.contour import ContourSet
from matplotlib.lines import Line2D

from sweep.figures.text import plain_text
from sweep.maps.csv_file import as_text

HEADS = ("panel", "series", "line", "x", "y", "z")
# One name or a name for each row, and the columns x, y and perhaps z. An atlas has a z if it is coloured by a variable.
Drawn = tuple[Any, Sequence[Any]]


def write_numbers(
    file: TextIO, panels: dict[Axes, str], legend: Iterable[tuple[str, Artist]], more: dict[Axes, list[Drawn]]
) -> None:
    """A row for each point. `line` numbers the separate lines of a panel. `more` has what is not drawn as lines."""
    names = {_appearance(artist): name for name, artist in legend if isinstance(artist, Line2D)}
    writer = csv.writer(file)
    writer.writerow(HEADS)
    for axes, panel in panels.items():
        for number, (series, columns) in enumerate([*more.get(axes, ()), *_drawn(axes, names)], 1):
            texts = {each: as_text(plain_text(each)) for each in {panel, *np.unique(series).tolist()}}
            rows = zip(np.broadcast_to(series, len(columns[0])).tolist(), *map(_fields, columns), strict=True)
            blank = [""] * (3 - len(columns))
            writer.writerows([texts[panel], texts[name], number, *values, *blank] for name, *values in rows)


def _drawn(axes: Any, names: dict[Any, str]) -> Iterator[Drawn]:
    """A line that is only a guide, such as that at 0, is not in the units of both axes, and is left out."""
    for line in axes.lines:
        if line.get_transform() == axes.transData:
            own = "" if line.get_label().startswith("_") else line.get_label()
            yield own or names.get(_appearance(line), ""), line.get_data_3d() if axes.name == "3d" else line.get_data()
    for contours in (each for each in axes.collections if isinstance(each, ContourSet)):
        for level, segments in zip(contours.levels, contours.allsegs, strict=True):
            yield from (("contour", [*each.T, np.full(len(each), level)]) for each in segments if len(each))


def _appearance(line: Line2D) -> tuple[Any, ...]:
    dashes = repr(getattr(line, "_unscaled_dash_pattern", line.get_linestyle()))
    return to_rgba(line.get_color()), dashes, line.get_marker(), to_rgba(line.get_markerfacecolor())


def _fields(column: Any) -> list[Any]:
    return ["" if math.isnan(each) else each for each in np.asarray(column, float).tolist()]
