"""Continuing periodic orbits over one parameter, and locating where a multiplier m crosses the unit circle.

fold            the parameter turns back
invasion        a group of absent populations has m = 1
crossing        any other m = 1, where two branches cross
flip            the product of m + 1 changes sign. The orbit of twice the period is then followed too
torus           the product of m m' - 1 over all pairs changes sign, at a complex pair (Neimark-Sacker)
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from kernels.continuation.arclength import Point, correct, follow, locate, passes_through, start_at
from kernels.continuation.deadline import is_late
from kernels.continuation.multipliers import at_minus_one, reciprocal_pair
from kernels.continuation.steady import ParameterRange
from kernels.progress import Task, counted, task
from kernels.stroboscopic.orbits import OrbitProblem, PeriodicOrbit, find_orbits
from kernels.stroboscopic.period_map import PeriodMap

SEARCHES = 7  # values of the parameter at which orbits are sought
MAX_DOUBLED, MAX_BRANCHES = 8, 40  # an orbit of more periods than the first is not followed from a flip
# A branch ends where a population's peak has fallen to this share, or a multiplier has grown to this.
VANISHED, TOO_UNSTABLE = 1e-6, 1e7
# It also ends at this smaller one, if so many steps together have come less far than this, relative to the unknowns.
VERY_UNSTABLE, LAST_STEPS, HEADWAY = 1e3, 20, 1e-2


@dataclass(frozen=True)
class Event:
    kind: str  # fold, invasion, transcritical, pitchfork, flip or torus
    orbit: PeriodicOrbit
    invaders: tuple[int, ...] = ()


@dataclass(frozen=True)
class Branch:
    points: list[Point]
    orbits: list[PeriodicOrbit]  # at each point, and at each event
    events: list[Event]
    ends: tuple[str, str]


class _Followed(OrbitProblem):
    """An `OrbitProblem` that remembers enough of the way to say where its branch ends."""

    within: tuple[float, float] | None = None  # with these, the branch is left beyond them, or where it is unstable

    @cached_property
    def orbit_at(self) -> Callable[[Point], PeriodicOrbit]:
        """Gives the same object for the same point, and so integrates each only once."""
        known: dict[bytes, PeriodicOrbit] = {}
        return lambda point: known.setdefault(point.values.tobytes(), PeriodicOrbit(self, point.values))

    def begin(self, progress: Task) -> None:
        self._progress = progress
        self._peak, self._split = np.zeros(len(self.present)), None
        self._way: list[Point] = []

    def stop_reason(self, point: Point, stalled: bool) -> str | None:
        orbit = self.orbit_at(point)
        self._progress.done, self._progress.detail = len(self._way), f"{self.map.varied[0]} = {point.values[-1]:.6g}"
        if self.within and not (self.within[0] <= point.values[-1] <= self.within[1] and orbit.is_stable):
            return "range"
        if not stalled and self._has_closed(point):
            return "closed"
        self._peak = np.fmax(self._peak, orbit.image.high)
        if (self.logs_of_all & (orbit.image.high < (VANISHED ** (0.5 if stalled else 1)) * self._peak)).any():
            return "boundary"
        if (np.abs(orbit.image.high) > 1e9 * self.map.sizes).any():
            return "unbounded"
        self._way.append(point)
        come = np.abs(point.values - self._way[-LAST_STEPS:][0].values) / self.scales(point.values)
        creeps = len(self._way) >= LAST_STEPS and come.max() < HEADWAY
        if np.abs(orbit.slope).max(initial=0.0) > (VERY_UNSTABLE if creeps or stalled else TOO_UNSTABLE):
            return "too_unstable"
        return "halving" if self.periods % 2 == 0 and self._has_halved(orbit, stalled) else None

    def _has_closed(self, point: Point) -> bool:
        """Whether the last step passed the first orbit again: at another of its points, or a turn of an angle later."""
        if len(self._way) < 9:
            return False
        first, before = self._way[0], self._way[-1]
        if (before.values[-1] - first.values[-1]) * (point.values[-1] - first.values[-1]) > 0:
            return False
        return _lies_on(self.orbit_at(first), self, [before, point])

    def _has_halved(self, orbit: PeriodicOrbit, stalled: bool) -> bool:
        """Where the two halves of an orbit meet, the branch goes on as the same orbits with their halves exchanged."""
        halfway = self.unknowns(self.map(orbit.state[None], orbit.values[-1], self.periods // 2).end, 0.0)[0]
        last, self._split = self._split, self.apart(halfway, orbit.values) / self.scales(orbit.values)[:-1]
        size = np.linalg.norm(self._split)
        return bool(size < (1e-3 if stalled else 1e-7) or (last is not None and last @ self._split < 0 and size < 0.1))


@np.errstate(all="ignore")
def follow_orbits(
    map: PeriodMap, span: ParameterRange, longest: int = MAX_DOUBLED, searches: int = SEARCHES
) -> tuple[list[Branch], bool]:
    """The branches through all orbits that a search finds, and whether there were too many to follow.

    Flips are followed to orbits of `longest` periods. If that is 1, no longer orbit is followed at all.
    """
    map.fix_timetable(span.low + (span.high - span.low) * np.array([0.0, 0.31, 0.77, 1.0]))
    values = counted([span.at((step + 0.41) / searches) for step in range(searches)], "Seeking orbits", "values")
    seeds = [orbit for value in values if not is_late() for orbit in find_orbits(map, value, [1], (span,))]
    branches: list[Branch] = []
    for seed in sorted(seeds, key=lambda each: each.problem.periods):
        is_wanted = (longest > 1 or seed.problem.periods == 1) and len(branches) < MAX_BRANCHES and not is_late()
        if is_wanted and not _is_known(seed, branches) and (branch := branch_through(seed)):
            _add(branch, branches, longest)
    return branches, len(branches) >= MAX_BRANCHES


def branch_through(seed: PeriodicOrbit, within: tuple[float, float] | None = None) -> Branch | None:
    """The branch of one orbit, or with `within`, as much of it as is stable and lies between those values."""
    problem = _Followed(seed.problem.map, seed.problem.present, seed.problem.periods, seed.problem.spans)
    problem.within = within
    if within:
        problem.longest_step = min(problem.longest_step, (within[1] - within[0]) / problem.scales(seed.values)[-1])
    return _trace(problem, start) if (start := start_at(problem, seed.values)) else None


def _add(branch: Branch, branches: list[Branch], longest: int) -> None:
    branches.append(branch)
    for event in branch.events:
        if event.kind == "flip" and 2 * event.orbit.problem.periods <= longest and len(branches) < MAX_BRANCHES:
            problem, start = _doubled(event.orbit)
            if start and not _is_known(PeriodicOrbit(problem, start.values), branches):
                _add(_trace(problem, start, "halving"), branches, longest)


def _doubled(orbit: PeriodicOrbit) -> tuple[_Followed, Point | None]:
    """The first point of the branch that a flip gives off, along the eigenvector of -1."""
    own = orbit.problem
    problem = _Followed(own.map, own.present, 2 * own.periods, own.spans)
    roots, vectors = np.linalg.eig(orbit.slope)
    if not len(roots) or np.abs(roots + 2).min() > 1e-3:  # the flip lies among the absent populations
        return problem, None
    direction = np.append(vectors[:, np.abs(roots + 2).argmin()].real, 0.0)
    direction /= np.linalg.norm(direction / own.scales(orbit.values))
    start = correct(problem, orbit.values + 3e-4 * direction, direction)
    return problem, start if start and own.low[-1] <= start.values[-1] <= own.high[-1] else None


def _trace(problem: _Followed, start: Point, first: str | None = None) -> Branch:
    """The branch through a point: both ways, unless it is known to begin there for the reason `first`."""

    def onwards(point: Point) -> tuple[list[Point], str]:
        with task(f"Following orbits of period {problem.periods}", unit="orbits") as progress:
            problem.begin(progress)
            points, end = follow(problem, point)
        return points[: -1 if end == "halving" and len(points) > 1 else None], end

    points, last = onwards(start)
    if first is None and last != "closed":
        back, first = onwards(start.reversed())
        points = [point.reversed() for point in back[:0:-1]] + points
    orbits, events = [problem.orbit_at(points[0])], list[Event]()
    for before, after in counted(list(pairwise(points)), "Locating bifurcations", "steps"):
        ends = orbits[-1], problem.orbit_at(after)
        found = [event for _, event in sorted(_events(problem, before, after, ends), key=lambda each: each[0])]
        orbits, events = [*orbits, *(event.orbit for event in found), ends[1]], events + found
    return Branch(points, orbits, events, (first or last, last))


def _events(
    problem: OrbitProblem, before: Point, after: Point, ends: tuple[PeriodicOrbit, PeriodicOrbit]
) -> Iterator[tuple[float, Event]]:
    """The bifurcations within one step, each with the fraction of the step at which it lies."""

    def zero(test: Callable[[PeriodicOrbit], float]) -> Iterator[tuple[float, PeriodicOrbit]]:
        first, last = map(test, ends)
        if first * last < 0 and max(abs(first), abs(last)) > 1e-7:
            found = locate(problem, before, after, lambda point: test(PeriodicOrbit(problem, point.values)))
            if found and abs(test(orbit := PeriodicOrbit(problem, found[1].values))) < 1e-3 * abs(first - last):
                yield found[0], orbit

    turns = before.tangent[-1] * after.tangent[-1] < 0
    for at, orbit in zero(lambda each: np.linalg.det(each.slope)):
        yield at, Event("fold" if turns else _crossing(orbit), orbit)
    for group, _ in ends[0].invasions():
        for at, orbit in zero(lambda each: dict(each.invasions()).get(group, np.nan) - 1):  # noqa: B023
            yield at, Event("invasion", orbit, group)
    for at, orbit in zero(lambda each: float(at_minus_one(each.multipliers))):
        yield at, Event("flip", orbit)
    for at, orbit in zero(lambda each: float(reciprocal_pair(each.multipliers))):
        if ((np.abs(np.abs(orbit.multipliers) - 1) < 1e-5) & (np.abs(orbit.multipliers.imag) > 1e-5)).any():
            yield at, Event("torus", orbit)


def _crossing(orbit: PeriodicOrbit) -> str:
    """Branches cross in a pitchfork if the equations have no quadratic term along the null vector."""
    problem, scales = orbit.problem, orbit.problem.scales(orbit.values)[:-1]
    left, _, right = np.linalg.svd(orbit.slope * scales / scales[:, None])
    shift = 1e-3 * np.append(right[-1] * scales, 0.0)
    ahead, behind = problem.equations(np.array([orbit.values + shift, orbit.values - shift]))[0] / scales @ left[:, -1]
    return "pitchfork" if abs(ahead + behind) < abs(ahead - behind) else "transcritical"


def _is_known(seed: PeriodicOrbit, branches: list[Branch]) -> bool:
    problem = seed.problem
    alike = (each for each in branches if each.orbits[0].problem.periods == problem.periods)
    return any(
        (each.orbits[0].problem.present == problem.present).all()
        and _lies_on(seed, each.orbits[0].problem, each.points)
        for each in alike
    )


def _lies_on(orbit: PeriodicOrbit, problem: OrbitProblem, points: list[Point]) -> bool:
    """Whether the orbit, at any of its points, lies on the curve through these points."""
    for values in problem.unknowns(orbit.points(), orbit.values[-1]):
        # An angle is compared on the turn that the curve has where it is nearest.
        nearest = min(points, key=lambda point: np.linalg.norm(problem.apart(values, point.values))).values
        if passes_through(problem, points, np.append(nearest[:-1] + problem.apart(values, nearest), values[-1])):
            return True
    return False
