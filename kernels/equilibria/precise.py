"""Rates in 50 digits, for where a fast exchange would otherwise round away the slow processes in the same equation."""

from collections.abc import Sequence
from decimal import Context, Decimal
from typing import Any

import numpy as np

from kernels.equilibria.system import Parameters, States, System
from kernels.models.arithmetic import calculate, evaluate
from kernels.models.model import EquationModel

_DIGITS = Context(prec=50, traps=[])
_ARITHMETIC: dict[str, Any] = {
    "+": _DIGITS.add,
    "-": _DIGITS.subtract,
    "*": _DIGITS.multiply,
    "/": _DIGITS.divide,
    "neg": _DIGITS.minus,
}


def precise_rates(system: System, states: States, parameters: Parameters) -> States:
    """NaN for a model that is not given as equations."""
    if not isinstance(system.model, EquationModel):
        return np.full_like(states, np.nan)
    names = (*system.inputs, *system.model.states)
    rows = np.hstack([np.broadcast_to(parameters, (len(states), len(system.inputs))), states]).tolist()
    points = (dict(zip(names, row, strict=True)) for row in rows)
    return np.array([[float(evaluate(rate, point, _operate)) for rate in system.model.rates] for point in points])


def _operate(operation: str, arguments: Sequence[Any]) -> Any:
    """Any other function is rounded as usual. It rounds alike in each equation, which only nudges that one flux."""
    if operation in _ARITHMETIC:
        return _ARITHMETIC[operation](*map(Decimal, arguments))
    if operation == "where":
        return arguments[1] if arguments[0] else arguments[2]
    return calculate(operation, [float(each) for each in arguments])
