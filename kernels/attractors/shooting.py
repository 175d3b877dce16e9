"""Where the next lap begins: at this return, after a jump, or not yet."""

import numpy as np

from kernels.attractors import jumps
from kernels.attractors.cells import Cells, assign
from kernels.attractors.memory import FIRST_BATCH, LONGEST_JUMP, NARROWEST, WIDEST
from kernels.attractors.returns import Return, dot, length, times
from kernels.attractors.search import TIGHTEST, anchor, decline, fit_to_loop, forget_last_lap
from kernels.settings import Settings
from kernels.stepping.state import Rows
from kernels.structure.structure import Structure

# A multiplier within this of 1 magnifies errors enough to need a tighter tolerance.
WEAK = 0.03
ROUGHEST = 1000.0  # the most by which surprises tighten it further
# Judging a lap takes as long as this many steps of a cell that is alone in its round, and the budget is charged for it.
LAP_COST = 500


def note_surprises(cells: Cells, lap: Return, returned: Rows, predicted: Rows) -> None:
    """So close to a cycle the map is linear, and only the solver's error can upset a prediction."""
    last = cells.search.last
    linear = (np.maximum(lap.gap, last.moved) < 0.1 * NARROWEST) & np.isfinite(last.change[0])
    assign(returned & linear & ~predicted, (cells.search.surprised, True))


def follow_returns(
    structure: Structure, settings: Settings, cells: Cells, lap: Return, newton: Rows, returned: Rows, predicted: Rows
) -> None:
    """Begin a new lap where the returns are leading somewhere. Elsewhere keep the anchor, and wait for a closer one."""
    search = cells.search
    again = returned
    if not structure.planar:
        again = returned & _leading(structure, cells, lap, predicted)
        _narrow_the_watch(cells, lap, returned, again)
    if not again.any():
        return
    assign(again, (cells.notes.budget, np.maximum(cells.notes.budget - LAP_COST, cells.orbit.steps + 1)))
    assign(again & predicted, (search.trust, np.minimum(2 * search.trust, LONGEST_JUMP)))
    along, jumping = jumps.plan_jump(structure, cells, lap, newton)
    jumping &= again & ~search.cold
    weak = np.abs(1 - np.exp(lap.log_modulus)) < WEAK
    assign(jumping & weak & (lap.gap > 100 * lap.noise), (search.crept, True))
    along = np.where(jumping, along, 0.0)
    shift = jumps.shift_of_state(cells, lap, along)
    _remember(structure, cells, lap, times(lap.last, along), again)
    expected = _set_tolerance(structure, settings, cells, lap, again)
    assign(again, (search.laps, search.laps + 1), (search.cold, False))
    anchor(cells, again, np.where(jumping, expected, np.maximum(expected, search.patience)))
    if jumping.any():
        jumps.take_jump(cells, jumping, shift, along)


def _narrow_the_watch(cells: Cells, lap: Return, returned: Rows, again: Rows) -> None:
    """A new lap should miss the loops within its period. One that goes on reports only a much closer return."""
    search = cells.search
    assign(returned & (search.lap.near >= WIDEST), (search.survey.first_gap, lap.gap))
    closing = returned & (lap.gap < NARROWEST) & ~search.cold & (np.abs(lap.multipliers[0] - 1) > 0.02)
    assign(closing, (search.survey.closing, True))
    near = np.where(again, np.minimum(8 * lap.gap + 8 * search.trust**2, search.closest / 2), lap.gap / 2)
    assign(returned, (search.lap.near, np.clip(near, NARROWEST, WIDEST)))


def _set_tolerance(structure: Structure, settings: Settings, cells: Cells, lap: Return, chosen: Rows) -> Rows:
    """Returns a generous count of steps for the next lap."""
    search, orbit, rtol = cells.search, cells.orbit, cells.orbit.rtol.copy()
    # Only a loop that nearly closes has multipliers worth resolving.
    tightness = np.clip(np.maximum(np.abs(1 - np.exp(lap.log_modulus)), lap.gap) / WEAK, TIGHTEST, 1.0)
    assign(chosen & search.surprised, (search.roughness, np.minimum(10 * search.roughness, ROUGHEST)))
    assign(chosen, (search.tightness, np.nan_to_num(tightness, nan=1.0)), (search.surprised, False))
    fit_to_loop(structure, settings, cells, chosen)
    return 2 * (orbit.steps - search.anchored) * np.maximum(rtol / orbit.rtol, 1.0) ** 0.2 + 32


def _leading(structure: Structure, cells: Cells, lap: Return, predicted: Rows) -> Rows:
    """The returns are heading somewhere. Those that hop about belong to a longer period, or to none."""
    search, modulus = cells.search, np.exp(lap.log_modulus)
    earlier = search.lap.weights[structure.segment_states] * search.last.residual
    onward = dot(lap.residual, earlier) > 0.5 * length(lap.residual) * length(earlier)
    orderly = (modulus < 1) | (lap.monotone & (modulus < 2)) | (lap.gap < 3 * lap.noise) | search.cold
    flipping = jumps.is_flipping(cells, lap)
    # An orbit that has been surveyed is past its transient, so its anchor is worth keeping until it nearly closes.
    orderly &= (search.survey.batch == FIRST_BATCH) | (lap.gap < 10 * NARROWEST)
    return (
        (orderly | flipping)
        & (predicted | flipping | onward | ~(lap.gap > 0.5 * search.last.gap))
        & (lap.gap < 0.5 * search.closest)
    )


def _remember(structure: Structure, cells: Cells, lap: Return, jump: Rows, chosen: Rows) -> None:
    last, weights = cells.search.last, cells.search.lap.weights[structure.segment_states]
    move = lap.residual + jump
    assign(chosen, (last.period, lap.period), (last.log_modulus, lap.log_modulus), (last.monotone, lap.monotone))
    assign(chosen, (last.high, cells.orbit.high), (last.gap, lap.gap), (last.moved, length(move) / lap.size))
    extent = np.where(weights > 0, 1 / weights, 0.0)
    assign(chosen, (last.residual, lap.residual * extent), (last.move, move * extent))
    assign(chosen, (last.change, jumps.change_in_residual(lap, move) * extent))
    if not structure.planar:
        assign(chosen, (last.decline, decline(structure, cells)))


def give_up_laps(structure: Structure, settings: Settings, cells: Cells, chosen: Rows) -> None:
    """The anchor was on a transient, or the period is longer than was allowed: anchor anew, and wait twice as long."""
    search = cells.search
    assign(chosen, (search.patience, 2 * search.patience), (search.lap.near, WIDEST), (search.tightness, 1.0))
    assign(chosen, (search.trust, np.minimum(4 * search.trust, LONGEST_JUMP)))
    forget_last_lap(search, chosen)
    fit_to_loop(structure, settings, cells, chosen)
    anchor(cells, chosen, search.patience)
