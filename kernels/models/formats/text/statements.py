"""Finding where each statement ends. Lines may break inside one, and prose may stand between two."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from kernels.models import greek
from kernels.models.expression import FUNCTIONS
from kernels.models.formats.text.lexer import Token

CLOSING = {"(": ")", "[": "]", "{": "}", "⌊": "⌋", "⌈": "⌉", "(|": "|)", "cases": "end cases"}
INEQUALITIES = ("<", "<=", ">", ">=", "!=", "∈")
RELATIONS = ("=", *INEQUALITIES)
OPERATORS = ("+", "-", "*", "/", "^", *RELATIONS)
CONDITIONAL = ("if", "when", "whenever", "unless", "for", "otherwise", "else")
_LINKING = ("and", "with", "where", "the", "is", "are", "let", "take", "using", "given", "here", *CONDITIONAL)
_SOFT = re.compile(r"\n|\\\\|\\q?quad")  # a formula may go on after these
_EQUATION_NUMBER = re.compile(r"\((?:[A-Z]|[1-9][0-9]{0,2})(?:\.?[0-9]{1,2})*+(-?[a-z])?\)")


@dataclass
class Statement:
    tokens: list[Token] = field(default_factory=list)
    before: list[Token] = field(default_factory=list)  # the breaks and linking words since the last statement
    ending: str = ""

    @property
    def parts(self) -> list[list[Token]]:
        return split(self.tokens, RELATIONS)

    @property
    def relations(self) -> list[Token]:
        return [each for _, each in outside_brackets(self.tokens) if each.text in RELATIONS]


def statements_of(tokens: list[Token]) -> tuple[list[Statement], list[Statement]]:
    """The statements, and the pieces of prose that were left out."""
    kept: list[Statement] = []
    prose: list[Statement] = []
    pieces, is_open = list(_pieces(_unwrapped(_with_cases(tokens)))), False
    for index, piece in enumerate(pieces):
        is_adjacent = is_open and all(_SOFT.match(each.text) for each in piece.before)
        is_open = True
        if _is_equation_number(piece, is_adjacent):
            is_open = False
        elif _is_list_item(piece):
            kept.append(replace(piece, tokens=piece.tokens[1:]))
        elif is_adjacent and _goes_on(kept[-1].tokens, piece):
            kept[-1].tokens += [_wrapped(piece.tokens[0], piece.before), *piece.tokens[1:]]
        elif (
            piece.relations
            or piece.tokens[0].kind == "count"
            or _begins_statement(piece, pieces[index + 1 : index + 3])
        ):
            kept.append(piece)
        elif _is_prose(piece, bool(kept)) or _is_listed_name(pieces[index : index + 25]):
            prose.append(piece)
            is_open = False
        elif is_adjacent:
            kept[-1].tokens += [_wrapped(piece.tokens[0], piece.before), *piece.tokens[1:]]
        else:
            kept.append(piece)
    return kept, prose


def outside_brackets(tokens: Sequence[Token]) -> Iterator[tuple[int, Token]]:
    """Each token that is in no pair of brackets, with its index."""
    ends, index = _pairs(tokens), 0
    while index < len(tokens):
        if index not in ends:
            yield index, tokens[index]
        index = ends.get(index, index) + 1


def split(tokens: Sequence[Token], symbols: Sequence[str]) -> list[list[Token]]:
    cuts = [-1, *(index for index, each in outside_brackets(tokens) if each.text in symbols), len(tokens)]
    return [list(tokens[start + 1 : end]) for start, end in pairwise(cuts)]


def flat(tokens: Sequence[Token]) -> str:
    """The tokens as one string, for matching against a pattern."""
    return "".join(each.text + "'" * each.primes for each in tokens)


def is_english(token: Token) -> bool:
    """Whether a token looks like a word of prose. A long name of the model may do so too."""
    is_word = token.kind == "word" and re.fullmatch(r"[A-Za-z][a-z]{2,}", token.text) and not token.primes
    return bool(is_word) and token.text not in greek.LETTERS and token.text not in FUNCTIONS


def _is_symbol(token: Token, choices: Sequence[str]) -> bool:
    return token.kind == "symbol" and token.text in choices


def _pairs(tokens: Sequence[Token]) -> dict[int, int]:
    """Where each bracket closes. Any kind closes any other, as in the interval (0, 1]."""
    ends, opened = {}, []
    for index, token in enumerate(tokens):
        if token.text in CLOSING and token.kind == "symbol":
            opened.append(index)
        elif opened and token.text in CLOSING.values():
            ends[opened.pop()] = index
    return ends


def _with_cases(tokens: list[Token]) -> list[Token]:
    """An environment inside a formula is a choice of cases. Any other only lays out lines, as do its & signs."""
    found: list[Token] = []
    is_choice: list[bool] = []
    depth = 0
    for token in tokens:
        depth = max(depth + (token.text == "(") - (token.text == ")"), 0)
        if token.text.startswith("\\begin"):
            is_choice.append(bool(re.search("cases|array", token.text)) and _expects_operand(found, depth))
            token = replace(token, kind="symbol", text="cases") if is_choice[-1] else token
        elif token.text.startswith("\\end") and is_choice and is_choice.pop():
            token = replace(token, kind="symbol", text="end cases")
        elif is_choice and is_choice[-1] and token.text.startswith("\\\\"):
            token = replace(token, kind="symbol", text="next case")
        elif token.text == "&" and not (is_choice and is_choice[-1]):
            continue
        found.append(token)
    return found


def _expects_operand(before: list[Token], depth: int) -> bool:
    if not before or (before[-1].text == "{" and _may_enclose(before, len(before) - 1)):
        return False
    return before[-1].kind == "symbol" or (depth > 0 and before[-1].text == ",")


def _unwrapped(tokens: list[Token]) -> list[Token]:
    """The tokens without any brackets around whole statements, as in (r = 1, K = 2) or the brace before a system."""
    ends, dropped = _pairs(tokens), set()
    opened: list[int] = []
    for index, token in enumerate(tokens):
        while opened and ends[opened[-1]] < index:
            opened.pop()
        if index in ends:
            opened.append(index)
        elif token.text == "{" and _may_enclose(tokens, index):
            dropped.add(index)
        elif token.text == "=" and len(opened) == 1 and _may_enclose(tokens, opened[0]):
            dropped |= {opened[0], ends[opened[0]]}
    return [replace(each, kind="break", text="$") if index in dropped else each for index, each in enumerate(tokens)]


def _may_enclose(tokens: list[Token], index: int) -> bool:
    before = tokens[index - 1] if index else None
    is_first = before is None or before.kind == "break" or (is_english(before) and bool(tokens[index].gap))
    return is_first and tokens[index].text != "cases"


def _pieces(tokens: list[Token]) -> Iterator[Statement]:
    """The runs of tokens between breaks and linking words. Inside brackets only a comma is kept of those."""
    outside, piece = {index for index, _ in outside_brackets(tokens)}, Statement()
    skipped: list[Token] = []
    for index, token in enumerate(tokens):
        if index in outside and (token.kind == "break" or _is_linking(tokens, index)):
            if piece.tokens:
                yield replace(piece, ending=token.text)
                piece = Statement()
            piece.before.append(token)
        elif token.kind == "break" and (_SOFT.match(token.text) or token.text == "$"):
            skipped.append(token)
        else:
            piece.tokens.append(_wrapped(token, skipped) if skipped else token)
            skipped = []
    if piece.tokens:
        yield piece


def _is_linking(tokens: list[Token], index: int) -> bool:
    """Whether a word such as "and" joins two statements. Beside an operator it is a product, or a function."""
    token, before, after = tokens[index], tokens[max(index - 1, 0) : index], tokens[index + 1 : index + 2]
    if token.kind != "word" or token.primes or token.text[0].lower() + token.text[1:] not in _LINKING:
        return False
    is_followed = any(_is_symbol(each, (*OPERATORS, "(")) and not (each.gap and each.text == "(") for each in after)
    is_negative = token.text in ("and", "for", "with") and flat(after) == "-"
    return not any(_is_symbol(each, OPERATORS) for each in before) and (is_negative or not is_followed)


def _wrapped(token: Token, breaks: list[Token]) -> Token:
    return replace(token, gap="\n" if any(each.text == "\n" for each in breaks) else " ")


def _is_equation_number(piece: Statement, is_adjacent: bool) -> bool:
    """On the line after a formula, (1-a) may be a factor."""
    found = len(piece.tokens) < 8 and _EQUATION_NUMBER.fullmatch(flat(piece.tokens))
    may_be_factor = is_adjacent and not any("quad" in each.text for each in piece.before)
    return bool(found and not (may_be_factor and (found[1] or not found[0][1].isdigit())))


def _is_list_item(piece: Statement) -> bool:
    """A line of a Markdown list, such as "- r = 0.5"."""
    first, *rest = piece.tokens
    return (
        first.text in ("-", "*")
        and bool(rest and rest[0].gap)
        and bool(re.match(r"\w+(\(0\))?=-?[.\d]", flat(rest[:9])))
    )


def _goes_on(last: list[Token], piece: Statement) -> bool:
    if _is_symbol(last[-1], OPERATORS):
        return True
    if re.fullmatch(r"d\w+", flat(piece.tokens[:2] if len(piece.tokens) == 2 else piece.tokens[:1])):
        return _is_numerator(last) and not Statement(last).relations
    return _is_symbol(piece.tokens[0], OPERATORS) and (piece.tokens[0].text != "-" or not _is_remark(piece))


def _is_remark(piece: Statement) -> bool:
    return any(each.text in INEQUALITIES for each in piece.relations)


def _is_numerator(tokens: list[Token]) -> bool:
    return len(tokens) < 12 and bool(re.search(r"d\[?\w+\]?(\(\w+\))?$", flat(tokens)))


def _begins_statement(piece: Statement, following: list[Statement]) -> bool:
    """Whether it is a left side whose equals sign is on a later line, as under the dN of a fraction in a PDF."""
    texts = [flat(each.tokens[:4]) for each in following]
    is_stacked = _is_numerator(piece.tokens) and re.match(r"d(?:[tT]|tau)=", "".join(texts))
    return bool(is_stacked) or (
        len(piece.tokens) < 16
        and bool(texts)
        and texts[0].startswith("=")
        and not is_english(piece.tokens[0])
        and not re.search("[-+]", flat(piece.tokens[:1]))
    )


def _is_prose(piece: Statement, has_begun: bool) -> bool:
    if any(_is_symbol(each, ("+", "*", "^", "frac")) for each in piece.tokens):
        return False
    is_heading = piece.ending == ":" and piece.tokens[0].kind == "word"
    is_linked = piece.ending.lower() in _LINKING and all(each.kind == "word" for each in piece.tokens)
    return (
        is_heading
        or is_linked
        or any(map(is_english, piece.tokens))
        or (not has_begun and piece.tokens[0].kind != "symbol")
    )


def _is_listed_name(pieces: list[Statement]) -> bool:
    """Whether the first piece is a name in a remark such as a, b, c > 0."""
    for piece in pieces:
        is_name = piece.tokens[0].kind == "word" and flat(piece.tokens[1:5]) in ("", "(0)")
        if not (is_name and piece.ending in (",", "and")):
            return any(each.text != "=" for each in piece.relations[:1])
    return False
