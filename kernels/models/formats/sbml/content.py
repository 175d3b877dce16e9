"""Expression trees as the content MathML of SBML level 3 version 2."""

import math
from collections.abc import Mapping
from xml.etree.ElementTree import Element

from kernels.models.building import ExpressionError
from kernels.models.expression import CONDITIONS, NOW, ONE, ZERO, Apply, Delayed, Expression, Name, Number
from kernels.models.written import PI

_SYMBOLS = "http://www.sbml.org/sbml/symbols/"
_WAVES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_TAGS = {
    **{"+": "plus", "-": "minus", "neg": "minus", "*": "times", "/": "divide", "^": "power"},
    **{"<": "lt", "<=": "leq", ">": "gt", ">=": "geq", "==": "eq", "!=": "neq"},
    **{each: each for each in ("and", "or", "not", "exp", "abs", "floor", "min", "max", *_WAVES)},
    **{f"a{each}": f"arc{each}" for each in _WAVES},
    **{"log": "ln", "log10": "log", "sqrt": "root", "ceil": "ceiling"},
}


def element(tag: str, *children: Element, text: str | None = None, **attributes: str) -> Element:
    made = Element(tag, attributes)
    made.extend(children)
    made.text = text
    return made


class Content:
    """`ids` has the SBML id of each name."""

    def __init__(self, ids: Mapping[str, str]) -> None:
        self._ids = ids

    def math(self, tree: Expression, *, is_condition: bool = False) -> Element:
        inside = self._condition(tree) if is_condition else self._value(tree)
        return element("math", inside, xmlns="http://www.w3.org/1998/Math/MathML")

    def _value(self, tree: Expression) -> Element:
        match tree:
            case Number(value):
                return _number(value)
            case Name(name):
                return (
                    _symbol("time")
                    if tree == NOW
                    else element("pi")
                    if tree == PI
                    else element("ci", text=self._ids[name])
                )
            case Delayed(state, lag):
                return element("apply", _symbol("delay"), self._value(Name(state)), self._value(lag))
            case Apply("where", (condition, first, second)):
                piece = element("piece", self._value(first), self._condition(condition))
                return element("piecewise", piece, element("otherwise", self._value(second)))
            case Apply(operation, _) if operation in CONDITIONS:  # not every simulator takes a truth as a number
                return self._value(Apply("where", (tree, ONE, ZERO)))
            case Apply(operation, arguments) if operation in _TAGS:
                return element("apply", element(_TAGS[operation]), *map(self._value, arguments))
        assert isinstance(tree, Apply)
        return self._value(_in_other_terms(tree))

    def _condition(self, tree: Expression) -> Element:
        if not (isinstance(tree, Apply) and tree.operation in CONDITIONS):
            tree = Apply("!=", (tree, ZERO))
        operand = self._condition if tree.operation in ("and", "or", "not") else self._value
        return element("apply", element(_TAGS[tree.operation]), *map(operand, tree.arguments))


def _symbol(name: str) -> Element:
    return element("csymbol", text=name, encoding="text", definitionURL=_SYMBOLS + name)


def _number(value: float) -> Element:
    digits, _, exponent = repr(float(value)).partition("e")
    if not exponent:
        return element("cn", text=digits.removesuffix(".0"))
    separator = element("sep")
    separator.tail = str(int(exponent))
    return element("cn", separator, text=digits, type="e-notation")


def _in_other_terms(tree: Apply) -> Expression:
    """A function that SBML lacks, by those that it has."""

    def of(operation: str, *arguments: Expression) -> Expression:
        return Apply(operation, arguments)

    match tree.operation, tree.arguments:
        case "mod", (x, y):
            return of("-", x, of("*", y, of("floor", of("/", x, y))))
        case "sign", (x,):
            return of("where", of(">", x, ZERO), ONE, of("where", of("<", x, ZERO), Number(-1.0), ZERO))
        case "atan2", (y, x):
            turn = of("where", of("<", y, ZERO), Number(-math.pi), Number(math.pi))
            angle = of("+", of("atan", of("/", y, x)), of("where", of("<", x, ZERO), turn, ZERO))
            return of("where", of("==", x, ZERO), of("*", Number(math.pi / 2), of("sign", y)), angle)
    raise ExpressionError(f"SBML has no function {tree.operation}. Write the model as TOML or LaTeX.")
