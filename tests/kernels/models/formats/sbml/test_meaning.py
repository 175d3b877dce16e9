"""What an SBML file means, against the specification's formulas worked by hand."""

import math

import libsbml
import numpy as np
import pytest

import sweep
from kernels.models.expression import Delayed, Name
from kernels.models.file import model_from_table, model_from_text, model_table, model_toml
from tests.kernels.models.formats.sbml.files import File, decay, rates


@pytest.mark.parametrize("level", [(2, 1), (2, 4), (3, 1), (3, 2)])
def test_a_reaction_moves_amounts_between_compartments(level):
    file = File(2.0, level, k=3.0).compartment("nucleus", 0.5)
    file.species("A", initialAmount=8.0).species("B", 1.0, compartment="nucleus")
    file.species("n", 5.0, hasOnlySubstanceUnits=True).species("E", 7.0, boundaryCondition=True)
    model = file.reaction("J", {"A": 2, "E": 1}, {"B": 3, "n": 1}, "k*A*E").read()
    assert model.initial == {"A": 4.0, "B": 1.0, "n": 10.0}
    assert model.parameters["E"] == 7.0
    assert rates(model) == {"A": -2 * 84 / 2, "B": 3 * 84 / 0.5, "n": 84}


def test_a_local_parameter_hides_a_global_one_and_has_its_reactions_name():
    file = decay(J_k=9.0).reaction("J", {}, {"x": 1}, "k", {"k": 4.0}).reaction("K", {}, {"x": 1}, "k", {"k": 0.25})
    model = file.read()
    assert model.parameters == {"k": 0.5, "J_k": 9.0, "cell": 1.0, "J_k_": 4.0, "K_k": 0.25}
    assert rates(model, K_k=10.0) == {"x": -0.5 + 4 + 10}


def test_a_functions_arguments_hide_other_names():
    file = File(a=2.0, x=3.0).function("f", "x, a, a/x").function("g", "a, f(a, 1) + f(1, a)")
    assert rates(file.rate("x", "f(a, x) + g(4)").read()) == {"x": 3 / 2 + 1 / 4 + 4}


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("log(x) + log(2, x) + ln(x)", math.log10(2.5) + math.log2(2.5) + math.log(2.5)),
        ("root(3, x) + sqrt(x)", 2.5 ** (1 / 3) + 2.5**0.5),
        ("rem(-x, 2) + 10*quotient(-x, 2)", -0.5 - 10),
        ("x % -2", 0.5),
        ("sec(x) + arccot(x) + csch(x)", 1 / math.cos(2.5) + math.atan(0.4) + 1 / math.sinh(2.5)),
        ("factorial(ceil(x))", 6),
        ("piecewise(1, x < 1, 2, x < 3, 3, x < 4, 4)", 2),
        ("piecewise(1, x < 1, 2, x >= 1)", 2),
        ("xor(x > 1, x > 2, x > 0) + 2*implies(x > 3, false) + 4*lt(1, x, 2)", 3),
        ("exponentiale^x*pi*avogadro", math.exp(2.5) * math.pi * 6.02214179e23),
        ("time^2 - x - 1 - 2", 9 - 5.5),
        ("((1 + 1e-20*x) - 1)*1e20 + (1 - x - 1)/2", 1.25),
        (" + ".join(["x"] * 500), 1250),
    ],
    ids=lambda each: str(each)[:30],
)
def test_mathml(formula, value):
    assert rates(File(x=2.5).rate("x", formula).read(), time=3.0)["x"] == pytest.approx(value)


def test_a_piecewise_with_a_gap_has_no_value_there():
    model = File(x=2.5).rate("x", "piecewise(7, x < 1)").read()
    assert rates(model, x=0.5) == {"x": 7}
    assert math.isnan(rates(model)["x"])
    assert "no otherwise" in model.notes[0]


def test_conversion_factors_and_a_stoichiometry_that_is_a_formula():
    file = File(whole=10.0, own=3.0).species("A", 2.0).species("B", 0.0, conversionFactor="own")
    file.reaction("J", {"A": 1}, {"B": "n"}, "5").rule("n", "A^2").model.setConversionFactor("whole")
    assert rates(file.read()) == {"A": -50, "B": 3 * 4 * 5}
    older = File(level=(2, 4)).species("A", 2.0).reaction("J", {}, {"A": "A + 1"}, "5")
    assert rates(older.read()) == {"A": 15}


def test_a_growing_compartment_dilutes_all_but_what_a_rule_sets():
    file = decay(g=0.2).species("fixed", 3.0, boundaryCondition=True).species("ruled", 1.0).rate("ruled", "7")
    found = rates(file.rule("cell", "2*exp(g*time)").read(), time=1.5)
    assert found == pytest.approx({"x": -0.5 - 0.2, "fixed": -3 * 0.2, "ruled": 7})


def test_an_initial_assignment_is_worked_out_once():
    file = File(a=2.0, x=3.0).parameter("p").parameter("q").parameter("r").rule("p", "a*x + time").rate("x", "q + r")
    model = file.initially("q", "p").initially("r", "10*a").read()
    assert rates(model, time=5.0, x=100.0) == {"x": 6 + 20}
    assert rates(model, a=1.0)["x"] == 6 + 10  # r is a term. q follows when a cell's values are put together


def test_a_start_follows_the_parameters_that_are_swept():
    file = File(total=5.0, k=1.0).species("A").species("B", 1.0).initially("A", "total - B")
    model = file.reaction("J", {"A": 1}, {"B": 1}, "k*(A - B)").read()
    assert model.initial == {"A": 4.0, "B": 1.0}
    assert model_from_text(model_toml(model), "m.toml") == model_from_table(model_table(model), "m") == model
    assert sweep.simulate(model, total=9.0, time=1, step=1).A[0] == 8
    assert sweep.simulate(model, total=9.0, A=2.0, time=1, step=1).A[0] == 2
    with pytest.raises(sweep.InputError, match="initial assignment of A changes with total"):
        sweep.branch(model, "total=2:9")


@pytest.mark.slow
def test_a_map_over_a_total_and_a_local_parameter(tmp_path):
    file = File(total=5.0).species("A").species("B", 0.0).initially("A", "total")
    (tmp_path / "m.sbml").write_text(file.reaction("J", {"A": 1}, {"B": 1}, "k*A - B", {"k": 1.0}).text)
    atlas = sweep.run({"model": tmp_path / "m.sbml", "axes": {"total": [2, 6], "J_k": [1, 3]}}, workers=1)
    np.testing.assert_allclose(atlas.A_mean, [[1, 0.5], [3, 1.5]], rtol=1e-5)
    assert sweep.sensitivity(tmp_path / "m.sbml", of="A_mean").elasticities["total"] == pytest.approx(1, rel=1e-3)


def test_a_delay_reaches_through_rules():
    model = File(x=1.0, tau=2.0).parameter("y").rule("y", "x*time").rate("x", "delay(y, tau)").read()
    assert model.delays == (Delayed("x", Name("tau")),)
    assert rates(model, time=5.0, x=7.0) == {"x": 7 * 3}


def test_rate_of():
    assert rates(decay(y=0.0).rate("y", "rateOf(x) + rateOf(k)").read(), x=4.0) == {"x": -2, "y": -2}


def test_ids_that_are_reserved_here_are_changed_with_a_note():
    model = File(t=2.0, exp=1.0).rate("exp", "t*exp(time - 1)").read()
    assert rates(model, time=2.0) == {"exp_": 2 * math.e}
    assert "t is called t_, exp is called exp_" in model.notes[0]


def test_names_and_units_make_labels():
    file = decay().species("G", 1.0, name="glucose", substanceUnits="mmol").parameter("v", 1.0, units="per_min")
    file.model.getCompartment(0).setUnits("litre")
    for id, kind, numbers in (("mmol", "mole", (1, -3, 1)), ("per_min", "second", (-1, 0, 60))):
        file._set(definition := file.model.createUnitDefinition(), id=id)
        fields = dict(zip(("exponent", "scale", "multiplier"), numbers, strict=True))
        file._set(definition.createUnit(), kind=libsbml.UnitKind_forName(kind), **fields)
    model = file.read()
    assert model.descriptions == {"G": "glucose"}
    assert model.labels == {"G": "glucose (mmol/l)", "v": "v (1/min)", "cell": "cell (l)"}


def test_a_missing_start_or_size_is_filled_with_a_note():
    model = File(None).species("x").reaction("J", {}, {"x": 1}, "2").read()
    assert (model.initial, rates(model)) == ({"x": 0}, {"x": 2})
    assert "taken to be x = 0, cell = 1" in model.notes[0]


@pytest.mark.parametrize(
    ("encoding", "declared"), [("utf-16", "UTF-16"), ("latin-1", "ISO-8859-1"), ("utf-8-sig", "UTF-8")]
)
def test_encodings_and_line_ends(tmp_path, encoding, declared):
    text = decay().species("y", 1.0, name="protéine").text.replace("UTF-8", declared)
    (tmp_path / "m.xml").write_bytes(("\n" + text).replace("\n", "\r\n").encode(encoding))
    assert sweep.model(tmp_path / "m.xml").descriptions == {"y": "protéine"}


def test_sbml_works_as_a_string_and_inline():
    text = decay().text
    assert rates(sweep.model(text)) == rates(sweep.model({"sbml": text})) == {"x": -0.5}
