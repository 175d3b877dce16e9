"""Splitting pasted text into words, numbers, symbols and the breaks between statements.

Every way to write a name gives the same word: `\\beta_{1}`, `β₁` and `beta1` are all beta1.
"""

import re
from dataclasses import dataclass, replace
from typing import Literal

from kernels.errors import InputError
from kernels.models import greek
from kernels.models.formats.text.characters import ACCENTS, DOT, TWO_DOTS, is_script, unscripted
from kernels.text import excerpt

MAX_WORD = 120
Kind = Literal["word", "name", "function", "number", "symbol", "break", "count", "end"]


@dataclass(frozen=True)
class Token:
    """`words` turns each word into names and functions. A count is a list such as n = 0, 1, 2, ..."""

    kind: Kind
    text: str
    offset: int
    gap: str = ""  # what stands before it: nothing, " " or "\n"
    cuts: tuple[int, ...] = ()  # where in a word another name may begin
    primes: int = 0
    is_upright: bool = False  # set in roman type, as a unit or Euler's number is


@dataclass(frozen=True)
class Page:
    """The whole text, and its name for error messages."""

    text: str
    position: str
    is_tex: bool

    def line(self, token: Token) -> int:
        return self.text.count("\n", 0, token.offset) + 1

    def place(self, token: Token) -> str:
        return f"{self.position}, line {self.line(token)}"

    def error(self, token: Token, message: str) -> InputError:
        return InputError(f"{self.place(token)}: {message}\n{excerpt(self.text, token.offset)}")

    def ambiguous(self, token: Token, first: str, second: str, fix: str = "Write the one that you mean.") -> InputError:
        return self.error(token, f"this is ambiguous: it could mean {first:.200} or {second:.200}. {fix}")


_SYMBOLS = {
    **{each: each for each in "+-*/^=<>()[]{}|&√⌊⌋⌈⌉∈"},
    **{"**": "^", ":=": "=", "==": "=", "×": "*", "<=": "<=", ">=": ">=", "!=": "!=", "≈": "="},
    **{"≤": "<=", "≥": ">=", "≠": "!=", "∧": "and", "∨": "or", "¬": "not", "\\{": "{", "\\}": "}"},
}
_COMMANDS = {
    **dict.fromkeys(["cdot", "times", "ast"], "*"),
    **dict.fromkeys(["frac", "dfrac", "tfrac", "cfrac"], "frac"),
    **dict.fromkeys(["le", "leq", "leqslant"], "<="),
    **dict.fromkeys(["ge", "geq", "geqslant"], ">="),
    **dict.fromkeys(["equiv", "coloneqq", "triangleq", "approx"], "="),
    **{"div": "/", "ne": "!=", "neq": "!=", "lt": "<", "gt": ">", "in": "∈", "sqrt": "√"},
    **{"land": "and", "wedge": "and", "lor": "or", "vee": "or", "lnot": "not", "neg": "not"},
    **{"lfloor": "⌊", "rfloor": "⌋", "lceil": "⌈", "rceil": "⌉", "lvert": "(|", "rvert": "|)", "vert": "|"},
    **{"lbrace": "{", "rbrace": "}", "lbrack": "[", "rbrack": "]"},
}
_NAMED = {
    **{name: name for name in greek.LETTERS},
    **{f"var{name}": name for name in ("epsilon", "theta", "rho", "sigma", "phi", "kappa", "pi")},
    **{"ell": "l", "partial": "d"},
}
_FUNCTIONS = "exp|ln|log|(?:arc)?(?:sin|cos|tan)|sinh|cosh|tanh|min|max"
_UNREAD = {
    ("int", "∫"): "an integral cannot be computed. Make it a state, with the integrand as its rate.",
    ("sum", "prod", "∑", "∏"): "a sum or product over an index is not read. Write its terms out.",
    ("nabla", "∇"): "a derivative in space cannot be computed. Give the equations of one well-mixed place.",
    ("pm", "mp", "±", "∓"): "this stands for two values. Choose one.",
    ("%",): "a percentage is ambiguous here. Write a plain number, such as 0.4 for 40%.",
    ("·",): "this is ambiguous: it could mean a decimal point or a product. Write . or *.",
    ("infty", "∞"): "infinity cannot be computed with. Write a finite number.",
    ("_",): "this subscript belongs to no name. Write it straight after one, as in k_1.",
    ("'",): "this prime belongs to no name. Write it straight after a state, as in x'.",
}
_BRACED = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*+\})*+\})*+\}"
_FONTS = "mathrm|mathit|mathbf|mathsf|mathcal|mathbb|boldsymbol|bm|text|textrm|textit|textbf|mbox|operatorname"
_FONT = re.compile(rf"\\({_FONTS})\s*+\{{([^{{}}]*+)\}}|\{{\\(rm|it|bf)(?![a-zA-Z])([^{{}}]*+)\}}")
_ACCENT = re.compile(rf"\\(d?dot|bar|overline|(?:wide)?(?:hat|tilde))(?![a-zA-Z])\s*+({_BRACED}|\\[a-zA-Z]++|[^\W\d_])")
_SKIPPED = re.compile(
    r"[^\S\n]++|~|\\[,;:! >]|```\w*|\\(?:tag\*?|label|hspace\*?|vspace\*?)\s*+\{[^{}]*+\}|\\(?:left|right)\s*+\."
    r"|\\left\s*+\\(?:\{|lbrace)(?=\s*+\\begin)|\\(?:displaystyle|textstyle|nonumber|notag|allowdisplaybreaks|n)(?![a-zA-Z])"
    r"|\\(?:left|right|[bB]igg?[lr]?)(?![a-zA-Z|])"
)
_BREAK = re.compile(
    r"\n|\\\\(?:\[[\d.]++\w\w\])?|\\begin\{(?:array|alignat\*?|alignedat)\}\s*+\{[^{}]*+\}|\\begin\{[\w*]++\}"
    r"|\\end\{[\w*]++\}(?:\s*+\\right\s*+\\\})?|\$\$?|\\[\[\]()]|\\q?quad(?![a-zA-Z])|[,;]|:(?!=)|\.(?![.\d])"
)
_COUNT = re.compile(
    r"([a-z])(?:_\{?(\d++)\}?)?\s*+=\s*+([01])(?:\s*+,\s*+\d){1,4}\s*+,?\s*+(?:\\[lc]?dots|\.\.\.)", re.ASCII
)
_NUMBER = re.compile(r"(?:[0-9]++(?:\.[0-9]++|\.(?=[eE][-+]?\d|[*/)]))?|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")
_SYMBOL = re.compile("|".join(map(re.escape, sorted(_SYMBOLS, key=len, reverse=True))))
_COMMAND = re.compile(r"\\([a-zA-Z]++|.?)")
_LATIN = r"[^\W\d_\u0370-\u03ff\u2070-\u209f\u1d2c-\u1d6a\u02b0-\u02ff\u2c7c²³¹]"
_RUN = re.compile(rf"(?:{_LATIN}(?![\u0300-\u036f])|[0-9]|_(?={_LATIN}|[0-9]))*+")
_COEFFICIENT = re.compile(r"[a-zA-Z]\w{0,3}'|d\w{1,20}/d")  # after a Greek letter, as in εx' and τdv/dt
_SUBSCRIPT = re.compile(
    rf"\s*+_\s*+({_BRACED}|\\(?:{_FONTS})\s*+\{{[^{{}}]*+\}}|\\[a-zA-Z]++|[\u0370-\u03ff∞]|[-+][0-9]*+|(?<=\s)\w)"
)
_STAR = re.compile(r"\^(?:\*|\\ast|\\star|\{\s*+(?:\*|\\ast|\\star)\s*+\})")
_PRIME = re.compile(r"'|\^\s*+(?:\\prime|\{\s*+(?:\\prime|')\s*+\})")
_SCRIPT = rf"(?:{_BRACED}|\\[a-zA-Z]++|[\w*])"
_SUPER_FIRST = re.compile(rf"(\^{_SCRIPT})(_{_SCRIPT})")  # x^2_1 is x_1^2
_NUMBERING = re.compile(r"(?m)^[ \t]*+(?:\([1-9][0-9.]{0,4}[a-z]?\)|[1-9][0-9]?[.)])(?=[ \t]++[^-+*/=\n][^=\n]{0,40}=)")
_TABLE_ROW = re.compile(
    r"(?m)^([ ]*+[^\W\d][\w{}]{0,30}+(?:\(0\))?[ ]*+)[:\t](?=[ \t]*+-?[0-9.]++(?:[eE][-+]?[0-9]++)?[ \t,;]*+$)"
)


def tokens_of(page: Page) -> list[Token]:
    lexer = _Lexer(page)
    # Each rewriting keeps the length, so every token keeps its place.
    text = _SUPER_FIRST.sub(r"\2\1", page.text)
    text = _TABLE_ROW.sub(r"\1=", _NUMBERING.sub(lambda found: " " * len(found[0]), text))
    lexer.read(text, 0)
    return lexer.tokens


def spelled(name: str) -> str:
    """The word that a name gives when it is pasted, or else the name as it is."""
    try:
        found = tokens_of(Page(name, "", False))
    except InputError:
        return name
    return found[0].text if len(found) == 1 and found[0].kind == "word" and not found[0].primes else name


class _Lexer:
    def __init__(self, page: Page) -> None:
        self.page, self.gap = page, ""
        self.tokens: list[Token] = []

    def add(self, kind: Kind, text: str, offset: int) -> None:
        self.tokens.append(Token(kind, text, offset, self.gap))
        self.gap = " " * (kind == "break")

    def read(self, text: str, base: int) -> None:
        """Add the tokens of a text that begins at `base` on the page."""
        index = 0
        while index < len(text):
            index = self._next(text, index, base)

    def _next(self, text: str, index: int, base: int) -> int:
        offset, character = base + index, text[index]
        follows_number = bool(self.tokens) and self.tokens[-1].kind == "number"
        if character == "#" or (character == "%" and not (follows_number and not (self.page.is_tex and self.gap))):
            return len(text) if (end := text.find("\n", index)) < 0 else end
        if found := _SKIPPED.match(text, index):
            self.gap = self.gap or " "
        elif found := _BREAK.match(text, index):
            self.add("break", found[0], offset)
        elif found := _COUNT.match(text, index):
            self.add("count", f"{found[1]}{found[2] or ''} {found[3]}", offset)
        elif found := _NUMBER.match(text, index):
            self.add("number", found[0], offset)
        elif after := self._word(text, index, base):
            return after
        elif found := _FONT.match(text, index):
            self.gap = " "
            self.read(found[2] or found[4] or "", base + found.start(2 if found[1] else 4))
            self.gap = " "
        elif found := _SYMBOL.match(text, index):
            self.add("symbol", _SYMBOLS[found[0]], offset)
        elif is_script(character, "super"):
            return self._superscript(text, index, base)
        else:
            return self._command(text, index, base)
        return found.end()

    def _superscript(self, text: str, index: int, base: int) -> int:
        end = _script_end(text, index, "super")
        self.add("symbol", "^", base + index)
        self.add("symbol", "{", base + index)
        self.read(unscripted(text[index:end]), base + index)
        self.add("symbol", "}", base + end - 1)
        return end

    def _command(self, text: str, index: int, base: int) -> int:
        found = _COMMAND.match(text, index)
        name, offset = found[1] if found else text[index], base + index
        if found and re.fullmatch("left|right|[bB]igg?[lr]?", name) and text[found.end() :][:1] == "|":
            self.add("symbol", {"left": "(|", "right": "|)"}.get(name, "|"), offset)
            return found.end() + 1
        if found and name in _COMMANDS:
            self.add("symbol", _COMMANDS[name], offset)
            if _COMMANDS[name] == "frac" and re.fullmatch("[0-9]{2}", digits := text[found.end() :][:2]):
                self.read(f"{{{digits[0]}}}{{{digits[1]}}}", offset)
                return found.end() + 2
            return found.end()
        written = (
            f"\\{name:.30}" if found else f'"{name}"' if name.isprintable() else f"the character U+{ord(name):04X}"
        )
        message = next((cause for names, cause in _UNREAD.items() if name in names), None)
        raise self.page.error(
            Token("symbol", name, offset),
            message or f"{written} is not read. Rewrite it, and paste only equations and values.",
        )

    def _word(self, text: str, index: int, base: int) -> int | None:
        """Add the word that begins here, if one does, and return its end."""
        start = self._stem(text, index, base)
        if start is None:
            return None
        word, end = start
        while more := self._with_mark(word, text, end, base):
            word, end = more
            if len(word.text) > MAX_WORD:
                break
        if len(word.text) > MAX_WORD:
            raise self.page.error(
                word, f"this word has over {MAX_WORD} letters. Put signs or spaces between its names."
            )
        self.tokens.append(replace(word, offset=base + index, gap=self.gap))
        self.gap = ""
        return end

    def _stem(self, text: str, index: int, base: int) -> tuple[Token, int] | None:
        offset, character = base + index, text[index]
        if found := _ACCENT.match(text, index):
            word = self._one_word(found[2], offset)
            kind = found[1].removeprefix("wide").replace("overline", "bar")
            marked = replace(word, primes=len(kind) - 2) if "dot" in kind else _joined(word, f"_{kind}")
            return marked, found.end()
        if found := _FONT.match(text, index):
            content = (found[2] or found[4] or "").strip().replace("\\_", "_")
            content = _NAMED.get(content[1:], "") if content.startswith("\\") else content
            if not content.isidentifier():
                return None
            is_upright = not (found[1] or found[3]).endswith(("it", "bf", "cal", "bb", "symbol", "bm"))
            return Token("word", content, offset, is_upright=is_upright), found.end()
        if found := re.compile(r"\{(\\?[a-zA-Z]++)\}(?=_)").match(text, index):
            return self._one_word(found[1], offset), found.end()
        if (found := _COMMAND.match(text, index)) and re.fullmatch(_FUNCTIONS, found[1]):
            has_base = re.compile(r"_(\d)").match(text, found.end())
            return Token("word", found[1] + (has_base[1] if has_base else ""), offset, is_upright=True), (
                has_base or found
            ).end()
        if found and found[1] in _NAMED:
            return _with_run(_NAMED[found[1]], text, found.end(), offset)
        if character in greek.NAMES or character == "∂":
            name = greek.NAMES.get(character, "d")
            is_coefficient = _COEFFICIENT.match(text, index + 1)
            return (
                (Token("word", name, offset), index + 1) if is_coefficient else _with_run(name, text, index + 1, offset)
            )
        if character.isalpha() and not (is_script(character, "sub") or is_script(character, "super")):
            return _with_run(character, text, index + 1, offset)
        return None

    def _with_mark(self, word: Token, text: str, end: int, base: int) -> tuple[Token, int] | None:
        """The word with the subscript, accent or prime that follows it, if there is one."""
        character = text[end : end + 1]
        if found := _SUBSCRIPT.match(text, end):
            return _joined(word, self._subscript(found[1], base + end)), found.end()
        if word.primes and (found := re.compile(r"_?([0-9]++)|_([a-zA-Z])").match(text, end)):
            return _joined(word, found[1] or f"_{found[2]}"), found.end()
        if found := re.compile(r"(?<=\})_(\w)").match(text, end):
            return _joined(word, self._subscript(found[1], base + end)), found.end()
        if character and is_script(character, "sub"):
            last = _script_end(text, end, "sub")
            return _joined(word, self._subscript(unscripted(text[end:last]), base + end)), last
        if found := _STAR.match(text, end):
            return _joined(word, "_star"), found.end()
        if found := _PRIME.match(text, end):
            return replace(word, primes=word.primes + 1), found.end()
        if character in (DOT, TWO_DOTS):
            return replace(word, primes=word.primes + 1 + (character == TWO_DOTS)), end + 1
        return (_joined(word, f"_{ACCENTS[character]}"), end + 1) if character in ACCENTS else None

    def _inner(self, text: str, offset: int) -> list[Token]:
        lexer = _Lexer(self.page)
        lexer.read(text, offset)
        return [each for each in lexer.tokens if each.text not in ("{", "}")]

    def _one_word(self, text: str, offset: int) -> Token:
        match self._inner(text, offset):
            case [Token(kind="word") as word]:
                return replace(word, cuts=())
        raise self.page.error(Token("word", "", offset), "a dot or an accent can stand only on one name. Rewrite this.")

    def _subscript(self, text: str, offset: int) -> str:
        """What a subscript adds to a name: its digits, or _ and its letters. That of a generation keeps its +1."""
        text = re.sub(r"∞|\\infty", "inf", text)
        written = "".join("_" if each.text == "," else each.text for each in self._inner(text, offset))
        written = re.sub("^[-+]", lambda sign: "minus" if sign[0] == "-" else "plus", written)
        if not re.fullmatch(r"\w+(?:[-+][0-9]{1,3})?", written):
            raise self.page.error(Token("word", "", offset), "this subscript is not read. Use letters and digits.")
        return written if written[0].isdigit() else f"_{written}"


def _with_run(stem: str, text: str, index: int, offset: int) -> tuple[Token, int]:
    """A first letter with the letters, digits and plain subscripts that follow it."""
    found = _RUN.match(text, index)
    assert found
    word = re.sub(r"(?<=[^\W\d_])_(?=[0-9])", "", stem + found[0])
    cuts = (cut for cut in range(len(stem), min(len(word), MAX_WORD)) if word[cut].isalpha() and word[cut - 1] != "_")
    return Token("word", word, offset, cuts=tuple(cuts)), found.end()


def _joined(word: Token, ending: str) -> Token:
    return replace(word, text=word.text + "_" * (word.text[-1].isdigit() and ending[0].isdigit()) + ending)


def _script_end(text: str, index: int, kind: str) -> int:
    while index < len(text) and is_script(text[index], kind):
        index += 1
    return index
