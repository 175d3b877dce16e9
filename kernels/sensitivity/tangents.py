"""How a steady state or a cycle moves with each parameter, by implicit differentiation.

A solution u of G(u, p) = 0 has du/dp = -(dG/du)^-1 dG/dp. For a flow's steady state, G is the rates, with exact
derivatives. For a cycle, or a map's fixed point, G is the gap after one period, whose partial derivatives are central
differences of single periods. Those also serve a parameter that moves a pulse or a season.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kernels.equilibria.faces import Face
from kernels.equilibria.reduction import reduced_system, totals_of
from kernels.models.arithmetic import evaluate
from kernels.models.model import MAP, EquationModel, Model
from kernels.orbits.series import Pieces, Request, StoppedError, TooRareError, steps_of
from kernels.structure.time.schedule import period_in_the_end, under_way

STEP = 1e-5  # relative, for central differences
RTOL, MAX_STEPS = 1e-12, 2_000_000
SINGULAR = 1e-9  # a solution whose scaled Jacobian has a singular value below this share of the largest is not isolated
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)

Values = Mapping[str, float]


class NotImplicitError(Exception):
    """The solution is not isolated, or its equations cannot be differentiated."""


@dataclass(frozen=True)
class Solution:
    """`values` has the parameters, and a point of the solution as the states. A steady state's period is inf."""

    values: Values
    period: float


def moved_steady_states(model: Model, values: Values, point: Values, names: Sequence[str]) -> list[list[Solution]]:
    """For each name, the steady state near `point` to first order, at that parameter times exp(-STEP) and exp(STEP)."""
    system = reduced_system(model, values, names)
    state, parameters = np.array([point[name] for name in system.model.states]), system.parameters(values)
    face = Face(system, np.flatnonzero(system.populations & (state == 0)))
    coordinates, moved = face.coordinates(state)[None], []
    if not face.size:
        return [
            [Solution(_scaled({**values, **point}, name, step), np.inf) for step in (-STEP, STEP)] for name in names
        ]
    for _ in range(2):
        rates, jacobians = face.steady_equations(coordinates, parameters)
        coordinates = coordinates - (step := _solved(jacobians[0], rates[0]))
        if not (np.abs(step) <= 1e-4 * face.scales(coordinates)).all():  # it lies on a switch, where no rate is 0
            raise NotImplicitError
    for name in names:
        (jacobian,) = face.level_rates(coordinates, parameters, [system.inputs.index(name)])[1]
        change = -_solved(jacobian[:, :-1], jacobian[:, -1] * values[name])
        states = (face.states(coordinates[0] + step * change, absent=0.0).tolist() for step in (-STEP, STEP))
        points = (dict(zip(system.model.states, each, strict=True)) for each in states)
        moved.append(
            [
                Solution(_scaled({**values, **point, **own}, name, step), np.inf)
                for own, step in zip(points, (-STEP, STEP), strict=True)
            ]
        )
    return moved


class Shooting:
    """A periodic orbit of a model's final equations. The unknowns are a point of it, and if it is free, its period."""

    def __init__(self, model: EquationModel, values: Values, point: Values, period: float) -> None:
        self.model = replace(model, pulses=tuple(map(under_way, model.pulses)))
        self._start, self._point, self._period = values, point, period
        self._names = [name for name in model.states if point[name] != 0 or name not in model.populations]
        self._logs, self._is_free = np.isin(self._names, model.populations), not (model.has_time or model.kind == MAP)
        self._totals = totals_of(model, values, list(model.parameters))
        pieces = one_period(self.model, Solution({**values, **point}, period))
        states = pieces.first_states[:, [model.states.index(name) for name in self._names]]
        self._units = np.where(
            self._logs, 1.0, np.abs(states).max(axis=0).clip(1e-9 * np.abs(states).max(initial=1e-90))
        )
        self._along = self._offset(states[1], states[0]) if self._is_free else np.zeros(0)

    def moved(self, names: Sequence[str]) -> list[list[Solution]]:
        """As `moved_steady_states`."""
        unknowns = np.zeros(len(self._names) + self._is_free)
        for _ in range(2):
            jacobian = np.array(
                [self._gap(unknowns + each) - self._gap(unknowns - each) for each in STEP * np.eye(len(unknowns))]
            ).T / (2 * STEP)
            unknowns = unknowns - _solved(jacobian, self._gap(unknowns), 1e-7)
        moved = []
        for name in names:
            lower, upper = (self._gap(unknowns, name, step) for step in (-STEP, STEP))
            change = -_solved(jacobian, (upper - lower) / (2 * STEP), 1e-7)
            moved.append([self._solution(unknowns + step * change, name, step) for step in (-STEP, STEP)])
        return moved

    def _solution(self, unknowns: np.ndarray, name: str = "", step: float = 0.0) -> Solution:
        values = _scaled({**self._start, **self._point}, name, step)
        first = np.array([self._point[each] for each in self._names])
        own = unknowns[: len(first)]
        point = np.where(self._logs, first * np.exp(own), first + own * self._units)
        stretch = np.exp(unknowns[-1]) if self._is_free else self._forcing(values) / self._forcing(self._start)
        return Solution(values | dict(zip(self._names, point.tolist(), strict=True)), self._period * stretch)

    def _forcing(self, values: Values) -> float:
        columns = {name: np.array([value]) for name, value in values.items()}
        return float(period_in_the_end(self.model, columns)[0]) if self.model.kind != MAP else 1.0

    def _gap(self, unknowns: np.ndarray, name: str = "", step: float = 0.0) -> np.ndarray:
        """The gap after one period, then the phase condition, and then the distance from the start's level."""
        solution, start = self._solution(unknowns, name, step), _scaled(self._start, name, step)
        if not np.isfinite(solution.period):
            return np.full(len(unknowns) + len(self._totals), np.nan)
        end = dict(
            zip(
                self.model.states,
                one_period(self.model, solution).at(np.array([_end(self.model, solution)]))[0],
                strict=True,
            )
        )
        gap = self._offset(*(np.array([each[state] for state in self._names]) for each in (end, solution.values)))
        phase = [unknowns[:-1] @ self._along / np.linalg.norm(self._along)] if self._is_free else []
        levels = [
            (evaluate(each, solution.values) - evaluate(each, start)) / (abs(evaluate(each, self._start)) or 1.0)
            for each in self._totals
        ]
        return np.concatenate([gap, phase, levels])

    def _offset(self, end: np.ndarray, start: np.ndarray) -> np.ndarray:
        turns = np.array([self.model.angles.get(name, np.inf) for name in self._names])
        change = end - start - np.nan_to_num(turns * np.round((end - start) / turns))
        return np.where(self._logs, np.log(end / start), change / self._units)


def one_period(model: Model, solution: Solution) -> Pieces:
    try:
        parts = list(steps_of(model, solution.values, Request(solution.period, RTOL, MAX_STEPS)))
    except (StoppedError, TooRareError):
        raise NotImplicitError from None
    starts, ends, powers = (np.concatenate([each[column] for each in parts]) for column in range(3))
    kept = starts < _end(model, solution) + (model.kind == MAP)
    return Pieces(starts[kept], ends[kept], powers[kept], parts[0].logs)


def statistics(model: Model, solution: Solution, row: int) -> dict[str, float]:
    """One state's minimum, mean and maximum over a period."""
    pieces = one_period(model, solution)
    if model.kind == MAP:
        values = pieces.first_states[:-1, row]
        return {"min": values.min(), "mean": values.mean(), "max": values.max()}
    ends = np.minimum(pieces.ends, solution.period)
    times = (pieces.starts[:, None] + (ends - pieces.starts)[:, None] * (_NODES + 1) / 2).ravel()
    heights = pieces.at(times)[:, row]
    mean = (heights.reshape(len(ends), -1) @ _WEIGHTS) @ (ends - pieces.starts) / 2 / solution.period
    found = {"mean": mean}
    for key, sign in (("min", -1), ("max", 1)):
        grid = np.concatenate([[0.0], times, [_end(model, solution)]])
        for _ in range(5):
            best = int((sign * pieces.at(grid)[:, row]).argmax())
            found[key] = pieces.at(grid[[best]])[0, row]
            grid = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 65)
    return found


def _end(model: Model, solution: Solution) -> float:
    """A pulse at the very end belongs to the next period."""
    return solution.period * (1 - 1e-10 * bool(model.pulses))


def _scaled(values: Values, name: str, step: float) -> dict[str, float]:
    return {**values, name: values[name] * float(np.exp(step))} if name else dict(values)


def _solved(jacobian: np.ndarray, side: np.ndarray, singular: float = SINGULAR) -> np.ndarray:
    """Solve by least squares, since each conserved total adds an equation and makes another redundant."""
    if not np.isfinite(jacobian).all():
        raise NotImplicitError
    rows = np.abs(jacobian).max(axis=1, initial=0.0).clip(1e-300 if singular == SINGULAR else 1.0)
    columns = np.abs(jacobian / rows[:, None]).max(axis=0, initial=0.0).clip(1e-300 if singular == SINGULAR else 1.0)
    found, _, rank, _ = np.linalg.lstsq(jacobian / rows[:, None] / columns, np.nan_to_num(side) / rows, singular)
    if rank < jacobian.shape[1]:
        raise NotImplicitError
    return found / columns + 0 * side.sum()  # which keeps any NaN
