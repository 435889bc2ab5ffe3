import json

import pytest

import simselect
from simselect.cli.flags import max_seconds
from tests.support import cli


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("8h", 28_800), ("90m", 5400), ("45s", 45), ("1h30m", 5400), ("2d", 172_800), ("0.5", 0.5), ("1.5H 2s", 5402)],
)
def test_lengths_of_time_are_read(text, seconds):
    assert max_seconds(text) == seconds


@pytest.mark.parametrize("text", ["", "0", "0h", "-5", "h", "8x", "1h30", "30m1h", "1:30", "nan", "inf", "5ms"])
def test_anything_else_is_refused_by_name(text):
    with pytest.raises(simselect.OptionError, match="--max-time must be"):
        max_seconds(text)


def test_train_takes_a_limit_and_logs_its_progress(tmp_path):
    result = cli("train", "example:inventory", "--max-time", "1h30m", "--json", "-o", tmp_path / "m")
    assert json.loads(result.stdout)["provenance"]["options"]["max_seconds"] == 5400
    assert "Design points: " in result.stderr and "Finished: " in result.stderr


def test_a_cap_is_named_by_its_flag(tmp_path):
    arguments = ("train", "example:inventory", "--method", "auto", "-o", tmp_path / "m")
    refused = cli(*arguments, "--max-time", "0.000001")
    assert "--max-time 1e-06 is too short" in refused.stderr
    capped = cli(*arguments, "--max-replications", "1500")
    assert "--max-replications" in capped.stdout and "max_replications" not in capped.stdout + capped.stderr


def test_an_audit_with_no_time_for_a_bound_does_not_overwrite_the_one_that_there_is(shop_file, tmp_path):
    cli("init", cwd=tmp_path)
    before = shop_file.read_bytes()
    result = cli("certify", shop_file, tmp_path / "problem.py", "-o", shop_file, "--max-time", "0.000001")
    assert result.returncode == 1 and "keeps the bound" in result.stderr and shop_file.read_bytes() == before
