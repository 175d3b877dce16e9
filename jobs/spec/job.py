"""A job as the user states it. Its structure is validated here, and `checks` then compares it with its model."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    field_validator,
    model_validator,
)

from jobs.spec.samples import Samples
from jobs.spec.tables import Count, Number, Numbers, Spec, plain
from jobs.spec.validation_errors import explain
from kernels.errors import InputError, suggestion
from kernels.models.model import Model
from kernels.settings import Settings

MAX_AXIS_VALUES = 10_000_000  # an axis, unlike the grid, is held in memory
MAX_AXES = 24
MAX_STARTS = 4096
MAX_SPACING = 128
MAX_STEPS = 2_000_000_000  # the kernel counts steps in 32 bits
MEASURES = ("peaks", "spectrum")


class Axis(Spec):
    """Evenly spaced values of one parameter or initial value. For uneven ones, give a job a list instead.

    Attributes:
        start: The first value.
        stop: The last value, which is included. It may be less than `start`.
        num: The number of values, from 1 to 10,000,000.
        scale: `"linear"` for equal differences between values, or `"log"` for equal ratios. On a log scale, both ends
            must be positive.

    Examples:
        ```python
        import sweep

        axis = sweep.Axis(start=0.01, stop=1.0, num=3, scale="log")
        print(axis.values())  # 0.01, 0.1 and 1
        ```
    """

    start: Number
    stop: Number
    num: Annotated[Count, Field(ge=1, le=MAX_AXIS_VALUES)]
    scale: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.scale == "log" and min(self.start, self.stop) <= 0:
            raise ValueError("has a log scale, so its start and stop must be above 0")
        if not np.isfinite(self.stop - self.start):
            raise ValueError("is too wide to compute with. Rescale the model")
        if self.num == 1 and self.start != self.stop:
            raise ValueError(f"has num = 1, so it cannot reach its stop. For one value, write [{self.start:g}]")
        return self

    def values(self) -> np.ndarray:
        """The values along the axis.

        Returns:
            An array of `num` values, from `start` to `stop`.
        """
        return (np.geomspace if self.scale == "log" else np.linspace)(self.start, self.stop, self.num)


class Starts(Spec):
    """Several initial conditions for every cell, with which to find coexisting attractors and their basins.

    All cells use the same starts, drawn from a scrambled Sobol sequence. The map then describes each attractor that
    they reach, with the share of starts that reach it. It costs `count` times as much as a plain map.

    Attributes:
        count: The number of starts, from 1 to 4,096. A basin that fills less than about 1/`count` of the ranges can
            be missed.
        seed: The seed that scrambles the sequence.
        ranges: The range `[low, high]` of each state that is varied, by name. Each can also be given as a keyword, as
            in `x=[0.01, 1.0]`. The other states keep their initial values.

    Examples:
        ```python
        import sweep

        starts = sweep.Starts(count=16, x=[0.01, 1.0], y=[0.01, 1.0])
        job = sweep.Job(model="holling2-harvest", axes={"w1": [0.1, 0.2]}, starts=starts)
        ```
    """

    count: Annotated[Count, Field(ge=1, le=MAX_STARTS)] = 32
    seed: Annotated[Count, Field(ge=0)] = 0
    ranges: dict[str, Numbers] = {}

    @model_validator(mode="before")
    @classmethod
    def _gather_ranges(cls, table: Any) -> Any:
        """Collect every list into `ranges`. Options are never lists, so a state may be called `seed` or `count`."""
        if not isinstance(table, Mapping) or isinstance(table.get("ranges"), Mapping):
            return table
        ranges = {name: value for name, value in table.items() if isinstance(plain(value), list)}
        return {name: value for name, value in table.items() if name not in ranges} | {"ranges": ranges}

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if not self.ranges:
            raise ValueError("names no state. Give at least one a range, as in x = [0.01, 1.0]")
        for name, ends in self.ranges.items():
            if len(ends) != 2 or not 0 < ends[1] - ends[0] < np.inf:
                raise ValueError(f"gives {name} as {ends}. Write its range as [low, high], with low below high")
        return self


class Solver(Spec):
    """The ODE solver's tolerances, and its budget of steps.

    Attributes:
        rtol: The error allowed in one step, relative to the state. It must lie between 1e-14 and 1e-2.
        atol: The absolute error allowed in one step, which matters where a state is near 0. It does not apply to
            states that are integrated as logarithms.
        max_steps: The number of steps that one orbit may take. A cell that has no label by then is `undecided`, and
            `sweep.retry` can give it more.

    Examples:
        ```python
        import sweep

        solver = sweep.Solver(rtol=1e-9, max_steps=5_000_000)
        job = sweep.Job(model="holling2-harvest", axes={"w1": [0.1, 0.2]}, solver=solver)
        ```
    """

    rtol: Annotated[Number, Field(ge=1e-14, le=1e-2)] = Settings.rtol
    atol: Annotated[Number, Field(gt=0)] = Settings.atol
    max_steps: Annotated[Count, Field(ge=1, le=MAX_STEPS)] = Settings.max_steps


class Refine(Spec):
    """Adaptive refinement: compute a coarse grid, and the cells between only where the label may change.

    The other cells take the label of those around them. They are marked `inferred`, and have no other values. A region
    smaller than `spacing` cells can be missed, so a random sample of the inferred cells is computed as a check.

    Attributes:
        spacing: The number of cells from one point of the coarse grid to the next: a power of two from 2 to 128.
        audit: The share of the inferred cells that is computed as a check, above 0 and at most 1.
        seed: The seed from which that sample is drawn.

    Examples:
        ```python
        import sweep

        axes = {"w1": sweep.Axis(start=0.05, stop=0.4, num=2048), "w3": sweep.Axis(start=0.3, stop=1.1, num=2048)}
        job = sweep.Job(model="holling2-harvest", axes=axes, refine=sweep.Refine(spacing=32))
        ```
    """

    spacing: Annotated[Count, Field(ge=2, le=MAX_SPACING)] = 16
    audit: Annotated[Number, Field(gt=0, le=1)] = 0.002
    seed: Annotated[Count, Field(ge=0)] = 0

    @field_validator("spacing")
    @classmethod
    def _check_spacing(cls, spacing: int) -> int:
        if spacing.bit_count() != 1:
            raise ValueError(f"is {spacing}, but must be a power of two, such as {1 << (spacing.bit_length() - 1)}")
        return spacing


def _axis_form(axis: Any) -> str | None:
    if isinstance(axis, Mapping | Axis):
        return "spaced"
    return "listed" if isinstance(plain(axis), list) else None


AnyAxis = Annotated[
    Annotated[Axis, Tag("spaced")] | Annotated[Numbers, Tag("listed")],
    Discriminator(_axis_form, custom_error_type="axis_type", custom_error_message="not an axis"),
]


class Job(Spec):
    """A model, and the cells at which to find its long-term behaviour. The fields are those of a job file.

    A job needs `axes`, `points` or `samples`. Its structure is checked when it is made, and its names and values are
    checked against the model when it is given to `sweep.run` or `sweep.check`.

    Attributes:
        model: A catalog name, the path of a model file, a dict with the structure of one, or a model object. It may
            also be a JAX function `f(state, parameters)`, whose states and parameters are then the keys of `initial`
            and `parameters`.
        populations: The states that can die out, in place of the model's own list.
        per_capita: Whether a JAX function returns each population's rate divided by that population, as in
            `sweep.function_model`.
        parameters: Parameter values for every cell, in place of the model's defaults.
        initial: Initial values for every cell, in place of the model's. For a delay equation they are its constant
            history.
        axes: The grid, in the order of the map's dimensions. Each key is a parameter, or a state whose initial value
            is swept. Each value is an `Axis`, or a list of numbers that rises or falls.
        points: Scattered cells, one for each row of a table: the path of a CSV or Excel file, a DataFrame, or a dict
            of columns. The columns are named after parameters and states.
        samples: Random points, as a `Samples`.
        starts: Several initial conditions for every cell, as a `Starts`.
        refine: Adaptive refinement of the grid, as a `Refine`.
        solver: The tolerances and the budget of steps, as a `Solver`.
        measure: Further variables: `"peaks"` for each state's maxima in one period of a cycle, and `"spectrum"` for
            every Lyapunov exponent and the Kaplan-Yorke dimension. A job pays only for those that it names.

    Examples:
        ```python
        import sweep

        job = sweep.Job(
            model="holling2-harvest",
            parameters={"w4": 0.02},
            axes={"w1": sweep.Axis(start=0.05, stop=0.4, num=64), "m": [0.2, 0.4, 0.6]},
        )
        print(sweep.check(job, timing=False)["cells"])  # 192
        ```
    """

    model: Any
    populations: Annotated[list[str], BeforeValidator(plain)] | None = None
    per_capita: Annotated[bool, Field(strict=True)] = False
    parameters: dict[str, Number] = {}
    initial: dict[str, Number] = {}
    axes: Annotated[dict[str, AnyAxis], Field(max_length=MAX_AXES)] = {}
    points: Any = None
    samples: Samples | None = None
    starts: Starts | None = None
    refine: Refine | None = None
    solver: Solver = Field(default_factory=Solver)
    measure: list[str] = []

    @classmethod
    def _known_keys(cls) -> dict[str, list[str]]:
        tables: dict[str, type[Spec]] = {
            "axes": Axis,
            "starts": Starts,
            "refine": Refine,
            "solver": Solver,
            "samples": Samples,
        }
        return (
            Samples._known_keys()
            | super()._known_keys()
            | {name: list(each.model_fields) for name, each in tables.items()}
        )

    @field_validator("measure", mode="before")
    @classmethod
    def _check_measure(cls, given: Any) -> list[str]:
        names = [given] if isinstance(given, str) else plain(given)
        if not isinstance(names, list):
            raise ValueError('must be a list, such as measure = ["peaks", "spectrum"]')
        if wrong := [name for name in names if name not in MEASURES]:
            raise ValueError(
                f"has {wrong[0]!r:.40}, which cannot be measured. {suggestion(str(wrong[0]), MEASURES)[:-1]}"
            )
        return [name for name in MEASURES if name in names]

    @field_validator("model")
    @classmethod
    def _check_model(cls, model: Any) -> Any:
        if not (isinstance(model, str | os.PathLike | Mapping | Model) or callable(model)):
            raise ValueError("must be a catalog name, the path of a model file, or a [model] table")
        return model

    @field_validator("points")
    @classmethod
    def _check_points(cls, points: Any) -> Any:
        if not (points is None or isinstance(points, str | os.PathLike) or hasattr(points, "items")):
            raise ValueError('must be the path of a table, as in points = "samples.csv", or columns by name')
        return points

    @model_validator(mode="after")
    def _check_cells(self) -> Self:
        if self.per_capita and not callable(self.model):
            raise ValueError("sets per_capita, which applies only when the model is a Python function. Remove it")
        if self.axes and self.points is not None:
            raise ValueError("has both [axes] and points. Keep one of them")
        if self.samples and (self.axes or self.points is not None):
            raise ValueError(f"has both [samples] and {'[axes]' if self.axes else 'points'}. Keep one of them")
        if self.refine and (self.points is not None or self.samples):
            raise ValueError("has [refine], which needs a grid, as points have no neighbours. Remove it")
        if not (self.axes or self.samples) and self.points is None:
            raise ValueError(
                "has no cells. Add an [axes] table with a line such as r = { start = 0.1, stop = 2.0, num = 100 }, "
                'or points = "samples.csv" above the first table'
            )
        return self


JobSource = str | os.PathLike[str] | Mapping[str, Any] | Job


def grid_shape(job: Job) -> list[int]:
    """The number of values along each axis, found without building the axes, or the number of samples."""
    if job.samples:
        return [job.samples.rows]
    return [axis.num if isinstance(axis, Axis) else len(axis) for axis in job.axes.values()]


def job_from_table(table: Any, position: str) -> Job:
    """Validate the content of a job file. `position` opens any error message: the file's name, or "job"."""
    if isinstance(table, Mapping) and "equations" in table:
        raise InputError(f"{position} is a model, not a job. A job names its model and its [axes].")
    try:
        return Job.model_validate(table)
    except ValidationError as error:
        raise InputError(explain(error, position, Job._known_keys())) from None
