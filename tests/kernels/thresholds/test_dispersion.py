"""The fastest spatial mode, against a dense scan of wavenumbers."""

import numpy as np
import pytest
from pytest import approx
from scipy.special import lambertw

from kernels.thresholds.dispersion import Dispersion


def ordinary(jacobians, diffusivities, **options):
    jacobians, count = np.array(jacobians, float), len(jacobians)
    return Dispersion(
        jacobians,
        np.zeros((count, 0, *jacobians.shape[1:])),
        np.zeros((count, 0)),
        np.array(diffusivities, float),
        **options,
    )


@pytest.mark.parametrize(("size", "in_lanes"), [(1, False), (2, False), (3, True), (5, False)])
def test_no_wavenumber_grows_faster_than_the_one_found(size, in_lanes):
    random = np.random.default_rng(size)
    jacobians = random.normal(size=(150, size, size)) - 0.5 * np.eye(size)
    diffusivities = 10 ** random.uniform(-2, 1, (150, size)) * (random.random((150, size)) > 0.15)
    wavenumbers, roots = ordinary(jacobians, diffusivities, in_lanes=in_lanes).fastest()

    def rates(q):
        return np.linalg.eigvals(jacobians - (q[:, None] * diffusivities)[:, None] * np.eye(size)).real.max(axis=1)

    scanned = np.array([rates(np.full(150, q)) for q in (0, *np.geomspace(1e-3, 1e7, 300))]).max(axis=0)
    assert (roots.real > scanned - 1e-6).all()
    assert roots.real == approx(rates(np.minimum(wavenumbers**2, 1e8)), abs=1e-4)


def test_an_activator_that_does_not_move_is_unstable_to_ever_shorter_waves():
    wavenumber, root = ordinary([[[1, -2], [2, -3]]], [[0, 1]]).fastest()
    assert (wavenumber[0], root[0]) == (np.inf, 1)


def test_a_delay_has_its_lambert_root():
    delayed = Dispersion(np.zeros((1, 1, 1)), -np.ones((1, 1, 1, 1)), np.ones((1, 1)), np.ones((1, 1)))
    assert delayed.root(np.array([0.3]))[0] == approx(lambertw(-np.exp(0.3)) - 0.3)
