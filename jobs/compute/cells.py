"""Classifying a list of cells with the kernel, and naming the results as a map's variables."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from jobs.store.layout import CELL_VARIABLES, R0, R0_FAILURE, TURING, TURING_VARIABLES, Layout
from jobs.store.variables import Results, computed_variables
from kernels.basins.grouping import Basins, dependence_on_start, find_basins
from kernels.classify import classify
from kernels.models.assignments import with_assigned
from kernels.models.model import Model
from kernels.outcome import KAPLAN_YORKE, LYAPUNOV, PEAKS, Outcome
from kernels.settings import Measures, Settings
from kernels.structure.structure import spectrum_size

# The number of orbits times the number of states in one call of the kernel. Each call ends by waiting for its slowest
# orbit, so this is as large as memory allows: a whole tile of a planar model.
BATCH_VALUES = 2**19
GPU_BATCH_VALUES = 2**23  # a whole tile on a GPU too, unless it is refined or its size was asked for


def compute_cells(
    layout: Layout,
    model: Model,
    inputs: Mapping[str, np.ndarray],
    starts: Mapping[str, list[float]],
    settings: Settings,
    device: str,
) -> Results:
    """Compute every variable for some cells. `inputs` has each swept name's value at each of them."""
    cells = len(next(iter(inputs.values())))
    count, variables = layout.start_count, computed_variables(layout)
    size = max(1, (GPU_BATCH_VALUES if device == "gpu" else BATCH_VALUES) // (count * len(model.states)))
    settings = replace(settings, measures=Measures(**dict.fromkeys(layout.measures, True)))
    batches = []
    for first in range(0, cells, size):
        batch = {name: values[first : first + size] for name, values in inputs.items()}
        orbits: dict[str, ArrayLike] = {**layout.overrides, **_orbits(batch, starts, count)}
        outcome = classify(model, orbits, settings, device)
        if starts:
            basins = find_basins(outcome, count, dependence_on_start(model, orbits))
            found, outcome = _basin_results(layout, basins), basins.main
        else:
            found = _cell_results(layout, outcome)
        found |= _threshold_results(
            layout, model, with_assigned(model, {**layout.overrides, **batch}), outcome, settings, device
        )
        batches.append({name: values.astype(variables[name].dtype, copy=False) for name, values in found.items()})
    if len(batches) == 1:
        return batches[0]
    return {name: np.concatenate([batch[name] for batch in batches]) for name in variables}


def _orbits(inputs: Mapping[str, np.ndarray], starts: Mapping[str, list[float]], count: int) -> dict[str, np.ndarray]:
    """The swept and initial values of every orbit. The `count` orbits of one cell are consecutive."""
    if not starts:
        return dict(inputs)
    cells = len(next(iter(inputs.values())))
    orbits = {name: np.repeat(values, count) for name, values in inputs.items()}
    return orbits | {name: np.tile(values, cells) for name, values in starts.items()}


def _cell_results(layout: Layout, outcome: Outcome) -> Results:
    results = {name: getattr(outcome, name) for name in CELL_VARIABLES}
    if layout.drifting:
        results[layout.drifting] = outcome.drifting
    for statistic, values in (("min", outcome.minimum), ("max", outcome.maximum), ("mean", outcome.mean)):
        results |= _by_state(layout, statistic, values)
    return results | _measured_results(layout, outcome)


def _measured_results(layout: Layout, outcome: Outcome) -> Results:
    """The kernel measures nothing if no orbit gets as far as its attractor."""
    measured, names, unknown = outcome.measured, layout.added, np.full(len(outcome.regime), np.nan)
    results: Results = {}
    if layout.peak_variables:
        results |= _by_state(layout, PEAKS, np.nan_to_num(measured.get(PEAKS, np.zeros(outcome.mean.shape))))
    if LYAPUNOV in names:
        results[names[LYAPUNOV]] = measured.get(LYAPUNOV, np.tile(unknown, (spectrum_size(layout.model), 1))).T
        results[names[KAPLAN_YORKE]] = measured.get(KAPLAN_YORKE, unknown)
    return results


def _threshold_results(
    layout: Layout, model: Model, values: Mapping[str, ArrayLike], outcome: Outcome, settings: Settings, device: str
) -> Results:
    """Their modules load JAX, as the kernel's do, and so are imported only when cells are computed."""
    found: Results = {}
    if R0 in layout.added:
        from kernels.thresholds.reproduction import reproduction

        numbers = reproduction(model, values, settings, device)
        found |= {R0: numbers.number, R0_FAILURE: numbers.failure}
    if TURING in layout.added:
        from kernels.thresholds.turing import turing_modes

        modes = turing_modes(model, values, outcome)
        found |= dict(zip(TURING_VARIABLES, (modes.pattern, *modes), strict=True))
    return {layout.added[name]: each for name, each in found.items()}


def _basin_results(layout: Layout, basins: Basins) -> Results:
    return {
        **_cell_results(layout, basins.main),
        "attractors": basins.count,
        "basin_fraction": basins.fraction,
        "attractor_share": basins.share,
        "attractor_regime": basins.regime,
        "attractor_survivors": basins.survivors,
        **_by_state(layout, "attractor_mean", basins.mean),
    }


def _by_state(layout: Layout, statistic: str, values: np.ndarray) -> Results:
    return {layout.variable(state, statistic): row for state, row in zip(layout.model.states, values, strict=True)}
