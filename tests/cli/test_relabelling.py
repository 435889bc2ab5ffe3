import shutil

import pytest

from simselect.cli.relabelling import warn_of_new_labels
from tests.record_decisions import FILES, KINDS, ordering
from tests.support import cli


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("dict", "\"{'size': 1}\" is now 'size=1'"),
        ("dataclass", "'Order(size=1)' is now 'size=1'"),
        ("enum", ""),
        ("named-tuple", ""),
    ],
)
def test_the_first_releases_labels_get_a_warning_if_they_change(caplog, kind, words):
    warn_of_new_labels(FILES / f"{kind}.simselect", ordering(KINDS[kind]))
    assert words in caplog.text and bool(caplog.text) == bool(words)


def test_other_decisions_or_a_file_that_is_no_model_get_none(caplog, tmp_path):
    warn_of_new_labels(FILES / "dict.simselect", ordering([{"size": 3}, {"size": 4}]))
    (tmp_path / "notes").write_text("no model")
    warn_of_new_labels(tmp_path / "notes", ordering(KINDS["dict"]))
    assert not caplog.text


def test_train_warns_and_still_replaces_the_model(shop_file, tmp_path):
    cli("init", cwd=tmp_path)
    source = tmp_path / "problem.py"
    source.write_text(source.read_text().replace('"small"', '"little"'))
    shutil.copy(shop_file, tmp_path / "m")
    result = cli("train", source, "-o", tmp_path / "m")
    assert result.returncode == 0 and "'small' is now 'little'" in result.stderr
