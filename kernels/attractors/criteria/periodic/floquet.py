"""The stage after a return with tangent vectors: it tests for a cycle, and otherwise chooses how the search goes on.

If the returns are converging, the next section goes through the last one, perhaps after a shooting correction. A
period-doubled cycle crosses the section several times, so otherwise the section stays, and the search waits for a
crossing much closer to the section point. If none comes in time, the section is given up.
"""

import jax.numpy as jnp

from kernels.attractors.cells import Cells, enqueue, with_peaks
from kernels.attractors.criteria.periodic import returns, shooting
from kernels.attractors.criteria.periodic.cycles import LARGE_LOOP, check_cycle
from kernels.attractors.criteria.periodic.invasion import decline
from kernels.attractors.criteria.periodic.iteration import resume_plain_returns
from kernels.attractors.criteria.periodic.returns import Floquet, Return
from kernels.attractors.criteria.periodic.search import begin_run_if_due, end_search, fit_to_loop, give_up, new_section
from kernels.attractors.criteria.periodic.stillness import loop_size
from kernels.attractors.evidence import MAX_CORRECTION, MAX_RADIUS, MIN_RADIUS, TIGHTEST, LastReturn
from kernels.attractors.stages import Options, Stage, Work
from kernels.dynamics.base import Dynamics
from kernels.runtime.pytrees import PerCell, assign
from kernels.structure.structure import Structure
from kernels.system.reductions import length, times

# A multiplier within this of 1 magnifies errors enough to need a tighter tolerance.
WEAK = 0.03
MAX_ROUGHNESS = 1000.0  # the most by which mispredicted returns tighten it further
# Each return is charged this many steps of the budget, so that an orbit with very short returns is given up in time.
RETURN_COST = 500


def check_return(dynamics: Dynamics, options: Options, cells: Cells) -> Cells:
    structure, section = dynamics.structure, cells.section
    poincare = returns.read_return(structure, cells)
    floquet = returns.read_multipliers(dynamics, cells, poincare)
    # The solver's loop compares only the present state, but a delay equation has returned when its whole history has.
    returned = section.returned & (poincare.gap <= section.radius)
    predicted = shooting.as_predicted(structure, cells, poincare, floquet)
    cells = _note_misprediction(cells, poincare, returned & ~predicted)
    cells = with_peaks(structure, shooting.end_trial(dynamics, cells, poincare, floquet, returned, predicted))
    cells = assign(cells, returned, window={"large_loop": poincare.amplitude > LARGE_LOOP})
    cells = check_cycle(dynamics, options, cells, poincare, floquet, returned & cells.window.on_orbit)
    on_orbit = cells.window.on_orbit & cells.open
    again = on_orbit & returned
    if not dynamics.planar:
        again &= _is_converging(dynamics, cells, poincare, floquet, predicted)
        cells = _narrow_radius(structure, cells, poincare, floquet, on_orbit & returned, again)
    overdue = on_orbit & ~again & (cells.orbit.steps >= cells.search.deadline)
    trust = jnp.minimum(2 * cells.search.trust, MAX_CORRECTION)
    cells = assign(cells, again & predicted, search={"trust": trust})
    in_transit = dynamics.has_plain_returns and again & returns.is_in_transit(structure, cells, poincare)
    if structure.stroboscopic and dynamics.has_plain_returns:
        in_transit |= overdue & (cells.search.closest > MAX_CORRECTION) & (cells.orbit.steps < cells.lyapunov.due)
    cells = _plan_next_return(dynamics, options, cells, poincare, floquet, again, overdue)
    cells = resume_plain_returns(structure, cells, in_transit)
    closest = jnp.minimum(cells.search.closest, poincare.gap)
    cells = assign(cells, section.returned & ~cells.section.fresh, search={"closest": closest})
    if not dynamics.planar:
        cells = begin_run_if_due(dynamics, cells)
    return end_search(structure, options, cells, overdue)


def _note_misprediction(cells: Cells, poincare: Return, chosen: PerCell) -> Cells:
    """Very close to a cycle the Poincaré map is linear, so a wrong prediction there shows the solver's error."""
    linear = (jnp.maximum(poincare.gap, cells.last.moved) < 0.1 * MIN_RADIUS) & jnp.isfinite(cells.last.change[0])
    return assign(cells, chosen & linear, search={"mispredicted": True})


def _is_converging(dynamics: Dynamics, cells: Cells, poincare: Return, floquet: Floquet, predicted: PerCell) -> PerCell:
    """Marks the returns that seem to approach a fixed point. The others belong to a longer period, or to none."""
    search, modulus, gap = cells.search, floquet.modulus, poincare.gap
    orderly = (modulus < 1) | (floquet.monotone & (modulus < 2)) | (gap < 3 * poincare.noise) | search.unaligned
    flipping = shooting.is_flipping(cells, poincare, floquet)
    # After a Lyapunov run the transient is over, so the section is kept until a return nearly closes.
    orderly &= (cells.lyapunov.batch == dynamics.first_batch) | (gap < 10 * MIN_RADIUS)
    onward = returns.is_onward(dynamics.structure, cells, poincare)
    closer = predicted | flipping | onward | ~(gap > 0.5 * cells.last.gap)
    return (orderly | flipping) & closer & (gap < 0.5 * search.closest)


def _narrow_radius(
    structure: Structure, cells: Cells, poincare: Return, floquet: Floquet, returned: PerCell, again: PerCell
) -> Cells:
    """Shrink the radius within which a crossing counts as a return.

    A new section should ignore the other loops within one period, and one that stays should report only a return that
    is much closer than this one.
    """
    search, gap = cells.search, poincare.gap
    cells = assign(cells, returned & (cells.section.radius >= MAX_RADIUS), lyapunov={"first_gap": gap})
    size = loop_size(structure, cells) if structure.stroboscopic else 1.0  # of the loop, in gaps
    closing = returned & (gap < size * MIN_RADIUS) & ~search.unaligned & (floquet.leading(floquet.distances(1)) > 0.02)
    radius = jnp.where(again, jnp.minimum(8 * gap + 8 * search.trust**2, search.closest / 2), gap / 2)
    cells = assign(cells, closing, lyapunov={"closing": True})
    return assign(cells, returned, section={"radius": radius.clip(MIN_RADIUS, MAX_RADIUS)})


def _plan_next_return(
    dynamics: Dynamics,
    options: Options,
    cells: Cells,
    poincare: Return,
    floquet: Floquet,
    again: PerCell,
    overdue: PerCell,
) -> Cells:
    """Set the next section, tolerance and any correction of the cells that go round `again` or are `overdue`."""
    search, orbit, weakness = cells.search, cells.orbit, jnp.abs(1 - floquet.modulus)
    along, correcting = shooting.plan_correction(dynamics, cells, poincare, floquet)
    correcting &= again & ~search.unaligned & (options.shooting > 0) & dynamics.can_shoot
    along = jnp.where(correcting, along, 0.0)
    cells = assign(cells, True, search={"along": along, "shift": dynamics.shift(cells.section, floquet.last, along)})
    cells = assign(cells, correcting, search={"on_trial": True, "relaxing": True, "corrected": True})
    cells = enqueue(cells, correcting, Stage.SHOOTING)
    isolated = correcting & (weakness < WEAK) & (poincare.gap > 100 * poincare.noise)
    cells = assign(cells, isolated, search={"isolated": True})
    # Only a loop that nearly closes has multipliers worth resolving.
    tightness = jnp.maximum(weakness, poincare.gap) / WEAK
    changes = {
        "tightness": jnp.where(tightness < 1, jnp.maximum(tightness, TIGHTEST), 1.0),
        "roughness": jnp.minimum(jnp.where(search.mispredicted, 10, 1) * search.roughness, MAX_ROUGHNESS),
        "mispredicted": False,
        "returns": search.returns + 1,
        "unaligned": False,
    }
    budget = jnp.maximum(cells.notes.budget - RETURN_COST, orbit.steps + 1)
    last = _as_last_return(dynamics.structure, cells, poincare, floquet, times(floquet.last, along))
    cells = assign(cells, again, search=changes, last=last, notes={"budget": budget})
    if dynamics.return_steps:
        cells = assign(cells, again, lyapunov={"due": cells.lyapunov.due - dynamics.return_steps})
    cells = fit_to_loop(dynamics, options, give_up(cells, overdue), again | overdue)
    # Allow twice the steps of this return, and more at a tighter tolerance, since they grow as its fifth root.
    expected = 2 * (orbit.steps - search.first_step) * jnp.maximum(orbit.rtol / cells.orbit.rtol, 1.0) ** 0.2 + 32
    return new_section(cells, again, jnp.where(correcting, expected, jnp.maximum(expected, search.patience)))


def _as_last_return(
    structure: Structure, cells: Cells, poincare: Return, floquet: Floquet, correction: PerCell
) -> LastReturn:
    extents, move = returns.extents(structure, cells), poincare.residual + correction
    return LastReturn(
        poincare.period,
        floquet.log_modulus,
        floquet.monotone,
        poincare.gap,
        moved=length(move) / poincare.size,
        residual=poincare.residual * extents,
        move=move * extents,
        change=returns.change_in_residual(poincare, floquet, move) * extents,
        decline=decline(structure, cells),
        high=cells.orbit.high,
    )


WORK = {Stage.FLOQUET: Work(check_return, equations=False)}
