"""Taking the unit or the remark off a value, as in r = 0.5 day^-1. Nothing is converted."""

import re

from kernels.models.formats.text.lexer import Token
from kernels.models.formats.text.statements import flat, is_english
from kernels.models.formats.text.words import Vocabulary

_SHORT_TIMES = ("s", "h", "d")  # which may as well be names of the model
_UNIT = re.compile(
    r"per|(?:sec(?:ond)?|min(?:ute)?|hour|hr|day|week|wk|month|year|yr|cell|individual|molecule)s?|people|ha|Hz"
    r"|(?:[kcmnp]|mu)?(?:mol|[glLM])|(?:[kcmn]|mu)m|m[sVA]"
)
_SCALES = re.compile("hundred|thousand|[mb]illion|cent")


def without_unit(tokens: list[Token], words: Vocabulary) -> tuple[list[Token], list[Token]]:
    """The tokens of the value, and those of what follows it."""
    _check_range(tokens, words)
    first = next((index for index, each in enumerate(tokens) if each.kind == "word"), 0)
    cut = first
    while cut and (tokens[cut - 1].text in ("(", "[", "/") or flat(tokens[max(cut - 2, 0) : cut + 1]) == "(1/"):
        cut -= 1
    if not cut or (tokens[cut - 1].text not in ("}", ")") and tokens[cut - 1].kind != "number"):
        return tokens, []
    word, tail = tokens[first], tokens[cut:]
    is_apart = bool(tail[0].gap) or word.is_upright or (tail[0].text == "/" and is_english(word))
    if (
        _SCALES.search(flat(tail))
        or any(each.kind == "number" and float(each.text) > 3 for each in tail)
        or not is_apart
    ):
        return tokens, []
    if word.text in _SHORT_TIMES and not word.is_upright:
        if word.text in words.names and not words.page.is_tex and re.fullmatch(r"/?\w(\^\{?-1\}?)?", flat(tail)):
            raise words.page.ambiguous(word, "a unit", f"the model's {word.text}", "Remove the unit, or write * or /.")
        is_unit = word.text not in words.names and len(tail) > 1 and not re.search(r"\+|\w-", flat(tail))
        return (tokens[:cut], tail) if is_unit else (tokens, [])
    prose = [each for each in tail if is_english(each) and not words.is_readable(each)]
    is_unit = (
        bool(_UNIT.fullmatch(word.text)) and not (words.is_readable(word) and word.text != "min") and len(word.text) > 1
    )
    is_remark = bool(prose) if tail[0].text == "(" else word in prose and len(prose) > 1
    is_remark &= not re.search(r"[+*]", flat(tail))
    is_upright = word.is_upright and word.text in _SHORT_TIMES
    is_call = flat(tokens[first : first + 2]) in ("min(", "min{")
    return (tokens[:cut], tail) if (is_unit or is_remark or is_upright) and not is_call else (tokens, [])


def _check_range(tokens: list[Token], words: Vocabulary) -> None:
    """A table of values may give a range, as in r = 0.1–0.5."""
    match tokens:
        case [Token(kind="number") as low, Token(text="-") as dash, Token(kind="number") as high, *_]:
            if float(low.text) < float(high.text) and (len(tokens) == 3 or is_english(tokens[3])):
                raise words.page.ambiguous(dash, "a range", "a difference", "Give one number.")
