import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

import motiondb
from motiondb import simulate
from tests.web.conftest import MARKUP, serving

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
PATIENCE = 180_000  # A first search may compile kernels.


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    if chromium is None:
        (pytest.fail if os.environ.get("MOTIONDB_REQUIRE_BROWSER") else pytest.skip)("There is no chromium on PATH")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=[*OFFLINE, "--disable-gpu", "--no-first-run"])


@pytest.fixture
def visit(browser):
    """Opens an address. The test fails on a request to another, or on a console error other than a refusal."""
    context, faults = browser.new_context(viewport={"width": 1280, "height": 800}), []
    context.set_default_timeout(PATIENCE)

    def visit(address, refusal="no refusal"):
        page = context.new_page()
        page.on("console", lambda entry: entry.type != "error" or refusal in entry.text or faults.append(entry.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda request: request.url.startswith(address) or faults.append(request.url))
        page.goto(address)
        return page

    yield visit
    context.close()
    assert faults == []


def wait_for_hits(page, count=4):
    expect(page.locator("#hits .card:has(canvas)")).to_have_count(count)


def pictures(page):
    return page.locator(".figure canvas").evaluate_all("canvases => canvases.map(canvas => canvas.toDataURL())")


def all_differ(before, after):
    return len(before) > 1 and all(one != other for one, other in zip(before, after, strict=True))


def test_upload_play_and_search_a_span(visit, address, jump_files):
    page = visit(address)
    expect(page.locator("#upload-limit")).to_have_text("100 MiB")
    page.set_input_files("#files", jump_files[::-1])
    wait_for_hits(page)
    expect(page.locator("#hits h3").first).to_contain_text("jump")
    expect(page.locator("#guess")).to_contain_text("Most likely jump")
    expect(page.locator(".traces")).to_have_count(5)
    expect(page.locator("#shares li")).to_contain_text(["Motion", "EMG"])
    expect(page.locator("#signatures canvas")).to_have_count(2)

    before = pictures(page)
    page.click("#play")
    expect(page.locator("#clock")).not_to_contain_text("0.00 /")
    page.click("#play")
    assert all_differ(before, pictures(page))

    page.fill("#options [name=where]", "id=take")
    page.keyboard.press("Tab")
    wait_for_hits(page, 1)
    box = page.locator("#overview").bounding_box()
    page.mouse.move(box["x"] + 0.1 * box["width"], box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.9 * box["width"], box["y"] + 20, steps=3)
    with page.expect_response("**/api/find") as found:
        page.mouse.up()
    hit, jump = found.value.json()["hits"][0], simulate.take(["wave", "walk", "jump"], person=4)[1][2]
    assert jump.start < (hit["start"] + hit["end"]) / 2 < jump.end
    expect(page.locator("#hits .facts").first).to_contain_text("–")
    played = page.locator("#hits .facts .clipped").first.inner_text().removesuffix(" s").split("–")
    assert list(map(float, played)) == pytest.approx([hit["start"], hit["end"]], abs=0.02)


def test_the_keyboard_is_enough(visit, address):
    page = visit(address)
    page.locator("#filter").press_sequentially("label=walk")
    expect(page.locator("#motions button")).to_have_count(3)
    for key in "Tab", "Tab", "ArrowDown", "Enter":
        page.keyboard.press(key)
    expect(page.locator("#query-name")).to_have_text("s1/walk")
    wait_for_hits(page)
    expect(page.locator("#hits")).not_to_contain_text("s1/walk")
    for control in "#query-card .figure canvas", "#scrub":
        before = pictures(page)
        page.locator(control).press("ArrowRight")
        assert all_differ(before, pictures(page))
    page.keyboard.press("Space")
    expect(page.locator("#play")).to_have_attribute("aria-label", "Pause")


def test_markup_stays_text(visit, address):
    page = visit(address)
    page.locator("#motions button", has_text=MARKUP).click()
    wait_for_hits(page)
    expect(page.locator("#query-card h3")).to_contain_text(MARKUP)
    page.select_option("#label-filter", label=f"{MARKUP} (1)")
    expect(page.locator("#motions button")).to_have_count(1)
    page.click("nav [data-view=map]")
    expect(page.locator("#legend")).to_have_text(MARKUP)
    page.hover("#places")
    expect(page.locator("#map-tip")).to_contain_text(MARKUP)
    assert page.locator("b, [onerror], body script").count() == 0 and page.evaluate("window.attacked") is None


def test_the_map_leads_to_a_motion_on_a_narrow_window(visit, address):
    page = visit(address)
    page.set_viewport_size({"width": 360, "height": 700})
    page.fill("#filter", "s2/wave")
    expect(page.locator("#motions button")).to_have_count(1)
    page.click("nav [data-view=map]")
    expect(page.locator("#legend")).to_have_text("wave")
    page.click("#places")
    expect(page.locator("#query-name")).to_have_text("s2/wave")
    wait_for_hits(page)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_refused_file_can_be_read_again_and_shows_its_traces(visit, address):
    emg = simulate.trial("jump", person=7).emg
    table = "\n".join(" ".join(f"{value:.4f}" for value in row) for row in emg.data)
    page = visit(address, refusal="400")
    page.set_input_files("#files", {"name": "<b>bare.txt", "mimeType": "text/plain", "buffer": table.encode()})
    expect(page.locator("#search-status .error")).to_contain_text("Cannot read <b>bare.txt")
    page.select_option("[name=kind]", "emg")
    page.fill("[name=rate]", "1000")
    page.fill("[name=names]", ",".join(emg.names))
    page.keyboard.press("Enter")
    wait_for_hits(page)
    assert (page.locator("#query-card .traces").count(), page.locator("#query-card .figure").count()) == (1, 0)


def test_an_empty_database_behind_a_token(visit, tmp_path):
    motiondb.open(tmp_path / "empty.mdb").close()
    with serving(tmp_path / "empty.mdb", token="sesame") as address:
        page = visit(address, refusal="401")
        page.fill("#unlock input", "sesame")
        page.keyboard.press("Enter")
        expect(page.locator("#collection-status")).to_contain_text("motiondb ingest")
        page.close()
