"""The commands that read a map: info, query, plot and export."""

from pathlib import Path
from typing import Annotated

import typer

import sweep
from sweep.cli.common import JsonOption, by_name, note, show
from sweep.cli.figures import DataOption, SizeOption, StyleOption

MapArgument = Annotated[str, typer.Argument(metavar="MAP", help="The path or URL of a map.", show_default=False)]
ChoicesArgument = Annotated[
    list[str] | None,
    typer.Argument(metavar="[NAME=VALUE]...", help="A value on an axis (w1=0.2) or a range of it (w1=0.1:0.2)."),
]
XOption = Annotated[str | None, typer.Option("-x", metavar="AXIS", help="The horizontal axis.")]
YOption = Annotated[str | None, typer.Option("-y", metavar="AXIS", help="The vertical axis.")]
WhereOption = Annotated[
    str | None, typer.Option(metavar="FILTER", help='Keep the cells that pass, as in "regime == E2 and x_min > 0.1".')
]


def info(
    path: MapArgument,
    verify: Annotated[bool, typer.Option("--verify", help="Test every checksum, even of a large map.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Show a map's axes, its progress and the share of each regime.

    Example: sweep info map.zarr
    """
    show(sweep.info(path, verify=verify), as_json)


def query(
    path: MapArgument,
    choices: ChoicesArgument = None,
    where: WhereOption = None,
    along: Annotated[str | None, typer.Option(metavar="AXIS", help="List the thresholds along this axis.")] = None,
    limit: Annotated[int, typer.Option(help="How many cells of a range or filter to list.")] = 10,
    as_json: JsonOption = False,
) -> None:
    """Look up a cell, filter cells, or find where the behaviour changes.

    \b
    Examples:
      sweep query map.zarr w1=0.2 w3=0.75
      sweep query map.zarr w1=0.1:0.3 --where "x_persists and y_persists and x_min > 0.1"
      sweep query map.zarr w3=0.75 --along w1
    """
    show(sweep.query(path, by_name(choices, takes_ranges=True), where=where, along=along, limit=limit), as_json)


def plot(
    path: MapArgument,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .png, .svg or .pdf file.")],
    choices: ChoicesArgument = None,
    x: XOption = None,
    y: YOption = None,
    field: Annotated[str | None, typer.Option(metavar="NAME", help="Colour by a variable, such as period.")] = None,
    log: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Draw this axis or the field on a log scale. Repeatable.")
    ] = None,
    title: Annotated[str | None, typer.Option(help="The title, or '' for none. Default: the model.")] = None,
    dpi: Annotated[int, typer.Option(help="The resolution, in dots per inch.")] = 300,
    curves: Annotated[bool, typer.Option(help="Draw the curves that `sweep curves` stored with the map.")] = True,
    size: SizeOption = None,
    style: StyleOption = None,
    data: DataOption = None,
) -> None:
    """Draw a map as an atlas of its regimes, or colour it by a variable.

    \b
    Examples:
      sweep plot map.zarr -o atlas.png
      sweep plot map.zarr -o period.pdf -x w1 -y w3 --field period m=0.4
    """
    at = by_name(choices, takes_ranges=True)
    page = {"title": title, "dpi": dpi, "size": size, "style": style, "data": data}
    sweep.plot(path, output, at, x=x, y=y, field=field, log=log or (), curves=curves, **page)  # type: ignore[arg-type]
    for each in filter(None, (output, data)):
        note(f"Wrote {each}")


def export(
    path: MapArgument,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .csv or .nc file.")],
    choices: ChoicesArgument = None,
    where: WhereOption = None,
) -> None:
    """Write a map, or part of one, as CSV or NetCDF.

    \b
    Examples:
      sweep export map.zarr -o map.nc
      sweep export map.zarr -o cycles.csv w1=0.1:0.2 --where "regime == limit_cycle"
    """
    sweep.export(path, output, by_name(choices, takes_ranges=True), where=where)
    note(f"Wrote {output}")
