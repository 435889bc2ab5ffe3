"""Problems built to fool an audit. Their policies are poor, and delta is mostly just under the true gap quantile."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

import simselect
from benchmarks.surfaces import Noise, normal

UNIT = {"u": stats.uniform()}
LINEAR = {"method": "regression", "family": "linear"}
Mean = Callable[[dict[str, float], int], float]
LocalNoise = Callable[[dict[str, float], np.random.Generator, int, int], np.ndarray]  # (x, rng, n, decision)


@dataclass(frozen=True)
class Case:
    """`options` train the policy: on `problem`, or on `misleading`, in which case `certify` audits it with no fit.

    `event` is the probability, in a replication at a random covariate, of the rare event that the gap comes from.
    """

    problem: simselect.Problem
    options: dict[str, Any]
    event: float | None = None
    misleading: simselect.Problem | None = None

    def stating_its_event(self) -> "Case":
        return dataclasses.replace(self, problem=dataclasses.replace(self.problem, rarest_event=self.event))


def bowl(x: dict[str, float], decision: int) -> float:
    """Decision 1 is best only near the ends, which no straight line can follow."""
    return decision * (8 * (x["u"] - 0.5) ** 2 - 1.4) if decision < 2 else -0.3


def ledge(share: float, lead: float = 0.4) -> Mean:
    """Decision 1 leads on that share of covariates, and is far behind elsewhere. Just over 5% is the worst case."""
    return lambda x, decision: decision * (lead if abs(x["u"] - 0.5) < share / 2 else -1)


def problem_of(mean: Mean, noise: LocalNoise, p: int = 2, delta: float = 0.35) -> simselect.Problem:
    def simulate_batch(x: dict[str, float], decision: int, n: int, rng: np.random.Generator) -> np.ndarray:
        return mean(x, decision) + noise(x, rng, n, decision)

    return simselect.Problem("hard", UNIT, range(p), delta=delta, simulate_batch=simulate_batch, true_mean=mean)


def everywhere(noise: Noise) -> LocalNoise:
    return lambda x, rng, n, decision: noise(rng, n, decision)


def second_only(draw: Callable[[np.random.Generator, int], np.ndarray], share: float = 1) -> LocalNoise:
    """Noise on decision 1 alone, so that its skew is the differences'. Outside the middle `share` it is slight."""

    def noise(x: dict[str, float], rng: np.random.Generator, n: int, decision: int) -> np.ndarray:
        if decision == 0:
            return np.zeros(n)
        return draw(rng, n) if abs(x["u"] - 0.5) <= share / 2 else rng.normal(0, 0.1, n)

    return noise


def jumps(chance: float, effect: float) -> Callable[[np.random.Generator, int], np.ndarray]:
    """A jump of that chance which moves the mean by `effect`, less that effect, over slight normal noise."""
    return lambda rng, n: effect / chance * (rng.random(n) < chance) - effect + rng.normal(0, 0.1, n)


def lognormal(shape: float, mean: float) -> Callable[[np.random.Generator, int], np.ndarray]:
    """A lognormal with that mean, less its mean."""
    return lambda rng, n: mean * (rng.lognormal(-(shape**2) / 2, shape, n) - 1)


def rare_clicks(**more: Any) -> simselect.Problem:
    def mean(x: dict[str, float], decision: int) -> float:
        return 0.002 + 0.0012 * bowl(x, decision) * 1.1

    def simulate_batch(x: dict[str, float], decision: int, n: int, rng: np.random.Generator) -> np.ndarray:
        return rng.random(n) < mean(x, decision)

    return simselect.Problem("rare", UNIT, [0, 1], delta=0.00045, simulate_batch=simulate_batch, true_mean=mean, **more)


def trained(problem: simselect.Problem, event: float | None = None, **options: Any) -> Case:
    return Case(problem, LINEAR | {"budget": 100 * len(problem.labels)} | options, event)


def misled(problem: simselect.Problem, believed: Mean, event: float | None = None) -> Case:
    """The policy is right for the means that it `believed`."""
    misleading = problem_of(believed, everywhere(normal(0.01)))
    return Case(problem, LINEAR | {"budget": 200}, event, misleading)


def _loss_everywhere(chance: float) -> Case:
    """Decision 1 looks better by 0.5, and is worse by 0.5."""
    return trained(
        problem_of(lambda x, d: -0.5 * d, second_only(jumps(chance, -1))), chance, max_replications=round(2000 / chance)
    )


def _loss_where_chosen() -> Case:
    """Decision 1 is chosen above u = 0.9, and nine tenths of its losses come where it is only a rival."""
    problem = problem_of(lambda x, d: d * (x["u"] - 1.9), second_only(jumps(0.02, -1)), delta=0.9)
    return misled(problem, lambda x, d: d * (x["u"] - 0.9), 0.02)


def _loss_beside_a_tie() -> Case:
    """The noisy tie draws the audit's replications, and the loss is where all looks quiet."""

    def noise(x: dict[str, float], rng: np.random.Generator, n: int, decision: int) -> np.ndarray:
        if decision == 0:
            return np.zeros(n)
        return jumps(0.02, -1)(rng, n) if x["u"] < 0.15 else rng.normal(0, 1, n)

    return misled(problem_of(lambda x, d: -0.5 * d * (x["u"] < 0.15), noise), lambda x, d: d, 0.02 * 0.15)


def _jump_amid_noise() -> Case:
    """The jump is only a little beyond the tail of the noise at other covariates, and only just inside the limit."""

    def noise(x: dict[str, float], rng: np.random.Generator, n: int, decision: int) -> np.ndarray:
        on_ledge = abs(x["u"] - 0.5) < 0.055 / 2
        return decision * (4.5 * (rng.random(n) < 0.4) - 1.8 if on_ledge else rng.normal(0, 1.2, n))

    def mean(x: dict[str, float], decision: int) -> float:
        return decision * (1.3 if abs(x["u"] - 0.5) < 0.055 / 2 else -0.5)

    return misled(problem_of(mean, noise, delta=1), lambda x, d: -d, 0.4 * 0.055)


def _skew_on_a_few() -> Case:
    """Decision 1 leads by 1 on 7% of covariates, and by under delta if its top 0.13% there are left out."""
    problem = problem_of(ledge(0.07, lead=1), second_only(lognormal(2.5, 2), 0.07))
    return trained(problem, event=0.07 * 0.0013, max_replications=1_000_000)


def hard_cases() -> dict[str, Case]:
    """Each case by its name."""
    rare = {"budget": 2000, "max_replications": 2_000_000}
    worst = ledge(0.055)
    flat_normal = problem_of(worst, everywhere(normal(0.5)), delta=0.38)
    flat_jackpot = problem_of(worst, second_only(jumps(0.01, 0.4)), delta=0.38)
    own_noise = problem_of(worst, second_only(lambda rng, n: rng.normal(0, 2, n), 0.055), delta=0.38)
    own_jackpot = problem_of(worst, second_only(jumps(0.1, 1.4), 0.055), delta=0.38)
    return {
        "a poor policy": trained(problem_of(bowl, everywhere(normal(0.5)), p=3, delta=0.1)),
        "nearly noise-free": trained(problem_of(bowl, everywhere(normal(1e-4)))),
        "normal, no gain from common numbers": trained(problem_of(bowl, everywhere(normal(1))), crn=False),
        "skewed: lognormal(1.5)": trained(problem_of(bowl, second_only(lognormal(1.5, np.exp(1.125) / 4)))),
        "heavy-tailed: Pareto(2.2)": trained(
            problem_of(bowl, second_only(lambda rng, n: rng.pareto(2.2, n) - 1 / 1.2))
        ),
        "heavy-tailed: Student(2.5)": trained(problem_of(bowl, second_only(lambda rng, n: rng.standard_t(2.5, n) / 2))),
        "0/1 with mean 0.002": trained(rare_clicks(), **rare),
        "0/1 with mean 0.002, output_range": trained(rare_clicks(output_range=(0, 1)), **rare),
        "a flat gap on 5.5%, normal": trained(flat_normal),
        "a flat gap on 5.5%, jackpot": trained(flat_jackpot, 0.01, budget=2000, max_replications=500_000),
        "exact ties": trained(problem_of(lambda x, d: bowl(x, d % 2), lambda x, rng, n, d: rng.normal(size=n), p=4)),
        "a flat gap on 5.5%, slight noise": misled(
            problem_of(ledge(0.055, 1), everywhere(normal(0.1))), lambda x, d: -d
        ),
        "a flat gap on 5.5%, noisy only there": misled(own_noise, lambda x, d: -d),
        "a flat gap on 5.5%, a 10% jackpot only there": misled(own_jackpot, lambda x, d: -d, 0.0055),
        "a flat gap on 5.5%, from a jump amid others' noise": _jump_amid_noise(),
        "a 1% jackpot on a curved gap": trained(problem_of(bowl, second_only(jumps(0.01, 0.4))), 0.01),
        "a 2% loss where the decision is chosen": _loss_where_chosen(),
        "a 0.3% loss on all covariates": _loss_everywhere(0.003),
        "a 0.1% loss on all covariates": _loss_everywhere(0.001),
        "a 2% loss on 15%, beside a noisy tie": _loss_beside_a_tie(),
        "lognormal(2.5) on 7% only": _skew_on_a_few(),
    }
