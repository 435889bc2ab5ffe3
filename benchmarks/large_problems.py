"""Grids that are too large to list, each with exact means and an exact way to its best mean.

Each delta is about an eighth of the best fixed setting's mean gap, as it is for `roster`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special, stats

import simselect
from simselect_training.examples import roster as shifts

Row = dict[str, Any]


@dataclass(frozen=True)
class Large:
    """`best(x)` is the best mean of any allowed setting that meets the limits with their margins to spare.

    `repaired(x, setting)` is a similar setting that the rules allow, for a peer that knows no rules.
    """

    problem: simselect.Problem
    best: Callable[[Row], float]
    repaired: Callable[[Row, Row], Row] = lambda x, setting: setting


def roster() -> Large:
    """The example. Each hour's cost is convex in its staff, so it is the largest of its chords."""
    n_shifts, n_hours = shifts.ON_DUTY.shape
    staff = np.arange(60.0)

    def best(x: Row) -> float:
        costs = shifts.hourly_costs(x, np.tile(staff[:, None], n_hours))
        slopes = np.diff(costs, axis=0)
        by_shift = slopes[:, :, None] * shifts.ON_DUTY.T
        by_hour = np.broadcast_to(-np.eye(n_hours), (len(slopes), n_hours, n_hours))
        chords = np.concatenate([by_shift, by_hour], axis=2).reshape(-1, n_shifts + n_hours)
        is_shift = np.arange(n_shifts + n_hours) < n_shifts
        found = optimize.milp(
            1.0 * ~is_shift,
            constraints=optimize.LinearConstraint(chords, ub=(slopes * staff[:-1, None] - costs[:-1]).ravel()),
            integrality=is_shift,
            bounds=optimize.Bounds(0, np.where(is_shift, max(shifts.PEOPLE), np.inf)),
            options={"mip_rel_gap": 0},
        )
        return found.fun

    return Large(shifts.build(), best)


def wards() -> Large:
    """A service level: the cheapest beds in six wards at which at most 5% of patients are turned away."""
    names = ["medical", "surgical", "children", "heart", "stroke", "critical"]
    prices = np.array([2, 3, 3, 4, 5, 7])
    beds = np.arange(50)
    busyness = np.array([0.9, 1.0, 1.1])
    limit = simselect.AtMost("turned_away", 0.05, margin=0.015)

    def patients(x: Row) -> np.ndarray:
        winter, age = x["winter"], x["age"]
        mix = np.array([2 + 2 * winter, 3 - winter, 2 - age + winter**2, 1 + 1.5 * age, 1 + age**2, 1 + winter * age])
        return x["arrivals"] * mix / mix.sum()

    def turned_away(x: Row, opened: np.ndarray) -> np.ndarray:
        means, opened = busyness[:, None] * patients(x), opened[..., None, :]
        excess = means * special.gammainc(opened, means) - opened * special.gammainc(opened + 1, means)
        return excess.mean(axis=-2) / x["arrivals"]

    def simulate_batch(x: Row, setting: Row, n: int, rng: np.random.Generator) -> Row:
        opened = np.array([setting[name] for name in names])
        came = rng.poisson(rng.choice(busyness, (n, 1)) * patients(x))
        return {"cost": prices @ opened, "turned_away": np.maximum(came - opened, 0).sum(axis=1) / x["arrivals"]}

    def true_mean(x: Row, setting: Row) -> Row:
        opened = np.array([setting[name] for name in names])
        return {"cost": prices @ opened, "turned_away": turned_away(x, opened).sum()}

    def best(x: Row) -> float:
        # The least share turned away, by what may be spent on the wards so far.
        least = np.zeros(prices.sum() * beds.max() + 1)
        for price, shares in zip(prices, turned_away(x, np.tile(beds[:, None], len(names))).T):
            padded = np.concatenate([np.full(price * beds.max(), np.inf), least])
            least = np.min([np.roll(padded, price * k)[-len(least) :] + shares[k] for k in beds], axis=0)
        return float(np.argmax(least <= limit.limit - limit.margin))

    problem = simselect.Problem(
        "wards",
        {"arrivals": stats.uniform(50, 70), "winter": stats.uniform(), "age": stats.uniform()},
        simselect.Grid(**dict.fromkeys(names, beds)),
        delta=15,
        goal="min",
        objective="cost",
        constraints=limit,
        simulate_batch=simulate_batch,
        true_mean=true_mean,
    )
    return Large(problem, best)


def shelves(n_products: int = 12) -> Large:
    """Twelve orders of 0 to 60 that share a shelf, whose size is a covariate: over 10**21 settings."""
    names = [f"p{k + 1}" for k in range(n_products)]
    units = np.arange(61)
    rng = np.random.default_rng(24)
    usual, phases = rng.uniform(12, 30, n_products), rng.random(n_products)
    prices = rng.uniform(6, 14, n_products)
    costs = prices * rng.uniform(0.3, 0.6, n_products)
    deviation_share = 0.3

    def demands(x: Row) -> np.ndarray:
        return usual * x["footfall"] * (1 + 0.5 * np.sin(np.pi * x["season"] + 2 * np.pi * phases))

    def profits(x: Row, order: np.ndarray) -> np.ndarray:
        deviations = deviation_share * demands(x)
        z = (order - demands(x)) / deviations
        left_over = deviations * (z * special.ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))
        return prices * (order - left_over) - costs * order

    def simulate_batch(x: Row, setting: Row, n: int, rng: np.random.Generator) -> np.ndarray:
        order = np.array([setting[name] for name in names])
        wanted = demands(x) * (1 + deviation_share * rng.standard_normal((n, n_products)))
        return np.minimum(wanted, order) @ prices - costs @ order

    def best(x: Row) -> float:
        table = profits(x, units[:, None])
        gains = np.sort(np.diff(table, axis=0).ravel())[::-1][: int(x["shelf"])]  # each product's only fall
        return table[0].sum() + gains[gains > 0].sum()

    def repaired(x: Row, setting: Row) -> Row:
        shrinkage = min(1, x["shelf"] / max(1, sum(setting.values())))
        return {name: int(order * shrinkage) for name, order in setting.items()}

    problem = simselect.Problem(
        "shelves",
        {
            "footfall": stats.uniform(0.7, 0.6),
            "season": stats.uniform(),
            "shelf": stats.uniform(15 * n_products, 12 * n_products),
        },
        simselect.Grid(**dict.fromkeys(names, units)),
        delta=20 * n_products / 12,
        allowed=" + ".join(names) + " <= shelf",
        simulate_batch=simulate_batch,
        true_mean=lambda x, setting: profits(x, np.array([setting[name] for name in names])).sum(),
    )
    return Large(problem, best, repaired)


def campaign() -> Large:
    """Four shares that sum to 1, a price on a long axis, and a theme that has no order. Settings share no noise."""
    channels = ["search", "social", "video", "mail"]
    shares = np.arange(51) / 50
    prices = np.arange(5, 25, 0.05)
    themes = ["thrift", "family", "luxury", "sport"]

    def reach(x: Row, spent: np.ndarray) -> np.ndarray:
        age, is_weekend = x["age"], x["day"] == "weekend"
        worths = np.array([1, 1.6 - 1.4 * age, 0.6 + 0.8 * is_weekend, 0.2 + 1.5 * age**2])
        return worths * (1 - np.exp(-3 * spent))

    def margin(x: Row, price: Any, theme: str) -> Any:
        age, income = x["age"], x["income"]
        appeal = {
            "thrift": 0.5 - income,
            "family": 0.3 - 4 * (age - 0.5) ** 2,
            "luxury": income - 0.5,
            "sport": 0.4 - age,
        }
        return 300 * (price - 4) * np.exp(0.3 * appeal[theme] - price / (5 + 8 * income))

    def true_mean(x: Row, setting: Row) -> float:
        spent = np.array([setting[channel] for channel in channels])
        return reach(x, spent).sum() * margin(x, setting["price"], setting["theme"])

    def simulate_batch(x: Row, setting: Row, n: int, rng: np.random.Generator) -> np.ndarray:
        own = np.random.default_rng([rng.bit_generator.random_raw(), *str(setting).encode()])
        return true_mean(x, setting) + own.normal(0, 60, n)

    def best(x: Row) -> float:
        gains = np.sort(np.diff(reach(x, shares[:, None]), axis=0).ravel())[::-1]  # each channel's only fall
        return gains[: len(shares) - 1].sum() * max(margin(x, prices, theme).max() for theme in themes)

    def repaired(x: Row, setting: Row) -> Row:
        weights = np.array([setting[channel] for channel in channels]) + 1e-9
        steps = np.diff(np.rint(weights.cumsum() / weights.sum() * (len(shares) - 1)), prepend=0).astype(int)
        return setting | dict(zip(channels, shares[steps].tolist()))

    problem = simselect.Problem(
        "campaign",
        {"age": stats.uniform(), "income": stats.uniform(), "day": simselect.Categorical({"weekday": 5, "weekend": 2})},
        simselect.Grid(**dict.fromkeys(channels, shares), price=prices, theme=themes),
        delta=25,
        allowed=" + ".join(channels) + " == 1",
        simulate_batch=simulate_batch,
        true_mean=true_mean,
    )
    return Large(problem, best, repaired)


PROBLEMS = {build.__name__: build for build in (roster, wards, shelves, campaign)}
