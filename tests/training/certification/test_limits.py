import dataclasses

import numpy as np
import pandas as pd
import pytest

import simselect
from benchmarks.limits import GOOD, HOPELESS, LATE, QUALITY, Case, coin
from tests import ladder
from tests.support import counted, crossing, toy

MISSES = {"late": (0.35, 0.3, 0.05)}


def checked(model, problem, **options):
    problem, calls = counted(problem)
    result = simselect.certify(model, problem, certificate="limits", **options)
    assert result.replications.certify == sum(calls) <= options.get("max_replications", np.inf)
    return result.certificate


def test_a_sound_policy_has_its_limits_certified_and_nothing_promised_of_its_gap(middle):
    certificate = checked(middle, Case(GOOD, {}, (LATE, QUALITY)).problem(0))
    kept = certificate.limits_kept
    assert (certificate.kind, certificate.gap_bound, certificate.warnings) == ("limits", None, [])
    assert kept.low >= 0.95 and (kept.high, kept.infeasible) == (1, 0)
    assert certificate.gives("limits") and not certificate.gives("audit")
    assert "keeps to its limits" in certificate.promise and "nothing is promised" in certificate.promise


def test_it_carries_the_gain_over_a_stated_baseline(middle):
    problem = dataclasses.replace(Case(GOOD, {}, (LATE, QUALITY)).problem(0), baseline=2)
    gain = checked(middle, problem).gain
    assert gain.estimate == pytest.approx(1.5 - 0.52) and 0.7 < gain.lower_bound < gain.estimate


def test_only_the_choice_is_simulated(middle):
    problem = Case(GOOD, {}, (LATE, QUALITY)).problem(0)
    runs = np.zeros(3)

    def simulate_batch(x, decision, n, rng):
        runs[decision] += n
        return problem.simulate_batch(x, decision, n, rng)

    checked(middle, dataclasses.replace(problem, simulate_batch=simulate_batch))
    assert runs[1] > 500 and runs[0] + runs[2] < 100  # the probes try every decision


@pytest.mark.parametrize("cap", [60, 200, 1000, 20_000])
@pytest.mark.parametrize("missing", [0.06, 0.5, 1])
def test_the_bounds_hold_at_any_budget(middle, missing, cap):
    problem = Case(GOOD, MISSES).problem(missing)
    found = [checked(middle, problem, seed=seed, max_replications=cap).limits_kept for seed in range(3)]
    assert all(kept.low <= 1 - missing <= kept.high for kept in found)
    if cap == 20_000:
        assert all(kept.high - kept.low < 0.7 for kept in found)


def test_a_short_check_tells_a_broken_policy_from_a_sound_one(middle):
    broken = checked(middle, Case(GOOD, {"late": (0.9, 0.7, 0.05)}).problem(1), max_replications=200)
    sound = checked(middle, Case(GOOD, {}).problem(0), max_replications=200)
    assert broken.limits_kept.is_refuted and "misses the limit late at most 0.2" in " ".join(broken.warnings)
    assert sound.limits_kept.high == 1 and sound.limits_kept.low > 0.3
    assert "ran out of replications" in " ".join(sound.warnings) and "at fault" not in " ".join(sound.warnings)


@pytest.mark.parametrize("kind", ["limits", "audit"])
def test_a_policy_that_misses_its_limit_everywhere_advertises_no_gain_and_no_mean_gap(middle, kind):
    problem = dataclasses.replace(Case(GOOD, MISSES, (LATE, QUALITY)).problem(1), baseline=2)
    model = simselect.certify(middle, problem, certificate=kind)
    certificate = model.certificate
    assert (certificate.kind, certificate.gain, certificate.mean_gap, certificate.findings) == (kind, None, None, [])
    assert certificate.limits_kept.high < 0.1 and "misses its limits" in certificate.promise
    assert "at most 0.2 at 161 of 161" in certificate.warnings[0] and "late averaged 0." in certificate.warnings[0]


def test_a_breakdown_of_a_decision_that_is_seldom_chosen_is_seen():
    def mean(x, decision):
        return {"cost": -decision * (x["u"] - 0.93), "late": 0.1}

    def quiet(x, decision, n, rng):
        return {name: value + rng.normal(0, 0.001, n) for name, value in mean(x, decision).items()}

    def breaking(x, decision, n, rng):
        outputs = quiet(x, decision, n, rng)
        return outputs | {"late": outputs["late"] + 3 * decision * (rng.random(n) < 0.05)}

    problem = dataclasses.replace(Case(GOOD, {}).problem(0), decisions=[0, 1], simulate_batch=quiet, true_mean=mean)
    model = simselect.train(problem, budget=300, certificate="none")
    broken = dataclasses.replace(problem, simulate_batch=breaking)
    assert all(checked(model, broken, seed=s, max_replications=8000).limits_kept.low < 0.93 for s in range(4))


def test_with_a_range_no_event_is_too_rare_and_there_is_no_pilot(middle):
    problem = dataclasses.replace(Case(GOOD, {}, late=coin).problem(0), output_range={"late": (0, 1)})
    certificate = checked(middle, problem)
    assert certificate.certifies_limits and (certificate.rarest_event, certificate.pilot_size) == (None, 0)


def test_answers_that_are_not_feasible_are_counted_and_not_judged():
    kept = checked(ladder.trained(), ladder.ladder()).limits_kept
    assert kept.infeasible == pytest.approx((5 - 3.75) / 6, abs=0.03) and kept.low > 0.8


def test_a_policy_that_is_never_feasible_certifies_nothing(gives_up):
    certificate = checked(gives_up, Case(HOPELESS, {}).problem(0))
    assert certificate.limits_kept.infeasible == 1 and not certificate.certifies_limits
    assert "marks no answer feasible" in certificate.promise


@pytest.mark.parametrize("n_rows", [60, 600])
def test_a_table_is_checked_on_the_rows_that_it_has(n_rows):
    table = simselect.Table(pd.DataFrame({"u": np.random.default_rng(0).random(n_rows)}))
    problem = dataclasses.replace(Case(GOOD, {}).problem(0), covariates=table)
    certificate = simselect.train(problem, budget=300, certificate="limits").certificate
    assert certificate.certifies_limits == (n_rows == 600) and certificate.limits_kept.low > 0.5
    assert (n_rows == 60) == any("fresh covariates" in warning for warning in certificate.warnings)


def test_it_is_refused_where_it_means_nothing(middle):
    with pytest.raises(simselect.OptionError, match="states none"):
        simselect.train(toy(crossing), certificate="limits")
    with pytest.raises(simselect.OptionError, match="shown by an audit"):
        simselect.train(Case(GOOD, {}).problem(0), certificate="limits", target_gap=1)
    with pytest.raises(simselect.OptionError, match="certificate must be"):
        simselect.certify(middle, Case(GOOD, {}).problem(0), certificate="limit")
