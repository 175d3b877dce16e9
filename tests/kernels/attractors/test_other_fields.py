"""Well-known systems from chemistry, epidemics, physiology and genetics, against SciPy or a closed form."""

import numpy as np
import pytest
from scipy.special import lambertw

from kernels.classify import classify
from tests.kernels.attractors.systems import (
    BRUSSELATOR,
    GOODWIN,
    HODGKIN_HUXLEY,
    OREGONATOR,
    SIRS,
    assert_cycle,
    regimes,
    scipy_cycle,
)


@pytest.mark.slow
def test_brusselator():
    outcome = classify(BRUSSELATOR, {"b": [1.9999, 2.0001, 3, 2]})
    assert regimes(outcome)[:2] == ["equilibrium", "limit_cycle"]
    # Past a Hopf point the cycle attracts twice as fast as the equilibrium repels.
    assert outcome.exponent[:2] == pytest.approx([-0.5e-4, -1e-4], rel=0.02)
    assert_cycle(outcome, 2, scipy_cycle(lambda x, y: (1 + x * x * y - 4 * x, 3 * x - x * x * y), [1.1, 1], 50, 20))
    assert regimes(outcome)[3] in ("equilibrium", "undecided")


@pytest.mark.slow
def test_oregonator():
    def rates(x, y, z):
        return 77.27 * (y + x * (1 - 8.375e-6 * x - y)), (z - (1 + x) * y) / 77.27, 0.161 * (x - z)

    assert_cycle(classify(OREGONATOR, {}), 0, scipy_cycle(rates, [1, 2, 3], 310, 650, method="LSODA"))


def test_an_epidemic_burns_out_onto_a_line_of_equilibria():
    beta = np.array([0.5, 2.0, 8.0])
    outcome = classify(SIRS, {"beta": beta})
    assert regimes(outcome) == ["E0"] * 3
    assert outcome.mean[0] == pytest.approx(-lambertw(-0.999 * beta * np.exp(-beta)).real / beta, rel=1e-4)
    assert (outcome.exponent == 0).all()


def test_an_endemic_state_keeps_its_total():
    outcome = classify(SIRS, {"waning": 0.1})
    assert regimes(outcome) == ["E2"]
    assert outcome.mean[:, 0] == pytest.approx([1 / 2, 1 / 22, 10 / 22], rel=1e-4)


@pytest.mark.slow
def test_hodgkin_huxley():
    def rates(v, m, h, n):
        return (
            10 - 120 * m**3 * h * (v - 50) - 36 * n**4 * (v + 77) - 0.3 * (v + 54.4),
            0.1 * (v + 40) / (1 - np.exp(-(v + 40) / 10)) * (1 - m) - 4 * np.exp(-(v + 65) / 18) * m,
            0.07 * np.exp(-(v + 65) / 20) * (1 - h) - h / (1 + np.exp(-(v + 35) / 10)),
            0.01 * (v + 55) / (1 - np.exp(-(v + 55) / 10)) * (1 - n) - 0.125 * np.exp(-(v + 65) / 80) * n,
        )

    # Firing begins at a fold of cycles near 6.26, and ends at a Hopf point near 154.5 (Rinzel and Miller 1980).
    outcome = classify(HODGKIN_HUXLEY, {"current": [6.2, 6.3, 10, 154, 155]})
    assert regimes(outcome) == ["equilibrium", *["limit_cycle"] * 3, "equilibrium"]
    assert_cycle(outcome, 2, scipy_cycle(rates, [-65, 0.05, 0.6, 0.32], 100, 35))


@pytest.mark.slow
def test_goodwin_with_nine_states():
    hopf = 2 / np.cos(np.pi / 9) ** 9
    outcome = classify(GOODWIN, {"p": [hopf - 0.01, hopf + 0.01, 5]})
    assert regimes(outcome)[:2] == ["equilibrium", "limit_cycle"]
    assert outcome.exponent[0] == pytest.approx(((hopf - 0.01) / hopf) ** (1 / 9) - 1)

    def rates(*x):
        return np.array([2 / (1 + x[8] ** 5), *x[:8]]) - x

    assert_cycle(outcome, 2, scipy_cycle(rates, [0.5] * 9, 300, 40))
