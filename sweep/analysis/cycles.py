"""The cycles of a bifurcation diagram: continued for an ordinary equation, and simulated for one with delays."""

import numpy as np

from kernels.classify import classify
from kernels.continuation.branches import Equilibria
from kernels.continuation.cycles.cycle import Cycle
from kernels.continuation.cycles.families import follow_cycles
from kernels.continuation.cycles.family import Family
from kernels.continuation.steady import ParameterRange
from kernels.outcome import Regime
from kernels.settings import Settings
from sweep.analysis.entries import CYCLE_ENDS, all_states, by_state, stall_notes, state_names
from sweep.analysis.inputs import Cell
from sweep.formatting import Record, named_bits

SIMULATED_VALUES = 64
SIMULATED_STEPS = 30_000
_UNDRAWN = (Regime.torus, Regime.chaos, Regime.heteroclinic, Regime.diverged, Regime.undecided, Regime.failed)


@np.errstate(all="ignore")
def continued_cycles(cell: Cell, name: str, equilibria: Equilibria) -> tuple[list[Record], list[Record], list[str]]:
    """Continue the periodic orbits of an ODE. Returns their families, their bifurcations, and notes."""
    families, notes = follow_cycles(equilibria, cell.start(equilibria.setting.system))
    entries, points = list(map(_family, families)), []
    for number, (family, entry) in enumerate(zip(families, entries, strict=True)):
        points += [_point(cycle) | {"family": number} for cycle in family.cycles if cycle.kind]
        notes += stall_notes("A family of cycles", {name: entry["value"], "period": entry["period"]}, entry["ends"])
    return entries, points, notes


def simulated_cycles(cell: Cell, name: str, span: ParameterRange) -> tuple[list[Record], list[str]]:
    """Find the stable cycles of a delay equation by simulating from the start at evenly spaced values.

    Each run of neighbouring values that reach a limit cycle becomes a family. The notes say where the orbit did
    something that a bifurcation diagram cannot show, such as chaos.
    """
    model, values = cell.model, np.array([span.at(share) for share in np.linspace(0, 1, SIMULATED_VALUES)])
    outcome = classify(model, cell.varying(name, values), Settings(max_steps=SIMULATED_STEPS))
    cycling = np.flatnonzero(outcome.regime == Regime.limit_cycle)
    breaks = (np.diff(cycling) > 1) | (np.diff(outcome.survivors[cycling]) != 0)
    families = [
        {
            "method": "simulation",
            "absent": named_bits(model.populations, ~int(outcome.survivors[run[0]])),
            "value": values[run],
            "period": outcome.period[run],
            "min": by_state(model, outcome.minimum[:, run].T),
            "max": by_state(model, outcome.maximum[:, run].T),
            "stable": [True] * len(run),
            "exponent": outcome.exponent[run],
        }
        for run in np.split(cycling, np.flatnonzero(breaks) + 1)
        if len(run)
    ]
    notes = [
        f"Simulation gave {regime.name} at {len(some)} values from {name} = {some[0]:.5g} to {some[-1]:.5g}."
        for regime in _UNDRAWN
        if len(some := values[outcome.regime == regime])
    ]
    return families, notes


def _family(family: Family) -> Record:
    cycles, system = family.cycles, family.cycles[0].problem.face.system
    extremes = np.array([cycle.extremes for cycle in cycles])
    return {
        "method": "continuation",
        "absent": state_names(system.model, cycles[0].problem.face.key),
        "value": [cycle.value for cycle in cycles],
        "period": [cycle.period for cycle in cycles],
        "min": all_states(system, extremes[:, 0]),
        "max": all_states(system, extremes[:, 1]),
        "stable": [cycle.stable for cycle in cycles],
        "exponent": [cycle.exponent for cycle in cycles],
        "multipliers": [_multipliers(cycle) for cycle in cycles],
        "ends": [CYCLE_ENDS.get(end, end) for end in family.ends],
    }


def marked_state(cycle: Cycle) -> np.ndarray:
    """The state that stands for a cycle: a saddle that it runs into, or else where its first state peaks."""
    return _in_first_turn(cycle, cycle.saddles[0] if cycle.saddles else cycle.states[cycle.nodes[:, 0].argmax()])


def _in_first_turn(cycle: Cycle, state: np.ndarray) -> np.ndarray:
    """An angle that only swings is left as it is, between its extremes."""
    face, state = cycle.problem.face, state.copy()
    state[face.present] -= face.whole_turns(state[face.present] - face.turns / 2) * (cycle.problem.winding != 0)
    return state


def _point(cycle: Cycle) -> Record:
    system = cycle.problem.face.system
    point: Record = {
        "type": cycle.kind,
        "value": cycle.value,
        "state": all_states(system, marked_state(cycle)),
        "on": "cycle",
        "period": cycle.period,
        "min": all_states(system, cycle.extremes[0]),
        "max": all_states(system, cycle.extremes[1]),
    }
    if cycle.saddles:
        return point | {"saddles": [all_states(system, _in_first_turn(cycle, state)) for state in cycle.saddles]}
    point["multipliers"] = _multipliers(cycle)
    return point | ({"invaders": state_names(system.model, cycle.group)} if cycle.group else {})


def _multipliers(cycle: Cycle) -> np.ndarray:
    """The Floquet multipliers, from their logarithms. A real one gets an imaginary part of exactly 0."""
    angles = cycle.logs.imag
    turns = np.cos(angles) + 1j * np.where(np.abs(np.sin(angles)) < 1e-12, 0.0, np.sin(angles))
    return np.exp(np.minimum(cycle.logs.real, 700.0)) * turns
