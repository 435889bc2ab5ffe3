"""Finding fixed seeds, and state that is kept between calls, by making a few calls again."""

from simselect_training.simulation.replay.global_generators import globally_seeded
from simselect_training.simulation.sampler import Sampler
from simselect_training.study import Study
from simselect_training.workflows.execution import required_outputs
from simselect_training.workflows.probes import findings
from simselect_training.workflows.probes.cases import LABEL, Allowance, Case, spread_cases
from simselect_training.workflows.probes.watched_calls import Observation, WatchedCall, watch

_STAGE = "probe of repeats"
# Rules of thumb that keep the cost on a sound simulator under ten replications.
_WATCHED_CASES = 4
_REPEATED_CASES = 2  # those of them that are first run unwatched, for outputs to compare with
_OTHER_STREAMS = 4  # that must all share a seed; seeds drawn from as few as 100 values do so once in 10**8

# Any seeds would do for the global generators, so long as they differ and no simulator is likely to use them.
_FIRST_GLOBAL_SEED = 2_654_435_761
_SECOND_GLOBAL_SEED = _FIRST_GLOBAL_SEED + 1


def probe_repeats(study: Study, allowance: Allowance) -> list[str]:
    """Warnings of fixed seeds, and of outputs that the stream does not decide."""
    if not allowance.covers(_REPEATED_CASES + _WATCHED_CASES):
        return [findings.NO_ROOM_FOR_REPEATS]
    simulator = study.simulator
    cases = spread_cases(study, _STAGE, _WATCHED_CASES)
    if not cases:
        return []
    repeated = cases[:_REPEATED_CASES]
    is_resumed = any(len(case.point.known[case.decision]) for case in repeated)
    simulator.run(_first_call, [case.point for case in repeated], LABEL, [(case.decision,) for case in repeated])

    # In reverse, so that each repeat follows other calls than it did at first, whichever process makes it.
    calls = [WatchedCall(case, 0, _SECOND_GLOBAL_SEED) for case in reversed(cases)]
    ignored_rng = not any(case.point.used_rng for case in repeated)
    seen = watch(simulator, calls, read_code=ignored_rng)[::-1]

    warnings = _global_fixed_seeds(study, cases, seen, allowance)
    for case, observation in zip(repeated, seen):
        if not _repeats(study, case, observation):
            if is_resumed and _repeats_itself_now(study, case, observation, allowance):
                break  # the simulator may have changed since the checkpoint, whose own replay will say so
            return [*warnings, _why_unrepeatable(study, case, observation, allowance)]
    if not warnings and _uses_only_own_generator(seen):
        return [findings.OWN_FIXED_SEED]
    return warnings


def probe_repeats_again(study: Study, allowance: Allowance) -> list[str]:
    """Repeat the first calls of `probe_repeats` once more, for state that takes many calls or some decision to show."""
    cases = spread_cases(study, _STAGE, _WATCHED_CASES)[:_REPEATED_CASES]
    were_run = bool(cases) and all(case.point.counts[case.decision] for case in cases)
    if not were_run or not allowance.covers(len(cases)):
        return []
    seen = watch(study.simulator, [WatchedCall(case, 0, _FIRST_GLOBAL_SEED) for case in cases])
    if all(_repeats(study, case, observation) for case, observation in zip(cases, seen)):
        return []
    return [findings.KEEPS_STATE]


def _first_call(sampler: Sampler, decision: int) -> None:
    with globally_seeded(_FIRST_GLOBAL_SEED):
        sampler.first(1, [decision])


def _repeats(study: Study, case: Case, observation: Observation) -> bool:
    outputs = required_outputs(study.problem)
    first = outputs.known_at(case.point, case.decision)[:, :1]
    return outputs.are_same(observation.outputs, first)


def _repeats_itself_now(study: Study, case: Case, observation: Observation, allowance: Allowance) -> bool:
    if not allowance.covers(1):
        return False
    [again] = watch(study.simulator, [WatchedCall(case, 0, _FIRST_GLOBAL_SEED)])
    return required_outputs(study.problem).are_same(again.outputs, observation.outputs)


def _why_unrepeatable(study: Study, case: Case, observation: Observation, allowance: Allowance) -> str:
    """The global generators are the whole cause if, from their first state, the first output comes back."""
    if observation.globals_used and allowance.covers(1):
        [again] = watch(study.simulator, [WatchedCall(case, 0, _FIRST_GLOBAL_SEED)])
        if _repeats(study, case, again):
            return findings.UNSEEDED
    return findings.KEEPS_STATE


def _uses_only_own_generator(seen: list[Observation]) -> bool:
    has_other_source = any(observation.used_rng or observation.globals_used for observation in seen)
    return not has_other_source and any(observation.names_a_generator for observation in seen)


def _global_fixed_seeds(study: Study, cases: list[Case], seen: list[Observation], allowance: Allowance) -> list[str]:
    """Follow up each global generator, at the first case that drew from it."""
    warnings = []
    followed_up: set[str] = set()
    for case, observation in zip(cases, seen):
        modules = [module for module in observation.globals_used if module not in followed_up]
        followed_up.update(modules)
        warnings += _seeded_alike_on_other_streams(study, case, observation, modules, allowance)
    return warnings


def _seeded_alike_on_other_streams(
    study: Study, case: Case, first: Observation, modules: list[str], allowance: Allowance
) -> list[str]:
    """A warning for each of `modules` that ends up on one sequence, whatever `rng` and its own earlier state are."""
    for replication in range(1, _OTHER_STREAMS + 1):
        if not modules:
            return []
        if not allowance.covers(1):
            has_shared_a_seed = replication > 1
            if has_shared_a_seed:
                break
            return [findings.NO_ROOM_FOR_REPEATS]
        [other] = watch(study.simulator, [WatchedCall(case, replication, _SECOND_GLOBAL_SEED + replication)])
        modules = [module for module in modules if _share_a_seed(first, other, module)]
    return [findings.global_fixed_seed(module) for module in modules]


def _share_a_seed(first: Observation, other: Observation, module: str) -> bool:
    state = other.globals_seeded_or_used.get(module)
    return state is not None and state.shares_seed_with(first.globals_seeded_or_used[module])
