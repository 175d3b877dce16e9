"""Undoing what typesetting does to characters. Lines keep their numbers, and subscripts and superscripts stay."""

import re
import unicodedata
from functools import lru_cache

DOT, TWO_DOTS = "\u0307", "\u0308"
ACCENTS = {"\u0304": "bar", "\u0305": "bar", "\u0302": "hat", "\u0303": "tilde"}
_PLAIN = {
    **dict.fromkeys("−–—‐‑‒﹣－", "-"),
    **dict.fromkeys("·⋅∙∗", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    **dict.fromkeys("′’‘ʹ´ʼ", "'"),
    **dict.fromkeys("≡≔≜", "="),
    **dict.fromkeys("⩽≦", "≤"),
    **dict.fromkeys("⩾≧", "≥"),
    **dict.fromkeys("⎧⎨⎩⎪⎫⎬⎭•\x0c\u2028\u2029", " "),
    "″": "''",
    "∆": "Δ",
    "∣": "|",
    "ɛ": "ε",
    "˙": "˙",
    "≠": "≠",
}
# The fonts of some publishers' PDFs give these for =, + and brackets.
_MISMAPPED = str.maketrans("¼þðÞ", "=+()")
_RAISED_POINT = re.compile(r"(?<=[0-9])·(?=[0-9])(?!10[-^⁻²³⁴-⁹−])")  # in 0·5 it is no product, and is kept
_SPACING_DOT = re.compile(r"(?<![^\W\d_])˙ ?([^\W\d_])|([^\W\d_]) ?˙")


def cleaned(text: str) -> str:
    if text.isascii():
        return text.replace("\x0c", " ")
    if "¼" in text and ("=" not in text or "þ" in text or "ð" in text):
        text = text.translate(_MISMAPPED)
    text = "·".join("".join(map(_plain, part)) for part in _RAISED_POINT.split(text))
    return _SPACING_DOT.sub(lambda found: (found[1] or found[2]) + DOT, text)


def is_script(character: str, kind: str) -> bool:
    """Whether a character is a subscript (`kind` is "sub") or a superscript ("super")."""
    return unicodedata.decomposition(character).startswith(f"<{kind}>")


def unscripted(text: str) -> str:
    return cleaned(unicodedata.normalize("NFKC", text))


@lru_cache(maxsize=4096)
def _plain(character: str) -> str:
    if character in _PLAIN:
        return _PLAIN[character]
    if unicodedata.category(character) == "Cf":  # soft hyphens, and spaces and products of no width
        return ""
    if is_script(character, "sub") or is_script(character, "super"):
        return character
    parts = unicodedata.normalize("NFKD", character)
    if "⁄" in parts:
        return f"({parts.replace('⁄', '/')})"
    is_accented = parts[-1] in (DOT, TWO_DOTS, *ACCENTS)
    return parts if is_accented else unicodedata.normalize("NFKC", character)
