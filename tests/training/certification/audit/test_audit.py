import dataclasses
import re

import numpy as np
import pytest

import simselect
from benchmarks import stand_ins
from benchmarks.audit import audited, consistent_with_five_percent
from benchmarks.hard_cases import hard_cases
from benchmarks.reference_cost import reference_cost
from tests.support import counted, crossing, toy


def test_the_validity_check_passes_the_audit_and_catches_a_bound_that_is_too_small(always_first):
    problem = toy(crossing, noise=1e-3)
    bounds = np.array([simselect.certify(always_first, problem, seed=s).certificate.gap_bound for s in range(40)])
    assert consistent_with_five_percent(bounds, np.full(40, 1.8)) and bounds.max() < 2.5
    assert not consistent_with_five_percent(0.8 * bounds, np.full(40, 1.8))


@pytest.mark.parametrize("name", ["a flat gap on 5.5%, slight noise", "exact ties", "0/1 with mean 0.002"])
def test_hard_noise_does_not_fool_the_audit(name):
    case = hard_cases()[name]
    model = audited(case, seed=0)
    quantile = simselect.evaluate(model, case.problem).gap_quantile
    assert quantile <= model.certificate.gap_bound <= 3 * max(quantile, case.problem.delta)


@pytest.mark.parametrize(
    ("problem", "options", "most"),
    [
        (simselect.examples.load("inventory"), {"method": "regression", "family": "polynomial", "budget": 2800}, 5),
        (stand_ins.ties(), {"method": "auto", "budget": 2000}, 12),  # a small capacity is noisy where demand is high
    ],
    ids=["inventory", "ties"],
)
def test_a_good_policy_is_certified_for_its_pilot_and_a_few_times_the_reference_cost(problem, options, most):
    model = simselect.train(problem, certificate="none", **options)
    audits = [simselect.certify(model, problem, seed=seed) for seed in range(5)]
    assert all(audit.certificate.gap_bound <= problem.delta for audit in audits)
    pilot = 2 * audits[0].certificate.pilot_size * len(problem.labels)
    assert np.median([audit.replications.certify for audit in audits]) - pilot <= most * reference_cost(
        problem, 100, 500
    )
    # Two large capacities differ only on a rare peak of demand, and an audit that meets one is right to say so.
    warnings = [warning for audit in audits for warning in audit.certificate.warnings]
    assert len(warnings) <= 1
    assert all(problem.name == "ties" and "a rival jumped" in warning for warning in warnings)


def test_noise_that_cancels_costs_nothing(always_first):
    def cost(common):
        problem = dataclasses.replace(toy(crossing), simulate_batch=lambda x, d, n, rng: rng.normal(-d, common, n))
        return simselect.certify(always_first, problem).replications.certify - always_first.replications.certify

    assert cost(1000) == cost(0.01) < 900


def test_a_stopped_audit_is_as_good_as_its_replications_allow_and_says_what_it_lacks(always_first):
    problem, calls = counted(toy(lambda x, d: -0.1 * d, noise=2))
    needed = simselect.certify(always_first, problem).replications.certify
    bounds = []
    for cap in (needed // 16, needed // 4, needed // 2):
        calls.clear()
        certificate = simselect.certify(always_first, problem, max_replications=cap).certificate
        assert sum(calls) <= cap
        bounds.append(certificate.gap_bound / problem.delta)
    assert bounds[0] > bounds[1] > bounds[2] > 1 and bounds[1] < 4 and bounds[2] < 2.5
    low, high = re.search(r"about ([\d,]+) to ([\d,]+) more", certificate.warnings[-1]).groups()
    assert int(low.replace(",", "")) < needed - cap < int(high.replace(",", ""))


def test_a_poor_policy_is_not_audited_for_ever(always_first):
    problem = toy(crossing, noise=3, delta=1e-3)  # a good policy would take billions of replications
    model = simselect.certify(always_first, problem)
    assert 1.8 <= model.certificate.gap_bound <= 3.6 and model.replications.certify < 3_000_000


def test_an_audit_that_gives_up_says_so_and_why(always_first):
    (warning,) = simselect.certify(always_first, toy(crossing, noise=0.01)).certificate.warnings
    found = re.fullmatch(
        r"The audit gave up on a bound of 0.25. The gap is clearly larger at (\d+) of (\d+) .*", warning
    )
    assert int(found[1]) / int(found[2]) == pytest.approx(0.44, abs=0.14)


def test_an_audit_that_ends_on_its_own_allowance_does_not_blame_a_cap(always_first):
    certificate = simselect.certify(always_first, toy(lambda x, d: 0.245 * d, noise=0.3)).certificate
    assert certificate.gap_bound > 0.25 and "spends unasked" in certificate.warnings[-1]


def test_workers_do_not_change_an_audit(always_first):
    problem = toy(lambda x, d: -0.3 * d, noise=0.5)
    assert (
        simselect.certify(always_first, problem, workers=2).version == simselect.certify(always_first, problem).version
    )


def test_the_assumptions_say_that_a_seldom_allowed_decision_is_seen_less():
    problem = toy(crossing, 0.01, allowed="value == 0 or u > 0.9")
    assumptions = " ".join(simselect.train(problem, budget=400).certificate.assumptions)
    assert "ten times as common in its own replications" in assumptions and "to under 8%" in assumptions
