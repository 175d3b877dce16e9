"""Shooting for a cycle: Newton's method on P(p) = p, which saves the thousands of returns of a weak attraction.

The orbit is moved towards the solution of

    (I - DP) dp = P(p) - p

by no more than a trust radius (Parker and Chua, Practical Numerical Algorithms for Chaotic Systems, 1989). Such a
correction is not the orbit's own motion, and might take it to another attractor. So the next return is a trial: unless
it comes out as the linearisation predicted, the orbit is put back where it was.
"""

import jax.numpy as jnp

from kernels.attractors.cells import Cells, absent, enqueue
from kernels.attractors.criteria.periodic.invasion import DECLINING, RARE, decline, greatest_share
from kernels.attractors.criteria.periodic.returns import Floquet, Return, change_in_residual, segment_weights
from kernels.attractors.criteria.periodic.search import new_section
from kernels.attractors.criteria.periodic.stillness import loop_size, period_of_forcing
from kernels.attractors.evidence import MIN_RADIUS, Fallback
from kernels.attractors.stages import Options, Stage, Work
from kernels.dynamics.base import Dynamics
from kernels.runtime.pytrees import PerCell, assign
from kernels.structure.structure import Structure
from kernels.system.reductions import dot, every, how_many, length, some, times

# A fading population matters above this many gaps, relative to its peak. A multiplier this close to 1 counts as 1.
FADING = 1e-3
# The longest correction of a subharmonic, as a share of its extent: in general, and beside a fold or a flip.
SLIGHT, NEAR_BIFURCATION = 1e-3, 1e-2


def as_predicted(structure: Structure, cells: Cells, poincare: Return, floquet: Floquet) -> PerCell:
    """Marks the returns whose residual has changed since the last one as the mean of their two derivatives predicts."""
    weights, last = segment_weights(structure, cells), cells.last
    earlier, move, expected = weights * last.residual, weights * last.move, weights * last.change
    change = (expected + change_in_residual(poincare, floquet, move)) / 2
    # The trapezium rule holds only if the two derivatives are alike.
    errors = poincare.residual - earlier - change, (change - expected) / 2
    # Where one slow mode moves the orbit, only the error along that move matters.
    along_move = jnp.maximum(*(jnp.abs(dot(each, move)) for each in errors)) / length(move)
    mismatch = jnp.where(last.monotone, along_move, jnp.maximum(*map(length, errors)))
    return mismatch <= 0.5 * length(earlier) + 3 * poincare.noise * poincare.size


def end_trial(
    dynamics: Dynamics, cells: Cells, poincare: Return, floquet: Floquet, returned: PerCell, predicted: PerCell
) -> Cells:
    """Accept or undo the corrections whose trial has ended, and mark the windows that followed the true orbit."""
    search, last, orbit = cells.search, cells.last, cells.orbit
    before, now = jnp.exp(last.log_modulus), floquet.modulus
    # If attraction has turned into repulsion, the correction may have passed over a cycle and the edge of its basin.
    allowed = jnp.where(last.moved < 2 * MIN_RADIUS, jnp.where(now < 1, jnp.inf, 0.0), 0.5 * (1 - before))
    alike = jnp.where(last.monotone, (before >= 1) | (now < 1), jnp.abs(now - before) < allowed)
    # Near a period doubling, the double loop may converge on the single one, whose return comes in half the time.
    halved = (jnp.abs(2 * poincare.period / last.period - 1) < 0.01) & (poincare.gap < 2 * MIN_RADIUS)
    unconfirmed = search.on_trial & ~(returned & ((predicted & alike) | halved))
    again = unconfirmed & returned & search.relaxing & (not dynamics.planar)
    undone = unconfirmed & ~again & (returned | (orbit.steps >= search.deadline) | ~every(jnp.isfinite(orbit.rate)))
    cells = assign(cells, True, window={"on_orbit": ~unconfirmed}, search={"on_trial": unconfirmed & ~undone})
    # Corrections towards an attracting cycle deepen the troughs too, which is no evidence of a heteroclinic cycle.
    cells = assign(cells, unconfirmed & ~undone & (last.log_modulus < 0), asymptotics={"troughs": {"recoveries": 0}})
    cells = assign(cells, again, search={"relaxing": False})
    trust, allowance = jnp.minimum(search.trust, last.moved) / 4, search.deadline - search.first_step
    cells = assign(cells, undone, search={"trust": trust}, last={"change": jnp.nan, "period": jnp.nan})
    cells = new_section(cells, again | undone, jnp.where(again, allowance, jnp.maximum(allowance, search.patience)))
    return enqueue(cells, undone, Stage.SHOOTING)


def is_flipping(cells: Cells, poincare: Return, floquet: Floquet) -> PerCell:
    """Marks returns that alternate about a nearby cycle, with a multiplier near -1.

    Whether that cycle is stable can be told only on the cycle itself, so a correction is allowed even if it seems to
    repel.
    """
    close = (poincare.gap < jnp.minimum(2 * MIN_RADIUS, cells.search.trust)) & (poincare.gap > 10 * poincare.noise)
    return close & (floquet.leading(floquet.distances(-1)) < 0.2)


def plan_correction(dynamics: Dynamics, cells: Cells, poincare: Return, floquet: Floquet) -> tuple[PerCell, PerCell]:
    """The correction from the end of the return, in the frame there, and a mask of the cells that should take it."""
    structure, trust, modulus = dynamics.structure, cells.search.trust, floquet.modulus
    along = times(floquet.stretch, floquet.newton)
    reach = length(along) / poincare.size
    along = along * jnp.minimum(trust / reach, 1.0)
    worthwhile = (poincare.gap > poincare.noise) & (poincare.gap < trust) & (reach > poincare.noise) & (modulus > 1e-3)
    # If the leading mode does not account for the gap, it may be a conserved quantity, which a correction would change.
    worthwhile &= length(floquet.newton) / poincare.size * floquet.leading(floquet.distances(1)) > 0.3 * poincare.gap
    safe = (modulus < 1) | (floquet.monotone & (modulus < 2) & every(floquet.leads | (floquet.moduli < 1)))
    if (plain := structure.positive & ~structure.logs).any():
        worthwhile &= every(~plain | (dynamics.shift(cells.section, floquet.last, along) >= -0.5 * cells.orbit.state))
    if not dynamics.planar:
        worthwhile &= ~_pushed_along_a_family(structure, cells, poincare, floquet)
    if structure.angles.any():  # every return on a torus asks for one, which would keep the Lyapunov run from starting
        worthwhile &= cells.orbit.steps < cells.lyapunov.due
    if structure.stroboscopic:
        worthwhile &= _is_not_on_a_circle(dynamics, cells, poincare, reach)
        worthwhile &= _stays_in_its_basin(structure, cells, poincare, floquet, reach)
        # A population in a long trough would come back too soon, or too common, if the others skipped ahead.
        worthwhile &= (reach < trust) | ~some((cells.section.weights == 0) & ~absent(structure, cells))
    return along, worthwhile & (safe | is_flipping(cells, poincare, floquet))


def apply_correction(dynamics: Dynamics, options: Options, cells: Cells) -> Cells:
    """Apply the planned correction in the cells that are on trial, and undo the last one in the others."""
    orbit, section, search, saved = cells.orbit, cells.section, cells.search, cells.fallback
    vectors = section.tangents and section.tangents.present
    present = Fallback(orbit.state, orbit.time, orbit.step, vectors, orbit.history, section.past)
    ahead = {"state": orbit.state + search.shift, "history": dynamics.shifted_history(orbit, section, search.along)}
    back = {"state": saved.state, "time": saved.time, "step": saved.step, "history": saved.history}
    # Were every cell's fallback overwritten, XLA would first copy the saved histories of the whole pool.
    cells = assign(cells, search.on_trial, fallback=present, orbit=ahead)
    tangents = {"tangents": {"present": saved.tangents}, "past": saved.past}
    return assign(cells, ~search.on_trial, orbit=back, section=tangents)


def _is_not_on_a_circle(dynamics: Dynamics, cells: Cells, poincare: Return, reach: PerCell) -> PerCell:
    """On an invariant circle every return asks for a long correction, which would keep the Lyapunov run from starting.

    So none is made once that run is due. After it, only an orbit of one period is sought from afar.
    """
    is_first = (cells.lyapunov.batch == dynamics.first_batch) | (poincare.period < 1.5 * period_of_forcing(cells))
    is_near = reach < 0.03 * loop_size(dynamics.structure, cells)
    return (cells.orbit.steps < cells.lyapunov.due) & (is_first | is_near)


def _stays_in_its_basin(
    structure: Structure, cells: Cells, poincare: Return, floquet: Floquet, reach: PerCell
) -> PerCell:
    """Subharmonics coexist in thin, interleaved basins, so a return of several periods is corrected only slightly."""
    is_weak = floquet.monotone & (floquet.leading(floquet.distances(1)) < 0.02)
    limit = jnp.where(is_weak, NEAR_BIFURCATION, SLIGHT) * loop_size(structure, cells)
    return (poincare.period < 1.5 * period_of_forcing(cells)) | (reach < limit) | is_flipping(cells, poincare, floquet)


def _pushed_along_a_family(structure: Structure, cells: Cells, poincare: Return, floquet: Floquet) -> PerCell:
    """Marks the orbits whose gap a dying population can account for, while the others have a multiplier near 1.

    Those others may lie in a family of closed orbits, where a correction would change the answer.
    """
    share, counted = greatest_share(structure, cells), cells.section.weights > 0
    units = how_many(floquet.distances(1) < FADING)
    left_out = ~counted & (share > FADING * poincare.gap) & (units > 0)
    # A population that is not yet left out has a multiplier near 1 itself, so there must be a second.
    falling = (share < 1e3 * RARE) & (decline(structure, cells) < -DECLINING)
    return some(left_out | (counted & structure.positive & falling & (units > 1)))


WORK = {Stage.SHOOTING: Work(apply_correction, equations=False, history=True)}
