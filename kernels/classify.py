"""The kernel's entry point. Importing it does not import JAX."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from kernels.models.assignments import with_assigned
from kernels.models.model import FunctionModel, Model
from kernels.outcome import Outcome
from kernels.runtime.backend import find_device
from kernels.settings import Settings


def classify(
    model: Model, values: Mapping[str, ArrayLike], settings: Settings | None = None, device: str = "cpu"
) -> Outcome:
    """Decide the long-term behaviour of a model in each of many cells.

    Args:
        model: the equations, with default parameters and start values.
        values: overrides parameters and start values by name, each with a number or with one number for each cell.
        settings: the tolerances and the budget of steps.
        device: "cpu" or "gpu".

    Returns:
        The regime and its values, with an entry for each cell. Numerical trouble in a cell is an answer, not an error.
    """
    found = find_device(device)
    from kernels.decide.passes import decide

    return decide(model, with_assigned(model, values), settings or Settings(), found, on_gpu=device == "gpu")


def start_after_changes(model: Model, values: Mapping[str, float]) -> dict[str, float]:
    """One cell's state once its changes in time have ended. It is empty with delays, or if the orbit fails before."""
    from kernels.decide.passes import after_changes

    return after_changes(model, values, find_device("cpu"))


def fingerprint(model: FunctionModel) -> str:
    """A digest that changes whenever what the function computes does. Raises `InputError` if JAX cannot trace it."""
    from kernels.system import identity

    return identity.fingerprint(model)
