import json
import signal
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

import simselect
from tests.support import ROW, cli, eventually, serving, shop


@pytest.fixture(scope="module")
def rival():
    """A model of the same covariates that answers ROW differently."""
    return simselect.train(shop(simulate=lambda x, order, rng: order + rng.random()))


def metric(client, name, **labels):
    samples = [s for family in text_string_to_metric_families(client.get("/metrics").text) for s in family.samples]
    return sum(s.value for s in samples if s.name == f"simselect_{name}" and labels.items() <= s.labels.items())


def select(client, route="/select", **changes):
    """On a new connection, so that any worker may answer."""
    return client.post(route, json={"covariates": ROW | changes}, headers={"Connection": "close"})


def test_a_folder_is_followed_as_files_come_and_go(shop_model, rival, tmp_path):
    with serving(tmp_path, poll_seconds=0.1) as client:
        assert (client.get("/healthz").status_code, client.get("/readyz").status_code, select(client).status_code) == (
            200,
            503,
            503,
        )
        shop_model.save(tmp_path / "first.simselect")
        eventually(lambda: select(client).status_code == 200)
        rival.save(tmp_path / "second one.simselect")
        eventually(lambda: len(client.get("/models").json()["models"]) == 2)
        assert select(client, "/models/second one/select").json()["decision"] == "large"
        assert client.post("/models/first/select/batch", json={"rows": [ROW]}).json()["decisions"] == ["small"]
        assert client.get("/models/first").json()["version"] == shop_model.version
        assert "Several models" in select(client).json()["detail"] and client.get("/readyz").status_code == 200
        (tmp_path / "first.simselect").unlink()
        eventually(lambda: select(client, "/models/first/select").status_code == 404)
        assert select(client).json()["model"]["version"] == rival.version


def test_swaps_good_and_bad_fail_no_request_on_any_worker(shop_model, rival, shop_file):
    answers = {m.version: (m.select(ROW).decision, m.certificate.gap_bound) for m in (shop_model, rival)}
    replies, done = [], threading.Event()

    def all_on(model):
        return all(select(client).json()["model"]["version"] == model.version for _ in range(20))

    def load():
        while not done.is_set() and len(replies) < 20_000:
            replies.append(select(client))

    with serving(shop_file, "--workers", 2, poll_seconds=0.1) as client, ThreadPoolExecutor(1) as pool:
        eventually(lambda: client.log().count("startup complete") == 2)
        running = pool.submit(load)
        try:
            rival.save(shop_file)
            eventually(lambda: client.log().count(f"version {rival.version}") == 2 and all_on(rival))
            shop_file.write_bytes(shop_file.read_bytes()[:900])
            eventually(lambda: metric(client, "model_load_failures_total") >= 2)
            assert all_on(rival) and "cut off" in client.log() and metric(client, "model_load_failed") == 1
            shop_model.save(shop_file)
            eventually(lambda: all_on(shop_model) and not metric(client, "model_load_failed"))
        finally:
            done.set()
        running.result()
    for reply in replies:
        body = reply.raise_for_status().json()
        assert (body["decision"], body["certificate"]["gap_bound"]) == answers[body["model"]["version"]]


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
        assert (
            metric(client, "out_of_distribution_total") == metric(client, "model_info", version=shop_model.version) == 1
        )
        assert metric(client, "gap_bound") == shop_model.certificate.gap_bound
        drift = client.get("/model").json()["drift"]
        assert (
            drift["covariates"] == ["demand", "region"]
            and drift["rows"] >= 60
            and metric(client, "drift_detected") == 1
        )
    lines = [json.loads(line) for line in (tmp_path / "log.jsonl").read_text().splitlines()]
    assert sorted(line["request_id"] for line in lines) == sorted([*ids, "mine", "mine"]) and len(set(ids)) == 60
    assert lines[0].items() >= {"covariates": ROW, "decision": "small", "version": shop_model.version}.items()


def test_a_full_disk_under_the_log_fails_no_request(shop_file):
    with serving(shop_file, decision_log="/dev/full") as client:
        assert select(client).status_code == 200 and metric(client, "decision_log_failures_total") == 1


def test_sigterm_lets_a_request_in_hand_finish(shop_file):
    body = json.dumps({"covariates": ROW}).encode()
    with serving(shop_file) as client, socket.create_connection(("127.0.0.1", client.base_url.port), 30) as connection:
        connection.sendall(
            b"POST /select HTTP/1.1\r\nHost: x\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n" % len(body)
        )
        assert b"100 Continue" in connection.recv(100)
        client.process.send_signal(signal.SIGTERM)
        eventually(lambda: "Shutting down" in client.log())
        time.sleep(0.3)
        connection.sendall(body)
        assert b'"decision":"small"' in connection.makefile("rb").read()
        assert client.process.wait(30) == 0


def test_the_key_guards_all_but_the_health_routes(shop_file):
    with serving(shop_file, api_key="sesame") as client:
        for route in ("/", "/model", "/models", "/metrics", "/openapi.json", "/docs", "/healthz/../model"):
            assert client.get(route).status_code == 401
        assert client.get("/healthz").status_code == client.get("/readyz").status_code == 200
        for header, status in [
            ({}, 401),
            ({"X-API-Key": "sesam"}, 401),
            ({"X-API-Key": "sesame"}, 200),
            ({"Authorization": "Bearer sesame"}, 200),
        ]:
            assert client.post("/select", json={"covariates": ROW}, headers=header).status_code == status
        assert "sesame" not in client.log()
        assert simselect.Client(str(client.base_url), api_key="sesame").select(ROW).decision == "small"


def test_limits_are_enforced_on_declared_and_chunked_bodies(shop_file):
    with serving(shop_file, max_body_bytes=200_000, max_rows=50) as client:
        for route in ("/select", "/select/batch"):
            assert client.post(route, content=b" " * 200_001).status_code == 413
            assert client.post(route, content=iter([b" " * 50_000] * 5)).status_code == 413
        for route, start in (("/select", b'{"covariates":'), ("/select/batch", b'{"rows":')):
            deep = client.post(route, content=start + b"[" * 90_000 + b"]" * 90_000 + b"}")
            assert deep.status_code == 422 and "nested" in deep.text
        assert client.post("/select/batch", json={"rows": [ROW] * 50}).status_code == 200
        assert client.post("/select/batch", json={"rows": [ROW] * 51}).status_code == 413
        table = "demand,region\n" + "1,north\n" * 51
        assert client.post("/select/batch", content=table, headers={"Content-Type": "text/csv"}).status_code == 413


def test_a_taken_port_and_a_huge_model_are_short_messages(shop_file, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "Cannot listen on 127.0.0.1" in cli("serve", shop_file, "--port", taken.getsockname()[1]).stderr
    monkeypatch.setenv("SIMSELECT_MAX_MODEL_BYTES", "1000")
    assert "too large" in cli("serve", shop_file).stderr


def test_the_client_answers_as_the_model_does_and_passes_messages_on(shop_model, shop_file):
    columns = {"demand": np.linspace(0, 400, 30_001), "region": ["north"] * 30_001}
    with serving(shop_file) as service, simselect.Client(str(service.base_url), model="shop") as client:
        assert client.select_many(columns) == shop_model.select_many(columns)
        answer = client.select({"demand": np.float32(110), "region": "south"})
        assert (answer.decision, answer.value, answer.version) == ("small", 150, shop_model.version)
        with pytest.raises(simselect.ServiceError, match="'demand' must be a finite number") as caught:
            client.select(ROW | {"demand": np.nan})
        assert caught.value.status == 422
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = httpx.URL(scheme="http", host="127.0.0.1", port=silent.getsockname()[1])
        with pytest.raises(simselect.ServiceError, match="timed out"):
            simselect.Client(str(url), timeout=0.2).select(ROW)
