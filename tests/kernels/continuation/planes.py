"""Planes of small models, searched with no map."""

import numpy as np

from jobs.spec.models import load_model
from kernels.continuation.curves import Plane
from kernels.continuation.cycles.survey import CycleSurvey
from kernels.continuation.steady import ParameterRange, Setting
from kernels.equilibria.faces import sizes
from kernels.equilibria.reduction import reduced_system


def inline(*parameters, **equations):
    initial = dict.fromkeys(equations, 0.5)
    return {"equations": equations, "parameters": dict.fromkeys(parameters, 0.0), "initial": initial}


def plane(source, **ranges):
    model = load_model(source)
    values = {**model.parameters, **model.initial}
    system = reduced_system(model, values, ranges)
    spans = tuple(ParameterRange(system.inputs.index(name), *ends) for name, ends in ranges.items())
    return Plane(Setting(system, system.parameters(values), spans, sizes(system)))


@np.errstate(all="ignore")
def curves_of_cycles(source, from_points_only=False, **ranges):
    found = plane(source, **ranges)
    survey = CycleSurvey(found, sizes(found.setting.system))
    survey.begin()
    if not from_points_only:
        survey.finish()
    return survey.loci.curves


def distance(lines, at, ranges):
    """From a point to the nearest of some polylines, with each range of length 1."""
    nearest = np.inf
    for line in lines:
        offsets = (np.asarray(line) - at) / np.ptp(list(ranges.values()), axis=1)
        steps = np.diff(offsets, axis=0)
        shares = np.clip(-(offsets[:-1] * steps).sum(axis=1) / ((steps**2).sum(axis=1) + 1e-300), 0, 1)
        nearest = min(nearest, np.linalg.norm(offsets[:-1] + shares[:, None] * steps, axis=1).min())
    return nearest
