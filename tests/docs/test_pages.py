"""The manual's code runs, and gives what the manual says."""

import re
from importlib import import_module

import numpy as np
import pytest

import sweep
from docs.scripts.blocks import DOCS, blocks, follow, follow_readme
from jobs.store.curves import read_planes
from kernels.models.file import model_from_text
from kernels.outcome import Regime

TUTORIAL = DOCS / "tutorial.md"


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """The reader's folder after the tutorial, and all that was printed."""
    folder = tmp_path_factory.mktemp("tutorial")
    return folder, follow(TUTORIAL, folder)


def thresholds(effort):
    """The carrying capacities at which the predator invades and at which cycles begin, for effort below 1."""
    mortality = 0.1 + 0.2 * effort
    prey = mortality / (0.5 - mortality)
    return prey / (1 - effort), (2 * prey + 1) / (1 - effort)


def without_numbers(text):
    return re.sub(r" +", " ", re.sub(r"-?\d[\d.,]*(e[-+]\d+)?", "#", text))


@pytest.mark.slow
def test_the_tutorials_atlas_has_the_regimes_of_the_closed_form(followed):
    atlas = sweep.open(followed[0] / "map.zarr")
    capacity, effort = np.meshgrid(atlas["K"], atlas["E"], indexing="ij")
    invasion, hopf = thresholds(effort)
    cases = {Regime.E0: effort > 1, Regime.E1: capacity < invasion, Regime.E2: capacity < hopf}
    expected = np.select(list(cases.values()), list(cases), Regime.limit_cycle)
    np.testing.assert_array_equal(atlas["regime"], expected)


@pytest.mark.slow
def test_the_tutorials_curves_lie_where_it_says(followed):
    curves = sweep.curves(followed[0] / "map.zarr", store=False)["curves"]
    [hopf] = [each["parameters"] for each in curves if each["type"] == "hopf"]
    [invasion] = [each["parameters"] for each in curves if each.get("invaders") == ["y"]]
    np.testing.assert_allclose(invasion["K"], thresholds(np.array(invasion["E"]))[0], rtol=1e-6)
    np.testing.assert_allclose(hopf["K"], thresholds(np.array(hopf["E"]))[1], rtol=1e-6)


@pytest.mark.slow
def test_the_tutorial_prints_and_draws_what_it_shows(followed):
    folder, printed = followed
    page = TUTORIAL.read_text(encoding="utf-8")
    [shown] = [block.text for block in blocks(page) if block.language == "text"]
    assert without_numbers(shown) in without_numbers(printed)
    assert {file.name for file in folder.glob("*.png")} == set(re.findall(r"pictures/tutorial/(\S+)\)", page))
    assert (folder / "figure.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
@pytest.mark.parametrize("page", ["notebooks.md", "python-functions.md"])
def test_a_python_page_runs_in_the_tutorials_folder(followed, page):
    before = set(followed[0].iterdir())
    follow(DOCS / "how-to" / page, followed[0])
    assert set(followed[0].iterdir()) > before


@pytest.mark.slow
def test_the_readmes_first_command_gives_the_atlas_of_the_closed_form(tmp_path):
    atlas = sweep.open(path := follow_readme(tmp_path))
    capacity, mortality = np.meshgrid(atlas["K"], atlas["m"], indexing="ij")
    prey = mortality / (0.5 - mortality)
    expected = np.select([capacity < prey, capacity < 2 * prey + 1], [Regime.E1, Regime.E2], Regime.limit_cycle)
    np.testing.assert_array_equal(atlas["regime"], expected)
    assert {each["type"] for each in read_planes(path)[0]["curves"]} == {"transcritical", "hopf"}
    assert (tmp_path / "atlas.png").read_bytes().startswith(b"\x89PNG")


def test_the_page_on_pasted_equations_gives_what_it_shows(capsys):
    code, shown = blocks((DOCS / "reference" / "equations.md").read_text(encoding="utf-8"))
    exec(code.text, {})
    assert "I' = beta*S*I - (gamma + mu)*I" in capsys.readouterr().out
    with pytest.raises(sweep.InputError) as refusal:
        model_from_text("dN/dt = a/k N", "model.txt")
    assert str(refusal.value) == shown.text.rstrip()


def test_the_contributors_recipes_import_only_what_exists():
    page = (DOCS / "contributing.md").read_text(encoding="utf-8")
    imports = re.findall(r"^from (\S+) import (.+)$", page, re.MULTILINE)
    assert imports
    for module, names in imports:
        assert set(names.split(", ")) <= set(dir(import_module(module)))


def test_every_picture_is_shown_and_every_link_leads_somewhere():
    pages = [DOCS.parent / "README.md", *DOCS.rglob("*.md")]
    texts = {page: re.sub(r"`[^`]*`", "", page.read_text(encoding="utf-8")) for page in pages}
    links = {
        (page.parent / target).resolve()
        for page, text in texts.items()
        for target in re.findall(r'(?:\]\(|src=")([^#)":]+)[#)"]', text)
    }
    assert [link for link in links if not link.exists()] == []
    assert set((DOCS / "pictures").rglob("*.png")) <= links
