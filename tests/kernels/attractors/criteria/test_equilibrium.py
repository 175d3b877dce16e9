"""The trapping region of an equilibrium has a side for each mode."""

import numpy as np
import pytest

from kernels.classify import classify
from tests.kernels.attractors.systems import written

# The fast states follow x, which then has stable points at 1 and 2, and between them the edge 1 + a of their basins.
SLOW = {"x": "-(y - 1)*(y - 1 - a)*(y - 2)", "y": "k*(x - y)"}
PLANAR = written(SLOW, {"x": 1.0, "y": 1.0}, {"a": 0.5, "k": 100.0})
SPATIAL = written(SLOW | {"y": "k*(z - y)", "z": "3*k*(x - z)"}, {"x": 1.0, "y": 1.0, "z": 1.0}, {"a": 0.5, "k": 100.0})


@pytest.mark.parametrize("model", [PLANAR, SPATIAL], ids=["two", "three"])
def test_a_trapping_region_stops_short_of_the_edge_of_its_basin(model):
    a, share, k = (each.ravel() for each in np.meshgrid([0.003, 0.03, 0.2], [0.5, 0.99, 1.01, 1.5], [10, 100]))
    outcome = classify(model, {"a": a, "k": k} | dict.fromkeys(model.states, 1 + share * a))
    np.testing.assert_allclose(outcome.mean[0], np.where(share < 1, 1, 2), rtol=1e-9)


def test_the_curvature_of_a_fast_mode_is_held_against_its_own_rate():
    """x falls as exp(-t) from 0.2 above its limit, and Tsit5 is stable only with steps under 3.5/k.

    Were the fast mode's curvature k held against the slow rate, x would have to come within 1/k, which takes longer.
    """
    model = written({"x": "1 - x", "y": "k*(x^2 - y)"}, {"x": 1.2, "y": 1.44}, {"k": 1000.0})
    outcome = classify(model, {})
    assert outcome.exponent == pytest.approx([-1])
    assert outcome.steps[0] < np.log(0.2 * 1000) * 1000 / 3.5 / 2


def test_an_orbit_on_a_slow_manifold_is_trapped_without_regard_to_the_curvature_off_it():
    """y is at rest within a few times 1/k, and then x falls as exp(-t) from 0.2 above its limit.

    In a region 0.3 times as wide in y as in x, k (y - 1)^2 would outweigh that until x came within 5/k of the limit.
    """
    model = written({"x": "1 - x - k*(y - 1)^2", "y": "k*(1 - y)"}, {"x": 1.2, "y": 1.001}, {"k": 1000.0})
    outcome = classify(model, {})
    np.testing.assert_allclose(outcome.mean[:, 0], 1)
    assert outcome.steps[0] < np.log(0.2 * 1000 / 5) * 1000 / 3.5 / 4
