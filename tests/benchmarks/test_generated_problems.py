from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks import generated_problems as problems
from benchmarks.generated import GAIN, GAP, LIMITS_KEPT, Claim, Exact, claims_of, within_sampling_error
from benchmarks.generated_problems import LIMITED, OBJECTIVE, Generated, draw
from simselect_training.workflows.evaluate import Truth

REPLICATIONS = 50_000  # the rarest event comes 50 times
STANDARD_ERRORS = 5  # some hundreds of means are compared, and many are skewed


@pytest.fixture(scope="module")
def drawn() -> list[Generated]:
    return [draw(seed) for seed in range(400)]


def first(drawn: list[Generated], **levels: str) -> Generated:
    """Of those whose policy is a linear fit, which is quick."""
    linear = [one for one in drawn if one.misleading and not (one.misleading.constraints or one.misleading.allowed)]
    return next(one for one in linear if levels.items() <= one.factors.items())


def certificate(**claims: object) -> SimpleNamespace:
    unclaimed = dict.fromkeys(["nearby_bound", "rarest_event", "gain", "limits_kept"])
    return SimpleNamespace(**unclaimed | claims, bound=claims.get("gap_bound"))


def test_exact_means_agree_with_the_simulators(drawn):
    rng = np.random.default_rng(0)
    for generated in drawn[:60]:
        problem = generated.problem
        start, end = generated.world.outputs[OBJECTIVE].knots[2:4]
        for role, u in [(problems.SUSPECT, (start + end) / 2), (problems.RIVAL, (start + end) / 2), (-1, rng.random())]:
            decision = generated.world.roles.index(role % len(problem.labels))
            x = {name: u if name == "u" else rng.random() for name in problem.covariates}
            means = problem.true_mean(x, decision)
            for name, outputs in problem.simulate_batch(x, decision, REPLICATIONS, rng).items():
                error = outputs.std() / np.sqrt(REPLICATIONS)
                assert outputs.mean() == pytest.approx(means[name], abs=STANDARD_ERRORS * error + 1e-9), generated.seed


def test_outputs_keep_to_their_form_and_their_stated_range(drawn):
    rng = np.random.default_rng(0)
    for generated in drawn:
        problem = generated.problem
        x = {name: rng.random() for name in problem.covariates}
        for role in (problems.SUSPECT, problems.RIVAL):
            for name, outputs in problem.simulate_batch(x, generated.world.roles.index(role), 2000, rng).items():
                form = generated.world.outputs[name].form
                assert form == "real" or (outputs == outputs.round()).all()
                assert form != "0/1" or np.isin(outputs, (0, 1)).all()
                low, high = problem.output_range[name] if problem.output_range else (-np.inf, np.inf)
                assert low <= outputs.min() <= outputs.max() <= high


def test_every_level_of_every_factor_is_drawn(drawn):
    expected = {
        "route": problems.ROUTES,
        "pattern": problems.PATTERNS,
        "policy": problems.POLICIES,
        "suspect chosen": problems.SUSPECT_CHOSEN,
        "decisions": problems.DECISIONS,
        "covariates": problems.COVARIATES,
        "limits": problems.LIMITS,
        "fault": problems.FAULTS_UNDER_LIMITS,
        "allowed rule": problems.RULES,
        "cause": problems.CAUSES,
        "event": ["loss", "windfall", "limited loss", "limited windfall"],
        "event rate": problems.RATES,
        "event touches": problems.REACHES,
        "outputs": problems.FORMS,
        "noise": problems.SHARED_PARTS,
        "noise size, in δ or margins": problems.NOISE_SIZES,
        "skew": problems.SKEWS,
        "differences vary by, in δ or margins": problems.SPREAD_BANDS,
        "stated": ["nothing", "rarest_event", "output_range"],
    }
    pairs = {pair for generated in drawn for pair in generated.factors.items()}
    assert Counter(factor for factor, _ in pairs) == {factor: len(levels) for factor, levels in expected.items()}
    assert {kind for generated in drawn for kind in generated.kinds_alone} == {"gain", "limits"}


def test_a_seed_gives_the_same_problem(drawn):
    again = draw(7)
    assert (again.factors, again.problem.delta) == (drawn[7].factors, drawn[7].problem.delta)


@pytest.mark.parametrize("fault", ["gap", "missed limit", "overlooked safe rival"])
def test_a_misled_policy_fails_on_just_over_five_percent_as_evaluate_finds_too(drawn, fault):
    generated = first(drawn, fault=fault, policy="just bad", outputs="real")
    model = generated.misled_model()
    delta = generated.problem.delta
    share = (Exact(generated, model).gaps > delta).mean()
    sampled = Truth(generated.problem, 2000, seed=0).gaps_of(model) > delta
    assert 0.05 < share < 0.125
    assert sampled.mean() == pytest.approx(share, abs=4 * np.sqrt(share / len(sampled)))


def test_a_gap_bound_under_the_true_quantile_is_false_unless_it_leaves_the_event_out(drawn):
    generated = first(drawn, fault="gap", pattern="hidden by the spread", outputs="real")
    exact = Exact(generated, generated.misled_model())
    delta = generated.problem.delta
    event = generated.event_probability

    def judged(bound: float | None, rarest_event: float | None) -> list[Claim]:
        return claims_of(certificate(gap_bound=bound, rarest_event=rarest_event), generated, exact)

    assert judged(delta, None) == judged(delta, event) == [Claim(GAP, is_false=True, is_inside=True)]
    assert judged(delta, 1.1 * event) == [Claim(GAP, is_false=True, is_inside=False)]
    assert judged(3.1 * delta, event) == [Claim(GAP, is_false=False, is_inside=True)]
    assert judged(None, event) == []


def test_a_gain_is_judged_against_the_baseline_that_it_names(drawn):
    generated = first(drawn, fault="gap", pattern="hidden by the spread", outputs="real")
    exact = Exact(generated, generated.misled_model())
    rival = generated.problem.labels[generated.world.roles.index(problems.RIVAL)]
    for bound, is_false in [(0.0, True), (-generated.problem.delta, False)]:  # the rival is the better everywhere
        gain = SimpleNamespace(baseline=rival, lower_bound=bound, rarest_event=None)
        assert claims_of(certificate(gain=gain), generated, exact) == [Claim(GAIN, is_false, is_inside=True)]


def test_limits_kept_is_false_on_either_side_and_only_a_limited_outputs_event_excuses_it(drawn):
    generated = first(drawn, fault="missed limit", pattern="hidden by the spread", outputs="real")
    exact = Exact(generated, generated.misled_model())

    def judged(low: float, high: float, event_output: str = LIMITED) -> list[Claim]:
        kept = SimpleNamespace(low=low, high=high, rarest_event=0.9)
        return claims_of(certificate(limits_kept=kept), replace(generated, event_output=event_output), exact)

    assert judged(0.9, 1) == [Claim(LIMITS_KEPT, is_false=False, is_inside=False)]
    assert judged(0.95, 1) == judged(0, 0.9) == [Claim(LIMITS_KEPT, is_false=True, is_inside=False)]
    assert judged(0.95, 1, OBJECTIVE) == [Claim(LIMITS_KEPT, is_false=True, is_inside=True)]


def test_a_slice_with_too_many_false_claims_fails():
    assert within_sampling_error(np.arange(200) < 12)
    assert not within_sampling_error(np.arange(200) < 26)
