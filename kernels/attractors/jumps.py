"""Jumping towards Newton's estimate of a cycle, which saves the many laps of a weak attraction.

A jump is not the orbit's own motion, so the lap after it is a trial. Unless that lap comes out as the last one's
linearisation predicted, the orbit is put back where it was.
"""

import numpy as np

from kernels.attractors.cells import Cells, assign
from kernels.attractors.memory import NARROWEST
from kernels.attractors.returns import Return, dot, in_frame, length, times
from kernels.attractors.search import BRISK, RARE, anchor, decline, greatest_share
from kernels.stepping import ring
from kernels.stepping.state import Rows
from kernels.structure.structure import Structure

# A share of a population's peak over a lap's gap, and the distance of a multiplier from 1.
FADING = 1e-3


def as_predicted(structure: Structure, cells: Cells, lap: Return) -> Rows:
    """Between the last lap and this one, the residual changed as the mean of their two derivatives says it should."""
    weights, last = cells.search.lap.weights[structure.segment_states], cells.search.last
    earlier, move, expected = weights * last.residual, weights * last.move, weights * last.change
    change = (expected + change_in_residual(lap, move)) / 2
    # The trapezium rule holds only if the two derivatives are alike.
    errors = lap.residual - earlier - change, (change - expected) / 2
    # When one mode creeps along, all that matters is its own progress.
    surprise = np.where(
        last.monotone,
        np.maximum(*(np.abs(dot(each, move)) for each in errors)) / length(move),
        np.maximum(*map(length, errors)),
    )
    return surprise <= 0.5 * length(earlier) + 3 * lap.noise * lap.size


def change_in_residual(lap: Return, move: Rows) -> Rows:
    """What moving the anchor does to the residual. Moving it along the orbit does nothing."""
    across = move - lap.along * dot(lap.along, move)
    return times(lap.last, times(lap.stretch, in_frame(lap.first, move))) - across


def end_trials(structure: Structure, cells: Cells, lap: Return, returned: Rows, predicted: Rows) -> Rows:
    """Accept or undo the jumps whose lap has ended. Returns the cells that were put back."""
    search, orbit = cells.search, cells.orbit
    if not search.on_trial.any():
        return search.on_trial.copy()
    before, now = np.exp(search.last.log_modulus), np.exp(lap.log_modulus)
    # Going from attraction to repulsion, the jump may have passed over a cycle and the edge of its basin.
    allowed = np.where(search.last.moved < 2 * NARROWEST, np.where(now < 1, np.inf, 0.0), 0.5 * (1 - before))
    alike = np.where(search.last.monotone, (before >= 1) | (now < 1), np.abs(now - before) < allowed)
    # Beside a period doubling, the double loop closes in on the single one, which then returns first.
    halved = (np.abs(2 * lap.period / search.last.period - 1) < 0.01) & (lap.gap < 2 * NARROWEST)
    passed = search.on_trial & returned & ((predicted & alike) | halved)
    again = search.on_trial & returned & ~passed & search.relaxing & (not structure.planar)
    hopeless = (orbit.steps >= search.deadline) | ~np.isfinite(orbit.rate).all(axis=0)
    undone = search.on_trial & ~passed & ~again & (returned | hopeless)
    assign(passed | undone, (search.on_trial, False))
    if again.any():
        assign(again, (search.relaxing, False))
        anchor(cells, again, search.deadline - search.anchored)
    if undone.any():
        _put_back(cells, undone)
    return undone


def is_flipping(cells: Cells, lap: Return) -> Rows:
    """The returns hop across a cycle that is very near. Only from the middle can its stability be told."""
    return (
        (np.abs(lap.multipliers[0] + 1) < 0.2)
        & (lap.gap < np.minimum(2 * NARROWEST, cells.search.trust))
        & (lap.gap > 10 * lap.noise)
    )


def plan_jump(structure: Structure, cells: Cells, lap: Return, newton: Rows) -> tuple[Rows, Rows]:
    """The jump from the lap's end, in its last frame, and the cells in which to take it."""
    trust, leading = cells.search.trust, lap.multipliers[0]
    along = times(lap.stretch, newton)
    reach = length(along) / lap.size
    along = along * np.minimum(trust / reach, 1.0)
    worthwhile = (lap.gap > lap.noise) & (lap.gap < trust) & (reach > lap.noise) & (np.abs(leading) > 1e-3)
    # Unless the slowest mode is what moves the orbit, it may be a conserved quantity, which a jump would change.
    slowest = length(newton) / lap.size * np.abs(1 - leading) > 0.3 * lap.gap
    safe = (np.abs(leading) < 1) | (
        lap.monotone & (np.abs(leading) < 2) & (np.abs(lap.multipliers[1:]) < 1).all(axis=0)
    )
    plain = structure.positive & ~structure.logs
    positive = (~plain | (shift_of_state(cells, lap, along) >= -0.5 * cells.orbit.state)).all(axis=0)
    if not structure.planar:
        worthwhile &= ~_pushed_along_a_family(structure, cells, lap)
    return along, worthwhile & slowest & (safe | is_flipping(cells, lap)) & positive


def _pushed_along_a_family(structure: Structure, cells: Cells, lap: Return) -> Rows:
    """A population on its way out can account for the gap, and the others' multiplier is all but 1.

    They may lie in a family of closed orbits, where a jump would change the answer.
    """
    share, counted = greatest_share(structure, cells), cells.search.lap.weights > 0
    units = (np.abs(lap.multipliers - 1) < FADING).sum(axis=0)
    left_out = ~counted & (share > FADING * lap.gap) & (units > 0)
    # One that is still counted has a multiplier of 1 itself.
    leaving = counted & structure.positive & (share < 1e3 * RARE) & (decline(structure, cells) < -BRISK) & (units > 1)
    return (left_out | leaving).any(axis=0)


def shift_of_state(cells: Cells, lap: Return, along: Rows) -> Rows:
    """A jump's change to the present state."""
    watch = cells.search.lap
    if watch.tangents is None:
        return times(lap.last, along) / watch.weights
    return times(watch.tangents.present[:, 1:], along)


def take_jump(cells: Cells, chosen: Rows, shift: Rows, along: Rows) -> None:
    orbit, search = cells.orbit, cells.search
    assign(chosen, *_saved_and_present(cells))
    assign(chosen, (orbit.state, orbit.state + shift), (search.on_trial, True), (search.relaxing, True))
    if orbit.history is not None:
        for cell in np.flatnonzero(chosen).tolist():
            search.fallback.history[cell] = ring.set_aside(orbit.history, cell)
            ring.displace(orbit.history, cell, along[:, cell])


def _put_back(cells: Cells, chosen: Rows) -> None:
    search = cells.search
    assign(chosen, *((present, saved) for saved, present in _saved_and_present(cells)))
    if cells.orbit.history is not None:
        for cell in np.flatnonzero(chosen).tolist():
            ring.restore(cells.orbit.history, cell, search.fallback.history[cell])
    assign(chosen, (search.trust, np.minimum(search.trust, search.last.moved) / 4))
    anchor(cells, chosen, np.maximum(search.deadline - search.anchored, search.patience))
    assign(chosen, (search.last.change, np.nan), (search.last.period, np.nan))


def _saved_and_present(cells: Cells) -> list[tuple[Rows, Rows]]:
    orbit, saved, tangents = cells.orbit, cells.search.fallback, cells.search.lap.tangents
    pairs = [(saved.state, orbit.state), (saved.time, orbit.time), (saved.step, orbit.step)]
    return pairs if tangents is None else [*pairs, (saved.tangents, tangents.present)]
