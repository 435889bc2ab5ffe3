"""What an experiment is held to: the problem and the options that its first runs were asked for under."""

import inspect
import json
from typing import Any

from simselect_core.errors import CheckpointError, OptionError, listed, suggestion
from simselect_training.inputs.json_data import as_json
from simselect_training.problem.problem import Problem
from simselect_training.sampling.population import Population
from simselect_training.simulation.by_hand import book as by_hand
from simselect_training.simulation.checkpoint import checkpoint_file
from simselect_training.simulation.checkpoint.changes import changes_in_words
from simselect_training.workflows import fingerprint
from simselect_training.workflows.options import checked_seed
from simselect_training.workflows.reuse.reuse import paths_in
from simselect_training.workflows.train import train

_OPTIONS = ("seed", "alpha", "certificate", "confidence", "budget", "target_gap", "max_replications", "crn", "reuse")
_ABOUT_CALLS = ("workers", "scheduler", "checkpoint", "max_seconds", "call_timeout")


def agreed_terms(
    problem: Problem, book: by_hand.RunBook, given: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options for `train`, with any that the `book` remembers; and the facts for it to keep of them."""
    given = _checked(given)
    folder = book.folder
    if (folder / checkpoint_file.FILE_NAME).exists() and not (folder / by_hand.FILE_NAME).exists():
        raise CheckpointError(f"{folder} is a checkpoint, and no experiment. Name a new folder, and `reuse` this one.")
    facts = book.facts()
    defaults = inspect.signature(train).parameters
    options = {name: defaults[name].default for name in _OPTIONS} | facts.get("options", {}) | given
    options["reuse"] = paths_in(options["reuse"])

    recorded = {name: as_json(value) for name, value in options.items()}
    recorded["reuse"] = [str(path.resolve()) for path in options["reuse"]]
    population = Population(problem.distribution, checked_seed(options["seed"]))
    identity = json.loads(json.dumps(fingerprint.identity(problem, population, recorded)))
    if changes := changes_in_words(facts.get("identity", identity), identity):
        raise CheckpointError(
            f"The experiment in {folder} was begun on other terms: {changes}. Go on as before; or begin another in a "
            f"new folder, and let it learn from these runs with reuse={str(folder)!r} (--reuse)."
        )
    return options, {"identity": facts.get("identity", identity), "options": recorded}


def _checked(given: dict[str, Any]) -> dict[str, Any]:
    """Those that say anything."""
    given = {name: value for name, value in given.items() if value is not None}
    if given.pop("method", "auto") != "auto":
        raise OptionError('An experiment trains by the method "auto", which asks for its runs in a few large steps.')
    if unsuited := [name for name in given if name in _ABOUT_CALLS]:
        raise OptionError(f"An experiment calls no simulator, and keeps its own work: leave out {listed(unsuited)}.")
    for name in given:
        if name not in _OPTIONS:
            raise OptionError(f"An experiment has no option {name!r}. {suggestion(name, _OPTIONS)}")
    return given
