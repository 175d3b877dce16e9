"""Saving a figure with its text as text, and its fonts inside it."""

import base64
import io
import logging
import re
from contextlib import nullcontext
from pathlib import Path
from typing import Any, BinaryIO

from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont

from sweep.figures.look import LOCK, settings_of

# Without a date, the same map gives the same file.
FORMATS: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}
# Publishers often refuse Matplotlib's Type 3 fonts, and cannot edit text that has been turned into outlines.
_AS_TEXT: dict[str, dict[str, Any]] = {"png": {}, "svg": {"svg.fonttype": "none"}, "pdf": {"pdf.fonttype": 42}}


def save(figure: Figure, output: Path | BinaryIO, format: str, dpi: int, has_mathematics: bool) -> None:
    content = io.BytesIO()
    with LOCK if has_mathematics else nullcontext(), settings_of(_AS_TEXT[format]):
        figure.savefig(content, format=format, dpi=dpi, **FORMATS[format])
    whole = _with_font(content.getvalue().decode()).encode() if format == "svg" else content.getvalue()
    output.write_bytes(whole) if isinstance(output, Path) else output.write(whole)


def _with_font(svg: str) -> str:
    """Embed the characters that the figure uses of its font, which the reader's machine may not have."""
    from fontTools import subset, ttLib

    logging.getLogger("fontTools.subset").setLevel(logging.ERROR)  # it warns of each table that it has no use for
    font, subsetter = ttLib.TTFont(findfont(FontProperties()), fontNumber=0, recalcTimestamp=False), subset.Subsetter()
    with font:
        family = re.sub(r"[^\w ]", "", font["name"].getBestFamilyName())
        subsetter.populate(text="".join(re.findall(r">([^<]*)</(?:text|tspan)>", svg)) + "<>&")
        subsetter.subset(font)
        font.flavor, content = "woff", io.BytesIO()
        font.save(content)
    source = f"url(data:font/woff;base64,{base64.b64encode(content.getvalue()).decode()})"
    return svg.replace("</style>", f"@font-face{{font-family: '{family}'; src: {source}}}</style>", 1)
