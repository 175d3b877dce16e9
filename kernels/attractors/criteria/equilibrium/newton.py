"""Newton's method for the equilibrium nearest to each orbit: J(x) dx = -f(x).

It works in the states themselves, not their logarithms, so that it can reach 0. Each state is scaled by its own size
and each equation by the norm of its row of J, so that a slow equation counts as much as a fast one. Conserved
quantities keep the values that they have at the start.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from kernels.attractors.criteria.equilibrium.pivots import solve_for_pivots
from kernels.attractors.evidence import Equilibrium, Level
from kernels.runtime.pytrees import PerCell
from kernels.structure.structure import Structure
from kernels.system import linear
from kernels.system.elementary import STEEPEST
from kernels.system.field import TRACE, Field, Values
from kernels.system.reductions import every, some

ITERATIONS = 8
# It has converged when a step is this small, relative to the state. The error that remains is about the square.
CONVERGED = 1e-6
# At a simple root, each scaled rate is then below this fraction of the norm of its row of the Jacobian.
EXACT = 1e-10
# A diagonal entry below this fraction of its row, or an invasion rate below this fraction of its terms, counts as 0.
ROUNDING = 1e-12
# In a ratio, TRACE stands in for 0, so a state below this could balance it and make a root that the model lacks.
NEAR_TRACE = 1e10 * TRACE
# Shifts of the scaled Jacobian's diagonal. The first only keeps a row of zeros solvable. The second leads to a nearby
# point on a line of equilibria, where the iteration would otherwise fail, but hides any mode slower than itself.
_MIN_SHIFT, _NEUTRAL_SHIFT = 1e-15, 1e-9


class Guess(NamedTuple):
    """Where Newton's method starts, and what it may do."""

    parameters: PerCell
    values: PerCell  # (states)
    peak: PerCell  # (states) the largest absolute value so far
    frozen: PerCell  # (states) held at 0, and left out of the Jacobian
    reach: PerCell  # the search ends once it is this far from the guess, relative to each state's size
    neutral: PerCell  # the equilibrium need not be isolated
    start: PerCell | None  # (states) a point on the right level set, if anything is conserved


class _Scaled(NamedTuple):
    """The equations at a point, with each state in units of its size."""

    sizes: Array
    held: Array  # marks the states that are 0 and stay 0
    rates: Array
    matrix: Array  # the Jacobian under a constant history, among the states that are not held
    row_norms: Array  # the sum of the absolute values in each row, with the delayed terms counted separately


_Carry = tuple[int, Array, Array, Array]


def locate(structure: Structure, guess: Guess) -> Equilibrium:
    field, positive = Field(structure, tuple(guess.parameters)), structure.positive
    first = jnp.where(guess.frozen | (positive & (guess.values < 0)), 0.0, guess.values)
    least = np.where(structure.logs, np.where(structure.singular, NEAR_TRACE, 0.0), 1e-100)

    def iterate(carry: _Carry) -> _Carry:
        count, point, done, converged = carry
        step = _newton_step(field, point, guess)
        new, floor = point + step, 1e-3 * guess.peak
        # A positive state that one step all but removes is set to 0. Any other must converge relative to its own size.
        vanishing = positive & ((new <= -1e-3 * step) | (new < least))
        size = jnp.where(positive, jnp.where(vanishing, floor, new), jnp.abs(new) + floor)
        new = jnp.where(vanishing, 0.0, new)
        gone = jnp.abs(new - first) > guess.reach * jnp.maximum(jnp.abs(new), guess.peak)
        converged = jnp.where(done, converged, every(jnp.abs(step) <= CONVERGED * size))
        return count + 1, jnp.where(done, point, new), done | converged | some(gone), converged

    start = (0, first, guess.reach == 0, jnp.zeros_like(guess.frozen[0]))
    _, point, _, converged = lax.while_loop(lambda carry: (carry[0] < ITERATIONS) & ~carry[2].all(), iterate, start)
    return _described(field, point, guess, converged)


def _described(field: Field, point: Array, guess: Guess, converged: Array) -> Equilibrium:
    """The equilibrium at the last iterate, with its Jacobian, and whether it is a simple root."""
    structure, (rates, jacobian) = field.structure, linearise(field, point, guess.frozen)
    scaled, lost = _scaled(structure, point, rates, jacobian, guess), (point == 0) & structure.positive
    exact = every(scaled.held | (jnp.abs(scaled.rates) <= EXACT * scaled.row_norms))
    # An invasion rate stands alone in its row, so only its own terms can show that it is 0 but for rounding.
    gross = jnp.where(lost, jnp.stack(field.gross_growth(tuple(point))), scaled.row_norms)
    present, diagonal = jacobian[:, : structure.size], np.eye(structure.size, dtype=bool)[..., None]
    present = jnp.where(diagonal & (jnp.abs(present) <= ROUNDING * gross), 0.0, present)
    level = None
    if structure.conserved:
        level = _level(field, point, guess, scaled)
        level = level._replace(rows=level.rows * scaled.sizes[:, None] / scaled.sizes)
    # A lost state must have a rate of exactly 0. So must one with an infinite derivative, where any step is short.
    converged &= every((rates == 0) | (~lost & (scaled.row_norms < STEEPEST**0.5)))
    delayed = jacobian[:, structure.size :] if jacobian.shape[1] > structure.size else None
    return Equilibrium(point, lost, converged, exact, present, delayed, level)


def linearise(field: Field, point: Array, frozen: Array) -> tuple[Array, Array]:
    """The rates under a constant history, and their Jacobian with respect to every present and delayed value."""
    size, owners = len(point), field.structure.owners
    inputs = tuple(point[owner] for owner in owners)

    def rates_at(*values: Array) -> Values:
        return field.natural_rates(values[:size], values[size:], frozen)

    left_out = frozen[:, None] | _rows(frozen, owners)
    return jnp.stack(rates_at(*inputs)), jnp.where(left_out, 0.0, linear.jacobian(rates_at, inputs))


def _scaled(structure: Structure, point: Array, rates: Array, jacobian: Array, guess: Guess) -> _Scaled:
    held, owners = guess.frozen | (structure.positive & (point == 0) & (rates == 0)), structure.owners
    sizes = jnp.where(structure.positive & (point > 0), point, jnp.abs(point) + 1e-3 * guess.peak)
    sizes = jnp.where(sizes > 0, sizes, 1.0)
    inverses, columns = 1 / sizes, np.arange(len(point))
    jacobian = jnp.where(held[:, None] | _rows(held, owners), 0.0, jacobian * _rows(sizes, owners) * inverses[:, None])
    matrix = jacobian[:, : len(point)]
    for column, state in enumerate(structure.delayed_states, len(point)):
        matrix = matrix + jnp.where((columns == state)[:, None], jacobian[:, column, None], 0.0)
    row_norms = linear.total(jnp.abs(jacobian).swapaxes(0, 1))
    return _Scaled(sizes, held, jnp.where(held, 0.0, rates * inverses), matrix, row_norms)


def _newton_step(field: Field, point: Array, guess: Guess) -> Array:
    scaled = _scaled(field.structure, point, *linearise(field, point, guess.frozen), guess)
    unit, shift = 1 / (scaled.row_norms + 1e-290), jnp.where(guess.neutral, _NEUTRAL_SHIFT, _MIN_SHIFT)
    matrix, side = scaled.matrix * unit[:, None] - shift * np.eye(len(point))[..., None], -scaled.rates * unit
    if field.structure.conserved:
        level = _level(field, point, guess, scaled)
        rows = jnp.where(scaled.held, 0.0, level.rows)
        unit = 1 / linear.total(jnp.abs(rows).swapaxes(0, 1))
        matrix = jnp.where(level.pivots[:, None], rows * unit[:, None], matrix)
        side = jnp.where(level.pivots, level.side * unit, side)
    return linear.solve(jnp.concatenate([matrix, side[:, None]], axis=1))[:, 0] * scaled.sizes


def _level(field: Field, point: Array, guess: Guess, scaled: _Scaled) -> Level:
    def quantities(*values: Array) -> Values:
        return field.conserved(values)

    assert guess.start is not None
    gradients = jnp.where(guess.frozen, 0.0, linear.jacobian(quantities, tuple(point))) * scaled.sizes
    shortfalls = jnp.stack(quantities(*guess.start)) - jnp.stack(quantities(*point))
    return solve_for_pivots(gradients, shortfalls, jnp.where(scaled.held, 0.0, scaled.row_norms + 1e-100))


def _rows(array: Array, indices: list[int]) -> Array:
    return jnp.stack([array[index] for index in indices])
