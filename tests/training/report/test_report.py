import html
import re
import shlex

import numpy as np
import pytest
from scipy import stats

import simselect
from simselect_training.report import decision_map
from tests.browser import LABELS, NAME, chromium, fits_the_screen, marked_up_model
from tests.support import cli, crossing, toy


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


def test_the_map_is_over_the_covariates_that_matter_and_shows_the_policy():
    problem = toy(lambda x, d: d * (x["x7"] + x["x30"] / 2), 0.1, covariates={f"x{k}": stats.norm() for k in range(40)})
    model = simselect.train(problem, "lasso", certificate="none")
    assert np.argsort(-decision_map.influence(model))[:2].tolist() == [7, 30]
    plane = decision_map.plane(model, [7, 30])
    assert (plane.chosen == (plane.axes[0].values + plane.axes[1].values[:, None] / 2 > 0)).mean() > 0.98


@pytest.mark.parametrize(
    "options",
    [
        {"method": "ts"},
        {"design": "cover", "lipschitz": 4},
        {"method": "ikg", "budget": 20, "certificate": "none"},
        {"method": "regression"},
    ],
)
def test_every_kind_of_certificate_has_a_report(options):
    model = simselect.train(toy(crossing, 0.1), **options)
    page = simselect.report(model)
    assert html.escape(model.certificate.promise) in page and "<svg" in page and f"{model.replications.total:,}" in page


def test_the_reports_commands_reproduce_the_model(tmp_path):
    trained = simselect.train(problem := simselect.examples.load("inventory"), seed=4, design_size=45, crn=False)
    simselect.certify(trained, problem, seed=2).save(tmp_path / "first.simselect")
    assert cli("report", "first.simselect", "-o", "r.html", cwd=tmp_path).returncode == 0
    for line in html.unescape(
        re.search("<pre>(.*)</pre>", (tmp_path / "r.html").read_text(), re.DOTALL)[1]
    ).splitlines():
        assert cli(*shlex.split(line)[1:], cwd=tmp_path).returncode == 0
    assert simselect.load(tmp_path / "model.simselect").version == simselect.load(tmp_path / "first.simselect").version
