"""What the commands share: NAME=VALUE arguments, printing, JSON, and turning errors into exit statuses."""

import functools
import json
import os
import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import Annotated, Any

import typer

from kernels.errors import InputError
from sweep.formatting import plain
from sweep.progress import clear_line, showing_tasks

JsonOption = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]


def by_name(pairs: Iterable[str] | None, *, takes_ranges: bool = False) -> dict[str, str]:
    """Split arguments such as w1=0.2 into names and values. The values stay text."""
    values: dict[str, str] = {}
    for pair in pairs or ():
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not (equals and name.isidentifier()) or value.startswith("="):
            more = " or w1=0.1:0.2; a filter goes after --where" if takes_ranges else ", with no spaces"
            raise InputError(f'"{pair}" is not NAME=VALUE. Write w1=0.2{more}.')
        if name in values:
            fix = f"For a range, write {name}={values[name]}:{value}" if takes_ranges else "Keep one"
            raise InputError(f"{name} is given twice. {fix}.")
        values[name] = value
    return values


def print_json(report: Any) -> None:
    """Print strict JSON, in which NaN and infinity are null."""
    clear_line()
    print(json.dumps(plain(report), indent=2, allow_nan=False, default=os.fspath))


def show(report: Any, as_json: bool, *written: os.PathLike[str] | None) -> None:
    """Print a report as text or as JSON, and name any files that were written with it."""
    clear_line()
    print_json(report) if as_json else print(report.to_text())
    for path in filter(None, written):
        note(f"Wrote {path}")


def note(message: str) -> None:
    """Tell the user something on standard error. It is plain text, so brackets in a name are never markup."""
    clear_line()
    print(message, file=sys.stderr, flush=True)


def reporting_errors(command: Callable[..., None], doing: str | None = None) -> Callable[..., None]:
    """Wrap a command so that bad input exits with 2, and trouble with the machine with 1, without a traceback.

    If it takes long, it says that it is `doing` this, unless its work has announced itself more exactly.
    """

    @functools.wraps(command)
    def wrapped(*arguments: Any, **options: Any) -> None:
        try:
            with warnings.catch_warnings(), showing_tasks(doing) if doing else nullcontext():
                warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
                command(*arguments, **options)
        except InputError as error:
            note(str(error))
            raise typer.Exit(2) from None
        except BrokenPipeError:
            raise  # Typer ends quietly when the reader of a pipe has gone
        except OSError as error:
            path = f"{error.filename}: " if error.filename else ""
            note(" ".join([f"{path}{error.strerror or error}.", *getattr(error, "__notes__", [])]))
            raise typer.Exit(1) from None
        except KeyboardInterrupt as interrupt:
            note(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", [])]))
            os._exit(1)  # a thread may be inside compiled code, which a normal exit would wait for or crash on

    return wrapped
