"""Elasticities against closed forms and SciPy's differences; samples, and their indices against Ishigami's function."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.integrate import solve_ivp
from typer.testing import CliRunner

import sweep
from jobs.compute.plan import plan_job
from kernels.sensitivity.indices import partial_rank_correlations, share, sobol_indices
from sweep.api.submissions import received_job, standalone_job
from sweep.cli import app
from tests.kernels.thresholds.test_reproduction import SEIR

# Its cycle has radius sqrt(m/c) about x = h, and period 2 pi / (w + s m/c).
SPIRAL = {
    "terms": {"r": "(x - h)^2 + y^2"},
    "equations": {"x": "(m - c*r)*(x - h) - (w + s*r)*y", "y": "(m - c*r)*y + (w + s*r)*(x - h)"},
    "parameters": {"m": 0.5, "c": 2.0, "w": 3.0, "s": 4.0, "h": 2.0},
    "initial": {"x": 2.3, "y": 0.0},
}
LOGISTIC = {
    "populations": ["x"],
    "equations": {"x": "x*(r - d - x/K)"},
    "parameters": {"r": 2, "d": 1, "K": 3},
    "initial": {"x": 1},
}
ISHIGAMI = {
    "equations": {"x": "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a) - x"},
    "parameters": dict.fromkeys("abc", 0),
    "initial": {"x": 1},
}


def test_r0_and_a_steady_state_have_their_closed_forms():
    found = sweep.sensitivity(SEIR, of="R0")
    assert found.elasticities == approx(
        {"beta": 1, "gamma": -100 / 100.02, "alpha": 0.02 / 35.86, "mu": -0.02 / 35.86 - 0.02 / 100.02}, rel=1e-5
    )
    steady = sweep.sensitivity(LOGISTIC, of="x")
    assert (steady.value, steady.elasticities) == (approx(3), approx({"r": 2, "d": -1, "K": 1}, rel=1e-7))
    assert (steady.method, steady.near_bifurcation, steady.notes) == ("implicit differentiation", False, [])
    assert len(steady.plot().axes[0].patches) == 3


def test_a_bifurcation_nearby_and_a_lost_population_are_said():
    near = sweep.sensitivity(LOGISTIC, of="x", d=1.995)
    assert near.near_bifurcation
    assert "1% in r or d changes" in near.notes[0]
    lost = sweep.sensitivity(LOGISTIC, of="x", d=3)
    assert (set(lost.elasticities.values()), lost.notes) == ({None}, ["x is 0, so it has no elasticities."])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("of", "expected"),
    [
        ("period", {"m": -0.25, "c": 0.25, "w": -0.75, "s": -0.25, "h": 0}),
        ("x_max", {"m": 0.1, "c": -0.1, "w": 0, "s": 0, "h": 0.8}),
        ("x_min", {"m": -1 / 6, "c": 1 / 6, "w": 0, "s": 0, "h": 4 / 3}),
        ("x_mean", {"m": 0, "c": 0, "w": 0, "s": 0, "h": 1}),
    ],
)
def test_a_cycle_has_its_closed_forms(of, expected):
    report = sweep.sensitivity(SPIRAL, of=of)
    assert (report.elasticities, report.method) == (approx(expected, abs=1e-5), "implicit differentiation")


@pytest.mark.slow
def test_a_pulsed_cycle_agrees_with_differences_from_scipy():
    def peak(r, E, T):
        x = 0.5
        for _ in range(60):
            x = solve_ivp(lambda _, x: r * x * (1 - x), (0, T), [(1 - E) * x], "DOP853", rtol=1e-12, atol=1e-14).y[
                0, -1
            ]
        return np.log(x)

    values = {"r": 1.0, "E": 0.5, "T": 1.5}
    table = {"populations": ["x"], "equations": {"x": "r*x*(1 - x)"}, "parameters": values, "initial": {"x": 0.5}}
    found = sweep.sensitivity(table | {"pulses": [{"every": "T", "set": {"x": "(1 - E)*x"}}]}, of="x_max")
    expected = {
        name: (peak(**values | {name: each * 1.0001}) - peak(**values | {name: each / 1.0001})) / 2e-4
        for name, each in values.items()
    }
    assert (found.elasticities, found.method) == (approx(expected, rel=2e-4), "implicit differentiation")


@pytest.mark.slow
def test_a_map_a_closed_model_a_periodic_r0_and_a_final_size():
    ricker = {
        "kind": "map",
        "equations": {"x": "x*exp(r - x/K)"},
        "parameters": {"r": 2.2, "K": 3},
        "initial": {"x": 1},
    }
    assert sweep.sensitivity(ricker, of="x_mean").elasticities == approx({"r": 1, "K": 1}, rel=1e-5)  # the mean is r K
    closed = {
        "equations": {"a": "j*b - k*a", "b": "k*a - j*b"},
        "parameters": {"j": 1, "k": 3},
        "initial": {"a": 1, "b": 1},
    }
    assert sweep.sensitivity(closed, of="a").elasticities == approx({"j": 0.75, "k": -0.75}, rel=1e-6)
    equations = {"S": "B*(1 + e*sin(t)) - m*S - b*S*I", "I": "b*S*I - g*I"}
    seasonal = {
        "equations": equations,
        "parameters": {"B": 2, "e": 0.5, "m": 1, "b": 3, "g": 2},
        "initial": {"S": 1, "I": 0.1},
    }
    found = sweep.sensitivity(seasonal | {"infections": {"I": "b*S*I"}}, of="R0")
    assert found.elasticities == approx({"B": 1, "e": 0, "m": -1, "b": 1, "g": -1}, abs=1e-3)
    outbreak = {"equations": {"S": "-b*S*I", "I": "b*S*I - I"}, "parameters": {"b": 2}, "initial": {"S": 1, "I": 1e-6}}
    left = sweep.sensitivity(outbreak | {"populations": ["S", "I"]}, of="S")
    assert left.elasticities["b"] == approx(-2 * (1 - left.value) / (1 - 2 * left.value), rel=2e-3)


@pytest.mark.parametrize(
    ("of", "message"),
    [
        ("xx", "Did you mean x"),
        ("R0", "Add \\[infections\\]"),
        ("period", "no period"),
        ("E0", "job with \\[samples\\]"),
    ],
)
def test_a_quantity_without_elasticities_is_refused(of, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.sensitivity(LOGISTIC, of=of)


def test_a_hypercube_is_seeded_stratified_and_sent_to_a_service_as_it_was_written():
    samples = {"count": 50, "seed": 3, "r": [1, 2], "K": {"low": 0.01, "high": 100, "scale": "log"}}
    plan = plan_job({"model": LOGISTIC, "samples": samples})
    assert sorted(np.floor(50 * (plan.inputs["r"] - 1))) == list(range(50))
    assert sorted(np.floor(12.5 * (np.log10(plan.inputs["K"]) + 2))) == list(range(50))
    assert plan_job(received_job(standalone_job(plan))).layout == plan.layout
    assert plan_job({"model": LOGISTIC, "samples": samples | {"seed": 4}}).inputs["r"][0] != plan.inputs["r"][0]


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        ({"rr": [1, 2]}, "samples.rr is not a parameter or state of model. Did you mean r"),
        ({"r": [1, 1]}, "samples.r is empty"),
        ({"r": [2, 1]}, "samples.r runs from 2 to 1. Write the lower end first"),
        ({"r": {"low": 0, "high": 1, "scale": "log"}}, "log scale, which cannot reach 0"),
        ({"r": {"start": 0, "high": 1}}, "samples.r.start is not a known key"),
        ({"r": [1, 2, 3]}, "Write \\[low, high\\]"),
        ({"r": 1}, "nor a parameter with a range|names no parameter"),
        ({"x": [-1, 1]}, "samples.x runs to -1"),
        ({"r": [1, 2], "design": "grid"}, "must be 'lhs' or 'sobol'"),
        ({"r": [1, 2], "design": "sobol", "count": 10**9}, "3,000,000,000 points"),
    ],
)
def test_bad_samples_are_refused(samples, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.check({"model": LOGISTIC, "samples": samples}, timing=False)


def test_sobol_indices_are_those_of_ishigamis_function_and_of_scipy(tmp_path):
    samples = {"design": "sobol", "count": 4096} | dict.fromkeys("abc", (-np.pi, np.pi))
    cells = sweep.run(
        {"model": ISHIGAMI, "samples": samples}, tmp_path / "m.zarr", workers=1, tile_cells=6000, progress=False
    )
    words = ["sensitivity", str(tmp_path / "m.zarr"), "--of", "x_mean", "--json", "--plot", str(tmp_path / "s.svg")]
    report = json.loads(CliRunner().invoke(app, words).stdout)
    parts = np.array([(1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)])
    first, total = (np.array(each) / parts.sum() for each in ([*parts[:2], 0], [parts[0] + parts[2], *parts[1:]]))
    rows = cells.x_mean.values.reshape(5, 1, -1)
    theirs = stats.sobol_indices(func={"f_A": rows[0].copy(), "f_B": rows[1].copy(), "f_AB": rows[2:].copy()}, n=4096)
    for key, exact in (("first_order", first), ("total_order", total)):
        assert list(report[key].values()) == approx(exact, abs=0.02)
        assert list(report[key].values()) == approx(getattr(theirs, key), abs=1e-9)
        assert all(
            low < each < high for each, (low, high) in zip(exact, report["intervals"][key].values(), strict=True)
        )


def test_the_intervals_cover_the_truth_as_often_as_they_claim():
    random, covered = np.random.default_rng(0), []
    for _ in range(400):
        a, b = random.normal(size=(2, 2, 300))
        outputs = np.array([np.dot([2, 1], each) for each in (a, b, [b[0], a[1]], [a[0], b[1]])])
        estimates = [each[1:, 0] for each in sobol_indices(outputs)]
        estimates += [0.8 + partial_rank_correlations(a, a[1] + b[0])[1:, 0], share(random.binomial(300, 0.8), 300)[1:]]
        covered.append([low < 0.8 < high for low, high in estimates])
    assert np.mean(covered, axis=0) == approx(0.95, abs=0.035)


def test_rank_correlations_are_those_of_residuals_and_missing_values_are_counted():
    job = {"model": LOGISTIC, "samples": {"count": 200, "r": [0.5, 3], "d": [0.5, 1.5], "K": [1, 2]}}
    cells = sweep.run(job, workers=1, progress=False)
    ranks = stats.rankdata([cells.r, cells.x_mean, cells.d, cells.K], axis=1)
    others = np.column_stack([np.ones(200), *ranks[2:]])
    residuals = [each - others @ np.linalg.lstsq(others, each)[0] for each in ranks[:2]]
    assert sweep.sensitivity(cells, of="x_mean").prcc["r"] == approx(np.corrcoef(residuals)[0, 1])
    collapse, survival = (sweep.sensitivity(cells, of=of) for of in ("E0", "x_persists"))
    assert collapse.prcc["r"] == approx(-survival.prcc["r"])
    assert collapse.shares["E0"]["share"] == float((cells.r < cells.d).mean())
    cells["x_mean"] = cells.x_mean.where(cells.r > cells.d)
    report = sweep.sensitivity(cells, of="x_mean")
    assert report.missing_by_regime == {"E0": int((cells.r < cells.d).sum())}
    assert f"{report.missing} of 200 samples have no value" in report.to_text()
    for source, of, message in (
        (cells, "period", "only 0 of 200"),
        (cells, "regime", "holds codes"),
        (cells, "E9", "Did you mean"),
    ):
        with pytest.raises(sweep.InputError, match=message):
            sweep.sensitivity(source, of=of)


def test_a_grid_is_refused_with_the_fix(plane):
    with pytest.raises(sweep.InputError, match=r"is a grid.*\[samples\] in place of \[axes\]"):
        sweep.sensitivity(plane, of="period")
