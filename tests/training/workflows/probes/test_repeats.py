# ruff: noqa: NPY002
import functools
import itertools
import random

import numpy as np
import pytest
from scipy import stats

import simselect
from simselect_training.workflows.probes import findings
from simselect_training.workflows.probes.probe import probe, probe_after_fit
from tests.support import counted, study_of

TABLE = np.random.default_rng(7).normal(size=3)
NUMPY_SEED = findings.global_fixed_seed("np.random")


def problem_of(simulate, decisions=(0, 1, 2), **more):
    return simselect.Problem("probed", {"u": stats.uniform()}, list(decisions), simulate, 1.0, **more)


def reseeds_numpy(x, decision, rng):
    np.random.seed(7)
    return decision + np.random.normal() + 0.1 * rng.normal()


def reseeds_and_draws_as_much_as_rng_says(x, decision, rng):
    random.seed(decision)
    return np.mean([random.random() for _ in range(rng.integers(1, 5000))])


def reseeds_for_one_decision(x, decision, rng):
    return reseeds_numpy(x, decision, rng) if decision == 1 else rng.normal()


def has_own_fixed_seed(x, decision, rng):
    return np.random.default_rng(7).random()


def seeds_from_rng(x, decision, rng):
    random.seed(int(rng.integers(2**32)))
    np.random.seed(rng.integers(100))
    return random.random() + np.random.normal()


def reseeds_but_draws_only_from_rng(x, decision, rng):
    random.seed(7)
    np.random.seed(7)
    return rng.normal()


def drifting():
    calls = itertools.count()
    return lambda x, decision, rng: rng.normal() + 0.001 * next(calls)


def with_harmless_state():
    calls = []

    @functools.cache
    def table():
        np.random.seed(7)
        return np.random.normal(size=3)

    def simulate(x, decision, rng):
        calls.append(random.random())
        return table()[decision] + rng.normal()

    return simulate


@pytest.mark.parametrize(
    ("simulate", "warning"),
    [
        (reseeds_numpy, NUMPY_SEED),
        (reseeds_for_one_decision, NUMPY_SEED),
        (reseeds_and_draws_as_much_as_rng_says, findings.global_fixed_seed("random")),
        (has_own_fixed_seed, findings.OWN_FIXED_SEED),
        (drifting(), findings.KEEPS_STATE),
        (lambda x, d, rng: np.random.default_rng().normal(), findings.KEEPS_STATE),
        (lambda x, d, rng: np.random.normal(), findings.UNSEEDED),
    ],
)
def test_a_mistake_is_named_and_logged_and_is_a_fault_in_check(simulate, warning, caplog):
    with study_of(problem_of(simulate)) as study:
        assert probe(study) == [warning]
    assert caplog.messages == [warning]
    assert simselect.check(problem_of(simulate), seconds=0).faults[0] == warning


@pytest.mark.parametrize(
    "simulate",
    [
        seeds_from_rng,
        reseeds_but_draws_only_from_rng,
        with_harmless_state(),
        lambda x, d, rng: TABLE[d] + rng.normal(),
        lambda x, d, rng: d * x["u"],
        lambda x, d, rng: np.random.default_rng(rng.integers(2**32)).normal(),
    ],
)
def test_a_sound_simulator_passes_in_ten_counted_runs_that_leave_global_state_alone(simulate):
    problem, calls = counted(problem_of(simulate))
    python_state, numpy_state = random.getstate(), np.random.get_state()
    with study_of(problem) as study:
        assert probe(study) == probe_after_fit(study, [], []) == []
        assert len(calls) == study.simulator.total <= 10
    assert random.getstate() == python_state
    np.testing.assert_equal(np.random.get_state(), numpy_state)


def test_state_that_only_one_of_many_decisions_leaves_is_found_after_the_fit():
    settings = {"bonus": 0}

    def simulate(x, decision, rng):
        if decision == 5:
            settings["bonus"] = 1
        return settings["bonus"] + 0.1 * rng.normal()

    problem = problem_of(simulate, range(12))
    assert simselect.train(problem).certificate.warnings == [findings.KEEPS_STATE]


def test_the_warning_is_on_the_certificate_whatever_the_workers_or_checkpoint(tmp_path):
    problem = problem_of(reseeds_numpy)
    model = simselect.train(problem, checkpoint=tmp_path)
    assert NUMPY_SEED in model.certificate.warnings
    assert simselect.train(problem, checkpoint=tmp_path).version == model.version
    assert simselect.train(problem, workers=2).version == model.version
    assert NUMPY_SEED in simselect.certify(model, problem).certificate.warnings
    assert simselect.train(problem, certificate="none").replications.certify == 0


def test_a_simulator_changed_since_its_checkpoint_is_not_said_to_keep_state(tmp_path, caplog):
    prices = {"unit": 1}
    problem = problem_of(lambda x, d, rng: prices["unit"] * (d + 0.1 * rng.normal()))
    simselect.train(problem, checkpoint=tmp_path)
    prices["unit"] = 2
    with pytest.raises(simselect.CheckpointError):
        simselect.train(problem, checkpoint=tmp_path)
    assert findings.KEEPS_STATE not in caplog.messages


def test_with_no_room_under_the_cap_nothing_is_spent_and_that_is_said():
    with study_of(problem_of(reseeds_numpy)) as study, study.simulator.capped(200, ""):
        assert probe(study, reserve=195) == [findings.NO_ROOM_FOR_REPEATS]
        assert probe_after_fit(study, [], []) == []
        assert study.simulator.total == 0
