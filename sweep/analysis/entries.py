"""The parts that the analyses' reports share: states by name, the names of equilibria, and notes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from kernels.equilibria.system import System
from kernels.models.model import Model
from kernels.models.printer import total_text
from kernels.outcome import Regime
from sweep.formatting import assignments, valued

STEADY = ("E0", "E1", "E2", "equilibrium")
CYCLE_ENDS = {"halving": "period_doubling", "boundary": "cycle_transcritical"}  # as a report names them
# The reasons for a continuation to stop that leave part of the diagram unknown.
STALL_REASONS = {
    "stalled": "no step converged, however short; the equations may jump here, or be too stiff",
    "undefined": "the equations have no value beyond it",
    "budget": "it took the most steps allowed; narrow the range to see the rest",
    "creeping": "it nears the end of the range ever more slowly; the model may be singular there",
    "long_period": "the period has grown a millionfold without the parameter settling",
    "too_unstable": "the orbit has become too unstable to be computed",
    "unresolved": "the mesh no longer resolves the cycle's multipliers",
    "no_loop": "no cycle of long enough period could be computed beyond it",
    "time_limit": "the time limit was reached",
    "too_rare": "two populations in a ratio are both below 1e-143",
}


def by_state(model: Model, states: np.ndarray) -> dict[str, np.ndarray]:
    """Split an array whose last axis runs over the states into one array for each name."""
    return dict(zip(model.states, np.moveaxis(states, -1, 0), strict=True))


def all_states(system: System, states: np.ndarray) -> dict[str, np.ndarray]:
    """`by_state` for the whole model, with NaN for each cumulative state that the reduced system leaves out."""
    known = by_state(system.model, states)
    return {name: known.get(name, np.full(states.shape[:-1], np.nan)) for name in system.whole.states}


def left_out(system: System) -> list[str]:
    """The cumulative states, such as a total catch. No rate depends on them, so the analyses leave them out."""
    return [name for name in system.whole.states if name not in system.model.states]


def reduction_notes(system: System) -> list[str]:
    """Tell the reader which conserved totals were held fixed, and which cumulative states were left out."""
    notes = []
    if system.totals:
        totals = "; ".join(map(total_text, system.totals))
        notes.append(f"Everything here lies on the level of the start, as the equations conserve {totals}.")
    if names := ", ".join(left_out(system)):
        notes.append(f"Nothing depends on {names}, so the rest is analysed alone. Such a state has no steady value.")
    return notes


def state_names(model: Model, indices: Iterable[int]) -> list[str]:
    return [model.states[index] for index in indices]


def steady_name(model: Model, absent: Iterable[int]) -> str:
    """Name an equilibrium by the regime that it would be if it were reached: E0, E1, E2 or equilibrium."""
    lost = len(set(absent))
    if not model.populations:
        return Regime.equilibrium.name
    return (Regime.E2 if not lost else Regime.E0 if lost == len(model.populations) else Regime.E1).name


def stall_notes(what: str, line: Mapping[str, Any], ends: Sequence[str]) -> list[str]:
    """Say where and why a continuation stopped short, if it did at either end. `line` has its values by name."""
    points = [valued({name: values[row] for name, values in line.items()}) for row in (0, -1)]
    stalls = [(point, STALL_REASONS[end]) for point, end in zip(points, ends, strict=True) if end in STALL_REASONS]
    return [f"{what} stops at {assignments(point)}: {reason}." for point, reason in stalls]
