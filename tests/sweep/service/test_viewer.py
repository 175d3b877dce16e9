"""The viewer in headless Chromium, as a modeller uses it."""

import io
import re
from urllib.parse import parse_qsl

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

import sweep
from kernels.outcome import Regime
from sweep.figures.scene.palette import SHADES, channels
from tests.sweep.service.support import PATIENCE_SECONDS, PLANE, TOKEN, tool, until

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
MARKUP = "<img src=x onerror=alert(1)><a href='/'>link</a>"
expect.set_options(timeout=1000 * PATIENCE_SECONDS)


@pytest.fixture(scope="module")
def page(request):
    """One tab for all the tests, past the question for the token. Any error in a script fails them."""
    chromium, errors = tool("chromium", "chromium-browser", "google-chrome"), []
    service = request.getfixturevalue("service")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", *OFFLINE])
        page = browser.new_page(viewport={"width": 1200, "height": 760})
        page.set_default_timeout(1000 * PATIENCE_SECONDS)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda sent: sent.url.startswith((service.url, "blob:", "data:")) or errors.append(sent.url))
        page.goto(service.url)
        for token, answer in (("wrong", "That token was refused."), (TOKEN, None)):
            page.fill("#token", token)
            page.get_by_role("button", name="Continue").click()
            expect(page.get_by_text(answer) if answer else page.locator(".axis").first).to_be_visible()
        yield page
        browser.close()
    assert errors == []


def set_axis(page, number, name, start, stop, cells):
    row = page.locator(".axis").nth(number)
    row.locator("select").select_option(name)
    for label, value in (("From", start), ("To", stop), ("Cells", cells)):
        row.get_by_label(label, exact=True).fill(str(value))
    return row


def address(page):
    return dict(parse_qsl(page.evaluate("location.hash").removeprefix("#")))


def spot(page, across, up):
    box = page.locator("#map .nsewdrag").bounding_box()
    return box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"]


def settle(page):
    expect(page.locator("#map:not(.loading) image")).to_be_attached()


@pytest.mark.slow
def test_submit_watch_zoom_click_and_come_back(page, service, done):
    page.select_option("#model", "holling2-harvest")
    set_axis(page, 0, "w1", 0.05, 0.4, 12).get_by_label("log").check()
    set_axis(page, 1, "w3", 0.3, 1.1, 9)
    page.get_by_role("button", name="Add an axis").click()
    set_axis(page, 2, "m", 0.2, 0.6, 3)
    with service.paused():
        page.get_by_role("button", name="Compute the atlas").click()
        expect(page.locator("#legend")).to_have_text("Pending: not computed yet")
    expect(page.locator("#legend")).to_contain_text("Limit cycle")
    expect(page.locator("#state")).to_have_text("done")

    # The colour on the screen, the tip and the map itself agree, on a log axis too.
    id, screen, seen = address(page)["job"], Image.open(io.BytesIO(page.screenshot())), set()
    for column, row in ((0, 7), (5, 0), (8, 6), (10, 2)):
        w1, w3 = 0.05 * 8 ** (column / 11), 0.3 + 0.1 * row
        cell = service.http.get(f"jobs/{id}/cell", params={"w1": w1, "w3": w3, "m": 0.4}).json()
        point = spot(page, (column + 0.5) / 12, (row + 0.5) / 9)
        assert screen.getpixel(tuple(map(int, point)))[:3] == channels(SHADES[Regime[cell["regime"]]][0])[:3]
        page.mouse.move(*point)
        expect(page.locator("#tip")).to_contain_text(f"w1 = {w1:.4g}, w3 = {w3:.4g}, m = 0.4")
        seen.add(cell["regime"])
    assert len(seen) >= 3

    page.get_by_role("button", name="Box").click()
    page.mouse.move(*spot(page, 0.01, 0.99))
    page.mouse.down()
    page.mouse.move(*spot(page, 0.5, 0.5), steps=3)
    page.mouse.up()
    until(lambda: "at.w3" in address(page), "the zoom")
    assert [float(end) for end in address(page)["at.w3"].split(":")] == pytest.approx([0.7, 1.141], abs=0.01)
    settle(page)
    page.mouse.click(*spot(page, 0.05, 0.7))
    expect(page.locator("#cell-title")).to_have_text("Limit cycle")
    expect(page.locator("#series .scatterlayer .trace")).to_have_count(2)
    expect(page.locator("#portrait")).to_contain_text("Predator density y")

    page.fill("#orbit-time", "40")
    with page.expect_download() as download:
        page.get_by_role("button", name="Save the orbit").click()
    assert pd.read_csv(download.value.path())["t"].iloc[-1] == 40
    page.select_option("#line-along", "w3")
    page.get_by_role("button", name="Draw", exact=True).click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Save its numbers").click()
    assert pd.read_csv(download.value.path())["x"].agg(["min", "max"]).tolist() == pytest.approx([0.75, 1.1], abs=0.06)
    assert page.evaluate("document.getElementById('line-picture').naturalWidth") > 500

    page.select_option("#field", "period")
    page.locator("#sliders input").fill("0")
    expect(page.locator("#cell-point")).to_have_text("w1 = 0.05, w3 = 1, m = 0.2")
    settle(page)
    shown = page.locator("#map image").get_attribute("href")
    page.reload()
    expect(page.locator("#map image")).to_have_attribute("href", shown)
    expect(page.locator("#cell-point")).to_have_text("w1 = 0.05, w3 = 1, m = 0.2")

    with page.expect_download() as download:
        page.select_option("#download", "export.csv")
    table = pd.read_csv(download.value.path())
    assert (set(table["m"]), table["w3"].min() > 0.69, table["w1"].max() < 0.15) == ({0.2}, True, True)

    with service.paused():
        page.get_by_role("button", name="Recompute this window finer").click()
        page.get_by_role("button", name="Cancel").click()
        expect(page.locator("#state")).to_have_text("cancelled")
    axes = service.http.get(f"jobs/{address(page)['job']}/layout").json()["job"]["axes"]
    assert axes["m"] == [0.2]
    assert axes["w3"] == {"start": pytest.approx(0.7, abs=0.01), "stop": 1.1, "num": 256, "scale": "linear"}


@pytest.mark.slow
def test_an_xppaut_model_with_its_curves_and_equilibria(page, service):
    page.goto(f"{service.url}/#")
    page.select_option("#model", label="Paste your own equations…")
    page.fill("#model-text", "par K=2, d=.5\nN'=n*(1-n/k)-n*p/(1+n)\ndP/dt=n*p/(1+n)-d*p\ninit n=1, p=1\ndone")
    expect(page.locator("#model-notes")).to_contain_text("inferred populations: N, P")
    while page.locator(".axis").count() > 2:
        page.get_by_label("Remove this axis").last.click()
    set_axis(page, 0, "K", 0.5, 5, 10)
    set_axis(page, 1, "d", 0.3, 0.7, 5)
    page.get_by_text("Further measurements").click()
    page.get_by_label("Peaks in a period").check()
    page.click("#submit")
    expect(page.locator("#state")).to_have_text("done")
    expect(page.locator("#field option[value=P_peaks]")).to_be_attached()
    page.evaluate("document.querySelector('#measures :checked').checked = false")
    page.get_by_label("bifurcation curves").check()
    expect(page.locator("#curves-key")).to_contain_text("Hopf")

    # The steady prey is d / (1 - d). It equals K where the predator can invade, and (K - 1) / 2 at the Hopf point.
    page.reload()
    expect(page.locator("#curves-key")).to_contain_text("Transcritical")
    lines = [each for each in page.evaluate("document.getElementById('map').data") if each["mode"] == "lines"]
    assert {each["line"]["dash"] == "solid" for each in lines} == {True, False}
    for line in lines:
        prey = np.array(line["y"]) / (1 - np.array(line["y"]))
        assert line["x"] == pytest.approx(2 * prey + 1 if line["line"]["dash"] == "solid" else prey, rel=1e-3)

    page.mouse.click(*spot(page, 0.35, 0.5))
    expect(page.locator("#equilibria")).to_contain_text("E2 (1, 1)stable focus, reached")
    expect(page.locator("#equilibria")).to_contain_text("Persists: yes")
    page.get_by_label("bifurcation curves").uncheck()
    expect(page.locator("#map .js-line")).to_have_count(0)
    pictures = [
        service.http.get(f"jobs/{address(page)['job']}/atlas.svg", params={"no-curves": hidden}).text
        for hidden in (address(page)["no-curves"], "0")
    ]
    assert ["Hopf" in each for each in pictures] == [False, True]


def test_errors_appear_beside_the_field_at_fault(page, service):
    page.goto(f"{service.url}/#")
    page.select_option("#model", "holling2-harvest")
    row = set_axis(page, 1, "m", 0.1, 1.2, 4)
    while page.locator(".axis").count() > 2:
        page.get_by_label("Remove this axis").last.click()
    page.click("#submit")
    expect(row.get_by_role("alert")).to_contain_text("must lie in [0, 1)")
    row.get_by_label("To", exact=True).fill("0,5")
    page.click("#submit")
    expect(row.get_by_role("alert")).to_contain_text("Write a decimal point")
    page.get_by_role("button", name="Edit these equations").click()
    expect(page.locator("#model-text")).to_have_value(re.compile("holling2"))
    page.fill("#model-text", "x' = r*x*(1 - x/k\npar r=1, k=2\ninit x=0.1")
    expect(page.locator("#own-model").get_by_role("alert")).to_contain_text("never closed")
    page.fill("#model-text", "x' = r*x*(1 - x/k)\npar r=1, k=2\ninit x=0.1")
    expect(page.locator("#own-model").get_by_role("alert")).to_have_count(0)
    expect(page.locator(".axis select").first).to_have_value("r")


def test_a_models_name_and_labels_stay_text(page, service, done):
    model = service.http.get("models/holling2-harvest").json()["model"]
    model |= {"name": MARKUP, "labels": dict.fromkeys(("w1", "x"), MARKUP), "descriptions": {"x": MARKUP}}
    id = service.finish(service.submit(PLANE | {"model": model}))
    page.goto(f"{service.url}/#")
    page.get_by_role("link", name=MARKUP).click()
    expect(page.locator("#title")).to_have_text(MARKUP)
    expect(page.locator("#map .xtitle")).to_have_text(MARKUP)
    expect(page.locator("#legend")).to_contain_text(MARKUP)
    page.mouse.click(*spot(page, 0.9, 0.9))
    expect(page.locator("#portrait .xtitle")).to_have_text(MARKUP)
    assert (address(page)["job"], page.locator("main img, #atlas a").count()) == (id, 0)


def test_equations_are_typeset_as_they_are_typed(page, service):
    page.goto(f"{service.url}/#")
    page.select_option("#model", label="Paste your own equations…")
    page.fill("#model-text", r"\dot{N} = \rho N(1 - N/K)")
    expect(page.locator("#own-model").get_by_role("alert")).to_contain_text("no value for rho, K and no start for N")
    expect(page.locator("#model-equations")).to_have_text("dNdt=ρN(1−NK)")
    expect(page.locator("#model-equations mfrac")).to_have_count(2)
    page.fill("#model-text", "dN/dt = a/k N")
    expect(page.locator("#own-model").get_by_role("alert")).to_contain_text("(a/k)*N or a/(k*N)")


def test_a_dropped_file_is_read_and_can_be_saved_as_latex(page, service):
    model = {"equations": {"A": "-k*A", "B": "k*A"}, "parameters": {"k": 2}, "initial": {"A": 3, "B": 0}}
    text = sweep.write_model(model | {"name": "decay", "descriptions": {"k": MARKUP}}, format="sbml")
    page.goto(f"{service.url}/#")
    carried = "text => { const data = new DataTransfer(); data.items.add(new File([text], 'a.xml')); return data; }"
    page.dispatch_event("#job-form", "drop", {"dataTransfer": page.evaluate_handle(carried, text)})
    expect(page.locator("#model-notes")).to_contain_text("conserved: A + B = 3")
    expect(page.locator(".axis option").first).to_have_text(f"k: {MARKUP}")
    with page.expect_download() as saved:
        page.select_option("#save-model", "latex")
    assert saved.value.suggested_filename == "decay.tex"
    assert r"\frac{d B}{d t} &= k A" in saved.value.path().read_text()
