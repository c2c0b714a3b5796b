"""Headless Chromium, for the tests of the pages."""

import shutil
from contextlib import contextmanager

import pytest

TAG = "<img src=x onerror=alert(1)>"  # a name that must stay text

_CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(not _CHROMIUM, reason="chromium is not on the PATH")


@contextmanager
def page_at(url):
    """The page must raise no error, open no dialog and ask for nothing outside `url`."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=_CHROMIUM).new_page()
        trouble, requests = [], []
        page.on("pageerror", trouble.append)
        page.on("dialog", lambda dialog: (trouble.append(dialog), dialog.dismiss()))
        page.on("console", lambda line: "Security Policy" in line.text and trouble.append(line))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(url)
        yield page
        assert not trouble
        assert requests
        assert all(one.startswith((url, "data:")) for one in requests), requests


def scrolls_sideways(page, width):
    page.set_viewport_size({"width": width, "height": 700})
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")
