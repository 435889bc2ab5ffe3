"""Setting a study up on its workers, and taking it down again."""

import logging
import math
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from simselect_core.errors import BudgetError, CheckpointError, OptionError, ProblemError, SimulatorError
from simselect_training.inputs.arguments import positive, whole_number
from simselect_training.problem.problem import Problem
from simselect_training.sampling.population import Population
from simselect_training.simulation.by_hand.book import RunBook
from simselect_training.simulation.by_hand.told_runs import ToldRuns
from simselect_training.simulation.calls.call import UnfinishedCall
from simselect_training.simulation.checkpoint.checkpoint import Checkpoint, Source
from simselect_training.simulation.engine.engine import Engine
from simselect_training.simulation.engine.outputs import Outputs, Required
from simselect_training.simulation.progress.display import showing
from simselect_training.simulation.progress.progress import Progress
from simselect_training.simulation.replay.interference import Interference, InterferenceCheck
from simselect_training.simulation.replay.replay import Replayer
from simselect_training.simulation.simulator import Simulator
from simselect_training.simulation.timing.deadline import Deadline
from simselect_training.simulation.workers.cluster import DaskPool
from simselect_training.simulation.workers.local_pool import LocalPool
from simselect_training.simulation.workers.workers import InProcess, Pool, Workers
from simselect_training.study import Study
from simselect_training.workflows import fingerprint
from simselect_training.workflows.simulator_source import source_of

_EVERY_CORE = -1  # as a number of workers, following joblib and scikit-learn
log = logging.getLogger("simselect")


@dataclass(frozen=True)
class Execution:
    """How a run is carried out; `train` describes the fields. None of it changes the result.

    The exception is a `checkpoint` that is an experiment's `RunBook`, which takes the simulator's place.
    """

    workers: int | None = None
    scheduler: Any = None
    checkpoint: str | os.PathLike[str] | None = None
    progress: bool | None = None
    call_timeout: float | None = None


@contextmanager
def open_study(
    problem: Problem,
    population: Population,
    alpha: float,
    crn: bool,
    execution: Execution,
    options: dict[str, Any] | None = None,
    deadline: Deadline | None = None,
) -> Iterator[Study]:
    """A study whose workers, progress and checkpoint last as long as the `with` block.

    `options` is what a checkpoint must share with this run, besides the problem, the seed, `alpha` and `crn`.
    Without a `deadline` there is no time limit.
    """
    shared = (options or {}) | {"alpha": alpha, "crn": crn}
    if isinstance(execution.checkpoint, RunBook):
        with _study_by_hand(problem, population, execution.checkpoint, shared) as study:
            yield study
        return
    deadline = deadline or Deadline()
    engine = _engine(problem, population.seed, execution.call_timeout)
    open_checkpoint = partial(_open_checkpoint, problem, population, shared)

    with ExitStack() as stack:
        progress = stack.enter_context(showing(execution.progress))
        progress.follow(deadline)
        checkpoint = None
        if execution.checkpoint is not None:
            checkpoint = open_checkpoint(Path(execution.checkpoint), source_of(problem))
            stack.callback(checkpoint.close)
        workers = stack.enter_context(closing(_workers(engine, execution, deadline, progress)))
        stack.enter_context(threadpool_limits(1))  # threaded linear algebra sums in an order that varies by machine
        replayer = None if checkpoint is None else Replayer(checkpoint, workers, problem.rarest_event)
        interference = InterferenceCheck(workers)
        simulator = Simulator(workers, _n_listed(problem), crn, progress, checkpoint, replayer, interference)
        may_lose_a_call = deadline.is_set or execution.call_timeout is not None or isinstance(workers, Pool)
        is_unkept = checkpoint is None and options is not None
        first_source = _as_it_is_now(source_of(problem)) if is_unkept and may_lose_a_call else None
        try:
            yield Study(problem, population, simulator, population.seed, alpha)
        except (SimulatorError, BudgetError) as error:
            lines = [str(error), *workers.ended_calls]
            if checkpoint is not None and not isinstance(error, Interference):  # which takes the run's work back
                kept = f"Finished work is kept in {checkpoint.folder}; put this right and run the same command again."
                lines.append(kept)
            elif first_source is not None and (isinstance(error, UnfinishedCall) or workers.ended_calls):
                lines += _rescued(simulator, partial(open_checkpoint, source=first_source))
            error.args = ("\n".join(lines),)
            raise
        except KeyboardInterrupt:
            if checkpoint is not None:
                progress.say(f"Interrupted. Finished work is kept in {checkpoint.folder}; the same command resumes it.")
            raise


@contextmanager
def _study_by_hand(problem: Problem, population: Population, book: RunBook, options: dict[str, Any]) -> Iterator[Study]:
    """A study whose outputs are those told to `book`. It keeps a checkpoint beside that, for a later run to reuse."""
    progress = Progress()
    runner = ToldRuns(book, required_outputs(problem), population.seed, progress)
    no_source = Source(code="", is_library=True, data=dict)
    checkpoint = _open_checkpoint(problem, population, options | {fingerprint.BY_HAND: True}, book.folder, no_source)
    with closing(checkpoint), threadpool_limits(1):
        simulator = Simulator(runner, _n_listed(problem), options["crn"], progress, checkpoint)
        yield Study(problem, population, simulator, population.seed, options["alpha"])


def _open_checkpoint(
    problem: Problem, population: Population, options: dict[str, Any], folder: Path, source: Source
) -> Checkpoint:
    identity = fingerprint.identity(problem, population, options)
    return Checkpoint(folder, identity, source, fingerprint.layout(population), has_names=problem.has_named_outputs)


def _n_listed(problem: Problem) -> int:
    return len(problem.labels) if problem.axes is None else 0


def _as_it_is_now(source: Source) -> Source:
    """For a checkpoint that may be written after the user has edited the simulator. Changing data is left out."""
    first = source.data()
    return replace(source, data=lambda: dict(first.items() & source.data().items()))


def _rescued(simulator: Simulator, open_checkpoint: Callable[[Path], Checkpoint]) -> list[str]:
    """Keep the outputs of a run that has no checkpoint in a new one, and say where. A hang may come after days."""
    with suppress(OSError, CheckpointError):
        if simulator.total:
            folder = Path(tempfile.mkdtemp(prefix="simselect-checkpoint-"))
            with closing(open_checkpoint(folder)) as checkpoint:
                for point in simulator.all_points:
                    checkpoint.store(point)
            return [f"Finished work is kept in {folder}; put this right and run again with that as the checkpoint."]
    return []


def required_outputs(problem: Problem) -> Outputs:
    """What `problem` requires of its simulator's outputs."""
    terms = problem.terms
    required = []
    for name in terms.required_outputs:
        scales = [constraint.margin for constraint in terms.constraints if constraint.output == name]
        if name == terms.objective:
            scales.append(float(problem.delta))
        required.append(Required(name, problem.range_of(name), min(scales)))
    return Outputs(tuple(required), problem.sign, problem.has_named_outputs)


def _engine(problem: Problem, seed: int, call_timeout: float | None) -> Engine:
    function = problem.simulate_batch or problem.simulate
    if function is None:
        raise ProblemError(
            "The problem has no simulator: give it simulate or simulate_batch. If yours cannot be called, "
            "make the runs yourself, by an Experiment, by `simselect ask` and `tell`, or by `simselect design`."
        )
    is_batch = problem.simulate_batch is not None
    outputs = required_outputs(problem)
    hint = problem.hint_for_failure
    longest = math.inf if call_timeout is None else positive("call_timeout", call_timeout)
    decisions = problem.labels, problem.values
    return Engine(function, is_batch, problem.schema, *decisions, outputs, seed, hint, problem.source, longest)


def _workers(engine: Engine, execution: Execution, deadline: Deadline, progress: Progress) -> Workers:
    if execution.scheduler is not None:
        if execution.workers is not None:
            raise OptionError("With a scheduler, the cluster decides how many workers there are: leave out workers.")
        return DaskPool(engine, deadline, execution.scheduler, progress)
    count = _worker_count(execution.workers)
    if count > 1:
        return LocalPool(engine, deadline, count)
    if execution.call_timeout is not None:  # only in a process of its own can compiled code be ended
        try:
            return LocalPool(engine, deadline, 1)
        except ProblemError:
            log.warning(
                "The simulator cannot be pickled, so it runs in this process, and compiled code may not be ended."
            )
    return InProcess(engine, deadline)


def _worker_count(workers: int | None) -> int:
    if workers is None:
        return 1
    if workers == _EVERY_CORE:
        from joblib import cpu_count

        return cpu_count()
    return whole_number("workers (or -1 for every core)", workers, least=1)
