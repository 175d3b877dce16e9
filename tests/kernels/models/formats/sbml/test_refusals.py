"""Nothing is dropped in silence, and no file makes the reader fetch, expand or work without bound."""

import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kernels.errors import InputError
from kernels.models.file import model_from_text
from kernels.models.limits import MAX_STATES
from tests.kernels.models.formats.sbml.files import File, decay

TEXT = decay().event("e", "time > 1", {"x": "2*x"}).function("f", "a, a^2").rule("k", "f(x)").text
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'


def refusal(text):
    start = time.process_time()
    with pytest.raises(InputError) as caught:
        model_from_text(text if isinstance(text, str) else text.text, "m.xml")
    assert time.process_time() - start < 5
    return str(caught.value)


def doubling(count):
    file = decay().function("f0", "a, a + a")
    for each in range(count):
        file.function(f"f{each + 1}", f"a, f{each}(f{each}(a))")
    return file.rule("k", f"f{count}(x)")


def chain(count, formula):
    file = decay(p0=1.0).rate("p0", "1")
    for each in range(count):
        file.parameter(f"p{each + 1}").rule(f"p{each + 1}", formula.format(f"p{each}"))
    return file.rule("k", f"delay(p{count}, 1)")


def many_states():
    file = File()
    for each in range(MAX_STATES + 1):
        file.species(f"x{each}", 1.0).reaction(f"J{each}", {f"x{each}": 1}, {}, f"x{each}")
    return file


@pytest.mark.parametrize(
    ("file", "words"),
    [
        (decay().algebraic("k - x", idAttribute="balance"), ["algebraic rule balance", "k - x"]),
        (File(level=(3, 1)).species("x", 1.0).reaction("quick", {"x": 1}, {}, "x", fast=True), ["quick", "fast"]),
        (decay().reaction("flux", {"x": 1}, {}, None), ["reaction flux", "no kinetic law"]),
        (decay().event("reset", "x < 0.1", {"x": "1"}), ["event reset", "a state triggers", "x < 0.1"]),
        (decay().parameter("y").rule("y", "2*x").event("e", "y < time", {"x": "1"}), ["event e", "depends on x"]),
        (decay().event("wave", "sin(time) > 0", {"x": "1"}), ["event wave", "cannot be read"]),
        (decay().event("late", "time > 1", {"x": "2*x"}, delay="1"), ["event late", "had at its trigger"]),
        (decay().event("e", "time > 1", {"x": "2"}, delay="x"), ["event e", "delay depends on the state x"]),
        (decay().event("e", "time > 1 && time < 2", {"x": "2"}, delay="3", persistent=False), ["cancelled"]),
        (decay().event("a", "time > 1", {"x": "2"}).event("b", "time > 1", {"x": "3"}), ["event a", "event b"]),
        (decay().rule("k", "delay(x, x)"), ["rule for k", "delay changes with x"]),
        (decay().rule("k", "delay(rateOf(x), 1)"), ["rule for k", "delay of rateOf"]),
        (decay(y=1.0).rate("y", "delay(x, 1)").initially("x", "1 + time"), ["history"]),
        (decay().rule("cell", "1 + floor(time)"), ["species x", "floor"]),
        (decay().rule("cell", "x"), ["algebraic loop"]),
        (decay().parameter("y").rule("y", "k").rule("k", "y"), ["defined through itself"]),
        (decay().rule("k", "kk"), ["line", "kk is not the id", "Did you mean k?"]),
        (decay().rule("k", "INF"), ["infinity"]),
        (decay(k=None), ["parameter k", "undefined"]),
        (decay().rate("x", "1"), ["rate rule for x", "reactions change it too"]),
        (decay().rule("k", "1").rate("k", "1"), ["already has one"]),
        (decay().parameter("x", 1.0), ["id x is given to two"]),
        (decay().function("f", "a, f(a)").rule("k", "f(x)"), ["f calls itself"]),
        (File(k=1.0), ["no differential equations"]),
        (TEXT.replace('level="3"', f'level="3" {COMP}'), ["requires the SBML package comp"]),
        (TEXT.replace('level="3"', 'level="1"'), ["level 1"]),
        (TEXT.replace("listOfEvents", "listOfEvent"), ["not valid SBML", "listOfEvent"]),
        (TEXT[:-40], ["not valid XML", "line"]),
        ("<!DOCTYPE html><html></html>", ["web page"]),
        ("<sedML/>", ["<sedML>"]),
        (many_states(), [f"{MAX_STATES + 1} states"]),
        (doubling(40), ["symbols"]),
        (chain(60, "{0}*{0}"), ["symbols"]),
        (chain(1500, "{}"), ["deep"]),
        (TEXT.replace("<ci> k </ci>", "<apply><abs/>" * 9000 + "<ci> k </ci>" + "</apply>" * 9000), ["nest"]),
        (TEXT.replace("<ci> k </ci>", "<ci>k</ci>" * 90_000), ["operands"]),
    ],
    ids=lambda each: each[-1] if isinstance(each, list) else "",
)
def test_a_refusal_names_the_feature_and_the_element(file, words):
    message = refusal(file)
    assert [each for each in words if each not in message] == [], message


def test_every_kind_that_is_refused_is_listed_at_once():
    message = refusal(decay().algebraic("k - x").reaction("flux", {"x": 1}, {}, None))
    assert "algebraic" in message
    assert "flux" in message


def test_an_entity_is_neither_read_nor_expanded(tmp_path):
    (other := tmp_path / "other.txt").write_text("0.125")
    nested = "".join(f'<!ENTITY e{each + 1} "{f"&e{each};" * 10}">' for each in range(12))
    for entities in (f'<!ENTITY e12 SYSTEM "{other.as_uri()}">', f'<!ENTITY e0 "1">{nested}'):
        text = TEXT.replace("<sbml", f"<!DOCTYPE sbml [{entities}]><sbml").replace("<ci> k </ci>", "<cn>&e12;</cn>")
        assert "DOCTYPE" in refusal(text)
    include = f'<xi:include xmlns:xi="http://www.w3.org/2001/XInclude" href="{other.as_uri()}"/>'
    assert "XInclude" in refusal(TEXT.replace("<ci> k </ci>", include))


@settings(max_examples=200, derandomize=True, database=None, deadline=None)
@given(st.lists(st.tuples(*[st.integers(1, TEXT.count("\n") - 1)] * 2, st.booleans()), min_size=1, max_size=3))
def test_a_file_with_lines_lost_or_repeated_is_read_or_refused(edits):
    lines = TEXT.split("\n")
    for target, source, is_lost in edits:
        lines[target] = "" if is_lost else lines[source]
    try:
        assert model_from_text("\n".join(lines), "m.xml").states
    except InputError as error:
        assert str(error).startswith("m.xml")
