"""The report in headless Chromium."""

import shutil
from dataclasses import replace

import pytest
from made_tables import make_tables, row

from lassorace.racing.reports.html.report import write_report
from lassorace.racing.reports.ranking.pooling import winner_maps
from lassorace.racing.reports.ranking.summary import summarize

playwright = pytest.importorskip("playwright.sync_api")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on the PATH")

AWKWARD = '"></option></script><img src=x onerror=alert(1)>'
LONG = "long[working_set=true,fit_intercept=false,omega=1.25]"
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


def wide_rows():
    """Ten solvers of seven plugins. `q` and `r` are tied, and `p[gram=true]` is the better `p` overall."""
    times = {"ours": 1, "p": 9, "p[gram=true]": 4, "q": 2, "r": 2.02, LONG: 30, "s": 4e3, "t": 9e3, "u": 7}
    rows = []
    for dataset in ("first", "second"):
        for ratio in (0.5, 0.1):
            for target in TIMES:
                where = {"dataset": dataset, "lam_ratio": ratio, "target": target, "noise": 0.01}
                own = times | ({"p": 0.5} if (dataset, ratio) == ("second", 0.5) else {})
                for solver, time in own.items():
                    unit = "round" if solver == "ours" else "sweep"
                    rows.append(row(solver, time * 1e-4, iterations=122 * time, unit=unit, **where))
                if (dataset, target) == ("second", 1e-6):
                    rows[-1] = row("u", "stalled", objective_gap=3e-5, **where)
                if (dataset, target) == ("first", 1e-6):
                    rows[-1] |= {"message": "writes to X", "peak_memory_mb": 64.0}
                rows.append(row("p[sparse=true]", "unsupported", message="It needs sparse X.", **where))
    return rows


@pytest.fixture(scope="module")
def wide_address(tmp_path_factory):
    tables = make_tables(wide_rows(), points=0)
    run = replace(tables.run, known_faults={"u": ["It trips on ties."]})
    path = tmp_path_factory.mktemp("browser") / "wide.html"
    write_report(replace(tables, run=run), path)
    return path.as_uri()


def opened(browser, address, width):
    """Every test also fails on an error in the console, a dialog, or a request for anything else."""
    permissions = ["clipboard-read", "clipboard-write"]
    page, trouble = browser.new_page(viewport={"width": width, "height": 720}, permissions=permissions), []
    page.set_default_timeout(10_000)
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith(address) or trouble.append(request.url))
    page.goto(address)
    yield page
    page.close()
    assert not trouble


@pytest.fixture
def page(browser, address):
    yield from opened(browser, address, 1280)


@pytest.fixture(params=[1280, 390], ids=["desktop", "phone"])
def wide(browser, wide_address, request):
    yield from opened(browser, wide_address, request.param)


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
    for key in ("Tab", "Enter", "Tab", "Tab", "Tab", "Space", "Escape"):
        page.keyboard.press(key)
    assert seen(page, "#leaderboard td.words") == ["b", "c", "d"]
    assert not page.locator("figure .solver-0 >> visible=true").count()
    assert "Hidden, but still ranked: a." in page.inner_text("#showing")
    assert not page.is_visible("#solvers .menu")


def test_a_table_sorts_by_value_across_units_with_failures_last(page):
    results = '#dataset-1 details[data-target="1e-06"]'
    page.click(f"{results} summary")
    for order in ("acbd", "bcad"):
        page.locator(results).get_by_role("button", name="Time", exact=True).press("Enter")
        assert seen(page, f"{results} td:nth-child(2)") == list(order)
    assert "ratio 0.1" in seen(page, f"{results} tbody tr")[0]


def test_the_verdict_never_wraps_inside_its_gap(page):
    lines = """verdict => Array.from({length: 120}, (_, extra) => {
        verdict.style.width = `${150 + extra}px`;
        const gap = [...verdict.childNodes].find(node => node.textContent.includes("1e-6"));
        const text = gap.firstChild ?? gap, start = text.data.indexOf("1e-6"), range = new Range();
        range.setStart(text, start);
        range.setEnd(text, start + 4);
        return range.getClientRects().length;
    })"""
    assert set(page.locator(".verdict >> visible=true").evaluate(lines)) == {1}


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
    assert len(seen(page, ".failure")) == 2
    assert page.is_visible("nav")
    assert not page.is_visible("#controls")
    page.close()


def shown_only(page, *solvers):
    page.click("#solvers summary")
    page.get_by_role("button", name=f"Only {solvers[0]}", exact=True).click()
    for solver in solvers[1:]:
        page.check(f'#solvers [data-name="{solver}"]')
    page.keyboard.press("Escape")


@pytest.mark.parametrize("wide", [1280], indirect=True)
def test_the_address_keeps_the_view_and_names_what_it_lacks(wide, wide_address):
    wide.select_option("#target", "0.001")
    wide.select_option("#dataset", label="second")
    shown_only(wide, "p[gram=true]", "q")
    assert wide.url == f"{wide_address}?target=1e-3&dataset=second&only=p%5Bgram%3Dtrue%5D&only=q"
    view = wide.inner_text("body")
    assert "Leaderboard at a gap of 1e-3 on second" in view
    assert "Performance profiles on second" in view
    wide.reload()
    assert wide.inner_text("body") == view
    wide.goto(f"{wide_address}?target=5&hide=<b>&hide=q")
    assert (
        wide.inner_text("#showing")
        == "This report has no target 5, and no solver <b>. Hidden, but still ranked: q."
    )


def test_a_change_keeps_the_place_the_open_table_and_its_sorting(wide):
    wide.locator("#dataset-2 summary >> visible=true").click()
    wide.locator("#dataset-2").get_by_role("button", name="Solver").click()
    group = wide.locator('details[open] tr[data-place="ratio 0.5"] >> visible=true')
    group.evaluate("row => scrollBy(0, row.getBoundingClientRect().top - 70)")
    for change in (
        lambda: wide.select_option("#target", "0.001"),
        lambda: wide.select_option("#dataset", label="second"),
        lambda: wide.select_option("#dataset", label="first"),
        lambda: (wide.click("#solvers summary"), wide.uncheck('#solvers [data-name="ours"]')),
    ):
        change()
        assert group.bounding_box()["y"] == pytest.approx(70, abs=2)
        assert seen(wide, "details[open] th[aria-sort]") == ["Solver"]
        assert seen(wide, ".dataset details[open] td.words")[0] == LONG


@pytest.mark.parametrize("wide", [1280], indirect=True)
def test_the_page_starts_with_each_plugins_best_variant_and_hides_no_winner(wide):
    assert seen(wide, ".ranking .name") == ["ours", "q", "r", "p[gram=true]", LONG, "s", "t", "u"]
    assert seen(wide, ".mark") == ["best of 2; 2.38\N{MULTIPLICATION SIGN} (1 win) with the best per problem"]
    assert not wide.locator("#profiles figure .solver-1 >> visible=true").count()
    # The other variant wins a problem of the second dataset, so those figures keep it and claim no best.
    for dataset, drawn, marked in ((1, False, ["p[gram=true]"]), (2, True, [])):
        assert bool(wide.locator(f"#dataset-{dataset} figure .solver-1 >> visible=true").count()) == drawn
        assert seen(wide, f'#dataset-{dataset} [data-place="lambda"] .legend [data-mark]') == marked
    assert seen(wide, ".map td .name") == ["ours", "ours", "p", "ours"]
    wide.get_by_role("button", name="Show all").click()
    assert {"p", "p[sparse=true]", "p (best of 2 per problem)"} < set(seen(wide, ".ranking .name"))
    assert wide.locator("#profiles figure .solver-1 >> visible=true").count()


@pytest.mark.parametrize("wide", [390], indirect=True)
def test_the_winners_among_those_shown_are_those_of_a_race_without_the_rest(wide):
    empty_frames = """figures => figures.filter(figure =>
        ![...figure.querySelectorAll("g[class]")].some(g => getComputedStyle(g).display != "none")).length"""
    for solvers in (["q", "r", "u"], ["p", "p[gram=true]", "u"], ["s", "t"], ["ours"]):
        shown_only(wide, *solvers)
        summary = summarize(
            make_tables([each for each in wide_rows() if each["solver"] in solvers], points=0)
        )
        (expected,) = winner_maps(summary, 1e-6)
        cells = [text.split("\n")[:2] for text in seen(wide, ".map td")]
        assert cells == [[win.solver, win.note] for _, wins in expected.rows for win in wins]
        assert seen(wide, "#winners h2")[0].startswith("The fastest of the solvers shown")
        assert wide.locator("figure >> visible=true").evaluate_all(empty_frames) == 0
    wide.click("#solvers summary")
    wide.get_by_role("button", name="None").click()
    assert seen(wide, "figure") == seen(wide, ".ranking tr") == []
    assert "Costs" not in seen(wide, "nav a")


@pytest.mark.parametrize("wide", [1280], indirect=True)
def test_there_is_one_verdict_and_the_advice_names_only_solvers_that_are_shown(wide, wide_address):
    for query, called in (
        ("only=s&only=t", "s"),
        ("only=q&only=r", "q"),
        ("only=u&only=s", "s"),
        ("only=u&only=s&dataset=first", "u"),
        ("only=ours", "ours"),
    ):
        wide.goto(f"{wide_address}?{query}")
        (verdict,) = seen(wide, ".verdict")
        assert "Use ours" in verdict
        assert [call.split('"')[1] for call in seen(wide, ".many-fits code")] == [called]
    assert set(seen(wide, ".advice .name")) == {"ours"}
    assert "is next" not in wide.inner_text("#leaderboard")
    wide.goto(f"{wide_address}?hide=r")
    assert "q is next" in wide.inner_text("#leaderboard")
    assert {"q", "r"} & set(seen(wide, ".one-fit .name")) == {"q"}


@pytest.mark.parametrize("wide", [1280], indirect=True)
def test_remarks_and_costs_follow_the_choice(wide, wide_address):
    for query, remarks, memory in (
        ("", 1, ["64.0"]),
        ("dataset=first", 1, ["64.0"]),
        ("dataset=second", 0, ["1.50"]),
        ("target=1e-3", 0, ["64.0"]),
        ("hide=u", 0, []),
    ):
        wide.goto(f"{wide_address}?{query}")
        assert len(seen(wide, ".remarks")) == len(seen(wide, ".remarks li")) == remarks
        assert seen(wide, "#costs .solver-8 td:nth-child(5)") == memory


def test_a_dataset_without_figures_still_has_its_own_verdict(browser, tmp_path, monkeypatch):
    monkeypatch.setattr("lassorace.racing.reports.html.report.MOST_DRAWN_DATASETS", 0)
    rows = [row(s, t[k], dataset="xy"[k]) for k in (0, 1) for s, t in {"a": (1, 3), "b": (9, 1)}.items()]
    write_report(make_tables(rows, points=0), tmp_path / "report.html")
    page = browser.new_page()
    page.goto(f"{(tmp_path / 'report.html').as_uri()}?dataset=y")
    assert seen(page, ".verdict")[0].startswith("On y alone. Use b")
    assert seen(page, "figure") == []
    page.close()


def test_without_scripts_no_edge_cuts_a_column(browser, wide_address):
    page = browser.new_page(java_script_enabled=False, viewport={"width": 390, "height": 720})
    page.goto(wide_address)
    page.locator("#dataset-1 summary").first.click()
    for part in (".ranking", "#winners", "#dataset-1", "#costs"):
        region = page.locator(f"{part} .scroll").first
        for left in (0, 45, 170):
            region.evaluate("(region, left) => region.scrollLeft = left", left)
            edge = region.evaluate("region => region.getBoundingClientRect().right")
            boxes = [head.bounding_box() for head in region.locator("thead th").all()]
            assert not [box for box in boxes if box["x"] + 2 < edge < box["x"] + box["width"] - 2]
        hinted = region.evaluate("region => getComputedStyle(region, '::before').display") == "block"
        assert hinted == region.evaluate("region => region.scrollWidth > region.clientWidth")
    page.close()


def test_a_failure_is_linked_explained_and_follows_the_target(wide):
    wide.locator(".ranking").get_by_role("link", name="2/4").click()
    assert 0 < wide.locator("#failures h3").bounding_box()["y"] < 130
    assert seen(wide, "#failures h3") == ["u"]
    assert seen(wide, ".failure td:nth-child(3)") == ["3e-5"] * 2
    for cell in wide.locator(".failure td:nth-child(-n+3)").all():
        assert cell.evaluate("cell => getComputedStyle(cell).opacity") == "1"
    assert "It trips on ties." in wide.inner_text("#failures")
    assert "It needs sparse X." in wide.inner_text("#declined")
    wide.select_option("#target", "0.001")
    assert (seen(wide, ".failure"), wide.inner_text("#failure-count")) == ([], "0")
    assert "None for the target" in wide.inner_text("#failures")


def test_no_number_is_cut_and_names_stay_in_view(wide):
    # At each end of a cell that can be seen, nothing but the cell itself may be on top.
    cut = """async region => {
        const found = [];
        for (const left of [0, 45, 170, 1e4]) {
            region.scrollLeft = left;
            const row = region.querySelector("tbody tr:not(.group)");
            row.scrollIntoView({block: "center", inline: "nearest"});
            await new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)));
            const name = row.querySelector(".words");
            for (const cell of row.cells) {
                const box = cell.getBoundingClientRect();
                const whole = [box.left + 2, box.right - 2].every(
                    x => cell.contains(document.elementFromPoint(x, box.top + 5)));
                const shown = cell == name || getComputedStyle(cell).opacity != "0";
                if (shown && !whole) found.push(cell.innerText);
            }
            const scrolls = region.scrollWidth > region.clientWidth + 1;
            if (scrolls != region.previousElementSibling.checkVisibility()) found.push("hint");
        }
        return found;
    }"""
    wide.locator("#dataset-1 summary >> visible=true").click()
    for part in (".ranking", "#dataset-1", "#winners"):
        assert wide.locator(f"{part} .scroll >> visible=true").first.evaluate(cut) == []
    board = wide.locator(".ranking .scroll >> visible=true")
    assert board.evaluate("region => region.scrollWidth == region.clientWidth")
    assert wide.evaluate("document.documentElement.scrollWidth == innerWidth")


def test_the_call_and_the_navigation_are_on_the_first_screen_and_the_call_can_be_copied(wide):
    call = wide.locator(".many-fits pre >> visible=true")
    for box in (call.bounding_box(), wide.locator("nav").bounding_box()):
        assert box["y"] + box["height"] < 720
    wide.locator(".many-fits").get_by_role("button", name="Copy").press("Enter")
    wide.get_by_role("button", name="Copied").wait_for()
    assert wide.evaluate("navigator.clipboard.readText()") == call.inner_text()


def test_a_link_opens_where_its_reader_was(wide):
    wide.select_option("#target", "0.001")
    wide.locator("#dataset-1 summary >> visible=true").click()
    group = wide.locator('details[open] tr[data-place="ratio 0.1"] >> visible=true')
    group.evaluate("row => scrollBy(0, row.getBoundingClientRect().top - bar.offsetHeight)")
    height = group.bounding_box()["y"]
    wide.wait_for_url("**/ratio%200.1")
    wide.reload()
    assert group.bounding_box()["y"] == pytest.approx(height, abs=2)


@pytest.fixture(scope="module")
def long_address(tmp_path_factory):
    """Paths on files whose names differ only at the end, with a model, dropped rows and a tie of three."""
    files = [f"measurements_of_the_whole_cohort_in_{year}.csv" for year in (2023, 2024)]
    times = {LONG: 1, "b": 120, "b[k=2]": 900, "c": 120.1, "d": 119.9}
    shared = {"model": "logistic[intercept=true]", "path_points": 20, "noise": 0.1}
    shared["notices"] = ["Dropped 41 of 200 rows for missing values in dose (41)."]
    rows = [row(solver, time, dataset=file, **shared) for file in files for solver, time in times.items()]
    tables = make_tables([each | {"iterations": 0.0} for each in rows])
    study = {"datasets": files * 2, "lam_ratios": [0.1], "lams": [], "unpenalized": ["age"], "response": "y"}
    path = tmp_path_factory.mktemp("browser") / "long.html"
    write_report(replace(tables, run=replace(tables.run, study=study)), path)
    return path.as_uri()


@pytest.fixture(params=[1280, 390], ids=["desktop", "phone"])
def long(browser, long_address, request):
    yield from opened(browser, long_address, request.param)


def test_a_long_call_and_long_names_are_whole_and_dropped_rows_come_first(long):
    overflows = "each => each.scrollHeight > each.clientHeight + 1 || each.scrollWidth > each.clientWidth + 1"
    assert not long.locator(".many-fits pre >> visible=true").evaluate(overflows)
    box = long.locator("#leaderboard >> text=Dropped 41 of 200 rows >> visible=true").first.bounding_box()
    assert box["y"] + box["height"] < 720
    assert "geometric mean" not in long.inner_text("#leaderboard")
    assert "Solvers are ordered by" in long.inner_text("#method")
    assert [text[-8:] for text in long.locator("#dataset option").all_inner_texts()[1:]] == [
        "2023.csv",
        "2024.csv",
    ]
    lacks = """menu => {
        const free = document.body.appendChild(menu.cloneNode(true));
        free.style.font = getComputedStyle(menu).font;
        return free.offsetWidth - menu.offsetWidth;
    }"""
    assert long.locator("#dataset").evaluate(lacks) <= 0


def test_sorting_cuts_no_column_and_sorting_by_place_restores_the_ranking(long):
    board = long.locator(".ranking .scroll >> visible=true")
    ranking = board.locator("tbody").inner_text()
    for head in ("Wins", "Solved", "99% interval", "Time vs leader", "Solver", "#"):
        board.get_by_role("button", name=head, exact=True).click()
        assert board.evaluate("region => region.scrollWidth == region.clientWidth")
        assert head != "Solver" or board.locator("tbody").inner_text() != ranking
    assert board.locator("tbody").inner_text() == ranking
    long.click("#solvers summary")
    long.uncheck(f'#solvers [data-name="{LONG}"]')
    assert seen(long, ".map td")[0].split("\n")[:2] == ["d", "tied with b, c"]


@pytest.mark.parametrize("wide", [1200, 390], indirect=True)
def test_a_curve_is_picked_out_by_focus_or_pointer_and_a_figure_is_enlarged(wide):
    group = wide.locator("#profiles .figures >> visible=true")
    figure = group.locator("figure").first
    group.get_by_role("button", name="q", exact=True).focus()
    assert figure.locator(".picked-name").inner_text() == "q"
    assert figure.locator("g.solver-0").first.evaluate("g => getComputedStyle(g).opacity") == "0.1"

    figure.hover(position={"x": 5, "y": 60})
    beside_curve = """path => {
        const point = path.getPointAtLength(0.75 * path.getTotalLength())
            .matrixTransform(path.getScreenCTM());
        return [point.x + 3, point.y];
    }"""
    wide.mouse.move(*figure.locator("g.solver-5 > path").last.evaluate(beside_curve))
    assert figure.locator(".picked-name").inner_text() == LONG

    width = figure.locator("svg").bounding_box()["width"]
    figure.get_by_role("button", name="Enlarge").press("Enter")
    assert wide.locator("#enlarged figure svg").bounding_box()["width"] > 1.2 * width
    wide.keyboard.press("Escape")
    assert not wide.is_visible("#enlarged")
