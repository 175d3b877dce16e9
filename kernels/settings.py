"""The solver's tolerances and its budget of steps, as in a job's [solver] table, and what else is to be measured."""

from dataclasses import dataclass

DELAY_MODES = 6  # a delay equation has infinitely many Lyapunov exponents, of which this many are measured


@dataclass(frozen=True)
class Measures:
    """What to measure on each attractor, once it has its label. Each adds entries to `Outcome.measured`."""

    peaks: bool = False
    spectrum: bool = False
    points: int = 0  # for an orbit diagram: at most this many maxima or iterates of each state

    def __bool__(self) -> bool:
        return bool(self.peaks or self.spectrum or self.points)


@dataclass(frozen=True)
class Settings:
    rtol: float = 1e-7  # the error allowed in one step, relative to the state
    atol: float = 1e-10  # the absolute error allowed besides, in states that may take either sign
    max_steps: int = 1_000_000  # a cell that has no answer after this many steps is undecided
    measures: Measures = Measures()
