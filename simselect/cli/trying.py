"""Commands that try a problem out, and save nothing."""

import dataclasses
import datetime
import math
from typing import Annotated

from typer import Exit, Option

import simselect
from simselect.cli import flags, output


def check(
    spec: flags.ProblemSpec,
    seed: flags.Seed = 0,
    alpha: flags.Alpha = 0.05,
    seconds: Annotated[float, Option(help="About how long to simulate for.")] = 3.0,
    as_json: flags.AsJson = False,
) -> None:
    """Try the simulator briefly; report faults and the expected cost. Exits with 1 on a fault."""
    from simselect.cli.problems import load_problem

    with output.user_prints_to_stderr():
        result = simselect.check(load_problem(spec), seed=seed, alpha=alpha, seconds=seconds)
    if as_json:
        output.print_json(dataclasses.asdict(result))
    else:
        gain = f"divide the variance of a difference by {result.crn_gain:,.1f}" if result.crn_gain else "no noise"
        print(f"Draws from rng:         {'yes' if result.uses_rng else 'no'}")
        print(f"Repeats on one stream:  {'yes' if result.repeatable else 'no'}")
        print(f"Common random numbers:  {gain}")
        print(f"One replication:        {1000 * result.seconds_per_replication:.3g} ms, over {result.replications:,}")
        print(f"Training with rcs:      roughly {result.expected_replications:,} replications,", end=" ")
        print(f"{datetime.timedelta(seconds=math.ceil(result.expected_seconds))} on one worker")
        for kind, sentences in (("Fault", result.faults), ("Caution", result.cautions)):
            for sentence in sentences:
                print(f"{kind}: {sentence}")
    if result.faults:
        raise Exit(1)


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
