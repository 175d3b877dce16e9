"""An orbit as a time series, for any kind of dynamics. A step's interpolant gives the values between its ends."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from kernels.attractors.cells import absolute_tolerance
from kernels.attractors.criteria.escape import NEGATIVE, is_plunging
from kernels.attractors.criteria.rare_groups import RARE
from kernels.attractors.stages import Options
from kernels.dynamics.base import Dynamics
from kernels.dynamics.kinds import dynamics_of
from kernels.models.arithmetic import evaluate
from kernels.models.expression import NOW
from kernels.models.model import EquationModel, Model
from kernels.models.trees import undelayed
from kernels.orbits.lanes import LaneProgram, is_full, new_orbit, with_room
from kernels.orbits.solver_choice import SolverChoice
from kernels.orbits.timeline import Timeline, timeline
from kernels.progress import task
from kernels.stepping.state import Orbit
from kernels.structure.structure import ABSENT, BELOW_ZERO, Structure, analyse
from kernels.structure.timetable import CROSSING
from kernels.system.coordinates import coordinates
from kernels.system.rows import stack

STEPS = 2048  # in one call
FIRST_SLOTS, MAX_SLOTS = 4096, 1 << 20  # of a history
LEAST_STEPS = 1000  # no step is longer than this share of the run, so that a straight line can be drawn between two
CEILING = 1e150
SEED = 1e-14  # a member of a rare group that starts at 0 starts from this share of the least other one instead
# A time that falls on a pulse but for rounding gets the value after the pulse.
ROUNDING = 1e-11


@dataclass(frozen=True)
class Request:
    duration: float
    rtol: float
    max_steps: int


class Pieces(NamedTuple):
    """Consecutive steps. A piece is a quartic in the share of its step that has passed, in the solver's coordinates."""

    starts: np.ndarray
    ends: np.ndarray
    powers: np.ndarray  # (steps, 5, states)
    logs: np.ndarray  # (states)

    def at(self, times: np.ndarray) -> np.ndarray:
        """The states at some times that these steps cover, as (times, states)."""
        step = np.minimum(np.searchsorted(self.ends, times * (1 + ROUNDING), "right"), len(self.ends) - 1)
        share = (times - self.starts[step]) / (self.ends[step] - self.starts[step])
        return self._natural(
            np.polynomial.polynomial.polyval(share.clip(0, 1), self.powers[step].transpose(1, 2, 0), tensor=False).T
        )

    @property
    def first_states(self) -> np.ndarray:
        return self._natural(self.powers[:, 0])

    def _natural(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.logs, np.exp(np.where(self.logs, values, 0.0)), values)


class StoppedError(Exception):
    """The orbit cannot be followed to the end. `steps` is about how many it would take, if that is the reason."""

    def __init__(self, time: float, reason: str, steps: float | None = None) -> None:
        super().__init__(reason)
        self.time, self.reason, self.steps = time, reason, steps


class TooRareError(Exception):
    """A group of states has become too rare for plain densities, so the orbit must be begun again with `rare`."""

    def __init__(self, rare: tuple[str, ...]) -> None:
        self.rare = rare


def steps_of(
    model: Model, values: Mapping[str, float], request: Request, rare: tuple[str, ...] = ()
) -> Iterator[Pieces]:
    """The steps of an orbit from time 0 until past the end. `rare` names further states to integrate as logarithms."""
    line = _seeded(timeline(model, values, request.duration, 100 * request.rtol), rare)
    dynamics = dynamics_of(analyse(line.model, (), rare), on_gpu=False)
    programs = [
        LaneProgram(line.model, partial(_record, each), f"time series {each}", dynamics) for each in (False, True)
    ]
    start = np.array([[line.values[name]] for name in line.model.states])
    parameters = np.array([line.values[name] for name in line.model.parameters]).reshape(-1, 1)
    orbit = jax.tree.map(np.array, LaneProgram(line.model, _begin, "first orbit", dynamics)(parameters, start))
    peak, choice = np.abs(start), SolverChoice(request.duration, dynamics.has_solver)
    with task("Following the orbit", request.duration) as progress:
        while (time := float(orbit.time[0])) <= request.duration * (1 + 2 * ROUNDING):
            if (needed := choice.steps_needed(time)) > request.max_steps:
                raise StoppedError(time, "that would take too many steps", needed)
            moved = programs[choice.implicit](orbit, peak, np.array([request.duration, request.rtol]))
            orbit, (starts, ends, powers) = jax.tree.map(np.array, moved)
            sound = (ends > starts)[:, 0]
            pieces = Pieces(starts[sound, 0], ends[sound, 0], powers[sound, ..., 0], dynamics.structure.logs[:, 0])
            peak = np.fmax(peak, np.fmax.reduce(np.abs(pieces.first_states), initial=0.0)[:, None])
            yield from _checked(dynamics.structure, pieces, peak[:, 0], request.duration)
            orbit = _going_on(dynamics.structure, orbit, time, choice)
            progress.done, progress.detail = min(time, request.duration), f"t = {time:.6g}"


def _seeded(line: Timeline, rare: tuple[str, ...]) -> Timeline:
    """A logarithm cannot start from 0. Nor may it leap in the step across a first stop, which has no error control."""
    if not (rare and isinstance(model := line.model, EquationModel)):
        return line
    least = min((line.values[name] for name in model.states if line.values[name] > 0), default=1.0)
    inflow = max(abs(evaluate(undelayed(model.rate_of[name]), line.values | {NOW.name: 0.0})) for name in rare)
    seed = max(SEED * least, 100 * line.values.get(CROSSING, 0.0) * inflow)
    return line._replace(values=line.values | {name: line.values[name] or seed for name in rare})


def _checked(structure: Structure, pieces: Pieces, peak: np.ndarray, duration: float) -> Iterator[Pieces]:
    """The pieces up to any at which the orbit has left the equations' domain, which raises StoppedError."""
    states, names = pieces.first_states, np.array(structure.model.states)
    # One that is still on its way up from 0 has not fallen.
    watched, highest = (structure.regrowing & structure.positive)[:, 0], np.maximum.accumulate(states)
    if (watched & (states > 0) & (states < RARE * np.minimum(peak, 1.0)) & (states < highest)).any():
        raise TooRareError(tuple(names[watched & (peak > 0)].tolist()))
    negative = (
        np.where(pieces.logs, pieces.powers[:, 0] <= BELOW_ZERO, states < -NEGATIVE * peak) & structure.positive.T
    )
    wrong = (negative | ~(np.abs(states) <= CEILING)) & (pieces.starts <= duration)[:, None]
    step, row = np.argwhere(wrong)[0] if wrong.any() else (len(states), 0)
    if step:
        yield Pieces(pieces.starts[:step], pieces.ends[:step], pieces.powers[:step], pieces.logs)
    if wrong.any():
        fate = "falls below 0, though it is a population" if negative[step, row] else "grows without bound"
        fate = "is not a number" if np.isnan(states[step, row]) else fate
        raise StoppedError(pieces.starts[step], f"{names[row]} {fate}")


def _going_on(structure: Structure, orbit: Orbit, before: float, choice: SolverChoice) -> Orbit:
    """The orbit as the next call should take it. Raises StoppedError if no solver gets any further."""
    time, gone = float(orbit.time[0]), is_plunging(structure, orbit)
    if gone.any():
        return orbit._replace(state=np.where(gone, ABSENT, orbit.state), step=1e-6 * orbit.time)
    if not np.isfinite(orbit.rate).all() and time <= choice.duration:
        raise StoppedError(time, "the equations have no value")
    if is_full(orbit).any():
        if is_full(orbit := with_room(orbit, MAX_SLOTS)).any():
            raise StoppedError(time, f"one delay holds over {MAX_SLOTS:,} steps")
        return orbit
    if time - before <= 1e-13 * time and time <= choice.duration:
        explodes = np.where(structure.logs, orbit.rate, orbit.rate / orbit.state) * time > 1e9
        reason = f"{structure.model.states[int(explodes.argmax())]} grows without bound"
        raise StoppedError(time, reason if explodes.any() else "the equations have a pole there, or no value beyond")
    choice.record(time, STEPS)
    return orbit


def _begin(dynamics: Dynamics, parameters: Any, start: Any) -> Orbit:
    atol = jnp.zeros((max(int((~dynamics.structure.positive).sum()), 1), 1))
    return new_orbit(dynamics, parameters, coordinates(dynamics.structure, start), 0.0, atol, FIRST_SLOTS)


def _record(implicit: bool, dynamics: Dynamics, orbit: Orbit, peak: Any, request: Any) -> tuple[Orbit, Any]:
    """Take STEPS steps. Returns the orbit, and each step's first time, last time and piece."""
    from kernels.stepping.interpolation import interpolant
    from kernels.stepping.stepper import Lanes, Motion

    duration, rtol = request
    atol = absolute_tolerance(dynamics.structure, Options(rtol, 1e-3 * rtol, 0, 0, 0), peak)
    orbit = orbit._replace(step_limit=orbit.steps + STEPS, rtol=rtol + 0 * orbit.time, atol=atol)
    stepper = dynamics.stepper(orbit, implicit, STEPS)

    def step(lanes: Lanes, _: None) -> tuple[Lanes, tuple[Any, ...]]:
        active = stepper.may_go_on(lanes) & (lanes.time <= duration * (1 + 2 * ROUNDING))
        attempt = stepper.attempt(lanes, jnp.minimum(lanes.step, duration / LEAST_STEPS))
        moved = stepper.commit(lanes, attempt, active, active & (attempt.error <= 1))
        trial = attempt.trial
        state = stack(lanes.value.state)
        powers = jnp.stack([state, *[jnp.zeros_like(state)] * 4])  # a generation lasts until the next
        if trial.bulge is not None:
            ends = (stack(each.state) for each in (lanes.value, trial.value, lanes.rate, trial.rate, trial.bulge))
            powers = jnp.where(moved.time > lanes.time, jnp.stack(interpolant(attempt.length, *ends)), powers)
        return moved, (lanes.time, moved.time, powers)

    lanes, recorded = lax.scan(step, stepper.start(Motion(stepper.rows(orbit.state)), orbit.history), length=STEPS)
    return stepper.finish(lanes, lanes.value.state, lanes.value.state), recorded
