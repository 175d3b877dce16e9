"""The verdicts on a case of our own, laid out as the SBML Test Suite lays out its cases."""

import math

import pytest

from benchmarks.sbml_suite import judge, time_courses
from tests.kernels.models.formats.sbml.files import decay

SETTINGS = "start: 0\nduration: 2\nsteps: 2\nvariables: x\nabsolute: 1e-9\nrelative: 1e-6\namount: x\nconcentration:\n"


@pytest.mark.parametrize(
    ("file", "rate", "outcome"),
    [
        (decay(size=3.0), 0.5, "right"),
        (decay(size=3.0), 0.5001, "wrong"),
        (decay(size=3.0).algebraic("k - 1"), 0.5, "refused"),
        (decay(size=3.0).rule("k", "misspelt"), 0.5, "wrong"),  # a refusal that names no feature
    ],
)
def test_a_verdict(tmp_path, file, rate, outcome):
    (case := tmp_path / "00001").mkdir()
    (case / "00001-sbml-l3v2.xml").write_text(file.text)
    (case / "00001-settings.txt").write_text(SETTINGS)
    (case / "00001-results.csv").write_text("time,x\n" + "".join(f"{t},{3 * math.exp(-rate * t)}\n" for t in range(3)))
    assert [judge(each).outcome for each in time_courses(tmp_path, [])] == [outcome]
