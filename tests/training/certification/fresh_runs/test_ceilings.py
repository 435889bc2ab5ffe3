import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import simselect
from simselect_core.selection.under_limits import Decided
from simselect_training.certification.audit.gap_audit import GapAudit
from simselect_training.certification.audit.plan import plan_audit
from simselect_training.certification.audit.rival_set import AllRivals
from simselect_training.certification.candidate import Candidate
from simselect_training.certification.fresh_runs.columns import EveryDecision
from simselect_training.certification.fresh_runs.swings import Observations, counts_at
from simselect_training.simulation.point import Point
from tests.support import crossing, study_of, toy

LINEAR = {"method": "regression", "family": "linear"}


def with_batch(simulate_batch, **more):
    return dataclasses.replace(toy(crossing), simulate_batch=simulate_batch, **more)


OUTPUTS = st.lists(st.integers(-9, 9), max_size=5)


@given(st.lists(st.tuples(OUTPUTS, OUTPUTS, OUTPUTS), max_size=4))
def test_the_swings_of_uneven_runs_are_those_of_a_plain_loop(runs):
    points = [Point("", 0, np.zeros(1), True, [np.array(o, float) for o in at], [len(o) for o in at]) for at in runs]
    swings, _ = Observations(points, counts_at(points, 3)).swings(less=0)
    for j in (1, 2):
        differences = [[own - other for own, other in zip(at[j], at[0])] for at in runs]
        assert swings[j] == max((abs(a - b) for at in differences for a, b in itertools.pairwise(at)), default=0)


@pytest.fixture(scope="module")
def second_on_six_percent():
    return simselect.train(toy(lambda x, d: d * (x["u"] - 0.94), 0.001), certificate="none", **LINEAR)


@pytest.mark.parametrize(
    ("rate", "spread", "stated"),
    [(0.05, 0, None), (0.12, 0, None), (0.3, 0, None), (0.12, 100, None), (0.03, 100, 0.01)],
)
def test_a_breakdown_at_every_covariate_counts_where_its_decision_is_chosen(
    second_on_six_percent, rate, spread, stated
):
    """Where it is chosen the second decision seems to lead by delta, and truly trails by three times that."""

    def simulate_batch(x, decision, n, rng):
        elsewhere = spread * min(0, x["u"] - 0.94)
        return decision * (1 + elsewhere - 4 / rate * (rng.random(n) < rate) + rng.normal(0, 0.05, n))

    problem = with_batch(simulate_batch, delta=1, rarest_event=stated, baseline=0)
    for seed in range(4):
        certificate = simselect.certify(second_on_six_percent, problem, seed=seed, max_replications=5000).certificate
        assert certificate.rarest_event <= rate
        assert certificate.gap_bound >= 3 and certificate.gain.lower_bound <= -0.06 * 3


def test_a_breakdown_counts_though_it_is_seen_only_where_the_choice_is_far_ahead(always_first):
    def simulate_batch(x, decision, n, rng):  # above u = 0.94 the choice seems to tie, and truly trails by 5
        ahead = 500 * (x["u"] < 0.94)
        return (1 - decision) * (ahead - 400 * (rng.random(n) < 1 / 80) + rng.normal(0, 0.05, n))

    problem = with_batch(simulate_batch, delta=1, rarest_event=0.01)
    bounds = [simselect.certify(always_first, problem, seed=s, max_replications=4000) for s in range(6)]
    assert all(audited.certificate.gap_bound >= 5 for audited in bounds)


def test_decisions_that_are_seldom_allowed_together_are_taken_to_have_each_others_events():
    """Each fortieth of the covariates has two decisions of its own, and the chosen one often breaks down."""

    def simulate_batch(x, decision, n, rng):
        return (decision % 2) * (3 - 100 * (rng.random(n) < 0.1))

    problem = with_batch(simulate_batch, decisions=range(80), allowed="value // 2 == (40 * u) // 1", delta=1)
    candidate = Candidate(lambda rows: Decided(2 * (40 * rows[:, 0]).astype(int) + 1, np.ones(len(rows), bool)), None)
    with study_of(problem) as study:
        audit = GapAudit(
            study, EveryDecision(study, candidate), plan_audit(study, AllRivals(problem), "audit", 0.05), target=1
        )
    assert (audit.rivals.upper.max(axis=1) >= 7).all()


def test_a_rival_that_is_terrible_somewhere_costs_nothing_if_it_is_steadily_so():
    def simulate_batch(x, decision, n, rng):
        return decision * (crossing(x, 1) - 1e4 * (x["u"] < 0.03)) + rng.normal(0, 0.1, n)

    model = simselect.train(toy(crossing, 0.01), certificate="none", **LINEAR)
    assert simselect.certify(model, with_batch(simulate_batch)).replications.certify < 1000


def jackpot(x, decision, n, rng):
    return decision * (-3 + 900 * (rng.random(n) < 0.0005) + rng.normal(0, 0.1, n))


def test_an_event_that_only_the_fit_saw_widens_the_audit_without_counting_towards_its_limit():
    options = {"procedure": "equal", "design_size": 2, "n0": 5000, "certificate": "audit", "max_replications": 21_000}
    fitted = simselect.train(with_batch(jackpot), seed=1, **options)
    assert fitted.certificate.gap_bound > 5 and fitted.certificate.rarest_event > 0.03
    assert simselect.certify(fitted, with_batch(jackpot), seed=1).certificate.gap_bound <= 0.25


def test_an_event_that_only_the_audit_saw_is_a_warning(always_first):
    def simulate_batch(x, decision, n, rng):
        return decision * (rng.normal(0, 2, n) + 100 * (rng.random(n) < 0.0005))

    certificate = simselect.certify(always_first, with_batch(simulate_batch), max_replications=20_000).certificate
    assert "a rival jumped by" in certificate.warnings[0] and "state rarest_event" in certificate.warnings[0]


def test_coarse_outputs_that_tie_are_taken_to_be_able_to_differ_by_a_step(always_first):
    def simulate_batch(x, decision, n, rng):  # the rival leads by 0.002, and so differs once in 500
        return rng.random(n) < 0.3 + 0.002 * decision

    problem = with_batch(simulate_batch, delta=0.001)
    bounds = [
        simselect.certify(always_first, problem, seed=s, max_replications=3000).certificate.gap_bound for s in range(5)
    ]
    assert np.min(bounds) >= 0.002
