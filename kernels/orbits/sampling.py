"""An orbit at given times, or at the solver's own."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kernels.models.model import Model
from kernels.orbits.series import ROUNDING, Pieces, Request, StoppedError, TooRareError, steps_of


class Series(NamedTuple):
    times: np.ndarray
    states: np.ndarray  # (times, states), NaN after the orbit has stopped. An angle is not brought back into one turn
    stopped: StoppedError | None
    stride: int = 1  # it has the time of every so many of the solver's steps


class _GivenTimes:
    def __init__(self, times: np.ndarray, size: int) -> None:
        self.times, self.states, self.done = times, np.full((len(times), size), np.nan), 0

    def add(self, pieces: Pieces) -> None:
        first, self.done = self.done, int(np.searchsorted(self.times, pieces.ends[-1] / (1 + ROUNDING)))
        self.states[first : self.done] = pieces.at(self.times[first : self.done])[:, : self.states.shape[1]]


class _OwnTimes:
    """Keeps the start of every step between two times, or of every second, fourth and so on if they are too many."""

    def __init__(self, ends: np.ndarray, size: int, most: int) -> None:
        self.ends, self.most, self.stride, self.count = _GivenTimes(ends, size), most, 1, 0
        self.rows = [np.zeros((0, 1 + size))]

    def add(self, pieces: Pieces) -> None:
        self.ends.add(pieces)
        (first, last), margin = self.ends.times, 10 * ROUNDING * self.ends.times[1]
        rows = np.column_stack([pieces.starts, pieces.first_states])[:, : self.rows[0].shape[1]]
        rows = rows[(pieces.starts > first + margin) & (pieces.starts < last - margin)]
        self.rows.append(rows[-self.count % self.stride :: self.stride])
        self.count += len(rows)
        while self.count > self.most * self.stride:
            self.rows, self.stride = [np.concatenate(self.rows)[::2]], 2 * self.stride

    def table(self) -> np.ndarray:
        first, last = np.column_stack([self.ends.times, self.ends.states])
        return np.vstack([first, *self.rows, last])


@np.errstate(all="ignore")
def orbit_at(model: Model, values: Mapping[str, float], request: Request, times: np.ndarray) -> Series:
    """The orbit at some rising times, of which the last is the request's duration."""
    rare: tuple[str, ...] = ()
    while True:
        sampler = _GivenTimes(times, len(model.states))
        if not isinstance(ended := _fed(sampler, model, values, request, rare), TooRareError):
            return Series(times, _with_exact_start(model, values, times, sampler.states), ended)
        rare += ended.rare


@np.errstate(all="ignore")
def orbit_from(model: Model, values: Mapping[str, float], request: Request, first: float, most: int) -> Series:
    """The orbit from the time `first` on, at the solver's own steps or at no more than about `most` of them."""
    rare: tuple[str, ...] = ()
    while True:
        sampler = _OwnTimes(np.array([first, request.duration]), len(model.states), most)
        if not isinstance(ended := _fed(sampler, model, values, request, rare), TooRareError):
            times, states = (table := sampler.table())[:, 0], table[:, 1:]
            return Series(times, _with_exact_start(model, values, times, states), ended, sampler.stride)
        rare += ended.rare


def _fed(
    sampler: _GivenTimes | _OwnTimes, model: Model, values: Mapping[str, float], request: Request, rare: tuple[str, ...]
) -> StoppedError | TooRareError | None:
    """Give the sampler every step. Returns the reason if they end early."""
    try:
        for pieces in steps_of(model, values, request, rare):
            sampler.add(pieces)
    except (StoppedError, TooRareError) as ended:
        return ended
    return None


def _with_exact_start(model: Model, values: Mapping[str, float], times: np.ndarray, states: np.ndarray) -> np.ndarray:
    """The start as it was given, without the rounding of a logarithm. It comes before any pulse at time 0."""
    states[times == 0] = [values[name] for name in model.states]
    return states
