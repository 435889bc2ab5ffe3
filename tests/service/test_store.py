import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import simselect
from tests.service.calls import metric, select
from tests.support import ROW, eventually, serving, shop


@pytest.fixture(scope="module")
def rival():
    """A model of the same covariates that answers ROW differently."""
    return simselect.train(shop(simulate=lambda x, order, rng: order + rng.random()))


def test_a_folder_is_followed_as_files_come_and_go(shop_model, rival, tmp_path):
    with serving(tmp_path, poll_seconds=0.1) as client:
        assert client.get("/healthz").status_code == 200
        assert client.get("/readyz").status_code == 503
        assert select(client).status_code == 503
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
    replies = []
    done = threading.Event()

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
