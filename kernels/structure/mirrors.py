"""A state that cannot pass through 0 may start below it. Its size is then the state, and its sign a parameter."""

from collections.abc import Collection
from dataclasses import replace

from kernels.models.expression import Apply, Delayed, Expression, Name
from kernels.models.model import EquationModel
from kernels.structure.trees import rewritten


def sign_name(state: str) -> str:
    return f"sign of {state}"


def with_signs(model: EquationModel, states: Collection[str]) -> EquationModel:
    """The equations for u, where each of the states is its `sign_name` times u."""

    def signed(node: Expression) -> Expression | None:
        name = node.name if isinstance(node, Name) else node.state if isinstance(node, Delayed) else ""
        return Apply("*", (Name(sign_name(name)), node)) if name in states else None

    rates = (rewritten(rate, signed) for rate in model.rates)
    return replace(
        model,
        rates=tuple(
            Apply("/", (rate, Name(sign_name(name)))) if name in states else rate
            for name, rate in zip(model.states, rates, strict=True)
        ),
        parameters={**model.parameters, **{sign_name(name): 1.0 for name in states}},
        equations={},
    )
