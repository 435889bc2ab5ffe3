import pytest

import simselect
from simselect.cli import output
from tests.support import cli, stored


def printed(path, capsys):
    output.print_model(simselect.load(path))
    return " ".join(capsys.readouterr().out.split())


def test_an_audit_shows_its_limit_its_gain_and_its_mean_gap(capsys):
    text = printed(stored(2, "trees"), capsys)
    assert "An event rarer than 1 in 78 replications" in text
    assert 'beats the best fixed decision, "medium", by at least 74.21 on average' in text
    assert "mean gap is estimated at 0.796, with a standard error of 5.65; this is not a bound" in text


def test_a_gain_is_said_once_and_bounds_no_gap(capsys):
    text = printed(stored(2, "kernel"), capsys)
    assert text.count('beats the rule "by_region" by at least 56.46') == 1
    assert "no bound on the gap" in text


@pytest.mark.parametrize(("number", "advised"), [(1, True), (2, True), (3, False)])
def test_only_an_older_audit_is_advised_to_be_made_again(capsys, number, advised):
    assert ("run `simselect certify`" in printed(stored(number, "blend"), capsys)) is advised


def test_train_prints_the_gain_that_it_saves(tmp_path):
    result = cli("train", "example:inventory", "--certificate", "gain", "-o", tmp_path / "m")
    certificate = simselect.load(tmp_path / "m").certificate
    assert certificate.kind == "gain"
    assert certificate.gain.statement in result.stdout
