"""A job's [samples], and drawing their points."""

import warnings
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from jobs.spec.tables import Count, Number, Spec, plain
from kernels.errors import InputError
from kernels.models.model import Model

MAX_SAMPLED = 500
MAX_ROWS, MAX_VALUES = 10_000_000, 100_000_000  # the points are held in memory, as those of a table are


class Span(Spec):
    """The range of one name in `Samples`."""

    low: Number
    high: Number
    scale: Literal["linear", "log"] = "linear"

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, given: Any) -> Any:
        if isinstance(ends := plain(given), list) and len(ends) == 2:
            return dict(zip(("low", "high"), ends, strict=True))
        if not isinstance(given, Mapping | Span):
            raise ValueError(f'is {given!r:.40}. Write [low, high], or {{ low = 0.01, high = 1.0, scale = "log" }}')
        return given

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.low == self.high:
            raise ValueError(f"is empty, as both its ends are {self.low:g}. To hold it there, set it outside [samples]")
        if not 0 < self.high - self.low < np.inf:
            raise ValueError(f"runs from {self.low:g} to {self.high:g}. Write the lower end first, and keep it finite")
        if self.scale == "log" and self.low <= 0:
            raise ValueError(f"has a log scale, which cannot reach {self.low:g}. Start above 0, or use a linear scale")
        return self

    def at(self, shares: np.ndarray) -> np.ndarray:
        """The values at these shares of the way from `low` to `high`."""
        if self.scale == "log":
            return np.exp(np.log(self.low) + shares * (np.log(self.high) - np.log(self.low)))
        return self.low + shares * (self.high - self.low)


class Samples(Spec):
    """Random points in place of a grid, from which `sweep.sensitivity` finds which parameters matter.

    Attributes:
        design: `"lhs"` for a Latin hypercube of `count` points, which gives partial rank correlations. `"sobol"` for
            Saltelli's scheme, which gives Sobol indices too, and has `count` times (2 + the number of ranges) points.
        count: The number of points, or of base points. For `"sobol"`, a power of two is best.
        seed: The seed from which they are drawn.
        ranges: The range of each parameter or start that varies: `[low, high]`, or a dict with `low`, `high` and
            `scale="log"`. Each can also be given as a keyword.

    Examples:
        ```python
        import sweep

        samples = sweep.Samples(design="sobol", w1=[0.05, 0.4], w4={"low": 0.001, "high": 0.1, "scale": "log"})
        job = sweep.Job(model="holling2-harvest", samples=samples)
        ```
    """

    design: Literal["lhs", "sobol"] = "lhs"
    count: Annotated[Count, Field(ge=1)] = 1024
    seed: Annotated[Count, Field(ge=0)] = 0
    ranges: Annotated[dict[str, Span], Field(max_length=MAX_SAMPLED)] = {}

    @model_validator(mode="before")
    @classmethod
    def _gather_ranges(cls, table: Any) -> Any:
        """Collect every list and table into `ranges`. Options are neither, so a parameter may be called `count`."""
        if not isinstance(table, Mapping) or (
            isinstance(table.get("ranges"), Mapping) and "low" not in table["ranges"]
        ):
            return table
        ranges = {name: each for name, each in table.items() if isinstance(plain(each), list | Mapping)}
        return {name: value for name, value in table.items() if name not in ranges} | {"ranges": ranges}

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if not self.ranges:
            raise ValueError("names no parameter. Give at least one a range, as in beta = [0.1, 0.8]")
        return self

    @classmethod
    def _known_keys(cls) -> dict[str, list[str]]:
        return super()._known_keys() | {"samples.ranges": list(Span.model_fields)}

    @property
    def rows(self) -> int:
        """The number of points."""
        return self.count * (len(self.ranges) + 2 if self.design == "sobol" else 1)


def draw_samples(samples: Samples, model: Model, position: str) -> dict[str, np.ndarray]:
    """A column for each name, in the model's order, so that the order in which they are written changes nothing.

    Saltelli's design has blocks of `count` rows: A, then B, and then for each name A with that column taken from B
    (Saltelli and others, Comput. Phys. Commun. 181, 2010).
    """
    from scipy.stats import qmc  # half a second to import, which other jobs need not pay

    names = [name for name in (*model.parameters, *model.initial) if name in samples.ranges]
    if samples.rows > MAX_ROWS or samples.rows * len(names) > MAX_VALUES:
        raise InputError(
            f"{position}: samples has {samples.rows:,} points of {len(names)} values, but the limits are {MAX_ROWS:,} "
            f"points and {MAX_VALUES:,} values. Lower count."
        )
    if samples.design == "lhs":
        unit = qmc.LatinHypercube(len(names), rng=samples.seed).random(samples.count)
    else:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # a power of two is best, but any count will do
            first, second = np.hsplit(qmc.Sobol(2 * len(names), rng=samples.seed).random(samples.count), 2)
        unit = np.vstack([first, second, *(np.where(own, second, first) for own in np.eye(len(names), dtype=bool))])
    return {name: samples.ranges[name].at(column) for name, column in zip(names, unit.T, strict=True)}
