"""Telling progress displays whether any thread of this process is waiting for the compiler."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

COMPILING = "Compiling the model."

Listener = Callable[[bool], object]  # told True when the first wait begins, and False when the last one ends

# Held while a thread starts. In Python 3.11, an exception that is sent to the parent thread at that moment
# goes to the new thread instead. The new thread then dies, and the parent waits for it for ever.
STARTING_THREAD = threading.Lock()

_lock = threading.RLock()  # held while listeners are told, so that they hear of the changes in order
_listeners: list[Listener] = []
_waits = _ended = 0


@contextmanager
def compiling() -> Iterator[None]:
    """Count this thread as waiting for the compiler while the context lasts."""
    try:
        _count(1)
        yield
    finally:
        _count(-1)


@contextmanager
def watching_compilation(listener: Listener) -> Iterator[None]:
    """Tell the listener of waits while the context lasts, including one under way. Its last call is never with True."""
    with _lock:
        if _waits:
            listener(True)
        _listeners.append(listener)
    try:
        yield
    finally:
        with _lock:
            _listeners.remove(listener)
            if _waits:
                listener(False)


def programs_compiled() -> int:
    """How many waits have ended in this process. How many more will be needed is not known beforehand."""
    return _ended


def _count(change: int) -> None:
    global _waits, _ended
    with _lock:
        before, _waits = _waits, _waits + change
        _ended += change < 0
        if not (before and _waits):
            for listener in _listeners:
                listener(bool(_waits))
