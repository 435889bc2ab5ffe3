"""Grids too large to list, and the nearby certificate. `--only WORD` picks problems; `peer` needs optuna 5.

Gaps are to the exact best setting. Seeds from 100 up were used for tuning, and these figures are from 0 to 9.
"""

import argparse
import resource
import time
from collections.abc import Callable, Iterator, Sequence

import numpy as np

import simselect
from benchmarks.harness import estimate, header, measured, repeat, row, run_parts, verdict
from benchmarks.large_problems import PROBLEMS, Large, Row
from simselect_training.workflows.evaluate import Truth

RUNS = 10
ROWS = 500  # at which each policy is judged
MOST_MEAN_GAPS = {10_000: 40 / 80, 40_000: 15 / 80}  # in deltas, by replications: those set for `roster`
MOST_FOR_TARGET = 200_000  # replications, in 9 runs of 10
MOST_MEGABYTES = 1000
MOST_SHARE_OF_AUDIT = 1 / 3
_GROWTH = """
import sys, time, simselect
from benchmarks.large_problems import shelves
from simselect_training.problem.nearby import Neighbourhood
problem = shelves(int(sys.argv[1])).problem
model = simselect.train(problem, budget=5000, certificate="none")
fitted = time.process_time()
for row in model.evidence.reference[:100].tolist():
    model.select_encoded(row)
print(fitted, 10 * (time.process_time() - fitted), Neighbourhood(problem).size)
"""


def true_gaps(large: Large, policy: Callable[[Row], Row], xs: Sequence[Row], best: np.ndarray) -> np.ndarray:
    """Infinite where the policy's setting misses a limit."""
    problem = large.problem
    gaps = []
    for x, its_best in zip(xs, best):
        means = problem.true_mean(x, policy(x))
        misses = any(limit.excess(means[limit.output]) > 0 for limit in problem.terms.constraints)
        mean = means[problem.terms.objective] if problem.terms.constraints else means
        gaps.append(np.inf if misses else max(0, problem.sign * (its_best - mean)))
    return np.array(gaps)


def _summary(gaps: np.ndarray) -> list[float]:
    """The mean of the finite gaps, the 95% quantile of all, and the share of missed limits."""
    is_missed = np.isinf(gaps)
    return [gaps[~is_missed].mean(), np.quantile(gaps, 0.95, method="inverted_cdf"), is_missed.mean()]


def _cases(arguments: argparse.Namespace) -> Iterator[tuple[Large, Truth, Callable[[Callable], list[float]]]]:
    """Each problem, with its rows and a function that sums up a policy's gaps at them."""
    for name, build in PROBLEMS.items():
        if arguments.only and name not in arguments.only:
            continue
        large = build()
        truth = Truth(large.problem, ROWS, seed=0)
        xs = [large.problem.schema.decode(row) for row in truth.rows]
        best = np.array([large.best(x) for x in xs])
        yield large, truth, lambda policy, large=large, xs=xs, best=best: _summary(true_gaps(large, policy, xs, best))


def budgets(arguments: argparse.Namespace) -> None:
    header("problem", "δ", "replications", "mean gap", "95% gap", "missed limit", "processor seconds", "")
    for large, _, judge in _cases(arguments):
        problem = large.problem
        for budget, most in MOST_MEAN_GAPS.items():

            def once(seed: int, problem=problem, judge=judge, budget=budget) -> list[float]:
                start = time.process_time()
                model = simselect.train(problem, seed=seed, budget=budget, certificate="none")
                return [time.process_time() - start, *judge(lambda x: model.select(x).value)]

            seconds, means, quantiles, missed = repeat(arguments, RUNS, once)
            outcome = verdict(means.mean() <= most * problem.delta, f"{problem.name} from {budget}")
            figures = estimate(means, ".2f"), estimate(quantiles, ".1f"), estimate(missed), f"{seconds.mean():.0f}"
            row(problem.name, f"{problem.delta:g}", f"{budget:,}", *figures, outcome)


def target(arguments: argparse.Namespace) -> None:
    """With `target_gap=δ`. A bound is false if it is under the true 95% gap to nearby settings."""
    header(
        "problem", "certified", "within 200,000", "fit", "in all", "false", "95% gap: nearby", "to the best", "MB", ""
    )
    for large, truth, judge in _cases(arguments):
        problem = large.problem

        def once(seed: int, problem=problem, truth=truth, judge=judge) -> list[float]:
            model = simselect.train(problem, seed=seed, target_gap=problem.delta)
            nearby = _summary(truth.nearby_gaps_of(model))[1]
            whole = judge(lambda x: model.select(x).value)[1]
            is_false = nearby > (model.certificate.nearby_bound or np.inf)
            megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            spent = model.replications
            return [model.certificate.target_met, spent.fit, spent.total, is_false, nearby, whole, megabytes]

        met, fits, totals, false, nearby, whole, megabytes = repeat(arguments, RUNS, once)
        in_time = met * (totals <= MOST_FOR_TARGET)
        outcome = verdict(in_time.mean() >= 0.9 and megabytes.max() < MOST_MEGABYTES, f"the target of {problem.name}")
        costs = int(met.sum()), int(in_time.sum()), estimate(fits, ",.0f"), estimate(totals, ",.0f")
        gaps = int(false.sum()), estimate(nearby, ".1f"), estimate(whole, ".1f")
        row(problem.name, *costs, *gaps, f"{megabytes.max():.0f}", outcome)


def peer(arguments: argparse.Namespace) -> None:
    from benchmarks.tpe import tpe_policy

    header("problem", "replications", "TPE's mean gap", "missed limit", "mean gap at its own situations")
    for large, _, judge in _cases(arguments):
        for budget in MOST_MEAN_GAPS:

            def once(seed: int, large=large, judge=judge, budget=budget) -> list[float]:
                policy, situations = tpe_policy(large, budget, seed)
                at_own = true_gaps(large, policy, situations, np.array([large.best(x) for x in situations]))
                return [*judge(policy), _summary(at_own)[0]]

            means, _, missed, at_own = repeat(arguments, RUNS, once)
            row(large.problem.name, f"{budget:,}", estimate(means, ".1f"), estimate(missed), estimate(at_own, ".1f"))


def saving(arguments: argparse.Namespace) -> None:
    """`target_gap=δ` on `two_products`, by each kind of audit."""
    problem = simselect.examples.load("two_products")
    truth = Truth(problem, 1000, seed=0)
    header("certificate", "certified", "fit", "to certify", "in all", "95% gap to the best")
    totals = {}
    for kind in ("audit", "nearby"):

        def once(seed: int, kind: str = kind) -> list[float]:
            model = simselect.train(problem, "auto", seed=seed, target_gap=problem.delta, certificate=kind)
            spent = model.replications
            return [model.certificate.target_met, spent.fit, spent.certify, _summary(truth.gaps_of(model))[1]]

        met, fits, audits, quantiles = repeat(arguments, RUNS, once)
        totals[kind] = fits + audits
        costs = (estimate(figures, ",.0f") for figures in (fits, audits, totals[kind]))
        row(kind, int(met.sum()), *costs, estimate(quantiles, ".1f"))
    share = totals["nearby"].mean() / totals["audit"].mean()
    print(f"\nNearby over the audit: {share:.2f}, {verdict(share <= MOST_SHARE_OF_AUDIT, 'the saving')}")


def growth(_: argparse.Namespace) -> None:
    """`shelves` with more and more products, from 5,000 replications: one run each, in a process of its own."""
    header("parameters", "settings", "processor seconds", "peak MB", "ms a selection", "a choice and its rivals")
    for n_products in (3, 6, 12, 24):
        printed, _, megabytes = measured(_GROWTH, n_products)
        seconds, milliseconds, size = map(float, printed.split())
        row(n_products, f"{61**n_products:.0e}", f"{seconds:.0f}", f"{megabytes:.0f}", f"{milliseconds:.1f}", int(size))


if __name__ == "__main__":
    run_parts(__doc__, {"budgets": budgets, "target": target, "peer": peer, "saving": saving, "growth": growth})
