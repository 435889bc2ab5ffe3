"""Every route says how far `feasible` is certified."""

import pytest
from playwright.sync_api import expect

import simselect
from simselect_service.http import openapi
from tests.browser import chromium, fits_the_screen
from tests.limited import EASY, MODELS, TOO_BUSY, WARNINGS
from tests.service.calls import metric
from tests.support import serving

each_model = pytest.mark.parametrize("name", MODELS)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    for name, model in MODELS.items():
        model.save(folder / f"{name}.simselect")
    with serving(folder, cors_origins="*") as client:
        yield client


def infer(service, name, row):
    demand = {"name": "demand", "datatype": "FP64", "shape": [1], "data": row[:1]}
    region = {"name": "region", "datatype": "BYTES", "shape": [1], "data": row[1:]}
    return service.post(f"/v2/models/{name}/infer", json={"inputs": [demand, region]}).json()["parameters"]


def table_headers(service, name):
    headers = {"Content-Type": "text/csv", "Origin": "http://127.0.0.1"}
    reply = service.post(f"/models/{name}/select/batch", content="demand,region\n160,north\n", headers=headers)
    assert reply.text.splitlines()[0] == "demand,region,decision,in_distribution,feasible"
    return reply.headers


@each_model
def test_the_client_has_the_models_own_promise_and_warnings(service, name):
    model = MODELS[name]
    with simselect.Client(str(service.base_url), model=name) as client:
        answer = client.select(EASY)
        assert (answer.feasible, answer.warnings) == (True, WARNINGS[name])
        assert answer.certificate.promise == model.certificate.promise
        assert answer.certificate.certifies_limits == model.certificate.certifies_limits
        assert client.rank(EASY) == model.rank(EASY)
        for row in (TOO_BUSY, [-900, "north"]):
            assert client.select(row).warnings == model.select(row).warnings


@each_model
def test_batches_warn_once_and_only_if_a_row_is_feasible(service, name):
    route = f"/models/{name}/select/batch"
    assert service.post(route, json={"rows": [EASY] * 3}).json()["warnings"] == WARNINGS[name]
    assert "estimate" not in str(service.post(route, json={"rows": [TOO_BUSY]}).json()["warnings"])
    assert infer(service, name, EASY).get("warnings", "") == " ".join(WARNINGS[name])


@each_model
def test_programs_can_read_whether_the_limits_are_certified(service, name):
    certified = not WARNINGS[name]
    assert service.get(f"/models/{name}").json()["limits_certified"] is certified
    assert service.get(f"/v2/models/{name}").json()["parameters"]["limits_certified"] is certified
    assert table_headers(service, name)["x-limits-certified"] == str(certified).lower()
    assert f'simselect_limits_certified{{model="{name}"}} {certified:.1f}' in service.get("/metrics").text


def test_the_bounds_on_limits_kept_are_in_headers_parameters_and_metrics(service):
    headers = table_headers(service, "unsettled")
    parameters = infer(service, "unsettled", EASY)
    assert parameters["kind"] == "limits"
    for end, share in (("low", 0.8), ("high", 0.99)):
        assert float(headers[f"x-limits-kept-{end}"]) == parameters[f"limits_kept_{end}"] == share
        assert metric(service, f"limits_kept_{end}", model="unsettled") == share
    exposed = headers["access-control-expose-headers"].lower().split(", ")
    assert {header for header in headers if header.startswith("x-")} <= set(exposed)


@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("kept", {"limits", "limits_kept"}),
        ("audit", {"limits", "rarest_event"}),
        ("failed", {"limits", "rarest_event"}),
    ],
)
def test_the_summary_has_limits_kept_only_when_the_promise_is_about_it(service, name, more):
    summary = service.post(f"/models/{name}/select", json={"covariates": EASY}).json()["certificate"]
    assert summary.keys() == {"kind", "gap_bound", "coverage", "confidence"} | more


@each_model
def test_replies_fit_the_schema(service, name):
    described = openapi.Description.model_validate(service.get(f"/models/{name}").json())
    if kept := MODELS[name].certificate.limits_kept:
        assert described.certificate.limits_kept.statement == kept.statement
    reply = service.post(f"/models/{name}/select", json={"covariates": EASY, "alternatives": 2}).json()
    assert openapi.Selection.model_validate(reply).model_dump(exclude_unset=True) == reply


@pytest.mark.parametrize(
    ("name", "is_shown"), [("kept", True), ("gain", True), ("unsettled", False), ("refuted", False), ("failed", False)]
)
def test_a_gain_that_may_come_from_missing_the_limits_is_no_metric(service, name, is_shown):
    assert (f'simselect_gain_bound{{model="{name}"}}' in service.get("/metrics").text) is is_shown


def test_the_page_says_whether_feasible_is_certified(service):
    with chromium(width=340) as page:
        page.goto(str(service.base_url))
        for name in ("kept", "refuted", "failed"):
            certificate = MODELS[name].certificate
            page.get_by_label("Model").select_option(name)
            expect(page.locator("#promise")).to_have_text(certificate.promise, timeout=30_000)
            page.get_by_label("demand").fill("160")
            page.get_by_role("button", name="Select a decision").click()
            expect(page.locator("#answer")).to_be_visible(timeout=30_000)
            assert page.locator("#warnings li").all_inner_texts() == WARNINGS[name]
            assert page.locator("#findings li").all_inner_texts() == certificate.findings
            expect(page.locator("#terms")).to_contain_text("10 (not certified)" if WARNINGS[name] else "10 (certified)")
        assert fits_the_screen(page) and not page.trouble
