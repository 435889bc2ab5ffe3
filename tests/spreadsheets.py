"""Tables of runs, and what spreadsheets were seen to do to them."""

import io

import numpy as np
import pandas as pd
from scipy import stats

import simselect
from simselect_core.tables.writer import csv_text
from simselect_training.workflows.runs.plan import Plan, design_parts
from simselect_training.workflows.runs.results import read_results

PLAN = Plan.checked(0, None, 2, 0.2)
AWKWARD_LABELS = ["0.30000000000000004", "3-4", "08:00", "5%", "$5", "1/2", "1e3", "TRUE", "007", "Zürich"]


def design_lines(problem, plan):
    return map(csv_text, design_parts(problem, plan))


def problem_with(decisions, covariates=None, **more):
    covariates = covariates or {"u": stats.uniform(), "demand": stats.norm(1950, 400)}
    return simselect.Problem("runs", covariates, decisions, delta=1, **more)


def noise(n):
    return np.random.default_rng(0).normal(size=n).round(2)


def filled(problem, plan=PLAN):
    """The table of runs as text cells, with `noise` for its outputs."""
    runs = pd.read_csv(io.StringIO("".join(design_lines(problem, plan))), dtype=str, keep_default_na=False)
    runs[runs.columns[-1]] = noise(len(runs))
    return runs


def untagged(runs):
    """As the first release wrote it."""
    return runs.assign(plan=PLAN.as_text())


def read_back(problem, runs, folder, hints=None):
    """The outputs that are read from `runs`, in the order of the design."""
    runs.to_csv(folder / "runs.csv", index=False)
    return read_results(problem, folder / "runs.csv", hints)[1].ravel().tolist()
