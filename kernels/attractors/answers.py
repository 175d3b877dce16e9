"""Collecting the answers of finished cells on the host, and writing them into an `Outcome`."""

from typing import NamedTuple

import numpy as np

from kernels.attractors.cells import Answer, Cells, Rare
from kernels.outcome import Regime, blank_outcome, steady_regime
from kernels.runtime.pytrees import PerCell
from kernels.stepping.state import Orbit
from kernels.structure.structure import Structure

_NO_ATTRACTOR = np.isin(np.arange(max(Regime) + 1), (Regime.diverged, Regime.undecided, Regime.failed))


class Ending(NamedTuple):
    """Where the driver left an orbit, from which it can be followed further."""

    orbit: Orbit
    implicit: PerCell
    peak: PerCell  # (states)


class Finished(NamedTuple):
    """The fields of a finished cell that are copied to the host."""

    index: PerCell
    regime: PerCell
    steps: PerCell
    answer: Answer
    rare: Rare | None
    peak: PerCell | None  # (states) kept if a cell may have to start again with a rare group in logarithms
    ending: Ending | None = None


def finished(cells: Cells) -> Finished:
    peak = None if cells.rare is None else cells.notes.peak
    return Finished(cells.index, cells.plan.regime, cells.orbit.steps, cells.answer, cells.rare, peak)


def finished_with_ending(cells: Cells) -> Finished:
    return finished(cells)._replace(ending=Ending(cells.orbit, cells.plan.implicit, cells.notes.peak))


class Answers:
    """The outcome so far, and for each cell any reason why it must be run again."""

    def __init__(self, structure: Structure, count: int):
        self._populations = np.flatnonzero(structure.populations)
        self.outcome = blank_outcome(structure.size, count)
        self.outgrown, self.displaced = np.zeros((2, count), bool)
        self.rare, self.peak = Rare(*np.zeros((3, structure.size, count), bool)), np.zeros((structure.size, count))

    def add(self, cells: Finished) -> None:
        outcome, answer, index, regime = self.outcome, cells.answer, cells.index.astype(int), cells.regime.astype(int)
        none, survivors = _NO_ATTRACTOR[regime], np.zeros(len(index), np.uint64)
        for bit, row in enumerate(self._populations):
            survivors |= (~(answer.lost[row] | none)).astype(np.uint64) << np.uint64(bit)
        steady = steady_regime(survivors, len(self._populations))
        # On a stroboscopic section, a steady state is found as a cycle that does not move, and so has no period.
        is_still = (regime == Regime.limit_cycle) | (regime == Regime.neutral_cycle)
        is_still = (regime == Regime.equilibrium) | (is_still & np.isnan(answer.period))
        outcome.regime[index] = np.where(is_still, steady, regime)
        outcome.survivors[index], outcome.failure[index], outcome.steps[index] = survivors, answer.failure, cells.steps
        self.outgrown[index], self.displaced[index] = answer.outgrown, answer.displaced
        for name in ("minimum", "maximum", "mean"):
            getattr(outcome, name)[:, index] = np.where(none, np.nan, np.where(answer.lost, 0.0, getattr(answer, name)))
        for name in ("period", "exponent", "exponent_error"):
            getattr(outcome, name)[index] = np.where(none, np.nan, getattr(answer, name))
        if cells.rare is not None and cells.rare.fallen.any():
            for whole, part in zip((*self.rare, self.peak), (*cells.rare, cells.peak), strict=True):
                whole[:, index] = part
