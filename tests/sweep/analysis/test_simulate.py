"""`sweep.simulate` and its command, against closed forms and SciPy."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from scipy.integrate import solve_ivp
from typer.testing import CliRunner

import sweep
from sweep.cli import app

GROWTH = {"equations": {"x": "r*x*(1 - x)", "y": "-y"}, "parameters": {"r": 1.0}, "initial": {"x": 0.1, "y": 1.0}}
FILE = "[equations]\nx = 'r*x*(1 - x)'\ny = '-y'\n[parameters]\nr = 1.0\n[initial]\nx = 0.1\ny = 1.0\n"


def logistic(t, r=1.0, x=0.1):
    return 1 / (1 + (1 / x - 1) * np.exp(-r * np.asarray(t)))


def one(rate, start, **more):
    return {"equations": {"x": rate}, "initial": {"x": start}, **more}


def test_the_times_are_exactly_those_asked_for():
    orbit = sweep.simulate(GROWTH, time=1.05, start=0.5, step=0.1)
    assert orbit.t.values.tolist() == [0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.05]
    assert orbit.x.values == approx(logistic(orbit.t), rel=1e-9)
    own = sweep.simulate(GROWTH, time=7)
    assert (own.t[0], own.t[-1], own.x[0]) == (0, 7, 0.1)
    assert (np.diff(own.t) > 0).all()
    assert own.y.values == approx(np.exp(-own.t.values), rel=1e-8)


def test_several_orbits_share_their_times_and_survive_netcdf(tmp_path):
    orbits = sweep.simulate(GROWTH, r=[1, 2], compare=[{"x": 0.5}], time=3, output=tmp_path / "o.nc")
    assert (orbits.r.values.tolist(), orbits.x_start.values.tolist()) == ([1, 2, 1, 2], [0.1, 0.1, 0.5, 0.5])
    assert orbits.x.values[3] == approx(logistic(orbits.t, 2, 0.5), rel=1e-9)
    with xr.open_dataset(tmp_path / "o.nc") as saved:
        xr.testing.assert_identical(saved, orbits)
        figure = sweep.plot_orbit(saved.isel(run=[0, 3]), kind="series", states="x", log=True)
    assert [each.get_text() for each in figure.legends[0].get_texts()] == ["r = 1, x(0) = 0.1", "r = 2, x(0) = 0.5"]


def test_the_command_writes_csv_a_figure_and_its_numbers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.toml").write_text(FILE)
    words = ["simulate", "m.toml", "r=2", "--time", "2", "--step", "0.5"]
    printed = pd.read_csv(io.StringIO(CliRunner().invoke(app, words).stdout))
    assert list(printed) == ["t", "x", "y"]
    assert printed.x.values == approx(logistic(printed.t, 2))
    assert CliRunner().invoke(app, [*words, "-o", "o.csv", "--plot", "o.svg", "--data", "d.csv"]).exit_code == 0
    pd.testing.assert_frame_equal(pd.read_csv("o.csv"), printed)
    drawn = pd.read_csv("d.csv").query("panel == 'the phase space'")
    assert drawn[["x", "y"]].values == approx(printed[["x", "y"]].values)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": 0}, "time is 0, but must be above 0"),
        ({"time": float("inf")}, "not a finite number"),
        ({"time": 1, "start": 2}, "from is 2, but must be below time"),
        ({"time": 1, "step": -1}, "step is -1"),
        ({"time": 1e6, "step": 1e-6}, "gives 1,000,000,000,001 rows of 2 values"),
        ({"time": 1, "r": range(65)}, "That is 65 orbits"),
        ({"time": 1, "q": 1}, "q is not a parameter or state"),
        ({"time": 1, "output": "orbit.txt"}, "Use one of .csv, .nc"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.simulate(GROWTH, **options)


def test_a_map_is_iterated_for_whole_generations():
    table = one("3.7*x*(1 - x)", 0.3, kind="map", populations=["x"])
    expected = [0.3]
    for _ in range(20):
        expected.append(3.7 * expected[-1] * (1 - expected[-1]))
    assert sweep.simulate(table, time=20).x.values == approx(expected, rel=1e-9)
    assert sweep.simulate(table, time=20, start=10, step=5).x.values == approx(expected[10::5], rel=1e-9)
    for time, message in ((2.5, "whole number of generations"), (1e12, "1,000,000,000,000 generations")):
        with pytest.raises(sweep.InputError, match=message):
            sweep.simulate(table, time=time)


def test_an_orbit_that_blows_up_says_when():
    with pytest.warns(UserWarning, match="no values after t = 1: x grows without bound"):
        orbit = sweep.simulate(one("x^2", 1.0), time=2, step=0.4)
    assert orbit.x.values == approx([1, 1 / 0.6, 5, *[np.nan] * 3], rel=1e-8, nan_ok=True)


@pytest.mark.slow
def test_the_food_chain_agrees_with_dop853():
    def rates(_, state):
        x, y, z = state
        grazed, hunted = 5 * x * y / (1 + 3 * x), 0.1 * y * z / (1 + 2 * y)
        return [x * (1 - x) - grazed, grazed - hunted - 0.4 * y, hunted - 0.01 * z]

    orbit = sweep.simulate("examples/models/food-chain.toml", b1=3, x=0.7, y=0.2, z=9, time=600, step=1)
    expected = solve_ivp(rates, (0, 600), [0.7, 0.2, 9], "DOP853", orbit.t.values, rtol=1e-13, atol=1e-16).y
    assert orbit.to_dataarray().values == approx(expected, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "time", "exact"),
    [
        (one("-x(t - 1)", 1.0), 3, lambda t: 1 - t + (t - 1).clip(0) ** 2 / 2 - (t - 2).clip(0) ** 3 / 6),
        (one("t*cos(t^2)", 0.0), 6, lambda t: np.sin(t**2) / 2),  # it neither repeats nor ends
        (one("cos(t)", 0.0), 60, np.sin),
        (one("-x", 1.0, pulses=[{"every": "1", "set": {"x": "2*x"}}]), 6, lambda t: 2 ** np.floor(t) * np.exp(-t)),
        (one("-1e8*(x - cos(t))", 1.0), 6, lambda t: np.cos(t) + 1e-8 * np.sin(t)),
        (one("-sqrt(x)", 1.0, populations=["x"]), 3, lambda t: (1 - t / 2).clip(0) ** 2),
        (one("where(x > 1, -1, 1)", 0.0), 3, lambda t: t.clip(0, 1)),
        (one("2", 0.0, angles=["x"]), 12, lambda t: 2 * t % (2 * np.pi)),
    ],
    ids=["delay", "chirp", "season", "pulses", "stiff", "finite time", "sliding", "angle"],
)
def test_every_kind_of_dynamics_has_its_closed_form(table, time, exact):
    orbit = sweep.simulate(table, time=time, step=time / 12)
    assert orbit.x.values == approx(exact(orbit.t.values), abs=1e-7)


@pytest.mark.slow
def test_a_rare_group_comes_back_from_any_depth():
    equations = {"a": "b - a + (t - 30)*a", "b": "a - b + (t - 30)*b"}
    table = {"equations": equations, "initial": {"a": 2.0, "b": 0.0}, "populations": ["a", "b"]}
    assert sweep.simulate(table, time=60, step=30).b.values[1:] == approx([np.exp(-450), 1], rel=1e-6, abs=0)


@pytest.mark.slow
def test_a_time_that_would_take_too_many_steps_is_refused_with_their_number():
    table = {"equations": {"x": "y", "y": "-x"}, "initial": {"x": 1.0, "y": 0.0}}
    with pytest.raises(sweep.InputError, match=r"would take about \d.\de\+1\d steps"):
        sweep.simulate(table, time=1e12)


def test_inspect_gives_all_of_a_long_orbit():
    report = sweep.inspect("holling2-harvest", w1=0.15, time=200_000, portrait=True, starts=[])
    assert report.portrait["orbits"][0]["time"][-1] == 200_000
    assert report.attractor["lyapunov"] == approx([0, report.attractor["exponent"]], rel=1e-3)


def test_mackey_glass_agrees_with_jitcdde():
    """The values are from jitcdde at a relative tolerance of 1e-11."""
    orbit = sweep.simulate(one("0.2*x(t - 17)/(1 + x(t - 17)^10) - 0.1*x", 0.5), time=300, step=50)
    assert orbit.x.sel(t=[50, 100, 200, 300]).values == approx(
        [0.64411971, 1.05002051, 0.94261051, 1.00396945], rel=1e-7
    )
