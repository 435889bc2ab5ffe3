"""Mean coverage of the leave-one-out bound, with replications and EPGS."""

import argparse
import itertools

import simselect
from benchmarks.harness import estimate, header, named, repeat, row, run_parts, verdict
from simselect_training.workflows.evaluate import Truth


def leave_one_out(arguments: argparse.Namespace) -> None:
    # Each case is an example, its parameters, the design size, the first-stage size and the number of runs.
    cases = [("inventory", {}, 39, 9, 200), ("barrett", {}, 39, 10, 100)]
    for m, size, dimension in itertools.product((39, 79), (9, 2), (2, 4, 8)):
        cases.append(("assortment", {"size": size, "dimension": dimension}, m, 500, 20))
    header("problem", "m", "runs", "coverage", "≥ 0.95", "models under 0.95", "replications", "EPGS")
    for name, parameters, m, n0, runs in cases:
        truth = Truth(simselect.examples.load(name, **parameters), 4000, seed=0)

        def once(seed: int, truth: Truth = truth, m: int = m, n0: int = n0) -> list[float]:
            model = simselect.train(truth.problem, seed=seed, design_size=m, n0=n0)
            result = truth.judge(model)
            return [result.coverage, model.replications.total, result.epgs]

        coverage, replications, epgs = repeat(arguments, runs, once)
        case = named(name, parameters.items())
        met = verdict(coverage.mean() >= 0.95, f"coverage of {case}, m={m}")
        under = f"{(coverage < 0.95).mean():.0%}"
        row(case, m, len(coverage), estimate(coverage), met, under, estimate(replications, ",.0f"), estimate(epgs))


if __name__ == "__main__":
    run_parts(__doc__, {"leave-one-out": leave_one_out})
