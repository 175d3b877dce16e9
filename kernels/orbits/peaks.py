"""The maxima of each state along an attractor, and the iterates of a map or a forced flow.

A maximum counts if the state rises to it, and then falls from it, by more than the solver's error could account for.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from kernels.dynamics.base import Dynamics
from kernels.orbits.attractor import Attractor
from kernels.orbits.lanes import LaneProgram, in_blocks, is_full, put, with_room
from kernels.runtime.pytrees import PerCell
from kernels.stepping.history import RING_LENGTHS
from kernels.stepping.state import Orbit
from kernels.structure.structure import Structure
from kernels.system.rows import stack

STEPS = 256  # in one call
PROMINENCE = 30.0  # the least rise and fall, in tolerances
# A cycle is followed for this many periods: one may pass before a first maximum, and one after its repeat.
PERIODS = 3.0


class Swing(NamedTuple):
    """The rise or fall that each state is in. Every field is (states)."""

    direction: PerCell  # 1 or -1
    extreme: PerCell  # the furthest value so far, with the state's own sign
    time: PerCell  # when it had that


class Search(NamedTuple):
    orbit: Orbit
    swing: Swing
    unit: PerCell
    sign: PerCell


class Events(NamedTuple):
    """Maxima or iterates, in order of time for each row. A row is one state of one cell: state * cells + cell."""

    row: np.ndarray
    time: np.ndarray
    value: np.ndarray


def find_peaks(program: LaneProgram, attractors: Attractor, most: int, max_steps: int) -> tuple[np.ndarray, ...]:
    """The entries PEAKS, POINTS and LANDING of `Outcome.measured`, with at most `most` points."""
    structure, shape = program.dynamics.structure, attractors.lost.shape
    maxima, iterates, state = _follow(program, attractors, most, max_steps)
    period, lost = np.broadcast_to(attractors.period, shape).ravel(), attractors.lost
    counts = np.where(lost, 0, _in_one_period(maxima, period).reshape(shape))
    if structure.stroboscopic and most:
        state = _last(iterates, np.ones(lost.size, int), 1).reshape(shape)
        maxima, shown = iterates, _in_one_period(iterates, period)
    else:
        shown = counts.ravel()
    points = _last(maxima, np.where(np.isnan(period), most, shown), most).reshape(*shape, most).swapaxes(1, 2)
    landing = np.where(lost, 0.0, _natural(structure, state, attractors.sign))
    points = np.where(lost[:, None], np.nan, _natural(structure, points, attractors.sign))
    # A state that has no maxima stays where it is, unless it is an angle that goes round.
    points[:, :1] = np.where(np.isnan(points[:, :1]) & ~structure.angles[:, None], landing[:, None], points[:, :1])
    return counts, points, landing


def _follow(
    program: LaneProgram, attractors: Attractor, most: int, max_steps: int
) -> tuple[Events, Events, np.ndarray]:
    """The maxima, the iterates and the last state. An orbit that does not close goes on until it has `most` of them."""
    orbit, sign, is_stroboscopic = attractors.orbit, attractors.sign, program.dynamics.structure.stroboscopic
    until, seen = orbit.time + PERIODS * attractors.period, np.zeros(sign.shape, int)
    search = Search(orbit, Swing(-np.ones(sign.shape), sign * orbit.state, np.zeros(sign.shape)), attractors.unit, sign)
    found: tuple[list[Events], ...] = [], []
    going = np.ones(len(until), bool)
    while going.any():
        for cells, (moved, times, *recorded) in in_blocks(program, search, np.flatnonzero(going)):
            put(search, cells, moved)
            for events, time, values in zip(found, times, recorded, strict=False):
                steps, states, lanes = np.nonzero(~np.isnan(values))
                where = steps, states, lanes
                events.append(Events(states * len(until) + cells[lanes], time[where], values[where]))
            seen[:, cells] += (~np.isnan(recorded[is_stroboscopic])).sum(axis=0)
        search = search._replace(orbit=with_room(search.orbit, RING_LENGTHS[-1]))
        # A slow state may peak once for hundreds of the others' maxima, and is not waited for beyond that.
        least = np.where(attractors.lost | (seen == 0), seen.max(axis=0), seen).min(axis=0)
        wanted = np.where(np.isnan(until), (least < most) & (seen.max(axis=0) < 20 * most), search.orbit.time < until)
        going &= (
            wanted & (search.orbit.steps < np.where(np.isnan(until), 1, PERIODS) * max_steps) & ~is_full(search.orbit)
        )
    return _joined(found[0]), _joined(found[1] or found[0]), sign * search.orbit.state


def _joined(parts: list[Events]) -> Events:
    columns = [np.concatenate(each) for each in zip(*parts, strict=True)]
    return Events(*(each[np.argsort(columns[0], kind="stable")] for each in columns))


def _in_one_period(events: Events, period: np.ndarray) -> np.ndarray:
    """For each row, the number of the event that comes nearest to one period after the first; 0 if it has no period."""
    first = np.searchsorted(events.row, events.row)
    miss = np.abs(events.time - events.time[first] - period[events.row])
    best = np.lexsort((miss, events.row))[np.unique(first)]
    counts = np.zeros(len(period), int)
    counts[events.row[best]] = np.where(miss[best] >= 0, best - first[best], 0)
    return counts


def _last(events: Events, counts: np.ndarray, most: int) -> np.ndarray:
    """The last `counts` values of each row in order of time, as (rows, most), with NaN after them."""
    rows = np.arange(len(counts))
    starts, ends = (np.searchsorted(events.row, rows, side) for side in ("left", "right"))
    wanted = np.maximum(starts, ends - np.minimum(counts, most))[:, None] + np.arange(most)
    return np.append(events.value, np.nan)[np.where(wanted < ends[:, None], wanted, -1)]


def _natural(structure: Structure, values: np.ndarray, sign: np.ndarray) -> np.ndarray:
    """The states themselves, from the solver's coordinates times their sign."""
    logs, sign = (np.expand_dims(each, tuple(range(1, values.ndim - 1))) for each in (structure.logs, sign))
    return np.where(logs, sign * np.exp(sign * values), values)


def record_peaks(implicit: bool, dynamics: Dynamics, search: Search) -> tuple[Any, ...]:
    """Take STEPS steps. Returns the search, the times of the events, and then their values, as (steps, states, lanes).

    The events are the maxima, and on a stroboscopic section the iterates too. A step without one has NaN.
    """
    from kernels.stepping.extremes import Extremes
    from kernels.stepping.stepper import Lanes, Motion

    structure, orbit = dynamics.structure, search.orbit
    stepper = dynamics.stepper(orbit._replace(step_limit=orbit.steps + STEPS), implicit, STEPS)

    def passed(swing: Swing, value: Array, time: Array) -> tuple[Swing, Array]:
        """The swing after one more value, and a mask of the states whose maximum that confirms."""
        size = jnp.where(structure.positive & ~structure.logs, jnp.abs(swing.extreme) + 1e-30, search.unit)
        gain = swing.direction * (value - swing.extreme)
        turned = gain < -PROMINENCE * orbit.rtol * size
        moved = turned | (gain > 0)
        direction = jnp.where(turned, -swing.direction, swing.direction)
        new = Swing(direction, jnp.where(moved, value, swing.extreme), jnp.where(moved, time, swing.time))
        return new, turned & (swing.direction > 0)

    def step(carry: tuple[Lanes, Swing], _: None) -> tuple[tuple[Lanes, Swing], tuple[Any, ...]]:
        (lanes, before), active = carry, stepper.may_go_on(carry[0])
        attempt = stepper.attempt(lanes, lanes.step)
        accepted, state = active & (attempt.error <= 1), lanes.value.state
        turns = stack(Extremes(state, state, state).with_turns(lanes, attempt, accepted).turns)
        moved = stepper.commit(lanes, attempt, active, accepted)
        inside, early = passed(before, search.sign * turns, (lanes.time + moved.time) / 2)
        after, late = passed(inside, reached := search.sign * stack(moved.value.state), moved.time)
        times = [jnp.where(early, before.time, inside.time)]
        values = [jnp.where(early, before.extreme, jnp.where(late, inside.extreme, jnp.nan))]
        if structure.stroboscopic:
            times.append(jnp.broadcast_to(moved.time, reached.shape))
            values.append(jnp.where(accepted & attempt.ends_period, reached, jnp.nan))
        return (moved, after), (times, *values)

    first = stepper.start(Motion(stepper.rows(orbit.state)), orbit.history)
    (lanes, swing), recorded = lax.scan(step, (first, search.swing), length=STEPS)
    return search._replace(orbit=stepper.finish(lanes, lanes.value.state, lanes.value.state), swing=swing), *recorded
