"""The part of a model that has steady states of its own: without its tallies, and on the level of its start."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import permutations
from math import inf

from kernels.equilibria.system import System
from kernels.models.arithmetic import evaluate
from kernels.models.expression import Expression, Name, Number
from kernels.models.model import EquationModel, Model
from kernels.structure.algebra import magnitude
from kernels.structure.conserved import conserved_quantities
from kernels.structure.polynomials import Polynomial, Variables, add, multiply, scale, times
from kernels.structure.tallies import tally_states
from kernels.structure.trees import names_in, restricted, substituted
from kernels.system.tracing import as_equations


def reduced_system(model: Model, values: Mapping[str, float], varied: Collection[str] = ()) -> System:
    """`values` has every parameter and start. Those that are `varied` will take other values too."""
    model = as_equations(model)
    if not isinstance(model, EquationModel):
        return System(model)
    fixed = {name: values[name] for name in model.parameters if name not in varied}
    tallies = tally_states(model)
    kept = [name for name in model.states if name not in tallies]
    totals = _totals(restricted(model, kept), fixed)
    # A tally that completes a total, as the recovered do in an outbreak, has its value fixed by the level.
    for tally in tallies:
        if names_in(model.rates[model.states.index(tally)]) <= {*kept, *model.parameters}:
            more = _totals(restricted(model, [*kept, tally]), fixed)
            if len(more) > len(totals):
                kept, totals = [*kept, tally], more
    rest, simplest = restricted(model, kept), _simplest(totals, kept)
    return System(replace(rest, initial=_sizes(rest, simplest, values, varied)), simplest, whole=model)


def totals_of(model: EquationModel, values: Mapping[str, float], varied: Collection[str]) -> tuple[Expression, ...]:
    """What the model conserves, with all its states kept."""
    return _simplest(
        _totals(model, {name: values[name] for name in model.parameters if name not in varied}), model.states
    )


def _sizes(
    model: EquationModel, totals: tuple[Expression, ...], values: Mapping[str, float], varied: Collection[str]
) -> dict[str, float]:
    """The search takes the size of each state from its start. One that starts at 0 may come to hold a whole total."""
    on_level = [name for name in model.states if name in names_in(*totals)]
    sizes = {
        name: values[name] if name in on_level and name not in varied else start
        for name, start in model.initial.items()
    }
    for name in (name for name in on_level if not sizes[name]):
        alone = {**values, **dict.fromkeys(model.states, 0.0), name: 1.0}
        pairs = ((evaluate(magnitude(total), values), abs(evaluate(total, alone))) for total in totals)
        sizes[name] = min((gross / weight for gross, weight in pairs if gross > 0 and 0 < weight < inf), default=0.0)
    return sizes


def _totals(model: EquationModel, fixed: Mapping[str, float]) -> list[Expression]:
    """Some totals hold only at these values: with a birth rate of 0, a yield of 1, or two rates that are equal.

    The values themselves are not put in, as a slow loss could then be rounded away beside a fast exchange.
    """
    stand_ins: dict[float, Expression] = {0.0: Number(0.0), 1.0: Number(1.0)}
    alike = {name: stand_ins.setdefault(value, Name(name)) for name, value in fixed.items()}
    zeros = {name: Number(0.0) for name, value in fixed.items() if value == 0}
    forms = (replace(model, rates=tuple(substituted(rate, each) for rate in model.rates)) for each in (zeros, alike))
    return [each.expression for each in max(map(conserved_quantities, forms), key=len)]


def _simplest(totals: list[Expression], states: Collection[str]) -> tuple[Expression, ...]:
    """Combinations with few terms, and positive ones. In E - S - P a scarce enzyme would be lost to rounding."""
    variables = Variables(states)
    basis = [variables.expand(each) for each in totals]

    def cost(total: Polynomial) -> tuple[int, int, int]:
        negative = sum(factor < 0 for factor in total.values())
        return min(negative, len(total) - negative), len(total), sum(map(len, total))

    def combinations(one: Polynomial, other: Polynomial) -> list[Polynomial]:
        ratios = [
            {times(term, frozenset((name, -power) for name, power in its)): -one[term] / other[its]}
            for term in one
            for its in other
        ]
        constant = [each for each in ratios if variables.varying.isdisjoint(dict(*each))]
        return [add([one, multiply(ratio, other)]) for ratio in constant]

    before = None
    while before != basis:
        before = basis.copy()
        for row, other in permutations(range(len(basis)), 2):
            basis[row] = min([basis[row], *combinations(basis[row], basis[other])], key=cost)
    return tuple(variables.expression(scale(each, -1.0) if max(each.values()) < 0 else each) for each in basis)
