"""Newton's method for the equilibrium nearest to each orbit, in the states themselves, so that 0 can be reached."""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from kernels.stepping.state import Rows
from kernels.structure.structure import Structure
from kernels.system import linear
from kernels.system.field import Field, Values

ITERATIONS = 8
# The last correction, relative to the state. The error that remains is about its square.
CONVERGED = 1e-6
# Shifts the Jacobian, so that on a line of equilibria the iteration goes to a nearby point instead of failing.
_SHIFT = 1e-9
# A row is not magnified by more than this beside the others, as it may hold nothing but rounding error.
_SLOWEST = 1e-6


class Guess(NamedTuple):
    parameters: Rows
    values: Rows  # (states)
    peak: Rows  # (states) the largest size that each has had
    frozen: Rows  # (states) held at 0, and left out of the Jacobian
    reach: Rows  # the search ends once it is this far from the guess, relative to each state's size


class Located(NamedTuple):
    point: Rows  # (states)
    lost: Rows  # (states) the populations at 0
    converged: Rows
    rates: Rows  # (states)
    present: Rows  # (states, states) the Jacobian with respect to the present
    delayed: Rows  # (states, delays) and to each delayed value


_Carry = tuple[int, Array, Array, Array]


def locate(structure: Structure, guess: Guess) -> Located:
    field, first = Field(structure, tuple(guess.parameters)), jnp.where(guess.frozen, 0.0, guess.values)

    def iterate(carry: _Carry) -> _Carry:
        count, point, done, converged = carry
        step = _newton_step(field, point, guess)
        new, floor = point + step, 1e-3 * guess.peak
        # A population that is still shrinking by its own size is heading for 0. Any other converges in its own digits.
        vanishing = (new < -1e-3 * step) | (new < 1e-100) | ((new < -10 * step) & (new < 1e-9 * guess.peak))
        size = jnp.where(structure.populations, jnp.where(vanishing, floor, new), jnp.abs(new) + floor)
        new = jnp.where(structure.populations & vanishing, 0.0, new)
        gone = jnp.abs(new - first) > guess.reach * jnp.maximum(jnp.abs(new), guess.peak)
        converged = jnp.where(done, converged, reduce(jnp.logical_and, jnp.abs(step) <= CONVERGED * size))
        return count + 1, jnp.where(done, point, new), done | converged | reduce(jnp.logical_or, gone), converged

    start = (0, first, guess.reach == 0, jnp.zeros_like(guess.frozen[0]))
    _, point, _, converged = lax.while_loop(lambda carry: (carry[0] < ITERATIONS) & ~carry[2].all(), iterate, start)
    rates, slopes = _linearise(field, point, guess.frozen)
    lost = (point == 0) & structure.populations
    # A population is at 0 only if nothing brings it back.
    converged &= reduce(jnp.logical_and, ~lost | (rates == 0))
    return Located(point, lost, converged, rates, slopes[:, : structure.size], slopes[:, structure.size :])


def _linearise(field: Field, point: Array, frozen: Array) -> tuple[Array, Array]:
    """The rates under a constant history, and each one's slope in every present and delayed value."""
    size, owners = len(point), field.structure.owners
    inputs = tuple(point[owner] for owner in owners)

    def rates_at(*values: Array) -> Values:
        return field.natural_rates(values[:size], values[size:])

    left_out = frozen[:, None] | jnp.stack([frozen[owner] for owner in owners])
    return jnp.stack(rates_at(*inputs)), jnp.where(left_out, 0.0, linear.jacobian(rates_at, inputs))


def _newton_step(field: Field, point: Array, guess: Guess) -> Array:
    """Solved with each state in units of its size, and each row scaled to 1."""
    (rates, slopes), identity = _linearise(field, point, guess.frozen), np.eye(len(point))[..., None]
    matrix = slopes[:, : len(point)]
    for column, state in enumerate(field.structure.delayed_states, len(point)):
        matrix = matrix + jnp.where(identity[state], slopes[:, column, None], 0.0)
    sizes = jnp.abs(point) + 1e-3 * guess.peak
    sizes = jnp.where(sizes > 0, sizes, 1.0)
    inverses = 1 / sizes
    matrix = matrix * sizes * inverses[:, None]
    paces = linear.total(jnp.abs(matrix).swapaxes(0, 1))
    unit = 1 / (paces + _SLOWEST * linear.total(paces) + 1e-290)
    side = jnp.where(guess.frozen, 0.0, -rates * inverses * unit)
    rows = jnp.concatenate([matrix * unit[:, None] - _SHIFT * identity, side[:, None]], axis=1)
    return linear.solve(rows)[:, 0] * sizes
