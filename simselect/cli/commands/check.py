"""`simselect check`: try a problem's simulator."""

import dataclasses
import math
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import simselect
from simselect.cli import flags, output

if TYPE_CHECKING:
    from simselect_training.workflows.check import Checkup, Forecast, OutputScale

_LABEL_WIDTH = len("Common random numbers:  ")  # the longest label
_DIGITS = 3  # of a measured figure; a short trial supports no more
_NOT_MEASURED = "not measured"


def check(
    spec: flags.ProblemSpec,
    seed: flags.Seed = 0,
    alpha: flags.Alpha = 0.05,
    seconds: Annotated[float, Option(help="About the most time to take, beyond five replications.")] = 3.0,
    as_json: flags.AsJson = False,
    call_timeout: flags.CallTimeout = None,
) -> None:
    """Try the simulator briefly; report faults, the outputs' scale and the expected cost. Exits with 1 on a fault."""
    from simselect.cli.problems import load_problem

    longest = flags.call_timeout(call_timeout)
    with output.user_prints_to_stderr():
        checkup = simselect.check(load_problem(spec), seed=seed, alpha=alpha, seconds=seconds, call_timeout=longest)
    if as_json:
        output.print_json(dataclasses.asdict(checkup))
    else:
        _print_checkup(checkup)
    if checkup.faults:
        raise Exit(1)


def _print_checkup(checkup: "Checkup") -> None:
    _print_aim(checkup)
    _print_simulator(checkup)
    for scale in checkup.scales:
        _print_scale(scale)
    _print_worth(checkup)
    _print_costs(checkup)
    for note in checkup.unmeasured:
        print(f"Note: {note}")
    for fault in checkup.faults:
        print(f"Fault: {fault}")
    for caution in checkup.cautions:
        print(f"Caution: {caution}")


def _print_aim(checkup: "Checkup") -> None:
    objective = _output_name(checkup.objective)
    if checkup.goal == "max":
        _print_line("Goal", f'maximises {objective} (set goal="min" if less is better)')
    else:
        _print_line("Goal", f"minimises {objective}")
    for limit in checkup.limits:
        _print_line("Limit", f"mean {limit}")
    for rule in checkup.allowed:
        _print_line("Allowed", rule)


def _print_simulator(checkup: "Checkup") -> None:
    if checkup.crn_gain:
        gain = f"divide the variance of a difference by {checkup.crn_gain:,.1f}"
    elif checkup.scales:
        gain = "no noise between decisions in the objective"
    else:
        gain = _NOT_MEASURED
    seconds = checkup.seconds_per_replication
    pace = f"{_figure(seconds)} s" if seconds >= 1 else f"{_figure(1000 * seconds)} ms"
    tried = "every decision"
    if checkup.share_of_decisions_tried < 1:
        tried = f"{_figure(100 * checkup.share_of_decisions_tried, digits=2)}% of the decisions"
    draws = "1 draw" if checkup.covariates_tried == 1 else f"{checkup.covariates_tried} draws"
    _print_line("Draws from rng", "yes" if checkup.uses_rng else "no")
    _print_line("Repeats on one stream", "yes" if checkup.repeatable else "no")
    _print_line("Common random numbers", gain)
    _print_line("One replication", f"{pace}, over {checkup.replications:,}")
    _print_line("Tried", f"{tried}, at {draws} of the covariates")


def _print_scale(scale: "OutputScale") -> None:
    spread = f"seen from {_figure(scale.low)} to {_figure(scale.high)}"
    noise = f"one replication's deviation is {_figure(scale.deviation)}"
    _print_line("Scale", f"{_output_name(scale.name)} averages {_figure(scale.mean)}, {spread}; {noise}")


def _print_worth(checkup: "Checkup") -> None:
    worth = checkup.worth
    if worth is None:
        _print_line("Choosing by covariate", _NOT_MEASURED)
        return
    gain = f"{_figure(worth.estimate)} ± {_figure(worth.error, digits=2)}"
    fixed = f'always choosing "{worth.fixed}"'
    _print_line("Choosing by covariate", f"gains {gain} over {fixed}, for a mean of {_figure(worth.best_mean)}")


def _print_costs(checkup: "Checkup") -> None:
    if checkup.forecast is None or checkup.forecast_at_twice_delta is None:
        _print_line("Training with auto", "not forecast")
    else:
        _print_line("Training with auto", _target_cost(checkup.forecast))
        _print_line("At twice delta", _target_cost(checkup.forecast_at_twice_delta))
        if checkup.nearby_forecast is not None and checkup.forecast.certificate == "audit":
            _print_line("Nearby rivals only", _target_cost(checkup.nearby_forecast))
    if checkup.expected_seconds is not None:
        cost = f"roughly {checkup.expected_replications:,} replications, {_on_one_worker(checkup.expected_seconds)}"
        _print_line("Training with rcs", cost)


def _target_cost(forecast: "Forecast") -> str:
    replications = f"roughly {forecast.replications:,} replications ({forecast.low:,} to {forecast.high:,})"
    options = f"--target-gap {forecast.target_gap:g}" + " --certificate nearby" * (forecast.certificate == "nearby")
    return f"{replications} for {options}, {_on_one_worker(forecast.seconds)}"


def _on_one_worker(seconds: float) -> str:
    from simselect_training.simulation.timing.clock import duration

    return f"{duration(math.ceil(seconds))} of simulation on one worker"


def _output_name(name: str) -> str:
    from simselect_core.terms import LONE_OUTPUT

    return "the output" if name == LONE_OUTPUT else name


def _figure(value: float, digits: int = _DIGITS) -> str:
    """Rounded to significant digits, with an exponent only when it is extreme."""
    return f"{float(f'{value:.{digits}g}'):,.10g}"


def _print_line(label: str, fact: str) -> None:
    print(f"{label}:".ljust(_LABEL_WIDTH) + fact)
