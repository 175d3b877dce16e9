"""The pass that makes each earlier generation of a map a state of its own."""

import numpy as np

from kernels.decide.columns import (
    Columns,
    cell_count,
    chosen_cells,
    failed_outcome,
    first_states,
    overwrite,
    resize_spectrum,
)
from kernels.decide.runs import Run
from kernels.decide.tallies import decide_with_tallies
from kernels.models.model import MAP, EquationModel, Model
from kernels.outcome import STEADY, Failure, Outcome, steady_regime
from kernels.settings import DELAY_MODES
from kernels.structure.generations import whole_lags, with_generations


def decide_with_generations(run: Run, model: Model, columns: Columns) -> Outcome:
    """A lag may be swept, so the cells are taken in groups with the same lags."""
    if not (isinstance(model, EquationModel) and model.kind == MAP and model.delays):
        return decide_with_tallies(run, model, columns)
    count, size = cell_count(columns), len(model.states)
    outcome = failed_outcome(size, count, Failure.no_period)
    lags = np.broadcast_to(whole_lags(model, columns), (len(model.delays), count))
    for own in np.unique(lags[:, lags[0] >= 0], axis=1).T:
        chosen, (longer, owners) = (lags == own[:, None]).all(axis=0), with_generations(model, own.tolist())
        starts = {name: columns[state] for name, state in owners.items()}
        found = decide_with_tallies(run, longer, chosen_cells(columns | starts, chosen))
        resize_spectrum(found, DELAY_MODES)
        overwrite(outcome, chosen, first_states(found, size))
    outcome.survivors[:] &= np.uint64((1 << len(model.populations)) - 1)
    steady = np.isin(outcome.regime, STEADY)
    outcome.regime[steady] = steady_regime(outcome.survivors[steady], len(model.populations))
    return outcome
