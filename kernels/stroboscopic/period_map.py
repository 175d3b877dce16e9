"""The stroboscopic map P and its Jacobian, from the variational equations.

It works in the states themselves, not their logarithms, so that the Jacobian at a state of exactly 0 holds the rates of
invasion. Time counts from a moment by which every change has ended and every pulse begun.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from kernels.dynamics.base import Dynamics
from kernels.models.bounds import value_of
from kernels.models.model import MAP, EquationModel, Model
from kernels.models.trees import restricted
from kernels.orbits.lanes import LANES, LaneProgram, for_stepping, new_orbit, parameter_rows
from kernels.structure.conserved import conserved_quantities
from kernels.structure.tallies import tally_states
from kernels.structure.time.schedule import period_in_the_end, timetabled, under_way, without_time
from kernels.system.rows import stack

RTOL, ROUGH_RTOL = 1e-11, 1e-7
STEPS_A_PERIOD = 20_000
TRACE, FROM_TRACES = 1e-140, 1e-40  # relative to the usual size


class Image(NamedTuple):
    """What some periods make of each of several states. All is NaN where the solver did not get through."""

    end: np.ndarray  # (points, states)
    jacobian: np.ndarray  # (points, states, states)
    low: np.ndarray  # (points, states) the extremes on the way
    high: np.ndarray
    time: np.ndarray  # (points)


class PeriodMap:
    """P for a model's final equations, without its tallies. `varied` names the parameters that each call sets."""

    def __init__(self, final: Model, values: Mapping[str, float], varied: Sequence[str] = ()) -> None:
        model, self.values = for_stepping(final, values)
        if isinstance(model, EquationModel):
            tallies = tally_states(model)
            model = restricted(model, [name for name in model.states if name not in tallies])
        self.model, self.varied = replace(model, pulses=tuple(map(under_way, model.pulses))), tuple(varied)
        self.start = np.array([self.values[name] for name in model.states])
        self.populations = np.isin(model.states, model.populations)
        self.turns = np.array([model.angles.get(name, 0.0) for name in model.states])
        largest = np.abs(self.start).max() or 1.0
        self.sizes = np.where(
            self.turns > 0, self.turns / np.pi, np.where(self.start == 0, largest, np.abs(self.start))
        )
        self._totals = [each.weights for each in conserved_quantities(model) if each.weights]
        self.has_totals = bool(self._totals)
        self._programs: dict[int, LaneProgram] = {}
        self._timetable: tuple[Model, dict[str, np.ndarray]] | None = None

    def fix_timetable(self, samples: np.ndarray) -> None:
        """Work the timetable out only once, if it is the same at each row of values of the varied parameters."""
        timed, columns = self._timetabled(samples.reshape(len(samples), -1))
        if all(np.ptp(column) == 0 for name, column in columns.items() if name not in self.varied):
            self._timetable = timed, {name: column[:1] for name, column in columns.items()}

    def period(self, *varied: np.ndarray) -> np.ndarray:
        """The time that P takes, at values of each varied parameter."""
        columns = {name: np.array([value], float) for name, value in self.values.items()}
        period = period_in_the_end(self.model, columns | dict(zip(self.varied, varied, strict=True)))
        return np.where(period == np.inf, 1.0, period)

    def along(self, axis: int, through: np.ndarray) -> "PeriodMap":
        """The map on the line through a point on which only one of the parameters varies. It shares the programs."""
        line = copy(self)
        line.values, line.varied = self.values | self._named(through), (self.varied[axis],)
        line.start = self.start_at(through)
        line._timetable = self._timetable and (self._timetable[0], self._timetable[1] | self._named(through[None]))
        return line

    def start_at(self, value: np.ndarray) -> np.ndarray:
        """The start, of which a state may be among those varied, as it sets the level of a conserved total."""
        return np.array(
            [self._named(value).get(name, own) for name, own in zip(self.model.states, self.start, strict=True)]
        )

    def totals(self, value: np.ndarray) -> np.ndarray:
        """The weights of each conserved total, as (totals, states)."""
        values = self.values | self._named(value)
        rows = [{name: float(value_of(weight, values)) for name, weight in total} for total in self._totals]
        return np.array([[row.get(name, 0.0) for name in self.model.states] for row in rows]).reshape(
            -1, len(self.start)
        )

    def __call__(self, states: np.ndarray, values: np.ndarray | float, periods: int, rtol: float = RTOL) -> Image:
        """P^periods of each row of `states`, each at its row of values of the varied parameters."""
        values, parts = np.broadcast_to(values, (len(states), len(self.varied) or 1)), []
        # The solver watches only the states. An absent population is given a trace, so that it also watches the growth
        # of an invader, which may fall and rise by many powers of ten within a period.
        traced = self.populations & (states == 0) & (rtol == RTOL and self.model.kind != MAP)
        states = np.where(traced, TRACE * self.sizes, states)
        for first in range(0, len(states), LANES):
            lanes = np.resize(np.arange(first, min(first + LANES, len(states))), LANES)
            timed, columns = self._timetable or self._timetabled(values[lanes])
            if len(timed.parameters) not in self._programs:
                self._programs[len(timed.parameters)] = LaneProgram(timed, _advance, "period map")
            # A population keeps its digits however rare it is.
            atol = np.where(self.populations & (states[lanes] > 0), 1e-290, 1e-3 * rtol * self.sizes)
            rows = parameter_rows(timed, columns | self._named(values[lanes]))
            parts.append(
                self._programs[len(timed.parameters)](rows, states[lanes].T, atol.T, np.array([periods, rtol]))
            )
        joined = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        image = Image(*(np.moveaxis(each, -1, 0)[: len(states)] for each in joined))
        return self._without_traces(image, traced) if traced.any() else image

    def _without_traces(self, image: Image, traced: np.ndarray) -> Image:
        end, low, high = (
            np.where(traced & (each < FROM_TRACES * self.sizes), 0.0, each)
            for each in (image.end, image.low, image.high)
        )
        is_trace = traced[..., None] & (np.abs(image.jacobian) < FROM_TRACES) & ~np.eye(len(self.sizes), dtype=bool)
        return Image(end, np.where(is_trace, 0.0, image.jacobian), low, high, image.time)

    def _named(self, values: np.ndarray) -> dict[str, Any]:
        return dict(zip(self.varied, values.T, strict=False))

    def _timetabled(self, varied: np.ndarray) -> tuple[Model, dict[str, np.ndarray]]:
        model = replace(self.model, populations=(), ranges={})
        columns = {name: np.array([value], float) for name, value in self.values.items()}
        columns |= self._named(varied)
        period = period_in_the_end(model, columns)
        if (period == np.inf).all():
            return without_time(model), columns
        [(_, timed, columns)] = timetabled(model, columns, np.zeros(1), period)
        return timed, columns


def _advance(dynamics: Dynamics, parameters: Any, start: Any, atol: Any, settings: Any) -> tuple[Any, ...]:
    from kernels.stepping.extremes import Extremes
    from kernels.stepping.stepper import Lanes, Motion

    periods, rtol = settings
    orbit = new_orbit(dynamics, parameters, start, rtol, atol)
    stepper = dynamics.stepper(orbit._replace(step_limit=orbit.time + STEPS_A_PERIOD * periods), False, 0)

    def is_active(carry: tuple[Lanes, Extremes, Any]) -> Any:
        return stepper.may_go_on(carry[0]) & (carry[2] < periods) & (carry[0].step > 1e-100)

    def step(carry: tuple[Lanes, Extremes, Any]) -> tuple[Lanes, Extremes, Any]:
        (lanes, extremes, done), active = carry, is_active(carry)
        attempt = stepper.attempt(lanes, lanes.step)
        accepted = active & (attempt.error <= 1)
        extremes = extremes.widened(lanes).with_turns(lanes, attempt, accepted)
        return stepper.commit(lanes, attempt, active, accepted), extremes, done + (accepted & attempt.ends_period)

    state, identity = stepper.rows(start), jnp.eye(len(start))[..., None] * jnp.ones(LANES)
    first = stepper.start(Motion(state, stepper.rows(identity)), None), Extremes(state, state, state), 0 * orbit.time
    lanes, extremes, done = lax.while_loop(lambda carry: is_active(carry).any(), step, first)
    found = lanes.value.state, lanes.value.tangents, *extremes.widened(lanes)[:2]
    return (*(jnp.where(done == periods, stack(each), jnp.nan) for each in found), lanes.time)
