"""R0 against closed forms, SciPy, and the classifier's own verdict on invasion."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import sweep
from kernels.classify import classify
from kernels.outcome import Condition, Regime
from kernels.settings import Settings
from kernels.structure.infections import infected_states
from kernels.thresholds.reproduction import reproduction

SEIR = {
    "populations": ["S", "E", "I"],
    "equations": {"S": "mu - beta*S*I - mu*S", "E": "beta*S*I - (mu + alpha)*E", "I": "alpha*E - (mu + gamma)*I"},
    "parameters": {"mu": 0.02, "alpha": 35.84, "gamma": 100.0, "beta": 1800.0},
    "initial": {"S": 0.0658, "E": 0.0007, "I": 0.0002},
    "infections": {"E": "beta*S*I"},
}


def epidemic(equations, infections, initial=None, **more):
    start = initial or dict.fromkeys(equations, 0.25)
    table = {"equations": equations, "infections": infections, "initial": start, "populations": list(equations)}
    return sweep.model(table | {"parameters": {"b": 2.0}} | more)


def number(model, **values):
    return reproduction(sweep.model(model), values, Settings()).number


def test_seir_has_its_closed_form_however_small():
    beta = np.array([1800, 50, 1e-20, 0])
    assert number(SEIR, beta=beta) == approx(35.84 * beta / (35.86 * 100.02), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("equations", "infections", "infected"),
    [
        ({"S": "R - b*S*I", "E": "b*S*I - E", "I": "E - I", "R": "I - R"}, {"E": "b*S*I"}, "EI"),
        ({"S": "E + I + R - b*S*I", "E": "b*S*I - 2*E", "I": "E - 2*I", "R": "I - R"}, {"E": "b*S*I"}, "EI"),
        ({"S": "1 - b*S*W - S", "I": "b*S*W - I", "Q": "I - Q", "W": "I + Q - W"}, {"I": "b*S*W"}, "IQW"),
        ({"S": "1 - b*S*I - S", "I": "b*S*I - I + 0.1"}, {"I": "b*S*I"}, None),
    ],
)
def test_the_infected_states_follow_from_those_that_get_new_infections(equations, infections, infected):
    assert infected_states(epidemic(equations, infections)) == (infected and tuple(infected))


def test_a_closed_population_keeps_its_total():
    outbreak = epidemic({"S": "-b*S*I", "I": "b*S*I - I", "R": "I"}, {"I": "b*S*I"}, {"S": 0.9, "I": 0.1, "R": 0})
    assert number(outbreak, R=[0, 0.5]) == approx([2, 2])


def test_hosts_and_vectors_give_a_square_root():
    equations = {"H": "b*V*(1 - H) - 0.1*H", "V": "3*H*(1 - V) - 0.5*V"}
    assert number(epidemic(equations, {"H": "b*V*(1 - H)", "V": "3*H*(1 - V)"})) == approx((6 / 0.05) ** 0.5)


def test_a_map_and_a_delay_count_the_same_infections():
    assert number(epidemic({"I": "1 - exp(-b*I) + 0.75*I"}, {"I": "1 - exp(-b*I)"}, kind="map")) == approx(8)
    late = "b*exp(-0.3)*I(t - 3)*(1 - I)"
    assert number(epidemic({"I": f"{late} - 0.5*I"}, {"I": late})) == approx(4 * np.exp(-0.3))


@pytest.mark.parametrize(
    ("equations", "infections", "condition"),
    [
        ({"I": "b*I - I + 0.1"}, {"I": "b*I"}, "no_infection_free_state"),
        ({"I": "b*I - 3*I"}, {"I": "b*I - 3*I"}, "negative_infections"),
        ({"E": "b*I - E", "I": "E - I"}, {"E": "2*b*I"}, "negative_transitions"),
        ({"I": "b*I + 0.5*I"}, {"I": "b*I"}, "infected_never_leave"),
        ({"I": "b*sqrt(I) - I"}, {"I": "b*sqrt(I)"}, "no_jacobian"),
    ],
)
def test_the_condition_that_fails_is_named(equations, infections, condition):
    found = reproduction(epidemic(equations, infections), {}, Settings())
    assert (np.isnan(found.number[0]), Condition(found.failure[0]).name) == (True, condition)


def test_a_seasonal_number_is_not_the_average():
    new = "b*(1 + 0.9*cos(t))*I"

    def growth(ratio):
        def rates(t, state):
            return (np.array([[-1, 2 * (1 + 0.9 * np.cos(t)) / ratio], [1, -1]]) @ state.reshape(2, 2)).ravel()

        monodromy = solve_ivp(rates, (0, 2 * np.pi), np.eye(2).ravel(), "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
        return np.abs(np.linalg.eigvals(monodromy.reshape(2, 2))).max() - 1

    expected = brentq(growth, 1, 3)
    assert expected < 1.9
    assert number(epidemic({"E": f"{new} - E", "I": "E - I"}, {"E": new}), b=[2, 0.02, 0]) == approx(
        expected * np.array([1, 0.01, 0]), rel=1e-6
    )


@pytest.mark.slow
def test_pulse_vaccination_has_its_closed_form():
    """With one infected state, R0 is b times the mean of S, over the rate of leaving."""
    pulses = [{"every": "2", "set": {"S": "0.4*S"}}]
    model = epidemic({"S": "0.1*(1 - S) - b*S*I", "I": "b*S*I - 0.5*I"}, {"I": "b*S*I"}, pulses=pulses)
    mean = 1 - 0.6 * (np.exp(0.2) - 1) / (0.2 * (np.exp(0.2) - 0.4))
    assert number(model) == approx(4 * mean, rel=2e-4)


@pytest.mark.slow
def test_on_a_host_cycle_it_is_above_1_exactly_where_the_infection_invades():
    grazed = "x/(1 + x)"
    equations = {"x": f"x*(1 - x/K) - {grazed}*(z + y)", "z": f"{grazed}*z - 0.5*z - b*y*z", "y": "b*y*z - y"}
    model = epidemic(equations, {"y": "b*y*z"}, parameters={"b": 1.0, "K": 2.0})
    capacity, b = (each.ravel() for each in np.meshgrid([2.0, 2.7, 4.0, 5.0], np.linspace(0.43, 1.43, 12)))
    found, free = number(model, K=capacity, b=b), classify(model, {"K": capacity, "b": b, "y": 0.0})
    assert set(free.regime) == {Regime.E1, Regime.limit_cycle}
    assert found == approx(b * free.mean[1], rel=3e-4)
    outcome = classify(model, {"K": capacity, "b": b, "y": 1e-6})
    assert ((found > 1) == (outcome.survivors >> 2 == 1)).all()
    assert 5 < (found > 1).sum() < 43
