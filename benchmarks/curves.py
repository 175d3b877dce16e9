"""`sweep curves` with nothing cached, and the same curves of cycles by us and by AUTO-07p."""

import resource
import tempfile
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import sweep
from benchmarks import auto
from benchmarks.planes import MODELS, ROOT, Axes
from benchmarks.product import run_job, timed
from jobs.store.curves import read_planes
from kernels.continuation.arclength import nearest_on
from kernels.continuation.branches import follow_equilibria
from kernels.continuation.curves import ALONG_A_LINE, Plane
from kernels.continuation.cycles.seeds import from_hopf
from kernels.continuation.cycles.survey import CycleSurvey
from kernels.continuation.steady import ParameterRange, Setting
from kernels.equilibria.faces import sizes
from kernels.equilibria.system import System
from kernels.models.file import read_model
from kernels.runtime.cache import FOLDER_VARIABLE

EXAMPLES = ROOT / "examples"
JOBS = (
    *("holling2-harvest", "holling2-harvest-dimensional", "ratio-harvest", "ratio-refuge-harvest"),
    *("infected-constant-refuge", "infected-proportional-refuge", "bazykin", "food-chain"),
)


@dataclass(frozen=True)
class Case:
    """Both programs follow the equilibria from `start` along the first axis, and the cycles from a Hopf point."""

    curves: str
    model: Path
    axes: Axes
    start: dict[str, float]
    until: float  # how far our family is followed
    steps: str  # AUTO's script, from its equilibria on
    intervals: int  # AUTO's mesh and longest step, with which it reaches the edges of the window
    longest: float


FOLD = """cycles = run(steady("HB1"), IPS=2, ICP=[1, 11], SP=["LP1"])
curves = locus(cycles("LP1"))"""
LOOP = """cycles = run(steady("HB1"), IPS=2, ICP=[1, 11], UZSTOP={11: 3000.0}, ISP=0, ILP=0, THL={11: 1e-4})
curves = both_ways(cycles("UZ1"), ICP=[1, 2])"""
DOUBLINGS = """cycles = run(steady("HB1"), IPS=2, ICP=[1, 11], SP=["PD1"])
doubled = run(cycles("PD1"), ISW=-1, SP=["PD1"], NTST=100)
curves = locus(cycles("PD1")) + locus(doubled("PD1"))"""
CASES = (
    Case(
        "a fold of cycles",
        MODELS / "activator-inhibitor.toml",
        {"rho": (2, 6), "s0": (108, 113)},
        {"rho": 2.01},
        2,
        FOLD,
        20,
        3.0,
    ),
    Case(
        "a homoclinic curve",
        EXAMPLES / "models" / "bazykin.toml",
        {"alpha": (0.05, 1), "delta": (0.02, 0.3)},
        {"alpha": 0.06},
        1,
        LOOP,
        100,
        1.0,
    ),
    Case(
        "two doublings",
        EXAMPLES / "models" / "food-chain.toml",
        {"b1": (2, 4), "d2": (0.007, 0.013)},
        {"b1": 2.01},
        2.39,
        DOUBLINGS,
        50,
        0.2,
    ),
)


def whole_commands(folder: Path) -> None:
    for name in JOBS:
        job = tomllib.loads((EXAMPLES / f"{name}.toml").read_text())
        job |= {"model": str(EXAMPLES / job["model"]), "measure": ["peaks"]} if job["model"].endswith(".toml") else {}
        run_job(job, folder, cores=2)
        with tempfile.TemporaryDirectory(dir=folder) as cache:
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            seconds = timed("curves", folder / "map.zarr", environment={FOLDER_VARIABLE: cache}).seconds
            busy = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        (plane,) = read_planes(folder / "map.zarr")
        edges = sum(each["edges"] for each in plane["boundaries"])
        on_curves, shown = (
            sum(sum(each[key].values()) for each in plane["boundaries"]) for key in ("explained", "shown")
        )
        shares = f"{on_curves / edges:.1%} of {edges:,} edges on a curve, and {shown / edges:.1%} shown to need none"
        print(f"  {name}: {seconds:.1f} s ({busy:.1f} s of CPU); {len(plane['curves'])} curves; {shares}", flush=True)


def beside_auto(folder: Path) -> None:
    if not auto.is_installed():
        raise SystemExit("This needs AUTO-07p. On Debian: apt-get install auto-07p gfortran make")
    for case in CASES:
        model = read_model(case.model)
        inside = [each for each in sweep.inspect(case.model, case.start).equilibria if min(each["state"].values()) > 0]
        start = {**model.parameters, **case.start, **next(each for each in inside if each["stable"])["state"]}
        with tempfile.TemporaryDirectory(dir=folder) as own:
            constants = {"intervals": case.intervals, "longest": case.longest}
            compiling, theirs, lines = auto.follow(model, start, case.axes, case.steps, Path(own), **constants)
        seconds, ours = min((_ours(case) for _ in range(2)), key=lambda each: each[0])
        window = np.ptp(list(case.axes.values()), axis=1)
        gaps = [min(nearest_on((line - point) / window)[0].min() for line in ours) for point in np.vstack(lines)]
        times = f"{seconds:.2f} s of CPU; AUTO {theirs:.2f} s, after {compiling:.2f} s to compile"
        print(
            f"  {model.name}, {case.curves}: {times}; its {len(gaps)} points lie within {max(gaps):.1e} of ours",
            flush=True,
        )


@np.errstate(all="ignore")
def _ours(case: Case) -> tuple[float, list[np.ndarray]]:
    system = System(read_model(case.model))
    spans = tuple(ParameterRange(system.inputs.index(name), *ends) for name, ends in case.axes.items())
    plane = Plane(Setting(system, system.parameters(system.model.parameters), spans, sizes(system)))
    survey, began = CycleSurvey(plane, sizes(system)), time.process_time()
    found = follow_equilibria(plane.setting.along(0, plane.setting.parameters[plane.setting.free]), ALONG_A_LINE)
    first = from_hopf(next(each for each in found.events if each.kind == "hopf" and not each.problem.face.key))
    survey.follow_family(first, "hopf", 0, (-np.inf, case.until if case.until > first.value else first.value + 1e-2))
    return time.process_time() - began, [each.parameters for each in survey.loci.curves]
