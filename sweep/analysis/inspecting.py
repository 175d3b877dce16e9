"""One cell in depth: the attractor that its start reaches, every equilibrium, and uniform persistence."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kernels.classify import classify
from kernels.equilibria.boundary import Oscillation
from kernels.equilibria.faces import sizes
from kernels.equilibria.orbits import face_of
from kernels.equilibria.persistence import Fate, Persistence, assess_persistence
from kernels.equilibria.reduction import reduced_system
from kernels.equilibria.search import Root, find_equilibria, slid_towards
from kernels.equilibria.singular import Ray, attraction
from kernels.equilibria.sliding import sliding_systems
from kernels.equilibria.stability import Equilibrium, examine
from kernels.equilibria.system import System
from kernels.errors import InputError
from kernels.models.model import EquationModel, Model
from kernels.models.populations import non_negative_states
from kernels.outcome import KAPLAN_YORKE, LYAPUNOV, Failure, Regime
from kernels.settings import Measures, Settings
from sweep.analysis.entries import (
    STEADY,
    all_states,
    by_state,
    left_out,
    reduction_notes,
    state_names,
    steady_name,
)
from sweep.analysis.inputs import Cell, Values, as_number, checked_cell
from sweep.analysis.periodic import NO_PERIOD_MAP, periodic_orbits
from sweep.analysis.portrait import portrait_of
from sweep.analysis.thresholds import threshold_entries
from sweep.analysis.timed_portrait import timed_orbits, timed_portrait
from sweep.analysis.timing import Timing, timing_of
from sweep.formatting import Record, assignments, named_bits, plain, valued
from sweep.maps.reading import NO_ATTRACTOR

_DRAWS_IN = {
    "all": "Every orbit that starts near it ends there.",
    "some": "Orbits that start near it at some ratios end there, while others leave.",
    "none": "It attracts no open set of orbits that have every population present.",
}
_ON_A_SWITCH = {
    -1: "The flows on both sides point at the switch, so orbits slide along it. Eigenvalues are those of the slide.",
    1: "The flows on both sides point away from the switch, so only an orbit that starts on it stays there.",
    0: "The flows on both sides only graze the switch here, so orbits wind round, and stability is not known.",
}
_VERDICTS = {
    "invaded": "Whatever the boundary settles to is invaded, so bounded orbits with all present stay away from it.",
    "no_coexistence": "There is no equilibrium with all populations present, which persistence needs.",
    "driven_below_zero": "The equations can drive a population through 0.",
    "finite_time": "A population that is rare enough reaches 0 in finite time, as its per-capita loss has no bound.",
    "start_loses": "The orbit from the start has every population present, and does not keep them all away from 0.",
    "heteroclinic": "A cycle of saddles on the boundary attracts, so the populations take turns to become ever rarer.",
    "cumulative_falls": "A population that nothing depends on can fall, and the other rates do not say how far.",
    "unbounded": "Some orbits may grow without bound, as nothing was found to hold them, so the test does not apply.",
    "no_weights": "Invasion rates do not decide: one is 0, or the invaders replace each other in a cycle.",
    "incomplete": "Not all that the boundary settles to is known.",
}


def inspect_cell(
    cell: Cell, portrait: bool, starts: Sequence[Values] | None, time: float | None, spectrum: bool = True
) -> Record:
    """Analyse a cell. With `portrait`, add nullclines and the orbits from its own start and `starts`, for `time`."""
    others = None if starts is None else [_start(cell, start) for start in starts]
    if time is not None and not (time := as_number(time, "time")) > 0:
        raise InputError(f"time is {time:g}, but must be above 0.")
    timing, attractor = timing_of(cell), _attractor(cell, spectrum)
    notes: list[str] = []
    report: Record = cell.heading() | {"attractor": attractor}
    if timing.period < np.inf:
        report |= _inspect_periodic(cell, timing, attractor)
        report |= {"portrait": timed_portrait(cell, timing, attractor, others, time, notes)} if portrait else {}
    else:
        report |= _inspect_flow(timing.final, attractor, portrait, others, time, notes)
        if portrait and timing.onset:  # the orbits that the user asked for go through the changes
            duration = time or timing.onset + report["portrait"]["orbits"][0]["time"][-1]
            report["portrait"]["orbits"][: 1 + len(others or ())] = timed_orbits(
                [cell, *(others or ())], duration, notes
            )
    report |= threshold_entries(cell, attractor, report["equilibria"])
    return plain(report | {"notes": timing.notes + report["notes"] + list(dict.fromkeys(notes))})


def _inspect_periodic(cell: Cell, timing: Timing, attractor: Record) -> Record:
    found = periodic_orbits(cell.model, timing, attractor) if timing.has_period_map else {"notes": [NO_PERIOD_MAP]}
    return {"equilibria": [], "cycles": [], "persistence": None} | found


def _inspect_flow(
    cell: Cell, attractor: Record, portrait: bool, others: list[Cell] | None, time: float | None, cut_short: list[str]
) -> Record:
    system = reduced_system(cell.model, cell.values)
    parameters, (sliding, unsought) = system.parameters(cell.values), sliding_systems(system)
    roots, notes = find_equilibria(system, parameters[None])
    on_switches = [root for each in sliding for root in find_equilibria(each, parameters[None])[0]]
    roots = [root for root in roots if not any(_coincide(root, other) for other in on_switches)] + on_switches
    equilibria = [examine(root if root.isolated else _as_reached(root, attractor)) for root in roots]
    if system.totals and not roots:
        notes.append("No equilibrium was found on that level. One on another level cannot be reached.")
    report: Record = {
        "equilibria": _with_reached([_equilibrium(each) for each in equilibria], system, attractor),
        "persistence": None,
        "notes": reduction_notes(system) + notes + unsought,
    }
    if cell.model.populations:
        verdict = assess_persistence(system, parameters, equilibria, _fate(cell, system, attractor))
        if verdict.persists and _has_falling_cumulative_state(cell, system):
            verdict = Persistence(None, "cumulative_falls")
        report["persistence"] = _persistence(system, verdict)
    if portrait:
        report["portrait"] = portrait_of(cell, system, roots, attractor, others, time, cut_short)
    return report


def _start(cell: Cell, start: Values) -> Cell:
    if wrong := [name for name in start if name in cell.model.parameters]:
        raise InputError(f"A start sets {wrong[0]}, which is a parameter. Use {', '.join(cell.model.states)}.")
    return checked_cell(cell.model, cell.values, start)


def _attractor(cell: Cell, spectrum: bool) -> Record:
    model, settings = cell.model, Settings(measures=Measures(spectrum=spectrum))
    outcome = classify(model, {name: [value] for name, value in cell.values.items()}, settings)
    is_measured = LYAPUNOV in outcome.measured and not np.isnan(outcome.measured[LYAPUNOV]).all()
    regime, survivors = Regime(outcome.regime[0]), int(outcome.survivors[0])
    return {
        "regime": regime.name,
        "survivors": survivors,
        "survivor_names": None if regime in NO_ATTRACTOR else named_bits(model.populations, survivors),
        "period": outcome.period[0],
        "exponent": outcome.exponent[0],
        "lyapunov": outcome.measured[LYAPUNOV][:, 0] if is_measured else None,
        "kaplan_yorke": outcome.measured[KAPLAN_YORKE][0] if is_measured else None,
        "min": by_state(model, outcome.minimum[:, 0]),
        "max": by_state(model, outcome.maximum[:, 0]),
        "mean": by_state(model, outcome.mean[:, 0]),
        "drifting": named_bits(model.states, outcome.drifting[0]),
        "failure": Failure(outcome.failure[0]).name if regime == Regime.failed else None,
    }


def _fate(cell: Cell, system: System, attractor: Record) -> Fate | None:
    """What the orbit from the start shows about persistence. It shows nothing if it lacks a population throughout."""
    if face_of(system, cell.start(system), system.parameters(cell.values)).key:
        return None
    if attractor["survivor_names"] is not None:
        keeps_all = set(system.model.populations) <= set(attractor["survivor_names"])
        return "keeps_all" if keeps_all and attractor["regime"] != Regime.heteroclinic.name else "loses_some"
    if attractor["failure"] == Failure.negative_population.name:
        return "goes_below_zero"
    return "escapes" if attractor["regime"] == Regime.diverged.name else None


def _has_falling_cumulative_state(cell: Cell, system: System) -> bool:
    """Whether a population that the analysis left out, because nothing depends on it, could be driven to 0."""
    model, cumulative = cell.model, set(left_out(system)) & set(cell.model.populations)
    if not cumulative:
        return False
    assert isinstance(model, EquationModel)
    others = set(system.model.populations)
    return not cumulative <= set(non_negative_states(replace(model, parameters=cell.heading()["parameters"]), others))


def _equilibrium(equilibrium: Equilibrium) -> Record:
    root, system = equilibrium.root, equilibrium.root.face.system
    entry = {
        "name": steady_name(system.whole, root.face.key),
        "state": all_states(system, root.state),
        "absent": state_names(system.model, root.face.key),
        "type": equilibrium.kind,
        "stable": equilibrium.stable,
        "reached": False,
        "isolated": root.isolated,
        "on_switch": bool(system.shares),
        "eigenvalues": equilibrium.eigenvalues.astype(complex),
        "invasion_rates": _rates(system.model, equilibrium.invasion),
    }
    if equilibrium.rays is not None:
        entry["rays"] = [_ray(system.model, root.face.absent, ray) for ray in equilibrium.rays]
        entry["explanation"] = _explanation(equilibrium.rays)
    elif equilibrium.pull is not None:
        entry["explanation"] = _ON_A_SWITCH[int(np.sign(equilibrium.pull))]
    return entry


def _coincide(root: Root, on_switch: Root) -> bool:
    """Whether an equilibrium of the smooth equations is the same point as one found on a switch."""
    face, point = root.face, root.coordinates
    if face.key != on_switch.face.key:
        return False
    return bool((np.abs(point - on_switch.coordinates[: face.size]) <= 1e-9 * face.scales(point)).all())


def _as_reached(root: Root, attractor: Record) -> Root:
    """Move the root that stands for a continuum of equilibria to the member that the start reaches, if it does."""
    model = root.face.system.model
    if attractor["regime"] not in STEADY or _lost(model, attractor) != state_names(model, root.face.key):
        return root
    return slid_towards(root, np.array([attractor["mean"][name] for name in model.states]))


def _lost(model: Model, attractor: Record) -> list[str]:
    return [name for name in model.states if name in model.populations and name not in attractor["survivor_names"]]


def _with_reached(entries: list[Record], system: System, attractor: Record) -> list[Record]:
    """Mark the equilibrium that the start reaches. Each state is compared relative to its own size."""
    if attractor["regime"] not in STEADY:
        return entries
    model, lost = system.model, _lost(system.model, attractor)
    reached = np.array([attractor["mean"][name] for name in model.states])

    def gap(entry: Record) -> float:
        state = np.array([entry["state"][name] for name in model.states])
        allowed = 1e-4 * np.abs(state) + np.where(system.populations, 1e-300, 1e-5 * sizes(system))
        return float((np.abs(reached - state) / allowed)[(state != 0) | ~system.populations].max(initial=0.0))

    nearest = min((each for each in entries if each["absent"] == lost), key=gap, default=None)
    return [each | {"reached": each is nearest and gap(each) < 1} for each in entries]


def _ray(model: Model, absent: np.ndarray, ray: Ray) -> Record:
    shares = dict(zip(state_names(model, absent), ray.shares[absent], strict=True))
    return {"shares": shares, "rate": ray.rate, "attracts": ray.attracts}


def _explanation(rays: list[Ray]) -> str:
    if not rays:
        return "The equations have no finite Jacobian here, so there are no eigenvalues, and stability is not known."
    if any(ray.finite_time for ray in rays):
        return (
            "There is no Jacobian here, as a population's per-capita loss grows without bound when it gets rare, and "
            f"can end it in finite time. {_DRAWS_IN[attraction(rays)]}"
        )
    return (
        "There is no Jacobian here, as the rates depend on the ratios of the absent populations however rare they are. "
        "Orbits come and go along rays on which those ratios hold still, and each ray's rate stands in for an "
        f"eigenvalue. {_DRAWS_IN[attraction(rays)]}"
    )


def _persistence(system: System, verdict: Persistence) -> Record:
    model, trap = system.model, verdict.trap
    if isinstance(trap, Oscillation):
        reason = f"The oscillation without {', '.join(state_names(model, trap.face.key))} cannot be invaded."
    elif trap:
        where = assignments(valued(plain(all_states(trap.root.face.system, trap.root.state))))
        name = steady_name(system.whole, trap.root.face.key)
        reason = f"Some orbits with all populations present end at {name} ({where})."
        if trap.kind in ("saddle", "saddle-focus"):
            reason += " They are exceptional, as it is a saddle, but the orbits beside them come as close as one likes."
    else:
        reason = _VERDICTS[verdict.reason]
    oscillations = [
        {"absent": state_names(model, each.face.key), "invasion_rates": _rates(model, each.invasion)}
        for each in verdict.oscillations
    ]
    return {"persists": verdict.persists, "reason": reason, "boundary_oscillations": oscillations}


def _rates(model: Model, invasion: dict[int, float]) -> dict[str, float]:
    return {model.states[index]: rate for index, rate in sorted(invasion.items())}
