"""The parts of `inspect` and `branch` for a map or a forced flow: its fixed points and periodic orbits."""

from collections.abc import Sequence

import numpy as np

from kernels.continuation.steady import ParameterRange
from kernels.models.model import MAP, Model
from kernels.stroboscopic.branches import MAX_DOUBLED, Branch, Event, follow_orbits
from kernels.stroboscopic.orbits import PeriodicOrbit, find_orbits
from kernels.stroboscopic.period_map import PeriodMap
from sweep.analysis.entries import CYCLE_ENDS, STEADY, stall_notes, steady_name
from sweep.analysis.timing import Timing
from sweep.formatting import Record

MAX_REACHED_PERIODS = 64
SAME_ORBIT = 1e-3
NO_PERIOD_MAP = (
    "With both forcing and delays, only the orbit from the start is followed. Unstable orbits are not sought."
)
_STEADY_TYPES = {"flip": "period_doubling", "invasion": "transcritical"}
_CYCLE_TYPES = _STEADY_TYPES | {"fold": "cycle_fold", "invasion": "cycle_transcritical"}
_CYCLE_TYPES |= dict.fromkeys(("transcritical", "pitchfork"), "cycle_branch_point")


def periodic_orbits(model: Model, timing: Timing, attractor: Record) -> Record:
    """The steady states and the cycles of one cell, with a note on how far they were sought."""
    periods = list(range(1, 5 if model.kind == MAP else 3))
    reached = round(attractor["period"] / timing.period) if attractor["period"] > 0 else 1
    more = [reached] * (periods[-1] < reached <= MAX_REACHED_PERIODS)
    period_map = PeriodMap(timing.final.model, timing.final.values)
    period_map.fix_timetable(np.zeros(1))
    entries = [_entry(model, each, attractor) for each in find_orbits(period_map, 0.0, periods + more)]
    unit = "generations" if model.kind == MAP else f"periods of the forcing, which repeats every {timing.period:.6g}"
    note = f"Orbits were sought from a few guesses, up to {periods[-1]} {unit}. There may be others."
    return {
        "equilibria": [each for each in entries if "period" not in each],
        "cycles": [each for each in entries if "period" in each],
        "notes": [note],
    }


def periodic_branches(model: Model, timing: Timing, name: str, low: float, high: float, cycles: bool) -> Record:
    """The `points`, `branches` of steady states, families of `cycles` and `notes` of a bifurcation diagram."""
    period_map = PeriodMap(timing.final.model, timing.final.values, [name])
    found, is_cut_short = follow_orbits(period_map, ParameterRange(0, low, high), MAX_DOUBLED if cycles else 1)
    report: Record = {"points": [], "branches": [], "cycles": [], "notes": []}
    for branch in found:
        is_steady = all(orbit.is_still for orbit in branch.orbits)
        entry = _steady_branch(model, branch) if is_steady else _family(model, branch)
        family = {} if is_steady else {"family": len(report["cycles"])}
        report["points"] += [_point(model, branch, event, is_steady) | family for event in branch.events]
        report["branches" if is_steady else "cycles"].append(entry)
        report["notes"] += stall_notes("A branch of orbits", {name: entry["value"]}, entry["ends"])
    report["notes"] += [f"Only the first {len(found)} branches were followed. Narrow the range."] * is_cut_short
    report["points"].sort(key=lambda point: point["value"])
    return report


def point_type(kind: str, is_steady: bool) -> str:
    """The name that a report gives to the kind of an `Event`."""
    return (_STEADY_TYPES if is_steady else _CYCLE_TYPES).get(kind, kind)


def states_of(model: Model, orbits: Sequence[PeriodicOrbit], part: str) -> dict[str, np.ndarray]:
    """A part of each orbit's `Image`, by state. A tally has NaN, and an angle is given in its first turn."""
    states, found = orbits[0].problem.map.model.states, {}
    for name in model.states:
        if name not in states:
            found[name] = np.full(len(orbits), np.nan)
            continue
        own, low, high = (
            np.array([getattr(each.image, key)[states.index(name)] for each in orbits]) for key in (part, "low", "high")
        )
        if turn := model.angles.get(name):
            own = own - turn * np.floor((own if part == "end" else (low + high) / 2) / turn + 1e-9)
            own = np.where((high - low > 0.99 * turn) & (part != "end"), turn * (part == "high"), own)
        found[name] = own
    return found


def _of_one(model: Model, orbit: PeriodicOrbit, part: str) -> dict[str, float]:
    return {name: values[0] for name, values in states_of(model, [orbit], part).items()}


def names_of(model: Model, orbit: PeriodicOrbit, rows: Sequence[int] | np.ndarray) -> list[str]:
    states = orbit.problem.map.model.states
    return [states[row] for row in rows if states[row] in model.states]


def _steady_name(model: Model, orbit: PeriodicOrbit) -> str:
    return steady_name(model, map(model.states.index, names_of(model, orbit, orbit.absent)))


def _exponent(orbit: PeriodicOrbit) -> float:
    return float(np.log(np.abs(orbit.multipliers).max(initial=0.0) + 1e-300) / orbit.image.time)


@np.errstate(divide="ignore")
def _entry(model: Model, orbit: PeriodicOrbit, attractor: Record) -> Record:
    time, multipliers = float(orbit.image.time), orbit.multipliers
    low, high = (_of_one(model, orbit, part) for part in ("low", "high"))
    rates = {
        name: np.log(factor) / time for group, factor in orbit.invasions() for name in names_of(model, orbit, group)
    }
    entry = {
        "name": _steady_name(model, orbit) if orbit.is_still else "cycle",
        "state": _of_one(model, orbit, "end"),
        "absent": names_of(model, orbit, orbit.absent),
        "type": _type(multipliers),
        "stable": orbit.is_stable,
        "reached": _is_reached(low, high, None if orbit.is_still else time, attractor),
        "multipliers": multipliers,
        "invasion_rates": dict(sorted(rates.items(), key=lambda item: model.states.index(item[0]))),
    }
    if not orbit.is_still:
        return entry | {"period": float(f"{time:.11g}"), "min": low, "max": high, "exponent": _exponent(orbit)}
    # A forced flow has no one Jacobian, and its Floquet exponents stand in for eigenvalues.
    eigenvalues = multipliers if model.kind == MAP else np.log(multipliers + 1e-300) / time
    return entry | {"eigenvalues": eigenvalues, "isolated": True, "on_switch": False}


def _type(multipliers: np.ndarray) -> str:
    moduli = np.abs(multipliers)
    if (np.abs(moduli - 1) < 1e-8).any():
        return "non-hyperbolic"
    if (moduli < 1).any() and (moduli > 1).any():
        return "saddle"
    return f"{'stable' if (moduli < 1).all() else 'unstable'} {'focus' if multipliers[:1].imag.any() else 'node'}"


def _is_reached(low: Record, high: Record, period: float | None, attractor: Record) -> bool:
    if not (attractor["regime"] in STEADY if period is None else abs(attractor["period"] / period - 1) < SAME_ORBIT):
        return False
    ours, theirs = (
        np.array([list(each.values()) for each in pair]) for pair in ((low, high), (attractor["min"], attractor["max"]))
    )
    return not (np.abs(ours - theirs) > SAME_ORBIT * np.abs(ours).max(axis=0) + 1e-12 * np.nanmax(np.abs(ours))).any()


def _steady_branch(model: Model, branch: Branch) -> Record:
    orbits, middle = branch.orbits, branch.orbits[len(branch.orbits) // 2]
    return {
        "name": _steady_name(model, middle),
        "absent": names_of(model, middle, middle.absent),
        "value": [each.values[-1] for each in orbits],
        "state": states_of(model, orbits, "end"),
        "stable": [each.is_stable for each in orbits],
        "ends": branch.ends,
        "on_switch": False,
    }


def _family(model: Model, branch: Branch) -> Record:
    orbits, middle = branch.orbits, branch.orbits[len(branch.orbits) // 2]
    return {
        "method": "continuation",
        "absent": names_of(model, middle, middle.absent),
        "value": [each.values[-1] for each in orbits],
        "period": [float(f"{each.image.time:.11g}") for each in orbits],
        "min": states_of(model, orbits, "low"),
        "max": states_of(model, orbits, "high"),
        "stable": [each.is_stable for each in orbits],
        "exponent": list(map(_exponent, orbits)),
        "multipliers": [each.multipliers for each in orbits],
        "ends": [CYCLE_ENDS.get(end, end) for end in branch.ends],
    }


def _point(model: Model, branch: Branch, event: Event, is_steady: bool) -> Record:
    orbit = event.orbit
    row = next(row for row, each in enumerate(branch.orbits) if each is orbit)
    below, above = sorted((branch.orbits[row - 1], branch.orbits[row + 1]), key=lambda each: each.values[-1])
    is_switch = event.kind != "fold" and below.is_stable != above.is_stable
    point = {
        "type": point_type(event.kind, is_steady),
        "value": orbit.values[-1],
        "state": _of_one(model, orbit, "end"),
        "on": _steady_name(model, orbit) if is_steady else "cycle",
        "switch": ("destabilising" if below.is_stable else "stabilising") if is_switch else None,
        "multipliers": orbit.multipliers,
    }
    if not is_steady:
        extremes = {"min": _of_one(model, orbit, "low"), "max": _of_one(model, orbit, "high")}
        point |= {"period": float(f"{orbit.image.time:.11g}"), **extremes}
    return point | ({"invaders": names_of(model, orbit, event.invaders)} if event.invaders else {})
