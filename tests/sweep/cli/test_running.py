"""The commands run, retry and check."""

import json

import pytest
from typer.testing import CliRunner

from sweep.cli import app
from tests.jobs.support import JOB, STARVED, assert_true, python, read, write_job


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(line):
    return CliRunner().invoke(app, line.split(), catch_exceptions=False)


def test_check_run_retry_and_plot(tmp_path):
    write_job(tmp_path, {**JOB, "solver": STARVED})
    assert "job.json is valid" in command("check job.json").stdout
    assert json.loads(command("check job.json --no-timing --json").stdout)["cells"] == 120

    ran = command("run job.json -o map.zarr")
    assert ran.exit_code == 0
    assert "sweep retry map.zarr" in ran.stdout
    assert "cells/s" in ran.stderr

    report = json.loads(command("retry map.zarr --max-steps 100000 --json --plot atlas.png").stdout)
    assert (set(report["regimes"]), report["advice"]) == ({"E0", "E2"}, [])
    assert (tmp_path / "atlas.png").read_bytes().startswith(b"\x89PNG")
    assert_true(read("map.zarr"))
    assert "nothing left to compute" in command("run job.json -o map.zarr").stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run bad.toml -o map.zarr", "bad.toml: axes.w77 is not a parameter or state of holling2-harvest."),
        ("check bad.toml --json", "Did you mean w7?"),
        ("run none.toml -o map.zarr", "none.toml: there is no such file"),
        ("run job.json -o bad.toml", "already exists, and is not a Regime Atlas map"),
        ("run job.json -o map.zarr --plot atlas.bmp", "atlas.bmp"),
        ("run job.json -o map.zarr --workers 0", "workers is 0"),
        ("run job.json", "--output"),
        ("retry none.zarr", "none.zarr does not exist"),
    ],
)
def test_bad_input_exits_with_2_before_any_work(tmp_path, line, message):
    write_job(tmp_path)
    (tmp_path / "bad.toml").write_text('model = "holling2-harvest"\n[axes]\nw77 = [1]\n')
    result = command(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert {file.name for file in tmp_path.iterdir()} == {"job.json", "bad.toml"}


@pytest.mark.parametrize("name", ["run", "retry", "check"])
def test_help_has_an_example(name):
    assert f"Example: sweep {name}" in command(f"{name} --help").stdout


@pytest.mark.parametrize(
    ("line", "unneeded"),
    [
        ("--help", {"jax", "zarr", "xarray"}),
        ("run job.json -o map.zarr", {"distributed", "zarr", "xarray", "matplotlib"}),
    ],
)
def test_a_command_imports_only_what_it_needs(tmp_path, line, unneeded):
    write_job(tmp_path)
    ended = python("-X", "importtime", "-m", "sweep", *line.split(), folder=tmp_path)
    imported = {row.rpartition("|")[2].strip() for row in ended.stderr.splitlines()}
    assert ended.returncode == 0
    assert "typer" in imported
    assert not imported & unneeded
