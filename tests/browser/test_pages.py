"""Every page, empty and full: axe finds no serious fault, and nothing spills over a phone's edge.

With SCREENSHOTS naming a folder, a picture of each goes there.
"""

import os
import re
from importlib.resources import files
from pathlib import Path

import pytest

from tests.support.console import ADMINISTRATOR, SECTIONS
from tests.support.convertibles import png
from tests.support.samples import MARKER

pytestmark = pytest.mark.slow
AXE = (files("axe_playwright_python") / "axe.min.js").read_text(encoding="utf-8")
PAGES = [
    route.path
    for section in SECTIONS
    for route in section.router.routes
    if "GET" in route.methods and not re.search("^/api/|download|csv", route.path)
]
LISTS = [path for path in PAGES if "{" not in path]


def faults_of(page, path, state):
    page.set_viewport_size({"width": 1280, "height": 860})
    answer = page.goto(path)
    assert answer.status == (404 if path == "/nowhere" else 200), path
    _picture(page, path, state)
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    page.evaluate(AXE)
    found = page.evaluate("axe.run({resultTypes: ['violations']})")["violations"]
    serious = [each for each in found if each["impact"] in ("serious", "critical")]
    faults = [f"{path}: {each['id']} at {each['nodes'][0]['html']}" for each in serious]
    page.set_viewport_size({"width": 360, "height": 700})
    _picture(page, path, f"{state}-phone")
    return faults + [f"{path}: too wide"] * page.evaluate("document.documentElement.scrollWidth > innerWidth")


def _picture(page, path, state):
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{state}{re.sub('[^a-z0-9]+', '-', path)[:30]}.png", full_page=True)


def test_empty_pages(page, console):
    page.goto(f"/sign-in?token={ADMINISTRATOR}")
    faults = [fault for path in (*LISTS, "/nowhere") for fault in faults_of(page, path, "empty")]
    made = [
        console.act("/deposits")["page"],
        console.act("/plans", name="Photographs")["page"],
        console.act("/packages", name="For the reading room", type="dip")["page"],
        "/schedules/fixity",
    ]
    assert faults + [fault for path in made for fault in faults_of(page, path, "empty")] == []


def test_full_pages(page, console, tmp_path):
    letters = {f"objects/letters/19{year}-letter.txt": b"Letter of 19%d\n" % year for year in range(61, 64)}
    photographs = {f"objects/photographs/harbour-{colour}.png": png(colour) for colour in ("red", "blue")}
    ledger = {
        "objects/accounts/ledger.csv": b"year,sum\n1961,4\n",
        "objects/index.html": b"<!DOCTYPE html><html></html>",
    }
    console.deposit("harbour-board", letters | photographs | ledger)
    console.deposit(
        "office-disk", {**letters, **photographs, "objects/programs/setup.exe": MARKER}, "analyse", "needs a person"
    )
    console.act("/deposits", id="broken-bag", template="bagit")
    console.upload("broken-bag", {"data/objects/a.txt": b"a"})
    console.act("/deposits/broken-bag/analyse", "needs a person", scan=False)

    plan = console.act("/plans", name="Photographs to TIFF")["page"]
    console.act(f"{plan}/items", format="image/png")
    assert console.admin.post(f"/api{plan}/run", json={}).status_code == 400
    console.act(f"{plan}/approve")
    console.act(f"{plan}/run", limit=1)
    assert console.get(plan)["plan"]["approved_by"] == "archivist"
    console.act("/conversions", mime_type="image/png")
    assert console.get("/conversions")["counts"]["completed"] == 2
    console.act("/viruses/scan")
    console.act("/formats/identify", reidentify=True)
    console.act("/formats/assess", puid="x-fmt/18", risk="medium", notes="Its columns are not described.")
    package = console.act("/packages", name="Harbour Board records", type="aip", groups=["harbour-board"])["page"]
    console.act("/targets", name="second-disk", location=str(tmp_path / "second"))
    for step in (
        f"{package}/build",
        f"{package}/export",
        "/copies/replicate",
        "/backups/verify",
        "/schedules/fixity/run",
    ):
        console.act(step)
    console.damage("harbour-board", "objects/letters/1961-letter.txt")
    console.act("/fixity/audit", "needs a person", all=True)

    file = console.file("harbour-board", "objects/letters/1961-letter.txt").id
    one_of_each = [
        "/deposits/office-disk",
        "/groups/harbour-board",
        f"/files/{file}",
        plan,
        package,
        "/schedules/fixity",
    ]
    assert {re.sub("/[^/]+$", "/{id}", path) for path in one_of_each} == set(PAGES) - set(LISTS)
    others = ["/search?q=letter", "/deposits/broken-bag", "/deposits/harbour-board"]
    page.goto(f"/sign-in?token={ADMINISTRATOR}")
    assert [fault for path in (*LISTS, *one_of_each, *others) for fault in faults_of(page, path, "full")] == []
