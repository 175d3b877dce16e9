"""Set the kernel's answer for each draw of a structure beside the reference's."""

from dataclasses import dataclass

import numpy as np

from benchmarks.random_models.generate import TIME_UNIT, Structure
from benchmarks.random_models.reference import Answer
from kernels.classify import classify
from kernels.models.file import model_from_table
from kernels.outcome import Failure, Outcome, Regime

TOLERANCE = 1e-3  # of a state's largest value on the attractor, and of the period
LOST_TOLERANCE = 1e-6  # of the most that a state ever was, where its limit is 0
RESULTS = ("right", "undecided", "wrong", "unsettled")


@dataclass(frozen=True)
class Verdict:
    model: str  # as in web-3:7
    result: str  # one of RESULTS
    detail: str


def check(structure: Structure, answers: list[Answer]) -> list[Verdict]:
    """`answers` has the reference for each of the first draws."""
    draws = [structure.values(draw) for draw in range(len(answers))]
    model = model_from_table(structure.table(0), structure.name)
    outcome = classify(model, {name: np.array([values[name] for values in draws]) for name in draws[0]})
    return [compare(structure, draw, outcome, answer) for draw, answer in enumerate(answers)]


def label(structure: Structure, answer: Answer) -> str:
    if answer.regime != "steady":
        return answer.regime
    lost = [state in answer.lost for state in structure.scheme.populations]
    return "equilibrium" if not lost else "E0" if all(lost) else "E1" if any(lost) else "E2"


def describe(structure: Structure, answer: Answer) -> str:
    extras = {"lost": " ".join(answer.lost), "drifting": " ".join(answer.drifting), "because": answer.note}
    return ", ".join([label(structure, answer), *(f"{key} {text}" for key, text in extras.items() if text)])


def compare(structure: Structure, draw: int, outcome: Outcome, answer: Answer) -> Verdict:
    ours = Regime(outcome.regime[draw]).name
    if answer.regime == "unsettled" or ours == "undecided":
        result = "unsettled" if answer.regime == "unsettled" else "undecided"
    elif ours != label(structure, answer):
        result = "wrong"
    elif faults := _faults(structure, draw, outcome, answer):
        result, ours = "wrong", f"{ours} with {'; '.join(faults)}"
    else:
        result = "right"
    if ours == "failed":  # every model here is well-posed, whatever the reference made of it
        result, ours = "wrong", f"failed ({Failure(outcome.failure[draw]).name})"
    detail = f"kernel: {ours}, after {outcome.steps[draw]} steps | reference: {describe(structure, answer)}"
    return Verdict(f"{structure.name}:{draw}", result, detail)


def _faults(structure: Structure, draw: int, outcome: Outcome, answer: Answer) -> list[str]:
    """What differs besides the label."""
    if answer.regime in ("diverged", "heteroclinic"):
        return []
    states, populations = list(structure.scheme.starts), structure.scheme.populations
    masks = {
        "survivors": (outcome.survivors, [state not in answer.lost for state in populations]),
        "drifting": (outcome.drifting, [state in answer.drifting for state in states]),
    }
    faults = [
        f"{name} {ours[draw]}, not {expected}"
        for name, (ours, bits) in masks.items()
        if int(ours[draw]) != (expected := sum(bit << i for i, bit in enumerate(bits)))
    ]
    units = structure.units(draw)
    if answer.period:
        faults += _differs("period", outcome.period[draw], answer.period * units[TIME_UNIT])
    for i, state in enumerate(states):
        ours = [outcome.minimum[i, draw], outcome.mean[i, draw], outcome.maximum[i, draw]]
        faults += _state_faults(state, ours, answer, units[f"unit_{state}"])[:1]
    return faults


def _state_faults(state: str, ours: list[float], answer: Answer, unit: float) -> list[str]:
    if state in answer.drifting:
        return [] if np.isnan(ours).all() else [f"{state} {ours[1]:.6g}, not NaN"]
    if state in answer.lost:
        expected, slack = [0.0] * 3, LOST_TOLERANCE * (answer.peaks.get(state) or 1.0)
    elif state in answer.values:
        expected, slack = answer.values[state], TOLERANCE * answer.values[state][2]
    else:
        return []  # a finite run does not give the extremes of chaos
    return [
        fault
        for kind, one, other in zip(("min", "mean", "max"), ours, expected, strict=True)
        for fault in _differs(f"{state}_{kind}", one, other * unit, slack * unit)
    ]


def _differs(name: str, ours: float, expected: float, slack: float | None = None) -> list[str]:
    close = abs(ours - expected) <= (TOLERANCE * expected if slack is None else slack)
    return [] if close else [f"{name} {ours:.6g}, not {expected:.6g}"]
