"""The report of local sensitivity: the elasticities of one quantity in one cell."""

import numpy as np

from kernels.classify import classify
from kernels.errors import InputError, suggestion
from kernels.models.model import Model
from kernels.outcome import CYCLES, STEADY, Regime
from kernels.sensitivity.local import NEAR, Quantity, elasticities
from kernels.settings import Settings
from kernels.thresholds.reproduction import reproduction
from sweep.analysis.inputs import Cell
from sweep.analysis.thresholds import failure_of
from sweep.analysis.timing import timing_of
from sweep.formatting import Record, plain

_BY_SAMPLES = "For its sensitivity over a range, compute a job with [samples], and give `sweep sensitivity` its map."


def local_sensitivity(cell: Cell, of: str) -> Record:
    quantity = _quantity(cell.model, of)
    timing_of(cell)  # refuses forcing that has no long-term regime
    regime = _checked_regime(cell, of, quantity)
    report = cell.heading() | {"of": of, "regime": regime}
    if regime == Regime.undecided.name:
        note = "The attractor is undecided, as happens at a bifurcation, where elasticities mean nothing."
        blank = {"value": None, "elasticities": dict.fromkeys(cell.model.parameters), "method": None}
        return report | blank | {"near_bifurcation": True, "notes": [note]}
    found = elasticities(cell.model, cell.values, quantity)
    unknown = [name for name, each in found.elasticities.items() if np.isnan(each)]
    notes = {
        f"A bifurcation is too near for these elasticities to mean much: a change of {NEAR:.0%} in "
        f"{' or '.join(found.crossing)} changes the behaviour. `sweep branch` shows where.": found.crossing,
        f"{of} is 0, so it has no elasticities.": found.value == 0,
        f"No small change in {' or '.join(unknown)} alone has an answer, as with a lag or one of two periods.": unknown
        and found.value != 0,
        "These are central differences of whole attractors, good to about 1e-3. The solution is not isolated, or has a "
        "delay, a switch or a tally that implicit differentiation does not cover.": not found.is_implicit,
    }
    method = "implicit differentiation" if found.is_implicit else "central differences"
    entries = {"value": found.value, "elasticities": found.elasticities, "method": method}
    return plain(
        report
        | entries
        | {"near_bifurcation": bool(found.crossing), "notes": [text for text, holds in notes.items() if holds]}
    )


def _quantity(model: Model, of: str) -> Quantity:
    known = {f"{state}_{each}": Quantity(each, state) for state in model.states for each in ("min", "mean", "max")}
    known |= {"period": Quantity("period")} | {state: Quantity("mean", state) for state in model.states}
    known |= {"R0": Quantity("R0")} if model.infections else {}
    if of == "R0" and of not in known:
        raise InputError(f'of: {model.name} has no R0. Add [infections] to it, with a line such as I = "beta*S*I".')
    if of in Regime.__members__ and of not in known:
        raise InputError(f"of: {of} is a regime, which has no derivative. {_BY_SAMPLES}")
    if of not in known:
        raise InputError(f"of: {of} is not a quantity of {model.name}. {suggestion(of, reversed(known))}")
    return known[of]


def _checked_regime(cell: Cell, of: str, quantity: Quantity) -> str | None:
    """The attractor's regime. Raises InputError if the quantity has no value there."""
    if quantity.statistic == "R0":
        if reason := failure_of(reproduction(cell.model, cell.values, Settings())):
            raise InputError(f"{cell.model.name}: {reason}")
        return None
    outcome = classify(cell.model, cell.values)
    if (regime := Regime(outcome.regime[0])) == Regime.undecided:
        return regime.name
    if regime not in STEADY + CYCLES:
        raise InputError(f"of: the regime here is {regime.name}, on which {of} has no derivative. {_BY_SAMPLES}")
    if quantity.statistic == "period" and regime in STEADY:
        raise InputError("of: the start reaches a steady state, which has no period. Choose a state, or other values.")
    if quantity.state and np.isnan(outcome.mean[cell.model.states.index(quantity.state), 0]):
        raise InputError(f"of: {quantity.state} has no limit here, as it grows or goes round for ever. Choose another.")
    return regime.name
