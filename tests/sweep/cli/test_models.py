import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from kernels.models.file import model_from_table, read_model
from sweep.cli import app

FILES = Path(__file__).parents[2] / "data" / "xppaut"


def models(*arguments):
    return CliRunner().invoke(app, ["models", *map(str, arguments)])


def test_the_catalog_is_listed():
    assert "holling2-harvest " in models().stdout
    assert "holling2-harvest" in [each["name"] for each in json.loads(models("--json").stdout)]


def test_an_import_is_shown_with_its_inferred_populations():
    shown = models(FILES / "lagged.ode").stdout
    assert "n'  =  r*n*(1 - n(t - tau))" in shown
    assert "Populations (inferred)\n  n\n" in shown


def test_the_json_is_an_inline_model():
    table = json.loads(models(FILES / "sloppy.ode", "--json").stdout)
    assert model_from_table(table, "model") == read_model(FILES / "sloppy.ode")


def test_a_written_model_replaces_a_file_only_when_asked(tmp_path):
    output = tmp_path / "m.toml"
    output.write_text("# edited")
    refused = models(FILES / "sloppy.ode", "-o", output)
    assert (refused.exit_code, output.read_text()) == (2, "# edited")
    assert models(FILES / "sloppy.ode", "-o", output, "--overwrite").exit_code == 0
    assert read_model(output) == read_model(FILES / "sloppy.ode")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([FILES / "noise.ode"], "line 2: wiener"),
        (["-o", "m.toml"], "writes one model"),
        (["holling2-harvest", "-o", "m.ode"], "Use one of .toml, .xml, .sbml, .tex"),
        (["host-parasitoid", "--format", "sbml"], "is a map"),
        (["holling2-harvest", "--format", "pdf"], "Choose from toml, sbml, latex"),
    ],
)
def test_bad_input(arguments, words):
    result = models(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


def test_a_file_cannot_send_commands_to_the_terminal(tmp_path):
    clear = '"\\u001b[2J"'
    text = f"description = {clear}\nsource = {clear}\nequations.x = 1\ninitial.x = 1\ndescriptions.x = {clear}"
    (tmp_path / "m.toml").write_text(text)
    shown = models(tmp_path / "m.toml").stdout
    assert shown.count("[2J") == 3
    assert "\x1b" not in shown


def test_pasted_equations_are_shown_with_their_conserved_total(tmp_path):
    (tmp_path / "sir.txt").write_text(
        "S' = -βSI, I' = βSI - γI, R' = γI\nβ = 2, γ = 1, S(0) = 9, I(0) = 1, R(0) = 0", "utf-8"
    )
    written = [tmp_path / f"sir.{suffix}" for suffix in ("toml", "tex", "xml")]
    shown = models(tmp_path / "sir.txt", *(word for path in written for word in ("-o", path))).stdout
    assert "I'  =  beta*S*I - gamma*I" in shown
    assert "Populations (inferred)\n  S, I, R\n\nConserved totals\n  S + I + R = 10\n" in shown
    assert [read_model(path) for path in written] == [read_model(tmp_path / "sir.txt")] * 3
    assert models(tmp_path / "sir.txt", "--format", "latex").stdout == written[1].read_text()
