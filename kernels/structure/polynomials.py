"""Multiplying expressions out into polynomials, so that terms which cancel can be recognised.

Negative powers are allowed. Anything that is not a sum, a product or an integer power counts as one more variable: the
value of a function, or a sum in a denominator. Such a variable is first put in a canonical form, so that exp(1 + x) and
exp(x + 1) are the same one.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable

from kernels.models.expression import Apply, Expression, Number
from kernels.models.trees import depends_on, product_of, sum_of

Monomial = frozenset[tuple[int, int]]  # the index of each variable, with its power
Polynomial = dict[Monomial, float]  # the coefficient of each monomial

# A coefficient that is below this fraction of the terms that were added to make it is rounding error.
CANCELLED = 1e-14
# A product of sums that would have more terms than this is left in its factors.
MAX_TERMS = 2000
MAX_POWER = 8


class Variables:
    """Converts between trees and polynomials, numbering the variables in order of first use."""

    def __init__(self, states: Collection[str]) -> None:
        self._states = states
        self._numbers: dict[Expression, int] = {}
        self.expressions: list[Expression] = []
        self.varying: set[int] = set()  # the indices of those that depend on a state

    def expand(self, node: Expression) -> Polynomial:
        match node:
            case Number(value):
                return {frozenset(): value} if value else {}
            case Apply("+", terms):
                return add(map(self.expand, terms))
            case Apply("-", (left, right)):
                return add([self.expand(left), scale(self.expand(right), -1.0)])
            case Apply("neg", (term,)):
                return scale(self.expand(term), -1.0)
            case Apply("*", (left, right)):
                return self._product(self.expand(left), self.expand(right))
            case Apply("/", (numerator, denominator)):
                return multiply(self.expand(numerator), self._reciprocal(denominator))
            case Apply("^", (base, Number(power))) if power % 1 == 0 and abs(power) <= MAX_POWER:
                factor, result = self.expand(base) if power > 0 else self._reciprocal(base), self.expand(Number(1.0))
                for _ in range(int(abs(power))):
                    result = self._product(result, factor)
                return result
            case Apply("where" | "blend" as operation, (condition, first, second)):
                holds = self.expand(Apply("!=", (condition, Number(0.0))) if operation == "where" else condition)
                then, otherwise = self.expand(first), self.expand(second)  # once each, as choices nest deeply
                return add([otherwise, multiply(holds, add([then, scale(otherwise, -1.0)]))])
            case Apply(operation, arguments):
                return self._variable(Apply(operation, tuple(self.expression(self.expand(each)) for each in arguments)))
        return self._variable(node)

    def expression(self, polynomial: Polynomial) -> Expression:
        """The tree of a polynomial. Equal polynomials give equal trees."""

        def power(variable: int, exponent: int) -> Expression:
            base = self.expressions[variable]
            return base if exponent == 1 else Apply("^", (base, Number(float(exponent))))

        return sum_of(
            product_of([Number(polynomial[monomial]), *(power(*factor) for factor in sorted(monomial))])
            for monomial in sorted(polynomial, key=sorted)
        )

    def holds_state(self, node: Expression) -> bool:
        return depends_on(node, self._states)

    def _variable(self, node: Expression) -> Polynomial:
        if node not in self._numbers:
            self._numbers[node] = len(self.expressions)
            self.expressions.append(node)
            if self.holds_state(node):
                self.varying.add(self._numbers[node])
        return {frozenset({(self._numbers[node], 1)}): 1.0}

    def _one_term(self, polynomial: Polynomial) -> Polynomial:
        """The polynomial as a single term, by making it a variable if it has several."""
        return polynomial if len(polynomial) == 1 else self._variable(self.expression(polynomial))

    def _product(self, left: Polynomial, right: Polynomial) -> Polynomial:
        if len(left) * len(right) > MAX_TERMS:
            left, right = self._one_term(left), self._one_term(right)
        return multiply(left, right)

    def _reciprocal(self, node: Expression) -> Polynomial:
        if isinstance(node, Apply) and node.operation == "*":
            return multiply(*map(self._reciprocal, node.arguments))
        ((monomial, coefficient),) = self._one_term(self.expand(node)).items()
        return {frozenset((variable, -power) for variable, power in monomial): 1 / coefficient}


def add(polynomials: Iterable[Polynomial], rounding: float = CANCELLED) -> Polynomial:
    net: Polynomial = defaultdict(float)
    gross: Polynomial = defaultdict(float)
    for polynomial in polynomials:
        for monomial, coefficient in polynomial.items():
            net[monomial] += coefficient
            gross[monomial] += abs(coefficient)
    return {monomial: value for monomial, value in net.items() if not abs(value) <= rounding * gross[monomial]}


def scale(polynomial: Polynomial, factor: float) -> Polynomial:
    return {monomial: factor * coefficient for monomial, coefficient in polynomial.items()}


def multiply(left: Polynomial, right: Polynomial) -> Polynomial:
    return add({times(one, other): a * b for other, b in right.items()} for one, a in left.items())


def times(one: Monomial, other: Monomial) -> Monomial:
    powers = dict(one)
    for variable, power in other:
        powers[variable] = powers.get(variable, 0) + power
    return frozenset(factor for factor in powers.items() if factor[1])
