"""What can be read off an equation: its per-capita rate, and where it vanishes.

These work on the parsed tree rather than through a computer algebra system. They keep the terms in the order that
the modeller wrote them, so no cancellation is introduced, and they take time in proportion to the equation.
"""

import math
from collections.abc import Collection, Iterable

from kernels.models.arithmetic import calculate
from kernels.models.expression import Apply, Delayed, Expression, Name, Number, walk
from kernels.structure.trees import depends_on, names_in


def per_capita(rate: Expression, population: str) -> Expression | None:
    """`rate / population` with the division carried out, or None if the population is not a factor of every term."""
    match rate:
        case Name(name) if name == population:
            return Number(1.0)
        case Number(0.0):
            return rate
        case Apply("+" | "-" | "neg" | "abs" | "min" | "max" as operation, terms):
            return _each_per_capita(operation, (), terms, population)
        case Apply("where" | "blend" as operation, (condition, *branches)):
            return _each_per_capita(operation, (condition,), tuple(branches), population)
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


def is_factored(rate: Expression, state: str) -> bool:
    """The state's rate vanishes with it, so it has a per-capita rate and never changes sign."""
    return per_capita(rate, state) is not None or value_at_zero(rate, {state}) == 0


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
        case "where" | "blend", [_, first, second] if first == second:
            return first
        case ("where", [float(condition), first, second]) | ("blend", [0.0 | 1.0 as condition, first, second]):
            return first if condition else second
    known = [value for value in values if value is not None]
    result = calculate(expression.operation, known) if len(known) == len(values) else math.nan
    return result if math.isfinite(result) else None


def vanishes_with(expression: Expression, states: Collection[str]) -> bool:
    """It is 0 when these states are, and have been."""
    return depends_on(expression, states) and value_at_zero(expression, states, past_too=True) == 0


def quotients_at_zero(rates: Iterable[Expression], states: Collection[str]) -> list[Apply]:
    """The quotients whose denominator vanishes with the states, such as y / (x + y)."""
    quotients = (node for rate in rates for node in walk(rate) if isinstance(node, Apply) and node.operation == "/")
    return [node for node in quotients if vanishes_with(node.arguments[1], states)]


def undefined_at_zero(rates: Iterable[Expression], states: Collection[str]) -> set[str]:
    """The states in a denominator, a logarithm or what may be a negative power, which vanishes with them."""
    found: set[str] = set()
    for node in (node for rate in rates for node in walk(rate)):
        match node:
            case Apply("^", (_, Number(power))) if power >= 0:
                pass
            case Apply("/", (_, part)) | Apply("log" | "log10", (part,)) | Apply("^", (part, _)):
                found |= names_in(part) if vanishes_with(part, states) else set()
    return found & set(states)


def in_powers(rates: Iterable[Expression]) -> set[str]:
    """The names under any root, or any power that need not be whole."""
    found: set[str] = set()
    for node in (node for rate in rates for node in walk(rate)):
        match node:
            case Apply("^", (_, Number(power))) if power % 1 == 0:
                pass
            case Apply("sqrt" | "^", (base, *_)):
                found |= names_in(base)
    return found


def under_roots(rates: Iterable[Expression], states: Collection[str]) -> set[str]:
    """The states for which the rates have no value past 0, as x in sqrt(2 g x) or x^1.5."""

    def of_node(node: Expression) -> set[str]:
        match node:
            case Apply("where" | "blend", _):
                return set()  # it may guard the root
            case Apply("sqrt", (base,)):
                return _lone_factor(base, states)
            case Apply("^", (base, Number(power))) if power % 1:
                return _lone_factor(base, states)
            case Apply(_, arguments):
                return set().union(*map(of_node, arguments))
        return set()

    return set().union(*map(of_node, rates))


def _lone_factor(node: Expression, states: Collection[str]) -> set[str]:
    match node:
        case Name(name) if name in states:
            return {name}
        case Apply("*" | "/", (part, constant)) if not depends_on(constant, states):
            return _lone_factor(part, states)
        case Apply("*", (constant, part)) if not depends_on(constant, states):
            return _lone_factor(part, states)
    return set()


def magnitude(expression: Expression) -> Expression:
    """The size that it would have if none of its terms cancelled. Its rounding error is in proportion to this."""
    match expression:
        case Number(value):
            return Number(abs(value))
        case Apply("+" | "-", terms):
            return Apply("+", tuple(map(magnitude, terms)))
        case Apply("neg", (term,)):
            return magnitude(term)
        case Apply("*", factors):
            return Apply("*", tuple(map(magnitude, factors)))
        case Apply("/", (numerator, denominator)):
            return Apply("/", (magnitude(numerator), Apply("abs", (denominator,))))
        case Apply("where" | "blend" as operation, (condition, *branches)):
            return Apply(operation, (condition, *map(magnitude, branches)))
    return Apply("abs", (expression,))
