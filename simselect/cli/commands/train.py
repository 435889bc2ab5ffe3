"""`simselect train`: train a model, by simulating or from a table of results."""

import logging
import re
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

import simselect
from simselect.cli import flags, output, requirement
from simselect.cli.destination import check_destination, is_device_name
from simselect.cli.relabelling import warn_of_new_labels
from simselect_core.errors import OptionError, listed
from simselect_core.text.shell import command_line

if TYPE_CHECKING:
    from simselect_core.tables.reader import Hints
    from simselect_training.problem.problem import Problem

_METHOD_HELP = (
    "rcs, ts, ts-plus, lasso, regression, ikg or auto.  "
    "[default: auto with constraints, allowed rules, a large grid or --reuse, else rcs]"
)
_EARLIER_HELP = "What a reused checkpoint from before release 0.3 was made for, if the covariates have changed since."
_CERTIFICATE_HELP = (
    f"{flags.KINDS_HELP}; none bounds nothing.  [default: the method's own, or audit; nearby on a large grid]"
)


def train(
    words: Annotated[list[str], Argument(metavar="PROBLEM [--METHOD-OPTION VALUE]...", help=flags.PROBLEM_HELP)],
    out: Annotated[Path | None, Option("--output", "-o", help="[default: models/NAME.simselect]")] = None,
    method: Annotated[str | None, Option(help=_METHOD_HELP)] = None,
    seed: flags.Seed = 0,
    alpha: Annotated[float | None, Option(help="The share that the bound may miss.  [default: 0.05]")] = None,
    certificate: Annotated[str | None, Option(metavar="KIND", help=_CERTIFICATE_HELP)] = None,
    require: flags.Require = None,
    confidence: flags.Confidence = 0.95,
    target_gap: flags.TargetGap = None,
    budget: flags.Budget = None,
    max_replications: flags.MaxReplications = None,
    crn: flags.Crn = True,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    checkpoint: flags.Checkpoint = None,
    results: Annotated[Path | None, Option(help="Train from this filled-in table of `simselect design`.")] = None,
    encoding: flags.Encoding = None,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    progress: flags.ShowProgress = True,
    as_json: flags.AsJson = False,
    max_time: flags.MaxTime = None,
    call_timeout: flags.CallTimeout = None,
    reuse: flags.Reuse = None,
    earlier_problem: Annotated[str | None, Option(metavar="PROBLEM", help=_EARLIER_HELP)] = None,
) -> None:
    """Train a model and save it with its certificate.

    A method's own options are flags too: --design-size 79, --n0 20, --design rows.csv, --family forest.
    """
    started_at = time.monotonic()
    from simselect.cli.problems import load_problem
    from simselect_core.tables.reader import Hints
    from simselect_training.simulation.timing.deadline import having_spent
    from simselect_training.workflows.options import DEFAULT_ALPHA

    requirement.check_kind(require)
    spec, options = _problem_and_options(words)
    hints = Hints(encoding, decimal, sheet)
    options |= {
        "method": method or None,  # docker-compose.yml passes an empty one for the default
        "certificate": certificate,
        "target_gap": target_gap,
        "budget": budget,
        "max_replications": max_replications,
        "checkpoint": checkpoint,
        "max_seconds": flags.max_seconds(max_time),
        "call_timeout": flags.call_timeout(call_timeout),
    }
    with output.user_prints_to_stderr():
        earlier = None if earlier_problem is None else load_problem(earlier_problem)
        options["reuse"] = {path: earlier if path.is_dir() else hints for path in reuse or ()} or None
        problem = load_problem(spec)
        out = out or _default_destination(problem.name)
        design_file = options["design"] if _names_a_file(options.get("design")) else None
        check_destination(out, flags.problem_file(spec), results, design_file, *(reuse or ()))
        if results is not None:
            from simselect_training.workflows.runs.train import train_from_results

            _refuse_simulation_options(options)
            model = train_from_results(problem, results, hints, alpha, seed or None)
        else:
            if design_file is not None:
                options["design"] = _read_design(design_file, problem, hints)
            options["alpha"] = DEFAULT_ALPHA if alpha is None else alpha
            options |= {"seed": seed, "confidence": confidence, "crn": crn}
            train_model = simselect.train  # looking it up imports it, which takes time too
            with having_spent(time.monotonic() - started_at):
                model = train_model(problem, workers=workers, scheduler=scheduler, progress=progress, **options)
    warn_of_new_labels(out, problem)
    output.save_and_print_model(model, out, as_json)
    requirement.enforce(model, require, requirement.Request(certificate, max_replications, max_time))
    if model.certificate.target_met is False:
        raise Exit(requirement.NOT_MET)


def _problem_and_options(words: list[str]) -> tuple[str, dict[str, Any]]:
    """Split what typer did not recognise into the problem and the method's `--name value` pairs."""
    specs = []
    options = {}
    remaining = iter(words)
    for word in remaining:
        if not word.startswith("-"):
            specs.append(word)
            continue
        setting = word if "=" in word else f"{word}={next(remaining, '')}"
        name, value = _method_option(setting)
        options[name] = value
    if len(specs) != 1:
        forms = flags.PROBLEM_HELP.removesuffix(".")
        raise OptionError(f"Name one problem ({forms}); got {command_line(specs) or 'none'}.")
    return specs[0], options


def _method_option(setting: str) -> tuple[str, Any]:
    """`--design-size=79` as the Python name and value, `("design_size", 79)`."""
    from simselect.cli.problems import parse_setting

    flag, value = parse_setting(setting)
    name = flag.lstrip("-")
    if value == "":
        raise OptionError(f"{flag} is not a flag of this command, or it lacks its value. See --help.")
    # These would pass for a method's options, and then be overwritten by the command's own flags.
    is_misspelt_own_flag = flag in (
        "--target_gap",
        "--max_replications",
        "--max_time",
        "--max_seconds",
        "--call_timeout",
    )
    if is_misspelt_own_flag or not flag.startswith("--"):
        raise OptionError(f"There is no flag {flag}. Did you mean --{name.replace('_', '-')}?")
    return name.replace("-", "_"), value


def _default_destination(problem_name: str) -> Path:
    stem = re.sub(r"[^\w-]+", "-", problem_name)
    if is_device_name(stem):
        stem += "-model"
    return Path("models", f"{stem}.simselect")


def _refuse_simulation_options(options: dict[str, Any]) -> None:
    given = [name for name, value in options.items() if value is not None]
    if options["method"] == "rcs":
        given.remove("method")
    if given:
        raise OptionError(f"--results builds an R&CS model from the table alone: leave out {listed(given)}.")


def _names_a_file(design: Any) -> bool:
    """A file has a suffix, which a kind of design, such as `lhs`, has not."""
    return isinstance(design, str) and bool(Path(design).suffix)


def _read_design(path: str, problem: "Problem", hints: "Hints") -> list[dict[str, Any]]:
    from simselect_core.tables.reader import TableReader

    table = TableReader(path, problem.schema.covariates, hints)
    encoded = table.encode(list(table.rows()))
    for note in table.notes:
        logging.getLogger("simselect").warning(note)
    return [problem.schema.decode(row) for row in encoded]
