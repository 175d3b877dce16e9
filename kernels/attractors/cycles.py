"""Has the orbit closed? The return map has a fixed point next to the anchor, and its multipliers say what kind."""

import numpy as np

from kernels.attractors.answers import Answers
from kernels.attractors.cells import Cells, absent, units
from kernels.attractors.returns import Return, length
from kernels.attractors.search import FAINT, RARE, TIGHTEST, decline, greatest_share
from kernels.attractors.trouble import linearised
from kernels.compiled.engine import Engine
from kernels.outcome import Regime
from kernels.runtime.cells import take
from kernels.settings import Settings
from kernels.stepping.state import Rows
from kernels.structure.structure import Structure

# The closed orbit must lie within this many tolerances of the lap, and within this share of the loop.
CLOSED_TOLERANCES, CLOSED_SHARE = 1000, 2e-3
# On a lap at the tightest tolerance, a multiplier this close to 1 is 1, and a gap this small is none.
UNIT, NO_GAP = 1e-6, 1e-8
PATIENT_LAPS = 8
# A multiplier below this is too far from 1 for a fold of cycles to be near.
STRONG = 0.1
# Beside the orbit, a step takes longer by at most this times the offset over the speed. That is the step times the
# Jacobian's norm, which the solver's error control keeps well below this.
SHEAR = 2.0
SLIDING = 1e3  # e-folds of contraction in one lap


def judge_cycles(
    engine: Engine, settings: Settings, cells: Cells, answers: Answers, lap: Return, newton: Rows, eligible: Rows
) -> None:
    """`newton` is the step from the anchor to the return map's fixed point."""
    structure, orbit = engine.structure, cells.orbit
    lost = cells.search.lap.weights == 0
    invasion = _invasion(structure, cells, lost) / lap.period
    eligible = eligible & (invasion < 0)
    attracting = eligible & _attracting(structure, settings, cells, lap, newton)
    regime = np.full(len(eligible), Regime.limit_cycle)
    # In a plane the divergence alone gives the exponent, without the error of ending off the anchor.
    exponent = (cells.search.lap.divergence if structure.planar else lap.log_modulus) / lap.period
    family = eligible & ~attracting & _in_a_family(cells, lap)
    if family.any():
        unit = np.abs(lap.multipliers - 1) < UNIT
        others = np.where(unit, 0.0, np.abs(lap.multipliers)).max(axis=0)[family]
        # Each conserved total gives a multiplier of 1, and the cycle may still attract all that shares its totals.
        # So does the phase between two clocks.
        totals = conserved_totals(engine, take(cells, family)) + np.maximum(_clocks(structure, ~lost)[family] - 1, 0)
        neutral = (unit.sum(axis=0)[family] > totals) | (others > 1 - UNIT) | structure.planar
        regime[family] = np.where(neutral, Regime.neutral_cycle, Regime.limit_cycle)
        exponent[family] = np.where(neutral, 0.0, np.log(others) / lap.period[family])
        # An orbit that crept is in no family, unless a population that has since been lost was pushing it along.
        answers.in_a_family[cells.index[family]] = neutral & (~cells.search.crept | lost.any(axis=0))[family]
    if structure.laps_keep_level:
        # A cycle that is all that there is of its level attracts nothing, as with a clock by itself.
        alone = (cells.search.lap.tangents.rank - cells.search.lap.tangents.fixed <= 1) & (invasion == -np.inf)
        regime[alone], exponent = Regime.neutral_cycle, np.where(alone, 0.0, exponent)
    # Right at a Hopf point, a spiral that has shrunk far enough changes too little in a lap to measure.
    unmeasurable = (
        eligible & ~attracting & cells.search.crept & (lap.gap < lap.noise) & (np.abs(lap.log_modulus) < UNIT)
    )
    unmeasurable = np.where(family, cells.search.crept & (regime == Regime.neutral_cycle), unmeasurable)
    answers.no_attractor(cells.index[unmeasurable], Regime.undecided)
    closed = (attracting | family) & ~unmeasurable
    if closed.any():
        # A cycle that slides along a switch is reached in finite time, and the rate of the layer is no exponent.
        sliding = bool(structure.switches) & (exponent * lap.period < -SLIDING)
        exponent = np.maximum(np.where(sliding, -np.inf, exponent), invasion)
        mean = (cells.search.lap.integrals - lap.overrun * structure.natural(orbit.state)) / lap.period
        values = structure.natural(orbit.low), structure.natural(orbit.high), mean
        answers.attractor(
            *take((cells.index, regime, lost, values, np.where(exponent > -np.inf, exponent, np.nan)), closed)
        )
        answers.outcome.period[cells.index[closed]] = lap.period[closed]


def conserved_totals(engine: Engine, cells: Cells) -> Rows:
    """How many weighted sums never change, beyond those that the lap is kept on. Each makes the Jacobian singular.

    These are a delay equation's, and any that only this cell's values conserve, as when births are switched off.
    """
    structure = engine.structure
    found, counted = linearised(engine, cells, cells.orbit.state), cells.search.lap.weights > 0
    matrix = found.present.copy()
    for column, state in enumerate(structure.delayed_states):
        matrix[:, state] += found.delayed[:, column]
    matrix = np.nan_to_num(matrix * cells.notes.peak * counted * counted[:, None], posinf=0.0, neginf=0.0)
    matrix /= np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-300)
    singular = counted.sum(axis=0) - np.linalg.matrix_rank(np.moveaxis(matrix, -1, 0), tol=1e-12)
    if not structure.laps_keep_level:
        return singular
    return np.maximum(singular + _clocks(structure, counted) - cells.search.lap.tangents.fixed, 0).astype(int)


def _clocks(structure: Structure, counted: Rows) -> Rows:
    """How many sums of squares are conserved among the counted states."""
    members = [np.isin(structure.model.states, each.squared) for each in structure.conserved if each.squared]
    return sum((counted[states].all(axis=0) for states in members), np.zeros(counted.shape[1], int))


def _attracting(structure: Structure, settings: Settings, cells: Cells, lap: Return, newton: Rows) -> Rows:
    search, last = cells.search, cells.search.last
    modulus, last_modulus = np.exp(lap.log_modulus), np.exp(last.log_modulus)
    margin, tolerance = 1 - modulus, max(CLOSED_TOLERANCES * min(settings.rtol, 1e-6), 1e-7)
    distance = np.maximum(lap.gap / margin, length(newton) / lap.size)
    bound = distance + lap.noise / margin
    close = (margin > UNIT) & (bound < np.minimum(tolerance / lap.swing, CLOSED_SHARE))
    # What changed between the last two laps shows what would still change on the way to the fixed point. Beside a
    # homoclinic orbit the period does, long after the gap is small; so may a spike, or at a fold the multiplier.
    to_come = np.where(distance < last.moved, distance / last.moved, 1.0)
    settled = np.abs(lap.period - last.period) * to_come < tolerance * lap.period
    peaks = np.where(search.lap.weights > 0, np.abs(cells.orbit.high - last.high) / units(structure, cells), 0.0)
    settled &= peaks.max(axis=0) * to_come < 2 * tolerance
    settled &= np.abs(modulus - last_modulus) * to_come < 0.1 * margin
    # Perturbations that span only some directions take a lap or more to find the least stable. If several modes decay
    # about equally they never single one out, and then it is enough that they all decay fast.
    resolved = lap.doubt < 0.02 * -lap.log_modulus + 10 * lap.gap
    settled &= resolved | (np.maximum(modulus, last_modulus) < np.where(search.laps < PATIENT_LAPS, 1e-6, 0.5))
    if structure.planar:
        settled |= (modulus < STRONG) & _insensitive(cells, lap, distance, tolerance)
    # An earlier return that was about as close means that this lap has gone round the same cycle twice.
    return close & settled & (search.closest > 10 * bound)


def _insensitive(cells: Cells, lap: Return, distance: Rows, tolerance: float) -> Rows:
    """Moving the anchor onto the cycle could change neither the period nor a peak, so no second lap need show it."""
    watch = cells.search.lap
    nudge = distance * lap.size * length(watch.weights * watch.heading)
    delay, spread = SHEAR * nudge * watch.sensitivity.delay, nudge * np.sqrt(watch.sensitivity.spread)
    return (delay < tolerance * lap.period) & (spread * lap.swing < tolerance)


def _in_a_family(cells: Cells, lap: Return) -> Rows:
    """The lap closed as exactly as can be measured, with a multiplier of 1 and none beyond."""
    search = cells.search
    exact = (search.tightness <= TIGHTEST) & (lap.gap < NO_GAP) & (lap.noise < NO_GAP) & (search.closest > 100 * NO_GAP)
    return exact & (np.abs(lap.log_modulus) < UNIT) & (np.abs(lap.multipliers - 1) < UNIT).any(axis=0)


def _invasion(structure: Structure, cells: Cells, lost: Rows) -> Rows:
    """The greatest change in log density over the lap among the populations left out; inf if one may come back.

    Each must have stayed rare, and have fallen by as much as in the last lap: then its own density plays no part.
    """
    judged = lost & ~absent(structure, cells)
    if not judged.any():
        return np.full(len(cells.index), -np.inf)
    fall, share = decline(structure, cells), greatest_share(structure, cells)
    allowed = 0.1 * np.abs(fall) * np.where(share < FAINT, 1.0, np.minimum(np.abs(fall), 1.0))
    sure = (share < RARE) & ((np.abs(fall - cells.search.last.decline) < allowed) | (fall == -np.inf))
    return np.where(judged, np.where(sure, fall, np.inf), -np.inf).max(axis=0)
