"""What the kernel answers for each cell. The codes are stored in maps, so they never change."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from enum import IntEnum
from typing import Any

import numpy as np
from jaxtyping import Float64, UInt8, UInt32, UInt64


class Regime(IntEnum):
    """The long-term behaviour of an orbit.

    At a steady state, E0 means that no population survives, E1 that some do and E2 that all do. `equilibrium` is a
    steady state of a model that declares no populations.
    """

    pending = 0
    E0 = 1
    E1 = 2
    E2 = 3
    equilibrium = 4
    limit_cycle = 5
    neutral_cycle = 6
    torus = 7
    chaos = 8
    diverged = 9
    undecided = 10
    failed = 11
    heteroclinic = 12


class Failure(IntEnum):
    """Why a cell is `failed`."""

    none = 0
    not_a_number = 1  # the equations gave NaN
    step_too_small = 2  # the solver could not go on, though the state is finite
    negative_delay = 3
    negative_population = 4  # the equations drove a population below zero
    no_period = 5  # the forcing neither repeats nor ends at these values, or a map's lag is not a whole number


class Condition(IntEnum):
    """Why a cell has no R0: the condition of the next-generation method that fails."""

    none = 0
    no_infection_free_state = 1
    neither_steady_nor_periodic = 2
    no_jacobian = 3
    negative_infections = 4
    negative_transitions = 5
    infected_never_leave = 6
    periodic_with_delay = 7


class Pattern(IntEnum):
    """The spatial mode that grows fastest from a stable steady state, if any grows."""

    none = 0
    stationary = 1
    wave = 2


@dataclass(frozen=True)
class Outcome:
    """The answers, with an entry for each cell.

    A cell with no attractor (diverged, undecided or failed) has NaN values and no survivors. Bit i of `survivors` is
    set if population i persists. `exponent` is the largest real part of an eigenvalue at a steady state, the leading
    Floquet exponent of a cycle, and the largest Lyapunov exponent of a torus or of chaos.
    """

    regime: UInt8[np.ndarray, " cells"]
    survivors: UInt64[np.ndarray, " cells"]
    minimum: Float64[np.ndarray, "states cells"]
    maximum: Float64[np.ndarray, "states cells"]
    mean: Float64[np.ndarray, "states cells"]
    period: Float64[np.ndarray, " cells"]
    exponent: Float64[np.ndarray, " cells"]
    exponent_error: Float64[np.ndarray, " cells"]  # the standard error of a Lyapunov exponent, else NaN
    failure: UInt8[np.ndarray, " cells"]
    steps: UInt32[np.ndarray, " cells"]  # solver steps that the answer took
    drifting: UInt64[np.ndarray, " cells"]  # bit i: state i is a tally that grows for ever, and has NaN values
    # What `Settings.measures` asked for, by the names below. It is NaN, or missing, where there is no value.
    measured: dict[str, np.ndarray] = field(default_factory=dict)

    def take(self, *index: Any) -> "Outcome":
        """The cells that `index` picks along the last axes."""
        return self.mapped(lambda array: array[..., *index])

    def mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> "Outcome":
        """The outcome with a function applied to every array."""
        measured = {name: function(array) for name, array in self.measured.items()}
        return Outcome(**{name: function(getattr(self, name)) for name in ARRAYS}, measured=measured)


ARRAYS = tuple(each.name for each in fields(Outcome) if each.name != "measured")
PEAKS = "peaks"  # (states, cells) the number of maxima in one period
POINTS = "points"  # (states, points, cells) the maxima or the iterates
LANDING = "landing"  # (states, cells) a point of the attractor; if it is forced, at the beginning of a period
LYAPUNOV = "lyapunov"  # (modes, cells) the exponents, largest first
KAPLAN_YORKE = "kaplan_yorke"  # (cells)
BY_STATE = (PEAKS, POINTS, LANDING)


STEADY = (Regime.E0, Regime.E1, Regime.E2, Regime.equilibrium)
CYCLES = (Regime.limit_cycle, Regime.neutral_cycle)
IRREGULAR = (Regime.torus, Regime.chaos)


def blank_outcome(size: int, count: int) -> Outcome:
    return Outcome(
        regime=np.zeros(count, np.uint8),
        survivors=np.zeros(count, np.uint64),
        failure=np.zeros(count, np.uint8),
        steps=np.zeros(count, np.uint32),
        drifting=np.zeros(count, np.uint64),
        **{name: np.full((size, count), np.nan) for name in ("minimum", "maximum", "mean")},
        **{name: np.full(count, np.nan) for name in ("period", "exponent", "exponent_error")},
        measured={},
    )


def steady_regime(survivors: np.ndarray, populations: int) -> np.ndarray:
    """The regime of a steady state with these survivors, in a model with so many populations."""
    everyone = np.uint64((1 << populations) - 1)
    regime = np.where(survivors == 0, Regime.E0, np.where(survivors == everyone, Regime.E2, Regime.E1))
    return regime if populations else np.full(len(survivors), Regime.equilibrium)
