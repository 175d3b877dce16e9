"""The eigenvalues of an equilibrium from LAPACK, on the host, each accurate on its own time scale."""

import numpy as np
from jaxtyping import Complex

from kernels.dynamics.base import Linearisation
from kernels.dynamics.delay_roots import ROOTS, Matrices, Roots, rightmost_first, rightmost_roots
from kernels.dynamics.modes import ROUNDING, Modes, Spectrum
from kernels.runtime.pytrees import PerCell
from kernels.structure.structure import Structure

# LAPACK's error is relative to the largest eigenvalue, so a real part below this fraction of that is refined.
SMALL = 1e-8
# Bounds on a root times the longest lag. Below the first, collocation cannot tell the root from 0. Below the second,
# the characteristic equation is linear in it.
UNRESOLVED, SLOW = 1e-7, 1e-4


def resolved_eigenvalues(matrices: Matrices) -> Roots:
    """Eigenvalues that are accurate however far apart they lie. A real part within its own rounding error is 0."""
    return _eigenpairs(matrices)[0]


def ordinary_modes(matrix: PerCell) -> Modes:
    """The eigenmodes of an ordinary differential equation, from its Jacobian as (states, states, cells)."""
    values, vectors = _eigenpairs(np.moveaxis(matrix, -1, 0))
    frame = np.where(values.imag[:, None] >= 0, vectors.real, vectors.imag)
    singular = ~(np.abs(np.linalg.det(frame)) > 1e-200)
    frame[singular] = np.eye(len(matrix))
    spectrum = _spectrum(values)
    contraction = np.where(singular, np.nan, -values.real.T)
    both = (np.moveaxis(each, 0, -1) for each in (frame, np.linalg.inv(frame)))
    return Modes(spectrum, contraction, np.sign(values.imag.T), *both)


def delay_spectrum(structure: Structure, linear: Linearisation, lags: PerCell) -> Spectrum:
    """The spectrum of a delay equation, from the rightmost roots of its characteristic equation."""
    assert linear.delayed is not None
    units, closed = linear.scale[None] / linear.scale[:, None], linear.embedding is not None
    delayed = by_lag(structure, linear.delayed)
    present, delayed, lags = np.moveaxis(linear.matrix, -1, 0), np.moveaxis(delayed * units, -1, 0), lags.T
    roots, longest = rightmost_roots(present, delayed, lags), lags.max(axis=1, keepdims=True)
    chosen = ~(np.abs(roots) * longest > SLOW).all(axis=1) | closed
    if chosen.any():
        embedding = np.moveaxis(linear.embedding * units, -1, 0)[chosen] if closed else None
        slow = _slow_roots(present[chosen], delayed[chosen], lags[chosen], embedding)
        roots[chosen] = _with_slow_roots(roots[chosen], slow, longest[chosen], closed)
    return _spectrum(roots)


def by_lag(structure: Structure, delayed: PerCell) -> np.ndarray:
    """A square Jacobian for each lag, from a column for each delayed value: (lags, states, states, cells)."""
    matrices = np.zeros((len(structure.lags), structure.size, structure.size, delayed.shape[-1]))
    for column, (delay, state) in enumerate(zip(structure.delays, structure.delayed_states, strict=True)):
        matrices[structure.lags.index(delay.lag), :, state] += delayed[:, column]
    return matrices


def _eigenpairs(matrices: Matrices) -> tuple[Roots, Complex[np.ndarray, "cells n n"]]:
    values, vectors = (each.astype(complex) for each in np.linalg.eig(matrices))
    doubtful = np.abs(values.real).min(axis=1) < SMALL * np.abs(values).max(axis=1)
    if doubtful.any():
        values[doubtful], vectors[doubtful] = _refined(matrices[doubtful])
    return values, vectors


def _refined(matrices: Matrices) -> tuple[Roots, Complex[np.ndarray, "cells n n"]]:
    """Eigenvalues and eigenvectors of matrices whose eigenvalues differ by many orders of magnitude.

    The QR algorithm keeps the small eigenvalues if the fast rows come first, and the Rayleigh quotient improves them. A
    relative error e in every entry moves an eigenvalue by at most about e |left| |matrix| |right|, for its left and
    right eigenvectors. Where the slow processes have rows of their own, that is far less than e times the largest.
    """
    size, cells = matrices.shape[1], np.arange(len(matrices))[:, None]
    speeds = np.sqrt(np.abs(matrices * matrices.mT)).sum(axis=2)  # these do not depend on the states' units
    order = np.argsort(-speeds, axis=1, kind="stable")
    values, graded = np.linalg.eig(matrices[cells[..., None], order[..., None], order[:, None]])
    right = graded[cells, np.argsort(order, axis=1)].astype(complex)
    defective = ~(np.abs(np.linalg.det(right)) > 1e-200)
    left = np.linalg.inv(np.where(defective[:, None, None], np.eye(size), right))
    radius = np.abs(values).max(axis=1, keepdims=True)
    gross = np.einsum("cki,cij,cjk->ck", np.abs(left), np.abs(matrices), np.abs(right))
    quotients = np.einsum("cki,cij,cjk->ck", left, matrices, right)
    # Where eigenvalues merge, the eigenvectors are not a basis, and neither the quotient nor the bound holds.
    sound = ~defective[:, None] & (gross < 10 * radius) & (np.abs(quotients - values) <= 100 * ROUNDING * radius)
    real = np.where(sound, quotients.real, values.real)
    # An entry that stands alone in its row or column is an eigenvalue as it is.
    alone = (values[..., None] == np.diagonal(matrices, axis1=1, axis2=2)[:, None]).any(axis=2)
    error = ROUNDING * np.where(sound, gross, np.where(alone, 0.0, 100 * radius))
    return np.where(np.abs(real) <= error, 0.0, real) + 1j * values.imag, right


def _slow_roots(present: Matrices, delayed: np.ndarray, lags: np.ndarray, embedding: Matrices | None) -> Roots:
    """The roots near 0, where exp(-z lag) = 1 - z lag makes the characteristic equation an eigenvalue problem.

    With an `embedding`, the problem is restricted to the level set of the conserved quantities.
    """
    steady, identity = present + delayed.sum(axis=1), np.eye(present.shape[1])
    steady[np.abs(steady) <= ROUNDING * np.abs(present)] = 0.0
    inertia = identity + np.einsum("cl,clij->cij", lags, delayed)
    inertia[~(np.abs(np.linalg.det(inertia)) > 0)] = identity
    matrices = np.linalg.solve(inertia, steady)
    if embedding is None:
        return resolved_eigenvalues(matrices)
    pivots = np.diagonal(embedding, axis1=1, axis2=2) < 0.5
    matrices = np.where(pivots[..., None] | pivots[:, None], 0.0, matrices @ embedding)
    fast = 3 * np.abs(present).sum(axis=(1, 2)) + 3 * np.abs(matrices).sum(axis=(1, 2)) + 1e-200
    values = resolved_eigenvalues(matrices - identity * (fast[:, None] * pivots)[:, None])
    return np.where(np.isclose(values, -fast[:, None], rtol=1e-9, atol=0), -np.inf, values)


def _with_slow_roots(roots: Roots, slow: Roots, longest: np.ndarray, closed: bool) -> Roots:
    """Where a root is 0 or nearly so, the slow roots replace those that collocation found near 0."""
    needed = closed | (np.abs(slow) * longest < UNRESOLVED).any(axis=1, keepdims=True)
    fast = np.where(np.abs(roots) * longest > SLOW, roots, -np.inf)
    wanted = (np.abs(slow) * longest < 2 * SLOW) | ~np.isfinite(fast).any(axis=1, keepdims=True)
    return np.where(needed, rightmost_first(np.hstack([fast, np.where(wanted, slow, -np.inf)]))[:, :ROOTS], roots)


def _spectrum(roots: Roots) -> Spectrum:
    roots = rightmost_first(roots)
    found = np.isfinite(roots)
    gap = np.minimum(np.abs(roots).min(axis=1), (-roots.real[:, 2:]).min(axis=1, initial=np.inf))
    return Spectrum(np.where(found[:, 0], roots[:, 0].real, np.nan), np.where(found, np.abs(roots), 0).max(axis=1), gap)
