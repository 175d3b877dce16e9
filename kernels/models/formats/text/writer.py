"""A model as LaTeX for a paper, with amsmath. Pasted back, it gives the same model."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from kernels.models import greek
from kernels.models.formats.extras import ascii_name, extra_lines, unique_name
from kernels.models.formats.text.lexer import spelled
from kernels.models.formats.text.tables import MARK
from kernels.models.formats.text.words import FUNCTION_NAMES
from kernels.models.model import EquationModel
from kernels.models.trees import names_in
from kernels.models.typeset import Box, Line, Typesetter, name_box
from kernels.models.written import PI

VALUES_A_LINE = 5
_SIGNS = {
    **{"−": "-", "·": r"\cdot", "×": r"\times", "≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "…": r"\dots"},
    **{"∧": r"\land", "∨": r"\lor", "¬": r"\lnot", ", ": r", \quad"},
    **{"⌊": r"\lfloor", "⌋": r"\rfloor", "⌈": r"\lceil", "⌉": r"\rceil"},
}
_COMMANDS = ("exp", "ln", "sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh", "min", "max")


def write(model: EquationModel, table: Mapping[str, Any]) -> str:
    """`table` has the model's tables. What a paper does not print goes into comments."""
    boxes, originals = _names(model)
    typesetter = Typesetter(model, boxes)
    equations = [f"  {_latex(each.left)} &= {_latex(each.right)}" for each in typesetter.equations()]
    values = list(map(_value, typesetter.values()))
    rows = [*_rows(values[: len(model.parameters)]), *_rows(values[len(model.parameters) :])]
    records = {
        "names": originals,
        "assigned": [name for name in model.parameters if name in model.assignments],
        "constant": [name for name, tree in typesetter.written.terms.items() if names_in(tree) <= {PI.name}],
    }
    extras = extra_lines({"populations": [], **table} | {key: each for key, each in records.items() if each})
    lines = [
        "\\begin{align}",
        ", \\\\\n".join(equations) + ",",
        "\\end{align}",
        "with",
        "\\begin{gather*}",
        ", \\\\\n".join(f"  {each}" for each in rows) + ".",
        "\\end{gather*}",
        *(MARK + each for each in extras),
    ]
    return "\n".join(lines) + "\n"


def _rows(values: list[str]) -> list[str]:
    return [", \\quad ".join(values[first : first + VALUES_A_LINE]) for first in range(0, len(values), VALUES_A_LINE)]


def _value(line: Line) -> str:
    return f"{_latex(line.left)} = {_latex(line.right)}"


def _names(model: EquationModel) -> tuple[dict[str, Box], dict[str, str]]:
    """The box of each name, and the name of each word that would not be read back as it is, such as k1 for k_1."""
    names = [*model.states, *model.parameters, *model.terms]
    taken, boxes, originals = {*names, *FUNCTION_NAMES, "pi"}, {}, {}
    for name in names:
        box = name_box(word := ascii_name(name))
        read = spelled(_latex(box))
        if read != name and (read in taken or not read.isidentifier()):
            box = Box("name", read := name if name == word and len(name) > 1 else unique_name(f"{word}_", taken))
        boxes[name] = box
        taken.add(read)
        if read != name:
            originals[read] = name
    return boxes, originals


def _gap(left: Box, right: Box) -> str:
    """LaTeX ignores spaces. These only make the source easy to read."""
    is_argument = right.kind == "fence" and left.kind != "sign"
    return "" if is_argument or (right.kind == "sign" and right.text.startswith(",")) else " "


def _latex(box: Box) -> str:
    parts = list(map(_latex, box.parts))
    match box.kind:
        case "name" if box.text in greek.NAMES:
            return f"\\{greek.NAMES[box.text]}"
        case "name":
            return (
                box.text if len(box.text) == 1 and box.text != "_" else "\\mathit{" + box.text.replace("_", "\\_") + "}"
            )
        case "function":
            return (
                f"\\{box.text}"
                if box.text in _COMMANDS
                else "\\log_{10}"
                if box.text == "log10"
                else f"\\operatorname{{{box.text}}}"
            )
        case "words":
            return f"\\text{{{box.text}}}"
        case "row":
            return parts[0] + "".join(
                _gap(*pair) + text for pair, text in zip(pairwise(box.parts), parts[1:], strict=True)
            )
        case "fraction":
            return f"\\frac{{{parts[0]}}}{{{parts[1]}}}"
        case "power":
            return f"{'{e}' if parts[0] == 'e' else parts[0]}^{{{parts[1]}}}"  # a bare e would be Euler's number
        case "subscript":
            return f"{parts[0]}_{{{parts[1]}}}"
        case "root":
            return f"\\sqrt{{{parts[0]}}}"
        case "fence":
            left, right = (_SIGNS.get(each, each) for each in box.text)
            is_low = box.text == "()" and not any(each in parts[0] for each in ("\\frac", "\\begin"))
            return f"({parts[0]})" if is_low else f"\\left{left} {parts[0]} \\right{right}"
        case "cases":
            rows = (f"{value} & {condition}" for value, condition in zip(parts[::2], parts[1::2], strict=True))
            return "\\begin{cases} " + " \\\\ ".join(rows) + " \\end{cases}"
    return _SIGNS.get(box.text, box.text)
