"""Rewording pydantic's validation errors for someone who is editing a job file."""

from collections.abc import Collection, Mapping

from pydantic import ValidationError

from kernels.errors import suggestion

_TOP_LEVEL = (
    "model",
    "points",
    "populations",
    "measure",
)  # TOML puts these inside a table if they come after its heading
_RULES = {
    "float_type": "must be a number",
    "finite_number": "must be a finite number",
    "int_type": "must be a whole number",
    "dict_type": "must be a table",
    "model_type": "must be a table",
    "list_type": "must be a list",
    "bool_type": "must be true or false",
    "string_type": "must be a name",
    "literal_error": "must be {expected}",
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than_equal": "must be at most {le:,}",
    "too_long": "must have at most {max_length} entries",
    "axis_type": "must be a list of values, or a table such as {{ start = 0.1, stop = 2.0, num = 100 }}",
}


def explain(error: ValidationError, position: str, keys: Mapping[str, Collection[str]]) -> str:
    """A message about the first error, with the position of its key.

    `keys` lists the known keys of each table, by the table's name. Those of the outermost table are under "".
    """
    fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")  # a misspelt key first
    path = list(fault["loc"])
    if path[:1] == ["axes"]:
        del path[2:3]  # "spaced" or "listed", which pydantic adds and the user never wrote
    table = "samples.ranges" if path[-3:-2] == ["ranges"] else str(path[0]) if len(path) > 1 else ""
    if path[:2] in (["starts", "ranges"], ["samples", "ranges"]):
        del path[1]
    elif path[:1] == ["ranges"] and len(path) > 1:  # the table was made by itself, in Python
        del path[0]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    subject = f"{position}: {key}" if key else position
    if fault["type"] == "extra_forbidden":
        return f"{subject} {_unknown_key(str(path[-1]), keys[table])}"
    if fault["type"] == "missing":
        return f"{subject} is missing. Add it."
    if fault["type"] == "value_error":
        return f"{subject} {fault['ctx']['error']}."
    rule = _RULES.get(fault["type"], "is not valid").format(**fault.get("ctx", {}))
    hint = f" Move {path[-1]} above the first table." if len(path) == 2 and path[-1] in _TOP_LEVEL else ""
    return f"{subject} {rule}, but is {repr(fault['input'])[:60]}.{hint}"


def _unknown_key(key: str, known: Collection[str]) -> str:
    if "design" in known:
        return "is neither design, count, seed, nor a parameter with a range such as [0.1, 0.8]."
    if "ranges" in known:
        return "is neither count, seed, nor a state with a range such as [0.01, 1.0]."
    if key in _TOP_LEVEL:
        return "is inside a table. Move that line above the first [heading]."
    return f"is not a known key. {suggestion(key, known)}"
