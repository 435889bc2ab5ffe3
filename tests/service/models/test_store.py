import errno
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import simselect
from simselect_service.models import store as store_module
from simselect_service.models.shared_folder import SharedFolder
from simselect_service.models.store import Store
from simselect_service.settings import Settings
from tests.service.calls import metric, select
from tests.support import ROW, eventually, serving, shop
from tests.windows_rules import with_windows_maps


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


def version(store):
    return store.find(None).model.version


def workers(path, folder, count=2):
    folder.mkdir(exist_ok=True)
    return [Store(Settings(models=path), SharedFolder(folder), strict=False) for _ in range(count)]


@pytest.mark.parametrize("fault", [simselect.ModelFileError("Input/output error."), MemoryError()])
def test_a_load_that_fails_is_tried_again_ever_less_often(shop_model, rival, shop_file, monkeypatch, caplog, fault):
    store = Store(Settings(models=shop_file))
    rival.save(shop_file)
    tried_at, failed = [], []

    def failing(*_, **__):
        tried_at.append(poll)
        raise fault

    with monkeypatch.context() as patch:
        patch.setattr(store_module, "load", failing)
        for poll in range(48):  # noqa: B007 `failing` reads it
            failed += store.refresh()
    assert tried_at == [0, 1, 3, 7, 15, 31, 47]
    assert version(store) == shop_model.version and failed == list(store.faults) == [shop_file]
    assert caplog.text.count("The last good model stays") == 1
    for _ in range(16):
        store.refresh()
    assert version(store) == rival.version and not store.faults


@pytest.mark.parametrize("methods", [("stat", "open"), ("iterdir",)])
def test_a_disk_that_cannot_be_read_is_a_fault_and_not_a_deletion(shop_model, shop_file, monkeypatch, methods):
    store = Store(Settings(models=shop_file.parent))

    def stale(*_, **__):
        raise OSError(errno.ESTALE, "Stale file handle")

    with monkeypatch.context() as patch:
        for method in methods:
            patch.setattr(Path, method, stale)
        for _ in range(3):
            store.refresh()
    assert version(store) == shop_model.version and "Stale file handle" in str(store.faults)
    store.refresh()
    assert not store.faults


def test_a_kubernetes_volume_is_followed_through_its_links(shop_model, rival, tmp_path):
    def publish(model, name):
        model.save(tmp_path / name / "shop.simselect")
        (tmp_path / "..data_tmp").symlink_to(name)
        (tmp_path / "..data_tmp").replace(tmp_path / "..data")

    publish(shop_model, "..first")
    (tmp_path / "shop.simselect").symlink_to("..data/shop.simselect")
    store = Store(Settings(models=tmp_path))
    publish(rival, "..second")
    store.refresh()
    assert list(store.models) == ["shop"] and version(store) == rival.version


def test_a_worker_that_starts_while_the_file_is_bad_serves_what_the_others_do(rival, shop_file, tmp_path):
    (first,) = workers(shop_file, tmp_path / "shared", 1)
    rival.save(shop_file)
    first.refresh()
    shop_file.write_bytes(shop_file.read_bytes()[:900])
    (late,) = workers(shop_file, tmp_path / "shared", 1)
    assert version(late) == rival.version and "cut off" in late.faults[shop_file]


def test_workers_swap_and_share_drift_under_windows_rules(shop_model, rival, shop_file, tmp_path, monkeypatch):
    with_windows_maps(monkeypatch)
    stores = workers(shop_file, tmp_path / "shared")
    for model in (rival, shop_model, rival):
        model.save(shop_file)
        for store in stores:
            store.refresh()
            store.find(None).window.add([110.0, 1.0])
        assert [(version(store), store.faults) for store in stores] == [(model.version, {})] * 2
        assert [store.find(None).window.read().rows for store in stores] == [2, 2]
    assert {file.stem.partition("-")[2] for file in (tmp_path / "shared").iterdir()} == {rival.version}


def test_a_swap_succeeds_though_the_shared_folder_cannot_be_written(rival, shop_file, tmp_path, caplog):
    (store,) = workers(shop_file, tmp_path / "shared", 1)
    (tmp_path / "shared").rename(tmp_path / "moved")
    (tmp_path / "shared").touch()
    rival.save(shop_file)
    store.refresh()
    assert version(store) == rival.version and "Cannot share a drift window" in caplog.text
