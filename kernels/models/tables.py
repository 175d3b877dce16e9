"""Checking the tables of a model file, and building the model from them."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from kernels.errors import InputError, suggestion
from kernels.models import assignments, limits
from kernels.models.entries import Entry, as_formula, as_interval, as_names, as_number, as_table, as_text
from kernels.models.expression import Expression
from kernels.models.interval import NON_NEGATIVE
from kernels.models.model import EquationModel, Model
from kernels.models.parser import parse_expression
from kernels.models.scope import Scope
from kernels.models.terms import expand_terms
from kernels.models.threshold_tables import THRESHOLD_KEYS, with_threshold_tables
from kernels.models.time_tables import TIME_KEYS, with_time_tables
from kernels.models.tokens import Source

AnyModel = TypeVar("AnyModel", bound=Model)

# Each table, with the most entries that it may have.
_TABLES = {
    "equations": limits.MAX_STATES,
    "terms": limits.MAX_TERMS,
    "parameters": limits.MAX_PARAMETERS,
    **dict.fromkeys(
        ["initial", assignments.KEY, "ranges", "descriptions", "labels"], limits.MAX_STATES + limits.MAX_PARAMETERS
    ),
}
_KEYS = ("name", "description", "source", "states", "populations", *_TABLES, *TIME_KEYS, *THRESHOLD_KEYS)


def build_model(table: Mapping[str, Any], position: str, origins: Mapping[str, str] | None = None) -> EquationModel:
    """Check the tables of a model file, and parse its equations.

    `position` opens every error message. An importer can give an equation or a term a position of its own in `origins`,
    such as the line of the original file.
    """
    _check_keys(table, position)

    def section(key: str, as_entry: Callable[[Any, str], Entry]) -> dict[str, Entry]:
        return as_table(table.get(key, {}), f"{position}: {key}", as_entry, _TABLES[key])

    def sources(formulas: Mapping[str, str], key: str) -> dict[str, Source]:
        own = {} if key == assignments.KEY else origins or {}
        return {name: Source(text, own.get(name, f"{position}: {key}.{name}")) for name, text in formulas.items()}

    equations = _in_state_order(section("equations", as_formula), table, position)
    terms = section("terms", as_formula)
    parameters, initial = section("parameters", as_number), section("initial", as_number)
    assigned, stated = section(assignments.KEY, as_formula), {*parameters, *initial}
    for name in (name for name in assigned if name not in stated):
        (initial if name in equations else parameters)[name] = 1.0  # until its formula is worked out, below
    _check_distinct({"equations": equations, "parameters": parameters, "terms": terms}, position)
    scope = Scope(equations, parameters, terms)
    model = EquationModel(
        name=as_text(table.get("name", "model"), f"{position}: name"),
        description=as_text(table.get("description", ""), f"{position}: description"),
        source=as_text(table.get("source", ""), f"{position}: source"),
        equations=equations,
        terms=terms,
        parameters=parameters,
        initial=_starts(initial, equations, position),
        populations=_populations(table.get("populations", []), equations, position),
        ranges=section("ranges", as_interval),
        descriptions=section("descriptions", as_text),
        labels=section("labels", as_text),
        rates=_rates(sources(equations, "equations"), sources(terms, "terms"), scope, position),
    )
    model = replace(with_time_tables(model, table, scope, position), timed=tuple(scope.timed))
    model = with_threshold_tables(model, table, scope, position)
    model = replace(model, assignments=assignments.read_assignments(sources(assigned, assignments.KEY), scope))
    model = assignments.with_assigned_defaults(model, stated, position)
    _check_annotations(model, position)
    _check_ranges(model, position)
    return model


def with_populations(model: AnyModel, names: Any, position: str) -> AnyModel:
    """A copy of the model with other populations, whose default ranges are updated to match."""
    own_ranges = {
        name: each for name, each in model.ranges.items() if name not in model.populations or each != NON_NEGATIVE
    }
    changed = replace(model, populations=_populations(names, model.states, position), ranges=own_ranges)
    _check_ranges(changed, position)
    return changed


def _check_keys(table: Mapping[str, Any], position: str) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"{position} is not a table. A model has [equations], [parameters] and [initial].")
    if "model" in table and "equations" not in table:
        raise InputError(f"{position} looks like a job, not a model. Give the file that holds the [equations].")
    for key in table:
        if key in ("events", "event"):
            fix = "For one at fixed intervals, write [[pulses]]."
            raise InputError(f"{position}: {key}: an event that a state triggers cannot be computed. {fix}")
        if key not in _KEYS:
            raise InputError(f"{position}: {key} is not part of a model file. {suggestion(str(key), _KEYS)}")


def _check_known(names: Iterable[str], known: Collection[str], kind: str, prefix: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{prefix}{name} is not a {kind}. {suggestion(name, known)}")


def _check_distinct(tables: Mapping[str, Iterable[str]], position: str) -> None:
    homes: dict[str, str] = {}
    for key, names in tables.items():
        for name in names:
            if homes.setdefault(name, key) != key:
                raise InputError(f"{position}: {key}.{name} is also in [{homes[name]}]. Remove or rename one of them.")


def _in_state_order(equations: dict[str, str], table: Mapping[str, Any], position: str) -> dict[str, str]:
    if not equations:
        raise InputError(f'{position} has no equations. Add [equations], with a line for each state: x = "r*x".')
    states = as_names(table.get("states", list(equations)), f"{position}: states")
    _check_known(states, equations, "name in [equations]", f"{position}: states: ")
    if missing := [state for state in equations if state not in states]:
        raise InputError(f"{position}: states leaves out {', '.join(missing)}. List every state, or remove the line.")
    return {state: equations[state] for state in states}


def _starts(initial: Mapping[str, float], states: Collection[str], position: str) -> dict[str, float]:
    _check_known(initial, states, "state", f"{position}: initial.")
    if missing := [state for state in states if state not in initial]:
        raise InputError(f"{position}: [initial] has no start for {', '.join(missing)}. Add a line: {missing[0]} = 1.0")
    return {state: initial[state] for state in states}


def _populations(names: Any, states: Collection[str], position: str) -> tuple[str, ...]:
    """The populations in the order of the states, however they were listed, as that numbers the bits of `survivors`."""
    listed = as_names(names, f"{position}: populations")
    _check_known(listed, states, "state", f"{position}: populations: ")
    return tuple(state for state in states if state in listed)


def _rates(
    equations: Mapping[str, Source], terms: Mapping[str, Source], scope: Scope, position: str
) -> tuple[Expression, ...]:
    # Tables that were sent as JSON or built in Python have not been through the limit on a file's size.
    if sum(len(each.text) for each in (*equations.values(), *terms.values())) > limits.MAX_FILE_BYTES:
        raise InputError(f"{position}: the formulas pass {limits.MAX_FILE_BYTES:,} characters. Make the model smaller.")
    expand_terms(terms, scope)
    return tuple(parse_expression(source, scope) for source in equations.values())


def _check_annotations(model: Model, position: str) -> None:
    known = {**model.initial, **model.parameters}
    for key, names in (("ranges", model.ranges), ("descriptions", model.descriptions), ("labels", model.labels)):
        _check_known(names, known, "parameter or state", f"{position}: {key}.")


def _check_ranges(model: Model, position: str) -> None:
    if both := [name for name in model.angles if name in model.populations]:
        raise InputError(f"{position}: {both[0]} is both an angle and a population. Remove it from one of the lists.")
    for name, interval in model.ranges.items():
        if name in model.populations and interval.low < 0:
            raise InputError(
                f"{position}: ranges.{name} is {interval}, but a population is never negative. Start at 0."
            )
        key, values = ("initial", model.initial) if name in model.initial else ("parameters", model.parameters)
        if not interval.contains(values[name]):
            raise InputError(f"{position}: {key}.{name} is {values[name]!r}, but {model.range_rule(name)}.")
