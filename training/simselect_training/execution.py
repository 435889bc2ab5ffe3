"""Setting a study up on its workers, and taking it down again."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from simselect_core.errors import ProblemError
from simselect_training.checks import whole_number
from simselect_training.population import Population
from simselect_training.problem import Problem
from simselect_training.simulation.engine import Engine
from simselect_training.simulation.progress import showing
from simselect_training.simulation.simulator import Simulator
from simselect_training.simulation.workers import InProcess, LocalPool, Workers
from simselect_training.study import Study


@dataclass(frozen=True)
class Execution:
    """How a run is carried out. None of it changes the result."""

    workers: int | None = None
    scheduler: Any = None
    checkpoint: str | os.PathLike[str] | None = None
    progress: bool | None = None


@contextmanager
def open_study(
    problem: Problem, population: Population, alpha: float, crn: bool, execution: Execution
) -> Iterator[Study]:
    with ExitStack() as stack:
        progress = stack.enter_context(showing(execution.progress))
        workers = stack.enter_context(closing(_workers(engine_for(problem, population.seed), execution)))
        stack.enter_context(threadpool_limits(1))  # threaded linear algebra sums in an order that varies by machine
        simulator = Simulator(workers, len(problem.labels), crn, progress)
        yield Study(problem, population, simulator, population.seed, alpha)


def engine_for(problem: Problem, seed: int) -> Engine:
    function = problem.simulate_batch or problem.simulate
    if function is None:
        raise ProblemError("The problem has no simulator: give it simulate or simulate_batch.")
    is_batch = problem.simulate_batch is not None
    return Engine(
        function, is_batch, problem.schema, problem.labels, problem.values, problem.sign, problem.output_range, seed
    )


def _workers(engine: Engine, execution: Execution) -> Workers:
    if execution.workers == -1:
        from joblib import cpu_count

        count = cpu_count()
    else:
        count = 1 if execution.workers is None else whole_number("workers (or -1 for every core)", execution.workers, 1)
    return InProcess(engine) if count == 1 else LocalPool(engine, count)
