import json
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import sweep
from sweep.cli import app
from tests.sweep.maps.synthetic import write_map


def command(*words):
    return CliRunner().invoke(app, [str(word) for word in words])


def test_json_is_what_python_gets(plane):
    assert json.loads(command("query", plane, "K=4", "d=0.5", "--json").stdout) == sweep.query(plane, K=4, d=0.5)
    assert json.loads(command("info", plane, "--json").stdout) == sweep.info(plane)


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["info"], "100 computed; the same `sweep run` finishes the rest"),
        (["query", "K=4.1", "d=0.5"], "period 18.2"),
        (["query", "d=0.5", "--along", "K"], "3 2.7 to 3.3 E2 (x, y) limit_cycle (x, y)"),
        (["query", "d=0.5", "--where", "not y_persists"], "5 of 25 cells match (20.00%). 3 more cannot be judged"),
    ],
)
def test_answers_in_words(rough, words, expected):
    assert expected in " ".join(command(words[0], rough, *words[1:]).stdout.split())


@pytest.mark.parametrize(
    ("words", "message"),
    [(["K=9", "d=0.5"], "outside the map"), (["x_min>0.1"], "after --where"), (["K=1", "K=2"], "write K=1:2")],
)
def test_bad_input_exits_with_2(plane, words, message):
    result = command("query", plane, *words, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_plot_and_export_write_their_files(plane, tmp_path):
    command("plot", plane, "-o", tmp_path / "a.svg", "-x", "d", "--field", "period", "--log", "period", "K=2:")
    command("export", plane, "-o", tmp_path / "a.csv", "d=0.5")
    assert ">Period</text>" in (tmp_path / "a.svg").read_text()
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 26


def test_a_label_cannot_steer_the_terminal(tmp_path):
    path = write_map(tmp_path / "map", points={"K": [1]}, extras={"id": np.array(["a\x1b[2Jb"], object)})
    assert "a [2Jb" in command("query", path, "point=0").stdout


def test_reading_imports_no_more_than_it_needs(plane, tmp_path):
    script = """
import sys
def assert_without(*names):
    assert not set(names) & set(sys.modules), set(names) & set(sys.modules)
import sweep, sweep.cli
assert_without("numpy", "zarr")
path = sys.argv[1]
sweep.info(path), sweep.query(path, where="x_min > 0"), sweep.export(path, "map.csv")
import sweep.figures.scene.reading
assert_without("jax", "xarray", "pandas", "dask", "matplotlib")
sweep.plot(path, "map.png", dpi=50)
assert_without("jax", "xarray", "matplotlib.pyplot")
"""
    result = subprocess.run([sys.executable, "-c", script, plane], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
