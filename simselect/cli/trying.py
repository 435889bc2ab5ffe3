"""Commands that try a problem out, and save nothing."""

import dataclasses
from typing import Annotated

from typer import Option

import simselect
from simselect.cli import flags, output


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
    from simselect_training.loading import load_problem

    with output.user_prints_to_stderr():
        result = simselect.compare(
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
        *standings, baseline = map(dataclasses.asdict, result.standings)
        judging = {"points": result.points, "judging_replications": result.judging_replications}
        output.print_json({"methods": standings, "baseline": baseline} | judging)
        return
    table = [("method", "replications", "seconds", "mean gap ± s.e.", "behind the best ± s.e.")]
    for s in result.standings:
        if s.refusal is None:
            gap, behind = f"{s.mean_gap:.3g} ± {s.standard_error:.2g}", f"{s.behind:.3g} ± {s.behind_error:.2g}"
            table.append((s.method, f"{s.replications:,}", f"{s.seconds:.1f}", gap, behind))
    widths = [max(map(len, column)) for column in zip(*table)]
    for name, *cells in table:
        print(name.ljust(widths[0]), *(cell.rjust(width) for cell, width in zip(cells, widths[1:])), sep="   ")
    print(f"\nThe last row is the best fixed decision. Judging took {result.judging_replications:,} replications at")
    print(f"{result.points} fresh covariates. These are estimates, a little on the low side, and not certificates.")
    for s in result.standings:
        if s.refusal is not None:
            print(f"{s.method} was not trained: {s.refusal}")
