"""Time and memory at ten times the decisions, design size, rows, columns and categories. Each is its own process."""

import argparse
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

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
# Prints the processor seconds of each step, and the megabytes that all of them added to the peak.
_FROM_TABLE = """
import logging, re, sys, time, pandas, simselect
logging.getLogger("simselect").setLevel(logging.ERROR)
path = sys.argv[1]
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
def timed(step):
    start = time.process_time()
    result = step()
    print(time.process_time() - start)
    return result
def simulate_batch(x, decision, n, rng):
    return decision * x["x0"] + rng.normal(0, 0.05, n)
simselect.train(simselect.examples.load("inventory"))  # so that imports are not counted
frame = pandas.read_csv(path)
first = frame.iloc[0].to_dict()
before = peak()
table = timed(lambda: simselect.Table(path))
problem = simselect.Problem("scale", table, [0, 1], None, 0.1, simulate_batch=simulate_batch)
timed(lambda: simselect.train(problem)).save(path + ".simselect")
model = timed(lambda: simselect.load(path + ".simselect"))
timed(lambda: [model.select(first) for _ in range(1000)])
timed(lambda: model.select_many(frame))
print(peak() - before)
"""
_FIGURES = ("`Table` s", "`train` s", "`load` s", "1,000 `select` s", "`select_many` s", "added MB")
_LEAST_FIGURES = np.array([0.01] * 5 + [10])  # a ratio to anything smaller would be noise
_MOST_GROWTH = 15  # for ten times the input, with half as much again for noise and caches
_ROWS_OF_WIDE_TABLE = 2000
_ROWS_PER_CATEGORY = 10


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


def columns(_: argparse.Namespace) -> None:
    _growth("columns", (100, 1000), lambda n_columns: _numbers(_ROWS_OF_WIDE_TABLE, n_columns))


def categories(_: argparse.Namespace) -> None:
    def shops(n_categories: int) -> pd.DataFrame:
        n_rows = _ROWS_PER_CATEGORY * n_categories
        return _numbers(n_rows, 2).assign(shop=[f"shop {i % n_categories}" for i in range(n_rows)])

    _growth("categories", (500, 5000, 50_000), shops)


def _numbers(n_rows: int, n_columns: int) -> pd.DataFrame:
    return pd.DataFrame(np.random.default_rng(0).normal(size=(n_rows, n_columns))).add_prefix("x")


def _growth(noun: str, sizes: Sequence[int], table_of: Callable[[int], pd.DataFrame]) -> None:
    """Each figure at each size, with its ratio to the figure at the size before, which is a tenth."""
    header(noun, *_FIGURES, f"within {_MOST_GROWTH} times")
    earlier = None
    for size in sizes:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "table.csv")
            table_of(size).to_csv(path, index=False, float_format="%.4f")
            figures = np.array(measured(_FROM_TABLE, path)[0].split(), dtype=float)
        if earlier is None:
            row(f"{size:,}", *(f"{figure:.3g}" for figure in figures), "")
        else:
            ratios = figures / np.maximum(earlier, _LEAST_FIGURES)
            cells = [f"{figure:.3g} (x{ratio:.1f})" for figure, ratio in zip(figures, ratios)]
            row(f"{size:,}", *cells, verdict(ratios.max() <= _MOST_GROWTH, f"{size:,} {noun}"))
        earlier = figures


if __name__ == "__main__":
    run_parts(__doc__, {"training": training, "rows": rows, "columns": columns, "categories": categories})
