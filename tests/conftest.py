"""What every test shares."""

import os
import tempfile

import pytest


def pytest_configure(config: pytest.Config) -> None:
    """Keep compiled models in one folder for the whole run, so that each compiles once and the user's cache is spared.

    xdist's workers and the commands that tests start inherit it. Set SWEEP_CACHE to keep it between runs.
    """
    os.environ["SWEEP_QUIET"] = "1"  # or what a command prints would depend on how fast the machine is
    if not os.environ.get("SWEEP_CACHE"):
        folder = tempfile.TemporaryDirectory(prefix="sweep-cache-", ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        os.environ["SWEEP_CACHE"] = folder.name
