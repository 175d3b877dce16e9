"""Equations as a paper prints them: plain text, Unicode from a PDF, or LaTeX.

Nothing is guessed. What could mean two things is refused with both readings. The stages are:

    characters      undo the ligatures, dashes and special alphabets of typesetting
    lexer           split the text into words, numbers and symbols
    statements      find where each statement ends, across broken lines and between prose
    definitions     read each left side: an equation, a value, a start, a function or a pulse
    words           split a word such as aNP into the names that are declared
    formulas        parse each right side into an expression tree
    units           take the unit or the remark off a value
    pulses          read the times of the jumps
    tables          put these together, and list what is missing

`writer` goes the other way, to LaTeX.
"""

import re
from collections.abc import Mapping
from typing import Any

from kernels.errors import InputError
from kernels.models.building import TOO_DEEP
from kernels.models.formats.text.characters import cleaned
from kernels.models.formats.text.tables import text_model
from kernels.models.model import EquationModel

# A derivative or a next generation before an equals sign, unless a quote follows, as in a mistyped TOML file.
_EQUATION = re.compile(
    r"""(?:[d∂]\}?\s?\\?[a-zA-Zτ]{1,3}|\\dot|\\prime|['̇]|\+\s?1\s?[})]|₊₁)[^=\n"]{0,40}\n?\s{0,40}&?:?=(?!\s{0,9}["'])"""
)
_DERIVATIVE = re.compile(r"[d∂][^=]{0,80}[/\n{]\s?(?:\\\w{2,8}\{?\s?)?[d∂]|\\dot|\\prime|['̇]|\+\s?1|₊₁")


def recognises(text: str) -> bool:
    text = cleaned(text[:20_000])
    return any(_DERIVATIVE.search(text, max(each.start() - 90, 0), each.end()) for each in _EQUATION.finditer(text))


def read(text: str, position: str, defaults: Mapping[str, Any]) -> EquationModel:
    try:
        return text_model(text, position, defaults)
    except RecursionError:
        raise InputError(f"{position}: {TOO_DEEP}") from None
