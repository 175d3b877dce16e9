"""Run the time-course cases of the SBML Test Suite through `sweep.simulate`.

    python -m benchmarks.sbml_suite DIR [CASE ...] [--workers N]

DIR is a copy of github.com/sbmlteam/sbml-test-suite, or its folder cases/semantic. Each case is read from its newest
SBML file. It is right if every value is within the suite's own tolerance, and refused if reading it raises InputError.
Anything else is printed, and makes the exit status 1.
"""

import argparse
import csv
import logging
import multiprocessing
import re
import sys
import warnings
from collections import Counter
from functools import partial
from pathlib import Path
from typing import NamedTuple

import libsbml
import numpy as np

import sweep
from jobs.spec.models import load_model
from kernels.models.arithmetic import evaluate
from kernels.models.expression import NOW, Delayed, Expression, Name, walk
from kernels.models.model import EquationModel
from kernels.models.trees import rewritten
from kernels.models.written import term_trees

CASES_A_PROCESS = 40  # each case compiles a program, which its process never frees
# A refusal is counted under the first of these that its message matches. One that matches none names no feature.
FEATURES = {
    "a required package": "requires the SBML package",
    "an algebraic rule": "algebraic rule",
    "a fast reaction": "fast reaction",
    "an event that a state triggers": "that a state triggers",
    "another kind of event": "event|pulse",
    "nothing that changes": "has no differential equations",
    "a delay or a history that varies": "delay",
    "infinity, NaN or no value": "infinit|no kinetic law",
    "a size past the limits": "the limit",
    "level 1": "level 1",
}


class Verdict(NamedTuple):
    case: str
    outcome: str  # "right", "refused" or "wrong"
    detail: str = ""


def settings_of(folder: Path) -> dict[str, str]:
    lines = (folder / f"{folder.name}-settings.txt").read_text(encoding="utf-8").splitlines()
    return {key.strip(): value.strip() for key, _, value in (line.partition(":") for line in lines)}


def judge(folder: Path) -> Verdict:
    path, settings = max(folder.glob("*-sbml-l?v?.xml")), settings_of(folder)
    with (folder / f"{folder.name}-results.csv").open(encoding="utf-8") as file:
        heads, *rows = filter(None, csv.reader(file))
    start, expected = float(settings["start"]), np.array(rows, float)
    times = np.linspace(start, start + float(settings["duration"]), int(settings["steps"]) + 1)
    try:
        with warnings.catch_warnings(action="ignore"):  # an orbit that stops short is NaN, and so wrong
            course = Course(path, times)
            found = {name: course.reported(name, settings) for name in map(str.strip, heads[1:])}
    except sweep.InputError as error:
        message = str(error).replace(str(path), "")
        feature = next((name for name, pattern in FEATURES.items() if re.search(pattern, message)), None)
        return Verdict(folder.name, "refused", feature) if feature else Verdict(folder.name, "wrong", message)
    for (name, values), wanted in zip(found.items(), expected.T[1:], strict=True):
        close = np.isclose(values, wanted, float(settings["relative"]), float(settings["absolute"]), equal_nan=True)
        if not close.all():
            row = close.argmin()
            return Verdict(
                folder.name, "wrong", f"{name} is {values[row]:.9g} at t = {times[row]:g}, not {wanted[row]:.9g}"
            )
    return Verdict(folder.name, "right")


class Course:
    """Any quantity of a model at the given times. The states come from `sweep.simulate`, and the rest from them."""

    def __init__(self, path: Path, times: np.ndarray) -> None:
        model = load_model(path)  # `sweep.model` would ask for forcing that has a long-term regime
        assert isinstance(model, EquationModel)
        self.model, self.times, self.states = model, times, _states_at(model, times)
        self.trees = {name: Name(name) for name in (*model.states, *model.parameters)} | term_trees(model)
        self.document = libsbml.readSBMLFromFile(str(path))

    def reported(self, name: str, settings: dict[str, str]) -> np.ndarray:
        """The suite asks for some species as amounts and for others as concentrations."""
        values, species = self.values(name), self.document.getModel().getSpecies(name)
        if species is None or species.getCompartment() not in self.trees:
            return values
        amounts, concentrations = (re.split(r"[,\s]+", settings[key]) for key in ("amount", "concentration"))
        if species.getHasOnlySubstanceUnits():
            return values / self.values(species.getCompartment()) if name in concentrations else values
        return values * self.values(species.getCompartment()) if name in amounts else values

    def values(self, name: str) -> np.ndarray:
        if name not in self.trees and f"{name}_" not in self.trees:
            return np.full(len(self.times), self._unused(name))
        tree = self.trees[name if name in self.trees else f"{name}_"]
        columns = {**self.states, NOW.name: self.times}
        for node in {node for node in walk(tree) if isinstance(node, Delayed)}:
            earlier = self.times - evaluate(node.lag, self.model.parameters)
            columns[repr(node)] = _states_at(self.model, earlier)[node.state]
        plain: Expression = rewritten(tree, lambda node: Name(repr(node)) if isinstance(node, Delayed) else None)
        rows = (dict(zip(columns, map(float, row), strict=True)) for row in zip(*columns.values(), strict=True))
        return np.array([evaluate(plain, {**self.model.parameters, **row}) for row in rows])

    def _unused(self, name: str) -> float:
        """A constant that no equation uses is no part of the model if it is a stoichiometry, or is not finite."""
        element = self.document.getModel().getElementBySId(name)
        return element.getValue() if isinstance(element, libsbml.Parameter) else element.getStoichiometry()


def _states_at(model: EquationModel, times: np.ndarray) -> dict[str, np.ndarray]:
    """The states at evenly spaced times. Before time 0 they are at their starts."""
    step = times[1] - times[0]
    times = np.where(np.abs(times) < 1e-9 * step, 0.0, times)
    later = times[times >= 0]
    states = {name: np.full(len(times), start) for name, start in model.initial.items()}
    if len(later):
        orbit = sweep.simulate(model, start=later[0], time=max(later[-1], later[0] + step), step=step)
        for name, column in states.items():
            column[times >= 0] = orbit[name].values[: len(later)]
    if model.pulses and (times == 0).any():  # the suite gives the value after an event at time 0, and we the start
        orbit = sweep.simulate(model, time=1e-9 * step, step=1e-9 * step)
        for name, column in states.items():
            column[times == 0] = orbit[name].values[-1]
    return states


def time_courses(root: Path, chosen: list[str]) -> list[Path]:
    cases = root / "cases" / "semantic" if (root / "cases").is_dir() else root
    folders = sorted(each.parent for each in cases.glob("*/*-settings.txt"))
    wanted = {each.zfill(5) for each in chosen}
    return [each for each in folders if settings_of(each).get("duration") and (not wanted or each.name in wanted)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("cases", nargs="*", metavar="CASE", help="the numbers of some cases; by default, all")
    parser.add_argument("--workers", type=int, default=1, metavar="N")
    options = parser.parse_args()
    if not (folders := time_courses(options.folder, options.cases)):
        parser.error(f"{options.folder} has no time-course cases. Give a copy of the SBML Test Suite.")
    outcomes, features = Counter[str](), Counter[str]()
    quiet = partial(logging.disable, logging.WARNING)  # each model has a note on its populations
    with multiprocessing.get_context("spawn").Pool(options.workers, quiet, (), CASES_A_PROCESS) as pool:
        for count, verdict in enumerate(pool.imap(judge, folders), 1):
            outcomes[verdict.outcome] += 1
            features.update([verdict.detail] * (verdict.outcome == "refused"))
            if verdict.outcome == "wrong":
                print(f"{verdict.case}: {verdict.detail}", flush=True)
            if count % 100 == 0:
                print(f"{count:,} of {len(folders):,} cases", file=sys.stderr, flush=True)
    print(
        f"{len(folders):,} cases: " + ", ".join(f"{outcomes[each]:,} {each}" for each in ("right", "refused", "wrong"))
    )
    for feature, count in features.most_common():
        print(f"  {count:4} refused for {feature}")
    return int(outcomes["wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main())
