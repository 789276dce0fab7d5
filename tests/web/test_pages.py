import io
import json
from datetime import datetime

import numpy as np
import openpyxl
import pytest
from playwright.sync_api import expect

from stationd.archive import Archive
from stationd.storage.logbook import Gap
from stationd.web import download
from tests.browser import DESKTOP, PHONE, chromium, visit  # noqa: F401
from tests.support import eventually, write_station
from tests.web.serving import NOW, START, STATION, filled_station, record, report_running, serving
from tests.web.stations import listed, network_of, stuck_station, weather_station

pytestmark = pytest.mark.browser
expect.set_options(timeout=30_000)

TODAY = START + 86400
HOSTILE = "</script><img src=x onerror=alert(1)>{{7*7}}"

# How many of the chart's pixels have a curve's colour.
PAINTED = r"""(name) => {
  const hex = getComputedStyle(document.documentElement).getPropertyValue(name);
  const wanted = [...hex.match(/\w\w/g).map((pair) => parseInt(pair, 16)), 230];
  const canvas = document.querySelector("canvas");
  const bytes = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
  let count = 0;
  for (let at = 0; at < bytes.length; at += 4) count += wanted.every((byte, i) => Math.abs(bytes[at + i] - byte) < 30);
  return count;
}"""


@pytest.fixture
def open_page(visit):  # noqa: F811
    # In a zone far from the station's, whose times must show all the same.
    return lambda url, **options: visit(url, timezone_id="Asia/Tokyo", **options)


def shows(page, start, end):
    page.wait_for_selector(f'.plot[data-from="{start}"][data-to="{end}"]')


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


@pytest.mark.parametrize(
    ("screen", "locale", "words"),
    [
        (DESKTOP, "en-US", ("Recording", "26.5", "Mar 20, 2024", "Reading")),
        (DESKTOP | {"color_scheme": "dark"}, "pt-BR", ("Gravando", "26,5", "20 mar. 2024", "Leitura")),
        (PHONE | {"color_scheme": "dark"}, "en-US", ("Recording", "26.5", "Mar 20, 2024", "Reading")),
        (PHONE, "pt-BR", ("Gravando", "26,5", "20 mar. 2024", "Leitura")),
    ],
)
def test_today_is_drawn_and_a_point_is_explained(web, open_page, screen, locale, words):
    page = open_page(web.url, locale=locale, **screen)
    shows(page, TODAY, TODAY + 86400)
    for selector, text in zip(("#state", "#tiles", "#period"), words, strict=False):
        expect(page.locator(selector)).to_contain_text(text)
    expect(page.locator("#calibrations")).to_contain_text("10 µV/(W/m²) ± 2%")
    expect(page.locator("#ring .big")).to_have_text("1 mm")
    expect(page.locator("button.day")).to_have_count(2)
    assert min(page.evaluate(PAINTED, name) for name in ("--ghi", "--dhi", "--dni")) > 30
    assert fits(page)
    plot = page.locator(".u-over")
    box = plot.bounding_box()
    (plot.tap if "has_touch" in screen else plot.click)(position={"x": box["width"] * 0.51, "y": box["height"] * 0.8})
    expect(page.locator("#explain-title")).to_contain_text(f"dhi · {words[2]}, 12:")
    expect(page.locator("#explain-body")).to_contain_text(words[3])
    expect(page.locator("#explain-body")).to_contain_text(": ring")


def test_zoom_from_a_year_to_single_samples_and_download_them(web, open_page):
    page = open_page(f"{web.url}#year", locale="en-US")
    expect(page.locator("#resolution")).to_contain_text("Means of 1 day,")
    page.locator("button.day").first.click()
    shows(page, START, TODAY)
    page.locator(".u-over").hover()
    box = page.locator(".u-over").bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] * 13 / 24, box["y"] + 100)
    page.mouse.up()
    expect(page.locator("#resolution")).to_have_text("Every sample is shown.")
    start, end = (int(page.get_attribute(".plot", f"data-{side}")) for side in ("from", "to"))
    assert (start - START, end - START) == pytest.approx((12 * 3600, 13 * 3600), abs=150)
    assert not page.is_visible("#explain")

    page.select_option("#raw", "dhi")
    expect(page.locator(".plot")).to_have_count(2)
    page.click(".chip:text-is('dni')")
    with page.expect_download() as started:
        page.click("#download")
    header, *rows = started.value.path().read_text().splitlines()
    assert header == "time,ghi,ghi_flags,dhi,dhi_flags"
    assert len(rows) == sum(time % 20 == 0 for time in range(start, end))

    page.go_back()
    page.click("[data-move=later]")
    shows(page, TODAY, TODAY + 86400)
    page.click("nav a:text('PT')")
    expect(page.locator("#download")).to_have_text("Baixar CSV")
    page.goto(web.url)
    expect(page.locator("#download")).to_have_text("Baixar CSV")


def test_the_page_follows_new_readings_and_says_when_they_stop(own, open_page):
    page = open_page(own.url, locale="en-US")
    shows(page, TODAY, TODAY + 86400)
    before = page.evaluate(PAINTED, "--ghi")

    def after_a_refresh(selector, text):
        page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")  # rather than wait for the timer
        expect(page.locator(selector)).to_contain_text(text)

    times = np.arange(NOW + 20, NOW + 3601, 20)
    record(own.station, times, np.full(len(times), 321.0))
    own.now += 3600
    report_running(own.station, own.now)
    with page.expect_response("**/api/series?*"):
        after_a_refresh("#tiles", "321.0")
    eventually(lambda: page.evaluate(PAINTED, "--ghi") > before + 20, 30)

    own.now += 600
    after_a_refresh("#banners", "The data is stale. Nothing new from ghi, dhi, temp, dni since Mar 20, 2024, 16:00")
    assert page.complaints == []
    own.stop()
    after_a_refresh("#banners", "The server is not answering. This page is stale")
    own.start(own.port)
    after_a_refresh("#state", "Stale data")
    page.complaints[:] = [text for text in page.complaints if "net::ERR_" not in text]


def test_hostile_names_and_notes_stay_text(tmp_path, open_page):
    text = STATION.replace("name: test", "name: São João 1").replace("America/Sao_Paulo", "UTC-03:30")
    text = text.replace("temp: {", f"constructor: {{note: {json.dumps(HOSTILE)}, ").replace(
        '"007"', json.dumps(HOSTILE)
    )
    text += f"  temp: {{quantity: other, instrument: daq, input: 104, note: {'x' * 300}}}"
    station = filled_station(tmp_path, text)
    with Archive(station, write=True) as archive, archive.store.transaction(write=True) as tx:
        tx.logbook.add_event(NOW, "instrument_down", HOSTILE, HOSTILE)
        tx.logbook.add_event(NOW, "reload_refused", "", "web.pasword: s3cret")
        tx.logbook.add_gap(Gap("daq", "", TODAY, TODAY + 7200, 20, HOSTILE))
    with serving(station) as web:
        page = open_page(web.url, locale="en-US", **PHONE)
        for part in ("#tiles", "#calibrations", "#events", "#gaps", "#findings"):
            expect(page.locator(part)).to_contain_text(HOSTILE)
        expect(page.locator("#events")).to_contain_text("14:30:00")
        expect(page.locator("#tiles")).to_contain_text("no reading")
        assert (page.title(), page.locator("main img").count()) == ("São João 1 · stationd", 0)
        assert "s3cret" not in page.content()
        assert fits(page)
        page.locator(".finding", has_text="onerror").get_by_role("button").tap()
        shows(page, TODAY - 3600, TODAY + 10800)
        page.close()


def test_a_missing_database_is_explained_behind_a_password(tmp_path, open_page):
    with serving(write_station(tmp_path, STATION + "web: {password: sol}")) as web:
        page = open_page(web.url, locale="en-US", http_credentials={"username": "ana", "password": "sol"})
        expect(page.locator("#banners")).to_contain_text("there is no database at")
        expect(page.locator("#banners")).to_contain_text("stationd has never run")
        expect(page.locator("#ring")).to_contain_text("Next move")
        page.close()


def test_a_phone_records_a_cleaning_in_two_taps_accepts_a_finding_and_withdraws(tmp_path, open_page):
    with serving(station := stuck_station(tmp_path)) as web:
        page = open_page(web.url, locale="pt-BR", http_credentials={"username": "ana", "password": "sol"}, **PHONE)
        shows(page, TODAY, TODAY + 86400)
        expect(page.locator("#ring")).to_contain_text("Registrar ajuste")
        assert page.locator("#ring-card").bounding_box()["y"] < page.locator("#tiles").bounding_box()["y"]
        page.get_by_text("Registrar limpeza").tap()
        page.get_by_text("Salvar").tap()
        expect(page.locator("#logbook")).to_contain_text("#1 · 20 mar. 2024, 15:00 · ana")
        eventually(lambda: page.evaluate(PAINTED, "--logged") > 20, 30)

        page.get_by_text("Registrar ajuste").tap()
        page.fill("[name=text]", HOSTILE)
        page.tap("#entry summary")
        page.fill("[name=from]", "2024-03-20T09:30")
        page.fill("[name=until]", "2024-03-20T09:00")
        page.get_by_text("Salvar").tap()
        expect(page.locator("#entry .banner")).to_be_visible()
        page.complaints[:] = [text for text in page.complaints if "400" not in text]
        page.fill("[name=until]", "")
        page.get_by_text("Salvar").tap()
        expect(page.locator("#ring")).to_contain_text("Último ajuste em 20 mar. 2024, 09:30")
        expect(page.locator("#logbook")).to_contain_text(HOSTILE)

        page.locator(".finding", has_text="· ghi").get_by_role("button", name="Aceitar").first.tap()
        page.tap("#confirm-yes")
        page.locator(".entry", has_text="Exclui dados").get_by_role("button").tap()
        page.tap("#confirm-yes")
        expect(page.locator(".entry.withdrawn")).to_have_count(1)
        assert fits(page)
        page.close()
    entries = [(entry["kind"], entry["exclude"], bool(entry["withdrawn"])) for entry in listed(station)]
    assert entries == [("note", True, True), ("ring", False, False), ("cleaning", False, False)]


def test_labels_totals_and_a_chart_for_each_quantity(tmp_path, open_page, monkeypatch):
    with serving(weather_station(tmp_path)) as web:
        page = open_page(f"{web.url}#{START},{TODAY}", locale="en-US")
        expect(page.locator(".tile").first).to_contain_text("Global (PSP) ghi")
        expect(page.locator(".tile").first).to_contain_text("4.84 kWh/m² today")
        expect(page.locator("#energy button").first).to_have_attribute("title", "March 19: 6.11 kWh/m², 100% complete")
        expect(page.locator("#energy .column")).to_have_count(31)
        expect(page.locator("#energy .partial")).to_have_count(1)
        page.select_option("#energy-channel", label="Chuva")
        page.click("[data-scale=year]")
        expect(page.locator("#energy .column")).to_have_count(12)
        expect(page.locator("#energy-total")).to_have_text("Measured in all: 48.0 mm")
        for label in ("Chuva", "vane", "par"):
            page.click(f".chip:text-is('{label}')")
        expect(page.locator(".plot")).to_have_count(4)
        page.locator(".u-over").nth(1).hover()
        expect(page.locator(".tip").nth(1)).to_contain_text("Chuva 2.0 mm")
        assert not page.is_visible("#cleaning")

        monkeypatch.setattr(download, "MOST_CELLS", 100)
        page.click("#download-workbook")
        expect(page.locator("#download-error")).to_contain_text("Choose hours or days")
        page.complaints[:] = [text for text in page.complaints if "413" not in text]
        page.select_option("#every", "1d")
        with page.expect_download() as started:
            page.click("#download-workbook")
        assert started.value.suggested_filename == "test_2024-03-19_1d.xlsx"
        header, row = openpyxl.load_workbook(io.BytesIO(started.value.path().read_bytes())).active.values
        assert (row[0], row[header.index("Global (PSP), total (Wh/m²)")]) == (
            datetime(2024, 3, 19),
            pytest.approx(6112, 0.01),
        )
        page.close()


def test_the_network_page_leads_to_each_station(tmp_path, open_page):
    with network_of(tmp_path, f"sqlite:///{tmp_path}/all.db") as web:
        for screen, locale, words in ((DESKTOP, "en-US", "Need attention: 1"), (PHONE, "pt-BR", "Requerem atenção: 1")):
            page = open_page(web.url, locale=locale, **screen)
            expect(page.locator("#state")).to_have_text(words)
            expect(page.locator("a.station b")).to_have_text(["pelotas", "São João"])
            assert fits(page)
        page.fill("#search", "sao j")
        page.locator("a.station").tap()
        shows(page, TODAY, TODAY + 86400)
        expect(page.locator("h1")).to_have_text("São João")
        expect(page.locator("#state")).to_have_text("Gravando")
        page.tap("#network")
        expect(page.locator("a.station")).to_have_count(2)
        page.close()
