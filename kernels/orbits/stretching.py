"""The loop that measures every Lyapunov exponent: a frame of tangent vectors follows the orbit, kept orthonormal.

Every few steps the frame is factored as Q R, and the logarithms of R's diagonal are added up (Benettin, Galgani,
Giorgilli and Strelcyn, Meccanica 15, 1980).

A population that is lost has a logarithm that falls for ever, and a change of that logarithm does not shrink. Its
exponent is that of the density itself, so its own fall is added. It no longer acts on the survivors, so the two sets of
states have frames of their own, as the blocks of one matrix.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kernels.dynamics.base import Dynamics
from kernels.runtime.pytrees import PerCell
from kernels.stepping.state import Orbit
from kernels.structure.structure import ABSENT, Structure
from kernels.system.linear import product, total
from kernels.system.reductions import greatest
from kernels.system.rows import stack

STEPS = 512  # in one call
# The error allowed in a tangent vector, in tolerances of the orbit. The orbit's own steps would be too long for a
# direction that contracts fast.
TANGENT_SLACK = 30.0
DEPTH = -200.0  # the logarithm at which a lost population is held, so that even one that could invade stays rare


class Frame(NamedTuple):
    """The tangent vectors, and their stretching since it was last reset: exp(growth) * triangle, row by row."""

    vectors: PerCell  # (states, modes) in the solver's coordinates
    growth: PerCell  # (modes)
    triangle: PerCell  # (modes, modes) with 1 on its diagonal
    fall: PerCell  # (states) the change of each lost population's logarithm


class Stretching(NamedTuple):
    orbit: Orbit  # a history holds the vectors' as well
    frame: Frame
    until: PerCell  # the time at which to stop, which may be inf
    slack: PerCell  # by how much it may fall short of that
    unit: PerCell  # (states)
    lost: PerCell  # (states) those that are lost, and are integrated as logarithms


def stretch(implicit: bool, dynamics: Dynamics, run: Stretching) -> Stretching:
    """Take up to STEPS steps."""
    from kernels.stepping.stepper import Lanes, Motion

    structure = dynamics.structure
    state = _held_rare(structure, run.orbit.state, run.lost) if dynamics.finite else run.orbit.state
    stepper = dynamics.stepper(run.orbit._replace(state=state, step_limit=run.orbit.steps + STEPS), implicit, STEPS)
    is_resolved = dynamics.finite and dynamics.has_solver and not implicit
    interval = 4 if is_resolved else 1 if dynamics.finite else 16

    def is_active(lanes: Lanes) -> Array:
        return stepper.may_go_on(lanes) & (lanes.time < run.until - run.slack)

    def step(_: int, lanes: Lanes) -> Lanes:
        active, attempt = is_active(lanes), stepper.attempt(lanes, jnp.minimum(lanes.step, run.until - lanes.time))
        if is_resolved:
            attempt = with_tangent_error(attempt, run.unit, run.orbit.rtol)
        return stepper.commit(lanes, attempt, active, active & (attempt.error <= 1))

    def run_interval(carry: tuple[Lanes, Frame]) -> tuple[Lanes, Frame]:
        before, frame = carry
        lanes = jax.lax.fori_loop(0, interval, step, before)
        moved = lanes.steps > before.steps
        after, factor = _orthonormalised(stepper, run, lanes, moved)
        own = jnp.stack([factor[row, row] for row in range(len(factor))])
        gain = _stiff_gain(run, before, after, jnp.log(own)) if implicit and dynamics.finite else jnp.log(own)
        scales = jnp.exp(jnp.minimum(frame.growth[None] - frame.growth[:, None], 300.0))
        triangle = product(jnp.where(factor == 0, 0.0, factor / own[:, None] * scales), frame.triangle)
        new = frame._replace(growth=frame.growth + gain, triangle=triangle)
        return after, jax.tree.map(lambda one, other: jnp.where(moved, one, other), new, frame)

    first = stepper.start(Motion(stepper.rows(state), stepper.rows(run.frame.vectors)), run.orbit.history)
    lanes, frame = stepper.repeat(
        run_interval, (first, run.frame), lambda carry: is_active(carry[0]), STEPS // interval
    )
    orbit = stepper.finish(lanes, lanes.value.state, lanes.value.state)
    fall = frame.fall + jnp.where(run.lost, orbit.state - state, 0.0)
    return run._replace(orbit=orbit, frame=frame._replace(vectors=stack(lanes.value.tangents), fall=fall))


def with_tangent_error(attempt: Any, unit: Array, rtol: Array | float) -> Any:
    """The attempt at a step, with the relative error of each tangent vector counted too."""
    error, size = (
        greatest(jnp.abs(stack(each.tangents)) / unit[:, None]) for each in (attempt.trial.error, attempt.trial.value)
    )
    return attempt._replace(error=jnp.maximum(attempt.error, greatest(error / (TANGENT_SLACK * rtol * size + 1e-290))))


def _held_rare(structure: Structure, state: Array, lost: Array) -> Array:
    """Put the lost populations at DEPTH. Those whose ratios matter move together."""
    movable, alone = lost & ~structure.finite_time, structure.factored & ~structure.ratios
    commonest = greatest(jnp.where(movable & ~alone, state, ABSENT))
    return jnp.where(movable, jnp.where(alone | (state <= ABSENT), DEPTH, state - commonest + DEPTH), state)


def _orthonormalised(stepper: Any, run: Stretching, lanes: Any, moved: Array) -> tuple[Any, Array]:
    """The lanes with orthonormal vectors, where they have `moved`, and the factor R."""
    from kernels.stepping import past_tangents
    from kernels.stepping.tangents import gram_schmidt, segments

    owners, present, rates = stepper.structure.segment_states, stack(lanes.value.tangents), stack(lanes.rate.tangents)
    if lanes.history is None:
        kept = run.lost[:, None] == run.lost[None]
        frame, factor, inverse = gram_schmidt(jnp.where(kept, present, 0.0) / run.unit[:, None], len(present))
        vectors, history = frame * run.unit[:, None], None
    else:
        kept, weights = ~run.lost[:, None], jnp.where(run.lost, 0.0, 1 / run.unit)[owners][:, None]
        _, factor, inverse = gram_schmidt(weights * segments(lanes)[:, 1:], present.shape[1])
        vectors = jnp.where(kept, product(present, inverse), 0.0)
        history = past_tangents.mixed(lanes.history, inverse, moved)
    new_rates = product(jnp.where(kept, rates, 0.0), inverse)
    if stepper.implicit:  # the rate of a vector that has all but vanished has no digits left
        fresh = stepper.start(lanes.value._replace(tangents=stepper.rows(vectors)), history)
        new_rates = stack(fresh.rate.tangents)
    pairs = (vectors, present), (new_rates, rates)
    return lanes.with_tangents(*(stepper.rows(jnp.where(moved, *each)) for each in pairs))._replace(
        history=history
    ), factor


def _stiff_gain(run: Stretching, before: Any, after: Any, gain: Array) -> Array:
    """An implicit step damps a fast direction by far less than the flow does. There the rate q J q is integrated."""
    rates = (
        total(stack(each.value.tangents) * stack(each.rate.tangents) / run.unit[:, None] ** 2)
        for each in (before, after)
    )
    integrated = (after.time - before.time) * sum(rates) / 2
    return jnp.where((gain < -1) & (integrated < -1), integrated, gain)


def first_frame(
    structure: Structure, orbit: Orbit, unit: np.ndarray, lost: np.ndarray, modes: int
) -> tuple[Orbit, Frame]:
    """On the host, the orbit with the histories of its tangent vectors, and a frame that is generic among survivors."""
    random, count = np.random.default_rng(0), len(orbit.time)
    vectors = random.normal(size=(structure.size, modes, 1)) * np.ones(count)
    if (history := orbit.history) is None:
        survive = ~lost[:, None] & ~lost[None]
        vectors = np.linalg.qr(np.where(survive, vectors, np.eye(modes)[..., None]).transpose(2, 0, 1))[0].transpose(
            1, 2, 0
        )
    else:
        # Each piece is a constant, which depends on its number alone, and not on the length of the ring.
        numbers = history.newest[:, None] - (history.newest[:, None] - np.arange(history.slots)) % history.slots
        values = random.normal(size=(1021, modes, len(structure.remembered)))[numbers % 1021].swapaxes(1, 2)
        pieces = np.zeros((*values.shape[:-1], 5, values.shape[-1]))
        pieces[..., 0, :] = values * unit[structure.remembered].T[:, None, None]
        both = np.concatenate([history.pieces.values, pieces.reshape(count, modes, -1)], axis=1)
        orbit = orbit._replace(history=history._replace(pieces=history.pieces._replace(values=both)))
    triangle = np.eye(modes)[..., None] * np.ones(count)
    return orbit, Frame(vectors * unit[:, None], np.zeros((modes, count)), triangle, np.zeros(unit.shape))
