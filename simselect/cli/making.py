"""Commands that make a model."""

import re
import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import simselect
from simselect.cli import flags, output
from simselect_core.errors import OptionError, listed

TARGET_MISSED = 3


def init(file: Annotated[Path, Argument(help="Where to write it.")] = Path("problem.py")) -> None:
    """Write a starter problem that trains as it stands."""
    if file.suffix != ".py":
        raise OptionError(f"A problem is a Python file: name it {file.name}.py.")
    if file.exists():
        raise OptionError(f"{file} already exists, and was left as it is. Name another file.")
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(Path(__file__).with_name("starter.py").read_text())
    print(f"Wrote {file}. Next: simselect train {shlex.quote(str(file))} -o models/shop.simselect")


def train(
    words: Annotated[list[str], Argument(metavar="PROBLEM [--METHOD-OPTION VALUE]...", help=flags.PROBLEM_HELP)],
    out: Annotated[Path | None, Option("--output", "-o", help="[default: models/NAME.simselect]")] = None,
    method: Annotated[str, Option(help="rcs, ts, ts-plus, lasso, regression, ikg or auto.")] = "rcs",
    seed: flags.Seed = 0,
    alpha: Annotated[float | None, Option(help="The share that the bound may miss.  [default: 0.05]")] = None,
    certificate: Annotated[str | None, Option(help="audit or none.  [default: the method's own]")] = None,
    confidence: flags.Confidence = 0.95,
    target_gap: Annotated[float | None, Option(help="Fit and audit until the bound is this; exit 3 if not.")] = None,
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
) -> None:
    """Train a model and save it with its certificate.

    A method's own options are flags too: --design-size 79, --n0 20, --design rows.csv, --family forest.
    """
    from simselect.cli.problems import load_problem
    from simselect_core.tables.reader import Hints, TableReader

    spec, options = _problem_and_options(words)
    hints = Hints(encoding, decimal, sheet)
    options |= {"method": method, "certificate": certificate, "target_gap": target_gap, "budget": budget}
    options |= {"max_replications": max_replications, "checkpoint": checkpoint}
    with output.user_prints_to_stderr():
        problem = load_problem(spec)
        out = out or Path("models", re.sub(r"[^\w-]+", "-", problem.name) + ".simselect")
        output.check_destination(out, spec.partition(":")[0], results)
        if results is not None:
            from simselect_training.workflows.runs.train import train_from_results

            if idle := [
                name for name, value in options.items() if value is not None and (name, value) != ("method", "rcs")
            ]:
                raise OptionError(f"--results builds an R&CS model from the table alone: leave out {listed(idle)}.")
            model = train_from_results(problem, results, hints, alpha)
        else:
            if isinstance(options.get("design"), str) and Path(options["design"]).suffix:
                table = TableReader(options["design"], problem.schema.covariates, hints)
                options["design"] = [problem.schema.decode(row) for row in table.encode(list(table.rows()))]
            options |= {"seed": seed, "alpha": 0.05 if alpha is None else alpha, "confidence": confidence, "crn": crn}
            model = simselect.train(problem, workers=workers, scheduler=scheduler, progress=progress, **options)
    _deliver(model, out, as_json)
    if model.certificate.target_met is False:
        raise Exit(TARGET_MISSED)


def design(
    spec: flags.ProblemSpec,
    out: Annotated[Path | None, Option("--output", "-o", help="[default: standard output]")] = None,
    design_size: Annotated[int | None, Option(help="Design points.  [default: the least that alpha allows]")] = None,
    replications: Annotated[int, Option(help="For each decision at each point.")] = 20,
    seed: flags.Seed = 0,
    alpha: flags.Alpha = 0.05,
    crn: flags.Crn = True,
) -> None:
    """Write the table of runs for a simulator that cannot be called. Fill in its outputs for `train --results`."""
    from simselect.cli.problems import load_problem
    from simselect_training.workflows.runs.plan import Plan, design_lines

    if out is not None and out.is_file() and out.stat().st_size:
        raise OptionError(f"{out} already exists and may hold results, so it was left as it is. Name another file.")
    with output.user_prints_to_stderr():
        problem = load_problem(spec)
    output.write_csv(design_lines(problem, Plan.checked(seed, design_size, replications, alpha), crn), out)


def certify(
    path: flags.ModelPath,
    spec: flags.ProblemSpec,
    out: Annotated[Path, Option("--output", "-o", help="Where to save the audited model; it may be MODEL.")],
    seed: flags.Seed = 0,
    alpha: Annotated[float | None, Option(help="The share that the bound may miss.  [default: the model's]")] = None,
    confidence: flags.Confidence = 0.95,
    max_replications: flags.MaxReplications = None,
    crn: flags.Crn = True,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    checkpoint: flags.Checkpoint = None,
    progress: flags.ShowProgress = True,
    as_json: flags.AsJson = False,
) -> None:
    """Audit a saved model afresh, on this problem's simulator and covariates."""
    from simselect.cli.problems import load_problem

    model = simselect.load(path)
    output.check_destination(out, spec.partition(":")[0])
    with output.user_prints_to_stderr():
        model = simselect.certify(
            model,
            load_problem(spec),
            seed=seed,
            alpha=alpha,
            confidence=confidence,
            max_replications=max_replications,
            crn=crn,
            workers=workers,
            scheduler=scheduler,
            checkpoint=checkpoint,
            progress=progress,
        )
    _deliver(model, out, as_json)


def _deliver(model: Any, path: Path, as_json: bool) -> None:
    output.save_model(model, path)
    if as_json:
        output.print_json(model.describe() | {"path": str(path)})
    else:
        output.print_model(model)
        print(f"\nSaved to {path}")


def _problem_and_options(words: list[str]) -> tuple[str, dict[str, Any]]:
    """Split what typer did not recognise into the problem and `--name value` pairs."""
    from simselect.cli.problems import parse_setting

    specs, options, rest = [], {}, iter(words)
    for word in rest:
        if not word.startswith("-"):
            specs.append(word)
            continue
        name, value = parse_setting(word if "=" in word else f"{word}={next(rest, '')}")
        if value == "":
            raise OptionError(f"{name} is not a flag of this command, or it lacks its value. See --help.")
        if name in ("--target_gap", "--max_replications") or not name.startswith("--"):
            raise OptionError(f"There is no flag {name}. Did you mean --{name.lstrip('-').replace('_', '-')}?")
        options[name.lstrip("-").replace("-", "_")] = value
    if len(specs) != 1:
        raise OptionError(f"Name one problem ({flags.PROBLEM_HELP[:-1]}); got {shlex.join(specs) or 'none'}.")
    return specs[0], options
