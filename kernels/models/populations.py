"""Which states are populations, for a format that does not say."""

from kernels.models.model import EquationModel
from kernels.structure.algebra import value_at_zero


def infer_populations(model: EquationModel) -> list[str]:
    """The states that do not start below 0, and whose rate is 0 at 0 whatever the other states and parameters are.

    A constant is left out. One that starts at 0 would count as lost, and turn a steady state into an extinction.
    """
    constants = constant_states(model)
    return [
        state
        for state, rate in zip(model.states, model.rates, strict=True)
        if model.initial[state] >= 0 and state not in constants and value_at_zero(rate, {state}) == 0
    ]


def constant_states(model: EquationModel) -> list[str]:
    """Those whose rate is always 0, as in i'=0, which is XPPAUT's way to put a parameter on an axis."""
    return [state for state, rate in zip(model.states, model.rates, strict=True) if value_at_zero(rate, ()) == 0]
