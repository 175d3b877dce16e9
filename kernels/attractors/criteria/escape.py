"""The criteria for an orbit that reaches no attractor.

- `diverged`: a state passes the cell's ceiling, or it is growing while its rate passes EXPLOSIVE_RATE or the time
  passes END_OF_TIME.
- `failed`: a rate is not finite, a population is below -NEGATIVE times its peak, or the steps have shrunk to nothing.
- `undecided`: the budget of steps is spent, or the time or the digits of a logarithm have run out.
"""

import jax.numpy as jnp

from kernels.attractors.cells import Cells, absent, amplitudes, enqueue, no_attractor, units
from kernels.attractors.stages import Options, Stage, Work
from kernels.dynamics.base import Dynamics
from kernels.outcome import Failure, Regime
from kernels.runtime.pytrees import PerCell, assign
from kernels.stepping.state import Orbit
from kernels.structure.structure import ABSENT, BELOW_ZERO, Structure
from kernels.system.coordinates import natural
from kernels.system.field import Field
from kernels.system.reductions import every, some

END_OF_TIME = 1e200
EXPLOSIVE_RATE = 1e100
# Depths in e-folds. Below the first, rounding can stall the solver; below the second, it blurs the ratios in a group.
STALLING_DEPTH, BLURRING_DEPTH = 1e9, 1e10
CALM = 1e3  # the most that a relative rate times the time can be, unless the orbit is at a pole
# A population counts as negative once it is below 0 by this fraction of its peak, which exceeds the solver's error.
NEGATIVE = 1e-6
# A logarithm that falls this many times faster than its average so far is about to reach minus infinity.
PLUNGE = 1e7


def check_runaway(structure: Structure, cells: Cells) -> tuple[Cells, PerCell]:
    """End the cells that have diverged or left the equations' domain. Returns the cells, and a mask of those."""
    if structure.finite_time.any():
        cells = _end_in_finite_time(structure, cells)
    orbit, notes, on_orbit = cells.orbit, cells.notes, cells.window.on_orbit
    broken = on_orbit & ~every(jnp.isfinite(orbit.rate))
    explosive = (jnp.abs(orbit.rate) > EXPLOSIVE_RATE) & _outward(structure, cells)
    diverged = on_orbit & some((notes.peak > notes.ceiling) | explosive)
    cells = no_attractor(no_attractor(cells, broken, Regime.failed, Failure.not_a_number), diverged, Regime.diverged)
    if not (structure.positive & ~structure.logs).any() and not (structure.stroboscopic or structure.timetable):
        return cells, broken | diverged
    negative = jnp.where(structure.logs, orbit.state <= BELOW_ZERO, orbit.state < -NEGATIVE * notes.peak)
    negative &= structure.positive & ~(diverged & structure.logs)
    # An undeclared state is positive because it stands under a root.
    reason = jnp.where(some(negative & structure.populations), Failure.negative_population, Failure.not_a_number)
    failed = on_orbit & some(negative)
    return no_attractor(cells, failed, Regime.failed, reason), broken | diverged | failed


def check_exhausted(structure: Structure, cells: Cells, eligible: PerCell) -> Cells:
    """End the `eligible` cells that cannot go on. A criterion that they are queued for may still find an attractor."""
    orbit = cells.orbit
    stalled = (orbit.time - cells.window.time <= 1e-13 * orbit.time) & (orbit.steps >= 128)
    if orbit.clock is not None:  # the step across a stop takes no time, and may be all that a short window holds
        stalled &= orbit.steps >= cells.window.steps + 16
    # Time also stands still in a blow-up, but there the state keeps moving.
    stalled &= ~some(amplitudes(structure, cells) > 1e-3) & (orbit.steps >= cells.window.end)
    ended, spent = orbit.time >= END_OF_TIME, orbit.steps >= cells.notes.budget
    blurred = _below(structure.logs & ~structure.factored, cells, BLURRING_DEPTH)
    creeping = ended & ~stalled & some(_outward(structure, cells))
    regime = jnp.where(creeping, Regime.diverged, Regime.undecided)
    cells = no_attractor(cells, eligible & (stalled | ended | spent | blurred), regime)
    # Nothing has failed where a logarithm has only run out of digits.
    return enqueue(cells, eligible & stalled & ~_below(structure.logs, cells, STALLING_DEPTH), Stage.STALL)


def explain_stall(dynamics: Dynamics, options: Options, cells: Cells) -> Cells:
    """Say why a stalled orbit failed, by evaluating the equations just ahead of it for the edge of their domain."""
    structure, orbit, frozen = dynamics.structure, cells.orbit, absent(dynamics.structure, cells)
    ahead = natural(structure, orbit.state + 1e-6 * units(structure, cells) * jnp.sign(orbit.rate))
    point = tuple(jnp.where(frozen | (structure.positive & (ahead < 0)), 0.0, ahead))
    past = tuple(point[state] for state in structure.delayed_states)
    field = Field(structure, tuple(orbit.parameters)).at(orbit.clock and orbit.clock.now)
    undefined = some(jnp.isnan(jnp.stack(field.natural_rates(point, past, frozen))))
    # Late in a stiff run, the solver can stall on rounding in the rates. That leaves the cell undecided, not failed.
    calm = cells.plan.implicit & every(jnp.abs(orbit.rate) * orbit.time < CALM * units(structure, cells))
    reason = jnp.where(undefined, Failure.not_a_number, Failure.step_too_small)
    return no_attractor(cells, undefined | ~calm, Regime.failed, reason)


def _end_in_finite_time(structure: Structure, cells: Cells) -> Cells:
    """Set to 0 for good the states that die out in finite time, as under x' = -sqrt(x)."""
    return assign(cells, is_plunging(structure, cells.orbit), orbit={"state": ABSENT, "rate": 0.0})


def is_plunging(structure: Structure, orbit: Orbit) -> PerCell:
    return structure.finite_time & (orbit.rate * orbit.time < -PLUNGE * (1 + abs(orbit.state)))


def _below(logs: PerCell, cells: Cells, depth: float) -> PerCell:
    return some(logs & (cells.orbit.state < -depth) & (cells.orbit.state > ABSENT))


def _outward(structure: Structure, cells: Cells) -> PerCell:
    """Marks the states that have just grown to a new peak."""
    now, then = (jnp.abs(natural(structure, each)) for each in (cells.orbit.state, cells.window.state))
    return (now > 1.001 * then) & (now >= 0.999 * cells.notes.peak)


WORK = {Stage.STALL: Work(explain_stall, seldom=True)}
