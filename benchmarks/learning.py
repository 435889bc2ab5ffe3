"""`auto` where replications are dear: its policies from few, its cost for a target, and its own time and memory.

`--only WORD` picks cases. To compare with another version of simselect, put its packages first on PYTHONPATH.
"""

import argparse
import dataclasses
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import simselect
from benchmarks import grids, stand_ins
from benchmarks.harness import estimate, header, measured, repeat, row, run_parts, verdict
from simselect_training.workflows.evaluate import Truth

load = simselect.examples.load
RUNS = 10
SECONDS_A_RUN = 0.01  # of the simulator that our own computing is compared with
MOST_OWN_SHARE = 0.1
_MANY_DECISIONS = """
import ast, sys, time, simselect
from benchmarks import grids
problem = grids.fine()
model = simselect.train(problem, "auto", **ast.literal_eval(sys.argv[1]))
row = {"demand_a": 150, "demand_b": 200, "price": 10}
start = time.perf_counter()
for _ in range(500):
    model.select(row).estimates
milliseconds = 2 * (time.perf_counter() - start)
gap = simselect.evaluate(model, problem, n=100).mean_gap
print(model.replications.fit, model.replications.total, milliseconds, gap)
"""


def _picked(arguments: argparse.Namespace, cases: list[tuple[Any, ...]]) -> Iterator[Any]:
    return (case for case in cases if not arguments.only or any(word in case[0].name for word in arguments.only))


def budgets(arguments: argparse.Namespace) -> None:
    """The mean gap from a fixed budget. The targets are for `two_products`; the grids each try to trip the learner."""
    cases = [(load("two_products"), budget, most) for budget, most in ((1000, 40), (4500, 12), (22_500, 2))]
    builders = (grids.ridge, grids.terraces, grids.rugged, grids.cliff, grids.coded, grids.catalogue)
    cases += [(grid(), 4000, None) for grid in builders]
    cases += [(grids.chance(), 30_000, None)]
    header("problem", "replications", "mean gap", "EPGS", "at most", "")
    for problem, budget, most in _picked(arguments, cases):
        truth = Truth(problem, 1000, seed=0)

        def once(seed: int, truth: Truth = truth, budget: int = budget) -> list[float]:
            model = simselect.train(truth.problem, "auto", seed=seed, budget=budget, certificate="none")
            judged = truth.judge(model)
            return [judged.mean_gap, judged.epgs]

        gaps, shares = repeat(arguments, RUNS, once)
        outcome = verdict(gaps.mean() <= most, f"{problem.name} from {budget}") if most else ""
        row(problem.name, f"{budget:,}", estimate(gaps), estimate(shares), most or "", outcome)


def branin(arguments: argparse.Namespace) -> None:
    """The weighted share of exactly right choices from 2,200 samples. The best published figure is 0.972."""
    from simselect_training.examples.branin import CONTEXTS, WEIGHTS

    problem = load("branin")
    rows = np.array(CONTEXTS)[:, None]
    best = problem.tabulate("true_mean", rows).argmax(axis=1)

    def once(seed: int) -> list[float]:
        model = simselect.train(problem, "auto", seed=seed, budget=2200, certificate="none")
        return [np.dot(WEIGHTS, model.choose(rows) == best)]

    (shares,) = repeat(arguments, 100, once)
    header("runs", "right choices", "≥ 0.972")
    row(len(shares), estimate(shares), verdict(shares.mean() >= 0.972, "branin"))


def _timed(problem: simselect.Problem, seconds: list[float]) -> simselect.Problem:
    """The problem, with the processor time of its simulator added up in `seconds[0]`."""
    kind = "simulate_batch" if problem.simulate_batch else "simulate"

    def timed(*arguments: Any) -> Any:
        start = time.process_time()
        outputs = getattr(problem, kind)(*arguments)
        seconds[0] += time.process_time() - start
        return outputs

    return dataclasses.replace(problem, **{kind: timed})


def computing(arguments: argparse.Namespace) -> None:
    """All processor time outside the simulator, over what the replications would take at 10 ms each."""
    cases = [(load("two_products"), {"budget": budget, "certificate": "none"}) for budget in (1000, 4500, 22_500)]
    targeted = [load(name) for name in ("inventory", "barrett", "two_products", "call_centre")] + [stand_ins.queue()]
    cases += [(problem, {"target_gap": problem.delta}) for problem in targeted]
    header("problem", "options", "replications", "own seconds", "over the simulator's", "")
    for problem, options in _picked(arguments, cases):

        def once(seed: int, problem: Any = problem, options: Any = options) -> list[float]:
            simselect.train(load("inventory"), "auto", budget=200, certificate="none")  # so that imports are done
            simulating = [0.0]
            start = time.process_time()
            model = simselect.train(_timed(problem, simulating), "auto", seed=seed, **options)
            return [model.replications.total, time.process_time() - start - simulating[0]]

        totals, seconds = repeat(arguments, 2, once)
        share = seconds.sum() / (SECONDS_A_RUN * totals.sum())
        outcome = verdict(share < MOST_OWN_SHARE, f"own computing on {problem.name}, {options}")
        row(problem.name, options, f"{totals.mean():,.0f}", f"{seconds.mean():.1f}", f"{share:.3f}", outcome)


def many(arguments: argparse.Namespace) -> None:
    """2,025 decisions, each run in a process of its own. The limits are 1 GB, and 2 ms for a selection."""
    header("options", "fit", "in all", "mean gap", "processor seconds", "peak MB", "ms a selection", "")
    for options in ({"budget": 6000, "certificate": "none"}, {"target_gap": 25}):
        printed, seconds, megabytes = measured(_MANY_DECISIONS, options)
        fit, total, milliseconds, gap = map(float, printed.split())
        outcome = verdict(megabytes < 1000 and milliseconds < 2, f"2,025 decisions, {options}")
        figures = f"{gap:.2f}", f"{seconds:.0f}", f"{megabytes:.0f}", f"{milliseconds:.2f}"
        row(options, f"{fit:,.0f}", f"{total:,.0f}", *figures, outcome)


def balance(arguments: argparse.Namespace) -> None:
    """The experiment behind the rule that ends a fit: the whole cost of a bound of delta, by the fit's budget."""
    cases = [
        (load("inventory"), (200, 400, 1000)),
        (load("barrett"), (3000, 8000, 16_000)),
        (load("two_products"), (5000, 15_000, 45_000)),
        (stand_ins.queue(), (500, 1500, 5000)),
        (stand_ins.reorder(), (3000, 10_000, 30_000)),
        (grids.ridge(), (5000, 15_000, 45_000)),
    ]
    header("problem", "budget", "fit", "in all", "bounds of delta")
    for problem, sizes in _picked(arguments, cases):
        for budget in (*sizes, None):

            def once(seed: int, problem: Any = problem, budget: int | None = budget) -> list[float]:
                model = simselect.train(problem, "auto", seed=seed, budget=budget)
                return [model.replications.fit, model.replications.total, model.certificate.gap_bound <= problem.delta]

            fit, total, met = repeat(arguments, 4, once)
            row(problem.name, budget or "its own", f"{fit.mean():,.0f}", estimate(total, ",.0f"), f"{met.mean():.0%}")


if __name__ == "__main__":
    run_parts(__doc__, {"budgets": budgets, "branin": branin, "computing": computing, "many": many, "balance": balance})
