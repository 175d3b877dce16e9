"""Getting a model: `sweep.models`, `sweep.model` and `sweep.function_model`; and `sweep.write_model`."""

import os

from jobs.spec.models import ModelSource, function_model, load_model
from kernels.errors import InputError
from kernels.models.catalog import catalog_model, catalog_names
from kernels.models.file import model_text
from kernels.models.formats import WRITTEN_FORMATS
from kernels.models.model import EquationModel, Model
from kernels.structure.time.faults import check_time
from sweep.results.models import Catalog

__all__ = ["function_model", "model", "models", "write_model"]


def models() -> Catalog:
    """List the built-in models.

    Returns:
        A dict of the models by name. Any function that takes a model also takes one of these names.

    Examples:
        ```python
        import sweep

        print(sweep.models())
        ```
    """
    return Catalog({name: catalog_model(name) for name in catalog_names()})


def model(source: ModelSource) -> Model:
    """Load and check a model.

    Args:
        source: A catalog name; the path of a TOML, SBML, XPPAUT, `.txt` or `.tex` file; a string that holds such a
            text, as in `"dN/dt = -kN, k = 2, N(0) = 1"`; or a dict with the tables of a model file.

    Returns:
        The model, with its `states`, `parameters`, `initial` values and `populations`.

    Raises:
        InputError: If the model cannot be found or read. The message says where the fault is, and how to mend it.

    Examples:
        ```python
        import sweep

        logistic = sweep.model({"equations": {"x": "r*x*(1 - x)"}, "parameters": {"r": 1.0}, "initial": {"x": 0.1}})
        print(logistic.states)
        ```
    """
    loaded = load_model(source)
    if isinstance(loaded, EquationModel):
        check_time(loaded, {**loaded.parameters, **loaded.initial}, loaded.name)
    return loaded


def write_model(
    source: ModelSource,
    output: str | os.PathLike[str] | None = None,
    *,
    format: str | None = None,
    overwrite: bool = False,
) -> str:
    """Write a model as TOML, as LaTeX for a paper, or as SBML. `sweep.model` reads each of them back.

    Args:
        source: Anything that `sweep.model` takes, except a Python function's model.
        output: A `.toml`, `.tex`, `.xml` or `.sbml` file in which to save the text as well.
        format: `toml`, `latex` or `sbml`. By default it is that of the output's ending, or else `toml`.
        overwrite: Whether to replace a file that exists. Unlike a plot, a model file may hold a person's edits.

    Returns:
        The text.

    Examples:
        ```python
        import sweep

        print(sweep.write_model("holling2-harvest", format="latex"))
        ```
    """
    from sweep.maps.output import check_output, replacing

    loaded = load_model(source)
    if not isinstance(loaded, EquationModel):
        raise InputError(f"{loaded.name} is a Python function, which has no equations to write. Give it as equations.")
    if output is None:
        return model_text(loaded, format or "toml")
    formats = {suffix: name for name, each in WRITTEN_FORMATS.items() for suffix in each.suffixes}
    path = check_output(
        output, [suffix for suffix, name in formats.items() if format not in WRITTEN_FORMATS or name == format]
    )
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or replace it with --overwrite.")
    text = model_text(loaded, format or formats[path.suffix.lower()])
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")
    return text
