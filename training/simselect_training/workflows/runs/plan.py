"""The runs to make, as a table."""

import json
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from simselect_core.errors import OptionError
from simselect_core.tables.writer import csv_text, unused_name
from simselect_training.certification import leave_one_out
from simselect_training.inputs.arguments import probability, whole_number
from simselect_training.problem.problem import Problem, checked
from simselect_training.sampling.population import Population
from simselect_training.sampling.table_population import population_to_fit

PLAN = "seed{}_points{}_each{}_alpha{}"


@dataclass(frozen=True)
class Plan:
    """Every row carries this, so that the filled-in table says which runs it should have."""

    seed: int
    points: int
    replications: int
    alpha: float

    @classmethod
    def checked(cls, seed: int, points: int | None, replications: int, alpha: float) -> "Plan":
        least = leave_one_out.least_design_size(probability("alpha", alpha, 0, 0.5, 0.05))
        if points is not None and points < least:
            raise OptionError(f"A design of {points} points is too small for alpha={alpha:g}: it needs {least}.")
        return cls(whole_number("seed", seed, 0), points or least, whole_number("replications", replications, 2), alpha)

    def population(self, problem: Problem) -> Population:
        return population_to_fit(problem.distribution, self.seed, self.points, 0)


def design_lines(problem: Problem, plan: Plan, crn: bool = True) -> Iterator[str]:
    """The table of runs as CSV, a design point at a time. With `crn`, a replication's decisions share a seed."""
    population, own = plan.population(checked(problem)), own_columns(problem)
    values = shown_values(problem)
    heads = [own["plan"], own["point"], *problem.schema.names]
    yield csv_text([[*heads, *(own[name] for name in ("decision", "value", "replication", "seed", "output"))]])
    for i, row in enumerate(population.fit_rows(plan.points)):
        start = [PLAN.format(*astuple(plan)), i + 1, *problem.schema.decode(row).values()]
        rng = np.random.default_rng([plan.seed, i])
        seeds = rng.integers(1, 2**31 - 1, (plan.replications, len(values))).tolist()
        yield csv_text(
            [*start, label, value, r + 1, seeds[r][0 if crn else j], ""]
            for j, (label, value) in enumerate(zip(problem.labels, values))
            for r in range(plan.replications)
        )


def own_columns(problem: Problem) -> dict[str, str]:
    names = ("plan", "point", "decision", "value", "replication", "seed", "output")
    return {name: unused_name(name, problem.schema.names) for name in names}


def shown_values(problem: Problem) -> list[Any]:
    """Each decision's value as it stands in a cell."""
    return [
        v if isinstance(v, str | int | float | None) else json.dumps(v) for v in problem.stored_decisions().values()
    ]
