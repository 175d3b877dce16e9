"""The numbers behind the portrait of a map, or of a flow that depends on the time."""

import math

import numpy as np

from kernels.models.model import MAP, Model
from kernels.stroboscopic.period_map import PeriodMap
from sweep.analysis.entries import by_state
from sweep.analysis.inputs import Cell
from sweep.analysis.portrait import drawn_orbit
from sweep.analysis.timing import Timing
from sweep.formatting import Record

GRID = 200
# The periods for which an orbit is drawn: at least, at most, and if it is irregular.
FLOW_PERIODS, GENERATIONS = (6, 100, 60), (30, 400, 2000)


def timed_portrait(
    cell: Cell, timing: Timing, attractor: Record, starts: list[Cell] | None, time: float | None, notes: list[str]
) -> Record:
    """As `portrait_of`. There are no nullclines, and the phase line of one state is its change in one period."""
    model, is_map = cell.model, cell.model.kind == MAP
    time = time or timing.onset + timing.period * _periods_to_settle(attractor, timing.period, is_map)
    time = math.ceil(time) if is_map else time
    orbits = timed_orbits([cell, *(starts or ())], time, notes)
    seen = np.array([np.concatenate([each["state"][name] for each in orbits]) for name in model.states])
    low, high = (
        np.where(np.isin(model.states, model.populations), 0.0, np.nanmin(seen, axis=1)),
        np.nanmax(seen, axis=1),
    )
    margin = 0.08 * np.where(high > low, high - low, 1.0)
    window = np.array([low - margin * (low != 0), high + margin])
    portrait = {"states": model.states, "window": by_state(model, window), "orbits": orbits, "discrete": is_map}
    if len(model.states) == 1:
        portrait["phase_line"] = _phase_line(model, timing, window[:, 0], orbits[0])
    return portrait


def timed_orbits(cells: list[Cell], time: float, notes: list[str]) -> list[Record]:
    found = (drawn_orbit(cell, time, notes) for cell in cells)
    return [{"time": times, "state": by_state(cells[0].model, states)} for times, states in found]


def _periods_to_settle(attractor: Record, period: float, is_map: bool) -> int:
    least, most, irregular = GENERATIONS if is_map else FLOW_PERIODS
    if not attractor["exponent"] < 0 or attractor["regime"] == "torus":
        return irregular if attractor["regime"] in ("chaos", "torus") else 3 * least
    loops = 4 * attractor["period"] if attractor["period"] > 0 else 0.0
    return round(np.clip((loops - 5 / attractor["exponent"]) / period, least, most))


def _phase_line(model: Model, timing: Timing, window: np.ndarray, orbit: Record) -> Record:
    (name,), unit = model.states, "generation" if model.kind == MAP else "period"
    period_map = PeriodMap(timing.final.model, timing.final.values) if timing.has_period_map else None
    if (
        period_map is None or len(period_map.start) > 1
    ):  # the past counts too, so only the orbit's own changes are known
        times, values = orbit["time"], orbit["state"][name]
        change = np.interp(times + timing.period, times, values, right=np.nan) - values
    else:
        period_map.fix_timetable(np.zeros(1))
        values = np.linspace(window[0], window[1], GRID)
        change = period_map(values[:, None], 0.0, 1).end[:, 0] - values
    return {"state": values, "rate": change, "meaning": f"Change in one {unit}"}
