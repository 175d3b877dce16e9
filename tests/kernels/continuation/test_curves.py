"""Curves and points of codimension two, against closed forms."""

from math import pi, sqrt
from pathlib import Path

import numpy as np
import pytest

from tests.kernels.continuation.planes import inline, plane


def path(found, kind):
    (curve,) = (each for each in found.curves if each.kind == kind)
    return curve.smooth(4)[:, curve.problem.free].T


def special(found):
    return [(point.kind, point.values[point.problem.free].tolist()) for point in found.points]


def test_a_cusp():
    found = plane(inline("a", "b", x="a + b*x - x^3"), a=(-1, 1.1), b=(-1, 1))
    a, b = path(found, "fold")
    assert 27 * a**2 == pytest.approx(4 * b**3, abs=1e-5)
    assert (a.min(), a.max()) == pytest.approx((-2 / sqrt(27), 2 / sqrt(27)))
    assert special(found) == [("cusp", pytest.approx([0, 0], abs=1e-8))]


def test_a_hopf_curve_ends_at_a_bogdanov_takens_point_and_leaves_out_the_neutral_saddles():
    found = plane(inline("a", "b", x="y", y="a + b*x + x^2 - x*y"), a=(-0.5, 0.6), b=(-1, 1))
    (a, b), (fold_a, fold_b) = path(found, "hopf"), path(found, "fold")
    assert (np.abs(a).max(), b.min(), b.max()) == pytest.approx((0, -1, 0), abs=1e-8)
    assert 4 * fold_a == pytest.approx(fold_b**2, abs=1e-6)
    assert special(found) == [("bogdanov_takens", pytest.approx([0, 0], abs=1e-8))]


def test_a_bautin_point():
    g = "(a - b^2 + (b - 0.3)*(x^2 + y^2) - (x^2 + y^2)^2)"
    found = plane(inline("a", "b", x=f"{g}*x - y", y=f"{g}*y + x"), a=(-0.5, 0.5), b=(-1, 1))
    assert special(found) == [("bautin", pytest.approx([0.09, 0.3]))]


def test_the_points_of_codimension_two_of_lorenz_84():
    """The values are from Newton's method on the defining equations. The model is symmetric in T."""
    found = plane(str(Path(__file__).parents[2] / "data" / "models" / "lorenz-84.toml"), F=(1, 3), T=(-0.05, 0.05))
    known = {"double_hopf": (2.5332211, 0.02627394), "zero_hopf": (1.2834193, 0.00012654)}
    for kind, (f, t) in (known | {"bogdanov_takens": (1.4467167, 0.02094017)}).items():
        points = sorted((at for each, at in special(found) if each == kind), key=lambda at: at[1])
        assert points == [pytest.approx([f, sign * t], rel=1e-7, abs=1e-8) for sign in (-1, 1)]


def test_a_pitchfork_curve_of_a_model_with_no_populations():
    a, b = path(plane(inline("a", "b", x="(a - b^2)*x - x^3"), a=(-0.5, 0.5), b=(-1, 1)), "pitchfork")
    assert a == pytest.approx(b**2, abs=1e-6)
    assert (b.min(), b.max()) == pytest.approx((-sqrt(0.5), sqrt(0.5)))


def test_the_bogdanov_takens_point_of_holling2_harvest():
    found = plane("holling2-harvest", w6=(0.05, 0.6), w7=(0.05, 1))
    assert special(found) == [("bogdanov_takens", pytest.approx([0.1514455, 0.1929594], abs=1e-7))]


def test_ratio_harvest_has_no_fold_and_no_special_point():
    """The plane includes where the Hopf curve runs into the origin, with a frequency that tends to 0."""
    found = plane("ratio-harvest", alpha=(0.5, 3), beta=(0.1, 3))
    assert sorted(curve.kind for curve in found.curves) == ["hopf", "singular_collision", "transcritical"]
    assert found.points == []
    alpha, beta = path(found, "hopf")
    s = 0.4 / beta
    assert alpha == pytest.approx((1 + beta * s * (1 - s)) / (1 - s**2), rel=1e-5)


def test_the_hopf_and_transcritical_curves_of_a_delay_model():
    table = inline("d", "tau", N="N*(1 - d - N(t - tau))") | {"populations": ["N"]}
    found = plane(table, d=(0, 1.2), tau=(0, 4))
    (d, tau), (limit, _) = path(found, "hopf"), path(found, "transcritical")
    assert (1 - d) * tau == pytest.approx(pi / 2, rel=1e-5)
    assert (d.min(), tau.max()) == pytest.approx((0, 4))
    assert limit == pytest.approx(1)
