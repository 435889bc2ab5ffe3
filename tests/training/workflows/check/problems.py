"""A problem on a grid of any size, whose means are known."""

from scipy import stats

import simselect


def hill(x, decision):
    """Best at a = u and b = 1/2. The best fixed decision is the centre, which loses 12 Var(u) = 1."""
    return -12 * ((decision["a"] - x["u"]) ** 2 + (decision["b"] - 0.5) ** 2)


def on_grid(side, mean=hill, noise=0.1, batch=False, **more):
    """`side` squared decisions, with noise that common random numbers do not cancel."""
    axis = [round(step / (side - 1), 6) for step in range(side)]

    def simulate_batch(x, decision, n, rng):
        rng.bit_generator.advance(1000 * round(1e6 * (decision["a"] + 1e3 * decision["b"])))
        return mean(x, decision) + noise * rng.standard_normal(n)

    def simulate(x, decision, rng):
        return float(simulate_batch(x, decision, 1, rng)[0])

    form = {"simulate_batch": simulate_batch} if batch else {"simulate": simulate}
    arguments = {"decisions": simselect.Grid(a=axis, b=axis), "delta": 0.2, **form} | more
    return simselect.Problem("grid", {"u": stats.uniform()}, **arguments)
