"""Showing progress: a bar or a line that is redrawn on a terminal or in a notebook, and now and then in a log."""

from __future__ import annotations

import contextlib
import functools
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import TYPE_CHECKING, ParamSpec, TypeVar

from kernels.progress import task, tasks_of
from kernels.runtime.compiling import COMPILING, STARTING_THREAD, programs_compiled, watching_compilation
from kernels.text import printable

if TYPE_CHECKING:
    from jobs.execute.runner import Progress

SECONDS_BETWEEN_LINES = 5.0
SECONDS_BETWEEN_BARS = 0.25
QUIET = "SWEEP_QUIET"
QUIET_SECONDS = 1.5  # work that ends within this time is not announced. A command has spent some more in starting

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_shown = threading.local()  # `tasks` is set while a thread's tasks are being shown
_bars: list[object] = []  # the bars that are on the screen, beside which no tasks are shown
_last_line = 0.0  # when progress was last written to a log


@contextlib.contextmanager
def showing_progress(shown: bool = True) -> Iterator[Progress]:
    """Give a function `progress(done, total)` that shows the cells done, their rate and the time left."""
    if not shown or sys.stderr is None:
        yield lambda done, total: None
    elif _is_notebook() or sys.stderr.isatty():
        with _notebook_bar() if _is_notebook() else _bar() as progress:
            _bars.append(progress)
            try:
                yield progress
            finally:
                _bars.remove(progress)
    else:
        log = _throttled(lambda _, __, text: _log(text), SECONDS_BETWEEN_LINES)
        with noting_compilation(), task("Computing", unit="cells") as own:

            def note(done: int, total: int) -> None:
                own.done, own.total = done, total
                log(done, total)

            yield note


@contextlib.contextmanager
def showing_tasks(doing: str) -> Iterator[None]:
    """Once this thread has been busy for a moment, keep saying what it is doing and how far it has come."""
    if sys.stderr is None or os.environ.get(QUIET) or getattr(_shown, "tasks", False):
        yield
        return
    display = _TaskDisplay(doing)
    _shown.tasks = True
    with watching_compilation(display.note_compiling):
        try:
            with STARTING_THREAD:
                display.start()
            yield
        finally:
            _shown.tasks = False
            display.stop()


def interactive(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Show a library function's progress, if it is called at a terminal or in a notebook."""

    @functools.wraps(function)
    def shown(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        is_watched = sys.stderr is not None and (_is_notebook() or sys.stderr.isatty())
        is_watched &= threading.current_thread() is threading.main_thread()  # and not for a service or a worker
        with showing_tasks("Working") if is_watched else contextlib.nullcontext():
            return function(*arguments, **options)

    return shown


def clear_line() -> None:
    """Take any line of progress off a terminal, before something else is printed there."""
    if display := getattr(_shown, "display", None):
        display.draw("")


class _TaskDisplay(threading.Thread):
    """Reads the tasks of the thread that made it."""

    def __init__(self, doing: str) -> None:
        super().__init__(name="progress", daemon=True)
        self._doing, self._owner, self._stream = doing, threading.get_ident(), sys.stderr
        self._ended, self._drawing, self._width = threading.Event(), threading.Lock(), 0
        self._is_live, self._is_compiling, self._began = _is_notebook() or sys.stderr.isatty(), False, time.monotonic()
        _shown.display = self

    def note_compiling(self, is_compiling: bool) -> None:
        self._is_compiling = is_compiling

    def run(self) -> None:
        pause = QUIET_SECONDS
        with contextlib.suppress(OSError, ValueError):  # the stream may have been closed
            while not self._ended.wait(pause):
                pause = SECONDS_BETWEEN_BARS
                if self._is_live:
                    self.draw("" if _bars else self._text())
                elif _last_line < self._began or time.monotonic() - _last_line >= SECONDS_BETWEEN_LINES + pause:
                    _log(self._text())

    def stop(self) -> None:
        self._ended.set()
        if self.is_alive():
            self.join(1.0)
        self.draw("")
        _shown.display = None

    def draw(self, text: str) -> None:
        with self._drawing:
            if text or self._width:
                text = text[: shutil.get_terminal_size((160, 24)).columns - 1]
                print(f"\r{text.ljust(self._width)}\r", end="", file=self._stream, flush=True)
                self._width = len(text)

    def _text(self) -> str:
        tasks = list(map(str, tasks_of(self._owner)))
        parts = [
            *(tasks[:1] + tasks[1:][-1:] or [self._doing]),
            *[f"compiling program {programs_compiled() + 1}"] * self._is_compiling,
        ]
        return printable(f"{'; '.join(parts)} ({time.monotonic() - self._began:.0f} s)")


def _log(text: str) -> None:
    global _last_line
    _last_line = time.monotonic()
    print(text, file=sys.stderr, flush=True)


@contextlib.contextmanager
def noting_compilation() -> Iterator[None]:
    """Say that the model is being compiled, once, however many programs it needs."""
    is_noted = sys.stderr is None

    def listen(is_compiling: bool) -> None:
        nonlocal is_noted
        if is_compiling and not is_noted:
            is_noted = True
            clear_line()
            print(COMPILING, file=sys.stderr, flush=True)

    with watching_compilation(listen):
        yield


def describe_progress(done: int, total: int, seconds: float) -> str:
    if not done:
        return f"0 of {total:,} cells, starting"
    rate = done / seconds
    left = timedelta(seconds=round((total - done) / rate))
    return f"{done:,} of {total:,} cells, {rate:,.{0 if rate >= 10 else 2}f} cells/s, {left} left"


def _throttled(show: Callable[[int, int, str], object], seconds: float) -> Progress:
    """A `Progress` that passes on the first and the last state with their description, and others every so often."""
    began = printed = time.perf_counter()

    def progress(done: int, total: int) -> None:
        nonlocal began, printed
        now = time.perf_counter()
        if not done:
            began = now
        if done in (0, total) or now - printed >= seconds:
            show(done, total, describe_progress(done, total, now - began))
            printed = now

    return progress


def _is_notebook() -> bool:
    """Whether this process is the kernel of Jupyter, or of an editor that shows what Jupyter does."""
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


@contextlib.contextmanager
def _notebook_bar() -> Iterator[Progress]:
    """A bar in plain HTML, which needs no widgets to be installed."""
    handle, state = None, {"done": 0, "total": 1, "text": "preparing", "remark": ""}

    def draw(**changes: object) -> None:
        nonlocal handle
        state.update(changes)
        text = "{text}{remark}".format(**state)
        bar = '<progress value="{done}" max="{total}"></progress> '.format(**state) + text
        content = {"text/html": bar, "text/plain": text}
        if handle is None:
            handle = sys.modules["IPython"].display.display(content, raw=True, display_id=True)
        else:
            handle.update(content, raw=True)

    with watching_compilation(lambda is_on: draw(remark=f". {COMPILING}" if is_on else "")):
        yield _throttled(lambda done, total, text: draw(done=done, total=total, text=text), SECONDS_BETWEEN_BARS)


@contextlib.contextmanager
def _bar() -> Iterator[Progress]:
    from rich import progress as rich
    from rich.console import Console

    text = "{task.description}{task.fields[remark]}"
    console = Console(stderr=True, force_jupyter=False)
    spinner = "line" if console.options.ascii_only or console.legacy_windows else "dots"
    columns = rich.SpinnerColumn(spinner), rich.BarColumn(20), rich.TextColumn(text, markup=False)
    with rich.Progress(*columns, console=console, transient=True, refresh_per_second=4, redirect_stdout=False) as bar:
        task = bar.add_task("preparing", total=None, remark="")

        def progress(done: int, total: int) -> None:
            if not done:
                bar.reset(task)
            description = describe_progress(done, total, bar.tasks[0].elapsed or sys.float_info.epsilon)
            bar.update(task, completed=done, total=total, description=description)

        with watching_compilation(lambda is_on: bar.update(task, remark=f". {COMPILING}" if is_on else "")):
            yield progress
