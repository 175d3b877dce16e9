"""The cycles and chaos that the boundary settles to, which are known only from orbits, and who can invade them."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from kernels.equilibria.faces import Face, sizes
from kernels.equilibria.orbits import Orbit, beside, simulate, slow_time
from kernels.equilibria.search import Root
from kernels.equilibria.stability import repels_into_oscillation

# An orbit's length, in the model's slow time and in steps. One that will most likely come to rest gets less.
LONG, SHORT = (1000, 2500), (300, 800)
# Where in the last two thirds of an orbit it is sampled. A smooth window makes the average over a cycle exact long
# before a plain one is.
_SHARES = np.linspace(0, 1, 4002)[1:-1]
_WINDOW = np.exp(-1 / (_SHARES * (1 - _SHARES)))


@dataclass(frozen=True)
class Oscillation:
    """A cycle or chaos with some populations absent."""

    face: Face
    invasion: dict[int, float]  # NaN where it is not known, as with a delayed birth term


def boundary_oscillations(faces: list[Face], roots: list[Root], parameters: np.ndarray) -> list[Oscillation]:
    """From beside each steady state that orbits spiral off, and from the start with as few as possible removed.

    The second kind of orbit finds a cycle that surrounds a stable steady state, or that a clock drives.
    """
    sources = [
        root for root in roots if root.face.key and not root.face.system.shares and repels_into_oscillation(root)
    ]
    starts = [(root.face, beside(root), LONG) for root in sources]
    for face in faces:
        is_largest = face.key and not any(other.key and set(other.key) < set(face.key) for other in faces)
        can_oscillate = face.size > 1 or (face.size and face.system.has_delays)
        if is_largest and can_oscillate and not any(root.face.key == face.key for root in sources):
            starts += [(face, start, SHORT) for start in face.onto_level(sizes(face.system)[None], parameters)]
    unit = slow_time(roots)
    orbits = (
        simulate(face.system, start, parameters, length * unit, steps, rtol=1e-6)
        for face, start, (length, steps) in starts
    )
    return [found for orbit in orbits if (found := _oscillation(orbit, parameters))]


def _oscillation(orbit: Orbit, parameters: np.ndarray) -> Oscillation | None:
    """None if the orbit comes to rest, runs away or is still losing a population."""
    face, system, times = orbit.face, orbit.face.system, orbit.times[-1] * (1 + 2 * _SHARES) / 3
    path = orbit.coordinates(times)
    moving = np.ptp(path, axis=0) > 1e-4 * np.where(face.logs, 1.0, face.scales(path).max(axis=0))
    turns = (np.diff(np.sign(path - path.mean(axis=0)), axis=0) != 0).sum(axis=0)
    early, late = (np.ptp(half, axis=0) for half in np.split(path, 2))
    if not moving.any() or (turns[moving] < 4).any() or (late < early / 2)[moving].all():
        return None
    states = face.states(path)
    linear, invasion = system.linearise(states, parameters), dict[int, float]()
    for group in linear.groups(face.absent):
        block = linear.block(group)
        rate = np.nan if block.delayed.any() else _growth_rate(block.present, times[1] - times[0])
        invasion |= dict.fromkeys(group.tolist(), rate)
    return Oscillation(face, invasion)


def _growth_rate(matrices: np.ndarray, step: float) -> float:
    """The long-run rate of x' = A(t) x, from samples of A. For a group this is not the rate of the mean of A."""
    if matrices.shape[1] == 1 or not np.isfinite(matrices).all():
        return float(np.average(matrices[:, 0, 0] + 0 * matrices.sum(axis=(1, 2)), weights=_WINDOW))
    shifts = np.linalg.eigvals(matrices).real.max(axis=1)  # taken out so that no step overflows
    mixture, gains = np.ones(matrices.shape[1]), []
    for transfer in expm(step * (matrices - shifts[:, None, None] * np.eye(len(mixture)))):
        mixture = transfer @ mixture
        gains.append(np.abs(mixture).sum())
        mixture /= gains[-1]
    return float(np.average(shifts + np.log(gains) / step, weights=_WINDOW))
