"""The first cycle of a family: beside a Hopf point, beside a bifurcation of another cycle, or from an orbit."""

import numpy as np
from scipy.optimize import brentq

from kernels.continuation.arclength import correct
from kernels.continuation.cycles.collocation import PeriodicProblem
from kernels.continuation.cycles.cycle import Cycle
from kernels.continuation.cycles.mesh import MAX_INTERVALS, UNIFORM, Mesh, Nodes
from kernels.continuation.events import Bifurcation
from kernels.continuation.normal_forms import oscillating_modes
from kernels.continuation.steady import Setting
from kernels.equilibria.faces import Face
from kernels.equilibria.orbits import Orbit

FIRST_STEPS = (4e-3, 4e-4, 4e-5)
RETURN = 0.05  # an orbit that comes back within this fraction of its extent is worth trying as a cycle


def can_cycle(face: Face) -> bool:
    return face.size > 1 or bool(face.turns.any())


def from_hopf(event: Bifurcation) -> Cycle | None:
    """A small cycle x + e Re(q exp(i w t)) about the equilibrium x, where q is the critical eigenvector."""
    steady, values, frequency, mesh = event.problem, event.point.values, event.details["frequency"], UNIFORM
    size = steady.face.size
    mode = oscillating_modes(steady.linearise(values)[1][:, :size] - 1j * frequency * np.eye(size))[1]
    oscillation = (mode * np.exp(2j * np.pi * mesh.times)[:, None]).real
    rest = np.tile(values[:size], (len(oscillation), 1))
    return _beside(steady.setting, steady.face, mesh, rest, oscillation, [np.log(2 * np.pi / frequency), event.value])


def from_doubling(cycle: Cycle) -> Cycle | None:
    """A cycle of twice the period, displaced from this one along the Floquet mode whose multiplier is -1."""
    setting, face, mesh = cycle.problem.setting, cycle.problem.face, cycle.problem.mesh.doubled()
    twice = np.vstack([cycle.nodes, cycle.nodes + cycle.problem.winding])
    tail = [np.log(2 * cycle.period), cycle.value]
    problem, values = PeriodicProblem(setting, face, mesh, twice), np.append(twice, tail)
    # Over two periods the problem is singular, with the mode whose multiplier is -1 as a null vector.
    if (mode := _null_mode(problem, values, np.eye(1, len(values), len(values) - 1)[0])) is None:
        return None
    return _beside(setting, face, mesh, twice, mode - np.roll(mode, len(cycle.nodes), axis=0), tail)


def from_branch_point(cycle: Cycle) -> Cycle | None:
    """A cycle on the other family through a branch point, such as one that has lost a symmetry."""
    problem, values = cycle.problem, cycle.point.values
    if (mode := _null_mode(problem, values, cycle.point.tangent / problem.scales(values) ** 2)) is None:
        return None
    return _beside(problem.setting, problem.face, problem.mesh, cycle.nodes, mode, values[-2:].tolist())


def _null_mode(problem: PeriodicProblem, values: np.ndarray, border: np.ndarray) -> Nodes | None:
    """The null vector of a bordered Jacobian that is singular, by one step of inverse iteration."""
    right = np.random.default_rng(0).normal(size=(len(values), 1))
    try:
        return problem.nodes(problem.solve(problem.linearise(values)[1], border, right)[0][:, 0])
    except np.linalg.LinAlgError:
        return None


def from_invasion(cycle: Cycle) -> Cycle | None:
    """The same cycle on the larger face, with the invaders present but rare."""
    setting, states = cycle.problem.setting, cycle.states.copy()
    face = cycle.problem.face.widened(cycle.group, cycle.problem.parameters(cycle.point.values))
    group = np.setdiff1d(cycle.problem.face.absent, face.absent)
    states[:, group] = 1e-5 * setting.usual[group]
    nodes = face.coordinates(states)
    direction = np.append(np.tile(np.isin(face.present, group), len(nodes)), [0.0, 0.0])
    guess = np.append(nodes, cycle.point.values[-2:])
    return _corrected(PeriodicProblem(setting, face, cycle.problem.mesh, nodes), guess, direction)


def from_orbit(
    setting: Setting, orbit: Orbit, value: float, period: float | None = None, face: Face | None = None
) -> Cycle | None:
    """The cycle near the last period of an orbit, if the orbit has nearly closed.

    The period may be known already, and so may the face that the orbit tends to.
    """
    period = period or _return_time(orbit)
    if period is None or period > orbit.times[-1]:
        return None
    begin = orbit.times[-1] - period
    steps = np.append(begin, orbit.times[orbit.times > begin])
    edges = np.linspace(0, len(steps) - 1, np.clip(len(steps) // 3, 60, MAX_INTERVALS) + 1)
    mesh = Mesh((np.interp(edges, np.arange(len(steps)), steps) - begin) / period)
    nodes = orbit.coordinates(begin + period * mesh.times)
    change = np.diff(orbit.coordinates(steps[[0, -1]]), axis=0)
    nodes -= mesh.times[:, None] * (change - orbit.face.whole_turns(change)) + orbit.face.whole_turns(nodes[0])
    face = face or orbit.face
    nodes = nodes[:, np.isin(orbit.face.present, face.present)]
    return from_nodes(PeriodicProblem(setting, face, mesh, nodes), period, value) if can_cycle(face) else None


def from_nodes(problem: PeriodicProblem, period: float, value: float) -> Cycle | None:
    """The cycle near the problem's reference, at one value of the parameter."""
    pinned = np.append(np.zeros(problem.reference.size + 1), 1.0)
    cycle = _corrected(problem, np.append(problem.reference, [np.log(period), value]), pinned)
    if cycle is None or cycle.gap < FIRST_STEPS[0] / 2:  # a slow spiral shrinks to its equilibrium
        return None
    return Cycle(*cycle.problem.remeshed(cycle.point, pinned))


def _return_time(orbit: Orbit) -> float | None:
    """The time since the orbit last crossed the Poincaré section through its end, close by and in the same sense."""
    if len(orbit.times) < 40 or not can_cycle(orbit.face):
        return None
    times = orbit.times[len(orbit.times) // 4 :]
    path = orbit.coordinates(times)
    is_angle = orbit.face.turns > 0
    extent = np.ptp(path[len(path) // 2 :], axis=0).clip(max=np.where(is_angle, orbit.face.turns, np.inf))
    if not (extent > 1e-3 * np.where(orbit.face.logs | is_angle, 1.0, np.abs(path).max(axis=0))).any():
        return None
    extent += 1e-3 * extent.max()

    def from_end(points: np.ndarray) -> np.ndarray:
        return (points - path[-1] - orbit.face.whole_turns(points - path[-1])) / extent

    def offset(time: float) -> np.ndarray:
        return from_end(orbit.coordinates(np.array([time]))[0])

    offsets = from_end(path)
    heights = offsets @ -offsets[-2]
    for step in np.flatnonzero((heights[:-2] < 0) & (heights[1:-1] > 0))[::-1][:8]:
        crossing = brentq(lambda time: offset(time) @ offsets[-2], times[step], times[step + 1], disp=False)
        if np.abs(offset(crossing)).max() < RETURN:
            return float(times[-1] - crossing)
    return None


def _beside(setting: Setting, face: Face, mesh: Mesh, nodes: Nodes, mode: Nodes, tail: list[float]) -> Cycle | None:
    """A cycle a short way along a mode from the solution at which its family branches off."""
    values, direction = np.append(nodes, tail), np.append(mode, [0.0, 0.0])
    direction /= np.linalg.norm(direction / PeriodicProblem(setting, face, mesh, nodes).scales(values))
    for length in FIRST_STEPS:
        guess = values + length * direction
        problem = PeriodicProblem(setting, face, mesh, guess[:-2].reshape(nodes.shape))
        cycle = _corrected(problem, guess, direction)
        if cycle and abs(cycle.value - tail[-1]) < 0.01 * problem.span.scale(cycle.value):
            return cycle
    return None


def _corrected(problem: PeriodicProblem, guess: np.ndarray, direction: np.ndarray) -> Cycle | None:
    point = correct(problem, guess, direction)
    slack = 1e-12 * problem.span.scale(guess[-1])
    inside = point and problem.span.low - slack <= point.values[-1] <= problem.span.high + slack
    return Cycle(problem, point) if point and inside else None
