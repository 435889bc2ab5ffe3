import dataclasses
import math
import random
import shutil

import numpy as np
import pytest
from scipy import stats

import simselect
from simselect_training.simulation.workers.workers import InProcess
from simselect_training.workflows.probes import findings
from tests.large_grids import depot

OWN_GENERATOR = random.Random(0)
LIMIT = simselect.AtMost("wait", 0, margin=0.5)


def crossing(x, decision, seed):
    return decision * (4 * x["u"] - 2) + np.random.default_rng([seed, decision]).normal(0, 0.3)


def staffing(x, staff, seed):
    return {"cost": 10 * staff, "wait": 4 * x["u"] - staff + np.random.default_rng(seed).normal(0, 0.3)}


def plain(**changes):
    problem = simselect.Problem("plain", {"u": stats.uniform()}, [0, 1], delta=0.3)
    return dataclasses.replace(problem, true_mean=lambda x, decision: decision * (4 * x["u"] - 2), **changes)


def limited():
    terms = {"objective": "cost", "goal": "min", "constraints": LIMIT, "allowed": "value >= u", "baseline": 5}
    return simselect.Problem(
        "desk",
        {"u": stats.uniform()},
        range(1, 6),
        delta=5,
        true_mean=lambda x, staff: {"cost": 10 * staff, "wait": 4 * x["u"] - staff},
        **terms,
    )


def made(runs, tool=crossing):
    return {run.id: tool(run.covariates, run.value, run.seed) for run in runs}


def finished(experiment, tool=crossing):
    """The size of each round trip."""
    sizes = []
    while runs := experiment.ask():
        experiment.tell(made(runs, tool))
        sizes.append(len(runs))
    return sizes


def test_it_is_the_training_of_a_direct_run_that_takes_the_same_steps(tmp_path, monkeypatch):
    experiment = simselect.Experiment(plain(), tmp_path, seed=3, target_gap=0.3)
    sizes = finished(experiment)
    monkeypatch.setattr(InProcess, "trip", type(experiment._book.trip)())
    called = plain(simulate=lambda x, decision, rng: crossing(x, decision, int(rng.integers(1, 2**31 - 1))))
    direct = simselect.train(called, "auto", seed=3, target_gap=0.3)
    model = experiment.model
    assert model.certificate.target_met and not model.warnings and len(sizes) <= 12
    assert (model.certificate.gap_bound, model.replications) == (direct.certificate.gap_bound, direct.replications)
    assert sum(sizes) == model.replications.total
    assert simselect.evaluate(model, plain()).coverage >= 0.95
    assert findings.UNPROBED_BY_HAND in model.certificate.assumptions


def test_results_may_come_late_in_parts_out_of_order_and_twice_to_any_process(tmp_path):
    whole = simselect.Experiment(plain(), tmp_path / "whole", budget=300)
    finished(whole)
    shuffler = random.Random(0)
    told = []
    simselect.Experiment(plain(), tmp_path / "parts", budget=300).ask()
    while runs := simselect.Experiment(plain(), tmp_path / "parts").ask():
        part = shuffler.sample(runs, max(len(runs) * 2 // 3, min(len(runs), 200)))
        simselect.Experiment(plain(), tmp_path / "parts").tell(made(part + told[:5]))
        told = part
    assert simselect.Experiment(plain(), tmp_path / "parts").model.version == whole.model.version


@pytest.mark.parametrize("failure", [None, math.nan, RuntimeError(), {"cost": 10, "wait": None}], ids=repr)
def test_a_failed_run_is_asked_for_again_and_holds_the_rest_back(tmp_path, caplog, failure):
    experiment = simselect.Experiment(limited(), tmp_path)
    runs = experiment.ask()
    experiment.tell(made(runs, staffing) | {runs[40].id: failure})
    assert experiment.ask() == [runs[40]] and experiment.model is None
    assert f"asked for again: 1, such as {runs[40].id}" in caplog.text


def test_a_bad_result_is_named_and_the_others_are_kept(tmp_path):
    experiment = simselect.Experiment(limited(), tmp_path)
    runs = experiment.ask()
    with pytest.raises(simselect.SimulatorError, match=f"Run {runs[0].id} returned no output named 'wait'"):
        experiment.tell(made(runs, staffing) | {runs[0].id: {"cost": 1}})
    assert experiment.ask() == runs[:1]
    another = simselect.Experiment(limited(), tmp_path / "another", seed=1).ask()
    with pytest.raises(simselect.SimulatorError, match="has asked for no run"):
        experiment.tell(made(another[:1], staffing))


def test_of_two_results_the_first_stands(tmp_path, caplog):
    experiment = simselect.Experiment(plain(), tmp_path)
    run = experiment.ask()[0]
    experiment.tell({run.id: 1})
    experiment.tell({run.id: 1})
    assert not caplog.text
    experiment.tell({run.id: 2})
    assert "the first stand" in caplog.text and list(experiment._book.results().values()) == [1]


def test_seeds_fit_32_bits_and_only_the_decisions_at_a_point_share_them(tmp_path):
    for crn in (True, False):
        runs = simselect.Experiment(limited(), tmp_path / str(crn), crn=crn).ask()[18:]  # after the repeats
        assert all(type(run.seed) is int and 0 < run.seed < 2**31 for run in runs)
        assert all(run.value >= run.covariates["u"] for run in runs)
        n_seeds = len({run.seed for run in runs})
        assert n_seeds == len({(run.seed, run.covariates["u"]) for run in runs})
        assert (n_seeds < len(runs) / 2) if crn else (n_seeds == len(runs))


@pytest.mark.parametrize(
    ("tool", "warning"),
    [
        (lambda x, decision, seed: crossing(x, decision, 7), findings.SEED_HAS_NO_EFFECT),
        (lambda x, decision, seed: OWN_GENERATOR.random(), findings.SEED_NOT_FOLLOWED),
    ],
)
def test_ignored_seeds_are_caught_after_one_round_trip(tmp_path, tool, warning):
    experiment = simselect.Experiment(plain(), tmp_path, budget=5000)
    experiment.tell(made(experiment.ask(), tool))
    assert warning in experiment.status


@pytest.mark.parametrize("kind", ["audit", "nearby", "limits", "gain"])
def test_each_certificate_under_limits_takes_a_few_trips_and_holds(tmp_path, kind):
    experiment = simselect.Experiment(limited(), tmp_path, certificate=kind, budget=500)
    assert len(finished(experiment, staffing)) <= 12
    model = experiment.model
    truth = simselect.evaluate(model, limited())
    assert model.certificate.kind == kind and model.certificate.gives(kind)
    assert truth.missed_limits <= 0.05 and truth.gap_quantile == 0


def test_a_large_grid(tmp_path):
    problem = depot()

    def tool(x, setting, seed):
        outputs = problem.simulate_batch(x, setting, 1, np.random.default_rng(seed))
        return {name: np.ravel(values)[0] for name, values in outputs.items()}

    experiment = simselect.Experiment(problem, tmp_path, budget=300, certificate="limits", max_replications=700)
    sizes = finished(experiment, tool)
    assert sum(sizes) <= 700 and experiment.model.certificate.limits_kept.low > 0


def test_the_model_so_far_claims_only_what_is_earned_and_each_ask_says_what_is_left(tmp_path, capsys):
    experiment = simselect.Experiment(plain(delta=0.1), tmp_path, progress=True, target_gap=0.1)
    bounds = []
    while runs := experiment.ask():
        assert f": {len(runs):,} runs are wanted" in capsys.readouterr().err
        if (model := experiment.model) is not None:
            assert "not finished" in model.warnings[0] and "max_" not in " ".join(model.warnings)
            bounds.append(model.certificate.gap_bound or math.inf)
        experiment.tell(made(runs))
    assert bounds[0] == math.inf and max(filter(math.isfinite, bounds)) > 0.1
    assert "is done" in capsys.readouterr().err and experiment.model.certificate.gap_bound <= 0.1


def test_a_cap_is_never_passed_and_may_be_raised(tmp_path):
    experiment = simselect.Experiment(plain(delta=0.05), tmp_path, max_replications=1200, budget=200)
    first = sum(finished(experiment))
    loose = experiment.model.certificate.gap_bound
    raised = simselect.Experiment(plain(delta=0.05), tmp_path, max_replications=4000)
    assert first <= 1200 < first + sum(finished(raised))
    assert raised.model.certificate.gap_bound < loose


def test_the_probes_runs_count_against_a_cap_before_they_are_told(tmp_path):
    experiment = simselect.Experiment(limited(), tmp_path, max_replications=300, certificate="limits")
    assert sum(finished(experiment, staffing)) <= 300


def test_results_can_be_reused_once_told_by_a_simulator_that_draws_in_another_way(tmp_path):
    experiment = simselect.Experiment(limited(), tmp_path)
    experiment.tell(made(experiment.ask()[:400], staffing))
    called = dataclasses.replace(limited(), simulate=lambda x, staff, rng: staffing(x, staff, rng))
    model = simselect.train(called, reuse=tmp_path, budget=100, certificate="none")
    assert model.provenance.findings["reused"] == 400 - 18


def test_other_terms_are_refused_with_the_offer_of_reuse_which_works(tmp_path):
    finished(simselect.Experiment(plain(), tmp_path / "first"))
    with pytest.raises(simselect.CheckpointError, match=r"delta was 0.3 and is now 0.2.*reuse="):
        simselect.Experiment(plain(delta=0.2), tmp_path / "first")
    second = simselect.Experiment(plain(delta=0.2), tmp_path / "second", reuse=tmp_path / "first", certificate="none")
    second.ask()
    shutil.rmtree(tmp_path / "first")
    finished(simselect.Experiment(plain(delta=0.2), tmp_path / "second"))
    assert "each gave the same outputs" in second.model.provenance.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"method": "rcs"}, '"auto"'), ({"workers": 2}, "leave out workers"), ({"buget": 9}, "Did you mean 'budget'")],
)
def test_options_that_do_not_suit(tmp_path, options, message):
    with pytest.raises(simselect.OptionError, match=message):
        simselect.Experiment(plain(), tmp_path, **options)


def test_options_that_failed_are_not_remembered(tmp_path):
    with pytest.raises(simselect.OptionError):
        simselect.Experiment(plain(), tmp_path, certificate="limits").ask()
    assert simselect.Experiment(plain(), tmp_path).ask()
