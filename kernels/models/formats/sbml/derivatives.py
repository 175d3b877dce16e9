"""The rate of change of an expression, by the chain rule. A growing compartment dilutes its species at this rate."""

from collections.abc import Callable

from kernels.models.affine import simplified
from kernels.models.building import ExpressionError, apply
from kernels.models.expression import NOW, ONE, ZERO, Apply, Expression, Name, Number

_SLOPES: dict[str, Callable[[Expression], Expression]] = {
    "exp": lambda x: apply("exp", x),
    "log": lambda x: apply("/", ONE, x),
    "log10": lambda x: apply("/", apply("log10", apply("exp", ONE)), x),
    "sqrt": lambda x: apply("/", Number(0.5), apply("sqrt", x)),
    "sin": lambda x: apply("cos", x),
    "cos": lambda x: apply("neg", apply("sin", x)),
    "tanh": lambda x: apply("^", apply("cosh", x), Number(-2.0)),
    "abs": lambda x: apply("sign", x),
}


def derivative(tree: Expression, rate_of: Callable[[str], Expression]) -> Expression:
    """The derivative in time, given the rate of each name."""
    if isinstance(tree, Number):
        return ZERO
    if isinstance(tree, Name):
        return ONE if tree == NOW else rate_of(tree.name)
    if not isinstance(tree, Apply):
        raise ExpressionError("the rate of change of a delayed value cannot be computed. Remove the delay.")
    rates = [derivative(each, rate_of) for each in tree.arguments]
    if all(each == ZERO for each in rates):
        return ZERO
    match tree.operation, tree.arguments, rates:
        case "+" | "-" | "neg", _, _:
            return simplified(tree.operation, *rates)
        case "*", (x, y), [dx, dy]:
            return simplified("+", simplified("*", dx, y), simplified("*", x, dy))
        case "/", (_, y), [dx, dy]:
            return simplified("/", simplified("-", dx, simplified("*", tree, dy)), y)
        case "^", (x, y), [dx, dy]:
            by_base = simplified("*", simplified("*", y, Apply("^", (x, simplified("-", y, ONE)))), dx)
            return simplified("+", by_base, simplified("*", Apply("*", (tree, Apply("log", (x,)))), dy))
        case "min" | "max", (x, y), [dx, dy]:
            return Apply("where", (Apply("<" if tree.operation == "min" else ">", (x, y)), dx, dy))
        case "where", (condition, _, _), [Number(0.0), dx, dy]:
            return Apply("where", (condition, dx, dy))
        case name, (x,), [dx] if name in _SLOPES:
            return simplified("*", _SLOPES[name](x), dx)
    raise ExpressionError(
        f"its rate needs that of a compartment's size or of a rule, which holds {tree.operation} and may jump. "
        "Give that quantity a rate rule, or the species only substance units."
    )
