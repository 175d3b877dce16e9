"""Peaks and Lyapunov spectra, against closed forms, Liouville's formula, publications and SciPy."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import sweep
from kernels.classify import classify
from kernels.orbits.multipliers import log_moduli
from kernels.outcome import KAPLAN_YORKE, LYAPUNOV, PEAKS, POINTS, Regime
from kernels.settings import Measures, Settings

ALL = Settings(measures=Measures(peaks=True, spectrum=True, points=16))
LOGISTIC = {"kind": "map", "equations": {"x": "r*x*(1 - x)"}, "parameters": {"r": 3}, "initial": {"x": 0.3}}
# The normal form of a Hopf bifurcation, whose cycle has radius sqrt(m), period 2 pi and exponent -2 m.
HOPF = {"x": "m*x - y - x*(x^2 + y^2)", "y": "x + m*y - y*(x^2 + y^2)"}


def measured(table, settings=ALL, **values):
    outcome = classify(sweep.model(table), values, settings)
    return outcome, outcome.measured


def model(equations, initial, populations=(), **parameters):
    return {"equations": equations, "initial": initial, "parameters": parameters, "populations": list(populations)}


def test_the_logistic_map_has_its_known_orbits_and_exponents():
    outcome, found = measured(LOGISTIC, r=[2.5, 3.2, 3.5, 3.83, 3.9999999])
    assert found[PEAKS][0].tolist() == [0, 1, 2, 1, 0]
    two = (4.2 + np.array([-1, 1]) * np.sqrt(0.2 * 4.2)) / 6.4
    assert np.sort(found[POINTS][0, :2, 1]) == approx(two, rel=1e-6)
    assert (~np.isnan(found[POINTS][0])).sum(axis=0).tolist() == [1, 2, 4, 3, 16]
    assert found[LYAPUNOV][0, :2] == approx([np.log(0.5), np.log(abs(4 + 6.4 - 3.2**2)) / 2], rel=1e-5)
    assert found[LYAPUNOV][0, 4] == approx(np.log(2), rel=0.01)
    assert found[KAPLAN_YORKE].tolist() == [0, 0, 0, 0, 1]
    plain = classify(sweep.model(LOGISTIC), {"r": [2.5, 3.2, 3.5, 3.83, 3.9999999]})
    assert plain.measured == {}
    np.testing.assert_array_equal(plain.exponent, outcome.exponent)


@pytest.mark.slow
def test_a_planar_cycle_of_any_size_has_one_peak_and_its_closed_form_spectrum():
    m = np.array([-0.5, 1e-4, 0.3, 9.0])
    _, found = measured(model(HOPF, {"x": 0.5, "y": 0}, m=1), m=m)
    assert found[PEAKS].tolist() == [[0, 1, 1, 1]] * 2
    assert found[POINTS][0, 0] == approx(np.sqrt(m.clip(0)), rel=2e-3, abs=1e-9)
    assert approx(np.array([[-0.5, -0.5], *([0, -2 * each] for each in m[1:])]), rel=5e-3) == found[LYAPUNOV].T
    assert found[KAPLAN_YORKE].tolist() == [0, 1, 1, 1]


def test_multipliers_are_found_in_clusters_that_lie_far_apart():
    angle, growth = 1.0, np.array([[0.0, -300.0, -301.0, -900.0]])
    turn = np.eye(4)
    turn[1:3, 1:3] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    found = log_moduli(turn[None], growth, np.eye(4)[None], np.zeros((1, 4), bool))
    assert found[0] == approx([0, -300.5, -300.5, -900])  # a complex pair shares its determinant


@pytest.mark.slow
def test_lorenz_has_the_published_spectrum_whose_sum_is_the_divergence():
    """Sprott, Chaos and Time-Series Analysis (2003). At rho = 160 the cycle's maxima are counted by SciPy."""
    equations = {"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"}
    outcome, found = measured(model(equations, {"x": 1, "y": 1, "z": 1}, rho=28), rho=[10, 28, 160])
    assert found[LYAPUNOV][:, 1] == approx([0.9056, 0, -14.5723], rel=0.02)
    assert found[KAPLAN_YORKE][1] == approx(2.06215, abs=2e-3)
    assert found[LYAPUNOV].sum(axis=0) == approx(-41 / 3, rel=1e-3)

    def rates(_, s):
        return [10 * (s[1] - s[0]), s[0] * (160 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]]

    events = [lambda t, s, row=row: rates(t, s)[row] for row in range(3)]
    for each in events:
        each.direction = -1
    run = solve_ivp(rates, (0, 60), [1, 1, 1], "DOP853", events=events, rtol=1e-10, atol=1e-10)
    last = [(times > 60 - outcome.period[2]) for times in run.t_events]
    assert found[PEAKS][:, 2].tolist() == [each.sum() for each in last]
    assert np.sort(found[POINTS][2, :4, 2]) == approx(np.sort(run.y_events[2][last[2], 2]), rel=1e-4)


@pytest.mark.slow
def test_a_lost_population_a_complex_pair_and_a_tally_each_have_their_exponents():
    more = {"z": "z*(x^2 - 1)", "u": "-0.2*u - 0.7*v + x", "v": "0.7*u - 0.2*v", "total": "x^2"}
    start = {"x": 0.5, "y": 0, "z": 1, "u": 0, "v": 0, "total": 0}
    _, found = measured(model(HOPF | more, start, ["z"], m=1.0), z=[1.0, 0.0])
    assert approx(np.array([[0, 0, -0.2, -0.2, -0.5, -2]] * 2), rel=1e-3) == found[LYAPUNOV].T
    assert found[PEAKS][:5, 0].tolist() == [1, 1, 0, 1, 1]
    assert found[KAPLAN_YORKE].tolist() == [1, 1]


@pytest.mark.slow
def test_the_fast_exponents_of_a_stiff_cycle_are_right():
    more = {"u": "-1e5*(u - x)", "v": "-1e7*(v - y)"}
    _, found = measured(model(HOPF | more, {"x": 0.5, "y": 0, "u": 0, "v": 0}, m=0.02))
    assert found[LYAPUNOV][:, 0] == approx([0, -0.04, -1e5, -1e7], rel=0.01)
    assert found[PEAKS][:, 0].tolist() == [1] * 4


@pytest.mark.slow
def test_a_delay_equation_gives_its_leading_exponents():
    """Hutchinson's roots are W_k(-r). For Mackey-Glass at tau = 17, Farmer (Physica D 4, 1982) has dimension 2.10."""
    _, found = measured(model({"x": "r*x*(1 - x(t - 1))"}, {"x": 0.5}, ["x"], r=1), r=[1.0, 1.7])
    assert found[LYAPUNOV][:2, 0] == approx([lambertw(-1).real] * 2, rel=1e-6)
    assert found[PEAKS][0].tolist() == [0, 1]
    assert found[LYAPUNOV][0, 1] == 0 > found[LYAPUNOV][1, 1]
    outcome, found = measured(model({"x": "0.2*x(t - 17)/(1 + x(t - 17)^10) - 0.1*x"}, {"x": 0.5}))
    assert outcome.regime[0] == Regime.chaos
    assert found[LYAPUNOV][:2, 0] == approx([outcome.exponent[0], 0], rel=0.15)
    assert found[KAPLAN_YORKE][0] == approx(2.10, abs=0.05)


@pytest.mark.slow
def test_a_forced_and_a_pulsed_flow_give_their_iterates():
    _, found = measured(model({"x": "-a*x + sin(t) + 3*sin(2*t)"}, {"x": 0}, a=1.0))
    assert found[POINTS][0, :2, 0] == approx([-0.5 - 1.2, np.nan], rel=1e-4, nan_ok=True)
    assert (found[PEAKS][0, 0], found[LYAPUNOV][0, 0]) == approx((2, -1), rel=1e-5)
    table = model({"x": "x*(1 - x)"}, {"x": 0.5}, ["x"], E=0.5) | {
        "pulses": [{"every": "1", "set": {"x": "(1 - E)*x"}}]
    }
    _, found = measured(table, E=[0.5, 0.8])
    assert found[POINTS][0, 0] == approx([(0.5 * np.e - 1) / (0.5 * (np.e - 1)), 0], rel=1e-4)
    assert found[LYAPUNOV][0] == approx([-1 - np.log(0.5), 1 + np.log(0.2)], rel=1e-3)
    assert found[PEAKS][0].tolist() == [1, 0]


@pytest.mark.slow
def test_a_closed_model_has_a_zero_exponent_that_adds_no_dimension():
    equations = {"S": "-2*S*I + 0.5*R", "I": "2*S*I - I", "R": "I - 0.5*R"}
    _, found = measured(model(equations, {"S": 0.9, "I": 0.1, "R": 0}, "SIR"))
    assert found[LYAPUNOV][:, 0] == approx([0, -5 / 12, -5 / 12], rel=1e-6)  # half the trace, at I = 1/6
    assert found[KAPLAN_YORKE][0] == 0
