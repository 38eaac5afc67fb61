"""`hl2 report`: its file, and its page in a real browser."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import browser as chromium
import composite
from composite.report.page import write_report
from made_up_result import made_up_result

NAME = "<script>x=1</script>$^$電"
KINDS = {"run": 5, "value": 2, "sweep": 3}
"""And the plots of each."""


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder, rbts = tmp_path_factory.mktemp("reports"), composite.load("rbts")
    system = replace(rbts, name=NAME, buses=rbts.buses.assign(name=NAME), notes=(f"<img src=x> {NAME}",))
    options = {"seed": 1, "samples": 8192, "workers": 1}
    composite.assess(system, **options).save(folder / "run")
    unit = composite.Resource(NAME, bus=3, capacity_mw=10)
    composite.capacity_value(system, unit, buses=[3, 6], **options).save(folder / "value")
    scenarios = [{"name": NAME, "peak_mw": 170}, {"name": "more", "peak_mw": 200}]
    composite.sweep(system, scenarios, out=folder / "sweep", **options)
    return {kind: write_report(folder / kind) for kind in KINDS}


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not chromium.PROGRAM or os.name != "posix":
        pytest.skip("Chromium is not installed.")
    opened = chromium.Browser(tmp_path_factory.mktemp("profile"))
    yield opened
    opened.close()


@pytest.mark.parametrize("kind", KINDS)
def test_the_page_renders_from_its_own_file_and_names_stay_text(pages, browser, kind):
    browser.open(pages[kind])
    assert browser.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * KINDS[kind]
    assert browser.evaluate("document.querySelector('h1').innerText").startswith(NAME)
    assert f"<img src=x> {NAME}" in browser.evaluate("document.querySelector('#warnings').innerText")
    assert browser.evaluate("[document.scripts.length, typeof x]") == [1, "undefined"]
    assert "±" in browser.evaluate("document.querySelector('.headlines b').innerText")
    asked = {event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")}
    assert {url for url in asked if not url.startswith("data:")} == {pages[kind].as_uri()}
    # A style or a script that the policy blocked would be logged.
    assert not browser.seen("Log.entryAdded") and not browser.seen("Runtime.exceptionThrown")
    assert browser.evaluate("document.querySelector('meta[http-equiv]').content").startswith("default-src 'none';")


def test_tables_sort_by_number_and_by_label_and_the_page_prints(browser, tmp_path):
    made_up_result({9: 250.0, 3: 0.0, 100: 90.0, 19: 1750.0}).save(tmp_path)
    browser.open(write_report(tmp_path))

    def click(column):
        return browser.evaluate(f"""{{
            const table = [...document.querySelectorAll("table")].find(one => one.innerText.trim().startsWith("Bus"));
            [...table.querySelectorAll("button")].find(one => one.innerText.startsWith("{column}")).click();
            [...table.tBodies[0].rows].map(row => Number(row.cells[0].innerText));
        }}""")

    assert click("Bus") == [3, 9, 19, 100]
    assert click("EENS") == [19, 9, 100, 3]
    assert click("EENS") == [3, 100, 9, 19]
    assert browser.pdf().startswith(b"%PDF")


def test_only_an_earlier_report_is_replaced(hl2):
    made_up_result({}).save("base")
    assert hl2("report base").status == hl2("report base/result.json").status == 0
    assert "Converged" in Path("base/report.html").read_text("utf-8")
    Path("mine.html").write_text("<!DOCTYPE html>\nmine")
    for out in ("mine.html", "base/result.json", "base"):
        done = hl2(f"report base --out {out}")
        assert done.status == 2 and "is not an earlier report" in done.err
    assert Path("mine.html").read_text().endswith("mine")
    assert hl2("report base --out mine.html/page.html").status == 2
    assert hl2("report base --out new/page.html").status == 0 and list(Path("new").iterdir()) == [Path("new/page.html")]


def test_a_folder_without_a_result_is_bad_input(hl2):
    done = hl2("report nowhere")
    assert done.status == 2 and "no saved result" in done.err and not any(Path().iterdir())


def test_a_full_disk_leaves_the_earlier_report(hl2, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    made_up_result({}).save("base")
    hl2("report base")
    before = {path: path.read_bytes() for path in Path("base").iterdir()}
    monkeypatch.setattr("os.fsync", full)
    assert hl2("report base").status == 1
    assert {path: path.read_bytes() for path in Path("base").iterdir()} == before


def test_a_sweeps_summary_alone_is_enough(pages, tmp_path):
    shutil.copy(pages["sweep"].with_name("result.json"), tmp_path)
    assert "Every scenario" in write_report(tmp_path).read_text("utf-8")
