"""Initial assignments: starts and parameters that are worked out from others at time 0, unless they are given."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from kernels.errors import InputError
from kernels.models.arithmetic import calculate, evaluate
from kernels.models.expression import NOW, ZERO
from kernels.models.model import EquationModel, Formula, Model
from kernels.models.parser import parse_expression
from kernels.models.scope import Scope
from kernels.models.tokens import Source
from kernels.models.trees import names_in, substituted, undelayed

KEY = "initial_assignments"


def read_assignments(sources: Mapping[str, Source], scope: Scope) -> dict[str, Formula]:
    """The assignments, each after those that it uses. A state in one of them stands for its start."""
    trees = {name: undelayed(parse_expression(source, scope)) for name, source in sources.items()}
    uses = {name: sorted(names_in(tree) & trees.keys()) for name, tree in trees.items()}
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        name = error.args[1][0]
        raise sources[name].error(0, f"{name} is worked out from itself. Give one of these a number.") from None
    return {name: Formula(substituted(trees[name], {NOW.name: ZERO}), sources[name].text) for name in order}


def with_assigned_defaults(model: EquationModel, stated: Collection[str], position: str) -> EquationModel:
    """The model with the value of each assignment as a default. `stated` names were given a number as well."""
    values = {**model.parameters, **model.initial}
    for name, each in model.assignments.items():
        if not math.isfinite(value := evaluate(each.tree, values)):
            raise InputError(f"{position}: the initial value of {name}, {each.text:.80}, is not a finite number.")
        if name in stated and not math.isclose(value, values[name], rel_tol=1e-9):
            raise InputError(
                f"{position}: {KEY}.{name} comes to {value:.12g}, but {name} is also given as {values[name]:.12g}. "
                "Remove one of the two."
            )
        values[name] = value
    parameters, initial = ({name: values[name] for name in names} for names in (model.parameters, model.initial))
    return replace(model, parameters=parameters, initial=initial)


def with_assigned(model: Model, given: Mapping[str, Any]) -> dict[str, Any]:
    """The given numbers or arrays, and the value of each assignment that they change and do not replace."""
    values = dict(given)
    for name, each in _following(model, given).items():
        known = {**model.parameters, **model.initial, **values}
        used = {other: np.asarray(known[other], float) for other in names_in(each.tree)}
        with np.errstate(all="ignore"):
            value = evaluate(each.tree, used, _calculate_each)  # type: ignore[arg-type]
        values[name] = value if np.ndim(value) else float(value)
    return values


def with_changes(model: Model, values: Mapping[str, float], changes: Mapping[str, Any]) -> dict[str, Any]:
    """All the values of a cell, with some of them changed to numbers or arrays, and those that follow from these."""
    return {**values, **with_assigned(model, _free(model, values) | dict(changes))}


def followers(model: Model, varied: Collection[str], values: Mapping[str, float] | None = None) -> list[str]:
    """The starts and parameters that change with these. One that has a value of its own in a cell does not."""
    return list(_following(model, varied, _free(model, values) if values else ()))


def _free(model: Model, values: Mapping[str, float]) -> dict[str, float]:
    """The values that are not those of their assignments."""
    formulas = model.assignments if isinstance(model, EquationModel) else {}
    bound = {name for name, each in formulas.items() if math.isclose(evaluate(each.tree, values), values[name])}
    return {name: value for name, value in values.items() if name not in bound}


def _following(model: Model, given: Collection[str], fixed: Collection[str] = ()) -> dict[str, Formula]:
    found: dict[str, Formula] = {}
    changed = set(given)
    for name, each in model.assignments.items() if isinstance(model, EquationModel) else ():
        if name not in changed and name not in fixed and not changed.isdisjoint(names_in(each.tree)):
            found[name] = each
            changed.add(name)
    return found


def _calculate_each(operation: str, arguments: Any) -> Any:
    return np.vectorize(lambda *numbers: calculate(operation, numbers), [float])(*arguments)
