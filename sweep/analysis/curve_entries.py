"""The curves and points of a plane, as the entries of a report."""

from collections.abc import Mapping, Sequence

import numpy as np

from kernels.continuation.codimension_two import SpecialPoint, has_no_frequency
from kernels.continuation.curves import Curve
from kernels.continuation.loci import GLOBAL_KINDS, PARTS, Locus
from kernels.continuation.turing import Turing, peak_mode
from kernels.models.model import Model
from sweep.analysis.cycles import marked_state
from sweep.analysis.entries import CYCLE_ENDS, all_states, state_names, steady_name
from sweep.analysis.periodic import names_of, point_type, states_of
from sweep.formatting import Record


@np.errstate(all="ignore")
def steady_curve(names: Sequence[str], curve: Curve) -> Record:
    problem, system, values = curve.problem, curve.problem.face.system, curve.smooth(PARTS)
    steps, ends = np.arange(len(values)) / PARTS, list(curve.path.ends)
    entry = {
        "type": curve.kind,
        "on": steady_name(system.whole, [*problem.face.key, *curve.group]),
        "absent": state_names(system.model, sorted({*problem.face.key, *curve.group})),
        "invaders": state_names(system.model, curve.group),
        "followers": state_names(system.model, curve.followers),
        "parameters": dict(zip(names, values[:, problem.free].T, strict=True)),
        "state": all_states(system, problem.reported_states(values)),
        "attracting": curve.attracting[np.floor(steps).astype(int)] | curve.attracting[np.ceil(steps).astype(int)],
        "ends": ["zero_frequency" if has_no_frequency(problem, values[row]) else ends[row] for row in (0, -1)],
    }
    if curve.kind == "hopf":
        entry["frequency"] = np.sqrt(values[:, -1])
        entry["lyapunov_coefficient"] = np.interp(steps, np.arange(len(curve.values)), curve.coefficients)
    if curve.kind == "turing":
        entry["wavenumber"], roots = peak_mode(problem, values)
        entry["frequency"] = np.abs(roots.imag)
    return entry


def special_point(names: Sequence[str], point: SpecialPoint) -> Record:
    system = point.problem.face.system
    return {
        "type": point.kind,
        "on": steady_name(system.whole, point.problem.face.key),
        "parameters": dict(zip(names, point.values[point.problem.free], strict=True)),
        "state": all_states(system, point.problem.reported_states(point.values)),
        **({"turing": True} if isinstance(point.problem, Turing) else {}),
    }


def cycle_curve(names: Sequence[str], locus: Locus) -> Record:
    """A curve of cycles of a flow. A loop has no period, and its `state` is a saddle's."""
    cycles = [each.orbit for each in locus.samples]
    face, extremes = cycles[0].problem.face, np.array([each.extremes for each in cycles])
    system, wider = face.system, face.widened(locus.group, cycles[len(cycles) // 2].parameters)
    states = {"state": np.array(list(map(marked_state, cycles))), "min": extremes[:, 0], "max": extremes[:, 1]}
    entry = {
        "type": locus.kind,
        "on": "cycle",
        "absent": state_names(system.model, face.key),
        "invaders": state_names(system.model, locus.group),
        "followers": state_names(system.model, np.setdiff1d(face.absent, [*wider.absent, *locus.group])),
        **_along(names, locus, {key: all_states(system, each) for key, each in states.items()}),
    }
    return entry if locus.kind in GLOBAL_KINDS else entry | {"period": locus.spread([each.period for each in cycles])}


def orbit_curve(names: Sequence[str], locus: Locus, model: Model) -> Record:
    """A curve of fixed points or periodic orbits, of a map or of a forced flow."""
    orbits = [each.orbit for each in locus.samples]
    middle = orbits[len(orbits) // 2]
    parts = {"state": "end"} | ({} if middle.is_still else {"min": "low", "max": "high"})
    absent = names_of(model, middle, middle.absent)
    entry = {
        "type": point_type(locus.kind, middle.is_still),
        "on": steady_name(model, map(model.states.index, absent)) if middle.is_still else "cycle",
        "absent": absent,
        "invaders": names_of(model, middle, locus.group),
        "followers": names_of(model, middle, middle.followers(locus.group)),
        **_along(names, locus, {key: states_of(model, orbits, part) for key, part in parts.items()}),
    }
    periods = {"period": locus.spread([each.image.time for each in orbits]), "periods": middle.problem.periods}
    return entry if middle.is_still else entry | periods


def _along(names: Sequence[str], locus: Locus, states: Mapping[str, Mapping[str, np.ndarray]]) -> Record:
    spans = locus.samples[0].orbit.problem
    parameters = locus.parameters.clip(spans.low[-2:], spans.high[-2:])
    return {
        "parameters": dict(zip(names, parameters.T, strict=True)),
        **{key: {name: locus.spread(values) for name, values in each.items()} for key, each in states.items()},
        "attracting": locus.spread([each.attracting for each in locus.samples]) > 0,
        "ends": [CYCLE_ENDS[end] if end == "halving" else end for end in locus.ends],
    }
