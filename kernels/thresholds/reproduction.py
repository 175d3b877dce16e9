"""The basic reproduction number R0, at the infection-free state that the start reaches.

Near that state the infected follow x' = (F - V) x, where F holds the new infections. R0 is the spectral radius of the
next-generation matrix F V^-1 (van den Driessche and Watmough, Math. Biosci. 180, 2002). For a map, x(t + 1) =
(F + T) x and V = I - T. A delay changes when an infection comes, but not how many do, so it is taken as 0.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from kernels.classify import classify
from kernels.decide.columns import Columns, cell_count, chosen_cells, columns_of
from kernels.models.bounds import value_of
from kernels.models.model import MAP, EquationModel, Model
from kernels.outcome import CYCLES, LANDING, STEADY, Condition, Outcome
from kernels.progress import task
from kernels.settings import Measures, Settings
from kernels.structure.angles import with_wrapped_angles
from kernels.structure.conserved import conserved_quantities
from kernels.structure.infections import WEIGHT, infected_states, infection_free, invasion_model, susceptible_states
from kernels.structure.time.periods import common_period
from kernels.system.tracing import as_equations
from kernels.thresholds.jacobians import final_equations, jacobians_at
from kernels.thresholds.periodic import periodic_number

# With new infections weighted by this, all else is rounding beside them. So F keeps its digits however small it is.
OVERWHELMING = 2.0**200
SIGN = 1e-9  # an entry has the wrong sign if it has so by this share of the largest in its row


@dataclass(frozen=True)
class InfectionFree:
    """The state that each cell reaches without the infection."""

    invasion: EquationModel
    infected: tuple[str, ...]
    model: EquationModel | None  # of the states that change on the way there
    start: Columns  # the parameters, and the start without the infected
    columns: Columns  # the same, with a point of the state that it reaches
    period: np.ndarray  # inf if it is steady, and NaN if it is neither steady nor periodic
    outcome: Outcome | None  # of `model`


@dataclass(frozen=True)
class Reproduction:
    number: np.ndarray
    failure: np.ndarray  # the `Condition` that fails
    new: np.ndarray  # (cells, infected, infected) F, or NaN where the periodic definition is used
    transitions: np.ndarray  # V
    free: InfectionFree | None


def reproduction(
    model: Model, values: Mapping[str, ArrayLike], settings: Settings, device: str = "cpu"
) -> Reproduction:
    """R0 in each cell. The arguments are those of `classify`."""
    model, columns = with_wrapped_angles(as_equations(model)), columns_of(model, values)
    if isinstance(model, EquationModel) and (infected := infected_states(model)):
        with task("Finding R0"):
            return reproduction_at(_infection_free(model, infected, columns, settings, device))
    blank = _blank(cell_count(columns), 0, None)
    blank.failure[:] = Condition.no_infection_free_state if isinstance(model, EquationModel) else Condition.no_jacobian
    return blank


@np.errstate(all="ignore")
def reproduction_at(free: InfectionFree) -> Reproduction:
    found, model = _blank(len(free.period), len(free.infected), free), free.invasion
    found.failure[:] = Condition.neither_steady_nor_periodic
    for cells, final, forcing in final_equations(model, free.columns):
        assert isinstance(final, EquationModel)
        own = free.period[cells]
        # An unforced cycle of the hosts has no fixed phase against a season that acts on the infection alone.
        is_free = free.model is not None and not free.model.has_time and model.kind != MAP
        period = np.where(is_free & (own < np.inf) & (forcing < np.inf), np.nan, common_period([own, forcing]))
        if len(steady := cells[period == np.inf]):
            parts = _at_steady_state(final, free.infected, chosen_cells(free.columns, steady))
            found.number[steady], found.failure[steady], found.new[steady], found.transitions[steady] = parts
        if len(cycling := cells[period < np.inf]) and final.delays:
            found.failure[cycling] = Condition.periodic_with_delay
        elif len(cycling):
            parts = periodic_number(final, free.infected, chosen_cells(free.columns, cycling), period[period < np.inf])
            found.number[cycling], found.failure[cycling] = parts[:2]
    found.number[found.failure > 0] = np.nan
    return found


def _blank(count: int, size: int, free: InfectionFree | None) -> Reproduction:
    new, transitions = np.full((2, count, size, size), np.nan)
    return Reproduction(np.full(count, np.nan), np.zeros(count, np.uint8), new, transitions, free)


def _infection_free(
    model: EquationModel, infected: tuple[str, ...], columns: Columns, settings: Settings, device: str
) -> InfectionFree:
    invasion, count = invasion_model(model, infected), cell_count(columns)
    # At a weight of 1 its term would vanish, and any season in that term would be taken to have no effect.
    columns = _cured(model, infected, columns) | {WEIGHT: np.full(count, 2.0)}
    if (free := infection_free(invasion, infected)) is None:
        return InfectionFree(invasion, infected, None, columns, columns, np.full(count, np.inf), None)
    # Many cells differ only in what concerns the infection, and share one infection-free state.
    names = [*free.states, *free.parameters]
    varying = np.array([np.zeros(count), *(columns[name] for name in names if np.ptp(columns[name]) != 0)])
    _, first, shared = np.unique(varying, axis=1, return_index=True, return_inverse=True)
    settings = replace(settings, measures=Measures(points=1))
    outcome = classify(free, {name: columns[name][first] for name in names}, settings, device).take(shared.ravel())
    point = outcome.measured.get(LANDING, outcome.mean)
    period = np.where(np.isin(outcome.regime, CYCLES), outcome.period, np.nan)
    period[np.isin(outcome.regime, STEADY)] = np.inf
    # A state that drifts for ever has no value, and so neither has the infection-free state.
    period[np.isnan(point).any(axis=0)] = np.nan
    return InfectionFree(
        invasion, infected, free, columns, columns | dict(zip(free.states, point, strict=True)), period, outcome
    )


def _cured(model: EquationModel, infected: tuple[str, ...], columns: Columns) -> Columns:
    """The start without the infected. Where they count towards a conserved total, they become susceptible instead."""
    cured, count = columns | dict.fromkeys(infected, np.zeros(cell_count(columns))), cell_count(columns)
    totals = [each for each in conserved_quantities(model) if not each.squared]
    sources = susceptible_states(model, infected)
    if not (totals and sources):
        return cured

    def levels(values: Columns) -> np.ndarray:
        return np.array([np.broadcast_to(value_of(each.expression, values), count) for each in totals]).T

    nothing = columns | dict.fromkeys(model.states, np.zeros(count))
    weights = np.stack([levels(nothing | {name: np.ones(count)}) - levels(nothing) for name in sources], axis=-1)
    weights = np.nan_to_num(weights[:1] if (weights == weights[0]).all() else weights)
    added = np.linalg.pinv(weights) @ (levels(columns) - levels(cured))[..., None]
    return cured | {name: cured[name] + added[:, row, 0] for row, name in enumerate(sources)}


def _at_steady_state(model: EquationModel, infected: tuple[str, ...], columns: Columns) -> tuple[np.ndarray, ...]:
    """R0, the condition that fails, F and V."""
    rows = [model.states.index(name) for name in infected]
    identity = np.eye(len(infected))
    ones = np.ones(cell_count(columns))
    without, mostly = (
        jacobians_at(model, columns | {WEIGHT: weight * ones}).at_rest[:, rows][..., rows]
        for weight in (0.0, OVERWHELMING)
    )
    new, transitions = (mostly - without) / OVERWHELMING, identity * (model.kind == MAP) - without
    # An infection that grows as a root of the infected has an infinite slope, for which a huge number stands in.
    is_finite = (np.abs(new) + np.abs(transitions) < 1e90).all(axis=(1, 2))
    slack = SIGN * (np.abs(new) + np.abs(transitions)).max(axis=2, keepdims=True)
    has_inverse = is_finite & (np.abs(np.linalg.det(transitions)) > 0)
    inverse = np.linalg.inv(np.where(has_inverse[:, None, None], transitions, identity))
    failures = {
        Condition.no_jacobian: ~is_finite,
        Condition.negative_infections: (new < -slack).any(axis=(1, 2)),
        Condition.negative_transitions: (without * (1 - identity * (model.kind != MAP)) < -slack).any(axis=(1, 2)),
        # Such a matrix has all its eigenvalues on the right exactly if its inverse is positive.
        Condition.infected_never_leave: ~(has_inverse & (inverse.sum(axis=2) > 0).all(axis=1)),
    }
    failure = np.select(list(failures.values()), list(failures), Condition.none)
    entering = np.flatnonzero((np.nan_to_num(new) != 0).any(axis=(0, 2)))
    matrix = np.where(failure[:, None, None] > 0, 0.0, new @ inverse)[:, entering][..., entering]
    roots = matrix[:, 0] if len(entering) == 1 else np.linalg.eigvals(matrix)
    return np.abs(roots).max(axis=1, initial=0.0), failure, new, transitions
