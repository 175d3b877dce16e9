"""The orbit diagram: the attractor at each value of one parameter, with its peaks."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from kernels.basins.grouping import dependence_on_start, label_attractors
from kernels.classify import classify
from kernels.decide.columns import overwrite
from kernels.errors import InputError, choose_from
from kernels.outcome import CYCLES, LANDING, POINTS, Outcome, Regime, blank_outcome
from kernels.progress import task
from kernels.settings import Measures, Settings
from sweep.analysis.inputs import Cell
from sweep.analysis.timing import timing_of
from sweep.formatting import Record, named_bits, plain
from sweep.maps.reading import NO_ATTRACTOR

MAX_VALUES, MAX_POINTS = 20_000, 20_000_000  # the second counts those of every value and state
DIRECTIONS = {"up": ("up",), "down": ("down",), "both": ("up", "down")}
AHEAD = 32  # the values that are tried at once while following
# A followed start lies this share of the way back to the model's own. So a lost population can invade again, a symmetry
# can break, and a conserved total stays as it is.
NUDGE = 1e-6


def checked_values(
    cell: Cell, low: float, high: float, num: Any, points: Any, log: bool, follow: str | None
) -> np.ndarray:
    if follow is not None and follow not in DIRECTIONS:
        raise InputError(f"follow: {follow} is not a direction. {choose_from(DIRECTIONS)}")
    for name, count, least in (("num", num, 2), ("points", points, 1)):
        if not isinstance(count, Integral) or count < least:
            raise InputError(f"{name} is {count}, but must be a whole number, {least} or more.")
    total = num * points * len(cell.model.states) * len(DIRECTIONS[follow or "up"])
    if num > MAX_VALUES or total > MAX_POINTS:
        raise InputError(
            f"The diagram would have {num:,} values and up to {total:,} points, but the limits are {MAX_VALUES:,} and "
            f"{MAX_POINTS:,}. Lower num or points."
        )
    if log and low <= 0:
        raise InputError(f"vary starts at {low:g}, which a log scale cannot show. Start above 0.")
    return np.geomspace(low, high, num) if log else np.linspace(low, high, num)


def orbit_diagram(
    cell: Cell, name: str, values: np.ndarray, points: int, follow: str | None, settings: Settings
) -> Record:
    if follow and name in cell.model.states:
        raise InputError(f"{name} is a start, which following would replace. Vary a parameter, or leave out follow.")
    timing = timing_of(cell, {name: values[np.linspace(0, len(values) - 1, 64).astype(int)]})
    settings, ways = replace(settings, measures=Measures(points=points)), DIRECTIONS[follow] if follow else ()
    if follow:
        parts = [values if way == "up" else values[::-1] for way in ways]
        outcome, count = blank_outcome(len(cell.model.states), len(values) * len(ways)), len(values)
        for number, (way, part) in enumerate(zip(ways, parts, strict=True)):
            overwrite(outcome, slice(number * count, (number + 1) * count), _followed(cell, name, part, way, settings))
        directions, values = [way for way in ways for _ in values], np.concatenate(parts)
    else:
        outcome, directions = classify(cell.model, cell.varying(name, values), settings), None
    is_free_flow = timing.period == np.inf
    found = {"values": values, "directions": directions, "iterates": not is_free_flow}
    return plain(cell.heading(name) | found | _entries(cell, outcome, is_free_flow) | {"notes": _notes(outcome)})


def _followed(cell: Cell, name: str, values: np.ndarray, way: str, settings: Settings) -> Outcome:
    """Start each value from the attractor of the one before.

    One orbit at a time would leave the lanes empty. So the next values are all started from the last attractor, as a
    guess, and then each from the guess before it. That second start is the right one as far as the two results agree.
    """
    model, outcome = cell.model, blank_outcome(len(cell.model.states), len(values))
    first = cell.varying(name, values[0])
    start, done = np.array([[first[state]] for state in model.states]), 0

    def attractors(some: np.ndarray, starts: np.ndarray) -> Outcome:
        return classify(model, cell.varying(name, some) | dict(zip(model.states, starts, strict=True)), settings)

    with task(f"Following the attractor {way}", len(values), "values") as progress:
        while len(ahead := values[done : done + AHEAD]):
            guess = attractors(ahead, start)
            found = attractors(ahead, np.hstack([start, _next_starts(cell, guess, start)[:, :-1]]))
            count = 1 + int(np.argmin(np.append(_agree(cell, guess, found)[:-1], False)))
            overwrite(outcome, slice(done, done + count), found := found.take(slice(count)))
            start, done = _next_starts(cell, found, start)[:, -1:], done + count
            progress.done, progress.detail = done, f"{name} = {values[done - 1]:.5g}"
    return outcome


def _next_starts(cell: Cell, outcome: Outcome, last: np.ndarray) -> np.ndarray:
    """A point of each attractor, or `last` where there is none. A state that oscillates needs no nudge."""
    own = np.array([[cell.values[state]] for state in cell.model.states])
    landing = outcome.measured.get(LANDING, outcome.mean)
    nudged = np.where(outcome.maximum > outcome.minimum, landing, landing + NUDGE * (own - landing))
    nudged = np.where(outcome.minimum >= 0, np.maximum(nudged, 1e-300 * (outcome.maximum > 0)), nudged)
    # A tally would carry its count over from one value to the next.
    tallies = list(dependence_on_start(cell.model, cell.values).tallies)
    nudged[tallies] = own[tallies]
    return np.where(np.isnan(nudged) | np.isin(outcome.regime, NO_ATTRACTOR), last, nudged)


def _agree(cell: Cell, one: Outcome, other: Outcome) -> np.ndarray:
    pairs = blank_outcome(len(one.mean), 2 * len(one.regime))
    overwrite(pairs, slice(0, None, 2), one)
    overwrite(pairs, slice(1, None, 2), other)
    labels = label_attractors(pairs, 2, dependence=dependence_on_start(cell.model, cell.values))
    return labels[::2] == labels[1::2]


def _entries(cell: Cell, outcome: Outcome, is_free_flow: bool) -> Record:
    model, has_none = cell.model, np.isin(outcome.regime, NO_ATTRACTOR)
    points = outcome.measured.get(POINTS, np.full((len(model.states), 1, len(has_none)), np.nan))
    # A tally that has reached its limit was left out of the measurement.
    points[:, 0] = np.where(np.isnan(points[:, 0]) & (outcome.minimum == outcome.maximum), outcome.mean, points[:, 0])
    return {
        "regimes": [Regime(code).name for code in outcome.regime],
        "survivors": [
            None if none else named_bits(model.populations, bits)
            for none, bits in zip(has_none, outcome.survivors, strict=True)
        ],
        "periods": outcome.period,
        "exponents": outcome.exponent,
        "largest_exponents": np.where(np.isin(outcome.regime, CYCLES) & is_free_flow, 0.0, outcome.exponent),
        "peaks": {
            state: [each[~np.isnan(each)] for each in rows.T] for state, rows in zip(model.states, points, strict=True)
        },
    }


def _notes(outcome: Outcome) -> list[str]:
    counts = {each.name: int((outcome.regime == each).sum()) for each in (*NO_ATTRACTOR, Regime.heteroclinic)}
    listed = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
    return [f"Some values have no points: {listed}."] * bool(listed)
