"""Tallies: states that only add something up, such as a cumulative catch."""

from kernels.models.model import EquationModel, Model
from kernels.structure.trees import names_in


def tally_states(model: Model) -> list[str]:
    """The states that no equation reads but those of other tallies, each after those that it reads.

    The rest make a model of their own (`trees.restricted`). If none would be left, the first stay in it.
    """
    if not isinstance(model, EquationModel):
        return []
    reads = {name: names_in(rate) for name, rate in zip(model.states, model.rates, strict=True)}
    tallies: list[str] = []
    while unread := [name for name in reads if not any(name in names for names in reads.values())]:
        if len(unread) == len(reads):
            break
        tallies = unread + tallies
        reads = {name: names for name, names in reads.items() if name not in unread}
    return tallies
