"""Elasticities, d log(quantity) / d log(parameter), of one cell's attractor or of its R0."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kernels.classify import classify
from kernels.decide.columns import columns_of
from kernels.models.assignments import followers, with_changes
from kernels.models.model import MAP, EquationModel, Model
from kernels.models.trees import restricted
from kernels.outcome import CYCLES, LANDING, STEADY, Outcome
from kernels.progress import task
from kernels.sensitivity.tangents import (
    STEP,
    NotImplicitError,
    Shooting,
    Solution,
    Values,
    moved_steady_states,
    statistics,
)
from kernels.settings import Measures, Settings
from kernels.structure.conserved import conserved_quantities
from kernels.structure.tallies import tally_states
from kernels.system.tracing import as_equations
from kernels.thresholds.jacobians import final_equations
from kernels.thresholds.reproduction import InfectionFree, reproduction, reproduction_at

NEAR = 0.01  # a bifurcation is too near if a parameter need change by only this share to reach it
WIDE_STEP = 2e-3  # for differences of whole attractors, whose values have fewer digits
PRECISE = Settings(rtol=1e-10, atol=1e-13, max_steps=10_000_000, measures=Measures(points=1))
_FIELDS = {"min": "minimum", "max": "maximum", "mean": "mean"}


@dataclass(frozen=True)
class Quantity:
    """`statistic` is "R0", "period", or a state's "min", "mean" or "max"."""

    statistic: str
    state: str = ""

    def measure(
        self, model: Model, values: dict[str, np.ndarray], settings: Settings
    ) -> tuple[np.ndarray, Outcome | None]:
        """Its value in each cell, and the attractor on which that rests."""
        if self.statistic == "R0":
            found = reproduction(model, values, settings)
            return found.number, found.free.outcome if found.free else None
        outcome = classify(model, values, settings)
        if self.statistic == "period":
            return outcome.period, outcome
        return getattr(outcome, _FIELDS[self.statistic])[model.states.index(self.state)], outcome


@dataclass(frozen=True)
class Sensitivities:
    value: float
    elasticities: dict[str, float]  # NaN where the quantity is 0, or the parameter cannot change by itself
    is_implicit: bool  # or else they are central differences of whole attractors
    crossing: list[str]  # the parameters in which a change of NEAR reaches a bifurcation


@np.errstate(all="ignore")
def elasticities(model: Model, values: Values, quantity: Quantity) -> Sensitivities:
    model = as_equations(model)
    names = [name for name in model.parameters if values[name] != 0]
    with task("Checking for bifurcations nearby"):
        around, outcome = quantity.measure(model, _varied_with_followers(model, values, names, NEAR), Settings())
    value, pairs = float(around[0]), around[1:].reshape(-1, 2)
    try:
        with task("Differentiating"):
            slopes, is_implicit = _slopes(_implicit(model, values, names, quantity), STEP), True
    except NotImplicitError:
        found = quantity.measure(model, _varied_with_followers(model, values, names, WIDE_STEP), PRECISE)[0]
        slopes, is_implicit = _slopes(found[1:].reshape(-1, 2), WIDE_STEP), False
    is_free = np.ones(len(names), bool) if outcome is None else ~(outcome.failure[1:] > 0).reshape(-1, 2).all(axis=1)
    found = np.where(is_free & (value != 0), slopes / value, np.nan)
    # Beside a fold, the attractor beyond it may be of the same kind. But it is then far from where the slope points.
    miss = np.abs(pairs - value - NEAR * np.outer(slopes, [-1, 1])).max(axis=1, initial=0.0)
    crosses = is_free & (
        _changes_kind(outcome, len(names)) | (miss > 0.25 * NEAR * (np.abs(slopes) + abs(value)) + 1e-9 * (value == 0))
    )
    by_name = dict.fromkeys(model.parameters, 0.0 if value else np.nan) | dict(zip(names, found.tolist(), strict=True))
    return Sensitivities(value, by_name, is_implicit, [name for name, each in zip(names, crosses, strict=True) if each])


def _varied(values: Values, names: Sequence[str], step: float) -> dict[str, np.ndarray]:
    """The cell itself, and then each name in turn at exp(-step) and at exp(step) times its value."""
    columns = {name: np.full(1 + 2 * len(names), value) for name, value in values.items()}
    for row, name in enumerate(names):
        columns[name][2 * row + 1 : 2 * row + 3] *= np.exp([-step, step])
    return columns


def _varied_with_followers(model: Model, values: Values, names: Sequence[str], step: float) -> dict[str, np.ndarray]:
    """As `_varied`, with whatever the model's initial assignments work out from each name."""
    columns = _varied(values, names, step)
    for row, name in enumerate(names):
        own = slice(2 * row + 1, 2 * row + 3)
        for each in followers(model, [name], values):
            columns[each][own] = with_changes(model, values, {name: columns[name][own]})[each]
    return columns


def _slopes(pairs: np.ndarray, step: float) -> np.ndarray:
    return np.diff(np.reshape(pairs, (-1, 2)), axis=1)[:, 0] / (2 * step)


def _changes_kind(outcome: Outcome | None, count: int) -> np.ndarray:
    if outcome is None:
        return np.zeros(count, bool)
    differs = (outcome.regime != outcome.regime[0]) | (outcome.survivors != outcome.survivors[0])
    differs |= np.abs(np.log(outcome.period / outcome.period[0])) > 0.3  # as at a period doubling
    return (differs & (outcome.failure == 0))[1:].reshape(-1, 2).any(axis=1)


def _implicit(model: Model, values: Values, names: Sequence[str], quantity: Quantity) -> np.ndarray:
    """The quantity on the solution as it moves to first order, for each name and step."""
    following = {each for name in names for each in followers(model, [name], values)}
    if following - set(model.states) or (following and conserved_quantities(model)):
        raise NotImplicitError  # an initial assignment moves a level, or another parameter
    if quantity.statistic == "R0":
        free = reproduction(model, values, Settings()).free
        assert free is not None
        return reproduction_at(_moved_free_state(free, names)).number
    final, moved = _moved(model, values, classify(model, values, Settings(measures=Measures(points=1))), names)
    if quantity.statistic == "period":
        return np.array([[each.period for each in pair] for pair in moved])
    if quantity.state not in final.states:  # a tally's limit depends on the whole orbit
        raise NotImplicitError
    row = final.states.index(quantity.state)

    def value(each: Solution) -> float:
        return (
            each.values[quantity.state] if each.period == np.inf else statistics(final, each, row)[quantity.statistic]
        )

    return np.array([list(map(value, pair)) for pair in moved])


def _moved(model: Model, values: Values, outcome: Outcome, names: Sequence[str]) -> tuple[Model, list[list[Solution]]]:
    """The final equations without their tallies, and their solution at each step of each name."""
    point = dict(zip(model.states, outcome.measured.get(LANDING, outcome.mean)[:, 0].tolist(), strict=True))
    if not isinstance(model, EquationModel) or outcome.regime[0] not in STEADY + CYCLES or outcome.exponent[0] == 0:
        raise NotImplicitError
    core = restricted(model, set(model.states) - set(tally_states(model)))
    [(_, final, (forcing,))] = final_equations(
        core, columns_of(core, {name: values[name] for name in (*core.states, *core.parameters)})
    )
    assert isinstance(final, EquationModel)
    if core.has_time and forcing == np.inf and conserved_quantities(final):
        raise NotImplicitError  # the changes may set the level of a total, and so their parameters count
    if outcome.regime[0] in STEADY and forcing == np.inf and final.kind != MAP:
        return final, moved_steady_states(final, values, point, names)
    if final.delays:
        raise NotImplicitError
    period = np.fmax(outcome.period[0], forcing if forcing < np.inf else float(final.kind == MAP))
    shooting = Shooting(final, values, point, float(period))
    return shooting.model, shooting.moved(names)


def _moved_free_state(free: InfectionFree, names: Sequence[str]) -> InfectionFree:
    """The infection-free state at each step of each name, as so many cells."""
    point = {name: float(column[0]) for name, column in free.columns.items()}
    columns = {name: column[1:] for name, column in _varied(point, names, STEP).items()}
    period = np.full(2 * len(names), free.period[0])
    if free.model and free.outcome and (used := [name for name in names if name in free.model.parameters]):
        start = {name: free.start[name][0] for name in (*free.model.states, *free.model.parameters)}
        for name, pair in zip(used, _moved(free.model, start, free.outcome, used)[1], strict=True):
            for cell, solution in enumerate(pair, 2 * names.index(name)):
                period[cell] = solution.period if period[cell] < np.inf else np.inf
                for state in free.model.states:
                    columns[state][cell] = solution.values[state]
    return replace(free, columns=columns, period=period)
