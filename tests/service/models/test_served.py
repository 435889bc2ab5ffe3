"""Each way of asking the service gives the certificate's claims, and none of them stronger than the model's own."""

import shutil

import pytest
from playwright.sync_api import expect

import simselect
from simselect_service.http import openapi
from tests.browser import chromium
from tests.service.calls import metric
from tests.support import ROW, serving, stored

FILES = {
    "audit": stored(2, "blend"),
    "gain": stored(2, "kernel"),
    "own": stored(2, "neighbours"),
    "old": stored(1, "trees"),
}
MODELS = {name: simselect.load(path) for name, path in FILES.items()}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kinds")
    for name, path in FILES.items():
        shutil.copy(path, folder / f"{name}.simselect")
    with serving(folder) as client:
        yield client


@pytest.mark.parametrize("name", MODELS)
def test_a_clients_answer_promises_what_the_model_does(service, name):
    with simselect.Client(str(service.base_url), model=name) as client:
        assert client.select(ROW).certificate.promise == MODELS[name].certificate.promise


@pytest.mark.parametrize(
    ("name", "more"), [("old", set()), ("audit", {"rarest_event"}), ("gain", {"rarest_event", "gain"})]
)
def test_the_summary_has_only_what_the_promise_needs(service, name, more):
    summary = service.post(f"/models/{name}/select/batch", json={"rows": [ROW]}).json()["certificate"]
    assert summary.keys() == {"kind", "gap_bound", "coverage", "confidence"} | more


def test_the_description_has_each_claim_in_numbers_and_in_words(service):
    certificate = MODELS["audit"].certificate
    described = service.get("/models/audit").json()["certificate"]
    assert simselect.Certificate(**described) == certificate
    assert described["gain"]["statement"] == certificate.gain.statement
    assert described["mean_gap"]["statement"] == certificate.mean_gap.statement


@pytest.mark.parametrize("name", MODELS)
def test_replies_fit_the_schema(service, name):
    published = service.get("/openapi.json").json()["paths"]["/model"]["get"]["responses"]["200"]
    assert published["content"]["application/json"]["schema"]["$ref"].endswith("/Description")
    openapi.Description.model_validate(service.get(f"/models/{name}").json())
    reply = service.post(f"/models/{name}/select", json={"covariates": ROW}).json()
    assert openapi.Selection.model_validate(reply).model_dump(exclude_unset=True) == reply


def test_a_gain_is_in_a_tables_headers_and_in_the_metrics_with_no_gap_bound(service):
    gain = MODELS["gain"].certificate.gain
    table = "demand,region\n110,south\n"
    headers = service.post("/models/gain/select/batch", content=table, headers={"Content-Type": "text/csv"}).headers
    assert headers["x-gap-bound"] == "None"
    assert float(headers["x-gain-bound"]) == metric(service, "gain_bound", model="gain") == gain.lower_bound
    assert float(headers["x-rarest-event"]) == metric(service, "rarest_event", model="gain") == gain.rarest_event
    assert 'simselect_gap_bound{model="gain"}' not in service.get("/metrics").text


def test_the_page_shows_each_models_claims_and_caveats(service):
    with chromium() as page:
        page.goto(str(service.base_url))
        for name, model in MODELS.items():
            page.get_by_label("Model").select_option(name)
            expect(page.locator("#promise")).to_have_text(model.certificate.promise, timeout=30_000)
            assert page.locator("#findings li").all_inner_texts() == model.certificate.findings
            assert page.locator("#model-warnings li").all_inner_texts() == model.caveats
        assert not page.trouble
