"""What a cycle of very long period runs into: one saddle, several, or a saddle-node that is about to appear.

Such a cycle is slowest beside those equilibria. So each is sought by Newton's method from a local minimum of the speed,
on every face that the cycle is close to there.
"""

from collections.abc import Iterator
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from kernels.continuation.cycles.cycle import Cycle
from kernels.continuation.defining_systems import Fold
from kernels.equilibria.faces import Face
from kernels.equilibria.newton import newton

# Distances are shares of a cycle's extent. It runs into each equilibrium that it passes within the first and gets
# nearer to as its period grows, provided that it passes one of them within the second. Within the third it has arrived.
NEAR, BESIDE, AT = 0.2, 5e-3, 1e-3
APPROACH = -0.3  # the highest derivative of the logarithm of a distance with respect to log T that counts as nearing
MAX_FACES = 8


class Loop(NamedTuple):
    kind: str
    saddles: list[np.ndarray]
    parameters: np.ndarray  # the cycle's, or exactly those of the saddle-node


def loop_of(cycle: Cycle, lengthening: np.ndarray, tolerance: float) -> Loop | None:
    """The loop that a cycle is close to, if any. In a canard explosion the period also grows at one parameter value.

    `lengthening` is the derivative of the unknowns with respect to log T. A saddle-node must lie within `tolerance` of
    the cycle's parameters, relative to their ranges.
    """
    saddles: list[np.ndarray] = []
    for node in _rests(cycle):
        near = _equilibria(cycle, node)
        if (saddle := next((each for each in near if _approaches(cycle, node, each, lengthening)), None)) is not None:
            is_new = all(cycle.distance(saddle, each) > BESIDE for each in saddles)
            saddles += [saddle] * is_new
        elif cycle.speeds[node] < BESIDE and (found := _saddle_node(cycle, node, tolerance)):
            return Loop("saddle_node_on_cycle", [found[0]], found[1])
    saddles = saddles or _dwelling(cycle)
    if not any(cycle.distance(cycle.states, each).min() < BESIDE for each in saddles):
        return None
    saddles.sort(key=lambda state: (np.count_nonzero(state), *state))
    return Loop("homoclinic" if len(saddles) == 1 else "heteroclinic", saddles, cycle.point.values[cycle.problem.free])


def _dwelling(cycle: Cycle) -> list[np.ndarray]:
    """The equilibrium at which the cycle spends nearly all of its time, if there is one.

    A cycle with a deep trough can run into a saddle that has only just left the boundary. No period that can be
    computed tells the two apart, and the equilibrium on the boundary stands in for the saddle.
    """
    shares = np.diff(cycle.problem.mesh.times, append=1.0)
    near = _equilibria(cycle, int(shares.argmax()))[:1]
    return [each for each in near if shares @ (cycle.distance(cycle.states, each) < AT) > 0.99]


def _rests(cycle: Cycle) -> list[int]:
    """The nodes at which the speed has a low local minimum, one for each place, the slowest first."""
    speeds, rests = cycle.speeds, list[int]()
    minima = np.flatnonzero((speeds <= np.roll(speeds, 1)) & (speeds <= np.roll(speeds, -1)) & (speeds < 2 * NEAR))
    for node in minima[np.argsort(speeds[minima])]:
        if all(_distance(cycle, node, cycle.states[other]) > BESIDE for other in rests):
            rests.append(node)
    return rests or [int(speeds.argmin())]


def _distance(cycle: Cycle, node: int, state: np.ndarray) -> float:
    return float(cycle.distance(cycle.states[node], state))


def _faces(cycle: Cycle, node: int) -> Iterator[Face]:
    """The cycle's own face, and the invariant ones that it is near at a node."""
    own, shares = cycle.problem.face, cycle.states[node] / cycle.extent
    rare = sorted((row for row in own.present[own.logs] if shares[row] < NEAR), key=lambda row: shares[row])
    subsets = (each for count in range(len(rare) + 1) for each in combinations(rare, count))
    for absent in dict.fromkeys([*islice(subsets, MAX_FACES), tuple(rare)]):
        if (face := Face(own.system, [*own.key, *absent])).is_invariant(cycle.parameters[None]):
            yield face


def _equilibria(cycle: Cycle, node: int) -> list[Float[np.ndarray, " states"]]:
    """The equilibria near a node, the nearest first."""
    found = []
    for face in _faces(cycle, node):
        root, is_root = face.coordinates(cycle.states[node][None]), np.ones(1, bool)
        if face.size:
            root, is_root = newton(
                lambda at, _, face=face: face.level_rates(at, cycle.parameters),  # type: ignore[misc]
                root,
                face.logs,
                face.sizes,
            )
        if is_root[0] and face.is_on_level(root, cycle.parameters)[0]:
            found.append(face.states(root[0], absent=0.0))
            if _distance(cycle, node, found[-1]) < AT and face.key == cycle.problem.face.key:
                break
    near = (state for state in found if _distance(cycle, node, state) < NEAR)
    return sorted(near, key=lambda state: _distance(cycle, node, state))


def _approaches(cycle: Cycle, node: int, state: np.ndarray, lengthening: np.ndarray) -> bool:
    """Whether longer cycles pass nearer to an equilibrium. One with deep troughs only seems to touch the boundary."""
    face, changes = cycle.problem.face, cycle.problem.nodes(lengthening)
    lost = np.flatnonzero(face.logs & (state[face.present] == 0))
    if not (changes[cycle.nodes[:, lost].argmin(axis=0), lost] < APPROACH).all():
        return False
    apart = np.abs(cycle.nodes[node] - face.coordinates(state))[face.logs] / np.ptp(cycle.nodes, axis=0)[
        face.logs
    ].clip(1.0)
    if _distance(cycle, node, state) < (BESIDE if len(lost) else AT) and (len(lost) or (apart < AT).all()):
        return True
    own, extent = cycle.states[node, face.present], cycle.extent[face.present]
    offset, flow = (own - state[face.present]) / extent, cycle.velocities[node]
    offset -= flow * (flow @ offset) / (flow @ flow)  # a node also slides along the cycle, which brings it no nearer
    return bool(offset @ (changes[node] * np.where(face.logs, own, 1.0) / extent) < APPROACH * (offset @ offset))


def _saddle_node(cycle: Cycle, node: int, tolerance: float) -> tuple[np.ndarray, np.ndarray] | None:
    """The state and the parameters of the nearest fold of equilibria, by the Gauss-Newton method."""
    parameters = cycle.point.values[cycle.problem.free]
    for face in (face for face in _faces(cycle, node) if face.size):
        fold = Fold(cycle.problem.setting, face)
        values = np.append(face.coordinates(cycle.states[node]), parameters)
        scales = fold.scales(values)
        scales[fold.free] *= 1e-2  # so that the parameters move as little as they can
        for _ in range(6):
            residual, jacobian = fold.linearise(values)
            if not np.isfinite(jacobian).all():
                break
            rows = np.abs(jacobian * scales).max(axis=1) + 1e-300
            step = np.linalg.lstsq(jacobian * scales / rows[:, None], -residual / rows)[0]
            values = values + step * scales
            if np.abs(step).max() < 1e-8:
                state, moved = fold.reported_states(values), (values - np.append(values[: face.size], parameters))
                if _distance(cycle, node, state) < BESIDE and np.abs(moved / fold.scales(values)).max() < tolerance:
                    return state, values[fold.free]
                break
    return None
