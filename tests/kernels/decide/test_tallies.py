"""States that nothing depends on."""

import numpy as np
import pytest

from kernels.classify import classify
from tests.kernels.attractors.systems import named, regimes, scipy_cycle, written

STOCK = {"x": "x*(1 - x) - h*x"}


def test_a_catch_drifts_or_has_its_limit():
    """A stock that collapses has given the catch h log(1 + x0/(h - 1))."""
    effort = np.array([0.3, 0.999, 1.001, 1.2, 5])
    model = written(STOCK | {"catch": "h*x", "total": "catch"}, {"x": 0.5, "catch": 0, "total": 0}, {"h": 0.3}, "x")
    outcome = classify(model, {"h": effort})
    assert regimes(outcome) == ["E2", "E2", "E0", "E0", "E0"]
    assert outcome.drifting.tolist() == [6, 6, 4, 4, 4]
    assert outcome.mean[0, :2] == pytest.approx(1 - effort[:2])
    assert np.isnan([outcome.minimum[1, :2], outcome.mean[1, :2], outcome.maximum[1, :2]]).all()
    assert outcome.mean[1, 2:] == pytest.approx(effort[2:] * np.log(1 + 0.5 / (effort[2:] - 1)), rel=1e-5)


@pytest.mark.slow
def test_earnings_with_interest_drift_too():
    model = written(STOCK | {"money": "d*money + h*x"}, {"x": 0.5, "money": 0}, {"h": 0.3, "d": 0}, "x")
    outcome = classify(model, {"d": [0.05, -0.05]})
    assert (regimes(outcome), outcome.drifting.tolist()) == (["E2", "E2"], [2, 0])
    assert outcome.mean[1, 1] == pytest.approx(0.3 * 0.7 / 0.05)


@pytest.mark.slow
def test_a_tally_on_a_cycle_drifts_only_if_its_rate_has_a_mean():
    """With c = 0.3 the tally's rate is the predator's own, so it is y less its start."""
    equations = {"x": "x*(1 - x/4) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.3)", "net": "y*(x/(1 + x) - c)"}
    outcome = classify(written(equations, {"x": 1, "y": 0.5, "net": 0}, {"c": 0.3}, "xy"), {"c": [0.3, 0.29]})
    period, low, high, _ = scipy_cycle(
        lambda x, y: (x * (1 - x / 4) - x * y / (1 + x), y * (x / (1 + x) - 0.3)), [1, 0.5], 200, 60
    )
    assert (regimes(outcome), outcome.drifting.tolist()) == (["limit_cycle"] * 2, [0, 4])
    assert outcome.period == pytest.approx(period, rel=1e-4)
    assert [outcome.minimum[2, 0], outcome.maximum[2, 0]] == pytest.approx([low[1] - 0.5, high[1] - 0.5], abs=1e-3)


def test_an_added_tally_changes_nothing_else():
    plain = named("deep-cycle")
    tallied = written(
        {"time": "1", **plain.equations}, {"time": 0, **plain.initial}, dict(plain.parameters), plain.populations
    )
    without, found = (classify(each, {"K": [0.2, 1, 15]}) for each in (plain, tallied))
    assert found.drifting.tolist() == [1, 1, 1]
    for name in ("regime", "survivors", "period", "exponent"):
        np.testing.assert_array_equal(getattr(found, name), getattr(without, name))
    np.testing.assert_array_equal(found.mean[1:], without.mean)
