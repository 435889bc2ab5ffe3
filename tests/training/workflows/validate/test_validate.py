import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simselect
from simselect_training.workflows.validate.differences import Sample, intervals
from simselect_training.workflows.validate.limits import check_limit
from tests.rule_lists import desk, desk_model, desk_rules, drawn, need
from tests.support import cli, serving

NOISES = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "skewed": lambda rng, shape: rng.exponential(size=shape),
    "rare": lambda rng, shape: (rng.random(shape) < 0.03) / np.sqrt(0.03 * 0.97),
}


def observed(n=100, bias=lambda x: 0, seed=0):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame(drawn(desk(), n, seed))
    rows["decision"] = desk_model().select_many(rows)
    staff = rows.decision.str.removeprefix("staff=").astype(int)
    waits = [need(x) + bias(x) for x in rows.to_dict("records")] - staff + rng.normal(0, 0.2, n)
    return rows.assign(cost=10 * staff, wait=waits)


@pytest.mark.parametrize("noise", NOISES)
def test_false_alarms_are_as_rare_as_stated_and_half_a_deviation_is_caught(noise):
    rng = np.random.default_rng(0)
    groups = np.column_stack([np.ones(100, bool), rng.integers(10, size=100)[:, None] == np.arange(10)])
    alarms = []
    for _ in range(200):
        real, runs = NOISES[noise](rng, 100), NOISES[noise](rng, (100, 20))
        found = [intervals([Sample.beside_runs(real + bias, runs)], groups, 0.02, rng) for bias in (0, 0.5)]
        alarms.append([((each[..., 1] > 0) | (each[..., 2] < 0)).any() for each in found])
    false, caught = np.mean(alarms, axis=0)
    assert false <= 0.05 and caught >= 0.9


def lost_sales(rng, n):
    """With a mean of 1."""
    return rng.exponential(10, n) * (rng.random(n) < 0.1)


def test_a_long_tail_seldom_raises_an_alarm_beside_exact_means_and_seldom_hides_a_missed_limit():
    rng = np.random.default_rng(0)
    everywhere = np.ones((100, 1), bool)
    found = [
        intervals([Sample.beside_means(lost_sales(rng, 100), np.ones(100))], everywhere, 0.02, rng) for _ in range(200)
    ]
    assert np.mean([low > 0 or high < 0 for [[(_, low, high)]] in found]) <= 0.05
    limit = simselect.AtMost("lost", 0.8, margin=0.1)
    verdicts = [
        check_limit(limit, lost_sales(rng, n), np.ones(n, bool), [], 0.02, rng).verdict for n in [30, 150] * 100
    ]
    assert verdicts.count("kept") <= stats.binom.ppf(0.99, len(verdicts), 0.02 / 2)  # one side of the interval


def test_the_interval_of_normal_outcomes_is_students():
    rng = np.random.default_rng(1)
    real = rng.normal(3, 2, 400)
    [[(mean, low, high)]] = intervals([Sample.beside_means(real, np.zeros(400))], np.ones((400, 1), bool), 0.05, rng)
    assert mean == pytest.approx(real.mean()) and high - low == pytest.approx(2 * 1.966 * real.std() / 20, rel=0.08)


@pytest.mark.parametrize("problem", [desk(), None], ids=["simulator", "estimates"])
def test_sound_outcomes_agree_and_biased_ones_do_not(problem):
    sound = simselect.validate(desk_model(), observed(), problem)
    assert sound.agrees and sound.limits[0].verdict == "kept" and "cannot show how other decisions" in str(sound)
    biased = simselect.validate(desk_model(), observed(bias=lambda x: 0.1), problem)
    assert not biased.agrees and 0 < biased.outputs["wait"].low < 0.1 < biased.outputs["wait"].high
    assert not biased.outputs["cost"].differs


def test_a_bias_that_cancels_overall_is_found_along_its_covariate_and_a_limit_where_it_is_missed():
    found = simselect.validate(desk_model(), observed(200, lambda x: 1.2 if x["site"] == "north" else -1.2), desk())
    assert not found.agrees and {"site = north", "site = south"} <= {
        each.where for each in found.groups if each.differs
    }
    assert found.limits[0].verdict == "missed" and "site = north" in found.limits[0].missed_where


def test_outcomes_in_any_form_give_the_same_answer(tmp_path):
    rows = observed(30)
    by_parameter = rows.assign(staff=rows.cost // 10).drop(columns="decision")
    by_parameter.to_csv(tmp_path / "seen.csv", sep=";", decimal=",", index=False)
    by_value = rows.assign(decision=[{"staff": cost // 10} for cost in rows.cost])
    forms = [rows, rows.to_dict("list"), by_value.to_dict("records"), tmp_path / "seen.csv"]
    assert len({str(simselect.validate(desk_model(), form)) for form in forms}) == 1


def test_what_cannot_be_compared_is_named():
    rows = observed(10)
    for arguments, message in [
        ((desk_rules(), rows), "no estimates"),
        ((desk_model(), rows.drop(columns=["cost", "wait"])), "no column for any output"),
        ((desk_model(), rows.drop(columns="speed")), "no column 'speed'"),
        ((desk_model(), rows.assign(decision="staf=3")), "Row 2, column 'decision'"),
        ((desk_model(), rows.assign(decision="staff=1"), desk()), "never to be simulated"),
        ((desk_model(), 7), "Expected a file"),
        ((desk_model(), {"calls": 5}), "Expected a file"),
    ]:
        with pytest.raises(simselect.Error, match=message):
            simselect.validate(*arguments)
    assert "cost was not compared" in str(simselect.validate(desk_model(), rows.rename(columns={"cost": "costs"})))
    rows.loc[3, "wait"] = np.nan
    assert "Rows with no outcome: 1." in str(simselect.validate(desk_model(), rows))


def test_the_services_log_is_joined_to_outcomes_by_request_id(tmp_path):
    rows = observed(60, bias=lambda x: 0.5)
    covariates = rows[["calls", "speed", "site"]].to_dict("records")
    desk_model().save(tmp_path / "m.simselect")
    with serving(tmp_path / "m.simselect", decision_log=tmp_path / "log.jsonl") as client:
        ids = [client.post("/select", json={"covariates": x}).headers["x-request-id"] for x in covariates[:20]]
        ids += [client.post("/select/batch", json={"rows": covariates[20:]}).headers["x-request-id"]] * 40
    outcomes = rows[["wait"]].assign(request_id=ids, row=[""] * 20 + list(range(40)))[5:].sample(frac=1, random_state=0)
    outcomes.to_csv(tmp_path / "seen.csv", index=False)
    result = cli("validate", "m.simselect", "seen.csv", "--log", "log.jsonl", "--json", cwd=tmp_path)
    found = json.loads(result.stdout)
    direct = simselect.validate(desk_model(), rows[5:]).outputs["wait"]
    assert result.returncode == 3 and found["outputs"]["wait"]["mean"] == pytest.approx(direct.mean)
    assert "Rows with no outcome: 5." in " ".join(found["notes"])
    for faulty, message in [
        (outcomes.drop(columns="row"), "was a batch"),
        (outcomes.assign(request_id="x"), "no decision"),
    ]:
        with pytest.raises(simselect.TableError, match=message):
            simselect.validate(desk_model(), faulty, log=tmp_path / "log.jsonl")
