"""Curves of maps and of forced and pulsed flows, searched with no map."""

import numpy as np
import pytest
from pytest import approx

from jobs.spec.models import load_model
from kernels.continuation.steady import ParameterRange
from kernels.stroboscopic.period_map import PeriodMap
from kernels.stroboscopic.survey import OrbitSurvey
from tests.kernels.attractors.timed import model
from tests.kernels.continuation.planes import distance


@np.errstate(all="ignore")
def curves(source, **ranges):
    """The parameters along each curve, by its kind."""
    loaded = load_model(source)
    spans = tuple(ParameterRange(0, *ends) for ends in ranges.values())
    survey = OrbitSurvey(PeriodMap(loaded, {**loaded.parameters, **loaded.initial}, list(ranges)), spans)
    survey.begin()
    return lambda kind: [each.parameters for each in survey.loci.curves if each.kind == kind]


def test_an_invasion_threshold_and_a_neimark_sacker_curve():
    """Alone u = 1 - 1/p, and v grows by 0.1 + q u. With v, u = 0.9/q and det J is p (0.9 - 1.9 u) + 0.1."""
    prey = model({"u": "p*u*(1 - u) - q*u*v", "v": "0.1*v + q*u*v"}, [0.35, 0.2], "uv", kind="map", p=2, q=2)
    found = curves(prey, p=(1.5, 2.9), q=(1.5, 3.2))
    (invasion,), (torus,) = found("invasion"), found("torus")
    assert invasion[:, 1] * (1 - 1 / invasion[:, 0]) == approx(0.9, abs=1e-5)
    assert torus[:, 0] * (0.9 - 1.9 * 0.9 / torus[:, 1]) + 0.1 == approx(1, abs=1e-5)


def test_a_crossing_of_fixed_points_that_are_not_populations():
    shifted = model({"x": "b + (a + b^2)*(x - b) - (x - b)^2"}, 0.6, kind="map", a=1, b=0)
    (crossing,) = curves(shifted, a=(0.5, 1.4), b=(-0.5, 0.5))("transcritical")
    assert crossing[:, 0] + crossing[:, 1] ** 2 == approx(1, abs=1e-5)
    assert np.ptp(crossing[:, 1]) == approx(1)


@pytest.mark.slow
def test_the_threshold_of_pulse_vaccination():
    """Measles invades when the mean of S between two pulses is (m + g) / beta. In between it falls by up to e^-20."""
    (threshold,) = curves("pulse-vaccination", T=(3.0, 4.0), p=(0.78, 0.9))("invasion")
    (every, p), renewed = threshold.T, np.expm1(0.02 * threshold[:, 0])
    assert 1 - p * renewed / (0.02 * every * (p + renewed)) == approx(100.02 / 1800, rel=1e-6)
    assert (p.min(), every.max()) == approx((0.78, 4))


@pytest.mark.slow
def test_seasonal_measles_doubles_its_period_along_a_curve():
    """The values are from Newton's method on the yearly map, with DOP853."""
    ranges = {"beta0": (1550, 1850), "beta1": (0.04, 0.12)}
    flips = curves("seasonal-seir", **ranges)("flip")
    assert max(distance(flips, at, ranges) for at in [(1800, 0.05417262), (1575, 0.11484198)]) < 1e-4
