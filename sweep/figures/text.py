"""Labels, titles and ticks. A `$` in a user's text never starts Matplotlib's parser: see `mathematics`."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedLocator, Formatter, FuncFormatter, MaxNLocator, NullFormatter

from kernels.errors import InputError, choose_from
from kernels.models.model import Model
from kernels.text import printable
from sweep.figures.look import look
from sweep.figures.mathematics import as_mathtext, from_tex, symbol, unmarked, with_symbols
from sweep.figures.scene.wording import distinct_numbers
from sweep.formatting import Record, assignments

MAX_STATES = 4  # that a figure shows, unless it is told which
MAX_PANELS = 16
MAX_LISTED_TICKS = 8
MAX_LETTERS = 1000  # more than three lines of any figure hold
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def fitted(text: str, inches: float, size: float | None = None) -> str:
    """The text, with its formulas converted, in at most three lines of about this width."""
    text = from_tex(printable(text[:MAX_LETTERS]))
    if (width := text_width(text, size or look().large)) <= inches:
        return text
    return textwrap.fill(text, max(int(len(text) * inches / width), 8), max_lines=3, placeholder="…")


def text_width(text: str, size: float) -> float:
    """The width of the widest line, in inches."""
    font, lines = FontProperties(size=size), unmarked(text).split("\n")
    return max(text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines) / 72


def typeset(artist: Text, size: float | None = None) -> None:
    """Make a title or label show its text as it stands, apart from the scripts that `mathematics` has marked."""
    formula = as_mathtext(artist.get_text())
    artist.set(
        text=formula or unmarked(artist.get_text()), parse_math=bool(formula), usetex=False, size=size or look().large
    )
    look().has_mathematics |= bool(formula)


def plain_text(text: str) -> str:
    return " ".join(unmarked(from_tex(text)).split())


def title_of(model: Model, report: Record) -> str:
    """The model's name, with those of the report's parameters that differ from their defaults."""
    changed = {symbol(name): value for name, value in report["parameters"].items() if value != model.parameters[name]}
    return ", ".join(filter(None, [model.name, assignments(changed, 5)]))


def label(model: Model, name: str, inches: float, before: str = "") -> str:
    """The axis label of a state or parameter: the model's own, or else its symbol and description."""
    described = f"{symbol(name)} ({model.descriptions[name]})" if name in model.descriptions else symbol(name)
    return fitted(
        before + (with_symbols(from_tex(model.labels.get(name, "")), [name]) or described), inches * look().scale ** 0.6
    )


def chosen_states(known: Sequence[str], chosen: str | Sequence[str]) -> list[str]:
    """The states that a figure shows: those that are chosen, or else the first few."""
    chosen = list(dict.fromkeys([chosen] if isinstance(chosen, str) else chosen))
    if wrong := [name for name in chosen if name not in known]:
        raise InputError(f"states: {wrong[0]} is not a state of this figure. {choose_from(known)}")
    if len(chosen) > MAX_PANELS:
        raise InputError(f"states: that is {len(chosen)} panels, but the limit is {MAX_PANELS}. Choose fewer.")
    return chosen or list(known[:MAX_STATES])


def label_axes(axes: Axes, **labels: str) -> None:
    """Give axes the common style of ticks and frame, and the labels `x`, `y` or `z`."""
    axes.tick_params("both", **_tick_style() | ({"pad": 0} if axes.name == "3d" else {}))
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set_fontsize(look().small)
    axes.spines[:].set_linewidth(look().style.get("axes.linewidth", 0.6))
    for name, text in labels.items():
        typeset(getattr(axes, f"set_{name}label")(text, **({"labelpad": -2} if axes.name == "3d" else {})))


def log_scale(axes: Axes, letter: str) -> None:
    """Put the axis `x` or `y` on a log scale, once all is drawn."""
    axes.set(**{f"{letter}scale": "log"})
    set_ticks(getattr(axes, f"{letter}axis"), getattr(axes, f"get_{letter}lim")(), True, 5)


def _tick_style() -> dict[str, Any]:
    style = look().style
    return {
        "labelsize": look().small,
        "width": style.get("xtick.major.width", 0.6),
        "length": style.get("xtick.major.size", 3),
    }


def set_ticks(axis: Axis, ends: tuple[float, float], log: bool, most: int, values: np.ndarray | None = None) -> None:
    """Place about `most` ticks. An axis with few `values` has one at each, if they lie far enough apart."""
    axis.set_tick_params(**_tick_style())
    axis.set_tick_params(which="minor", width=0.4, length=1.8)
    axis.set_minor_formatter(NullFormatter())
    axis.set_major_formatter(_Numbers(log))
    decades = math.log10(ends[1] / ends[0]) if log else 0.0
    if values is not None and len(values) <= min(MAX_LISTED_TICKS, most + 1) and _are_apart(values, log):
        names = dict(zip(values.tolist(), distinct_numbers(values.tolist()), strict=True))
        axis.set_major_locator(FixedLocator(list(names)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: names.get(value, "")))
    elif decades < 1:
        axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
        axis.set_minor_locator(FixedLocator([]))
    elif decades < most / 2.5:
        powers = range(math.floor(math.log10(ends[0])), math.ceil(math.log10(ends[1])) + 1)
        axis.set_major_locator(FixedLocator([lead * 10.0**power for power in powers for lead in (1, 2, 5)]))


def _are_apart(values: np.ndarray, log: bool) -> bool:
    positions = np.log(values) if log else values
    return bool((np.diff(positions) >= np.ptp(positions) / (MAX_LISTED_TICKS + 1)).all())


class _Numbers(Formatter):
    """Writes ticks with equally many decimals, or as powers of ten where those would be long."""

    def __init__(self, log: bool) -> None:
        self.log = log

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}"

    def format_ticks(self, values: list[float]) -> list[str]:
        low, high = sorted(self.axis.get_view_interval()) if self.axis else (-math.inf, math.inf)
        sizes = [abs(value) for value in values if value and low <= value <= high] or [1.0]
        if max(sizes) >= 1e5 or (min(sizes) if self.log else max(sizes)) < 1e-3:
            return [_power_of_ten(value) for value in values]
        texts = [f"{round(value, 13) + 0.0:.12g}" for value in values]
        if not self.log:
            decimals = max((len(f"{float(text):.12f}".rstrip("0").partition(".")[2]) for text in texts), default=0)
            texts = [f"{float(text):.{decimals}f}" for text in texts]
        return [text.replace("-", "−") for text in texts]


def _power_of_ten(value: float) -> str:
    lead, _, power = f"{value:.9e}".partition("e")
    lead, raised = lead.rstrip("0").rstrip(".").replace("-", "−"), f"10{str(int(power)).translate(_RAISED)}"
    return "0" if not value else raised if lead == "1" else f"{lead}×{raised}"
