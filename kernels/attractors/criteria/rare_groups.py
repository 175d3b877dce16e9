"""The criterion for a group of states that could grow back, but has become too rare for plain densities.

An example is the young and the adults of one species. If a member falls below RARE, or below RARE_SHARE of its peak
when it is not known to be positive, the cell is ended, and `kernels.decide` runs it again with the group in logarithms.
Plain densities come first because most cells need no more: they allow a start at 0, make a step cheaper, and keep a
conserved total exactly.
"""

import jax.numpy as jnp
import numpy as np

from kernels.attractors.cells import Cells, Rare, no_attractor
from kernels.models.model import EquationModel
from kernels.outcome import Regime
from kernels.runtime.pytrees import PerCell, assign
from kernels.structure.groups import regrowing_states
from kernels.structure.structure import Structure
from kernels.system.reductions import some

# A positive state keeps its relative accuracy down to the first, and any other down to this fraction of its peak.
RARE, RARE_SHARE = 1e-30, 1e-6


def check_rare_groups(structure: Structure, cells: Cells) -> tuple[Cells, PerCell]:
    """End the cells in which a watched state has fallen too far. Returns the cells, and a mask of those."""
    if cells.rare is None:
        return cells, False
    orbit, before, peak = cells.orbit, cells.window, cells.notes.peak
    # A state that is negative by more than the solver's error is not a density.
    signed = cells.rare.signed | (orbit.low < -0.1 * RARE_SHARE * peak)
    limit = jnp.where(structure.positive, RARE, RARE_SHARE * peak)
    fallen = (orbit.low < limit) & (orbit.low < before.state) & (orbit.low != 0)
    fallen |= (before.time == 0) & (before.state > 0) & (before.state < RARE)
    fallen &= cells.rare.watched & ~signed & (peak > 0) & before.on_orbit
    cells = assign(cells, True, rare={"signed": signed, "fallen": fallen})
    return no_attractor(cells, some(fallen), Regime.undecided), some(fallen)


def regrowing(structure: Structure, rare: Rare) -> np.ndarray:
    """On the host, marks the states that can still grow back, now that some have turned out to take either sign."""
    is_signed = rare.signed.any(axis=0)
    found = structure.regrowing & ~is_signed  # nearly all cells, which are slow to sort
    for pattern in np.unique(rare.signed[:, is_signed], axis=1).T:
        found |= _regrowing(structure, pattern) & (rare.signed == pattern[:, None]).all(axis=0)
    return found


def _regrowing(structure: Structure, signed: np.ndarray) -> PerCell:
    model = structure.model
    assert isinstance(model, EquationModel)
    names = regrowing_states(model, [name for name, flag in zip(model.states, signed, strict=True) if flag])
    return structure.regrowing & np.isin(model.states, names)[:, None]
