"""Parsing a right side as papers write it, with products that have no sign.

Conventions differ on how far a slash, an exponent without braces or a function without brackets reaches over such a
product. All of those are refused, with both readings.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from kernels.errors import InputError
from kernels.models.affine import NotAffineError, affine, simplified
from kernels.models.building import TOO_DEEP, Allowance, ExpressionError, apply, check_depth, number, pairwise, run
from kernels.models.expression import CONDITIONS, NOW, ONE, Apply, Delayed, Expression, Name, Number
from kernels.models.formats.text.definitions import Definition
from kernels.models.formats.text.lexer import Token
from kernels.models.formats.text.statements import CLOSING, flat
from kernels.models.formats.text.words import FUNCTION_NAMES, Vocabulary
from kernels.models.limits import MAX_DEPTH
from kernels.models.parser import function_call
from kernels.models.printer import format_expression
from kernels.models.trees import is_exhaustive

_COMPARISONS = {"<": "<", "<=": "<=", ">": ">", ">=": ">=", "!=": "!=", "=": "=="}
_AROUND = {"⌊": "floor", "⌈": "ceil", "(|": "abs"}
_BRACKETS = ("(", "[", "{")
_KEYWORDS = ("if", "for", "when", "otherwise", "else", "and", "or", "not")
_EULER = Name("Euler's number")
_DERIVATIVE = re.compile(r"d(?P<order>\^\{?2\}?)?\[?(?P<name>\w*)\]?(?:\(\w\))?(?:/|\}\{)d(?P<by>\w+)")
_SCIENTIFIC = re.compile(r"((?:- )?[0-9.]+) \* 10 \^ \{ ((?:- )?[0-9]{1,3}) \}")
_EQUATION_NUMBER = re.compile(r"\([1-9][0-9]{0,2}(?:\.[0-9]{1,2})?(?P<letter>[a-z])?\)")


@dataclass
class Context:
    """What all the formulas of a text share."""

    vocabulary: Vocabulary
    functions: Mapping[str, Definition]
    terms: set[str]  # the names that a formula defines, and not a number
    allowance: Allowance = field(default_factory=Allowance)
    calling: list[str] = field(default_factory=list)
    equation_numbers: list[Token] = field(default_factory=list)
    used: set[str] = field(default_factory=set)
    called: set[str] = field(default_factory=set)  # undeclared names that are written as functions, as in f(x)
    uses_time: bool = False


class Formula:
    """The `tree` of some tokens. `starts` has the states whose start it names, as in x(0), and `present` the others."""

    def __init__(
        self, tokens: Sequence[Token], context: Context, bound: Mapping[str, Expression] | None = None
    ) -> None:
        self.context, self.words, self.bound = context, context.vocabulary, bound or {}
        self.page, self.index, self.depth, self.bars, self.conditions = self.words.page, 0, 0, 0, 0
        self.starts: set[str] = set()
        self.present: set[str] = set()
        self._check_derivatives(tokens)
        self.tokens = [*self.words.named(tokens, self.bound), Token("end", "", tokens[-1].offset)]
        try:
            context.allowance.spend(len(self.tokens))
            self.tree = check_depth(self.sum())
        except ExpressionError as error:
            raise self.page.error(self.tokens[max(self.index - 1, 0)], str(error)) from None
        if self.ahead.kind != "end":
            raise self.unexpected()

    @property
    def ahead(self) -> Token:
        return self.tokens[self.index]

    def take(self) -> Token:
        token = self.ahead
        self.index += token.kind != "end"
        return token

    def takes(self, *texts: str) -> bool:
        is_there = self.ahead.text in texts
        self.index += is_there
        return is_there

    def _check_derivatives(self, tokens: Sequence[Token]) -> None:
        """With a parameter d, dx/dt would otherwise be a quotient of products."""
        for index, token in enumerate(tokens):
            if token.text[0] == "d" and (found := _DERIVATIVE.match(flat(tokens[index : index + 14]))):
                is_of_state = found["name"] in ("", *self.words.states)
                if found["by"] == self.words.time or (
                    is_of_state and (found["order"] or found["by"][0] == self.words.time)
                ):
                    fix = "Put its own right side in its place, or if it begins an equation, give that a line."
                    raise self.page.error(token, f"a derivative cannot stand on the right side. {fix}")

    def unexpected(self) -> InputError:
        token = self.ahead
        if token.text in CLOSING.values():
            return self.page.error(token, "this bracket closes nothing, or another kind. Mend the brackets.")
        if token.text == ",":
            fix = "For a function, define it first, as in f(x, y) = x y. Write decimals with a point."
            return self.page.error(token, f"a comma can only separate the arguments of a function. {fix}")
        if token.text in _KEYWORDS:
            return self.page.error(token, f"{token.text} is not read here. Write a choice as where(x > 1, a, b).")
        return self.page.error(token, "this is not understood here. Put each statement on its own line.")

    def condition(self) -> Expression:
        def conjunction() -> Expression:
            parts = [self.comparison()]
            while self.takes("and"):
                parts.append(self.comparison())
            return pairwise("and", parts)

        choices = [conjunction()]
        while self.takes("or"):
            choices.append(conjunction())
        return pairwise("or", choices)

    def comparison(self) -> Expression:
        if self.takes("not"):
            return apply("not", self.comparison())
        left, tests = self.sum(), list[Expression]()
        while self.ahead.text in _COMPARISONS and (self.conditions or self.ahead.text != "="):
            operation = _COMPARISONS[self.take().text]
            tests.append(apply(operation, self.context.allowance.reuse(left) if tests else left, left := self.sum()))
        return pairwise("and", tests) if tests else left

    def sum(self) -> Expression:
        first, rest = self.product(), []
        while self.ahead.text in ("+", "-"):
            sign = self.take().text
            if sign == "-" == self.ahead.text and self.ahead.gap == "\n":
                raise self.page.ambiguous(self.ahead, "one minus, repeated on the new line,", "two minus signs")
            rest.append((sign, self.product()))
        return run(first, rest)

    def product(self) -> Expression:
        first, rest = self.scientific() or self.signed(), list[tuple[str, Expression]]()
        while True:
            if self.ahead.text in ("*", "/"):
                rest.append((self.take().text, self.signed()))
            elif not self.has_bare_factor():
                return run(first, rest)
            elif rest and rest[-1][0] == "/":
                token, top, bottom, after = self.ahead, run(first, rest[:-1]), rest[-1][1], self.bare_factors()
                inside = _shown("/", top, Apply("*", (bottom, after)))
                outside = f"({_shown('/', top, bottom)})*{_shown('*', ONE, after)[2:]}"
                raise self.page.ambiguous(token, outside, inside, "Write the one that you mean, with its brackets.")
            else:
                rest.append(("*", self.bare_factor(rest[-1][1] if rest else first)))

    def scientific(self) -> Expression | None:
        """A number such as 2.5 × 10^{-7}, without the rounding of a product."""
        following = self.tokens[self.index : self.index + 10]
        for count in range(7, len(following)):
            found = _SCIENTIFIC.fullmatch(" ".join(each.text for each in following[:count]))
            if found and following[count].text != "^":
                self.index += count
                return number(float(f"{found[1]}e{found[2]}".replace(" ", "")))
        return None

    def has_bare_factor(self) -> bool:
        """Whether a factor follows with no sign. An equation's number, as in x(1 - x) (2), is passed over."""
        token, rest = self.ahead, self.tokens[self.index : self.index + 6]
        found = token.gap and rest[-1].kind == "end" and _EQUATION_NUMBER.fullmatch(flat(rest))
        if found and found["letter"] in self.words.names:
            raise self.page.ambiguous(token, "the number of the equation", "a factor", "Remove it, or put * before it.")
        if found:
            self.context.equation_numbers.append(replace(token, text=found[0]))
            self.index += len(rest) - 1
            return False
        if token.kind in ("name", "function", "number"):
            return token.text not in _KEYWORDS or token.text in self.words.names
        return token.kind == "symbol" and (
            token.text in (*CLOSING, "frac", "√") or (token.text == "|" and not self.bars)
        )

    def bare_factor(self, before: Expression) -> Expression:
        self.words.has_bare_product = True
        token, factor = self.ahead, self.power()
        if token.gap == "\n" and not self.page.is_tex:
            fix = "A PDF breaks a fraction into lines. Put * or / between these two, with any brackets."
            raise self.page.ambiguous(token, _shown("*", before, factor), _shown("/", before, factor), fix)
        if token.kind == "number":
            other = "one number" if isinstance(before, Number) else _shown("^", before, factor)
            raise self.page.ambiguous(token, _shown("*", before, factor), other)
        if isinstance(factor, Apply) and factor.operation in CONDITIONS:
            raise self.page.ambiguous(token, "a remark", "a factor of 0 or 1", "Remove it, or put * before it.")
        return factor

    def bare_factors(self) -> Expression:
        """The rest of a product without signs, to show in a message."""
        factors = [self.power()]
        while self.has_bare_factor():
            factors.append(self.power())
        return run(factors[0], [("*", each) for each in factors[1:]])

    def signed(self) -> Expression:
        if self.ahead.text in ("+", "-"):
            return apply("neg", self.signed()) if self.take().text == "-" else self.signed()
        return self.power()

    def power(self) -> Expression:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise ExpressionError(TOO_DEEP)
        token, tree = self.ahead, self.atom()
        if self.takes("^"):
            exponent = self.exponent(tree)
            if token.text in self.words.states and tree == Name(token.text):
                tree = self.at_time(token)  # as in x^n(t - tau)
            elif token.text == "e" and tree == Name("e") and not isinstance(exponent, Number):
                fix = "Write exp(...), or for the power, (e)^(...)."
                raise self.page.ambiguous(token, _shown("exp", exponent), "a power of the model's own e", fix)
            tree = apply("exp", exponent) if tree == _EULER else apply("^", tree, exponent)
        self.depth -= 1
        return tree

    def exponent(self, base: Expression) -> Expression:
        if self.ahead.text in (*_BRACKETS, "frac"):
            return self.power()
        first, exponent = self.ahead, self.signed_exponent()
        is_signed, is_number = first.text in ("+", "-"), isinstance(exponent, Number)
        token, is_exponential = self.ahead, base == _EULER
        if (token.text in ("*", "/") and is_signed and is_exponential) or (token.text == "/" and exponent == ONE):
            operation, after = self.take().text, self.signed()
        elif self.has_bare_factor() and not self.is_time_ahead():
            is_joined = not (token.gap or self.page.is_tex) and (
                is_exponential or (token.kind == "name" and not is_number)
            )
            if not (is_joined or (is_signed and (is_exponential or not is_number))):
                return exponent
            operation, after = "*", self.bare_factors()
        else:
            return exponent
        base = Name("e") if is_exponential else base
        narrow = f"({_shown('^', base, exponent)}){operation}{_shown('*', ONE, after)[2:]}"
        raise self.page.ambiguous(token, narrow, _shown("^", base, Apply(operation, (exponent, after))))

    def signed_exponent(self) -> Expression:
        """An exponent without braces. A name there does not take the bracket after it, which belongs to the base."""
        if self.ahead.text in ("+", "-"):
            return apply("neg", self.signed_exponent()) if self.take().text == "-" else self.signed_exponent()
        is_constant = self.ahead.kind == "name" and self.ahead.text not in (*self.words.states, *self.context.functions)
        if is_constant and self.tokens[self.index + 1].text == "(":
            return self.name(self.take())
        return self.power()

    def atom(self) -> Expression:
        token = self.take()
        if token.kind == "number":
            return self.number(token)
        if token.kind == "name" and (token.text not in _KEYWORDS or token.text in self.words.names):
            return self.named(token)
        if token.kind == "function":
            return self.function(token)
        if token.text == "cases":
            return self.cases(token)
        if token.text in CLOSING:
            inside = self.closed(token, self.condition())
            if token.text == "[" and isinstance(inside, Name) and inside.name in self.words.states:
                return self.at_time(replace(token, text=inside.name))
            return apply(_AROUND[token.text], inside) if token.text in _AROUND else inside
        if token.text == "|":
            self.bars += 1
            inside = self.sum()
            self.bars -= 1
            return apply("abs", self.closed(token, inside))
        if token.text == "frac":
            return apply("/", self.braced(token), self.braced(token))
        if token.text == "√" and self.ahead.text == "[" and self.page.is_tex:
            degree = self.atom()
            return apply("^", self.braced(token), apply("/", ONE, degree))
        if token.text == "√":
            return self.function(replace(token, text="sqrt"))
        where = "at the end" if token.kind == "end" else "before this"
        raise self.page.error(token, f"a number or a name is missing {where}. Complete the formula.")

    def closed(self, bracket: Token, inside: Expression) -> Expression:
        if self.ahead.kind == "end":
            raise self.page.error(bracket, "this bracket is never closed. Add the missing one.")
        if not self.takes(CLOSING.get(bracket.text, "|")):
            raise self.unexpected()
        return inside

    def braced(self, command: Token) -> Expression:
        if self.ahead.text != "{":
            raise self.page.error(command, "a part of this is not in braces. Write \\frac{a}{b} or \\sqrt[n]{a}.")
        return self.closed(self.take(), self.condition())

    def number(self, token: Token) -> Expression:
        following = self.tokens[self.index : self.index + 4]
        if (
            "e" in token.text
            and "e" in self.words.names
            and re.search("e[-+]", token.text)
            and self.ahead.kind == "name"
            and not self.ahead.gap
        ):
            raise self.page.ambiguous(token, f"the number {token.text}", token.text.replace("e", "*e "))
        is_tight = not any(each.gap for each in following[:2])
        if token.text == "10" and is_tight and re.fullmatch(r"-[0-9]{1,2}", flat(following[:2])):
            fix = "A PDF loses superscripts. Write the first, or put spaces around the minus."
            raise self.page.ambiguous(token, f"10^{flat(following[:2])}", f"10 - {following[1].text}", fix)
        return number(float(token.text))

    def name(self, token: Token) -> Expression:
        name, words = token.text, self.words
        if name in self.bound:
            return self.context.allowance.reuse(self.bound[name])
        if name == words.time:
            self.context.uses_time = True
            return NOW
        if name == "e" and self.ahead.text == "^" and (token.is_upright or name not in words.names):
            return _EULER
        if name not in words.names and (generation := words.generation(name)):
            self.present.add(generation[0])
            return Delayed(generation[0], Number(-generation[1])) if generation[1] else Name(generation[0])
        self.context.used.add(name)
        return Name(name)

    def named(self, token: Token) -> Expression:
        name, context = token.text, self.context
        if name in context.functions and name not in self.bound:
            return self.call(token, context.functions[name])
        if name in self.words.states and self.bound.get(name, Name(name)) == Name(name):
            return self.at_time(token)
        inside = self.tokens[self.index + 1].text if self.ahead.text == "(" else None
        is_lone = inside is not None and flat(self.tokens[self.index + 2 : self.index + 3]) == ")"
        if is_lone and inside == self.words.time and (name in context.terms or name in self.bound):
            self.index += 3
        elif is_lone and name in self.words.names and inside in (self.words.time, *self.words.states):
            raise self.page.ambiguous(
                token,
                f"{name}*{inside}",
                f"{name} as a function of {inside}",
                f"Write {name}*{inside}, or {name} alone.",
            )
        elif inside in self.words.states and is_lone:
            context.called.add(name)
        elif self.is_time_ahead() and (name in context.terms or name in self.bound):
            raise self.page.ambiguous(
                token, "a product", f"a delayed {name}", "Put * before the bracket, or delay each state in it."
            )
        return self.name(token)

    def is_time_ahead(self) -> bool:
        return self.ahead.text == "(" and self.tokens[self.index + 1].text == self.words.time

    def at_time(self, state: Token) -> Expression:
        """A state with any time that follows it: x, x(t), x(t - tau), x(0), or x(t^-) just before a pulse."""
        name, time = state.text, self.words.time
        following = flat(self.tokens[self.index : self.index + 7])
        if following.startswith("(0)"):
            self.index += 3
            self.starts.add(name)
            return Name(name)
        if self.ahead.text != "^":
            self.present.add(name)
        for written, length in ((f"({time})", 3), (f"({time}^-)", 5), (f"({time}^{{-}})", 7)):
            if following.startswith(written):
                self.index += length
                return Name(name)
        if not self.is_time_ahead():
            return Name(name)
        bracket = self.take()
        match moment := self.closed(bracket, self.sum()):
            case Apply("-", (now, lag)) if now == NOW:
                return Delayed(name, lag)
        try:
            slope, offset = affine(moment, NOW)
            if slope == ONE:
                return Delayed(name, simplified("neg", offset))
        except NotAffineError:
            pass
        fix = f"Put * before the bracket, or for a delay write {name}({time} - tau)."
        raise self.page.ambiguous(state, _shown("*", Name(name), moment), f"{name} at another time", fix)

    def arguments(self) -> list[Expression]:
        bracket, found = self.take(), []
        self.conditions += 1
        found.append(self.condition())
        while self.takes(","):
            found.append(self.condition())
        self.conditions -= 1
        self.closed(bracket, ONE)
        return found

    def call(self, token: Token, function: Definition) -> Expression:
        """A function of the text, written out. With no bracket, as in x' = f - x, its arguments are their own names."""
        name, context = token.text, self.context
        if name in context.calling:
            raise self.page.error(token, f"{name} is defined through itself. Write it out.")
        if self.ahead.text == "(":
            values = self.arguments()
        elif all(each in (*self.words.names, self.words.time) for each in function.arguments):
            values = [self.name(replace(token, text=each)) for each in function.arguments]
        else:
            values = []
        if len(values) != len(function.arguments):
            raise self.page.error(token, f"this does not match {name}({', '.join(function.arguments)}). Mend the call.")
        context.calling.append(name)
        body = Formula(function.sides[0], context, dict(zip(function.arguments, values, strict=True)))
        context.calling.pop()
        self.starts |= body.starts
        self.present |= body.present
        return body.tree

    def function(self, token: Token) -> Expression:
        name, exponent = FUNCTION_NAMES[token.text], None
        if self.takes("^"):
            exponent = self.atom()
        if exponent == Number(-1.0) and f"a{name}" in FUNCTION_NAMES:
            name, exponent = f"a{name}", None
        arguments = self.arguments() if self.ahead.text in _BRACKETS else [self.bare_argument(name)]
        if name == "log2":
            value = apply("/", function_call("log", arguments), Number(math.log(2)))
        else:
            value = function_call(name, arguments)
        return apply("^", value, exponent) if exponent else value

    def bare_argument(self, name: str) -> Expression:
        argument, token = self.signed(), self.ahead
        if token.text in ("*", "/"):
            operation, after = self.take().text, self.signed()
        elif self.has_bare_factor() and token.kind != "function":
            operation, after = "*", self.bare_factors()
        else:
            return argument
        wide = f"{name}({_shown(operation, argument, after)})"
        raise self.page.ambiguous(
            token, f"{name}({format_expression(argument)}){operation}{_shown('*', ONE, after)[2:]}", wide
        )

    def cases(self, opening: Token) -> Expression:
        """Rows of a value and its condition, of which the first that holds applies."""
        rows: list[tuple[Expression, Expression | None]] = []
        while not rows or (self.takes("next case") and self.ahead.text != "end cases"):
            value = self.sum()
            while self.takes(",", "&", "if", "for", "when"):
                pass
            self.conditions += 1
            rows.append((value, None if self.takes("otherwise", "else") else self.condition()))
            self.conditions -= 1
            self.takes(",", ";", ".")
        self.closed(opening, ONE)
        *others, (tree, last) = rows
        if any(each is None for _, each in others) or not (
            last is None or is_exhaustive([each for _, each in rows if each])
        ):
            raise self.page.error(
                opening, "these cases may leave a gap. Make the last of them, and only that, otherwise."
            )
        for value, condition in reversed(others):
            tree = apply("where", condition or ONE, value, tree)
        return tree


def _shown(operation: str, *arguments: Expression) -> str:
    return format_expression(Apply(operation, arguments))
