"""The pages in headless Chromium, which may reach nothing but the service."""

import json
import re
import shutil
import signal
from contextlib import contextmanager, nullcontext
from pathlib import Path
from uuid import uuid4

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.processes import Command, new_database, send
from tests.support.proxy import proxy

EXAMPLE = Path(__file__).parents[1] / "examples" / "inflow.csv"
PATIENCE_MS = 60_000
KEY = "a-key-for-the-browser-tests"
MARKUP = "<img src=x onerror=alert(1)>"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if path is None:
        pytest.skip("put chromium on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=QUIET) as opened,
    ):
        yield opened


@contextmanager
def visiting(browser, url, refusals=()):
    """A test fails if its page asks for anything outside `url`, or logs any error but those statuses."""
    problems = []

    def refuse(route):
        problems.append(route.request.url)
        route.abort()

    def log(message):
        if message.type == "error" and not any(f"status of {code}" in message.text for code in refusals):
            problems.append(message.text)

    with browser.new_context(base_url=url + "/") as context:
        context.set_default_timeout(PATIENCE_MS)
        context.route(lambda address: not (address + "/").startswith(url + "/"), refuse)
        opened = context.new_page()
        opened.on("console", log)
        opened.on("pageerror", lambda error: problems.append(error.message))
        opened.on("request", lambda request: KEY in request.url and problems.append(request.url))
        yield opened
    assert problems == []


@pytest.fixture
def page(browser, service):
    with visiting(browser, service.url) as opened:
        yield opened


@pytest.fixture(scope="module")
def keyed(tmp_path_factory, postgres):
    settings = {"database_url": new_database(postgres), "api_keys": f"ana:{KEY}", "workers": 1}
    with Command(tmp_path_factory.mktemp("keyed"), "serve", **settings) as command:
        yield command


def upload(page, name, text):
    page.get_by_label("Choose a file").set_input_files(
        {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
    )


def forecast(page, method="theta"):
    page.get_by_label("Method", exact=True).select_option(method)
    page.get_by_role("button", name="Forecast", exact=True).click()


def give_key(page, key):
    page.get_by_label("Key", exact=True).fill(key)
    page.get_by_role("button", name="Continue").click()


def fits_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    return page.locator("html").evaluate("root => root.scrollWidth") == 390


@pytest.mark.parametrize("prefix", ["", "/desk/caudal"], ids=["direct", "behind a prefix"])
@pytest.mark.parametrize("server", ["service", "keyed"])
def test_a_file_goes_from_the_home_page_to_its_report(browser, request, server, prefix):
    url, name = request.getfixturevalue(server).url, f"{uuid4().hex}.csv"
    with proxy(url, prefix) if prefix else nullcontext(url) as url, visiting(browser, url, [401]) as page:
        page.goto(url)
        if server == "keyed":
            give_key(page, "not the key")
            expect(page.get_by_role("alert")).to_contain_text("refused")
            give_key(page, KEY)
        upload(page, name, EXAMPLE.read_text())
        expect(page.get_by_role("row", name="south_creek")).to_contain_text("1985-01-01month480")
        page.get_by_label("All series").uncheck()
        page.get_by_label("south_creek").first.check()
        page.get_by_label("Horizon").fill("6")
        page.get_by_label("Unit", exact=True).fill("m3/s")
        assert fits_a_phone(page)
        forecast(page)
        expect(page.get_by_role("heading", name="south_creek")).to_be_visible()
        expect(page.locator(".lead")).to_contain_text("of the long-term mean over the next 6 months")
        expect(page.get_by_role("img", name="Forecast, m3/s")).to_be_in_viewport(ratio=1)
        with page.expect_download() as download:
            page.get_by_role("button", name="Save the table").click()
        assert len(download.value.path().read_text().splitlines()) == 1 + 6
        page.reload()
        expect(page.get_by_role("heading", name="south_creek")).to_be_visible()
        page.get_by_role("link", name="Back").click()
        page.get_by_role("link", name=name).click()
        expect(page.get_by_role("heading", name="south_creek")).to_be_visible()
        assert KEY not in page.url


def test_a_refused_file_shows_its_cause_and_an_option_settles_it(browser, service):
    with visiting(browser, service.url, [422]) as page:
        page.goto("/")
        upload(page, "doubled.csv", "month,flow\n2020-01,1\n2020-01,3\n2020-02,5\n2020-03,7\n")
        expect(page.get_by_role("alert")).to_contain_text("duplicates")
        expect(page.get_by_role("button", name="Forecast", exact=True)).to_be_hidden()
        page.locator(".named").get_by_label("duplicates").select_option("mean")
        expect(page.get_by_role("row", name="flow")).to_contain_text("2020-01-01month3")
        page.get_by_label("Horizon").fill("999999")
        forecast(page)
        expect(page.get_by_role("alert")).to_contain_text("CAUDAL_MAX_HORIZON")


def test_names_from_a_file_stay_text(page):
    rows = "".join(f"{2000 + i // 12}-{i % 12 + 1:02},{10 + i % 12},{20 + i % 5}\n" for i in range(48))
    page.goto("/")
    upload(page, f"{MARKUP}.csv", f"month,{MARKUP},other\n{rows}")
    expect(page.get_by_role("row", name=MARKUP)).to_be_visible()
    forecast(page, "seasonal_naive")
    expect(page.get_by_role("heading", level=2, name=MARKUP)).to_be_visible()
    assert page.locator("img").count() == 0
    page.get_by_role("link", name="Back").click()
    expect(page.get_by_role("link", name=f"{MARKUP}.csv")).to_be_visible()
    assert page.locator("img").count() == 0


def test_a_dropped_file_is_forecast_with_a_regressor(page):
    heat = np.random.default_rng(0).normal(20, 5, 400).round(1)
    days = np.datetime64("2020-01-01") + np.arange(400)
    loads = [*(1000 + 30 * heat[:-5]), *[""] * 5]
    text = "day,load,heat\n" + "".join(f"{a},{b},{c}\n" for a, b, c in zip(days, loads, heat, strict=True))
    page.goto("/")
    page.locator("#drop").wait_for()
    dropped = page.evaluate_handle(
        "text => { const d = new DataTransfer(); d.items.add(new File([text], 'load.csv')); return d }", text
    )
    page.dispatch_event("#drop", "drop", {"dataTransfer": dropped})
    page.locator("#regressors").get_by_label("heat").check()
    expect(page.get_by_role("row", name="load")).to_contain_text("with heat")
    expect(page.get_by_label("Horizon")).to_have_value("5")
    forecast(page)
    expect(page.get_by_role("img", name="heat")).to_be_visible()


def test_the_example_gives_a_total_and_a_comparison(page):
    page.goto("/")
    page.get_by_role("button", name="Try the example").click()
    page.get_by_text("Holidays, total").click()
    page.get_by_label("Add the sum").check()
    page.get_by_label("par", exact=True).check()
    forecast(page)
    expect(page.locator(".name").first).to_contain_text("Total")
    page.get_by_role("heading", name="upper_river").click()
    expect(page.locator("details[open] .ranks")).to_contain_text(re.compile(r"par\s.*\(p ", re.DOTALL))
    page.goto(page.url + "?series=Total")
    expect(page.get_by_role("heading", level=1, name="Total")).to_be_visible()


def test_a_job_under_way_shows_progress_and_can_be_cancelled(browser, keyed):
    client = keyed.client(headers={"Authorization": f"Bearer {KEY}"})
    held = keyed.hold()
    try:
        job = client.post("/v1/forecasts", json={"series": [{"values": [1, 2, 3]}], "horizon": 1}).json()
        with visiting(browser, keyed.url) as page:
            page.goto(f"/#v1/forecasts/{job['id']}/report")
            give_key(page, KEY)
            expect(page.get_by_role("progressbar")).to_be_visible()
            page.get_by_role("button", name="Cancel").click()
            expect(page.get_by_role("alert")).to_have_text("The job was cancelled.")
    finally:
        send(held, signal.SIGCONT)


def test_a_feed_is_listed_and_opens_its_report(page, client):
    name = f"Água (south) {uuid4().hex[:8]}"
    client.put(f"/v1/feeds/{name}", json={"horizon": 3, "method": "theta"}).raise_for_status()
    client.post(f"/v1/feeds/{name}/observations/from-file", files={"file": EXAMPLE.read_bytes()})
    client.post(f"/v1/feeds/{name}/forecasts?wait=60", json={}).raise_for_status()
    page.goto("/")
    page.locator("#feeds").get_by_role("link", name=name).click()
    expect(page.get_by_role("heading", level=1, name=name)).to_be_visible()
    assert fits_a_phone(page)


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
    assert fits_a_phone(page)


def test_an_analysis_report_renders(page, client):
    series = client.post("/v1/series/parse", files={"file": EXAMPLE.read_bytes()}).json()["series"][:1]
    job = client.post("/v1/analyses?wait=60", json={"series": series, "ssa": {}, "wavelet": {}}).json()
    page.goto(f"/v1/analyses/{job['id']}/report")
    expect(page.get_by_role("img", name="W-correlation")).to_be_visible()
