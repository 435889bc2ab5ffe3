import dataclasses
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import simselect
from simselect_training.simulation.checkpoint.contents import read_contents
from simselect_training.workflows.reuse import verification
from simselect_training.workflows.reuse.decisions import EarlierDecisions
from simselect_training.workflows.reuse.reuse import Reuse
from tests import test_stored_formats as released
from tests.large_grids import depot
from tests.spreadsheets import PLAN, filled
from tests.support import FIXTURES, cli, counted, toy


def means(x, level):
    return {"profit": -30 * (level / 10 - x["u"]) ** 2, "waste": level / 10 - x["u"]}


def simulate(x, level, rng):
    noise = rng.standard_normal(30)
    return {name: mean + scale * noise[level] for (name, mean), scale in zip(means(x, level).items(), (1, 0.1))}


def shop(**changes):
    problem = simselect.Problem(
        "shop", {"u": stats.uniform()}, range(11), simulate, 0.5, true_mean=means, objective="profit"
    )
    return dataclasses.replace(problem, **changes)


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    simselect.train(shop(), "auto", budget=4000, max_replications=12_000, checkpoint=folder)
    return folder


def mean_gap(problem, **options):
    model = simselect.train(problem, "auto", budget=120, certificate="none", **options)
    return simselect.evaluate(model, problem).mean_gap, model


CHANGES = {
    "delta": {"delta": 0.25},
    "decisions": {"decisions": {f"level {level}": level for level in range(12, 0, -1)}},
    "rules": {"allowed": "value != 5"},
    "limits": {"constraints": simselect.AtMost("waste", 0.05, margin=0.05)},
    "covariates": {"covariates": {"u": stats.uniform(0.2, 0.6)}},
}


@pytest.mark.parametrize("change", CHANGES)
def test_after_a_change_a_small_budget_does_far_better_than_a_fresh_start(earlier, change):
    problem = shop(**CHANGES[change])
    gap, model = mean_gap(problem, reuse=earlier)
    truth = simselect.evaluate(model, problem)
    assert model.replications.fit <= 120 and model.provenance.findings["reused"] > 4000
    assert "each gave the same outputs" in model.provenance.notes[0]
    assert gap < 0.04 and truth.missed_limits < 0.05


def test_when_the_covariates_move_new_runs_go_where_the_old_ones_are_thin(earlier):
    problem = shop(covariates={"u": stats.uniform(0, 1.3)}, decisions=range(14))
    model = simselect.train(problem, budget=900, certificate="none", reuse=earlier)
    assert (model.evidence.design[:, 0] > 1).mean() > 2 * 0.3 / 1.3
    assert simselect.evaluate(model, problem).epgs > 0.95


def test_a_fresh_start_on_that_budget_does_not():
    assert np.mean([mean_gap(shop(), seed=seed)[0] for seed in range(3)]) > 0.08


def test_another_objective_and_goal_are_read_from_the_named_outputs(earlier):
    _, model = mean_gap(shop(objective="waste", goal="min", delta=0.02), reuse=earlier)
    assert model.provenance.findings["reused"] > 4000 and set(model.select_many([[0.1], [0.9]])) == {"0"}


def test_with_the_same_seed_the_certificate_has_no_covariate_or_stream_from_before(earlier, tmp_path):
    before = (earlier / "outputs.sqlite").read_bytes()
    model = simselect.train(shop(), reuse=earlier, budget=120, checkpoint=tmp_path)
    (old_run, old), (new_run, new) = read_contents(earlier), read_contents(tmp_path)
    audited = {point.row[0] for point in new if point.stage.startswith("audit")}
    assert len(audited) > 100 and audited.isdisjoint(point.row[0] for point in old)
    assert new_run["identity"]["seed"] != old_run["identity"]["seed"] == model.provenance.seed == 0
    assert simselect.evaluate(model, shop()).coverage >= 0.95
    assert (earlier / "outputs.sqlite").read_bytes() == before
    assert simselect.train(shop(), reuse=earlier, budget=120, checkpoint=tmp_path).version == model.version


@pytest.mark.parametrize("is_discrete", [False, True])
def test_no_audit_has_a_row_of_a_table_that_the_earlier_runs_saw(tmp_path, is_discrete):
    values = np.random.default_rng(0).random(3000)
    table = pd.DataFrame({"u": values.round(1) if is_discrete else values})
    options = {"budget": 400, "certificate": "gain"}
    first = simselect.train(
        shop(covariates=simselect.Table(table[:2000])), "auto", checkpoint=tmp_path / "a", **options
    )
    grown = shop(covariates=simselect.Table(table))
    second = simselect.train(grown, reuse=tmp_path / "a", checkpoint=tmp_path / "b", **options)
    old, new = (pd.Series(model.evidence.seen_rows).value_counts() for model in (first, second))
    assert (new[old.index] >= old).all() and new.sum() >= old.sum() + len(first.evidence.audited_rows) // 2
    if not is_discrete:
        audited = {point.row[0] for point in read_contents(tmp_path / "b")[1] if point.stage.startswith("gain")}
        earlier_runs = [point for point in read_contents(tmp_path / "a")[1] if not point.stage.startswith("probe")]
        assert audited and audited.isdisjoint(point.row[0] for point in earlier_runs)


@pytest.mark.parametrize("is_changed", [lambda x, level: level == 7, lambda x, level: x["u"] > 0.85])
def test_a_simulator_that_changed_in_part_is_named_and_its_old_runs_left_out(earlier, caplog, is_changed):
    def changed(x, level, rng):
        outputs = simulate(x, level, rng)
        return outputs | {"profit": outputs["profit"] + 0.01 * is_changed(x, level)}

    _, model = mean_gap(shop(simulate=changed), reuse=earlier)
    assert model.provenance.findings["reused"] == 0
    assert "the simulator has changed" in caplog.text and "and now gives" in model.provenance.notes[0]


@pytest.mark.parametrize(
    ("name", "problem"),
    [("format-1/checkpoint", released.problem), ("format-2/auto-checkpoint", released.limited_problem)],
)
def test_a_released_checkpoint_of_either_format_is_reused(name, problem):
    folder = FIXTURES / name
    model = simselect.train(dataclasses.replace(problem(), delta=20), reuse=folder, budget=60, certificate="none")
    [source] = Reuse.read(problem(), folder, None).sources
    assert model.provenance.findings["reused"] > 0.95 * source.size > 100
    assert "each gave the same outputs" in model.provenance.notes[0]


def test_after_a_change_of_distribution_a_released_checkpoint_needs_its_problem(caplog):
    folder = FIXTURES / "format-1" / "checkpoint"
    before = released.problem()
    after = dataclasses.replace(
        before, covariates={"region": simselect.Categorical(["south"]), "demand": stats.norm(210, 40)}
    )
    options = {"budget": 60, "certificate": "none"}
    assert simselect.train(after, reuse=folder, **options).provenance.findings["reused"] == 0
    assert "Give the problem as it then was" in caplog.text
    model = simselect.train(after, reuse={folder: before}, **options)
    assert model.provenance.findings["reused"] > 100 and "each gave the same" in model.provenance.notes[0]


@pytest.mark.parametrize("slope", [0, 4])
def test_a_filled_table_is_reused_unless_new_runs_disagree_with_it(tmp_path, caplog, slope):
    runs = filled(shop(), dataclasses.replace(PLAN, points=60))
    rng = np.random.default_rng(0)
    outputs = [simulate({"u": float(u)}, int(level), rng)["profit"] for u, level in zip(runs.u, runs.value)]
    runs["profit"] = outputs + slope * (runs.value.astype(int) / 10 - 0.5)
    runs.to_csv(tmp_path / "runs.csv", index=False)
    gap, model = mean_gap(shop(decisions=range(1, 12)), reuse=tmp_path / "runs.csv")
    assert "no decision '0'. Runs of the table that are left out for that: 120." in caplog.text
    if slope:
        assert "more than noise explains" in model.provenance.notes[0]
    else:
        assert "given 1,200 of the 1,320 runs" in model.provenance.notes[0] and gap < 0.08


def test_a_change_that_the_check_misses_does_not_leave_a_worse_policy(tmp_path):
    def mean(x, decision):
        return [0, 0.3, -0.3][decision] + (decision == 2) * 1.5 * (abs(x["u"] - 0.5) < 0.08)

    rng = np.random.default_rng(0)
    runs = pd.DataFrame({"u": np.repeat(rng.random(3000), 3), "decision": [0, 1, 2] * 3000})
    runs.assign(output=np.tile([0, 0.3, -0.3], 3000) + rng.standard_normal(9000)).to_csv(tmp_path / "runs.csv")
    problem = toy(mean, decisions=range(3), delta=0.3)
    model = simselect.train(problem, budget=3000, certificate="none", reuse=tmp_path / "runs.csv")
    assert "showed no change" in model.provenance.notes[0] and "dropped after all" in model.provenance.notes[1]
    assert simselect.evaluate(model, problem).mean_gap < 0.03 and model.replications.fit <= 3000


@pytest.mark.parametrize("is_appended", [False, True])
def test_an_audit_stands_for_the_whole_table_when_the_earlier_one_was_a_special_part(tmp_path, is_appended):
    table = pd.DataFrame({"u": np.random.default_rng(0).random(3000)})
    part, rest = table[table.u > 0.6], table[table.u <= 0.6]
    simselect.train(shop(covariates=simselect.Table(part)), "auto", budget=300, certificate="none", checkpoint=tmp_path)
    whole = shop(covariates=simselect.Table(pd.concat([part, rest]) if is_appended else table))
    model = simselect.train(whole, reuse=tmp_path, budget=100, max_replications=6000)
    audited = model.evidence.gap_points[:, 0]
    assert (audited > 0.6).mean() == pytest.approx(0.4, abs=3 * 0.5 / np.sqrt(len(audited)))
    assert any("is not proved" in warning for warning in model.warnings) is not is_appended


def test_noise_alone_is_seldom_taken_for_a_change():
    rng = np.random.default_rng(0)
    directions = np.column_stack([np.ones(300), rng.standard_normal((300, 5))])
    alarms = [verification._have_moved(np.diff(rng.lognormal(0, 2, (300, 2))), directions)[0] for _ in range(2000)]
    assert np.mean(alarms) <= 0.002


def test_a_batch_simulator_on_a_large_grid_whose_axis_has_grown(tmp_path):
    before = depot()
    simselect.train(before, budget=600, certificate="none", checkpoint=tmp_path)
    after = depot(decisions=simselect.Grid(carrier=["air", "road"], express=range(0, 63, 3), order=range(20, 520, 3)))
    watched, calls = counted(after)
    model = simselect.train(watched, reuse=tmp_path, budget=60, certificate="none")
    assert 200 < model.provenance.findings["reused"] < 600 and sum(calls) <= 60 + 2 * 60
    assert "each gave the same outputs" in model.provenance.notes[0]


@given(st.lists(st.integers(0, 9), min_size=2, unique=True), st.lists(st.integers(0, 9), min_size=2, unique=True))
def test_decisions_are_found_by_value_whatever_their_labels_and_order(old, new):
    record = [[f"was {value}", float(value)] for value in old]
    positions = EarlierDecisions(shop(decisions=new), record).positions(None).tolist()
    assert positions == [new.index(value) if value in new else -1 for value in old]


def test_runs_that_lack_an_output_or_have_other_covariates_are_left_out_with_the_reason(earlier):
    lacking = shop(constraints=simselect.AtMost("late", 1, margin=0.5))
    assert "no output named 'late'" in Reuse.read(lacking, earlier, None).notes[0]
    wider = shop(covariates={"u": stats.uniform(), "v": stats.uniform()})
    assert "other covariates" in Reuse.read(wider, earlier, None).notes[0]


def test_bad_input_is_refused_before_any_run(earlier, tmp_path):
    watched, calls = counted(shop())
    for options, message in [
        ({"reuse": tmp_path / "absent"}, "nothing to reuse"),
        ({"reuse": tmp_path}, "is no checkpoint"),
        ({"reuse": [3]}, "not 3"),
        ({"reuse": earlier, "checkpoint": earlier}, "another folder"),
        ({"reuse": earlier, "method": "rcs"}, "cannot learn from earlier runs"),
    ]:
        with pytest.raises(simselect.Error, match=message):
            simselect.train(watched, **options)
    assert not calls


def test_the_command_that_is_refused_a_checkpoint_offers_reuse_which_works(tmp_path):
    assert cli("train", "example:inventory", "--checkpoint", "old", cwd=tmp_path).returncode == 0
    changed = ("train", "example:inventory", "--method", "auto", "--target-gap", 250)
    assert "--reuse" in cli(*changed, "--checkpoint", "old", cwd=tmp_path).stderr
    shutil.copytree(tmp_path / "old", tmp_path / "copy")
    reused = cli(*changed, "--reuse", "old", "--reuse", "copy", cwd=tmp_path)
    assert reused.returncode == 0 and reused.stdout.count("The fit was given") == 2
