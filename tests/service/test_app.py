import json
import subprocess
import sys

import pytest

import simselect
from tests.support import ROW, serving


@pytest.mark.parametrize("covariates", [ROW, list(ROW.values())])
def test_select_answers_with_the_decision_and_certificate(service, shop_model, covariates):
    summary = {
        "kind": "leave-one-out",
        "gap_bound": shop_model.certificate.gap_bound,
        "coverage": 0.95,
        "confidence": None,
        "rarest_event": shop_model.certificate.rarest_event,
    }
    assert service.post("/select", json={"covariates": covariates}).json() == {
        "decision": "small",
        "value": 150,
        "certificate": summary,
        "in_distribution": True,
        "warnings": [],
        "model": {"name": "shop", "version": shop_model.version},
        "estimates": shop_model.select(ROW).estimates,
    }


@pytest.mark.parametrize("demand", [2000, 1e308])
def test_a_far_covariate_gets_a_decision_and_a_warning(service, shop_model, demand):
    reply = service.post("/select", json={"covariates": ROW | {"demand": demand}}).json()
    assert reply["decision"] in shop_model.labels and not reply["in_distribution"] and "demand" in reply["warnings"][0]


@pytest.mark.parametrize("value", ["NaN", "1e999", "-Infinity", "null", '"many"', '"12"', "true", "[1]", "9" * 5000])
def test_a_bad_number_is_a_422_that_names_the_covariate(service, value):
    row = f'{{"demand": {value}, "region": "north"}}'
    for route, body, place in (
        ("/select", f'{{"covariates": {row}}}', ["covariates"]),
        ("/select/batch", f'{{"rows": [{json.dumps(ROW)}, {row}]}}', ["rows", 1]),
        ("/select/batch", f'{{"rows": [{(json.dumps(ROW) + ",") * 3000}{row}]}}', ["rows", 3000]),
    ):
        reply = service.post(route, content=body)
        assert reply.status_code == 422 and reply.json()["detail"][0]["loc"] == ["body", *place, "demand"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b'{"covariates": {"demand": 1}}', "Missing covariate 'region'"),
        (b'{"covariates": {"demand": 1, "region": "north", "age": 3}}', "Unknown covariate 'age'"),
        (b'{"covariates": {"demand": 1, "region": "east"}}', "'region' has no category 'east'"),
        (b'{"covariates": {"demand": 1, "\\ud800": 1}}', "Unknown covariate"),
        (b'{"demand": 1, "region": "north"}', 'the field "covariates"'),
        (b'{"covariates": [1, "north"], "other": 1}', "unknown field 'other'"),
        (b'{"covariates": [1, ' + b"[" * 1010 + b"]" * 1010 + b"]}", "has no category"),
        (b"", "not valid JSON"),
        (b"\xff\xfe\x00", "not valid JSON"),
    ],
)
def test_a_wrong_body_says_what_is_wrong(service, body, words):
    reply = service.post("/select", content=body)
    assert reply.status_code == 422 and words in reply.json()["detail"][0]["msg"]


@pytest.mark.parametrize("n", [0, 3, 5000])
def test_a_batch_is_answered_in_order(service, shop_model, n):
    rows = [{"demand": (37 * k) % 400, "region": ["north", "south"][k % 2]} for k in range(n)]
    reply = service.post("/select/batch", json={"rows": rows}).json()
    assert reply["decisions"] == shop_model.select_many(rows)
    assert reply["in_distribution"] == shop_model.in_distribution(rows).tolist()


def test_the_model_and_schema_show_the_covariates(service, shop_model):
    assert service.get("/healthz").status_code == service.get("/readyz").status_code == 200
    assert service.get("/model").json()["certificate"]["assumptions"] == shop_model.certificate.assumptions
    content = service.get("/openapi.json").json()["paths"]["/select"]["post"]["requestBody"]["content"][
        "application/json"
    ]
    assert content["schema"]["properties"]["covariates"]["oneOf"][0]["properties"]["region"] == {
        "enum": ["north", "south"]
    }
    assert service.post("/select", json=content["example"]).json()["in_distribution"]
    assert "curl -s http://127.0.0.1" in service.log()


def test_barrett_answers_over_http(tmp_path):
    simselect.train(simselect.examples.load("barrett")).save(tmp_path / "barrett.simselect")
    patient = {"age": 58, "risk": 0.09, "aspirin_effect": 0.25, "statin_effect": 0.85}
    with serving(tmp_path / "barrett.simselect") as client:
        assert client.post("/select", json={"covariates": patient}).json()["decision"] == "statin"


def test_a_posted_table_gets_csv_back(service, shop_model):
    table = "note;Demand;region\n=x;110,5;south\n".encode("utf-16")
    reply = service.post("/select/batch", content=table, headers={"Content-Type": "text/csv"})
    assert reply.text.splitlines() == ["note,Demand,region,decision,in_distribution", '\'=x,"110,5",south,small,true']
    assert reply.headers["x-model-version"] == shop_model.version
    refused = service.post("/select/batch", content="demand,region\n,south\n", headers={"Content-Type": "text/csv"})
    assert refused.status_code == 422 and "Row 2, column 'demand'" in refused.text


def test_schemathesis_finds_no_server_error_and_no_reply_off_the_schema(service, tmp_path):
    checks = "not_a_server_error,status_code_conformance,response_schema_conformance"
    command = [sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()", "run"]
    command += [str(service.base_url.join("/openapi.json")), "--checks", checks, "--max-examples", "25", "--seed", "1"]
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=240)
    assert result.returncode == 0 and " passed" in result.stdout, result.stdout
