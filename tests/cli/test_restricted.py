"""The commands on a model with constraints and a rule, run in this process."""

import dataclasses
import json

import pytest
from typer.testing import CliRunner

import simselect
from simselect.cli import output
from simselect.cli.application import app
from tests.limited import MODELS, WARNINGS
from tests.support import stored

PATH = str(stored(2, "network"))


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def test_select_lists_alternatives_as_estimates():
    words = ["select", PATH, "demand=300", "region=north", "--alternatives", 2]
    result = run(*words)
    lines = result.stdout.splitlines()
    assert lines[0] == "order=300, express=True" and lines[2].startswith("Estimates")
    assert lines[-1].split()[-2:] == ["-199.9", "no"] and "Not feasible" in result.stderr
    content = json.loads(run(*words, "--json").stdout)
    assert content["feasible"] is False and content["alternatives"][0]["estimates"] == content["estimates"]


def test_a_table_gets_a_feasible_column_or_the_row_at_which_nothing_is_allowed(tmp_path):
    table = tmp_path / "in.csv"
    table.write_text("demand,region\n160,north\n300,north\n")
    result = run("select", PATH, "--input", table)
    assert [line.rpartition(",")[2] for line in result.stdout.splitlines()] == ["feasible", "true", "false"]
    assert "at 1 of the rows" in result.stderr
    table.write_text("demand,region\n160,north\n335,north\n")
    with pytest.raises(simselect.CovariateError, match=r"Row 3: .*order >= demand - 25"):
        run("select", PATH, "--input", table)


def test_inspect_shows_the_terms_and_a_certificate_with_no_bound(capsys):
    model = simselect.load(PATH)
    unbounded = model.certificate.model_copy(update={"gap_bound": None})
    output.print_model(dataclasses.replace(model, certificate=unbounded))
    text = capsys.readouterr().out
    for words in ("minimise the mean of cost", "sold at least 50 (margin 20)", "order >= demand - 25", "no bound"):
        assert words in text


@pytest.mark.parametrize("name", ["kept", "refuted", "none"])
def test_select_and_inspect_say_when_feasible_is_only_an_estimate(tmp_path, name):
    path = tmp_path / "m"
    MODELS[name].save(path)
    table = tmp_path / "in.csv"
    table.write_text("demand,region\n160,north\n170,north\n")
    row = ["demand=160", "region=north", "--alternatives", 2]
    for words in (row, ["--input", table]):
        assert run("select", path, *words).stderr.splitlines() == [f"Warning: {each}" for each in WARNINGS[name]]
    assert json.loads(run("select", path, *row, "--json").stdout)["warnings"] == WARNINGS[name]
    text = " ".join(run("inspect", path).stdout.split())
    assert ("Feasible: only the model's estimate" if WARNINGS[name] else "Feasible: certified") in text
    assert all(sentence in text for sentence in [MODELS[name].certificate.promise, *WARNINGS[name]])


def test_a_policy_that_misses_its_limits_has_no_mean_gap_in_json(tmp_path):
    MODELS["failed"].save(tmp_path / "m")
    for words in (["inspect", tmp_path / "m"], ["select", tmp_path / "m", "demand=160", "region=north"]):
        certificate = json.loads(run(*words, "--json").stdout)["certificate"]
        assert certificate["mean_gap"] is None
        assert "may come from missing the limits" in certificate["gain"]["statement"]


@pytest.mark.parametrize("flags", [[], ["--method="]])
def test_train_leaves_the_method_to_the_library(monkeypatch, tmp_path, flags):
    asked = {}
    monkeypatch.setattr(simselect, "train", lambda problem, **options: asked.update(options) or simselect.load(PATH))
    assert run("train", "example:call_centre", *flags, "-o", tmp_path / "m").exit_code == 0
    assert asked["method"] is None
