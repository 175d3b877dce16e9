"""The example jobs, and the command that repeats the papers."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from jobs.compute.plan import plan_job

EXAMPLES = Path(__file__).parents[2] / "examples"
DOCS = EXAMPLES.parent / "docs"


def reproduce(*arguments):
    command = [sys.executable, "-W", "error", EXAMPLES / "papers" / "reproduce.py", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def pictures(page):
    return [page.parent / name for name in re.findall(r"!\[.*\]\((.*)\)", page.read_text(encoding="utf-8"))]


def claims(page):
    return [line for line in page.read_text(encoding="utf-8").splitlines() if line.startswith("|")]


@pytest.mark.parametrize("job", sorted(EXAMPLES.glob("*.toml")), ids=lambda job: job.stem)
def test_each_example_job_is_a_valid_plane_or_sample(job):
    layout = plan_job(job).layout
    assert len(layout.shape) == (1 if "samples" in layout.job else 2)


@pytest.mark.slow
def test_a_paper_is_repeated_with_the_claims_that_the_gallery_shows(tmp_path):
    ended = reproduce("lajmiri", "-o", tmp_path, "--cells", "8", "--workers", "1")
    assert ended.returncode == 0, ended.stderr
    page = tmp_path / "README.md"
    assert [picture.read_bytes()[:4] for picture in pictures(page)] == [b"\x89PNG"] * 4
    assert "| Abstract | a Hopf bifurcation | at alpha = 1.6 | agrees |" in claims(page)
    assert set(claims(page)) <= set(claims(DOCS / "papers.md"))


@pytest.mark.parametrize(("option", "words"), [("darwin", "is not a paper"), ("--cells=1", "at least 8")])
def test_a_bad_option_is_refused_before_any_work(tmp_path, option, words):
    ended = reproduce(option, "-o", tmp_path)
    assert (ended.returncode, list(tmp_path.iterdir())) == (2, [])
    assert words in ended.stderr
