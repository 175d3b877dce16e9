"""Names and labels as mathematics: beta1 as β₁, and the $\\beta_1$ in a model's own label likewise.

Users' text never reaches a parser of TeX. It is turned into Unicode here. A subscript or superscript for which Unicode
has no characters is put in marks, and only its letters and digits are later handed to Matplotlib as mathematics.
"""

import re
import unicodedata
from collections.abc import Collection

_LETTERS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lamda mu nu xi omicron pi rho sigma tau upsilon phi chi "
    "psi omega"
)  # Unicode spells lambda without its b
GREEK = {
    (name.capitalize() if case == "CAPITAL" else name).replace("amda", "ambda"): unicodedata.lookup(
        f"GREEK {case} LETTER {name}"
    )
    for name in _LETTERS.split()
    for case in ("SMALL", "CAPITAL")
} | {"eps": "ε", "varepsilon": "ε", "varphi": "φ", "vartheta": "ϑ"}
_COMMANDS = GREEK | {"times": "×", "cdot": "·", "infty": "∞", "pm": "±", "ell": "ℓ", "circ": "°", "%": "%", ",": " "}
_SCRIPTS = {"_": str.maketrans("0123456789+-", "₀₁₂₃₄₅₆₇₈₉₊₋"), "^": str.maketrans("0123456789+-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻")}
_MARKS = {"_": "⟦{}⟧", "^": "⟪{}⟫"}
_INSIDE = r"[A-Za-z0-9Α-Ωα-ω,+*-]{1,12}"
_MARKED = re.compile(rf"⟦({_INSIDE})⟧|⟪({_INSIDE})⟫")
_NAME = re.compile(rf"({'|'.join(sorted(GREEK, key=len, reverse=True))}|[^\W\d_])(?:_([^\W_]{{1,5}})|(\d+))?")


def symbol(name: str) -> str:
    """A name that is a letter, with any digits or short subscript, as mathematics. A word stays as it is."""
    if not (match := _NAME.fullmatch(name)):
        return name
    below = match[2] or match[3] or ""
    return GREEK.get(match[1], match[1]) + (_script("_", GREEK.get(below, below)) if below else "")


def with_symbols(text: str, names: Collection[str]) -> str:
    """Text of our own, with each of these names as its symbol."""
    return re.sub(r"\w+", lambda word: symbol(word[0]) if word[0] in names else word[0], text)


def from_tex(text: str) -> str:
    """The text, with each formula in dollar signs converted. One that is not understood stays as it was typed."""
    return re.sub(r"\$([^$]{1,200})\$", lambda match: _formula(match[1]) or match[0], text)


def _formula(tex: str) -> str | None:
    """Only what has a command or a script is a formula, so that "$5 to $8" keeps its signs."""
    if not re.search(r"[\\_^]", tex) or tex != tex.strip():
        return None
    tex = re.sub(r"\\(?:mathrm|text|mathit|operatorname)\{([^{}]*)\}", r"{\1}", tex)
    tex = re.sub(r"\\([A-Za-z]+|.)", lambda match: _COMMANDS.get(match[1], match[0]), tex)
    tex = re.sub(r"([_^])(?:\{+([^{}]+)\}+|([^\s{}]))", lambda match: _script(match[1], match[2] or match[3]), tex)
    return None if re.search(r"[\\_^]", tex) else re.sub("[{}]", "", tex)


def _script(kind: str, text: str) -> str:
    if re.fullmatch(r"[0-9+-]+", text):
        return text.translate(_SCRIPTS[kind])
    return _MARKS[kind].format(text) if re.fullmatch(_INSIDE, text) else kind + text


def unmarked(text: str) -> str:
    """Plain text again, as in K_d."""
    return _MARKED.sub(lambda match: f"_{match[1]}" if match[1] else f"^{match[2]}", text)


def as_mathtext(text: str) -> str | None:
    """The text for Matplotlib's parser, with all but its marked scripts escaped, or None if it needs no parser."""
    if not _MARKED.search(text) or "\\" in text:
        return None

    def script(match: re.Match[str]) -> str:
        return rf"${{}}{'_' if match[1] else '^'}{{\mathregular{{{match[1] or match[2]}}}}}$"

    # A line without mathematics is not parsed, but has its escapes taken out all the same.
    return _MARKED.sub(script, text.replace("$", r"\$"))
