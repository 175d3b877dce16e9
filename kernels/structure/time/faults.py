"""Refusing a model whose course in time has no long-term regime here, with the place and the reason."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from kernels.errors import InputError
from kernels.models.bounds import value_of
from kernels.models.expression import NOW, Apply, Expression, walk
from kernels.models.limits import MAX_STATES
from kernels.models.model import FLOW, MAP, EquationModel, Model
from kernels.models.printer import format_expression
from kernels.models.trees import names_in
from kernels.structure.generations import whole_lags
from kernels.structure.time.endings import Values, timed_nodes
from kernels.structure.time.periods import MAX_MULTIPLE, period_of
from kernels.structure.time.schedule import courses, timetabled

_CYCLIC = ("sin", "cos", "tan", "mod", "floor", "ceil", "^")


def check_time(model: Model, values: Mapping[str, ArrayLike], position: str) -> None:
    """Raise InputError if the forcing neither repeats nor ends in one of these cells, or a map's lag is not whole."""
    columns = dict(zip(values, np.broadcast_arrays(*map(np.atleast_1d, values.values())), strict=True))
    if isinstance(model, EquationModel) and model.kind == MAP and model.delays:
        _check_lags(model, columns, position)
    if not model.has_time:
        return
    if model.forcing and (nodes := timed_nodes(model)) and not any(each.operation in _CYCLIC for each in nodes):
        raise InputError(_not_repeating(model, position))
    for group, course in courses(model, columns):
        cells = np.flatnonzero(np.broadcast_to(group, len(next(iter(columns.values())))))
        if (wrong := np.isnan(np.broadcast_to(course.period, len(cells)))).any():
            cell = {name: column[cells[wrong][:1]] for name, column in columns.items()}
            raise InputError(next(_reasons(model, cell, position)))
        if (
            spans := np.broadcast_to(course.onset + np.where(course.period < np.inf, course.period, 0), len(cells))
        ).any():
            longest = {name: column[cells[[spans.argmax()]]] for name, column in columns.items()}
            [(_, own)] = courses(model, longest)
            next(timetabled(own.whole, longest, own.onset, own.period))  # raises if it has too many stops


def check_intervals(model: Model, values: Mapping[str, float], position: str) -> None:
    """Raise InputError if no orbit can be followed in one cell, because of a pulse's times or a map's lags."""
    cell = {name: np.array([value]) for name, value in values.items()}
    if isinstance(model, EquationModel) and model.kind == MAP and model.delays:
        _check_lags(model, cell, position)
    for reason in _wrong_pulses(model, cell, position):
        raise InputError(reason)


def check_autonomous(model: Model, what: str) -> None:
    """Raise InputError unless the model is a flow that does not depend on the time, as `what` needs."""
    if model.kind == MAP or model.has_time:
        cause = "is a map" if model.kind == MAP else "depends on the time"
        raise InputError(
            f"{what} needs a flow that does not depend on the time, but {model.name} {cause}. "
            "`sweep inspect` and `sweep branch` give its orbits and their bifurcations."
        )


def _check_lags(model: EquationModel, columns: Values, position: str) -> None:
    if (wrong := whole_lags(model, columns)[0] < 0).any():
        cell = {name: column[[wrong.argmax()]] for name, column in columns.items()}
        lags = ", ".join(f"{_at(each.lag, cell):g}" for each in model.delays)
        raise InputError(
            f"{position}: a map's lag must be a whole number of generations, and each counts towards its {MAX_STATES} "
            f"states, but they come to {lags}{_where(cell, *(each.lag for each in model.delays))}."
        )


def _wrong_pulses(model: Model, cell: Values, position: str) -> Iterator[str]:
    for number, pulse in enumerate(model.pulses, 1):
        every, at, where = _at(pulse.every, cell), _at(pulse.at, cell), _where(cell, pulse.every, pulse.at)
        if "every" not in pulse.table:  # one that comes once may also never come
            continue
        if not 0 < every < np.inf:
            yield f"{position}: pulse {number}: every comes to {every:g}{where}, but must be above 0."
        if not 0 <= at < np.inf:
            yield f"{position}: pulse {number}: at comes to {at:g}{where}, but must be 0 or more."


def _reasons(model: Model, cell: Values, position: str) -> Iterator[str]:
    """Why a cell has no period, beginning with the most specific reason."""
    yield from _wrong_pulses(model, cell, position)
    if not isinstance(model, EquationModel):
        if not model.forcing:
            yield f"{position}: the period of {model.name} cannot be read from its function. Give it as period=."
    elif model.forcing and np.isnan(_period(replace(model, pulses=()), cell)):
        yield _not_repeating(model, position)
    for place, formula in model.timed if isinstance(model, EquationModel) and not model.forcing else ():
        alone = replace(model, rates=(formula,) * len(model.states), pulses=(), kind=FLOW)  # type: ignore[call-arg]
        if np.isnan(_period(alone, cell)) and not _is_inside_a_period(formula, model, cell):
            yield (
                f"{place}: this forcing neither repeats nor ends{_where(cell, formula)}, as far as can be read, "
                'so there is no long-term regime. If it does repeat, state its period under [forcing]: period = "...".'
            )
    places = [place for place, _ in model.timed] if isinstance(model, EquationModel) else []
    intervals = [each.every for each in model.pulses]
    whole = "is a whole number of generations and " * (model.kind == MAP)
    yield (
        f"{'; '.join(places[:3]) or position}: the forcing{' and the pulses have' if intervals else ' has'} no common "
        f"period{_where(cell, *intervals, *(_timing(model)))}, so it neither repeats nor ends. Choose periods with a "
        f"common multiple that {whole}is at most {MAX_MULTIPLE} times the longest."
    )


def _is_inside_a_period(formula: Expression, model: Model, cell: Values) -> bool:
    """Whether a term such as phase = w*t only grows inside a sine, so that the fault lies elsewhere."""
    waves = (node for node in walk(*model.expressions) if isinstance(node, Apply) and node.operation in _CYCLIC)
    return any(formula in walk(*wave.arguments) and np.isfinite(period_of([wave], model, cell)).all() for wave in waves)


def _timing(model: Model) -> list[Expression]:
    return [node for node in timed_nodes(model) if node.operation in _CYCLIC]


def _not_repeating(model: Model, position: str) -> str:
    assert model.forcing is not None
    period = format_expression(model.forcing.period)
    return (
        f"{position}: forcing.period is {period}, but the equations do not repeat after that time. Correct it, or "
        f"to make them repeat, write mod(t, {period}) for t."
    )


def _period(model: Model, cell: Values) -> float:
    [(_, course)] = courses(model, cell)
    return float(course.period[0])


def _at(expression: Expression, cell: Values) -> float:
    return float(np.ravel(value_of(expression, cell))[0])


def _where(cell: Values, *expressions: Expression) -> str:
    """The values of the parameters that the expressions hold, as in " at w = 2"."""
    names = [name for name in cell if name in names_in(*expressions) - {NOW.name}][-4:]
    return " at " + ", ".join(f"{name} = {cell[name][0]:.12g}" for name in names) if names else ""
