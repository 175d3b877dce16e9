"""Printing a tree as text, with only those brackets that are needed to parse it back to the same tree."""

import re

from kernels.models.building import LONGEST_RUN
from kernels.models.expression import FUNCTIONS, NOW, Apply, Delayed, Expression, Name, Number
from kernels.models.parser import ATOM, COMPARISON, NOT, POWER, PRECEDENCE, PRODUCT, SIGN

_LEVELS = {**PRECEDENCE, "neg": SIGN, "not": NOT}


def format_expression(expression: Expression) -> str:
    if isinstance(expression, Number):
        return repr(float(expression.value)).removesuffix(".0")
    if isinstance(expression, Name):
        return "t" if expression == NOW else expression.name
    if isinstance(expression, Delayed):
        return f"{expression.state}(t - {_operand(expression.lag, PRODUCT)})"
    if expression.operation in FUNCTIONS:
        return f"{expression.operation}({', '.join(map(format_expression, expression.arguments))})"
    if expression.operation == "neg":
        return f"-{_operand(expression.arguments[0], SIGN)}"
    if expression.operation == "not":
        return f"not {_operand(expression.arguments[0], NOT)}"
    return _infix(expression)


def total_text(total: Expression) -> str:
    """Write a conserved total, without the brackets that only record the order of its sums and products."""
    match total:
        case Apply("+", terms):
            return " + ".join(map(total_text, terms)).replace("+ -", "- ")
        case Apply("*", factors) if not any(isinstance(each, Apply) and each.operation in "+-" for each in factors):
            return re.sub(r"^-1\*", "-", "*".join(map(total_text, factors)))
    return format_expression(total)


def _infix(node: Apply) -> str:
    left, right = node.arguments
    level = _level(node)
    if level == POWER:
        return f"{_operand(left, ATOM)}^{_operand(right, SIGN)}"
    # Unbracketed, comparisons would chain, and the parser would regroup a long run.
    continues = level != COMPARISON and not _is_full_run(left, level)
    symbol = node.operation if level == PRODUCT else f" {node.operation} "
    return f"{_operand(left, level if continues else level + 1)}{symbol}{_operand(right, level + 1)}"


def _is_full_run(expression: Expression, level: int) -> bool:
    """Whether one more operator would make the run so long that the parser regroups it; see `building.run`."""
    operators = 0
    while isinstance(expression, Apply) and _level(expression) == level:
        expression = expression.arguments[0]
        operators += 1
    return operators > 0 and operators % (LONGEST_RUN - 1) == 0


def _operand(expression: Expression, loosest: int) -> str:
    text = format_expression(expression)
    return text if _level(expression) >= loosest else f"({text})"


def _level(expression: Expression) -> int:
    if isinstance(expression, Apply):
        return _LEVELS.get(expression.operation, ATOM)
    return SIGN if isinstance(expression, Number) and format_expression(expression).startswith("-") else ATOM
