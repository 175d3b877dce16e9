"""Shares of a whole, as in the replicator equation: states whose sum cannot pass through 1.

What is left of the whole, such as 1 - x, can become rare and come back like any population. As a difference it has no
digits below 1e-16, so it is made a state of its own. Shares that add up to 1 then stay so, even where the equations as
written would magnify the least error in their sum.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import combinations
from random import Random

from kernels.models.arithmetic import evaluate
from kernels.models.expression import Apply, Delayed, Expression, Name, walk
from kernels.models.model import EquationModel
from kernels.structure.algebra import is_factored, magnitude, per_capita
from kernels.structure.polynomials import Variables
from kernels.structure.trees import ONE, ZERO, names_in, substituted, sum_of

# Among more states than this, only each alone and all together are tried.
MAX_SEARCHED = 6

Simplices = dict[tuple[str, ...], Expression]  # by its members, the per-capita rate of what they leave of 1


def rest_name(members: tuple[str, ...]) -> str:
    return f"1 less {', '.join(members)}"


def find_simplices(model: EquationModel) -> Simplices:
    return _simplices(model.states, model.rates)


def with_rests(model: EquationModel, simplices: Simplices) -> EquationModel:
    """With a last state for each rest. Where the total T of a simplex is 1, f = T f - x T', and that conserves T."""
    rates = dict(zip(model.states, model.rates, strict=True))
    for members, growth in simplices.items():
        rest = rest_name(members)
        rates[rest] = Apply("*", (Name(rest), growth))
        old = {name: rates[name] for name in (*members, rest)}
        for name, rate in old.items():
            # The state's own terms cancel, and are left out so that a rare rest is not lost beside them.
            others = [each for each in old if each != name]
            gain = Apply("*", (sum_of(map(Name, others)), rate))
            rates[name] = Apply("-", (gain, Apply("*", (Name(name), sum_of(old[each] for each in others)))))
    initial = {**model.initial, **dict.fromkeys(map(rest_name, simplices), 0.0)}
    return replace(model, initial=initial, rates=tuple(rates.values()), equations={})


@lru_cache(maxsize=32)
def _simplices(states: tuple[str, ...], all_rates: tuple[Expression, ...]) -> Simplices:
    rates = {
        name: rate
        for name, rate in zip(states, all_rates, strict=True)
        if is_factored(rate, name) and not any(isinstance(node, Delayed) for node in walk(rate))
    }
    sizes = range(1, len(rates) + 1) if len(rates) <= MAX_SEARCHED else (1, len(rates))
    found: Simplices = {}
    for members in (each for size in sizes for each in combinations(rates, size)):
        change = sum_of(rates[name] for name in members)
        # A state that nothing else moves never turns back.
        if len(names_in(change) & set(states)) < 2 or any(set(members) & set(each) for each in found):
            continue
        if _vanishes_on(members, change) and (growth := _growth_of_rest(members, change, states)):
            found[members] = growth
    return found


def _vanishes_on(members: tuple[str, ...], change: Expression) -> bool:
    """A quick look, at one point."""
    random = Random(0)
    values = {name: random.uniform(0.5, 1.5) for name in sorted(names_in(change) | set(members))}
    whole = sum(values[name] for name in members)
    values |= {name: values[name] / whole for name in members}
    return abs(evaluate(change, values)) <= 1e-12 * evaluate(magnitude(change), values)


def _growth_of_rest(members: tuple[str, ...], change: Expression, states: tuple[str, ...]) -> Expression | None:
    rest = rest_name(members)
    variables, last = Variables((*states, rest)), Apply("-", (ONE, sum_of(map(Name, (*members[:-1], rest)))))
    rate = variables.expression(variables.expand(Apply("neg", (substituted(change, {members[-1]: last}),))))
    # A sum that never changes is conserved as it is.
    return None if rate == ZERO else per_capita(rate, rest)
