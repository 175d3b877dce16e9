"""A bifurcation diagram over one parameter: branches of equilibria, their bifurcations, and families of cycles."""

from collections.abc import Sequence

import numpy as np

from kernels.continuation.branches import Branch, follow_equilibria, follow_sliding
from kernels.continuation.events import Bifurcation
from kernels.continuation.steady import ParameterRange, Setting
from kernels.equilibria.faces import sizes
from kernels.equilibria.reduction import reduced_system
from kernels.equilibria.sliding import switches_of
from kernels.equilibria.system import System
from kernels.errors import InputError
from kernels.models.expression import Name, walk
from kernels.models.model import EquationModel, Model
from sweep.analysis.cycles import continued_cycles, simulated_cycles
from sweep.analysis.entries import all_states, reduction_notes, stall_notes, state_names, steady_name
from sweep.analysis.inputs import Cell, Values, as_number
from sweep.analysis.periodic import NO_PERIOD_MAP, periodic_branches
from sweep.analysis.thresholds import mark_backward
from sweep.analysis.timing import timing_of
from sweep.formatting import Record, number, plain


def follow_branches(cell: Cell, name: str, low: float, high: float, cycles: bool) -> Record:
    """Continue every equilibrium, and with `cycles` every periodic orbit, as `name` runs from `low` to `high`."""
    timing = timing_of(cell, {name: low + (high - low) * np.array([0.0, 0.31, 0.77, 1.0])})
    report: Record = cell.heading(name) | {"vary": {"name": name, "start": low, "stop": high}}
    if timing.period == np.inf:
        report |= _follow_flow(timing.final, name, low, high, cycles)
    elif name in cell.model.states:
        raise InputError(
            f"vary: in {cell.model.name}, {name} is a state. {cell.model.advice(name, cell.model.parameters)}"
        )
    elif timing.has_period_map and not is_lag(cell.model, name):
        report |= periodic_branches(cell.model, timing, name, low, high, cycles)
    else:
        families, notes = simulated_cycles(cell, name, ParameterRange(0, low, high))
        report |= {"points": [], "branches": [], "cycles": families, "notes": [NO_PERIOD_MAP, *notes]}
    report = plain(report | {"notes": timing.notes + report["notes"]})
    if cell.model.infections:
        mark_backward(cell, report)
    return report


def is_lag(model: Model, name: str) -> bool:
    return isinstance(model, EquationModel) and any(Name(name) in walk(delay.lag) for delay in model.delays)


def _follow_flow(cell: Cell, name: str, low: float, high: float, cycles: bool) -> Record:
    model, system = cell.model, reduced_system(cell.model, cell.values, [name])
    if name not in system.inputs:
        raise InputError(
            f"vary: in {model.name}, {name} is a state, whose start changes no branch. It is in no conserved "
            f"total. {model.advice(name, model.parameters)}"
        )
    span = ParameterRange(system.inputs.index(name), low, high)
    setting = Setting(system, system.parameters(cell.values), (span,), sizes(system))
    found, (sliding, notes) = follow_equilibria(setting), follow_sliding(setting)
    changes: dict[int, str | None] = {}
    branches = [_branch(each, changes) for some in (found, *sliding) for each in some.branches]
    points = [_point(event, changes.get(id(event))) for some in (found, *sliding) for event in some.events]
    notes = reduction_notes(system) + found.notes + notes
    for each in branches:
        notes += stall_notes("A branch of equilibria", {name: each["value"], **each["state"]}, each["ends"])
    notes += _switch_notes(system, name, branches)
    families: list[Record] = []
    if cycles and system.has_delays:
        families, more_notes = simulated_cycles(cell, name, span)
        notes = notes + more_notes
    elif cycles:
        families, more_points, more_notes = continued_cycles(cell, name, found)
        points, notes = points + more_points, notes + more_notes
    where = " on that level" if system.totals else ""
    report: Record = {
        "points": sorted(points, key=lambda point: point["value"]),
        "branches": branches,
        "cycles": families,
        "notes": notes if branches else [*notes, f"No equilibrium was found{where} that could be followed."],
    }
    if is_lag(model, name):
        losses = (point for point in report["points"] if point["type"] == "hopf" and point["switch"] == "destabilising")
        report["critical_delay"] = next(({key: each[key] for key in ("value", "frequency")} for each in losses), None)
    return report


def checked_range(model: Model, vary: str | Sequence[str | float], given: Values) -> tuple[str, float, float]:
    """Read "w1=0.05:0.4" or ("w1", 0.05, 0.4) as a name, a lower end and an upper end."""
    parts = vary.replace("=", ":", 1).split(":") if isinstance(vary, str) and "=" in vary else vary
    if isinstance(parts, str) or not isinstance(parts, Sequence) or len(parts) != 3:
        raise InputError(f"vary: {vary} is not a range of a parameter. Write it like w1=0.05:0.4.")
    name = str(parts[0]).strip()
    if name not in model.parameters and name not in model.initial:
        raise InputError(f"vary: in {model.name}, {name} is not a parameter. {model.advice(name, model.parameters)}")
    if name in given:
        raise InputError(f"{name} is both varied and set to {given[name]}. Remove one of the two.")
    low, high = sorted(as_number(end, name) for end in parts[1:])
    if not 1e-9 * abs(high) < high - low < np.inf:
        raise InputError(f"vary: {name} runs from {low:.12g} to {high:.12g}. Give two ends that lie apart.")
    return name, low, high


def _branch(found: Branch, changes: dict[int, str | None]) -> Record:
    """Describe a branch. Also record in `changes` whether each bifurcation on it gains or loses stability."""
    system, (values, stable, rows) = found.problem.face.system, found.with_events()
    for event, row in zip(found.events, rows, strict=True):
        below, above = sorted((max(row - 1, 0), min(row + 1, len(values) - 1)), key=lambda at: values[at, -1])
        if event.kind != "fold" and stable[below] != stable[above]:
            changes[id(event)] = "destabilising" if stable[below] else "stabilising"
    return {
        "name": steady_name(system.whole, found.problem.face.key),
        "absent": state_names(system.model, found.problem.face.key),
        "value": values[:, -1],
        "state": all_states(system, found.problem.reported_states(values)),
        "stable": stable,
        "ends": found.path.ends,
        "on_switch": bool(system.shares),
    }


def _point(event: Bifurcation, switch: str | None) -> Record:
    system = event.problem.face.system
    point = {
        "type": event.kind,
        "value": event.value,
        "state": all_states(system, event.state),
        "on": steady_name(system.whole, [*event.problem.face.key, *event.group]),
        "switch": switch,
    }
    return point | event.details | ({"invaders": state_names(system.model, event.group)} if len(event.group) else {})


def _switch_notes(system: System, name: str, branches: list[Record]) -> list[str]:
    if not switches_of(system):
        return []
    ends = sorted(each["value"][row] for each in branches for row in (0, -1) if each["ends"][row] == "switch")
    values = ", ".join(dict.fromkeys(number(value, 5) for value in ends))
    return [
        *([f"Equilibria reach or leave a switch at {name} = {values}."] if ends else []),
        "The rates jump at a switch. Cycles that cross it or slide along it are not followed.",
    ]
