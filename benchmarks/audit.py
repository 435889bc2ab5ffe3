"""The audit: how often its bound is too small, how loose it is, and what it costs."""

import argparse
import dataclasses
from typing import Any

import numpy as np
from scipy import stats

import simselect
from benchmarks.harness import estimate, header, repeat, row, run_parts, verdict
from benchmarks.surfaces import normal, with_noise
from simselect_training.certification import audit
from simselect_training.workflows.evaluate import Truth

load = simselect.examples.load
UNIT = {"u": stats.uniform()}
LINEAR = {"method": "regression", "family": "linear"}


def bowl(x: dict[str, float], decision: int) -> float:
    """Decision 1 is best only near the ends, which no straight line can follow."""
    return decision * (8 * (x["u"] - 0.5) ** 2 - 1.4) if decision < 2 else -0.3


def rare_clicks(**more: Any) -> Any:
    def mean(x: dict[str, float], decision: int) -> float:
        return 0.002 + 0.0012 * bowl(x, decision) * 1.1

    def simulate_batch(x: dict[str, float], decision: int, n: int, rng: np.random.Generator) -> np.ndarray:
        return rng.random(n) < mean(x, decision)

    return simselect.Problem("rare", UNIT, [0, 1], delta=0.00045, simulate_batch=simulate_batch, true_mean=mean, **more)


def rival_only(draw: Any) -> Any:
    """Noise on the rival alone, so that its skew is the differences' skew."""
    return lambda rng, n, decision: draw(rng, n) if decision else np.zeros(n)


def _ledge(x: dict[str, float], decision: int) -> float:
    """The audit's worst case: just over 5% of covariates have a gap, and it is barely over delta."""
    return decision * (0.4 if abs(x["u"] - 0.5) < 0.0275 else -1)


def _jackpot(rng: np.random.Generator, size: int) -> np.ndarray:
    return 40 * (rng.random(size) < 0.01) - 0.4 + rng.normal(0, 0.1, size)


def hard_cases() -> dict[str, tuple[Any, dict[str, Any]]]:
    """The policies are poor, and delta is mostly just under the true quantile, so the audit is tempted to stop."""

    def case(
        noise: Any, mean: Any = bowl, p: int = 2, delta: float = 0.35, **options: Any
    ) -> tuple[Any, dict[str, Any]]:
        return with_noise("hard", mean, noise, p, UNIT, delta), LINEAR | {"budget": 100 * p} | options

    rare = LINEAR | {"budget": 2000, "max_replications": 2_000_000}
    return {
        "a poor policy": case(normal(0.5), p=3, delta=0.1),
        "nearly noise-free": case(normal(1e-4)),
        "normal, no gain from common numbers": case(normal(1), crn=False),
        "skewed: lognormal(1.5)": case(rival_only(lambda rng, size: (rng.lognormal(0, 1.5, size) - np.exp(1.125)) / 4)),
        "heavy-tailed: Pareto(2.2)": case(rival_only(lambda rng, size: rng.pareto(2.2, size) - 1 / 1.2)),
        "heavy-tailed: Student(2.5)": case(rival_only(lambda rng, size: rng.standard_t(2.5, size) / 2)),
        "0/1 with mean 0.002": (rare_clicks(), rare),
        "0/1 with mean 0.002, output_range": (rare_clicks(output_range=(0, 1)), rare),
        "a flat gap on 5.5%, normal": case(normal(0.5), _ledge, delta=0.38),
        "a flat gap on 5.5%, jackpot": case(
            rival_only(_jackpot), _ledge, delta=0.38, budget=2000, max_replications=500_000
        ),
        "exact ties": case(lambda rng, n, decision: rng.normal(size=n), lambda x, d: bowl(x, d % 2), p=4),
    }


def audited(arguments: argparse.Namespace, runs: int, problem: Any, options: dict[str, Any], n: int = 20_000) -> Any:
    """The bound, the true quantile, the audit's replications and whether a target was met, by runs."""
    truth = Truth(problem, n, seed=0)

    def once(seed: int) -> list[float]:
        model = simselect.train(problem, seed=seed, **{"certificate": "audit"} | options)
        certificate = model.certificate
        return [
            certificate.gap_bound,
            truth.judge(model).gap_quantile,
            model.replications.certify,
            bool(certificate.target_met),
        ]

    return repeat(arguments, runs, once)


def consistent_with_five_percent(bounds: np.ndarray, quantiles: np.ndarray) -> bool:
    """False when so many bounds are too small that a true rate of 5% would give as many under 1 time in 100."""
    return bool(stats.binomtest(int((quantiles > bounds).sum()), len(bounds), 0.05, "greater").pvalue > 0.01)


def validity(arguments: argparse.Namespace) -> None:
    header(
        "case",
        "runs",
        "too small",
        "bound / max(δ, quantile): median, worst",
        "with target_gap=δ: too small",
        "met",
        "",
    )
    for name, (problem, options) in hard_cases().items():
        bounds, quantiles, cost, _ = audited(arguments, 200, problem, options)
        aimed = options | {
            "target_gap": problem.delta,
            "max_replications": int(1.5 * cost.mean() + 8 * options["budget"]),
        }
        aimed_bounds, aimed_quantiles, _, met = audited(arguments, 200, problem, aimed)
        valid = consistent_with_five_percent(bounds, quantiles) and consistent_with_five_percent(
            aimed_bounds, aimed_quantiles
        )
        ratio = bounds / np.maximum(problem.delta, quantiles)
        missed = (quantiles > bounds).sum(), (aimed_quantiles > aimed_bounds).sum()
        row(
            name,
            len(bounds),
            missed[0],
            f"{np.median(ratio):.2f}, {ratio.max():.2f}",
            missed[1],
            int(met.sum()),
            verdict(valid, name),
        )


def examples() -> dict[str, tuple[Any, dict[str, Any], int]]:
    polynomial = {"method": "regression", "family": "polynomial"}
    return {
        "inventory, polynomial": (load("inventory"), polynomial | {"budget": 2800}, 20),
        "inventory, 5-point rcs": (load("inventory"), {"design_size": 5}, 10),
        "barrett, ts-plus": (load("barrett"), {"method": "ts-plus"}, 10),
        "barrett, rcs": (load("barrett"), {}, 10),
        "assortment K=2 q=2, rcs": (load("assortment"), {"n0": 500}, 4),
        "assortment K=2 q=8, rcs": (load("assortment", dimension=8), {"n0": 500}, 2),
        "forest, linear": (load("forest"), LINEAR, 10),
        "griewank, linear": (dataclasses.replace(load("griewank"), delta=0.01), LINEAR, 10),
    }


def tightness(arguments: argparse.Namespace) -> None:
    header("policy", "runs", "quantile / δ", "bound / max(δ, quantile)", "worst", "≤ 2", "audit's replications")
    for name, (problem, options, runs) in examples().items():
        bounds, quantiles, cost, _ = audited(arguments, runs, problem, options, n=5000)
        ratio = bounds / np.maximum(problem.delta, quantiles)
        met = verdict(ratio.max() <= 2, f"tightness of {name}")
        row(
            name,
            len(ratio),
            f"{quantiles.mean() / problem.delta:.1f}",
            estimate(ratio, ".2f"),
            f"{ratio.max():.2f}",
            met,
            estimate(cost, ",.0f"),
        )


def gamma(arguments: argparse.Namespace) -> None:
    """The experiment behind the default: the replications that certify delta for a good policy."""
    values = (0.05, 0.1, 0.2, 0.3, 0.45)
    header("problem", *(f"gamma {value}" for value in values))
    for name, budget, runs in (("inventory", 2800, 20), ("barrett", 20_000, 60), ("assortment", 400_000, 4)):
        problem = load(name)
        model = simselect.train(problem, "auto", budget=budget, certificate="none")

        def once(seed: int, model: Any = model, problem: Any = problem) -> list[float]:
            costs, default = [], audit.GAMMA
            for audit.GAMMA in values:
                costs.append(simselect.certify(model, problem, seed=seed).replications.certify)
            audit.GAMMA = default
            return costs

        row(name, *(estimate(costs, ",.0f") for costs in repeat(arguments, runs, once)))


if __name__ == "__main__":
    run_parts(__doc__, {"validity": validity, "tightness": tightness, "gamma": gamma})
