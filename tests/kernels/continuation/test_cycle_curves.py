"""Curves of cycles and of loops, against closed forms and the values that AUTO and MatCont publish."""

import pytest
from pytest import approx

from tests.kernels.continuation.planes import curves_of_cycles, distance, inline

R2 = "(x^2 + y^2)"


def only(curves, kind):
    (curve,) = (each for each in curves if each.kind == kind)
    return curve


def of_kind(curves, kind):
    return [each.parameters for each in curves if each.kind == kind]


def rotation(growth, frequency=1):
    return {"x": f"({growth})*x - {frequency}*y", "y": f"({growth})*y + {frequency}*x"}


def test_a_fold_of_cycles_from_a_bautin_point():
    """The growth is a quadratic in r^2, which has a double root on the curve."""
    model = inline("a", "b", **rotation(f"a - b^2 + (b - 0.3)*{R2} - {R2}^2"))
    fold = only(curves_of_cycles(model, True, a=(-0.5, 0.9), b=(-1, 1)), "cycle_fold")
    a, b = fold.parameters.T
    assert a == approx(b**2 - (b - 0.3) ** 2 / 4, abs=1e-5)
    assert (b.min(), b.max(), sorted(fold.ends)) == (approx(0.3), approx(1), ["bautin", "range"])


def test_a_torus_curve_from_a_zero_hopf_point_on_the_level_of_the_start():
    """In r and z the cycle is an equilibrium, whose trace is 0 where r^2 = b. The total z + w plays the part of a."""
    rate = f"z + w - 1 - z^2 - {R2}"
    model = inline("b", **rotation(f"b + z - {R2}/2", 5), z=rate, w=f"-({rate})") | {
        "initial": {"x": 0.1, "y": 0.1, "z": 0, "w": 1}
    }
    torus = only(curves_of_cycles(model, True, w=(0.8, 1.5), b=(-0.3, 0.4)), "torus")
    total, b = torus.parameters.T
    assert total - 1 == approx(b + b**2 / 4, abs=1e-5)
    assert (b.min(), b.max(), sorted(torus.ends)) == (approx(0, abs=1e-7), approx(0.4), ["range", "zero_hopf"])
    assert all(each.attracting for each in torus.samples)


@pytest.mark.parametrize(
    "invaders", [{"u": "u*(x^2 - b - u)"}, {"u": "v - u + u*(x^2 - b - u)", "v": "u - v + v*(x^2 - b - v)"}]
)
def test_the_invasion_of_a_cycle(invaders):
    """On the circle r^2 = a, the mean of x^2 is a / 2."""
    model = inline("a", "b", **rotation(f"a - {R2}"), **invaders) | {"populations": list(invaders)}
    invasion = only(curves_of_cycles(model, True, a=(-0.3, 1), b=(-0.2, 0.6)), "cycle_transcritical")
    a, b = invasion.parameters.T
    assert b == approx(a / 2, abs=1e-6)
    assert (a.min(), a.max(), len(invasion.group)) == (approx(0, abs=1e-7), approx(1), len(invaders))


@pytest.mark.parametrize(
    ("kind", "force", "potential", "level"),
    [("homoclinic", "x - x^2", "x^3/3 - x^2/2", 0), ("heteroclinic", "x^3 - x", "x^2/2 - x^4/4", 0.25)],
)
def test_a_loop_with_a_closed_form(kind, force, potential, level):
    """The energy relaxes to a - b^2 / 4, so the cycle is that level curve. At the saddles' level it is a loop."""
    model = inline("a", "b", x="y", y=f"{force} - y*(y^2/2 + {potential} - a + b^2/4)")
    loop = only(curves_of_cycles(model, a=(-0.3, 0.6), b=(-1, 1)), kind)
    a, b = loop.parameters.T
    assert a == approx(level + b**2 / 4, abs=1e-5)
    assert (b.min(), b.max(), loop.ends) == (approx(-1), approx(1), ("range", "range"))


@pytest.mark.slow
def test_a_cycle_of_saddles_on_the_boundary():
    """A species alone is invaded at the rate 1 - a, and repels the third at b - 1. On the curve these are equal."""
    equations = {x: f"{x}*(1 - {x} - a*{y} - b*{z} + 0.3*{y}*{z})" for x, y, z in ("xyz", "yzx", "zxy")}
    model = inline("a", "b", **equations) | {"populations": list(equations)}
    a, b = only(curves_of_cycles(model, a=(0.5, 0.9), b=(1.05, 1.7)), "heteroclinic").parameters.T
    assert (a + b, a.min(), a.max()) == (approx(2), approx(0.5), approx(0.9))


def test_the_homoclinic_curve_of_a_bogdanov_takens_point():
    """Kuznetsov (2004), section 8.4: it is a = -6 b^2 / 25 to leading order."""
    model = inline("a", "b", x="y", y="a + b*x + x^2 - x*y")
    loop = only(curves_of_cycles(model, True, a=(-0.002, 0.002), b=(-0.05, 0.02)), "homoclinic")
    a, b = loop.parameters.T
    assert a == approx(-6 / 25 * b**2, rel=0.01, abs=1e-8)
    assert (b.min(), sorted(loop.ends)) == (approx(-0.05), ["bogdanov_takens", "range"])


@pytest.mark.slow
def test_the_folds_of_cycles_of_autos_demo_plp():
    """The values are from `test/hyper.all` of AUTO-07p, the published output of the manual's demos."""
    reaction = "rho*s*a/(1 + s + 0.1*s^2)"
    model = inline("rho", "s0", s=f"s0 - s - {reaction}", a=f"0.2*(500 - a) - {reaction}")
    ranges = {"rho": (2, 6), "s0": (108, 113)}
    folds = of_kind(curves_of_cycles(model | {"initial": {"s": 30, "a": 100}}, **ranges), "cycle_fold")
    for at in [(2.75969, 110), (5.00784, 110), (2.98629, 111), (4.72213, 111), (5.24332, 109), (2.58264, 109)]:
        assert distance(folds, at, ranges) < 1e-4


@pytest.mark.slow
def test_the_period_doubling_of_matconts_adaptive_control_example():
    """MatCont's manual, version 7.4, has it at alpha = 0.6303020 and beta = 1."""
    ranges = {"alpha": (0.5, 1.2), "beta": (0.9, 1.1)}
    curves = curves_of_cycles(inline("alpha", "beta", x="y", y="z", z="-alpha*z - beta*y - x + x^2"), **ranges)
    assert distance(of_kind(curves, "period_doubling"), (0.6303020, 1), ranges) < 2e-5


@pytest.mark.slow
def test_the_torus_and_period_doubling_of_autos_demo_tor():
    """The values are from `test/hyper.all` too. The last two lie on the family that has lost the symmetry."""
    cubic = "0.933578*(y - x)^3"
    x = f"(beta*y - (beta + nu)*x - 0.328578*x^3 + {cubic})/0.6"
    model = inline("nu", "beta", x=x, y=f"beta*x - (beta - 0.6)*y - z - {cubic}", z="y")
    ranges = {"nu": (-0.62, -0.58), "beta": (0.49, 0.51)}
    curves = curves_of_cycles(model, **ranges)
    for kind, nu in {"cycle_fold": -0.584335, "torus": -0.591650, "period_doubling": -0.614955}.items():
        assert distance(of_kind(curves, kind), (nu, 0.5), ranges) < 1e-4
