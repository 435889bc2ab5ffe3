import json
from concurrent.futures import ThreadPoolExecutor

from tests.service.calls import metric, select
from tests.support import ROW, eventually, serving


def test_metrics_log_and_drift_add_up_over_workers(shop_model, shop_file, tmp_path):
    with serving(shop_file, "--workers", 2, "--decision-log", tmp_path / "log.jsonl") as client:
        eventually(lambda: client.log().count("startup complete") == 2)
        with ThreadPoolExecutor(4) as pool:
            ids = [reply.headers["x-request-id"] for reply in pool.map(lambda _: select(client), range(60))]
        select(client, demand=None)
        client.post("/select/batch", json={"rows": [ROW, ROW | {"demand": 999}]}, headers={"X-Request-ID": "mine"})
        eventually(lambda: metric(client, "requests_total", route="/select/batch") == 1)
        assert metric(client, "requests_total", route="/select", status="200") == 60
        assert metric(client, "request_seconds_count", route="/select") == 61
        assert metric(client, "decisions_total", decision="small") == 61
        assert metric(client, "out_of_distribution_total") == 1
        assert metric(client, "model_info", version=shop_model.version) == 1
        assert metric(client, "gap_bound") == shop_model.certificate.gap_bound
        drift = client.get("/model").json()["drift"]
        assert drift["covariates"] == ["demand", "region"]
        assert drift["rows"] >= 60
        assert metric(client, "drift_detected") == 1
    lines = [json.loads(line) for line in (tmp_path / "log.jsonl").read_text().splitlines()]
    assert sorted(line["request_id"] for line in lines) == sorted([*ids, "mine", "mine"]) and len(set(ids)) == 60
    assert lines[0].items() >= {"covariates": ROW, "decision": "small", "version": shop_model.version}.items()
