"""The commands that explain a map: inspect, branch, curves and harvest."""

from pathlib import Path
from typing import Annotated

import typer

import sweep
from kernels.errors import InputError
from sweep.cli.common import JsonOption, by_name, note, show
from sweep.cli.figures import (
    DataOption,
    DpiOption,
    Figure,
    PlotOption,
    SizeOption,
    StatesOption,
    StyleOption,
    listed_states,
)
from sweep.cli.maps import ChoicesArgument, MapArgument, XOption, YOption
from sweep.progress import noting_compilation

ModelArgument = Annotated[str, typer.Argument(metavar="MODEL", help="A catalog name or a model file.")]
ValuesArgument = Annotated[
    list[str] | None, typer.Argument(metavar="[NAME=VALUE]...", help="Parameters or start values, as in w1=0.15.")
]
VaryOption = Annotated[str, typer.Option(metavar="NAME=LOW:HIGH", help="The parameter to vary, and its range.")]


@noting_compilation()
def inspect(
    model: ModelArgument,
    values: ValuesArgument = None,
    plot: PlotOption = None,
    start: Annotated[
        list[str] | None, typer.Option(metavar="x=1,y=2", help="Also draw the orbit from this start. Repeatable.")
    ] = None,
    time: Annotated[float | None, typer.Option(help="How long to follow the orbits that are drawn.")] = None,
    kind: Annotated[str, typer.Option(metavar="portrait|dispersion", help="What to draw.")] = "portrait",
    spectrum: Annotated[bool, typer.Option("--spectrum/--no-spectrum", help="Measure every Lyapunov exponent.")] = True,
    size: SizeOption = None,
    style: StyleOption = None,
    dpi: DpiOption = None,
    data: DataOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show one cell in depth: its attractor, every equilibrium, and whether the populations persist.

    Example: sweep inspect holling2-harvest w1=0.15 --plot cell.png
    """
    starts = [by_name(each.split(",")) for each in start] if start else None
    figure = Figure(plot, size, style, dpi, data)
    report = sweep.inspect(
        model,
        by_name(values),
        portrait=bool(figure) and kind == "portrait",
        starts=starts,
        time=time,
        spectrum=spectrum,
    )
    figure.draw(report.plot, kind=kind)
    report.pop("portrait", None)
    show(report, as_json, *figure.files)


@noting_compilation()
def branch(
    model: ModelArgument,
    vary: VaryOption,
    values: ValuesArgument = None,
    cycles: Annotated[bool, typer.Option(help="Follow cycles as well as equilibria.")] = True,
    plot: PlotOption = None,
    states: StatesOption = None,
    size: SizeOption = None,
    style: StyleOption = None,
    dpi: DpiOption = None,
    data: DataOption = None,
    as_json: JsonOption = False,
) -> None:
    """Follow equilibria and cycles over one parameter, and locate their bifurcations.

    If the equations conserve a total, --vary may also name a state, whose start then sets that total.

    Example: sweep branch holling2-harvest --vary w1=0.05:0.4 m=0.3 --plot diagram.png
    """
    figure, shown = Figure(plot, size, style, dpi, data), listed_states(states, states and sweep.model(model).states)
    report = sweep.branch(model, vary, by_name(values), cycles=cycles)
    figure.draw(report.plot, states=shown)
    show(report, as_json, *figure.files)


@noting_compilation()
def curves(
    path: MapArgument,
    choices: ChoicesArgument = None,
    x: XOption = None,
    y: YOption = None,
    store: Annotated[bool, typer.Option(help="Keep the curves with the map, for `sweep plot` to draw.")] = True,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="Then stop, and keep what was found.")] = 300,
    as_json: JsonOption = False,
) -> None:
    """Follow bifurcation curves across a map, and list the boundaries that none explains.

    Example: sweep curves map.zarr
    """
    report = sweep.curves(path, by_name(choices, takes_ranges=True), x=x, y=y, store=store, time_limit=time_limit)
    show(report, as_json)
    if report["stored"]:
        note(f"Stored the curves in {path}. `sweep plot` draws them over the atlas.")


@noting_compilation()
def harvest(
    source: Annotated[str, typer.Argument(metavar="MODEL|MAP", help="A catalog name, a model file or a map.")],
    values: ValuesArgument = None,
    discount: Annotated[float | None, typer.Option(help="The discount rate, in place of the model's.")] = None,
    economics: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML file that declares yields, rents and prices.")
    ] = None,
    plot: PlotOption = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save a map's yields and rent as .csv or .nc."),
    ] = None,
    size: SizeOption = None,
    style: StyleOption = None,
    dpi: DpiOption = None,
    data: DataOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find a model's bionomic and optimal steady states, or map yield and rent.

    \b
    Examples:
      sweep harvest fishery.toml --discount 0.05 price=2
      sweep harvest efforts.zarr --plot rent.png
    """
    from sweep.maps.output import check_output
    from sweep.maps.source import is_a_map

    figure = Figure(plot, size, style, dpi, data)
    if not is_a_map(source):
        if figure or output:
            raise InputError("--plot and --output need a map. Compute one over the efforts with `sweep run`.")
        show(sweep.harvest(source, by_name(values), discount=discount, economics=economics), as_json)
        return
    if discount is not None:
        raise InputError("--discount needs a model: the rent on a map is a long-run average, and is not discounted.")
    if output:
        check_output(output, (".csv", ".nc"))
    report = sweep.harvest_map(source, by_name(values), economics=economics)
    figure.draw(report.plot)
    dataset = report.pop("dataset")
    if output:
        sweep.export(dataset, output)
    show(report, as_json, output, *figure.files)


def sensitivity(
    source: Annotated[str, typer.Argument(metavar="MODEL|MAP", help="A model, or the map of a job with [samples].")],
    of: Annotated[
        str, typer.Option(metavar="NAME", help="R0, period, x or x_max; of a map, also a regime or x_persists.")
    ],
    values: ValuesArgument = None,
    plot: PlotOption = None,
    size: SizeOption = None,
    style: StyleOption = None,
    dpi: DpiOption = None,
    data: DataOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find which parameters matter: a model's elasticities, or a sample's rank correlations and Sobol indices.

    \b
    Examples:
      sweep sensitivity infected-proportional-refuge --of R0 --plot bars.png
      sweep sensitivity samples.zarr --of limit_cycle
    """
    figure = Figure(plot, size, style, dpi, data)
    report = sweep.sensitivity(source, by_name(values), of=of)
    figure.draw(report.plot)
    show(report, as_json, *figure.files)
