import html

import pytest

import simselect
from tests.browser import LABELS, NAME, chromium, fits_the_screen, marked_up_model
from tests.support import crossing, stored, toy


def test_the_report_is_self_contained_and_names_stay_text(tmp_path):
    model = marked_up_model()
    (tmp_path / "r.html").write_text(simselect.report(model))
    with chromium(width=360) as page:
        page.goto((tmp_path / "r.html").as_uri())
        assert page.locator("h1").inner_text() == model.name
        assert {*LABELS, NAME, "$k^$", "<i>a</i>"} <= set(page.locator("svg text").all_text_contents())
        assert not page.locator("script, img, b, i").count() and not page.trouble and fits_the_screen(page)
        assert [url for url in page.fetched if not url.startswith("data:")] == [page.url]
    assert "<script>" not in model._repr_html_() and model.certificate.promise in model._repr_html_()


@pytest.mark.parametrize(
    "options",
    [
        {"method": "ts"},
        {"design": "cover", "lipschitz": 4},
        {"method": "ikg", "budget": 20, "certificate": "none"},
        {"method": "regression"},
        {"certificate": "gain"},
    ],
)
def test_every_kind_of_certificate_has_a_report(options):
    model = simselect.train(toy(crossing, 0.1), **options)
    page = simselect.report(model)
    assert html.escape(model.certificate.promise) in page and "<svg" in page and f"{model.replications.total:,}" in page


def test_an_audits_report_has_its_gain_and_mean_gap():
    model = simselect.load(stored(2, "blend"))
    page = html.unescape(simselect.report(model))
    assert model.certificate.gain.statement in page
    assert model.certificate.mean_gap.statement in page
    assert "Certify the model again" in page


def test_a_gains_report_promises_nothing_of_the_gap():
    assert "Nothing is promised about the gap" in simselect.report(simselect.load(stored(2, "kernel")))


def test_an_older_audits_report_says_that_its_limit_is_too_good():
    assert "overstate how rare an event" in simselect.report(simselect.load(stored(1, "blend")))
