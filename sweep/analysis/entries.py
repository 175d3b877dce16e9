"""The pieces of which reports are made. A report holds only what strict JSON can."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from kernels.equilibria.system import System
from kernels.models.expression import Apply, Expression
from kernels.models.model import Model
from kernels.models.printer import format_expression
from kernels.outcome import Regime

Report = dict[str, Any]

STEADY = ("E0", "E1", "E2", "equilibrium")
# Why a continuation stops. The ones in TROUBLE leave part of the picture unknown.
TROUBLE = {
    "stalled": "no step converged, however short; the equations may jump here, or be too stiff",
    "undefined": "the equations have no value beyond it",
    "budget": "it took the most steps allowed; narrow the range to see the rest",
    "creeping": "it nears the end of the range ever more slowly; the model may be singular there",
    "long_period": "the period has grown a millionfold without the parameter settling",
    "too_rare": "two populations in a ratio are both below 1e-143",
}


def plain(value: Any) -> Any:
    """The value in lists, dicts and floats, with None for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, complex):
        return {"real": plain(value.real), "imag": plain(value.imag)}
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    return value


def by_state(model: Model, states: np.ndarray) -> dict[str, np.ndarray]:
    """From one state, or a row for each of several, to an entry for each name."""
    return dict(zip(model.states, np.moveaxis(states, -1, 0), strict=True))


def all_states(system: System, states: np.ndarray) -> dict[str, np.ndarray]:
    """`by_state` for the whole model. A tally that the system leaves out has no value."""
    known = by_state(system.model, states)
    return {name: known.get(name, np.full(states.shape[:-1], np.nan)) for name in system.whole.states}


def left_out(system: System) -> list[str]:
    return [name for name in system.whole.states if name not in system.model.states]


def reduction_notes(system: System) -> list[str]:
    """What a reader must know about the level and the tallies to make sense of the steady states."""
    notes = []
    if system.totals:
        totals = "; ".join(map(_total_text, system.totals))
        notes.append(f"Everything here lies on the level of the start, as the equations conserve {totals}.")
    if tallies := left_out(system):
        notes.append(
            f"Nothing depends on {', '.join(tallies)}, so the rest is analysed alone. A tally has no steady value."
        )
    return notes


def _total_text(total: Expression) -> str:
    """Without the brackets that only record in which order terms are added or multiplied."""
    match total:
        case Apply("+", terms):
            return " + ".join(map(_total_text, terms)).replace("+ -", "- ")
        case Apply("*", factors) if not any(isinstance(each, Apply) and each.operation in "+-" for each in factors):
            return re.sub(r"^-1\*", "-", "*".join(map(_total_text, factors)))
    return format_expression(total)


def state_names(model: Model, indices: Iterable[int]) -> list[str]:
    return [model.states[index] for index in indices]


def steady_name(model: Model, absent: Iterable[int]) -> str:
    """The regime that a steady state would be, if it were reached."""
    lost = len(set(absent))
    if not model.populations:
        return Regime.equilibrium.name
    return (Regime.E2 if not lost else Regime.E0 if lost == len(model.populations) else Regime.E1).name


def assignments(values: Mapping[str, float | None], digits: int = 7) -> str:
    return ", ".join(f"{name} = {number(value, digits)}" for name, value in values.items())


def valued(state: Mapping[str, float | None]) -> dict[str, float]:
    """Without the tallies."""
    return {name: value for name, value in state.items() if value is not None and not math.isnan(value)}


def number(value: float | None, digits: int = 7) -> str:
    return "unknown" if value is None else f"{value:.{digits}g}"


def stall_note(what: str, place: Mapping[str, float], reason: str) -> list[str]:
    """A note on a continuation that stopped short, and none on any other."""
    return [f"{what} stops at {assignments(valued(place))}: {TROUBLE[reason]}."] if reason in TROUBLE else []
