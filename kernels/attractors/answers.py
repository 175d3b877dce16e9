"""The answers so far, which each judge adds to."""

from collections.abc import Iterator

import numpy as np

from kernels.outcome import Failure, Outcome, Regime
from kernels.stepping.state import Rows
from kernels.structure.structure import Structure


def blank_outcome(size: int, count: int) -> Outcome:
    return Outcome(
        regime=np.zeros(count, np.uint8),
        survivors=np.zeros(count, np.uint64),
        failure=np.zeros(count, np.uint8),
        steps=np.zeros(count, np.uint32),
        drifting=np.zeros(count, np.uint64),
        **{name: np.full((size, count), np.nan) for name in ("minimum", "maximum", "mean")},
        **{name: np.full(count, np.nan) for name in ("period", "exponent", "exponent_error")},
    )


def steady_regime(survivors: Rows, populations: int) -> Rows:
    everyone = np.uint64((1 << populations) - 1)
    regime = np.where(survivors == 0, Regime.E0, np.where(survivors == everyone, Regime.E2, Regime.E1))
    return regime if populations else np.full(len(survivors), Regime.equilibrium)


class Answers:
    """Every method takes `index`, the cells' places in the outcome."""

    def __init__(self, structure: Structure, count: int):
        self._populations = structure.populations[:, 0]
        self.outcome = blank_outcome(structure.size, count)
        # For the cells that are to begin again: the states that need logarithms, and the peaks that were seen.
        self._rare, self.peak = np.zeros((structure.size, count), bool), np.zeros((structure.size, count))
        # A jump can move an orbit along a family of closed ones, so a cell that is both must begin again without any.
        self.jumped, self.in_a_family = np.zeros((2, count), bool)

    def begin_again(self, index: Rows, rare: Rows, peak: Rows) -> None:
        self.no_attractor(index, Regime.undecided)
        self._rare[:, index], self.peak[:, index] = rare, peak

    def set_aside(self) -> Iterator[tuple[Rows, Rows]]:
        """Each set of states that needs logarithms, with its cells."""
        for pattern in np.unique(self._rare[:, self._rare.any(axis=0)], axis=1).T:
            yield pattern, (self._rare == pattern[:, None]).all(axis=0)

    def pending(self, index: Rows) -> Rows:
        return self.outcome.regime[index] == Regime.pending

    def no_attractor(self, index: Rows, regime: Regime, failure: Failure | Rows = Failure.none) -> None:
        self.outcome.regime[index] = regime
        self.outcome.failure[index] = failure

    def steady(self, index: Rows, point: Rows, lost: Rows, exponent: Rows) -> None:
        self.attractor(index, Regime.equilibrium, lost, (point, point, point), exponent)
        self.outcome.regime[index] = steady_regime(self.outcome.survivors[index], int(self._populations.sum()))

    def attractor(
        self, index: Rows, regime: Regime | Rows, lost: Rows, values: tuple[Rows, Rows, Rows], exponent: Rows
    ) -> None:
        """`values` are the minimum, maximum and mean."""
        outcome = self.outcome
        outcome.regime[index] = regime
        outcome.exponent[index] = exponent
        survivors = np.zeros(len(index), np.uint64)
        for bit, gone in enumerate(lost[self._populations]):
            survivors |= (~gone).astype(np.uint64) << np.uint64(bit)
        outcome.survivors[index] = survivors
        for whole, part in zip((outcome.minimum, outcome.maximum, outcome.mean), values, strict=True):
            for row, new in zip(whole, np.where(lost, 0.0, part), strict=True):
                row[index] = new
