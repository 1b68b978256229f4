"""A planner's routine with a feed, on the page."""

import csv
import re
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import openpyxl
from playwright.sync_api import expect

from caudal.report.example_files import example_file
from tests.browser.support import (
    EXAMPLE,
    KEY,
    MARKUP,
    button,
    choose_files,
    fits_a_phone,
    press,
    saved,
    tab_to,
    type_into,
    visiting,
)
from tests.support.proxy import proxy

NAME = f"Água & {MARKUP}"


def files_at(time):
    """Return the example files, less their oldest days, which would only slow the fits."""
    lines = {name: example_file(name, time).splitlines(keepends=True) for name in ("load.csv", "weather.csv")}
    return {name: "".join(rows[:2] + rows[-45 * 24 :]) for name, rows in lines.items()}


def test_the_whole_routine_by_keyboard_with_a_key_and_behind_a_prefix(browser, keyed):
    now = datetime.now(UTC)
    with proxy(keyed.url, "/desk/caudal") as url, visiting(browser, url) as page:
        page.goto(url)
        type_into(page.get_by_label("Key", exact=True), KEY + "\n")
        forecast_from_two_files(page, files_at(now - timedelta(days=1)))
        make_it_a_scheduled_feed(page)
        add_the_days_files_and_forecast(page, files_at(now))
        try_a_colder_day(page)
        replay_a_week(page, now)
        change_the_schedule(page)
        find_it_in_the_overview_and_delete_it(page)
        assert page.locator("img").count() == 0


def forecast_from_two_files(page, files):
    choose_files(page.get_by_label("Choose files"), files)
    load = page.locator("#series tbody tr")
    expect(load).to_contain_text("with operator, temperature")
    type_into(page.get_by_label("Role of operator"), "B")
    expect(load).to_contain_text("with operator (benchmark), temperature")
    type_into(page.get_by_label("Unit", exact=True), "MW")
    type_into(page.locator("#choices").get_by_label("Method", exact=True), "calendar")
    press(button(page, "Forecast"))
    expect(page.locator("main")).to_contain_text(re.compile("Caudal had .* error than operator"))


def make_it_a_scheduled_feed(page):
    press(button(page, "Make it a feed"))
    dialog = page.get_by_role("dialog")
    type_into(dialog.get_by_label("Name"), NAME)
    expect(dialog.get_by_label("Period")).to_have_value("tomorrow")
    type_into(dialog.get_by_label("Time of day"), "0945A")
    assert fits_a_phone(page)
    press(button(dialog, "Create the feed"))
    expect(page.locator("#done")).to_contain_text("is ready")
    expect(page.get_by_role("heading", level=1)).to_have_text(NAME)
    expect(page.locator("#desk-state")).to_contain_text("09:45")
    expect(page.get_by_role("heading", name="Contributions")).to_be_visible()


def add_the_days_files_and_forecast(page, files):
    choose_files(page.get_by_label("Add files"), files)
    expect(page.locator("#receipt .summary")).to_contain_text("24 new values and ")
    expect(page.locator("#desk-state")).to_contain_text("changed since the forecast")
    press(button(page, "Forecast now"))
    expect(page.get_by_role("link", name="See what changed")).to_be_visible()
    assert fits_a_phone(page)
    chart = page.get_by_role("group", name="Forecast, MW")
    tab_to(chart).press("End")
    last_hour = chart.locator(".values b").first.inner_text()
    workbook = saved(button(page, "Save as Excel"))
    assert re.fullmatch(r"Água.*\d{4}-\d\d-\d\d\.xlsx", workbook.suggested_filename)
    with workbook.path().open("rb") as file:
        header, *rows = openpyxl.load_workbook(file).worksheets[0].values
    point = next(place for place, title in enumerate(header) if title.startswith("point"))
    assert abs(rows[-1][point] - float(last_hour.replace(",", ""))) <= 0.6


def try_a_colder_day(page):
    real = page.locator(".lead").inner_text()
    press(button(page, "What if…"))
    expect(page.get_by_label("Add to operator")).to_have_count(0)
    type_into(page.get_by_label("Add to temperature"), "-5\n")
    expect(page.locator(".lead")).to_contain_text(
        re.compile(r"is [\d,]+ MW (above|below) the real forecast on average")
    )
    assert fits_a_phone(page)
    press(page.get_by_role("link", name="Back to"))
    expect(page.locator(".lead")).to_have_text(real)
    expect(page.locator("#runs").get_by_role("link").first).to_contain_text("What if temperature")


def replay_a_week(page, now):
    press(button(page, "Replay…"))
    dialog = page.get_by_role("dialog")
    type_into(dialog.get_by_label("First issue"), f"{now - timedelta(days=9):%m%d%Y}")
    type_into(dialog.get_by_label("Last issue"), f"{now - timedelta(days=3):%m%d%Y}")
    press(button(dialog, "Replay"))
    expect(page.locator("main")).to_contain_text("Over 7 forecasts")
    assert fits_a_phone(page)
    chart = page.get_by_role("group", name="Forecasts against what happened")
    tab_to(chart).press("End")
    shown = [float(text.replace(",", "")) for text in chart.locator(".values b").all_inner_texts()[:3]]
    *_, last = csv.DictReader(saved(button(page, "Save as CSV")).path().read_text().splitlines())
    assert shown == [round(float(last[name])) for name in ("actual", "point", "benchmark:operator")]
    press(page.get_by_role("link", name="Back to"))
    expect(page.locator("#replays").get_by_role("link")).to_have_count(1)


def change_the_schedule(page):
    press(button(page, "Options…"))
    dialog = page.get_by_role("dialog")
    expect(dialog.get_by_label("Time of day")).to_have_value("09:45")
    type_into(dialog.get_by_label("Time of day"), "1120A")
    press(button(dialog, "Save"))
    expect(page.locator("#done")).to_contain_text("saved")


def find_it_in_the_overview_and_delete_it(page):
    press(page.get_by_role("link", name="Back"))
    entry = page.locator("#feeds li").filter(has_text=NAME)
    expect(entry).to_contain_text("11:20")
    assert fits_a_phone(page)
    press(entry.get_by_role("link"))
    expect(page.locator("#replays")).to_be_visible()
    press(button(page, "Delete the feed"))
    page.keyboard.press("Enter")  # A second Enter, by mistake, cancels.
    expect(page.get_by_role("dialog")).to_have_count(0)
    press(button(page, "Delete the feed"))
    press(button(page.get_by_role("dialog"), "Delete"))
    expect(page.locator("#drop")).to_be_visible()
    expect(entry).to_have_count(0)


def river_feed(client, **options):
    path = f"/v1/feeds/{uuid4().hex}"
    client.put(path, json={"horizon": 3, "method": "theta"} | options).raise_for_status()
    client.post(f"{path}/observations/from-file", files={"file": EXAMPLE.read_bytes()}).raise_for_status()
    return path


def test_saving_the_options_keeps_those_that_the_dialog_cannot_show(page, client):
    options = {
        "horizon": None,
        "delivery": {"period": "QS", "first": 2, "gate_closure": "12:00"},
        "method": {"type": "naive"},
        "challengers": [{"type": "seasonal_naive"}, "theta"],
        "schedule": {"cron": "0 0,12 1 1 *", "timezone": "America/Sao_Paulo"},
        "quantiles": [0.2, 0.8],
        "keep_results": 5,
    }
    path = river_feed(client, **options)
    before = client.get(path).json()["options"]
    page.goto(f"/#{path[1:]}/report")
    button(page, "Options…").click()
    page.get_by_role("dialog").get_by_label("Holidays").fill("BR")
    button(page, "Save").click()
    expect(page.locator("#done")).to_contain_text("saved")
    assert client.get(path).json()["options"] == before | {"calendar": "BR"}


def test_a_days_file_is_refused_settled_and_its_stray_series_deleted(browser, service, client):
    path = river_feed(client)
    client.post(f"{path}/forecasts?wait=60", json={}).raise_for_status()
    with visiting(browser, service.url, [422]) as page:
        page.goto(f"/#{path[1:]}/report")
        expect(page.locator("#feed-runs")).to_be_visible()
        text = f"month,upper_river,{MARKUP}\n2025-01,1500,1\n2025-01,1700,1\n2025-02,1800,2\n"
        choose_files(page.get_by_label("Add files"), {"day.csv": text})
        expect(page.get_by_role("heading", name="day.csv changed nothing")).to_be_focused()
        page.locator(".named").get_by_label("duplicates").select_option("mean")
        button(page, "Send again").click()
        expect(page.locator("#receipt .summary")).to_have_text("4 new values.")
        expect(page.locator("#receipt")).to_contain_text("nothing for lower_river, south_creek.")
        expect(page.get_by_role("img", name="Forecasts against what happened")).to_be_visible()
        button(page, f"Delete the series {MARKUP}").click()
        button(page.get_by_role("dialog"), "Delete").click()
        expect(page.locator("#heading")).to_contain_text("3 series")
        page.get_by_text("Pick a series").click()
        page.locator("#view").get_by_label("Series").fill("upper_river")
        table = saved(button(page, "Past forecasts as CSV")).path().read_text().splitlines()
        assert [row["actual"] for row in csv.DictReader(table)] == ["1600.0", "1800.0", ""]


def test_a_new_feed_never_takes_the_name_of_another_and_old_data_ask_for_a_time(browser, service, client):
    taken = river_feed(client).rpartition("/")[2]
    with visiting(browser, service.url, [409]) as page:
        page.goto("/")
        button(page, "Three rivers").click()
        page.locator("#choices").get_by_label("Period").select_option("Next month")
        page.locator("#choices").get_by_label("Method", exact=True).select_option("seasonal_naive")
        page.locator("#series").get_by_label("lower_river").uncheck()
        button(page, "Start a feed").click()
        type_into(page.get_by_label("Name", exact=True), taken + "\n")
        expect(page.get_by_role("alert")).to_contain_text("already a feed")
        page.get_by_label("Name", exact=True).fill(f"{taken} too")
        button(page, "Create the feed").click()
        expect(page.get_by_role("dialog")).to_contain_text("too long ago")
        button(page.get_by_role("dialog"), "Forecast").click()
        expect(page.locator("#heading")).to_contain_text("For Jan 2025")
    assert client.get(f"/v1/feeds/{taken}").json()["options"]["method"] == "theta"
    assert client.get(f"/v1/feeds/{taken} too").json()["series_names"] == ["upper_river", "south_creek"]
