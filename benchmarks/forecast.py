"""`check`'s forecast, beside what `auto` really takes to certify delta."""

import argparse
import functools

import numpy as np

import simselect
from benchmarks.harness import estimate, header, repeat, row, run_parts, verdict
from simselect_training.workflows.check.forecast import TOTAL_OVER_AUDIT

EXAMPLES = ("inventory", "barrett", "assortment", "two_products", "call_centre")
RUNS = 10
FACTOR = 2  # within which a forecast counts as right
MOST_WRONG = 1  # of the examples


def _figures(name: str, seed: int) -> list[float]:
    """The forecast with its range, the replications of the check and of a real run, and whether that met its target."""
    problem = simselect.examples.load(name)
    checkup = simselect.check(problem, seed=seed)
    forecast = checkup.forecast
    model = simselect.train(problem, "auto", seed=seed, target_gap=problem.delta, progress=False)
    return [
        forecast.replications,
        forecast.low,
        forecast.high,
        checkup.replications,
        model.replications.total,
        model.certificate.target_met,
    ]


def _is_close(ratios: np.ndarray) -> np.ndarray:
    return (ratios >= 1 / FACTOR) & (ratios <= FACTOR)


def forecast(arguments: argparse.Namespace) -> None:
    """A default check against the mean of real runs. A row's last cell is the `TOTAL_OVER_AUDIT` that would suit it."""
    header(
        "problem",
        "runs",
        "check's replications",
        "forecast",
        "real",
        "targets met",
        "forecast / mean real",
        f"forecasts within a factor of {FACTOR}",
        "runs in their range",
        "real / forecast audit",
    )
    n_wrong = 0
    for name in EXAMPLES:
        if arguments.only and not any(word in name for word in arguments.only):
            continue
        forecasts, lows, highs, checks, totals, met = repeat(arguments, RUNS, functools.partial(_figures, name))
        ratios = forecasts / totals.mean()
        relative_errors = [values.std(ddof=1) / values.mean() for values in (forecasts, totals)]
        error = ratios.mean() * np.hypot(*relative_errors) / np.sqrt(len(ratios))
        n_wrong += not _is_close(ratios.mean())
        row(
            name,
            len(ratios),
            f"{checks.mean():,.0f}",
            estimate(forecasts, ",.0f"),
            estimate(totals, ",.0f"),
            int(met.sum()),
            f"{ratios.mean():.2f} ± {error:.2f}",
            _is_close(ratios).sum(),
            ((lows <= totals) & (totals <= highs)).sum(),
            f"{TOTAL_OVER_AUDIT / ratios.mean():.2f}",
        )
    target = f"a forecast within a factor of {FACTOR} on all but {MOST_WRONG} of the examples"
    print(f"\n{n_wrong} outside the factor: {verdict(n_wrong <= MOST_WRONG, target)}")


if __name__ == "__main__":
    run_parts(__doc__, {"forecast": forecast})
