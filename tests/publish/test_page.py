import functools
import http.server
import threading

import pytest

from tests.browser import DESKTOP, PHONE, chromium, visit  # noqa: F401
from tests.publish.test_publish import NOVEMBER, STATION, publishing, record
from tests.support import cli


@pytest.mark.browser
@pytest.mark.parametrize(
    ("screen", "language", "heading"), [(DESKTOP, "en", "The latest day"), (PHONE, "pt-BR", "O último dia")]
)
def test_any_web_server_can_serve_the_page(tmp_path, visit, screen, language, heading):  # noqa: F811
    text = STATION.replace("name: pelotas,", f"name: pelotas, language: {language},")
    station = record(publishing(tmp_path, "{to: site, page: true, every: 1h}", text), "2026-11-10", 2)
    assert cli("publish", station).status == 0
    daily = cli("export", station, "--every", "1d", "--json").json
    mean = f"{sum(day['ghi_wh_m2'] for day in daily) / 2000:.2f}"
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "site")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        page = visit(f"http://127.0.0.1:{server.server_port}/", **screen)
        assert page.inner_text("#today h2") == f"{heading}, 2026-11-11"
        assert "<b>Global</b>" in page.inner_text("figcaption")
        assert page.locator("figure").count() == 2
        assert page.inner_text(".bar").replace(",", ".") == f"{mean} (2/30)"
        assert page.evaluate("document.documentElement.scrollWidth") <= screen["viewport"]["width"]
        with page.expect_download() as download:
            page.click("#downloads a")
        assert download.value.path().read_bytes() == (tmp_path / "site" / NOVEMBER).read_bytes()
        server.shutdown()
