"""What a resumed run must share with the run that began its checkpoint."""

import json
from collections.abc import Mapping
from typing import Any

from simselect_training.inputs.json_data import as_json
from simselect_training.problem.problem import Problem
from simselect_training.problem.tables.table import Table
from simselect_training.sampling.population import Population
from simselect_training.workflows.simulator_source import digest

BY_HAND = "runs made by hand"  # the fact that marks an experiment's checkpoint
_ROWS_COMPARED = 100  # a rule of thumb: enough draws for a change of distribution to show in one of them
_LARGEST_SINGLE = 1e38  # a round number that single precision can still hold
_LIMITS = ("max_replications", "max_seconds")  # a run that stopped at one of these is resumed with a higher one


def identity(problem: Problem, population: Population, options: dict[str, Any]) -> dict[str, Any]:
    """All that a resumed run must share with the first, keyed by the words that an error uses for each."""
    is_example = (problem.source or "").startswith("example:")
    ranges = problem.output_range
    facts = {
        "the problem's name": problem.name,
        "the example": problem.source if is_example else None,
        "the covariates": list(problem.schema.names),
        "the covariate distribution": distribution_digest(problem, population),
        "the decisions": _decisions(problem),
        "delta": float(problem.delta),
        "goal": problem.goal,
        "output_range": as_json(dict(ranges) if isinstance(ranges, Mapping) else ranges),
        "a batch simulator": problem.simulate_batch is not None,
        "seed": population.seed,
    }
    binding_options = {name: value for name, value in options.items() if name not in _LIMITS}
    if "reuse" in binding_options:  # the folders may move: the seed follows from what they hold
        binding_options["reuse"] = bool(binding_options["reuse"])
    return facts | _terms(problem) | binding_options


def layout(population: Population) -> dict[str, Any]:
    """What another run needs to read this one's covariates, and to keep the rows of its table out of an audit."""
    facts: dict[str, Any] = {"covariates": [covariate.model_dump() for covariate in population.schema.covariates]}
    if len(population.seen_table()):
        facts["table"] = population.seen_table().tolist()
        facts["fit rows"] = population.seen_rows().tolist()
        facts["rows kept back"] = population.kept_back_rows().tolist()
    return facts


def _decisions(problem: Problem) -> Any:
    if problem.axes is not None:
        return {axis.name: axis.values for axis in problem.axes}
    return list(problem.former_decisions().items())  # one spelling, for checkpoints of any age


def _terms(problem: Problem) -> dict[str, Any]:
    """Only those that are stated, so that a plain problem's identity is the same in every release."""
    terms = problem.terms
    stated = {
        "the objective": terms.objective if problem.has_named_outputs else None,
        "the list of constraints": [[each.output, each.sense, each.limit, each.margin] for each in terms.constraints],
        "allowed": list(terms.allowed),
    }
    return {name: value for name, value in stated.items() if value}


def distribution_digest(problem: Problem, population: Population) -> str:
    """Of a table, or else of the population's first draws."""
    if isinstance(problem.distribution, Table):
        rows = problem.distribution.rows
        categories = problem.distribution.former_categories
    else:
        rows = population.reference[:_ROWS_COMPARED]
        categories = [covariate.categories for covariate in problem.schema.covariates]
    # Single precision, because the last digits differ between machines.
    rounded = rows.clip(-_LARGEST_SINGLE, _LARGEST_SINGLE).astype("<f4")
    return digest(json.dumps(categories).encode(), rounded.tobytes())
