"""Telling a steady state from a cycle, among the fixed points of a stroboscopic map.

The orbit of a steady state does not move. While it is approached it still does, by an amount in proportion to the
distance that is left. So with that distance d, and the extent e of the orbit over one return, both relative to the
states, it is

    a steady state  if e < STILL,
    a cycle         if e > CLEARLY d, e is no longer changing, and populations that are dying out cannot account for it.

In between, the search goes on. A map that is not forced has nothing between one generation and the next.
"""

import jax.numpy as jnp

from kernels.attractors.cells import Cells, absent, amplitudes, rotating, units
from kernels.attractors.criteria.periodic.invasion import greatest_share
from kernels.dynamics.base import Dynamics
from kernels.runtime.pytrees import PerCell
from kernels.structure.structure import ABSENT, Structure
from kernels.system.coordinates import natural
from kernels.system.reductions import greatest, some

STILL, CLEARLY = 1e-8, 30.0
SETTLED = 0.01  # the extent may yet change by this share of itself
PUSH = 1e3  # a population that is dying out may move the others by this many times its share of its own peak
# A logarithm this far down has no digits left for its changes, so it would look still.
BLURRED = 1e9


def period_of_forcing(cells: Cells) -> PerCell:
    """The time between two crossings of a stroboscopic section."""
    clock = cells.orbit.clock
    return 1.0 if clock is None else clock.end - clock.onset


def extent(structure: Structure, cells: Cells) -> PerCell:
    """The widest range of a surviving state over the return or batch, relative to that state."""
    return greatest(jnp.where(cells.section.weights > 0, amplitudes(structure, cells), 0.0))


def loop_size(structure: Structure, cells: Cells) -> PerCell:
    """The size of the loop in the unit of a stroboscopic section's gaps, which are relative to the states."""
    return jnp.minimum(extent(structure, cells), 1.0)


def still_or_moving(
    dynamics: Dynamics, cells: Cells, period: PerCell, distance: PerCell, returns_to_come: PerCell
) -> tuple[PerCell, PerCell]:
    """The two masks above. `returns_to_come` bounds the distance that is left, in units of the last return's move."""
    structure, orbit, counted = dynamics.structure, cells.orbit, cells.section.weights > 0
    width = extent(structure, cells)
    still = (width < STILL) | (orbit.clock is None and period == 1)
    change = jnp.abs(orbit.high - cells.last.high) / units(structure, cells)
    change = greatest(jnp.where(counted & ~rotating(structure, orbit.low, orbit.high), change, 0.0))
    push = greatest(jnp.where(counted | absent(structure, cells), 0.0, greatest_share(structure, cells)))
    to_come = change * jnp.fmin(distance / cells.last.moved, jnp.abs(returns_to_come))
    moves = ~still & (width > CLEARLY * distance) & (width > PUSH * push) & ~(to_come > SETTLED * width)
    sharp = ~some(counted & structure.logs & (orbit.state < -BLURRED) & (orbit.state > ABSENT))
    return still & sharp, moves & sharp


def steady_point(dynamics: Dynamics, cells: Cells, along: PerCell, frame: PerCell) -> PerCell:
    """The states after Newton's correction, which is `along` in the monodromy's last `frame`."""
    structure = dynamics.structure
    state = cells.orbit.state + dynamics.shift(cells.section, frame, along)
    is_zero = ~structure.positive & (jnp.abs(state) < STILL * cells.notes.peak)
    return jnp.where(is_zero, 0.0, natural(structure, state))
