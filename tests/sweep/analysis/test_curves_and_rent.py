"""Curves and rent over maps that the kernel has labelled."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp
from typer.testing import CliRunner

import sweep
from jobs.store.curves import GROUP, read_planes, store_planes
from sweep.cli import app

W1, W3 = np.linspace(0.05, 0.4, 96), np.linspace(0.3, 1.1, 96)


def files(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def run(axes, output=None):
    return sweep.run({"model": "holling2-harvest", "axes": axes}, output, workers=1, progress=False)


@pytest.fixture(scope="module")
def standard(tmp_path_factory):
    """The map's path, its files before the curves were stored, and the curves."""
    path = tmp_path_factory.mktemp("curves") / "map.zarr"
    run({"w1": W1.tolist(), "w3": W3.tolist()}, path)
    before = files(path)
    return path, before, json.loads(CliRunner().invoke(app, ["curves", str(path), "--json"]).stdout)


def between(entry):
    return [side["regime"] for side in entry["between"]]


def test_the_whole_boundary_between_coexistence_and_cycles_lies_on_the_hopf_curve(standard):
    path, _, report = standard
    (hopf,) = (curve["parameters"] for curve in report["curves"] if curve["type"] == "hopf")
    order = np.argsort(hopf["w3"])
    regime, checked = sweep.open(path).regime.values, 0
    for row, column in np.argwhere((regime[:-1] == 5) & (regime[1:] == 3)):
        crossing = np.interp(W3[column], np.array(hopf["w3"])[order], np.array(hopf["w1"])[order])
        assert abs(crossing - W1[row : row + 2].mean()) <= W1[1] - W1[0]
        checked += 1
    assert checked > 60
    (boundary,) = (each for each in report["boundaries"] if between(each) == ["E2", "limit_cycle"])
    assert (boundary["explained"], boundary["unexplained"]) == ({"hopf": boundary["edges"]}, 0)


def test_a_basins_edge_is_reported_as_unexplained(standard):
    """E0 and E1 are both stable from the fold at sqrt(2) - 1 up to w3 = w2, so the start decides between them."""
    longest = standard[2]["unexplained"][0]
    assert (between(longest), longest["cause"]) == (["E0", "E1"], "basin_edge")
    assert np.sqrt(2) - 1 < longest["within"]["w3"][0] < longest["within"]["w3"][1] < 0.5


def test_nearly_every_edge_lies_on_a_curve_or_is_shown_to_be_a_basins(standard):
    found = standard[2]["boundaries"]
    left = sum(each["unexplained"] - each["shown"].get("basin_edge", 0) for each in found)
    assert left <= 0.01 * sum(each["edges"] for each in found)
    (collapse,) = (each for each in found if between(each) == ["E0", "limit_cycle"])
    assert collapse["explained"]["heteroclinic"] > 0


@pytest.mark.slow
def test_a_boundary_is_put_down_to_its_own_curve_where_another_runs_as_near():
    """The budworm can invade from r = 0. A fold hugs that line for large K, and has a cusp at K = sqrt(27)."""
    model = {"populations": ["N"], "equations": {"N": "r*N*(1 - N/K) - N^2/(1 + N^2)"}, "initial": {"N": 0.1}}
    axes = {"r": {"start": -0.25, "stop": 1, "num": 12}, "K": {"start": 1, "stop": 1e3, "num": 12, "scale": "log"}}
    job = {"model": model | {"parameters": {"r": 0.5, "K": 10.0}}, "axes": axes}
    report = sweep.curves(sweep.run(job, workers=1, progress=False))
    assert [each["explained"] for each in report["boundaries"]] == [{"transcritical": 12}]
    assert [each["parameters"] for each in report["points"]] == [pytest.approx({"r": 27**0.5 / 8, "K": 27**0.5})]


def test_storing_curves_changes_no_file_of_the_map(standard):
    path, before, report = standard
    after = files(path)
    assert after.pop(path / GROUP / "zarr.json")
    assert after == before
    assert read_planes(path)[0]["curves"] == report["curves"]
    xr.testing.assert_equal(xr.open_zarr(path).regime, sweep.open(path).regime)


@pytest.mark.parametrize(("x", "y"), [("w1", "w3"), ("w3", "w1")])
def test_plot_draws_stored_curves_either_way_round(standard, x, y):
    path, _, report = standard
    (hopf,) = (curve["parameters"] for curve in report["curves"] if curve["type"] == "hopf")
    figure = sweep.plot(path, x=x, y=y, dpi=50)
    drawn = {tuple(point) for line in figure.panels[0].axes.lines for point in line.get_xydata()}
    assert set(zip(hopf[x], hopf[y], strict=True)) <= drawn
    assert "Hopf" in [text.get_text() for text in figure.legends[0].get_texts()]
    assert not sweep.plot(path, curves=False, dpi=50).panels[0].axes.lines


def test_a_plane_replaces_only_its_earlier_self(tmp_path):
    def plane(x, y, m, mark):
        return {"x": x, "y": y, "at": {"m": m}, "curves": [], "points": [mark]}

    store_planes(tmp_path, [plane("a", "b", 1, "old"), plane("a", "b", 2, "kept")])
    store_planes(tmp_path, [plane("b", "a", 1, "new")])
    assert [each["points"] for each in read_planes(tmp_path)] == [["kept"], ["new"]]


def test_the_command_can_leave_the_curves_out(standard, tmp_path):
    def picture(*options):
        ended = CliRunner().invoke(app, ["plot", str(standard[0]), "-o", str(tmp_path / "a.png"), "--dpi=50", *options])
        assert ended.exit_code == 0
        return (tmp_path / "a.png").read_bytes()

    sweep.plot(standard[0], tmp_path / "bare.png", curves=False, dpi=50)
    assert picture("--no-curves") == (tmp_path / "bare.png").read_bytes() != picture()


def test_damaged_curves_do_not_stop_a_plot(standard, tmp_path):
    path = shutil.copytree(standard[0], tmp_path / "map.zarr")
    (path / GROUP / "zarr.json").write_text('{"attributes": ')
    with pytest.warns(UserWarning, match="curves are damaged"):
        assert not sweep.plot(path, dpi=50).panels[0].axes.lines


@pytest.mark.parametrize(
    ("axes", "words"), [({"w1": [0.2, 0.3]}, "two axes that vary"), ({"w1": [0.2, 0.3], "x": [0.1, 1]}, "start value")]
)
def test_curves_need_a_plane_of_parameters(axes, words):
    with pytest.raises(sweep.InputError, match=words):
        sweep.curves(run(axes))


def test_the_best_rent_of_a_prey_fishery_and_its_nearest_collapse(standard, tmp_path):
    economics = {"terms": {"yield_x": "x", "rent_w1": "price*yield_x"}, "parameters": {"price": 1.0}}
    report = sweep.harvest_map(standard[0], economics=economics, price=2, plot=tmp_path / "rent.png")
    dataset, best = report["dataset"], report["best"]
    assert dataset.rent.values == pytest.approx(2 * dataset.x_mean.values, nan_ok=True)
    # Prey alone solves (1 - x)(w3 + x) = w2, which is largest at the top of the plane.
    assert (best["regime"], best["at"]["w3"]) == ("E1", pytest.approx(1.1))
    assert best["yield"]["x"] == pytest.approx((-0.1 + np.sqrt(0.01 + 2.4)) / 2)
    both = report["best_with_all"]
    assert (both["survivor_names"], both["collapse"]["survivor_names"]) == (["x", "y"], ["x"])
    assert both["collapse"]["distance"] == pytest.approx(1 / 95)


@pytest.mark.slow
def test_a_saturating_yield_is_averaged_along_the_cycle_and_not_taken_at_its_mean():
    economics = {"terms": {"yield_x": "w2*x/(w3 + x)", "rent_w2": "yield_x"}}
    cells = sweep.harvest_map(run({"w1": [0.1, 0.2]}), economics=economics)["dataset"]

    def rates(_, state):
        x, y, _ = state
        eaten, caught = 0.6 * x * y / (0.1 + 0.6 * x), 0.5 * x / (0.75 + x)
        return x * (1 - x) - eaten - caught, 0.9 * eaten - 0.4 * y / (0.75 + y) - 0.01 * y, caught

    def crossing(_, state):
        return state[1] - 0.1

    crossing.direction = 1
    orbit = solve_ivp(rates, (0, 600), [0.5, 0.2, 0], "DOP853", events=crossing, rtol=1e-10, atol=1e-12)
    mean = np.diff(orbit.y_events[0][-2:, 2]) / np.diff(orbit.t_events[0][-2:])
    assert cells.yield_x.values == pytest.approx([*mean, 0.5 * 0.35326 / 1.10326], rel=1e-4)
