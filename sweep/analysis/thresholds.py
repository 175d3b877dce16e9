"""R0 and Turing instability in the reports of `inspect` and `branch`."""

import numpy as np

from kernels.outcome import Condition, Pattern, Regime
from kernels.settings import Settings
from kernels.thresholds.dispersion import Dispersion
from kernels.thresholds.reproduction import Reproduction, reproduction
from kernels.thresholds.turing import Turing, dispersions
from sweep.analysis.entries import STEADY
from sweep.analysis.inputs import Cell
from sweep.formatting import Record, number

CURVE_POINTS = 201
# The conditions are numbered as in van den Driessche and Watmough (2002).
FAILURES = {
    Condition.no_infection_free_state: (
        "infections arise even when no state is infected, so there is no infection-free state (condition A4). "
        "List every state that gets new infections, and import none."
    ),
    Condition.neither_steady_nor_periodic: (
        "without the infection, the start reaches neither a steady state nor an orbit that repeats with the forcing "
        "(condition A5)."
    ),
    Condition.no_jacobian: "the equations of the infected have no finite derivative at the infection-free state.",
    Condition.negative_infections: (
        "F has a negative entry, but new infections cannot be negative (condition A1). "
        "Leave losses out of [infections]."
    ),
    Condition.negative_transitions: (
        "one infected state removes another although that is 0 (conditions A1 and A2). "
        "Check that each formula in [infections] is a term of that state's equation."
    ),
    Condition.infected_never_leave: (
        "the infected do not die out even without new infections, as V has an eigenvalue that is not positive "
        "(condition A5). Count infected births in [infections] too, or add a loss."
    ),
    Condition.periodic_with_delay: "the infection-free state or the transmission is periodic, and there is a delay.",
}


def threshold_entries(cell: Cell, attractor: Record, equilibria: list[Record]) -> Record:
    """What the model's [infections] and [diffusion] add to the report of `inspect`."""
    entries: Record = {}
    if cell.model.infections:
        found = reproduction(cell.model, cell.values, Settings())
        entries |= {"R0": found.number[0], "next_generation": _next_generation(found)}
    if cell.model.diffusion:
        # With no steady state reached, the dispersion relation at an unstable one still shows a Turing-Hopf mode.
        inner = [each["state"] for each in equilibria if not each["absent"]]
        state = attractor["mean"] if attractor["regime"] in STEADY else inner[0] if len(inner) == 1 else None
        entries["turing"] = state and _turing(cell, state, attractor["regime"] in STEADY)
    return entries


def failure_of(found: Reproduction) -> str | None:
    return f"R0 is not defined: {FAILURES[Condition(found.failure[0])]}" if found.failure[0] else None


def _next_generation(found: Reproduction) -> Record:
    failed = {"failure": Condition(found.failure[0]).name if found.failure[0] else None, "reason": failure_of(found)}
    if (free := found.free) is None:
        return dict.fromkeys(("infected", "infection_free", "definition", "F", "V", "matrix")) | failed
    (new,), (transitions,), outcome = found.new, found.transitions, free.outcome
    is_steady, state = not np.isnan(new).all(), {name: free.columns[name][0] for name in free.invasion.states}
    reached = {"regime": Regime(outcome.regime[0]).name if outcome else None, "period": free.period[0], "state": state}
    return {
        "infected": free.infected,
        "infection_free": reached,
        "definition": "steady" if is_steady else None if found.failure[0] else "periodic",
        "F": new if is_steady else None,
        "V": transitions if is_steady else None,
        "matrix": new @ np.linalg.inv(transitions) if is_steady and not found.failure[0] else None,
    } | failed


def _turing(cell: Cell, state: Record, is_reached: bool) -> Record | None:
    columns = {name: np.array([value], float) for name, value in {**cell.values, **state}.items()}
    for _, dispersion in dispersions(cell.model, columns):
        wavenumber, root = dispersion.fastest()
        mode = Turing(root.real, wavenumber, root.imag)
        return {
            "state": state,
            "reached": is_reached,
            "pattern": Pattern(mode.pattern[0]).name if is_reached else None,
            "rate": mode.rate[0],
            "wavenumber": mode.wavenumber[0],
            "frequency": mode.frequency[0],
            "dispersion": _curve(dispersion),
        }
    return None


@np.errstate(all="ignore")
def _curve(dispersion: Dispersion) -> Record:
    """The relation out to well beyond its peak, or without one to where diffusion outruns the reactions."""
    (q,), (_, high) = dispersion.peak()[0], dispersion.span()
    wavenumbers = np.linspace(0, 2.5 * q**0.5 if q > 0 else 0.2 * np.exp(high[0] / 2), CURVE_POINTS)
    roots = dispersion.take(np.zeros(CURVE_POINTS, int)).root(wavenumbers**2)
    return {"wavenumber": wavenumbers, "rate": roots.real, "frequency": np.abs(roots.imag)}


def mark_backward(cell: Cell, report: Record) -> None:
    """Give each point of a `branch` report at which R0 passes 1 its `direction`, and note any that is backward.

    It is backward if the endemic branch leaves it towards R0 < 1.
    """
    name, width = report["vary"]["name"], report["vary"]["stop"] - report["vary"]["start"]
    for point in report["points"]:
        if set(point.get("invaders", ())) & set(cell.model.infections) and (line := _endemic(report, point)):
            beyond = next((each for each in line["value"] if abs(each - point["value"]) > 1e-5 * width), None)
            at, next_to = reproduction(
                cell.model, {**cell.values, name: [point["value"], beyond or point["value"]]}, Settings()
            ).number
            if beyond is not None and abs(at - 1) < 1e-3:
                point["direction"] = "backward" if next_to < at else "forward"
            if point.get("direction") == "backward":
                report["notes"].append(_backward_note(cell, name, point, line))


def _endemic(report: Record, point: Record) -> Record | None:
    """The line of infected solutions that ends at this point, with its values from there outwards."""
    width, ends = report["vary"]["stop"] - report["vary"]["start"], []
    for line in (*report["branches"], *report["cycles"]):
        if set(line["absent"]).isdisjoint(point["invaders"]):
            heights = np.abs([line.get("state", line.get("max"))[name] for name in point["invaders"]]).sum(axis=0)
            for way in (1, -1):
                if heights[::way][0] < 0.05 * heights.max():
                    ends.append(
                        (
                            abs(line["value"][::way][0] - point["value"]),
                            {key: line[key][::way] for key in ("value", "stable")},
                        )
                    )
    gap, nearest = min(ends, key=lambda each: each[0], default=(np.inf, None))
    return nearest if gap < 1e-2 * width else None


def _backward_note(cell: Cell, name: str, point: Record, line: Record) -> str:
    values = np.array(line["value"])[np.array(line["stable"], bool)]
    numbers = reproduction(cell.model, cell.varying(name, values), Settings()).number if len(values) else np.ones(0)
    note = f"The bifurcation at {name} = {number(point['value'])}, where R0 = 1, is backward"
    if not (numbers < 1).any():
        return f"{note}: an unstable endemic state exists below R0 = 1, and a large outbreak may persist there."
    least = int(np.nanargmin(numbers))
    return f"{note}: the disease can persist down to about R0 = {numbers[least]:.3g}, at {name} = {values[least]:.4g}."
