"""`simselect compare`: train several methods, and print their standings."""

import dataclasses
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import simselect
from simselect.cli import flags, output

if TYPE_CHECKING:
    from simselect_training.workflows.compare import Comparison, Standing

_HEADER = ("method", "replications", "seconds", "mean gap ± s.e.", "behind the best ± s.e.")
_LIMITS_HEADER = ("limit missed", 'wrong "not feasible"')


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
    fixed = comparison.fixed
    return {
        "methods": [dataclasses.asdict(standing) for standing in comparison.standings if standing is not fixed],
        "baseline": None if fixed is None else dataclasses.asdict(fixed),
        "points": comparison.points,
        "judging_replications": comparison.judging_replications,
        "is_nearby": comparison.is_nearby,
    }


def _print_comparison(comparison: "Comparison") -> None:
    judged = [standing for standing in comparison.standings if standing.refusal is None]
    has_limits = judged[0].missed_limits is not None
    header = _HEADER + _LIMITS_HEADER if has_limits else _HEADER
    _print_table([header, *map(_cells, judged)])
    print()
    fixed = (
        "The last row is the best fixed decision." if comparison.fixed else "No fixed decision is usable throughout."
    )
    leaning = "" if has_limits else " a little on the low side,"
    print(f"{fixed} Judging took {comparison.judging_replications:,} replications at")
    print(f"{comparison.points} fresh covariates. These are estimates,{leaning} and not certificates.")
    if comparison.is_nearby:
        print("The grid is large, so gaps are only to the best of these choices and the settings near auto's.")
        print("A better setting may lie further off.")
    if has_limits:
        print("The last two columns are shares of the covariates. Gaps are over the rest, against the allowed")
        print("decisions that seem to meet every limit with its margin to spare.")
    for standing in comparison.standings:
        if standing.refusal is not None:
            print(f"{standing.method} was not trained: {standing.refusal}")


def _cells(standing: "Standing") -> tuple[str, ...]:
    cells = (
        standing.method,
        f"{standing.replications:,}",
        f"{standing.seconds:.1f}",
        _estimate(standing.mean_gap, standing.standard_error),
        _estimate(standing.behind, standing.behind_error),
    )
    if standing.missed_limits is None:
        return cells
    return (*cells, f"{standing.missed_limits:.1%}", f"{standing.wrongly_infeasible:.1%}")


def _estimate(mean: float | None, error: float | None) -> str:
    return "none" if mean is None else f"{mean:.3g} ± {error:.2g}"


def _print_table(rows: list[tuple[str, ...]]) -> None:
    """The first column is aligned to the left, and the others to the right."""
    widths = [max(len(cell) for cell in column) for column in zip(*rows)]
    for row in rows:
        cells = [cell.rjust(width) for cell, width in zip(row, widths)]
        cells[0] = row[0].ljust(widths[0])
        print("   ".join(cells))
