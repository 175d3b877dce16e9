"""A dynamical system with its names and default values, given by equations or by a JAX function."""

import html
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from textwrap import shorten
from typing import Any

from kernels.errors import InputError, suggestion
from kernels.models.expression import NOW, Delayed, Expression, walk
from kernels.models.greek import spelled_out
from kernels.models.interval import NON_NEGATIVE, Interval
from kernels.models.printer import format_expression
from kernels.text import printable

MAX_SHOWN_TERMS = 20
FLOW, MAP = "flow", "map"


@dataclass(frozen=True)
class Forcing:
    """The period of the forcing, where a model states it."""

    period: Expression
    text: str = field(compare=False)


@dataclass(frozen=True)
class Formula:
    tree: Expression
    text: str = field(compare=False)  # as it was written


@dataclass(frozen=True)
class Pulse:
    """A jump of some states at the times `at`, `at` + `every`, and so on. If it comes once, `every` is infinite."""

    every: Expression
    at: Expression
    jumps: tuple[tuple[str, Expression], ...]  # each state's new value, from the values just before
    table: Mapping[str, Any] = field(compare=False)  # as it was written

    def __str__(self) -> str:
        first = f", from t = {self.table['at']}" if "at" in self.table else ""
        changes = ", ".join(f"{state} -> {text}" for state, text in self.table["set"].items())
        when = f"every {self.table['every']}{first}" if "every" in self.table else f"at t = {self.table['at']}"
        return f"{when}: {changes}"


@dataclass(frozen=True, kw_only=True, repr=False)
class Model:
    """What every model has: its states and parameters, with their default values. A model is immutable.

    Attributes:
        name: The name that maps and reports carry.
        initial: The default start value of each state. Its order is the order of the states.
        parameters: The default value of each parameter.
        populations: The states that are densities, in the order of the states. They are never negative, and which of
            them survive decides the regime.
        description: One line that says what the model is.
        source: The publication that the model comes from.
        descriptions: A few words on any state or parameter, such as "prey" or "refuge share".
        labels: The axis label of any state or parameter, as plain text.
        ranges: The interval in which any parameter or start value must lie. A population's is [0, inf) by default.
        kind: "flow" if the equations give rates, or "map" if they give the next generation.
        angles: The states that are taken modulo a whole turn, each with the length of that turn.
        forcing: The period of the forcing, if the model states it.
        pulses: The jumps that come at fixed intervals.
        infections: The rate of new infections into each state that has any, from which R0 follows.
        diffusion: The diffusivity of each state that moves, from which Turing instability follows.

    Examples:
        >>> import sweep
        >>> sweep.model("holling2-harvest").populations
        ('x', 'y')
    """

    name: str
    initial: Mapping[str, float]
    parameters: Mapping[str, float] = field(default_factory=dict)
    populations: tuple[str, ...] = ()
    description: str = ""
    source: str = ""
    descriptions: Mapping[str, str] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    ranges: Mapping[str, Interval] = field(default_factory=dict)
    kind: str = FLOW
    angles: Mapping[str, float] = field(default_factory=dict)
    forcing: Forcing | None = None
    pulses: tuple[Pulse, ...] = ()
    infections: Mapping[str, Formula] = field(default_factory=dict)
    diffusion: Mapping[str, Formula] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "ranges", {**dict.fromkeys(self.populations, NON_NEGATIVE), **self.ranges})

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states, in order."""
        return tuple(self.initial)

    @property
    def expressions(self) -> tuple[Expression, ...]:
        """The tree of every formula that changes a state."""
        return tuple(value for pulse in self.pulses for _, value in pulse.jumps)

    @property
    def has_time(self) -> bool:
        """Whether it is forced or pulsed, so that what it does depends on the time."""
        return bool(self.pulses) or NOW in walk(*self.expressions)

    def left_side(self, state: str) -> str:
        """What a state's equation gives: x', or in a map x(t + 1)."""
        return f"{state}(t + 1)" if self.kind == MAP else f"{state}'"

    def advice(self, name: str, known: Iterable[str]) -> str:
        """The last sentence of an error message about a name that was given a value, but is not among those `known`."""
        return suggestion(name, known)

    def range_rule(self, name: str) -> str:
        """The valid range of a name in words, for an error message: "m (refuge share) must lie in [0, 1)"."""
        meaning = self.descriptions.get(name) or ("a population" if name in self.populations else "")
        return f"{f'{name} ({meaning})' if meaning else name} must lie in {self.ranges[name]}"

    def __repr__(self) -> str:
        return "\n  ".join(shorten(printable(line), 160, placeholder=" ...") for line in self._summary())

    def _repr_html_(self) -> str:
        title, *lines = (html.escape(shorten(printable(line), 2000, placeholder=" ...")) for line in self._summary())
        return f"<strong>{title}</strong><ul>{''.join(f'<li><code>{line}</code></li>' for line in lines)}</ul>"

    def _summary(self, *equations: str) -> list[str]:
        """The lines that show a model at a prompt or in a notebook."""
        lists = {
            "parameters": [f"{name}={value:.12g}" for name, value in self.parameters.items()],
            "initial": [f"{name}={value:.12g}" for name, value in self.initial.items()],
            "populations": list(self.populations),
            "angles": list(self.angles),
            "period of the forcing": [self.forcing.text] if self.forcing else [],
            "new infections": [f"{each.text} into {name}" for name, each in self.infections.items()],
            "diffusion": [f"{each.text} for {name}" for name, each in self.diffusion.items()],
        }
        values = (f"{heading}: {', '.join(items)}" for heading, items in lists.items() if items)
        return [f"{type(self).__name__} {self.name}", *equations, *(f"pulse {each}" for each in self.pulses), *values]


@dataclass(frozen=True, kw_only=True, repr=False)
class EquationModel(Model):
    """A model given by differential or difference equations, as `sweep.model` returns it.

    It has the attributes of every `Model`, such as `name`, `states`, `parameters` and `initial`, and these as well.

    Attributes:
        rates: The right-hand side of each state's equation as an expression tree, with named terms written out.
        equations: The text of each right-hand side, by state. It is empty for a model that was built from trees.
        terms: The text of each named subexpression that the equations may use.
        assignments: The formula of each start or parameter that follows from others, unless it is given a value.
        notes: For an imported model, what was inferred, and where it is read differently than by its own program.
            Notes are not stored with a map, and do not count when models are compared.
        populations_inferred: Whether `populations` was worked out from the equations rather than declared.
        timed: Where each formula that names `t` was written, with its tree, for error messages.

    Examples:
        >>> import sweep
        >>> sweep.model({"equations": {"x": "r*x*(1 - x)"}, "parameters": {"r": 2}, "initial": {"x": 0.1}})
        EquationModel model
          x' = r*x*(1 - x)
          parameters: r=2
          initial: x=0.1
    """

    rates: tuple[Expression, ...]
    equations: Mapping[str, str] = field(default_factory=dict)
    terms: Mapping[str, str] = field(default_factory=dict)
    assignments: Mapping[str, Formula] = field(default_factory=dict)
    notes: tuple[str, ...] = field(default=(), compare=False)
    populations_inferred: bool = field(default=False, compare=False)
    timed: tuple[tuple[str, Expression], ...] = field(default=(), compare=False)

    @property
    def expressions(self) -> tuple[Expression, ...]:
        return (*self.rates, *super().expressions)

    @property
    def delays(self) -> tuple[Delayed, ...]:
        """Each distinct delayed value, such as x(t - tau), in order of first use. An ordinary equation has none."""
        return tuple(dict.fromkeys(node for node in walk(*self.rates) if isinstance(node, Delayed)))

    @property
    def rate_of(self) -> dict[str, Expression]:
        """The expression tree of each right-hand side, by state."""
        return dict(zip(self.states, self.rates, strict=True))

    @property
    def formulas(self) -> dict[str, str]:
        """The text of each right-hand side, by state: as it was written, or else printed from its tree."""
        return dict(self.equations) or {state: format_expression(rate) for state, rate in self.rate_of.items()}

    def advice(self, name: str, known: Iterable[str]) -> str:
        if name in self.terms:
            return "It is a term, which a formula works out: choose a parameter in that formula, or make it one itself."
        return suggestion(spelled_out(name) if spelled_out(name) in self.parameters else name, known)

    def _summary(self, *equations: str) -> list[str]:
        rates = [f"{self.left_side(state)} = {text}" for state, text in self.formulas.items()]
        terms = [f"{name} = {text}" for name, text in self.terms.items()]
        return super()._summary(*rates, *terms[:MAX_SHOWN_TERMS], *["..."] * (len(terms) > MAX_SHOWN_TERMS))


class IncompleteError(InputError):
    """Some values or starts are missing. `draft` has 1 for each of them, so that its equations can still be shown."""

    def __init__(self, message: str, draft: EquationModel | None = None) -> None:
        super().__init__(message)
        self.draft = draft


@dataclass(frozen=True, kw_only=True, repr=False)
class FunctionModel(Model):
    """A model given by a JAX function, as `sweep.function_model` returns it.

    It has the attributes of every `Model`, such as `name`, `states`, `parameters` and `initial`, and these as well.

    Attributes:
        function: The right-hand side `f(state, parameters)`. It takes two mappings by name, and returns a mapping
            from each state to its rate, or in a map to its next value.
        per_capita: Whether the function returns each population's rate divided by that population.
        takes_time: Whether the function is `f(state, parameters, t)`.

    Examples:
        >>> import sweep
        >>> decay = sweep.function_model(lambda s, p: {"x": -p["k"] * s["x"]}, initial={"x": 1}, parameters={"k": 2})
        >>> decay.states
        ('x',)
    """

    function: Callable[..., Mapping[str, Any]]
    per_capita: bool = False
    takes_time: bool = False

    @property
    def has_time(self) -> bool:
        return self.takes_time or super().has_time
