"""The tables of a model file from which thresholds follow: `[infections]` for R0, and `[diffusion]` for Turing's."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from kernels.errors import InputError, suggestion
from kernels.models.arithmetic import evaluate
from kernels.models.entries import as_formula, as_table
from kernels.models.expression import Expression
from kernels.models.limits import MAX_STATES
from kernels.models.model import MAP, Formula, Model
from kernels.models.parser import parse_expression
from kernels.models.printer import format_expression
from kernels.models.scope import Scope
from kernels.models.time_tables import AnyModel, parse_constant
from kernels.models.tokens import Source

THRESHOLD_KEYS = ("infections", "diffusion")


def with_threshold_tables(model: AnyModel, table: Mapping[str, Any], scope: Scope, position: str) -> AnyModel:
    """The model with what `table` gives for THRESHOLD_KEYS. `scope` holds the names that their formulas may use."""

    def formulas(key: str, parse: Callable[[Source, Scope], Expression]) -> dict[str, Formula]:
        texts = as_table(table.get(key, {}), f"{position}: {key}", as_formula, MAX_STATES)
        if wrong := [name for name in texts if name not in model.states]:
            raise InputError(f"{position}: {key}.{wrong[0]} is not a state. {suggestion(wrong[0], model.states)}")
        sources = {name: Source(texts[name], f"{position}: {key}.{name}") for name in model.states if name in texts}
        return {name: Formula(parse(source, scope), source.text) for name, source in sources.items()}

    infections, diffusion = formulas("infections", parse_expression), formulas("diffusion", parse_constant)
    if diffusion and model.kind == MAP:
        raise InputError(f"{position}: diffusion is a rate, which a map does not have. Remove [diffusion].")
    model = replace(model, infections=infections, diffusion=diffusion)
    check_diffusion(model, model.parameters, position)
    return model


def threshold_tables(model: Model) -> dict[str, Any]:
    """The inverse of `with_threshold_tables`."""
    tables = {key: {name: each.text for name, each in getattr(model, key).items()} for key in THRESHOLD_KEYS}
    return {key: table for key, table in tables.items() if table}


def check_diffusion(model: Model, values: Mapping[str, float], position: str) -> None:
    for name, formula in model.diffusion.items():
        if not 0 <= (value := evaluate(formula.tree, values)) < float("inf"):
            raise InputError(
                f"{position}: diffusion.{name} is {format_expression(formula.tree)}, which comes to {value:g}, but a "
                "diffusivity must be 0 or more. Change its value or its range."
            )
