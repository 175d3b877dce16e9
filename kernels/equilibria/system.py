"""A model's rates and derivatives in NumPy, with a row a point. A delayed state is at its present value by default."""

from collections.abc import Sequence
from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Complex, Float

from kernels.equilibria.jets import Jets
from kernels.equilibria.spectrum import Linear
from kernels.models.model import EquationModel, Model
from kernels.structure.structure import Structure, analyse
from kernels.system.field import Field
from kernels.system.identity import identity

# Stands in for a population that is absent, so that y / (x + y) and x^1.5 have values and three derivatives there.
TRACE = 1e-80
FROM_TRACES = 1e-60  # a rate or a slope below this is 0 but for them
MOST_FREE = 2  # parameters whose derivatives one call can give
REMEMBERED_MODELS = 16

States = Float[np.ndarray, "points states"]
Parameters = Float[np.ndarray, "*points parameters"]

_remembered: dict[str, tuple[Jets, Jets]] = {}


class System:
    def __init__(self, model: Model) -> None:
        self.model, self.structure = model, analyse(model)
        self.size = self.structure.size
        self.populations = self.structure.populations[:, 0]
        self.factored = self.structure.logs[:, 0]  # `growth` is per capita for these
        # The state behind each input: the present values, then the delayed ones.
        self.owners = np.array(self.structure.owners, int)
        self.lag_of = np.array([self.structure.lags.index(each.lag) for each in self.structure.delays], int)
        self.has_delays = bool(self.structure.delays)
        self._growth, self._rates = _jets(self.structure)

    def growth(
        self, states: States, parameters: Parameters, free: Sequence[int] = (), past: np.ndarray | None = None
    ) -> tuple[States, Float[np.ndarray, "points states states+free"]]:
        """The rates, per capita where `factored`, with their slopes in the states and in the `free` parameters."""
        values, slopes = self._evaluate(states, parameters, free, past)
        steady = slopes[:, : self.size, [*range(self.size), *range(len(self.owners), len(self.owners) + len(free))]]
        for column in range(self.size, len(self.owners)):
            steady[..., self.owners[column]] += slopes[:, : self.size, column]
        return values[:, : self.size], steady

    def rates(
        self, states: States, parameters: Parameters, free: Sequence[int] = ()
    ) -> tuple[States, Float[np.ndarray, "points states states+free"]]:
        """The rates of the states themselves, with their slopes."""
        growth, slopes = self.growth(states, parameters, free)
        return growth * np.where(self.factored, states, 1.0), self._unfactored(states, growth, slopes)

    def linearise(self, states: States, parameters: Parameters) -> Linear:
        values, slopes = self._evaluate(states, parameters, (), None)
        slopes = self._unfactored(states, values[:, : self.size], slopes[:, : self.size])
        slopes[np.abs(slopes) < FROM_TRACES] = 0.0
        lags = values[:, self.size :]
        delayed = np.zeros((*lags.shape, self.size, self.size))
        for column, lag in enumerate(self.lag_of, start=self.size):
            delayed[:, lag, :, self.owners[column]] += slopes[..., column]
        return Linear(slopes[..., : self.size], delayed, lags)

    def form(self, state: np.ndarray, parameters: np.ndarray, *vectors: np.ndarray) -> Complex[np.ndarray, " states"]:
        """The rates' second or third derivative, on vectors that `direction` makes."""
        return self._rates.form(np.concatenate([state[self.owners], parameters]), *vectors)

    def direction(self, change: np.ndarray, lag_factors: np.ndarray | None = None) -> np.ndarray:
        """A change of the state, as a change of every input. `lag_factors` scale it as each lag sees it."""
        inputs = change[self.owners].astype(complex)
        if lag_factors is not None:
            inputs[self.size :] *= lag_factors[self.lag_of]
        return np.concatenate([inputs, np.zeros(len(self.model.parameters))])

    def _unfactored(self, states: States, growth: States, slopes: np.ndarray) -> np.ndarray:
        slopes = slopes * np.where(self.factored, states, 1.0)[..., None]
        rows = np.flatnonzero(self.factored)
        slopes[:, rows, rows] += growth[:, rows]
        return slopes

    def _evaluate(
        self, states: States, parameters: Parameters, free: Sequence[int], past: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        inputs = len(self.owners)
        points = np.empty((len(states), inputs + parameters.shape[-1]))
        points[:, :inputs], points[:, inputs:] = states[:, self.owners], parameters
        if past is not None:
            points[:, self.size : inputs] = past
        return self._growth.slopes(points, _directions(inputs, points.shape[1], tuple(free)))


@cache
def _directions(inputs: int, width: int, free: tuple[int, ...]) -> np.ndarray:
    directions = np.zeros((inputs + MOST_FREE, width))
    for row, column in enumerate([*range(inputs), *(inputs + index for index in free)]):
        directions[row, column] = 1.0
    return directions


def _jets(structure: Structure) -> tuple[Jets, Jets]:
    """The programs for `growth` with the lags, and for the rates themselves."""
    size, inputs, model = structure.size, structure.size + len(structure.delays), structure.model

    def growth(rows: Array) -> Array:
        field = Field(structure, rows[inputs:])
        lags = [jnp.broadcast_to(lag, rows[0].shape) for lag in field.lags()]
        return jnp.stack([*field.growth(tuple(rows[:size]), tuple(rows[size:inputs])), *lags])

    def rates(rows: Array) -> Array:
        return growth(rows)[:size] * jnp.where(structure.logs, rows[:size], 1.0)

    if not isinstance(model, EquationModel):
        return Jets(growth, None), Jets(rates, None)
    description = identity(model)
    jets = _remembered.get(description) or (Jets(growth, f"growth {description}"), Jets(rates, f"rates {description}"))
    if len(_remembered) >= REMEMBERED_MODELS:
        _remembered.clear()
    _remembered[description] = jets
    return jets
