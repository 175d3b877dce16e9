"""The modes of an equilibrium outside a plane, from LAPACK."""

import numpy as np

from kernels.attractors.delay_roots import rightmost_roots
from kernels.compiled.modes import Modes, Spectrum
from kernels.compiled.settling import Candidate
from kernels.stepping.state import Rows
from kernels.structure.structure import Structure


def delay_spectrum(structure: Structure, near: Candidate, lags: Rows) -> Spectrum:
    delayed = np.zeros((len(lags), *near.matrix.shape))
    for column, (delay, state) in enumerate(zip(structure.delays, structure.delayed_states, strict=True)):
        delayed[structure.lags.index(delay.lag), :, state] += near.equilibrium.delayed[:, column]
    delayed *= near.scale[None] / near.scale[:, None]
    return _spectrum(rightmost_roots(np.moveaxis(near.matrix, -1, 0), np.moveaxis(delayed, -1, 0), lags.T))


def ordinary_modes(matrix: Rows) -> Modes:
    values, vectors = np.linalg.eig(np.moveaxis(matrix, -1, 0))
    frame = np.where(values.imag[:, None] >= 0, vectors.real, vectors.imag)
    singular = ~(np.abs(np.linalg.det(frame)) > 1e-200)
    frame[singular] = np.eye(len(matrix))
    spectrum = _spectrum(np.take_along_axis(values, np.argsort(-values.real, axis=1), axis=1))
    contraction = np.where(singular, np.nan, -spectrum.exponent)
    return Modes(spectrum, contraction, np.moveaxis(frame, 0, -1), np.moveaxis(np.linalg.inv(frame), 0, -1))


def _spectrum(roots: np.ndarray) -> Spectrum:
    """`roots` has a row a cell, rightmost first."""
    found = np.isfinite(roots)
    gap = np.minimum(np.abs(roots).min(axis=1), (-roots.real[:, 2:]).min(axis=1, initial=np.inf))
    return Spectrum(np.where(found[:, 0], roots[:, 0].real, np.nan), np.where(found, np.abs(roots), 0).max(axis=1), gap)
