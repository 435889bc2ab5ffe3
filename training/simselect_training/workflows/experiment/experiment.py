"""`Experiment`: `train` for a simulator that cannot be called."""

import logging
import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from simselect_core.errors import BudgetError, SimulatorError, listed, shown
from simselect_core.model.loading import load
from simselect_core.model.model import Model
from simselect_training.problem.problem import Problem, checked
from simselect_training.simulation.by_hand.book import RunBook
from simselect_training.simulation.engine.outputs import Fault
from simselect_training.workflows.certify import certify
from simselect_training.workflows.execution import required_outputs
from simselect_training.workflows.experiment.runs import Run, RunNames, has_failed
from simselect_training.workflows.experiment.terms import agreed_terms
from simselect_training.workflows.probes.findings import UNPROBED_BY_HAND
from simselect_training.workflows.probes.seeds import judge_repeats
from simselect_training.workflows.train import train

MODEL_FILE = "model.simselect"
_UNFINISHED = "The experiment is not finished. This is the model so far, with what its runs have shown."
_LIMITS = ("max_seconds", "max_replications")  # a run that stalls ends as at one of these, and its warnings blame them
log = logging.getLogger("simselect")


class Experiment:
    """Training by the method "auto", with the runs made by you: `ask` for them, and `tell` their outputs, until done.

    All its state is in `folder`, so the process may end at any moment, and another go on.

    Parameters
    ----------
    problem : Problem
        It needs no simulator, and any that it has is not called.
    folder : str or path
        Where the experiment is kept. It is made if need be.
    model : Model, optional
        One to certify, such as a list of rules, in place of training one. The folder keeps it. The options are then
        those of `certify`.
    progress : bool, optional
        Whether `ask` prints `status` on standard error. By default, only if that is a terminal.
    **train_options
        Any of `seed`, `alpha`, `certificate`, `confidence`, `budget`, `target_gap`, `max_replications`, `crn` and
        `reuse`, as for `train`. The folder remembers them. Only `max_replications` may change once runs are asked for.

    Raises
    ------
    OptionError
        If an option is unknown, or is about calling a simulator.
    CheckpointError
        If the folder holds an experiment with another problem or other options.

    Examples
    --------
    >>> import numpy as np
    >>> problem = simselect.examples.load("inventory")
    >>> def desktop_tool(run):
    ...     rng = np.random.default_rng(run.seed)
    ...     return problem.simulate_batch(run.covariates, run.value, 1, rng)[0]
    >>> experiment = simselect.Experiment(problem, "inventory-runs")
    >>> while runs := experiment.ask():
    ...     experiment.tell({run.id: desktop_tool(run) for run in runs})
    >>> experiment.model.certificate.kind
    'audit'
    """

    def __init__(
        self,
        problem: Problem,
        folder: str | os.PathLike[str],
        *,
        model: Model | None = None,
        progress: bool | None = None,
        **train_options: Any,
    ) -> None:
        self.problem = replace(checked(problem), simulate=None, simulate_batch=None)
        self.problem.source = problem.source
        self.folder = Path(folder)
        self._progress = progress
        self._book = RunBook(self.folder)
        self._options, self._terms = agreed_terms(self.problem, self._book, model, train_options)
        self._names = RunNames(self._terms["identity"])

    def ask(self) -> list[Run]:
        """The runs that are wanted now. Those asked for before come again until they have been told.

        Returns
        -------
        list of Run
            Empty once the experiment is done.
        """
        self._catch_up()
        is_shown = sys.stderr is not None and (sys.stderr.isatty() if self._progress is None else self._progress)
        if is_shown:
            print(self.status, file=sys.stderr)
        else:
            log.info(self.status)
        return list(self.asked(only_awaited=True).values())

    def tell(self, results: Mapping[str, Any]) -> None:
        """Keep the outputs of some runs, in any order and in any parts. Of two results for one run, the first stands.

        Parameters
        ----------
        results : mapping
            Each run's `id`, with its outputs in any form that `simulate` may return. None or nan says that the run
            failed, and it is then asked for again.

        Raises
        ------
        SimulatorError
            If an id is unknown, or an output is unusable. All the other results are kept.
        """
        if not hasattr(results, "items"):
            raise SimulatorError(f"tell takes a mapping of each run's id to its outputs, not {shown(results)}.")
        outputs = required_outputs(self.problem)
        read = outputs.read_named if outputs.are_named else outputs.read_lone
        asked = self._book.asked()
        usable, failed, faults = {}, [], []
        for run_id, returned in results.items():
            number = self._names.number(run_id)
            if number is None or number not in asked:
                faults.append(f"The experiment in {self.folder} has asked for no run {shown(run_id)}.")
            elif has_failed(returned, self.problem):
                failed.append(run_id)
            else:
                try:
                    usable[number] = _as_data(read(returned, ()))
                except Fault as fault:
                    faults.append(f"Run {run_id} returned {fault.returned}. {fault.remedy}")
        earlier = self._book.tell(usable)
        self._warn_of_second_results(number for number in earlier if self._differ(earlier[number], usable[number]))
        if failed:
            log.warning(
                f"Runs that failed or have no outputs are asked for again: {len(failed):,}, such as {failed[0]}. To "
                "leave them out would bias the means. If one always fails, tell what such a run should count as."
            )
        if faults:
            raise SimulatorError(f"{faults[0]} Results refused: {len(faults):,}. Results kept: {len(usable):,}.")

    @property
    def model(self) -> Model | None:
        """The best model so far, or None before there is any. It warns if the experiment is not finished."""
        self._catch_up()
        path = self.folder / MODEL_FILE
        return load(path) if path.is_file() else None

    @property
    def status(self) -> str:
        """Where things stand, and about how much is left."""
        self._catch_up()
        facts = self._book.facts()
        told = self._book.count_told()
        if facts["is_done"]:
            return f"The experiment is done, after {facts['trips']} round trips and {told:,} runs."
        wanted = len(self._book.awaited())
        return f"Round trip {facts['trips']}: {wanted:,} runs are wanted, after {told:,} so far. {facts['outlook']}"

    def asked(self, *, only_awaited: bool = False) -> dict[str, Run]:
        """The runs that have been asked for so far. Unlike `ask`, this never takes the training further.

        Parameters
        ----------
        only_awaited : bool, default False
            Whether to leave out those that have been told.

        Returns
        -------
        dict of str to Run
            By id.
        """
        orders = self._book.awaited() if only_awaited else self._book.asked()
        runs = [self._names.run(self.problem, number, order) for number, order in orders.items()]
        return {run.id: run for run in runs}

    def _catch_up(self) -> None:
        """Train from the top as far as the results go, unless the last trip's are not all in."""
        facts = self._book.facts()
        if facts.get("options") == self._terms["options"] and (facts["is_done"] or self._book.awaited()):
            return
        book = RunBook(self.folder)
        doubts = judge_repeats(self.problem, book.results())
        model = self._trained(book, doubts)
        if model is not None:
            model.save(self.folder / MODEL_FILE)
        wanted = book.trip.runs
        outlook = "\nWarning: ".join([book.outlook, *doubts])
        state = {"is_done": not wanted, "trips": facts.get("trips", 0) + bool(wanted), "outlook": outlook}
        book.record(self._terms | state, wanted)

    def _trained(self, book: RunBook, doubts: list[str]) -> Model | None:
        def is_before_stall(_: logging.LogRecord) -> bool:
            return not book.trip.is_closed

        log.addFilter(is_before_stall)
        try:
            workflow: Any = certify if "model" in self._options else partial(train, method="auto")
            model: Model = workflow(problem=self.problem, checkpoint=book, progress=False, **self._options)
        except BudgetError:
            if not book.trip.runs:
                raise
            return None
        finally:
            log.removeFilter(is_before_stall)
        certificate = model.certificate.with_warnings(*doubts)
        if certificate.kind != "none":
            certificate = certificate.model_copy(update={"assumptions": [*certificate.assumptions, UNPROBED_BY_HAND]})
        if book.trip.runs:
            warnings = [warning for warning in certificate.warnings if not any(name in warning for name in _LIMITS)]
            certificate = certificate.model_copy(update={"warnings": [_UNFINISHED, *warnings], "obstacle": None})
        return replace(model, certificate=certificate)

    def _differ(self, first: Any, second: Any) -> bool:
        if not isinstance(first, dict):
            return bool(first != second)
        return any(first[name] != second[name] for name in self.problem.terms.required_outputs)

    def _warn_of_second_results(self, numbers: Iterable[int]) -> None:
        if ids := [self._names.id_of(number) for number in numbers]:
            log.warning(f"Some runs were told before, with other outputs, and the first stand: {listed(ids)}.")


def _as_data(read: Any) -> Any:
    return {name: float(value) for name, value in read.items()} if isinstance(read, dict) else float(read)
