"""Orbits as time series: checking what is asked for, and following one orbit or several over the same times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.errors import InputError
from kernels.models.model import MAP, Model
from kernels.orbits.sampling import Series, orbit_at, orbit_from
from kernels.orbits.series import Request
from kernels.progress import counted
from kernels.structure.time.faults import check_intervals
from sweep.analysis.inputs import Cell, as_number
from sweep.formatting import Record, number

RTOL = 1e-11
MAX_RUNS = 64
MAX_OWN_ROWS = 500_000  # without a step, fewer of the solver's own are kept than this


@dataclass(frozen=True)
class Limits:
    values: int = 50_000_000  # rows, times states, times orbits
    steps: int = 200_000_000  # of the solver, for each orbit


@dataclass(frozen=True)
class Orbits:
    cells: Sequence[Cell]
    times: np.ndarray
    states: np.ndarray  # (orbits, times, states)
    notes: list[str]

    @property
    def model(self) -> Model:
        return self.cells[0].model

    @property
    def varied(self) -> list[str]:
        """The parameters and starts in which the orbits differ."""
        return [name for name in self.cells[0].values if len({cell.values[name] for cell in self.cells}) > 1]

    @property
    def heading(self) -> Record:
        return self.cells[0].heading(*self.varied)

    @property
    def names(self) -> list[str]:
        """What sets each orbit apart, as in "b1 = 2.5, x(0) = 0.1"."""
        sides = {name: name + "(0)" * (name in self.model.states) for name in self.varied}
        return [", ".join(f"{side} = {cell.values[name]:.12g}" for name, side in sides.items()) for cell in self.cells]


def simulate_cells(
    cells: Sequence[Cell], time: float, start: float = 0.0, step: float | None = None, limits: Limits | None = None
) -> Orbits:
    """Follow each cell's orbit from time 0 to `time`, and keep it from `start` on, at every `step`."""
    model, limits = cells[0].model, limits or Limits()
    time, start, step = checked_times(model, time, start, step, limits.steps)
    request, width = Request(time, RTOL, limits.steps), len(cells) * len(model.states)
    for cell in cells:
        check_intervals(model, cell.values, model.name)
    if step is not None:
        times = _even_times(start, time, step, width, limits.values)
    else:
        most = max(min(MAX_OWN_ROWS, limits.values // width - 2) // len(cells), 1)
        own = [_within_limit(orbit_from(model, cell.values, request, start, most), request) for cell in cells]
        times = _merged([each.times for each in own])
    if step is not None or len(cells) > 1:
        own = [
            _within_limit(orbit_at(model, cell.values, request, times), request)
            for cell in counted(cells, "Simulating", "orbits")
        ]
    orbits = Orbits(cells, times, np.array([wrapped(model, each.states) for each in own]), [])
    for name, each in zip(orbits.names, own, strict=True):
        orbits.notes.extend(notes_on(each, f"The orbit with {name}" if name else "The orbit"))
    return orbits


def checked_times(
    model: Model, time: float, start: float, step: float | None, max_steps: int
) -> tuple[float, float, float | None]:
    given = {"time": time, "from": start} | ({} if step is None else {"step": step})
    times = {name: as_number(value, name) for name, value in given.items()}
    for name, value in times.items():
        if not (value >= 0 if name == "from" else 1e-300 < value < 1e300):
            raise InputError(
                f"{name} is {value:g}, but must be {'0 or more' if name == 'from' else 'above 0, and below 1e300'}."
            )
        if model.kind == MAP and not value.is_integer():
            raise InputError(f"{name} is {value:g}, but {model.name} is a map. Give a whole number of generations.")
    if not times["from"] < times["time"] * (1 - 1e-9):
        raise InputError(
            f"from is {times['from']:g}, but must be below time, {times['time']:g}, at which the orbit ends."
        )
    if model.kind == MAP and times["time"] > max_steps:
        raise InputError(f"time is {times['time']:,.0f} generations, but the limit is {max_steps:,}. Ask for fewer.")
    return times["time"], times["from"], times.get("step")


def wrapped(model: Model, states: np.ndarray) -> np.ndarray:
    """Rows of states, with each angle within its first turn."""
    for name, turn in model.angles.items():
        states[:, model.states.index(name)] %= turn
    return states


def notes_on(series: Series, subject: str) -> list[str]:
    """What a reader must know of an orbit that is not whole."""
    notes = [f"{subject} is given at one in {series.stride:,} of the solver's steps."] * (series.stride > 1)
    if stopped := series.stopped:
        notes.append(f"{subject} has no values after t = {number(stopped.time)}: {stopped.reason}.")
    return notes


def _within_limit(series: Series, request: Request) -> Series:
    if series.stopped and (steps := series.stopped.steps):
        reach = request.duration * request.max_steps / steps
        raise InputError(
            f"time is {request.duration:g}, which would take about {steps:.1e} steps of the solver, but the limit is "
            f"{request.max_steps:,}. Ask for a time below about {max(reach, series.stopped.time):.1g}."
        )
    return series


def _even_times(start: float, time: float, step: float, width: int, most: int) -> np.ndarray:
    """The last time is the one that was asked for, even if it comes after a shorter step."""
    if (rows := (time - start) / step + 1) * width > most:
        count = f"{rows:,.0f}" if rows < 1e15 else f"{rows:.1e}"
        raise InputError(
            f"A step of {step:g} from {start:g} to {time:g} gives {count} rows of {width:,} values, but the limit is "
            f"{most:,} values. Use a longer step, or leave the step out."
        )
    times = start + step * np.arange(max(math.ceil(rows - 1 - 1e-9), 1))
    # Rounded to the digits that were typed, so that three steps of 0.1 come to 0.3.
    digits = 14 - math.floor(math.log10(time))
    return np.append(np.round(times, digits) if 0 <= digits <= 22 and step > 1e-9 * time else times, time)


def _merged(times: list[np.ndarray]) -> np.ndarray:
    """All the orbits' times. One just before a pulse is moved back, or it would be taken as at the pulse."""
    if len(times) == 1:
        return times[0]
    moved = [np.where(np.diff(each, append=np.inf) < 1e-10 * each, each * (1 - 1e-9), each) for each in times]
    return np.unique(np.concatenate(moved).clip(times[0][0]))
