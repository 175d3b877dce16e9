"""R0 where the infection-free state or the transmission is periodic.

It is the number by which new infections must be divided for the infected neither to grow nor to decline over a period:
the monodromy matrix of x' = (F(t) / R0 - V(t)) x has a spectral radius of 1 (Bacaër and Guernaoui, J. Math. Biol. 53,
2006; Wang and Zhao, J. Dyn. Diff. Equat. 20, 2008). Averaging F and V would give another number.
"""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from kernels.decide.columns import Columns, cell_count
from kernels.dynamics.base import Dynamics
from kernels.models.model import EquationModel
from kernels.orbits.lanes import LAYER, LaneProgram, in_blocks, new_orbit
from kernels.orbits.stretching import with_tangent_error
from kernels.outcome import Condition
from kernels.structure.infections import WEIGHT
from kernels.structure.switches import WIDTH, layer_units, regularised
from kernels.structure.time.schedule import period_in_the_end, timetabled, under_way
from kernels.system.coordinates import coordinates
from kernels.system.reductions import greatest
from kernels.system.rows import stack

RTOL, MAX_STEPS = 1e-9, 500_000
ACCURACY, MAX_TRIALS = 1e-8, 60
REACH = 40.0  # R0 is sought from exp(-REACH) to exp(REACH)


def periodic_number(
    model: EquationModel, infected: tuple[str, ...], columns: Columns, period: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """R0 and the condition that fails. `columns` has a point of the infection-free orbit, as a period begins."""
    count, units = cell_count(columns), {WIDTH: np.array(LAYER), **layer_units(model, columns)}
    model = regularised(replace(model, pulses=tuple(map(under_way, model.pulses))))
    columns = columns | {name: np.broadcast_to(each, count) for name, each in units.items()}
    parts: Any = [(slice(count), model, columns)]
    if model.has_time:
        parts = timetabled(model, columns, np.zeros(1), period_in_the_end(model, columns))
    found = [_solved(timed, infected, own, period[part]) for part, timed, own in parts]
    return np.concatenate([each[0] for each in found]), np.concatenate([each[1] for each in found])


def _solved(
    model: EquationModel, infected: tuple[str, ...], columns: Columns, period: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The growth over a period rises with u = log(weight), so its root is bracketed and found by secants."""
    rows, count = np.isin(model.states, infected), len(period)
    program = LaneProgram(model, lambda dynamics, given: _monodromy(dynamics, rows, *given), f"monodromy {infected}")
    parameters = np.array([columns[name] for name in model.parameters], float)
    start, weight = np.array([columns[name] for name in model.states], float), list(model.parameters).index(WEIGHT)
    trial, last, failure = np.zeros(count), np.full((2, count), np.nan), np.full(count, Condition.no_jacobian.value)
    low, high, going = np.full(count, -np.inf), np.full(count, np.inf), np.arange(count)
    for turn in range(MAX_TRIALS):
        parameters[weight] = np.exp(trial)
        growth, is_positive = _growth(program, (parameters, start, period), going)
        now = trial[going]
        low[going], high[going] = np.where(growth < 0, now, low[going]), np.where(growth >= 0, now, high[going])
        trial[going] = _next_trial(now, growth, last[:, going], low[going], high[going], 0.5 * 1.5**turn)
        last[:, going] = now, growth
        ended = (np.abs(trial[going] - now) < ACCURACY) | (np.abs(trial[going]) > REACH)
        signs = np.where(is_positive, Condition.none, Condition.negative_transitions)
        failure[going[ended]] = np.where(trial[going] < -REACH, Condition.infected_never_leave, signs)[ended]
        if not len(going := going[~ended & ~np.isnan(growth)]):
            break
    return np.where(trial > REACH, 0.0, np.exp(-trial)), failure


def _next_trial(
    now: np.ndarray, growth: np.ndarray, last: np.ndarray, low: np.ndarray, high: np.ndarray, stride: float
) -> np.ndarray:
    secant = now - growth * (now - last[0]) / (growth - last[1])
    outward = now - np.sign(growth) * np.fmin(np.abs(secant - now), stride)
    inside = np.where((secant >= low) & (secant <= high), secant, (low + high) / 2)
    return np.where(np.isnan(growth), np.nan, np.where(np.isfinite(high - low), inside, outward))


def _growth(program: LaneProgram, given: tuple[np.ndarray, ...], cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The logarithm of the spectral radius, and whether no infected state turns negative."""
    found = [each for _, each in in_blocks(program, given, cells, 16)]
    matrix, scale = (np.moveaxis(np.concatenate(each, -1), -1, 0) for each in zip(*found, strict=True))
    radius = np.abs(np.linalg.eigvals(np.nan_to_num(matrix))).max(axis=1)
    return np.maximum(np.log(radius), -1e3) + scale, matrix.min(axis=(1, 2)) > -1e-5


def _monodromy(dynamics: Dynamics, infected: np.ndarray, parameters: Any, start: Any, period: Any) -> tuple[Any, Any]:
    """The monodromy matrix of the infected, as a matrix whose largest entry is 1, and the logarithm of its factor."""
    from kernels.stepping.stepper import Lanes, Motion

    structure, kept = dynamics.structure, infected[:, None, None]
    plain, size = ~structure.positive[:, 0], greatest(jnp.abs(start))
    atol = 1e-3 * RTOL * jnp.where(size > 0, size, 1.0) * jnp.ones((max(int(plain.sum()), 1), 1))
    orbit = new_orbit(dynamics, parameters, coordinates(structure, start), RTOL, atol)
    stepper = dynamics.stepper(orbit._replace(step_limit=orbit.time + MAX_STEPS), False, MAX_STEPS)

    def is_active(lanes: Lanes) -> Any:
        return stepper.may_go_on(lanes) & (lanes.time < (1 - 1e-10) * period)

    def step(carry: tuple[Lanes, Any]) -> tuple[Lanes, Any]:
        (lanes, scale), active = carry, is_active(carry[0])
        attempt = stepper.attempt(lanes, jnp.minimum(lanes.step, period - lanes.time))
        if dynamics.has_solver:
            attempt = with_tangent_error(attempt, jnp.where(kept[:, 0], 1.0, jnp.inf), RTOL)
        lanes = stepper.commit(lanes, attempt, active, active & (attempt.error <= 1))
        vectors, rates = (jnp.where(kept, stack(each.tangents), 0.0) for each in (lanes.value, lanes.rate))
        largest = jnp.where(active, jnp.maximum(greatest(greatest(jnp.abs(vectors))), 1e-200), 1.0)
        return lanes.with_tangents(stepper.rows(vectors / largest), stepper.rows(rates / largest)), scale + jnp.log(
            largest
        )

    vectors = np.eye(structure.size)[:, infected, None] * jnp.ones_like(period)
    first = stepper.start(Motion(stepper.rows(orbit.state), stepper.rows(vectors)), None)
    lanes, scale = lax.while_loop(lambda carry: is_active(carry[0]).any(), step, (first, 0 * period))
    return stack(lanes.value.tangents)[np.flatnonzero(infected)], jnp.where(
        lanes.time < (1 - 1e-9) * period, jnp.nan, scale
    )
