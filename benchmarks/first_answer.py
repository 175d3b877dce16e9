"""The wait for a new model's first map, with nothing cached, beside that of the first release."""

import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import tomli_w

from benchmarks.planes import MODELS, PLANES, ROOT, Plane
from benchmarks.product import run_job, stored, write_bytecode
from kernels.outcome import Regime
from kernels.runtime.cache import FOLDER_VARIABLE

RELEASE = "516aa6a"
SIDE, CORES = 32, 2
SMALL_MODELS = ("omnivory", "food-chain", "seirs", "repressilator", "competition-10")
SPECIES = 30
ONE_CELL_SECONDS = 120


def first_answer(folder: Path) -> None:
    release = export_release(folder / RELEASE)
    write_bytecode(release)
    planes = [replace(PLANES[name], side=SIDE) for name in SMALL_MODELS] + [dense_competition(SPECIES, folder)]
    for plane in planes:
        before, old_labels = _cold(plane.job(), folder, release), stored(folder, "regime")
        now, new_labels = _cold(plane.job(), folder, ROOT), stored(folder, "regime")
        times = f"{now:.1f} s, which is {now / before:.2f} of the {before:.1f} s of {RELEASE}"
        same = f"{np.mean(new_labels == old_labels):.1%} of the labels are the same"
        print(f"  {plane.model.name}, {len(plane.model.states)} states: {times}; {same}", flush=True)
    one_cell(folder)


def one_cell(folder: Path) -> None:
    """Five algae, whose chaos runs across the switches of `min`."""
    seconds = _cold({"model": str(MODELS / "five-algae.toml"), "axes": {"D": [0.25]}}, folder, ROOT, ONE_CELL_SECONDS)
    if np.isinf(seconds):
        print(f"  one cell of five-algae: no answer within {ONE_CELL_SECONDS} s")
    else:
        regime, exponent = Regime(stored(folder, "regime")[0]), stored(folder, "exponent")[0]
        print(f"  one cell of five-algae: {seconds:.1f} s; {regime.name}, with exponent {exponent:.3g}")


def export_release(folder: Path) -> Path:
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True, check=False)
    if archive.returncode:
        cause = archive.stderr.decode().strip()
        raise SystemExit(f"git cannot export commit {RELEASE} ({cause}). Run this in a clone with its whole history.")
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def dense_competition(species: int, folder: Path) -> Plane:
    """Lotka-Volterra competition in which every species acts on every other, built as competition-10 is."""
    random, names = np.random.default_rng(0), [f"n{index}" for index in range(species)]
    equations = {}
    for name in names:
        rivals = " + ".join(f"{random.uniform(0.1, 1.0):.2f}*{other}" for other in names if other != name)
        equations[name] = f"{name}*({random.uniform(0.7, 1.3):.2f} - h - {name} - s*({rivals}))"
    table = {
        "name": f"competition-{species}",
        "populations": names,
        "equations": equations,
        "parameters": {"s": 0.3, "h": 0.1},
        "initial": dict.fromkeys(names, 0.1),
    }
    (path := folder / f"{table['name']}.toml").write_text(tomli_w.dumps(table))
    return Plane(str(path), PLANES["competition-10"].axes, SIDE)


def _cold(job: dict, folder: Path, source: Path, limit: float | None = None) -> float:
    """The seconds that the checkout at `source` takes."""
    with tempfile.TemporaryDirectory(dir=folder) as cache:
        environment = {"PYTHONPATH": str(source), FOLDER_VARIABLE: cache}
        return run_job(job, folder, cores=CORES, environment=environment, limit=limit).seconds
