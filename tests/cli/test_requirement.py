"""Exit code 3, and the stored bound that `certify` keeps. Most runs are stood in for by models that are ready."""

import dataclasses
import json

import pytest
from typer.testing import CliRunner

import simselect
from simselect.cli.application import app
from tests.limited import MODELS
from tests.support import cli, shop, stored


def changed(model, **fields):
    return dataclasses.replace(model, certificate=model.certificate.model_copy(update=fields))


LOSS = MODELS["gain"].certificate.gain.model_copy(update={"lower_bound": -3.0})
RESULTS = MODELS | {
    "own": simselect.load(stored(1, "neighbours")),
    "behind": changed(MODELS["gain"], gain=LOSS),
    "off target": changed(MODELS["audit"], target_gap=1.0, target_met=False),
    "unbounded": changed(MODELS["audit"], gap_bound=None),
    "refuted elsewhere": changed(MODELS["refuted"], limits=["unmet at most 1"]),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "m"


@pytest.fixture
def run(monkeypatch, path):
    """Runs a command that ends with the named model. `certify` overwrites the model named `before`."""

    def run(command, result, *flags, before="none"):
        monkeypatch.setattr(simselect, command, lambda *_, **options: run.asked.append(options) or RESULTS[result])
        words = ["train", "example:call_centre"]
        if command == "certify":
            RESULTS[before].save(path)
            words = ["certify", path, "example:call_centre"]
        return CliRunner().invoke(app, list(map(str, [*words, "-o", path, *flags])), catch_exceptions=False)

    run.asked = []
    return run


each_command = pytest.mark.parametrize("command", ["train", "certify"])


@each_command
@pytest.mark.parametrize(
    ("result", "kind"),
    [
        ("audit", "audit"),
        ("audit", "limits"),
        ("audit", "gain"),
        ("kept", "limits"),
        ("kept", "gain"),
        ("gain", "gain"),
    ],
)
def test_that_kind_or_a_dearer_one_passes_in_silence(run, command, result, kind):
    ended = run(command, result, "--require", kind)
    assert (ended.exit_code, ended.stderr) == (0, "")


@each_command
@pytest.mark.parametrize(
    ("result", "kind", "flags", "words"),
    [
        ("gain", "audit", ["--certificate", "gain"], 'is "gain". Ask for --certificate audit'),
        ("gain", "audit", ["--certificate", "audit", "--max-time", "1h"], 'is "gain". Allow more with --max-time.'),
        ("kept", "audit", [], 'is "limits". Ask for --certificate audit'),
        ("own", "audit", [], 'is "leave-one-out". Ask for --certificate audit'),
        ("own", "limits", [], "no constraints"),
        ("none", "gain", [], 'is "none". Ask for --certificate gain'),
        ("behind", "gain", [], "not shown to beat its baseline"),
        ("refuted", "limits", [], "misses its limits too often. Train again"),
        ("unsettled", "limits", [], "not shown to keep to its limits. Allow more with --max-replications."),
        ("failed", "audit", [], "not shown to keep to its limits"),
        ("unbounded", "audit", [], "no bound on the gap"),
        ("off target", "audit", [], "misses the target"),
    ],
)
def test_any_other_is_saved_and_printed_and_then_refused_with_a_remedy(run, path, command, result, kind, flags, words):
    ended = run(command, result, "--require", kind, "--json", *flags)
    assert ended.exit_code == 3
    assert f"--require {kind}" in ended.stderr and words in ended.stderr
    assert json.loads(ended.stdout)["version"] == simselect.load(path).version == RESULTS[result].version


@each_command
def test_a_requirement_does_not_change_the_run(run, command):
    run(command, "audit")
    run(command, "audit", "--require", "limits")
    assert run.asked[0] == run.asked[1]


@each_command
@pytest.mark.parametrize("kind", ["none", "", "Audit", "leave-one-out"])
def test_an_unknown_kind_is_refused_before_any_simulation(run, command, kind):
    with pytest.raises(simselect.OptionError, match="--require must be gain, limits, nearby or audit"):
        run(command, "audit", "--require", kind)
    assert not run.asked


@pytest.mark.parametrize(
    ("result", "flags", "code"),
    [
        ("none", ["--max-replications", 900], 3),
        ("none", ["--max-replications", 900, "--max-time", "1h"], 3),
        ("none", ["--max-replications", 900, "--certificate", "none"], 0),
        ("none", ["--max-time", "1h"], 0),
        ("none", ["--budget", 900], 0),
        ("gain", ["--max-replications", 900], 0),
    ],
)
def test_only_a_cap_on_replications_makes_a_lost_certificate_a_failure(run, result, flags, code):
    assert run("train", result, *flags).exit_code == code


def test_a_real_run_that_its_cap_leaves_uncertified_is_saved_and_fails(path):
    fit = simselect.train(shop(), certificate="none").replications.fit
    ended = cli("train", "simselect.cli.starter", "--max-replications", fit - 1, "-o", path)
    assert ended.returncode == 3
    assert "no certificate: the run reached --max-replications" in ended.stderr.splitlines()[-1]
    assert simselect.load(path).certificate.kind == "none"


def test_a_real_check_of_the_limits_replaces_an_audit_and_falls_short_of_requiring_one(path):
    problem = simselect.examples.load("call_centre")
    trained = simselect.train(problem, budget=1000, certificate="none")
    dataclasses.replace(trained, certificate=changed(MODELS["audit"], limits=["late at most 0.2"]).certificate).save(
        path
    )
    flags = ["--certificate", "limits", "--require", "audit", "--max-replications", 1500]
    ended = cli("certify", path, "example:call_centre", "-o", path, *flags)
    assert ended.returncode == 3
    assert simselect.load(path).certificate.kind == "limits"
    assert simselect.load(path).certificate.promise in ended.stdout


def test_a_model_from_a_table_of_results_is_checked_too(tmp_path, path):
    runs = tmp_path / "runs.csv"
    assert cli("design", "example:inventory", "-o", runs).returncode == 0
    header, *lines = runs.read_text().splitlines()
    runs.write_text("\n".join([header, *(f"{line}{number % 7}" for number, line in enumerate(lines))]))
    ended = cli("train", "example:inventory", "--results", runs, "--require", "audit", "-o", path)
    assert ended.returncode == 3 and "simselect certify" in ended.stderr.splitlines()[-1]
    assert simselect.load(path).certificate.kind == "leave-one-out"


@pytest.mark.parametrize(("flags", "kind"), [([], "audit"), (["--certificate", "limits"], "limits")])
def test_certify_asks_for_the_kind_that_it_is_given(run, flags, kind):
    run("certify", "audit", *flags)
    assert run.asked[0]["certificate"] == kind


@pytest.mark.parametrize("cap", ["--max-time", "--max-replications"])
@pytest.mark.parametrize(
    ("before", "asked", "result"),
    [
        ("audit", "audit", "kept"),
        ("audit", "audit", "unsettled"),
        ("audit", "audit", "gain"),
        ("audit", "audit", "refuted elsewhere"),
        ("audit", "gain", "none"),
        ("kept", "limits", "gain"),
        ("kept", "audit", "unsettled"),
    ],
)
def test_a_run_that_was_cut_short_leaves_the_stored_bound(run, path, cap, before, asked, result):
    with pytest.raises(simselect.BudgetError, match=f"{cap} .* keeps the bound"):
        run("certify", result, "--certificate", asked, cap, 60, before=before)
    assert simselect.load(path).version == RESULTS[before].version


@pytest.mark.parametrize(
    ("before", "asked", "result"),
    [
        ("audit", "limits", "kept"),
        ("audit", "gain", "gain"),
        ("audit", "audit", "refuted"),
        ("kept", "audit", "refuted"),
        ("kept", "audit", "kept"),
        ("none", "audit", "gain"),
    ],
)
def test_a_cheaper_kind_that_was_asked_for_or_a_refutation_replaces_it(run, path, before, asked, result):
    assert run("certify", result, "--certificate", asked, "--max-time", 60, before=before).exit_code == 0
    assert simselect.load(path).version == RESULTS[result].version
