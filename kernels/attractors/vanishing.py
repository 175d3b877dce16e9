"""Populations that die out together, though each could invade alone: the origin of a ratio-dependent model."""

from itertools import permutations

import numpy as np

from kernels.attractors.cells import Cells, Moment
from kernels.stepping.state import Rows
from kernels.structure.structure import ABSENT, Structure

# In natural logarithms: so far below its peak, a population matters only through ratios. A ratio this far from 1
# acts as 0 or infinity.
DEEP = 25.0
# Rates that agree to this share have settled.
SETTLED = 1e-6


def vanishing_together(structure: Structure, cells: Cells, before: Moment) -> Rows:
    """The rare populations, in cells where all decline at settled rates and no ratio between them is on the move.

    Such a system is the same at any scale, so what it has settled to doing it does for ever.
    """
    orbit, last = cells.orbit, cells.notes.drift
    if last is None:
        return np.zeros(orbit.state.shape, bool)
    drift = (orbit.state - before.state) / (orbit.time - before.time)
    deep = structure.ratios & (orbit.state > ABSENT) & (orbit.state < np.log(cells.notes.peak) - DEEP)
    slack = SETTLED * np.abs(drift)
    # A rate at one moment is noisy where stability limits the step, so the last round's mean may stand in for it.
    settled = np.fmin(np.abs(drift - orbit.rate), np.abs(drift - last)) <= slack
    together = (deep.sum(axis=0) > 1) & (~deep | ((drift < 0) & settled)).all(axis=0)
    for lower, upper in permutations(np.flatnonzero(structure.ratios), 2):
        gap, opening = orbit.state[upper] - orbit.state[lower], drift[upper] - drift[lower]
        fixed = (np.abs(opening) <= slack[upper]) | ((gap > DEEP) & (opening > 0))
        together &= fixed | ~(deep[lower] & deep[upper] & (gap >= 0))
    last[:] = drift
    return deep & together
