import numpy as np
import pytest

from kernels.attractors.returns import eigenvalues


@pytest.mark.parametrize("size", [1, 2, 3])
def test_multipliers_agree_with_lapack_and_come_largest_first(size):
    matrices = np.random.default_rng(0).normal(size=(500, size, size))
    found = eigenvalues(np.moveaxis(matrices, 0, -1), np.ones(500, bool)).T
    expected = np.linalg.eigvals(matrices)
    np.testing.assert_allclose(np.sort_complex(found), np.sort_complex(expected), atol=1e-12)
    assert (np.diff(np.abs(found), axis=1) <= 0).all()
    np.testing.assert_array_equal((found.imag == 0).sum(axis=1), (expected.imag == 0).sum(axis=1))


@pytest.mark.parametrize("diagonal", [(1.0, 1e-30), (-0.5, 1e-30), (1.0, 1.0), (0.0, 0.0)])
def test_a_triangular_return_map_has_its_diagonal_as_multipliers(diagonal):
    matrix = np.array([[diagonal[1], 3.0], [0.0, diagonal[0]]])
    np.testing.assert_allclose(eigenvalues(matrix[..., None], np.ones(1, bool))[:, 0], diagonal, rtol=1e-15)
