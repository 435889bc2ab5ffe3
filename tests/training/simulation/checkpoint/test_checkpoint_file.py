import shutil
import sqlite3

import pytest

import simselect
from simselect_training.simulation.checkpoint import checkpoint_file
from simselect_training.simulation.checkpoint.checkpoint_file import FILE_NAME, LOG_NAME, CheckpointFile
from tests.support import counted, shop


@pytest.fixture(autouse=True)
def merge_at_every_commit(monkeypatch):
    monkeypatch.setattr(checkpoint_file, "_MERGE_SECONDS", 0)


def doing_at_call(number, action):
    simulate, calls = shop().simulate, []

    def interrupted(x, decision, rng):
        calls.append(1)
        if len(calls) == number:
            action()
        return simulate(x, decision, rng)

    return shop(simulate=interrupted)


def calls_to_finish(folder):
    problem, calls = counted(shop())
    simselect.train(problem, checkpoint=folder)
    return sum(calls)


def test_the_file_alone_has_a_killed_runs_outputs_and_the_lost_log_is_reported(tmp_path, caplog):
    (tmp_path / "copy").mkdir()
    problem = doing_at_call(1000, lambda: shutil.copy(tmp_path / "run" / FILE_NAME, tmp_path / "copy"))
    whole = simselect.train(problem, checkpoint=tmp_path / "run").replications.total
    assert [path.name for path in (tmp_path / "run").iterdir()] == [FILE_NAME]
    assert calls_to_finish(tmp_path / "run") < 40 and "is missing" not in caplog.text
    assert whole - 1000 <= calls_to_finish(tmp_path / "copy") < whole - 800
    assert f"{LOG_NAME} is missing" in caplog.text


def test_a_log_without_its_file_is_refused_and_kept(tmp_path):
    (tmp_path / LOG_NAME).write_bytes(b"outputs")
    with pytest.raises(simselect.CheckpointError, match="Restore that file"):
        CheckpointFile(tmp_path)
    assert (tmp_path / LOG_NAME).read_bytes() == b"outputs"


@pytest.mark.parametrize("delete", [shutil.rmtree, lambda run: (run / FILE_NAME).unlink()], ids=["folder", "file"])
def test_a_checkpoint_that_is_deleted_in_mid_run_is_reported_and_written_again(tmp_path, caplog, delete):
    folder = tmp_path / "run"
    simselect.train(doing_at_call(500, lambda: delete(folder)), checkpoint=folder)
    assert caplog.text.count("deleted or moved during the run") == 1
    assert calls_to_finish(folder) < 40


def test_another_runs_lock_is_told_from_a_file_system_without_any(tmp_path, monkeypatch):
    holder = CheckpointFile(tmp_path)
    with pytest.raises(simselect.CheckpointError, match="in use by another run"):
        CheckpointFile(tmp_path)

    connect = sqlite3.connect  # SQLite answers for every file there as it does for the one that is held
    monkeypatch.setattr(sqlite3, "connect", lambda _, **options: connect(tmp_path / FILE_NAME, **options))
    with pytest.raises(simselect.CheckpointError, match="has no locks"):
        CheckpointFile(tmp_path / "share")
    holder.close()
