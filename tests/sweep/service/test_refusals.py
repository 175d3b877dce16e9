"""Bad requests and limits, on a service with no workers."""

import json
import os
import shutil
import subprocess
import sys

import pytest

import sweep
from tests.sweep.service.support import PLANE, without_workers

LIMITS = ["--max-queue=3", "--max-body-mb=1", f"--max-cells={10**11}", "--max-steps=2000000"]
VAST = {name: {"start": 0.1, "stop": 0.2, "num": 300_000} for name in ("w1", "w3")}  # over 6 TB
DECAY = {"equations": {"x": "-r*x"}, "parameters": {"r": 1}, "initial": {"x": 1}}


@pytest.fixture(scope="module")
def idle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("idle")
    kept_free = max(0, shutil.disk_usage(folder).free // 10**6 - 10**6)  # all but a terabyte, on any disk
    with without_workers(folder, *LIMITS, f"--min-free-mb={kept_free}") as service:
        yield service
        service.process.terminate()
        assert service.process.wait() == 0 or os.name != "posix"


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"axes": {"w8": [1]}}, "axes.w8", "Did you mean"),
        ({"axes": {"w1": {"start": 0.1, "stop": 0.2, "num": 0}}}, "axes.w1.num", "at least 1"),
        ({"parameters": {"m": 1.2}}, "parameters.m", "must lie in [0, 1)"),
        ({"model": DECAY | {"equations": {"x": "-r*"}}, "axes": {"r": [1]}}, "model.equations.x", "stops short"),
        ({"model": DECAY | {"equations": {"x": "__import__('os')"}}, "axes": {"r": [1]}}, "model.equations.x", "^"),
        ({"model": {"ode": "#include other.ode\nx'=-x\n"}, "axes": {"x": [1]}}, "model", "include"),
        ({"axes": VAST | {"m": [0.1, 0.2]}}, "axes", "(max_cells) is 100,000,000,000"),
        ({"axes": VAST, "starts": {"count": 2, "x": [0.1, 1]}}, "axes", "(max_cells) is 100,000,000,000"),
        ({"solver": {"max_steps": 2_000_001}}, "solver.max_steps", "(max_steps) is 2,000,000"),
    ],
)
def test_a_bad_job_is_refused_with_the_field_at_fault(idle, changes, field, words):
    answer = idle.http.post("jobs", json=PLANE | changes)
    assert (answer.status_code, answer.json()["field"]) == (422, field)
    assert words in answer.json()["detail"]


def test_a_job_cannot_name_a_file_or_a_url(idle, tmp_path):
    (tmp_path / "model.toml").write_text(idle.http.get("models/holling2-harvest").json()["text"])
    (tmp_path / "points.csv").write_text("w1\n0.2\n")
    for job in (
        PLANE | {"model": str(tmp_path / "model.toml")},
        PLANE | {"model": f"{idle.url}/api/models/holling2-harvest"},
        {"model": "holling2-harvest", "points": str(tmp_path / "points.csv")},
    ):
        assert "opens no file or URL" in idle.http.post("jobs", json=job).json()["detail"]
    assert idle.http.post("jobs", json=str(tmp_path / "job.toml")).status_code == 422


@pytest.mark.parametrize("body", [b"", b"{", b"\xff\x00", b"[" * 10**5, b'{"model": "\\ud800"}'], ids=len)
def test_a_body_that_is_no_job_is_refused(idle, body):
    assert idle.http.post("jobs", content=body).status_code == 422


def test_a_large_body_is_refused_whether_or_not_it_tells_its_size(idle):
    body = json.dumps(PLANE).encode() + b" " * 10**6
    for content in (body, iter([body])):
        answer = idle.http.post("jobs", content=content)
        assert (answer.status_code, answer.json()["limit"]) == (413, "max_body_mb")


def test_the_queue_is_bounded_and_listed_in_pages(idle, tmp_path):
    jobs = [PLANE | {"axes": {"w1": [value]}} for value in (0.1, 0.2, 0.3, 0.4)]
    ids = [idle.submit(job) for job in jobs[:3]]
    full = idle.http.post("jobs", json=jobs[3])
    assert (full.status_code, full.json()["limit"]) == (429, "max_queue")
    assert idle.submit(jobs[0]) == ids[0]
    assert "Waiting for the scheduler" in idle.status(ids[0])["message"]
    assert idle.http.get(f"jobs/{ids[0]}/cell").json()["regime"] == "pending"
    with pytest.raises(sweep.InputError, match="is queued"):
        idle.client.fetch(ids[0], tmp_path / "map.zarr")
    first = idle.client.jobs(limit=2)
    second = idle.client.jobs(limit=2, offset=first["next_offset"])
    assert [job["id"] for job in first["jobs"] + second["jobs"]] == ids[::-1]
    assert (second["total"], second["next_offset"]) == (3, None)
    idle.client.cancel(ids[1])
    assert [job["id"] for job in idle.client.jobs("cancelled")["jobs"]] == [ids[1]]
    assert idle.status(idle.submit(jobs[1]))["state"] == "queued"
    for id in ids:
        idle.client.delete(id)


def test_every_route_is_described_in_the_openapi_schema(idle):
    paths = idle.http.get(f"{idle.url}/openapi.json").json()["paths"]
    routes = [route for methods in paths.values() for route in methods.values()]
    assert len({route["summary"] for route in routes}) == len(routes) > 20
    for route in routes:
        assert not route["summary"].istitle()  # as the one is that FastAPI makes from a function's name
        assert route["description"].endswith(".")


@pytest.mark.slow
def test_schemathesis_finds_no_server_error(idle, tmp_path):
    id = idle.submit(PLANE)
    sweep.run(PLANE, idle.data / f"maps/{id}.zarr", workers=1, progress=False)
    (tmp_path / "schemathesis.toml").write_text(f'[parameters]\n"path.id" = "{id}"\n"query.dpi" = 50\n')
    command = [sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()", "run"]
    options = ["--checks=not_a_server_error", "--phases=examples,fuzzing", "--max-examples=12", "--seed=1"]
    options += ["--exclude-method=DELETE", "--suppress-health-check=all", "--request-timeout=300"]
    ended = subprocess.run(
        [*command, f"{idle.url}/openapi.json", *options], cwd=tmp_path, capture_output=True, text=True
    )
    assert ended.returncode == 0, ended.stdout + ended.stderr
    assert idle.status(id)["model"] == "holling2-harvest"


def test_a_job_that_would_fill_the_disk_is_refused(idle):
    before = set((idle.data / "maps").iterdir())
    answer = idle.http.post("jobs", json=PLANE | {"axes": VAST})
    assert (answer.status_code, answer.json()["limit"]) == (409, "min_free_mb")
    assert set((idle.data / "maps").iterdir()) == before


def test_it_will_not_start_on_another_address_without_a_token(tmp_path, monkeypatch):
    monkeypatch.delenv("SWEEP_TOKEN", raising=False)
    monkeypatch.setattr("sweep.service.serving._listen", lambda *_: pytest.fail("it was about to listen"))
    with pytest.raises(sweep.InputError, match="needs a token"):
        sweep.serve(tmp_path / "data", host="0.0.0.0", port=0)
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize("seconds", [0, 241])
def test_curves_are_given_no_more_time_than_the_route_has(idle, seconds):
    answer = idle.http.post("jobs/any/curves", params={"time_limit": seconds})
    assert (answer.status_code, "time_limit" in answer.text) == (422, True)
