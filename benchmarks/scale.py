"""How the standard plane's cost changes with its size, the workers and refinement."""

from dataclasses import replace
from pathlib import Path

from benchmarks.breakdown import gpu_blocks
from benchmarks.curves import beside_auto, whole_commands
from benchmarks.diagram import diagram
from benchmarks.first_answer import first_answer
from benchmarks.notebook import notebook
from benchmarks.planes import PLANES
from benchmarks.product import run_job, stored, timed
from benchmarks.service import latency
from benchmarks.thresholds import samples, thresholds
from benchmarks.timed import TIMED_PLANES
from kernels.classify import classify

STANDARD = PLANES["standard"]
FRESH_SAMPLE = 1_000_000


def first_atlas(folder: Path) -> None:
    picture = ("--plot", folder / "atlas.png")
    cold = run_job(replace(STANDARD, side=512).job(), folder, *picture, cores=2)
    warm = run_job(replace(STANDARD, side=128).job(), folder, *picture, cores=2)
    print(f"  512 by 512 with nothing cached: {cold.seconds:.1f} s; then 128 by 128: {warm.seconds:.1f} s")


def growth(folder: Path) -> None:
    small, large = replace(STANDARD, side=1295).job(), replace(STANDARD, side=4096).job()
    run_job(large, folder, "--workers", "2", cores=2)  # compiles, also what only one cell in millions needs
    turns = ((small, 1), (large, 1), (large, 2))
    rounds = [[run_job(job, folder, "--workers", str(count), cores=count) for job, count in turns] for _ in range(2)]
    tenth, one, two = map(min, *rounds)
    print(f"  4096 by 4096: {one.seconds:.1f} s and {one.megabytes:.0f} MB on one worker")
    time, memory = one.seconds / tenth.seconds, one.megabytes / tenth.megabytes
    print(f"  {time:.1f} times the time and {memory:.2f} times the memory of a tenth of the cells")
    print(f"  two workers are {one.seconds / two.seconds:.2f} times as fast")


def refinement(folder: Path) -> None:
    plane = replace(STANDARD, side=10_000)
    run_job(replace(STANDARD, side=1024).job(), folder, "--workers", "1")  # compiles
    whole = run_job(STANDARD.job(), folder, "--workers", "1").seconds * (plane.side / STANDARD.side) ** 2
    cost = run_job(plane.job() | {"refine": {}}, folder, "--workers", "1")
    print(f"  10,000 by 10,000: {cost.seconds:.1f} s and {cost.megabytes:.0f} MB")
    print(f"  {cost.seconds / whole:.1%} of the time for every cell, at the rate of 2048 by 2048")
    query = timed("query", folder / "map.zarr", "w1=0.2", "w3=0.75")
    plot = timed("plot", folder / "map.zarr", "-o", folder / "atlas.png")
    print(f"  a cell query: {query.seconds:.2f} s; a plot: {plot.seconds:.1f} s")
    sample = plane.scattered(FRESH_SAMPLE)
    direct = classify(plane.model, plane.parameters(sample))
    differing = (stored(folder, "regime")[sample] != direct.regime) | (
        stored(folder, "survivors")[sample] != direct.survivors
    )
    print(f"  {differing.sum()} of {FRESH_SAMPLE:,} random cells differ from their directly computed labels")


STUDIES = {
    "curves": whole_commands,
    "curves-auto": beside_auto,
    "diagram": diagram,
    "first-answer": first_answer,
    "first-atlas": first_atlas,
    "gpu-blocks": gpu_blocks,
    "growth": growth,
    "notebook": notebook,
    "refinement": refinement,
    "samples": samples,
    "service": latency,
    "thresholds": thresholds,
    **{name: plane.compare for name, plane in TIMED_PLANES.items()},
}
