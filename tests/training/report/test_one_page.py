import re

import pytest
from scipy import stats

import simselect
from tests.browser import chromium
from tests.rule_lists import awkward, desk, desk_model, desk_rules


def many_rules(n_rules, n_parameters):
    grid = simselect.Grid(**{f"early_shift_{k}": range(12) for k in range(n_parameters)})
    problem = simselect.Problem("roster", {"calls_an_hour": stats.uniform(), "minutes": stats.uniform()}, grid, delta=1)
    setting = problem.values[5]
    whens = [f"calls_an_hour < {k / n_rules:.3f} and minutes < 0.999" for k in range(1, n_rules)]
    return simselect.from_rules(problem, [(when, setting) for when in [*whens, None]])


@pytest.fixture(scope="module")
def page():
    with chromium(1280) as page:
        yield page


@pytest.mark.parametrize(
    "model", [desk_rules, lambda: awkward()[1], lambda: many_rules(30, 12), lambda: many_rules(100, 1)]
)
def test_the_sheet_is_one_page_of_either_paper_with_nothing_cut_off(page, tmp_path, model):
    model = model()
    simselect.export_rules(model, tmp_path / "sheet.html")
    page.goto((tmp_path / "sheet.html").as_uri())
    assert [len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) for paper in ("A4", "Letter")] == [1, 1]
    page.set_viewport_size({"width": 688, "height": 800})  # what A4 leaves
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth") and not page.trouble
    assert page.locator("tbody tr").count() == len(model.rules) and model.certificate.promise in page.inner_text("main")
    assert page.locator("h1").text_content() == model.name


@pytest.mark.parametrize("model", [desk_rules, desk_model, lambda: many_rules(30, 1)])
def test_the_report_opens_with_one_screen_for_a_manager(page, model):
    page.set_viewport_size({"width": 1280, "height": 800})
    page.set_content(simselect.report(model()))
    box = page.locator("#summary").bounding_box()
    assert page.locator("#summary h2").all_inner_texts() == ["What to do", "What is promised", "What it gains"]
    assert box["y"] + box["height"] <= 800 and page.locator("#summary tbody tr").count() >= 6


def test_the_sheet_says_what_is_averaged_and_what_is_safe_unless_other_margins_were_audited(tmp_path):
    def simulate(x, staff, rng):
        return {"cost": 10 * staff, "wait": 1.5 - staff + rng.normal(0, 0.01)}

    def problem(margin):
        terms = {"goal": "min", "objective": "cost", "constraints": simselect.AtMost("wait", 0, margin=margin)}
        return simselect.Problem("desk", {"load": stats.uniform()}, [1, 2], simulate, 1, **terms)

    def sheet(audited_margin):
        model = simselect.certify(simselect.from_rules(problem(0.4), [(None, 2)]), problem(audited_margin))
        assert model.certificate.bound is not None
        simselect.export_rules(model, tmp_path / "sheet.html")
        return (tmp_path / "sheet.html").read_text()

    as_made = sheet(0.4)
    assert "its average of cost" in as_made and "Safe means wait at most -0.4." in as_made
    assert "Safe means" not in sheet(0.3)


def test_the_sheet_names_the_categories_that_it_is_for_and_says_what_not_feasible_means(tmp_path):
    model = simselect.from_rules(desk(), [("calls < 100", {"staff": 7}), (None, {"staff": 9}, False)])
    simselect.export_rules(model, tmp_path / "sheet.html")
    sheet = (tmp_path / "sheet.html").read_text()
    assert "calls is from about 20 to 120" in sheet and "site is one of north, south" in sheet
    assert "expect it to miss the limits" in sheet
