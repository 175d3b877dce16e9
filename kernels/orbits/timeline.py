"""A cell of a model in the form that a stepper takes from time 0 on, whatever its course in time."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kernels.models.model import MAP, Model
from kernels.orbits.lanes import for_stepping
from kernels.structure.switches import WIDTH
from kernels.structure.time.schedule import shared_course, timetabled, without_time


class Timeline(NamedTuple):
    model: Model  # after the passes, which may add states at the end, and parameters
    values: dict[str, float]


def timeline(model: Model, cell: Mapping[str, float], duration: float, layer: float) -> Timeline:
    """Forcing that repeats has a clock that goes round. Any other has its stops listed for the whole duration.

    `layer` is the relative width of a switch.
    """
    model, values = for_stepping(model, cell)
    values[WIDTH] = layer
    if not model.has_time:
        return Timeline(model, values)
    columns = {name: np.array([value], float) for name, value in values.items()}
    course = shared_course(model, columns)
    if course.period[0] == np.inf and course.onset[0] == 0:
        return Timeline(without_time(course.final), values)
    # The clock runs a little past the end, so that what happens at that very moment is included.
    end = duration + 2 if model.kind == MAP else 1.01 * duration
    repeats = course.onset[0] + course.period[0] < duration
    onset, period = (course.onset, course.period) if repeats else (np.array([end]), np.array([np.inf]))
    [(_, timed, columns)] = timetabled(course.whole, columns, onset, period)
    return Timeline(timed, {name: float(column[0]) for name, column in columns.items()})
