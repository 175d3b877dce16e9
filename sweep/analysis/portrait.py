"""The numbers behind a phase portrait: orbits, the window that holds them, and nullclines."""

import numpy as np
from contourpy import contour_generator

from kernels.equilibria.faces import Face, sizes
from kernels.equilibria.orbits import slow_time
from kernels.equilibria.search import Root
from kernels.equilibria.system import TRACE, System
from kernels.orbits.sampling import orbit_from
from kernels.orbits.series import Request
from sweep.analysis.entries import all_states, by_state
from sweep.analysis.inputs import Cell
from sweep.analysis.simulating import notes_on, wrapped
from sweep.formatting import Record

MAX_STEPS, SKETCH_STEPS = 50_000_000, 200_000
MAX_POINTS, SKETCH_POINTS = 100_000, 2000
GRID = 161
# The starts of the further orbits, as fractions of the window along each of three states.
_SHARES = np.array([[0.9, 0.85, 0.3], [0.12, 0.6, 0.85], [0.88, 0.1, 0.7], [0.15, 0.08, 0.15]])

Series = tuple[np.ndarray, np.ndarray]  # times, and a row of states for each


@np.errstate(all="ignore")
def portrait_of(
    cell: Cell,
    system: System,
    roots: list[Root],
    attractor: Record,
    starts: list[Cell] | None,
    time: float | None,
    notes: list[str],
) -> Record:
    """Compute the orbits, the window and the nullclines or phase line of a portrait.

    The result's `states` are those of the phase space. Its orbits and window also have the cumulative states.
    """
    time, parameters = time or _time_to_settle(attractor, slow_time(roots)), system.parameters(cell.values)
    whole = system if system.size == len(cell.model.states) else System(cell.model)
    own = [cell.model.states.index(name) for name in system.model.states]
    orbits = [drawn_orbit(each, time, notes) for each in [cell, *(starts or ())]]
    fixed = np.tile(cell.start(whole), (len(roots), 1))
    fixed[:, own] = np.reshape([root.state[: system.size] for root in roots], (len(roots), system.size))
    escapes = attractor["regime"] == "diverged"
    window = _window(whole, orbits, fixed, escapes)
    if starts is None and system.size > 1:
        shares = _SHARES[: 4 if system.size == 2 else 2, np.arange(system.size) % 3]
        for state in Face(system).onto_level(window[0, own] + shares * np.ptp(window[:, own], axis=0), parameters):
            start = dict(zip(system.model.states, state.tolist(), strict=True))
            orbits.append(drawn_orbit(Cell(cell.model, {**cell.values, **start}), time))
        # The window grows to hold these too, but only so far, as one of them may escape.
        slack = np.ptp(window, axis=0)
        window = np.clip(_window(whole, orbits, fixed, escapes), window[0] - slack, window[1] + slack)
    portrait = {
        "states": system.model.states,
        "window": by_state(cell.model, window),
        "orbits": [{"time": times, "state": by_state(cell.model, states)} for times, states in orbits],
    }
    if system.size == 1:
        states = np.linspace(window[0, own], window[1, own], 2 * GRID)
        rates = system.rates(np.where(states == 0, TRACE, states), parameters)[0]
        portrait["phase_line"] = {"state": states[:, 0], "rate": rates[:, 0]}
    elif system.size == 2:
        portrait["nullclines"] = _nullclines(system, parameters, window[:, own])
    return portrait


def drawn_orbit(cell: Cell, time: float, notes: list[str] | None = None) -> Series:
    """The whole of an orbit, with anything that cuts it short in `notes`. Without those it is only a rough sketch."""
    request, most = (
        (Request(time, 1e-6, SKETCH_STEPS), SKETCH_POINTS)
        if notes is None
        else (Request(time, 1e-9, MAX_STEPS), MAX_POINTS)
    )
    series = orbit_from(cell.model, cell.values, request, 0.0, most)
    if notes is not None:
        notes += notes_on(series, "An orbit of the portrait")
    kept = (np.abs(series.states) < 1e30).all(axis=1) | (series.times == 0)
    return series.times[kept], wrapped(cell.model, series.states[kept])


def _time_to_settle(attractor: Record, usual: float) -> float:
    """How long to draw orbits for, so that they reach the attractor. `usual` is the slowest time scale at rest."""
    period, exponent = attractor["period"], attractor["exponent"]
    settling = -6 / exponent if exponent < 0 else 0.0
    if period > 0:
        return float(np.clip(5 * period + settling, 8 * period, 40 * period))
    if attractor["regime"] == "heteroclinic":  # each round takes longer than the last
        return 300 * usual
    if attractor["regime"] == "chaos":
        return float(40 / exponent)
    return float(np.clip(settling, 20 * usual, 1000 * usual)) if settling else 100 * usual


def _window(system: System, orbits: list[Series], steady: np.ndarray, escapes: bool) -> np.ndarray:
    """The range of each state to show. An orbit that diverges is cut off, or it would shrink the rest to a dot."""
    fixed = np.array([*(states[0] for _, states in orbits), *steady])
    seen = np.concatenate([fixed, *(states for _, states in orbits)])
    if escapes:
        reach = 3 * np.maximum(np.abs(fixed).max(axis=0), sizes(system))
        seen = np.clip(seen, -reach, reach)
    low, high = np.where(system.populations, 0.0, seen.min(axis=0)), seen.max(axis=0)
    margin = 0.12 * np.where(high > low, high - low, sizes(system))
    return np.array([np.where(system.populations, 0.0, low - margin), high + margin])


def _nullclines(system: System, parameters: np.ndarray, window: np.ndarray) -> Record:
    """For each state, the lines on which its rate is 0, apart from its own axis. Delays are taken as 0."""
    axes = np.linspace(window[0], window[1], GRID).T
    axes[system.populations, 0] = 1e-9 * window[1, system.populations]
    growth = system.growth(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2), parameters)[0]
    nullclines = {}
    for name, rates in by_state(system.model, growth.reshape(GRID, GRID, 2)).items():
        lines = contour_generator(axes[0], axes[1], np.ma.masked_invalid(rates)).lines(0.0)
        nullclines[name] = [all_states(system, np.asarray(line)) for line in lines]
    return nullclines
