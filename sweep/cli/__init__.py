"""What can be typed at a terminal? Each command imports what it needs when it runs, so that `--help` is quick."""

import atexit
import gc
import io
import os
import signal
import sys

import typer

from sweep.cli import about, analysis, maps, models, orbits, running, service, serving
from sweep.cli.common import reporting_errors

app = typer.Typer(
    help="Map the long-term behaviour of a model across its parameters.",
    epilog="Example: sweep atlas model.txt K=0.5:6 d=0.05:0.6",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # help and errors quote TOML tables and users' text, where brackets are not markup
    context_settings={"help_option_names": ["-h", "--help"]},
)
# Each command, with what it says that it is doing if it takes long. A service is meant to.
for command, doing in {
    running.atlas: "Preparing the map",
    running.run: "Preparing the map",
    running.check: "Timing a sample of cells",
    running.retry: "Preparing the map",
    models.models: "Reading the model",
    maps.info: "Reading the map",
    maps.query: "Reading the map",
    maps.plot: "Drawing",
    maps.export: "Exporting",
    orbits.simulate: "Preparing the orbit",
    orbits.diagram: "Preparing the diagram",
    analysis.inspect: "Inspecting",
    analysis.branch: "Following branches",
    analysis.curves: "Following curves",
    analysis.harvest: "Working out the rent",
    analysis.sensitivity: "Working out sensitivities",
    serving.serve: None,
    service.submit: "Waiting for the service",
    service.status: "Waiting for the service",
    service.cancel: "Waiting for the service",
    service.fetch: "Fetching the map",
    about.doctor: "Checking this machine",
}.items():
    app.command()(reporting_errors(command, doing))  # type: ignore[arg-type]
app.callback()(about.options)


def main() -> None:
    # Importing the libraries makes over 200,000 objects that are never garbage. Searching them takes a quarter of a
    # short command's time, partly as it exits.
    gc.set_threshold(400_000)
    atexit.register(gc.freeze)
    _write_any_text()
    # Slurm, systemd and `kill` send the first of these, and Ctrl-Break on Windows the second. Both act as Ctrl-C does.
    for name in ("SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    app(prog_name="sweep", windows_expand_args=False)  # Click would expand the * of an expression into file names


def _write_any_text() -> None:
    """Write files and pipes in UTF-8, which Windows would not. A console shows what it lacks as an escape."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_set = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=None if is_set else "utf-8", errors="backslashreplace")
