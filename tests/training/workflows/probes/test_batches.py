import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simselect
from simselect_training.sampling.table_population import population_to_fit
from simselect_training.workflows.execution import Execution, open_study
from simselect_training.workflows.probes import findings
from simselect_training.workflows.probes.probe import probe
from tests.support import counted, study_of


def problem_of(simulate_batch, decisions=(1, 2, 3)):
    return simselect.Problem("probed", {"u": stats.uniform()}, list(decisions), None, 2, simulate_batch=simulate_batch)


def waits_of_one_queue(x, decision, n, rng):
    walk = np.cumsum(rng.exponential(1 - 0.1 * decision, n) - rng.exponential(1, n))
    return walk - np.minimum(0, np.minimum.accumulate(walk))


def antithetic(x, decision, n, rng):
    half = rng.normal(size=n)
    return np.column_stack([half, -half]).ravel()[:n]


def reseeds(x, decision, n, rng):
    np.random.seed(7)  # noqa: NPY002
    return np.random.normal(size=n) + rng.normal(size=n)  # noqa: NPY002


def sound(x, decision, n, rng):
    return rng.normal(size=n)


@pytest.mark.parametrize(
    "simulate_batch",
    [
        waits_of_one_queue,
        lambda x, d, n, rng: 2 * rng.normal() + rng.normal(size=n),
        lambda x, d, n, rng: np.full(n, rng.normal()),
        lambda x, d, n, rng: np.sort(rng.normal(size=n)),
    ],
)
def test_dependent_batches_are_refused_by_train_and_certify_and_are_a_fault_in_check(simulate_batch):
    problem = problem_of(simulate_batch)
    with pytest.raises(simselect.SimulatorError, match=r'not independent: for decision "\d" at u=.*separate runs'):
        simselect.train(problem)
    with pytest.raises(simselect.SimulatorError, match="not independent"):
        simselect.certify(simselect.train(problem_of(sound)), problem)
    assert "not independent" in simselect.check(problem, seconds=0).faults[0]


@pytest.mark.parametrize(
    ("simulate_batch", "warning"),
    [
        (antithetic, findings.NEGATIVE_DEPENDENCE),
        (reseeds, findings.global_fixed_seed("np.random")),
        (lambda x, d, n, rng: np.random.default_rng(7).normal(size=n), findings.OWN_FIXED_SEED),
    ],
)
def test_a_fixed_seed_or_a_balanced_batch_gets_a_warning(simulate_batch, warning):
    assert warning in simselect.train(problem_of(simulate_batch)).certificate.warnings


@pytest.mark.parametrize(
    "simulate_batch",
    [sound, lambda x, d, n, rng: rng.random(n) < 0.2, lambda x, d, n, rng: np.full(n, d * x["u"])],
)
def test_sound_batches_pass_in_about_sixty_counted_runs_however_many_decisions(simulate_batch):
    problem, calls = counted(problem_of(simulate_batch, range(200)))
    spent = 0
    for seed in range(20):
        with study_of(problem, seed) as study:
            assert probe(study) == []
            spent += study.simulator.total
    assert sum(calls) == spent <= 20 * 75


def test_a_small_cap_shortens_the_probe_and_that_is_said():
    with study_of(problem_of(sound)) as study, study.simulator.capped(300, ""):
        assert probe(study) == [findings.NO_ROOM_FOR_BATCHES]
        assert 6 < study.simulator.total <= 90


def test_probing_takes_no_row_from_a_tables_audit():
    table = simselect.Table(pd.DataFrame({"u": np.linspace(0, 1, 200)}))
    problem = simselect.Problem("probed", table, [1, 2], None, 2, simulate_batch=sound)
    population = population_to_fit(problem.distribution, 0, 39, 74)
    room = population.audit_room("audit", 1)
    with open_study(problem, population, 0.05, True, Execution()) as study:
        probe(study)
    assert population.audit_room("audit", 1) == room
