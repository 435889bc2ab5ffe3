from types import SimpleNamespace

import pytest

from simselect_core.storage import atomic
from tests.windows_rules import with_windows_files


@pytest.fixture
def reader(tmp_path, monkeypatch):
    (tmp_path / "file").write_bytes(b"old")
    with_windows_files(monkeypatch)
    with (tmp_path / "file").open("rb") as file:
        yield file


def test_on_windows_a_file_is_replaced_once_its_reader_is_done(tmp_path, reader, monkeypatch):
    monkeypatch.setattr(atomic, "time", SimpleNamespace(sleep=lambda _: reader.close()))
    with atomic.replacing(tmp_path / "file") as file:
        file.write(b"new")
    assert reader.closed and (tmp_path / "file").read_bytes() == b"new"


def test_a_file_that_stays_open_is_left_as_it_was(tmp_path, reader, monkeypatch):
    monkeypatch.setattr(atomic, "time", SimpleNamespace(sleep=lambda _: None))
    with pytest.raises(PermissionError), atomic.replacing(tmp_path / "file") as file:
        file.write(b"new")
    assert reader.read() == b"old" and list(tmp_path.iterdir()) == [tmp_path / "file"]
