"""The criterion for an invariant torus: two Lyapunov exponents are 0, and the orbit's extent does not change.

If the orthonormalised tangent vectors grow by g[1], g[2], ... e-folds in a batch (Benettin, Galgani, Giorgilli and
Strelcyn, Meccanica 15, 1980), the test is

    |g[1] + g[2]| < BOUNDED

with one more term for each conserved total that the vectors can change. It must hold in two consecutive batches, the
second of `Dynamics.torus_steps` or more. Both must have the same extremes, and the search between them must have come
close to no cycle. On a stroboscopic section no vector points along the orbit, so only one exponent is 0.
"""

import jax.numpy as jnp
import numpy as np

from kernels.attractors.cells import Cells, attractor, rotating
from kernels.attractors.criteria.chaos import IRREGULAR
from kernels.attractors.criteria.periodic.families import conserved_totals
from kernels.attractors.criteria.periodic.invasion import survivors_changed
from kernels.attractors.criteria.periodic.stillness import loop_size, period_of_forcing
from kernels.attractors.evidence import MIN_RADIUS
from kernels.attractors.stages import Options, Stage, Work
from kernels.dynamics.base import Dynamics
from kernels.outcome import Regime
from kernels.runtime.pytrees import assign
from kernels.system.coordinates import natural
from kernels.system.reductions import greatest, some, summed

# In a batch, areas on a torus change by less than this many e-folds.
BOUNDED = 4.0
MIN_PERIODS = 16  # of the forcing, in a batch


def check_torus(dynamics: Dynamics, options: Options, cells: Cells) -> Cells:
    """Test the cells at the end of a long batch in which the first tangent vector did not grow."""
    structure, orbit, section, lyapunov = dynamics.structure, cells.orbit, cells.section, cells.lyapunov
    growth, lost = section.tangents.growth, section.weights == 0
    zeros = (
        1 + structure.along + (0 if structure.stroboscopic and dynamics.finite else conserved_totals(structure, cells))
    )
    order, same_survivors = np.arange(len(growth))[:, None], ~survivors_changed(dynamics, cells)
    area_kept = (jnp.abs(summed(jnp.where(order < zeros, growth, 0.0))) < BOUNDED) & (zeros <= len(growth))
    change = jnp.abs(orbit.low - lyapunov.torus_low) + jnp.abs(orbit.high - lyapunov.torus_high)
    change *= jnp.where(lost | rotating(structure, orbit.low, orbit.high), 0.0, section.weights)
    time, size = orbit.time - section.start_time, jnp.ones(())
    if structure.stroboscopic:
        # Where areas are kept, shear stretches the first vector as much as it shrinks the second.
        area_kept |= jnp.abs(summed(jnp.where(order <= zeros, growth, 0.0))) < BOUNDED
        area_kept &= time >= MIN_PERIODS * period_of_forcing(cells)
        size = loop_size(structure, cells)  # its weights are relative to the states, not to the loop
    # Without a clearly negative exponent this may be a slow spiral onto a cycle, which only its shrinking gives away.
    attracts = some((order == zeros) & (growth < -5 * BOUNDED))
    steady = greatest(change) < size * jnp.where(attracts, 1e-2, 1e-4)
    is_open = (lyapunov.first_gap > size * MIN_RADIUS) & ~lyapunov.closing
    torus = area_kept & steady & (lyapunov.batch >= dynamics.torus_steps) & is_open
    extremes = {"torus_low": jnp.where(area_kept, orbit.low, jnp.nan), "torus_high": orbit.high}
    values = natural(structure, orbit.low), natural(structure, orbit.high), section.integrals / time
    exponent = {"exponent": growth[0] / time, "exponent_error": IRREGULAR / time}
    cells = assign(cells, same_survivors, lyapunov=extremes)
    return attractor(cells, torus & same_survivors, Regime.torus, lost, values, **exponent)


WORK = {Stage.TORUS: Work(check_torus, seldom=True)}
