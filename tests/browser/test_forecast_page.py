"""A forecast from a file, on the page and in Swagger UI."""

import json
import re
import signal
from contextlib import nullcontext
from uuid import uuid4

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.support import (
    EXAMPLE,
    KEY,
    MARKUP,
    PATIENCE_MS,
    button,
    fits_a_phone,
    forecast,
    give_key,
    upload,
    visiting,
)
from tests.support.processes import send
from tests.support.proxy import proxy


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
        page.locator("#choices").get_by_label("Horizon").fill("6")
        page.get_by_label("Unit", exact=True).fill("m3/s")
        assert fits_a_phone(page)
        forecast(page)
        expect(page.get_by_role("heading", name="south_creek")).to_be_visible()
        expect(page.locator(".lead")).to_contain_text("of the long-term mean over the next 6 months")
        expect(page.get_by_role("img", name="Forecast, m3/s")).to_be_in_viewport(ratio=1)
        with page.expect_download() as download:
            page.get_by_role("button", name="Save as CSV").click()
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
        page.locator("#choices").get_by_label("Horizon").fill("999999")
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
    expect(page.get_by_role("checkbox", name="heat", exact=True)).to_be_checked()
    expect(page.get_by_role("row", name="load")).to_contain_text("with heat")
    expect(page.locator("#choices").get_by_label("Horizon")).to_have_value("5")
    forecast(page)
    expect(page.get_by_role("img", name="heat", exact=True)).to_be_visible()


def test_the_example_load_reads_its_weather_which_can_be_unticked(page):
    page.goto("/")
    button(page, "A load and its weather").click()
    rows = page.locator("#series tbody tr")
    expect(rows).to_have_text([re.compile(r"load\s*with operator \(benchmark\), temperature")])
    expect(page.locator("#choices").get_by_label("Period")).to_have_value("tomorrow")
    page.locator("#columns").get_by_role("checkbox", name="operator").uncheck()
    expect(rows).to_have_count(2)
    page.locator("#columns").get_by_role("checkbox", name="temperature").uncheck()
    expect(rows).to_have_count(3)


def test_a_chart_gives_the_forecasts_values_to_a_pointer_a_finger_and_the_keys(browser, service, client):
    series = {"values": [10 + step % 7 for step in range(60)], "start": "2024-01-01", "frequency": "D"}
    body = {"series": [series], "horizon": 7, "method": "seasonal_naive"}
    job = client.post("/v1/forecasts?wait=60", json=body).json()
    with visiting(browser, service.url, has_touch=True) as page:
        page.goto(f"/#v1/forecasts/{job['id']}/report")
        chart = page.get_by_role("group", name="Forecast. Arrow keys")
        values = chart.locator(".values")
        right = {"x": chart.bounding_box()["width"] - 8, "y": 100}
        chart.hover(position=right)
        expect(values).to_contain_text("7 Mar 2024Forecast13.00")
        page.mouse.move(0, 0)
        expect(values).to_be_empty()
        chart.tap(position={"x": 50, "y": 100})
        expect(values).to_have_text("23 Feb 2024Actual14.00")
        for _ in range(6):
            chart.press("ArrowRight")
        expect(values).to_have_text("29 Feb 2024Actual13.00")  # The forecast's line only starts here.
        chart.press("ArrowRight")
        expect(values).to_contain_text("1 Mar 2024Forecast14.00")


def test_runs_are_named_by_their_days_and_can_be_paged_and_searched(page, client):
    label = uuid4().hex
    for day in range(1, 13):
        series = {"values": [1, 2, 3, 4], "start": f"2024-03-{day:02}", "frequency": "D"}
        body = {"series": [series], "horizon": 1, "method": "naive", "backtest": None, "label": label}
        client.post("/v1/forecasts?wait=60", json=body).raise_for_status()
    page.goto("/")
    runs = page.locator("#runs").get_by_role("link")
    with page.expect_response(lambda reply: "search=" in reply.url):
        page.get_by_label("Find a forecast").fill(label)
    expect(runs.first).to_contain_text(f"{label} · Sat 16 Mar 2024")
    button(page, "Older →").click()
    expect(runs).to_contain_text(["Wed 6 Mar 2024", "Tue 5 Mar 2024"])
    expect(runs).to_have_count(2)
    page.get_by_label("Find a forecast").fill(f"{label} 6 mar")
    expect(runs).to_have_count(1)
    runs.click()
    button(page, "Delete").click()
    button(page.get_by_role("dialog"), "Delete").click()
    expect(page.get_by_text("No forecast matches that.")).to_be_visible()


def test_the_example_gives_a_total_and_a_comparison(page):
    page.goto("/")
    button(page, "Three rivers").click()
    page.get_by_text("Total, components").click()
    page.get_by_label("Add the sum").check()
    page.locator("#choices").get_by_label("par", exact=True).check()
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
