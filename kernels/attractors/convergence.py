"""Has the orbit itself stopped? This is the evidence where no eigenvalue gives any.

On a line of equilibria, or in a decay as a power of time, the linear equations cannot say where an orbit ends or which
rare state is lost. So the orbit is compared with itself each time that its age has doubled, which is a test on its own
time scale, whatever that is.
"""

from typing import NamedTuple

import numpy as np

from kernels.stepping.state import Rows
from kernels.structure.structure import ABSENT, Structure

# A state is still if it changed by less than this share, or this many tolerances, while the time doubled.
STILL, STILL_TOLERANCES = 2e-6, 20
# A dying state is below this share of its peak, and falls at least as this power of time.
RARE, WEAKEST_POWER = 1e-7, -0.01
# A state that is not a logarithm has no digits left below this.
FLOOR = 1e-35


class Checkpoint(NamedTuple):
    time: Rows
    state: Rows  # (states) in the solver's coordinates
    power: Rows  # (states) d log(state) / d log(time), since the checkpoint before


class Convergence(NamedTuple):
    stopped: Rows  # every state is still or dying
    dying: Rows  # (states)


def first_checkpoint(state: Rows, time: Rows) -> Checkpoint:
    return Checkpoint(time.copy(), state.copy(), np.full_like(state, np.nan))


def check_convergence(
    structure: Structure, last: Checkpoint, state: Rows, time: Rows, peak: Rows, rtol: float, eligible: Rows
) -> tuple[Checkpoint, Convergence]:
    """Only cells whose time has doubled can be found to have stopped, and they get a new checkpoint."""
    due = eligible & (time >= 2 * last.time)
    size = np.where(structure.logs, 1.0, np.abs(state) + np.where(structure.positive, 0.0, 1e-3 * peak))
    still = np.abs(state - last.state) <= max(STILL, STILL_TOLERANCES * rtol) * size
    power = np.where(structure.logs, state - last.state, np.log(state / last.state)) / np.log(time / last.time)
    # A state with a limit above 0 falls ever more slowly, however rare it is.
    falling = (power <= WEAKEST_POWER) & (power <= 0.9 * last.power) & (structure.natural(state) < RARE * peak)
    dying = structure.positive & (falling | (state <= np.where(structure.logs, ABSENT, FLOOR)))
    new = Checkpoint(*(np.where(due, now, then) for now, then in zip((time, state, power), last, strict=True)))
    return new, Convergence(due & (still | dying).all(axis=0), dying)
