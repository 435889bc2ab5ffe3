"""The probes that `train`, `certify` and `check` run: of the simulator's speed, and for its faults.

They have stages and rows of their own, so they change no other output. Their replications go to the current account.
"""

import logging
from collections.abc import Callable, Sequence

from simselect_training.simulation.point import Point
from simselect_training.simulation.timing.deadline import OutOfTime
from simselect_training.study import Study
from simselect_training.workflows.probes import findings
from simselect_training.workflows.probes.batches import probe_batches, probe_fitted_batches
from simselect_training.workflows.probes.cases import Allowance, spread_cases
from simselect_training.workflows.probes.repeats import probe_repeats, probe_repeats_again
from simselect_training.workflows.probes.seeds import order_repeats
from simselect_training.workflows.probes.watched_calls import WatchedCall, watch

# Shares of what max_replications and max_seconds leave. Both are rules of thumb.
_SHARE_FOR_SCREENING = 0.1  # which any simulator may have to pay
_SHARE_ON_SUSPICION = 0.3  # which a sound one seldom does
log = logging.getLogger("simselect")

# Rules of thumb. The first call only warms the simulator up, and the rest try several decisions.
_MOST_CALLS = 5
_SHARE_OF_CAP = 0.02
_SHARE_OF_TIME = 0.02  # no further call is begun once they have taken this much,
_SHARE_FOR_WARM_UP = 0.25  # except that the first may take this much, since it may be far slower than the rest
_GLOBAL_SEED = 0  # any would do, since the outputs are not looked at


def time_simulator(study: Study) -> None:
    """Make the first estimate of the pace, if there is a time limit. No checkpoint supplies these calls."""
    simulator = study.simulator
    deadline = simulator.deadline
    if not deadline.is_set:
        return
    n_calls = int(min(_MOST_CALLS, 1 + _SHARE_OF_CAP * simulator.remaining_under_cap))
    cases = spread_cases(study, "probe of speed", n_calls)
    for n_made, case in enumerate(cases, start=1):
        try:
            watch(simulator, [WatchedCall(case, 0, _GLOBAL_SEED)])
        except OutOfTime:  # the work that follows will say what that costs
            break
        share = _SHARE_FOR_WARM_UP if n_made == 1 else _SHARE_OF_TIME
        if n_made * deadline.pace.call_seconds > share * deadline.seconds:
            break
    deadline.pace.forget_delays()


def probe(study: Study, reserve: int = 0) -> list[str]:
    """Look for fixed seeds, state kept between calls, and dependent batches. Log the warnings, and return them.

    `reserve` replications are left untouched under the limits. Clearly dependent batches raise a SimulatorError.
    """
    screening = Allowance(study.simulator, _SHARE_FOR_SCREENING, reserve)
    on_suspicion = Allowance(study.simulator, _SHARE_ON_SUSPICION, reserve)
    return _logged(_in_time(study, lambda: first_findings(study, screening, on_suspicion)))


def probe_after_fit(study: Study, points: Sequence[Point], found: list[str], reserve: int = 0) -> list[str]:
    """As `probe`, which `found` those warnings, but with the help of the runs made since, at `points`.

    Only new warnings are returned.
    """
    allowance = Allowance(study.simulator, _SHARE_ON_SUSPICION, reserve)
    warnings = _in_time(study, lambda: later_findings(study, points, found, allowance))
    return _logged([warning for warning in warnings if warning not in found])


def first_findings(study: Study, screening: Allowance, on_suspicion: Allowance) -> list[str]:
    """What `probe` finds, unlogged."""
    if study.simulator.trip is not None:
        return order_repeats(study, on_suspicion)
    warnings = probe_repeats(study, on_suspicion)  # so cheap that they are worth the larger share
    if _batches_are_in_question(study, warnings):
        warnings += probe_batches(study, screening, on_suspicion)
    return warnings


def later_findings(study: Study, points: Sequence[Point], found: list[str], allowance: Allowance) -> list[str]:
    """What `probe_after_fit` finds, unlogged."""
    if study.simulator.trip is not None:
        return []  # the experiment judges its repeats as soon as they are told
    warnings = []
    if findings.KEEPS_STATE not in found:
        warnings += probe_repeats_again(study, allowance)
    if _batches_are_in_question(study, found):
        warnings += probe_fitted_batches(study, points, allowance)
    return [warning for warning in warnings if warning not in found]


def _batches_are_in_question(study: Study, found: list[str]) -> bool:
    """A fixed seed makes batches alike too, but its own warning names the cause."""
    is_refused = any(findings.DEPENDENCE_REMEDY in finding for finding in found)
    is_explained = findings.blames_fixed_seed(found) or findings.NEGATIVE_DEPENDENCE in found or is_refused
    return study.problem.simulate_batch is not None and not is_explained


def _in_time(study: Study, find: Callable[[], list[str]]) -> list[str]:
    """What `find` finds, with one warning for whatever the time limit kept it from."""
    simulator = study.simulator
    try:
        warnings = find()
    except OutOfTime:
        warnings = [findings.NO_TIME]
    simulator.deadline.pace.forget_delays()
    no_room = (findings.NO_ROOM_FOR_REPEATS, findings.NO_ROOM_FOR_BATCHES)
    if simulator.is_short_of_time:
        warnings = [findings.NO_TIME if warning in no_room else warning for warning in warnings]
    return list(dict.fromkeys(warnings))


def _logged(warnings: list[str]) -> list[str]:
    for warning in warnings:
        log.warning(warning)
    return warnings
