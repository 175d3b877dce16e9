"""From a model to a picture in one command. The README's own example is in tests/docs."""

import json
import tomllib

import pytest
from typer.testing import CliRunner

import sweep
from sweep.cli import app

LOGISTIC_MAP = "x_{n+1} = λ x_n(1 - x_n/K_1), λ = 2, K_1 = 1, x_0 = 0.3"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("w1=0.1:0.2", "needs two ranges, but has 1"),
        ("w1=0.1:0.2 w8=1:2", "w8 is not a parameter or state"),
        ("w1=0.1:0.2 m=0,1:0,2", "neither a number nor a range"),
        ("w1=0.1:0.2 m=0.2:0.2", "two ends that lie apart"),
        ("w1=0.1:0.2 m=0:0.5:1", "2 or more"),
        ("w1=0.1:0.2 m=0:2", "must lie in [0, 1)"),
        ("w1=0.1:0.2 m=0:0.5 w_1=3", "w1 is given twice"),
        ("w1=0.1:0.2 m=0:0.5 --log w3", "w3 is not an axis"),
        ("w1=0.1:0.2 m=0:0.5 --plot atlas.gif", "Use one of .png"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, words, folder):
    result = CliRunner().invoke(app, ["atlas", "holling2-harvest", *arguments.split()])
    assert (result.exit_code, result.stdout, list(folder.iterdir())) == (2, "", [])
    assert words in result.stderr


@pytest.mark.slow
def test_the_printed_job_is_the_one_that_was_run(folder):
    """The logistic map's fixed point K(1 - 1/λ) gives way to a cycle at λ = 3."""
    arguments = [
        LOGISTIC_MAP,
        "--vary",
        "λ=2:3.2:2",
        "K_1=1:100",
        "x=0.2",
        "--num",
        "3",
        "--log",
        "K1",
        "--workers",
        "1",
    ]
    result = CliRunner().invoke(app, ["atlas", *arguments, "-o", "map.zarr"])
    assert result.exit_code == 0, result.stderr
    job = tomllib.loads(result.stdout)
    assert (job["initial"], list(job["axes"])) == ({"x": 0.2}, ["lambda", "K1"])
    assert (folder / "atlas.png").read_bytes().startswith(b"\x89PNG")
    atlas = sweep.open("map.zarr")
    assert atlas.x_mean.values[0] == pytest.approx([0.5, 5, 50], rel=1e-5)
    assert atlas.period.values[1].tolist() == [2, 2, 2]
    (folder / "job.toml").write_text(result.stdout, encoding="utf-8")
    again = CliRunner().invoke(app, ["run", "job.toml", "-o", "map.zarr", "--json"])
    assert json.loads(again.stdout)["computed"] == 0
