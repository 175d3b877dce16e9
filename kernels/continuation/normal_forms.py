"""The coefficients that tell kinds of bifurcation apart, from the second and third derivatives of the rates.

The formulas are those of Kuznetsov, Elements of Applied Bifurcation Theory, with the characteristic matrix in place
of the Jacobian, so that they hold for delay equations too.
"""

import numpy as np

from kernels.equilibria.faces import Face
from kernels.equilibria.roots import balanced
from kernels.equilibria.spectrum import Linear

# A coefficient below this share of the terms that make it up is 0.
CANCELLED = 1e-7
_ROUNDING = 1e-13  # of the Jacobian


def null_vectors(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit vectors with left @ matrix = 0 and matrix @ right = 0."""
    lefts, _, rights = np.linalg.svd(matrix)
    return lefts[:, -1].conj(), rights[-1].conj()


def oscillating_modes(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`null_vectors` of a characteristic matrix at a complex root, whatever the units and time scales of its states."""
    (even,), (rows,), (columns,) = balanced(matrix[None])
    left, right = null_vectors(even)
    return left / rows, right / columns / np.linalg.norm(right / columns)


def lyapunov_coefficient(face: Face, state: np.ndarray, parameters: np.ndarray, frequency: float) -> float:
    """The first Lyapunov coefficient at a Hopf point, for an eigenvector of length 1. Negative is supercritical."""
    system, root = face.system, 1j * frequency
    linear = system.linearise(state[None], parameters).within(face.present)

    def mode(vector: np.ndarray, rate: complex) -> np.ndarray:
        change = np.zeros(system.size, complex)
        change[face.present] = vector
        return system.direction(change, np.exp(-rate * linear.lags[0]))

    def form(*modes: np.ndarray) -> np.ndarray:
        return system.form(state, parameters, *modes)[face.present]

    try:
        left, right = oscillating_modes(linear.characteristic(root)[0])
        left = left / (left @ linear.characteristic_slope(root)[0] @ right)
        wave = mode(right, root)
        overtone = mode(np.linalg.solve(linear.characteristic(2 * root)[0], form(wave, wave)), 2 * root)
        shift = mode(_mean_shift(face, linear, state, parameters, right, form(wave, wave.conj())), 0.0)
    except np.linalg.LinAlgError:
        return np.nan
    terms = np.array([form(wave, wave, wave.conj()), form(wave.conj(), overtone), 2 * form(wave, shift)]) @ left
    total = terms.sum().real
    return 0.0 if abs(total) <= CANCELLED * np.abs(terms).sum() else float(total / (2 * frequency))


def _mean_shift(
    face: Face, linear: Linear, state: np.ndarray, parameters: np.ndarray, wave: np.ndarray, forcing: np.ndarray
) -> np.ndarray:
    """How a small oscillation moves the mean state. In a closed model it must leave each total as it is."""
    matrix = linear.characteristic(0.0)[0]
    if not len(face.totals):
        return np.linalg.solve(matrix, forcing)
    change = np.zeros(face.system.size, complex)
    change[face.present] = wave
    bends = face.system.curvature_of_totals(state, parameters, change)[face.totals]
    (even,), (rows,), (columns,) = balanced(np.vstack([matrix, linear.gradients[0, face.totals]])[None])
    return np.linalg.lstsq(even, np.append(forcing, -bends) / rows)[0] / columns


def criticality(coefficient: float) -> str:
    return "supercritical" if coefficient < 0 else "subcritical" if coefficient > 0 else "degenerate"


def crossing_kind(face: Face, state: np.ndarray, parameters: np.ndarray, usual: np.ndarray) -> str:
    """Where two branches of a face cross: a pitchfork if the quadratic term on the centre manifold is missing."""
    system, present = face.system, face.present
    scaled = system.rates(state[None], parameters)[1][0] * usual / usual[:, None]
    # Each equation is put on its own time scale, which is read off nearby, as here its slopes may all be 0.
    nearby = np.where(np.isin(np.arange(system.size), present), state + 0.37 * usual, state)
    paces = np.abs(system.rates(nearby[None], parameters)[1][0] * usual / usual[:, None]).max(axis=1)
    paces = np.fmax(paces, np.abs(scaled).max(axis=1)) + 1e-200
    if not np.isfinite(scaled := scaled / paces[:, None]).all():
        return "transcritical"
    own = scaled[present][:, present]
    if len(face.totals):
        gradients = system.linearise(state[None], parameters).gradients[0, face.totals][:, present] * usual[present]
        # The totals take the place of the equations that follow from the others.
        redundant = np.linalg.qr((gradients * paces[present]).T)[0]
        own = own + redundant @ (gradients / np.abs(gradients).max(axis=1, keepdims=True))
    left, right = null_vectors(own)
    change = np.zeros(system.size)
    change[present] = right * usual[present]
    along = system.direction(change)
    quadratic, cubic = (system.form(state, parameters, *[along] * order).real / (usual * paces) for order in (2, 3))
    others = max(np.abs(quadratic[present]).max(), abs(left @ cubic[present]))
    # If every term is missing, the other branch is a line of steady states at this one value, as when a rate is 0.
    if others <= _ROUNDING * np.abs(scaled).max():
        return "transcritical"
    return "pitchfork" if abs(left @ quadratic[present]) <= 10 * CANCELLED * others else "transcritical"
