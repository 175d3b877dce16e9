"""Cells that reach no attractor, and cells that need another solver."""

import numpy as np

from kernels.attractors.answers import Answers
from kernels.attractors.cells import Cells, Moment, absent, swings, units
from kernels.compiled.engine import Engine
from kernels.compiled.newton import Guess, Located
from kernels.outcome import Failure, Regime
from kernels.runtime.cells import take
from kernels.stepping.state import Rows
from kernels.structure.structure import ABSENT, Structure

END_OF_TIME = 1e200
EXPLOSIVE_RATE = 1e100
# E-folds. Below the first, rounding in a logarithm can stall the solver; below the second, it blurs a group's ratios.
STALLING_DEPTH, BLURRING_DEPTH = 1e9, 1e10
CALM = 1e3  # a rate times the orbit's age; at a pole it is far more
# A population is negative once it is below 0 by this share of its peak, which is more than a solver's error.
NEGATIVE = 1e-6
# A logarithm that falls this many times faster than it has on average has no time left.
PLUNGE = 1e7
# An implicit step costs many explicit ones, and its solver takes seconds to compile. So it is for cells that have
# taken this many steps, and in this many more rounds than not were held back by stability.
STIFF_STEPS, STIFF_ROUNDS = 8192, 3
# An orbit that slides along a switch makes no headway at all without it.
SLIDING_STEPS = 512
# Tsit5 is stable while the step times the fastest rate is under 3.5. For accuracy alone it stays well under 1.
STIFF_PRODUCT = 2.0


def judge_runaway(structure: Structure, cells: Cells, before: Moment, answers: Answers, eligible: Rows) -> None:
    """What must be ruled out before the orbit is looked at for an attractor."""
    orbit, notes = cells.orbit, cells.notes
    if (structure.positive & ~structure.logs).any():
        negative = structure.positive & ~structure.logs & (orbit.state < -NEGATIVE * notes.peak)
        # An undeclared state is positive because it stands under a root.
        declared = (negative & structure.populations).any(axis=0)
        failed = eligible & negative.any(axis=0)
        reason = np.where(declared, Failure.negative_population, Failure.not_a_number)
        answers.no_attractor(cells.index[failed], Regime.failed, reason[failed])
        eligible = eligible & ~failed
    if structure.finite_time.any():
        _end_in_finite_time(structure, cells)
    boundless, fastest = notes.peak.max(axis=0) > notes.ceiling, np.abs(orbit.rate).max(axis=0)
    if not (boundless | ~(fastest < 1e20)).any():
        return
    diverged = boundless | ((np.abs(orbit.rate) > EXPLOSIVE_RATE) & _outward(structure, cells, before)).any(axis=0)
    answers.no_attractor(cells.index[eligible & ~np.isfinite(fastest)], Regime.failed, Failure.not_a_number)
    answers.no_attractor(cells.index[eligible & diverged], Regime.diverged)


def _end_in_finite_time(structure: Structure, cells: Cells) -> None:
    """A loss such as sqrt(x) takes a logarithm to minus infinity at an ever greater pace. The state then stays at 0."""
    orbit = cells.orbit
    gone = structure.finite_time & (orbit.rate * orbit.time < -PLUNGE * (1 + np.abs(orbit.state)))
    orbit.state[gone], orbit.rate[gone] = ABSENT, 0.0


def judge_exhausted(engine: Engine, cells: Cells, before: Moment, answers: Answers, eligible: Rows) -> None:
    """Cells that cannot go on: their step, their time or their budget has run out."""
    structure, orbit = engine.structure, cells.orbit
    stalled = eligible & (orbit.time - before.time <= 1e-13 * orbit.time) & (orbit.steps >= 128)
    if stalled.any():
        # An explosion takes no time either, but it moves.
        stalled &= ~(swings(structure, cells) > 1e-3).any(axis=0) & (orbit.steps >= orbit.quota)
    if stalled.any():
        reason = np.full(len(stalled), Failure.none)
        reason[stalled] = _why_stalled(engine, take(cells, stalled))
        # Nothing has failed where logarithms, or the rates late in a stiff run, have only run out of digits.
        deep = (structure.logs & (orbit.state < -STALLING_DEPTH) & (orbit.state > ABSENT)).any(axis=0)
        calm = (np.abs(orbit.rate) * orbit.time < CALM * units(structure, cells)).all(axis=0)
        failed = stalled & ~deep & ~(calm & (cells.notes.born > 0) & (reason == Failure.step_too_small))
        answers.no_attractor(cells.index[stalled], Regime.undecided)
        answers.no_attractor(cells.index[failed], Regime.failed, reason[failed])
    ended = eligible & ~stalled & (orbit.time >= END_OF_TIME)
    creeping = ended & _outward(structure, cells, before).any(axis=0) if ended.any() else ended
    spent = eligible & ~stalled & (orbit.steps >= cells.notes.budget)
    # So far down, the logarithms of a group's members no longer hold their ratios.
    blurred = eligible & (structure.logs & ~structure.factored & (orbit.state < -BLURRING_DEPTH)).any(axis=0)
    answers.no_attractor(cells.index[ended | spent | blurred], Regime.undecided)
    answers.no_attractor(cells.index[creeping], Regime.diverged)


def turned_stiff(engine: Engine, cells: Cells, before: Moment, eligible: Rows) -> Rows:
    orbit, stiffness = cells.orbit, cells.notes.stiffness
    patience = SLIDING_STEPS if engine.structure.switches else STIFF_STEPS
    chosen = eligible & (orbit.steps >= patience / 2)
    if chosen.any():
        old = take(cells._replace(orbit=orbit._replace(history=None), search=None, trends=None), chosen)
        jacobian = np.nan_to_num(linearised(engine, old, old.orbit.state).present, posinf=0.0, neginf=0.0)
        # A rare population's decline is a straight line in its logarithm, and limits no step.
        own_rates = np.where(engine.structure.logs, old.orbit.rate, 0.0)
        jacobian -= np.eye(len(jacobian))[..., None] * np.nan_to_num(own_rates, posinf=0.0, neginf=0.0)
        step = np.minimum(orbit.step, (orbit.time - before.time) / (orbit.steps - before.steps))[chosen]
        fastest = np.abs(np.linalg.eigvals(np.moveaxis(jacobian, -1, 0))).max(axis=1)
        held_back = (fastest * step > STIFF_PRODUCT) | _chattering(engine.structure, cells, before)[chosen]
        stiffness[chosen] = np.maximum(stiffness[chosen] + np.where(held_back, 1, -1), 0)
    return chosen & (stiffness >= STIFF_ROUNDS) & (orbit.steps >= patience)


def _chattering(structure: Structure, cells: Cells, before: Moment) -> Rows:
    """Each step hops into a thin layer and out again, so a state stays put, though no Jacobian shows why."""
    orbit = cells.orbit
    stride, tolerance = np.abs(orbit.rate) * orbit.step, np.maximum(orbit.rtol, 1e-8) * units(structure, cells)
    return ((np.abs(orbit.state - before.state) < 3 * stride) & (stride > tolerance) & (stride < 300 * tolerance)).any(
        axis=0
    )


def linearised(engine: Engine, cells: Cells, state: Rows) -> Located:
    structure, no_search = engine.structure, np.zeros(len(cells.index))
    values, frozen = structure.natural(state), absent(structure, cells)
    return engine.locate(
        Guess(cells.orbit.parameters, values, cells.notes.peak, frozen, no_search, no_search > 0, cells.notes.start)
    )


def _outward(structure: Structure, cells: Cells, before: Moment) -> Rows:
    """The states that have just grown to a new peak."""
    now, then = np.abs(structure.natural(cells.orbit.state)), np.abs(structure.natural(before.state))
    return (now > 1.001 * then) & (now >= 0.999 * cells.notes.peak)


def _why_stalled(engine: Engine, cells: Cells) -> Rows:
    """Looks just ahead of the orbit, for the edge of the equations' domain."""
    ahead = cells.orbit.state + 1e-6 * units(engine.structure, cells) * np.sign(cells.orbit.rate)
    undefined = np.isnan(linearised(engine, cells, ahead).rates).any(axis=0)
    return np.where(undefined, Failure.not_a_number, Failure.step_too_small)
