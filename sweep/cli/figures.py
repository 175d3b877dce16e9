"""The options that every command with a figure shares."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

PlotOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Save the figure as .png, .svg or .pdf.")]
SizeOption = Annotated[
    str | None, typer.Option("--size", metavar="SIZE", help="The figure's size: 85mm, 85x60mm, 1col, 1.5col or 2col.")
]
StyleOption = Annotated[
    str | None, typer.Option("--style", metavar="NAME|FILE", help="A Matplotlib style, by name or as a .mplstyle file.")
]
DpiOption = Annotated[int | None, typer.Option(help="The figure's resolution, in dots per inch.")]
DataOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Save the figure's numbers as .csv.")]
StatesOption = Annotated[
    str | None, typer.Option(metavar="x,y", help="The states to draw. Default: the first four.", show_default=False)
]


@dataclass(frozen=True)
class Figure:
    """What a command was told about its figure. It is checked at once, so that no work is lost to a typing slip."""

    output: Path | None
    size: str | None
    style: str | None
    dpi: int | None
    data: Path | None

    def __post_init__(self) -> None:
        if self or self.size or self.style or self.dpi:
            from kernels.errors import InputError
            from sweep.figures.canvas import Canvas
            from sweep.maps.output import checked_picture

            if not self:
                raise InputError("--size, --style and --dpi are for a figure. Add --plot FILE.")
            checked_picture(self.output)
            Canvas(None, self.size, self.style, self.dpi, self.data)

    def __bool__(self) -> bool:
        return bool(self.output or self.data)

    @property
    def files(self) -> tuple[Path | None, ...]:
        return self.output, self.data

    def draw(self, plot: Any, **options: Any) -> None:
        """Call a function such as a report's `plot`, if a figure or its numbers are wanted."""
        if self:
            plot(**vars(self), **options)


def listed_states(states: str | None, known: Any = None) -> list[str]:
    """Split "x,y". If the model's states are `known`, a wrong name is refused before any work is done."""
    names = (states or "").replace(",", " ").split()
    if names and known:
        from sweep.figures.text import chosen_states

        chosen_states(known, names)
    return names
