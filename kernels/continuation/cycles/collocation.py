"""A periodic orbit as a boundary value problem, which can be solved whether or not the orbit is stable.

With time rescaled by the period T, and with a nearby cycle v as the reference,

    u'(s) = T f(u(s), p),    u(1) = u(0) + w,    the integral of <u - v, v'> over [0, 1] is 0.

The winding w is 0, but for the whole turns of an angle that rotates. The last equation is the integral phase condition.
u is a piecewise polynomial that satisfies the differential equation at the Gauss points of each mesh interval. This is
orthogonal collocation, as in AUTO (de Boor and Swartz, 1973; Doedel, Keller and Kernévez, 1991).

The unknowns are the face's coordinates at each node, log T, and the free parameters p.
"""

from __future__ import annotations

from copy import copy
from typing import Self

import numpy as np
from jaxtyping import Float

from kernels.continuation.arclength import Point, Problem, correct
from kernels.continuation.cycles.condensation import Collocated, solve_collocated
from kernels.continuation.cycles.mesh import DEGREE, DERIVATIVES, VALUES, WEIGHTS, Mesh, Nodes
from kernels.continuation.steady import Setting
from kernels.equilibria.faces import Face

PERIOD_SCALE = 3.0


class PeriodicProblem(Problem):
    """The collocation equations on one mesh. Of all time shifts of a solution, the closest to `reference` is taken."""

    longest_step = 0.03
    sharpest_turn = 0.3

    def __init__(self, setting: Setting, face: Face, mesh: Mesh, reference: Nodes) -> None:
        self.setting, self.face, self.mesh, self.reference = setting, face, mesh, reference
        self.span, self.usual = setting.spans[-1], setting.usual[face.present]
        self.winding = face.whole_turns(reference[-1] - reference[0])
        self.log_period, self.free = reference.size, slice(reference.size + 1, None)
        unbounded = np.full(reference.size + 1, np.inf)
        self.low = np.append(-unbounded, [span.low for span in setting.spans])
        self.high = np.append(unbounded, [span.high for span in setting.spans])
        slopes = DERIVATIVES @ self.by_interval(reference)
        phase = self.gathered(WEIGHTS[:, None] * slopes / self.sizes(reference) ** 2)
        self._phase = np.append(phase / (np.abs(phase).max() + 1e-300), np.zeros(1 + len(setting.spans)))

    def on(self, mesh: Mesh, reference: Nodes) -> Self:
        """The same problem on another mesh."""
        problem = copy(self)
        PeriodicProblem.__init__(problem, self.setting, self.face, mesh, reference)
        return problem

    def nodes(self, values: np.ndarray) -> Nodes:
        return values[: self.log_period].reshape(-1, self.face.size)

    def parameters(self, values: np.ndarray) -> np.ndarray:
        return self.setting.at(values[self.free])

    def by_interval(self, nodes: Nodes) -> Float[np.ndarray, "intervals nodes present"]:
        own = nodes[self.mesh.members]
        own[-1, -1] += self.winding
        return own

    def unwound(self, nodes: Nodes) -> Nodes:
        """The nodes without the mean rotation, which leaves a closed curve."""
        return nodes - np.outer(self.mesh.times, self.winding)

    def at(self, nodes: Nodes, times: np.ndarray) -> Nodes:
        return self.mesh.at(self.unwound(nodes), times) + np.outer(times, self.winding)

    def gauss_points(self, values: np.ndarray) -> Float[np.ndarray, "points present"]:
        return (VALUES @ self.by_interval(self.nodes(values))).reshape(-1, self.face.size)

    def gathered(self, gradient: Float[np.ndarray, "*points present"]) -> np.ndarray:
        """A gradient with respect to the nodes, from that with respect to the Gauss points."""
        of_nodes = VALUES.T @ gradient.reshape(-1, DEGREE, self.face.size)
        of_nodes[:, 0] += np.roll(of_nodes[:, -1], 1, axis=0)
        return of_nodes[:, :-1].ravel()

    def durations(self, values: np.ndarray) -> Float[np.ndarray, " intervals"]:
        return self.mesh.widths * np.exp(values[self.log_period])

    def linearise(self, values: np.ndarray) -> tuple[np.ndarray, Collocated]:
        size, nodes, durations = self.face.size, self.nodes(values), self.durations(values)
        rates, jacobians = self.face.level_rates(self.gauss_points(values), self.parameters(values), self.setting.free)
        columns = -np.repeat(durations, DEGREE)[:, None, None] * np.dstack([rates, jacobians[..., size:]])
        residual = (DERIVATIVES @ self.by_interval(nodes)).ravel() + columns[..., 0].ravel()
        phase = self._phase[: nodes.size] @ (nodes - self.reference).ravel()
        blocks = collocated(jacobians[..., :size], durations)
        return np.append(residual, phase), Collocated(blocks, columns.reshape(*blocks.shape[:2], -1), self._phase[None])

    def solve(self, jacobian: Collocated, border: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, float]:
        if not all(np.isfinite(each).all() for each in (*jacobian, border, right)):
            raise np.linalg.LinAlgError
        sizes = np.where(self.face.logs, 1.0, self.sizes(self.reference))
        return solve_collocated(jacobian._replace(rows=np.vstack([jacobian.rows, border])), right, sizes), 0.0

    def sizes(self, nodes: Nodes) -> Float[np.ndarray, " present"]:
        """The scale of each coordinate: the change in it, all round the cycle, that counts as an arclength of 1."""
        rarity = np.clip(np.log(self.usual) - nodes.max(axis=0), 0.0, 10.0)
        plain = np.where(self.face.turns > 0, self.face.turns, np.abs(nodes).max(axis=0) + self.usual)
        return np.where(self.face.logs, 3 + np.ptp(nodes, axis=0) + 3 * rarity, plain)

    def scales(self, values: np.ndarray) -> np.ndarray:
        nodes = self.nodes(values)
        own = np.tile(self.sizes(nodes) * np.sqrt(len(nodes)), len(nodes))
        spans = zip(self.setting.spans, values[self.free], strict=True)
        return np.append(own, [PERIOD_SCALE, *(span.scale(value) for span, value in spans)])

    def half_period_gap(self, values: np.ndarray) -> float:
        """The distance between the cycle and itself half a period later.

        It tends to 0 where a family shrinks into a Hopf point, and where a doubled cycle merges with its parent.
        """
        nodes = self.nodes(values)
        gaps = nodes - self.at(nodes, self.mesh.times + 0.5)
        gaps = (gaps - self.face.whole_turns(gaps)) / self.sizes(nodes)
        return float(np.linalg.norm(gaps) / np.sqrt(len(nodes)) / 2)

    def better_mesh(self, nodes: Nodes) -> Mesh:
        # An error in a logarithm is a relative error of the density, however deep the troughs are.
        ranges = np.ptp(nodes, axis=0) + 1e-4 * self.sizes(nodes)
        return self.mesh.adapted(self.unwound(nodes) / np.where(self.face.logs, np.minimum(ranges, 1.0), ranges))

    def remeshed(self, point: Point, direction: np.ndarray | None = None) -> tuple[Self, Point]:
        """A new problem with an adapted mesh and this cycle as its reference, or the old one if correction fails."""
        mesh, tangent = self.better_mesh(self.nodes(point.values)), point.tangent if direction is None else direction
        problem = self.on(mesh, self.at(self.nodes(point.values), mesh.times))
        tangent = np.append(self.mesh.at(self.nodes(tangent), mesh.times), tangent[self.log_period :])
        moved = correct(problem, np.append(problem.reference, point.values[self.log_period :]), tangent)
        return (problem, moved) if moved else (self, point)


def collocated(jacobians: Float[np.ndarray, "points size size"], durations: np.ndarray) -> np.ndarray:
    """For each interval, the matrix that takes v at its nodes to v' - T J v at its Gauss points."""
    size = jacobians.shape[-1]
    steps = durations[:, None, None, None] * jacobians.reshape(-1, DEGREE, size, size)
    derivatives = DERIVATIVES[:, None, :, None] * np.eye(size)[:, None]
    return (derivatives - steps[:, :, :, None] * VALUES[:, None, :, None]).reshape(len(durations), DEGREE * size, -1)
