"""The report in headless Chromium, which must be on the PATH."""

import csv
import io
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

LABELS = ["</script><script>window.ran=1</script>", '<img src=x onerror="window.ran=1">', "a &amp; b <!--"]
MODEL = f"""
%agent: A(x s{{u p}}) %agent: B(x)
%init: 1000 A() %init: 10 B()
'{LABELS[0]}' A(x[.]), B(x[.]) <-> A(x[1]), B(x[1]) @ 0.01, 1
'{LABELS[1]}' A(s{{u/p}}) @ 1
%obs: '{LABELS[0]}' |A(s{{p}})|
%obs: '{LABELS[1]}' |B(x[_])|
%obs: '{LABELS[2]}' |B()|
"""


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium")
    assert path, "chromium is not on the PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def report(browser, command, tmp_path):
    """Opens a run's report offline, and afterwards checks that it asked for nothing and ran no label."""
    (tmp_path / "<b>.ka").write_text(MODEL)
    page, requests, faults = browser.new_context(offline=True).new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))

    def open_page(*flags):
        table = command("run", "<b>.ka", "-l", 10, "-p", 1, "--seed", 7, "--report", "report.html", *flags)
        page.goto((tmp_path / "report.html").as_uri())
        return page, list(csv.reader(io.StringIO(table)))

    yield open_page
    assert requests == [(tmp_path / "report.html").as_uri()] and faults == []
    assert page.evaluate("window.ran") is None and page.locator("img, b").count() == 0


def hover_at_middle(page):
    page.locator("svg.chart").scroll_into_view_if_needed()
    box = page.locator("path.curve").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 20)


def test_labels_stay_text_in_every_section(report):
    page, _ = report()
    expect(page.locator("h1")).to_have_text("<b>.ka")
    expect(page.locator(".legend button")).to_have_text(LABELS)
    assert set(LABELS[:2]) <= set(page.locator("#firings code").all_text_contents())
    expect(page.locator("#contacts .bond")).to_have_count(1)
    expect(page.locator("#complexes code").first).to_contain_text("A(")
    expect(page.locator("#provenance pre")).to_contain_text("kasim-rs run '<b>.ka' -l 10 -p 1 --seed 7")


def test_hovering_shows_the_table_s_values(report):
    page, table = report()
    expect(page.locator(".readout")).to_be_hidden()
    hover_at_middle(page)
    expect(page.locator(".readout th")).to_have_text("time 5")
    expect(page.locator(".readout td.number")).to_have_text(table[6][1:])
    page.mouse.move(0, 0)
    expect(page.locator(".readout")).to_be_hidden()


def test_toggling_a_series_rescales_the_rest(report):
    page, _ = report()
    curves, top, first = page.locator("path.curve"), page.locator("text.y").last, page.locator(".legend button").first
    expect(top).to_have_text("1000")
    first.click()
    expect(first).to_have_attribute("aria-pressed", "false")
    expect(curves).to_have_count(2)
    expect(top).to_have_text("10")
    page.get_by_role("button", name="None", exact=True).click()
    expect(curves).to_have_count(0)
    page.get_by_role("button", name="All", exact=True).click()
    expect(curves).to_have_count(3)
    page.get_by_label("Logarithmic").check()
    expect(page.locator("text.y")).to_have_text(["1", "10", "100", "1000"])


def test_an_ensemble_shows_its_spread(report):
    page, table = report("--runs", 20)
    expect(page.locator(".band")).to_have_count(2)
    hover_at_middle(page)
    shown = page.locator(".readout td.number").first.text_content().split(" ± ")
    assert list(map(float, shown)) == pytest.approx(list(map(float, table[6][1:3])), rel=1e-5)
