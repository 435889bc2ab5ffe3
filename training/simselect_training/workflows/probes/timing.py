"""Timing a few calls of the simulator, so that a run with a time limit can plan from its start."""

from simselect_training.simulation.timing.deadline import OutOfTime
from simselect_training.study import Study
from simselect_training.workflows.probes.cases import spread_cases
from simselect_training.workflows.probes.watched_calls import Call, watch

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
            watch(simulator, [Call(case, 0, _GLOBAL_SEED)])
        except OutOfTime:  # the work that follows will say what that costs
            break
        share = _SHARE_FOR_WARM_UP if n_made == 1 else _SHARE_OF_TIME
        if n_made * deadline.pace.call_seconds > share * deadline.seconds:
            break
    deadline.pace.forget_delays()
