"""`simselect ask`: write the runs that an experiment wants, for a simulator that cannot be called."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import simselect
from simselect.cli import flags, output, requirement
from simselect.cli.destination import check_destination
from simselect.cli.table_output import is_workbook, write_table
from simselect_core.errors import OptionError

if TYPE_CHECKING:
    from simselect_training.workflows.experiment.experiment import Experiment

_OUTPUT_HELP = "A CSV or xlsx file.  [default: CSV on standard output]"


def ask(
    spec: flags.ProblemSpec,
    folder: flags.ExperimentFolder,
    out: Annotated[Path | None, Option("--output", "-o", help=_OUTPUT_HELP)] = None,
    seed: Annotated[int | None, Option(help="The same seed gives the same runs.  [default: 0]")] = None,
    alpha: Annotated[float | None, Option(help="The share that the bound may miss.  [default: 0.05]")] = None,
    certificate: Annotated[str | None, Option(metavar="KIND", help=f"{flags.KINDS_HELP}.")] = None,
    require: flags.Require = None,
    confidence: Annotated[float | None, Option(help="The chance that the bound holds.  [default: 0.95]")] = None,
    target_gap: flags.TargetGap = None,
    budget: flags.Budget = None,
    max_replications: flags.MaxReplications = None,
    crn: Annotated[bool | None, Option(help="Common random numbers across decisions.  [default: crn]")] = None,
    reuse: flags.Reuse = None,
    given: Annotated[Path | None, Option("--model", help="Certify this saved model, and train none.")] = None,
) -> None:
    """Write the runs to make next. Fill in their outputs, `tell` them, and ask again until the model is done.

    The folder remembers the options, and holds the best model so far as model.simselect.
    """
    from simselect.cli.problems import load_problem
    from simselect_training.workflows.experiment.experiment import MODEL_FILE
    from simselect_training.workflows.experiment.tables import RunTable

    requirement.check_kind(require)
    is_workbook(out)
    if out is not None:
        check_destination(out, flags.problem_file(spec))
    with output.user_prints_to_stderr():
        experiment = simselect.Experiment(
            load_problem(spec),
            folder,
            model=None if given is None else simselect.load(given),
            progress=True,
            seed=seed,
            alpha=alpha,
            certificate=certificate,
            confidence=confidence,
            target_gap=target_gap,
            budget=budget,
            max_replications=max_replications,
            crn=crn,
            reuse=reuse or None,
        )
        if out is not None and out.is_file() and out.stat().st_size:
            _check_all_told(experiment, out)
        runs = experiment.ask()
    if out is not None or runs:
        write_table([RunTable(experiment.problem).rows(runs)], out, title="runs")
    if runs:
        return
    model = experiment.model
    assert model is not None, "an experiment that is done has one"
    output.print_model(model)
    print(f"\nSaved to {folder / MODEL_FILE}")
    requirement.enforce(model, require, requirement.Request(certificate, max_replications, None))
    if model.certificate.target_met is False:
        raise Exit(requirement.NOT_MET)


def _check_all_told(experiment: "Experiment", path: Path) -> None:
    """A file is written over only if it is a table of this experiment's, and holds no result that would be lost."""
    from simselect_core.errors import TableError
    from simselect_training.workflows.experiment.runs import has_failed
    from simselect_training.workflows.experiment.tables import RunTable

    try:
        results = RunTable(experiment.problem).read(experiment, path, None)
    except TableError:
        raise OptionError(f"{path} already exists and may hold results, so it was left. Name another file.") from None
    filled = {run_id for run_id, outputs in results.items() if not has_failed(outputs, experiment.problem)}
    if untold := filled & experiment.asked(only_awaited=True).keys():
        raise OptionError(
            f"{path} has {len(untold):,} results that have not been told. Tell them, or name another file."
        )
