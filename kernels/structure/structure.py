"""The summary of a model's structure that the solvers and the criteria work from."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int

from kernels.models.expression import Delayed, Expression, Number
from kernels.models.model import MAP, EquationModel, FunctionModel, Model
from kernels.models.trees import names_in
from kernels.settings import DELAY_MODES
from kernels.structure import algebra
from kernels.structure.conserved import Conserved, conserved_quantities
from kernels.structure.groups import regrowing_states
from kernels.structure.switches import shares
from kernels.structure.timetable import Timetable, timetable_of

# The log density of a population that is not there at all. It is finite so that differences are 0 rather than NaN,
# and so large that no step changes it.
ABSENT = -1e300
# That of one which a map or a pulse has made negative. It counts as absent until the next screening sees it.
BELOW_ZERO = 2 * ABSENT
# Two history segments are compared at this many sample times, spread over the longest delay.
SEGMENT_SAMPLES = 8

Mask = Bool[np.ndarray, "states 1"]


@dataclass(frozen=True)
class Structure:
    """What the equations imply about each state. A mask has one column, so that it broadcasts over cells."""

    model: Model
    populations: Mask  # those that the model declares, which name the regime
    positive: Mask  # the populations, and any other state that is never below 0 and so can be lost
    factored: Mask  # positive, with a rate that vanishes with the state: it has a per-capita rate
    logs: Mask  # integrated as logarithms: the factored, and any group that has become very rare
    ratios: Mask  # logarithms that occur in a ratio such as y / (x + y), which matters however rare they are
    singular: Mask  # positive states at whose 0 the equations may have no value
    finite_time: Mask  # factored states whose per-capita rate may be infinite at 0, as with a loss of sqrt(x)
    rooted: Mask  # positive states that are not logarithms, and stand under a root or a power
    regrowing: Mask  # fed states that will need logarithms if they become very rare
    per_capita: tuple[Expression | None, ...] = ()
    delays: tuple[Delayed, ...] = ()
    conserved: tuple[Conserved, ...] = ()
    denominators: tuple[Expression, ...] = ()  # of those ratios
    switches: tuple[Expression, ...] = ()  # for each switch, the weight of its upper side in the blend
    timetable: Timetable | None = None  # if the model depends on the time

    @property
    def size(self) -> int:
        return len(self.model.states)

    @property
    def planar(self) -> bool:
        return self.size == 2 and not (self.delays or self.model.angles or self.timetable or self.stroboscopic)

    @property
    def stroboscopic(self) -> bool:
        """Whether the Poincaré section is a moment, once a generation or a period of the forcing, and not a surface."""
        return self.timetable.repeats if self.timetable else self.model.kind == MAP

    @property
    def halts(self) -> bool:
        """Whether the orbit is wanted only up to the end of the last change, and not for its attractor."""
        return bool(self.timetable and self.timetable.halts)

    @property
    def has_equilibria(self) -> bool:
        """Whether a steady state is sought as a root of the rates, and not as a periodic orbit that does not move."""
        return not (self.stroboscopic or self.halts)

    @property
    def along(self) -> int:
        """The number of tangent vectors that point along the orbit, whose multiplier is 1 whatever the orbit does."""
        return 0 if self.stroboscopic else 1

    @cached_property
    def turns(self) -> Float[np.ndarray, "states 1"]:
        """The length of a whole turn of each angle, and 0 for any other state."""
        return np.array([self.model.angles.get(name, 0.0) for name in self.model.states])[:, None]

    @property
    def angles(self) -> Mask:
        return self.turns > 0

    @property
    def returns_keep_level(self) -> bool:
        """Whether the search for a cycle constrains its returns and tangent vectors to the level set of the start.

        In a plane there is no need, as a closed orbit fills its level set. A delay equation's history cannot be moved
        onto one.
        """
        return bool(self.conserved) and not self.planar and not self.delays

    @property
    def can_oscillate(self) -> bool:
        return not self.halts and bool(self.size > 1 or self.delays or self.model.angles or self.stroboscopic)

    @cached_property
    def lags(self) -> tuple[Expression, ...]:
        return tuple(dict.fromkeys(delay.lag for delay in self.delays))

    @cached_property
    def delayed_states(self) -> list[int]:
        """The index of the state that each of `delays` is a past value of."""
        return [self.model.states.index(delay.state) for delay in self.delays]

    @cached_property
    def owners(self) -> list[int]:
        """The index of the state behind each input of the equations: the present values, then each of `delays`."""
        return [*range(self.size), *self.delayed_states]

    @cached_property
    def remembered(self) -> list[int]:
        """The indices of the states whose history must be stored."""
        return sorted(set(self.delayed_states))

    @cached_property
    def segment_states(self) -> Int[np.ndarray, " entries"]:
        """The index of the state behind each entry of a history segment: present values, then samples of the past."""
        return np.array([*range(self.size), *self.remembered * SEGMENT_SAMPLES], int)

    @property
    def tangents(self) -> int:
        """How many tangent vectors follow the variational equations. In a plane, Liouville's formula needs none."""
        if self.planar:
            return 0
        return 4 if self.delays else max(min(self.size, 8), 1 + self.along)

    @property
    def follows_every_direction(self) -> bool:
        """Whether every Floquet multiplier is measured, and not only the leading few."""
        return self.planar or (not self.delays and self.tangents >= self.size)

    @cached_property
    def outline(self) -> "Structure":
        """Only the masks and counts. A program that reads no equation is shared by all models with the same outline."""
        names = {name: f"x{row}" for row, name in enumerate(self.model.states)}
        angles = {names[name]: turn for name, turn in self.model.angles.items()}
        return replace(
            self,
            model=Model(
                name="outline", initial=dict.fromkeys(names.values(), 0.0), kind=self.model.kind, angles=angles
            ),
            timetable=self.timetable and self.timetable._replace(stops=0),
            per_capita=(),
            delays=tuple(Delayed(names[each.state], Number(self.lags.index(each.lag))) for each in self.delays),
            conserved=(Conserved(Number(0.0), None),) * len(self.conserved),
            denominators=(),
            switches=(Number(0.0),) * len(self.switches),
        )


def analyse(model: Model, positive: Collection[str] = (), rare: Collection[str] = ()) -> Structure:
    """Work out a model's structure.

    The populations are taken to be non-negative, and so are the states in `positive` and `rare`. The `rare` ones are
    integrated as logarithms even though other states feed them.
    """

    def mask(names: Collection[str]) -> Mask:
        return np.array([name in names for name in model.states], bool)[:, None]

    populations, nobody, timetable = mask(model.populations), mask(()), timetable_of(model)
    if isinstance(model, FunctionModel):
        # A function cannot be searched for ratios, so any of its populations may be in one.
        logs = populations & model.per_capita
        masks = populations, populations, logs, logs, logs, logs, nobody, nobody, nobody
        return Structure(model, *masks, timetable=timetable)
    assert isinstance(model, EquationModel)
    positive = {*model.populations, *positive, *rare}
    rates = {name: rate for name, rate in model.rate_of.items() if name in positive}
    # A map gives the logarithm of a population directly, however it is fed.
    factored = [name for name, rate in rates.items() if model.kind == MAP or algebra.is_factored(rate, name)]
    quotients = {name: algebra.per_capita(rates[name], name) for name in factored}
    in_logs = {*quotients, *rare}
    ratios = algebra.quotients_at_zero(model.rates, in_logs)
    in_ratios = names_in(*ratios) & in_logs
    finite_time = {name for name, g in quotients.items() if g is None or algebra.undefined_at_zero([g], {name})}
    return Structure(
        model,
        populations,
        mask(positive),
        factored=mask(quotients),
        logs=mask(in_logs),
        ratios=mask(in_ratios) if len(in_ratios) > 1 else nobody,
        singular=mask(algebra.undefined_at_zero(model.rates, positive) | finite_time),
        finite_time=mask(finite_time),
        rooted=mask(positive & algebra.in_powers(model.rates) - in_logs),
        regrowing=mask(set(regrowing_states(model) if model.kind != MAP else ()) - in_logs - set(model.angles)),
        per_capita=tuple(map(quotients.get, model.states)),
        delays=model.delays,
        conserved=conserved_quantities(model),
        denominators=tuple(dict.fromkeys(each.arguments[1] for each in ratios)),
        switches=shares(model),
        timetable=timetable,
    )


def spectrum_size(model: Model) -> int:
    """How many Lyapunov exponents are given: one for each state, or with delays the leading few."""
    return DELAY_MODES if isinstance(model, EquationModel) and model.delays else len(model.states)


def one_signed_states(model: Model) -> list[str]:
    """The states, declared as populations or not, that cannot pass through 0."""
    if not isinstance(model, EquationModel) or model.kind == MAP:
        return []
    rooted = algebra.under_roots(model.rates, model.states)
    jumping = {*model.angles, *(name for pulse in model.pulses for name, _ in pulse.jumps)}
    rates = {name: rate for name, rate in model.rate_of.items() if name not in jumping}
    return [name for name, rate in rates.items() if name in rooted or algebra.is_factored(rate, name)]
