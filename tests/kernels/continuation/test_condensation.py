import numpy as np
import pytest

from kernels.continuation.cycles.condensation import Collocated, solve_collocated
from kernels.continuation.cycles.mesh import DEGREE


@pytest.mark.parametrize("intervals", [1, 2, 7, 20, 33])
def test_the_structured_solution_is_that_of_the_dense_system(intervals):
    random, size, scalars = np.random.default_rng(intervals), 3, 2
    height, total = DEGREE * size, intervals * DEGREE * size
    blocks, columns = (random.normal(size=(intervals, height, each)) for each in (height + size, scalars))
    rows, right = random.normal(size=(scalars, total + scalars)), random.normal(size=(total + scalars, 2))
    dense = np.vstack([np.hstack([np.zeros((total, total)), columns.reshape(total, -1)]), rows])
    for first, block in zip(range(0, total, height), blocks, strict=True):
        for column, entries in enumerate(block.T, start=first):
            dense[first : first + height, column % total] += entries
    found = solve_collocated(Collocated(blocks, columns, rows), right, np.array([1.0, 30.0, 0.1]))
    assert found == pytest.approx(np.linalg.solve(dense, right), rel=1e-6, abs=1e-8)
