"""The commands that follow orbits: simulate and diagram."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import sweep
from sweep.cli.analysis import ModelArgument, ValuesArgument, VaryOption
from sweep.cli.common import JsonOption, by_name, note, print_json, show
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


def simulate(
    model: ModelArgument,
    time: Annotated[float, typer.Option(metavar="T", help="The time at which the orbit ends.", show_default=False)],
    values: ValuesArgument = None,
    start: Annotated[float, typer.Option("--from", metavar="T0", help="The first time to keep.")] = 0.0,
    step: Annotated[float | None, typer.Option(metavar="DT", help="The interval. Default: the solver's steps.")] = None,
    compare: Annotated[
        list[str] | None,
        typer.Option(
            "--compare", "--start", metavar="x=1,a=2", help="Add an orbit with these starts or values. Repeatable."
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save the orbit as .csv or .nc.")
    ] = None,
    plot: PlotOption = None,
    kind: Annotated[str, typer.Option(metavar="both|series|phase", help="What to draw.")] = "both",
    states: StatesOption = None,
    log: Annotated[bool, typer.Option("--log", help="Draw the states on a log scale.")] = False,
    size: SizeOption = None,
    style: StyleOption = None,
    dpi: DpiOption = None,
    data: DataOption = None,
    as_json: JsonOption = False,
) -> None:
    """Follow an orbit for a given time. With no file to write, it is printed as CSV.

    \b
    Examples:
      sweep simulate holling2-harvest w1=0.15 --time 200 --step 0.1 -o orbit.csv
      sweep simulate holling2-harvest w1=0.15 --compare w1=0.25 --time 200 --plot orbits.pdf
    """
    from sweep.analysis.orbit_files import as_dataset, as_record, write_csv, write_orbits
    from sweep.analysis.simulating import simulate_cells
    from sweep.api.orbits import cells_to_simulate
    from sweep.maps.output import check_output

    figure, path = Figure(plot, size, style, dpi, data), output and check_output(output, (".csv", ".nc"))
    cells = cells_to_simulate(model, by_name(values), [by_name(each.split(",")) for each in compare or ()])
    shown, orbits = listed_states(states, cells[0].model.states), simulate_cells(cells, time, start, step)
    for each in orbits.notes:
        note(f"Warning: {each}")
    if path:
        write_orbits(orbits, path)
    if figure:
        figure.draw(partial(sweep.plot_orbit, as_dataset(orbits)), kind=kind, states=shown, log=log)
    if as_json:
        print_json(as_record(orbits))
    elif not (path or figure):
        write_csv(orbits, sys.stdout, "\n")
    for file in filter(None, (output, *figure.files)):
        note(f"Wrote {file}")


def diagram(
    model: ModelArgument,
    vary: VaryOption,
    values: ValuesArgument = None,
    num: Annotated[int, typer.Option(metavar="N", help="The number of values.")] = 400,
    follow: Annotated[
        str | None, typer.Option(metavar="up|down|both", help="Start each value from the last one's attractor.")
    ] = None,
    points: Annotated[int, typer.Option(metavar="N", help="The most points for one value and state.")] = 128,
    log: Annotated[bool, typer.Option("--log", help="Space the values on a log scale.")] = False,
    branch: Annotated[bool, typer.Option("--branch", help="Draw the curves of `sweep branch` underneath.")] = False,
    max_steps: Annotated[int | None, typer.Option(metavar="N", help="Solver steps for each value.")] = None,
    plot: PlotOption = None,
    states: StatesOption = None,
    size: SizeOption = None,
    style: StyleOption = None,
    dpi: DpiOption = None,
    data: DataOption = None,
    as_json: JsonOption = False,
) -> None:
    """Draw the orbit diagram: the peaks of each state against one parameter, over the largest exponent.

    Example: sweep diagram holling2-harvest --vary w1=0.05:0.4 --follow both --plot diagram.png
    """
    figure, shown = Figure(plot, size, style, dpi, data), listed_states(states, states and sweep.model(model).states)
    solver = None if max_steps is None else {"max_steps": max_steps}
    report = sweep.diagram(
        model, vary, by_name(values), num=num, follow=follow, points=points, log=log, branch=branch, solver=solver
    )
    figure.draw(report.plot, states=shown)
    show(report, as_json, *figure.files)
