"""The test for a steady state: the orbit lies in a trapping region of a stable equilibrium, or is at rest on one.

In the coordinates of the eigenmodes, the amplitude a of a mode that contracts at the rate c obeys a' <= -c a + |r|,
where r is its part of the nonlinear terms. A region with the side s in that mode traps the orbit if, for every mode,

    max |r| / s < c / 2

on its surface. This estimates the basin of attraction by Lyapunov's method (Khalil, Nonlinear Systems, 2002, chapter
8), but from samples of r, so it is evidence and not proof. Where that region is tiny or does not exist, the orbit must
come within AT_REST of the equilibrium.

`find_candidate` and `assess` are the two halves of the test. The eigenvalues are found between them.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from kernels.attractors.criteria.equilibrium.newton import Guess, locate
from kernels.attractors.criteria.equilibrium.regions import is_trapping
from kernels.attractors.criteria.equilibrium.remainder import Region
from kernels.attractors.evidence import Candidate, Equilibrium
from kernels.dynamics.base import Dynamics
from kernels.dynamics.modes import Modes
from kernels.runtime.pytrees import PerCell
from kernels.structure.structure import ABSENT, Structure
from kernels.system.coordinates import shortest
from kernels.system.elementary import density
from kernels.system.field import FROM_TRACES, Field
from kernels.system.linear import product, total
from kernels.system.reductions import every

# Distances from the equilibrium, relative to each state's size.
NEARBY = 0.25  # beyond this, samples of the nonlinear terms are too sparse to be evidence
NEARBY_IF_NONLINEAR = 1e-3  # if a conserved quantity is nonlinear: the region is only tangent to its level set
AT_REST = 1e-5  # within this, the orbit has arrived, even if the equilibrium is only neutrally stable
# In an orbit that has stopped, a stable mode must have had this many of its time constants in which to decay.
RELAXED = 5.0
# An eigenvalue beyond this comes from a root such as sqrt(x) at 0, which has no derivative.
NO_SLOPE = 1e30


class Snapshot(NamedTuple):
    """What the test needs to know of an orbit at the end of a window."""

    parameters: PerCell
    state: PerCell  # (states) in the solver's coordinates
    rate: PerCell  # (states)
    peak: PerCell  # (states) the largest absolute value so far
    frozen: PerCell  # (states) the populations that are absent, or dying out together
    together: PerCell  # some are dying out together
    reach: PerCell  # how far to look for an equilibrium, relative to each state's size; 0 for not at all
    past: PerCell | None  # (2, remembered states) the extremes of the history
    start: PerCell | None  # (states) a point on the right level set, if anything is conserved
    # The time, if the orbit has been seen to stop, and otherwise 0. The dying states of such an orbit are given as 0.
    stopped: PerCell


class Assessment(NamedTuple):
    settled: PerCell  # the orbit converges to the equilibrium
    stable: PerCell  # the equilibrium is stable, whether or not the orbit goes there
    point: PerCell  # (states)
    lost: PerCell  # (states)
    exponent: PerCell


def find_candidate(dynamics: Dynamics, orbit: Snapshot) -> Candidate:
    """Find the equilibrium nearest to the orbit, and its Jacobian in suitable units."""
    structure = dynamics.structure
    values, stopped = _natural(structure.logs, orbit.state), orbit.stopped > 0
    # An orbit that has stopped keeps its present level set, which differs from the start's by the solver's error.
    start = None if orbit.start is None else jnp.where(stopped, values, orbit.start)
    guess = Guess(orbit.parameters, values, orbit.peak, orbit.frozen, 2 * orbit.reach, stopped, start)
    found = locate(structure, guess)
    size = jnp.abs(found.point)
    scale = jnp.where(structure.positive & ~found.lost, size, jnp.maximum(size, orbit.peak))
    scale = jnp.where(scale == 0, 1.0, scale)
    offset = jnp.where(orbit.frozen, 0.0, _offset(structure, orbit, values, found.point))
    flat = not dynamics.finite or all(each.weights for each in structure.conserved)
    nearby = every(jnp.abs(offset) <= (NEARBY if flat else NEARBY_IF_NONLINEAR) * scale)
    matrix, norm = _on_level(dynamics, orbit, found, scale)
    usable = found.converged & _has_jacobian(structure, orbit, found) & (norm < 1e300)
    # Only the orbit can show that a state with no invasion rate is dying, and not just very rare.
    usable &= ~stopped | every(~found.lost | orbit.frozen | (values == 0))
    return Candidate(found, scale, matrix, offset, nearby, usable & (nearby | (orbit.reach > NEARBY)))


def assess(dynamics: Dynamics, orbit: Snapshot, candidate: Candidate, modes: Modes) -> Assessment:
    """Decide whether the orbit converges to the candidate. The frame of `modes` is in the states' own units."""
    structure, found, stopped = dynamics.structure, candidate.equilibrium, orbit.stopped > 0
    exponent = jnp.where(jnp.abs(modes.spectrum.exponent) < FROM_TRACES, 0.0, modes.spectrum.exponent)
    trapped = _trapped(dynamics, orbit, candidate, modes) & candidate.nearby & ~orbit.together & ~stopped
    # At a multiple root the eigenvalue that is found shows only from which side the orbit comes.
    neutral = (exponent == 0) | ((exponent < 0) & ~found.exact)
    attracts = jnp.where(stopped, neutral | (exponent * orbit.stopped < -RELAXED), found.exact & (exponent < 0))
    pinned = orbit.frozen if found.level is None or not dynamics.finite else orbit.frozen | found.level.pivots
    meaningless = orbit.together | every(orbit.frozen) | (exponent < -NO_SLOPE)
    meaningless |= _on_switch(structure, orbit, candidate, modes)
    return Assessment(
        settled=candidate.usable & (((exponent < 0) & trapped) | (attracts & _at_rest(structure, orbit, candidate))),
        stable=candidate.usable & (exponent < 0),
        point=jnp.where(jnp.abs(found.point) < 1e-15 * candidate.scale, 0.0, found.point),
        lost=found.lost,
        exponent=jnp.where(meaningless, jnp.nan, jnp.where((stopped & neutral) | every(pinned), 0.0, exponent)),
    )


def _natural(logs: np.ndarray, state: Array) -> Array:
    """The states themselves, as the equations see them: a density that is not absent never underflows to 0."""
    rows = zip(state, logs, strict=True)
    return jnp.stack([jnp.where(row > ABSENT, density(row), 0.0) if log else row for row, (log,) in rows])


def _offset(structure: Structure, orbit: Snapshot, values: Array, point: Array) -> Array:
    """The vector from the equilibrium to the orbit, or in a delay equation to the furthest values in its history."""
    offset, remembered = list(values - point), structure.remembered
    for extreme in () if orbit.past is None else orbit.past:
        for row, value in zip(remembered, _natural(structure.logs[remembered], extreme), strict=True):
            past = shortest(value - point[row], structure.turns[row])
            offset[row] = jnp.where(jnp.abs(past) > jnp.abs(offset[row]), past, offset[row])
    return jnp.stack(offset)


def _on_level(dynamics: Dynamics, orbit: Snapshot, found: Equilibrium, scale: Array) -> tuple[Array, Array]:
    """The Jacobian on the level set, in units of `scale`, and its norm.

    Frozen states and pivots get an eigenvalue so negative that it cannot lead. For a delay equation, the restriction to
    the level set is left to the host.
    """
    structure = dynamics.structure
    units, matrix, idle = scale[None] * (1 / scale)[:, None], found.present, orbit.frozen
    if found.level is not None and dynamics.finite:
        idle |= found.level.pivots
        matrix = jnp.where(idle[:, None] | idle, 0.0, product(matrix, found.level.embedding()))
    matrix *= units
    norm = total(total(jnp.abs(matrix)))
    if found.delayed is not None:
        norm += total(total(jnp.abs(found.delayed * units[:, np.array(structure.delayed_states)])))
    return matrix - jnp.where(np.eye(structure.size, dtype=bool)[..., None] & idle, 3 * norm + (norm == 0), 0.0), norm


def _has_jacobian(structure: Structure, orbit: Snapshot, found: Equilibrium) -> Array:
    """Where a ratio is 0/0 there is no Jacobian, and what happens depends on the direction of approach."""
    few = total((structure.ratios & found.lost & ~orbit.frozen).astype(int)) < 2
    if not structure.denominators:
        return few
    return few | every(jnp.stack(Field(structure, tuple(orbit.parameters)).denominators(tuple(found.point))) != 0)


def _on_switch(structure: Structure, orbit: Snapshot, candidate: Candidate, modes: Modes) -> Array | bool:
    """Marks an equilibrium that switches hold in every direction. Its eigenvalues reflect only their layers' width."""
    if not structure.switches:
        return False
    point = tuple(candidate.equilibrium.point)
    past = tuple(point[state] for state in structure.delayed_states)
    shares = jnp.stack(Field(structure, tuple(orbit.parameters)).shares(point, past))
    return ((shares > 0) & (shares < 1)).any(axis=0) & (modes.spectrum.exponent < -1e-2 * modes.spectrum.radius)


def _trapped(dynamics: Dynamics, orbit: Snapshot, candidate: Candidate, modes: Modes) -> Array:
    """Marks the orbits inside a trapping region, which lies in their level set if anything is conserved."""
    if (level := candidate.equilibrium.level) is not None and dynamics.finite:
        frame, inverse = product(level.embedding(), modes.frame), jnp.where(level.pivots, 0.0, modes.inverse)
        modes = modes._replace(frame=frame, inverse=inverse)
    region = Region(orbit.parameters, candidate.equilibrium, orbit.frozen, modes, candidate.offset)
    return is_trapping(dynamics, region, candidate.usable & candidate.nearby)


def _at_rest(structure: Structure, orbit: Snapshot, candidate: Candidate) -> Array:
    """Marks the orbits that have arrived. This covers merging modes, lines of equilibria and algebraic decay."""
    found = candidate.equilibrium
    size = jnp.where(structure.positive & (found.point > 0), found.point, jnp.abs(found.point) + 1e-3 * candidate.scale)
    # It is not enough for a lost state to be rare: it must be falling at about its invasion rate.
    invasion = jnp.stack([found.present[row, row] for row in range(structure.size)])
    falling = (orbit.rate <= invasion / 2) & (structure.singular | (orbit.rate >= 2 * invasion))
    tested = structure.factored & found.lost & ~orbit.frozen & (invasion < -FROM_TRACES)
    return every((jnp.abs(candidate.offset) <= AT_REST * size) & (falling | ~tested))
