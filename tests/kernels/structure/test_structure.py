"""What is read off the equations. Nothing here compiles."""

import numpy as np
import pytest

from kernels.models.arithmetic import evaluate
from kernels.models.bounds import bounds
from kernels.models.catalog import catalog_model, catalog_names
from kernels.models.populations import non_negative_states
from kernels.structure.conserved import conserved_quantities
from kernels.structure.groups import regrowing_states
from kernels.structure.polynomials import Variables
from kernels.structure.simplices import find_simplices, rest_name, with_rests
from kernels.structure.structure import analyse, one_signed_states
from kernels.structure.switches import WIDTH, regularised, switches
from kernels.structure.tallies import tally_states
from tests.kernels.attractors.systems import written


def model(parameters="", populations=(), **equations):
    values = {name: 1.1 + 0.37 * index for index, name in enumerate(parameters.split())}
    return written(equations, {name: 0.2 + 0.1 * index for index, name in enumerate(equations)}, values, populations)


def rates(found, **values):
    return [evaluate(rate, {**found.parameters, **found.initial, **values}) for rate in found.rates]


@pytest.mark.parametrize(
    "found, count",
    [
        (model("b g", S="-b*S*I/(S + I + R)", I="I*(b*S/(R + I + S) - g)", R="g*I"), 1),
        (model("b m", S="m*(S + I) - b*S*I - m*S", I="b*S*I - m*I"), 1),
        (model("a b c", E="-a*E*S + (b + c)*C", S="b*C - a*E*S", C="a*E*S - (b + c)*C", P="c*C"), 2),
        (model("u K Y d", N="-u*N*P/(K + N)/Y + d*P/Y", P="P*(u*N/(N + K) - d)"), 1),
        (model(A="-0.04*A + 1e4*B*C", B="0.04*A - 1e4*B*C - 3e7*B^2", C="3e7*B^2"), 1),
        (model("w", x="y", y="-w^2*x"), 1),
        (model("w", x="x*(1 - x*c)", c="-s*(w - s)", s="c*(w - s)"), 1),
        (model("k", A="-where(A < B, k*A, 0)", B="where(A < B, k*A, 0)"), 1),
        (model(A="1e9*(B - A)", B="1e9*(A - B) - 1e-3*B"), 0),
        (model("k e", A="k*(B - A)", B="k*(A - B) - e*B"), 0),
        (model("a b", x="x*(a - y)", y="y*(x - b)"), 0),
    ],
)
def test_a_conserved_quantity_does_not_change_along_the_flow(found, count):
    quantities, point = conserved_quantities(found), {**found.parameters, **found.initial}
    assert len(quantities) == count
    flow = np.array(rates(found))
    for each in quantities:
        step = 1e-6 * flow / abs(flow).max()
        ahead, behind = (
            evaluate(each.expression, point | {n: point[n] + sign * d for n, d in zip(found.states, step, strict=True)})
            for sign in (1, -1)
        )
        assert ahead == pytest.approx(behind, abs=1e-14)


def test_a_first_integral_holds_what_is_in_transit():
    found = model("b tau", S="-b*S*E", E="b*S(t - tau)*E(t - tau) - b*S*E")
    (quantity,) = conserved_quantities(found)
    assert evaluate(quantity.expression, {"S": 5, "E": 1, "b": 0.1, "tau": 2}) == pytest.approx(1 + 0.1 * 5 * 2)
    assert not conserved_quantities(model("b", E="b*E*E(t - 1) - b*E^2"))


@pytest.mark.parametrize(
    "found, expected",
    [
        (model("b", S="1 - S - b*S*I", E="b*S*I - E", I="E - I", R="I - R"), ["E", "I"]),
        (model("b", J="b*A - J", A="J - A^2"), ["J", "A"]),
        (model("b", N="b*N(t - 1)*exp(-N(t - 1)) - N"), ["N"]),
        (model("m", x="m + x*(1 - x)"), ["x"]),
        (model("m", x="-x", y="m*x - y", z="y + z*(1 - z)"), ["y", "z"]),
        (model(a="-a", b="a - b", c="b - c"), []),
    ],
)
def test_the_states_that_can_grow_back_from_being_rare(found, expected):
    assert regrowing_states(found) == expected


def test_a_state_of_either_sign_belongs_to_no_group():
    assert regrowing_states(model(x="y", y="-x - y"), without=["y"]) == []


def test_a_state_that_cannot_cross_zero_needs_no_declaration():
    found = model(x="x*(1 - p)", p="-tanh(p)", h="x - sqrt(2*h)", v="-x", w="where(w > 0, sqrt(w), 1)")
    assert one_signed_states(found) == ["x", "p", "h"]
    assert non_negative_states(found) == ["x", "p", "h", "w"]


def test_only_a_power_that_may_be_below_1_can_end_a_state_in_finite_time():
    found = model("p", "abcd", a="-sqrt(a)", b="-b^p", c="-c^2", d="-d*a/(a + d)")
    assert analyse(found).finite_time[:, 0].tolist() == [True, True, False, False]


def test_bounds_hold_every_value():
    found, random = (
        model("a", x="x^3/(2 + y^2) - abs(a*y)*exp(x) + where(x > y, min(x, a), -y)", y="0"),
        np.random.default_rng(0),
    )
    for _ in range(200):
        box = dict(zip("xya", np.sort(random.normal(size=(3, 2))), strict=True))
        low, high = bounds(found.rates[0], box)
        assert low <= rates(found, **{name: random.uniform(*ends) for name, ends in box.items()})[0] <= high
    assert bounds(model(v="v/(1 - exp(v))").rates[0], {"v": (0, 0)}) == (-np.inf, np.inf)


def test_tallies_come_after_those_that_they_read():
    found = model("d", total="catch", x="x*(1 - x)", catch="x", money="d*money + x", follower="x - follower^2")
    assert tally_states(found) == ["catch", "total"]
    assert set(tally_states(found, compounding=True)) == {"catch", "total", "money"}
    assert tally_states(model(x="1")) == []


def test_one_surface_is_one_switch_however_it_is_written():
    found = model("T", x="(x > T)*2 + (T >= x)*3 + where(x - T < 0, 1, 0)")
    assert len(switches(found)) == 1
    smooth, width = regularised(found), 2e-6 * 1.1
    assert [rates(smooth, x=1.1 + share * width)[0] for share in (-1, 0, 0.25, 2)] == pytest.approx(
        [4, 4, 3.5, 2], 1e-5
    )


def test_a_layer_blends_whole_rates_and_not_the_switch_inside_them():
    """Filippov's rule: half-way across, the rate is the mean of 1/1 and 1/4, and not 1/2.5."""
    smooth = regularised(model(x="1/(1 + 3*(x > 1))"))
    assert rates(smooth, x=1 + smooth.parameters[WIDTH]) == pytest.approx([0.625], rel=1e-5)


def test_a_guard_at_the_edge_of_a_population_is_no_switch():
    assert not switches(model("", "SI", S="1 - where(S + I > 0, S*I/(S + I), 0)", I="where(I > 0, I*(S - 1), 0)"))


def test_the_remainder_of_a_simplex_leaves_the_rates_as_they_were_and_conserves_the_whole():
    found = model("a", x="x*(1 - x)*(1 - 2*n)*(a + x)", n="n*(1 - n)*(3*x - 1)", z="z*(1 - z)")
    simplices = find_simplices(found)
    assert list(simplices) == [("x",), ("n",)]
    wider = with_rests(found, simplices)
    expected = rates(found)
    assert rates(wider, **{rest_name(("x",)): 0.8, rest_name(("n",)): 0.7}) == pytest.approx(
        [*expected, -expected[0], -expected[1]]
    )
    assert len(conserved_quantities(wider)) == 2


@pytest.mark.parametrize("name", catalog_names())
def test_an_open_smooth_model_is_left_as_it_is(name):
    found = catalog_model(name)
    assert regularised(found) is found
    assert not (conserved_quantities(found) or tally_states(found) or find_simplices(found))


def test_deeply_nested_choices_are_multiplied_out_in_linear_time():
    """Going through the last branch twice would take 2^40 steps."""
    formula = "".join(f"where(x > {level}, a, " for level in range(40)) + "a" + ")" * 40
    model = written({"x": f"{formula} - a"}, {"x": 1.0}, {"a": 1.0})
    assert Variables(model.states).expand(model.rates[0]) == {}
