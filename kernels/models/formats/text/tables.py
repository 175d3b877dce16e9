"""Pasted text as the tables of a model file, with notes on what was left out."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

from kernels.errors import InputError
from kernels.models import assignments, greek
from kernels.models.arithmetic import evaluate
from kernels.models.expression import Apply, Expression, Name, Number
from kernels.models.formats.extras import read_extras, stated_tables
from kernels.models.formats.text.characters import cleaned
from kernels.models.formats.text.definitions import Definition, check_remark, definitions_of, with_primed_constants
from kernels.models.formats.text.formulas import Context, Formula
from kernels.models.formats.text.lexer import Page, Token, tokens_of
from kernels.models.formats.text.pulses import pulse_tables
from kernels.models.formats.text.statements import Statement, flat, statements_of
from kernels.models.formats.text.units import without_unit
from kernels.models.formats.text.words import Vocabulary
from kernels.models.limits import MAX_PARAMETERS, MAX_STATES
from kernels.models.model import FLOW, MAP, EquationModel, IncompleteError
from kernels.models.populations import imported_model
from kernels.models.printer import format_expression
from kernels.models.scope import TIME
from kernels.models.tables import build_model
from kernels.models.trees import names_in

MAX_CHARACTERS = 200_000
MAX_LISTED = 40
MARK = "% regime-atlas "  # begins a comment that holds a line of `extras`
_MARKED = re.compile(r"(?m)^[ \t]*+%[ \t]*+regime-atlas[ \t]++(.*)")


def text_model(text: str, position: str, defaults: Mapping[str, Any]) -> EquationModel:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{position} has over {MAX_CHARACTERS:,} characters. Paste only the equations and values.")
    extras = read_extras((f"{line}\n" for line in _MARKED.findall(text.replace("\xa0", " "))), position)
    is_tex = bool(re.search(r"(?m)^[^%#\n]*?\\[a-zA-Z]{2}", text))
    reading = _Reading(Page(cleaned(text), position, is_tex), extras)
    table = reading.table()
    labels = {} if extras else {"labels": greek.labels([*table["parameters"], *table["equations"]])}
    model = imported_model(stated_tables(table | labels, defaults, extras), position, reading.places)
    return replace(model, notes=(*reading.notes(model), *model.notes))


class _Reading:
    def __init__(self, page: Page, extras: Mapping[str, Any]) -> None:
        self.extras, originals = extras, extras.get("names", {})
        self.page, self.counts = page, dict[str, int]()
        tokens = [
            replace(each, text=originals[each.text]) if each.kind == "word" and each.text in originals else each
            for each in tokens_of(page)
        ]
        self.statements, self.prose = statements_of(with_primed_constants(tokens))
        self.remarks: list[Statement] = []
        definitions = [each for statement in self.statements for each in self._definitions(statement)]
        self.equations = self._by_name([each for each in definitions if each.kind in ("rate", "generation")])
        self.time, self.kind = self._time()
        self.timed = [each for each in definitions if self._is_of_a_pulse(each)]
        rest = [self._settled(each) for each in definitions if each.kind in ("start", "value", "function")]
        rest = [each for each in rest if not self._is_of_a_pulse(each)]
        self.starts = self._by_name([each for each in rest if each.kind == "start"])
        self.values = self._by_name([each for each in rest if each.kind != "start"])
        self.words = Vocabulary(page, {*self.equations, *self.values}, self.equations, self.time, self.kind == MAP)
        self.units: list[str] = []
        self.starts, self.values = self._without_units(self.starts), self._without_units(self.values)
        functions = {name: each for name, each in self.values.items() if each.kind == "function"}
        terms = {name for name, each in self.values.items() if any(token.kind == "word" for token in each.sides[0])}
        self.context = Context(self.words, functions, terms)
        self.places = {name: page.place(each.token) for name, each in {**self.values, **self.equations}.items()}
        for remark in self.remarks:
            check_remark(remark, {*self.equations, self.time}, self.time, page)
        self._check_prose()

    def _definitions(self, statement: Statement) -> Iterator[Definition]:
        first = statement.tokens[0]
        if first.kind == "count" and len(statement.tokens) == 1:
            self.counts[first.text[:-2]] = int(first.text[-1])
        elif not statement.relations:
            if first.kind == "number" and [each.text for each in statement.before] == [","]:
                raise self.page.ambiguous(
                    first, "a decimal comma", "a list of values", "Write one number, as in 1000.5."
                )
            raise self.page.error(first, "this has no equals sign. Write name = value, or join it to its equation.")
        elif statement.relations[0].text == "=":
            yield from definitions_of(statement, self.page)
        else:
            self.remarks.append(statement)

    def _by_name(self, definitions: list[Definition]) -> dict[str, Definition]:
        found: dict[str, Definition] = {}
        for each in definitions:
            earlier = found.setdefault(each.name, each)
            if list(map(flat, earlier.sides)) != list(map(flat, each.sides)) or earlier.factor != each.factor:
                line = self.page.line(earlier.token)
                raise self.page.error(each.token, f"{each.name} is defined twice, here and in line {line}. Keep one.")
            if len(found) > (MAX_STATES if each.kind in ("rate", "generation") else MAX_PARAMETERS):
                raise self.page.error(
                    each.token, f"the limit is {len(found) - 1:,} such statements. Make the model smaller."
                )
        return found

    def _time(self) -> tuple[str, str]:
        if not self.equations:
            raise InputError(
                f"{self.page.position} has no differential equations. Add one such as dN/dt = rN(1 - N/K)."
            )
        first, *others = self.equations.values()
        time = next((each.time for each in self.equations.values() if each.time), TIME)
        for each in (first, *others):
            if each.kind != first.kind or each.time not in ("", time) or each.name == time:
                raise self.page.error(
                    each.token, f"every equation must be of one kind, and in the time {time}. Mend this one."
                )
        return time, MAP if first.kind == "generation" else FLOW

    def _is_of_a_pulse(self, each: Definition) -> bool:
        is_increment = each.name.startswith("Delta") and each.name.removeprefix("Delta") in self.equations
        return each.kind == "jump" or (each.kind in ("value", "function") and (is_increment or each.name == self.time))

    def _settled(self, each: Definition) -> Definition:
        """The definition, now that the states and the time are known."""
        name, is_number = each.name, not any(token.kind == "word" for token in each.sides[0])
        if each.kind == "start" and name not in self.equations:
            raise self.page.error(each.token, f"{name} has a start, but no equation. Add one, or remove the start.")
        if each.kind == "value" and name in self.equations:
            raise self.page.error(each.token, f"{name} is a state. For its start, write {name}(0) = ...")
        if each.kind == "function" and name in self.equations:
            if not (is_number and len(each.arguments) == 1):
                raise self.page.error(
                    each.token, f"the history of {name} must be a constant. Write {name}(0) = 1 instead."
                )
            return replace(each, kind="start")
        return replace(each, kind="value") if each.arguments == (self.time,) and not self._is_called(name) else each

    def _is_called(self, name: str) -> bool:
        """Whether a function of the time is ever taken at another time, and so cannot be a term."""
        return any(
            re.search(rf"{re.escape(name)}\({self.time}[-+]", flat(each.tokens)) for each in self.statements[:200]
        )

    def _without_units(self, definitions: dict[str, Definition]) -> dict[str, Definition]:
        found = {}
        for name, each in definitions.items():
            value, unit = without_unit(each.sides[0], self.words)
            self.units += [name] * bool(unit)
            found[name] = replace(each, sides=(value,))
        return found

    def _check_prose(self) -> None:
        """What was taken for prose must not be the end of a formula, such as "is" in a model with an i and an s."""
        following = sorted([*self.statements, *self.prose], key=lambda each: each.tokens[0].offset)
        formulas, prose = {id(each) for each in self.statements}, {id(each) for each in self.prose}
        for before, piece in pairwise(following):
            first = next((each for each in piece.before[:1] if each.kind == "word"), None)
            is_adjacent = id(piece) in prose and piece.ending != ":" and all(each.text == "\n" for each in piece.before)
            words = [first] if first else [each for each in piece.tokens if each.kind == "word"] if is_adjacent else []
            is_listed = piece.ending in (",", "and") and not first
            if id(before) in formulas and words and not is_listed and all(map(self.words.is_readable, words)):
                raise self.page.ambiguous(words[0], "prose", "more factors", "Remove it, or put * before it.")

    def table(self) -> dict[str, Any]:
        rates = {name: self._rate(each) for name, each in self.equations.items()}
        formulas = {
            name: Formula(each.sides[0], self.context) for name, each in self.values.items() if each.kind == "value"
        }
        starts = {name: self._start(each) for name, each in self.starts.items()}
        pulses = pulse_tables(self.timed, self.counts, self.context, in_turn=bool(self.extras))
        self.words.check_doubts()
        values = {name: self._with_pi(each.tree) for name, each in formulas.items()}
        assigned = {name: values.pop(name) for name, each in formulas.items() if self._is_of_starts(name, each)}
        self._take_subscripted_starts(starts, values)
        constants = {
            name: repr(each) for name, each in _numbers(values).items() if name in self.extras.get("constant", ())
        }
        if self.context.uses_time and self.time != TIME and TIME in self.words.names:
            raise InputError(f"{self.page.position}: the time is {self.time}, so t cannot be another name. Rename it.")
        table = {
            "kind": self.kind,
            "equations": {name: format_expression(rate) for name, rate in rates.items()},
            "terms": _texts(values) | constants,
            "parameters": {name: value for name, value in _numbers(values).items() if name not in constants},
            "initial": _numbers(starts),
            assignments.KEY: _texts(starts | assigned),
            "pulses": pulses,
        }
        self._check_complete(table, [name for name in rates if name not in starts])
        return table

    def _rate(self, equation: Definition) -> Expression:
        """The right side that is not just a name for it, as the f(x, y) in x' = x - xy = f(x, y) is."""
        sides = [each for each in equation.sides if not self._is_label(each)] or equation.sides[:1]
        if len(sides) > 1:
            raise self.page.error(sides[1][0], "this equation has several right sides. Keep one, on a line of its own.")
        rate = Formula(sides[0], self.context)
        if rate.starts:
            raise self.page.error(
                equation.token, f"an equation cannot use the start {min(rate.starts)}(0). Give that a name."
            )
        return Apply("/", (rate.tree, Formula(equation.factor, self.context).tree)) if equation.factor else rate.tree

    def _is_label(self, side: list[Token]) -> bool:
        found = len(side) < 140 and re.fullmatch(r"(\w+)(\(\w+([,;]\w+)*\))?", flat(side))
        return bool(found) and side[0].kind == "word" and not self.words.is_readable(side[0])

    def _start(self, definition: Definition) -> Expression:
        formula = Formula(definition.sides[0], self.context)
        if formula.present:
            name = min(formula.present)
            raise self.page.error(
                definition.token, f"a start cannot use the state {name}. For its start, write {name}(0)."
            )
        return self._with_pi(formula.tree)

    def _with_pi(self, tree: Expression) -> Expression:
        """A value such as 2π is a number, which can be swept. Elsewhere pi keeps its name."""
        if (
            names_in(tree) != {"pi"}
            or "pi" in self.words.names
            or not math.isfinite(value := evaluate(tree, {"pi": math.pi}))
        ):
            return tree
        return Number(value)

    def _is_of_starts(self, name: str, formula: Formula) -> bool:
        if formula.starts and formula.present:
            raise self.page.error(self.values[name].token, f"{name} mixes states with starts. Give the start a name.")
        return bool(formula.starts) or name in self.extras.get("assigned", ())

    def _take_subscripted_starts(self, starts: dict[str, Expression], values: dict[str, Expression]) -> None:
        """x_0 = 1 is the start of x, if there is no other and no formula uses x_0."""
        for state in self.equations:
            name = f"{state}_0" if state[-1].isdigit() else f"{state}0"
            if state not in starts and name in values and name not in self.context.used:
                starts[state] = values.pop(name)
            elif starts.get(state) == Name(name) and name in self.words.missing:
                del starts[state], self.words.missing[name]
                self.context.used.discard(name)

    def _check_complete(self, table: dict[str, Any], unstarted: list[str]) -> None:
        """One message for all that is missing, with the lines to add."""
        missing = [name for name in self.words.missing if name in self.context.used]
        if not (missing or unstarted):
            return
        lists = {"no value for": missing, "no start for": unstarted}
        causes = " and ".join(f"{cause} {_listed(names)}" for cause, names in lists.items() if names)
        lines = [f"{name} = ?" for name in missing[:MAX_LISTED]] + [f"{name}(0) = ?" for name in unstarted]
        message = f"{self.page.position}: there is {causes}. Add a line with their numbers: {', '.join(lines)}"
        if joined := list(
            dict.fromkeys(self.words.missing[name] for name in missing if self.words.missing[name] != name)
        ):
            message += f"\nRead as products: {_listed(joined)}. If one of these is a single name, give that the value."
        for name in (name for name in missing if name[-1] in "234" and name[:-1] in self.words.names):
            message += f"\nIf {name} is a power that lost its superscript, write {name[:-1]}^{name[-1]}."
        for name in (name for name in missing if name in self.context.called):
            message += f"\nIf {name} is a function, define it instead, as in {name}(x) = x/(1 + x)."
        filled = {"parameters": dict.fromkeys(missing, 1.0), "initial": dict.fromkeys(unstarted, 1.0)}
        try:
            draft = build_model(table | {key: table[key] | more for key, more in filled.items()}, "")
        except InputError:
            draft = None
        raise IncompleteError(message, draft)

    def notes(self, model: EquationModel) -> Iterator[str]:
        page = self.page
        if lines := list(dict.fromkeys(str(page.line(each.tokens[0])) for each in self.prose[:MAX_LISTED])):
            yield f"{page.position}: words that are no statement were left out, in line {_listed(lines)}."
        if self.units:
            yield f"{page.position}: a unit or remark was left out, and nothing converted, after {_listed(self.units)}."
        if numbers := [each.text for each in self.context.equation_numbers]:
            yield f"{page.position}: taken as the number of an equation, and left out: {_listed(numbers)}."
        if re.search(r"(?<![a-zA-Z])log(?![_\d])", page.text):
            yield f"{page.position}: log is the natural logarithm. For base 10, write log10."
        used = self.context.used | names_in(*model.expressions)
        if unused := [name for name in model.parameters if name not in used]:
            yield f"{page.position}: no formula uses {_listed(unused)}."


def _listed(names: list[str]) -> str:
    return ", ".join(names[:MAX_LISTED]) + f" and {len(names) - MAX_LISTED:,} more" * (len(names) > MAX_LISTED)


def _texts(trees: Mapping[str, Expression]) -> dict[str, str]:
    return {name: format_expression(tree) for name, tree in trees.items() if not isinstance(tree, Number)}


def _numbers(trees: Mapping[str, Expression]) -> dict[str, float]:
    return {name: tree.value for name, tree in trees.items() if isinstance(tree, Number)}
