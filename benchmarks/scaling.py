"""Time and memory at ten times the decisions, design size and rows. Each run is its own process."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import simselect
from benchmarks.harness import header, measured, row, run_parts, verdict

_TRAIN = """
import sys, numpy, simselect
from scipy import stats
method, p, size = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
def simulate_batch(x, decision, n, rng):
    return -abs(x["u"] - decision / p) + rng.normal(0, 0.05, n) + numpy.sin(decision * rng.uniform(0, 7, n)) / 10
covariates = {"u": stats.uniform(), "v": stats.norm()}
problem = simselect.Problem("scale", covariates, range(p), None, 0.1, simulate_batch=simulate_batch)
options = {"design_size": size} if method == "rcs" else {"budget": size * p}
print(simselect.train(problem, method, **options).replications.total)
"""


def training(_: argparse.Namespace) -> None:
    header(
        "method",
        "decisions",
        "points",
        "replications ratio",
        "time ratio",
        "memory ratio",
        "seconds",
        "MB",
        "within 1.5 of the work",
    )
    for method, size in (("rcs", 39), ("auto", 300)):
        base = None
        for p, points in ((55, size), (550, size), (55, 10 * size)):
            printed, seconds, megabytes = measured(_TRAIN, method, p, points)
            figures = np.array([int(printed), seconds, megabytes])
            ratios = figures / (base := figures if base is None else base)
            met = verdict(ratios[1:].max() <= 1.5 * ratios[0], f"{method} with {p} decisions at {points} points")
            row(method, p, points, *(f"{ratio:.1f}" for ratio in ratios), f"{seconds:.1f}", f"{megabytes:.0f}", met)


def rows(_: argparse.Namespace) -> None:
    header("rows of `select --input`", "seconds", "peak MB", "")
    with tempfile.TemporaryDirectory() as folder:
        model, table, results = Path(folder, "model"), Path(folder, "rows.csv"), []
        simselect.train(simselect.examples.load("inventory")).save(model)
        for n in (100_000, 1_000_000):
            values = np.column_stack([np.arange(n), np.random.default_rng(0).normal(195, 40, (n, 2))])
            np.savetxt(table, values, ["%d", "%.4f", "%.4f"], ",", header="store,demand_1,demand_2", comments="")
            results.append(
                measured(
                    "from simselect.cli import main; main()",
                    "select",
                    model,
                    "--input",
                    table,
                    "-o",
                    Path(folder, "out.csv"),
                )[1:]
            )
            (seconds, megabytes), (first_seconds, first_megabytes) = results[-1], results[0]
            met = verdict(seconds <= 12 * first_seconds and megabytes <= 1.2 * first_megabytes, "streaming")
            row(f"{n:,}", f"{seconds:.1f}", f"{megabytes:.0f}", met if len(results) > 1 else "")


if __name__ == "__main__":
    run_parts(__doc__, {"training": training, "rows": rows})
