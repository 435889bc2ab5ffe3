"""`compare`: several methods on one problem, judged by simulation on the same fresh covariates."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import BudgetError, OptionError, TableError
from simselect_core.model import Model
from simselect_training.inputs.arguments import whole_number
from simselect_training.methods.registry import method_class
from simselect_training.problem.problem import Problem, checked
from simselect_training.procedures.first_stage import Survey, doubling, extended_size, survey
from simselect_training.procedures.kn import kn
from simselect_training.sampling.table_population import population_to_judge
from simselect_training.simulation.sampler import Sampler
from simselect_training.study import Study
from simselect_training.workflows.execution import Execution, open_study
from simselect_training.workflows.train import train

_FIRST_STAGE = 10


@dataclass(frozen=True)
class Standing:
    """One method's result, or the reason that it has none. `behind` is its mean gap less the best method's."""

    method: str
    replications: int | None = None
    seconds: float | None = None
    mean_gap: float | None = None
    standard_error: float | None = None
    behind: float | None = None
    behind_error: float | None = None
    refusal: str | None = None


@dataclass(frozen=True)
class Comparison:
    """The last standing is the best fixed decision's."""

    standings: list[Standing]
    points: int
    judging_replications: int
    models: dict[str, Model]


def compare(
    problem: Problem,
    methods: Sequence[str] = ("rcs", "ts-plus", "auto"),
    *,
    seed: int = 0,
    budget: float | None = None,
    points: int = 200,
    crn: bool = True,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
) -> Comparison:
    """Train each method without a certificate, and estimate its mean gap. `true_mean` is not used.

    `budget` goes to the methods that take one as given; the others set their own sample sizes.
    """
    problem, points = checked(problem), whole_number("points", points, 10)
    names = list(dict.fromkeys(name.strip() for name in (methods.split(",") if isinstance(methods, str) else methods)))
    budgets = {name: None if method_class(name).sizes_itself else budget for name in names}
    models: dict[str, Model] = {}
    seconds, refusals = {}, []
    execution = Execution(workers, scheduler, progress=progress)
    for name in names:
        start = time.perf_counter()
        try:
            models[name] = train(
                problem, name, seed=seed, certificate="none", budget=budgets[name], crn=crn, **vars(execution)
            )
        except (OptionError, BudgetError, TableError) as error:
            refusals.append(Standing(name, refusal=str(error)))
        seconds[name] = time.perf_counter() - start
    if not models:
        raise OptionError(" ".join(["No method could be trained.", *(f"{s.method}: {s.refusal}" for s in refusals)]))

    # With one seed, the table rows that each method saw are a prefix of those that the hungriest saw.
    seen = max((model.evidence for model in models.values()), key=lambda evidence: len(evidence.seen_rows))
    population = population_to_judge(problem.distribution, seed, seen)
    with open_study(problem, population, 0.05, crn, execution) as study:
        rows = population.audit_rows("comparison", int(min(points, population.audit_room("comparison", 10))))
        chosen = np.array([model.choose(rows) for model in models.values()]).T
        fixed, gaps = _estimated_gaps(study, rows, chosen)
    leader = gaps[:, gaps.mean(axis=0).argmin()]
    heads = [(name, model.replications.total, seconds[name]) for name, model in models.items()]
    standings = [
        Standing(*head, *_mean_and_error(column), *_mean_and_error(column - leader))
        for head, column in zip([*heads, (f"always {problem.labels[fixed]}", 0, 0.0)], gaps.T)
    ]
    return Comparison([*standings[:-1], *refusals, standings[-1]], len(rows), study.simulator.total, models)


def _estimated_gaps(study: Study, rows: Floats, chosen: np.ndarray) -> tuple[int, Floats]:
    """The best fixed decision, and the gap of each column of `chosen`, then of that decision, at each row.

    One set of replications finds each row's best, and a second measures the choices against it. The largest of
    noisy means would overstate every gap; this way understates them, by what the search itself missed.
    """
    simulator, delta = study.simulator, study.problem.delta
    searched = simulator.points("comparison search", rows)
    first = survey(simulator, searched, doubling(_FIRST_STAGE), study.problem.output_range)
    best = simulator.run(_search, searched, "Finding the best decisions", [(first, delta / 2)] * len(rows))
    fixed = int(np.mean([point.paired_means() for point in searched], axis=0).argmax())
    compared = np.column_stack([best, chosen, np.full(len(rows), fixed)])
    counts = np.zeros((len(rows), simulator.n_decisions), np.int64)
    for point, decisions, wanted in zip(searched, compared, counts):
        if len(set(decisions)) > 1:
            shared = np.array([point.outputs(j)[: min(point.counts[k] for k in decisions)] for j in decisions])
            wanted[decisions] = max(first.size, math.ceil(9 * (shared - shared[0]).var(axis=1).max() / delta**2))
    measured = simulator.points("comparison", rows)
    simulator.fill(measured, counts, "Measuring the gaps")
    means = np.take_along_axis(np.array([point.sample_means() for point in measured]), compared, axis=1)
    return fixed, means[:, :1] - means[:, 1:]


def _search(sampler: Sampler, first: Survey, delta: float) -> int:
    return kn(sampler, extended_size(sampler, first, delta, 0.2), delta, 0.2)


def _mean_and_error(values: Floats) -> tuple[float, float]:
    return max(0.0, float(values.mean())), float(values.std(ddof=1) / math.sqrt(len(values)))
