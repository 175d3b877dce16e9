"""`inspect` and `branch` on maps, forced and pulsed flows, and models whose changes end."""

import numpy as np
import pytest
from pytest import approx

import sweep
from tests.kernels.attractors.timed import model

LOGISTIC = model({"x": "r*x*(1 - x)"}, 0.3, "x", kind="map", r=3.2)
HARVEST = model({"x": "x*(1 - x)"}, 0.5, "x", pulses=[{"every": "T", "set": {"x": "(1 - E)*x"}}], T=1, E=0.4)


def points(report, kind):
    return [each["value"] for each in report.points if each["type"] == kind]


def test_the_logistic_maps_cascade(tmp_path):
    report = sweep.branch(LOGISTIC, "r=0.5:3.55", plot=tmp_path / "diagram.png")
    assert [each["type"] for each in report.points] == ["transcritical", *["period_doubling"] * 3]
    assert [each["value"] for each in report.points] == approx([1, 3, 1 + np.sqrt(6), 3.5440903], rel=1e-7)
    assert [each["period"][0] for each in report.cycles] == [2, 4, 8]


@pytest.mark.slow
def test_rounding_keeps_no_trace_of_a_parasitoid():
    """It invades at a c K = 1. Below that, 1 - exp(-a P) rounds to P at P = 1e-16, which is no fixed point."""
    report = sweep.branch("host-parasitoid", "a=0.5:2")
    assert [(each["type"], each["value"]) for each in report.points] == [("transcritical", approx(1))]
    assert len(sweep.inspect("host-parasitoid", a=0.7).equilibria) == 2


def test_the_logistic_maps_orbits(tmp_path):
    report = sweep.inspect(LOGISTIC, plot=tmp_path / "cell.png")
    assert [each["multipliers"][0]["real"] for each in report.equilibria] == approx([3.2, -1.2])
    [cycle] = report.cycles
    assert (cycle["period"], cycle["stable"], cycle["reached"]) == (2, True, True)
    assert cycle["multipliers"][0]["real"] == approx(4 + 2 * 3.2 - 3.2**2)
    assert "period 2" in report.to_text()


@pytest.mark.parametrize(
    ("following", "vary", "expected"),
    [("x^2 + c", "c=-0.9:0.5", {"fold": 0.25, "period_doubling": -0.75}), ("c*x - x^3", "c=0.5:1.5", {"pitchfork": 1})],
)
def test_folds_and_pitchforks_of_a_map(following, vary, expected):
    report = sweep.branch(model({"x": following}, 0.1, kind="map", c=0), vary)
    assert {each["type"]: each["value"] for each in report.points} == approx(expected, abs=1e-6)


def test_an_invasion_and_a_neimark_sacker_point():
    equations = {"u": "p*u*(1 - u) - 2.5*u*v", "v": "0.1*v + 2.5*u*v"}
    report = sweep.branch(model(equations, [0.35, 0.6], "uv", kind="map", p=3), "p=1.2:4.4", cycles=False)
    assert [*points(report, "transcritical"), *points(report, "torus")] == approx([1 / 0.64, 25 / 6], rel=1e-7)


@pytest.mark.slow
def test_a_pulsed_stock_collapses_where_its_multiplier_is_1(tmp_path):
    assert points(sweep.branch(HARVEST, "E=0.1:0.9"), "transcritical") == approx([1 - np.exp(-1)], rel=1e-7)
    assert points(sweep.branch(HARVEST, "T=0.2:2"), "transcritical") == approx([-np.log(0.6)], rel=1e-7)
    report = sweep.inspect(HARVEST, plot=tmp_path / "cell.png")
    assert report.equilibria[0]["invasion_rates"] == approx({"x": 1 + np.log(0.6)})
    assert [(each["reached"], each["multipliers"][0]["real"]) for each in report.cycles] == [
        (True, approx(np.exp(-1) / 0.6))
    ]


@pytest.mark.slow
def test_seasonal_measles_doubles_its_period():
    """The value is from Newton's method on the yearly map, with DOP853."""
    report = sweep.branch("seasonal-seir", "beta1=0.01:0.07")
    assert points(report, "period_doubling") == approx([0.05417262], rel=1e-6)
    assert [each["absent"] for each in report.branches] == [["E", "I"]]


@pytest.mark.slow
def test_after_a_dose_the_final_equations_are_analysed(tmp_path):
    stock = model({"x": "x*(x - a)*(1 - x) + 0.6*(5 < t < 6)"}, 0, "x", a=0.3)
    report = sweep.inspect(stock, portrait=True, plot=tmp_path / "cell.png")
    assert [(each["state"]["x"], each["reached"]) for each in report.equilibria] == [
        (0, False),
        (approx(0.3), False),
        (approx(1), True),
    ]
    assert report.portrait["orbits"][0]["state"]["x"][0] == 0


@pytest.mark.slow
def test_an_angle_has_each_equilibrium_once():
    phase = model({"a": "w - sin(a)"}, 0, angles=["a"], w=0.5)
    assert [each["state"]["a"] for each in sweep.inspect(phase).equilibria] == approx([np.pi / 6, 5 * np.pi / 6])
    assert points(sweep.branch(phase, "w=-0.5:2"), "fold") == approx([1])


def test_analyses_of_autonomous_flows_refuse_other_kinds():
    with pytest.raises(sweep.InputError, match="needs a flow that does not depend on the time"):
        sweep.harvest(HARVEST)
