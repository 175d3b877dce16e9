"""What the running analyses are doing, and how far they have come, for a progress display to read.

An analysis only updates its `Task`, which costs next to nothing. Whether that is shown, and how often, is up to the
display.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")


@dataclass(eq=False)
class Task:
    """`done` and `total` count `unit`, such as "values". `detail` says where it is now, such as "b1 = 2.31"."""

    doing: str
    total: float | None = None
    unit: str = ""
    done: float = 0
    detail: str = ""

    def __str__(self) -> str:
        count = f"{self.done:,.0f} of {self.total:,.0f} {self.unit}" if self.total else f"{self.done:,.0f} {self.unit}"
        share = f"{self.done / self.total:.0%}" if self.total else ""
        reached = count if self.unit and (self.done or self.total) else share
        return ": ".join(filter(None, [self.doing, ", ".join(filter(None, [reached, self.detail]))]))


_tasks: dict[int, tuple[Task, ...]] = {}  # by thread, the outermost first


@contextmanager
def task(doing: str, total: float | None = None, unit: str = "") -> Iterator[Task]:
    """Announce a piece of work while the context lasts. Tasks may nest. Without a `unit`, a share is shown."""
    thread, new = threading.get_ident(), Task(doing, total, unit)
    _tasks[thread] = (*tasks_of(thread), new)
    try:
        yield new
    finally:  # a generator may end its task late, after the one that it ran in
        if rest := tuple(each for each in _tasks.pop(thread, ()) if each is not new):
            _tasks[thread] = rest


def counted(items: Sequence[Item], doing: str, unit: str) -> Iterator[Item]:
    """The items in turn, as a task that counts them."""
    with task(doing, len(items), unit) as own:
        for item in items:
            yield item
            own.done += 1


def note(detail: str) -> None:
    """Say where this thread's innermost task has got to, if it has one."""
    for own in tasks_of(threading.get_ident())[-1:]:
        own.detail = detail


def tasks_of(thread: int) -> tuple[Task, ...]:
    return _tasks.get(thread, ())
