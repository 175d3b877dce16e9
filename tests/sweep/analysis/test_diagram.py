"""`sweep.diagram`, and maps that measure peaks and spectra."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from typer.testing import CliRunner

import sweep
from sweep.cli import app
from tests.kernels.orbits.test_measures import LOGISTIC

# Its stable states are the outer roots of x^3 - x = h, which coexist while |h| is below FOLD.
CUSP = {"equations": {"x": "h + x - x^3"}, "parameters": {"h": 0.0}, "initial": {"x": 0.5}}
FOLD = 2 / 27**0.5


def test_the_logistic_map_doubles_where_it_is_known_to():
    report = sweep.diagram(LOGISTIC, "r=2.9:3.568", num=669)
    values, counts = np.array(report["values"]), np.array([len(each) for each in report.peaks["x"]])
    doublings = [3, 1 + 6**0.5, 3.544090, 3.564407]  # Strogatz, Nonlinear Dynamics and Chaos, section 10.2
    clear = np.abs(values[:, None] - doublings).min(axis=1) > 1e-6
    assert counts[clear].tolist() == (2 ** np.searchsorted(doublings, values))[clear].tolist()
    assert report.exponents[0] == approx(np.log(0.9))
    assert report.to_dataframe("stretches").peaks.dropna().tolist() == [2, 4, 8, 16]
    assert len(report.to_dataframe()) == np.maximum(counts, 1).sum()


@pytest.mark.slow
def test_following_shows_hysteresis_and_draws_over_the_branches(tmp_path):
    report = sweep.diagram(CUSP, "h=-1:1", num=101, follow="both", branch=True)
    values, states = np.array(report["values"]), np.ravel(report.peaks["x"])
    assert states**3 - states == approx(values, abs=1e-6)
    assert ((states > 0) == (values > np.where(np.array(report.directions) == "up", FOLD, -FOLD))).all()
    report.plot(data=tmp_path / "d.csv")
    drawn = pd.read_csv(tmp_path / "d.csv")
    assert {"Going up", "Going down", "Unstable equilibrium", "Fold", "Largest exponent"} <= set(drawn.series)
    assert drawn.query("series == 'Going up'").y.values == approx(states[:101])


def test_a_lost_population_invades_again_when_followed():
    table = {"equations": {"x": "x*(r - x)"}, "parameters": {"r": 1.0}, "initial": {"x": 0.5}, "populations": ["x"]}
    report = sweep.diagram(table, "r=-1:1", num=10, follow="up")
    assert np.ravel(report.peaks["x"]) == approx(np.clip(report["values"], 0, None))


def test_the_command_prints_the_lists_of_the_interface(tmp_path):
    (tmp_path / "m.toml").write_text(
        "kind = 'map'\n[equations]\nx = 'r*x*(1 - x)'\n[parameters]\nr = 3\n[initial]\nx = 0.3"
    )
    words = ["diagram", str(tmp_path / "m.toml"), "--vary", "r=2.5:4.5", "--num", "3", "--json"]
    found = json.loads(CliRunner().invoke(app, [*words, "--plot", str(tmp_path / "d.pdf"), "--size", "1col"]).stdout)
    assert (found["values"], found["regimes"]) == ([2.5, 3.5, 4.5], ["equilibrium", "limit_cycle", "diverged"])
    assert [len(each) for each in found["peaks"]["x"]] == [1, 4, 0]
    assert found["notes"] == ["Some values have no points: 1 diverged."]


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ("h=0:1", {"num": 10**9}, "would have 1,000,000,000 values"),
        ("h=0:1", {"num": 1}, "num is 1"),
        ("h=0:1", {"follow": "sideways"}, "Choose from up, down, both"),
        ("h=0:1", {"log": True}, "log scale cannot show"),
        ("x=0:1", {"follow": "up"}, "x is a start"),
    ],
)
def test_bad_input_is_refused(vary, options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.diagram(CUSP, vary, **options)


def test_a_map_stores_what_its_job_measures(tmp_path):
    job = {"model": LOGISTIC, "axes": {"r": [2.5, 3.2, 3.5, 3.9, 4.5]}, "measure": ["spectrum", "peaks"]}
    atlas = sweep.run(job, tmp_path / "m.zarr", workers=1, progress=False)
    assert (atlas.x_peaks.values.tolist(), atlas.lyapunov.dims) == ([0, 1, 2, 0, 0], ("r", "mode"))
    assert sweep.query(tmp_path / "m.zarr", r=2.5)["lyapunov"] == approx([np.log(0.5)])
    assert sweep.query(atlas, where="x_peaks == 2 or lyapunov_1 > 0").to_dataframe().r.tolist() == [3.5, 3.9]
    legend = sweep.plot(atlas, field="x_peaks").legends[0]
    assert [each.get_text() for each in legend.get_texts()][:4] == ["Steady", "1", "2", "Chaos"]
    sweep.export(atlas, tmp_path / "m.nc")
    with pytest.raises(sweep.InputError, match=r"measure has 'peak'.* Did you mean peaks"):
        sweep.check(job | {"measure": ["peak"]}, timing=False)


def test_measures_go_with_starts_and_refinement():
    axes = {"r": {"start": 3.05, "stop": 3.54, "num": 513}}
    job = {"model": LOGISTIC, "axes": axes, "measure": ["peaks"], "refine": {}, "starts": {"count": 2, "x": [0.2, 0.8]}}
    atlas = sweep.run(job, workers=1, progress=False)
    assert atlas.inferred.any()
    assert (atlas.x_peaks == 1 + (atlas.r > 1 + 6**0.5)).all()
