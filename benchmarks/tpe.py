"""A peer for large grids: Optuna's TPE at a few fixed situations, of which the nearest then answers."""

from collections.abc import Callable

import numpy as np
import optuna
from scipy.cluster.vq import kmeans2, vq

from benchmarks.large_problems import Large, Row
from simselect_core.constraints import AIM

SITUATIONS = 5
TRIALS = 200  # at each; the replications are shared evenly among them, under common random numbers
_DRAWS = 2000  # of the covariates, whose clusters give the situations


def tpe_policy(large: Large, replications: int, seed: int) -> tuple[Callable[[Row], Row], list[Row]]:
    """The policy, and its situations."""
    problem = large.problem
    rng = np.random.default_rng(seed)
    draws = problem.distribution.draw(_DRAWS, rng)
    spreads = draws.std(axis=0)
    centres, _ = kmeans2(draws / spreads, SITUATIONS, minit="++", seed=rng)
    rows = draws[vq(centres, draws / spreads)[0]]
    situations = [problem.schema.decode(row) for row in rows]
    settings = [_optimised(large, x, replications // (SITUATIONS * TRIALS), seed) for x in situations]

    def policy(x: Row) -> Row:
        nearest = np.square((rows - problem.schema.encode(x)) / spreads).sum(axis=1).argmin()
        return large.repaired(x, settings[nearest])

    return policy, situations


def _optimised(large: Large, x: Row, n: int, seed: int) -> Row:
    """Like our own policy, it aims at the middle of each limit's margin."""
    problem = large.problem

    def objective(trial: optuna.Trial) -> float:
        setting = {}
        for axis in problem.axes:
            if axis.is_numeric:
                setting[axis.name] = axis.values[trial.suggest_int(axis.name, 0, len(axis.values) - 1)]
            else:
                setting[axis.name] = trial.suggest_categorical(axis.name, axis.values)
        setting = large.repaired(x, setting)
        outputs = problem.simulate_batch(x, setting, n, np.random.default_rng(seed))
        limits = problem.terms.constraints
        trial.set_user_attr("setting", setting)
        for limit in limits:
            trial.set_constraint(limit.output, float(limit.excess(np.mean(outputs[limit.output]))) + AIM)
        return problem.sign * float(np.mean(outputs[problem.terms.objective] if limits else outputs))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.optimize(objective, TRIALS)
    return study.best_trial.user_attrs["setting"]
