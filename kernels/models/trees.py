"""Reading and rewriting expression trees."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from kernels.models.building import apply, pairwise
from kernels.models.expression import ONE, ZERO, Apply, Delayed, Expression, Name, Number, walk
from kernels.models.model import EquationModel, Model

AnyModel = TypeVar("AnyModel", bound=Model)

_OPPOSITES = {"==": "!=", "!=": "==", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}


def names_in(*expressions: Expression) -> set[str]:
    """Every state and parameter that occurs in the expressions, delayed or not."""
    leaves = (node for node in walk(*expressions) if isinstance(node, Name | Delayed))
    return {node.name if isinstance(node, Name) else node.state for node in leaves}


def depends_on(expression: Expression, names: Collection[str]) -> bool:
    return not names_in(expression).isdisjoint(names)


def rewritten(expression: Expression, rule: Callable[[Expression], Expression | None]) -> Expression:
    """The tree with `rule` applied from the top down. Where it returns None, it is applied to the node's arguments."""
    known: dict[int, Expression] = {}  # a named term stays one node, and so is still evaluated once

    def visit(node: Expression) -> Expression:
        if id(node) not in known:
            new = rule(node)
            if new is None and isinstance(node, Apply):
                arguments = tuple(map(visit, node.arguments))
                if any(after is not before for after, before in zip(arguments, node.arguments, strict=True)):
                    new = Apply(node.operation, arguments)
            known[id(node)] = node if new is None else new
        return known[id(node)]

    return visit(expression)


def with_formulas(model: AnyModel, change: Callable[[Expression], Expression]) -> AnyModel:
    """The model with `change` applied to each equation, and to each new value of a pulse."""
    jumps = (tuple((name, change(value)) for name, value in pulse.jumps) for pulse in model.pulses)
    model = replace(
        model, pulses=tuple(replace(pulse, jumps=new) for pulse, new in zip(model.pulses, jumps, strict=True))
    )
    if not isinstance(model, EquationModel):
        return model
    return replace(model, rates=tuple(map(change, model.rates)), equations={})


def folded(operation: str, arguments: list[Expression]) -> Expression:
    """The operation's node, simplified where a constant decides its value."""
    match operation, arguments:
        case "where", [Number(condition), first, second]:
            return first if condition else second
        case ("and" | "*", [Number(0.0), _] | [_, Number(0.0)]) | ("/", [Number(0.0), _]):
            return ZERO
        case "or", [Number(1.0), _] | [_, Number(1.0)]:
            return ONE
        case ("+", [Number(0.0), other]) | ("+" | "-", [other, Number(0.0)]):
            return other
        case "not" | "and" | "or" | "==" | "!=" | "-" | "neg", _:
            return apply(operation, *arguments)
    return Apply(operation, tuple(arguments))


def is_exhaustive(conditions: Sequence[Expression]) -> bool:
    """Whether one of the conditions plainly always holds, as the last is the opposite of another."""
    match conditions[-1]:
        case Apply(operation, sides) if operation in _OPPOSITES:
            return Apply(_OPPOSITES[operation], sides) in conditions
        case Apply("not", (opposite,)):
            return opposite in conditions
    return any(isinstance(each, Number) and each.value for each in conditions)


def substituted(expression: Expression, values: Mapping[str, Expression]) -> Expression:
    """The tree with each name in `values` replaced by its expression. Delayed values are left as they are."""
    return rewritten(expression, lambda node: values.get(node.name) if isinstance(node, Name) else None)


def undelayed(expression: Expression) -> Expression:
    """The tree with each delayed state replaced by its present value, as under a constant history."""
    return rewritten(expression, lambda node: Name(node.state) if isinstance(node, Delayed) else None)


def sum_of(terms: Iterable[Expression]) -> Expression:
    return pairwise("+", list(terms) or [ZERO])


def product_of(factors: Iterable[Expression]) -> Expression:
    return pairwise("*", [each for each in factors if each != ONE] or [ONE])


def restricted(model: EquationModel, states: Collection[str]) -> EquationModel:
    """The model of only these states, whose equations must not depend on the others."""
    pulses = (replace(each, jumps=tuple(jump for jump in each.jumps if jump[0] in states)) for each in model.pulses)
    return replace(
        model,
        pulses=tuple(each for each in pulses if each.jumps),
        angles={name: turn for name, turn in model.angles.items() if name in states},
        initial={name: start for name, start in model.initial.items() if name in states},
        rates=tuple(rate for name, rate in model.rate_of.items() if name in states),
        populations=tuple(name for name in model.populations if name in states),
        equations={},
    )
