"""Long work says what it is doing, and short work says nothing."""

import threading

from kernels.progress import counted, task, tasks_of
from sweep import progress
from tests.sweep.service.support import until


def test_a_task_that_outlasts_the_quiet_is_shown(capsys, monkeypatch):
    monkeypatch.delenv(progress.QUIET)
    with progress.showing_tasks("Working"), task("Quick"):
        pass
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.01)
    with task("Following cycles", 40, "values") as outer, task("Drawing", 4) as inner:
        outer.done, outer.detail, inner.done = 10, "b = 2.5", 1
        with progress.showing_tasks("Working"):
            assert until(lambda: capsys.readouterr().err, "a line").startswith(
                "Following cycles: 10 of 40 values, b = 2.5; Drawing: 25%"
            )


def test_a_task_that_ends_late_leaves_none_behind():
    with task("Outer"):
        next(items := counted([1, 2], "Inner", "items"))
    items.close()
    assert tasks_of(threading.get_ident()) == ()
