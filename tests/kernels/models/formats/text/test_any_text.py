"""No text gives a traceback or a hang."""

import contextlib
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kernels.errors import InputError
from kernels.models.file import is_model_text, model_from_string

seeded = settings(max_examples=400, derandomize=True, database=None, deadline=None)
PIECES = [
    *"xyaket0125 \n,;:.=+-*/^_()[]{}|'<>&%$#βΔπ²⁻₁ₙ√⌊⌋≠∈˙",
    *[
        r"\frac",
        r"\dot",
        r"\sqrt",
        r"\left",
        r"\right",
        r"\mathrm",
        r"\text",
        r"\bar",
        r"\sin",
        r"\log",
        r"\\",
        r"\quad",
        r"\begin{cases}",
        r"\end{cases}",
        r"\cdot",
    ],
    *(
        "dx/dt",
        "x(0)",
        "x(t-1)",
        "x(t^+)",
        "t = n",
        "f(x)",
        "exp",
        "where",
        " if ",
        " and ",
        "otherwise",
        " day",
        "1e999",
    ),
    *("n = 0, 1, ...", "_{n+1}", "(1)", "\u0307"),
]
WHOLE = r"""dx/dt = ax(1 - x/k) - f(x)y
\dot{y} = e^{-x} y(t - 1)
f(u) = \frac{u}{1 + u}
Δy = a, t = nk
a = 1, k = 2 day
x(0) = y(0) = 1"""
pieces = st.lists(st.sampled_from(PIECES), max_size=12).map("".join)


def read(text, seconds=5):
    start = time.process_time()
    is_model_text(text)
    with contextlib.suppress(InputError):
        model_from_string(text, "model")
    assert time.process_time() - start < seconds


@seeded
@given(st.text(max_size=30) | pieces, st.sampled_from(["", "dx/dt = ", "x_{n+1} = ", "x' = a\n", "x' = a\na = 2 "]))
def test_any_text(text, before):
    read(f"{before}{text}\nk = 1, x(0) = 1")


@seeded
@given(st.integers(0, len(WHOLE)), st.integers(0, 6), pieces)
def test_a_model_with_any_slip(place, length, text):
    read(WHOLE[:place] + text + WHOLE[place + length :])


def test_the_model_that_is_slipped_is_sound():
    assert model_from_string(WHOLE, "model").states == ("x", "y")


@pytest.mark.slow
@pytest.mark.parametrize(
    "piece",
    [
        "(",
        "x",
        "x ",
        "x+",
        "-",
        "x^",
        "\\frac{",
        "\\dot{",
        "_{",
        "^{",
        "|",
        "a=",
        "\n",
        "\nx",
        "\n+x",
        "d",
        "dx/",
        "\na,",
        "² ",
        "\nthe word",
        "\n1 x",
        "\\text{",
        "x_{a",
    ],
)
def test_a_long_text_is_refused_in_seconds(piece):
    read("x' = " + piece * (20_000 // len(piece)), seconds=1.5)  # a tenth of the limit, where a square would show


def test_functions_that_double_are_refused():
    functions = "\n".join(f"f{each + 1}(u) = f{each}(f{each}(u))" for each in range(40))
    with pytest.raises(InputError, match=r"symbols|deep"):
        model_from_string(f"x' = f40(x)\nf0(u) = u + u\n{functions}\nx(0) = 1", "model")
