"""`simselect check`: try a problem's simulator."""

import dataclasses
import datetime
import math
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import simselect
from simselect.cli import flags, output

if TYPE_CHECKING:
    from simselect_training.workflows.check import Checkup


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
        checkup = simselect.check(load_problem(spec), seed=seed, alpha=alpha, seconds=seconds)
    if as_json:
        output.print_json(dataclasses.asdict(checkup))
    else:
        _print_checkup(checkup)
    if checkup.faults:
        raise Exit(1)


def _print_checkup(checkup: "Checkup") -> None:
    _print_aim(checkup)
    gain = "no noise between decisions in the objective"
    if checkup.crn_gain:
        gain = f"divide the variance of a difference by {checkup.crn_gain:,.1f}"
    milliseconds = 1000 * checkup.seconds_per_replication
    print(f"Draws from rng:         {'yes' if checkup.uses_rng else 'no'}")
    print(f"Repeats on one stream:  {'yes' if checkup.repeatable else 'no'}")
    print(f"Common random numbers:  {gain}")
    print(f"One replication:        {milliseconds:.3g} ms, over {checkup.replications:,}")
    if checkup.expected_seconds is not None:
        duration = datetime.timedelta(seconds=math.ceil(checkup.expected_seconds))
        cost = f"roughly {checkup.expected_replications:,} replications, {duration} on one worker"
        print(f"Training with rcs:      {cost}")
    for fault in checkup.faults:
        print(f"Fault: {fault}")
    for caution in checkup.cautions:
        print(f"Caution: {caution}")


def _print_aim(checkup: "Checkup") -> None:
    from simselect_core.terms import LONE_OUTPUT

    objective = "the output" if checkup.objective == LONE_OUTPUT else checkup.objective
    if checkup.goal == "max":
        print(f'Goal:                   maximises {objective} (set goal="min" if less is better)')
    else:
        print(f"Goal:                   minimises {objective}")
    for limit in checkup.limits:
        print(f"Limit:                  mean {limit}")
    for rule in checkup.allowed:
        print(f"Allowed:                {rule}")
