"""The pages are tested in headless Chromium, which may reach nothing but the service."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browser.support import KEY, PATIENCE_MS, visiting
from tests.support.processes import Command, new_database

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


@pytest.fixture
def page(browser, service):
    with visiting(browser, service.url) as opened:
        yield opened


@pytest.fixture(scope="session")
def keyed(tmp_path_factory, postgres):
    settings = {"database_url": new_database(postgres), "api_keys": f"ana:{KEY}", "workers": 1}
    with Command(tmp_path_factory.mktemp("keyed"), "serve", **settings) as command:
        yield command
