"""Ask and tell beside a direct run: round trips, replications, and whether the certificates hold."""

import argparse
import functools
import tempfile

import numpy as np

import simselect
from benchmarks.harness import estimate, header, repeat, row, run_parts, verdict

RUNS = 10
FIRST_SEED = 500  # the steps' sizes were chosen on seeds under 100
MOST_TRIPS = 12
MOST_OVER_DIRECT = 1.5
CASES = {  # those with a target come first
    "call_centre": ("call_centre", None),
    "inventory": ("inventory", None),
    "two_products": ("two_products", None),
    "two_products, nearby": ("two_products", "nearby"),
    "call_centre, limits": ("call_centre", "limits"),
    "inventory, gain": ("inventory", "gain"),
}
WITH_TARGET = ("call_centre", "inventory")


def made(problem: simselect.Problem, run: simselect.Run):
    """The outputs of one run, from its seed alone."""
    rng = np.random.default_rng(run.seed)
    if problem.simulate is not None:
        return problem.simulate(run.covariates, run.value, rng)
    return problem.simulate_batch(run.covariates, run.value, 1, rng)[0]


def holds(model: simselect.Model, problem: simselect.Problem) -> bool:
    """Whether the bound and the limits that the certificate claims are true."""
    truth = simselect.evaluate(model, problem, n=4000)
    coverage = truth.nearby_coverage if model.certificate.kind == "nearby" else truth.coverage
    kept = model.certificate.limits_kept
    return (coverage is None or coverage >= 0.95) and (kept is None or truth.missed_limits <= 1 - kept.low)


def _figures(name: str, kind: str | None, first_seed: int, seed: int) -> list[float]:
    problem = simselect.examples.load(name)
    has_bound = kind in (None, "nearby")
    options = {"seed": first_seed + seed, "certificate": kind, "target_gap": problem.delta if has_bound else None}
    direct = simselect.train(problem, "auto", progress=False, **options)
    trips = n_runs = 0
    with tempfile.TemporaryDirectory() as folder:
        experiment = simselect.Experiment(problem, folder, progress=False, **options)
        while runs := experiment.ask():
            experiment.tell({run.id: made(problem, run) for run in runs})
            trips += 1
            n_runs += len(runs)
        model = experiment.model
    is_certified = model.certificate.target_met if has_bound else model.certificate.gives(kind)
    return [trips, n_runs, direct.replications.total, is_certified, holds(model, problem)]


def trips(arguments: argparse.Namespace, first_seed: int = FIRST_SEED) -> None:
    header("case", "round trips", "most", "runs", "direct", "ratio", "certified", "false", "target")
    for case, (name, kind) in CASES.items():
        if arguments.only and case not in arguments.only:
            continue
        figures = repeat(arguments, RUNS, functools.partial(_figures, name, kind, first_seed))
        n_trips, runs, direct, certified, held = figures
        ratio = runs.mean() / direct.mean()
        is_met = n_trips.max() <= MOST_TRIPS and ratio <= MOST_OVER_DIRECT and certified.all()
        row(
            case,
            estimate(n_trips, ".1f"),
            f"{n_trips.max():.0f}",
            estimate(runs, ",.0f"),
            estimate(direct, ",.0f"),
            f"{ratio:.2f}",
            f"{certified.sum():.0f} of {len(runs)}",
            f"{len(held) - held.sum():.0f}",
            verdict(is_met, case) if case in WITH_TARGET else "",
        )


if __name__ == "__main__":
    run_parts(__doc__, {"trips": trips})
