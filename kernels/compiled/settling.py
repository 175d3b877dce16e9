"""Has the orbit settled? Newton finds an equilibrium, it is stable, and the orbit is too close to escape.

The test has two halves, `approach` and `verdict`, with the equilibrium's eigenvalues in between.
"""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from kernels.compiled.modes import Modes, Spectrum, planar_modes
from kernels.compiled.newton import Guess, Located, locate
from kernels.compiled.remainder import Neighbourhood, nonlinearity
from kernels.stepping.state import Rows
from kernels.structure.structure import Structure
from kernels.system.elementary import density
from kernels.system.linear import total

# Distances from the equilibrium, relative to each state's size.
NEARBY = 0.25  # beyond this, samples of the nonlinear terms are too sparse to be evidence
AT_REST = 1e-5  # within this, the orbit has arrived, even if the equilibrium is only neutrally stable
# The share of the linear contraction that the nonlinear terms may undo.
MARGIN = 0.5
# An eigenvalue this small beside the largest is 0.
ROUNDING = 1e-12
# A slope beyond this is that of a root such as sqrt(x) at 0, which has none.
NO_SLOPE = 1e30


class Probe(NamedTuple):
    """An orbit at the end of a round."""

    parameters: Rows
    state: Rows  # (states) in the solver's coordinates
    rate: Rows  # (states)
    peak: Rows  # (states) the largest size that each has had
    frozen: Rows  # (states) the populations that are absent, or dying out together
    together: Rows  # some are dying out together
    reach: Rows  # how far to look for an equilibrium, relative to each state's size; 0 for not at all
    past: Rows | None  # (2, remembered states) the extremes of the history


class Candidate(NamedTuple):
    equilibrium: Located
    scale: Rows  # (states) the unit of each
    matrix: Rows  # (states, states) the Jacobian in those units, in which no frozen state can lead
    offset: Rows  # (states) from the equilibrium to the orbit
    nearby: Rows
    usable: Rows  # it was found within reach, and has a Jacobian


class Verdict(NamedTuple):
    settled: Rows
    stable: Rows
    point: Rows  # (states)
    lost: Rows  # (states)
    exponent: Rows


def approach(structure: Structure, probe: Probe) -> Candidate:
    values = _natural(structure.logs, probe.state)
    found = locate(structure, Guess(probe.parameters, values, probe.peak, probe.frozen, 2 * probe.reach))
    size = jnp.abs(found.point)
    scale = jnp.where(structure.populations & ~found.lost, size, jnp.maximum(size, probe.peak))
    scale = jnp.where(scale == 0, 1.0, scale)
    offset = jnp.where(probe.frozen, 0.0, _offset(structure, probe, values, found.point))
    nearby = _all(jnp.abs(offset) <= NEARBY * scale)
    # Where a ratio is 0/0 there is no Jacobian, and what happens depends on the direction of approach.
    smooth = total((structure.ratios & found.lost & ~probe.frozen).astype(int)) < 2
    units = scale[None] * (1 / scale)[:, None]
    matrix = found.present * units
    pace = total(total(jnp.abs(matrix)))
    if structure.delays:
        pace += total(total(jnp.abs(found.delayed * units[:, np.array(structure.delayed_states)])))
    matrix -= jnp.where(np.eye(structure.size, dtype=bool)[..., None] & probe.frozen, 3 * pace + (pace == 0), 0.0)
    usable = found.converged & smooth & (pace < 1e300) & (nearby | (probe.reach > NEARBY))
    return Candidate(found, scale, matrix, offset, nearby, usable)


def verdict(structure: Structure, probe: Probe, near: Candidate, modes: Modes) -> Verdict:
    """The frame of the modes is in the states' own units."""
    spectrum, point = modes.spectrum, near.equilibrium.point
    trapped = _trapped(structure, probe, near, modes) & near.nearby & ~probe.together
    meaningless = probe.together | _all(probe.frozen) | (spectrum.exponent < -NO_SLOPE)
    return Verdict(
        settled=near.usable & (trapped | _at_rest(structure, probe, near, spectrum)),
        stable=near.usable & (spectrum.exponent < 0),
        point=jnp.where(jnp.abs(point) < 1e-15 * near.scale, 0.0, point),
        lost=near.equilibrium.lost,
        exponent=jnp.where(meaningless, jnp.nan, jnp.where(_is_zero(spectrum), 0.0, spectrum.exponent)),
    )


def planar_verdict(structure: Structure, probe: Probe) -> Verdict:
    """The whole test. A block with no candidate skips its second half."""
    near = approach(structure, probe)

    def second_half() -> Verdict:
        return verdict(structure, probe, near, in_own_units(planar_modes(near.matrix), near.scale))

    nothing = jax.tree.map(jnp.zeros_like, Verdict(near.usable, near.usable, near.scale, probe.frozen, probe.reach))
    return lax.cond(near.usable.any(), second_half, lambda: nothing)


def in_own_units(modes: Modes, scale: Rows) -> Modes:
    return modes._replace(frame=modes.frame * scale[:, None], inverse=modes.inverse * (1 / scale)[None])


def _natural(logs: np.ndarray, state: Array) -> Array:
    return jnp.stack([density(row) if log else row for row, (log,) in zip(state, logs, strict=True)])


def _all(flags: Array) -> Array:
    return reduce(jnp.logical_and, flags)


def _offset(structure: Structure, probe: Probe, values: Array, point: Array) -> Array:
    """From the equilibrium to the orbit; in a delay equation, to the furthest value in its history."""
    offset = list(values - point)
    for extreme in () if probe.past is None else probe.past:
        for row, value in zip(
            structure.remembered, _natural(structure.logs[structure.remembered], extreme), strict=True
        ):
            past = value - point[row]
            offset[row] = jnp.where(jnp.abs(past) > jnp.abs(offset[row]), past, offset[row])
    return jnp.stack(offset)


def _is_zero(spectrum: Spectrum) -> Array:
    return jnp.abs(spectrum.exponent) <= ROUNDING * spectrum.radius + 1e-100


def _trapped(structure: Structure, probe: Probe, near: Candidate, modes: Modes) -> Array:
    """The ball that reaches the orbit shrinks, nonlinear terms and all, so the orbit can only go to its centre.

    Round a spiral the quadratic terms average out, leaving their square over the frequency, as in the Hopf normal
    form. That makes the ball shrink as the square root of the distance to a Hopf point, and not in proportion to it.
    """
    ball = Neighbourhood(probe.parameters, near.equilibrium, probe.frozen, modes.frame, modes.inverse, near.offset)
    (quadratic, higher), gap = nonlinearity(structure, ball), modes.spectrum.gap
    averaged = jnp.where(quadratic < gap / 4, quadratic**2 / gap, quadratic)
    return (modes.contraction > 0) & ~_is_zero(modes.spectrum) & (averaged + higher < MARGIN * modes.contraction)


def _at_rest(structure: Structure, probe: Probe, near: Candidate, spectrum: Spectrum) -> Array:
    """For what no ball can show: lines of equilibria, conserved totals, and decay slower than exponential."""
    point, lost = near.equilibrium.point, near.equilibrium.lost & ~probe.frozen
    size = jnp.where(structure.populations & (point > 0), point, jnp.abs(point) + 1e-3 * near.scale)
    growing = lost & structure.logs & (probe.rate > 0)  # however slowly a rare population grows, it is not lost
    return _all((jnp.abs(near.offset) <= AT_REST * size) & ~growing) & ((spectrum.exponent < 0) | _is_zero(spectrum))
