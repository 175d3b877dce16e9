"""How a figure is to look: its size on the page, and a Matplotlib style of the user's own."""

import os
import re
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib.font_manager import FontProperties

from kernels.errors import InputError, suggestion
from kernels.text import read_text
from sweep.figures.scene.palette import COLOURS

Size = str | float | Sequence[float]
Style = str | os.PathLike[str] | Mapping[str, Any]

MM_AN_INCH = 25.4
COLUMNS = {1.0: 90.0, 1.5: 140.0, 2.0: 190.0}  # widths in mm
MIN_MM, MAX_MM = 40.0, 600.0
NARROW_INCHES = 4.5  # a figure narrower than this has smaller type
MAX_STYLE_BYTES = 200_000
_UNITS = {"": 1.0, "mm": 1.0, "cm": 10.0, "in": MM_AN_INCH}
_SIZE = re.compile(r"(\d+\.?\d*)(?:(?:mm|cm|in)?[x×](\d+\.?\d*))?(mm|cm|in|col(?:umns?|s)?|)")
# With LaTeX a label would be a program, and the others would change the size that was asked for.
_IGNORED = ("text.usetex", "text.latex.preamble", "savefig.bbox", "backend", "interactive")

# Matplotlib's settings are global, and so is its parser of mathematics. Whoever changes or uses them holds this.
LOCK = threading.RLock()


@dataclass
class Look:
    width: float | None = None  # in inches
    height: float | None = None
    style: Mapping[str, Any] = field(default_factory=dict)
    scale: float = 1.0  # of the figure that is being drawn, against its usual width
    has_mathematics: bool = False  # some text of that figure needs Matplotlib's parser

    @property
    def is_narrow(self) -> bool:
        return self.width is not None and self.width < NARROW_INCHES

    @property
    def large(self) -> float:
        """The size of titles and of the axes' labels, in points."""
        return self._points("axes.labelsize", 9 - self.is_narrow)

    @property
    def small(self) -> float:
        """The size of ticks and legends."""
        return self._points("xtick.labelsize", 8 - self.is_narrow)

    @property
    def colours(self) -> Sequence[Any]:
        cycle = self.style.get("axes.prop_cycle")
        return cycle.by_key().get("color", COLOURS) if cycle else COLOURS

    def _points(self, key: str, usual: float) -> float:
        if key not in self.style and "font.size" not in self.style:
            return usual
        return FontProperties(size=self.style.get(key, "medium")).get_size_in_points()


_look: ContextVar[Look | None] = ContextVar("look", default=None)


def look() -> Look:
    """That of the figure which this thread is drawing."""
    return _look.get() or Look()


def checked_look(size: Size | None, style: Style | None) -> Look:
    width, height = (None, None) if size is None else _inches(size)
    return Look(width, height, {} if style is None else _settings(style))


@contextmanager
def drawing_with(own: Look) -> Iterator[None]:
    token = _look.set(own)
    try:
        with settings_of(own.style):
            yield
    finally:
        _look.reset(token)


@contextmanager
def settings_of(settings: Mapping[str, Any]) -> Iterator[None]:
    """Set some of Matplotlib's settings. `rc_context` would reset all others too, under the feet of other threads."""
    if not settings:
        yield
        return
    with LOCK:
        current: Any = matplotlib.rcParams
        before = {key: current[key] for key in settings}
        current.update(settings)
        try:
            yield
        finally:
            current.update(before)


def _inches(size: Size) -> tuple[float, float | None]:
    text = "x".join(map(str, size)) if isinstance(size, Sequence) and not isinstance(size, str) else str(size)
    fix = "Write a width such as 85mm, a width and height such as 85x60mm, or 1col, 1.5col or 2col."
    if not (match := _SIZE.fullmatch("".join(text.lower().split()))):
        raise InputError(f"size: {text[:40]} is not a size. {fix}")
    sides = [float(each) * _UNITS.get(match[3], 1.0) for each in match.groups()[:2] if each]
    if match[3].startswith("col"):
        if len(sides) > 1 or sides[0] not in COLUMNS:
            raise InputError(f"size: {text[:40]} is not a number of columns that journals have. {fix}")
        sides = [COLUMNS[sides[0]]]
    if not all(MIN_MM <= each <= MAX_MM for each in sides):
        raise InputError(f"size: {text[:40]} has a side that is not from {MIN_MM:g} to {MAX_MM:g} mm. {fix}")
    return sides[0] / MM_AN_INCH, sides[1] / MM_AN_INCH if len(sides) > 1 else None


def _settings(style: Style) -> dict[str, Any]:
    """Read a style: the name of one of Matplotlib's, a style file, or a dict of settings."""
    if isinstance(style, Mapping):
        given, position = dict(style), "style"
    elif style in matplotlib.style.library:
        given, position = {str(key): each for key, each in matplotlib.style.library[str(style)].items()}, str(style)
    elif os.path.isfile(style):  # noqa: PTH113  (pathlib's raises for a long name)
        given, position = _style_file(Path(style)), str(style)
    else:
        names = [name for name in matplotlib.style.available if not name.startswith("_")]
        raise InputError(f"style: {style} is neither a file nor a Matplotlib style. {suggestion(str(style), names)}")
    checked: Any = matplotlib.RcParams()
    for key, value in given.items():
        if key not in matplotlib.rcParams:
            raise InputError(
                f"{position}: {key} is not a Matplotlib setting. {suggestion(str(key), matplotlib.rcParams)}"
            )
        try:
            checked[key] = value
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{position}: {key} cannot be {value!r:.80}. {str(error).partition(': ')[2][:300]}"
            ) from None
    if checked.get("text.usetex"):
        warnings.warn(f"{position}: text.usetex is ignored, since LaTeX would run what a label holds.", stacklevel=2)
    return {key: checked[key] for key in given if key not in _IGNORED}


def _style_file(path: Path) -> dict[str, str]:
    """Matplotlib's own reader only logs a line that it cannot use, and takes no UTF-16 or byte order mark."""
    settings = {}
    for number, line in enumerate(read_text(path, MAX_STYLE_BYTES).splitlines(), 1):
        key, colon, value = re.sub(r'("[^"]*")|#.*', lambda match: match[1] or "", line).partition(":")
        if key.strip() and not colon:
            raise InputError(f"{path}, line {number}: this is not a setting. Write one such as font.size: 8")
        if key.strip():
            settings[key.strip()] = re.sub(r'^"(.*)"$', r"\1", value.strip())
    return settings
