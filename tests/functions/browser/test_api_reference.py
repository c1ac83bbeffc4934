"""The API reference that `serve` shows."""

import pytest

from meterwell_infra.local import LocalRuntime
from meterwell_infra.local.server import LocalServer
from tests.driver import at

pytestmark = pytest.mark.api


@pytest.fixture(scope="module")
def url():
    with LocalRuntime(at("2026-01-01T00:00:00Z")) as runtime, LocalServer(runtime, 0) as server:
        yield server.url


@pytest.mark.parametrize("width", [1280, 375])
def test_every_route_can_be_read_without_a_key_or_a_mouse(page, url, width, tmp_path):
    page.set_viewport_size({"width": width, "height": 900})
    page.goto(f"{url}/_local/docs")
    page.screenshot(path=tmp_path / "top.png")
    paths = page.request.get(f"{url}/v1/openapi.json").json()["paths"]
    routes = {f"{method.upper()} {path}" for path, methods in paths.items() for method in methods}
    assert set(page.locator("summary > code:first-child").all_inner_texts()) == routes
    assert page.evaluate("[...document.links].filter(a => a.hash && !document.getElementById(a.hash.slice(1)))") == []

    page.get_by_role("link", name="Apply", exact=True).press("Enter")
    for key in ("Tab", "Enter"):
        page.keyboard.press(key)
    assert "dry_run" in page.locator("details[open]").inner_text()
    page.screenshot(path=tmp_path / "route.png")
    for key in ("Tab", "Enter"):
        page.keyboard.press(key)
    assert "meters" in page.locator("h3:target ~ table").first.inner_text()
    page.screenshot(path=tmp_path / "model.png")

    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
