"""Whether every population stays away from 0 from every start with all of them present: permanence.

It fails if an orbit from inside can end on the boundary. It holds if some positive weights make the weighted sum of
invasion rates positive on everything that the boundary settles to (Hofbauer's average Lyapunov function). The
boundary's cycles and chaos are known only from orbits, so with those the verdict is evidence and not proof.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linprog

from kernels.equilibria.faces import Face, has_too_many_faces, invariant_faces
from kernels.equilibria.orbits import beside, simulate, slow_time
from kernels.equilibria.search import Root
from kernels.equilibria.stability import Equilibrium, repels_into_oscillation
from kernels.equilibria.system import System

ZERO = 1e-10  # of the largest invasion rate
ORBIT_STEPS = 4000


@dataclass(frozen=True)
class Oscillation:
    """A cycle or chaos with some populations absent."""

    face: Face
    invasion: dict[int, float]  # NaN where it is not a plain average, as with a delayed birth term


@dataclass(frozen=True)
class Persistence:
    persists: bool | None  # none if the test does not decide
    reason: str
    trap: Equilibrium | Oscillation | None = None  # what holds orbits on the boundary
    oscillations: list[Oscillation] = field(default_factory=list)


@np.errstate(all="ignore")
def judge_persistence(system: System, parameters: np.ndarray, equilibria: list[Equilibrium]) -> Persistence:
    for population in np.flatnonzero(system.populations & ~system.factored).tolist():
        if (Face(system, [population]).sample_rates(parameters[None])[:, population] < -1e-15).any():
            return Persistence(False, "driven_below_zero")
    boundary = [each for each in equilibria if each.root.face.key]
    zero = ZERO * max((abs(rate) for each in boundary for rate in each.invasion.values()), default=0.0)
    for each in sorted(boundary, key=lambda each: not each.stable):
        if _resists(each, each.root.face.absent, -zero):
            return Persistence(False, "uninvaded", each)
    if not any(not each.root.face.key for each in equilibria):
        return Persistence(False, "no_coexistence")
    if has_too_many_faces(system) or not all(each.root.isolated for each in equilibria):
        return Persistence(None, "incomplete")
    # Where orbits are bounded, each face has a steady state that none of the face's other populations can invade.
    for face in invariant_faces(system, parameters[None]):
        inside = [each for each in equilibria if set(face.key) <= set(each.root.face.key)]
        if not any(_resists(each, np.setdiff1d(each.root.face.absent, face.absent), zero) for each in inside):
            return Persistence(None, "unbounded")
    return _weigh(system, boundary, _oscillations([each.root for each in equilibria]), zero)


def _resists(equilibrium: Equilibrium, invaders: np.ndarray, limit: float) -> bool:
    """Whether some orbits with these invaders present end at the steady state."""
    if equilibrium.rays is None or not len(invaders):
        return all(equilibrium.invasion[each] < limit for each in invaders)
    return any(
        ray.rate < limit
        and np.isclose(ray.shares[invaders].sum(), 1)
        and (ray.growth[invaders] < ray.rate + 1e-9).all()
        for ray in equilibrium.rays
    )


def _weigh(system: System, boundary: list[Equilibrium], oscillations: list[Oscillation], zero: float) -> Persistence:
    for each in oscillations:
        if all(rate < 0 for rate in each.invasion.values()):
            return Persistence(False, "uninvaded", each, oscillations)
    # A point with no Jacobian that resists nobody sends every orbit from inside away along its rays.
    known = [each.invasion for each in boundary if each.rays is None] + [each.invasion for each in oscillations]
    rates = np.array([[each.get(state, 0.0) for state in range(system.size)] for each in known]).reshape(
        -1, system.size
    )
    if not np.isfinite(rates).all():
        return Persistence(None, "incomplete", None, oscillations)
    rates[np.abs(rates) <= zero] = 0.0
    rates /= np.abs(rates).max(axis=1, keepdims=True) + 1e-300
    if not linprog(np.ones(system.size), -rates, -np.ones(len(rates)), bounds=(1, None)).success:
        return Persistence(None, "no_weights", None, oscillations)
    return Persistence(True, "invaded", None, oscillations)


def _oscillations(roots: list[Root]) -> list[Oscillation]:
    found = []
    for root in (root for root in roots if root.face.key and root.face.size and repels_into_oscillation(root)):
        face, system = root.face, root.face.system
        orbit = simulate(system, beside(root), root.parameters, 1000 * slow_time(roots), ORBIT_STEPS, rtol=1e-6)
        shares = np.linspace(0, 1, 4002)[1:-1]
        path = orbit.coordinates(orbit.times[-1] * (1 + 2 * shares) / 3)
        if not (np.ptp(path, axis=0) > 1e-4 * (face.logs + np.abs(path).max(axis=0))).any():
            continue
        growth = system.growth(face.states(path), root.parameters)[0]
        # A smooth window makes the average over a cycle exact long before a plain one is.
        means = np.average(growth, axis=0, weights=np.exp(-1 / (shares * (1 - shares))))
        if (means[face.present][system.factored[face.present]] > -1e-2 * np.abs(growth).max()).all():
            found.append(
                Oscillation(face, {each: means[each] if system.factored[each] else np.nan for each in face.key})
            )
    return found
