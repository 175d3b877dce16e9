"""Yields and rents as time averages over the attractor of each cell."""

from collections.abc import Mapping
from dataclasses import replace

import jax.numpy as jnp
import numpy as np

from kernels.classify import classify
from kernels.harvest.economy import without_tallies
from kernels.models.expression import Apply, Expression, Name, walk
from kernels.models.model import EquationModel
from kernels.outcome import Regime
from kernels.runtime.backend import find_device, running_on
from kernels.settings import Settings
from kernels.system.evaluate import evaluate

Cells = Mapping[str, np.ndarray]  # by name, one value a cell

_MOVING = (Regime.limit_cycle, Regime.neutral_cycle, Regime.torus, Regime.chaos)
_RATE = "averaging rate"


def average_terms(
    model: EquationModel,
    terms: Mapping[str, Expression],
    inputs: Cells,
    results: Cells,
    means: Cells,
    settings: Settings | None = None,
) -> dict[str, np.ndarray]:
    """Each term's average. `inputs` has every parameter and start, and `results` has `regime` and `period`.

    At a steady state, or for a term that is linear in the states, that is its value at the states' `means`. Any
    other is followed along the orbit again.
    """
    model = without_tallies(model, terms.values())  # one that drifts has no mean
    averages = dict(zip(terms, values_of(model, list(terms.values()), {**inputs, **means}), strict=True))
    moving = np.isin(results["regime"], _MOVING)
    curved = {name: term for name, term in terms.items() if not is_linear(term, model.states)}
    if curved and moving.any():
        cells = {name: inputs[name][moving] for name in (*model.parameters, *model.states)}
        cells[_RATE] = 1 / np.nan_to_num(results["period"][moving], nan=1.0)
        outcome = classify(_with_averagers(model, list(curved.values())), cells, settings)
        size, known_means = len(model.states), np.array([means[state][moving] for state in model.states])
        # Where there are many starts a cell, the model's own may lead to another attractor than the map describes.
        slack = 0.05 * (outcome.maximum - outcome.minimum)[:size]
        same = np.isin(outcome.regime, _MOVING) & (np.abs(outcome.mean[:size] - known_means) <= slack + 1e-9).all(
            axis=0
        )
        for name, mean in zip(curved, outcome.mean[size:], strict=True):
            averages[name][moving] = np.where(same, mean, np.nan)
    known = np.isfinite(means[model.states[0]])
    return {name: np.where(known, values, np.nan) for name, values in averages.items()}


def values_of(model: EquationModel, terms: list[Expression], values: Cells) -> list[np.ndarray]:
    """Each term in each cell. A lost population is a trace, as a catch such as E x / (E + x) may be 0/0 without."""
    shape = np.shape(values[model.states[0]])
    with running_on(find_device("cpu")):
        named = {name: jnp.asarray(each + 1e-150 * (name in model.populations)) for name, each in values.items()}
        results = [np.broadcast_to(each, shape) for each in evaluate(terms, named, {})]
    return [np.where(np.abs(each) < 1e-100, 0.0, each) for each in results]


def is_linear(term: Expression, states: tuple[str, ...]) -> bool:
    def is_constant(part: Expression) -> bool:
        return not any(isinstance(node, Name) and node.name in states for node in walk(part))

    match term:
        case Apply("+" | "-" | "neg", parts):
            return all(is_linear(part, states) for part in parts)
        case Apply("*" | "/", (left, right)) if is_constant(right):
            return is_linear(left, states)
        case Apply("*", (left, right)) if is_constant(left):
            return is_linear(right, states)
    return isinstance(term, Name) or is_constant(term)


def _with_averagers(model: EquationModel, terms: list[Expression]) -> EquationModel:
    """Adds a state z' = k (term - z) for each term. Over an attractor z' averages 0, so z averages the term."""
    names = [f"average {number}" for number in range(len(terms))]  # no name in a model has a space
    rates = [Apply("*", (Name(_RATE), Apply("-", (term, Name(name))))) for name, term in zip(names, terms, strict=True)]
    return replace(
        model,
        initial={**model.initial, **dict.fromkeys(names, 0.0)},
        parameters={**model.parameters, _RATE: 1.0},
        rates=(*model.rates, *rates),
        equations={},
        terms={},
    )
