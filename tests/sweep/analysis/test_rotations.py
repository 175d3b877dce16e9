"""Cycles on which an angle rotates, in `branch` and `curves`."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import sweep

PENDULUM = {
    "angles": ["x"],
    "equations": {"x": "v", "v": "torque - sin(x) - damping*v"},
    "parameters": {"torque": 0.5, "damping": 0.5},
    "initial": {"x": 0, "v": 3},
}


def critical_torque(damping):
    """By shooting: the orbit that leaves the saddle has the energy to pass the next one only above this torque."""

    def stops(_, state):
        return state[1]

    def excess(torque):
        saddle, away = np.pi - np.arcsin(torque), np.roots([1, damping, -np.sqrt(1 - torque**2)]).max()

        def passes(_, state):
            return state[0] - saddle - 2 * np.pi

        passes.terminal = stops.terminal = True
        orbit = solve_ivp(
            lambda _, state: [state[1], torque - np.sin(state[0]) - damping * state[1]],
            (0, 1000),
            [saddle + 1e-7, 1e-7 * away],
            "DOP853",
            events=[passes, stops],
            rtol=1e-11,
            atol=1e-13,
        )
        return len(orbit.t_events[0]) - 0.5

    return brentq(excess, 0.01, 0.99, xtol=1e-8)


def test_a_phase_rotates_ever_more_slowly_until_it_locks():
    """Adler's equation has the period 2 pi / sqrt(w^2 - 1)."""
    model = {"angles": ["x"], "equations": {"x": "w - sin(x)"}, "parameters": {"w": 0.5}, "initial": {"x": 0}}
    report = sweep.branch(model, "w=-0.5:2")
    [family], [loop] = report["cycles"], [each for each in report["points"] if each["on"] == "cycle"]
    assert (2 * np.pi / np.array(family["period"])) ** 2 == approx(np.array(family["value"]) ** 2 - 1, abs=1e-6)
    assert (loop["type"], loop["value"], loop["state"]["x"]) == ("saddle_node_on_cycle", approx(1), approx(np.pi / 2))
    assert (loop["min"]["x"], loop["max"]["x"]) == (0, approx(2 * np.pi))


def test_a_driven_pendulum_stops_rotating_in_a_homoclinic_orbit():
    report = sweep.branch(PENDULUM, "torque=0:1.5")
    [loop] = [each for each in report["points"] if each["on"] == "cycle"]
    assert (loop["type"], loop["value"]) == ("homoclinic", approx(critical_torque(0.5), abs=1e-6))
    assert report["cycles"][0]["exponent"] == approx([-0.5] * len(report["cycles"][0]["value"]))


@pytest.mark.slow
def test_the_pendulums_homoclinic_curve_becomes_a_saddle_node_on_the_cycle(tmp_path):
    axes = {"damping": {"start": 0.2, "stop": 2, "num": 16}, "torque": {"start": 0, "stop": 1.5, "num": 16}}
    sweep.run({"model": PENDULUM, "axes": axes}, tmp_path / "map.zarr", workers=1)
    curves = {each["type"]: each["parameters"] for each in sweep.curves(tmp_path / "map.zarr")["curves"]}
    for damping, torque in list(zip(*curves["homoclinic"].values(), strict=True))[::20]:
        assert torque > 0.98 or torque == approx(critical_torque(damping), abs=1e-4)
    assert min(curves["homoclinic"]["damping"]) == approx(0.2)
    assert np.array(curves["saddle_node_on_cycle"]["torque"]) == approx(1, abs=1e-4)
