"""Events at fixed times. The expected times follow from the rule that an event fires when its trigger turns true."""

import math

import numpy as np
import pytest

import sweep
from kernels.models.arithmetic import evaluate
from kernels.models.expression import NOW
from tests.kernels.models.formats.sbml.files import File, decay, rates


def counter(**parameters):
    return File(n=0.0, **parameters).rate("n", "0*n")


def firing_times(model, until=10, **values):
    """The times at which a pulse changes n."""
    values, found = {**model.parameters, **model.initial, **values}, []
    for pulse in model.pulses:
        at, every = evaluate(pulse.at, values), min(evaluate(pulse.every, values), 1e9)
        for time in np.arange(at, until, every):
            if time >= 0 and evaluate(dict(pulse.jumps)["n"], values | {NOW.name: time + 1e-12}) != values["n"]:
                found.append(time)
    return sorted(found)


@pytest.mark.parametrize(
    ("trigger", "options", "times"),
    [
        ("time > 2", {}, [2]),
        ("6 <= 2*time", {}, [3]),
        ("time == 4", {}, [4]),
        ("time < 2", {}, []),
        ("time < 2", {"initial": False}, [0]),
        ("time >= 0", {}, []),
        ("time > 0", {}, [0]),
        ("true", {"initial": False}, [0]),
        ("(time > 1 && time < 2) || time > 5", {}, [1, 5]),
        ("!(time > 1 && time < 2)", {}, [2]),
        ("time > 2", {"delay": "1.5"}, [3.5]),
        ("time > 2", {"delay": "time"}, [4]),
        ("rem(time, 4) > 1", {}, [1, 5, 9]),
        ("time % 4 < 1", {}, [4, 8]),
        ("time % 4 == 0", {"initial": False}, [0, 4, 8]),
        ("time - 3*floor(time/3) >= 2 && time > 2.5 && time < 6", {}, [2.5, 5]),
        ("rem(time, 4) > 1", {"delay": "2"}, [3, 7]),
    ],
)
def test_when_an_event_fires(trigger, options, times):
    model = counter().event("e", trigger, {"n": "n + 1"}, early=False, **options).read()
    assert firing_times(model) == pytest.approx(times)


@pytest.mark.parametrize(("a", "b", "times"), [(1, 3, [1]), (3, 1, []), (2, 2, [2]), (0, 3, []), (-1, 3, [])])
def test_the_times_follow_the_parameters(a, b, times):
    model = counter(a=1.0, b=3.0).event("e", "time >= a && time <= b", {"n": "n + 1"}).read()
    assert firing_times(model, a=a, b=b) == times


@pytest.mark.parametrize(
    ("trigger", "update", "start", "times"),
    [
        ("time >= c", "c + T", 1, [1, 4, 7]),
        ("time - c > T", "time", 0, [3, 6, 9]),
        ("time >= c*T", "c + 1", 2, [6, 9]),
    ],
)
def test_an_event_that_keeps_its_own_next_time(trigger, update, start, times):
    model = counter(c=float(start), T=3.0).event("e", trigger, {"n": "n + 1", "c": update}).read()
    assert (model.states, model.parameters["c_initial"]) == (("n",), start)
    assert firing_times(model) == times


def test_a_state_that_only_counts_the_time_is_a_clock():
    model = counter(clock=1.0).rate("clock", "2").event("e", "clock > 7", {"n": "n + 1"}).read()
    assert firing_times(model) == [3]
    assert not model.ranges["clock"].contains(0.0)


def test_a_parameter_that_events_set_is_a_change_in_whatever_order_they_come():
    model = decay(on=1.0, off=2.0).event("a", "time >= on", {"k": "3"}).event("b", "time >= off", {"k": "5"}).read()
    assert (model.states, model.pulses) == (("x",), ())
    assert [rates(model, time)["x"] for time in (0.5, 1.5, 2.5)] == [-0.5, -3, -5]
    assert [rates(model, time, on=2, off=1, k_initial=7)["x"] for time in (0.5, 1.5, 2.5)] == [-7, -5, -3]


@pytest.mark.slow
def test_doses_and_a_compartment_that_jumps():
    file = decay().event("dose", "time >= 1", {"x": "x + 2"}).event("swell", "time >= 3", {"cell": "4*cell"})
    orbit = sweep.simulate(file.read(), time=4, step=0.4)
    exact = (np.exp(-0.5 * orbit.t) + 2 * np.exp(-0.5 * (orbit.t - 1)) * (orbit.t > 1)) / np.where(orbit.t > 3, 4, 1)
    np.testing.assert_allclose(orbit.x, exact, rtol=1e-7)


@pytest.mark.slow
def test_a_single_late_dose_decides_the_regime():
    file = (
        File(dose=0.1, when=50.0, x=0.0).rate("x", "x*(x - 0.3)*(1 - x)").event("e", "time > when", {"x": "x + dose"})
    )
    atlas = sweep.run({"model": file.read(), "axes": {"dose": [0.2, 0.4], "when": [0, 1e-3, 5000]}}, workers=1)
    np.testing.assert_allclose(atlas.x_mean, [[0] * 3, [1] * 3], atol=1e-5)


def test_priorities_order_the_events_of_one_moment():
    file = counter().event("add", "time > 1", {"n": "n + 1"}, early=False, priority="1")
    model = file.event("double", "time > 1", {"n": "2*n"}, early=False, priority="2").read()
    assert [each.table["set"]["n"] for each in model.pulses] == ["2*n", "n + 1"]
    assert all(each.every.value == math.inf for each in model.pulses)
