"""Which states are populations, for a format that does not declare them.

A population is a state that stays non-negative. The set x >= 0 is forward invariant if f_i(x) >= 0 wherever x_i = 0 and
the other states are in the set (Nagumo, 1942). That condition is checked by interval arithmetic, so a state that passes
is certain to stay non-negative, while one that fails may still do so. A map, and a pulse, must give values that are
not negative from any that are not.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from kernels.models.arithmetic import value_at_zero
from kernels.models.assignments import followers
from kernels.models.bounds import bounds
from kernels.models.expression import NOW, Name
from kernels.models.model import MAP, EquationModel
from kernels.models.tables import build_model, with_populations

Spans = Mapping[str, tuple[float, float]]  # the least and the greatest value of some parameters and starts


def imported_model(table: Mapping[str, Any], position: str, origins: Mapping[str, str] | None = None) -> EquationModel:
    """As `build_model`, but populations are inferred if the tables list none, and a note tells the user which."""
    model = build_model(table, position, origins)
    if "populations" in table:
        return model
    model = with_populations(model, infer_populations(model), position)
    note = f"{position}: inferred populations: {', '.join(model.populations) or 'none'}."
    if absent := [name for name in unfed_states(model) if model.initial[name] == 0]:
        note += f" A population that starts at 0 and is not fed stays there: give a start to {', '.join(absent)}."
    if constants := _constant_states(model):
        note += f" A state whose rate is always 0 is taken as a constant, not a population: {', '.join(constants)}."
    return replace(model, notes=(note,), populations_inferred=True)


def infer_populations(model: EquationModel, spans: Spans | None = None) -> list[str]:
    """The states that stay non-negative for all values in `spans`, with everything else at the model's own values.

    Two kinds of state are left out: one that the model allows to start below 0, and a constant. A constant that starts
    at 0 would count as lost, and so turn a steady state into an extinction.
    """
    unfed, constants = unfed_states(model), _constant_states(model)
    spans = _with_assigned_spans(model, spans or {})
    candidates = [state for state in model.states if state in unfed or spans[state][0] >= 0]
    candidates = [state for state in candidates if state not in model.angles]
    kept = _staying_non_negative(model, candidates, unfed, spans)
    return [state for state in kept if state in unfed or not (state in constants or _may_start_negative(model, state))]


def non_negative_states(model: EquationModel, assumed: Collection[str] = ()) -> list[str]:
    """The states that start non-negative and stay so, at the model's own values. `assumed` ones are not checked."""
    candidates = [state for state in model.states if model.initial[state] >= 0]
    return _staying_non_negative(model, candidates, assumed, _own_spans(model))


def unfed_states(model: EquationModel) -> list[str]:
    """The non-constant states that start non-negative and have no inflow: their rate is 0 whenever they are.

    These are populations at any parameter values. They are also the only ones that the first release inferred.
    """
    constants = _constant_states(model)
    unfed = (state for state, rate in model.rate_of.items() if value_at_zero(rate, {state}) == 0)
    jumping = model.states if model.kind == MAP else (*model.angles, *_pulsed(model))
    return [state for state in unfed if model.initial[state] >= 0 and state not in (*constants, *jumping)]


def _constant_states(model: EquationModel) -> list[str]:
    """The states whose rate is always 0, as in i'=0, which is XPPAUT's way to put a parameter on an axis."""
    if model.kind == MAP:
        return [state for state, following in model.rate_of.items() if following == Name(state)]
    return [name for name, rate in model.rate_of.items() if value_at_zero(rate, ()) == 0 and name not in _pulsed(model)]


def _pulsed(model: EquationModel) -> set[str]:
    return {state for pulse in model.pulses for state, _ in pulse.jumps}


def _own_spans(model: EquationModel) -> dict[str, tuple[float, float]]:
    own = {name: (value, value) for name, value in {**model.parameters, **model.initial}.items()}
    return own | {NOW.name: (0.0, math.inf)}


def _with_assigned_spans(model: EquationModel, given: Spans) -> dict[str, tuple[float, float]]:
    spans = _own_spans(model) | dict(given)
    for name in followers(model, given):
        low, high = bounds(model.assignments[name].tree, spans)
        spans[name] = float(low), float(high)
    return spans


def _staying_non_negative(model: EquationModel, states: list[str], assumed: Collection[str], spans: Spans) -> list[str]:
    """Drop the states that may cross 0. That can let others cross, so repeat until none is dropped."""
    while leaving := [name for name in states if name not in assumed and _may_cross_zero(model, name, states, spans)]:
        states = [name for name in states if name not in leaving]
    return states


def _may_cross_zero(model: EquationModel, state: str, non_negative: list[str], spans: Spans) -> bool:
    """Whether interval arithmetic allows a negative rate when the state is 0, or a jump to a negative value."""
    past = {**spans, **{name: (0.0 if name in non_negative else -math.inf, math.inf) for name in model.states}}
    present = past if model.kind == MAP else past | {state: (0.0, 0.0)}
    jumps = (bounds(value, past) for pulse in model.pulses for name, value in pulse.jumps if name == state)
    return any(low < 0 for low, _ in (bounds(model.rate_of[state], present, past), *jumps))


def _may_start_negative(model: EquationModel, state: str) -> bool:
    return model.initial[state] < 0 or (state in model.ranges and model.ranges[state].low < 0)
