"""Every branch of equilibria over a range of one parameter, with no initial guess from the user.

Branches are continued from the equilibria that a search finds at a dozen values of the parameter. At each branch point,
the other branch is started too (branch switching).
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from kernels.continuation.arclength import Path, Point, between, correct, passes_through, stacked, start_at, trace
from kernels.continuation.deadline import is_late
from kernels.continuation.events import Bifurcation, find_events
from kernels.continuation.steady import EquilibriumProblem, Setting
from kernels.equilibria.faces import Face, sizes
from kernels.equilibria.search import NOT_ISOLATED, find_equilibria
from kernels.equilibria.singular import lacks_jacobian
from kernels.equilibria.sliding import sliding_systems
from kernels.equilibria.stability import are_stable
from kernels.progress import task

MAX_BRANCHES = 300


@dataclass(frozen=True)
class Resolution:
    """How finely to search for equilibria, and to follow them."""

    samples: int = 13
    longest_step: float = 0.015
    thorough: bool = True  # whether the search uses many guesses at each sample


@dataclass
class Branch:
    problem: EquilibriumProblem
    path: Path
    roots: np.ndarray  # the characteristic roots within the face, with a row for each point
    events: list[Bifurcation]

    @np.errstate(all="ignore")
    def with_events(self) -> tuple[np.ndarray, np.ndarray, list[int]]:
        """The points with the bifurcations inserted, whether each is stable, and the row of each bifurcation.

        A regular point is added between any two bifurcations, so the rows beside one show how it changes stability.
        """
        problem, points = self.problem, self.path.points
        gaps = [(a.index + b.index) / 2 for a, b in pairwise(self.events) if int(a.index) == int(b.index)]
        steps = [min(int(gap), len(points) - 2) for gap in gaps]
        added = [between(problem, points[i], points[i + 1], gap - i) for i, gap in zip(steps, gaps, strict=True)]
        values = stacked([*points, *added, *(event.point for event in self.events)])
        stable = np.zeros(len(values), bool)
        for rows, roots in ((np.arange(len(points)), self.roots), (len(points) + np.arange(len(added)), None)):
            if len(rows):
                stable[rows] = are_stable(problem.face, *problem.arguments(values[rows]), roots)
        # Without diffusion, nothing happens at a Turing threshold.
        stable[len(points) + len(added) :] = [event.kind == "turing" for event in self.events]
        order = np.argsort([*range(len(points)), *gaps, *(event.index for event in self.events)], kind="stable")
        return values[order], stable[order], np.argsort(order)[len(points) + len(added) :].tolist()


@dataclass
class Equilibria:
    setting: Setting
    branches: list[Branch]
    events: list[Bifurcation]  # without repeats, in order of the parameter
    notes: list[str]


@np.errstate(all="ignore")
def follow_equilibria(setting: Setting, resolution: Resolution | None = None) -> Equilibria:
    """Find and continue all branches over the setting's one free parameter."""
    resolution, (span,) = resolution or Resolution(), setting.spans
    samples = span.samples(resolution.samples)
    if span.low < (default := setting.parameters[span.index]) < span.high:
        samples = np.append(samples, default)
    with task("Seeking equilibria"):
        roots, notes = find_equilibria(setting.system, setting.at(samples[:, None]), resolution.thorough)
    if all(root.isolated or root.parameters[span.index] not in samples[:2] for root in roots):
        notes = [note for note in notes if note != NOT_ISOLATED]  # only at one special value, such as a rate of 0
    setting = setting.sized_by(roots)
    seeds = [(root.face, np.append(root.coordinates, root.parameters[span.index])) for root in roots if root.regular]
    branches: list[Branch] = []
    while seeds and len(branches) < MAX_BRANCHES and not is_late():
        face, values = seeds.pop(0)
        problem = EquilibriumProblem(setting, face)
        problem.longest_step = resolution.longest_step
        known = [branch.path.points for branch in branches if branch.problem.face.key == face.key]
        copies = (values + shift for shift in _turns(face) if known)
        if any(passes_through(problem, points, each) for each in copies for points in known):
            continue
        if not (start := start_at(problem, values)):
            continue
        if _is_at_an_end(problem, start) or any(passes_through(problem, points, start.values) for points in known):
            continue
        with task(f"Following branch {len(branches) + 1} of equilibria"):
            branch = _branch(problem, start)
        if _keeps_to_level(branch):
            branches.append(branch)
            seeds += [seed for event in branch.events for seed in _switch_branch(event)]
    if seeds and not is_late():
        notes.append(f"Only the first {MAX_BRANCHES} branches were followed.")
    events = [event for branch in branches for event in branch.events]
    events += [event for branch in branches for event in _singular_ends(branch)]
    return Equilibria(setting, branches, sorted(_distinct(events), key=lambda event: event.value), notes)


def follow_sliding(setting: Setting) -> tuple[list[Equilibria], list[str]]:
    """The branches of pseudo-equilibria on each switch, and a note if some switches were left out."""
    systems, notes = sliding_systems(setting.system)
    settings = (replace(setting, system=each, usual=sizes(each)) for each in systems)
    return [follow_equilibria(each) for each in settings], notes


def _turns(face: Face) -> list[np.ndarray]:
    """The changes of the unknowns that leave an equilibrium the same: none, and a whole turn of any one angle."""
    turns = np.diag([*face.turns, 0.0])
    return [0 * turns[0], *(sign * each for each in turns if each.any() for sign in (1, -1))]


def _keeps_to_level(branch: Branch) -> bool:
    """Whether the branch stays on the start's level set.

    A face may meet that set at one parameter value only, as when two reactants start equal and run out together.
    """
    problem, ends = branch.problem, np.array([branch.path.points[row].values for row in (0, -1)])
    return bool(problem.face.is_on_level(ends[:, : problem.face.size], problem.parameters(ends)).all())


def _is_at_an_end(problem: EquilibriumProblem, start: Point) -> bool:
    """Whether a seed lies beyond the point at which branches are cut off, where it would only repeat one of them."""
    return bool(problem.stop_reason(start, False) or problem.stop_reason(start.reversed(), False)) and (
        problem.relative_sizes(start.values).max(initial=0.0) < 1e20
        and abs(start.tangent[-1]) < 1e-6 * problem.scales(start.values)[-1]
    )


def _branch(problem: EquilibriumProblem, start: Point) -> Branch:
    path = trace(problem, start)
    if path.points[0].values[-1] > path.points[-1].values[-1]:
        path = Path([point.reversed() for point in reversed(path.points)], path.ends[::-1])
    roots = problem.face_linearisation(stacked(path.points)).roots()
    return Branch(problem, path, roots, find_events(problem, path.points, roots))


def _switch_branch(event: Bifurcation) -> list[tuple[Face, np.ndarray]]:
    """Branch switching: a first point on the other branch through a branch point, if it has no negative population.

    After an invasion, that branch leaves along the invaders' eigenvector. Within a face, the Jacobian has a null space
    of two dimensions, and the direction in it that is orthogonal to the known tangent is taken.
    """
    if event.kind not in ("transcritical", "pitchfork"):
        return []
    problem, values = event.problem, event.point.values
    face = problem.face.widened(event.group, problem.parameters(values))
    wider = EquilibriumProblem(problem.setting, face)
    if len(event.group):
        # Those that the invaders feed come with them, as the recovered do with the infected.
        state, new = problem.states(values), np.setdiff1d(problem.face.absent, face.absent)
        mode = _invading_mode(problem.linearisation(values).block(new).jacobian[0], problem.setting.usual[new])
        state[new] = 1e-4 * mode * problem.setting.usual[new]
        guess = np.append(face.coordinates(state), event.value)
        direction = np.append(np.isin(face.present, event.group), 0.0)
    else:
        scales = problem.scales(values)
        null_space = np.linalg.svd(problem.linearise(values)[1] * scales / problem.row_scales[:, None])[2][-2:]
        along = null_space @ (event.point.tangent / scales)
        direction = (along[0] * null_space[1] - along[1] * null_space[0]) * scales
        guess = values + 2e-3 * direction
    point = correct(wider, guess, direction)
    inside = point is not None and wider.low[-1] <= point.values[-1] <= wider.high[-1]
    return [(face, point.values)] if point and inside else []


def _invading_mode(block: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """The leading eigenvector of the invaders' block, in units of their usual sizes and with a largest entry of 1."""
    rates, modes = np.linalg.eig(block * usual / usual[:, None])
    mode = np.abs(modes[:, rates.real.argmax()])
    return mode / mode.max() + 1e-20


def _singular_ends(branch: Branch) -> list[Bifurcation]:
    """The points at which a branch runs into an equilibrium with no Jacobian, which no invasion rate can detect."""
    problem, points, events = branch.problem, branch.path.points, []
    ends = (points[0].reversed(), 0), (points[-1], len(points) - 1)
    for reason, (point, index) in zip(branch.path.ends, ends, strict=True):
        if reason != "boundary":
            continue
        group = problem.vanishing(point)
        face = Face(problem.face.system, [*problem.face.absent, *group])
        states = face.states(face.coordinates(problem.states(point.values[None])))
        parameters = problem.parameters(point.values[None])
        if face.is_invariant(parameters) and lacks_jacobian(face, states, parameters)[0]:
            kind = "transcritical" if len(group) == 1 else "singular_collision"
            events.append(Bifurcation(kind, problem, point, index, group))
    return events


def _distinct(events: list[Bifurcation]) -> list[Bifurcation]:
    """The bifurcations without repeats, since a branch point is found from both of its branches."""
    kept: list[Bifurcation] = []
    for event in events:
        setting = event.problem.setting
        if not any(
            (event.kind, event.group.tolist()) == (other.kind, other.group.tolist())
            and abs(event.value - other.value) < 1e-7 * setting.spans[0].scale(event.value)
            and (np.abs(event.state - other.state) < 1e-5 * (setting.usual + np.abs(event.state))).all()
            for other in kept
        ):
            kept.append(event)
    return kept
