"""The cells that are still open: their orbits, and what the judges have noted about them."""

from typing import Any, NamedTuple

import numpy as np

from kernels.attractors.convergence import Checkpoint, first_checkpoint
from kernels.attractors.heteroclinic import Troughs, no_troughs
from kernels.compiled.modes import Modes, Spectrum
from kernels.settings import Settings
from kernels.stepping.ring import constant_history
from kernels.stepping.state import Orbit, Rows
from kernels.structure.structure import ABSENT, Structure

FIRST_STEP = 0.05
# A state has diverged once it is this many times the largest start, or 1.
BOUNDLESS = 1e50


class Known(NamedTuple):
    """Eigenvalues are dear, except in a plane, so those of the last equilibrium are kept."""

    point: Rows  # (states)
    modes: Modes


class Notes(NamedTuple):
    peak: Rows  # (states) the largest size that each has had
    ceiling: Rows  # the size that counts as having diverged
    budget: Rows  # the count of steps at which the cell is given up
    born: Rows  # the count of steps at which the present solver took over
    stiffness: Rows  # rises with each round in which stability limited the step
    drift: Rows | None  # (states) the last round's mean rates, in a model with ratios
    known: Known | None
    start: Rows | None  # (states) if anything is conserved
    signed: Rows | None  # (states) those that have been below 0, if any could grow back from being rare


class Trends(NamedTuple):
    """The evidence of a long run. Most cells are decided before they need it, and so never carry it."""

    checkpoint: Checkpoint
    troughs: Troughs | None
    turns: Rows  # (states) the rounds of plain steps in which each has turned round


class Cells(NamedTuple):
    index: Rows  # the place in the outcome
    orbit: Orbit
    notes: Notes
    search: Any = None  # a `Search`, while the orbit oscillates
    trends: Trends | None = None

    @property
    def age(self) -> Rows:
        return self.orbit.steps - self.notes.born


class Moment(NamedTuple):
    """Where the orbits were when a round began."""

    state: Rows
    time: Rows
    steps: Rows


def new_cells(
    structure: Structure, settings: Settings, index: Rows, parameters: Rows, start: Rows, lags: Rows
) -> Cells:
    def each(value: float) -> Rows:
        return np.full(len(index), value, float)

    state, peak = structure.coordinates(start), np.abs(start)
    orbit = Orbit(
        parameters,
        state,
        rate=np.zeros_like(state),
        low=state.copy(),
        high=state.copy(),
        time=each(0),
        step=each(FIRST_STEP),
        steps=each(0),
        quota=each(0),
        rtol=each(settings.rtol),
        atol=absolute_tolerance(structure, settings, peak),
        history=constant_history(state[structure.remembered], lags) if structure.delays else None,
    )
    notes = Notes(
        peak,
        ceiling=BOUNDLESS * np.maximum(peak.max(axis=0), 1.0),
        budget=each(settings.max_steps),
        born=each(0),
        stiffness=each(0),
        drift=np.full_like(state, np.nan) if structure.ratios.any() else None,
        known=None if structure.planar else _nothing_known(*state.shape),
        start=start.copy() if structure.conserved else None,
        signed=start < 0 if structure.regrowing.any() else None,
    )
    return Cells(index, orbit, notes)


def with_trends(structure: Structure, cells: Cells) -> Cells:
    state = cells.orbit.state
    # A cycle of saddles on the edge of a plane would need a corner at infinity.
    troughs = no_troughs(state) if structure.logs.sum() > 1 and not structure.planar else None
    return cells._replace(trends=Trends(first_checkpoint(state, cells.orbit.time), troughs, np.zeros_like(state)))


def _nothing_known(size: int, count: int) -> Known:
    (exponent, radius, gap, contraction), (frame, inverse) = np.zeros((4, count)), np.zeros((2, size, size, count))
    return Known(np.full((size, count), np.nan), Modes(Spectrum(exponent, radius, gap), contraction, frame, inverse))


def absolute_tolerance(structure: Structure, settings: Settings, peak: Rows) -> Rows:
    """A state in tiny units, such as a concentration in moles, gets a floor to match.

    One that has held nothing but the rounding errors of the others must not be followed in those.
    """
    if structure.positive.all():
        return np.zeros((1, peak.shape[1]))
    own = peak[~structure.positive[:, 0]]
    largest = np.where(own.max(axis=0) > 0, own.max(axis=0), np.where(peak.max(axis=0) > 0, peak.max(axis=0), 1.0))
    return settings.atol * np.minimum(np.maximum(own, 1e-8 * largest), 1.0)


def absent(structure: Structure, cells: Cells) -> Rows:
    """The positive states that are at exactly 0, and have no way back."""
    if structure.logs.all():
        return cells.orbit.state <= ABSENT
    return structure.positive & np.where(structure.logs, cells.orbit.state <= ABSENT, cells.notes.peak == 0)


def units(structure: Structure, cells: Cells) -> Rows:
    """What counts as a change of 100% in each of the solver's coordinates."""
    if structure.logs.all():
        return np.ones((structure.size, 1))
    size = np.maximum(np.maximum(np.abs(cells.orbit.low), np.abs(cells.orbit.high)), 1e-3 * cells.notes.peak)
    return np.where(structure.logs | (size == 0), 1.0, size)


def swings(structure: Structure, cells: Cells) -> Rows:
    """Each state's range over the present march or lap, relative to its size."""
    return (cells.orbit.high - cells.orbit.low) / units(structure, cells)


def assign(mask: Rows, *pairs: tuple[Rows, Any]) -> None:
    """Overwrite each array with its new value, in the cells of the mask."""
    for array, value in pairs:
        np.copyto(array, value, where=mask)
