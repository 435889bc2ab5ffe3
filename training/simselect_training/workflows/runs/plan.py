"""The runs to make, as a table."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from simselect_core.errors import OptionError, ProblemError
from simselect_core.tables.writer import csv_text, unused_name
from simselect_training.certification import leave_one_out
from simselect_training.inputs.arguments import whole_number
from simselect_training.problem.problem import Problem, checked
from simselect_training.sampling.population import Population
from simselect_training.sampling.table_population import population_with_copies
from simselect_training.workflows.options import checked_alpha, checked_seed

_PLAN_TEXT = "seed{seed}_points{points}_each{replications}_alpha{alpha}"
_WHOLE_NUMBER = r"(\d{1,20})"  # as many digits as 64 bits can need
_FRACTION = r"(\d\.?\d*(?:e-\d+)?)"
_PLAN_PATTERN = _PLAN_TEXT.format(seed=_WHOLE_NUMBER, points=_WHOLE_NUMBER, replications=_WHOLE_NUMBER, alpha=_FRACTION)

_COLUMNS_BEFORE_COVARIATES = ("plan", "point")
_COLUMNS_AFTER_COVARIATES = ("decision", "value", "replication", "seed", "output")
_LEAST_REPLICATIONS = 2  # a variance needs two
_SEED_LIMIT = 2**31 - 1  # so that another program can take a seed as a signed 32-bit integer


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

    def population(self, problem: Problem) -> Population:
        """The covariates, whose first fit rows are the design."""
        return population_with_copies(problem.distribution, self.seed, self.points, audit_rows=0)


def design_lines(problem: Problem, plan: Plan, crn: bool = True) -> Iterator[str]:
    """The table of runs as CSV, a design point at a time. With `crn`, a replication's decisions share a seed."""
    population = plan.population(unrestricted(problem))
    headings = column_headings(problem)
    values = shown_values(problem.stored_decisions())
    before = [headings[role] for role in _COLUMNS_BEFORE_COVARIATES]
    after = [headings[role] for role in _COLUMNS_AFTER_COVARIATES]
    yield csv_text([[*before, *problem.schema.names, *after]])

    for point, row in enumerate(population.fit_rows(plan.points)):
        point_cells = [plan.as_text(), point + 1, *problem.schema.decode(row).values()]
        rng = np.random.default_rng([plan.seed, point])
        seeds = rng.integers(1, _SEED_LIMIT, (plan.replications, len(values)))
        runs = []
        for decision, (label, value) in enumerate(zip(problem.labels, values)):
            its_seeds = seeds[:, 0] if crn else seeds[:, decision]
            for replication, seed in enumerate(its_seeds.tolist(), start=1):
                runs.append([*point_cells, label, value, replication, seed, ""])
        yield csv_text(runs)


def unrestricted(problem: Problem) -> Problem:
    """`problem`, if it is sound and a table of runs can train it."""
    if checked(problem).terms.is_restricted:
        raise ProblemError(
            "A table of runs trains only rcs, which cannot honour the problem's constraints or allowed. The method "
            "auto can, but it must call the simulator: give the problem simulate (a Command runs any program), and "
            "train without --results."
        )
    return problem


def column_headings(problem: Problem) -> dict[str, str]:
    """The heading of each column that is not a covariate, by its role.

    It is the role itself, or for "output" the objective's name, with a prefix if another column has that already.
    """
    roles = _COLUMNS_BEFORE_COVARIATES + _COLUMNS_AFTER_COVARIATES
    headings = {role: unused_name(role, problem.schema.names) for role in roles if role != "output"}
    headings["output"] = unused_name(problem.terms.objective, [*problem.schema.names, *headings.values()])
    return headings


def shown_values(decisions: dict[str, Any]) -> list[Any]:
    """Each decision's JSON value as it stands in a cell."""
    return [value if isinstance(value, str | int | float | None) else json.dumps(value) for value in decisions.values()]
