"""The audit: how often its bounds are false, what it costs, and how loose it is."""

import argparse
import dataclasses
import functools
import re
from typing import Any

import numpy as np
from scipy import stats

import simselect
from benchmarks import service_levels, stand_ins
from benchmarks.hard_cases import LINEAR, Case, hard_cases
from benchmarks.harness import estimate, header, repeat, row, run_parts, verdict
from benchmarks.reference_cost import reference_cost
from simselect_training.certification.audit import plan
from simselect_training.workflows.evaluate import Truth
from simselect_training.workflows.matching import Match

load = simselect.examples.load
RUNS = 200
CAPPED_SHARES = (0.1, 0.25, 0.5, 0.75)  # of what an audit takes, in `forecast`
MOST_COST = 5  # times the reference cost
CAP, MOST_CAPPED_BOUND = 4, 3  # times the reference cost, and times delta


def consistent_with_five_percent(bounds: np.ndarray, truths: np.ndarray) -> bool:
    """False when so many bounds are too small that a true rate of 5% would give as many under 1 time in 100."""
    return bool(stats.binomtest(int((truths > bounds).sum()), len(bounds), 0.05, "greater").pvalue > 0.01)


def audited(case: Case, seed: int, **options: Any) -> simselect.Model:
    """A model of the case with its audit."""
    if case.misleading is None:
        return simselect.train(case.problem, seed=seed, certificate="audit", **case.options | options)
    model = simselect.train(case.misleading, seed=seed, certificate="none", **case.options)
    return simselect.certify(model, case.problem, seed=seed)


def _figures(case: Case, truth: Truth, options: dict[str, Any], seed: int) -> list[float]:
    """The bound, the true quantile and the limit; the same of the gain, as a loss; and the audit's replications."""
    model = audited(case, seed, **options)
    certificate = model.certificate
    gain = certificate.gain
    gaps = truth.gaps(Match(model, case.problem).choose(truth.rows))
    baseline_gaps = truth.gaps(np.full(len(gaps), case.problem.labels.index(gain.baseline)))
    return [
        certificate.gap_bound,
        np.quantile(gaps, 0.95, method="inverted_cdf"),
        certificate.rarest_event or 0,
        -gain.lower_bound,
        (gaps - baseline_gaps).mean(),
        gain.rarest_event or 0,
        model.replications.certify,
    ]


def _false_claims(bounds: np.ndarray, truths: np.ndarray, limits: np.ndarray, event: float | None, name: str) -> str:
    """How many bounds are false. One whose stated limit leaves the event out is counted apart: it claimed nothing."""
    claimed = limits <= (event or 1)
    false = truths > bounds
    valid = consistent_with_five_percent(np.where(claimed, bounds, np.inf), truths)
    outside = f" (+{(false & ~claimed).sum()} of {(~claimed).sum()} outside the limit)" if not claimed.all() else ""
    return f"{(false & claimed).sum()}{outside}" + ("" if verdict(valid, name) == "met" else " MISSED")


def validity(arguments: argparse.Namespace) -> None:
    """False bounds: by default, with the case's event stated as `rarest_event`, and with `target_gap=delta`."""
    header("case", "how", "runs", "false bounds", "false gains", "bound / max(δ, quantile): median, worst", "cost")
    for name, case in hard_cases().items():
        if arguments.only and not any(word in name for word in arguments.only):
            continue
        truth = Truth(case.problem, 100_000, seed=0)
        reference = reference_cost(case.problem, covariates=200, replications=20_000)
        cost, worst_limit = _validity_row(arguments, name, "default", case, truth, reference, {})
        if case.event is not None and case.event < worst_limit:
            _validity_row(arguments, name, "rarest_event", case.stating_its_event(), truth, reference, {})
        if case.misleading is None:
            aimed = {"target_gap": case.problem.delta, "max_replications": int(1.5 * cost + 8 * case.options["budget"])}
            _validity_row(arguments, name, "target_gap", case, truth, reference, aimed)


def _validity_row(
    arguments: argparse.Namespace, name: str, how: str, case: Case, truth: Truth, reference: float, options: Any
) -> tuple[float, float]:
    """Print the row, and return the mean cost and the commonest event that any certificate left out."""
    figures = repeat(arguments, RUNS, functools.partial(_figures, case, truth, options))
    bounds, quantiles, limits, loss_bounds, losses, gain_limits, costs = figures
    ratios = bounds / np.maximum(case.problem.delta, quantiles)
    row(
        name,
        how,
        len(bounds),
        _false_claims(bounds, quantiles, limits, case.event, f"{name}, {how}"),
        _false_claims(loss_bounds, losses, gain_limits, case.event, f"the gain in {name}, {how}"),
        f"{np.median(ratios):.2f}, {ratios.max():.2f}",
        f"{costs.mean():,.0f} ({costs.mean() / reference:.1f} times the reference)",
    )
    return costs.mean(), limits.max()


def gain(arguments: argparse.Namespace) -> None:
    """`certificate="gain"` against each fixed decision, where the true gain is known."""
    header("case", "runs", "false lower bounds", "estimate less bound, in δ", "replications")
    cases = hard_cases()
    names = ["a poor policy", "skewed: lognormal(1.5)", "heavy-tailed: Pareto(2.2)", "a 0.3% loss on all covariates"]
    for name in names:
        case = cases[name].stating_its_event()
        truth = Truth(case.problem, 100_000, seed=0)

        def once(seed: int, case: Case = case, truth: Truth = truth) -> list[float]:
            baseline = seed % 2
            problem = dataclasses.replace(case.problem, baseline=baseline)
            model = simselect.train(problem, seed=seed, certificate="gain", **case.options)
            true_gain = (truth.gaps(np.full(len(truth.rows), baseline)) - truth.gaps(model.choose(truth.rows))).mean()
            found = model.certificate.gain
            return [found.lower_bound, found.estimate, true_gain, found.rarest_event, model.replications.certify]

        bounds, estimates, gains, limits, costs = repeat(arguments, 2 * RUNS, once)
        false = _false_claims(-bounds, -gains, limits, case.event, f"the gain alone in {name}")
        row(name, len(bounds), false, f"{(estimates - bounds).mean() / case.problem.delta:.2f}", f"{costs.mean():,.0f}")


def good_policies() -> dict[str, tuple[Any, dict[str, Any], int]]:
    """Each problem, the options that train a policy well within delta, and how many audits to make of it."""

    def auto(budget: int) -> dict[str, Any]:
        return {"method": "auto", "budget": budget}

    return {
        "inventory": (load("inventory"), auto(2800), 20),
        "barrett": (load("barrett"), auto(200_000), 40),
        "assortment": (load("assortment"), auto(4_000_000), 10),
        "two_products": (load("two_products"), auto(900_000), 10),
        "linear": (load("linear"), LINEAR | {"budget": 1_000_000}, 20),
        "sparse": (load("sparse"), {"method": "lasso", "budget": 900}, 20),
        "forest": (load("forest"), auto(60_000), 40),
        "griewank": (load("griewank"), auto(2000), 20),
        "exact ties under common noise": (stand_ins.ties(), auto(5000), 20),
        "a queue": (stand_ins.queue(), auto(11_000), 10),
        "an (s, S) grid": (stand_ins.reorder(), auto(200_000), 10),
    }


def cost(arguments: argparse.Namespace) -> None:
    """`certify` on good policies, probes included: uncapped, and the worst bound over delta under a cap."""
    header("problem", "runs", "quantile / δ", "reference", "cost over it", "median, 90th percentile", "", "capped", "")
    for name, (problem, options, runs) in good_policies().items():
        if arguments.only and not any(word in name for word in arguments.only):
            continue
        model = simselect.train(problem, certificate="none", **options)
        reference = reference_cost(problem, replications=500 if len(problem.labels) > 50 else 3000)

        def once(seed: int, model: Any = model, problem: Any = problem, cap: int = int(CAP * reference)) -> list[float]:
            free = simselect.certify(model, problem, seed=seed)
            capped = simselect.certify(model, problem, seed=seed, max_replications=cap)
            return [free.replications.certify, capped.certificate.gap_bound / problem.delta]

        costs, capped_bounds = repeat(arguments, runs, once)
        ratios = costs / reference
        quantile = f"{simselect.evaluate(model, problem).gap_quantile / problem.delta:.2f}" if problem.true_mean else ""
        row(
            name,
            len(ratios),
            quantile,
            f"{reference:,.0f}",
            estimate(ratios, ".1f"),
            f"{np.median(ratios):.1f}, {np.quantile(ratios, 0.9):.1f}",
            verdict(ratios.mean() <= MOST_COST, f"cost of {name}"),
            f"{capped_bounds.max():.2f}",
            verdict(capped_bounds.max() <= MOST_CAPPED_BOUND, f"capped bound of {name}"),
        )


def _stated_range(certificate: simselect.Certificate) -> tuple[float, float]:
    """The further replications that a stopped audit says its aim takes; NaN if it says none."""
    found = re.search(r"showing it takes about ([\d,]+) to ([\d,]+) more", " ".join(certificate.warnings))
    return (float(found[1].replace(",", "")), float(found[2].replace(",", ""))) if found else (np.nan, np.nan)


def forecast(arguments: argparse.Namespace) -> None:
    """Audits of good policies are capped, and what they say is still needed is set beside what they take uncapped."""
    header(
        "problem", "forecasts", "within the range", "under it", "over it", "fact over the range's middle: 5%, 50%, 95%"
    )
    cases = {name: (problem, options) for name, (problem, options, _) in good_policies().items()}
    cases["call_centre"] = load("call_centre"), {"budget": 20_000}
    cases["a heavy-tailed limit"] = service_levels.heavy_tail(), {"budget": 20_000}
    cases["a limit of 2%"] = service_levels.small_chance(0.02), {"budget": 100_000}
    inside = []
    for name, (problem, options) in cases.items():
        if arguments.only and not any(word in name for word in arguments.only):
            continue
        model = simselect.train(problem, certificate="none", **options)

        def once(seed: int, model: Any = model, problem: Any = problem) -> list[float]:
            whole = simselect.certify(model, problem, seed=seed).replications.certify
            figures = []
            for share in CAPPED_SHARES:
                try:
                    capped = simselect.certify(model, problem, seed=seed, max_replications=int(share * whole))
                    figures += [*_stated_range(capped.certificate), whole - capped.replications.certify]
                except simselect.BudgetError:  # too few for any audit
                    figures += [np.nan] * 3
            return figures

        figures = repeat(arguments, 4, once).T.reshape(-1, 3)
        low, high, fact = figures[~np.isnan(figures[:, 0])].T
        is_inside = (low <= fact) & (fact <= high)
        inside += is_inside.tolist()
        spread = np.quantile(fact / np.sqrt(low * high), (0.05, 0.5, 0.95)) if len(fact) else []
        counts = (is_inside.sum(), (fact < low).sum(), (fact > high).sum())
        row(name, len(fact), *counts, ", ".join(f"{ratio:.2f}" for ratio in spread))
    row("all", len(inside), sum(inside), "", "", verdict(np.mean(inside) >= 0.8, "the forecast's range"))


def poorer_policies() -> dict[str, tuple[Any, dict[str, Any], int]]:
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
    """The default audit of policies that may not earn delta, with no cap."""
    header("policy", "runs", "quantile / δ", "bound / max(δ, quantile)", "worst", "≤ 2", "audit's replications")
    for name, (problem, options, runs) in poorer_policies().items():
        truth = Truth(problem, 5000, seed=0)
        figures = repeat(arguments, runs, functools.partial(_figures, Case(problem, options), truth, {}))
        bounds, quantiles, *_, costs = figures
        ratios = bounds / np.maximum(problem.delta, quantiles)
        row(
            name,
            len(ratios),
            f"{quantiles.mean() / problem.delta:.1f}",
            estimate(ratios, ".2f"),
            f"{ratios.max():.2f}",
            verdict(ratios.max() <= 2, f"tightness of {name}"),
            estimate(costs, ",.0f"),
        )


def gamma(arguments: argparse.Namespace) -> None:
    """The experiment behind the default: the replications that certify delta for a good policy."""
    values = (0.2, 0.3, 0.4, 0.5, 0.6)
    header("problem", *(f"gamma {value}" for value in values))
    for name in ("inventory", "barrett", "forest", "exact ties under common noise"):
        problem, options, runs = good_policies()[name]
        model = simselect.train(problem, certificate="none", **options)

        def once(seed: int, model: Any = model, problem: Any = problem) -> list[float]:
            default = plan.GAMMA
            costs = []
            for plan.GAMMA in values:
                costs.append(simselect.certify(model, problem, seed=seed).replications.certify)
            plan.GAMMA = default
            return costs

        row(name, *(estimate(costs, ",.0f") for costs in repeat(arguments, runs, once)))


if __name__ == "__main__":
    parts = (validity, gain, cost, forecast, tightness, gamma)
    run_parts(__doc__, {part.__name__: part for part in parts})
