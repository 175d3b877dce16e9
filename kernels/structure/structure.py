"""The facts about a model that the rounds need on the host. Working them out does not need JAX."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int

from kernels.models.expression import Delayed, Expression
from kernels.models.model import EquationModel, FunctionModel, Model
from kernels.structure.algebra import in_ratios, per_capita, value_at_zero

# The log density of a population that is not there at all. It is finite so that differences are 0 rather than NaN,
# and so large that no step changes it.
ABSENT = -1e300
# A history segment is compared with another at this many times, spread over the longest delay.
SEGMENT_SAMPLES = 8


@dataclass(frozen=True)
class Structure:
    """Masks have a row a state and one column, so that they broadcast over cells."""

    model: Model
    populations: Bool[np.ndarray, "states 1"]
    logs: Bool[np.ndarray, "states 1"]  # integrated as logarithms
    ratios: Bool[np.ndarray, "states 1"]  # still matter to each other when all are rare
    per_capita: tuple[Expression | None, ...] = ()
    delays: tuple[Delayed, ...] = ()

    @property
    def size(self) -> int:
        return len(self.model.states)

    @property
    def planar(self) -> bool:
        return self.size == 2 and not self.delays

    @property
    def can_oscillate(self) -> bool:
        return self.size > 1 or bool(self.delays)

    @cached_property
    def lags(self) -> tuple[Expression, ...]:
        return tuple(dict.fromkeys(delay.lag for delay in self.delays))

    @cached_property
    def delayed_states(self) -> list[int]:
        """The state that each of `delays` looks back on."""
        return [self.model.states.index(delay.state) for delay in self.delays]

    @cached_property
    def owners(self) -> list[int]:
        """The state behind each input of the equations: the present values, then each of `delays`."""
        return [*range(self.size), *self.delayed_states]

    @cached_property
    def remembered(self) -> list[int]:
        """The states that need a history."""
        return sorted(set(self.delayed_states))

    @cached_property
    def segment_states(self) -> Int[np.ndarray, " entries"]:
        """The state behind each entry of a segment: the present values, then the samples of the past."""
        return np.array([*range(self.size), *self.remembered * SEGMENT_SAMPLES], int)

    @property
    def tangents(self) -> int:
        """How many perturbations are followed to measure stability. A plane needs none: see Liouville's formula."""
        if self.planar:
            return 0
        return 4 if self.delays else min(self.size, 8)

    @property
    def follows_every_direction(self) -> bool:
        return self.planar or (not self.delays and self.tangents == self.size)

    def natural(self, state: Float[np.ndarray, "states cells"]) -> Float[np.ndarray, "states cells"]:
        """The states themselves, from the solver's coordinates."""
        return np.stack([np.exp(row) if log else row for row, (log,) in zip(state, self.logs, strict=True)])

    def coordinates(self, values: Float[np.ndarray, "states cells"]) -> Float[np.ndarray, "states cells"]:
        """The solver's coordinates, from the states themselves."""
        return np.where(self.logs, np.where(values == 0, ABSENT, np.log(values)), values)


def analyse(model: Model) -> Structure:
    populations = [name in model.populations for name in model.states]
    if isinstance(model, FunctionModel):
        # A function cannot be searched for ratios, so any of its populations may be in one.
        logs = [population and model.per_capita for population in populations]
        return Structure(model, _mask(populations), _mask(logs), _mask(logs))
    assert isinstance(model, EquationModel)
    quotients, logs = [], []
    for name, rate in zip(model.states, model.rates, strict=True):
        quotients.append(per_capita(rate, name) if name in model.populations else None)
        logs.append(quotients[-1] is not None or (name in model.populations and value_at_zero(rate, {name}) == 0))
    ratios = in_ratios(model.rates, [name for name, log in zip(model.states, logs, strict=True) if log])
    in_ratio = [name in ratios and len(ratios) > 1 for name in model.states]
    return Structure(model, _mask(populations), _mask(logs), _mask(in_ratio), tuple(quotients), model.delays)


def _mask(flags: list[bool]) -> Bool[np.ndarray, "states 1"]:
    return np.array(flags, bool)[:, None]
