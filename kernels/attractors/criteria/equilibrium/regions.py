"""Looking for a trapping region: the sides to try, and whether every one of them shrinks.

The first region is wide: it leaves each fast mode ample room for what the slow ones force in it. But on a slow manifold
the orbit uses none of that room, and the nonlinear terms that are sampled there outweigh the slow contraction. So a
thin region is tried next, and then that one with each side widened just enough to hold what is forced in it.
"""

import jax.numpy as jnp
from jax import Array, lax

from kernels.attractors.criteria.equilibrium.remainder import Region, mode_amplitudes, nonlinearity
from kernels.dynamics.base import Dynamics
from kernels.dynamics.modes import Modes
from kernels.system.reductions import every, greatest

# The fraction of the linear contraction that the nonlinear terms may undo, and the fraction that a side is fitted for.
MARGIN, FITTED = 0.5, 0.2
# The shortest side of a wide region and of a thin one, as fractions of the longest.
WIDE, THIN = 0.3, 1e-6
# There is a slow manifold if the fastest mode contracts this many times as fast as the slowest.
SEPARATED = 30.0
ATTEMPTS = 3

_Carry = tuple[Array, Array, Array]


def is_trapping(dynamics: Dynamics, region: Region, wanted: Array) -> Array:
    """Marks the orbits inside a region of which every side shrinks. Only those `wanted` get further attempts."""
    amplitudes, contraction = mode_amplitudes(dynamics, region), region.modes.contraction
    longest, slowest = greatest(amplitudes), -greatest(-contraction)
    wide = jnp.maximum(amplitudes, longest * jnp.maximum(jnp.sqrt(slowest / contraction), WIDE))
    thin = jnp.maximum(amplitudes, longest * THIN)
    has_slow_manifold = wanted & (slowest > 0) & (greatest(contraction) > SEPARATED * slowest)

    def attempt(carry: _Carry) -> _Carry:
        count, sides, trapped = carry
        quadratic, higher = nonlinearity(dynamics, region, sides)
        trapped |= _shrinks(region.modes, quadratic, higher) & ((count == 0) | has_slow_manifold)
        fitted = jnp.clip(sides * (quadratic + higher) / (FITTED * contraction), sides, wide)
        return count + 1, jnp.where(count == 0, thin, fitted), trapped

    def is_open(carry: _Carry) -> Array:
        count, _, trapped = carry
        return (count == 0) | ((count < ATTEMPTS) & (has_slow_manifold & ~trapped).any())

    return lax.while_loop(is_open, attempt, (jnp.array(0), wide, jnp.zeros_like(wanted)))[-1]


def _shrinks(modes: Modes, quadratic: Array, higher: Array) -> Array:
    """Whether the contraction of every mode outweighs its nonlinear terms.

    Round a spiral the quadratic terms average out, leaving their square over the frequency, as in the Hopf normal form.
    So the region shrinks as the square root of the distance to a Hopf point, and not in proportion to it.
    """
    distortion = greatest(quadratic / jnp.maximum(modes.spectrum.gap, modes.contraction))
    averaged = quadratic * jnp.where(distortion < 0.25, distortion, 1.0)
    return every((modes.contraction > 0) & (averaged + higher < MARGIN * modes.contraction))
