"""The answers so far, which each judge adds to."""

import numpy as np

from kernels.outcome import Failure, Outcome, Regime
from kernels.stepping.state import Rows
from kernels.structure.structure import Structure


class Answers:
    """Every method takes `index`, the cells' places in the outcome."""

    def __init__(self, structure: Structure, count: int):
        self._populations = structure.populations[:, 0]
        self.outcome = Outcome(
            regime=np.zeros(count, np.uint8),
            survivors=np.zeros(count, np.uint64),
            failure=np.zeros(count, np.uint8),
            steps=np.zeros(count, np.uint32),
            drifting=np.zeros(count, np.uint64),
            **{name: np.full((structure.size, count), np.nan) for name in ("minimum", "maximum", "mean")},
            **{name: np.full(count, np.nan) for name in ("period", "exponent", "exponent_error")},
        )

    def pending(self, index: Rows) -> Rows:
        return self.outcome.regime[index] == Regime.pending

    def no_attractor(self, index: Rows, regime: Regime, failure: Failure | Rows = Failure.none) -> None:
        self.outcome.regime[index] = regime
        self.outcome.failure[index] = failure

    def steady(self, index: Rows, point: Rows, lost: Rows, exponent: Rows) -> None:
        gone = lost[self._populations]
        regime = np.where(gone.all(axis=0), Regime.E0, np.where(gone.any(axis=0), Regime.E1, Regime.E2))
        self.attractor(index, regime if len(gone) else Regime.equilibrium, lost, (point, point, point), exponent)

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
