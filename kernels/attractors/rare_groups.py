"""Noticing that a group which could grow back has become too rare for its plain densities.

Such a cell is begun again with the group in logarithms (`kernels.decide`). Most cells never need that, and in plain
densities a start at 0 is no trouble, a step is cheaper, and a conserved total is kept exactly.
"""

import numpy as np

from kernels.attractors.cells import Cells, Moment
from kernels.models.model import EquationModel
from kernels.stepping.state import Rows
from kernels.structure.groups import regrowing_states
from kernels.structure.structure import Structure

# A positive state is good to its tolerance down to the first. Any other is so down to this share of its peak.
RARE, RARE_SHARE = 1e-30, 1e-6


def needing_logarithms(structure: Structure, cells: Cells, before: Moment) -> Rows:
    """For each cell the states to take logarithms of; none, unless one that can grow back has fallen too far."""
    orbit, peak, signed = cells.orbit, cells.notes.peak, cells.notes.signed
    assert signed is not None
    signed |= orbit.low < -0.1 * RARE_SHARE * peak  # by more than the solver's error, so it is no density
    limit = np.where(structure.positive, RARE, RARE_SHARE * peak)
    fallen = (orbit.low < limit) & (orbit.low < before.state) & (orbit.low != 0)
    fallen |= (before.time == 0) & (before.state > 0) & (before.state < RARE)
    fallen &= structure.regrowing & ~signed
    needed = np.zeros_like(fallen)
    for pattern in np.unique(signed[:, fallen.any(axis=0)], axis=1).T:
        group = _regrowing(structure, pattern) & (peak > 0)
        needed |= group & (fallen & group).any(axis=0) & (signed == pattern[:, None]).all(axis=0)
    return needed


def _regrowing(structure: Structure, signed: np.ndarray) -> Rows:
    if not signed.any():
        return structure.regrowing
    model = structure.model
    assert isinstance(model, EquationModel)
    names = regrowing_states(model, [name for name, flag in zip(model.states, signed, strict=True) if flag])
    return structure.regrowing & np.isin(model.states, names)[:, None]
