"""Curves of periodic orbits that are found from a map, and the edges that they explain."""

import json
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.special import expit
from typer.testing import CliRunner

import sweep
from jobs.store.curves import read_planes
from kernels.progress import task
from sweep.cli import app
from tests.kernels.attractors.timed import model
from tests.kernels.continuation.planes import distance

ROOT = Path(__file__).parents[3]
MODELS = ROOT / "tests" / "data" / "models"
HENON = model({"x": "1 - a*x^2 + y", "y": "b*x"}, [0.1, 0.1], kind="map", a=1, b=0.3)


def run(source, side, output=None, job=None, **ranges):
    axes = {name: {"start": low, "stop": high, "num": side} for name, (low, high) in ranges.items()}
    source = str(source) if isinstance(source, Path) else source
    return sweep.run({"model": source, "axes": axes, **(job or {})}, output, workers=1, progress=False)


def lines(report, kind, **wanted):
    chosen = (each for each in report["curves"] if each["type"] == kind and wanted.items() <= each.items())
    return [np.column_stack([each["parameters"][report[axis]] for axis in "xy"]) for each in chosen]


def share_explained(report):
    found = report["boundaries"]
    return sum(sum(each[key].values()) for each in found for key in ("explained", "shown")) / sum(
        each["edges"] for each in found
    )


@pytest.fixture(scope="module")
def henon(tmp_path_factory):
    path = tmp_path_factory.mktemp("henon") / "map.zarr"
    run(HENON, 24, path, a=(-0.3, 1.0), b=(0.1, 0.5))
    return path, sweep.curves(path)


def test_the_fold_and_first_two_flips_of_henons_map(henon):
    report = henon[1]
    (fold,), (first,) = lines(report, "fold"), lines(report, "period_doubling", on="equilibrium")
    (second,) = lines(report, "period_doubling", periods=2)
    assert fold[:, 0] == approx(-((1 - fold[:, 1]) ** 2) / 4, abs=1e-6)
    assert first[:, 0] == approx(3 * (1 - first[:, 1]) ** 2 / 4, abs=1e-6)
    assert second[:, 0] == approx((1 - second[:, 1]) ** 2 + (1 + second[:, 1]) ** 2 / 4, abs=1e-6)
    (doubled,) = (each for each in report.boundaries if [side.get("periods") for side in each["between"]] == [2, 4])
    assert doubled["explained"] == {"period_doubling": doubled["edges"]}
    legend = [text.get_text() for text in sweep.plot(henon[0], dpi=50).legends[0].get_texts()]
    assert legend.count("Period doubling") == 1


def test_a_search_that_runs_out_of_time_says_so_and_replaces_no_finished_one(henon):
    path, whole = henon
    report = json.loads(CliRunner().invoke(app, ["curves", str(path), "--time-limit", "1e-9", "--json"]).stdout)
    assert (whole.complete, report["complete"], report["curves"]) == (True, False, [])
    assert "Give a longer time limit" in report["notes"][0]
    assert read_planes(path)[0]["curves"] == whole.curves
    with pytest.raises(sweep.InputError, match="time_limit: 0 is not a time"):
        sweep.curves(path, time_limit=0)


def test_a_curve_that_meets_the_time_limit_is_kept_with_a_note(henon, monkeypatch):
    """The clock is moved on by the steps of the first curve."""
    counts = []

    def counting(*arguments, **options):
        with task(*arguments, **options) as progress:
            counts.append(progress)
            yield progress

    monkeypatch.setattr("kernels.continuation.loci.task", contextmanager(counting))
    monkeypatch.setattr("kernels.continuation.deadline.monotonic", lambda: sum(each.done for each in counts))
    report = sweep.curves(henon[0], store=False, time_limit=3)
    (curve,) = report.curves
    assert "time_limit" in curve["ends"]
    assert any(note.startswith(f"A {curve['type']} curve stops at a = ") for note in report.notes)


@pytest.mark.slow
def test_the_edges_of_resonance_tongues():
    """A fixed point needs K > 2 pi Omega. The tongue of 1/2 has the half-width K^2 / (8 pi), to leading order."""
    report = sweep.curves(run(ROOT / "examples" / "models" / "circle-map.toml", 21, Omega=(0.46, 0.54), K=(0.0, 0.8)))
    edges = np.vstack(lines(report, "cycle_fold", periods=2))
    omega, k = edges[edges[:, 1] < 0.3].T
    assert np.abs(omega - 0.5) == approx(k**2 / (8 * np.pi), rel=0.02, abs=1e-7)
    assert (omega.min() < 0.499, omega.max() > 0.501, k.min() < 0.02) == (True, True, True)
    (boundary,) = (
        each
        for each in report.boundaries
        if [side["regime"] for side in each["between"]] == ["limit_cycle", "torus"]
        and each["between"][0]["periods"] == 2
    )
    assert boundary["explained"] == {"cycle_fold": boundary["edges"]}


@pytest.mark.slow
def test_a_closed_map_has_its_threshold_on_the_level_of_the_start():
    """The infection grows by 1 + b N - 0.4 while it is rare, and the total N is the start of S and 0.1 more."""
    equations = {"S": "S - b*S*I + 0.4*I", "I": "I + b*S*I - 0.4*I"}
    report = sweep.curves(run(model(equations, [1, 0.1], "I", kind="map", b=1), 4, S=(0.1, 1), b=(0.3, 1.4)))
    ((start, b),) = map(np.transpose, lines(report, "transcritical"))
    assert ((start + 0.1) * b, share_explained(report)) == (approx(0.4, rel=1e-5), 1)


@pytest.mark.slow
def test_the_loops_of_autos_demo_mtn():
    """The values are from AUTO-07p's manual. The saddle-node lies on the cycle from K = 5.1804 to 6.6105."""
    ranges = {"K": (4, 16), "Z": (0.03, 0.3)}
    report = sweep.curves(run(MODELS / "plankton-fish.toml", 32, **ranges))
    for at in [(9.17683, 0.0767874), (12.1084, 0.0854348), (7.09217, 0.158708), (4.92531, 0.0796087)]:
        assert distance(lines(report, "homoclinic"), at, ranges) < 5e-5
    (on_cycle,) = lines(report, "saddle_node_on_cycle")
    assert distance([on_cycle], (6, 0.06729762), ranges) < 1e-5
    assert (on_cycle[:, 0].min(), on_cycle[:, 0].max()) == approx((5.18039, 6.61046), abs=0.05)
    assert share_explained(report) >= 0.99


@pytest.mark.slow
def test_cycles_that_run_into_the_singular_origin():
    """On the curve, the orbit that leaves the prey's capacity divides those that turn back from those that collapse."""
    report = sweep.curves(run("ratio-harvest", 48, alpha=(0.5, 2.5), delta=(0.0, 0.6)))
    (loop,) = lines(report, "heteroclinic")
    assert (loop[:, 1].min(), loop[:, 0].max(), share_explained(report) >= 0.99) == (approx(0), approx(2.5), True)

    def collapses(alpha, delta):
        def rates(_, logs):
            share = expit(logs[0] - logs[1])
            return 1 - np.exp(logs[0]) - alpha * (1 - share), 0.8 * share - 0.3 - delta

        return solve_ivp(rates, (0, 3000), [0, -20], "LSODA", rtol=1e-10, atol=1e-10).y[0, -1] < -100

    for alpha, delta in loop[[len(loop) // 4, len(loop) // 2]]:
        assert (collapses(alpha - 1e-4, delta), collapses(alpha + 1e-4, delta)) == (False, True)


@pytest.mark.slow
def test_the_food_chains_first_two_doublings_lie_on_the_edges_of_its_peaks():
    cells = run(
        ROOT / "examples" / "models" / "food-chain.toml",
        12,
        job={"measure": ["peaks"]},
        b1=(2.2, 2.4),
        d2=(0.0097, 0.01),
    )
    by_peaks = {tuple(side.get("z_peaks") for side in each["between"]): each for each in sweep.curves(cells).boundaries}
    for pair in (1, 2), (2, 4):
        found = [each for peaks, each in by_peaks.items() if set(peaks) == set(pair)]
        assert [each["explained"] for each in found] == [{"period_doubling": each["edges"]} for each in found] != []
