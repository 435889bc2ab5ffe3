"""`simselect compare`: train several methods, and print their standings."""

import dataclasses
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import simselect
from simselect.cli import flags, output

if TYPE_CHECKING:
    from simselect_training.workflows.compare import Comparison, Standing

_HEADER = ("method", "replications", "seconds", "mean gap ± s.e.", "behind the best ± s.e.")


def compare(
    spec: flags.ProblemSpec,
    methods: Annotated[str, Option(help="Names, separated by commas.")] = "rcs,ts-plus,auto",
    seed: flags.Seed = 0,
    budget: flags.Budget = None,
    points: Annotated[int, Option(help="Fresh covariates to judge on.")] = 200,
    crn: flags.Crn = True,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    progress: flags.ShowProgress = True,
    as_json: flags.AsJson = False,
) -> None:
    """Train several methods, and estimate each one's mean gap on the same fresh covariates."""
    from simselect.cli.problems import load_problem

    with output.user_prints_to_stderr():
        comparison = simselect.compare(
            load_problem(spec),
            methods,
            seed=seed,
            budget=budget,
            points=points,
            crn=crn,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    if as_json:
        output.print_json(_json_content(comparison))
    else:
        _print_comparison(comparison)


def _json_content(comparison: "Comparison") -> dict[str, Any]:
    standings = [dataclasses.asdict(standing) for standing in comparison.standings]
    return {
        "methods": standings[:-1],
        "baseline": standings[-1],
        "points": comparison.points,
        "judging_replications": comparison.judging_replications,
    }


def _print_comparison(comparison: "Comparison") -> None:
    rows = [_cells(standing) for standing in comparison.standings if standing.refusal is None]
    _print_table([_HEADER, *rows])
    print()
    print(f"The last row is the best fixed decision. Judging took {comparison.judging_replications:,} replications at")
    print(f"{comparison.points} fresh covariates. These are estimates, a little on the low side, and not certificates.")
    for standing in comparison.standings:
        if standing.refusal is not None:
            print(f"{standing.method} was not trained: {standing.refusal}")


def _cells(standing: "Standing") -> tuple[str, ...]:
    return (
        standing.method,
        f"{standing.replications:,}",
        f"{standing.seconds:.1f}",
        f"{standing.mean_gap:.3g} ± {standing.standard_error:.2g}",
        f"{standing.behind:.3g} ± {standing.behind_error:.2g}",
    )


def _print_table(rows: list[tuple[str, ...]]) -> None:
    """The first column is aligned to the left, and the others to the right."""
    widths = [max(len(cell) for cell in column) for column in zip(*rows)]
    for row in rows:
        cells = [cell.rjust(width) for cell, width in zip(row, widths)]
        cells[0] = row[0].ljust(widths[0])
        print("   ".join(cells))
