"""The yardstick for an audit's cost. It assumes known variances and a perfect policy, and is not a proved minimum.

A 95%/95% bound needs 59 covariates even without noise. At each, showing that a rival's lead is under delta takes about
2 var / (delta + deficit)² replications, and at least one; the best decision needs as many as its dearest rival.
"""

import numpy as np

import simselect

_LEAST_COVARIATES = 59


def reference_cost(problem: simselect.Problem, covariates: int = 300, replications: int = 1500) -> float:
    """Estimated at that many covariates. Means are the exact ones where the problem has them."""
    rows = problem.distribution.draw(covariates, np.random.default_rng(0))
    exact = problem.sign * problem.tabulate("true_mean", rows) if problem.true_mean else None
    costs = []
    for i, row in enumerate(rows):
        x = problem.schema.decode(row)
        runs = [problem.simulate_batch(x, value, replications, np.random.default_rng(i)) for value in problem.values]
        outputs = problem.sign * np.array(runs, dtype=float)
        means = outputs.mean(axis=1) if exact is None else exact[i]
        best = means.argmax()
        variances = (outputs - outputs[best]).var(axis=1)
        needs = np.delete(np.maximum(1, 2 * variances / (problem.delta + means[best] - means) ** 2), best)
        costs.append(needs.sum() + needs.max())
    return _LEAST_COVARIATES * float(np.mean(costs))
