"""The Lyapunov spectrum of each attractor, and its Kaplan-Yorke dimension.

At a steady state the exponents are the real parts of the eigenvalues, and on a cycle they are the Floquet exponents.
On a torus or in chaos they are averages over a long run. Arrays of them are (modes, cells), with NaN where unknown.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np

from kernels.attractors.criteria.equilibrium.newton import linearise
from kernels.attractors.criteria.periodic.cycles import SLIDING
from kernels.dynamics.base import Dynamics
from kernels.dynamics.delay_roots import rightmost_roots
from kernels.dynamics.eigenvalues import by_lag, resolved_eigenvalues
from kernels.orbits.attractor import Attractor
from kernels.orbits.lanes import LaneProgram, in_blocks, is_full, put, with_room
from kernels.orbits.multipliers import log_moduli
from kernels.orbits.stretching import Stretching, first_frame
from kernels.outcome import CYCLES, IRREGULAR, Outcome, Regime
from kernels.progress import task
from kernels.stepping.history import RING_LENGTHS
from kernels.structure.structure import ABSENT, Structure, spectrum_size
from kernels.system.field import Field

# The periods for which the frame turns, and then for which it is measured. A history's leading few need more of both.
PERIODS, DELAY_PERIODS = (3, 1), (32, 64)
# An orbit that does not close turns its frame for the first of these, and is then measured for at least the second.
TURNING_STEPS, LEAST_STEPS = 2048, 65536
E_FOLDS = 1000.0  # chaos is measured until the first vector has grown by this much
# With a history, a direction that shrinks by more e-folds than this in a step is not resolved.
FASTEST = 1.0


def linearised(dynamics: Dynamics, given: tuple[Any, ...]) -> tuple[Any, ...]:
    """The Jacobian at each point with respect to present and delayed values, the lags, and the switches it lies on."""
    structure, (parameters, point) = dynamics.structure, given
    field, nothing = Field(structure, tuple(parameters)), jnp.zeros_like(point[0])
    jacobian = linearise(field, point, structure.finite_time & (point == 0))[1]
    shares = (
        field.shares(tuple(point), tuple(point[row] for row in structure.delayed_states)) if structure.switches else ()
    )
    sliding = sum(((each > 1e-9) & (each < 1 - 1e-9) for each in shares), nothing)
    return jacobian, jnp.stack([nothing, *(each + nothing for each in field.lags())]), sliding


def at_equilibria(program: LaneProgram, attractors: Attractor, outcome: Outcome) -> np.ndarray:
    """Towards a switch that an equilibrium lies on, or a state that is gone in finite time, the exponent is -inf."""
    structure, size = program.dynamics.structure, program.dynamics.structure.size
    blocks = in_blocks(program, (attractors.orbit.parameters, outcome.mean), np.arange(len(outcome.regime)))
    jacobian, lags, sliding = (np.concatenate(each, -1) for each in zip(*(found for _, found in blocks), strict=True))
    # Where a ratio such as y / (x + y) is 0 / 0, there is no Jacobian.
    is_sound = np.isfinite(jacobian).all(axis=(0, 1)) & ((structure.ratios & attractors.lost).sum(axis=0) < 2)
    jacobian = np.where(is_sound, jacobian, 0.0)
    present = np.moveaxis(jacobian[:, :size], -1, 0)
    if structure.delays:
        roots = rightmost_roots(present, np.moveaxis(by_lag(structure, jacobian[:, size:]), -1, 0), lags[1:].T).real
        return np.where(is_sound & np.isfinite(roots.T), roots.T, np.nan)
    exponents = _largest_first(resolved_eigenvalues(present).real.T)
    gone = (structure.finite_time & attractors.lost).sum(axis=0)
    exponents = _largest_first(np.where(_ranks(np.abs(exponents)) < gone, -np.inf, exponents))
    return np.where(is_sound, np.where(np.arange(size)[:, None] >= size - gone - sliding, -np.inf, exponents), np.nan)


def along_orbits(program: LaneProgram, attractors: Attractor, max_steps: int) -> np.ndarray:
    structure, period, is_finite = program.dynamics.structure, attractors.period, program.dynamics.finite
    lost, closed = attractors.lost & structure.logs, ~np.isnan(period)
    orbit, frame = first_frame(structure, attractors.orbit, attractors.unit, lost, spectrum_size(structure.model))
    turning, measured = (np.where(closed, each * period, np.inf) for each in (PERIODS if is_finite else DELAY_PERIODS))
    run = Stretching(orbit, frame, orbit.time + turning, np.where(closed, 1e-9 * period, 0.0), attractors.unit, lost)
    run = _advanced(program, run, np.where(closed, 4 * max_steps, TURNING_STEPS), np.zeros(len(period)))
    first, start, steps = run.frame.vectors.copy(), run.orbit.time.copy(), run.orbit.steps.copy()
    run.frame.growth[:], run.frame.fall[:], run.frame.triangle[:] = 0.0, 0.0, np.eye(len(frame.growth))[..., None]
    run, wanted = run._replace(until=start + measured), E_FOLDS * (attractors.regime == Regime.chaos)
    run = _advanced(program, run, steps + np.where(closed, 4 * max_steps, LEAST_STEPS), wanted, max_steps)
    time, growth = run.orbit.time - start, run.frame.growth
    fall = np.where(lost & structure.finite_time, -np.inf, run.frame.fall)
    if is_finite:
        growth = growth + fall
        turn = np.einsum("ijc,ikc->cjk", first / run.unit[:, None], run.frame.vectors / run.unit[:, None])
        growth[:, closed] = log_moduli(
            turn[closed], growth.T[closed], run.frame.triangle.T.mT[closed], lost.T[closed]
        ).T
    else:
        growth = np.where(growth > -FASTEST * (run.orbit.steps - steps), growth, np.nan)
        growth = _with_invasion(structure, growth, np.where(lost & (run.orbit.state > ABSENT), fall, np.nan))
    if structure.switches:  # as in the test for a cycle, a slide is reached in finite time
        growth = np.where(growth < -SLIDING * np.fmax(np.where(closed, 1.0, growth.max(axis=0)), 1.0), -np.inf, growth)
    return np.where(closed & (time < measured - 2 * run.slack), np.nan, _largest_first(growth / time))


def _advanced(
    program: LaneProgram, run: Stretching, steps: np.ndarray, e_folds: np.ndarray, most: int = 0
) -> Stretching:
    """Go on to the time `until`, or else to so many steps, and beyond them up to `most` for so many e-folds."""
    going = np.ones(len(steps), bool)
    with task("Measuring Lyapunov exponents", len(steps), "orbits") as progress:
        while going.any():
            for cells, moved in in_blocks(program, run, np.flatnonzero(going)):
                put(run, cells, moved)
            run = run._replace(orbit=(orbit := with_room(run.orbit, RING_LENGTHS[-1])))
            is_short = (e_folds > 0) & (run.frame.growth.max(axis=0) < e_folds) & (orbit.steps < most)
            going &= (orbit.time < run.until - run.slack) & ((orbit.steps < steps) | is_short) & ~is_full(orbit)
            progress.done = int((~going).sum())
    return run


def _with_invasion(structure: Structure, growth: np.ndarray, fall: np.ndarray) -> np.ndarray:
    """The leading few, among those of the survivors' history and the falls of the lost. A group falls as one."""
    group = np.fmax.reduce(np.where(structure.factored, np.nan, fall), axis=0, keepdims=True)
    return _largest_first(np.vstack([growth, np.where(structure.factored, fall, np.nan), group]))[: len(growth)]


def with_known_zeros(structure: Structure, exponents: np.ndarray, outcome: Outcome) -> np.ndarray:
    """Make those exactly 0 that must be: one along a flow, one more on a torus, and one for each conserved quantity."""
    moves = np.isin(outcome.regime, CYCLES + IRREGULAR)
    zeros = structure.along * moves + (outcome.regime == Regime.torus) + len(structure.conserved)
    # A family of closed orbits has a repeated multiplier of 1, which the solver's error splits by its square root.
    is_neutral = (outcome.regime == Regime.neutral_cycle) & (np.abs(exponents) * outcome.period < 1e-2)
    is_zero = ((_ranks(np.abs(exponents)) < zeros) & np.isfinite(exponents)) | is_neutral
    return _largest_first(np.where(is_zero, 0.0, exponents))


def kaplan_yorke(structure: Structure, exponents: np.ndarray) -> np.ndarray:
    """k + (sum of the first k) / |the next one|, for the largest k whose sum is not negative.

    It is taken on the level of any conserved quantities. It is NaN if the known exponents do not reach a negative sum.
    """
    kept = np.where(_ranks(np.abs(exponents)) < len(structure.conserved), np.nan, exponents)
    kept = np.vstack([_largest_first(kept), np.full(exponents.shape[1], np.nan)])
    sums = np.cumsum(np.vstack([np.zeros(kept.shape[1]), kept]), axis=0)
    whole, cells = (sums[1:] >= 0).sum(axis=0), np.arange(kept.shape[1])
    is_filled = (whole == structure.size - len(structure.conserved)) & ~np.isnan(exponents[0]) & (not structure.delays)
    return np.where(is_filled, whole, whole + sums[whole, cells] / np.abs(kept[whole, cells]))


def _largest_first(exponents: np.ndarray) -> np.ndarray:
    return 0.0 - np.sort(-exponents, axis=0)


def _ranks(values: np.ndarray) -> np.ndarray:
    return np.argsort(np.argsort(values, axis=0, kind="stable"), axis=0)
