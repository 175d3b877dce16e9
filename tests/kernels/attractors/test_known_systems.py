"""Other people's models. tests/data/models/README.md has the source of each figure."""

import math

import numpy as np
import pytest

from kernels.classify import classify
from tests.kernels.attractors.systems import labels, named, regimes


def test_a_deep_trough_is_no_extinction():
    outcome = classify(named("deep-cycle"), {"K": [15, 1.9411, 1.9413]})
    assert regimes(outcome) == ["limit_cycle", "E2", "limit_cycle"]
    assert outcome.survivors[0] == 3
    assert outcome.period[0] == pytest.approx(83.58266, rel=1e-6)
    assert outcome.minimum[0, 0] == pytest.approx(2.889e-16, rel=1e-3, abs=0)
    assert outcome.maximum[0, 0] == pytest.approx(14.99863, rel=1e-6)


def test_lotka_volterra_is_neutral():
    outcome = classify(named("lotka-volterra"), {"x": [4.2, 40.0]})
    assert regimes(outcome) == ["neutral_cycle"] * 2
    assert outcome.period[0] == pytest.approx(6.857393, rel=1e-6)
    # Volterra's principle: the means are the equilibrium, whatever the start.
    assert outcome.mean[:, 1] == pytest.approx([1.2 / 0.3, 0.7 / 0.4], rel=1e-6)


@pytest.mark.slow
def test_quota_harvest():
    outcome = classify(named("quota-harvest"), {"q": [0.5, 0.68976, 0.75]})
    assert regimes(outcome) == ["E2", "limit_cycle", "E0"]
    assert outcome.mean[:, 0] == pytest.approx([1 / 3, 0.783313], rel=1e-6)
    assert outcome.period[1] == pytest.approx(13.3795, rel=1e-5)
    assert labels("quota-harvest", q=0.63, u=[0.35, 0.01], v=0.45) == ["E2", "E0"]


@pytest.mark.slow
def test_food_chain():
    outcome = classify(named("food-chain"), {"b1": [2.0, 2.2, 3.0, 2.1137, 2.1139]})
    assert regimes(outcome) == ["E2", "limit_cycle", "chaos", "E2", "limit_cycle"]
    assert outcome.mean[:, 0] == pytest.approx([0.75, 0.125, 13.75])
    assert outcome.period[1] == pytest.approx(57.7923, rel=1e-5)
    assert outcome.survivors[2] == 7


@pytest.mark.slow
def test_van_der_pol_from_weak_to_stiff():
    outcome = classify(named("van-der-pol"), {"mu": [-1, 1, 1000, 1e-3, -1], "x": [0.5, 2, 2, 1, 3]})
    assert regimes(outcome) == ["equilibrium", *["limit_cycle"] * 3, "diverged"]
    assert outcome.period[1:3] == pytest.approx([6.663287, 1614.401], rel=1e-6)
    assert outcome.maximum[0, 1] == pytest.approx(2.008620, rel=1e-6)
    # An explicit solver needs about a million steps for one stiff period.
    assert outcome.steps[2] < 20_000
    # Averaging gives the weak oscillator amplitude 2 and Floquet exponent -mu.
    assert (outcome.maximum[0, 3], outcome.exponent[3]) == pytest.approx((2, -1e-3), rel=1e-3)


@pytest.mark.slow
def test_lorenz():
    outcome = classify(named("lorenz"), {"rho": [10, 28]})
    assert regimes(outcome) == ["equilibrium", "chaos"]
    assert abs(outcome.exponent[1] - 0.905) < 3 * outcome.exponent_error[1] < 0.1


@pytest.mark.slow
def test_transient_chaos_is_not_chaos():
    # Below rho = 24.06 the only attractors are the two equilibria (Kaplan and Yorke 1979).
    outcome = classify(named("lorenz"), {"rho": 22.5, "x": np.linspace(-1, 1, 24), "y": 11, "z": 37})
    assert regimes(outcome) == ["equilibrium"] * 24
    assert outcome.steps.max() > 10_000  # so at least one of them did wander


def test_grazing_has_two_steady_states_between_its_folds():
    outcome = classify(named("grazing"), {"h": [0.1786, 0.1788, 0.2604, 0.2605], "x": [0.01, 0.01, 0.9, 0.9]})
    assert regimes(outcome) == ["E2"] * 4
    assert (outcome.mean[0] > 0.3).tolist() == [True, False, True, False]


@pytest.mark.slow
def test_hutchinsons_period_is_that_of_one_loop_wherever_the_section_lies():
    # The cycle has one peak, and its period grows smoothly from 4 delays, so a missed return shows as a jump.
    period = classify(named("hutchinson"), {"tau": np.linspace(1.6, 3, 3000)}).period
    np.testing.assert_allclose(period[1:], period[:-1], rtol=0.01, equal_nan=False)


@pytest.mark.slow
def test_hutchinson():
    outcome = classify(named("hutchinson"), {"tau": [0, 1.5, math.pi / 2 - 1e-3, math.pi / 2 + 1e-3, 1.7]})
    assert regimes(outcome) == [*["E2"] * 3, *["limit_cycle"] * 2]
    assert outcome.exponent[0] == pytest.approx(-1)
    assert outcome.period[3] == pytest.approx(2 * math.pi, rel=1e-3)
    # The logarithm of N closes, so the mean of 1 - N is 0.
    assert outcome.mean[0, 4] == pytest.approx(1, rel=1e-4)
