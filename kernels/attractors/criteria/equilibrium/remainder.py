"""The size of the nonlinear terms around an equilibrium, out to where the orbit is.

The Taylor remainder r(y) = f(x + y) - J y is sampled on the surface of a region around the equilibrium x. Samples at y
and y/2 split it into a quadratic part and the rest, taken to be cubic:

    quadratic = 8 r(y/2) - r(y),  higher = 2 r(y) - 8 r(y/2)
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from kernels.attractors.evidence import Equilibrium
from kernels.dynamics.base import Dynamics
from kernels.dynamics.modes import Modes
from kernels.runtime.pytrees import PerCell
from kernels.system.field import Field
from kernels.system.linear import times
from kernels.system.rows import stack


class Region(NamedTuple):
    """A region around an equilibrium that holds the orbit: an interval for each real mode, and a disc for a spiral."""

    parameters: PerCell
    equilibrium: Equilibrium
    frozen: PerCell  # (states)
    modes: Modes
    offset: PerCell  # (states) from the equilibrium to the orbit


def mode_amplitudes(dynamics: Dynamics, region: Region) -> Array:
    """The orbit's distance from the equilibrium in each mode, which is the least that the region's side can be."""
    return jnp.sqrt(dynamics.sum_by_mode(region.modes, stack(times(region.modes.inverse, list(region.offset))) ** 2))


def nonlinearity(dynamics: Dynamics, region: Region, sides: Array) -> tuple[Array, Array]:
    """For each mode, the largest quadratic and higher-order terms on the region, divided by that mode's side."""
    structure, equilibrium, modes = dynamics.structure, region.equilibrium, region.modes
    field, size, owners = Field(structure, tuple(region.parameters)), structure.size, structure.owners
    by_mode = partial(dynamics.sum_by_mode, modes)
    spread = jnp.broadcast_to(_directions(len(owners))[..., None], (len(owners), 2 * len(owners) + 1, sides.shape[-1]))
    surface = spread * lax.rsqrt(jnp.maximum(by_mode(spread**2), 0.25))
    directions = [row * sides[owner] for owner, row in zip(owners, surface, strict=True)]
    # The frame of a delay equation is diagonal.
    past = [modes.frame[state, state] * row for state, row in zip(owners[size:], directions[size:], strict=True)]
    offsets = []
    for owner, row in zip(owners, times(modes.frame, directions[:size]) + past, strict=True):
        row = jnp.concatenate([row, region.offset[owner][None]])
        offsets.append(jnp.where(region.frozen[owner], 0.0, jnp.where(equilibrium.lost[owner], jnp.abs(row), row)))
    jacobian = [each for each in (equilibrium.present, equilibrium.delayed) if each is not None]
    linear = times(jnp.concatenate(jacobian, axis=1), offsets)

    def remainder(share: float) -> list[Array]:
        values = tuple(equilibrium.point[owner] + share * row for owner, row in zip(owners, offsets, strict=True))
        rates = field.natural_rates(values[:size], values[size:], region.frozen)
        excess = [rate - share * part for rate, part in zip(rates, linear, strict=True)]
        return times(modes.inverse, [jnp.where(region.frozen[row], 0.0, excess[row]) for row in range(size)])

    pairs = list(zip(remainder(1.0), remainder(0.5), strict=True))
    quadratic, higher = [8 * half - whole for whole, half in pairs], [2 * whole - 8 * half for whole, half in pairs]
    return _largest(quadratic, by_mode) / sides, _largest(higher, by_mode) / sides


def _largest(samples: list[Array], by_mode: Callable[[Array], Array]) -> Array:
    """Each mode's largest norm over the samples. Without a loop, XLA would compile the remainder once a sample."""
    whole = stack(samples)

    def widen(sample: Array, most: Array) -> Array:
        return jnp.maximum(most, by_mode(lax.dynamic_index_in_dim(whole, sample, 1, keepdims=False) ** 2))

    return jnp.sqrt(lax.fori_loop(0, whole.shape[1], widen, jnp.zeros_like(whole[:, 0])))


def _directions(dimension: int) -> np.ndarray:
    """Sample directions, as columns, that are spread evenly over every pair of axes: a pentagon in the plane."""
    angles = 2 * np.pi * np.arange(2 * dimension + 1) / (2 * dimension + 1)
    return np.array([np.cos((axis // 2 + 1) * angles - axis % 2 * np.pi / 2) for axis in range(dimension)])
