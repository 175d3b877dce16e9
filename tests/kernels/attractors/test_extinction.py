"""States that come back from any depth, and states that reach 0 in a finite time."""

import numpy as np
import pytest

from kernels.classify import classify
from tests.kernels.attractors.systems import regimes, written


@pytest.mark.slow
def test_a_state_that_cannot_reach_zero_comes_back_from_either_side():
    """1/x^2 obeys a linear equation, so |x| tends to 1, though its logarithm dips to -9,400 and far beyond."""
    model = written({"x": "x*(1 - x^2 - poison)", "poison": "-decay*poison"}, {"x": 0.5, "poison": 100}, {"decay": 1})
    starts = np.resize([0.5, -0.5], 21)
    outcome = classify(model, {"decay": np.geomspace(1e-5, 1, 21), "x": starts})
    assert set(regimes(outcome)) == {"equilibrium"}
    assert outcome.mean[0] == pytest.approx(np.sign(starts))


@pytest.mark.slow
def test_young_and_adults_come_back_together():
    """The troughs are far below 1e-40. The periods are from DOP853 in log x, log A and J/A."""
    equations = {"x": "0.5*x*(1 - x/K) - x*A/(1 + x)", "J": "x*A/(1 + x) - 1.2*J", "A": "J - 0.2*A"}
    model = written(equations, {"x": 1, "J": 0.5, "A": 0.5}, {"K": 50}, ["x", "J", "A"])
    outcome = classify(model, {"K": [100, 200, 100, 100], "J": [0.5, 0.5, 0, 0], "A": [0.5, 0.5, 0.5, 0]})
    assert regimes(outcome) == ["limit_cycle"] * 3 + ["E1"]
    assert outcome.survivors.tolist() == [7, 7, 7, 1]
    assert outcome.period[:3] == pytest.approx([1424.505, 2850.523, 1424.505], rel=1e-5)
    assert classify(model, {"K": 400}).period == pytest.approx([5704.590], rel=1e-5)


@pytest.mark.slow
def test_a_group_that_nobody_declared_comes_back_too():
    """Once the poison has gone, b = 2 gives A = 5/6."""
    equations = {"J": "2*A - 1.5*J", "A": "J - (0.5 + p)*A - A^2", "p": "-decay*p"}
    outcome = classify(written(equations, {"J": 1, "A": 1, "p": 3}, {"decay": 1}), {"decay": [1, 1e-2, 1e-3]})
    assert regimes(outcome) == ["equilibrium"] * 3
    assert outcome.mean[1] == pytest.approx(5 / 6)


def test_prey_that_is_gone_in_finite_time_stays_gone_and_the_predator_goes_on():
    """With m = 0.8, x = m^2. Otherwise the prey is lost (DOP853 in sqrt(x)), and y' = y (g (1 - y) - m) is left."""
    equations = {"x": "x*(1 - x) - x^p*y", "y": "y*(x^p - m + g*(1 - y))"}
    model = written(equations, {"x": 0.5, "y": 0.3}, {"p": 0.5, "m": 0.6, "g": 0}, "xy")
    outcome = classify(model, {"m": [0.3, 0.5, 0.8, 0.2, 0.2], "g": [0, 0, 0, 1, 1], "p": [0.5, 0.5, 0.5, 0.5, 0.1]})
    assert regimes(outcome) == ["E0", "E0", "E2", "E1", "E1"]
    np.testing.assert_allclose(outcome.mean[:, 2:].T, [[0.64, 0.288], [0, 0.8], [0, 0.8]], rtol=1e-9)


def test_tanks_drain_dry_one_after_another():
    """By Torricelli's law. With an inflow q, the levels are q^2 and (q/k)^2."""
    model = written({"a": "q - sqrt(a)", "b": "sqrt(a) - k*sqrt(b)"}, {"a": 1, "b": 0}, {"q": 0, "k": 1})
    outcome = classify(model, {"k": [0.1, 10, 2], "q": [0, 0, 0.5]})
    assert regimes(outcome) == ["equilibrium"] * 3
    np.testing.assert_allclose(outcome.mean.T, [[0, 0], [0, 0], [0.25, 0.0625]], rtol=1e-9)
