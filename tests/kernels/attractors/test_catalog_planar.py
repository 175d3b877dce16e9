"""The planar catalog models, against the thresholds and equilibria in docs/reference/catalog.md."""

import numpy as np
import pytest

from kernels.classify import classify
from tests.kernels.attractors.systems import assert_cycle, labels, named, regimes, scipy_cycle

HOLLING = "holling2-harvest"
# Each threshold, and the side of it on which the cycle, or E1, lies.
HOPF = {
    "w1": -0.1793659,
    "w2": -0.4575997,
    "w3": 0.8972291,
    "w5": 0.9470862,
    "w6": -0.3772363,
    "w7": 0.8114602,
    "m": -0.3309766,
}
INVASION = {
    "w1": 0.2522265,
    "w2": 0.6190982,
    "w3": -0.5080346,
    "w4": 0.0585704,
    "w5": -0.8261479,
    "w6": 0.4364278,
    "w7": -0.6873990,
    "m": 0.5242372,
}


def either_side(signed, distance):
    return abs(signed) + np.sign(signed) * np.array([-distance, distance])


@pytest.mark.parametrize("name", HOPF)
def test_labels_bracket_the_hopf_point(name):
    assert labels(HOLLING, **{name: either_side(HOPF[name], 1e-5)}) == ["E2", "limit_cycle"]


@pytest.mark.parametrize("name", INVASION)
def test_labels_bracket_the_invasion_threshold_from_beside_e1(name):
    assert labels(HOLLING, x=0.64, y=1e-4, **{name: either_side(INVASION[name], 2e-4)}) == ["E2", "E1"]


def test_bistable_cells_follow_their_start():
    starts = {"x": [0.5, 0.8], "y": [0.2, 0.8]}
    assert labels(HOLLING, w1=0.26, **starts) == ["E2", "E1"]
    assert labels(HOLLING, w3=0.49, **starts) == ["E1", "E0"]


def test_steady_values_and_survivors():
    outcome = classify(named(HOLLING), {"w1": [0.2, 0.3]})
    np.testing.assert_allclose(outcome.mean.T, [[0.35326, 0.13288], [0.64039, 0]], atol=1e-5)
    np.testing.assert_array_equal(outcome.minimum, outcome.maximum)
    assert outcome.survivors.tolist() == [3, 1]
    assert np.isnan(outcome.period).all()


def test_the_exponent_of_e0_is_its_slower_eigenvalue():
    outcome = classify(named(HOLLING), {"w3": 0.4, "x": 0.01})
    assert regimes(outcome) == ["E0"]
    assert outcome.exponent[0] == pytest.approx(1 - 0.5 / 0.4)


def test_a_prey_that_underflows_is_lost():
    assert labels(HOLLING, w1=0.25118110236220476, w3=0.36929133858267715) == ["E0"]


def test_a_start_at_zero_stays_there():
    assert labels(HOLLING, x=[0.5, 0.0], y=[0.0, 0.2]) == ["E1", "E0"]


def test_a_cycle_too_weak_to_measure_is_not_called_neutral():
    assert labels(HOLLING, w1=0.17114711471147115, w3=0.6976397639763976)[0] in ("limit_cycle", "undecided")


def test_a_cycle_agrees_with_scipy():
    def rates(x, y):
        exposed = 0.6 * x / (0.15 + 0.6 * x)
        return x * (1 - x - 0.5 / (0.75 + x)) - exposed * y, y * (0.9 * exposed - 0.4 / (0.75 + y) - 0.01)

    assert_cycle(classify(named(HOLLING), {"w1": 0.15}), 0, scipy_cycle(rates, [0.5, 0.2], 600, 100))


@pytest.mark.slow
def test_the_dimensional_model_agrees_with_the_scaled_one():
    # b is K w1, so the three cells are the same. Time is in units of 1/r, prey of K, and predators of r K / a.
    scaled = classify(named(HOLLING), {"w1": [0.15, 0.2, 0.3]})
    dimensional = classify(named("holling2-harvest-dimensional"), {"b": [1.5, 2.0, 3.0]})
    assert regimes(dimensional) == regimes(scaled) == ["limit_cycle", "E2", "E1"]
    np.testing.assert_allclose(dimensional.maximum, scaled.maximum * [[10], [5]], rtol=2e-4)
    np.testing.assert_allclose(dimensional.period, scaled.period / 2, rtol=2e-4)
    np.testing.assert_allclose(dimensional.exponent, scaled.exponent * 2, rtol=2e-3)


@pytest.mark.slow
def test_ratio_dependent_species_vanish_together_past_the_cycle():
    outcome = classify(named("ratio-harvest"), {"alpha": [1.599, 1.61, 1.63], "x": 0.3})
    assert regimes(outcome) == ["E2", "limit_cycle", "E0"]
    assert outcome.mean[:, 0] == pytest.approx([1 - 1.599 / 2] * 2)
    assert outcome.period[1] == pytest.approx(36.81248, rel=1e-4)
    assert np.isnan(outcome.exponent[2])  # the origin has no Jacobian


def test_ratio_dependent_predator_is_lost_alone():
    assert labels("ratio-harvest", delta=[0.499, 0.501]) == ["E2", "E1"]


def test_no_steady_state_is_found_at_the_scale_of_the_stand_in_for_zero():
    """Where x* = 1 - alpha (1 - (gamma + delta) / beta) < 0 and the predator can invade, only the origin is left."""
    alpha, delta = np.meshgrid(np.linspace(0.5, 2.5, 256), np.linspace(0, 0.6, 256))
    empty = alpha * (1 - (0.3 + delta) / 0.8) > 1.05
    assert set(labels("ratio-harvest", alpha=alpha[empty], delta=delta[empty])) == {"E0"}
