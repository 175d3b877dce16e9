"""The pass for angles. The solver follows an angle as it winds, and this brings its values back into one turn."""

import numpy as np

from kernels.decide.columns import VALUES, Columns
from kernels.decide.generations import decide_with_generations
from kernels.decide.runs import Run
from kernels.models.model import Model
from kernels.outcome import POINTS, Outcome
from kernels.structure.angles import with_wrapped_angles

ROUND = 0.99  # an angle that covers this share of a turn goes all the way round
SEAM = 1e-6  # a mean within this share of a turn below 0 stays there


def decide_with_angles(run: Run, model: Model, columns: Columns) -> Outcome:
    """An angle's mean lies in its first turn, with its extremes about it. One that goes round has no mean."""
    outcome = decide_with_generations(run, with_wrapped_angles(model), columns)
    for name, turn in model.angles.items():
        low, high, mean = (getattr(outcome, each)[model.states.index(name)] for each in VALUES)
        goes_round, shift = high - low > ROUND * turn, turn * np.floor(mean / turn + SEAM)
        for values, round_value in ((low, 0.0), (high, turn), (mean, np.nan)):
            shifted = np.where(np.abs(values - shift) < SEAM * turn, 0.0, values - shift)
            values[:] = np.where(goes_round, round_value, shifted)
        if POINTS in outcome.measured:
            outcome.measured[POINTS][model.states.index(name)] %= turn
    return outcome
