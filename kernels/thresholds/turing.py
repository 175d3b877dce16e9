"""Turing instability: a steady state that is stable by itself, but not to a spatial mode once the states diffuse."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kernels.decide.columns import Columns, cell_count, chosen_cells, columns_of
from kernels.models.bounds import value_of
from kernels.models.model import EquationModel, Model
from kernels.models.trees import restricted
from kernels.outcome import STEADY, Outcome, Pattern
from kernels.structure.angles import with_wrapped_angles
from kernels.structure.tallies import tally_states
from kernels.system.tracing import as_equations
from kernels.thresholds.dispersion import Dispersion
from kernels.thresholds.jacobians import final_equations, jacobians_at

# A state whose rates are above this share of their terms is held by a switch, and has no linearisation.
SLIDING = 1e-3


class Turing(NamedTuple):
    """The fastest spatial mode in each cell. It is NaN where there is no steady state."""

    rate: np.ndarray
    wavenumber: np.ndarray
    frequency: np.ndarray

    @property
    def pattern(self) -> np.ndarray:
        kind = np.where(self.frequency > 1e-7 * np.abs(self.rate), Pattern.wave, Pattern.stationary)
        return np.where((self.rate > 0) & (self.wavenumber > 0), kind, Pattern.none)


def turing_modes(model: Model, values: Mapping[str, ArrayLike], outcome: Outcome) -> Turing:
    """The fastest mode at each steady state that `classify` has found for these values."""
    found, steady = Turing(*np.full((3, len(outcome.regime)), np.nan)), np.flatnonzero(np.isin(outcome.regime, STEADY))
    columns = columns_of(model, values) | dict(zip(model.states, outcome.mean, strict=True))
    for cells, dispersion in dispersions(model, chosen_cells(columns, steady)) if len(steady) else ():
        found.wavenumber[steady[cells]], root = dispersion._replace(in_lanes=True).fastest()
        found.rate[steady[cells]], found.frequency[steady[cells]] = root.real, root.imag
    return found


def dispersions(model: Model, columns: Columns) -> Iterator[tuple[np.ndarray, Dispersion]]:
    """The cells that have a dispersion relation at the point in `columns`, in groups. Tallies are left out."""
    model = with_wrapped_angles(as_equations(model))
    if isinstance(model, EquationModel):
        model = restricted(model, set(model.states) - set(tally_states(model)))
    for cells, final, period in final_equations(model, columns):
        if (period == np.inf).all():
            own = chosen_cells(columns, cells)
            linear, spread = jacobians_at(final, own), diffusivities(model, own)
            state = np.array([own[name] for name in model.states]).T
            terms = (np.abs(linear.at_rest) * np.abs(state)[:, None]).sum(axis=2)
            is_sound = (
                np.isfinite(linear.at_rest).all(axis=(1, 2))
                & (spread >= 0).all(axis=1)
                & np.isfinite(spread).all(axis=1)
            )
            is_sound &= (
                np.abs(linear.rates) <= SLIDING * terms + 1e-9 * (terms.max(axis=1, keepdims=True) + 1e-3)
            ).all(axis=1)
            if is_sound.any():
                yield cells[is_sound], Dispersion(linear.present, linear.delayed, linear.lags, spread).take(is_sound)


def diffusivities(model: Model, columns: Columns) -> np.ndarray:
    """Each state's, as (cells, states)."""
    found = (value_of(model.diffusion[name].tree, columns) if name in model.diffusion else 0.0 for name in model.states)
    return np.array([np.broadcast_to(each, cell_count(columns)) for each in found]).T
