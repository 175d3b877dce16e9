"""Splitting a word such as aNP into the names that the text declares."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from kernels.errors import InputError
from kernels.models import greek
from kernels.models.expression import FUNCTIONS
from kernels.models.formats.text.lexer import Page, Token
from kernels.models.limits import MAX_NAME_LENGTH

# The functions by the names that papers give them. log2 is worked out by the parser.
FUNCTION_NAMES = {
    **{name: name for name in (*FUNCTIONS, "log2")},
    **{f"arc{name[1:]}": name for name in FUNCTIONS if re.fullmatch("a(sin|cos|tan)h?", name)},
    **{"ln": "log", "log_e": "log", "sgn": "sign", "Exp": "exp"},
}
_GREEK = "|".join(sorted(greek.LETTERS, key=len, reverse=True))
_LONG_GREEK = re.compile("|".join(name for name in _GREEK.split("|") if len(name) > 2))
_LIKELY_NAME = re.compile(rf"(?:{_GREEK}|.)[0-9]*(?:_(?:[a-z0-9]+|.)(?:[-+]\d+)?)*")
_FUNCTION_AT_END = re.compile(r"(?:exp|log|sqrt|sinh?|cosh?|tanh?|min|max|abs)$")


class Vocabulary:
    """The declared names. It collects those that are `missing`, in the order of their use."""

    def __init__(self, page: Page, names: Collection[str], states: Collection[str], time: str, is_map: bool) -> None:
        self.page, self.names, self.states, self.time, self.is_map = page, names, states, time, is_map
        self.missing: dict[str, str] = {}  # with the word that each was found in
        self.doubts: list[InputError] = []  # words that are a name and a product too
        self.has_bare_product = False
        self._has_signs = "*" in page.text and not page.is_tex

    def generation(self, name: str) -> tuple[str, int] | None:
        """The state and its shift in x_n or x_{n-1}."""
        found = re.fullmatch(rf"(\w+)_{self.time}([-+][0-9]+)?", name) if self.is_map else None
        return (found[1], int(found[2] or 0)) if found and found[1] in self.states else None

    def is_readable(self, word: Token) -> bool:
        return bool(self._readings(word, (), ""))

    def check_doubts(self) -> None:
        """A text that gives every product its sign means a declared word as one name."""
        if self.doubts and (self.has_bare_product or not self._has_signs):
            raise self.doubts[0]

    def named(self, tokens: Sequence[Token], local: Collection[str] = ()) -> list[Token]:
        """The tokens with each word as its names and functions. `local` has the arguments of a function."""
        found = []
        for index, token in enumerate(tokens):
            if token.kind != "word":
                found.append(token)
                continue
            before, after = (tokens[each].text if 0 <= each < len(tokens) else "" for each in (index - 1, index + 1))
            is_whole = (before, after) == ("[", "]") and token.text in self.names  # a concentration, as in [ES]
            pieces = [token.text] if is_whole else self._pieces(token, local, after)
            for count, piece in enumerate(pieces):
                is_called = count == len(pieces) - 1 and after == "(" and piece not in self.states and token.is_upright
                is_function = piece in FUNCTION_NAMES and (
                    is_called or (piece not in self.names and piece not in local)
                )
                own = replace(token, kind="function" if is_function else "name", text=piece)
                found.append(replace(own, gap="") if count else own)
        return found

    def _pieces(self, word: Token, local: Collection[str], after: str) -> list[str]:
        if word.primes:
            raise self.page.error(
                word, "a derivative cannot stand on the right side. Put in its own right side instead."
            )
        if word.text in ("if", "for", "when", "otherwise", "else", "and", "or", "not") and not self.is_readable(word):
            return [word.text]
        readings = self._readings(word, local, after)
        if not readings:
            return list(self._guessed(word, local, after))
        if len(readings) == 1 and len(readings[0]) > 1 and word.text in greek.LETTERS:
            readings.append([word.text])
        if len(readings) > 1:
            first, second = ("*".join(each) if each[1:] else f"the one name {each[0]}" for each in readings[:2])
            error = self.page.ambiguous(word, first, second, "Put * or a space between factors, or rename one name.")
            if word.text not in self.names:
                raise error
            self.doubts.append(error)
            return [word.text]
        self.has_bare_product |= len(readings[0]) > 1
        return readings[0]

    def _is_known(self, piece: str, local: Collection[str], after: str | None) -> bool:
        """`after` is the symbol that follows, if the piece ends its word."""
        if piece in self.names or piece in local or piece in (self.time, "pi") or self.generation(piece):
            return True
        return after is not None and (piece in FUNCTION_NAMES or (piece, after) == ("e", "^"))

    def _cuts(self, word: Token, after: str) -> list[int]:
        """Where a name may end. A Greek letter that is spelled out, or a function that is called, is not cut up."""
        text = word.text
        if text in greek.LETTERS and text in self.names:
            return [len(text)]
        spans = [each.span() for each in _LONG_GREEK.finditer(text) if len(each[0]) > 3 or each[0] in self.names]
        spans += [
            each.span() for each in _FUNCTION_AT_END.finditer(text) if after in ("(", "[", "{") or not each.start()
        ]
        return [*(cut for cut in word.cuts if not any(start < cut < end for start, end in spans)), len(text)]

    def _readings(self, word: Token, local: Collection[str], after: str) -> list[list[str]]:
        """Up to two ways to split the word into known names."""
        text, ways = word.text, {0: [list[str]()]}
        for end in self._cuts(word, after):
            last = after if end == len(text) else None
            starts = (start for start in ways if end - start <= MAX_NAME_LENGTH)
            known = [start for start in starts if self._is_known(text[start:end], local, last)]
            if known:
                ways[end] = [[*way, text[start:end]] for start in known[:2] for way in ways[start]][:2]
        return ways.get(len(text), [])

    def _guessed(self, word: Token, local: Collection[str], after: str) -> Iterator[str]:
        """The likeliest names in a word that has an undeclared one. They serve only to say what is missing."""
        text, cuts, start = word.text, self._cuts(word, after), 0
        is_one_name = self._has_signs and not _LONG_GREEK.search(text) and re.search("[a-z]{3}", text)
        while start < len(text):
            ends = [end for end in cuts if end > start]
            known = [end for end in ends if self._is_known(text[start:end], local, after if end == len(text) else None)]
            likely = _LIKELY_NAME.match(text, start)
            assert likely
            end = len(text) if is_one_name else max([*known, next(end for end in ends if end >= likely.end())])
            end = max(known) if known and not is_one_name and "_" in likely[0] else end
            if end not in known:
                self.missing.setdefault(text[start:end], text)
            yield text[start:end]
            start = end
