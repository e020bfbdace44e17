"""The viewer, driven in a real browser."""

import csv
import os
import shutil
from dataclasses import replace

import pytest
from playwright.sync_api import expect, sync_playwright

import motiondb
from motiondb import simulate
from tests.support.server import MARKUP, serving

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
TIMEOUT = 180_000  # In milliseconds. A first search may compile kernels.


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    if chromium is None:
        (pytest.fail if os.environ.get("MOTIONDB_REQUIRE_BROWSER") else pytest.skip)("There is no chromium on PATH")
    expect.set_options(timeout=TIMEOUT)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=[*OFFLINE, "--disable-gpu", "--no-first-run"])


@pytest.fixture
def visit(browser):
    """Opens an address. The test fails on a request to another, or on a console error other than a refusal."""
    context = browser.new_context(viewport={"width": 1280, "height": 800})
    faults = []
    context.set_default_timeout(TIMEOUT)

    def visit(address, refusal="no refusal"):
        page, home = context.new_page(), address.partition("#")[0]

        def check_console(entry):
            if entry.type == "error" and refusal not in entry.text:
                faults.append(entry.text)

        def check_request(request):
            if not request.url.removeprefix("blob:").startswith(home):
                faults.append(request.url)

        page.on("console", check_console)
        page.on("pageerror", faults.append)
        page.on("request", check_request)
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
    expect(page.locator("#hits .details").first).to_contain_text("–")
    played = page.locator("#hits .details .clipped").first.inner_text().removesuffix(" s").split("–")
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
    page.locator("#motions button").first.click()
    expect(page.locator("#query-name")).to_have_text("s0/walk")
    wait_for_hits(page)
    page.keyboard.press("Space")
    expect(page.locator("#play")).to_have_attribute("aria-label", "Play")


def test_markup_stays_text(visit, address):
    page = visit(address, refusal="400")  # One motion is too few for outliers.
    page.locator("#motions button", has_text=MARKUP).click()
    wait_for_hits(page)
    expect(page.locator("#query-card h3")).to_contain_text(MARKUP)
    page.get_by_text("Why?").first.click()
    expect(page.locator("#curves canvas").first).to_be_visible()
    page.keyboard.press("Escape")
    page.click("nav [data-view=review]")
    expect(page.locator("#duplicates-status .empty")).to_be_visible()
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


def test_why_compares_with_a_hit_and_then_with_its_label(visit, address):
    page = visit(f"{address}#id=s0/walk&where=label%3Dwalk")
    wait_for_hits(page, 2)
    with page.expect_response("**/api/compare") as answer:
        page.get_by_text("Why?").first.click()
    result = answer.value.json()
    expect(page.locator("#curves figure")).to_have_count(len(result["curves"]))
    expect(page.locator("#differences li").first).to_contain_text(result["differences"][0]["sentence"])
    assert page.locator("#curves figure").first.bounding_box()["y"] < 500
    before = page.locator("#overlay canvas").evaluate("canvas => canvas.toDataURL()")
    page.locator("#overlay-scrub").press("End")
    assert page.locator("#overlay canvas").evaluate("canvas => canvas.toDataURL()") != before
    page.select_option("#reference [name=kind]", "group")
    expect(page.locator("#comparison-summary")).to_contain_text("a group of 2")
    page.reload()
    expect(page.locator("#comparison-summary")).to_contain_text("a group of 2")
    page.click("#comparison-close")
    expect(page.locator("#comparison")).to_be_hidden()
    page.go_back()
    expect(page.locator("#comparison")).to_be_visible()


def test_the_address_keeps_the_span_and_the_options(visit, address):
    page = visit(f"{address}#id=take")
    wait_for_hits(page)
    expect(page.locator("#query-card h3")).to_contain_text("take")
    page.check("#annotate")
    expect(page.locator("#annotations button")).to_have_text(["wave", "walk", "jump"])
    page.select_option("[name=k]", "8")
    page.check("[name=mirror]")
    page.fill("#options [name=where]", "s1/")
    page.fill("#filter", "jump")
    page.locator("#annotations button").last.click()
    expect(page.locator("#hits .id").first).to_have_text("s1/jump")
    expect(page.locator("#motions button")).to_have_count(3)
    shown = page.locator("#hits .details").all_inner_texts, page.locator("#span [name=start]").input_value
    wait_for_hits(page, page.locator("#hits .card").count())
    before = [read() for read in shown]
    page.reload()
    wait_for_hits(page, len(before[0]))
    assert [read() for read in shown] == before and page.is_checked("[name=mirror]") and page.is_checked("#annotate")
    expect(page.locator("#motions button")).to_have_count(3)


def test_hits_and_spans_can_be_taken_away(visit, address, tmp_path):
    page = visit(f"{address}#id=s0/walk&start=0.5&end=1.5&by=manner&k=8")
    wait_for_hits(page, 8)
    assert len({card.bounding_box()["y"] for card in page.locator("#hits .card").all()}) == 2
    expect(page.locator("#cycle-lane .cycle.left").first).to_be_visible()
    with page.expect_download() as table:
        page.click("#download-hits")
    with open(table.value.path(), encoding="utf-8-sig", newline="") as file:
        assert [row["id"] for row in csv.DictReader(file)] == page.locator("#hits .id").all_text_contents()
    with page.expect_download() as span:
        page.select_option("#download-span", "c3d")
    span.value.save_as(tmp_path / span.value.suggested_filename)
    assert motiondb.read(tmp_path / "s0_walk_0.5-1.5s.c3d").duration == pytest.approx(1)


def test_the_review_leads_to_the_odd_one_and_to_copies_in_2d(visit, tmp_path):
    def filmed(action, person):
        points = simulate.trial(action, person=person).mocap
        return motiondb.Motion(replace(points, data=points.data @ [[0.25, 0], [0.15, 0], [0, -0.3]] + 600, unit="px"))

    with motiondb.open(tmp_path / "video.mdb") as db, db.batch():
        for person, action in ((person, action) for person in range(6) for action in ("wave", "squat")):
            db.add(filmed(action, person), f"{action}{person}", label="wave" if person == 5 else action)
        db.add(filmed("wave", 0), "again", label="wave")
    with serving(tmp_path / "video.mdb") as address:
        page = visit(f"{address}#view=review")
        expect(page.locator("#duplicates li")).to_have_text(["wave0 is a copy of again: identical samples."])
        expect(page.locator("#outliers li").first).to_contain_text("squat5")
        page.locator("#outliers button").first.click()
        expect(page.locator("#comparison-title")).to_have_text("How squat5 differs")
        expect(page.locator("#overlay canvas.flat")).to_be_visible()
        page.close()


def test_an_empty_database_behind_a_token(visit, tmp_path):
    motiondb.open(tmp_path / "empty.mdb").close()
    with serving(tmp_path / "empty.mdb", token="sesame") as address:
        page = visit(address, refusal="401")
        page.fill("#token-dialog input", "sesame")
        page.keyboard.press("Enter")
        expect(page.locator("#collection-status")).to_contain_text("motiondb ingest")
        page.close()
