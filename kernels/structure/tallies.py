"""Tallies: states that only add something up, such as a cumulative catch."""

from kernels.models.expression import Name
from kernels.models.model import EquationModel, Model
from kernels.structure.polynomials import Variables
from kernels.structure.trees import names_in


def tally_states(model: Model, *, compounding: bool = False) -> list[str]:
    """The states that no equation reads but those of other tallies, each after those that it reads.

    The rest make a model of their own (`trees.restricted`). If none would be left, the first stay in it. With
    `compounding`, a tally may also grow in proportion to itself, as earnings do with interest.
    """
    if not isinstance(model, EquationModel):
        return []
    reads = {name: names_in(rate) for name, rate in zip(model.states, model.rates, strict=True)}
    if compounding:
        reads = {name: names - {name} if _compounds(model, name) else names for name, names in reads.items()}
    tallies: list[str] = []
    while unread := [name for name in reads if not any(name in names for names in reads.values())]:
        if len(unread) == len(reads):
            break
        tallies = unread + tallies
        reads = {name: names for name, names in reads.items() if name not in unread}
    return tallies


def _compounds(model: EquationModel, state: str) -> bool:
    """It is no population, others feed it, and its rate is linear in it, so it cannot blow up in a finite time."""
    rate, variables = model.rates[model.states.index(state)], Variables([state])
    if state in model.populations or not names_in(rate) & set(model.states) - {state}:
        return False
    own = {
        (variables.expressions[each], power)
        for term in variables.expand(rate)
        for each, power in term
        if each in variables.varying
    }
    return own <= {(Name(state), 1)}
