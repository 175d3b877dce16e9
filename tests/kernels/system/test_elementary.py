import jax
import numpy as np
import pytest

from kernels.runtime.backend import find_device, running_on
from kernels.system import linear
from kernels.system.elementary import (
    density,
    exp,
    greater,
    growth_factor,
    lesser,
    log,
    power,
    rough_exp,
    rough_inverse_fifth_root,
)


@pytest.fixture(autouse=True)
def double_precision():
    with running_on(find_device("cpu")):
        yield


def test_density_is_the_exponential_above_its_floor():
    x = np.concatenate([np.linspace(-600, 709.7, 20001), np.linspace(-1, 1, 2001)])
    np.testing.assert_allclose(jax.jit(density)(x), np.exp(x), rtol=6e-16)
    edges = jax.jit(density)(np.array([-1e300, 0, 1e9, np.nan]))
    np.testing.assert_allclose(edges, [np.exp(-600), 1, np.inf, np.nan], rtol=6e-16)


def test_exp_agrees_with_numpy_down_to_underflow():
    x = np.linspace(-708, 709.7, 20001)
    np.testing.assert_allclose(jax.jit(exp)(x), np.exp(x), rtol=6e-16)
    edges = jax.jit(exp)(np.array([-np.inf, -750, 0, 710, np.nan]))
    np.testing.assert_array_equal(edges, [0, 0, 1, np.inf, np.nan])
    assert jax.grad(jax.grad(exp))(1.0) == pytest.approx(np.e, rel=1e-15)


def test_a_growth_factor_errs_by_the_remainder_of_its_series():
    change = np.linspace(-2, 2, 4001)
    remainder = 16 * np.abs(change / 16) ** 5 / 120 * np.exp(np.abs(change) / 16)  # Lagrange's bound
    assert (np.abs(jax.jit(growth_factor)(change) / np.exp(change) - 1) <= remainder + 1e-14).all()
    assert jax.grad(growth_factor)(0.1) == pytest.approx(np.exp(0.1), rel=1e-11)


def test_a_growth_factor_never_falls_as_the_change_grows():
    factors = np.array(jax.jit(growth_factor)(np.array([-np.inf, *np.linspace(-100, 100, 2001), np.inf])))
    assert (np.diff(factors) >= 0).all()
    assert 0 < factors[0] < 1e-9 and 1e10 < factors[-1] < np.inf
    assert np.isnan(jax.jit(growth_factor)(np.nan))


def test_lesser_and_greater_keep_the_old_value_beside_nan():
    new, old = np.array([1, 3, np.nan, 1]), np.array([2, 2, 2, np.nan])
    np.testing.assert_array_equal(lesser(new, old), [1, 2, 2, np.nan])
    np.testing.assert_array_equal(greater(new, old), [2, 3, 2, np.nan])


def test_log_agrees_with_numpy():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 5001), np.linspace(0.5, 2, 1001)])
    np.testing.assert_allclose(jax.jit(log)(x), np.log(x), rtol=1e-15)
    np.testing.assert_array_equal(jax.jit(log)(np.array([0, -1, np.inf])), [-np.inf, np.nan, np.inf])


def test_the_rough_functions_keep_their_stated_accuracy():
    x = np.linspace(-300, 300, 20001)
    assert np.abs(np.log(jax.jit(rough_exp)(x)) - x).max() < np.log(1.5)
    x = np.geomspace(1e-6, 1e6, 20001)
    np.testing.assert_allclose(jax.jit(rough_inverse_fifth_root)(x), x**-0.2, rtol=5e-3)


def test_power_and_its_slopes():
    found = jax.jit(power)(np.array([2.0, -2, -2, 0, 0]), np.array([1.5, 3, 0.5, 0, 2]))
    np.testing.assert_allclose(found, [2**1.5, -8, np.nan, 1, 0], rtol=1e-15)
    assert jax.grad(power, (0, 1))(2.0, 1.5) == pytest.approx((1.5 * 2**0.5, 2**1.5 * np.log(2)))


@pytest.mark.parametrize("size", [1, 2, 3, 7])
def test_solve_agrees_with_numpy(size):
    augmented = np.random.default_rng(0).normal(size=(size, size + 2, 5))
    augmented[0, 0, 0] = size == 1  # so that a pivot must be found
    found = jax.jit(linear.solve)(augmented)
    stacked = np.moveaxis(augmented, -1, 0)
    expected = np.linalg.solve(stacked[..., :size], stacked[..., size:])
    np.testing.assert_allclose(np.moveaxis(np.array(found), -1, 0), expected, rtol=1e-9)
