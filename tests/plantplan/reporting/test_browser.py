"""Reports in a real browser. Skipped where there is no Chromium, unless PLANTPLAN_REQUIRE_BROWSER is set."""

import os

import pytest

from plantplan.reporting.plan_page import plan_page
from tests.browser import CHROMIUM, chromium
from tests.reported import ODD_NAMES, oddly_named, rolled, solved

TRACES_DRAWN = """Object.fromEntries([...document.querySelectorAll(".figure > div")].map(
  (figure) => [figure.id, figure.querySelectorAll(".barlayer .point, .scatterlayer .js-line, .hm image").length]))"""


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        assert not os.environ.get("PLANTPLAN_REQUIRE_BROWSER"), "no Chromium on PATH or in PLANTPLAN_CHROMIUM"
        pytest.skip("needs Chromium")
    with chromium() as started:
        yield started


def opened(browser, results, folder):
    results.write(folder)
    browser.open(folder / "report.html")
    assert browser.errors == []
    assert browser.requests == [(folder / "report.html").resolve().as_uri()]
    drawn = browser.evaluate(TRACES_DRAWN)
    assert list(drawn) == [f"figure-{chart.name}" for chart in plan_page(results).charts]
    assert all(drawn.values()), drawn
    assert browser.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_a_rolled_year(browser, tmp_path):
    opened(browser, rolled(365, dated=True), tmp_path)


def test_a_hundred_scenarios(browser, tmp_path):
    opened(browser, solved(scenarios=100), tmp_path)


def test_the_paper_s_plant_with_names_that_look_like_markup(browser, tmp_path):
    opened(browser, oddly_named(), tmp_path)

    def texts(selector):
        return browser.evaluate(f"[...document.querySelectorAll('{selector}')].map((node) => node.textContent)")

    assert texts("h1") == [ODD_NAMES[0]]
    assert texts(".orders b") == list(ODD_NAMES)
    assert set(ODD_NAMES[1:]) <= set(texts("#figure-gantt .ytick"))
    assert set(ODD_NAMES[2:5]) <= set(texts("#figure-levels .legendtext"))
    assert set(ODD_NAMES) & set(texts("#work td")) & set(texts("#why td")) >= {ODD_NAMES[0], ODD_NAMES[2]}
    assert any(ODD_NAMES[2] in text for text in texts("#figure-plant .bartext"))
    assert any(ODD_NAMES[0] in text for text in texts("#limits td") + texts("#why td:last-child"))
    assert texts("img") == []
    browser.evaluate("window.print = () => {}; document.querySelector('#work button').click()")
    assert browser.printed_pages() == 1


def test_an_error_on_a_page_is_noticed(browser, tmp_path):
    (tmp_path / "broken.html").write_text('<img src="missing.png"><script>undefinedFunction()</script>')
    browser.open(tmp_path / "broken.html")
    assert "undefinedFunction" in str(browser.errors)
    assert (tmp_path / "missing.png").resolve().as_uri() in browser.requests
