"""Reading, typesetting and writing models over HTTP."""

import pytest

import sweep
from tests.sweep.service.support import without_workers


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with without_workers(tmp_path_factory.mktemp("service")) as service:
        yield service.http


def test_pasted_equations_come_back_typeset(http):
    answer = http.post("models/parse", json={"text": "dx/dt = −β₁/x², β₁ = 2, x(0) = 1"}).json()
    [[left, right]] = answer["typeset"]
    assert left == ["mfrac", ["mrow", ["mi", "d"], ["mi", "x"]], ["mrow", ["mi", "d"], ["mi", "t"]]]
    beta = ["msub", ["mi", "β"], ["mrow", ["mn", "1"]]]
    assert right == ["mfrac", ["mrow", ["mo", "−"], beta], ["msup", ["mi", "x"], ["mn", "2"]]]


def test_equations_are_typeset_before_they_have_values(http):
    answer = http.post("models/parse", json={"text": "dx/dt = rx", "filename": "a.txt"})
    assert (answer.status_code, answer.json()["field"]) == (422, "model")
    assert "no value for r and no start for x" in answer.json()["detail"]
    assert answer.json()["typeset"][0][1] == ["mrow", ["mi", "r"], ["mi", "x"]]


@pytest.mark.parametrize(("format", "filename"), [("sbml", "a.xml"), ("latex", "a.tex"), ("toml", "a.toml")])
def test_what_is_written_is_read_back(http, format, filename):
    table = http.get("models/ratio-harvest").json()["model"]
    text = http.post("models/write", json={"model": table, "format": format}).json()["text"]
    for body in ({"text": text}, {"text": text, "filename": filename}):
        assert http.post("models/parse", json=body).json()["model"] == table


def test_a_job_may_hold_a_models_text_but_never_a_path(http, tmp_path):
    sweep.write_model("ratio-harvest", path := tmp_path / "m.xml")
    job = {"axes": {"alpha": [1, 2]}}
    for model in (path.read_text(), {"sbml": path.read_text()}, "x' = -αx, α = 1, x(0) = 1"):
        assert http.post("jobs", json=job | {"model": model}).status_code == 202
    assert "opens no file" in http.post("jobs", json=job | {"model": str(path)}).json()["detail"]
    assert http.post("models/write", json={"model": str(path)}).status_code == 422
