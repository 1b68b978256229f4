"""What the browser tests share: a watched page, and a user's steps by pointer and by keyboard."""

from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect

EXAMPLE = Path(__file__).parents[2] / "examples" / "inflow.csv"
PATIENCE_MS = 60_000
KEY = "a-key-for-the-browser-tests"
MARKUP = "<img src=x onerror=alert(1)>"
MOST_TABS = 200


@contextmanager
def visiting(browser, url, refusals=(), **options):
    """A test fails if its page asks for anything outside `url`, or logs any error but those statuses."""
    problems = []

    def refuse(route):
        problems.append(route.request.url)
        route.abort()

    def log(message):
        if message.type == "error" and not any(f"status of {code}" in message.text for code in refusals):
            problems.append(message.text)

    with browser.new_context(base_url=url + "/", locale="en-US", **options) as context:
        context.set_default_timeout(PATIENCE_MS)
        context.route(lambda address: not (address + "/").startswith(url + "/"), refuse)
        opened = context.new_page()
        opened.on("console", log)
        opened.on("pageerror", lambda error: problems.append(error.message))
        opened.on("request", lambda request: KEY in request.url and problems.append(request.url))
        yield opened
    assert problems == []


def upload(page, name, text):
    page.get_by_label("Choose files").set_input_files(
        {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
    )


def forecast(page, method="theta"):
    page.locator("#choices").get_by_label("Method", exact=True).select_option(method)
    page.get_by_role("button", name="Forecast", exact=True).click()


def give_key(page, key):
    page.get_by_label("Key", exact=True).fill(key)
    page.get_by_role("button", name="Continue").click()


def fits_a_phone(page):
    page.set_viewport_size({"width": 390, "height": 800})
    return page.locator("html").evaluate("root => root.scrollWidth") == 390


def button(scope, name):
    return scope.get_by_role("button", name=name, exact=True)


def tab_to(control):
    """Press Tab until the control has the focus, which fails if a keyboard cannot reach it."""
    expect(control).to_be_visible()
    expect(control).to_be_enabled()
    handle = control.element_handle()
    for _ in range(MOST_TABS):
        if handle.evaluate("control => control === document.activeElement"):
            return control.page.keyboard
        control.page.keyboard.press("Tab")
    raise AssertionError(f"Tab never reaches {control}")


def press(control):
    tab_to(control).press("Enter")


def type_into(control, text):
    """Type over a field's text, or the first letters of an option. Dates and times go as digits."""
    tab_to(control).type(text)


def choose_files(control, texts):
    """Open a file input by keyboard, and pick files with these texts, by name."""
    with control.page.expect_file_chooser() as chooser:
        tab_to(control).press("Space")
    chooser.value.set_files(
        [{"name": name, "mimeType": "text/csv", "buffer": text.encode()} for name, text in texts.items()]
    )


def saved(control):
    """Press a button by keyboard, and return the download that it starts."""
    with control.page.expect_download() as download:
        press(control)
    return download.value
