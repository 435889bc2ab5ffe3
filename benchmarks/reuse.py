"""What `reuse` saves after a change to the problem, beside a fresh start."""

import argparse
import functools
import tempfile
from dataclasses import replace

import numpy as np
from scipy import stats

import simselect
from benchmarks.by_hand import holds
from benchmarks.harness import estimate, header, repeat, row, run_parts, verdict
from simselect_training.examples import two_products as shop
from simselect_training.examples.sales import expected_sales

RUNS = 10
FIRST_SEED = 500  # nothing was tuned on these
MOST_SHARE = 1 / 4  # of a fresh fit's replications
LEAST_BUDGET = 60  # that `auto` takes


def _unmet(x, order, n, rng):
    """`two_products`, which has no limit of its own, with one on the share of the mean demand that goes unmet."""
    means = np.array([x["demand_a"], x["demand_b"]])
    demands = means * (1 + shop.DEVIATION_SHARE * rng.standard_normal((n, 2)))
    sales = np.minimum(demands, (order["a"], order["b"]))
    profit = sales @ (x["price"], shop.PRICE_OF_B) - shop._cost(order)
    return {"profit": profit, "unmet": (demands - sales).sum(axis=1) / means.sum()}


def _true_unmet(x, order):
    means = {name: x[f"demand_{name}"] for name in "ab"}
    sales = sum(expected_sales(mean, shop.DEVIATION_SHARE * mean, order[name]) for name, mean in means.items())
    return {"profit": shop.true_mean(x, order), "unmet": 1 - sales / sum(means.values())}


def _changes() -> dict[str, tuple[simselect.Problem, simselect.Problem]]:
    """Each case's problem before and after. The decisions that are added are among those most often chosen."""
    centre, products, inventory = map(simselect.examples.load, ("call_centre", "two_products", "inventory"))
    fewer_agents = simselect.Grid(agents=[agents for agents in range(3, 31) if agents not in (9, 13, 17)])
    fewer_orders = simselect.Grid(
        a=[a for a in shop.QUANTITIES if a != 160], b=[b for b in shop.QUANTITIES if b != 140]
    )
    limited = replace(products, simulate_batch=_unmet, true_mean=_true_unmet, objective="profit")
    busier = {"calls": stats.uniform(100, 160), "handle_minutes": stats.uniform(3, 3)}
    return {
        "call_centre, half delta": (centre, replace(centre, delta=centre.delta / 2)),
        "call_centre, tighter limit": (
            centre,
            replace(centre, constraints=simselect.AtMost("late", 0.15, margin=0.05)),
        ),
        "call_centre, more decisions": (replace(centre, decisions=fewer_agents), centre),
        "two_products, half delta": (products, replace(products, delta=products.delta / 2)),
        "two_products, tighter limit": (
            replace(limited, constraints=simselect.AtMost("unmet", 0.15, margin=0.04)),
            replace(limited, constraints=simselect.AtMost("unmet", 0.1, margin=0.04)),
        ),
        "two_products, more decisions": (replace(products, decisions=fewer_orders), products),
        "other: call_centre, more calls": (centre, replace(centre, covariates=busier)),
        "other: inventory, one more decision": (
            replace(
                inventory,
                decisions={label: value for label, value in inventory.decisions.items() if label != "200x300"},
            ),
            inventory,
        ),
    }


def _loss(model: simselect.Model, problem: simselect.Problem) -> list[float]:
    """The mean gap in deltas, and the share of covariates with a gap over delta or a missed limit."""
    truth = simselect.evaluate(model, problem, n=4000)
    return [truth.mean_gap / problem.delta, 1 - truth.epgs]


def _figures(case: str, first_seed: int, seed: int) -> list[float]:
    before, after = _changes()[case]
    train = functools.partial(simselect.train, method="auto", seed=first_seed + seed, progress=False)
    fresh = train(after, certificate="none")
    with tempfile.TemporaryDirectory() as folder:
        train(before, target_gap=before.delta, checkpoint=folder)
        own = train(after, target_gap=after.delta, reuse=folder)
        checks = own.provenance.findings["reuse_checks"]  # they count against the quarter too
        budget = max(MOST_SHARE * fresh.replications.fit - checks, LEAST_BUDGET)
        held = train(after, certificate="none", reuse=folder, budget=budget)
    return [
        *(fresh.replications.fit, *_loss(fresh, after)),
        *(own.replications.fit + checks, *_loss(own, after)),
        *_loss(held, after),
        *(own.certificate.target_met, holds(own, after)),
    ]


def _is_no_worse(ours: np.ndarray, fresh: np.ndarray) -> bool:
    """To within two standard errors of the difference."""
    differences = ours - fresh
    return differences.mean() <= 2 * differences.std(ddof=1) / np.sqrt(len(differences))


def changes(arguments: argparse.Namespace, first_seed: int = FIRST_SEED) -> None:
    """Each pair of figures is the mean gap in deltas, and the share of bad answers."""
    header(
        *("change", "fresh fit", "its quality", "fit with reuse", "share", "its quality", "quality from a quarter"),
        *("targets met", "false", "target"),
    )
    for case in _changes():
        if arguments.only and not any(word in case for word in arguments.only):
            continue
        figures = repeat(arguments, RUNS, functools.partial(_figures, case, first_seed))
        size, gap, bad, own_size, own_gap, own_bad, held_gap, held_bad, met, held = figures
        is_met = _is_no_worse(held_gap, gap) and _is_no_worse(held_bad, bad)
        row(
            case,
            estimate(size, ",.0f"),
            f"{estimate(gap)}; {bad.mean():.2%}",
            estimate(own_size, ",.0f"),
            f"{own_size.mean() / size.mean():.2f}",
            f"{estimate(own_gap)}; {own_bad.mean():.2%}",
            f"{estimate(held_gap)}; {held_bad.mean():.2%}",
            f"{met.sum():.0f} of {len(met)}",
            f"{len(held) - held.sum():.0f}",
            "" if case.startswith("other") else verdict(is_met, case),
        )


if __name__ == "__main__":
    run_parts(__doc__, {"changes": changes})
