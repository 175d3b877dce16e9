"""Laying a model out as a paper would print it. LaTeX and MathML are both made from these boxes."""

import re
from collections.abc import Iterator, Mapping
from copy import copy
from fractions import Fraction
from typing import Any, NamedTuple

from kernels.models import greek
from kernels.models.expression import CONDITIONS, NOW, ONE, ZERO, Apply, Delayed, Expression, Name, Number, walk
from kernels.models.model import MAP, EquationModel
from kernels.models.parser import ATOM, PRODUCT, SIGN, SUM
from kernels.models.written import PI, WrittenPulse, as_written

_NAME = re.compile(rf"({'|'.join(sorted(greek.LETTERS, key=len, reverse=True))}|[^\W\d_])_?([0-9]*)(?:_(\w+))?")
_FENCES = {"abs": "||", "floor": "⌊⌋", "ceil": "⌈⌉"}
_FUNCTIONS = {"log": "ln", "sign": "sgn", "asin": "arcsin", "acos": "arccos", "atan": "arctan"}
_SIGNS = {"-": "−", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠", "and": "∧", "or": "∨"}
_TAGS = {
    **{"name": "mi", "function": "mi", "number": "mn", "sign": "mo", "row": "mrow"},
    **{"fraction": "mfrac", "power": "msup", "subscript": "msub", "root": "msqrt"},
}


class Box(NamedTuple):
    """A piece of a formula. `kind` is one of

    name, number, sign, function, words     which show `text`
    row, fraction, power, subscript, root   which arrange their `parts`
    fence                                   which puts the two brackets of `text` around its part
    cases                                   whose parts are a value, its condition, the next value, and so on
    """

    kind: str
    text: str = ""
    parts: tuple["Box", ...] = ()


class Line(NamedTuple):
    left: Box
    right: Box


def row(*parts: Box) -> Box:
    return Box("row", "", parts)


def sign(text: str) -> Box:
    return Box("sign", _SIGNS.get(text, text))


def fenced(inside: Box, brackets: str = "()") -> Box:
    return Box("fence", brackets, (inside,))


def name_box(name: str) -> Box:
    """beta1 as β₁ and K_max as K with a subscript. A longer name stays a word."""
    if not (found := _NAME.fullmatch(name)) or name.endswith("_"):
        return Box("name", name)
    stem, indices = Box("name", greek.LETTERS.get(found[1], found[1])), list(filter(None, found.groups()[1:]))
    boxes = [Box("number" if each.isdigit() else "name", greek.LETTERS.get(each, each)) for each in indices]
    return Box("subscript", "", (stem, _listed(boxes))) if indices else stem


def number_box(value: float) -> Box:
    digits, _, exponent = repr(abs(float(value))).partition("e")
    ratio = Fraction(abs(value)).limit_denominator(100)
    box = Box("number", digits.removesuffix(".0"))
    if len(digits) > 12 and float(ratio) == abs(value) and ratio.denominator > 1:
        box = Box("fraction", "", (Box("number", str(ratio.numerator)), Box("number", str(ratio.denominator))))
    elif exponent:
        box = row(box, sign("×"), Box("power", "", (Box("number", "10"), number_box(int(exponent)))))
    return row(sign("-"), box) if value < 0 else box


def _listed(boxes: list[Box]) -> Box:
    return row(*[part for each in boxes for part in (sign(","), each)][1:])


class Typesetter:
    """`names` gives a box to any name that is not to be shown as `name_box` shows it."""

    def __init__(self, model: EquationModel, names: Mapping[str, Box] | None = None) -> None:
        self.model, self.written = model, as_written(model)
        self.names = {name: name_box(name) for name in (*model.states, *model.parameters, *model.terms)} | dict(
            names or {}
        )
        shown = set(self.names.values())
        self._free = (each for each in map(name_box, _letters()) if each not in shown)
        time = next((each for each in map(name_box, "tTsuvwxyzABCDEFGH") if each not in shown), name_box("t"))
        self.names |= {NOW.name: time, PI.name: name_box("pi")}

    def equations(self) -> Iterator[Line]:
        """The equations, then the terms, then the pulses."""
        written, d, time = self.written, Box("name", "d"), self.names[NOW.name]
        for state, rate in written.equations.items():
            following = row(self.names[state], fenced(row(time, sign("+"), number_box(1))))
            derivative = Box("fraction", "", (row(d, self.names[state]), row(d, time)))
            yield Line(following if self.model.kind == MAP else derivative, self.box(rate))
        yield from (Line(self.names[name], self.box(tree)) for name, tree in written.terms.items())
        for pulse in written.pulses:
            yield from self._pulse(pulse)

    def values(self) -> Iterator[Line]:
        """The parameters, and then the starts."""
        model, starts = self.model, {name: row(self.names[name], fenced(number_box(0))) for name in self.model.states}
        at_start = copy(self)
        at_start.names = self.names | starts | {NOW.name: fenced(number_box(0))}
        for name, value in {**model.parameters, **model.initial}.items():
            formula = self.written.assignments.get(name)
            yield Line(at_start.names[name], at_start.box(formula) if formula else number_box(value))

    def _pulse(self, pulse: WrittenPulse) -> Iterator[Line]:
        time, gap = self.names[NOW.name], Box("sign", ", ")
        if pulse.every is None:
            times = [self.box(pulse.at)]
        else:
            index, is_late = next(self._free), pulse.at == pulse.every
            steps = [index, *[sign("·")] * _begins_with_digit(pulse.every), self._operand(pulse.every, PRODUCT)]
            counts = [number_box(is_late + each) for each in range(2)]
            times = steps if is_late or pulse.at == ZERO else [self.box(pulse.at), sign("+"), *steps]
            times = [*times, gap, index, sign("="), _listed([*counts, sign("…")])]
        after = fenced(Box("power", "", (time, sign("+"))))
        for count, (state, value) in enumerate(pulse.jumps.items(), 1):
            when = [gap, time, sign("="), *times] if count == len(pulse.jumps) else []
            yield Line(row(self.names[state], after), row(self._operand(value, SUM), *when))

    def box(self, tree: Expression) -> Box:
        match tree:
            case Number(value):
                return number_box(value)
            case Name(name):
                return self.names[name]
            case Delayed(state, lag):
                return row(self.names[state], fenced(row(self.names[NOW.name], sign("-"), self._operand(lag, PRODUCT))))
        assert isinstance(tree, Apply)
        match tree.operation, tree.arguments:
            case "+" | "-", (left, right):
                return row(self._operand(left, SUM), sign(tree.operation), self._after_a_sign(right))
            case "neg", (inside,):
                return row(sign("-"), self._after_a_sign(inside))
            case "*", (left, right):
                return self._product(left, right)
            case "/", parts:
                return Box("fraction", "", tuple(map(self.box, parts)))
            case "^", (base, exponent):
                is_plain = _level(base) == ATOM and not (isinstance(base, Apply) and base.operation in ("/", "^"))
                is_plain &= not isinstance(base, Delayed) and self.box(base).kind != "fraction"
                return Box("power", "", (self.box(base) if is_plain else fenced(self.box(base)), self.box(exponent)))
            case "sqrt", (inside,):
                return Box("root", "", (self.box(inside),))
            case name, (inside,) if name in _FENCES:
                return fenced(self.box(inside), _FENCES[name])
            case name, _ if name == "where" or name in CONDITIONS:
                return Box(
                    "cases", "", tuple(self._cases(tree if name == "where" else Apply("where", (tree, ONE, ZERO))))
                )
        function = Box("function", _FUNCTIONS.get(tree.operation, tree.operation))
        return row(function, fenced(_listed(list(map(self.box, tree.arguments)))))

    def _operand(self, tree: Expression, loosest: int) -> Box:
        return self.box(tree) if _level(tree) >= loosest else fenced(self.box(tree))

    def _after_a_sign(self, tree: Expression) -> Box:
        return fenced(self.box(tree)) if _level(_first_factor(tree)) == SIGN else self._operand(tree, PRODUCT)

    def _product(self, left: Expression, right: Expression) -> Box:
        """A dot stands before a number, beside a word, and before a bracket that could be read as an argument."""
        second = self._operand(right, ATOM)
        opens = second.kind == "fence" or (second.kind == "power" and second.parts[0].kind == "fence")
        has_dot = (not opens and _begins_with_digit(right)) or (opens and NOW in walk(right))
        has_dot |= isinstance(left, Number) and second.kind == "fraction"
        first = self._operand(left, PRODUCT)
        has_dot |= _is_word(first, -1) or _is_word(second, 0)
        return row(first, *[sign("·")] * has_dot, second)

    def _cases(self, tree: Expression) -> Iterator[Box]:
        while isinstance(tree, Apply) and tree.operation == "where":
            condition, value, tree = tree.arguments
            yield from (self._operand(value, SUM), row(Box("words", "if "), self._condition(condition)))
        yield from (self._operand(tree, SUM), Box("words", "otherwise"))

    def _condition(self, tree: Expression, within: str = "") -> Box:
        if not (isinstance(tree, Apply) and tree.operation in CONDITIONS):
            tree = Apply("!=", (tree, ZERO))
        operation = tree.operation
        if operation == "not":
            return row(sign("¬"), fenced(self._condition(tree.arguments[0])))
        if operation not in ("and", "or"):
            return row(self._operand(tree.arguments[0], SUM), sign(operation), self._operand(tree.arguments[1], SUM))
        box = row(
            self._condition(tree.arguments[0], operation),
            sign(operation),
            self._condition(tree.arguments[1], operation),
        )
        return box if within in ("", operation) else fenced(box)


def _is_word(box: Box, end: int) -> bool:
    """Whether the box has a name of several letters at this end."""
    while box.kind == "row" or (box.kind == "power" and end == 0):
        box = box.parts[end]
    return box.kind == "name" and len(box.text) > 1


def _letters() -> Iterator[str]:
    yield from "nkj"
    yield from (f"n{count}" for count in range(1, 100_000))


def _level(tree: Expression) -> int:
    """How tightly it binds. Cases always take brackets, and a fraction never does."""
    if isinstance(tree, Number):
        return SIGN if tree.value < 0 else PRODUCT if "e" in repr(tree.value) else ATOM
    operation = tree.operation if isinstance(tree, Apply) else ""
    if operation == "where" or operation in CONDITIONS:
        return SUM - 1
    return {"+": SUM, "-": SUM, "*": PRODUCT, "neg": SIGN}.get(operation, ATOM)


def _first_factor(tree: Expression) -> Expression:
    while isinstance(tree, Apply) and tree.operation == "*":
        tree = tree.arguments[0]
    return tree


def _begins_with_digit(tree: Expression) -> bool:
    while isinstance(tree, Apply) and tree.operation in ("*", "^", "neg"):
        if tree.operation == "neg":
            return True  # a sign would otherwise be read as a subtraction
        tree = tree.arguments[0]
    return isinstance(tree, Number)


def mathml(box: Box) -> list[Any]:
    """A box as presentation MathML, in nested lists: an element's tag, and then its text or its children."""
    parts = list(map(mathml, box.parts))
    match box.kind:
        case "fence":
            return ["mrow", ["mo", box.text[0]], *parts, ["mo", box.text[1]]]
        case "cases":
            rows = (
                ["mtr", ["mtd", value], ["mtd", condition]]
                for value, condition in zip(parts[::2], parts[1::2], strict=True)
            )
            return ["mrow", ["mo", "{"], ["mtable", *rows]]
        case "words":
            return ["mtext", box.text.replace(" ", "\u00a0")]
        case "sign" if box.text == ", ":
            return ["mtext", ",\u2003"]
    return [_TAGS[box.kind], *parts] if parts else [_TAGS[box.kind], box.text]
