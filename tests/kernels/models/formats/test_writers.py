"""A model comes back the same through SBML and through LaTeX, and libroadrunner agrees with our SBML."""

import json
import math
import subprocess
import sys

import libsbml
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.integrate import solve_ivp

import sweep
from kernels.errors import InputError
from kernels.models.arithmetic import evaluate
from kernels.models.expression import FUNCTIONS, NOW
from kernels.models.file import model_from_table, model_from_text, model_table, model_text
from kernels.models.printer import format_expression
from tests.kernels.models.test_properties import TABLE, trees

SUFFIXES = {"sbml": "xml", "latex": "tex"}
CATALOG = sweep.models()
FLOWS = [name for name, model in CATALOG.items() if model.kind == "flow"]
AWKWARD = {
    "name": "50% of \\input{x} & <b>\n\\end{document}",
    "description": "]]> --> \x1b",
    "equations": {"β": "k_1*k1*β - e^x_in + day*(t - 1)*0", "x_in": "-d*x_in/(d*T) + exp*exp(β) - é"},
    "terms": {"slow_rate": "2*day", "beta": "1/3*k1", "two": "2"},
    "parameters": {"k_1": 0.1 + 0.2, "k1": -2.5e-7, "e": 1e22, "d": 2, "T": 3, "day": 1, "exp": 1, "é": 1, "n": 1},
    "initial": {"β": 1},
    "initial_assignments": {"x_in": "2*β + d", "share": "β/d", "twice": "2*d"},
    "pulses": [
        {"every": "T", "set": {"β": "x_in", "x_in": "β"}},
        {"every": "T", "set": {"β": "β + slow_rate"}},
        {"every": "2*T", "at": "0", "set": {"β": "β/2"}},
        {"every": "T", "at": "d", "set": {"β": "β/3"}},
        {"at": "d + 1", "set": {"x_in": "0"}},
        {"at": "d + 1", "set": {"x_in": "x_in + 1"}},
    ],
    "descriptions": {"β": "a <b> & c"},
    "ranges": {"k_1": "[0, 1]"},
}
ROADRUNNER = """
import json, sys, roadrunner
found = []
for text, names, end in json.load(sys.stdin):
    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-14
    found.append(runner.simulate(0, end, 2, selections=[f"[{name}]" for name in names])[-1].tolist())
print(json.dumps(found))
"""


def through(format, model):
    return model_from_text(model_text(model, format), f"m.{SUFFIXES[format]}")


@pytest.mark.parametrize(
    ("format", "name"), [*(("sbml", each) for each in FLOWS), *(("latex", each) for each in CATALOG)]
)
def test_a_catalog_model_comes_back(format, name):
    model = through(format, CATALOG[name])
    assert model.rates == CATALOG[name].rates
    assert model.pulses == CATALOG[name].pulses
    assert model_table(model) == model_table(CATALOG[name])


@pytest.mark.parametrize("format", SUFFIXES)
def test_awkward_names_and_pulses_come_back(format):
    model = model_from_table(AWKWARD, "m")
    back = through(format, model)
    for field in ("name", "description", "rates", "parameters", "initial", "assignments", "descriptions", "ranges"):
        assert getattr(back, field) == getattr(model, field)
    assert [each.table["set"] for each in back.pulses] == [each.table["set"] for each in model.pulses]
    times = [[(evaluate(p.every, m.parameters), evaluate(p.at, m.parameters)) for p in m.pulses] for m in (back, model)]
    assert times[0] == times[1]


def test_a_users_words_reach_latex_only_as_comments():
    text = model_text(model_from_table(AWKWARD, "m"), "latex")
    assert text.isascii()
    assert [line[0] for line in text.splitlines() if "input" in line or "document" in line] == ["%"]
    assert text.count("document") == 1


def assert_same_value(formula, format):
    model = model_from_table(TABLE | {"equations": {"x": formula}}, "m")
    back = through(format, model)
    assert set(back.delays) <= set(model.delays)
    for x in (0.7, -0.4, 2.0):
        values = {**model.parameters, "x": x, NOW.name: 1.5}
        if math.isfinite(expected := evaluate(model.rates[0], values)):
            assert evaluate(back.rates[0], values) == pytest.approx(expected)


@pytest.mark.parametrize("format", SUFFIXES)
@settings(max_examples=150, derandomize=True, database=None, deadline=None)
@given(trees())
def test_any_formula_keeps_its_value(format, tree):
    assert_same_value(format_expression(tree), format)


@pytest.mark.parametrize("format", SUFFIXES)
@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_keeps_its_value_or_is_refused(format, name):
    formula = f"a*{name}({', '.join(['b', 'x', 't'][1 if FUNCTIONS[name] == 1 else 0 :][: FUNCTIONS[name]])})^2*x"
    if format == "sbml" and name.startswith(("erf", "bessel", "lgamma")):
        with pytest.raises(InputError, match=f"SBML has no function {name}"):
            assert_same_value(formula, format)
    else:
        assert_same_value(formula, format)


@pytest.mark.parametrize("model", [*map(CATALOG.get, FLOWS), model_from_table(AWKWARD, "m")], ids=[*FLOWS, "awkward"])
def test_libsbml_finds_no_error(model):
    document = libsbml.readSBMLFromString(model_text(model, "sbml"))
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    errors = map(document.getError, range(document.getNumErrors()))
    assert [each.getMessage() for each in errors if each.getSeverity() >= libsbml.LIBSBML_SEV_ERROR] == []


def integrated(model, end):
    """The state at the end by SciPy, from the model's own trees."""

    def point(time, state):
        return {**model.parameters, **dict(zip(model.states, state, strict=True)), NOW.name: time}

    def rates(time, state):
        return [evaluate(each, point(time, state)) for each in model.rates]

    state, now = list(model.initial.values()), 0.0
    spans = [
        (each, evaluate(each.at, model.parameters), evaluate(each.every, model.parameters)) for each in model.pulses
    ]
    times = [(time, each) for each, at, every in spans for time in np.arange(at, end, every)]
    for time, pulse in [*times, (end, None)]:
        state, now = solve_ivp(rates, (now, time), state, "DOP853", rtol=1e-10, atol=1e-30).y[:, -1], time
        jumps = {name: evaluate(value, point(time, state)) for name, value in pulse.jumps} if pulse else {}
        state = [jumps.get(name, old) for name, old in zip(model.states, state, strict=True)]
    return state


@pytest.mark.skipif(sys.platform != "linux", reason="libroadrunner's pinned version has wheels only for Linux")
def test_libroadrunner_gives_the_same_orbits():
    models = [CATALOG[name] for name in FLOWS if not CATALOG[name].delays]  # it has no delays
    asked = json.dumps([(model_text(each, "sbml"), each.states, 4.5) for each in models])
    # It brings its own LLVM, which is kept out of the process that has XLA's.
    done = subprocess.run([sys.executable, "-c", ROADRUNNER], input=asked, capture_output=True, text=True, check=True)
    for model, found in zip(models, json.loads(done.stdout), strict=True):
        np.testing.assert_allclose(found, integrated(model, 4.5), rtol=1e-5, atol=1e-11, err_msg=model.name)
