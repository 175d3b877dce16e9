"""Pasted equations, against the same model written with every sign and bracket."""

import pytest

import sweep
from kernels.errors import InputError
from kernels.models.file import model_from_table, model_from_text

VALUES = {"r": 0.7, "a": 1.9, "k": 3.0, "K": 4.0, "beta": 0.3, "w1": 0.2, "K_m": 5.0}
LISTED = "\nr = 0.7, a = 1.9, k = 3, K = 4, β = 0.3, w_1 = 0.2, K_m = 5, N(0) = 1"


def refusal(text):
    with pytest.raises(InputError) as caught:
        sweep.model({"text": text})
    return str(caught.value)


def tree(formula, **more):
    return model_from_table({"equations": {"N": formula}, "parameters": VALUES, "initial": {"N": 1}, **more}, "").rates


@pytest.mark.parametrize(
    "left",
    [
        *("dN/dt", "dN / dt", "dN(t)/dt", "d/dt N", "d[N]/dt", "∂N/∂t", "dN\ndt", "dN\ndt\n", "𝑑𝑁∕𝑑𝑡", "dN/dτ"),
        *("N'", "N′", "N’(t)", "Ṅ", "N˙", "˙N", r"\dot{N}", r"\dot N(t)", r"N^{\prime}", r"$$\frac{dN}{dt} &"),
        *(r"\dfrac{\mathrm{d}N}{\mathrm{d}t}", r"\frac{{\rm d} N}{{\rm d} t}", r"\frac{d}{dt}N", r"\frac{{dN}}{{dt}}"),
    ],
)
def test_a_derivative(left):
    model = sweep.model(f"{left} = rN(1 - N/K){LISTED}")
    assert (model.rates, model.parameters, model.initial) == (tree("r*N*(1 - N/K)"), VALUES, {"N": 1})


@pytest.mark.parametrize(
    ("pasted", "formula"),
    [
        ("aN − 2kN² + N⁻¹", "a*N - 2*k*N^2 + N^-1"),
        ("βN – w₁N × K·a", "beta*N - w1*N*K*a"),
        (r"\beta N - w_{1}N + betaN + w_1K_mN", "beta*N - w1*N + beta*N + w1*K_m*N"),
        (r"K_{\mathrm{m}} N^2 + w^2_1", "K_m*N^2 + w1^2"),
        (r"N\left[1 - \frac{N}{K}\right]\left\{a + \frac12\right\}", "N*(1 - N/K)*(a + 0.5)"),
        ("a/k/K + a/k*N + (a/k)N + aN/(k + N)", "a/k/K + a/k*N + a/k*N + a*N/(k + N)"),
        (r"re^{-aN} + \mathrm{e}^N + rexp(N) + \exp\{N\}", "r*exp(-a*N) + exp(N) + r*exp(N) + exp(N)"),
        (r"N\ln(K/N) + \log_{10} N + \sin^2 N + \tan^{-1}(N)", "N*log(K/N) + log10(N) + sin(N)^2 + atan(N)"),
        (r"\sqrt{N} + √N + \sqrt[3]{N} + |N - 1| a", "sqrt(N) + sqrt(N) + N^(1/3) + abs(N - 1)*a"),
        ("N(t)(1 - N(t - k)) + N^a(t - 2k)", "N*(1 - N(t - k)) + N(t - 2*k)^a"),
        ("N(1 + cos(2πt)) + r(t - 1)*0", "N*(1 + cos(2*pi*t)) + r*(t - 1)*0"),
        ("2.5 × 10⁻⁷ N + 1e-3N", "2.5e-7*N + 0.001*N"),
        ("rN −\n aN\n+ k(1\n− N)   (2.1)", "r*N - a*N + k*(1 - N)"),
        (r"rN \\ &\quad - aN \tag{3}", "r*N - a*N"),
        ("rNð1 þ NÞ þ ½".replace("rN", "r\u200bN") + " % ¼", "r*N*(1 + N) + 0.5"),
        ("rN - aN = f(N, t)", "r*N - a*N"),
        ("g(N) - g(k)\ng(x) = ax/(1 + x)", "a*N/(1 + N) - a*k/(1 + k)"),
        ("a + where(N > 1, a, k) N", "a + where(N > 1, a, k)*N"),
        ("-F\nF = aN", "-(a*N)"),
        (r"\begin{cases} a, & \text{if } 0 < N \le 1 \\ -N & \text{otherwise} \end{cases}", "where(0 < N <= 1, a, -N)"),
    ],
)
def test_a_right_side(pasted, formula):
    assert sweep.model({"text": f"dN/dt = {pasted}{LISTED}"}).rates == tree(formula)


@pytest.mark.parametrize("left", ["k dN/dt", r"k\dot{N}", r"\beta \frac{dN}{dt}", "βN′", "βdN/dt"])
def test_a_factor_before_the_derivative_divides(left):
    assert sweep.model(f"{left} = 1 - N{LISTED}").rates == tree(f"(1 - N)/{'k' if left[0] == 'k' else 'beta'}")


def test_declared_names_decide_where_a_word_splits():
    assert sweep.model("dN/dt = aN - N, aN = 2, N(0) = 1").formulas == {"N": "aN - N"}
    assert sweep.model("dN/dt = aN - N, a = 2, N(0) = 1").formulas == {"N": "a*N - N"}
    assert sweep.model("dN/dt = aN - a*N, a = 2, aN = 3, N(0) = 1").formulas == {"N": "aN - a*N"}
    assert sweep.model("dN/dt = eﬀN, eff = 2, N(0) = 1").formulas == {"N": "eff*N"}
    assert sweep.model("x' = ax - by; y' = 1; a = b = x(0) = y(0) = 1").formulas["x"] == "a*x - b*y"
    binding = sweep.model("d[ES]/dt = k[E][S] - [ES], k = 1, E = 2, S = 3, [ES](0) = 0")
    assert binding.formulas == {"ES": "k*E*S - ES"}


@pytest.mark.parametrize(
    "values",
    [
        "a = 0.5, b = -2, x(0) = 1, y(0) = 1",
        "a=0.5; b=−2; x(0)=y(0)=1.",
        "a: 0.5\nb\t-2\n(3) x(0) = 1\n4. y(0) = 1",
        "a = 1/2 b = -2\nx₀ = 1, y_0 = 1",
        "where a, b ≠ 0 and x(0) ≥ 0. We take the growth rate a = .5 and b = -2, with (x(0), y(0)) = (1, 1)",
        "Parameters:\n- a = 5 × 10^{-1} day^-1\n- b = -2 (a death rate)\nInitial values: x(0) = 1, y(0) = x(0)",
        r"$$(a = 0.5,\; b = -2, \quad x(0) = x_0 > 0, y(0) = 1, x_0 = 1)$$",
    ],
)
def test_lists_of_values(values):
    model = sweep.model(f"A model of two species\n{{ x' = ax,\n  y' = by\n{values}")
    assert (model.parameters["a"], model.parameters["b"], model.initial) == (0.5, -2, {"x": 1, "y": 1})
    assert model.formulas == {"x": "a*x", "y": "b*y"}


@pytest.mark.parametrize(
    "text", ["N_{t+1} = N_t e^{r(1 - N_{t-1})}", "Nₙ₊₁ = Nₙ exp(r(1 − Nₙ₋₁))", "N(t+1) = N(t)exp(r(1 - N(t-1)))"]
)
def test_generations(text):
    model = sweep.model(text + LISTED)
    assert (model.kind, model.rates) == ("map", tree("N*exp(r*(1 - N(t - 1)))"))


@pytest.mark.parametrize(
    ("text", "pulse"),
    [
        ("N(t^+) = aN(t), t = nK", {"every": "K", "set": {"N": "a*N"}}),
        ("ΔN = a, t = k + nK, n = 0, 1, 2, …", {"every": "K", "at": "k", "set": {"N": "N + a"}}),
        ("N(t⁺) = N(t⁻)/2, t = 5", {"at": "5", "set": {"N": "N/2"}}),
    ],
)
def test_pulses(text, pulse):
    assert [each.table for each in sweep.model(f"dN/dt = -N, t ≠ nK\n{text}{LISTED}").pulses] == [pulse]


@pytest.mark.parametrize(
    ("pasted", "first", "second"),
    [
        ("a/k N", "(a/k)*N", "a/(k*N)"),
        ("a/kN", "(a/k)*N", "a/(k*N)"),
        ("N/K(1 - N)", "(N/K)*(1 - N)", "N/(K*(1 - N))"),
        ("1/2N", "(1/2)*N", "1/(2*N)"),
        ("e^-rN", "(e^-r)*N", "e^(-r*N)"),
        ("e^-N/k", "(e^-N)/k", "e^(-N/k)"),
        ("N^ak", "(N^a)*k", "N^(a*k)"),
        ("N^1/2", "(N^1)/2", "N^(1/2)"),
        ("sin aN", "sin(a)*N", "sin(a*N)"),
        ("asin(N)", "asin", "a*sin"),
        ("aN\naN = 2", "aN", "a*N"),
        ("rN(1 − N\nK)", "N*K", "N/K"),
        ("aN\nK", "N*K", "N/K"),
        ("N 2", "N*2", "N^2"),
        ("N −\n− a", "one minus", "two minus"),
        ("N(t/2)", "N*(t/2)", "another time"),
        ("e^N\ne = 2", "exp(N)", "own e"),
        ("bN\nb = 5 × 10−3", "10^-3", "10 - 3"),
        ("bN\nb = 0,5", "decimal comma", "list"),
        ("bN\nb = 0·5", "decimal point", "product"),
        ("bN\nb = 0.1–0.5", "range", "difference"),
        ("r(N)N", "r*N", "function of N"),
        ("hN\nh = 2, b = 0.5 h^-1", "a unit", "the model's h"),
        ("-β is\ni = 1, s = 2", "prose", "factors"),
    ],
)
def test_what_could_mean_two_things_is_refused_with_both(pasted, first, second):
    message = refusal(f"dN/dt = {pasted}{LISTED}")
    before, _, after = message.split("\n")[0].partition("could mean")[2].partition(" or ")
    assert (first in before, second in after, ", line " in message) == (True, True, True), message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("N'' = -N", "second derivative"),
        (r"\frac{d^2N}{dt^2} = -N", "second derivative"),
        ("N' + aN = 1", "left side"),
        ("dN dt = rN − aN k + N", "lost its fraction bar"),
        ("N' = N\nexp(-bN)", "ambiguous"),
        (r"N' = \frac{dN}{dt}, d = 1", "derivative cannot stand"),
        (r"N' = \int_0^t N", "integral"),
        ("N' = -N if N > 1", "condition"),
        ("N' = -N, t < 5", "condition"),
        ("N' = -N\nN' = N", "defined twice"),
        ("N' = -N\nr = 2", "defined twice"),
        ("N' = -N = 0", "several right sides"),
        ("N' = -N(t - k)\nN(ξ) = φ(ξ) > 0", "history"),
        ("N' = -N\nN = 2", "write N(0)"),
        ("N' = -N\nP(0) = 2", "no equation"),
        ("N' = bN\nb = 40%", "percentage"),
        ("N' = bN\nb = 2 million", "no value for"),
        ("N' = r(1 - N", "never closed"),
        ("dN/dt = 1\ndP/dT = 1", "in the time t"),
        ("N' = -N\nN(t^+) = 1", "no times"),
        ("", "no differential equations"),
    ],
)
def test_a_refusal_says_what_is_wrong(text, words):
    assert words in refusal(text + LISTED)


def test_all_that_is_missing_is_in_one_message():
    message = refusal(r"\dot{x} = rx(1 - x/K) - \alpha xy, \dot{y} = c_1xy - dy + x2, r = 1, x(0) = 1")
    assert "no value for K, alpha, c1, d, x2 and no start for y" in message
    assert "write x^2" in message


def test_the_constants_of_kinetics():
    model = sweep.model(r"n' = k_{-1} - k₊n + k' n_∞, k₋₁ = 1, k_+ = 2, k' = 3, n_\infty = 2·10^3, n(0) = 0")
    assert model.formulas == {"n": "k_minus1 - k_plus*n + k_prime*n_inf"}
    assert list(model.parameters.values()) == [1, 2, 3, 2000]


def test_a_greek_name_is_spelled_out_but_drawn_as_it_was_pasted():
    assert sweep.model("θ' = -β₁θ + μ_h, β₁ = μ_h = 1, θ(0) = 1").labels == {"beta1": "β₁", "mu_h": "μ_h", "theta": "θ"}


def test_what_is_left_out_is_noted():
    notes = "\n".join(sweep.model("The logistic model\nN' = rN (4)\nr = 2 per day, K = 3, N(0) = 1").notes)
    assert [each for each in ("in line 1", "after r", "(4)", "no formula uses K") if each not in notes] == []


def test_a_papers_latex_gives_the_catalogs_model():
    pasted = r"""$$\begin{aligned} \frac{dx}{dt} &= x \left[1 - x - \frac{(1-m)y}{w_1+(1-m)x} - \frac{w_2}{w_3+x}\right]
    = f_1(x, y) \\ \frac{dy}{dt} &= y \left[\frac{w_5(1-m)x}{w_1+(1-m)x} - \frac{w_6}{w_7+y} - w_4\right] = f_2(x, y)
    \end{aligned} \tag{3}$$
    $$w_1 = 0.2, w_2 = 0.5, w_3 = 0.75, w_4 = 0.01 \\ w_5 = 0.9, w_6 = 0.4, w_7 = 0.75, m = 0.4$$
    x(0) = 0.5, y(0) = 0.2"""
    model, known = sweep.model(pasted), sweep.model("holling2-harvest")
    for field in ("rates", "parameters", "initial", "populations"):
        assert getattr(model, field) == getattr(known, field)


@pytest.mark.parametrize(
    "text",
    [
        '[equations]\nx = "-k*x"\n[parameters]\nk = 2\n[initial]\nx = 1',
        "x'=-K*x\npar k=2\ninit x=1",
        "x' = -kx; k = 2; x(0) = 1",
    ],
)
def test_a_txt_file_may_hold_any_format(text):
    model = model_from_text(text, "m.txt")
    assert (model.formulas, model.initial) == ({"x": "-k*x"}, {"x": 1})


@pytest.mark.parametrize("filename", ["model", "model.txt"])
def test_a_file_that_the_first_release_read_without_a_start_still_opens_with_a_warning(filename, caplog):
    assert model_from_text("x'=1-x", filename).initial == {"x": 0}
    assert "no start for x" in caplog.text


def test_a_string_may_not_leave_out_a_start():
    with pytest.raises(InputError, match="no start for x"):
        sweep.model("x'=1-x")


def test_a_txt_file_in_xppauts_notation_is_still_read_without_a_keyword():
    model = model_from_text("x'=heav(1-X)*flr(2.5)\nx(0)=0.5", "model.txt")
    assert model.initial == {"x": 0.5}


def test_a_path_with_an_equals_sign_is_still_a_path(tmp_path):
    (folder := tmp_path / "data" / "dt=1").mkdir(parents=True)
    (folder / "m.txt").write_text("x' = -x, x(0) = 1")
    assert sweep.model(str(folder / "m.txt")).states == ("x",)
