"""The runs to make, as a table."""

import itertools
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import OptionError, ProblemError
from simselect_core.tables.writer import unused_name
from simselect_training.certification import leave_one_out
from simselect_training.inputs.arguments import whole_number
from simselect_training.problem.problem import Problem, checked
from simselect_training.sampling.population import Population
from simselect_training.sampling.table_population import population_with_copies
from simselect_training.simulation.engine.streams import SEED_LIMIT
from simselect_training.workflows.options import checked_alpha, checked_seed
from simselect_training.workflows.runs import tags

_PLAN_TEXT = "seed{seed}_points{points}_each{replications}_alpha{alpha}"
_WHOLE_NUMBER = r"(\d{1,300})"  # any that a float can hold, as the checks on options need
_FRACTION = r"(\d\.?\d*(?:e-\d+)?)"
_PLAN_PATTERN = _PLAN_TEXT.format(seed=_WHOLE_NUMBER, points=_WHOLE_NUMBER, replications=_WHOLE_NUMBER, alpha=_FRACTION)

_COLUMNS_BEFORE_COVARIATES = ("plan", "point")
_COLUMNS_AFTER_COVARIATES = ("decision", "value", "replication", "seed", "output")
_LEAST_REPLICATIONS = 2  # a variance needs two
_CELLS_AT_ONCE = 100_000  # a rule of thumb, which bounds the memory that writing takes

# Limits on a design, far above what is run by hand or by script. Training holds every output and covariate in memory.
MOST_RUNS = 50_000_000  # points times decisions times replications: 400 MB of outputs, in some 5 GB of CSV
MOST_POINTS = 2_000_000  # as many as the least alpha needs
MOST_DESIGN_NUMBERS = 50_000_000  # points times covariates: 400 MB


@dataclass(frozen=True)
class Plan:
    """`replications` runs of each decision at each of `points` covariates, which `seed` draws.

    Every row carries this, so that the filled-in table says which runs it should have.
    """

    seed: int
    points: int
    replications: int
    alpha: float

    @classmethod
    def checked(cls, seed: int, points: int | None, replications: int, alpha: float) -> "Plan":
        """A plan from a user's numbers, or `OptionError`. Without `points`, it has the least that `alpha` allows."""
        least = leave_one_out.least_design_size(checked_alpha(alpha))
        if points is not None and points < least:
            raise OptionError(f"A design of {points} points is too small for alpha={alpha:g}: it needs {least}.")
        if points is not None and points > MOST_POINTS:
            raise OptionError(f"A design may have at most {MOST_POINTS:,} points, not {points:,}. Lower --design-size.")
        if replications > MOST_RUNS:
            raise OptionError(
                f"A design may have at most {MOST_RUNS:,} runs, so {replications:,} replications are too many. "
                "Lower --replications."
            )
        seed = checked_seed(seed)
        replications = whole_number("replications", replications, _LEAST_REPLICATIONS)
        return cls(seed, points or least, replications, alpha)

    @classmethod
    def from_text(cls, text: str) -> "Plan | None":
        """The plan that `as_text` wrote, or None if `text` has another form."""
        match = re.fullmatch(_PLAN_PATTERN, text)
        if match is None:
            return None
        seed, points, replications, alpha = match.groups()
        return cls.checked(int(seed), int(points), int(replications), float(alpha))

    def as_text(self) -> str:
        """The plan as it stands in a cell."""
        return _PLAN_TEXT.format(seed=self.seed, points=self.points, replications=self.replications, alpha=self.alpha)

    def checked_size(self, problem: Problem) -> int:
        """The number of runs, or `OptionError` if the design is over a limit."""
        n_decisions = len(problem.labels)
        n_runs = self.points * n_decisions * self.replications
        if n_runs > MOST_RUNS:
            raise OptionError(
                f"A design may have at most {MOST_RUNS:,} runs, and {self.points:,} points, {n_decisions:,} decisions "
                f"and {self.replications:,} replications make {n_runs:,}. Lower --replications or --design-size."
            )
        if self.points * len(problem.schema) > MOST_DESIGN_NUMBERS:
            raise OptionError(
                f"A design may have at most {MOST_DESIGN_NUMBERS:,} values of covariates, which {self.points:,} points "
                f"of {len(problem.schema):,} covariates exceed. Lower --design-size."
            )
        return n_runs

    def population(self, problem: Problem) -> Population:
        """The covariates, whose first fit rows are the design."""
        return population_with_copies(problem.distribution, self.seed, self.points, audit_rows=0)


def design_parts(problem: Problem, plan: Plan, crn: bool = True) -> Iterator[list[list[Any]]]:
    """The table of runs, some rows at a time, header first. With `crn`, a replication's decisions share a seed."""
    problem = unrestricted(problem)
    plan.checked_size(problem)
    design = plan.population(problem).fit_rows(plan.points)
    headings = column_headings(problem)
    before = [headings[role] for role in _COLUMNS_BEFORE_COVARIATES]
    after = [headings[role] for role in _COLUMNS_AFTER_COVARIATES]
    header = [*before, *problem.schema.names, *after]
    yield [header]

    runs = _runs(problem, plan, design, crn)
    rows_at_once = 1 + _CELLS_AT_ONCE // len(header)
    while part := list(itertools.islice(runs, rows_at_once)):
        yield part


def _runs(problem: Problem, plan: Plan, design: Floats, crn: bool) -> Iterator[list[Any]]:
    values = shown_values(problem.stored_decisions())
    is_tagged = tags.are_needed(problem.labels, values, design)
    decision_tags = list(map(tags.of_decision, problem.labels, values))
    plan_text = plan.as_text()
    for point, row in enumerate(design):
        covariates = problem.schema.decode(row).values()
        point_tag = tags.of_point(covariates)
        rng = np.random.default_rng([plan.seed, point])
        seeds = rng.integers(1, SEED_LIMIT, (plan.replications, len(values)))
        for decision, (label, value) in enumerate(zip(problem.labels, values)):
            plan_cell = tags.joined(plan_text, decision_tags[decision], point_tag) if is_tagged else plan_text
            its_seeds = seeds[:, 0] if crn else seeds[:, decision]
            for replication, seed in enumerate(its_seeds, start=1):
                yield [plan_cell, point + 1, *covariates, label, value, replication, int(seed), ""]


def unrestricted(problem: Problem) -> Problem:
    """`problem` with its decisions listed, if it is sound and a table of runs can train it."""
    if checked(problem).terms.is_restricted:
        raise ProblemError(
            "A table of runs trains only rcs, which cannot honour the problem's constraints or allowed. The method "
            "auto can: use `simselect ask` and `simselect tell`, or give the problem simulate (a Command runs any "
            "program) and train without --results."
        )
    return problem.listed("A table of runs")


def column_headings(problem: Problem) -> dict[str, str]:
    """The heading of each column that is not a covariate, by its role.

    It is the role itself, or for "output" the objective's name, with a prefix if another column has that already.
    """
    roles = _COLUMNS_BEFORE_COVARIATES + _COLUMNS_AFTER_COVARIATES
    headings = {role: unused_name(role, problem.schema.names) for role in roles if role != "output"}
    headings["output"] = unused_name(problem.terms.objective, [*problem.schema.names, *headings.values()])
    return headings


def shown_values(decisions: Mapping[str, Any]) -> list[Any]:
    """Each decision's JSON value as it stands in a cell."""
    return [value if isinstance(value, str | int | float | None) else json.dumps(value) for value in decisions.values()]
