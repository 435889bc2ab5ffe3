"""Mean coverage of the leave-one-out bound, with replications and EPGS beside a prototype's figures."""

import argparse

import simselect
from benchmarks.harness import estimate, header, named, repeat, row, run_parts, verdict
from simselect_training.workflows.evaluate import Truth

# A prototype's replications and EPGS at 39 design points, by (size, dimension).
ASSORTMENT = {
    (9, 2): "4.5e6, 0.98",
    (9, 4): "5.4e6, 0.83",
    (9, 8): "5.8e6, 0.63",
    (2, 2): "1.4e6, 0.98",
    (2, 4): "1.2e6, 0.85",
    (2, 8): "1.3e6, 0.67",
}


def leave_one_out(arguments: argparse.Namespace) -> None:
    cases = [("inventory", {}, 39, 9, 200, "2,800, 0.996"), ("barrett", {}, 39, 10, 100, "")]
    for m in (39, 79):
        for (size, dimension), prototype in ASSORTMENT.items():
            cases.append(("assortment", {"size": size, "dimension": dimension}, m, 500, 20, prototype * (m == 39)))
    header("problem", "m", "runs", "coverage", "≥ 0.95", "models under 0.95", "replications", "EPGS", "prototype")
    for name, parameters, m, n0, runs, prototype in cases:
        truth = Truth(simselect.examples.load(name, **parameters), 4000, seed=0)

        def once(seed: int, truth: Truth = truth, m: int = m, n0: int = n0) -> list[float]:
            model = simselect.train(truth.problem, seed=seed, design_size=m, n0=n0)
            result = truth.judge(model)
            return [result.coverage, model.replications.total, result.epgs]

        coverage, replications, epgs = repeat(arguments, runs, once)
        case = named(name, parameters.items())
        met = verdict(coverage.mean() >= 0.95, f"coverage of {case}, m={m}")
        under = f"{(coverage < 0.95).mean():.0%}"
        row(
            case,
            m,
            len(coverage),
            estimate(coverage),
            met,
            under,
            estimate(replications, ",.0f"),
            estimate(epgs),
            prototype,
        )


if __name__ == "__main__":
    run_parts(__doc__, {"leave-one-out": leave_one_out})
