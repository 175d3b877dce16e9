"""The reports about jobs: that of `sweep.check`, and those of a service."""

from collections.abc import Iterator

from sweep.formatting import Record
from sweep.results.report import Report
from sweep.results.tables import Paragraph, Section, Table


class AtlasReport(Report):
    """What `sweep.first_atlas` computed and drew.

    Attributes:
        picture: The file that holds the atlas.
        map: The map's folder, or None if it was not kept.
        cells: The number of cells.
        regimes: The number of cells of each regime.
        curves: The types of the bifurcation curves that were found.
        notes: What to know about the curves, or why there are none.
        job: The job, which `sweep.run` takes. It is None for a Python function's model.
        job_text: The same as a job file. A model file's path in it is as it was given.

    Examples:
        ```python
        import sweep

        print(sweep.first_atlas("holling2-harvest", w1=(0.05, 0.4), w3=(0.3, 1.1), num=8, curves=False).regimes)
        ```
    """

    def __init__(self, entries: Record, summary: str = "") -> None:
        super().__init__(entries)
        self._summary = summary

    def _sections(self) -> Iterator[Section]:
        found = [f"Curves: {', '.join(self['curves'])}"] if self["curves"] else []
        yield [*self._summary.splitlines(), *found, *map(Paragraph, self["notes"]), f"Wrote {self['picture']}"]
        yield (self["job_text"] or "").splitlines()


class CheckReport(Report):
    """The size of a valid job, and an estimate of its cost, from `sweep.check`.

    Attributes:
        model: The model's name.
        cells: The number of cells.
        shape: The length of each dimension of the map.
        axes: By name, the `min`, `max` and `num` of each axis. A job with points has `columns` instead.
        columns: The same for each column of a job's points.
        starts: The number of starts in each cell.
        refine: Whether the job infers some labels, so that the estimates are upper bounds.
        tiles: The number of tasks that the map is cut into.
        workers: The number of processes that would compute them.
        cells_a_second: The measured rate of one worker. This and the next two are absent with `timing=False`.
        seconds: The estimated time of the run, including compilation.
        disk_bytes: The estimated size of the map.

    Examples:
        ```python
        import sweep

        print(sweep.check("job.toml", timing=False).cells)
        ```
    """

    model: str
    cells: int
    shape: list[int]
    axes: dict[str, Record]
    columns: dict[str, Record]
    starts: int
    refine: bool
    tiles: int
    workers: int
    cells_a_second: float
    seconds: float
    disk_bytes: int

    def __init__(self, entries: Record, subject: str = "The job") -> None:
        super().__init__(entries)
        self._subject = subject

    def _sections(self) -> Iterator[Section]:
        from rich.filesize import decimal

        starts = f", each with {self.starts:,} starts" if self.starts > 1 else ""
        facts, key = {"model": self.model, "cells": f"{self.cells:,}{starts}"}, "axes" if "axes" in self else "columns"
        facts[key] = "; ".join(
            f"{name} from {each['min']:g} to {each['max']:g} ({each['num']:,} values)"
            for name, each in self[key].items()
        )
        if "seconds" in self:
            about = "without refinement, about" if self.refine else "about"
            facts["time"] = f"{about} {_duration(self.seconds)} on {self.workers} worker{'s' * (self.workers > 1)}"
            facts["disk"] = f"{about} {decimal(self.disk_bytes)}"
        yield [Table([(f"{name:<7}", text) for name, text in facts.items()], title=f"{self._subject} is valid.")]


class JobStatus(Report):
    """The state and progress of a job on a service, from the methods of `sweep.Client`.

    Any method of the client that takes a job also takes its status.

    Attributes:
        id: The job's id, which is the same whenever the same job is submitted.
        url: Its URL, which `sweep.info`, `sweep.query` and `sweep.plot` take in place of a path.
        state: One of queued, running, done, failed and cancelled.
        model: The model's name.
        axes: The names of the axes.
        cells: The number of cells.
        cells_done: How many of them are computed.
        progress: The share of them that is computed, from 0 to 1.
        message: Why the job waits or failed, or what to do about cells with no answer.
        regimes: The number of cells with each regime, once the job is done.
        submitted: When the job was submitted, in ISO 8601.
        ended: When it ended, or None.
        warnings: What the service noticed in the job. It is present only in the answer to `submit`.

    Examples:
        ```python
        import sweep

        def is_finished(status: sweep.JobStatus) -> bool:
            return status.state == "done"
        ```
    """

    id: str
    url: str
    state: str
    model: str
    axes: list[str]
    cells: int
    cells_done: int
    progress: float
    message: str
    regimes: dict[str, int]
    submitted: str
    ended: str | None
    warnings: list[str]

    def _sections(self) -> Iterator[Section]:
        counts = [(f"{name:<13}", f"{count:>11,}") for name, count in self.regimes.items()]
        yield ["  ".join(_job_row(self)), Table(counts, indented=True), self.message]


class JobList(Report):
    """One page of a service's jobs, from `Client.jobs`. `to_dataframe()` gives the `jobs`.

    Attributes:
        jobs: The jobs on this page, newest first.
        total: The number of jobs on all pages.
        next_offset: The `offset` of the next page, or None if this is the last.

    Examples:
        ```python
        import sweep

        def failed_ids(page: sweep.JobList) -> list[str]:
            return [job.id for job in page.jobs if job.state == "failed"]
        ```
    """

    jobs: list[JobStatus]
    total: int
    next_offset: int | None

    def _sections(self) -> Iterator[Section]:
        more = f"{self.total:,} in all. For older ones, add --offset {self.next_offset}." if self.next_offset else ""
        yield [Table(self.jobs, (), _job_row, name="jobs", empty="No jobs."), more]


def _job_row(job: Record) -> tuple[str, ...]:
    progress = f"{job['state']:<9} {100 * job['cells_done'] // job['cells']:>3}%"
    return job["id"], progress, f"{job['model']} over {', '.join(job['axes'])}, {job['cells']:,} cells"


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"
