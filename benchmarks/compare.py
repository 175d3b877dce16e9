"""One plane: the whole `sweep run` process on one core, beside its peers on the same core."""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks import labels
from benchmarks.peers import PEERS, in_logs
from benchmarks.planes import Plane
from benchmarks.product import run_job, stored
from jobs.tally import UNANSWERED

LABELLED_CELLS = 4096


def compare(plane: Plane, folder: Path, device: str, environment: dict[str, str], rounds: int) -> None:
    """All take turns, and each is given its best round: other work on a shared host can only slow one down."""
    options, cells = ("--workers", "1", "--device", device), plane.side**2
    cold, costs, peers = run_job(plane.job(), folder, *options, environment=environment), [], {}
    for _ in range(rounds):
        costs.append(run_job(plane.job(), folder, *options, environment=environment))
        peers = {name: max(peers.get(name, 0), _on_one_core(_peer_rate, plane, name, device)) for name in plane.peers}
    cost = min(costs)
    regime, rate = stored(folder, "regime"), cells / cost.seconds
    print(f"  sweep    {rate:9,.0f} cells/s   {cost.seconds:.1f} s, or {cold.seconds:.1f} s with nothing cached")
    print(
        f"           {max(cold.megabytes, cost.megabytes):.0f} MB, {np.isin(regime, UNANSWERED).mean():.4%} unanswered"
    )
    for name, peer in peers.items():
        ratios = f"{rate / peer:.1f} times as fast, or {cells / cold.seconds / peer:.1f} with nothing cached"
        print(f"  {name:8} {peer:9,.0f} cells/s   sweep is {ratios}")
    if "heyoka" in plane.peers and not plane.has_ratios:
        _compare_labels(plane, regime, stored(folder, "survivors"), device)


def _compare_labels(plane: Plane, regime: np.ndarray, survivors: np.ndarray, device: str) -> None:
    sample = plane.scattered(LABELLED_CELLS)
    found = {"sweep": labels.of_map(regime[sample], survivors[sample])}
    truth, others = _on_one_core(_labels, plane, sample, device)
    known = truth != labels.UNKNOWN
    shares = [f"{name} {(each == truth)[known].mean():.2%}" for name, each in (found | others).items()]
    print(f"  right labels, of {known.sum()} random cells that brute force settles: {', '.join(shares)}")


def _on_one_core(function, *arguments):
    """In a fresh process, so that a peer has its library's own defaults."""
    core = {min(os.sched_getaffinity(0))}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), os.sched_setaffinity, (0, core)) as pool:
        return pool.submit(function, *arguments).result()


def _peer_rate(plane: Plane, name: str, device: str) -> float:
    make, runs, length = PEERS[name]
    model = in_logs(plane.model) if plane.has_ratios else plane.model
    integrate, cells = make(model, list(plane.axes), device), plane.runs(runs, length)
    integrate(plane.parameters(cells[:length]))
    parameters = plane.parameters(cells)
    began = time.perf_counter()
    integrate(parameters)
    return len(cells) / (time.perf_counter() - began)


def _labels(plane: Plane, cells: np.ndarray, device: str) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    model, parameters = plane.model, plane.parameters(cells)
    orbits = {name: PEERS[name][0](model, list(plane.axes), device, labels.WINDOW)(parameters) for name in plane.peers}
    return labels.by_brute_force(model, parameters), {name: labels.by_thresholds(each) for name, each in orbits.items()}
