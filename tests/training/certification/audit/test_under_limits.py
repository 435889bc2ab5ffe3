import dataclasses

import numpy as np
import pytest

import simselect
from benchmarks import service_levels
from benchmarks.limits import GOOD, HOPELESS, LATE, QUALITY, Case, coin
from tests.support import counted


def audited(model, case, share=0.2, **changes):
    problem, calls = counted(dataclasses.replace(case.problem(share), **changes))
    result = simselect.certify(model, problem, max_replications=20_000)
    assert result.replications.certify == sum(calls) <= 20_000
    return result.certificate


@pytest.mark.parametrize("case", [Case(GOOD, {}, (LATE, QUALITY), cost_noise=0.3), Case(GOOD, {}, late=coin)])
def test_a_right_policy_is_certified_in_short_sentences_with_its_limits(middle, case):
    certificate = audited(middle, case)
    assert certificate.gap_bound <= 0.5
    assert "late at most 0.2" in certificate.promise and certificate.limits_kept.is_certified
    assert max(len(sentence.split()) for sentence in certificate.promise.split(". ")) <= 30


def test_not_feasible_is_certified_where_it_is_true(gives_up):
    assert not gives_up.decide(np.array([[0.5]])).feasible[0]
    assert audited(gives_up, Case(HOPELESS, {})).gap_bound == 0


def test_a_missed_limit_leaves_no_bound_and_is_named(middle, tmp_path):
    case = Case(GOOD, {"quality": (0.8, 0.88, 0.98)}, (LATE, QUALITY))
    simselect.certify(middle, case.problem(0.2)).save(tmp_path / "m")
    certificate = simselect.load(tmp_path / "m").certificate
    assert certificate.gap_bound is None and "nothing is promised" in certificate.promise
    assert "clearly misses the limit quality at least 0.9" in certificate.warnings[0]


def test_a_wrong_not_feasible_leaves_no_bound(gives_up):
    certificate = audited(gives_up, Case(HOPELESS, {"late": (0.35, 0.3, 0.12)}))
    assert certificate.gap_bound is None and '"not feasible" is at fault' in certificate.warnings[0]


def test_overspending_counts_against_a_safe_rival_only(middle):
    dearer = GOOD | {"cost": (0, 2, 3)}
    assert 2 <= audited(middle, Case(dearer, {"late": (0.12, 0.1, 0.05)})).gap_bound < 4
    assert audited(middle, Case(dearer, {"late": (0.19, 0.1, 0.05)})).gap_bound <= 0.5


def test_a_tiny_chance_is_not_cleared_by_never_seeing_its_event(middle):
    case = Case(GOOD | {"late": (0.35, 0.0012, 0)}, {}, (simselect.AtMost("late", 0.001, margin=0.0005),), late=coin)
    assert audited(middle, case).gap_bound is None


@pytest.mark.parametrize("limit", [0.05, 0.02])
def test_a_perfect_policy_under_a_small_chance_is_certified(limit):
    problem = service_levels.small_chance(limit)
    model = simselect.train(service_levels.without_noise(problem), budget=300, certificate="none")
    certificate = simselect.certify(model, problem).certificate
    assert certificate.gap_bound <= problem.delta and not certificate.warnings


@pytest.mark.parametrize("cap", [3000, None])
def test_a_right_not_feasible_under_a_small_chance_is_never_blamed(gives_up, cap):
    case = Case(HOPELESS | {"late": (0.06, 0.04, 0.03)}, {}, (simselect.AtMost("late", 0.02, margin=0.01),), late=coin)
    certificate = simselect.certify(gives_up, case.problem(0), max_replications=cap).certificate
    said = " ".join(certificate.warnings)
    assert "at fault" not in said and certificate.gap_bound == (None if cap else 0)
    assert ("No answer was found to be wrong" in said and "ran out of replications" in said) == bool(cap)


def test_limits_that_leave_too_little_for_an_audit_are_the_certificate(middle):
    problem = Case(GOOD, {}, late=coin).problem(0)
    certificate = simselect.certify(middle, problem, max_replications=1500).certificate
    assert certificate.kind == "limits" and certificate.limits_kept.low > 0.3
    assert any("left too little for an audit" in warning for warning in certificate.warnings)


def test_with_every_range_stated_no_event_is_too_rare(middle):
    case = Case(GOOD, {}, late=coin)
    assert audited(middle, case, output_range={"late": (0, 1)}).rarest_event is not None
    assert audited(middle, case, output_range={"late": (0, 1), "cost": (0, 2)}).rarest_event is None


def rare(change):
    """An event of chance 0.01, stated as such, changes a replication's outputs as `change(decision)` says."""
    case = Case(GOOD | {"late": (0.22, 0.1, 0.05)}, {}, (LATE, QUALITY))
    problem = case.problem(0)

    def simulate_batch(x, decision, n, rng):
        happened = rng.random(n) < 0.01
        outputs = problem.simulate_batch(x, decision, n, rng)
        return {name: values + happened * change(decision).get(name, 0) for name, values in outputs.items()}

    return dataclasses.replace(problem, simulate_batch=simulate_batch, rarest_event=0.01)


@pytest.mark.parametrize(
    "change",
    [
        lambda decision: {"cost": 300} if decision == 1 else {},  # so the dear decision is the cheaper by 2
        lambda decision: {"cost": 1, "late": -10, "quality": 20} if decision == 0 else {},  # so the cheap one is safe
    ],
    ids=["in a noise-free objective", "that hides a rival's lead"],
)
def test_a_rare_event_seen_anywhere_counts(middle, change):
    for seed in range(4):
        bound = simselect.certify(middle, rare(change), seed=seed, max_replications=4000).certificate.gap_bound
        assert bound is None or bound > 0.5


def test_an_audit_against_other_limits_says_so(middle):
    assert "by its own constraints" in audited(middle, Case(GOOD, {})).warnings[0]
