"""A cell's answer depends on nothing but the cell."""

import jax
import numpy as np
import pytest

from kernels.attractors import programs
from kernels.classify import classify
from kernels.decide.passes import decide
from kernels.errors import InputError
from kernels.models.model import FunctionModel
from kernels.outcome import ARRAYS
from kernels.runtime.backend import find_device
from kernels.settings import Settings
from tests.kernels.attractors.systems import named, regimes

MODEL = named("holling2-harvest")


def plane(count):
    random = np.random.default_rng(0)
    return {"w1": random.uniform(0.05, 0.4, count), "w3": random.uniform(0.3, 1.1, count)}


def test_neighbours_change_nothing_even_when_they_fail():
    values = plane(3000)
    together = classify(MODEL, values)
    assert set(regimes(together)) == {"E0", "E1", "E2", "limit_cycle"}
    chosen = np.random.default_rng(1).permutation(3000)[:150]
    mixed = {name: np.stack([each[chosen], np.full(150, np.nan)], axis=1) for name, each in values.items()}
    apart = classify(MODEL, mixed)
    assert set(regimes(apart)[1::2]) == {"failed"}
    for name in ARRAYS:
        np.testing.assert_array_equal(getattr(apart, name)[..., ::2], getattr(together, name)[..., chosen], name)


@pytest.mark.slow
def test_a_gpus_block_sizes_give_the_same_answers():
    values = plane(200)
    wide = decide(MODEL, values, Settings(), find_device("cpu"), on_gpu=True)
    narrow = classify(MODEL, values)
    assert regimes(wide) == regimes(narrow)
    np.testing.assert_allclose(wide.maximum, narrow.maximum, rtol=2e-4)


def test_other_sizes_values_and_tolerances_compile_nothing(monkeypatch):
    classify(MODEL, plane(300))
    monkeypatch.setattr(programs, "compiled", None)
    assert len(classify(MODEL, plane(37) | {"m": 0.39, "x": 0.4}, Settings(rtol=1e-8, max_steps=5000)).regime) == 37


def test_no_cells():
    assert classify(MODEL, {"w1": []}).mean.shape == (2, 0)


def test_the_callers_jax_settings_are_left_alone():
    before = jax.numpy.ones(1).dtype
    classify(MODEL, {})
    assert jax.numpy.ones(1).dtype == before == np.float32


def test_a_function_goes_through_the_same_kernel():
    def growth(state, parameters):
        return {"x": parameters["r"] - state["x"]}

    model = FunctionModel(
        name="f", initial={"x": 0.1}, parameters={"r": 1}, populations=("x",), function=growth, per_capita=True
    )
    outcome = classify(model, {"r": [2.0, -1.0]})
    assert regimes(outcome) == ["E2", "E0"]
    assert outcome.exponent == pytest.approx([-2, -1])


def test_a_missing_gpu_is_an_error():
    if any(device.platform == "gpu" for device in jax.devices()):
        pytest.skip("this machine has a GPU")
    with pytest.raises(InputError, match="no GPU"):
        classify(MODEL, {}, device="gpu")
