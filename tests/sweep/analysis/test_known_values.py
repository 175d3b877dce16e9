"""Bifurcations whose values were found independently, by root finding on the exact equations, or are published.

Those of quota-harvest and lorenz are from the output of AUTO-07p's tests.
"""

from math import pi
from pathlib import Path

import numpy as np
import pytest

import sweep

MODELS = Path(__file__).parents[2] / "data" / "models"


def values(report, kind, on=None):
    return [point["value"] for point in report["points"] if point["type"] == kind and on in (None, point["on"])]


def period_at(family, value):
    order = np.argsort(family["value"])
    return np.interp(value, np.array(family["value"])[order], np.array(family["period"])[order])


@pytest.mark.parametrize(
    ("vary", "hopf", "invasion", "fold"),
    [
        ("w1=0.05:0.4", [0.1793659], 0.2522265, [0.2629097]),
        ("w2=0.3:0.7", [0.4575997], 0.6190982, []),
        ("w3=0.3:1.1", [0.8972291], 0.5080346, []),
        ("w4=0:0.2", [], 0.0585704, [0.0655574]),
        ("w5=0.7:1", [0.9470862], 0.8261479, [0.8113700]),
        ("w6=0.3:0.5", [0.3772363], 0.4364278, [0.4445750]),
        ("w7=0.5:1", [0.8114602], 0.6873990, [0.6686956]),
        ("m=0:0.9", [0.3309766], 0.5242372, [0.5435695]),
    ],
)
def test_holling2_harvest(vary, hopf, invasion, fold):
    report = sweep.branch("holling2-harvest", vary, cycles=False)
    assert values(report, "hopf") == pytest.approx(hopf, abs=1e-7)
    assert values(report, "transcritical", "E1") == pytest.approx([invasion], abs=1e-7)
    assert values(report, "fold", "E2") == pytest.approx(fold, abs=1e-7)
    assert report["notes"] == []


def test_extinction_is_stable_exactly_where_w3_is_below_w2():
    report = sweep.branch("holling2-harvest", "w3=0.3:1.1", cycles=False)
    (origin,) = (each for each in report["branches"] if each["name"] == "E0")
    assert values(report, "transcritical", "E0") == pytest.approx([0.5])
    assert origin["stable"] == [value < 0.5 - 1e-9 for value in origin["value"]]


def test_ratio_harvest_has_a_hopf_point_and_loses_its_cycle_but_has_no_fold():
    report = sweep.branch("ratio-harvest", "alpha=0.5:2.5")
    assert [point["type"] for point in report["points"]] == ["hopf", "heteroclinic", "singular_collision"]
    hopf, end, collision = report["points"]
    assert (hopf["value"], collision["value"]) == pytest.approx((1.6, 2.0))
    assert 1.61 < end["value"] < 1.63
    assert end["saddles"] == [{"x": 0, "y": 0}, {"x": pytest.approx(1), "y": 0}]


@pytest.mark.parametrize(
    ("model", "vary", "period"),
    [
        ("ratio-harvest", "alpha=1.55:1.61", 36.81248),
        (MODELS / "deep-cycle.toml", "K=1.5:15", 83.58266),
        (MODELS / "van-der-pol.toml", "mu=0.5:1", 6.663287),  # with no Hopf point in the range
        (MODELS / "food-chain.toml", "b1=2.1:2.2", 57.7923),
    ],
)
def test_a_family_reaches_the_cycle_that_long_integration_gives(model, vary, period):
    report = sweep.branch(model, vary)
    (family,) = (each for each in report["cycles"] if not each["absent"])
    assert period_at(family, report["vary"]["stop"]) == pytest.approx(period, rel=1e-6)
    assert all(family["stable"])


@pytest.mark.parametrize(
    ("name", "vary", "expected"),
    [
        ("deep-cycle", "K=1:15", [("hopf", 1.941176)]),
        ("food-chain", "b1=2:3", [("hopf", 2.113787)]),
        ("grazing", "h=0.1:0.3", [("fold", 0.178723), ("fold", 0.260437)]),
        (
            "quota-harvest",
            "q=0:1",
            [("transcritical", 0.6), ("hopf", 0.671594), ("transcritical", 0.821904), ("fold", 0.832929)],
        ),
    ],
)
def test_models_from_elsewhere(name, vary, expected):
    points = sweep.branch(MODELS / f"{name}.toml", vary, cycles=False)["points"]
    assert [(each["type"], each["value"]) for each in points] == [
        (kind, pytest.approx(value, abs=1e-6)) for kind, value in expected
    ]


def test_lorenz_has_a_pitchfork_and_a_subcritical_hopf_point_on_each_wing():
    report = sweep.branch(MODELS / "lorenz.toml", "rho=0:30", cycles=False)
    assert values(report, "pitchfork") == pytest.approx([1.0])
    assert values(report, "hopf") == pytest.approx([470 / 19] * 2)  # 24.7368
    assert [point["criticality"] for point in report["points"][1:]] == ["subcritical"] * 2


@pytest.mark.parametrize(("changes", "delay"), [({}, 1.700932), ({"n": 2}, 10.017011), ({"n": 2, "K": 5}, None)])
def test_the_critical_delay(changes, delay):
    report = sweep.branch("delayed-refuge", "tau=0:12", changes, cycles=False)
    assert (report["critical_delay"] or {}).get("value") == pytest.approx(delay, abs=1e-6)
    if not changes:
        assert report["critical_delay"]["frequency"] == pytest.approx(0.402883, abs=1e-6)


@pytest.mark.slow
def test_hutchinson_loses_stability_at_half_pi_and_its_cycles_are_simulated(tmp_path):
    report = sweep.branch(MODELS / "hutchinson.toml", "tau=1:2", plot=tmp_path / "diagram.png")
    (hopf,), (family,) = report["points"], report["cycles"]
    assert (hopf["value"], hopf["period"]) == pytest.approx((pi / 2, 2 * pi))
    assert (hopf["criticality"], family["method"]) == ("supercritical", "simulation")
    assert pi / 2 < family["value"][0] < pi / 2 + 0.04
    # Wright's equation has the amplitude sqrt(40 (tau - pi/2) / (3 pi - 2)) just past the bifurcation.
    amplitude = np.log(family["max"]["N"][0] / family["min"]["N"][0]) / 2
    assert amplitude == pytest.approx(np.sqrt(40 * (family["value"][0] - pi / 2) / (3 * pi - 2)), rel=0.03)


def test_no_bifurcation_is_invented_where_the_model_is_singular_at_the_end_of_the_range():
    """With no effort the harvest terms are 0/0 in the cycle's troughs."""
    report = sweep.branch("holling2-harvest-dimensional", "E=0:8")
    assert [point["type"] for point in report["points"]] == ["hopf", "transcritical"]
    (family,) = report["cycles"]
    assert min(family["value"]) < 0.008
    assert "ever more slowly" in report["notes"][0]
