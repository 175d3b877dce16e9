"""The orbits of a model: `sweep.simulate`, `sweep.plot_orbit` and `sweep.diagram`."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jobs.spec.job import Solver
from jobs.spec.models import ModelSource, load_model
from kernels.errors import InputError
from kernels.settings import Settings
from sweep.analysis.inputs import Cell, Values, checked_cell, model_for
from sweep.api.analyses import FilePath
from sweep.api.analyses import branch as follow_branches
from sweep.maps.output import check_output, checked_picture
from sweep.progress import interactive
from sweep.results.diagram import DiagramReport

if TYPE_CHECKING:
    import xarray as xr

    from sweep.figures.look import Size, Style


@interactive
def simulate(
    model: ModelSource,
    /,
    values: Mapping[str, Any] | None = None,
    *,
    time: float,
    start: float = 0.0,
    step: float | None = None,
    compare: Sequence[Values] = (),
    output: FilePath | None = None,
    plot: FilePath | None = None,
    **more: Any,
) -> xr.Dataset:
    """Follow an orbit from time 0, for exactly as long as is asked.

    Any model will do, whether or not its forcing repeats. If an orbit cannot be followed to the end, as when it grows
    without bound, its later values are NaN, and a warning says when and why.

    Args:
        model: A catalog name, a model file, a dict with that file's tables, or a model.
        values: The same as `more`, for names that cannot be keywords here, such as `lambda` or `step`.
        time: The time at which the orbit ends. For a map it is a number of generations.
        start: The first time to keep, which leaves out a transient.
        step: The interval between the times. By default they are the solver's own steps, which miss no spike.
        compare: Further orbits, each with the values or starts in which it differs, such as `[{"x": 0.8}]`.
        output: A `.csv` or `.nc` file in which to save the orbit as well.
        plot: A `.png`, `.svg` or `.pdf` file in which to save its time series and phase portrait.
        **more: Values of parameters, and starts of states, in place of the model's own. A list gives an orbit for each.

    Returns:
        A dataset with a variable for each state, over `t`. Several orbits lie along a first dimension `run`, with the
        values in which they differ as coordinates. `sweep.plot_orbit` draws it.

    Examples:
        ```python
        import sweep

        orbit = sweep.simulate("holling2-harvest", w1=0.15, time=200, step=0.5)
        print(float(orbit.x.sel(t=100)))
        print(sweep.simulate("holling2-harvest", w1=[0.15, 0.25], time=200, start=150).y.max("t"))
        ```
    """
    from sweep.analysis.orbit_files import as_dataset, write_orbits
    from sweep.analysis.simulating import simulate_cells

    picture, path = checked_picture(plot), None if output is None else check_output(output, (".csv", ".nc"))
    orbits = simulate_cells(cells_to_simulate(model, {**(values or {}), **more}, compare), time, start, step)
    for note in orbits.notes:
        warnings.warn(note, stacklevel=3)
    if path:
        write_orbits(orbits, path)
    dataset = as_dataset(orbits)
    if picture:
        plot_orbit(dataset, picture)
    return dataset


def cells_to_simulate(model: ModelSource, values: Mapping[str, Any], compare: Sequence[Values]) -> list[Cell]:
    """A cell for each combination of the listed values, and then again with each entry of `compare`."""
    from sweep.analysis.simulating import MAX_RUNS

    if isinstance(compare, Mapping | str) or not all(isinstance(each, Mapping) for each in compare):
        raise InputError('compare must be a list with a dict for each further orbit, such as [{"x": 0.8}].')
    lists = {name: np.ravel(np.array(each, object)).tolist() for name, each in values.items()}
    count = int(np.prod([len(each) for each in lists.values()], dtype=float)) * (1 + len(compare))
    if not 0 < count <= MAX_RUNS:
        raise InputError(f"That is {count:,} orbits, but there must be from 1 to {MAX_RUNS}. For more, compute a map.")
    listed = [dict(zip(lists, each, strict=True)) for each in itertools.product(*lists.values())]
    given = [{**own, **other} for other in ({}, *compare) for own in listed]
    loaded = model_for(model, *given)
    return [checked_cell(loaded, each) for each in given]


def plot_orbit(
    orbit: xr.Dataset,
    /,
    output: FilePath | None = None,
    *,
    ax: Any = None,
    kind: str = "both",
    states: str | Sequence[str] = (),
    log: bool = False,
    size: Size | None = None,
    style: Style | None = None,
    dpi: int | None = None,
    data: FilePath | None = None,
) -> Any:
    """Draw simulated orbits as time series and as a phase portrait.

    Args:
        orbit: A dataset from `sweep.simulate`, a part of one, or one that was saved as NetCDF and opened again.
        output: A `.png`, `.svg` or `.pdf` file to save the figure in.
        ax: A Matplotlib Axes to draw in, or a sequence with one for each panel.
        kind: `series`, `phase` or `both`.
        states: The states to show. By default they are the first four. The portrait has the first two or three.
        log: Whether the states have a log scale.
        size: The size on the page, as in `sweep.plot`.
        style: A Matplotlib style, as in `sweep.plot`.
        dpi: The resolution in dots per inch.
        data: A `.csv` file in which to save the numbers that are drawn.

    Returns:
        The new Matplotlib figure, or `ax` if that was given.

    Examples:
        ```python
        import sweep

        orbit = sweep.simulate("holling2-harvest", w1=0.15, time=200)
        sweep.plot_orbit(orbit, "cycle.pdf", kind="phase", size="1col")
        ```
    """
    from sweep.analysis.orbit_files import from_dataset
    from sweep.figures.canvas import Canvas
    from sweep.figures.orbit import draw

    picture = checked_picture(output)
    with Canvas(ax, size, style, dpi, data) as canvas:
        draw(canvas, from_dataset(orbit), kind, states, log)
        return canvas.finish(picture)


@interactive
def diagram(
    model: ModelSource,
    /,
    vary: str | tuple[str, float, float],
    values: Values | None = None,
    *,
    num: int = 400,
    follow: str | None = None,
    points: int = 128,
    log: bool = False,
    branch: bool = False,
    solver: Solver | Mapping[str, Any] | None = None,
    plot: FilePath | None = None,
    **more: float,
) -> DiagramReport:
    """Find the attractor at each value of one parameter, with the peaks of every state and the largest exponent.

    Each value is labelled as a cell of a map is, and its peaks are taken only once there is evidence that the transient
    is over. For a map or a forced flow, the points are the iterates of each generation or period.

    Args:
        model: A catalog name, a model file, a dict with that file's tables, or a model.
        vary: The parameter or start, and its range, as `"b1=2:3.2"` or `("b1", 2, 3.2)`.
        values: The same as `more`, for names that cannot be keywords here, such as `lambda` or `num`.
        num: The number of values, at most 20,000.
        follow: `up`, `down` or `both`, to start each value from the attractor of the one before, which shows
            hysteresis. By default every value has the same start.
        points: The most points for one value and state.
        log: Whether the values have equal ratios, and not equal differences.
        branch: Whether to follow the equilibria and cycles too, as `sweep.branch` does, and draw them underneath.
        solver: The tolerances and the budget of steps, as in a job.
        plot: A `.png`, `.svg` or `.pdf` file in which to save the diagram.
        **more: Values of other parameters, and starts of states, in place of the model's own.

    Returns:
        What `sweep diagram --json` prints. Its `plot` method draws the diagram.

    Examples:
        ```python
        import sweep

        print(sweep.diagram("holling2-harvest", "w1=0.15:0.3", num=50, follow="both"))
        ```
    """
    from sweep.analysis.branching import checked_range
    from sweep.analysis.diagrams import checked_values, orbit_diagram

    picture, loaded, given = checked_picture(plot), load_model(model), {**(values or {}), **more}
    name, low, high = checked_range(loaded, vary, given)
    loaded = model_for(loaded, given, {name: low}, {name: high})
    cell, *_ = (checked_cell(loaded, given, end) for end in ({}, {name: low}, {name: high}))
    along = checked_values(cell, low, high, num, points, log, follow)
    settings = Settings(**(solver if isinstance(solver, Solver) else Solver(**(solver or {}))).model_dump())
    entries = orbit_diagram(cell, name, along, points, follow, settings)
    entries["vary"] = {"name": name, "start": low, "stop": high, "scale": "log" if log else "linear"}
    if branch:
        entries["branch"] = dict(follow_branches(loaded, (name, low, high), given))
    report = DiagramReport(entries, loaded)
    if picture:
        report.plot(output=picture)
    return report
