"""Expressions that are straight lines in a variable, from which an importer reads the times of an event."""

from collections.abc import Mapping

from kernels.models.building import apply
from kernels.models.expression import ONE, ZERO, Apply, Expression, Name, Number
from kernels.models.trees import depends_on, folded, substituted


class NotAffineError(Exception):
    """The expression is not a straight line in the variable."""


def affine(node: Expression, variable: Name) -> tuple[Expression, Expression]:
    """The slope and the offset of an expression that is a straight line in the variable."""
    if node == variable or not depends_on(node, [variable.name]):
        return (ONE, ZERO) if node == variable else (ZERO, node)
    match node:
        case Apply("+" | "-" | "neg" as operation, terms):
            slopes, offsets = zip(*(affine(each, variable) for each in terms), strict=True)
            return simplified(operation, *slopes), simplified(operation, *offsets)
        case Apply("*" | "/" as operation, (line, factor)) if not depends_on(factor, [variable.name]):
            slope, offset = affine(line, variable)
            return simplified(operation, slope, factor), simplified(operation, offset, factor)
        case Apply("*", (factor, line)) if not depends_on(factor, [variable.name]):
            return affine(Apply("*", (line, factor)), variable)
    raise NotAffineError


def root(line: Expression, variable: Name) -> Expression:
    """The value of the variable at which a straight line is 0."""
    slope, offset = affine(line, variable)
    if slope == ZERO:
        raise NotAffineError
    return offset if slope == Number(-1.0) else simplified("/", simplified("neg", offset), slope)


def simplified(operation: str, *arguments: Expression) -> Expression:
    """The operation's node, without what adds 0, multiplies by 1 or cancels."""
    match operation, arguments:
        case ("*", (Number(1.0), other)) | ("*" | "/", (other, Number(1.0))) | ("neg", (Apply("neg", (other,)),)):
            return other
        case "-", (Number(0.0), other):
            return simplified("neg", other)
        case "-", (first, second) if first == second:
            return ZERO
        case "/", (first, Apply("/", (same, divisor))) if first == same:
            return divisor
        case "neg", (Number(0.0),):
            return ZERO
    is_constant = all(isinstance(each, Number) for each in arguments) and (operation, arguments[-1]) != ("/", ZERO)
    return apply(operation, *arguments) if is_constant else folded(operation, list(arguments))


def simplified_at(expression: Expression, values: Mapping[str, Expression]) -> Expression:
    """The expression with these values, simplified."""
    if isinstance(expression, Apply):
        return simplified(expression.operation, *(simplified_at(each, values) for each in expression.arguments))
    return substituted(expression, values)
