"""A running service's routes, its client and its commands."""

import io
import json
import re
import tomllib
import uuid
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image
from typer.testing import CliRunner

import sweep
from sweep.cli import app
from tests.jobs.support import HARVEST, JOB
from tests.sweep.service.support import PLANE, TOKEN, until

BEARER = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture
def command(service):
    def run(*arguments, status=0, token=TOKEN):
        variables = {"SWEEP_SERVER": service.url, "SWEEP_TOKEN": token}
        result = CliRunner().invoke(app, list(map(str, arguments)), env=variables, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.stderr if status else result.stdout

    return run


def test_xarray_reads_the_served_map_as_a_plain_run_wrote_it(service, done, unbroken):
    served = xr.open_zarr(f"{service.url}/api/jobs/{done}/zarr", chunks=None, storage_options={"headers": BEARER})
    xr.testing.assert_equal(served.load(), sweep.open(unbroken).load())
    xr.testing.assert_equal(service.client.open(done).load(), served)


@pytest.mark.parametrize(
    ("path", "choices", "options"),
    [
        ("cell?w1=0.2&w3=0.75", {"w1": 0.2, "w3": 0.75}, {}),
        ("query?w1=0.1:0.3&where=x_min > 0.1&limit=2", {"w1": (0.1, 0.3)}, {"where": "x_min > 0.1", "limit": 2}),
        ("query?at.w3=0.75&along=w1", {"w3": 0.75}, {"along": "w1"}),
    ],
)
def test_routes_answer_as_queries_do(service, done, unbroken, path, choices, options):
    assert service.http.get(f"jobs/{done}/{path}").json() == sweep.query(unbroken, choices, **options)


def test_pictures_and_exports_download(service, done, unbroken, tmp_path):
    assert Image.open(io.BytesIO(service.http.get(f"jobs/{done}/atlas.png?field=period").content)).format == "PNG"
    table = service.http.get(f"jobs/{done}/export.csv?w1=0.1:0.2")
    assert table.content == sweep.export(unbroken, tmp_path / "map.csv", w1=(0.1, 0.2)).read_bytes()
    (tmp_path / "map.nc").write_bytes(service.http.get(f"jobs/{done}/export.nc").content)
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "map.nc")["period"], sweep.open(unbroken)["period"])
    until(lambda: not list((service.data / ".scratch").iterdir()), "the exports to be deleted")


def test_a_job_sent_again_is_not_computed_again(service, done):
    before = service.status(done), (service.data / f"maps/{done}.zarr/regime/c.0.0").stat().st_mtime_ns
    downloaded = tomllib.loads(service.http.get(f"jobs/{done}/job.toml").text)
    assert [service.submit(job) for job in (PLANE, downloaded)] == [done, done]
    assert (service.status(done), (service.data / f"maps/{done}.zarr/regime/c.0.0").stat().st_mtime_ns) == before
    swapped = PLANE | {"axes": dict(reversed(PLANE["axes"].items()))}
    with ThreadPoolExecutor(4) as threads:
        [other] = set(threads.map(service.submit, [swapped] * 4))
    assert other != done


def test_a_small_job_passes_a_huge_one_whose_tile_a_cancel_cuts_short(service, done):
    cycles = {"w1": {"start": 0.05, "stop": 0.06, "num": 2048}, "w3": {"start": 0.9, "stop": 1.1, "num": 2048}}
    worker, huge = service.worker(), service.submit(PLANE | {"axes": cycles, "solver": {"rtol": 1e-14}})
    until(lambda: service.status(huge)["state"] == "running" and worker.cpu_percent(0.2) > 5, "its first tile")
    service.finish(service.submit(PLANE | {"axes": {"w1": [0.3, 0.35]}}))
    assert (service.status(huge)["state"], service.status(huge)["cells_done"]) == ("running", 0)
    assert service.client.cancel(huge)["state"] == "cancelled"
    until(lambda: worker.cpu_percent(1) < 5, "the worker to be free")
    assert not list((service.data / f"maps/{huge}.zarr").glob("x_min/c.*"))  # a tile that ran to its end is written
    service.client.delete(huge)
    assert service.http.get(f"jobs/{huge}/cell").status_code == 404
    assert not (service.data / f"maps/{huge}.zarr").exists()


def test_submit_sends_the_model_and_the_points_of_a_job_file(service, done, command, tmp_path):
    (tmp_path / "model.toml").write_text(service.http.get("models/holling2-harvest").json()["text"])
    (tmp_path / "points.csv").write_text("site,w1,w3,depth\nnorth,0.1,0.9,2.5\n=south,0.35,0.6,\n")
    (tmp_path / "job.toml").write_text('model = "model.toml"\npoints = "points.csv"\n')
    with pytest.warns(UserWarning, match="is not a parameter"):
        url = command("submit", tmp_path / "job.toml", "--wait").strip()
        expected = sweep.run(tmp_path / "job.toml", workers=1, progress=False)
    command("fetch", url, "-o", tmp_path / "map.zarr")
    xr.testing.assert_equal(sweep.open(tmp_path / "map.zarr").load(), expected)
    assert "already exists" in command("fetch", url, "-o", tmp_path / "map.zarr", status=2)
    assert json.loads(command("status", url, "--json"))["progress"] == 1
    command("cancel", url, "--delete")
    assert "There is no job" in command("status", url, status=2)


def test_commands_take_a_jobs_url(service, done, unbroken, command, tmp_path):
    url = service.status(done)["url"]
    assert json.loads(command("info", url, "--json")) == sweep.info(unbroken)
    viewed = f"{service.url}/#job={done}&x=w1"
    assert json.loads(command("query", viewed, "w1=0.2", "w3=0.75", "--json")) == sweep.query(unbroken, w1=0.2, w3=0.75)
    command("plot", url, "-o", tmp_path / "atlas.png", "--dpi=50")
    assert (tmp_path / "atlas.png").read_bytes().startswith(b"\x89PNG")
    command("export", url, "-o", tmp_path / "map.csv")
    assert len(pd.read_csv(tmp_path / "map.csv")) == 20 * 16
    assert "needs its token" in command("info", url, status=2, token="wrong")
    assert re.search(f"{done}  done +100%  holling2-harvest over w1, w3, 320 cells", command("status"))


def test_a_function_is_not_sent(service):
    job = {"model": lambda state, p: {"x": -p["r"] * state["x"]}, "initial": {"x": 1}, "parameters": {"r": 1}}
    with pytest.raises(sweep.InputError, match="runs no code"):
        service.client.submit(job | {"axes": {"r": [1, 2]}})


def test_the_token_guards_all_but_health_and_the_viewers_files(service, done):
    with httpx.Client(base_url=service.url) as anyone:
        for path in ("/", "/api/health", "/static/app.js"):
            assert anyone.get(path).status_code == 200
        for path, methods in service.http.get(f"{service.url}/openapi.json").json()["paths"].items():
            for method in methods if path != "/api/health" else ():
                assert anyone.request(method, path.replace("{id}", done)).status_code == 401, path
        assert anyone.get("/openapi.json", headers={"Authorization": f"Bearer {TOKEN}x"}).status_code == 401


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        ({"Host": "[::1]:9000"}, 200),
        ({"Host": "lab.example", "Origin": "https://lab.example"}, 200),
        ({"Host": "other.example"}, 403),
        ({"Host": "127.0.0.1.other.example"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"}, 403),
    ],
)
def test_loopback_refuses_other_sites(service, headers, status):
    assert service.http.get("jobs", headers=headers).status_code == status


def test_the_zarr_route_serves_only_the_jobs_store(service, done):
    other = service.submit(PLANE | {"axes": {"w1": [0.39]}})
    (service.data / f"maps/{done}.zarr/notes.txt").write_text("not part of a map")
    for key in ("notes.txt", "regime", "%2e%2e/%2e%2e/queue.sqlite", f"regime/%2e%2e/%2e%2e/{other}.zarr/zarr.json"):
        assert service.http.get(f"jobs/{done}/zarr/{key}").status_code == 404
    assert service.http.put(f"jobs/{done}/zarr/zarr.json", content=b"{}").status_code == 405
    tail = service.http.get(f"jobs/{done}/zarr/regime/c.0.0", headers={"Range": "bytes=-4"})
    assert tail.content == (service.data / f"maps/{done}.zarr/regime/c.0.0").read_bytes()[-4:]


def test_a_jobs_status_says_that_its_model_is_being_compiled(service):
    new = {"x": f"x*(period - h - x) - {uuid.uuid4().int % 10**9}e-15*x"}  # which no cache can hold
    id = service.submit(JOB | {"model": HARVEST | {"equations": new}})
    until(lambda: service.status(id)["message"] == "Compiling the model.", "the message")
    service.http.delete(f"jobs/{id}")


def test_a_cells_orbit_and_a_lines_diagram_are_served(service, done):
    def get(path, **query):
        return httpx.get(f"{service.url}/api/jobs/{done}/{path}", params=query, headers=BEARER, timeout=300)

    (along, axis), (other, held) = PLANE["axes"].items()
    cell = {along: axis["start"], other: held["start"]}
    orbit = pd.read_csv(io.StringIO(get("orbit.csv", time=20, step=5, **cell).text))
    expected = sweep.simulate(PLANE["model"], {**PLANE.get("parameters", {}), **cell}, time=20, step=5)
    np.testing.assert_allclose(orbit.set_index("t"), expected.to_dataframe())
    assert "10,000,001 rows" in get("orbit.json", time=1e7, step=1, **cell).json()["detail"]
    line = {"along": along, other: held["start"], "num": axis["num"]}
    stored = service.client.open(done).isel({other: 0})
    np.testing.assert_allclose(get("diagram.json", **line).json()["exponents"], stored.exponent, rtol=2e-2)
    assert Image.open(io.BytesIO(get("diagram.png", size="100mm", dpi=254, **line).content)).width == 1000
    assert get("diagram.csv", **line).text.startswith("panel,series")
    assert get("diagram.json", **line | {"num": 5000}).status_code in (400, 422)
    assert "not a Matplotlib style" in get("atlas.png", style="pyproject.toml").json()["detail"]
    assert len(pd.read_csv(io.StringIO(get("atlas.csv", **{"no-curves": 1}).text))) == axis["num"] * held["num"]


def test_samples_are_a_job_like_any_other_and_give_sensitivities(service):
    job = {"model": "holling2-harvest", "samples": {"count": 60, "w1": [0.22, 0.4], "w3": [0.3, 1.1]}}
    id = service.finish(service.submit(job))

    def get(path, **query):
        return httpx.get(f"{service.url}/api/jobs/{id}/{path}", params=query, headers=BEARER, timeout=300)

    local = sweep.run(job, workers=1, progress=False)
    assert get("sensitivity.json", of="x_mean").json() == sweep.sensitivity(local, of="x_mean")
    assert get("sensitivity.png", of="y_persists").content.startswith(b"\x89PNG")
    assert get("sensitivity.json", of="x", point=0).json()["value"] == pytest.approx(float(local.x_mean[0]))
    assert tomllib.loads(get("job.toml").text)["samples"]["count"] == 60
