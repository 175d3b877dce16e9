"""Finding the model that a job or a command names."""

import inspect
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from jobs.spec.paths import relative_path
from jobs.spec.populations import INFERRED_KEY
from kernels.errors import InputError, suggestion
from kernels.models.catalog import catalog_model, catalog_names
from kernels.models.entries import as_number, as_table
from kernels.models.file import is_model_text, model_from_string, model_from_table, read_model
from kernels.models.limits import MAX_PARAMETERS, MAX_STATES
from kernels.models.model import FLOW, FunctionModel, Model
from kernels.models.scope import Scope
from kernels.models.tables import with_populations
from kernels.models.threshold_tables import with_threshold_tables
from kernels.models.time_tables import with_time_tables

ModelSource = str | os.PathLike[str] | Mapping[str, Any] | Model


def model_file(source: Any, folder: Path) -> Path | None:
    """The file that a job's `model` names, if any. A catalog name takes precedence over a file of the same name."""
    if not isinstance(source, str | os.PathLike) or source in catalog_names():
        return None
    if isinstance(source, str) and is_model_text(source):
        return None
    return relative_path(source, folder)


def load_model(source: ModelSource, folder: Path = Path(), position: str = "model", *, infer: bool = True) -> Model:
    """The model for a catalog name, a path, the text of a model, a table or a model object.

    A path is relative to `folder`, and `position` opens any error message. An imported model, such as an XPPAUT file,
    does not declare its populations. They are inferred from its equations, unless `infer` is false.
    """
    defaults: dict[str, Any] = {} if infer else {"populations": []}
    if isinstance(source, Model):
        return source
    if isinstance(source, Mapping):
        table = {**defaults, **source}
        inferred = table.pop(INFERRED_KEY, None)
        model = model_from_table(table, position)
        return replace(model, populations_inferred=True) if inferred == list(model.populations) else model
    path = model_file(source, folder)
    if path is None:
        name = str(source)
        return catalog_model(name) if name in catalog_names() else model_from_string(name, position, defaults)
    if not path.suffix and not os.path.isfile(path):  # noqa: PTH113  (pathlib's raises for a very long name)
        hint = suggestion(str(source), catalog_names())
        raise InputError(f"{position} {source} is neither in the catalog nor a file. {hint}")
    return read_model(path, defaults)


def function_model(
    function: Callable[..., Mapping[str, Any]],
    *,
    initial: Mapping[str, float],
    parameters: Mapping[str, float] | None = None,
    populations: Collection[str] = (),
    per_capita: bool = False,
    name: str | None = None,
    kind: str = FLOW,
    period: float | str | None = None,
    pulses: Sequence[Mapping[str, Any]] = (),
    angles: Sequence[str] | Mapping[str, float] = (),
    infections: Mapping[str, str] | None = None,
    diffusion: Mapping[str, float | str] | None = None,
) -> FunctionModel:
    """Make a model from a JAX function, for equations that a model file cannot express.

    Args:
        function: A function `f(state, parameters)`. It takes two mappings from names to numbers, and returns a mapping
            from each state's name to its rate of change. JAX must be able to trace it. A forced one is
            `f(state, parameters, t)`.
        initial: The initial value of each state. Its keys name the states, in order.
        parameters: The default value of each parameter.
        populations: The states that can die out.
        per_capita: Whether the function returns each population's rate divided by that population, (dx/dt)/x. A
            density can then fall as low as 1e-300 and still recover.
        name: The model's name in maps and messages. By default it is the function's.
        kind: `"flow"`, or `"map"` if the function returns the next generation.
        period: That of the forcing, as a number or an expression of parameters, if it cannot be read from the function.
        pulses: Jumps at fixed intervals, each as in a model file: `{"every": "T", "set": {"x": "x/2"}}`.
        angles: The states that are taken modulo 2 pi.
        infections: The rate of new infections into each state that has any, as in a model file: `{"I": "b*S*I"}`.
        diffusion: The diffusivity of each state that moves, as a number or an expression of parameters.

    Returns:
        A model, which can be given wherever a catalog name can, except to a service.

    Examples:
        ```python
        import sweep

        def logistic(state, p):
            return {"x": p["r"] * state["x"] * (1 - state["x"] / p["K"])}

        model = sweep.function_model(logistic, initial={"x": 0.1}, parameters={"r": 1, "K": 2}, populations=["x"])
        ```
    """
    if not callable(function):
        raise InputError(f"The model must be a function f(state, parameters), but is {function!r}.")
    name = name or getattr(function, "__name__", "model")
    starts = as_table(initial, f"{name}: initial", as_number, MAX_STATES)
    defaults = as_table(parameters or {}, f"{name}: parameters", as_number, MAX_PARAMETERS)
    if not starts:
        raise InputError(f'{name}: initial is empty. Give each state a start, as in initial={{"x": 1.0}}.')
    if both := [each for each in starts if each in defaults]:
        raise InputError(f"{name}: {both[0]} is both a state and a parameter. Rename one of them.")
    if per_capita and not populations:
        raise InputError(f"{name}: per_capita applies to populations, but none is named. Name them in populations.")
    model = FunctionModel(name=name, function=function, initial=starts, parameters=defaults, per_capita=per_capita)
    table = {"kind": kind, "pulses": pulses, "angles": angles} | (
        {} if period is None else {"forcing": {"period": period}}
    )
    model = with_time_tables(replace(model, takes_time=_takes_time(function)), table, Scope(starts, defaults), name)
    thresholds = {"infections": infections or {}, "diffusion": diffusion or {}}
    model = with_threshold_tables(model, thresholds, Scope(starts, defaults), name)
    return with_populations(model, list(populations), name)


def _takes_time(function: Callable[..., Any]) -> bool:
    """Whether the function needs a third argument. One that has a default is not the time."""
    try:
        inspect.signature(function).bind({}, {})
    except TypeError:
        return True
    except ValueError:  # it has no signature
        pass
    return False
