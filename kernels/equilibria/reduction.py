"""Reducing a model to the part that has isolated equilibria: without its tallies, and on the level set of its start."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import permutations
from math import inf

from kernels.equilibria.system import System
from kernels.errors import InputError
from kernels.models.arithmetic import evaluate
from kernels.models.assignments import followers
from kernels.models.expression import ONE, ZERO, Expression, Name
from kernels.models.model import EquationModel, Model
from kernels.models.trees import names_in, restricted, substituted
from kernels.structure.algebra import magnitude
from kernels.structure.angles import with_wrapped_angles
from kernels.structure.conserved import conserved_quantities
from kernels.structure.polynomials import Polynomial, Variables, add, multiply, scale, times
from kernels.structure.tallies import tally_states
from kernels.system.tracing import as_equations


def reduced_system(model: Model, values: Mapping[str, float], varied: Collection[str] = ()) -> System:
    """The reduced system. `values` has every parameter and start, and those in `varied` will take other values too."""
    model = with_wrapped_angles(as_equations(model))
    if not isinstance(model, EquationModel):
        return System(model)
    tallies = tally_states(model)
    kept = [name for name in model.states if name not in tallies]
    totals = _totals(restricted(model, kept), values, varied)
    # A tally that completes a total, as the recovered do in an outbreak, has its value fixed by the level.
    for tally in tallies:
        if names_in(model.rate_of[tally]) <= {*kept, *model.parameters}:
            more = _totals(restricted(model, [*kept, tally]), values, varied)
            if len(more) > len(totals):
                kept, totals = [*kept, tally], more
    rest, simplest = restricted(model, kept), _simplest(totals, kept)
    _check_followers(model, simplest, values, varied)
    return System(replace(rest, initial=_sizes(rest, simplest, values, varied)), simplest, whole=model)


def _check_followers(
    model: EquationModel, totals: tuple[Expression, ...], values: Mapping[str, float], varied: Collection[str]
) -> None:
    """A level is held as a parameter varies, which is wrong if an initial assignment would move it."""
    held = names_in(*totals) | (names_in(*model.rates) - set(model.states))
    for name in followers(model, varied, values):
        if name in held:
            raise InputError(
                f"{model.name}: the initial assignment of {name} changes with {' or '.join(varied)}, and moves the "
                f"equilibria, which cannot be followed. Vary {name} itself, or give it a value of its own."
            )


def totals_of(model: EquationModel, values: Mapping[str, float], varied: Collection[str]) -> tuple[Expression, ...]:
    """The conserved totals of the whole model, tallies included."""
    return _simplest(_totals(model, values, varied), model.states)


def _sizes(
    model: EquationModel, totals: tuple[Expression, ...], values: Mapping[str, float], varied: Collection[str]
) -> dict[str, float]:
    """The typical size of each state, which the search reads from the start.

    A state that starts at 0 may come to hold the whole of a total, so it is given the size that it would then have.
    """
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


def _totals(model: EquationModel, values: Mapping[str, float], varied: Collection[str]) -> list[Expression]:
    """The conserved totals, including those that hold only at the values of the fixed parameters.

    A birth rate of 0, a yield of 1, or two rates that are equal can each make a total constant. Only these coincidences
    are substituted, and not the values themselves, as a slow loss could then be rounded away beside a fast exchange.
    """
    fixed = {name: values[name] for name in model.parameters if name not in varied}
    stand_ins: dict[float, Expression] = {0.0: ZERO, 1.0: ONE}
    alike = {name: stand_ins.setdefault(value, Name(name)) for name, value in fixed.items()}
    zeros = {name: ZERO for name, value in fixed.items() if value == 0}
    forms = (replace(model, rates=tuple(substituted(rate, each) for rate in model.rates)) for each in (zeros, alike))
    return [each.expression for each in max(map(conserved_quantities, forms), key=len)]


def _simplest(totals: list[Expression], states: Collection[str]) -> tuple[Expression, ...]:
    """A basis of the totals with few terms and few minus signs. In E - S - P, rounding would hide a scarce enzyme E."""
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
