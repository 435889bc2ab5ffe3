import errno
import json
import os
from pathlib import Path
from select import PIPE_BUF

import numpy as np
import pytest

from simselect_service.models.drift import DriftWindow
from simselect_service.models.served import Served
from simselect_service.monitoring import decision_log
from simselect_service.monitoring.decision_log import DecisionLog, Logged, path_for_worker
from tests.service.calls import metric, select
from tests.support import serving
from tests.windows_rules import named_windows, with_windows_files


@pytest.fixture
def write(shop_model):
    served = Served("shop", shop_model, DriftWindow(shop_model, 50))
    return lambda log, request_id: log.write(request_id, served, [Logged(None, np.zeros(2), "small", True, None)])


def ids(text):
    return [json.loads(line)["request_id"] for line in text.splitlines()]


def test_a_full_disk_under_the_log_fails_no_request(shop_file):
    with serving(shop_file, decision_log="/dev/full") as client:
        assert select(client).status_code == 200 and metric(client, "decision_log_failures_total") == 1


def test_on_windows_the_log_can_be_moved_between_any_two_writes(write, tmp_path, monkeypatch):
    with_windows_files(monkeypatch)
    named_windows(monkeypatch, decision_log)
    path = tmp_path / "log.jsonl"
    log = DecisionLog(path, pytest.fail)
    write(log, "first")
    moved = path.rename(tmp_path / "old.jsonl")
    write(log, "second")
    assert (ids(moved.read_text()), ids(path.read_text())) == (["first"], ["second"])


def test_only_on_windows_has_each_worker_a_file_of_its_own(monkeypatch):
    assert path_for_worker(Path("log.jsonl")) == Path("log.jsonl")
    named_windows(monkeypatch, decision_log)
    assert path_for_worker(Path("log.jsonl")) == Path(f"log.{os.getpid()}.jsonl")


def test_a_pipes_reader_never_sees_an_end(write, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with os.fdopen(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as reader:
        log = DecisionLog(tmp_path / "pipe", pytest.fail)
        write(log, "first")
        log.release()
        assert ids(reader.read(10_000)) == ["first"]
        assert reader.read(1) is None  # an end would give b""


def test_a_pipe_gets_whole_lines_in_writes_that_cannot_mix_with_another_workers(shop_model, monkeypatch):
    served = Served("shop", shop_model, DriftWindow(shop_model, 50))
    log = DecisionLog(Path(os.devnull), pytest.fail)
    texts = []
    with monkeypatch.context() as patch:
        patch.setattr(os, "write", lambda _, text: texts.append(text) or len(text))
        log.write("batch", served, [Logged(k, np.zeros(2), "small", True, None) for k in range(200)])
    assert max(map(len, texts)) <= PIPE_BUF
    assert [json.loads(line)["row"] for text in texts for line in text.splitlines()] == list(range(200))


def test_a_line_that_a_full_disk_cuts_is_a_failure_and_spoils_no_other(write, tmp_path, monkeypatch):
    path = tmp_path / "log.jsonl"
    failures = []
    log = DecisionLog(path, lambda: failures.append(1))
    write_whole = os.write

    def write_until_full(file, text):
        if path.stat().st_size:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write_whole(file, text[:20])

    with monkeypatch.context() as patch:
        patch.setattr(os, "write", write_until_full)
        write(log, "cut")
    write(log, "next")
    write(log, "last")
    assert failures == [1] and ids(path.read_text().partition("\n")[2]) == ["next", "last"]
