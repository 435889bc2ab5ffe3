"""The Open Inference Protocol over a real socket, with bodies that are built here from its specification."""

import json
import struct

import numpy as np
import pytest

import simselect
from tests.service.calls import metric
from tests.support import eventually, serving, stored, toy

INFER = "/v2/models/shop/infer"
DEMANDS = [110, 210, 2000]
REGIONS = ["south", "north", "north"]


def tensor(name, datatype, data, **changes):
    return {"name": name, "datatype": datatype, "shape": [len(data)], "data": data} | changes


DEMAND = tensor("demand", "FP64", DEMANDS)
REGION = tensor("region", "BYTES", REGIONS)


def outputs(reply):
    return {output["name"]: output["data"] for output in reply.json()["outputs"]}


def post_binary(client, datatype, raw, size=None):
    demand = {"name": "demand", "datatype": datatype, "shape": [3, 1]}
    demand["parameters"] = {"binary_data_size": len(raw) if size is None else size}
    text = json.dumps({"inputs": [REGION, demand]}).encode()
    return client.post(INFER, content=text + raw, headers={"Inference-Header-Content-Length": str(len(text))})


@pytest.fixture(scope="module")
def expected(service):
    replies = [service.post("/select", json={"covariates": row}).json() for row in zip(DEMANDS, REGIONS)]
    return {name: [reply[name] for reply in replies] for name in ("decision", "in_distribution")}


def test_health_and_metadata(service, shop_model):
    assert service.get("/v2/health/live").json() == {"live": True}
    assert service.get("/v2/health/ready").json() == {"ready": True}
    assert service.get("/v2").json()["extensions"] == ["binary_tensor_data"]
    for route in ("/v2/models/shop", f"/v2/models/shop/versions/{shop_model.version}"):
        assert service.get(f"{route}/ready").json() == {"name": "shop", "ready": True}
        metadata = service.get(route).json()
        assert metadata["versions"] == [shop_model.version]
        assert [(t["name"], t["datatype"]) for t in metadata["inputs"]] == [("demand", "FP64"), ("region", "BYTES")]
        assert [t["name"] for t in metadata["outputs"]] == ["decision", "in_distribution"]


@pytest.mark.parametrize("demand", [DEMAND, tensor("demand", "INT32", [[d] for d in DEMANDS], shape=[3, 1])])
def test_json_tensors_get_the_decisions_of_select(service, shop_model, expected, demand):
    reply = service.post(INFER, json={"id": "a1", "inputs": [REGION, demand]})
    assert outputs(reply) == expected and len(set(expected["decision"])) > 1
    content = reply.json()
    assert (content["id"], content["model_name"], content["model_version"]) == ("a1", "shop", shop_model.version)
    assert content["parameters"]["gap_bound"] == shop_model.certificate.gap_bound
    assert content["parameters"]["rarest_event"] == shop_model.certificate.rarest_event
    assert "1 of the rows" in content["parameters"]["warnings"] and "confidence" not in content["parameters"]


@pytest.mark.parametrize(
    ("datatype", "raw"),
    [
        *[(datatype, struct.pack(f"<3{code}", *DEMANDS)) for datatype, code in (("FP64", "d"), ("FP16", "e"))],
        *[(datatype, struct.pack(f"<3{code}", *DEMANDS)) for datatype, code in (("INT64", "q"), ("UINT16", "H"))],
        ("BF16", b"".join(struct.pack("<f", demand)[2:] for demand in DEMANDS)),
    ],
)
def test_binary_tensors_get_the_same(service, expected, datatype, raw):
    assert outputs(post_binary(service, datatype, raw)) == expected


def test_each_output_comes_as_it_was_asked_for(service, expected):
    asked = [{"name": "in_distribution"}, {"name": "decision", "parameters": {"binary_data": True}}]
    reply = service.post(INFER, json={"inputs": [DEMAND, REGION], "outputs": asked})
    length = int(reply.headers["Inference-Header-Content-Length"])
    inside, decision = json.loads(reply.content[:length])["outputs"]
    packed = b"".join(struct.pack("<I", len(label)) + label.encode() for label in expected["decision"])
    assert inside["data"] == expected["in_distribution"]
    assert reply.content[length:] == packed and decision["parameters"] == {"binary_data_size": len(packed)}


@pytest.mark.parametrize("n", [0, 20_000])
def test_rows_keep_their_order(service, shop_model, n):
    columns = {"demand": np.random.default_rng(0).uniform(0, 400, n).tolist(), "region": ["north", "south"] * (n // 2)}
    inputs = [tensor("demand", "FP64", columns["demand"]), tensor("region", "BYTES", columns["region"])]
    assert outputs(service.post(INFER, json={"inputs": inputs}))["decision"] == shop_model.select_many(columns)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ([], "must be a JSON object"),
        ({"inputs": [DEMAND]}, "Missing input 'region'"),
        ({"inputs": [DEMAND, DEMAND]}, "given twice"),
        ({"inputs": [DEMAND, REGION | {"name": "regoin"}]}, "Did you mean 'region'"),
        ({"inputs": [DEMAND, REGION | {"name": []}]}, "Unknown input"),
        ({"inputs": [DEMAND, tensor("region", "BYTES", ["north"])]}, "has 1 rows, and the inputs before it 3"),
        ({"inputs": [DEMAND | {"shape": [2]}]}, "3 elements, but its shape says 2"),
        ({"inputs": [DEMAND | {"shape": [1, 3]}]}, "[n] or [n, 1]"),
        ({"inputs": [DEMAND | {"datatype": "FLOAT"}]}, "Choose from: BOOL"),
        ({"inputs": [DEMAND | {"data": None}]}, '"data" or the parameter'),
        ({"inputs": [DEMAND | {"data": [[1, 2, 3]]}]}, "one tensor for each covariate"),
        ({"inputs": [DEMAND | {"data": [1, None, 3]}]}, "Row 1 (counting from 0): Covariate 'demand'"),
        ({"inputs": [DEMAND, REGION | {"data": ["north", "north", "east"]}]}, "no category 'east'"),
        ({"inputs": [DEMAND, REGION], "outputs": [{"name": "decisions"}]}, "Did you mean 'decision'"),
        ({"inputs": [DEMAND, REGION], "id": 7}, '"id" must be text'),
        ({"inputs": [DEMAND, REGION], "parameters": {"a": [[]] * 30_000}}, '"parameters" may have at most 65,536'),
        ({"inputs": [DEMAND | {"shape": [[]] * 30_000}]}, '"shape" may have at most 65,536'),
        ({"inputs": [DEMAND, REGION | {"data": ["north", "n" * 70, "north"]}]}, "longer than any category"),
    ],
)
def test_a_wrong_request_is_a_400_that_names_its_cause(service, body, words):
    reply = service.post(INFER, json=body)
    assert reply.status_code == 400 and words in reply.json()["error"]


@pytest.mark.parametrize(
    ("datatype", "raw", "size", "words"),
    [
        ("FP64", bytes(16), None, "3 of FP64 take 24"),
        ("FP64", bytes(16), 24, "16 are left"),
        ("FP64", bytes(30), 24, "6 bytes that no input"),
        ("FP64", struct.pack("<3d", 1, 2, np.nan), None, "Row 2"),
        ("BYTES", struct.pack("<III", 0, 0, 9), None, "not 3 texts"),
        ("BYTES", struct.pack("<I70s", 70, b""), None, "longer than any category"),
        ("BYTES", struct.pack("<I", 300) + b"\xff" * 300, None, "longer than any category"),
    ],
)
def test_wrong_binary_data_is_a_400_too(service, datatype, raw, size, words):
    reply = post_binary(service, datatype, raw, size)
    assert reply.status_code == 400 and words in reply.json()["error"]


@pytest.mark.parametrize(
    ("route", "status"),
    [("models/other", 404), ("models/shop/versions/1/ready", 404), ("nothing", 404), ("models/shop/infer", 405)],
)
def test_every_error_has_the_protocols_shape(service, route, status):
    reply = service.get(f"/v2/{route}")
    assert reply.status_code == status and list(reply.json()) == ["error"]


def test_the_key_limits_metrics_drift_and_log_apply(shop_file, tmp_path):
    log = tmp_path / "decisions.jsonl"
    with serving(shop_file, api_key="sesame", max_rows=3, max_body_bytes=5000, decision_log=log) as client:
        assert client.get("/v2/health/ready").status_code == client.head("/v2/health/live").status_code == 200
        for refused in (client.get("/v2/models/shop"), client.post(INFER, json={"inputs": [DEMAND, REGION]})):
            assert refused.status_code == 401 and "API key" in refused.json()["error"]
        client.headers["X-API-Key"] = "sesame"
        for body in ({"inputs": [tensor("demand", "FP64", [1] * 4)]}, {"id": "x" * 5000}):
            refused = client.post(INFER, json=body)
            assert refused.status_code == 413 and "error" in refused.json()
        decisions = outputs(client.post(INFER, json={"inputs": [DEMAND, REGION]}))["decision"]
        assert metric(client, "decisions_total") == client.get("/model").json()["drift"]["rows"] == 3
        assert metric(client, "requests_total", route="/v2/models/{name}/infer", status="200") == 1
        assert [json.loads(line)["decision"] for line in log.read_text().splitlines()] == decisions


def test_an_fp32_at_a_rules_limit_counts_as_the_decimal_that_it_stands_for(tmp_path):
    problem = toy(lambda x, value: value, 0.01, [0.0, 0.7], delta=0.1, allowed="value <= u")
    simselect.train(problem, budget=200, certificate="none").save(tmp_path / "capped.simselect")
    with serving(tmp_path / "capped.simselect") as client:
        inputs = [tensor("u", "FP32", [float(np.float32(0.7)), 0.69999])]
        reply = client.post("/v2/models/capped/infer", json={"inputs": inputs})
        assert outputs(reply)["decision"] == ["0.7", "0.0"]


def test_readiness_follows_the_models_and_limits_add_an_output(tmp_path):
    with serving(tmp_path, poll_seconds=0.05) as client:
        unready = client.get("/v2/health/ready")
        assert unready.status_code == 503 and unready.json()["ready"] is False
        (tmp_path / "limited.simselect").write_bytes(stored(2, "network").read_bytes())
        eventually(lambda: client.get("/v2/models/limited/ready").is_success)
        model = simselect.load(stored(2, "network"))
        row = model.schema.decode(model.typical_row)
        inputs = [tensor(name, "BYTES" if isinstance(value, str) else "FP64", [value]) for name, value in row.items()]
        reply = client.post("/v2/models/limited/infer", json={"inputs": inputs})
        assert outputs(reply)["feasible"] == [model.select(row).feasible]
        assert reply.json()["parameters"]["limits"] == "; ".join(model.certificate.limits)
