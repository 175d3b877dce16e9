"""Where a figure is drawn: on a new Matplotlib figure, or in axes that the user gives."""

import io
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, Self, TextIO

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cbook import flatten
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine, TightLayoutEngine
from matplotlib.transforms import offset_copy

from kernels.errors import InputError
from kernels.progress import task
from sweep.figures.look import Size, Style, checked_look, drawing_with
from sweep.figures.numbers import Drawn, write_numbers
from sweep.figures.saving import save
from sweep.figures.text import fitted, text_width, typeset
from sweep.maps.output import check_output, replacing

DPI, PRINT_DPI = 200, 600  # of a report's figure, and of one whose size on the page is given
MIN_DPI, MAX_DPI = 50, 1200
MAX_PIXELS = 200_000_000
PAD_INCHES = 0.06
_SWATCH_INCHES = 0.45  # of a legend's entry, with the gaps on either side
_ROW_INCHES = 0.175
_SPACING = {"handlelength": 1.6, "handleheight": 1.1, "handletextpad": 0.6, "columnspacing": 1.5, "labelspacing": 0.4}


@dataclass(frozen=True)
class DrawnPanel:
    """One panel of an atlas. Its Matplotlib `axes` are in the units of the map's axes `x` and `y`."""

    axes: Axes
    x: str
    y: str | None
    at: Mapping[str, float]  # the value of each other axis that is fixed in this panel


class SweepFigure(Figure):
    """A Matplotlib figure that a notebook can show although pyplot does not know of it. An atlas has `panels`."""

    panels: list[DrawnPanel]

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=130)
        return picture.getvalue()


def holds_axes(ax: object) -> bool:
    return any(isinstance(each, Axes) for each in flatten([ax]))


class Canvas:
    """Hands a drawing its axes, places its legend and saves it, so that the drawing need not ask whose axes they are.

    `ax` is None for a new figure, or else the user's Axes or a sequence of them. The other arguments are those of
    `sweep.plot`. Draw inside its context, in which they hold.
    """

    figure: Any  # set by `panels`

    def __init__(
        self,
        ax: Any = None,
        size: Size | None = None,
        style: Style | None = None,
        dpi: int | None = None,
        data: str | os.PathLike[str] | TextIO | None = None,
    ) -> None:
        self.ax, self.given = ax, [] if ax is None else list(flatten([ax]))
        self.look, self.dpi = checked_look(size, style), (PRINT_DPI if size else DPI) if dpi is None else dpi
        self.data = check_output(data, (".csv",)) if isinstance(data, str | os.PathLike) else data
        self._numbers: dict[Axes, list[Drawn]] = {}
        self._names: dict[Axes, str] = {}
        self._entries: list[tuple[str, Artist]] = []
        if not MIN_DPI <= self.dpi <= MAX_DPI:
            raise InputError(f"dpi is {dpi}, but must lie between {MIN_DPI} and {MAX_DPI}.")
        if (pixels := (self.look.width or 0) * (self.look.height or self.look.width or 0) * self.dpi**2) > MAX_PIXELS:
            raise InputError(
                f"That size at {self.dpi} dpi has {pixels:,.0f} pixels, but the limit is {MAX_PIXELS:,}. Lower one."
            )
        if size is not None and self.given:
            raise InputError("size is that of a new figure, and cannot be given with ax. Size your own figure instead.")
        if ax is not None and not (self.given and all(isinstance(each, Axes) for each in self.given)):
            raise InputError(f"ax must be a Matplotlib Axes or a sequence of them, but is {ax!r:.60}.")

    def __enter__(self) -> Self:
        self._context = ExitStack()
        self._context.enter_context(drawing_with(self.look))
        self._context.enter_context(task("Drawing"))
        return self

    def __exit__(self, *_: object) -> None:
        self._context.close()

    def panels(self, mosaic: Any, inches: tuple[float, float], title: str = "", **options: Any) -> list[Any]:
        """One Axes for each name in `mosaic`, which lays them out as in Matplotlib's `subplot_mosaic`.

        The layout, the size, the title and the options apply only to a new figure. If another width has been asked
        for, the height changes by less, since text takes as much room as before.
        """
        names = [name for name in dict.fromkeys(flatten(mosaic)) if name != "."]
        if not self.given:
            self.look.scale = (self.look.width or inches[0]) / inches[0]
            inches = self.look.scale * inches[0], self.look.height or self.look.scale**0.6 * inches[1]
            self.figure = SweepFigure(inches, layout=ConstrainedLayoutEngine(w_pad=PAD_INCHES, h_pad=PAD_INCHES))
            FigureCanvasAgg(self.figure)
            if title:
                typeset(self.figure.suptitle(fitted(title, inches[0])))
            self._names = dict(zip(map(self.figure.subplot_mosaic(mosaic, **options).get, names), names, strict=True))
            return list(self._names)
        if len(self.given) != len(names):
            raise InputError(
                f"ax has {len(self.given)} Axes, but this figure needs {len(names)}: {'; '.join(names)}. "
                "Give one for each panel, or leave out ax."
            )
        self.figure = self.given[0].get_figure(root=True)
        self._names = dict(zip(self.given, names, strict=True))
        return self.given

    def legend(self, entries: Iterable[tuple[str, Artist]], under: Sequence[Axes], title: str = "") -> float:
        """Add a legend in as few rows as its width allows, and return its height in inches.

        On a new figure it spans the bottom. Among the user's axes it goes below the last of `under`.
        """
        if not (entries := list(entries)):
            return 0.0
        small, self._entries = self.look.small, self._entries + entries
        width = size_in_inches(under[-1])[0] + _SWATCH_INCHES if self.given else self.figure.get_figwidth() - 0.1
        labels = [fitted(label, width - _SWATCH_INCHES, small) for label, _ in entries]
        widths = [text_width(label, small) for label in labels]
        rows = next((rows for rows in range(1, len(labels)) if _legend_width(widths, rows) <= width), len(labels))
        height = _ROW_INCHES * small / 8 * (rows + bool(title) + sum(label.count("\n") for label in labels)) + 0.1
        host: Any = under[-1] if self.given else self.figure
        legend = host.legend(
            [artist for _, artist in entries],
            labels,
            ncols=math.ceil(len(labels) / rows),
            title=fitted(title, width, small),
            fontsize=small,
            title_fontsize=small,
            frameon=False,
            **_SPACING,
            **(self._room_below(under, height) if self.given else {"loc": "outside lower center"}),
        )
        for text in (*legend.get_texts(), legend.get_title()):
            typeset(text, small)
        return height

    def add_numbers(self, axes: Axes, series: Any, columns: Sequence[Any]) -> None:
        """Keep the numbers of what is not drawn as lines, such as an image or bars, for `data`."""
        self._numbers.setdefault(axes, []).append((series, columns))

    def finish(self, output: Path | BinaryIO | None, format: str = "png") -> Any:
        """Save the figure if there is an output, and return it, or the user's `ax`.

        A notebook already shows pyplot's figure at the end of a cell, and would show it twice if it were returned.
        """
        if isinstance(output, Path):
            with replacing(output) as partial:
                save(self.figure, partial, output.suffix[1:].lower(), self.dpi, self.look.has_mathematics)
        elif output is not None:
            save(self.figure, output, format, self.dpi, self.look.has_mathematics)
        if isinstance(self.data, Path):
            with replacing(self.data) as partial, partial.open("w", newline="", encoding="utf-8") as file:
                write_numbers(file, self._names, self._entries, self._numbers)
        elif self.data:
            write_numbers(self.data, self._names, self._entries, self._numbers)
        return self.ax if self.given else self.figure

    def _room_below(self, under: Sequence[Axes], inches: float) -> dict[str, Any]:
        """Take a legend's height from the axes above it, as a colour bar takes its width, and say where it goes.

        A layout engine makes room by itself.
        """
        host, bottom = under[-1], under[-1].bbox.y0
        if not isinstance(self.figure.get_layout_engine(), ConstrainedLayoutEngine | TightLayoutEngine):
            taken = min(inches * self.figure.dpi, 0.6 * host.bbox.height)
            for axes in [each for each in under if abs(each.bbox.y0 - bottom) < 1]:
                _keep_top(axes, 1 - taken / axes.bbox.height)
        below_label = offset_copy(host.transAxes, self.figure, y=-0.36 - 0.15 * host.get_xlabel().count("\n"))
        return {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below_label}


def size_in_inches(axes: Axes) -> tuple[float, float]:
    return axes.bbox.width / axes.figure.dpi, axes.bbox.height / axes.figure.dpi


def _keep_top(axes: Axes, share: float) -> None:
    """Shrink axes upwards. A subplot is given part of its grid cell, which a later `tight_layout` respects."""
    if cell := axes.get_subplotspec():
        axes.set_subplotspec(cell.subgridspec(2, 1, height_ratios=(share, 1 - share), hspace=0)[0])
    else:
        box = axes.get_position(original=True)
        axes.set_position(box.shrunk(1, share).anchored("N", box))


def _legend_width(widths: list[float], rows: int) -> float:
    """Matplotlib fills a legend's columns in turn, and gives any extra entries to the first ones."""
    return sum(_SWATCH_INCHES + column.max() for column in np.array_split(widths, math.ceil(len(widths) / rows)))
