"""The steps of a check, in order."""

import math
from dataclasses import replace

import numpy as np

from simselect_core.arrays import Flags, Floats
from simselect_core.errors import OptionError, shown
from simselect_training.certification.bounds.rare_events import is_bounded
from simselect_training.inputs.arguments import is_number
from simselect_training.problem.decisions import range_hint
from simselect_training.problem.grid import MOST_LISTED
from simselect_training.problem.nearby import Neighbourhood
from simselect_training.problem.problem import Problem, checked
from simselect_training.sampling.copies import table_cautions
from simselect_training.sampling.population import Population
from simselect_training.sampling.serial_dependence import serial_cautions
from simselect_training.study import Study
from simselect_training.workflows.check import diagnosis, schedule
from simselect_training.workflows.check.checkup import Checkup, Worth
from simselect_training.workflows.check.diagnosis import Variation
from simselect_training.workflows.check.forecast import forecast_auto, forecast_rcs
from simselect_training.workflows.check.nearby_weights import nearby_weights
from simselect_training.workflows.check.probing import Probing
from simselect_training.workflows.check.scale import crn_gain, output_scales
from simselect_training.workflows.check.schedule import Shortfalls
from simselect_training.workflows.check.shortlist import shortlisted
from simselect_training.workflows.check.timer import Timer
from simselect_training.workflows.check.trial import Trial, TrialRun
from simselect_training.workflows.check.unused_decisions import unused_decision_cautions
from simselect_training.workflows.check.worth import NoFixedDecision, measure_worth
from simselect_training.workflows.execution import Execution, open_study
from simselect_training.workflows.options import checked_alpha, checked_seed

_ROWS_FOR_RULES = 1000  # at which `allowed` is tried; a rule of thumb that shows a gap in it of 1 in 300
_NO_FIXED_DECISION = (
    "The worth of choosing by covariate has no figure: no fixed decision was found that is always allowed and meets "
    "any limits at all the covariates tried."
)
_NOTHING_VARIED = (
    "There is no forecast for auto: the simulator draws from rng but no output has varied, so the cost depends on "
    "events that were not seen. More --seconds may show some; or state output_range."
)


def check(
    problem: Problem, *, seed: int = 0, alpha: float = 0.05, seconds: float = 3.0, call_timeout: float | None = None
) -> Checkup:
    """Try the simulator briefly: find its faults, measure what helps to set delta, and forecast training's cost.

    The faults include all that `train` and `certify` probe for: a fixed seed, state that is kept between calls, and
    batches whose outputs are not independent. The objective and every limited output are watched, and a decision is
    tried only where it is allowed. A grid of over 100,000 settings is first cut to a few hundred, by a rough search.

    Parameters
    ----------
    problem : Problem
        The problem whose simulator is tried: in this process, unless there is a `call_timeout`.
    seed : int, default 0
        Decides the covariates and the random streams of the trial. How far it gets depends on the clock.
    alpha : float, default 0.05
        The `alpha` that you mean to train with, on which the forecasts depend.
    seconds : float, default 3
        About the most time to take. Five replications are made however long they take, and the probes and a first look
        may always take one second.
    call_timeout : float, optional
        The most seconds that one call of the simulator may take, as for `train`.

    Returns
    -------
    Checkup
        The faults, the cautions and the figures. Its `unmeasured` says what there was too little time for.

    Raises
    ------
    ProblemError
        If the problem has no simulator, or no decision is allowed anywhere.
    OptionError
        If an option is unusable.
    SimulatorError
        If the simulator raises, hangs or crashes, or returns something that is not an output.

    Examples
    --------
    >>> checkup = simselect.check(simselect.examples.load("inventory"), seconds=1)
    >>> checkup.faults
    []
    >>> checkup.forecast.replications < 10_000
    True
    """
    problem = checked(problem)
    alpha = checked_alpha(alpha)
    if not (is_number(seconds) or seconds == math.inf) or seconds < 0:
        raise OptionError(f"seconds must be a number that is not negative, not {shown(seconds)}.")
    population = Population(problem.distribution, checked_seed(seed))
    execution = Execution(progress=False, call_timeout=call_timeout)
    spent = 0
    if _can_be_listed(problem):
        tried = problem.listed("check")
    else:
        with open_study(problem, population, alpha, crn=True, execution=execution) as study:
            tried = shortlisted(study, Timer(study.simulator, seconds), schedule.SHORTLIST_SHARE)
        spent = study.simulator.total
        seconds *= 1 - schedule.SHORTLIST_SHARE
    with open_study(tried, population, alpha, crn=True, execution=execution) as study:
        checkup = _check(problem, study, Timer(study.simulator, seconds))
    return replace(checkup, replications=checkup.replications + spent)


def _can_be_listed(problem: Problem) -> bool:
    return problem.axes is None or problem.axes.size <= MOST_LISTED


def _check(stated: Problem, study: Study, timer: Timer) -> Checkup:
    """The study's problem is the `stated` one with its decisions listed, or with a shortlist of them."""
    problem = study.problem
    rows = study.population.description[:_ROWS_FOR_RULES]
    allowed = problem.allowed_at(rows)
    run = TrialRun(study, timer)
    probes = Probing(study, timer)
    probes.replay(run.first_point, [run.first_call])
    timer.start()
    probes.before_trial(timer.stop(schedule.PROBES_END))
    trial = run.finish(schedule.TRIAL_END)
    variation = Variation.of(trial, problem)

    faults: list[str] = []
    cautions: list[str] = []
    worth = None
    has_fixed_decision = True
    if trial.is_enough:
        worth, has_fixed_decision = _worth(study, trial, allowed, timer)
        faults, cautions = diagnosis.constant_outputs(trial, variation)
        cautions += diagnosis.rare_event_cautions(variation, problem)
        cautions += unused_decision_cautions(trial, problem, timer, schedule.UNUSED_DECISIONS_END)
        cautions += diagnosis.limit_cautions(trial, problem)
    probes.after_trial(trial, timer.stop(schedule.REPLAY_END))

    shortfalls = Shortfalls(problem, trial, timer)
    unmeasured = [shortfalls.of_probes(probes.unfinished)] if probes.unfinished else []
    if not trial.is_enough:
        unmeasured.append(shortfalls.of_trial())
    elif worth is None:
        unmeasured.append(shortfalls.of_worth() if has_fixed_decision else _NO_FIXED_DECISION)

    of_table = table_cautions(problem.distribution) + serial_cautions(problem.distribution)
    if hint := range_hint(problem.decisions):
        cautions.append(hint)
    checkup = Checkup(
        faults=(probes.faults or _unprobed_faults(trial, variation)) + faults,
        cautions=cautions
        + study.simulator.warnings
        + of_table
        + diagnosis.rule_cautions(stated, rows, study.rng("check of rules")),
        uses_rng=trial.uses_rng,
        repeatable=probes.is_repeatable,
        crn_gain=None,
        seconds_per_replication=timer.pace,
        expected_replications=None,
        expected_seconds=None,
        replications=study.simulator.total,
        goal=problem.goal,
        objective=problem.terms.objective,
        limits=[f"{limit}, with a margin of {limit.margin:,.10g}" for limit in problem.terms.constraints],
        allowed=list(problem.terms.allowed),
        worth=worth,
        covariates_tried=len(trial.points),
        share_of_decisions_tried=trial.share_tried
        * (1 if stated.axes is None else len(problem.labels) / stated.axes.size),
        unmeasured=unmeasured,
    )
    if not trial.is_enough:
        return checkup
    checkup = replace(checkup, crn_gain=crn_gain(trial), scales=output_scales(trial, problem))
    return _with_forecasts(checkup, stated, study, trial, variation, shortfalls)


def _worth(study: Study, trial: Trial, allowed: Flags, timer: Timer) -> tuple[Worth | None, bool]:
    """The worth, if it could be measured; and False if that was for want of a fixed decision."""
    open_rows = np.concatenate([allowed[allowed.any(axis=1)], trial.allowed])
    always_allowed = np.asarray(open_rows.all(axis=0))
    try:
        return measure_worth(study, trial, always_allowed, timer, schedule.WORTH_END), True
    except NoFixedDecision:
        return None, False


def _unprobed_faults(trial: Trial, variation: Variation) -> list[str]:
    """Any fault of randomness that only the trial shows."""
    return [diagnosis.IGNORES_RNG] if variation.is_noisy and not trial.uses_rng else []


def _with_forecasts(
    checkup: Checkup, stated: Problem, study: Study, trial: Trial, variation: Variation, shortfalls: Shortfalls
) -> Checkup:
    problem = study.problem
    pace = checkup.seconds_per_replication
    if _can_be_listed(stated) and not problem.terms.is_restricted:
        expected = forecast_rcs(trial, problem, study.alpha)
        checkup = replace(checkup, expected_replications=expected, expected_seconds=expected * pace)
    if trial.uses_rng and not variation.is_noisy and not is_bounded(problem):
        return replace(checkup, unmeasured=[*checkup.unmeasured, _NOTHING_VARIED])

    delta = float(problem.delta)
    nearby = _nearby_weights(stated, study, trial)
    by_default = None if stated.axes is None else nearby
    forecast = forecast_auto(trial, delta, study.alpha, pace, by_default)
    return replace(
        checkup,
        forecast=forecast,
        forecast_at_twice_delta=forecast_auto(trial, 2 * delta, study.alpha, pace, by_default),
        nearby_forecast=None if nearby is None else forecast_auto(trial, delta, study.alpha, pace, nearby),
        unmeasured=checkup.unmeasured + shortfalls.of_forecast(forecast),
    )


def _nearby_weights(stated: Problem, study: Study, trial: Trial) -> Floats | None:
    """None if there can be no nearby certificate, or it would spare no rival."""
    try:
        neighbourhood = Neighbourhood(stated)
    except OptionError:
        return None
    if stated.axes is None and neighbourhood.size == len(stated.labels):
        return None
    return nearby_weights(trial, stated, neighbourhood, study.rng("check of nearby settings"))
