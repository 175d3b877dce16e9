from fractions import Fraction
from functools import cache

import jax
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from kernels.runtime.backend import find_device, running_on
from kernels.system.eigen import eigenvalues, eigenvectors

pytestmark = pytest.mark.slow

# One width and few sizes, since each shape is compiled. Sizes 1 and 2 have closed forms.
LANES = 64
SIZES = (1, 2, 7)


def run(function, matrices):
    """Matrices and results have the lane first, as NumPy's do."""
    with running_on(find_device("cpu")):
        return jax.tree.map(lambda each: np.moveaxis(np.asarray(each), -1, 0), function(np.moveaxis(matrices, 0, -1)))


def eigenpairs(matrices):
    (real, imag, converged), frame = run(eigenvectors, matrices)
    assert converged.all()
    before, after, sign = np.roll(frame, 1, axis=2), np.roll(frame, -1, axis=2), np.sign(imag)[:, None]
    return real + 1j * imag, np.select([sign > 0, sign < 0], [frame + 1j * after, before - 1j * frame], frame)


def distances(values, expected):
    """How far each expected value is from ours, once the two sets are matched."""
    gaps = np.abs(expected[:, :, None] - values[:, None])
    return np.array([each[linear_sum_assignment(each)] for each in gaps])


def shuffled(matrices, random):
    orders = (random.permutation(len(matrix)) for matrix in matrices)
    return np.array([matrix[np.ix_(order, order)] for matrix, order in zip(matrices, orders, strict=True)])


@cache
def families(size):
    random, identity = np.random.default_rng(size), np.eye(size)
    dense, share = random.normal(size=(LANES, size, size)), random.random((LANES, 1, 1))
    rotation, units = np.linalg.qr(dense)[0], 10 ** random.uniform(-8, 8, (LANES, size, 1))
    rare = (random.random((LANES, size, 1)) < 0.4) & (identity == 0)
    levels = random.integers(0, 3, (LANES, size, 1))
    jordan = np.eye(size, k=1) + identity * (share < 0.5)
    return {
        "dense": dense,
        "huge or tiny": dense * 10 ** (580 * share - 290),
        "unlike units": dense * units / units.mT,
        "rare species": dense * np.where(rare, 10 ** random.uniform(-200, -5, rare.shape), 1),
        "triangular": shuffled(np.triu(dense), random),
        "skew": dense - dense.mT,
        "permutation": np.array([random.permutation(identity) for _ in dense]),
        "cyclic": -identity - 3 * share * np.roll(identity, 1, axis=0),
        "equal competitors": -identity - share * np.ones((size, size)),
        "repeated": rotation @ (identity * (levels - 3)) @ rotation.mT,
        "low rank": rotation @ (identity * levels) @ rotation.mT,
        "zero": 0 * dense,
        "graded": shuffled(dense * np.logspace(0, -30, size)[:, None], random),
        "sparse": np.round(0.6 * dense),
        "jordan": shuffled(jordan, random),
        "turned jordan": rotation @ jordan @ rotation.mT,
    }


DEFECTIVE = ("sparse", "jordan", "turned jordan")
NORMAL = ("skew", "permutation", "cyclic", "equal competitors", "repeated", "zero")


@pytest.mark.parametrize("size", SIZES)
def test_values_agree_with_lapack(size):
    for name, matrices in families(size).items():
        values, expected = eigenpairs(matrices)[0], np.linalg.eigvals(matrices)
        # Rounding moves the eigenvalue of a Jordan block by its nth root.
        bound = 4 * 1e-15 ** (1 / size) if name in DEFECTIVE else 1e-12 * np.abs(expected).max(axis=1, keepdims=True)
        assert (distances(values, expected) <= bound).all(), name


@pytest.mark.parametrize("size", SIZES)
def test_vectors_have_unit_length_and_small_residuals_and_pairs_are_adjacent(size):
    for name, matrices in families(size).items():
        values, vectors = eigenpairs(matrices)
        residuals = np.abs(matrices @ vectors - vectors * values[:, None]).max(axis=(1, 2))
        assert (residuals <= 1e-11 * np.abs(matrices).max(axis=(1, 2))).all(), name
        assert (np.abs(np.linalg.norm(vectors, axis=1) - 1) < 1e-14).all(), name
        lanes, firsts = np.nonzero(values.imag > 0)
        assert (values[lanes, firsts + 1] == values[lanes, firsts].conj()).all(), name
        assert (values.imag < 0).sum() == len(lanes), name


@pytest.mark.parametrize("size", SIZES)
def test_a_repeated_eigenvalue_of_a_normal_matrix_gets_vectors_that_are_far_apart(size):
    for name in NORMAL:
        assert (np.linalg.cond(eigenpairs(families(size)[name])[1]) < 1.5).all(), name
    # Rounding turns a repeated 0 into a tiny random block, which is solved as a graded matrix's would be.
    assert (np.linalg.cond(eigenpairs(families(size)["low rank"])[1]) < 100).all()


def test_absent_species_keep_their_rates_exactly_and_their_own_vectors():
    random = np.random.default_rng(0)
    matrices = random.normal(size=(LANES, 7, 7))
    matrices[:, 4:] = -7.3 * np.eye(7)[4:]
    values, vectors = eigenpairs(shuffled(matrices, random))
    assert ((values == -7.3).sum(axis=1) == 3).all()
    assert (np.linalg.cond(vectors) < 1e3).all()


def characteristic(matrix, value):
    """det(matrix - value), by elimination in exact fractions."""
    rows = np.vectorize(Fraction, otypes=[object])(matrix) - Fraction(value) * np.eye(len(matrix), dtype=object)
    for index in range(len(rows) - 1):
        rows[index + 1 :] -= np.outer(rows[index + 1 :, index] / rows[index, index], rows[index])
    return rows.diagonal().prod()


@pytest.mark.parametrize("size", SIZES[1:])
@pytest.mark.parametrize("axis", [1, 2])
def test_a_graded_matrix_keeps_nine_digits_of_multipliers_down_to_1e_minus_30(size, axis):
    matrices = np.moveaxis(families(size)["graded"], 1, axis)
    values = eigenpairs(matrices)[0]
    real = (values.imag == 0).all(axis=1)
    assert real.mean() > 0.9
    for matrix, found in zip(matrices[real][:8], values[real].real, strict=False):
        assert (np.diff(np.log(np.sort(np.abs(found)))) > 1e-3).all()
        for value in found:
            assert characteristic(matrix, value * (1 - 1e-9)) * characteristic(matrix, value * (1 + 1e-9)) < 0


def test_a_row_or_column_of_zeros_gives_exactly_zero():
    random = np.random.default_rng(0)
    matrices = random.normal(size=(LANES, 7, 7))
    matrices[:, 0], matrices[:, :, 1] = 0, 0
    assert ((eigenpairs(shuffled(matrices, random))[0] == 0).sum(axis=1) == 2).all()


@pytest.mark.parametrize("size", SIZES)
def test_a_lane_keeps_every_bit_whatever_the_others_hold(size):
    groups = np.array(list(families(size).values()))
    apart = [jax.tree.leaves(run(eigenvectors, group)) for group in groups]
    order = np.random.default_rng(0).permutation(len(groups) * LANES)
    mixed = [jax.tree.leaves(run(eigenvectors, np.concatenate(groups)[lanes])) for lanes in order.reshape(-1, LANES)]
    for first, second in zip(zip(*apart, strict=True), zip(*mixed, strict=True), strict=True):
        assert np.concatenate(first)[order].tobytes() == np.concatenate(second).tobytes()


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_matrix_that_is_not_finite_fails_alone(size, bad):
    sound = families(size)["triangular"]
    spoilt, count = sound.copy(), size * size
    spoilt.reshape(LANES, -1)[np.arange(count), np.arange(count)] = bad
    values = run(eigenvectors, spoilt)[0]
    assert (values.converged == (np.arange(LANES) >= count)).all()
    assert np.isnan(values.real[:count]).all()
    assert (values.real[count:] == run(eigenvectors, sound)[0].real[count:]).all()


def test_values_alone_agree_with_lapack_for_thirty_states():
    for name in ("dense", "cyclic", "unlike units"):
        matrices = families(30)[name]
        real, imag, converged = run(eigenvalues, matrices)
        assert converged.all()
        assert (distances(real + 1j * imag, np.linalg.eigvals(matrices)) < 1e-11).all(), name


@pytest.mark.parametrize("platform", ["cpu", "cuda"])
def test_nothing_in_it_would_break_up_a_compiled_loop(platform):
    with running_on(find_device("cpu")):
        text = jax.export.export(eigenvectors, platforms=[platform])(np.zeros((4, 4, LANES))).mlir_module()
    assert "stablehlo.while" in text
    assert not [name for name in ("custom_call", "stablehlo.sort", "stablehlo.scatter", "complex<") if name in text]
