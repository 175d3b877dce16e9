"""What `[infections]` implies: which states are infected, the model without them, and the model of their invasion."""

import math
from collections.abc import Collection
from dataclasses import replace

from kernels.models.arithmetic import calculate, value_at_zero
from kernels.models.expression import ONE, ZERO, Apply, Delayed, Expression, Name, Number
from kernels.models.model import MAP, EquationModel
from kernels.models.trees import folded, names_in, restricted, with_formulas

WEIGHT = "weight of new infections"


def infected_states(model: EquationModel) -> tuple[str, ...] | None:
    """The states with new infections, and those downstream of them that have to be 0 for these to stay 0.

    So with E listed, I is infected and R is not. None means that infections arise even with all of those at 0.
    """
    reached = list(model.infections)
    for source in reached:  # which grows, so that it lists the states by their distance
        reached += [name for name in model.states if name not in reached and source in _feeders(model, name)]
    if not (infected := _staying_at_zero(model, reached)).issuperset(model.infections):
        return None
    for name in reversed(reached):
        if (fewer := _staying_at_zero(model, infected - {name})).issuperset(model.infections):
            infected = fewer
    return tuple(name for name in model.states if name in infected)


def invasion_model(model: EquationModel, infected: Collection[str]) -> EquationModel:
    """The infected states and all that act on them while they are rare, with new infections multiplied by WEIGHT."""
    kept = {*infected, *names_in(*(each for name in infected for each in _formulas(model, name)))} & {*model.states}
    while more := names_in(*(_zeroed(each, infected) for name in kept for each in _formulas(model, name))) - kept:
        if not (more := more & {*model.states}):
            break
        kept |= more
    rates, extra = model.rate_of, Apply("-", (Name(WEIGHT), ONE))
    rates |= {name: Apply("+", (rates[name], Apply("*", (extra, new.tree)))) for name, new in model.infections.items()}
    rates |= {name: _zeroed(rates[name], infected) for name in kept - {*infected}}
    populations = tuple(name for name in model.populations if name not in infected)
    whole = replace(model, rates=tuple(rates.values()), populations=populations, infections={}, diffusion={})
    whole = with_formulas(whole, lambda formula: _zeroed(formula, {*model.states} - kept))
    return replace(restricted(whole, kept), parameters={**model.parameters, WEIGHT: 1.0}, ranges={})


def infection_free(invasion: EquationModel, infected: Collection[str]) -> EquationModel | None:
    """The uninfected states that still change, with only the parameters that they use, or None if there are none.

    An uninfected state that stays as it is, as S does in an outbreak, becomes a parameter.
    """
    model = with_formulas(invasion, lambda formula: _zeroed(formula, infected))
    pulsed = {name for pulse in model.pulses for name, _ in pulse.jumps}
    moving = [
        name
        for name, rate in model.rate_of.items()
        if name not in infected and (name in pulsed or rate != (Name(name) if model.kind == MAP else ZERO))
    ]
    if not moving:
        return None
    free = restricted(model, moving)
    free = free if free.has_time else replace(free, forcing=None)
    times = [each for pulse in free.pulses for each in (pulse.every, pulse.at)]
    used = names_in(*free.expressions, *times, *([free.forcing.period] if free.forcing else []))
    values = {**model.parameters, **model.initial}
    return replace(free, parameters={name: each for name, each in values.items() if name in used - {*moving}})


def susceptible_states(model: EquationModel, infected: Collection[str]) -> list[str]:
    """The uninfected states without which one of the terms for new infections vanishes."""
    trees, others = [each.tree for each in model.infections.values()], [s for s in model.states if s not in infected]
    return [name for name in others if any(names_in(_zeroed(tree, [name])) < names_in(tree) - {name} for tree in trees)]


def _formulas(model: EquationModel, state: str) -> list[Expression]:
    return [model.rate_of[state], *(value for pulse in model.pulses for name, value in pulse.jumps if name == state)]


def _feeders(model: EquationModel, state: str) -> set[str]:
    return names_in(*(_zeroed(each, [state]) for each in _formulas(model, state)))


def _staying_at_zero(model: EquationModel, states: Collection[str]) -> set[str]:
    """The largest part of these states that stay at 0 once they all are, and get no new infections then."""

    def leaves(name: str) -> bool:
        new = [model.infections[name].tree] if name in model.infections else []
        return any(value_at_zero(each, kept, past_too=True) != 0 for each in (*_formulas(model, name), *new))

    kept = set(states)
    while leaving := set(filter(leaves, kept)):
        kept -= leaving
    return kept


def _zeroed(node: Expression, states: Collection[str]) -> Expression:
    """The tree with these states at 0, now and in the past, and without all that then drops out."""
    if not isinstance(node, Apply):
        return ZERO if (node.state if isinstance(node, Delayed) else getattr(node, "name", "")) in states else node
    arguments = [_zeroed(each, states) for each in node.arguments]
    if all(new is old for new, old in zip(arguments, node.arguments, strict=True)):
        return node
    numbers = [each.value for each in arguments if isinstance(each, Number)]
    if len(numbers) == len(arguments):
        value = calculate(node.operation, numbers)
        return Number(value + 0.0) if math.isfinite(value) else Apply(node.operation, tuple(arguments))
    return folded(node.operation, arguments)
