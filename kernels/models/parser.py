"""Parsing the text of an equation into a tree, by precedence climbing. Operators have Python's precedence."""

from collections.abc import Iterator
from contextlib import contextmanager

from kernels.errors import InputError
from kernels.models import building
from kernels.models.building import ExpressionError
from kernels.models.delays import delayed
from kernels.models.expression import FUNCTIONS, NOW, Expression
from kernels.models.limits import MAX_DEPTH
from kernels.models.scope import TIME, Scope
from kernels.models.tokens import Source, Token, TokenReader, tokenize

OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(9)
PRECEDENCE = {
    "or": OR,
    "and": AND,
    **dict.fromkeys(["<", "<=", ">", ">=", "==", "!="], COMPARISON),
    **dict.fromkeys(["+", "-"], SUM),
    **dict.fromkeys(["*", "/"], PRODUCT),
    "^": POWER,
}


def parse_expression(source: Source, scope: Scope) -> Expression:
    """The tree of an expression, with named terms written out and constants folded."""
    before, tree = scope.uses_of_time, _Parser(source, scope).whole()
    if scope.uses_of_time > before:
        scope.timed.append((source.position, tree))
    return tree


class _Parser(TokenReader):
    def __init__(self, source: Source, scope: Scope) -> None:
        super().__init__(source, tokenize(source))
        self.scope = scope
        self.nesting = 0
        self.open_delays = 0

    @contextmanager
    def errors_at(self, token: Token) -> Iterator[None]:
        """Report any ExpressionError inside the block with a caret under this token."""
        try:
            yield
        except ExpressionError as error:
            raise self.error(token, str(error)) from None

    def whole(self) -> Expression:
        with self.errors_at(self.ahead):
            self.scope.allowance.spend(len(self.tokens))
            tree = self.expression(OR)
            if self.ahead.kind != "end":
                raise self.unexpected()
            return building.check_depth(tree)

    def expression(self, loosest: int) -> Expression:
        """Read on for as long as the operators bind at least as tightly as `loosest`."""
        self.nesting += 1
        if self.nesting > 2 * MAX_DEPTH + 1:  # a level of the tree takes an operator and perhaps a bracket
            raise self.error(self.ahead, building.TOO_DEEP)
        tree = self.operand(loosest)
        while (level := PRECEDENCE.get(self.ahead.text, -1)) >= loosest:
            with self.errors_at(self.ahead):
                tree = self.operations(tree, level)
        self.nesting -= 1
        return tree

    def operations(self, first: Expression, level: int) -> Expression:
        if level == POWER:
            self.take()
            return building.apply("^", first, self.expression(SIGN))
        rest = []
        while PRECEDENCE.get(self.ahead.text) == level:
            rest.append((self.take().text, self.expression(level + 1)))
        return self.comparisons(first, rest) if level == COMPARISON else building.run(first, rest)

    def comparisons(self, first: Expression, rest: list[tuple[str, Expression]]) -> Expression:
        """a < b < c means a < b and b < c."""
        lefts = [first, *(self.scope.allowance.reuse(middle) for _, middle in rest[:-1])]
        tests = [building.apply(symbol, left, right) for left, (symbol, right) in zip(lefts, rest, strict=True)]
        return building.pairwise("and", tests)

    def operand(self, loosest: int) -> Expression:
        token = self.take()
        with self.errors_at(token):
            if token.kind == "number":
                return building.number(float(token.text))
            if token.kind == "name":
                return self.call(token.text) if self.ahead.text == "(" else self.name(token.text)
        if token.text == "(":
            tree = self.expression(OR)
            self.close(token)
            return tree
        if token.text in ("+", "-"):
            tree = self.expression(SIGN)
            return building.apply("neg", tree) if token.text == "-" else tree
        if token.text == "not" and loosest <= NOT:
            return building.apply("not", self.expression(NOT))
        raise self.missing_operand(token)

    def name(self, written: str) -> Expression:
        if written == TIME and self.open_delays:
            return NOW
        return self.scope.value(self.scope.declared(written))

    def call(self, written: str) -> Expression:
        name = self.scope.declared(written)
        kind = self.scope.kinds.get(name)
        # A state may share a function's name; only t in the bracket makes it a delay.
        if kind in ("state", "term") and self.bracket_holds_time():
            if kind == "state" and TIME not in self.scope.kinds:
                return self.delay(name)
            if name not in FUNCTIONS:
                return self.term_at_present(name)
        if name not in FUNCTIONS:
            raise ExpressionError(self.scope.why_not_callable(name))
        return function_call(name, self.arguments())

    def arguments(self) -> list[Expression]:
        bracket = self.take()
        arguments = [self.expression(OR)]
        while self.ahead.text == ",":
            self.take()
            arguments.append(self.expression(OR))
        self.close(bracket)
        return arguments

    def delay(self, state: str) -> Expression:
        bracket = self.take()
        self.open_delays += 1
        moment = self.expression(OR)
        self.open_delays -= 1
        self.close(bracket)
        return delayed(state, moment, self.scope)

    def bracket_holds_time(self) -> bool:
        """Whether the bracket ahead has a t outside any inner call: true of x(t - 1), but not of x(1 - y(t - 1))."""
        in_call: list[bool] = []
        for index in range(self.index + 1, len(self.tokens)):
            text = self.tokens[index].text
            if text == TIME and not any(in_call):
                return True
            if text == "(":
                in_call.append(self.tokens[index - 1].kind == "name")
                if len(in_call) > 2 * MAX_DEPTH:
                    raise ExpressionError(building.TOO_DEEP)
            elif text == ")":
                if not in_call:
                    break
                in_call.pop()
        return False

    def term_at_present(self, name: str) -> Expression:
        """A paper writes a term that varies as beta(t)."""
        if TIME in self.scope.kinds or [each.text for each in self.tokens[self.index :][:3]] != ["(", TIME, ")"]:
            raise ExpressionError(self.why_no_delay(name))
        self.index += 3
        return self.scope.value(name)

    def why_no_delay(self, name: str) -> str:
        if TIME in self.scope.kinds:
            return (
                f"t is a {self.scope.kinds[TIME]} of this model, so it cannot be the time in a delay. "
                f"Rename it, or to multiply, write {name}*(...)."
            )
        return f"{name} is a term, and only a state can be delayed. Write the term out with x(t - tau) for each state."

    def missing_operand(self, token: Token) -> InputError:
        if token.text == "not":
            return self.error(token, "not binds more loosely than what comes before it. Write (not ...).")
        return super().missing_operand(token)

    def unexpected(self) -> InputError:
        if self.ahead.text == "if":
            return self.error(self.ahead, "there is no if. Write where(condition, a, b).")
        if self.ahead.text == "not":
            return self.error(self.ahead, "an operator is missing before not. Write and not, or !=.")
        return super().unexpected()


def function_call(name: str, arguments: list[Expression]) -> Expression:
    folds = name in ("min", "max")
    if folds and len(arguments) > 2:
        return building.pairwise(name, arguments)
    if len(arguments) != FUNCTIONS[name]:
        wanted = f"{FUNCTIONS[name]}{' or more' if folds else ''} argument{'s' if FUNCTIONS[name] > 1 else ''}"
        usage = "condition, a, b" if name == "where" else ", ".join("ab"[: FUNCTIONS[name]])
        raise ExpressionError(f"{name} takes {wanted}, not {len(arguments)}. Write {name}({usage}).")
    return building.apply(name, *arguments)
