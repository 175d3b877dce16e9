"""What a model states beside its equations, such as its populations, carried through a format that has no place for it.

Each such table is one line `key = JSON`: in an annotation of an SBML file, or in a comment of a LaTeX file.
"""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any
from unicodedata import combining, normalize

from kernels.errors import InputError
from kernels.models import assignments, greek
from kernels.models.limits import MAX_NAME_LENGTH

NAMESPACE = "urn:regime-atlas:model"
# These are in the file's own notation, and are read from there.
_IN_THE_FILE = ("states", "kind", "equations", "terms", "parameters", "initial", "pulses", assignments.KEY)
# The writers' own records: what stands for each name that could not be written, the ids that the model did not have,
# the parameters that have a formula, and the terms that have none.
_RECORDS = {"names": dict, "added": list, "assigned": list, "constant": list}


def extra_lines(table: Mapping[str, Any]) -> list[str]:
    """The lines for the tables of a model. They are ASCII, and hold no line break."""
    return [f"{key} = {json.dumps(value)}" for key, value in table.items() if key not in _IN_THE_FILE]


def read_extras(pieces: Iterable[str], position: str) -> dict[str, Any]:
    extras = {}
    for line in filter(str.strip, "".join(pieces).split("\n")):
        key, _, value = (part.strip() for part in line.partition("="))
        try:
            extras[key] = entry = json.loads(value)
        except (ValueError, RecursionError):
            entry = None
        is_sound = entry is not None and key not in _IN_THE_FILE and isinstance(entry, _RECORDS.get(key, object))
        texts = entry.values() if isinstance(entry, dict) else entry
        if not is_sound or (key in _RECORDS and not all(isinstance(each, str) for each in texts)):
            raise InputError(f"{position}: the regime-atlas line {key!a:.40} is damaged. Remove it.")
    return extras


def stated_tables(table: Mapping[str, Any], defaults: Mapping[str, Any], extras: Mapping[str, Any]) -> dict[str, Any]:
    """A file's tables, with the defaults. As in a TOML file, what the file itself states comes first."""
    return {**table, **defaults, **{key: value for key, value in extras.items() if key not in _RECORDS}}


def ascii_name(name: str) -> str:
    """A name that LaTeX and SBML can take: β as beta, é as e, and any other letter by its code."""
    letters = (each for each in normalize("NFKD", name) if not combining(each))
    text = "".join(greek.NAMES.get(each, each if each.isascii() else f"u{ord(each):x}") for each in letters)
    return re.sub(r"\W|^(?=\d)|^$", "_", text)


def unique_name(wanted: str, taken: set[str]) -> str:
    """The wanted name, or else the first free one of wanted_, wanted_2 and so on. It is added to those taken."""
    name, count = wanted[:MAX_NAME_LENGTH], 1
    while name in taken:
        ending = "_" if count == 1 else f"_{count}"
        name, count = wanted[: MAX_NAME_LENGTH - len(ending)] + ending, count + 1
    taken.add(name)
    return name
