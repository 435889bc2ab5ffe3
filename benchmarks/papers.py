"""Our figures beside the published ones, for every method of the five papers."""

import argparse
import time
from typing import Any

import numpy as np

import simselect
from benchmarks.harness import estimate, header, named, repeat, row, run_parts, verdict
from simselect_training.examples import griewank, linear
from simselect_training.methods.registry import configure
from simselect_training.methods.two_stage.linear_design import LinearDesign
from simselect_training.sampling.population import Population
from simselect_training.workflows.evaluate import Truth
from simselect_training.workflows.execution import Execution, open_study

load = simselect.examples.load
VARIANTS = [("ts", "expected"), ("ts-plus", "expected"), ("ts", "min"), ("ts-plus", "min")]
# By (decisions, dimension), in the order of VARIANTS: converged constants, then those that Shen et al. print.
CONSTANTS = {
    (5, 3): ((3.390, 3.993, 5.929, 6.988), (3.423, 4.034, 5.927, 6.990)),
    (2, 3): ((2.336, 2.748, 4.362, 5.131), (2.363, 2.781, 4.362, 5.132)),
    (8, 3): ((3.787, 4.463, 6.483, 7.648), (3.822, 4.510, 6.481, 7.651)),
    (5, 1): ((4.612, 4.924, 7.155, 7.648), (4.612, 4.924, 7.155, 7.648)),
    (5, 5): ((2.084, 2.644, 3.791, 4.811), (2.141, 2.710, 3.792, 4.804)),
}
# Shen et al. (2017), Tables 1 and 2: replications and the PCS aimed at, in the order of VARIANTS.
SHEN: list[tuple[dict[str, Any], list[tuple[int, float]]]] = [
    ({}, [(46865, 0.9610), (65138, 0.9801), (140540, 0.9594), (195340, 0.9825)]),
    ({"decisions": 2}, [(8947, 0.9501), (12380, 0.9702), (30447, 0.9466), (42164, 0.9701)]),
    ({"decisions": 8}, [(93542, 0.9650), (130200, 0.9842), (268750, 0.9642), (374720, 0.9849)]),
    ({"means": "random"}, [(46865, 0.9987), (65138, 0.9994), (140540, 0.9958), (195340, 0.9981)]),
    ({"noise": "increasing"}, [(52698, 0.9618), (73265, 0.9807), (158140, 0.9574), (219870, 0.9862)]),
    ({"noise": "decreasing"}, [(52720, 0.9614), (73246, 0.9806), (158100, 0.9617), (219740, 0.9826)]),
    ({"noise": "heteroscedastic"}, [(58626, 0.9232), (81555, 0.9846), (175700, 0.8999), (244490, 0.9899)]),
    ({"dimension": 1}, [(21288, 0.9593), (24266, 0.9662), (51161, 0.9600), (58493, 0.9708)]),
    ({"dimension": 5}, [(73428, 0.9656), (117630, 0.9895), (230220, 0.9539), (369310, 0.9907)]),
]
# Keslin et al. (2022), Table 1: R&CS replications and EPGS.
KESLIN: list[tuple[dict[str, Any], int, float]] = [
    ({}, 21982, 0.96),
    ({"decisions": 2}, 4957, 0.95),
    ({"decisions": 8}, 39877, 0.96),
    ({"noise": "increasing"}, 19630, 0.96),
    ({"noise": "decreasing"}, 28763, 0.97),
    ({"noise": "heteroscedastic"}, 31591, 0.97),
    ({"dimension": 1}, 5511, 0.95),
    ({"dimension": 5}, 88014, 0.96),
]


def figures(arguments: argparse.Namespace, runs: int, problem: Any, method: str, n: int = 2000, **options: Any) -> Any:
    """Mean gap, EPGS and replications, by runs."""
    truth = Truth(problem, n, seed=0)

    def once(seed: int) -> list[float]:
        model = simselect.train(problem, method, seed=seed, certificate="none", **options)
        result = truth.judge(model)
        return [result.mean_gap, result.epgs, model.replications.total]

    return repeat(arguments, runs, once)


def constants(_: argparse.Namespace) -> None:
    header("p, d", "procedure", "h", "converged", "paper", "within 0.2%", "time / 400 s", "under 1/1000")
    for (p, d), (converged, printed) in CONSTANTS.items():
        problem = load("linear", decisions=p, dimension=d)
        for (method, criterion), exact, paper in zip(VARIANTS, converged, printed):
            with open_study(problem, Population(problem.distribution, 0), 0.05, True, Execution()) as study:
                solver, start = configure(method, {"criterion": criterion}), time.perf_counter()
                h = solver.constant(study, LinearDesign(study.population, linear.paper_design(d), study.rng("design")))
                share = (time.perf_counter() - start) / 400
            close, quick = verdict(abs(h / exact - 1) <= 0.002, f"h of {p}, {d}"), verdict(share < 1e-3, "time for h")
            row(
                f"{p}, {d}",
                f"{method} {criterion}",
                f"{h:.3f}",
                f"{exact:.3f}",
                paper,
                close,
                f"1/{1 / share:,.0f}",
                quick,
            )


def shen(arguments: argparse.Namespace) -> None:
    """PCS is averaged over F for the expected criterion, and taken at the worst corner for the minimum."""
    header("case", "procedure", "replications", "paper", "PCS", "paper", "warned", "")
    for parameters, published in SHEN:
        problem = load("linear", **parameters)
        d, truth = len(problem.schema), Truth(problem, 2000, seed=0)
        corner = problem.tabulate("true_mean", np.ones((1, d)))[0]
        for (method, criterion), (replications, pcs) in zip(VARIANTS, published):
            options = {"method": method, "criterion": criterion, "design": linear.paper_design(d)}

            def once(seed: int, truth: Truth = truth, options: Any = options, corner: Any = corner) -> list[float]:
                model = simselect.train(truth.problem, seed=seed, **options)
                good = corner.max() - corner[model.choose(np.ones((1, len(model.schema))))[0]] < 1 - 1e-9
                achieved = good if options["criterion"] == "min" else truth.judge(model).epgs
                return [model.replications.fit, achieved, any("rejected" in w for w in model.certificate.warnings)]

            should_fail = method == "ts" and parameters.get("noise") == "heteroscedastic"
            spent, achieved, warned = repeat(arguments, 800 if should_fail else 200, once)
            case, margin = (
                named("", parameters.items()).strip() or "benchmark",
                2 * achieved.std() / len(achieved) ** 0.5,
            )
            met = verdict((achieved.mean() + margin < 0.95) == should_fail, f"PCS of {method} {criterion}, {case}")
            outcome = "fails, as published" if should_fail and met == "met" else met
            spent = estimate(spent, ",.0f")
            row(
                case,
                f"{method} {criterion}",
                spent,
                f"{replications:,}",
                estimate(achieved),
                pcs,
                f"{warned.mean():.0%}",
                outcome,
            )


def keslin(arguments: argparse.Namespace) -> None:
    cases = [
        (
            named("linear", changes.items()),
            load("linear", **changes),
            replications,
            epgs,
            60 if replications > 50_000 else 200,
            {"n0": 50},
        )
        for changes, replications, epgs in KESLIN
    ]
    for _, problem, *_, options in cases:
        options["design"] = linear.paper_design(len(problem.schema))
    for m, replications, epgs in (
        (5, 430, 0.95),
        (10, 860, 0.98),
        (15, 1293, 0.99),
        (20, 1724, 0.99),
        (25, 2154, 0.99),
        (30, 2582, 1),
    ):
        options = {"design": "lhs", "design_size": m, "n0": 9, "crn": False}
        cases.append((f"inventory m={m}", load("inventory"), replications, epgs, 150, options))
    header("case", "replications", "paper", "within 6%", "EPGS", "paper", "within 0.015")
    for case, problem, replications, epgs, runs, options in cases:
        _, ours, spent = figures(arguments, runs, problem, "rcs", **options)
        cost = verdict(abs(spent.mean() / replications - 1) <= 0.06, f"replications of {case}")
        row(
            case,
            estimate(spent, ",.0f"),
            f"{replications:,}",
            cost,
            estimate(ours),
            epgs,
            verdict(abs(ours.mean() - epgs) <= 0.015, f"EPGS of {case}"),
        )


def ts_plus(arguments: argparse.Namespace) -> None:
    design = [(a, r, e, f) for a in (61, 74) for r in (0.025, 0.075) for e in (0.25, 0.75) for f in (0.25, 0.75)]
    header("case", "replications", "EPGS", "mean gap")
    row("barrett, the authors' 300 runs", "425,552", 0.995, 0.0047)
    cases = [("barrett, ts-plus", 40, load("barrett"), "ts-plus", {"design": design, "n0": 100})]
    for q in (2, 8):
        for method, options in (("ts-plus", {"design": "iid", "n0": 500}), ("rcs", {"n0": 500})):
            cases.append((f"assortment K=2 q={q}, {method}", 4, load("assortment", dimension=q), method, options))
    for case, runs, problem, method, options in cases:
        gap, epgs, spent = figures(arguments, runs, problem, method, **options)
        row(case, estimate(spent, ",.0f"), estimate(epgs), estimate(gap, ".4f"))


def li(arguments: argparse.Namespace) -> None:
    header("case", "EPGS", "mean gap", "target", "")
    for samples, target in ((100, 0.96), (150, 0.995)):
        gap, epgs, _ = figures(arguments, 16, load("sparse"), "lasso", budget=3 * samples)
        met = verdict(epgs.mean() >= target, f"sparse from {samples}")
        row(f"sparse, lasso, {samples} a decision", estimate(epgs, ".4f"), estimate(gap), f"EPGS ≥ {target}", met)
    gaps = []
    for family in ("linear", "tree", "forest"):
        gap, epgs, _ = figures(arguments, 6, load("forest"), "regression", family=family, budget=3000)
        gaps.append(gap.mean())
        outcome = ("beats both", verdict(gaps[2] < min(gaps[:2]), "forest")) if family == "forest" else ("", "")
        row(f"forest, {family}, 1,000 a decision", estimate(epgs), estimate(gap), *outcome)


def ding(arguments: argparse.Namespace) -> None:
    header("case", "IKG, paper's prior", "target", "", "IKG, all estimated", "random sampling")
    for d, budget, target, runs in ((1, 50, 0.015, 80), (3, 500, 0.065, 6)):
        problem, prior = load("griewank", dimension=d), griewank.paper_prior(d)
        given = figures(arguments, runs, problem, "ikg", budget=budget, **prior)[0]
        estimated = figures(arguments, runs // 2, problem, "ikg", budget=budget)[0]
        truth = Truth(problem, 2000, seed=0)
        at_random = np.array([_random_sampling(truth, budget, seed) for seed in range(runs)])
        met = verdict(given.mean() <= target, f"griewank d={d}")
        row(
            f"d={d}, {budget} samples",
            estimate(given, ".4f"),
            f"≤ {target}",
            met,
            estimate(estimated, ".4f"),
            estimate(at_random, ".4f"),
        )


def _random_sampling(truth: Truth, budget: int, seed: int) -> float:
    """The mean gap of the paper's Gaussian processes, from decisions and covariates drawn at random."""
    rng, problem = np.random.default_rng(seed), truth.problem
    rows, decisions, means = problem.distribution.draw(budget, rng), rng.integers(5, size=budget), []
    for j, value in enumerate(problem.values):
        x = rows[decisions == j]
        y = [problem.simulate_batch(problem.schema.decode(site), value, 1, rng)[0] for site in x]
        own, across = (np.exp(-((a[:, None] - x) ** 2).sum(axis=2) / x.shape[1]) for a in (x, truth.rows))
        means.append(across @ np.linalg.solve(own + griewank.NOISE_VARIANCE * np.eye(len(x)), y))
    return truth.gaps(np.argmax(means, axis=0)).mean()


if __name__ == "__main__":
    run_parts(
        __doc__, {"constants": constants, "shen": shen, "keslin": keslin, "ts-plus": ts_plus, "li": li, "ding": ding}
    )
