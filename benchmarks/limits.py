"""Problems with limits on outputs' means: how often certificates are false, and what a service level costs."""

import argparse
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

import simselect
from benchmarks import service_levels
from benchmarks.audit import RUNS, consistent_with_five_percent
from benchmarks.harness import estimate, header, repeat, row, run_parts, verdict
from simselect_training.workflows.evaluate import Truth

FAILING_SHARE = 0.055
CAP = 60_000  # on each audit; a good policy here takes under a quarter of it
LATE = simselect.AtMost("late", 0.2, margin=0.05)
QUALITY = simselect.AtLeast("quality", 0.9, margin=0.03)
Means = dict[str, tuple[float, float, float]]  # each output's mean under the cheap, the middle and the dear decision
GOOD: Means = {"cost": (0, 0.52, 1.5), "late": (0.35, 0.1, 0.05), "quality": (0.8, 0.96, 0.98)}
HOPELESS: Means = GOOD | {"late": (0.35, 0.3, 0.28)}
Draw = Callable[[np.random.Generator, float, int], np.ndarray]  # (rng, mean, n)


def normal(deviation: float) -> Draw:
    return lambda rng, mean, n: rng.normal(mean, deviation, n)


def coin(rng: np.random.Generator, mean: float, n: int) -> np.ndarray:
    return rng.random(n) < mean


@dataclass(frozen=True)
class Case:
    """The policy is right for the `believed` means. On just over 5% of covariates they are barely `wrong` enough."""

    believed: Means
    wrong: Means
    constraints: tuple[Any, ...] = (LATE,)
    late: Draw = normal(0.1)  # noqa: RUF009
    cost_noise: float = 0.0

    def problem(self, share: float) -> simselect.Problem:
        def true_mean(x: dict[str, float], decision: int) -> dict[str, float]:
            means = self.believed | self.wrong if abs(x["u"] - 0.5) < share / 2 else self.believed
            return {name: values[decision] for name, values in means.items()}

        def simulate_batch(x: dict[str, float], decision: int, n: int, rng: np.random.Generator) -> dict[str, Any]:
            means = true_mean(x, decision)
            return {
                "cost": means["cost"] + self.cost_noise * rng.standard_normal((3, n))[decision],
                "late": self.late(rng, means["late"], n),
                "quality": rng.normal(means["quality"], 0.05, n),
            }

        return simselect.Problem(
            covariates={"u": stats.uniform()},
            decisions=range(3),
            simulate_batch=simulate_batch,
            true_mean=true_mean,
            objective="cost",
            goal="min",
            delta=0.5,
            constraints=self.constraints,
        )


def cases() -> dict[str, Case]:
    missed = {"late": (0.35, 0.201, 0.05)}
    safe_rival = {"late": (0.1499, 0.1, 0.05), "quality": (0.9301, 0.96, 0.98)}
    safe_one = {"late": (0.35, 0.3, 0.1499), "quality": (0.8, 0.96, 0.9301)}
    both = (LATE, QUALITY)
    return {
        "misses a limit": Case(GOOD, missed),
        "misses a limit on a chance": Case(GOOD, missed, late=coin),
        "overspends": Case(GOOD, safe_rival),
        "overspends, with a noisy objective": Case(GOOD, safe_rival, cost_noise=0.3),
        'wrongly answers "not feasible"': Case(HOPELESS, safe_one),
        "two limits: misses the second": Case(GOOD, {"quality": (0.8, 0.8995, 0.98)}, both),
        "two limits: overspends, with a noisy objective": Case(GOOD, safe_rival, both, cost_noise=0.3),
        'two limits: wrongly answers "not feasible"': Case(HOPELESS, safe_one, both),
    }


def _audit(model: simselect.Model, problem: simselect.Problem, seed: int) -> list[float]:
    audited = simselect.certify(model, problem, seed=seed, max_replications=CAP)
    bound = audited.certificate.gap_bound
    kept = audited.certificate.limits_kept
    return [np.inf if bound is None else bound, audited.replications.certify, kept.low, kept.high]


def _is_outside(truth: Truth, model: simselect.Model, lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
    """Whether each pair of bounds leaves out the true share of feasible answers that meet the limits."""
    problem = truth.problem
    decided = model.decide(truth.rows)
    is_kept = []
    for encoded, chosen in zip(truth.rows[decided.feasible], decided.chosen[decided.feasible]):
        means = problem.true_mean(problem.schema.decode(encoded), problem.values[chosen])
        is_kept.append(all(limit.excess(means[limit.output]) <= 0 for limit in problem.terms.constraints))
    if not is_kept:
        return np.zeros(len(lows), bool)
    return (lows > np.mean(is_kept)) | (highs < np.mean(is_kept))


def _is_rare(is_false: np.ndarray) -> bool:
    return consistent_with_five_percent(np.zeros(len(is_false)), is_false)


def validity(arguments: argparse.Namespace) -> None:
    """Each policy is audited where it fails; and, to show that the audit can pass it, where its beliefs are true."""
    header("the policy", "fails on", "runs", "false: gap, limits_kept", "", "with no fault: certified", "replications")
    for name, case in cases().items():
        believed = case.problem(share=0)
        problem = case.problem(FAILING_SHARE)
        model = simselect.train(believed, budget=3000, certificate="none")
        truth = Truth(problem, 20_000, seed=0)
        gaps = truth.gaps_of(model)
        bounds, _, lows, highs = repeat(arguments, RUNS, functools.partial(_audit, model, problem))
        quantiles = np.full(len(bounds), np.quantile(gaps, 0.95, method="inverted_cdf"))
        is_false = _is_outside(truth, model, lows, highs)
        fair_bounds, costs, *_ = repeat(arguments, 10, functools.partial(_audit, model, believed))
        row(
            name,
            f"{(gaps > problem.delta).mean():.1%}",
            len(bounds),
            f"{(quantiles > bounds).sum()}, {is_false.sum()}",
            verdict(consistent_with_five_percent(bounds, quantiles) and _is_rare(is_false), name),
            f"{(fair_bounds <= problem.delta).sum()} of {len(fair_bounds)}",
            estimate(costs, ",.0f"),
        )


def call_centre(arguments: argparse.Namespace) -> None:
    """`target_gap=delta` with no other option. Nine runs in ten must certify it from at most 40,000 replications."""
    truth = Truth(simselect.examples.load("call_centre"), 4000, seed=0)

    def once(seed: int) -> list[float]:
        model = simselect.train(truth.problem, seed=seed, target_gap=truth.problem.delta)
        failing = (truth.gaps_of(model) > truth.problem.delta).mean()
        return [model.certificate.target_met, model.replications.fit, model.replications.total, failing]

    met, fit, total, failing = repeat(arguments, 20, once)
    cheaply = (met > 0) & (total <= 40_000)
    header("certified", "from at most 40,000", "", "fit", "in all", "most", "covariates where the policy fails")
    row(
        f"{met.sum():.0f} of {len(met)}",
        cheaply.sum(),
        verdict(cheaply.mean() >= 0.9, "call_centre"),
        estimate(fit, ",.0f"),
        estimate(total, ",.0f"),
        f"{total.max():,.0f}",
        f"{failing.mean():.2%}",
    )


def _perfect_policy(problem: simselect.Problem) -> simselect.Model:
    model = simselect.train(service_levels.without_noise(problem), budget=2000, certificate="none")
    assert simselect.evaluate(model, problem).epgs == 1
    return model


def hard_limits(arguments: argparse.Namespace) -> None:
    """Perfect policies under small chances and a heavy tail, with no cap. Nine audits in ten must certify delta."""
    header("limit", "certified", "", "replications", "median", "90th percentile", "most")
    problems = {f"a chance of {limit:.0%}": service_levels.small_chance(limit) for limit in (0.05, 0.02, 0.01)}
    problems["a mean wait, lognormal(1.2)"] = service_levels.heavy_tail()
    for name, problem in problems.items():
        model = _perfect_policy(problem)

        def once(seed: int, model: simselect.Model = model, problem: simselect.Problem = problem) -> list[float]:
            audited = simselect.certify(model, problem, seed=seed)
            bound = audited.certificate.gap_bound
            return [bound is not None and bound <= problem.delta, audited.replications.certify]

        certified, costs = repeat(arguments, 20, once)
        met = verdict(certified.mean() >= 0.9, name)
        spread = (f"{cost:,.0f}" for cost in np.quantile(costs, (0.5, 0.9, 1)))
        row(name, f"{certified.sum():.0f} of {len(costs)}", met, estimate(costs, ",.0f"), *spread)


def alone(arguments: argparse.Namespace) -> None:
    """`certificate="limits"` on newly trained policies, with the gain and the probes, and then under small caps."""
    caps = (300, 1000)
    header("problem", "certified", "replications", "most", "", *(f"`low` under a cap of {cap:,}" for cap in caps))
    for name, problem, budget, most in (
        ("call_centre", simselect.examples.load("call_centre"), 10_000, 5000),
        ("a clinic of 480 settings", service_levels.clinic(), 8000, np.inf),
    ):

        def once(seed: int, problem: simselect.Problem = problem, budget: int = budget) -> list[float]:
            model = simselect.train(problem, seed=seed, budget=budget, certificate="limits")
            capped = [simselect.certify(model, problem, certificate="limits", max_replications=cap) for cap in caps]
            lows = [each.certificate.limits_kept.low for each in capped]
            return [model.certificate.certifies_limits, model.replications.certify, *lows]

        certified, costs, *lows = repeat(arguments, 10, once)
        met = verdict(costs.max() <= most and certified.mean() >= 0.9, f"the limits of {name}")
        figures = (estimate(costs, ",.0f"), f"{costs.max():,.0f}", met, *(estimate(low, ".2f") for low in lows))
        row(name, f"{certified.sum():.0f} of {len(costs)}", *figures)


if __name__ == "__main__":
    run_parts(__doc__, {"validity": validity, "call-centre": call_centre, "hard": hard_limits, "alone": alone})
