"""States that are fed by others, and yet can become rare and grow back: young and adults, or exposed and infectious."""

from collections.abc import Collection

from kernels.models.model import EquationModel
from kernels.structure.algebra import is_factored, undefined_at_zero, value_at_zero
from kernels.structure.polynomials import Variables
from kernels.structure.trees import ZERO, names_in, substituted


def largest_siphon(model: EquationModel, without: Collection[str] = ()) -> set[str]:
    """The largest set of states that all stay at 0 once they all are. Every group that can vanish lies within it."""
    siphon = set(model.states) - set(without)
    rates = dict(zip(model.states, model.rates, strict=True))
    # A ratio is 0/0 there, but a rate that factors still vanishes.
    fed = {name: rate for name, rate in rates.items() if not is_factored(rate, name)}
    while leaving := {name for name in siphon & set(fed) if _has_inflow(model, name, siphon)}:
        siphon -= leaving
    return siphon


def regrowing_states(model: EquationModel, without: Collection[str] = ()) -> list[str]:
    """The fed states whose digits count however rare they become.

    These are the ones that multiply, alone or by way of each other, or stand in a ratio, and all that feed them.
    `without` names states that are known to take either sign, and so belong to no group.
    """
    siphon, variables = largest_siphon(model, without), Variables(model.states)
    fed = {name: rate for name, rate in zip(model.states, model.rates, strict=True) if not is_factored(rate, name)}
    fed = {name: rate for name, rate in fed.items() if name not in without}
    feeders, multiplying = {}, undefined_at_zero(model.rates, siphon) & set(fed)
    for name, rate in fed.items():
        inflow = variables.expression(variables.expand(substituted(rate, {name: ZERO})))
        feeders[name] = names_in(inflow) & siphon & set(fed)
        gains = {term: factor for term, factor in variables.expand(rate).items() if factor > 0}
        if name in names_in(variables.expression(gains)):
            multiplying.add(name)
    multiplying |= {name for name in fed if name in _upstream(feeders, [name])}
    needed = multiplying | _upstream(feeders, multiplying)
    return [name for name in model.states if name in needed]


def _has_inflow(model: EquationModel, name: str, absent: Collection[str]) -> bool:
    return value_at_zero(model.rates[model.states.index(name)], absent, past_too=True) != 0


def _upstream(feeders: dict[str, set[str]], states: Collection[str]) -> set[str]:
    found: set[str] = set()
    while new := {feeder for name in (*states, *found) for feeder in feeders[name]} - found:
        found |= new
    return found
