"""What an experiment is held to: the problem and the options that its first runs were asked for under."""

import inspect
import json
import shutil
from pathlib import Path
from typing import Any

from simselect_core.errors import CheckpointError, OptionError, listed, suggestion
from simselect_core.model.loading import load
from simselect_core.model.model import Model
from simselect_training.inputs.json_data import as_json
from simselect_training.problem.problem import Problem
from simselect_training.sampling.population import Population
from simselect_training.simulation.by_hand import book as by_hand
from simselect_training.simulation.checkpoint import checkpoint_file
from simselect_training.simulation.checkpoint.changes import changes_in_words
from simselect_training.workflows import fingerprint
from simselect_training.workflows.certify import certify
from simselect_training.workflows.matching import Match
from simselect_training.workflows.options import checked_seed
from simselect_training.workflows.reuse.reuse import paths_in
from simselect_training.workflows.train import train

_OPTIONS = ("seed", "alpha", "certificate", "confidence", "budget", "target_gap", "max_replications", "crn", "reuse")
_GIVEN_MODEL = "given.simselect"
_ABOUT_CALLS = ("workers", "scheduler", "checkpoint", "max_seconds", "call_timeout")


def agreed_terms(
    problem: Problem, book: by_hand.RunBook, model: Model | None, given: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options for `train`, or with a model for `certify`; and the facts for the `book` to keep of them.

    Whatever is not given is as the book remembers it.
    """
    folder = book.folder
    if (folder / checkpoint_file.FILE_NAME).exists() and not (folder / by_hand.FILE_NAME).exists():
        raise CheckpointError(f"{folder} is a checkpoint, and no experiment. Name a new folder, and `reuse` this one.")
    facts = book.facts()
    remembered = facts.get("options", {})
    if model is None and "model" in remembered:
        model = load(folder / _GIVEN_MODEL)
    signature = inspect.signature(train if model is None else certify).parameters
    defaults = {name: signature[name].default for name in _OPTIONS if name in signature}
    options = defaults | remembered | _checked(given, list(defaults))
    sources = paths_in(options.pop("reuse", None))
    if any(aid is not None for aid in sources.values()):
        raise OptionError("An experiment cannot keep an earlier problem, so its reuse takes only paths.")

    recorded = {name: as_json(value) for name, value in options.items()}
    if model is None:
        recorded["reuse"] = [str(path.resolve()) for path in sources]
    else:
        Match(model, problem)  # for its refusals
        recorded["model"] = model.version
    population = Population(problem.distribution, checked_seed(options["seed"]))
    identity = json.loads(json.dumps(fingerprint.identity(problem, population, recorded)))
    identity["reuse"] = recorded.get("reuse")
    if changes := changes_in_words(facts.get("identity", identity), identity):
        raise CheckpointError(
            f"The experiment in {folder} was begun on other terms: {changes}. Go on as before; or begin another in a "
            f"new folder, and let it learn from these runs with reuse={str(folder)!r} (--reuse)."
        )

    if model is None:
        options["reuse"] = _copies(list(sources), folder / "reused", is_begun=bool(facts))
    else:
        options["model"] = model
        if not facts:
            model.save(folder / _GIVEN_MODEL)
    return options, {"identity": facts.get("identity", identity), "options": recorded}


def _copies(sources: list[Path], folder: Path, *, is_begun: bool) -> list[Path]:
    """Each round trip reads the reused runs again, so it needs them as they were at the first."""
    copies = [folder / f"{number}-{source.resolve().name}" for number, source in enumerate(sources, start=1)]
    for source, copy in [] if is_begun else zip(sources, copies):
        if not source.exists() or source.resolve() == folder.parent.resolve():
            raise OptionError(f"There is nothing to reuse at {source}. Name a checkpoint, or a filled table of runs.")
        folder.mkdir(exist_ok=True)
        if source.is_dir():
            shutil.rmtree(copy, ignore_errors=True)
            copy.mkdir()
            for file in source.glob("*.sqlite*"):
                shutil.copyfile(file, copy / file.name)
        else:
            shutil.copyfile(source, copy)
    return copies


def _checked(given: dict[str, Any], known: list[str]) -> dict[str, Any]:
    """Those that say anything."""
    given = {name: value for name, value in given.items() if value is not None}
    if given.pop("method", "auto") != "auto":
        raise OptionError('An experiment trains by the method "auto", which asks for its runs in a few large steps.')
    if unsuited := [name for name in given if name in _ABOUT_CALLS]:
        raise OptionError(f"An experiment calls no simulator, and keeps its own work: leave out {listed(unsuited)}.")
    for name in given:
        if name not in known:
            raise OptionError(f"This experiment has no option {name!r}. {suggestion(name, known)}")
    return given
