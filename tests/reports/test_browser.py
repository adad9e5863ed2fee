"""The report in headless Chromium."""

import shutil

import pytest
from made_tables import make_tables, row

from lassorace.reports.html.report import write_report

playwright = pytest.importorskip("playwright.sync_api")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on the PATH")

AWKWARD = '"></option></script><img src=x onerror=alert(1)>'
TIMES = {1e-3: {"a": 3.0, "b": 2e-5, "c": 0.004}, 1e-6: {"a": 9e-4, "b": 2.0, "c": 0.011}}


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    rows = [
        row(solver, seconds, dataset=dataset, target=target)
        for dataset in ("plain", AWKWARD)
        for target, times in TIMES.items()
        for solver, seconds in (times | {"d": "timeout"}).items()
    ]
    path = tmp_path_factory.mktemp("browser") / "report.html"
    write_report(make_tables(rows), path)
    return path.as_uri()


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def page(browser, address):
    """Every test also fails on an error in the console, a dialog, or a request for anything else."""
    page, trouble = browser.new_page(viewport={"width": 1280, "height": 720}), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url == address or trouble.append(request.url))
    page.goto(address)
    yield page
    page.close()
    assert not trouble


def seen(page, selector):
    return [text.strip() for text in page.locator(f"{selector} >> visible=true").all_inner_texts()]


def test_the_first_screen_has_the_answer(page):
    for selector in (".verdict", "#leaderboard table", ".advice"):
        box = page.locator(f"{selector} >> visible=true").last.bounding_box()
        assert box["y"] + box["height"] <= 720


def test_the_keyboard_picks_a_target_and_a_dataset_and_hides_a_solver(page):
    assert [text[:5] for text in seen(page, ".verdict")] == ["Use a"]
    for key in ("Tab", "ArrowUp"):
        page.keyboard.press(key)
    assert [text[:5] for text in seen(page, ".verdict")] == ["Use b"]
    assert all('solver="b"' in call for call in seen(page, ".advice code"))
    assert not [caption for caption in seen(page, "figcaption") if "1e-6" in caption]

    for key in ("Tab", "End"):
        page.keyboard.press(key)
    assert seen(page, ".dataset h3") == seen(page, ".map tbody th") == seen(page, "#showing a") == [AWKWARD]

    assert seen(page, "#leaderboard td.words") == ["b", "c", "a", "d"]
    assert page.locator("figure .solver-0 >> visible=true").count()
    for key in ("Tab", "Enter", "Tab", "Space", "Escape"):
        page.keyboard.press(key)
    assert seen(page, "#leaderboard td.words") == ["b", "c", "d"]
    assert not page.locator("figure .solver-0 >> visible=true").count()
    assert "Hidden, but still ranked: a." in page.inner_text("#showing")
    assert not page.is_visible("#solvers fieldset")


def test_a_table_sorts_by_value_across_units_with_failures_last(page):
    results = '#dataset-1 details[data-target="1e-06"]'
    page.click(f"{results} summary")
    for order in ("acbd", "bcad"):
        page.locator(results).get_by_role("button", name="Time", exact=True).press("Enter")
        assert seen(page, f"{results} td:nth-child(2)") == list(order)
    assert "ratio 0.1" in seen(page, f"{results} tbody tr")[0]


def test_a_phone_never_scrolls_sideways(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.click("#solvers summary")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator("#leaderboard table >> visible=true").bounding_box()["width"] <= 360


def test_print_drops_the_controls_and_opens_the_tables(page):
    page.emulate_media(media="print")
    assert not page.is_visible("#controls")
    assert page.evaluate(
        "document.querySelector('#dataset-1 [data-target=\"1e-06\"] table').checkVisibility()"
    )


def test_without_scripts_every_target_is_shown(browser, address):
    page = browser.new_page(java_script_enabled=False)
    page.goto(address)
    assert [text[:5] for text in seen(page, ".verdict")] == ["Use b", "Use a"]
    page.close()
