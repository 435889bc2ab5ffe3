"""Problems whose decisions have parameters, with exact means. Each stresses one thing about learning across them."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

import simselect
from simselect_training.examples import two_products

Setting = dict[str, Any]
Mean = Callable[[dict[str, Any], Setting], float]


def _problem(name: str, covariates: Any, grid: Any, mean: Mean, deviation: float, delta: float) -> simselect.Problem:
    """The mean plus normal noise that settings do not share."""

    def simulate_batch(x: dict[str, Any], setting: Setting, n: int, rng: np.random.Generator) -> np.ndarray:
        own = np.random.default_rng([rng.bit_generator.random_raw(), *str(setting).encode()])
        return own.normal(mean(x, setting), deviation, n)

    return simselect.Problem(name, covariates, grid, delta=delta, simulate_batch=simulate_batch, true_mean=mean)


def ridge() -> simselect.Problem:
    """100 settings, and no gain from common random numbers. The peak follows four of six covariates."""

    def mean(x: dict[str, Any], setting: Setting) -> float:
        first = setting["a"] - 2 - 3 * x["x0"] - 3 * x["x1"] ** 2
        second = setting["b"] - 4.5 - 3 * np.sin(4 * x["x2"]) * x["x3"]
        return 5 * x["x4"] - 2 * np.sqrt(1 + first**2 + second**2 + first * second)

    covariates = {f"x{k}": stats.uniform() for k in range(6)}
    return _problem("ridge", covariates, simselect.Grid(a=range(10), b=range(10)), mean, 2, 1)


def terraces() -> simselect.Problem:
    """The best of 36 settings jumps across edges in the covariates."""

    def mean(x: dict[str, Any], setting: Setting) -> float:
        best_a = 1 if x["u"] < 0.3 else 4 if x["v"] > 0.6 else 2
        best_b = 1 if x["u"] + x["v"] < 1 else 4
        return 3 * x["w"] - 0.5 * abs(setting["a"] - best_a) - 0.3 * (setting["b"] - best_b) ** 2

    covariates = dict.fromkeys("uvw", stats.uniform())
    return _problem("terraces", covariates, simselect.Grid(a=range(6), b=range(6)), mean, 0.5, 0.4)


def rugged() -> simselect.Problem:
    """A smooth hill over 60 settings, one of whose axes is text, plus effects that are each setting's own."""
    own = np.random.default_rng(3).normal(0, 0.4, (20, 3, 2))
    rules = ["first", "shortest", "due"]

    def mean(x: dict[str, Any], setting: Setting) -> float:
        rule = rules.index(setting["rule"])
        level, slope = own[setting["size"], rule]
        hill = -(((setting["size"] - 10 - 3 * x["load"] - rule) / 3) ** 2)
        return hill + (rule - 1) * x["mix"] + level + slope * x["load"]

    covariates = {"load": stats.norm(), "mix": stats.uniform(-1, 2)}
    return _problem("rugged", covariates, simselect.Grid(size=range(20), rule=rules), mean, 1, 0.3)


def cliff(penalty: float = 1e4) -> simselect.Problem:
    """72 settings of two stocks, with a penalty for too little. The best setting is always the last one before it."""

    def mean(x: dict[str, Any], setting: Setting) -> float:
        main, spare = setting["main"], setting["spare"]
        is_short = main + spare / 2 < 3 + 20 * x["a"] + 8 * x["b"]
        cost = 0.4 * main + 0.2 * spare + 0.05 * (spare - 8 * x["b"]) ** 2
        return 30 * x["a"] - cost - penalty * is_short

    grid = simselect.Grid(main=range(4, 40, 2), spare=range(0, 12, 3))
    return _problem("cliff", dict.fromkeys("ab", stats.uniform()), grid, mean, 0.5, 1)


def catalogue() -> simselect.Problem:
    """Eight suppliers by eight machines. Their numbers mean nothing, and the effects of the two add up."""
    effects = np.random.default_rng(5).normal(0, 1, (2, 8, 4))

    def mean(x: dict[str, Any], setting: Setting) -> float:
        terms = np.array([0.5, x["u"], x["v"], np.sin(2 * x["u"] * x["v"])])
        return float((effects[0, setting["supplier"]] + effects[1, setting["machine"]]) @ terms)

    grid = simselect.Grid(supplier=range(8), machine=range(8))
    return _problem("catalogue", dict.fromkeys("uv", stats.uniform(-1, 2)), grid, mean, 1, 0.3)


def chance() -> simselect.Problem:
    """81 settings with an output of 0 or 1, and no noise in common. A few hundred runs show next to nothing."""

    def mean(x: dict[str, Any], setting: Setting) -> float:
        first = setting["a"] - 2 - 5 * x["u"]
        second = setting["b"] - 2 - 5 * x["v"] ** 2
        return 0.1 + 0.3 * (1 - 0.4 * x["w"]) * np.exp(-(first**2 + second**2) / 18)

    def simulate_batch(x: dict[str, Any], setting: Setting, n: int, rng: np.random.Generator) -> np.ndarray:
        own = np.random.default_rng([rng.bit_generator.random_raw(), *setting.values()])
        return own.random(n) < mean(x, setting)

    covariates = dict.fromkeys("uvw", stats.uniform())
    grid = simselect.Grid(a=range(9), b=range(9))
    return simselect.Problem("chance", covariates, grid, delta=0.025, simulate_batch=simulate_batch, true_mean=mean)


def coded() -> simselect.Problem:
    """64 of the orders of `two_products`, under two codes that mean nothing."""
    quantities = two_products.QUANTITIES[2:10]
    orders = [{"a": a, "b": b} for a, b in itertools.product(quantities, quantities)]
    orders = np.random.default_rng(0).permutation(np.array(orders)).reshape(8, 8)
    return dataclasses.replace(
        two_products.build(),
        name="coded",
        decisions=simselect.Grid(row=range(8), column=range(8)),
        simulate_batch=lambda x, code, n, rng: two_products.simulate_batch(x, orders[*code.values()], n, rng),
        true_mean=lambda x, code: two_products.true_mean(x, orders[*code.values()]),
    )


def fine(per_axis: int = 45) -> simselect.Problem:
    """`two_products` on a finer grid: 2,025 decisions."""
    quantities = np.linspace(40, 320, per_axis).round(1).tolist()
    return dataclasses.replace(two_products.build(), name="fine", decisions=simselect.Grid(a=quantities, b=quantities))
