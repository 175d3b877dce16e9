"""What all the tables of a job share: their base class, and the types of their numbers."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from jobs.spec.validation_errors import explain
from kernels.errors import InputError


def plain(value: Any) -> Any:
    """Convert NumPy's numbers and arrays, tuples and ranges to the plain values that a job file would give."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, tuple | range) else value


def _whole(value: Any) -> Any:
    """Convert a float such as 1e6 to an int, if it is a whole number."""
    value = plain(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


Number = Annotated[float, Field(strict=True, allow_inf_nan=False), BeforeValidator(plain)]
Count = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
Numbers = Annotated[list[Number], BeforeValidator(plain)]


class Spec(BaseModel):
    """The base of a job's tables. They are immutable, refuse unknown keys, and raise InputError for a bad value."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(explain(error, type(self).__name__, self._known_keys())) from None

    # Without this mark pydantic would call __init__ for nested tables too, and their errors would not name the table.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @classmethod
    def _known_keys(cls) -> dict[str, list[str]]:
        """The keys of this table, under "", and of each table inside it, for messages about one that is unknown."""
        return {"": list(cls.model_fields)}
