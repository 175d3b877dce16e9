"""What is kept about an oscillating orbit from lap to lap."""

from typing import NamedTuple

import numpy as np

from kernels.attractors.cells import Cells
from kernels.stepping.state import Lap, Rows, Sensitivity, Tangents
from kernels.structure.structure import Structure

# Shares of the loop's size. A crossing counts as a return if it is within `near`, which stays between these.
WIDEST, NARROWEST = 0.5, 1e-3
LONGEST_JUMP = 0.125
FIRST_SURVEY, FIRST_BATCH = 4096, 2048  # steps


class LastLap(NamedTuple):
    """NaN until there has been one."""

    period: Rows
    log_modulus: Rows  # of the leading multiplier
    monotone: Rows  # that multiplier was real and positive
    gap: Rows  # between its end and its anchor
    moved: Rows  # from its anchor to the present one
    # Vectors in the solver's coordinates, (segment).
    residual: Rows  # from its anchor to its end
    move: Rows  # from its anchor to the present one
    change: Rows  # in the residual, that its linearisation expects of that move
    decline: Rows  # (states) the change in each log density
    high: Rows  # (states)


class Fallback(NamedTuple):
    """Where the orbit really was, before a jump."""

    state: Rows
    time: Rows
    step: Rows
    tangents: Rows | None
    history: Rows | None  # an object a cell, so that regrouping the cells does not copy it


class Streak(NamedTuple):
    """Sums over consecutive batches in which perturbations grew."""

    count: Rows  # -1 during the first, which only turns the perturbations to where they grow
    growth: Rows
    time: Rows
    squares: Rows  # of each batch's growth, over its time
    low: Rows  # (states)
    high: Rows
    integrals: Rows
    trend: Rows  # (3, states) of each batch's maximum: plain, squared, and times the batch's number


class Survey(NamedTuple):
    """The measurement of Lyapunov exponents, in batches, for an orbit that does not close."""

    due: Rows  # the count of steps at which the search gives way to it
    batch: Rows  # steps
    rival: Rows  # a stable equilibrium has been seen
    first_gap: Rows  # of the latest first return
    closing: Rows  # since the last batch, a lap has all but closed with a multiplier that is no torus's
    quiet_low: Rows  # (states) the extremes of the last batch in which two exponents were 0
    quiet_high: Rows
    streak: Streak


class Search(NamedTuple):
    lap: Lap
    anchored: Rows  # the count of steps when the lap began
    deadline: Rows  # and when it is given up
    patience: Rows  # steps; doubles with each lap that is given up
    tightness: Rows  # the factor on this lap's tolerance
    roughness: Rows  # how much more error this orbit's laps have shown than their tolerance suggests
    surprised: Rows  # and they have just shown more
    crept: Rows  # a weak attraction or repulsion has been measured, so the orbit is in no family of closed ones
    laps: Rows  # how many have returned and been followed
    closest: Rows  # the least gap among this lap's returns so far
    trust: Rows  # the longest jump
    on_trial: Rows  # this lap follows a jump, so it is not yet known to be the orbit's own fate
    relaxing: Rows  # it follows at once, so the fast modes that the jump stirred up have yet to die down
    cold: Rows  # its perturbations are new, and have yet to turn to the least stable directions
    last: LastLap
    fallback: Fallback
    survey: Survey | None


def blank_search(structure: Structure, cells: Cells) -> Search:
    count, size = len(cells.index), structure.size
    return Search(
        _blank_lap(structure, count, cells.notes.start),
        anchored=np.zeros(count),
        deadline=np.zeros(count),
        patience=np.maximum(cells.age // 2, 96),
        tightness=np.ones(count),
        roughness=np.ones(count),
        surprised=np.zeros(count, bool),
        crept=np.zeros(count, bool),
        laps=np.zeros(count),
        closest=np.full(count, np.inf),
        trust=np.full(count, LONGEST_JUMP),
        on_trial=np.zeros(count, bool),
        relaxing=np.zeros(count, bool),
        cold=np.full(count, not structure.follows_every_direction),
        last=_no_last_lap(structure, count),
        fallback=Fallback(
            state=np.zeros((size, count)),
            time=np.zeros(count),
            step=np.zeros(count),
            tangents=None if structure.planar else np.zeros((size, structure.tangents, count)),
            history=np.empty(count, object) if structure.delays else None,
        ),
        survey=None if structure.planar else _blank_survey(size, cells.orbit.steps),
    )


def _blank_lap(structure: Structure, count: int, start: Rows | None) -> Lap:
    def zeros(*rows: int) -> Rows:
        return np.zeros((*rows, count))

    size, segment, number = structure.size, len(structure.segment_states), structure.tangents
    tangents = None
    if number:
        tangents = Tangents(
            present=zeros(size, number),
            rank=zeros(),
            fixed=zeros(),
            first_frame=zeros(segment, number),
            frame=zeros(segment, number),
            triangle=zeros(number - 1, number - 1),
            log_scale=zeros(),
            growth=zeros(number),
        )
    return Lap(
        fresh=np.ones(count, bool),
        weights=zeros(size),
        near=np.full(count, WIDEST),
        anchor=zeros(segment),
        heading=zeros(segment),
        segment=zeros(segment),
        began=zeros(),
        integrals=zeros(size),
        divergence=zeros(),
        sensitivity=Sensitivity(zeros(), zeros()) if structure.planar else None,
        behind_since=np.full(count, np.inf),
        grazed=np.zeros(count, bool),
        returned=np.zeros(count, bool),
        tangents=tangents,
        start=start if structure.laps_keep_level else None,
    )


def _no_last_lap(structure: Structure, count: int) -> LastLap:
    period, log_modulus, gap, moved = np.full((4, count), np.nan)
    residual, move, change = np.full((3, len(structure.segment_states), count), np.nan)
    decline, high = np.full((2, structure.size, count), np.nan)
    return LastLap(period, log_modulus, np.ones(count, bool), gap, moved, residual, move, change, decline, high)


def _blank_survey(size: int, steps: Rows) -> Survey:
    count = len(steps)
    (batches, growth, time, squares), (low, high, integrals) = np.zeros((4, count)), np.zeros((3, size, count))
    return Survey(
        due=steps + FIRST_SURVEY,
        batch=np.full(count, float(FIRST_BATCH)),
        rival=np.zeros(count, bool),
        first_gap=np.ones(count),
        closing=np.zeros(count, bool),
        quiet_low=np.full((size, count), np.nan),
        quiet_high=np.full((size, count), np.nan),
        streak=Streak(batches, growth, time, squares, low, high, integrals, np.zeros((3, size, count))),
    )
