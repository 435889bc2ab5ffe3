"""Problems and lists of rules that several tests share."""

import dataclasses
import functools

import numpy as np
from scipy import stats

import simselect

LOAD = "x[\"load 'now'\"]"
AWKWARD = ["=1+1", 'it\'s "x"; DROP TABLE t; --', "<b>007</b>", "Zürich\n3-4"]


def need(x):
    return 4 * x["calls"] / 100 * (1.5 if x["site"] == "north" else 1) - x["speed"]


def desk(**changes):
    """The cheapest staff whose wait is under 0. It rises with calls, and falls with speed."""

    def means(x, decision):
        return {"cost": 10.0 * decision["staff"], "wait": need(x) - decision["staff"]}

    def simulate_batch(x, decision, n, rng):
        return {name: mean + (name == "wait") * rng.normal(0, 0.2, n) for name, mean in means(x, decision).items()}

    covariates = {
        "calls": stats.uniform(20, 100),
        "speed": stats.uniform(0, 2),
        "site": simselect.Categorical(["north", "south"]),
    }
    problem = simselect.Problem(
        "desk",
        covariates,
        simselect.Grid(staff=range(1, 10)),
        delta=10,
        goal="min",
        simulate_batch=simulate_batch,
        true_mean=means,
        objective="cost",
        constraints=simselect.AtMost("wait", 0, margin=0.4),
        allowed="staff >= calls / 50",
    )
    return dataclasses.replace(problem, **changes)


@functools.cache
def desk_model():
    return simselect.train(desk(), budget=1500, certificate="none")


@functools.cache
def desk_rules():
    return simselect.simplify(desk_model(), desk(), rules=10, certificate="limits")


def awkward():
    """Every name is hard to write in some language, and the conditions use all of theirs."""
    covariates = {
        "load 'now'": stats.uniform(-5, 15),
        "n": stats.randint(-4, 9),
        'kind "k"': simselect.Categorical(AWKWARD),
        "open": simselect.Categorical([True, False]),
        "size": simselect.Categorical([0.5, 2]),
    }
    decisions = {label: {"when": k, "note": label} for k, label in enumerate(AWKWARD)}
    problem = simselect.Problem("</h1>\n--x", covariates, decisions, delta=1, allowed="when * 0.1 + 0.1 > n / 20")
    kind = "x['kind \"k\"']"
    rules = [
        (f"-{LOAD} > 3 and not open", AWKWARD[0]),
        (f"{kind} in {AWKWARD[:2]!r} and n / 2 >= 1.5", AWKWARD[1]),
        (f"n % 3 == 1 or n // 2 == -2 or size == '0.5' and 1 < {LOAD} ** 2 <= 4", AWKWARD[2]),
        (f"min(n, {LOAD}, 3) + max(abs(n), size) + open + (n > 2) > 8 and {kind} != {AWKWARD[3]!r}", AWKWARD[0]),
        (None, AWKWARD[3]),
    ]
    return problem, simselect.from_rules(problem, rules)


def drawn(problem, n, seed=0):
    return [problem.schema.decode(row) for row in problem.distribution.draw(n, np.random.default_rng(seed))]
