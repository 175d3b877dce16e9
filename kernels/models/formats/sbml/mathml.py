"""From libsbml's MathML trees to ours. Function definitions are written out at each call."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import pairwise as neighbours
from typing import Any

import libsbml

from kernels.errors import InputError, suggestion
from kernels.models.affine import simplified
from kernels.models.building import Allowance, ExpressionError, apply, check_depth, number, pairwise, run
from kernels.models.expression import CONDITIONS, NOW, ONE, ZERO, Apply, Expression, Name, Number
from kernels.models.formats.sbml.document import Document
from kernels.models.trees import is_exhaustive

DELAY, RATE_OF = "delay", "rateOf"  # operations that `system` replaces
AVOGADRO = 6.02214179e23  # as SBML level 3 fixes it

Bound = Mapping[str, Expression]  # a reaction's local parameters, or a function's arguments

_KINDS = {getattr(libsbml, name): name[4:].lower() for name in dir(libsbml) if name.startswith("AST_")}
_CONSTANTS: dict[str, Expression] = {
    "constant_e": Number(math.e),
    "constant_pi": Number(math.pi),
    "constant_true": ONE,
    "constant_false": ZERO,
    "name_avogadro": Number(AVOGADRO),
    "name_time": NOW,
}
_RELATIONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_WAVES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_SAME = {
    **{each: each for each in ("abs", "exp", "floor", "not", *_WAVES)},
    **{f"arc{each}": f"a{each}" for each in _WAVES},
    "ceiling": "ceil",
    "ln": "log",
}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}


class Translator:
    def __init__(self, document: Document, names: Mapping[str, str]) -> None:
        self._document, self._names = document, names
        self._functions = {each.getId(): each for each in document.model.getListOfFunctionDefinitions()}
        self._calling: list[str] = []
        self._allowance = Allowance()
        self._is_partial = False
        self.partial: list[str] = []  # where a piecewise may have no piece that applies

    def formula(self, element: Any, owner: Any = None, bound: Bound | None = None) -> Expression:
        """The tree of an element's math. A fault is placed at its `owner`, such as a kinetic law's reaction."""
        place, self._is_partial = self._document.place(element if owner is None else owner), False
        try:
            tree = check_depth(self._tree(element.getMath(), bound or {}))
        except ExpressionError as error:
            raise InputError(f"{place}: {error}") from None
        self.partial += [place] * self._is_partial
        return tree

    def _tree(self, node: Any, bound: Bound) -> Expression:
        self._allowance.spend(1)
        kind = _KINDS.get(node.getType(), "unknown")
        if node.isNumber():
            return _number(node)
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind == "name":
            return self._name(node.getName(), bound)
        if kind in ("plus", "minus", "times") and node.getNumChildren() > 1:
            operands = [(sign, self._tree(each, bound)) for sign, each in _operands(node)]
            (sign, first), *rest = operands if kind == "times" else _uncancelled(operands)
            return _as_remainder(run(apply("neg", first) if sign == "-" else first, rest))
        arguments = [self._tree(each, bound) for each in _children(node)]
        if kind == "function":
            return self._call(node.getName(), arguments)
        if kind == "function_piecewise":
            return self._piecewise(arguments)
        name = kind.removeprefix("function_").removeprefix("logical_").removeprefix("relational_")
        for each in arguments * 2 if name in ("rem", "quotient") else arguments[1:-1] if name in _RELATIONS else ():
            self._allowance.reuse(each)
        return _operation(name, arguments)

    def _name(self, name: str, bound: Bound) -> Expression:
        if name in bound:
            return self._allowance.reuse(bound[name])
        if name not in self._names:
            raise ExpressionError(f"{name:.80} is not the id of anything. {suggestion(name, self._names)}")
        return Name(self._names[name])

    def _call(self, name: str, arguments: Sequence[Expression]) -> Expression:
        function = self._functions.get(name)
        if function is None or function.getBody() is None:
            raise ExpressionError(f"the function {name:.80} has no definition. Add one.")
        if name in self._calling:
            raise ExpressionError(f"the function definition {name} calls itself. Write it out.")
        if "sbml.org/annotations/distribution" in (annotation := function.getAnnotationString()):
            raise ExpressionError(f"the function {name} draws random numbers, which have no regime here. Remove it.")
        formal = [function.getArgument(index).getName() for index in range(function.getNumArguments())]
        if len(formal) != len(arguments):
            raise ExpressionError(
                f"{name} takes {len(formal)} arguments, but is given {len(arguments)}. Mend the call."
            )
        if "wikipedia.org/wiki/Derivative" in annotation and len(arguments) == 1:  # how level 2 writes rateOf
            return Apply(RATE_OF, tuple(arguments))
        self._calling.append(name)
        tree = self._tree(function.getBody(), dict(zip(formal, arguments, strict=True)))
        self._calling.pop()
        return tree

    def _piecewise(self, arguments: list[Expression]) -> Expression:
        pieces = list(zip(arguments[::2], arguments[1::2], strict=False))
        if len(arguments) % 2:
            rest = arguments[-1]
        elif not pieces:
            raise ExpressionError("a piecewise has no pieces. Add some.")
        elif is_exhaustive([condition for _, condition in pieces]):
            rest, _ = pieces.pop()
        else:
            # SBML leaves the value undefined. This is NaN where the last condition fails, and so the cell fails.
            self._is_partial, rest = True, apply("sqrt", apply("-", truth(self._allowance.reuse(arguments[-1])), ONE))
        match pieces, rest:  # how libsbml writes a remainder in level 2
            case [(value, condition)], Apply("mod", (x, y)):
                signs = apply("!=", apply("<", x, ZERO), apply("<", y, ZERO))
                if (value, condition) == (apply("-", x, apply("*", y, apply("ceil", apply("/", x, y)))), signs):
                    return _remainder(x, y)
        return reduce(lambda other, piece: simplified("where", piece[1], piece[0], other), reversed(pieces), rest)


def truth(value: Expression) -> Expression:
    """1 or 0, for any value."""
    return value if isinstance(value, Apply) and value.operation in CONDITIONS else apply("!=", value, ZERO)


def _children(node: Any) -> list[Any]:
    return [node.getChild(index) for index in range(node.getNumChildren())]


def _operands(node: Any) -> list[tuple[str, Any]]:
    """The operands of a run such as a + b - c, which libsbml nests to the left, each with the operator before it."""
    family = (libsbml.AST_TIMES,) if node.getType() == libsbml.AST_TIMES else (libsbml.AST_PLUS, libsbml.AST_MINUS)
    found = []
    while node.getType() in family and node.getNumChildren() > 1:
        sign, (node, *rest) = node.getCharacter(), _children(node)
        if sign == "-" and len(rest) > 1:
            raise ExpressionError("minus takes one or two arguments. Mend the formula.")
        found += [(sign, each) for each in reversed(rest)]
    return [("", node), *reversed(found)]


def _uncancelled(terms: list[tuple[str, Expression]]) -> list[tuple[str, Expression]]:
    """A sum without constants that cancel. Generated rate laws hold (1 + x) - 1, which rounds a small x to noise."""
    numbers = [-each.value if sign == "-" else each.value for sign, each in terms if isinstance(each, Number)]
    others: list[tuple[str, Expression]] = [(sign, each) for sign, each in terms if not isinstance(each, Number)]
    return others if others and len(numbers) > 1 and sum(numbers) == 0 else terms


def _number(node: Any) -> Number:
    value = float(f"{node.getMantissa()!r}e{node.getExponent()}") if _is_scientific(node) else node.getValue()
    if not math.isfinite(value):
        raise ExpressionError("infinity and notanumber cannot be computed with. Write a finite number.")
    return number(value)


def _is_scientific(node: Any) -> bool:
    """libsbml multiplies by a power of ten, which can be a rounding error away from the number that was written."""
    return node.getType() == libsbml.AST_REAL_E and 1e-4 <= abs(node.getMantissa()) < 1e16


def _as_remainder(tree: Expression) -> Expression:
    """x - y*floor(x/y) is mod(x, y), in which form the times of an event can be read."""
    match tree:
        case Apply("-", (x, Apply("floor", (same,)))) if x == same:
            return Apply("mod", (x, ONE))
        case Apply("-", (x, Apply("*", (y, Apply("floor", (ratio,))) | (Apply("floor", (ratio,)), y)))):
            return Apply("mod", (x, y)) if ratio == Apply("/", (x, y)) else tree
    return tree


def _remainder(x: Expression, y: Expression) -> Expression:
    """MathML's remainder has the sign of x, and ours that of y."""
    size = apply("abs", y)
    if x == NOW:
        return apply("mod", x, size)
    negative = apply("neg", apply("mod", apply("neg", x), size))
    return simplified("where", apply("<", x, ZERO), negative, apply("mod", x, size))


def _root(degree: Expression, x: Expression) -> Expression:
    return apply("sqrt", x) if degree == Number(2.0) else apply("^", x, apply("/", ONE, degree))


def _logarithm(base: Expression, x: Expression) -> Expression:
    return apply("log10", x) if base == Number(10.0) else apply("/", apply("log", x), apply("log", base))


def _quotient(x: Expression, y: Expression) -> Expression:
    ratio = apply("/", x, y)
    return apply("*", apply("sign", ratio), apply("floor", apply("abs", ratio)))


def _factorial(n: Expression) -> Expression:
    gamma = apply("exp", apply("lgamma", apply("+", n, ONE)))
    return Number(float(round(gamma.value))) if isinstance(gamma, Number) and n.value % 1 == 0 else gamma  # type: ignore[union-attr]


def _power(base: Expression, exponent: Expression) -> Expression:
    return apply("exp", exponent) if base == Number(math.e) else apply("^", base, exponent)


_BINARY: dict[str, Callable[[Expression, Expression], Expression]] = {
    "divide": lambda x, y: apply("/", x, y),
    "power": _power,
    "root": _root,
    "log": _logarithm,
    "rem": _remainder,
    "quotient": _quotient,
    "implies": lambda x, y: apply("or", apply("not", x), y),
    "delay": lambda x, y: Apply(DELAY, (x, y)),
}


def _operation(name: str, arguments: list[Expression]) -> Expression:
    match name, arguments:
        case "plus" | "times", [x]:
            return x
        case "plus" | "or" | "xor", []:
            return ZERO
        case "times" | "and", []:
            return ONE
        case "minus", [x]:
            return apply("neg", x)
        case "and" | "or", _:
            return pairwise(name, list(map(truth, arguments)))
        case "xor", _:
            return pairwise("!=", list(map(truth, arguments)))
        case "min" | "max", [_, *_]:
            return pairwise(name, arguments)
        case _, [_, _, *_] if name in _RELATIONS:
            return pairwise("and", [apply(_RELATIONS[name], *pair) for pair in neighbours(arguments)])
        case _, [x, y] if name in _BINARY:
            return _BINARY[name](x, y)
        case _, [x] if name in _SAME:
            return apply(_SAME[name], x)
        case _, [x] if name in _RECIPROCALS:
            return apply("/", ONE, apply(_RECIPROCALS[name], x))
        case "arccot", [Number(0.0)]:
            return Number(math.pi / 2)
        case _, [x] if name.removeprefix("arc") in _RECIPROCALS:
            return apply(f"a{_RECIPROCALS[name[3:]]}", apply("/", ONE, x))
        case "factorial", [x]:
            return _factorial(x)
        case "rate_of", [x]:
            return Apply(RATE_OF, (x,))
    raise ExpressionError(f"the MathML operation {name}, of {len(arguments)} arguments, is not read. Rewrite it.")
