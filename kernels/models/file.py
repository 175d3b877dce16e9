"""Reading a model from a file, from its text or from its tables, in any of `formats.FORMATS`, and writing it back."""

import logging
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import tomli_w

from kernels.errors import InputError, choose_from, suggestion
from kernels.models import assignments
from kernels.models.entries import as_text
from kernels.models.formats import FORMATS, INLINE_FORMATS, PLAIN_SUFFIX, WRITTEN_FORMATS, Format
from kernels.models.interval import NON_NEGATIVE
from kernels.models.limits import MAX_FILE_BYTES
from kernels.models.model import EquationModel
from kernels.models.tables import build_model
from kernels.models.threshold_tables import threshold_tables
from kernels.models.time_tables import time_tables
from kernels.text import decode_text, printable, read_text

# The keys that a table may give beside an inline text. They describe the model without changing its equations.
_INLINE_EXTRAS = ("name", "description", "source", "populations", "ranges", "descriptions", "labels")
_PASTED, _XPPAUT = INLINE_FORMATS["text"], INLINE_FORMATS["ode"]


def read_model(path: str | os.PathLike[str], defaults: Mapping[str, Any] | None = None) -> EquationModel:
    """The model in a file. `defaults` holds keys that the file may leave out, and the default name is the file's."""
    return model_from_text(read_text(path, MAX_FILE_BYTES), str(path), defaults)


def model_from_text(
    text: str, filename: str, defaults: Mapping[str, Any] | None = None, suffix: str = ""
) -> EquationModel:
    """The model in a text that `decode_text` gave. `suffix` decides the format, or that of `filename`, or the text."""
    is_given, suffix = bool(suffix), (suffix or Path(filename).suffix).lower()
    by_suffix = (each for each in FORMATS if suffix in each.suffixes)
    by_content = (each for each in FORMATS if _reader(each).recognises(text))
    chosen = next(by_suffix, None) or next(by_content, _PASTED if suffix == PLAIN_SUFFIX else FORMATS[0])
    defaults = {"name": Path(filename).stem, **(defaults or {})}
    try:
        return _read(chosen, text, filename, defaults)
    except InputError as error:
        may_be_xppaut = not is_given and chosen == _PASTED and suffix not in _PASTED.suffixes
        if may_be_xppaut and (model := _as_xppaut(text, filename, defaults, error)):
            return model
        raise


def _as_xppaut(text: str, filename: str, defaults: Mapping[str, Any], refusal: InputError) -> EquationModel | None:
    """XPPAUT's reading of equations with none of its keywords, which the first release accepted in any file.

    It starts a state at 0 where the text gives no start. That may hide an oversight, so the refusal becomes a warning.
    """
    if not _reader(_XPPAUT).has_equations(text):
        return None
    try:
        model = _reader(_XPPAUT).read(text, filename, defaults)
    except InputError:
        return None
    note = f"The text is read as XPPAUT's, where a missing start is 0. As pasted equations it is refused: {refusal}"
    return _announced(replace(model, notes=(note, *model.notes)))


def is_model_text(source: str) -> bool:
    """Whether a string holds a model itself, and not the name of one."""
    if "\n" in source.strip():
        return True
    has_suffix = re.search(r"\.[A-Za-z]{2,5}\Z", source)  # data/dose=1/model.toml would pass for a derivative
    return not has_suffix and any(_reader(each).recognises(source) for each in FORMATS[1:])


def model_from_string(text: str, position: str, defaults: Mapping[str, Any] | None = None) -> EquationModel:
    """The model in a string from a program or a request, which is read as a .txt file would be."""
    text = decode_text(as_text(text, position).encode(), position, MAX_FILE_BYTES)
    return model_from_text(text, position, {"name": "model", **(defaults or {})}, PLAIN_SUFFIX)


def model_from_table(table: Mapping[str, Any], position: str) -> EquationModel:
    """The model that some tables describe. They may instead hold a file's text under a format's key, such as `ode`."""
    key = next((key for key in INLINE_FORMATS if isinstance(table, Mapping) and key in table), None)
    if key is None:
        return build_model(table, position)
    extras = {name: value for name, value in table.items() if name != key}
    for name in extras:
        if name not in _INLINE_EXTRAS:
            fix = suggestion(str(name), _INLINE_EXTRAS)
            raise InputError(f"{position}: {name} cannot be given beside {key}. {fix}")
    chosen, position = INLINE_FORMATS[key], f"{position}: {key}"
    text = decode_text(as_text(table[key], position).encode(), position, MAX_FILE_BYTES)
    if text.lower().endswith(chosen.suffixes) and "\n" not in text:
        fix = f'For a file, write model = "name{chosen.suffixes[0]}".'
        raise InputError(f"{position} holds the text of a file, not its name. {fix}")
    return _read(chosen, text, position, extras)


def model_table(model: EquationModel) -> dict[str, Any]:
    """The model as tables that JSON can hold. `model_from_table` gives the same model back from them."""
    implied = dict.fromkeys(model.populations, NON_NEGATIVE)
    table = {
        "name": model.name,
        "description": model.description,
        "source": model.source,
        "states": list(model.states),  # JSON tools are free to reorder the keys of `equations`
        "populations": list(model.populations),
        "equations": model.formulas,
        "terms": dict(model.terms),
        "parameters": {name: float(value) for name, value in model.parameters.items()},
        "initial": {name: float(value) for name, value in model.initial.items()},
        assignments.KEY: {name: each.text for name, each in sorted(model.assignments.items())},
        "ranges": {name: str(each) for name, each in model.ranges.items() if each != implied.get(name)},
        "descriptions": dict(model.descriptions),
        "labels": dict(model.labels),
        **time_tables(model),
        **threshold_tables(model),
    }
    return {key: value for key, value in table.items() if value or key == "name"}


def model_toml(model: EquationModel) -> str:
    """The model as the text of a TOML file, with an importer's notes as comments. `read_model` gives it back."""
    table = model_table(model)
    del table["states"]  # TOML keeps the order of the equations
    for key in {"parameters", "initial"} & table.keys():  # a number beside its formula would go stale with an edit
        table[key] = {name: value for name, value in table[key].items() if name not in model.assignments}
    comments = "".join(f"# {printable(note)}\n" for note in model.notes)
    return comments + tomli_w.dumps(table)


def model_text(model: EquationModel, written_as: str) -> str:
    """The model as the text of a file in one of WRITTEN_FORMATS."""
    if not isinstance(written_as, str) or written_as not in WRITTEN_FORMATS:
        raise InputError(f"format is {written_as!s:.40}, which cannot be written. {choose_from(WRITTEN_FORMATS)}")
    if (chosen := WRITTEN_FORMATS[written_as]) == FORMATS[0]:
        return model_toml(model)
    return import_module(f"kernels.models.formats.{chosen.module}.writer").write(model, model_table(model))


def _reader(chosen: Format) -> ModuleType:
    return import_module(f"kernels.models.formats.{chosen.module}")


def _read(chosen: Format, text: str, position: str, defaults: Mapping[str, Any]) -> EquationModel:
    model = _reader(chosen).read(text, position, defaults)
    return _announced(model) if isinstance(model, EquationModel) else model_from_table(model, position)


def _announced(model: EquationModel) -> EquationModel:
    """Log the reader's notes as warnings."""
    for note in model.notes:
        # A note names its file, and a file name may hold bytes that no log can encode.
        logging.getLogger(__name__).warning("%s", note.encode(errors="replace").decode())
    return model
