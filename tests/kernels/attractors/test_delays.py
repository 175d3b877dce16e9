import numpy as np
import pytest
from scipy.special import lambertw

from kernels.classify import classify
from kernels.outcome import Failure
from kernels.settings import Settings
from tests.kernels.attractors.systems import MACKEY_GLASS, labels, named, regimes, written


@pytest.mark.slow
def test_delayed_refuge_thresholds():
    assert labels("delayed-refuge", tau=[0, 1.69, 1.71]) == ["E2", "E2", "limit_cycle"]
    # Below this Hopf point the default history reaches a large cycle, so it shows only from one beside E2.
    assert labels("delayed-refuge", n=2, tau=[9.95, 10.08], x=1.51, y=2.56) == ["E2", "limit_cycle"]
    assert labels("delayed-refuge", n=2, K=5, tau=[1, 10, 20]) == ["E2"] * 3


def test_delayed_refuge_values():
    outcome = classify(named("delayed-refuge"), {"tau": [1, 3, 3], "beta": [0.3, 0.3, 0.95]})
    assert regimes(outcome) == ["E2", "limit_cycle", "E1"]
    assert outcome.mean[:, 0] == pytest.approx([1.532523, 2.595320], rel=1e-6)
    assert outcome.period[1] == pytest.approx(20.59674, rel=1e-5)


@pytest.mark.slow
def test_scalar_chaos_is_found_in_one_lyapunov_run_wherever_its_batches_end():
    # At 0.005 e-folds a step, the 400 that chaos needs take 80,000 steps.
    outcome = classify(MACKEY_GLASS, {"tau": 17 + 1e-9 * np.arange(8)}, Settings(max_steps=130_000))
    assert regimes(outcome) == ["chaos"] * 8


@pytest.mark.slow
def test_mackey_glass_doubles_its_period_and_turns_chaotic():
    # The Hopf point is at arccos(-1/4) / sqrt(0.15). Farmer (1982) has a doubling at 13.3, and chaos at 17.
    outcome = classify(MACKEY_GLASS, {"tau": [4.70, 4.72, 13, 14, 17]})
    assert regimes(outcome) == ["E2", *["limit_cycle"] * 3, "chaos"]
    assert outcome.period[1] == pytest.approx(2 * np.pi / 0.15**0.5, rel=3e-3)
    assert outcome.period[3] / outcome.period[2] == pytest.approx(2, rel=0.1)
    # From jitcdde_lyap, over t = 4,000 to 400,000.
    assert outcome.exponent[4] == pytest.approx(0.00515, rel=0.15)


@pytest.mark.slow
def test_two_delays():
    model = written({"x": "-a*x(t - 1) - b*x(t - tau)"}, {"x": 0.1}, {"a": 0.1, "b": 0.2, "tau": 1.0})
    outcome = classify(model, {"a": [0.1, 0, 0.1, 0.1], "tau": [1, 1.5, 0, -1]})
    assert regimes(outcome) == [*["equilibrium"] * 3, "failed"]
    expected = [lambertw(-0.3).real, lambertw(-0.3).real / 1.5, -0.2 + lambertw(-0.1 * np.exp(0.2)).real]
    assert outcome.exponent[:3] == pytest.approx(expected)
    assert outcome.failure[3] == Failure.negative_delay
