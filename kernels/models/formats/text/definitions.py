"""Reading the left side of each statement, which tells what the model's names are."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from kernels.models.formats.text.lexer import Page, Token
from kernels.models.formats.text.statements import CONDITIONAL, Statement, flat, is_english, split

Kind = Literal["rate", "generation", "start", "value", "function", "jump"]

_NAME = r"(?P<name>[^\W\d]\w*)"
_OF_TIME = r"(?:\((?P<argument>\w+)\))?"
_STATE = rf"[\[(]?{_NAME}[\])]?{_OF_TIME}"
_TIME = r"d(?P<time>[^\W\d_]|tau|theta|xi)"
# A | stands for any braces, and ~ for a broken line.
_DERIVATIVES = [
    re.compile(each)
    for each in (
        rf"frac\|d\|?{_STATE}\|{_TIME}",
        rf"frac\|d\|{_TIME}\|{_STATE}",
        rf"d{_STATE}[/~]{_TIME}",
        rf"\(?d/d(?P<time>[tT]|tau)\)?{_STATE}",
        rf"\[?{_NAME}\]?'{_OF_TIME}",
    )
]
_OTHERS: dict[Kind, re.Pattern[str]] = {
    "generation": re.compile(rf"{_NAME}(?:_|\()(?P<time>[a-zA-Z])\+1\)?"),
    "start": re.compile(rf"\[?{_NAME}\]?\((?:0|t0|0\.0)\)"),
    "jump": re.compile(rf"{_NAME}\((?P<time>\w+)\^\|?\+\|?\)"),
    "function": re.compile(rf"{_NAME}\((?P<arguments>[^\W\d]\w*(?:,[^\W\d]\w*)*)\)"),
    "value": re.compile(rf"\[?{_NAME}\]?"),
}
_HIGHER_ORDER = re.compile(r"\w''|d\^\|?[2-9]\|?\w+[|/]d\w+\^")
MAX_LEFT = 60  # tokens


@dataclass(frozen=True)
class Definition:
    kind: Kind
    name: str
    token: Token  # where it begins
    sides: tuple[list[Token], ...] = ()  # its right side. An equation may have several, as in x' = ax = f(x)
    time: str = ""
    factor: tuple[Token, ...] = ()  # before a derivative, as in ε dx/dt
    arguments: tuple[str, ...] = ()


def with_primed_constants(tokens: list[Token]) -> list[Token]:
    """In k' = 2 the prime is part of a name, k_prime, if a formula uses k' and k has no start."""
    primed = [(index, each) for index, each in enumerate(tokens) if each.primes]
    uses = Counter(flat([each]) for _, each in primed)
    started = {
        each.text
        for index, each in enumerate(tokens)
        if each.kind == "word" and flat(tokens[index + 1 : index + 4]) == "(0)"
    }
    constants = {
        flat([each])
        for index, each in primed
        if [one.text[0] if one.kind != "number" else "1" for one in tokens[index + 1 : index + 3]] == ["=", "1"]
        and all(one.kind == "break" for one in tokens[index + 3 : index + 4])
        and each.text not in started
    }
    constants = {name for name in constants if uses[name] > 1}
    return [
        replace(each, text=each.text + "_prime" * each.primes, primes=0)
        if each.primes and flat([each]) in constants
        else each
        for each in tokens
    ]


def definitions_of(statement: Statement, page: Page) -> Iterator[Definition]:
    """Those in a statement whose first relation is an equals sign."""
    parts, relations = statement.parts, statement.relations
    for index, part in enumerate(parts):
        if not part:
            side = "after" if index else "before"
            raise page.error(relations[max(index - 1, 0)], f"nothing stands {side} this sign. Complete the statement.")
    first = _left_side(_without_prose(parts[0]), page)
    if first and first.kind in ("rate", "generation"):
        if other := next((each for each in relations if each.text != "="), None):
            raise page.error(other, "an equation cannot hold an inequality. Remove it, or put a condition in cases.")
        yield replace(first, sides=tuple(parts[1:]))
        return
    if relations[-1].text in (">", ">=") and flat(parts[-1]) == "0":
        parts, relations = parts[:-1], relations[:-1]
    if other := next((each for each in relations if each.text != "="), None):
        raise page.error(other, "a value cannot hold an inequality. Give one number.")
    lefts = [_without_prose(parts[0])]
    for part in parts[1:-1]:
        if cut := _next_value(part):
            yield from _values(lefts, part[:cut], page)
            lefts = []
        lefts.append(part[cut:])
    yield from _values(lefts, parts[-1], page)


def check_remark(statement: Statement, varying: set[str], time: str, page: Page) -> None:
    """An inequality such as 0 < m < 1 or x(0) ≥ 0 changes nothing. Refuse one that could be a condition."""
    names = {each.text for each in statement.tokens if each.kind == "word"}
    sides = list(map(flat, statement.parts))
    if re.match(rf"{time}!=", flat(statement.tokens)) or sides in ([time, "0"], [time, "t0"]):
        return
    is_conditional = any(each.text.lower() in CONDITIONAL for each in statement.before)
    is_history = flat(statement.tokens).endswith(("<=0", "<0", ",0]", ",0)")) and names & varying <= {time}
    is_sign = sides[1:] == ["0"] and statement.relations[0].text in (">", ">=")
    if not is_history and (is_conditional or (names & varying and not is_sign)):
        raise page.error(
            statement.tokens[0],
            "this may be a condition on an equation, and cannot be left out. Remove it, or write the choice inside "
            "the equation, as where(x > 1, a, b) or with \\begin{cases}.",
        )


def _next_value(part: list[Token]) -> int:
    """Where the next name begins in the middle of r = 0.5 K = 2, or else 0."""
    first = next((index for index, each in enumerate(part) if each.kind == "word"), 0)
    return first if first and part[first].gap and part[first - 1].text not in "+-*/^(" else 0


def _without_prose(tokens: list[Token]) -> list[Token]:
    """The left side of "the growth rate r = 0.5"."""
    spaced = (index for index in range(1, len(tokens)) if tokens[index].gap and tokens[index].kind != "symbol")
    return tokens[max((index for index in spaced if _is_label(tokens[index - 1])), default=0) :]


def _is_label(token: Token) -> bool:
    return is_english(token) and len(token.text) > 3


def _values(lefts: list[list[Token]], right: list[Token], page: Page) -> Iterator[Definition]:
    for left in lefts:
        names, values = _listed(left), _listed(right)
        for name, value in zip(names, values, strict=True) if len(names) == len(values) > 1 else [(left, right)]:
            found = _left_side(name, page) if name and value else None
            if found is None or found.kind in ("rate", "generation"):
                raise page.error(
                    (name or left)[0],
                    "this left side is not understood. Write a derivative such as dx/dt, a name, or a start such as "
                    "x(0), with each statement on its own line.",
                )
            yield replace(found, sides=(value,))


def _listed(tokens: list[Token]) -> list[list[Token]]:
    """The entries of (a, b, c)."""
    return split(tokens[1:-1], [","]) if tokens[0].text == "(" and tokens[-1].text == ")" else [tokens]


def _pattern_text(tokens: list[Token]) -> str:
    texts = ("|" if each.text in "{}" else "~" * (each.gap == "\n") + flat([each]) for each in tokens)
    return re.sub(r"\|[|~]+", "|", "".join(texts)).strip("|~")


def _left_side(tokens: list[Token], page: Page) -> Definition | None:
    if len(tokens) > MAX_LEFT:
        return None
    whole = _pattern_text(tokens)
    if _HIGHER_ORDER.search(whole):
        fix = "Write it as two equations, such as x' = v and v' = -x."
        raise page.error(tokens[0], f"a second derivative is not read. {fix}")
    if re.fullmatch(r"d\w+ d[tT]", " ".join(each.text for each in tokens)) and tokens[-1].gap != "\n":
        fix = "Write dx/dt, and put back the / and the brackets of each fraction on the right side."
        raise page.error(tokens[0], f"this derivative has lost its fraction bar, as others here may have. {fix}")
    # The shortest ending that is a derivative leaves any factor before it, even one such as delta that begins with d.
    for start in reversed(range(len(tokens))):
        text = _pattern_text(tokens[start:])
        found = next(filter(None, (each.fullmatch(text) for each in _DERIVATIVES)), None)
        if (
            found
            and _is_factor(factor := _without_braces(tokens[:start]))
            and _is_one_name(tokens[start:], found["name"])
        ):
            time = found.groupdict().get("time") or found["argument"] or ""
            return Definition("rate", found["name"], tokens[0], time=time, factor=tuple(factor))
    for kind, pattern in _OTHERS.items():
        if (found := pattern.fullmatch(whole)) and (_is_one_name(tokens, found["name"]) or whole.startswith("Delta")):
            details = found.groupdict("")
            arguments = tuple(filter(None, details.get("arguments", "").split(",")))
            return Definition(kind, found["name"], tokens[0], time=details.get("time", ""), arguments=arguments)
    return None


def _is_one_name(tokens: list[Token], name: str) -> bool:
    """Whether the name is in a single word, and was not run together from several, as in "a b = 1"."""
    return any(name in each.text for each in tokens if each.kind == "word")


def _without_braces(tokens: list[Token]) -> list[Token]:
    while tokens and tokens[-1].text in ("{", "*"):
        tokens = tokens[:-1]
    return tokens


def _is_factor(tokens: list[Token]) -> bool:
    """Whether what stands before a derivative multiplies it, and is not added to it or a part of it."""
    is_open = bool(tokens) and tokens[-1].text in ("+", "-", "/", "^", "frac", "(", "[")
    return not is_open and len(split(tokens[1:], ["+", "-"])) == 1 and flat(tokens[-2:]) != "d/"
