"""The passes that rewrite a model in a form that the driver can decide.

- A switch becomes a thin layer, across which the rates on its two sides are blended. As the layer narrows, this tends
  to Filippov's convex combination, so an orbit slides where both sides point at the switch (Filippov, Differential
  Equations with Discontinuous Righthand Sides, 1988).
- Where states are shares of a whole, 1 minus their sum becomes a state of its own, so that it can be as rare as any
  other.
- A state that cannot pass through 0 but starts below it is replaced by its absolute value, so that it has a logarithm.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from kernels.decide.columns import (
    VALUES,
    Columns,
    cell_count,
    chosen_cells,
    drop_zero_exponents,
    first_states,
    overwrite,
    resize_spectrum,
    survivor_bit,
)
from kernels.decide.runs import Run, decide_orbits
from kernels.models.bounds import value_of
from kernels.models.model import EquationModel, Model
from kernels.outcome import STEADY, Outcome, blank_outcome, steady_regime
from kernels.structure.mirrors import sign_name, with_signs
from kernels.structure.simplices import Simplices, find_simplices, rest_name, with_rests
from kernels.structure.structure import one_signed_states, spectrum_size
from kernels.structure.switches import WIDTH, layer_units, regularised, thresholds

# A switch's layer is this many tolerances wide, so that the solver resolves it, and no thinner than rounding allows.
LAYER_TOLERANCES, MIN_LAYER = 10, 1e-8
# Shares whose sum is this close to 1 leave nothing over.
WHOLE = 1e-14

_Pass = Callable[[Columns], Outcome]


def decide_rewritten(run: Run, model: Model, columns: Columns) -> Outcome:
    if not isinstance(model, EquationModel):
        return decide_orbits(run, model, columns)
    if (continuous := regularised(model)) is model:
        return _decide_shares(run, model, columns)
    width, units = max(LAYER_TOLERANCES * run.settings.rtol, MIN_LAYER), layer_units(model, columns)
    count = cell_count(columns)
    layers = {name: np.broadcast_to(each, count) for name, each in {WIDTH: np.array(width), **units}.items()}
    outcome = _decide_shares(run, continuous, columns | layers)
    for threshold in thresholds(model):
        value = value_of(threshold.value, columns)
        layer = 1.001 * width * (2 * np.abs(value) + layers[threshold.unit])
        _onto_switch(model, outcome, threshold.state, value, layer)
    return outcome


def _onto_switch(model: Model, outcome: Outcome, state: str, value: np.ndarray, layer: np.ndarray) -> None:
    """Report a value inside the layer as the threshold itself. A population that a switch holds at 0 is lost."""
    row, steady = model.states.index(state), np.isin(outcome.regime, STEADY)
    for values in (getattr(outcome, each)[row] for each in VALUES):
        np.copyto(values, value, where=np.abs(values - value) <= layer)
    if state in model.populations:
        outcome.survivors[(value == 0) & (outcome.maximum[row] == 0)] &= ~survivor_bit(model, state)
        outcome.regime[steady] = steady_regime(outcome.survivors[steady], len(model.populations))


def _decide_shares(run: Run, model: EquationModel, columns: Columns) -> Outcome:
    """Give the rest of each whole a state of its own, in the cells that start inside every simplex."""
    simplices, inside = find_simplices(model), np.ones(cell_count(columns), bool)
    for members in simplices:
        shares = np.array([columns[name] for name in members])
        inside &= (shares >= 0).all(axis=0) & (shares.sum(axis=0) <= 1 + WHOLE)
    rewritten, plain = partial(_decide_with_rests, run, model, simplices), partial(_decide_signed, run, model)
    return _either(model, columns, inside & bool(simplices), rewritten, plain)


def _decide_with_rests(run: Run, model: EquationModel, simplices: Simplices, columns: Columns) -> Outcome:
    rests = {rest_name(members): 1 - sum(columns[name] for name in members) for members in simplices}
    columns = columns | {name: np.where(rest > WHOLE, rest, 0.0) for name, rest in rests.items()}
    outcome = _decide_signed(run, with_rests(model, simplices), columns)
    drop_zero_exponents(outcome, len(simplices))
    resize_spectrum(outcome, spectrum_size(model))
    return first_states(outcome, len(model.states))


def _decide_signed(run: Run, model: EquationModel, columns: Columns) -> Outcome:
    """Mirror the states that keep their sign, in the cells where one of them starts below 0."""
    undeclared = [name for name in one_signed_states(model) if name not in model.populations]
    below = np.zeros(cell_count(columns), bool)
    for name in undeclared:
        below |= columns[name] < 0
    mirrored = partial(_decide_mirrored, run, model, undeclared)
    return _either(model, columns, below, mirrored, partial(decide_orbits, run, model))


def _decide_mirrored(run: Run, model: EquationModel, states: list[str], columns: Columns) -> Outcome:
    signs = {sign_name(name): np.where(columns[name] < 0, -1.0, 1.0) for name in states}
    sizes = {name: np.abs(columns[name]) for name in states}
    outcome = decide_orbits(run, with_signs(model, states), columns | signs | sizes)
    for name in states:
        row, below = model.states.index(name), columns[name] < 0
        mirrored = [0.0 - each[row, below] for each in (outcome.maximum, outcome.minimum, outcome.mean)]
        outcome.minimum[row, below], outcome.maximum[row, below], outcome.mean[row, below] = mirrored
    return outcome


def _either(model: Model, columns: Columns, chosen: np.ndarray, first: _Pass, second: _Pass) -> Outcome:
    """`first` decides the chosen cells, and `second` the others."""
    if not chosen.any() or chosen.all():
        return first(columns) if chosen.any() else second(columns)
    outcome = blank_outcome(len(model.states), len(chosen))
    overwrite(outcome, chosen, first(chosen_cells(columns, chosen)))
    overwrite(outcome, ~chosen, second(chosen_cells(columns, ~chosen)))
    return outcome
