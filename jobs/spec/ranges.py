"""A job from two ranges and some values, as a command line gives them."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from kernels.errors import InputError, suggestion
from kernels.models.formats.text.lexer import spelled
from kernels.models.model import Model


def job_table(model: Model, given: Mapping[str, Any], num: int, logs: Collection[str]) -> dict[str, Any]:
    """The tables of a job but for its model. Each entry of `given` is a number, or the range of an axis."""
    known = {**model.parameters, **model.initial}
    table: dict[str, dict[str, Any]] = {"parameters": {}, "initial": {}, "axes": {}}
    for written, entry in given.items():
        name, numbers = _name(written, model), _numbers(written, entry)
        if any(name in each for each in table.values()):
            raise InputError(f"{name} is given twice. Keep one.")
        if len(numbers) == 1:
            table["initial" if name in model.initial else "parameters"][name] = numbers[0]
        elif numbers[0] == numbers[1]:
            raise InputError(f"{name} runs from {numbers[0]:g} to {numbers[1]:g}. Give two ends that lie apart.")
        else:
            count = numbers[2] if numbers[2:] else num
            if not (count >= 2 and count == int(count)):
                raise InputError(f"{name} is to have {count:g} cells, but needs a whole number, 2 or more.")
            table["axes"][name] = {"start": numbers[0], "stop": numbers[1], "num": int(count)}
    if len(table["axes"]) != 2:
        example = " ".join(f"{name}={value / 2:g}:{2 * value or 1:g}" for name, value in list(known.items())[:2])
        raise InputError(f"An atlas needs two ranges, but has {len(table['axes'])}. Write them like {example}.")
    for name in (_name(each, model) for each in logs):
        if name not in table["axes"]:
            raise InputError(f"log: {name} is not an axis. {suggestion(name, table['axes'])}")
        table["axes"][name]["scale"] = "log"
    return {key: entries for key, entries in table.items() if entries}


def _name(written: str, model: Model) -> str:
    """A name may be written as it was pasted: β or w_1 for beta or w1."""
    known = {**model.parameters, **model.initial}
    if (name := written if written in known else spelled(written)) not in known:
        raise InputError(f"{written} is not a parameter or state of {model.name}. {model.advice(name, known)}")
    return name


def _numbers(name: str, entry: Any) -> list[float]:
    is_listed = isinstance(entry, Sequence | np.ndarray)
    parts = entry.replace("−", "-").split(":") if isinstance(entry, str) else entry if is_listed else [entry]
    try:
        numbers = list(map(float, parts))
    except (OverflowError, TypeError, ValueError):
        numbers = []
    if not (1 <= len(numbers) <= 3 and np.isfinite(numbers).all()):
        raise InputError(f"{name}={entry} is neither a number nor a range. Write {name}=0.5, or {name}=0.1:2.")
    return numbers
