"""The command that lists the catalog and shows a model."""

from pathlib import Path
from typing import Annotated

import typer

import sweep
from kernels.errors import InputError
from kernels.models.formats import SUFFIX_CHOICES, WRITTEN_FORMATS
from sweep.cli.common import JsonOption, note, print_json


def models(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help=f"A catalog name, or a {SUFFIX_CHOICES} file.")
    ] = None,
    output: Annotated[
        list[Path] | None,
        typer.Option("--output", "-o", metavar="FILE", help="Also write it as .toml, .tex, .xml or .sbml. Repeatable."),
    ] = None,
    format: Annotated[
        str | None, typer.Option(metavar="|".join(WRITTEN_FORMATS), help="Print the model in this format instead.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    as_json: JsonOption = False,
) -> None:
    """List the catalog, or show what was understood of a model: its equations, populations and conserved totals.

    \b
    Examples:
      sweep models pasted.txt
      sweep models BIOMD0000000005.xml -o cycle.toml -o cycle.tex
    """
    from kernels.models.file import model_table
    from kernels.models.model import EquationModel
    from sweep.results.models import model_sections
    from sweep.results.tables import as_text

    if format and as_json:
        raise InputError("--format and --json both say what to print. Keep one.")
    if name is None:
        if output or format:
            option = f"-o {output[0]}" if output else f"--format {format}"
            raise InputError(f"{option.split()[0]} writes one model. Name it: sweep models holling2-harvest {option}")
        print_json(list(map(model_table, sweep.models().values()))) if as_json else print(sweep.models().to_text())
        return
    model = sweep.model(name)
    assert isinstance(model, EquationModel)  # a name or a file always gives equations
    printed = sweep.write_model(model, format=format) if format else None
    for path in output or ():
        sweep.write_model(model, path, overwrite=overwrite)
        note(f"Wrote {path}.")
    if as_json:
        print_json(model_table(model))
    else:
        print(printed.rstrip() if printed else as_text(model_sections(model)))
