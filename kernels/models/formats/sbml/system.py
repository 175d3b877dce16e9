"""An SBML model as equations between named quantities, and the operations on them that need all of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from kernels.errors import InputError
from kernels.models.affine import simplified
from kernels.models.arithmetic import evaluate
from kernels.models.building import Allowance, ExpressionError, check_depth
from kernels.models.expression import NOW, ZERO, Apply, Delayed, Expression, Name, Number, walk
from kernels.models.formats.sbml.derivatives import derivative
from kernels.models.formats.sbml.mathml import DELAY, RATE_OF
from kernels.models.trees import names_in, rewritten, substituted


@dataclass
class System:
    """A name is a state if it has a rate, a term if it has a formula, and otherwise a parameter.

    A tree refers to a term by its name. Whatever an event sets is a state, until `events` finds that it need not be.
    """

    values: dict[str, float] = field(default_factory=dict)  # of parameters and starts. NaN if the file gives none
    assigned: dict[str, Expression] = field(default_factory=dict)  # initial assignments, which override those
    terms: dict[str, Expression] = field(default_factory=dict)
    rates: dict[str, Expression] = field(default_factory=dict)
    volumes: dict[str, str] = field(default_factory=dict)  # the compartment of each concentration
    places: dict[str, str] = field(default_factory=dict)  # of each name's definition in the file
    notes: list[str] = field(default_factory=list)
    _allowance: Allowance = field(default_factory=Allowance)
    _with_rates: set[str] = field(default_factory=set)  # the terms that were written with rateOf
    _open: list[tuple[str, str]] = field(default_factory=list)
    _resolved: set[tuple[str, str]] = field(default_factory=set)

    def sources(self, *trees: Expression) -> set[str]:
        """The states and parameters that the trees depend on through any terms, and the time if they do."""
        return self._reached(*trees) - self.terms.keys()

    def _reached(self, *trees: Expression) -> set[str]:
        found, waiting = set(), names_in(*trees)
        while waiting:
            found.add(name := waiting.pop())
            waiting |= names_in(self.terms[name]) - found if name in self.terms else set()
        return found

    def states_in(self, *trees: Expression) -> list[str]:
        return sorted(self.sources(*trees) & self.rates.keys())

    def varies(self, tree: Expression) -> bool:
        return any(name == NOW.name or name in self.rates for name in self.sources(tree))

    def written_out(self, tree: Expression) -> Expression:
        """The tree in which every term that varies is replaced by its formula."""

        def rule(node: Expression) -> Expression | None:
            if not (isinstance(node, Name) and node.name in self.terms and self.varies(node)):
                return None
            with self._working_on("formula", node.name):
                return self.written_out(self._definition("term", node.name))

        return check_depth(self._allowance.reuse(rewritten(tree, rule)))

    def at_start(self, tree: Expression) -> float:
        """The value at time 0, with the file's own values."""
        known = {NOW.name: 0.0}

        def value(node: Expression) -> float:
            for name in names_in(node) - known.keys():
                formula = self.terms.get(name) or self.assigned.get(name)
                with self._working_on("value", name):
                    known[name] = value(formula) if formula else self.values[name]
            return evaluate(node, known)

        return value(tree)

    def resolve(self) -> None:
        """Replace each delay and rateOf in the terms, rates and initial assignments."""
        self._with_rates = {name for name, formula in self.terms.items() if _holds(formula, RATE_OF)}
        for kind, formulas in self._tables().items():
            for name in formulas:
                self._definition(kind, name)

    def resolved(self, tree: Expression) -> Expression:
        if not (isinstance(tree, Apply) and _holds(tree, DELAY, RATE_OF)):
            return tree
        if tree.operation == DELAY and (_holds(tree, RATE_OF) or self._reached(tree) & self._with_rates):
            raise ExpressionError(
                "a delay of rateOf jumps where the history ends, and is not read. Write the rate out."
            )
        first, *rest = map(self.resolved, tree.arguments)
        if tree.operation == RATE_OF:
            with_rates = derivative(self.written_out(first), self._rate_of)
            return check_depth(self._allowance.reuse(with_rates))
        return self._delayed(first, *rest) if tree.operation == DELAY else simplified(tree.operation, first, *rest)

    def _tables(self) -> dict[str, dict[str, Expression]]:
        return {"term": self.terms, "rate": self.rates, "start": self.assigned}

    def _definition(self, kind: str, name: str) -> Expression:
        formulas = self._tables()[kind]
        if (kind, name) not in self._resolved:
            with self._working_on(kind, name):
                formulas[name] = self.resolved(formulas[name])
            self._resolved.add((kind, name))
        return formulas[name]

    def _rate_of(self, name: str) -> Expression:
        return self._definition("rate", name) if name in self.rates else ZERO

    def _delayed(self, tree: Expression, lag: Expression) -> Expression:
        if self.varies(lag):
            cause = ", ".join(self.states_in(lag)) or "the time"
            raise ExpressionError(f"this delay changes with {cause}, but a delay must be constant. Make it so.")

        def rule(node: Expression) -> Expression | None:
            if isinstance(node, Delayed):
                return Delayed(node.state, simplified("+", node.lag, lag))
            if isinstance(node, Name) and node.name in self.rates:
                return Delayed(node.name, lag)
            return Apply("-", (NOW, lag)) if node == NOW else None

        return tree if lag == Number(0.0) else self._allowance.reuse(rewritten(self.written_out(tree), rule))

    @contextmanager
    def _working_on(self, kind: str, name: str) -> Iterator[None]:
        if (kind, name) in self._open:
            cause = "its rate of change depends on itself" if kind == "rate" else "it is defined through itself"
            raise InputError(f"{self.places[name]}: {cause}, which is an algebraic loop. Solve that by hand.")
        self._open.append((kind, name))
        with errors_at(self.places[name]):
            yield
        self._open.pop()

    def rename_start(self, name: str, new: str) -> None:
        """Make the start of a state a parameter of another name, so that its own can be given to a term."""
        del self.rates[name]
        self.places[new] = self.places[name]
        self.values = {new if each == name else each: value for each, value in self.values.items()}
        self.assigned = {
            new if each == name else each: substituted(formula, {name: Name(new)})
            for each, formula in self.assigned.items()
        }


def _holds(tree: Expression, *operations: str) -> bool:
    return any(isinstance(node, Apply) and node.operation in operations for node in walk(tree))


@contextmanager
def errors_at(place: str) -> Iterator[None]:
    try:
        yield
    except ExpressionError as error:
        raise InputError(f"{place}: {error}") from None
