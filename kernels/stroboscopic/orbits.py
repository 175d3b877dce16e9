"""Periodic orbits as roots of P^k(x) = x, and the search for them.

The unknowns are the logarithms of the populations that are present, the other states, and last the varied parameters.
Each conserved total would leave the Jacobian singular, so its excess over the start's level is added to the equations.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy.linalg import null_space
from scipy.sparse.csgraph import connected_components

from kernels.continuation.arclength import Problem
from kernels.continuation.steady import ParameterRange
from kernels.stroboscopic.period_map import ROUGH_RTOL, Image, PeriodMap

ITERATIONS, CONVERGED, SAME = 30, 1e-9, 1e-6
NEUTRAL = 1e-7  # a multiplier this close to the unit circle lies on it
STILL = 1e-8  # an orbit that moves by less than this, relative to its states, is a steady state
RARE, NUDGE = 1e-9, 1e-6  # a population below this share of its usual size is tested by this relative change
GUESSES, SETTLING = 12, 200  # random ones in each face; and the periods for which a start is followed to give one
MAX_SETTLED_PERIOD = 16
MAX_SUBSETS = 4  # with more populations, only those faces are searched that lack or hold one, or that an orbit reaches

Spans = tuple[ParameterRange, ...]
ANY: Spans = (ParameterRange(0, 0.0, 1.0),)  # for a map with no varied parameter


@dataclass(frozen=True)
class PeriodicOrbit:
    problem: "OrbitProblem"
    values: np.ndarray

    @cached_property
    def image(self) -> Image:
        return Image(*(each[0] for each in self.problem.image(self.values[None])))

    @property
    def state(self) -> np.ndarray:
        return self.problem.states(self.values[None])[0]

    @property
    def parameters(self) -> np.ndarray:
        return self.values[self.problem.free]

    @cached_property
    def multipliers(self) -> np.ndarray:
        """The eigenvalues of the Jacobian on the level of the start, the largest first."""
        scale = np.where(self.problem.logs_of_all, self.state, self.problem.map.sizes)
        totals = self.problem.map.totals(self.parameters) * scale
        basis = null_space(totals) if len(totals) else np.eye(len(scale))
        matrix = basis.T @ (self.image.jacobian * scale / scale[:, None]) @ basis
        found = np.concatenate([np.zeros(0), *(roots for _, roots in _by_block(matrix))])
        return found[np.argsort(-np.abs(found), kind="stable")].astype(complex)

    @cached_property
    def slope(self) -> np.ndarray:
        """The Jacobian of its equations, which have only the states that are present."""
        return self.problem.equations(self.values[None])[1][0]

    @property
    def is_stable(self) -> bool:
        return bool((np.abs(self.multipliers) < 1 - NEUTRAL).all())

    @property
    def is_still(self) -> bool:
        size = np.where(self.problem.map.populations, self.image.high, self.problem.map.sizes)
        return bool((self.image.high - self.image.low <= STILL * size).all())

    @property
    def rarity(self) -> float:
        """The smallest peak of a population that is present, relative to its usual size."""
        return float((self.image.high / self.problem.map.sizes)[self.problem.logs_of_all].min(initial=1.0))

    @cached_property
    def gap(self) -> float:
        """How far it is from repeating after fewer periods."""
        problem, periods = self.problem, self.problem.periods
        primes = [p for p in range(2, periods + 1) if periods % p == 0 and all(p % q for q in range(2, p))]
        ends = (problem.map(self.state[None], self.parameters, periods // prime).end for prime in primes)
        gaps = (problem.apart(problem.unknowns(end, 0.0)[0], self.values) for end in ends)
        return min(
            (float(np.linalg.norm(gap / problem.scales(self.values)[problem.own])) for gap in gaps), default=np.inf
        )

    @property
    def absent(self) -> np.ndarray:
        return np.flatnonzero(self.problem.map.populations & (self.image.high == 0))

    def invasions(self) -> list[tuple[tuple[int, ...], float]]:
        """Each group of absent populations that feed one another, with the factor by which it grows while rare."""
        blocks = _by_block(self.image.jacobian[np.ix_(self.absent, self.absent)])
        return [(tuple(self.absent[rows]), np.abs(roots).max()) for rows, roots in blocks]

    def followers(self, invaders: tuple[int, ...]) -> np.ndarray:
        """The absent populations that some invaders feed, and which therefore appear together with them."""
        fed = self.image.jacobian[np.ix_(self.absent, invaders)].any(axis=1)
        return np.setdiff1d(self.absent[fed], invaders).astype(int)

    def points(self) -> np.ndarray:
        """The state at the beginning of each of its periods."""
        points = [self.state]
        while len(points) < self.problem.periods:
            points.append(self.problem.map(points[-1][None], self.parameters, 1).end[0])
        return np.array(points)


class OrbitProblem(Problem):
    """The orbits of so many `periods` on which the populations that are not `present` start at 0."""

    def __init__(self, map: PeriodMap, present: np.ndarray, periods: int, spans: Spans = ANY) -> None:
        self.map, self.present, self.periods, self.spans = map, present, periods, spans
        self.own, self.free = slice(present.sum()), slice(present.sum(), None)
        self.widths = np.array([span.high - span.low for span in spans])
        self._latest: tuple[bytes, Any] = b"", None
        self.logs_of_all, self.logs = map.populations & present, map.populations[present]
        self.low = np.append(np.full(present.sum(), -np.inf), [span.low for span in spans])
        self.high = np.append(np.full(present.sum(), np.inf), [span.high for span in spans])

    def states(self, values: np.ndarray) -> np.ndarray:
        states = np.zeros((len(values), len(self.present)))
        states[:, self.present] = np.where(self.logs, np.exp(values[:, self.own]), values[:, self.own])
        return states

    def unknowns(self, states: np.ndarray, value: float | np.ndarray) -> np.ndarray:
        own = states[:, self.present]
        return np.column_stack(
            [np.where(self.logs, np.log(own), own), np.broadcast_to(value, (len(own), len(self.spans)))]
        )

    def image(self, values: np.ndarray) -> Image:
        """A continuation asks several times about its latest point, so that one is remembered."""
        if values.tobytes() != self._latest[0]:
            self._latest = values.tobytes(), self.map(self.states(values), values[:, self.free], self.periods)
        return self._latest[1]

    def apart(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The difference of the unknowns but the parameters, with each angle's taken the short way round."""
        change, turns = (first - second)[..., self.own], self.map.turns[self.present]
        return change - turns * np.round(change / np.where(turns > 0, turns, 1.0))

    def scales(self, values: np.ndarray) -> np.ndarray:
        own, sizes = values[self.own], self.map.sizes[self.present]
        linear = np.where(self.map.turns[self.present] > 0, sizes, np.maximum(np.abs(own), sizes))
        return np.append(
            np.where(self.logs, 2 + np.abs(own - np.log(sizes)), linear), self._scales_of(values[self.free])
        )

    def equations(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residual at each row of unknowns, and its Jacobian with respect to all but the parameters."""
        states, image, own = self.states(values), self.image(values), self.present
        residuals = self.apart(self.unknowns(image.end, 0.0), values)
        before, after = (np.where(self.logs, each[:, own], 1.0) for each in (states, image.end))
        jacobians = image.jacobian[:, own][..., own] * before[:, None] / after[..., None] - np.eye(own.sum())
        for row, state in enumerate(states if self.map.has_totals else ()):
            for total in self.map.totals(values[row, self.free]):
                gradient = total[own] * before[row]
                pull = gradient / ((gradient**2).sum() or 1.0)
                residuals[row] += pull * (total @ (state - self.map.start_at(values[row, self.free])))
                jacobians[row] += np.outer(pull, gradient)
        return np.where((image.end[:, ~own] == 0).all(axis=1, keepdims=True), residuals, np.nan), jacobians

    def linearise(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, weights = self.stencil(values)
        residuals, jacobians = self.equations(rows)
        return residuals[0], np.column_stack([jacobians[0], (weights @ residuals).T])

    def stencil(self, values: np.ndarray, step: float = 1e-6) -> tuple[np.ndarray, np.ndarray]:
        """Rows of unknowns that begin with `values`, and the weights on them that differentiate by each parameter.

        A parameter may move the stops of the solver, so its derivative is a difference, towards the inside. It is of
        second order, since an unstable orbit's equations are so curved that a cruder tangent misleads.
        """
        steps = step * self._scales_of(values[self.free])
        steps *= np.where(values[self.free] < self.low[self.free] + self.widths / 2, 1, -1)
        shifts = np.zeros((1 + 2 * len(steps), len(values)))
        shifts[1:, self.free] = np.vstack([np.diag(steps), 2 * np.diag(steps)])
        identity = np.eye(len(steps))
        return values + shifts, np.hstack([np.full((len(steps), 1), -1.5), 2 * identity, -identity / 2]) / steps[
            :, None
        ]

    def _scales_of(self, parameters: np.ndarray) -> np.ndarray:
        return np.array([span.scale(value) for span, value in zip(self.spans, parameters, strict=True)])

    def solve_from(
        self, states: np.ndarray, value: float | np.ndarray, most: int = ITERATIONS
    ) -> Iterator[PeriodicOrbit]:
        """The roots to which Newton's method, with its steps limited, leads from these states."""
        values = self.unknowns(states, value)
        for _ in range(most):
            if not len(values := values[np.isfinite(values).all(axis=1)]):
                return
            residuals, jacobians = self.equations(values)
            sound = np.isfinite(residuals).all(axis=1) & np.isfinite(jacobians).all(axis=(1, 2))
            values, residuals = values[sound], residuals[sound]
            steps = -(np.linalg.pinv(jacobians[sound], rcond=1e-12) @ residuals[..., None])[..., 0]
            scales = np.where(self.logs, 2.0, np.maximum(np.abs(values[:, self.own]), self.map.sizes[self.present]))
            size, misfit = (np.abs(each / scales).max(axis=1, initial=0.0) for each in (steps, residuals))
            values[:, self.own] += steps / np.maximum(size, 1.0)[:, None]
            yield from (PeriodicOrbit(self, each) for each in values[(size < CONVERGED) & (misfit < 100 * CONVERGED)])
            values = values[size >= CONVERGED]


@np.errstate(all="ignore")
def find_orbits(map: PeriodMap, value: float, periods: Iterable[int], spans: Spans = ANY) -> list[PeriodicOrbit]:
    """The orbits of these numbers of periods that guesses lead to, and any that a few starts settle on."""
    found: list[PeriodicOrbit] = []
    random, periods = np.random.default_rng(0), list(periods)
    spread = np.where(map.populations, np.exp(random.normal(0, 1.5, (GUESSES, len(map.sizes)))), 0.0)
    guesses = map.sizes * (spread + ~map.populations * random.normal(0, 1.5, spread.shape))
    for face in _faces(map.populations):
        if (map(map.sizes[None] * face, value, 1, ROUGH_RTOL).end[0, ~face] > 0).any():  # they do not stay absent
            continue
        settled = map(np.array([map.start, *guesses[:3]]) * face, value, SETTLING, ROUGH_RTOL).end
        starts = [(face, count, np.vstack([settled, guesses])) for count in periods]
        for present, count, states in (*starts, *_recurrences(map, settled, value)):
            for orbit in OrbitProblem(map, present, count, spans).solve_from(states, value):
                if _is_new(orbit, found):
                    found.append(orbit)
    return sorted(found, key=lambda each: (each.problem.periods, each.problem.present.sum(), *each.image.high))


def _by_block(matrix: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows of each irreducible block, and its eigenvalues. Those that are lost in the largest's error are 0."""
    count, labels = connected_components(matrix != 0, connection="strong") if len(matrix) else (0, np.zeros(0))
    for rows in (np.flatnonzero(labels == label) for label in range(count)):
        block = matrix[np.ix_(rows, rows)]
        roots = np.linalg.eigvals(block) if np.isfinite(block).all() else np.full(len(rows), np.nan)
        yield rows, np.where(np.abs(roots) < 1e-9 * np.abs(roots).max(), 0.0, roots)


def _faces(populations: np.ndarray) -> Iterator[np.ndarray]:
    """Masks of the states that are present."""
    rows = np.flatnonzero(populations)
    counts = range(len(rows) + 1) if len(rows) <= MAX_SUBSETS else (0, 1, len(rows) - 1, len(rows))
    for absent in (each for count in counts for each in combinations(rows, count)):
        yield ~np.isin(np.arange(len(populations)), absent)


def _recurrences(map: PeriodMap, settled: np.ndarray, value: float) -> Iterator[tuple[np.ndarray, int, np.ndarray]]:
    """For each settled state that nearly recurs: the states that are present, after how many periods, and itself."""
    for state in settled[np.isfinite(settled).all(axis=1)]:
        present, later = ~map.populations | (state > 1e-20 * map.sizes), state[None]
        problem = OrbitProblem(map, present, 1)
        for count in range(1, MAX_SETTLED_PERIOD + 1):
            later = map(later, value, 1, ROUGH_RTOL).end
            gap = problem.apart(problem.unknowns(later, 0.0), here := problem.unknowns(state[None], 0.0))
            if (np.abs(gap) < 2e-3 * problem.scales(here[0])[:-1]).all():
                yield present, count, state[None]
                break


def _is_kept_by_rounding(orbit: PeriodicOrbit) -> bool:
    """1 - exp(-x) rounds to x = 1e-16 for a range of x, so a trace of a population can look like a root.

    Such a trace does not respond to a nudge as the Jacobian says that it should.
    """
    problem, share = orbit.problem, orbit.image.high / orbit.problem.map.sizes
    if (problem.logs_of_all & ~(share > 1e-30)).any():
        return True
    if not (rare := problem.logs & (share[problem.present] < RARE)).any():
        return False
    before, after = problem.equations(
        np.array([orbit.values, orbit.values + NUDGE * np.append(rare, 0 * problem.widths)])
    )[0]
    predicted = orbit.slope @ rare
    return not (np.abs((after - before) / NUDGE - predicted) < 0.1 * (1 + np.abs(predicted)))[rare].all()


def _is_new(orbit: PeriodicOrbit, known: list[PeriodicOrbit]) -> bool:
    """Whether it has no shorter period, is not among the known, and has no population that only rounding keeps."""
    problem, map = orbit.problem, orbit.problem.map
    if (orbit.image.low[map.populations] < 0).any() or _is_kept_by_rounding(orbit):
        return False
    if (orbit.image.end[~problem.present] != 0).any():
        return False
    points, scales = problem.unknowns(orbit.points(), 0.0), problem.scales(orbit.values)[problem.own]

    def holds(values: np.ndarray, among: np.ndarray) -> bool:
        return bool((np.abs(problem.apart(among, values)) < SAME * scales).all(axis=1).any())

    alike = (each for each in known if (each.problem.present == problem.present).all())
    return not holds(points[0], points[1:]) and not any(holds(each.values, points) for each in alike)
