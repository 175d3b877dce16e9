"""Forcing, maps, angles and pulses in .ode files, and slips that have only one meaning."""

import subprocess

import numpy as np
import pytest
from pytest import approx

import sweep
from kernels.models.arithmetic import evaluate
from kernels.models.file import model_from_text
from tests.sweep.service.support import tool


def read(text):
    return model_from_text(text, "m.ode")


@pytest.mark.parametrize("text", ["x(t+1)=x/2", "x'=x/2\n@ meth=discrete", "dx/dt=x/2\n@ total=9, METHOD=Disc"])
def test_a_map(text):
    assert read(text).kind == "map"


def test_angles():
    assert read("x'=1\ny'=1\n@ fold=X,tor_per=6.2831853").angles == {"x": 2 * np.pi}
    assert read("x'=1\n@ fold=x,tor_per=1").angles == {"x": 1}


@pytest.mark.parametrize(
    ("lines", "every", "at"),
    [
        ("global 1 sin(2*pi*t/p) {x=x/2}", 3, 3),
        ("global -1 {sin(2*pi*t/p)} {x=x/2;out_put=1}", 3, 1.5),
        ("global 1 cos(pi*t) {x=x/2}", 2, 1.5),
        ("global 1 mod(t,p)-1 {x=x/2}", 3, 1),
        ("global 0 mod(t,p) {x=x/2}", 3, 0),
        ("n'=0\ninit n=2\nglobal 1 t-n {x=x/2;n=n+p}", 3, 2),
        ("par n=2\nglobal -1 n-t {x=x/2;n=t+p}", 3, 2),
        ("c'=1\ninit c=1\nglobal 1 c-p {c=0;x=x/2}", 3, 2),
    ],
)
def test_an_event_at_fixed_times_is_a_pulse(lines, every, at):
    model = read(f"par p=3\nx'=1-x\n{lines}")
    [pulse] = model.pulses
    assert model.states == ("x",)
    assert [evaluate(each, model.parameters) for each in (pulse.every, pulse.at)] == approx([every, at])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x'=1\nglobal 1 x-1 {x=0;x=x/2}\ny'=x-y\nglobal 1 y-1 {y=0}", "line 4: this event is triggered by a state"),
        ("x'=1-x\nglobal 1 x-.5 {x=0}", "line 2: this event is triggered by a state"),
        ("x'=-x\nglobal 1 sin(t^2) {x=1}", "line 2: this event does not come at times that can be read"),
        ("par a=1\nx'=a\nglobal 1 sin(t) {a=-a}", "line 3: a pulse cannot change the parameter a"),
        ("x(t+1)=x\n@ meth=euler", "line 2: .* defines a map"),
        ("x'=1\n@ fold=y", "line 2: y is not a state"),
        ("u=t^2\nx'=sin(u)-x", "line 1: this forcing neither repeats nor ends"),
    ],
)
def test_refusals_name_their_line(tmp_path, text, message):
    (tmp_path / "m.ode").write_text(text)
    with pytest.raises(sweep.InputError, match=message):
        sweep.model(tmp_path / "m.ode")


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "par p=3.3\nx'=1-x\ny'=-y/2\ninit x=1,y=1\nglobal 1 mod(t,p)-2.777 {x=x/2;y=y+x}",
        "x'=heav(sin(t))*heav(8-t)-x\ny'=x*cos(t)-y\nglobal 1 t-4.1234 {x=3}",
        "x(t+1)=y+cos(pi*t)/9\ny(t+1)=2.1*y*(1-x)\ninit x=.2,y=.3",
    ],
    ids=["pulses", "changes", "map"],
)
def test_an_orbit_is_that_of_xppaut(tmp_path, text):
    (tmp_path / "m.ode").write_text(f"{text}\n@ total=12,dt=.0005,maxstor=50000\ndone\n")
    subprocess.run(
        [tool("xppaut"), "m.ode", "-silent"], cwd=tmp_path, stdin=subprocess.DEVNULL, capture_output=True, check=True
    )
    model = read(text)
    end = sweep.simulate(model, time=12).isel(t=-1)
    assert [float(end[name]) for name in ("t", *model.states)] == approx(
        np.loadtxt(tmp_path / "output.dat")[-1], abs=1e-3
    )


@pytest.mark.parametrize(
    ("slip", "clean"),
    [
        ("x[1..3]'=-x[j]\ninit x[1...3]=0.5", "x[1..3]'=-x[j]\ninit x[1..3]=0.5"),
        ("par cap=inf\nx'=min(x,cap)", "par cap=1e100\nx'=min(x,cap)"),
        ("par 2k=2\n5ht'=1e3-2k*5HT\ninit 5ht=1", "par _2k=2\n_5ht'=1e3-_2k*_5ht\ninit _5ht=1"),
        ("par k=1\npar x(0)=4\nx'=-k*x", "par k=1\ninit x=4\nx'=-k*x"),
        ("x’=1-x", "x'=1-x"),
        ("par r=0.8,\n K=15, a=2\nx'=r-x/K-a", "par r=0.8, K=15, a=2\nx'=r-x/K-a"),
    ],
)
def test_a_slip_reads_as_the_clean_file(slip, clean):
    assert read(slip) == read(clean)


def test_a_start_at_0_over_0_is_refused_unless_the_job_gives_another():
    job = {"model": {"ode": "par k=0.5\nx'=1-x\ny'=x/(x+y)-k*y"}, "axes": {"k": [0.5]}}
    with pytest.raises(sweep.InputError, match=r"divides by 0 at the start\. Give a start to x or y"):
        sweep.check(job, timing=False)
    assert sweep.check(job | {"initial": {"x": 1}}, timing=False)["cells"] == 1
