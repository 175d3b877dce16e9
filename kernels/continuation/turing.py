"""The threshold of Turing instability along a branch or a curve: the peak of the dispersion relation is 0 there."""

import numpy as np

from kernels.continuation.defining_systems import DefiningSystem
from kernels.continuation.steady import EquilibriumProblem
from kernels.thresholds.dispersion import Dispersion
from kernels.thresholds.turing import diffusivities


class Turing(DefiningSystem):
    def test_functions(self, values: np.ndarray) -> np.ndarray:
        return peak_mode(self, values)[1].real[:, None]


def has_diffusion(problem: EquilibriumProblem) -> bool:
    return bool(problem.face.system.model.diffusion) and not problem.face.system.shares


@np.errstate(all="ignore")
def peak_mode(problem: EquilibriumProblem, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At each point, the wavenumber and root of the fastest mode that is not uniform, or NaN without a peak."""
    system, values = problem.face.system, np.atleast_2d(values)
    linear, columns = problem.linearisation(values), dict(zip(system.inputs, problem.parameters(values).T, strict=True))
    spread = diffusivities(system.model, columns).clip(0)
    dispersion = Dispersion(np.nan_to_num(linear.present), np.nan_to_num(linear.delayed), linear.lags, spread)
    (q, peak), limit = dispersion.peak(), dispersion.limit()
    is_shortest = (limit.real > -np.inf) & ~(peak.real >= limit.real)
    return np.where(is_shortest, np.inf, np.sqrt(q)), np.where(is_shortest, limit, peak)


def describe_mode(problem: EquilibriumProblem, values: np.ndarray) -> dict[str, float | str]:
    (wavenumber,), (root,) = peak_mode(problem, values)
    return {"wavenumber": wavenumber, "frequency": abs(root.imag), "pattern": "wave" if root.imag else "stationary"}
