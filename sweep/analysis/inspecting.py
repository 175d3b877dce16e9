"""`sweep.inspect`: one cell in depth."""

from collections.abc import Sequence

import numpy as np

from jobs.sources import ModelSource, load_model
from kernels.classify import classify
from kernels.equilibria.persistence import Oscillation, Persistence, judge_persistence
from kernels.equilibria.search import find_equilibria
from kernels.equilibria.singular import Ray, attraction
from kernels.equilibria.stability import Equilibrium, examine
from kernels.equilibria.system import System
from kernels.errors import InputError
from kernels.models.model import Model
from kernels.outcome import Failure, Regime
from sweep.analysis.entries import Report, assignments, by_state, plain, state_names, steady_name
from sweep.analysis.inputs import Cell, FilePath, Values, as_number, checked_cell, checked_picture
from sweep.analysis.portrait import portrait_of
from sweep.maps.reading import NO_ATTRACTOR

_DRAWS_IN = {
    "all": "Every orbit that starts near it ends there.",
    "some": "Orbits that start near it at some ratios end there, while others leave.",
    "none": "It attracts no open set of orbits that have every population present.",
}
_VERDICTS = {
    "invaded": "Whatever the boundary settles to is invaded, so bounded orbits with all present stay away from it.",
    "no_coexistence": "There is no equilibrium with all populations present, which persistence needs.",
    "driven_below_zero": "The equations can drive a population through 0.",
    "unbounded": "Some orbits on the boundary grow without bound, so invasion rates do not decide.",
    "no_weights": "Invasion rates do not decide: one is 0, or the invaders replace each other in a cycle.",
    "incomplete": "Not all that the boundary settles to is known.",
}


def inspect(
    model: ModelSource,
    /,
    values: Values | None = None,
    *,
    plot: FilePath | None = None,
    portrait: bool = False,
    starts: Sequence[Values] | None = None,
    time: float | None = None,
    **more: float,
) -> Report:
    """The attractor that the start reaches, every feasible equilibrium, and whether the populations persist.

        inspect("holling2-harvest", w1=0.15, plot="cell.png")

    `values` holds those of parameters and starts with a name such as `lambda` or `time`. With `portrait`, the report
    also has the orbits and nullclines that `plot` draws: those from `starts` as well, each followed for `time`.
    """
    picture, cell = checked_picture(plot), checked_cell(load_model(model), values, more)
    others = None if starts is None else [_start(cell, start) for start in starts]
    if time is not None and not (time := as_number(time, "time")) > 0:
        raise InputError(f"time is {time:g}, but must be above 0.")
    system, attractor = System(cell.model), _attractor(cell)
    roots, notes = find_equilibria(system, cell.parameters[None])
    equilibria = [examine(root) for root in roots]
    report = cell.heading() | {
        "attractor": attractor,
        "equilibria": [_equilibrium(cell.model, each, attractor) for each in equilibria],
        "persistence": None,
        "notes": notes,
    }
    if cell.model.populations:
        report["persistence"] = _persistence(cell.model, judge_persistence(system, cell.parameters, equilibria))
    drawn = {"portrait": portrait_of(cell, system, roots, attractor, others, time)} if picture or portrait else {}
    if picture:
        from sweep.analysis.drawing.portrait import draw_portrait

        draw_portrait(cell.model, plain(report | drawn), picture)
    return plain(report | drawn if portrait else report)


def _start(cell: Cell, start: Values) -> np.ndarray:
    if wrong := [name for name in start if name in cell.model.parameters]:
        raise InputError(f"A start sets {wrong[0]}, which is a parameter. Use {', '.join(cell.model.states)}.")
    return checked_cell(cell.model, cell.values, start).start


def _attractor(cell: Cell) -> Report:
    model, outcome = cell.model, classify(cell.model, {name: [value] for name, value in cell.values.items()})
    regime, survivors = Regime(outcome.regime[0]), int(outcome.survivors[0])
    names = [name for bit, name in enumerate(model.populations) if survivors >> bit & 1]
    return {
        "regime": regime.name,
        "survivors": survivors,
        "survivor_names": None if regime in NO_ATTRACTOR else names,
        "period": outcome.period[0],
        "exponent": outcome.exponent[0],
        "min": by_state(model, outcome.minimum[:, 0]),
        "max": by_state(model, outcome.maximum[:, 0]),
        "mean": by_state(model, outcome.mean[:, 0]),
        "failure": Failure(outcome.failure[0]).name if regime == Regime.failed else None,
    }


def _equilibrium(model: Model, equilibrium: Equilibrium, attractor: Report) -> Report:
    root, name = equilibrium.root, steady_name(model, equilibrium.root.face.key)
    reached = np.array(list(attractor["mean"].values()))
    is_there = np.allclose(reached, root.state, rtol=1e-4, atol=1e-6 * np.abs(root.state).max() + 1e-9)
    entry = {
        "name": name,
        "state": by_state(model, root.state),
        "absent": state_names(model, root.face.key),
        "type": equilibrium.kind,
        "stable": equilibrium.stable,
        "reached": attractor["regime"] == name and bool(is_there),
        "isolated": root.isolated,
        "eigenvalues": equilibrium.eigenvalues.astype(complex),
        "invasion_rates": _rates(model, equilibrium.invasion),
    }
    if equilibrium.rays is not None:
        entry["rays"] = [_ray(model, root.face.absent, ray) for ray in equilibrium.rays]
        entry["explanation"] = _explanation(equilibrium.rays)
    return entry


def _ray(model: Model, absent: np.ndarray, ray: Ray) -> Report:
    shares = dict(zip(state_names(model, absent), ray.shares[absent], strict=True))
    return {"shares": shares, "rate": ray.rate, "attracts": ray.attracts}


def _explanation(rays: list[Ray]) -> str:
    if not rays:
        return "The equations have no finite Jacobian here, so there are no eigenvalues, and stability is not known."
    return (
        "There is no Jacobian here, as the rates depend on the ratios of the absent populations however rare they are. "
        "Orbits come and go along rays on which those ratios hold still, and each ray's rate stands in for an "
        f"eigenvalue. {_DRAWS_IN[attraction(rays)]}"
    )


def _persistence(model: Model, verdict: Persistence) -> Report:
    trap = verdict.trap
    if isinstance(trap, Oscillation):
        reason = f"The oscillation without {', '.join(state_names(model, trap.face.key))} cannot be invaded."
    elif trap:
        where = assignments(plain(by_state(model, trap.root.state)))
        reason = f"Some orbits with all populations present end at {steady_name(model, trap.root.face.key)} ({where})."
    else:
        reason = _VERDICTS[verdict.reason]
    oscillations = [
        {"absent": state_names(model, each.face.key), "invasion_rates": _rates(model, each.invasion)}
        for each in verdict.oscillations
    ]
    return {"persists": verdict.persists, "reason": reason, "boundary_oscillations": oscillations}


def _rates(model: Model, invasion: dict[int, float]) -> dict[str, float]:
    return {model.states[index]: rate for index, rate in sorted(invasion.items())}
