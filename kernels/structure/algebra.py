"""What can be read off an equation: its per-capita rate, and where it vanishes.

These work on the parsed tree rather than through a computer algebra system. They keep the terms in the order that
the modeller wrote them, so no cancellation is introduced, and they take time in proportion to the equation.
"""

import math
from collections.abc import Collection

from kernels.models.arithmetic import calculate
from kernels.models.expression import Apply, Delayed, Expression, Name, Number, walk


def per_capita(rate: Expression, population: str) -> Expression | None:
    """`rate / population` with the division carried out, or None if the population is not a factor of every term."""
    match rate:
        case Name(name) if name == population:
            return Number(1.0)
        case Number(0.0):
            return rate
        case Apply("+" | "-" | "neg" | "abs" | "min" | "max" as operation, terms):
            return _each_per_capita(operation, (), terms, population)
        case Apply("where", (condition, *branches)):
            return _each_per_capita("where", (condition,), tuple(branches), population)
        case Apply("*", (left, right)):
            if (divided := per_capita(left, population)) is not None:
                return Apply("*", (divided, right))
            divided = per_capita(right, population)
            return divided and Apply("*", (left, divided))
        case Apply("/", (numerator, denominator)):
            divided = per_capita(numerator, population)
            return divided and Apply("/", (divided, denominator))
        case Apply("sqrt", (base,)):
            divided = per_capita(base, population)
            return divided and Apply("/", (divided, rate))
        case Apply("^", (base, power)):
            divided = per_capita(base, population)
            lower = Number(power.value - 1) if isinstance(power, Number) else Apply("-", (power, Number(1.0)))
            return divided and Apply("*", (divided, Apply("^", (base, lower))))
    return None


def _each_per_capita(
    operation: str, kept: tuple[Expression, ...], terms: tuple[Expression, ...], population: str
) -> Expression | None:
    divided = []
    for term in terms:
        if (quotient := per_capita(term, population)) is None:
            return None
        divided.append(quotient)
    return Apply(operation, (*kept, *divided))


def value_at_zero(expression: Expression, zeros: Collection[str], *, past_too: bool = False) -> float | None:
    """The value when the named states are 0, if it is the same whatever the other states and parameters are."""
    match expression:
        case Number(value):
            return value
        case Name(name):
            return 0.0 if name in zeros else None
        case Delayed(state):
            return 0.0 if past_too and state in zeros else None
    values = [value_at_zero(each, zeros, past_too=past_too) for each in expression.arguments]
    match expression.operation, values:
        case ("*", [0.0, _] | [_, 0.0]) | ("/" | "^", [0.0, None]):
            return 0.0
        case "where", [_, first, second] if first == second:
            return first
    known = [value for value in values if value is not None]
    result = calculate(expression.operation, known) if len(known) == len(values) else math.nan
    return result if math.isfinite(result) else None


def in_ratios(rates: Collection[Expression], populations: Collection[str]) -> set[str]:
    """The populations in any quotient whose denominator vanishes with them, such as y / (x + y)."""
    found: set[str] = set()
    for node in (node for rate in rates for node in walk(rate)):
        match node:
            case Apply("/", (_, denominator)) if value_at_zero(denominator, populations, past_too=True) == 0:
                found |= {each.name for each in walk(node) if isinstance(each, Name)}
                found |= {each.state for each in walk(node) if isinstance(each, Delayed)}
    return found & set(populations)
