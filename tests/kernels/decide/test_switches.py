"""Sliding along a switch, by Filippov's rule."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from kernels.classify import classify
from tests.kernels.attractors.systems import regimes, written


def test_a_stock_rests_on_its_threshold_when_fishing_would_take_it_below():
    model = written({"x": "x*(1 - x) - where(x > T, h*x, 0)"}, {"x": 0.9}, {"h": 0.5, "T": 0.4}, "x")
    effort = np.linspace(0, 2, 101)
    outcome = classify(model, {"h": effort, "x": np.resize([0.9, 0.1, 0.4], 101)})
    assert set(regimes(outcome)) == {"E2"}
    assert outcome.mean[0] == pytest.approx(np.maximum(1 - effort, 0.4), rel=1e-9)


@pytest.mark.slow
def test_spraying_holds_a_pest_on_the_switch_for_good_or_for_part_of_a_cycle():
    equations = {"x": "x*(1 - x/4) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.3) - y*(y >= T)"}
    outcome = classify(written(equations, {"x": 1, "y": 0.5}, {"T": 1}, "xy"), {"T": [1, 1.5, 2]})
    assert regimes(outcome) == ["E2", "E2", "limit_cycle"]
    # On y = T, x' = x (1 - x/4) - T x/(1 + x), whose slope at its root is the exponent.
    np.testing.assert_allclose(outcome.mean[:, :2].T, [[3, 1], [2, 1.5]], rtol=2e-5)
    assert outcome.exponent[:2] == pytest.approx([-9 / 16, -1 / 6], rel=1e-3)

    def free(t, state):
        x, y = state
        return x * (1 - x / 4) - x * y / (1 + x), y * (x / (1 + x) - 0.3)

    def arrival(t, state):
        return state[1] - 2 if t > 1 else -1

    # The orbit leaves the switch where y would fall by itself, comes back, and slides down to that point again.
    arrival.terminal = True
    flight = solve_ivp(free, (0, 100), [3 / 7, 2], "DOP853", events=arrival, rtol=1e-11, atol=1e-13)
    slide = quad(lambda x: 1 / free(0, (x, 2))[0], flight.y[0, -1], 3 / 7)[0]
    assert outcome.period[2] == pytest.approx(flight.t[-1] + slide, rel=1e-4)
    assert outcome.maximum[1, 2] == 2


@pytest.mark.slow
def test_dry_friction_holds_a_block_where_it_stops():
    """Each half swing takes twice the friction off the amplitude, until the spring is too weak to move it."""
    model = written({"x": "v", "v": "-x - f*sign(v)"}, {"x": 2, "v": 0}, {"f": 0.3})
    outcome = classify(model, {"f": [0.75, 1.2, 3]})
    assert regimes(outcome) == ["equilibrium"] * 3
    assert outcome.mean[0] == pytest.approx([-0.5, 0.4, 2], abs=1e-5)
    assert (outcome.mean[1] == 0).all()


def test_a_quota_that_stops_only_at_zero_holds_a_fed_population_there():
    outcome = classify(written({"x": "s - x - where(x > 0, 1, 0)"}, {"x": 1}, {"s": 0.5}, "x"), {"s": [0.5, 3]})
    assert regimes(outcome) == ["E0", "E2"]
    assert outcome.mean[0] == pytest.approx([0, 2])
