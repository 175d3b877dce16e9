"""How the benchmarks judge answers and choose a peer's horizon."""

from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks import labels
from benchmarks.compare import kept
from benchmarks.horizon import sufficient
from benchmarks.peers import heyoka_growth
from benchmarks.planes import PLANES, SPEED_PLANES
from kernels.models.file import model_from_table
from kernels.outcome import Regime


@pytest.mark.parametrize("name", SPEED_PLANES)
def test_recorded_cells_lie_in_their_plane_and_have_labels(name):
    plane = PLANES[name]
    parameters, truth = labels.true_labels(plane)
    assert plane.axes.keys() <= plane.model.parameters.keys()
    for axis, (low, high) in plane.axes.items():
        assert [parameters[axis].min(), parameters[axis].max()] == pytest.approx([low, high], abs=0.02 * (high - low))
    assert (truth != labels.UNKNOWN).all()
    assert (truth % 3 == labels.CHAOS).any() == plane.has_chaos


def test_a_period_is_kept_only_if_it_is_close_or_rightly_missing():
    recorded = {"regime": 5, "survivors": 3, "period": np.array([10, 10, 10, np.nan, np.nan])}
    outcome = SimpleNamespace(regime=5, survivors=1, period=np.array([10.005, 10.02, np.nan, np.nan, 10]))
    parts = kept(recorded, outcome)
    assert (parts["label"], parts["survivors"]) == (True, False)
    assert parts["period"].tolist() == [True, False, False, True, False]


def test_thresholds_count_only_populations_as_survivors():
    model = PLANES["seirs"].model  # of S, E, I and R, the populations are E and I
    orbits = np.tile([0.5, 1e-7, 0.1, 0.2], (3, 2, 1))
    orbits[1:, 1, 0] += 0.002
    expected = labels.of_map(np.array([Regime.E1, Regime.limit_cycle, Regime.chaos]), np.full(3, 0b10))
    assert labels.by_thresholds(model, orbits, np.array([0, 7.9, 8.1])).tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("right", "horizon"),
    [([0.5, 0.98], None), ([0.5, 0.98, 0.991], 2), ([0.5] * 6, None), ([0.9, 0.97, 0.968, 0.971, 0.97], 1)],
)
def test_the_horizon_is_the_first_that_is_enough_or_where_the_share_levels_off(right, horizon):
    assert sufficient(dict(enumerate(right))) == horizon


def test_the_peers_tangent_grows_at_the_known_rate_after_the_first_quarter():
    pytest.importorskip("heyoka")
    table = {"equations": {"x": "r*x*(1 - x)"}, "parameters": {"r": 1.0}, "initial": {"x": 0.0}}
    rates = np.array([0.1, 0.2, 0.3])  # at x = 0. Without rescaling, e^(4000 r) would overflow
    e_folds = heyoka_growth(model_from_table(table | {"name": "logistic"}, "test"), ["r"], 4000)({"r": rates})
    np.testing.assert_allclose(e_folds, 3000 * rates, rtol=1e-5)
