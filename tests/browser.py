"""Real Chromium, and a model whose every name is markup."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright
from scipy import stats

import simselect

NAME, LABELS = "<img src=x onerror=alert(1)>", ["</svg><b>", "$\\frac{$", "_it's"]
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def marked_up_model():
    covariates = {NAME: stats.uniform(), "$k^$": simselect.Categorical(["<i>a</i>", 2])}

    def simulate(x, decision, rng):
        return (
            rng.normal()
            - abs(LABELS.index(decision) + 0.5 - 3 * x[NAME])
            + (x["$k^$"] == 2) * LABELS.index(decision) / 2
        )

    return simselect.train(simselect.Problem("<script>alert(1)</script>", covariates, LABELS, simulate, delta=0.5))


@contextmanager
def chromium(width=1000):
    """A page that records, in `trouble`, every dialog, script error and breach of the content policy."""
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if path is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        page = browser.new_page(viewport={"width": width, "height": 800})
        page.trouble, page.fetched = [], []
        page.on("dialog", lambda dialog: (page.trouble.append(dialog.message), dialog.dismiss()))
        page.on("pageerror", lambda error: page.trouble.append(str(error)))
        page.on("console", lambda message: "Security Policy" in message.text and page.trouble.append(message.text))
        page.on("request", lambda request: page.fetched.append(request.url))
        yield page
        browser.close()


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")
