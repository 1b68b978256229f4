"""The pages in headless Chromium, which may reach nothing but the service."""

import json
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

EXAMPLE = Path(__file__).parents[1] / "examples" / "inflow.csv"
PATIENCE_MS = 60_000
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if path is None:
        pytest.skip("put chromium on PATH")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=QUIET) as opened,
    ):
        yield opened


@pytest.fixture
def page(browser, service):
    """A test fails if its page logs an error or asks for anything outside the service."""
    problems = []

    def refuse(route):
        problems.append(route.request.url)
        route.abort()

    with browser.new_context(base_url=service.url) as context:
        context.set_default_timeout(PATIENCE_MS)
        context.route(lambda url: not url.startswith(service.url + "/"), refuse)
        opened = context.new_page()
        opened.on("console", lambda message: message.type == "error" and problems.append(message.text))
        opened.on("pageerror", lambda error: problems.append(error.message))
        yield opened
    assert problems == []


def try_it_out(page, path):
    operation = page.locator(".opblock-post").filter(has=page.locator(f'[data-path="{path}"]'))
    operation.locator(".opblock-summary-control").click()
    operation.locator(".try-out__btn").wait_for()
    if operation.get_by_role("button", name="Try it out").count():
        operation.get_by_role("button", name="Try it out").click()
    operation.get_by_placeholder("wait").fill("60")
    return operation


def execute(page, operation):
    with page.expect_response(lambda response: response.request.method == "POST") as reply:
        operation.get_by_role("button", name="Execute").click()
    expect(operation.locator(".live-responses-table")).to_contain_text(
        str(reply.value.status), timeout=PATIENCE_MS
    )
    return json.loads(reply.value.body())


def test_a_newcomer_goes_from_the_home_page_to_a_forecast_and_its_report(page):
    page.goto("/")
    page.get_by_role("link", name="Try the API").click()
    job = execute(page, try_it_out(page, "/v1/forecasts"))
    assert job["status"] == "succeeded"
    page.goto(f"/v1/forecasts/{job['id']}/report")
    expect(page.locator(".verdict").first).to_be_visible()
    expect(page.locator("path.forecast").first).to_have_css("fill", "none")  # the styles were allowed to load


def test_a_file_is_forecast_from_swagger_and_each_series_opens_in_its_report(page):
    page.goto("/docs")
    operation = try_it_out(page, "/v1/forecasts/from-file")
    operation.locator("input[type=file]").first.set_input_files(EXAMPLE)
    job = execute(page, operation)
    assert job.get("status") == "succeeded", job
    page.goto(f"/v1/forecasts/{job['id']}/report")
    chart = page.locator(".series").last.get_by_role("img", name="Backtest against what happened")
    expect(chart).to_be_hidden()
    page.get_by_role("heading", name="south_creek").click()
    expect(chart).to_be_visible()
    page.set_viewport_size({"width": 400, "height": 800})
    assert page.locator("html").evaluate("root => root.scrollWidth") == 400


def test_an_analysis_report_renders(page, client):
    series = client.post("/v1/series/parse", files={"file": EXAMPLE.read_bytes()}).json()["series"][:1]
    job = client.post("/v1/analyses?wait=60", json={"series": series, "ssa": {}, "wavelet": {}}).json()
    page.goto(f"/v1/analyses/{job['id']}/report")
    expect(page.get_by_role("img", name="W-correlation")).to_be_visible()
