"""Chromium with an editor for each real CMS, and Firefox."""

import pytest
from playwright.async_api import async_playwright, expect

from tests.support.editors import Desk, DjangoEditor, LegacyStrapiEditor, StrapiEditor, WagtailEditor, WordPressEditor
from tests.support.firefox import run_firefox
from tests.support.programs import require

expect.set_options(timeout=40_000)


@pytest.fixture
async def chromium():
    program = require("chromium", "chromium-browser", "google-chrome", install="apt-get install chromium")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=program, args=["--disable-quic"])
        yield browser
        await browser.close()


@pytest.fixture
async def firefox(tmp_path):
    async with run_firefox(tmp_path / "firefox") as running:
        yield running


@pytest.fixture
def desks(chromium, lab):
    editors = {
        "strapi": StrapiEditor,
        "wagtail": WagtailEditor,
        "django": DjangoEditor,
        "wordpress": WordPressEditor,
        "strapi_legacy": LegacyStrapiEditor,
    }
    return lambda name, cms: Desk(chromium, lab, cms, editors[name])


@pytest.fixture(params=["strapi", "wagtail"])
def panel(request):
    return request.param, request.getfixturevalue(request.param)


@pytest.fixture
def desk(desks, panel):
    return desks(*panel)
