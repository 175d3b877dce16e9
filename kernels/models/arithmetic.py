"""The value of an expression at one point, in plain floats: for constants and for checks on defaults."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence

from kernels.models.expression import FUNCTIONS, Apply, Expression, Name, Number


def _bessel(name: str) -> Callable[[float, float], float]:
    def function(order: float, x: float) -> float:
        from scipy import special  # slow to import, and few models need it

        return getattr(special, name)(order, x) if order % 1 == 0 else math.nan

    return function


_OPERATIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in FUNCTIONS if hasattr(math, name)},
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "neg": operator.neg,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
    "not": operator.not_,
    "abs": abs,
    "sign": lambda a: a and a / abs(a),
    "mod": operator.mod,
    "besselj": _bessel("jv"),
    "bessely": _bessel("yv"),
    "besseli": _bessel("iv"),
    "min": min,
    "max": max,
    "where": lambda condition, a, b: a if condition else b,
    # These three are made by `switches.regularised`, and cannot be written in a model.
    "round": round,
    "ramp": lambda a: min(max(a, 0.0), 1.0),
    "blend": lambda share, a, b: a if share >= 1 else b if share <= 0 else share * a + (1 - share) * b,
}


def calculate(operation: str, arguments: Sequence[float]) -> float:
    """The result of one operation. It is not finite where the operation overflows or is undefined."""
    try:
        return float(_OPERATIONS[operation](*arguments))
    except (ArithmeticError, ValueError):
        return math.nan


def evaluate(
    expression: Expression, values: Mapping[str, float], operate: Callable[[str, Sequence[float]], float] = calculate
) -> float:
    """The expression's value, given each name's. The history is constant: a delayed state has its present value."""
    if isinstance(expression, Number):
        return expression.value
    if isinstance(expression, Apply):
        return operate(expression.operation, [evaluate(each, values, operate) for each in expression.arguments])
    return values[expression.name if isinstance(expression, Name) else expression.state]
