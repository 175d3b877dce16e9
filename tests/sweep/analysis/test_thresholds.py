"""R0 and Turing instability in maps, `inspect` and `branch`."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sweep
from kernels.outcome import Pattern
from tests.kernels.thresholds.test_reproduction import SEIR

BRUSSELATOR = {
    "equations": {"u": "a - (b + 1)*u + u^2*v", "v": "b*u - u^2*v"},
    "parameters": {"a": 2.0, "b": 3.0, "d": 10.0},
    "initial": {"u": 1.9, "v": 1.4},
    "diffusion": {"u": "1", "v": "d"},
}
# Infection speeds up with the infected, so an endemic state exists from b = 8/9, though R0 = b.
BACKWARD = {
    "populations": ["I"],
    "equations": {"I": "b*I*(1 + c*I)*(1 - I) - I"},
    "parameters": {"b": 1.5, "c": 2.0},
    "initial": {"I": 0.5},
    "infections": {"I": "b*I*(1 + c*I)*(1 - I)"},
}


def entries(figure):
    return [each.get_text() for each in figure.legends[0].get_texts()]


@pytest.mark.slow
def test_a_map_has_r0_above_1_exactly_where_the_infection_persists(tmp_path):
    axes = {"beta": {"start": 20, "stop": 300, "num": 12}, "gamma": {"start": 45, "stop": 205, "num": 9}}
    atlas = sweep.run({"model": SEIR, "axes": axes}, workers=1, progress=False)
    assert atlas.R0.values == approx((35.84 / 35.86 * atlas.beta / (atlas.gamma + 0.02)).values)
    assert ((atlas.R0 > 1) == (atlas.survivors == 7)).all()
    assert "R₀ = 1" in entries(sweep.plot(atlas, data=tmp_path / "a.csv"))
    line = pd.read_csv(tmp_path / "a.csv").query("series == 'R₀ = 1'")
    assert line.x.values == approx(line.y.values, rel=0.04)
    assert "R₀ = 1" in entries(sweep.plot(atlas, gamma=105))


@pytest.mark.slow
def test_inspect_gives_the_matrices_or_the_condition_that_fails():
    report = sweep.inspect(SEIR, beta=50)
    assert approx(0.499621, rel=1e-5) == report.R0
    assert np.array([report.next_generation[key] for key in "FV"]) == approx(
        np.array([[[0, 50], [0, 0]], [[35.86, 0], [-35.84, 100.02]]])
    )
    assert "next-generation matrix" in report.to_text()
    assert "condition A5" in " ".join(sweep.inspect(BACKWARD | {"infections": {"I": "0.1*I"}}).to_text().split())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["infected-constant-refuge", "infected-proportional-refuge"])
def test_the_catalogs_r0_is_1_plus_the_invasion_rate_over_the_harvest(name):
    report = sweep.inspect(name, spectrum=False)
    [free] = [each for each in report.equilibria if each["absent"] == ["y"]]
    assert approx(1 + free["invasion_rates"]["y"] / report.parameters["q1"], rel=1e-6) == report.R0


def test_branch_tells_a_backward_bifurcation_from_a_forward_one():
    for c, direction in ((2, "backward"), (0.5, "forward")):
        report = sweep.branch(BACKWARD, "b=0.5:2", c=c)
        assert [(each["value"], each["direction"]) for each in report.points if "direction" in each] == [
            (approx(1), direction)
        ]
        assert ("persist down to about R0 = 0.8" in " ".join(report.notes)) == (c == 2)


def test_the_brusselators_turing_region_is_that_of_the_closed_form():
    axes = {"d": [1, 2, 5, 7.4, 7.5, 10, 20], "b": [2.1, 3, 4.1, 5.5]}
    atlas = sweep.run({"model": BRUSSELATOR, "axes": axes}, workers=1, progress=False)
    assert ((atlas.turing == Pattern.stationary) == ((atlas.b > (1 + 2 / atlas.d**0.5) ** 2) & (atlas.b < 5))).all()
    assert atlas.turing_rate.sel(b=3, d=[5, 10]).values == approx([-0.372983, 0.232344], rel=1e-5)
    assert float(atlas.turing_wavenumber.sel(b=3, d=10)) == approx(0.819885, rel=1e-5)
    assert atlas.turing_rate.sel(b=5.5).isnull().all()
    assert "Turing instability: stationary" in entries(sweep.plot(atlas))
    report = sweep.inspect(BRUSSELATOR)
    assert max(report.turing["dispersion"]["rate"]) == approx(0.232344, rel=1e-4)
    assert "Fastest mode" in entries(report.plot(kind="dispersion"))
    assert "Fastest mode" in entries(report.plot())


@pytest.mark.slow
def test_the_turing_threshold_is_followed_to_where_it_meets_the_hopf_curve():
    [point] = sweep.branch(BRUSSELATOR, "d=2:12", cycles=False).points
    assert (point["type"], point["value"]) == ("turing", approx(4 / (3**0.5 - 1) ** 2, rel=1e-7))
    assert point["wavenumber"] == approx((4 / point["value"]) ** 0.25, rel=1e-6)
    axes = {"d": {"start": 1, "stop": 12, "num": 12}, "b": {"start": 1.6, "stop": 6, "num": 9}}
    atlas = sweep.run({"model": BRUSSELATOR, "axes": axes}, workers=1, progress=False)
    report = sweep.curves(atlas)
    [curve] = [each["parameters"] for each in report.curves if each["type"] == "turing"]
    assert curve["b"] == approx((1 + 2 / np.sqrt(curve["d"])) ** 2, rel=1e-5)
    [meeting] = report.points
    assert (meeting["type"], meeting["turing"]) == ("zero_hopf", True)
    assert meeting["parameters"] == approx({"b": 5, "d": 4 / (5**0.5 - 1) ** 2})
    assert {"Turing", "Turing-Hopf"} <= set(entries(sweep.plot(atlas, curves=report)))


@pytest.mark.slow
def test_a_wave_is_told_from_a_stationary_mode():
    """Two states that spiral outwards are held by a third, which spreads too thinly to hold a short wave."""
    equations = {"u": "0.3*u - v - 2*w", "v": "u", "w": "2*u - 3*w"}
    table = {"equations": equations, "initial": {"u": 0.1, "v": 0, "w": 0}, "diffusion": {"u": 0.01, "v": 0.01, "w": 5}}
    found = sweep.inspect(table, spectrum=False).turing
    roots = np.linalg.eigvals(
        [[0.3, -1, -2], [1, 0, 0], [2, 0, -3]] - found["wavenumber"] ** 2 * np.diag([0.01, 0.01, 5])
    )
    assert (found["pattern"], found["rate"], found["frequency"]) == (
        "wave",
        approx(roots.real.max()),
        approx(roots.imag.max()),
    )


@pytest.mark.parametrize(
    ("change", "job", "message"),
    [
        ({"diffusion": {"w": "1"}}, {}, "diffusion.w is not a state"),
        ({"diffusion": {"u": "v"}}, {}, "depends on a state"),
        ({"diffusion": {"u": -1}}, {}, "a diffusivity must be 0 or more"),
        ({}, {"axes": {"d": [-1, 1]}}, "diffusion.v is d, which comes to -1"),
        ({"kind": "map"}, {}, "Remove \\[diffusion\\]"),
        ({"infections": {"u": "q*u"}}, {}, "q is not a state, parameter or term"),
    ],
)
def test_bad_tables_are_refused(change, job, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.check({"model": BRUSSELATOR | change, "axes": {"a": [1, 2]}} | job, timing=False)


def test_a_map_is_not_resumed_by_a_job_with_other_measures_tables_or_pulses(tmp_path):
    job = {"model": BRUSSELATOR, "axes": {"a": [2.0]}}
    sweep.run(job, tmp_path / "m.zarr", workers=1, progress=False)
    models = ({"diffusion": {"u": "2"}}, {"pulses": [{"every": "1", "set": {"u": "u/2"}}]})
    for change in ({"measure": ["peaks"]}, *({"model": BRUSSELATOR | each} for each in models)):
        with pytest.raises(sweep.InputError, match="holds another job"):
            sweep.run(job | change, tmp_path / "m.zarr", workers=1, progress=False)


@pytest.mark.slow
def test_the_threshold_of_a_wave_in_three_states_agrees_with_a_scan():
    equations = {"u": "a*u - v - 2*w - u^3", "v": "u", "w": "2*u - 3*w"}
    table = {"equations": equations, "parameters": {"a": 0.3, "d": 0.01}, "initial": {"u": 0.1, "v": 0, "w": 0}}
    table["diffusion"] = {"u": "d", "v": "d", "w": 5}
    axes = {"a": {"start": 0.01, "stop": 0.9, "num": 6}, "d": {"start": 0.005, "stop": 0.05, "num": 6}}
    [curve] = sweep.curves(sweep.run({"model": table, "axes": axes}, workers=1, progress=False)).curves
    assert (curve["type"], min(curve["frequency"]) > 0) == ("turing", True)
    for a, d in list(zip(*curve["parameters"].values(), strict=True))[::20]:
        spread = np.linspace(0.1, 20, 2000)[:, None, None] * np.diag([d, d, 5])
        assert np.linalg.eigvals([[a, -1, -2], [1, 0, 0], [2, 0, -3]] - spread).real.max() == approx(0, abs=1e-5)
