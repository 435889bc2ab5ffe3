"""`auto`: its decisions at R&CS's cost, on other kinds of surface, and the cost of certifying delta."""

import argparse
from collections.abc import Callable
from typing import Any

import simselect
from benchmarks import surfaces
from benchmarks.harness import estimate, header, repeat, row, run_parts, verdict
from benchmarks.papers import figures
from simselect_training.workflows.evaluate import Truth

load = simselect.examples.load
MOST_OVER_RCS = 1.5  # the cost of a target, in runs of R&CS


def standard_cases(sizes: tuple[int, ...]) -> list[tuple[str, Any, int, int]]:
    """Name, problem, R&CS's n0, and runs."""
    cases = [("inventory", load("inventory"), 9, 20), ("barrett", load("barrett"), 10, 10)]
    return cases + [
        (f"assortment K={k} q={q}", load("assortment", size=k, dimension=q), 500, 2) for k in sizes for q in (2, 4, 8)
    ]


def quality(arguments: argparse.Namespace) -> None:
    header("problem", "replications", "R&CS mean gap", "auto mean gap", "ratio", "target", "auto EPGS", "")
    for name, problem, n0, runs in standard_cases((2, 9)):
        rcs_gap, _, spent = figures(arguments, runs, problem, "rcs", n=4000, n0=n0)
        gap, epgs, _ = figures(arguments, runs, problem, "auto", n=4000, budget=int(spent.mean()))
        ratio, target = rcs_gap.mean() / gap.mean(), 2.5 if "K=9" in name else 3 if name == "barrett" else 5
        met = verdict(ratio >= target and epgs.mean() >= 0.95, f"quality on {name}")
        form = ".2f" if name == "inventory" else ".5f"
        row(
            name,
            f"{spent.mean():,.0f}",
            estimate(rcs_gap, form),
            estimate(gap, form),
            f"{ratio:.1f}",
            target,
            estimate(epgs, ".4f"),
            met,
        )


def barrett(arguments: argparse.Namespace) -> None:
    gap, epgs, spent = figures(arguments, 10, load("barrett"), "auto", n=4000, budget=25_000)
    header("replications", "EPGS", "≥ 0.995", "mean gap")
    row(
        f"{spent.max():,.0f}",
        estimate(epgs, ".4f"),
        verdict(epgs.mean() >= 0.995, "cost on barrett"),
        estimate(gap, ".4f"),
    )


def defaults(arguments: argparse.Namespace) -> None:
    problems = {
        "smooth (griewank d=3)": load("griewank", dimension=3),
        "discontinuous (steps)": surfaces.steps(),
        "discontinuous (forest)": load("forest"),
        "sparse": load("sparse"),
        "categorical (segments)": surfaces.segments(),
    }
    header("surface, no option set", "replications", "EPGS", "≥ 0.95", "R&CS replications", "R&CS EPGS")
    for name, problem in problems.items():
        (_, epgs, spent), (_, rcs_epgs, rcs_spent) = (
            figures(arguments, 2, problem, method) for method in ("auto", "rcs")
        )
        met = verdict(epgs.mean() >= 0.95, name)
        row(name, estimate(spent, ",.0f"), estimate(epgs), met, f"{rcs_spent.mean():,.0f}", estimate(rcs_epgs))


def target(arguments: argparse.Namespace) -> None:
    header("problem", "certified", "bound too small", "fit", "audit", "total / R&CS", "worst", "")
    for name, problem, n0, runs in standard_cases((2,)):
        if arguments.only and not any(word in name for word in arguments.only):
            continue
        rcs, truth = figures(arguments, 2 * runs, problem, "rcs", n=10, n0=n0)[2].mean(), Truth(problem, 4000, seed=0)

        def once(seed: int, truth: Truth = truth, cap: int = int(6 * rcs)) -> list[float]:
            model = simselect.train(
                truth.problem, "auto", seed=seed, target_gap=truth.problem.delta, max_replications=cap
            )
            wrong = truth.judge(model).gap_quantile > model.certificate.gap_bound
            return [model.certificate.target_met, wrong, model.replications.fit, model.replications.certify]

        met, wrong, fit, audit = repeat(arguments, max(10, runs), once)
        ratio = (fit + audit) / rcs
        outcome = verdict(met.mean() >= 0.9 and ratio.mean() <= MOST_OVER_RCS, f"target on {name}")
        spent = f"{fit.mean():,.0f}", f"{audit.mean():,.0f}"
        row(
            name,
            f"{met.sum():.0f} of {len(met)}",
            f"{wrong.sum():.0f}",
            *spent,
            estimate(ratio, ".2f"),
            f"{ratio.max():.2f}",
            outcome,
        )


def simopt(arguments: argparse.Namespace) -> None:
    """Models that we did not write. Every run must certify delta."""
    from benchmarks.simopt_problems import PROBLEMS  # only this part needs SimOpt

    header("model", "replications", "certified", "")
    for name, build in PROBLEMS.items():

        def once(seed: int, build: Callable[[], simselect.Problem] = build) -> list[float]:
            problem = build()
            model = simselect.train(problem, "auto", seed=seed, target_gap=problem.delta, progress=False)
            return [model.replications.total, model.certificate.target_met]

        spent, met = repeat(arguments, 10, once)
        row(name, estimate(spent, ",.0f"), f"{met.sum():.0f} of {len(met)}", verdict(met.all(), name))


if __name__ == "__main__":
    parts = {"quality": quality, "barrett": barrett, "defaults": defaults, "target": target, "simopt": simopt}
    run_parts(__doc__, parts)
