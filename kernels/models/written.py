"""A model's formulas as they were written: trees in which a term, and pi, still stand by name."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from kernels.models.arithmetic import evaluate
from kernels.models.expression import NOW, Expression, Name
from kernels.models.model import EquationModel
from kernels.models.parser import parse_expression
from kernels.models.scope import Scope
from kernels.models.terms import expand_terms
from kernels.models.tokens import Source

PI = Name("the number pi")


class WrittenPulse(NamedTuple):
    every: Expression | None  # None if it comes once
    at: Expression
    jumps: dict[str, Expression]


class Written(NamedTuple):
    equations: dict[str, Expression]
    terms: dict[str, Expression]
    assignments: dict[str, Expression]
    pulses: list[WrittenPulse]


def term_trees(model: EquationModel) -> dict[str, Expression]:
    """The tree of each term, with the others written out."""
    scope = Scope(model.states, model.parameters, model.terms)
    expand_terms({name: Source(text, name) for name, text in model.terms.items()}, scope)
    return scope.expanded


def as_written(model: EquationModel) -> Written:
    scope = _Naming(model)

    def trees(texts: Mapping[str, str]) -> dict[str, Expression]:
        return {name: parse_expression(Source(text, name), scope) for name, text in texts.items()}

    pulses = []
    for pulse in model.pulses:
        times = trees({key: text for key, text in pulse.table.items() if key != "set"})
        pulses.append(WrittenPulse(times.get("every"), times.get("at") or times["every"], trees(pulse.table["set"])))
    assigned = {name: each.text for name, each in sorted(model.assignments.items())}
    return Written(trees(model.formulas), trees(model.terms), trees(assigned), pulses)


class _Naming(Scope):
    def __init__(self, model: EquationModel) -> None:
        super().__init__(model.states, model.parameters, model.terms)
        values = {**model.parameters, **model.initial, NOW.name: 0.0, PI.name: math.pi}
        self.defaults = values | {name: evaluate(tree, values) for name, tree in term_trees(model).items()}

    def value(self, name: str) -> Expression:
        return PI if name in ("pi", "π") and name not in self.kinds else super().value(name)
