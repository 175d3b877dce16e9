"""kill -9 in mid-job, on a service with its own local cluster."""

import psutil
import pytest
import xarray as xr

import sweep
from tests.sweep.service.support import PLANE, serving, until

OPTIONS = "--workers=1", "--tile-cells=10"


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_no_job_is_lost_with_a_worker_or_the_server(tmp_path, unbroken):
    with serving(tmp_path, *OPTIONS) as service:
        id = service.submit(PLANE)
        until(lambda: service.status(id)["cells_done"], "a tile")
        service.worker().kill()
        until(lambda: "A worker has died" in (tmp_path / "service.log").read_text(), "another worker")
        before = service.status(id)["cells_done"]
        until(lambda: service.status(id)["cells_done"] > before, "a tile from the new worker")
        with service.paused() as worker:
            accepted = service.submit(PLANE | {"axes": {"w1": [0.3]}})
            assert service.status(id)["state"] == "running"
            service.process.kill()
    until(lambda: is_gone(worker), "the worker to follow its server")
    kept = {file: file.stat().st_mtime_ns for file in tmp_path.glob(f"data/maps/{id}.zarr/regime/c.*")}
    assert 2 <= len(kept) < 32
    with serving(tmp_path, *OPTIONS) as service:
        service.finish(accepted)
        xr.testing.assert_equal(service.client.open(service.finish(id)).load(), sweep.open(unbroken).load())
    assert {file: file.stat().st_mtime_ns for file in kept} == kept
