"""Figures as a journal takes them: mathematics, sizes, fonts, styles, grey print and their numbers."""

import re
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

import sweep
from kernels.outcome import Regime
from sweep.figures.atlas.scale import DIVERGING
from sweep.figures.mathematics import as_mathtext, from_tex, symbol
from sweep.figures.scene.palette import AT_REST, PEAK_SHADES, SHADES, WITHOUT_PEAKS


def lightness(colour):
    """CIE L*, from sRGB."""
    channels = np.array(to_rgb(colour))
    linear = np.where(channels > 0.04045, ((channels + 0.055) / 1.055) ** 2.4, channels / 12.92)
    return 116 * (linear @ [0.2126, 0.7152, 0.0722]) ** (1 / 3) - 16


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("beta1", "β₁"),
        ("R0", "R₀"),
        ("w_12", "w₁₂"),
        ("Lambda", "Λ"),
        ("mu_H", "μ⟦H⟧"),
        ("prey1", "prey1"),
        ("betas", "betas"),
    ],
)
def test_a_name_becomes_a_symbol(name, shown):
    assert symbol(name) == shown


def test_a_formula_in_a_label_is_converted_and_all_else_stays_text():
    assert from_tex(r"$\beta_1$ (day$^{-1}$), $K_{\mathrm{d}}$") == "β₁ (day⁻¹), K⟦d⟧"
    for text in ("$5 to $8", r"$\input{/etc/passwd}$", r"$\frac{$", "a_b $"):
        assert from_tex(text) == text
        assert as_mathtext(text) is None
    assert as_mathtext("K⟦d⟧ in $") == r"K${}_{\mathregular{d}}$ in \$"


def test_a_figure_has_the_size_that_is_asked_for(plane, tmp_path):
    for size, millimetres in (("85x60mm", (85, 60)), ((120, 80), (120, 80)), ("3x2in", (76.2, 50.8))):
        sweep.plot(plane, tmp_path / "a.png", size=size, dpi=254)
        with Image.open(tmp_path / "a.png") as picture:
            assert picture.size == pytest.approx(10 * np.array(millimetres), abs=1)
    assert sweep.plot(plane, size="2 columns", field="period").get_figwidth() == pytest.approx(190 / 25.4)


def test_text_stays_text_with_its_font_inside(plane, tmp_path):
    title = r"$\beta_1$ & $K_d$ <b> $5"
    sweep.plot(plane, tmp_path / "a.svg", title=title)
    sweep.plot(plane, tmp_path / "a.pdf", title=title)
    svg, pdf = (tmp_path / "a.svg").read_text(encoding="utf-8"), (tmp_path / "a.pdf").read_bytes()
    texts = [
        "".join("".join(each.itertext()).split())
        for each in ElementTree.fromstring(svg).iter()
        if each.tag.endswith("}text")
    ]
    assert sorted("β₁&Kd<b>$5") in map(sorted, texts)
    assert re.search(r"@font-face\{font-family: 'DejaVu Sans'; src: url\(data:font/woff", svg)
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf


def test_a_style_holds_for_its_figure_alone(plane, tmp_path):
    (tmp_path / "own.mplstyle").write_text('font.size : 12  # large\r\naxes.edgecolor: "#FF0000"\r\n', "utf-16")
    before = dict(matplotlib.rcParams)
    axes = sweep.plot(plane, style=tmp_path / "own.mplstyle").panels[0].axes
    assert (axes.xaxis.label.get_size(), axes.spines["left"].get_edgecolor()) == (12, (1, 0, 0, 1))
    with pytest.warns(UserWarning, match="usetex is ignored"):
        sweep.plot(plane, tmp_path / "a.png", style={"text.usetex": True})
    assert dict(matplotlib.rcParams) == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": "big"}, "is not a size"),
        ({"size": "3col"}, "number of columns"),
        ({"size": "5mm"}, "not from 40 to 600 mm"),
        ({"size": 600, "dpi": 1200}, "pixels, but the limit"),
        ({"style": "ggplt"}, "Did you mean ggplot"),
        ({"style": {"font.sise": 8}}, "Did you mean font.size"),
        ({"style": {"font.size": "wide"}}, "font.size cannot be 'wide'"),
        ({"data": "numbers.txt"}, "Use one of .csv"),
    ],
)
def test_bad_options_are_refused(plane, options, message):
    with pytest.raises(sweep.InputError, match=message):
        sweep.plot(plane, **options)


def test_an_atlas_gives_the_numbers_of_its_cells(plane, tmp_path):
    panel = sweep.plot(plane, field="period", data=tmp_path / "a.csv").panels[0]
    drawn, stored = pd.read_csv(tmp_path / "a.csv"), sweep.open(plane).period.sortby([panel.x, panel.y])
    np.testing.assert_allclose(drawn.pivot(index="x", columns="y", values="z"), stored.transpose(panel.x, panel.y))
    assert set(drawn.series) == {"period", "No period"}


def test_an_exponent_has_0_in_the_middle_of_its_scale(plane):
    figure = sweep.plot(plane, field="exponent")
    [bar] = [axes for axes in figure.axes if axes is not figure.panels[0].axes]
    assert (bar.transScale + bar.transLimits).transform((0, 0))[1] == pytest.approx(0.5)


def test_the_common_colours_differ_in_grey():
    common = [SHADES[Regime[name]][0] for name in ("E1", "E2", "limit_cycle", "chaos", "E0")]
    for colours in (common, [AT_REST, *PEAK_SHADES.values(), WITHOUT_PEAKS[Regime.chaos]]):
        assert (np.diff(list(map(lightness, colours))) < -5).all()
    assert lightness(DIVERGING(0.62)) < min(lightness(DIVERGING(share)) for share in np.linspace(0, 0.5, 20)) - 5
