"""A model's vector field in JAX, over lanes of cells. States are tuples with one array each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from kernels.errors import InputError
from kernels.models.expression import Delayed, Name
from kernels.models.model import EquationModel, FunctionModel
from kernels.structure.structure import ABSENT, Structure
from kernels.system.elementary import LOG_FLOOR, density, growth_factor
from kernels.system.evaluate import evaluate

Values = tuple[Array, ...]
Logs = Mapping[Name | Delayed, Array]

# Stands in for a density of 0 inside a per-capita rate. Its square is still a normal number.
TRACE = 1e-150
_LOG_FLOOR_IN_RATIOS = -340.0


class Origin(NamedTuple):
    """Where a step began. Inside the step, a density is found from its change since then."""

    state: Values
    densities: Mapping[int, Array]  # by row


@dataclass(frozen=True)
class Field:
    """`past` has one entry for each of the structure's `delays`."""

    structure: Structure
    parameters: Sequence[Array] | Array
    origin: Origin | None = None

    def lags(self) -> list[Array]:
        return evaluate(self.structure.lags, self._named_parameters(), {})

    def rates(self, state: Values, past: Values) -> Values:
        """The rates in the solver's coordinates."""
        growth = self._growth_at(state, past)
        return tuple(
            jnp.where(value > ABSENT, rate, 0.0) if log else rate
            for value, rate, (log,) in zip(state, growth, self.structure.logs, strict=True)
        )

    def divergence(self, state: Values) -> Array:
        """The trace of the Jacobian of an ordinary differential equation."""

        def own_slope(row: int) -> Array:
            def rate(value: Array) -> Array:
                return self._growth_at((*state[:row], value, *state[row + 1 :]), ())[row]

            return jax.jvp(rate, (state[row],), (jnp.ones_like(state[row]),))[1]

        return reduce(jnp.add, map(own_slope, range(len(state))))

    def natural_rates(self, values: Values, past: Values) -> Values:
        """The rates of the states themselves, with populations at 0 allowed."""
        growth = self.boundary_growth(values, past)
        logs = self.structure.logs[:, 0]
        return tuple(value * rate if log else rate for value, rate, log in zip(values, growth, logs, strict=True))

    def boundary_growth(self, values: Values, past: Values) -> Values:
        """`growth` where a population may be 0, which makes its entry an invasion rate."""
        logs = self.structure.logs[self.structure.owners, 0]
        lifted = tuple(value + TRACE if log else value for value, log in zip(values + past, logs, strict=True))
        return self.growth(lifted[: len(values)], lifted[len(values) :])

    def growth(self, values: Values, past: Values, logs: Logs | None = None) -> Values:
        """The per-capita rate of each state that is a logarithm, and the rate of any other."""
        model = self.structure.model
        if isinstance(model, FunctionModel):
            rates = self._call(model, values)
        else:
            assert isinstance(model, EquationModel)
            rates = tuple(self._from_equations(model, values, past, logs))
        return tuple(jnp.broadcast_to(rate, values[0].shape) for rate in rates)

    def densities(self, state: Values, past: Values) -> tuple[Values, Values]:
        """The present and past states themselves, as the equations should see them."""
        owners = self.structure.owners
        logs, ratios = self.structure.logs[owners, 0], self.structure.ratios[owners, 0]
        both = state + past
        narrowed = iter(_narrow_gaps([value for value, ratio in zip(both, ratios, strict=True) if ratio]))
        values = tuple(
            self._density(row, next(narrowed) if ratio else value) if log else value
            for row, (value, log, ratio) in enumerate(zip(both, logs, ratios, strict=True))
        )
        return values[: len(state)], values[len(state) :]

    def _density(self, row: int, value: Array) -> Array:
        if self.origin is None or row not in self.origin.densities:
            return density(value)
        return self.origin.densities[row] * growth_factor(value - self.origin.state[row])

    def _growth_at(self, state: Values, past: Values) -> Values:
        """`growth`, from the solver's coordinates."""
        structure = self.structure
        inputs: list[Name | Delayed] = [*map(Name, structure.model.states), *structure.delays]
        plain = (structure.logs & ~structure.ratios)[structure.owners, 0]
        logs = {
            node: jnp.where(value < LOG_FLOOR, LOG_FLOOR, value)
            for node, value, known in zip(inputs, state + past, plain, strict=True)
            if known
        }
        return self.growth(*self.densities(state, past), logs)

    def _named_parameters(self) -> dict[str, Array]:
        return {name: self.parameters[row] for row, name in enumerate(self.structure.model.parameters)}

    def _from_equations(self, model: EquationModel, values: Values, past: Values, logs: Logs | None) -> list[Array]:
        named = self._named_parameters() | dict(zip(model.states, values, strict=True))
        delayed = dict(zip(self.structure.delays, past, strict=True))
        quotients = self.structure.per_capita
        forms = [each or rate for each, rate in zip(quotients, model.rates, strict=True)]
        rates = evaluate(forms, named, delayed, model.states, logs)
        for row, name in enumerate(model.states):
            if self.structure.logs[row, 0] and quotients[row] is None:

                def rate_at(density: Array, row: int = row, name: str = name) -> Array:
                    return evaluate([model.rates[row]], named | {name: density}, delayed)[0]

                _, slope = jax.jvp(rate_at, (values[row] / 2,), (jnp.ones_like(values[row]),))
                rates[row] = _quotient(rates[row], values[row], slope)
        return rates

    def _call(self, model: FunctionModel, values: Values) -> Values:
        def one_cell(state: dict[str, Array], parameters: dict[str, Array]) -> Values:
            return rates_of_function(model, state, parameters)

        # The user's function is written for one cell.
        for _ in values[0].shape:
            one_cell = jax.vmap(one_cell)
        parameters = {name: jnp.broadcast_to(each, values[0].shape) for name, each in self._named_parameters().items()}
        return one_cell(dict(zip(model.states, values, strict=True)), parameters)


def rates_of_function(model: FunctionModel, state: Mapping[str, Array], parameters: Mapping[str, Array]) -> Values:
    """Call a user's function for one cell, and check what it returns."""
    rates = model.function(state, parameters)
    if not isinstance(rates, Mapping) or set(rates) != set(model.states):
        found = f"rates for {', '.join(map(str, rates))}" if isinstance(rates, Mapping) else type(rates).__name__
        raise InputError(
            f"{model.name}: the function returns {found}. Return a dict with one rate for each of "
            f"{', '.join(model.states)}."
        )
    for name, rate in rates.items():
        if jnp.shape(rate):
            raise InputError(f"{model.name}: the rate of {name} has shape {jnp.shape(rate)}. Return one number.")
    return tuple(jnp.asarray(rates[name], float) for name in model.states)


def _quotient(rate: Array, density: Array, midway_slope: Array) -> Array:
    """The per-capita form of a rate that vanishes with the density but does not factor, such as 1 - exp(-5 x).

    Where the density is so low that the rate is mostly rounding error, its slope halfway to 0 is the better value.
    """
    rounding = jnp.abs(rate - density * midway_slope) < 1e-13
    return jnp.where(rounding, midway_slope, rate / jnp.where(rounding, 1.0, density))


def _narrow_gaps(logs: list[Array]) -> list[Array]:
    """Raise log densities so that none underflows, while every ratio that could matter is kept.

    A gap of more than e^100 between one density and the next larger (or 1) makes no difference in float64, so it is
    closed up. Then y / (x + y) is right even when x and y are both near e^-5000.
    """
    if not logs:
        return []
    widest = max(37.0, min(100.0, 300 / len(logs)))
    fixed = [lax.stop_gradient(value) for value in logs]
    raised = []
    gaps = []
    for row, value in enumerate(fixed):
        above = [
            jnp.where(other >= value if column < row else other > value, other, 0.0)
            for column, other in enumerate(fixed)
            if column != row
        ]
        gaps.append(jnp.clip(reduce(jnp.minimum, above, jnp.zeros_like(value)) - value, 0.0, widest))
    for row, value in enumerate(fixed):
        depth = sum(jnp.where(other >= value, gap, 0.0) for other, gap in zip(fixed, gaps, strict=True))
        level = jnp.where(value > 0, value, jnp.maximum(-depth, _LOG_FLOOR_IN_RATIOS))
        raised.append(level + (logs[row] - lax.stop_gradient(logs[row])))
    return raised
