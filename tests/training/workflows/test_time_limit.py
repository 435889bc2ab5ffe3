"""`max_seconds`, by a clock that only the simulator moves."""

import dataclasses
import itertools

import pytest
from scipy import stats

import simselect
from simselect_training.certification.audit.plan import USUAL_FOR_LIMITS
from simselect_training.methods.auto.dense import learning as dense
from simselect_training.methods.auto.joint.surfaces import ResponseSurface
from simselect_training.workflows.probes import findings
from tests.clock import FakeClock
from tests.support import counted, crossing, shop, toy

LINEAR = {"method": "regression", "family": "linear"}
HOUR = 3600
SECONDS = 10  # a replication's


@pytest.fixture
def clock(monkeypatch):
    return FakeClock(monkeypatch)


def scalar_toy(**more):
    batch = toy(crossing, **more)

    def simulate(x, decision, rng):
        return float(batch.simulate_batch(x, decision, 1, rng)[0])

    return dataclasses.replace(batch, simulate=simulate, simulate_batch=None)


def batch_toy():
    return toy(crossing)


def clinic():
    """48 ways to staff it, so that an audit takes over 5,000 replications after the check of its limit."""

    def simulate(x, staff, rng):
        wait = 30 * x["load"] / (staff["doctors"] + 0.6 * staff["nurses"])
        return {"cost": 10 * staff["doctors"] + 7 * staff["nurses"], "wait": wait + rng.normal(0, 0.7)}

    return simselect.Problem(
        covariates={"load": stats.uniform(1, 1)},
        decisions=simselect.Grid(doctors=range(1, 9), nurses=range(1, 7)),
        simulate=simulate,
        objective="cost",
        goal="min",
        delta=8,
        constraints=[simselect.AtMost("wait", 8, margin=1)],
    )


def many_sizes():
    """An audit takes 2,140 replications at the least."""
    return toy(lambda x, size: -((size - 20 * x["u"]) ** 2), 3, range(20), delta=2)


def said(model):
    return " ".join(model.certificate.warnings)


@pytest.mark.parametrize("make", [scalar_toy, batch_toy])
@pytest.mark.parametrize("options", [{}, LINEAR, LINEAR | {"target_gap": 0.05}, LINEAR | {"budget": 50_000}])
@pytest.mark.parametrize(("replications", "kind"), [(30, "none"), (200, "gain"), (1500, "audit")])
def test_a_run_ends_on_time_with_the_best_certificate_that_fits(clock, make, options, replications, kind):
    limit = SECONDS * replications
    model, seconds, made = clock.timed(simselect.train, clock.slow(make()), max_seconds=limit, **options)
    assert 0.5 * limit < seconds <= limit
    assert model.certificate.kind == kind and model.replications.total == made
    assert (model.certificate.gap_bound is None) == ("216 replications, or about 36m" in said(model))
    assert model.certificate.target_met is (False if "target_gap" in options else None)


@pytest.mark.parametrize("method", ["ts", "ts-plus", "ikg", "auto"])
def test_every_method_gives_a_policy_in_time(clock, method):
    model, seconds, _ = clock.timed(simselect.train, clock.slow(scalar_toy()), method, max_seconds=1200)
    assert seconds <= 1200 and model.certificate.gap_bound is None
    assert simselect.evaluate(model, scalar_toy()).mean_gap < 0.25  # either fixed decision has 0.5


def test_a_problem_with_limits_ends_on_time(clock):
    problem = clock.slow(simselect.examples.load("call_centre"))
    model, seconds, _ = clock.timed(simselect.train, problem, max_seconds=2 * HOUR)
    assert seconds <= 2 * HOUR and "There is no bound" in said(model)
    assert model.certificate.limits_kept is not None


@pytest.mark.parametrize("options", [{}, {"target_gap": 8}])
def test_time_that_no_audit_can_use_goes_to_the_fit_and_the_limits(clock, options):
    model, seconds, _ = clock.timed(simselect.train, clock.slow(clinic(), 1), max_seconds=9000, **options)
    assert 9000 - USUAL_FOR_LIMITS < seconds <= 9000  # these limits are settled in less than is kept for them
    assert model.replications.fit > 4000
    assert model.certificate.kind == "limits" and model.certificate.certifies_limits


@pytest.mark.parametrize("limit", [200, 1000])
def test_any_time_after_a_first_policy_gives_bounds_on_the_limits(clock, limit):
    model, seconds, _ = clock.timed(simselect.train, clock.slow(clinic(), 1), max_seconds=limit)
    assert 0.75 * limit < seconds <= limit and model.certificate.limits_kept is not None


def test_an_audit_is_made_even_if_it_takes_over_half_of_the_time(clock):
    model, seconds, _ = clock.timed(simselect.train, clock.slow(many_sizes(), 1), max_seconds=4200, **LINEAR)
    assert seconds <= 4200 and model.certificate.gap_bound is not None


def test_a_fit_that_needs_no_certificate_has_all_the_time(clock):
    problem = clock.slow(scalar_toy())
    _, seconds, _ = clock.timed(simselect.train, problem, max_seconds=HOUR, certificate="none", **LINEAR)
    assert 0.8 * HOUR < seconds <= HOUR


@pytest.mark.parametrize("limit", [3000, 6000, 12_000])
def test_a_target_that_is_missed_for_lack_of_time_has_used_most_of_it(clock, limit):
    """No plane fits these means, so every audit gives up early."""
    problem = clock.slow(toy(lambda x, decision: 8 * decision * (abs(x["u"] - 0.5) - 0.25), 0.1), 1)
    model, seconds, _ = clock.timed(simselect.train, problem, max_seconds=limit, target_gap=0.05, **LINEAR)
    assert 0.7 * limit < seconds <= limit and model.certificate.gap_bound is not None


@pytest.mark.parametrize("options", [{}, {"target_gap": 8}])
def test_runs_too_short_for_an_audit_add_up_to_one(clock, tmp_path, options):
    problem = clock.slow(clinic(), 1)
    bounds = []
    while len(bounds) < 4 and not any(bounds):
        model, seconds, _ = clock.timed(simselect.train, problem, max_seconds=6000, checkpoint=tmp_path, **options)
        assert seconds <= 6000 and model.certificate.limits_kept is not None
        bounds.append(model.certificate.gap_bound)
    assert bounds[0] is None and bounds[-1] is not None


def test_resumed_runs_reach_the_bound_that_certify_gives_in_one(clock, tmp_path):
    problem = clock.slow(many_sizes(), 1)
    models = [simselect.train(problem, "auto", max_seconds=3000, checkpoint=tmp_path) for _ in range(3)]
    at_once = simselect.certify(models[-1], problem, max_seconds=3000)
    assert models[-1].certificate.gap_bound <= at_once.certificate.gap_bound


def test_certify_saves_up_for_an_audit_that_does_not_fit_in_one_run(clock, tmp_path):
    model = simselect.train(many_sizes(), certificate="none", **LINEAR)
    problem = clock.slow(many_sizes(), 1)
    runs = [simselect.certify(model, problem, max_seconds=1500, checkpoint=tmp_path) for _ in range(4)]
    assert runs[0].certificate.kind == "gain" and "run the same command again" in said(runs[0])
    assert runs[-1].certificate.gap_bound is not None


def test_enough_time_leaves_a_method_its_own_bound(clock):
    problem = clock.slow(scalar_toy())
    assert simselect.train(problem, max_seconds=100 * HOUR).version == simselect.train(problem).version


@pytest.mark.parametrize("make", [scalar_toy, batch_toy])
@pytest.mark.parametrize("slows_at", [0.05, 0.3, 0.45, 0.6, 0.8, 0.9])
def test_a_simulator_that_slows_down_is_stopped_after_the_call_in_hand(clock, make, slows_at):
    limit = 8 * HOUR
    problem, calls = counted(clock.slow(make(), lambda *_: 30 if clock.seconds > slows_at * limit else 3))
    model, seconds, made = clock.timed(simselect.train, problem, max_seconds=limit, target_gap=0.02, **LINEAR)
    assert seconds <= limit + 30 * calls[-1] and model.replications.total == made
    assert model.certificate.gap_bound >= simselect.evaluate(model, make()).gap_quantile


def test_run_times_that_differ_by_decision_and_covariate_are_allowed_for(clock):
    problem = clock.slow(scalar_toy(), lambda x, decision, _: 30 if decision and x["u"] > 0.4 else 1)
    model, seconds, _ = clock.timed(simselect.train, problem, max_seconds=4 * HOUR, **LINEAR)
    assert 3 * HOUR < seconds <= 4 * HOUR + 30 and model.certificate.kind == "audit"


def test_a_slow_first_call_does_not_spoil_the_plan(clock):
    problem = clock.slow(scalar_toy(), lambda *_: 1 if clock.replications else 200)
    assert simselect.train(problem, max_seconds=1200, **LINEAR).certificate.kind == "audit"


def test_an_audit_whose_first_look_is_cut_short_claims_no_bound_from_its_quick_points(clock):
    """The policy is bad just where the simulator is slow."""
    good = simselect.train(scalar_toy(), certificate="none", **LINEAR)
    changed = toy(lambda x, decision: crossing(x, decision) - 50 * decision * (x["u"] > 0.93))
    problem = clock.slow(changed, lambda x, _, output: 600 if output < -20 and clock.replications > 100 else 1)
    assert simselect.certify(good, problem, max_seconds=1500).certificate.gap_bound is None


def test_a_limit_too_short_for_any_policy_is_refused_at_once(clock):
    with pytest.raises(simselect.BudgetError, match=r"max_seconds=25 is too short.* about 2h10m"):
        simselect.train(clock.slow(scalar_toy()), max_seconds=25)
    assert clock.seconds <= 25


@pytest.mark.parametrize("bad", [0, -1, "8h", True, float("nan"), float("inf")])
def test_a_bad_limit_is_refused_by_name(bad, shop_model):
    with pytest.raises(simselect.OptionError, match="max_seconds must be"):
        simselect.train(shop(), max_seconds=bad)
    with pytest.raises(simselect.OptionError, match="max_seconds must be"):
        simselect.certify(shop_model, shop(), max_seconds=bad)


def test_probes_that_do_not_fit_are_left_out_with_a_warning(clock):
    model = simselect.train(clock.slow(batch_toy()), max_seconds=1000, **LINEAR)
    assert findings.NO_TIME in model.certificate.warnings and "max_replications" not in said(model)


def test_the_tighter_of_the_two_limits_holds(clock):
    problem = clock.slow(scalar_toy())
    model = simselect.train(problem, max_seconds=100 * HOUR, max_replications=1000, **LINEAR)
    assert model.replications.total <= 1000 and "larger max_replications" in said(model)
    model = simselect.train(problem, max_seconds=3 * HOUR, max_replications=100_000, **LINEAR)
    assert model.replications.total <= 1080 and "larger max_seconds" in said(model)


@pytest.mark.parametrize(("limit", "kind"), [(5, "none"), (1500, "gain"), (3 * HOUR, "audit")])
def test_certify_ends_on_time_and_its_model_can_be_saved_and_reported(clock, shop_model, tmp_path, limit, kind):
    model, seconds, _ = clock.timed(simselect.certify, shop_model, clock.slow(shop()), max_seconds=limit)
    assert seconds <= max(limit, SECONDS) and model.certificate.kind == kind
    model.save(tmp_path / "model")
    assert f"max_seconds={limit}" in simselect.report(simselect.load(tmp_path / "model"))


def test_rcs_goes_on_from_shorter_runs_to_the_model_of_an_unbroken_one(clock, tmp_path):
    problem = clock.slow(scalar_toy())
    unbroken, _, needed = clock.timed(simselect.train, problem)
    fitted = 0
    for limit in (HOUR, HOUR, 3 * HOUR):
        short = simselect.train(problem, max_seconds=limit, checkpoint=tmp_path)
        assert short.certificate.kind != "leave-one-out" and short.replications.fit >= fitted
        fitted = short.replications.fit
    resumed, _, made = clock.timed(simselect.train, problem, max_seconds=50 * HOUR, checkpoint=tmp_path)
    assert resumed.version == unbroken.version and not resumed.provenance.notes
    assert made <= needed - fitted + 25  # for timing, probes and replays


@pytest.mark.parametrize("make", [scalar_toy, batch_toy])
@pytest.mark.parametrize("options", [{}, LINEAR, {"method": "ts-plus"}])
def test_runs_of_one_length_add_up(clock, tmp_path, make, options):
    problem = clock.slow(dataclasses.replace(make(), delta=0.05))
    used = []
    for _ in range(3):
        model, seconds, made = clock.timed(
            simselect.train, problem, max_seconds=3 * HOUR, checkpoint=tmp_path, **options
        )
        assert seconds <= 3 * HOUR and not model.provenance.notes
        used.append(model.replications.total)
    assert used[2] - made > 0.75 * used[1] > used[0]


def test_certify_goes_on_from_a_shorter_audit(clock, tmp_path):
    model = simselect.train(scalar_toy(), certificate="none", **LINEAR)
    problem = clock.slow(scalar_toy())
    short, _, first = clock.timed(simselect.certify, model, problem, max_seconds=2 * HOUR, checkpoint=tmp_path)
    long, _, second = clock.timed(simselect.certify, model, problem, max_seconds=6 * HOUR, checkpoint=tmp_path)
    assert long.certificate.gap_bound < short.certificate.gap_bound
    assert long.replications.certify - second > 0.85 * first


def test_a_changed_simulator_is_still_refused_on_resuming(clock, tmp_path):
    simselect.train(clock.slow(scalar_toy()), max_seconds=HOUR, checkpoint=tmp_path)
    with pytest.raises(simselect.CheckpointError, match="has changed"):
        simselect.train(clock.slow(scalar_toy(noise=2.0)), max_seconds=HOUR, checkpoint=tmp_path)


def test_a_checkpoint_that_there_is_no_time_to_check_gets_a_note(clock, tmp_path):
    problem = clock.slow(scalar_toy())
    simselect.train(problem, checkpoint=tmp_path)
    model = simselect.train(problem, max_seconds=100, checkpoint=tmp_path)
    assert model.certificate.kind == "leave-one-out" and "too little time to check" in model.provenance.notes[0]


def test_a_capped_rcs_keeps_its_policy_without_its_bound_and_a_higher_cap_goes_on(tmp_path):
    problem, calls = counted(scalar_toy())
    model = simselect.train(problem, max_replications=1500, checkpoint=tmp_path)
    assert sum(calls) <= 1500 and model.certificate.gap_bound is None
    assert "cut short" in said(model) and "Finishing the design points may take" in said(model)
    assert simselect.evaluate(model, problem).mean_gap < 0.05
    resumed = simselect.train(problem, max_replications=50_000, checkpoint=tmp_path)
    assert resumed.certificate.kind == "leave-one-out" and sum(calls) <= resumed.replications.total + 10


def test_a_cap_under_the_first_stage_of_rcs_is_refused_before_any_simulation():
    problem, calls = counted(scalar_toy())
    with pytest.raises(simselect.BudgetError, match="too few for rcs"):
        simselect.train(problem, max_replications=500)
    assert not calls


def test_an_rcs_that_its_budget_stops_spends_no_more_than_that_again_on_an_audit():
    model = simselect.train(scalar_toy(), budget=1000)
    assert model.certificate.kind == "audit" and "cut short" in said(model)
    assert model.replications.fit <= 1000 and model.replications.certify <= 1010


@pytest.mark.parametrize(("owner", "name", "n_decisions"), [(dense, "learn", 3), (ResponseSurface, "fit", 20)])
def test_auto_begins_no_fit_that_would_end_late(clock, monkeypatch, owner, name, n_decisions):
    fit, times = getattr(owner, name), (20 * 2**stage for stage in itertools.count())

    def slow_fit(*arguments):
        clock.seconds += next(times)
        return fit(*arguments)

    monkeypatch.setattr(owner, name, slow_fit)
    problem = clock.slow(toy(lambda x, size: -((size - 20 * x["u"]) ** 2), 30, range(n_decisions), delta=0.2), 1e-4)
    model, seconds, _ = clock.timed(simselect.train, problem, "auto", budget=3000, target_gap=0.2, max_seconds=100)
    assert seconds <= 100 and model.certificate.kind == "audit"
