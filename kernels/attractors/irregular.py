"""Orbits that never close: chaos and tori, from the growth of perturbations over consecutive batches of steps."""

import numpy as np

from kernels.attractors.answers import Answers
from kernels.attractors.cells import Cells, assign
from kernels.attractors.cycles import conserved_totals
from kernels.attractors.memory import NARROWEST, WIDEST, Streak
from kernels.attractors.search import anchor, fit_to_loop, forget_last_lap, left_out
from kernels.compiled.engine import Engine
from kernels.outcome import Regime
from kernels.runtime.cells import take
from kernels.settings import Settings
from kernels.stepping.state import Rows
from kernels.structure.structure import Structure

# In e-folds. A batch is irregular if a perturbation grows by more than a regular orbit's shear could explain.
IRREGULAR = 8.0
# Chaos needs this many such batches in a row, this much growth in all, and an exponent of so many standard errors.
BATCHES, LASTING, SIGMAS = 8, 400.0, 5.0
# When the budget ends, this many batches will do.
FEWEST_BATCHES = 4
# A state is still drifting if its maxima have this much of their variance in a trend.
TREND = 0.7
# A torus needs a batch of this many steps and one of half as many, in which areas change by less than BOUNDED e-folds.
TORUS_STEPS, BOUNDED = 32768, 4.0


def begin_surveys(cells: Cells, chosen: Rows) -> None:
    search = cells.search
    assign(chosen, (search.lap.near, 0.0), (search.lap.tangents.present, 0.0), (search.tightness, 1.0))
    assign(chosen, (search.survey.streak.count, -1.0), (search.cold, False))
    anchor(cells, chosen, search.survey.batch)


def end_batches(engine: Engine, settings: Settings, cells: Cells, answers: Answers, ended: Rows) -> None:
    structure, search, survey = engine.structure, cells.search, cells.search.survey
    lost = search.lap.weights == 0
    # The weights stay fixed through a streak, so that no growth is lost between batches, unless the players change.
    recast = ended & (left_out(structure, cells) != lost).any(axis=0)
    irregular = ended & ~recast & (search.lap.tangents.growth[0] > IRREGULAR)
    _extend(cells, irregular)
    _judge_chaos(structure, cells, answers, irregular, BATCHES, np.where(survey.rival, np.inf, LASTING))
    regular = ended & ~recast & ~irregular
    if regular.any():
        _judge_torus(engine, cells, answers, regular)
    assign(recast, (survey.streak.count, -1.0))
    fit_to_loop(structure, settings, cells, recast | regular)
    # A batch that only just passed is lengthened, or chance would soon break the streak.
    assign(irregular & (search.lap.tangents.growth[0] < 2 * IRREGULAR), (survey.batch, 2 * survey.batch))
    anchor(cells, irregular | recast, survey.batch)
    # Back to the search, for as long as the batch took. It may have been too short to show a weak exponent.
    assign(regular, (survey.due, cells.orbit.steps + survey.batch), (search.lap.near, WIDEST))
    assign(regular, (search.patience, survey.batch), (survey.closing, False), (survey.streak.count, -1.0))
    assign(regular, (survey.batch, 2 * survey.batch))
    forget_last_lap(search, regular)
    anchor(cells, regular, search.patience)


def judge_spent(structure: Structure, cells: Cells, answers: Answers, spent: Rows) -> None:
    """Chaos that is weak, or has a stable equilibrium for a rival, is called so once it has outlasted the budget."""
    lasting = np.where(cells.search.survey.rival, LASTING, LASTING / 4)
    _judge_chaos(structure, cells, answers, spent & (cells.search.lap.near == 0), FEWEST_BATCHES, lasting)


def _extend(cells: Cells, chosen: Rows) -> None:
    orbit, lap, streak = cells.orbit, cells.search.lap, cells.search.survey.streak
    growth, time = lap.tangents.growth[0], orbit.time - lap.began
    longer = Streak(
        streak.count + 1,
        streak.growth + growth,
        streak.time + time,
        streak.squares + growth**2 / time,
        np.minimum(streak.low, orbit.low),
        np.maximum(streak.high, orbit.high),
        streak.integrals + lap.integrals,
        streak.trend + np.stack([orbit.high, orbit.high**2, orbit.high * streak.count]),
    )
    empty, warming = Streak(0.0, 0.0, 0.0, 0.0, np.inf, -np.inf, 0.0, 0.0), streak.count < 0
    assign(chosen & ~warming, *zip(streak, longer, strict=True))
    assign(chosen & warming, *zip(streak, empty, strict=True))


def _judge_chaos(
    structure: Structure, cells: Cells, answers: Answers, chosen: Rows, batches: int, lasting: Rows
) -> None:
    streak, lost = cells.search.survey.streak, cells.search.lap.weights == 0
    exponent = streak.growth / streak.time
    error = np.sqrt(np.maximum(streak.squares / streak.time - exponent**2, 0.0) / (streak.count - 1))
    chaotic = chosen & (streak.count >= batches) & (streak.growth >= lasting) & (exponent > SIGMAS * error)
    chaotic &= ~(_drifting(streak) & ~lost).any(axis=0)
    if chaotic.any():
        values = structure.natural(streak.low), structure.natural(streak.high), streak.integrals / streak.time
        index, *rest = take((cells.index, lost, values, exponent), chaotic)
        answers.attractor(index, Regime.chaos, *rest)
        answers.outcome.exponent_error[index] = error[chaotic]


def _drifting(streak: Streak) -> Rows:
    """A population on its slow way out, say, whose loss may yet end the chaos."""
    count, (mean, mean_square, moment) = streak.count, streak.trend / streak.count
    covariance, variance = moment - mean * (count - 1) / 2, mean_square - mean**2
    return (covariance**2 > TREND * variance * (count**2 - 1) / 12) & (variance > 1e-12 * mean_square)


def _judge_torus(engine: Engine, cells: Cells, answers: Answers, chosen: Rows) -> None:
    """Two exponents are 0 and the extent stays the same, though the searches in between found no cycle."""
    structure, orbit, lap, survey = engine.structure, cells.orbit, cells.search.lap, cells.search.survey
    zeros = np.full(len(chosen), 2)
    zeros[chosen] += conserved_totals(engine, take(cells, chosen))
    growth = np.concatenate([lap.tangents.growth, np.full((structure.size + 1, len(chosen)), np.nan)])
    each = np.arange(len(chosen))
    area, next_growth = growth.cumsum(axis=0)[zeros - 1, each], growth[zeros, each]
    quiet = chosen & (np.abs(area) < BOUNDED) & (survey.batch >= TORUS_STEPS / 2)
    lost = lap.weights == 0
    change = np.where(lost, 0.0, np.abs(orbit.low - survey.quiet_low) + np.abs(orbit.high - survey.quiet_high))
    # If the torus does not visibly attract, a slow spiral onto a cycle looks the same, except that it shrinks.
    steady = (change * lap.weights).max(axis=0) < np.where(next_growth < -5 * BOUNDED, 1e-2, 1e-4)
    torus = quiet & steady & (survey.batch >= TORUS_STEPS) & (survey.first_gap > NARROWEST) & ~survey.closing
    assign(chosen, (survey.quiet_low, np.where(quiet, orbit.low, np.nan)), (survey.quiet_high, orbit.high))
    if torus.any():
        time = orbit.time - lap.began
        values = structure.natural(orbit.low), structure.natural(orbit.high), lap.integrals / time
        index, *rest = take((cells.index, lost, values, growth[0] / time), torus)
        answers.attractor(index, Regime.torus, *rest)
        answers.outcome.exponent_error[index] = IRREGULAR / time[torus]
