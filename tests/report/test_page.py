"""The report in headless Chromium."""

import json
import os
import shutil

import pytest
import xarray as xr

from smokeua.model.reading.load import bundled_models
from smokeua.replication.reproduce import reproduce
from smokeua.report.numbers import number
from smokeua.report.write import write_report

ODD_NAME = "<b>$x_&"
EVERY_KIND = ("close", "failing", "without_lhs", "decay", "cascade")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-gpu"]


@pytest.fixture(scope="module")
def browser():
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if not chromium:
        (pytest.fail if os.environ.get("SMOKEUA_REQUIRE_BROWSER") else pytest.skip)("there is no chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def visit(browser):
    """Opens a page, and in the end demands that it logged no error and asked for nothing but itself."""
    errors, requests, opened = [], [], []

    def open_page(path, **options):
        page = browser.new_page(offline=True, **options)
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        opened.append((page, path.as_uri()))
        return page

    yield open_page
    for page, _ in opened:
        page.close()
    assert errors == []
    assert {url for url in requests if not url.startswith("data:")} == {url for _, url in opened}


def ranking(page):
    """(strategy, expected net benefit) as they stand on the page, from the top."""
    rows = page.locator(".ranking tbody tr:visible")
    return rows.evaluate_all("rows => rows.map(row => [row.dataset.strategy, row.cells[2].innerText])")


def test_moving_the_willingness_to_pay_gives_the_ranking_in_the_netcdf_file(visit, report, drawn):
    decision = xr.load_dataset(drawn("close") / "decision.nc")
    page = visit(report(*EVERY_KIND))
    slider = page.get_by_role("slider")
    assert page.locator("output:visible").inner_text() == "0.505"
    orders = set()
    for perspective in ("programme", "total"):
        page.get_by_label("Perspective").select_option(perspective)
        slider.press("Home")
        for wtp in decision["wtp"].to_numpy():
            there = decision.sel(perspective=perspective, wtp=wtp)
            benefit = there["expected_net_benefit"].sortby(there["rank"]).to_series()
            assert ranking(page) == [[name, number(value)] for name, value in benefit.items()]
            assert float(slider.get_attribute("aria-valuetext")) == pytest.approx(wtp)
            orders.add(tuple(benefit.index))
            page.keyboard.press("ArrowRight")
    assert len(orders) >= 3
    page.get_by_role("button", name="Back to 0.505").click()
    assert page.locator("output:visible").inner_text() == "0.505"


def test_a_users_text_appears_as_typed(visit, report):
    page = visit(report(*EVERY_KIND))
    assert ODD_NAME in page.locator(".ranking .strategy:visible").all_inner_texts()
    assert 'An <i>outbreak</i> & its "controls"' in page.locator(".card h3").first.inner_text()
    assert "Infected </script> people after 20 weeks" in page.locator("#findings").inner_text()
    assert "smoker" not in page.locator(".model").first.text_content().lower()
    assert page.locator("b, i").count() == 0
    assert "&amp;" not in page.locator("main").text_content()
    assert "&lt;" not in page.locator("main").text_content()


def test_a_reader_chooses_the_model_and_keeps_the_section(visit, report):
    page = visit(report(*EVERY_KIND))
    assert page.locator(".model:visible h2").inner_text().startswith("Evidence: close")
    page.get_by_role("heading", name="Assumptions").click()
    page.evaluate("document.querySelector('#model-1-assumptions').scrollIntoView()")
    page.get_by_label("Model", exact=True).select_option(label="cascade")
    assert page.locator(".model:visible h2").inner_text().strip() == "Evidence: cascade"
    assert 0 < page.get_by_role("heading", name="Assumptions").bounding_box()["y"] < 200
    page.get_by_role("link", name="See the evidence").nth(1).click()
    assert page.locator(".model:visible h2").inner_text().startswith("Evidence: failing")


@pytest.mark.parametrize("size", [(1280, 720), (360, 740)])
def test_the_first_screen_is_the_table_of_verdicts(visit, analysed, tmp_path, size):
    folders = [shutil.copytree(analysed(name), tmp_path / name) for name in bundled_models()]
    for folder in folders:  # this needs no figures
        (folder / "figures").mkdir(exist_ok=True)
        (folder / "figures" / "captions.json").write_text("{}", encoding="utf-8")
    write_report(folders, [], tmp_path / "report.html")
    page = visit(tmp_path / "report.html", viewport={"width": size[0], "height": size[1]})
    box = page.locator(".verdicts").bounding_box()
    assert box["x"] + box["width"] <= size[0] and box["y"] + box["height"] <= size[1]
    shares = [share for folder in folders for share in xr.load_dataset(folder / "advice.nc")["share"].values]
    shown = [float(text.removesuffix("%")) / 100 for text in page.locator(".verdicts strong").all_inner_texts()]
    assert shown == pytest.approx(shares, abs=5e-4)
    page.get_by_role("link", name="smouni2023").click()
    assert 0 < page.locator("#findings-4").bounding_box()["y"] < 200


def test_a_few_figures_come_first_and_every_other_unfolds(visit, report, drawn):
    page = visit(report(*EVERY_KIND))
    assert 2 <= page.locator("img:visible").count() <= 5
    while (folded := page.locator(".model:visible .section:not([open]) > summary")).count():
        folded.first.click()
    drawn_names = [path.stem for path in (drawn("close") / "figures").glob("*.png")]
    assert page.locator("img:visible").count() == sum(not name.endswith("_total") for name in drawn_names)


def test_the_menu_of_perspectives_goes_while_a_model_without_costs_is_in_view(visit, report):
    page = visit(report(*EVERY_KIND))
    for name, state in (("cascade", "hidden"), ("close", "visible")):
        page.get_by_label("Model", exact=True).select_option(label=name)
        assert page.locator("#perspective").is_visible() == (state == "visible")


def test_the_page_opens_with_a_warning_only_if_solves_failed(visit, report):
    warning = visit(report(*EVERY_KIND)).get_by_role("alert")
    assert warning.bounding_box()["y"] == 0
    assert warning.get_by_role("listitem").all_inner_texts()[0].startswith("failing: 5.00% of solves failed")
    assert visit(report("decay")).get_by_role("alert").count() == 0


def test_every_kind_of_model_fits_a_phone_and_shows_its_figures(visit, report):
    page = visit(report(*EVERY_KIND), viewport={"width": 360, "height": 700})
    page.get_by_label("Model", exact=True).select_option("all")
    page.locator(".section").evaluate_all("sections => sections.forEach(section => section.open = true)")
    assert page.locator(".model:visible").count() == len(EVERY_KIND)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("img").evaluate_all("images => images.length > 50 && images.every(i => i.naturalWidth > 500)")
    assert not {"nan", "nan%", "inf"} & set(page.locator("main").inner_text().split())


@pytest.mark.parametrize("width", [360, 390])
def test_a_phone_shows_the_whole_name_of_a_perspective_beside_the_model(visit, report, width):
    page = visit(report(*EVERY_KIND), viewport={"width": width, "height": 700})
    narrow, model = (page.locator(menu).bounding_box() for menu in ("#perspective", "#model"))
    page.set_viewport_size({"width": 660, "height": 700})  # the same style, with room to spare
    natural = page.locator("#perspective").evaluate("menu => (menu.style.flex = 'none', menu.offsetWidth)")
    assert narrow["width"] > natural - 1 and narrow["x"] + narrow["width"] <= width and narrow["y"] == model["y"]


def test_a_printed_page_has_no_controls_and_no_table_past_its_edge(visit, report):
    page = visit(report(*EVERY_KIND), viewport={"width": 670, "height": 1000})  # A4 within its margins
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator(".section:not([open])").count() == 0
    assert page.locator("select:visible, input:visible").count() == 0
    assert len(ranking(page)) == 4
    assert page.evaluate("document.documentElement.scrollWidth") <= 670


def test_without_scripts_the_page_shows_every_model_at_the_studys_willingness_to_pay(visit, report):
    page = visit(report(*EVERY_KIND), java_script_enabled=False)
    assert page.locator(".model:visible").count() == len(EVERY_KIND)
    assert page.locator("output:visible").first.inner_text() == "0.505"


def test_each_claim_of_a_paper_has_its_row(visit, tmp_path):
    reproduce("qubatul2022", tmp_path / "paper")
    claims = json.loads((tmp_path / "paper" / "paper.json").read_text(encoding="utf-8"))["claims"]
    write_report([], [tmp_path / "paper"], tmp_path / "report.html")
    page = visit(tmp_path / "report.html")
    page.locator(".paper > summary").click()
    rows = page.get_by_role("group", name="The paper's claims").locator("tbody tr").all_inner_texts()
    assert len(rows) == len(claims) > 0
    for row, claim in zip(rows, claims, strict=True):
        assert f"{claim['printed']}\t{claim['ours']}\t{claim['verdict']}" in row
    assert page.locator(".paper img:visible").count() > 0


def test_a_model_without_a_title_is_named_once(report):
    assert "<h3>decay <span></span></h3>" in report("decay").read_text(encoding="utf-8")


def test_each_model_opens_under_its_own_first_perspective_and_keeps_it_if_it_lacks_the_chosen_one(visit, report):
    page = visit(report("cohort", "close"))
    page.get_by_label("Model", exact=True).select_option("all")

    def shown():
        return [text.removesuffix(" perspective") for text in page.locator("h2 span span:visible").all_inner_texts()]

    assert shown() == ['NHS & "care"', "programme"]
    page.get_by_label("Perspective").select_option("programme")
    assert shown() == ["programme", "programme"]
    page.get_by_label("Perspective").select_option("total")
    assert shown() == ['NHS & "care"', "total"]
    assert page.locator(".shares svg:visible").count() == page.locator(".card dl:visible").count() == 2
