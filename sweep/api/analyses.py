"""Explaining a map: `sweep.inspect`, `sweep.branch`, `sweep.curves`, `sweep.harvest` and `sweep.harvest_map`.

Each function imports its own analysis, so that a command loads only the solvers that it uses. Each also checks the
name of a picture before it starts, so that no work is lost to a typing slip.
"""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from jobs.spec.models import ModelSource, load_model
from sweep.analysis.inputs import Values, checked_cell, model_for
from sweep.maps.output import checked_picture
from sweep.maps.selection import Choice
from sweep.maps.source import MapSource, load_map
from sweep.maps.view import choose_view
from sweep.progress import interactive
from sweep.results.branch import BranchReport
from sweep.results.curves import CurvesReport
from sweep.results.harvest import HarvestMapReport, HarvestReport
from sweep.results.inspect import InspectReport

FilePath = str | os.PathLike[str]
CURVES_SECONDS = 300


@interactive
def inspect(
    model: ModelSource,
    /,
    values: Values | None = None,
    *,
    plot: FilePath | None = None,
    portrait: bool = False,
    starts: Sequence[Values] | None = None,
    time: float | None = None,
    spectrum: bool = True,
    **more: float,
) -> InspectReport:
    """Find the attractor that the start reaches, every feasible equilibrium, and whether the populations persist.

    Args:
        model: A catalog name, a model file, a dict with that file's tables, or a model.
        values: The same as `more`, for names that cannot be keywords here, such as `lambda` or `time`.
        plot: A `.png`, `.svg` or `.pdf` file in which to save the phase portrait and time series.
        portrait: Whether to add the orbits and nullclines of that figure to the report.
        starts: The starts of the portrait's further orbits, such as `[{"x": 0.8, "y": 0.8}]`. By default a few are
            spread over the picture.
        time: How long to follow the portrait's orbits. By default it is long enough to reach the attractor.
        spectrum: Whether to measure every Lyapunov exponent of the attractor.
        **more: Values of parameters, and starts of states, in place of the model's own.

    Returns:
        What `sweep inspect --json` prints. Its `plot` method draws the portrait.

    Examples:
        ```python
        import sweep

        report = sweep.inspect("holling2-harvest", w1=0.15)
        print(report.attractor["period"])
        ```
    """
    from sweep.analysis.inspecting import inspect_cell

    if not isinstance(spectrum, bool):  # a parameter of that name
        spectrum, more["spectrum"] = True, spectrum
    picture, cell = checked_picture(plot), checked_cell(model_for(model, values, more, *(starts or ())), values, more)
    report = InspectReport(inspect_cell(cell, portrait or bool(picture), starts, time, spectrum), cell.model)
    if picture:
        report.plot(output=picture)
    if not portrait:
        report.pop("portrait", None)
    return report


@interactive
def branch(
    model: ModelSource,
    /,
    vary: str | tuple[str, float, float],
    values: Values | None = None,
    *,
    cycles: bool = True,
    plot: FilePath | None = None,
    **more: float,
) -> BranchReport:
    """Follow every equilibrium and cycle over a range of one parameter, and locate their bifurcations.

    The branches are found by pseudo-arclength continuation, and need no starting guess.

    Args:
        model: A catalog name, a model file, a dict with that file's tables, or a model.
        vary: The parameter and its range, as `"w1=0.05:0.4"` or `("w1", 0.05, 0.4)`. In a model with a conserved total
            it may be a state, whose start then sets that total.
        values: The same as `more`, for names that cannot be keywords here, such as `lambda` or `cycles`.
        cycles: Whether to follow periodic orbits as well as equilibria.
        plot: A `.png`, `.svg` or `.pdf` file in which to save the bifurcation diagram.
        **more: Values of other parameters, and starts of states, in place of the model's own.

    Returns:
        What `sweep branch --json` prints. Its `plot` method draws the diagram.

    Examples:
        ```python
        import sweep

        print(sweep.branch("holling2-harvest", "w1=0.15:0.3", cycles=False))
        ```
    """
    from sweep.analysis.branching import checked_range, follow_branches

    picture, loaded = checked_picture(plot), load_model(model)
    name, low, high = checked_range(loaded, vary, {**(values or {}), **more})
    loaded = model_for(loaded, values, more, {name: low}, {name: high})
    for end in (low, high):
        checked_cell(loaded, values, more, {name: end})
    report = BranchReport(follow_branches(checked_cell(loaded, values, more), name, low, high, cycles), loaded)
    if picture:
        report.plot(output=picture)
    return report


@interactive
def curves(
    source: MapSource,
    /,
    at: Mapping[str, Choice] | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    model: ModelSource | None = None,
    store: bool = True,
    time_limit: float | None = CURVES_SECONDS,
    **choices: Choice,
) -> CurvesReport:
    """Follow the bifurcations of steady states and cycles across a map, and find the boundaries that none explains.

    The planes are those that `sweep.plot` draws for the same `x`, `y` and choices.

    Args:
        source: A map's path or URL, or a dataset or a slice of one.
        at: The same as `choices`, for an axis whose name cannot be a keyword here.
        x: The first axis of the plane. By default, the two axes with the most values are taken.
        y: The second axis.
        model: The model, if it is a Python function, which a map cannot hold.
        store: Whether to keep the curves with the map, so that `sweep.plot` draws them from then on. They are stored
            only if `source` is a path.
        time_limit: The seconds after which the search stops and keeps what it has found, or None for no limit.
        **choices: Values and ranges of axes, as in `sweep.query`.

    Returns:
        What `sweep curves --json` prints. `sweep.plot` takes it as `curves`.

    Examples:
        ```python
        import sweep

        report = sweep.curves("map.zarr", store=False)
        sweep.plot("map.zarr", "atlas.png", curves=report)
        ```
    """
    from sweep.analysis.planes import follow_curves

    stored = load_map(source)
    view = choose_view(stored, {**(at or {}), **choices}, x, y)
    is_stored = store and isinstance(source, str | os.PathLike)
    return CurvesReport(follow_curves(stored, view, model, is_stored, time_limit))


@interactive
def harvest(
    model: ModelSource,
    /,
    values: Values | None = None,
    *,
    discount: float | None = None,
    economics: FilePath | Mapping[str, Any] | None = None,
    **more: float,
) -> HarvestReport:
    """Find the bionomic equilibria of open access, and the steady states that are optimal for a sole owner.

    An optimum maximises the discounted rent. It is found from Pontryagin's conditions, which are necessary but not
    sufficient.

    Args:
        model: A catalog name, a model file, a dict with that file's tables, or a model. A term `rent_E` in it declares
            the parameter `E` as an effort.
        values: The same as `more`, for names that cannot be keywords here.
        discount: The discount rate. By default it is the model's parameter of that name, or else 0.
        economics: A TOML file, or a dict, with the `terms` and `parameters` that declare a harvest, for a model that
            does not declare its own.
        **more: Values of parameters, such as prices and costs, in place of the model's own.

    Returns:
        What `sweep harvest MODEL --json` prints.

    Examples:
        ```python
        import sweep

        print(sweep.harvest("ratio-refuge-harvest", discount=0.1))
        ```
    """
    from sweep.analysis.harvesting import harvest_steady_states, load_economy

    economy = load_economy(model_for(model, values, more), economics)
    return HarvestReport(harvest_steady_states(economy, checked_cell(economy.model, values, more), discount))


@interactive
def harvest_map(
    source: MapSource,
    /,
    at: Mapping[str, Choice] | None = None,
    *,
    economics: FilePath | Mapping[str, Any] | None = None,
    plot: FilePath | None = None,
    **choices: Choice,
) -> HarvestMapReport:
    """Average each yield and the rent over every cell's attractor, and find the best cell and its nearest collapse.

    Args:
        source: A map's path or URL, or a dataset or a slice of one. Its axes are usually the efforts.
        at: The same as `choices`, for names that cannot be keywords here.
        economics: A TOML file, or a dict, with the `terms` and `parameters` that declare a harvest, for a model that
            does not declare its own.
        plot: A `.png`, `.svg` or `.pdf` file in which to save the contours of rent.
        **choices: Values and ranges of axes, as in `sweep.query`, and values of prices and costs.

    Returns:
        What `sweep harvest MAP --json` prints, and also a `dataset` of the chosen cells with their rent and yields,
        which `sweep.plot`, `sweep.query` and `sweep.export` accept. Its `plot` method draws the rent.

    Examples:
        ```python
        import sweep

        economics = {"terms": {"rent_w1": "price*x - w1"}, "parameters": {"price": 1.0}}
        print(sweep.harvest_map("map.zarr", economics=economics, price=1.5))
        ```
    """
    from sweep.analysis.harvesting import load_economy
    from sweep.analysis.rents import map_rent
    from sweep.maps.dataset import as_dataset

    picture, stored = checked_picture(plot), load_map(source)
    if stored.layout.is_function:
        raise stored.error("its model is a Python function, which cannot declare a harvest. Write it as equations.")
    economy = load_economy(stored.layout.model, economics)
    report = HarvestMapReport(map_rent(stored, as_dataset(source), economy, {**(at or {}), **choices}), economy.model)
    if picture:
        report.plot(output=picture)
    return report
