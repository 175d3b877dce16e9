import json
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import sweep
from jobs.spec.models import load_model
from kernels.equilibria.system import System
from sweep.analysis.inputs import checked_cell
from sweep.analysis.portrait import portrait_of


def test_a_bistable_cell():
    report = sweep.inspect("holling2-harvest", w1=0.26)
    summary = [(each["name"], each["type"], each["reached"]) for each in report["equilibria"]]
    assert summary == [
        ("E0", "saddle", False),
        ("E1", "stable node", False),
        ("E2", "stable node", True),
        ("E2", "saddle", False),
    ]
    origin, alone = report["equilibria"][:2]
    assert origin["invasion_rates"] == pytest.approx({"x": 1 - 0.5 / 0.75, "y": -0.4 / 0.75 - 0.01})
    x = (0.25 + np.sqrt(0.25**2 + 1)) / 2
    assert alone["state"] == pytest.approx({"x": x, "y": 0})
    assert alone["invasion_rates"] == pytest.approx({"y": 0.54 * x / (0.26 + 0.6 * x) - 0.4 / 0.75 - 0.01})
    assert (report["attractor"]["regime"], report["persistence"]["persists"]) == ("E2", False)
    assert json.loads(json.dumps(report, allow_nan=False)) == report


def test_a_report_simulates_its_orbits_when_it_is_first_drawn():
    report, axes = sweep.inspect("holling2-harvest"), Figure().subplots()
    assert report.plot(axes, starts=[]) is axes
    (orbit,) = (line for line in axes.lines if line.get_marker() == "x")
    assert orbit.get_xydata()[-1] == pytest.approx([0.35326, 0.13288], abs=1e-3)
    assert "portrait" not in report
    with pytest.raises(sweep.InputError, match="portrait=True"):
        pickle.loads(pickle.dumps(report)).plot()


def test_another_start_reaches_the_other_attractor():
    report = sweep.inspect("holling2-harvest", {"w1": 0.26, "x": 0.8, "y": 0.8})
    assert [each["name"] for each in report["equilibria"] if each["reached"]] == ["E1"]


def test_the_portrait_has_the_nullclines_and_an_orbit_that_arrives(tmp_path):
    report = sweep.inspect("holling2-harvest", portrait=True, starts=[{"y": 0}], plot=tmp_path / "cell.png")
    (line,) = report["portrait"]["nullclines"]["x"]
    x, y = np.array(line["x"]), np.array(line["y"])
    assert y == pytest.approx((1 - x - 0.5 / (0.75 + x)) * (0.2 + 0.6 * x) / 0.6, abs=1e-4)
    main, without = ([each[-1] for each in orbit["state"].values()] for orbit in report["portrait"]["orbits"])
    assert main == pytest.approx([0.35326, 0.13288], abs=1e-3)
    assert without == pytest.approx([0.64039, 0], abs=1e-5)
    assert (tmp_path / "cell.png").read_bytes().startswith(b"\x89PNG")


CATCH = {
    "equations": {"x": "x*(1 - x) - h*x", "catch": "h*x"},
    "terms": {"rent_h": "h*x - 0.1*h"},
    "parameters": {"h": 0.3},
    "initial": {"x": 0.5, "catch": 0.0},
    "populations": ["x"],
}
THRESHOLD = {
    "equations": {"x": "x*(1 - x) - where(x > T, h*x, 0)"},
    "parameters": {"h": 0.8, "T": 0.4},
    "initial": {"x": 0.9},
    "populations": ["x"],
}


def test_a_cumulative_state_hides_nothing_and_gets_no_value():
    report = sweep.inspect(CATCH, portrait=True)
    assert report["attractor"]["drifting"] == ["catch"]
    assert "drifting, with no limit: catch" in report.to_text()
    fished = report["equilibria"][1]
    assert (fished["state"], fished["reached"]) == ({"x": pytest.approx(0.7), "catch": None}, True)
    assert (report["persistence"]["persists"], report["portrait"]["states"]) == (True, ["x"])
    (point,) = sweep.branch(CATCH, "h=0:2")["points"]
    assert (point["value"], point["state"]) == (pytest.approx(1), {"x": 0, "catch": None})
    (best,) = sweep.harvest(CATCH)["optimal"]  # the rent h (0.9 - h) peaks at 0.45
    assert (best["effort"], best["state"]) == (pytest.approx({"h": 0.45}), {"x": pytest.approx(0.55), "catch": None})


def test_a_steady_state_on_a_switch_is_listed_reached_and_drawn():
    report = sweep.inspect(THRESHOLD, portrait=True)
    _, resting = report["equilibria"]
    assert resting["state"] == pytest.approx({"x": 0.4})
    assert (resting["on_switch"], resting["stable"], resting["reached"]) == (True, True, True)
    assert report["persistence"]["persists"]
    (orbit,) = report["portrait"]["orbits"]
    assert (orbit["time"][-1] > 10, orbit["state"]["x"][-1]) == (True, pytest.approx(0.4, rel=1e-3))


def test_an_orbit_goes_on_after_a_population_ends_in_finite_time():
    """sqrt(x) = 1 - t / 2 until x is gone, and y = exp(-t) all along."""
    model = load_model(
        {"equations": {"x": "-sqrt(x)", "y": "-y"}, "initial": {"x": 1.0, "y": 1.0}, "populations": ["x", "y"]}
    )
    cell = checked_cell(model)
    (orbit,) = portrait_of(cell, System(model), [], {"regime": "E0"}, [], 5.0, [])["orbits"]
    assert orbit["time"][-1] == pytest.approx(5)
    assert orbit["state"]["x"] == pytest.approx(np.maximum(1 - orbit["time"] / 2, 0) ** 2, abs=1e-5)
    assert orbit["state"]["y"] == pytest.approx(np.exp(-orbit["time"]), rel=1e-5)


def test_a_branch_goes_on_along_a_switch():
    """On the switch x = T, the predator grows by T - 0.2 - y. Below it the prey settles at 0.6."""
    equations = {"x": "x*(1 - x - y) - where(x > T, h*x, 0)", "y": "y*(x - 0.2 - y)"}
    table = THRESHOLD | {"equations": equations, "initial": {"x": 0.9, "y": 0.1}, "populations": ["x", "y"]}
    report = sweep.branch(table, "T=0.05:0.9", h=1.0, cycles=False)
    assert [(each["type"], each["value"]) for each in report["points"]] == [("transcritical", pytest.approx(0.2))]
    free, sliding = (each for each in report["branches"] if each["name"] == "E2")
    assert (free["ends"], sliding["ends"], sliding["on_switch"]) == (["switch", "range"], ["boundary", "switch"], True)
    assert (free["value"][0], sliding["value"][-1]) == pytest.approx((0.6, 0.6), rel=1e-5)
    assert sliding["state"]["y"] == pytest.approx(np.array(sliding["value"]) - 0.2, abs=1e-9)
    assert all(sliding["stable"][:-1])


def test_an_imported_state_is_a_population_only_at_values_that_keep_it_non_negative(tmp_path):
    (path := tmp_path / "leak.ode").write_text("par i=1\nv'=i-v\ninit v=1\n")
    assert sweep.inspect(path)["attractor"]["regime"] == "E2"
    assert sweep.inspect(path, v=-1)["attractor"]["regime"] == "equilibrium"
    assert sweep.inspect(path, i=-2)["attractor"]["mean"]["v"] == pytest.approx(-2)
    (line,) = sweep.branch(path, "i=-1:1")["branches"]
    assert min(line["state"]["v"]) == pytest.approx(-1)
