"""Checking the names and numbers that an analysis is given."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jobs.spec.checks import check_start
from jobs.spec.models import ModelSource, load_model
from jobs.spec.populations import is_inferred
from kernels.equilibria.system import System
from kernels.errors import InputError
from kernels.models.arithmetic import evaluate
from kernels.models.assignments import with_assigned, with_changes
from kernels.models.model import EquationModel, Model
from kernels.models.populations import infer_populations
from kernels.models.printer import format_expression
from kernels.models.tables import with_populations
from kernels.models.threshold_tables import check_diffusion

Values = Mapping[str, float | str]


@dataclass(frozen=True)
class Cell:
    """A model with a value for each parameter and each start."""

    model: Model
    values: Mapping[str, float]

    def start(self, system: System) -> np.ndarray:
        return np.array([self.values[name] for name in system.model.states], float)

    def varying(self, name: str, values: Any) -> dict[str, Any]:
        """The cell's values with others for one name, which any initial assignments follow."""
        return with_changes(self.model, self.values, {name: values})

    def heading(self, *varied: str) -> dict[str, Any]:
        """The entries that begin a report: the model, the parameters that are held fixed, and the start."""
        return {
            "model": self.model.name,
            "parameters": {name: self.values[name] for name in self.model.parameters if name not in varied},
            "initial": {name: self.values[name] for name in self.model.states},
        }


def checked_cell(model: Model, *given: Values | None) -> Cell:
    """Apply each set of values in turn over the model's defaults, checking names, ranges and delays."""
    values = {**model.parameters, **model.initial}
    for name, written in (pair for some in given for pair in (some or {}).items()):
        if name not in values:
            raise InputError(f"{name} is not a parameter or state of {model.name}. {model.advice(str(name), values)}")
        values[name] = as_number(written, name)
        if name in model.ranges and not model.ranges[name].contains(values[name]):
            raise InputError(f"{name} cannot be {values[name]:.12g}: {model.range_rule(name)}.")
    values |= with_assigned(model, {name: values[name] for some in given for name in some or ()})
    for delay in model.delays if isinstance(model, EquationModel) else ():
        if not (lag := evaluate(delay.lag, values)) >= 0:
            raise InputError(f"The delay {format_expression(delay.lag)} comes to {lag:g}, but must be 0 or more.")
    check_start(model, values, model.name)
    check_diffusion(model, values, model.name)
    return Cell(model, values)


def model_for(source: ModelSource, *given: Values | None) -> Model:
    """Load a model for an analysis at the given values.

    An imported model declares no populations. They are taken to be the states that stay non-negative at all of these
    values, and not just at the model's defaults.
    """
    model = load_model(source)
    if not is_inferred(model):
        return model
    spans: dict[str, tuple[float, float]] = {}
    for name, written in (pair for some in given for pair in (some or {}).items()):
        if name in model.parameters or name in model.initial:
            ends = (as_number(written, name), *spans.get(name, ()))
            spans[name] = min(ends), max(ends)
    return with_populations(model, infer_populations(model, spans), model.name)


def as_number(written: Any, name: str) -> float:
    try:
        number = float(written.replace("−", "-") if isinstance(written, str) else written)
    except (OverflowError, TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name}={written} is not a finite number. Write one such as 0.25 or 1e-3.")
    return number
