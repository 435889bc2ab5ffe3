"""Finding batches whose outputs are not independent: a cheap screen, then fresh runs wherever it is suspicious."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import SimulatorError
from simselect_training.simulation.point import Point
from simselect_training.simulation.replay.global_generators import globally_seeded
from simselect_training.simulation.sampler import Sampler
from simselect_training.study import Study
from simselect_training.workflows.execution import required_outputs
from simselect_training.workflows.probes import dependence, findings
from simselect_training.workflows.probes.cases import LABEL, Allowance, Case, spread_cases
from simselect_training.workflows.probes.dependence import Pattern

_FALSE_ALARM = 5e-7  # for each of a run's two confirmations at most, shared among the required outputs

# The screens. These are rules of thumb, by which a sound simulator spends about 60 replications on all probes.
_SCREENED_CASES = 3
_SCREENED_SIZES = (9, 4, 4)  # a long batch shows a drift, and several show what a batch shares
# The p-values that are followed up, in the order of Pattern. A queue's is the commonest mistake, and gets the most.
_SUSPICIOUS = np.array([0.1, 0.04, 0.02, 0.02])
_SUSPICIOUS_IN_FIT = np.array([0.01, 0.02, 0.01, 0.01])  # lower, since a fit has far more outputs
_COMPELLING = 5e-4  # the p-value that is followed up patiently, whatever the first looks show
_MOST_FIT_POINTS = 60  # these three keep the screen of a fit to a few hundredths of a second
_MOST_FIT_BATCHES = 6
_LONGEST_FIT_BATCH = 24
_FEWEST_FIT_OUTPUTS = 4  # fewer can be put in too few orders to tell anything

# The confirmation. Each look is a number of rounds in all, and the z-score that it takes to go on to the next.
# They are rules of thumb: most sound simulators stop at the first, and a correlation of 0.25 usually lasts to the end.
_ROUND_SIZES = (12, 4, 12, 4)  # the sizes of its batches
_LOOKS = ((1, 0.8), (2, 1.3), (4, 2.0), (6, 2.4), (9, 2.9), (13, 3.4), (20, 4.0), (30, 4.8), (45, np.inf))
_PATIENT_ROUNDS = 13  # before which a compelling suspicion is not given up
_DOUBTFUL_Z = 3.0  # at which a confirmation that a cap cuts short is worth a word

_SYMPTOMS = {
    Pattern.NEIGHBOURS: "each is like the one before it",
    Pattern.SHARED: "those of one call are high or low together",
    Pattern.POSITION: "they depend on their position in the batch",
}


class DependentBatches(SimulatorError):
    """The outputs of a batch are not independent replications."""


@dataclass(frozen=True)
class _Suspect:
    case: Case
    output: int  # a position among the required outputs
    p_value: float  # of the screen that picked it


def probe_batches(study: Study, screening: Allowance, confirming: Allowance) -> list[str]:
    """Warnings about the batches of a few cases. Raises SimulatorError if they are clearly dependent."""
    n_cases = sum(screening.covers(n * sum(_SCREENED_SIZES)) for n in range(1, _SCREENED_CASES + 1))
    cases = spread_cases(study, "probe of batches", _SCREENED_CASES)[:n_cases]
    samples = [_batches(study, case, _SCREENED_SIZES) for case in cases]
    if any(_has_fixed_seed(case, batches) for case, batches in zip(cases, samples)):
        return [findings.OWN_FIXED_SEED]
    suspects = _suspects(study, cases, samples, _SUSPICIOUS)
    warnings = _confirm_each(study, "probe of a suspect", suspects, confirming)
    if n_cases < _SCREENED_CASES and not warnings:
        return [findings.NO_ROOM_FOR_BATCHES]
    return warnings


def probe_fitted_batches(study: Study, points: Sequence[Point], confirming: Allowance) -> list[str]:
    """As `probe_batches`, but screening the batches that a fit has made anyway."""
    stride = max(1, len(points) // _MOST_FIT_POINTS)
    cases = []
    samples = []
    for turn, point in enumerate(points[::stride][:_MOST_FIT_POINTS]):
        # Decisions at one point may share random numbers, so each point gives only one, and they take turns.
        decisions = np.flatnonzero(np.array(point.counts) >= _FEWEST_FIT_OUTPUTS)
        if len(decisions):
            case = Case(point, int(decisions[turn % len(decisions)]))
            cases.append(case)
            samples.append(_fitted_batches(study, case))
    suspects = _suspects(study, cases, samples, _SUSPICIOUS_IN_FIT)
    return _confirm_each(study, "probe of a fitted suspect", suspects, confirming)


def _outputs(study: Study, case: Case, n: int) -> Floats:
    """The required outputs by the case's first `n` replications, with the objective signed."""
    outputs = required_outputs(study.problem).known_at(case.point, case.decision)[:, :n]
    outputs[0] *= study.problem.sign
    return outputs


def _fitted_batches(study: Study, case: Case) -> list[Floats]:
    outputs = _outputs(study, case, case.point.counts[case.decision])
    batches = np.split(outputs, case.point.batch_ends[:_MOST_FIT_BATCHES], axis=1)[:_MOST_FIT_BATCHES]
    return [batch[:, :_LONGEST_FIT_BATCH] for batch in batches if batch.size]


def _batches(study: Study, case: Case, sizes: Sequence[int]) -> list[Floats]:
    """The case's first batches, of these sizes, each with a row for every required output. Only new ones are run."""
    ends = list(accumulate(sizes))
    global_seed = int(study.rng(f"{case.point.stage} {case.point.index} {len(ends)}").integers(2**32))
    arguments = [(case.decision, ends, global_seed)]
    study.simulator.run(_call_in_turn, [case.point], LABEL, arguments, may_pause=False)
    return np.split(_outputs(study, case, ends[-1]), ends[:-1], axis=1)


def _call_in_turn(sampler: Sampler, decision: int, ends: list[int], global_seed: int) -> None:
    with globally_seeded(global_seed):  # for a simulator that draws from the global generators without seeding them
        for end in ends:
            sampler.extend([(decision, end)])


def _has_fixed_seed(case: Case, batches: list[Floats]) -> bool:
    """Whether, without `rng`, two calls gave the same outputs, and those were all different from each other."""
    return not case.point.used_rng and any(
        np.array_equal(last, previous) and len(np.unique(last)) == len(last)
        for last, previous in zip(batches[-1], batches[-2])
    )


def _suspects(study: Study, cases: list[Case], samples: list[list[Floats]], levels: Floats) -> list[_Suspect]:
    """At most one for each required output, the most suspicious first."""
    suspects = []
    for output in range(len(study.problem.terms.required_outputs)):
        its_samples = [[batch[output] for batch in batches] for batches in samples]
        suspect = _most_suspicious(study, cases, output, its_samples, levels)
        if suspect is not None:
            suspects.append(suspect)
    return sorted(suspects, key=lambda suspect: suspect.p_value)


def _most_suspicious(
    study: Study, cases: list[Case], output: int, samples: list[list[Floats]], levels: Floats
) -> _Suspect | None:
    """The case that best shows a pattern, if the cases together show one at its level."""
    varied = [i for i, batches in enumerate(samples) if np.ptp(np.concatenate(batches)) > 0]
    if not varied:
        return None
    rng = study.rng("screen of batches")
    p_values = np.array([dependence.screen(samples[i], rng) for i in varied])
    overall = dependence.combined(p_values)
    pattern = (overall / levels).argmin()
    if overall[pattern] > levels[pattern]:
        return None
    strongest = p_values[:, pattern].argmin()
    return _Suspect(cases[varied[strongest]], output, float(overall.min()))


def _confirm_each(study: Study, stage: str, suspects: list[_Suspect], allowance: Allowance) -> list[str]:
    warnings = []
    for suspect in suspects:
        its_stage = f"{stage} in output {suspect.output}" if suspect.output else stage
        warnings += _confirm(study, its_stage, suspect, allowance)
    return list(dict.fromkeys(warnings))


def _confirm(study: Study, stage: str, suspect: _Suspect, allowance: Allowance) -> list[str]:
    """Test the suspect on new streams, for as long as the evidence grows."""
    suspected = suspect.case.point
    slates = None if suspected.slate is None else suspected.slate[None]
    [point] = study.simulator.points(stage, suspected.row[None], slates=slates)
    case = Case(point, suspect.case.decision)
    false_alarm = _FALSE_ALARM / len(study.problem.terms.required_outputs)
    is_compelling = suspect.p_value <= _COMPELLING
    is_doubtful = is_compelling
    for rounds, z_to_go_on in _LOOKS:
        sizes = _ROUND_SIZES * rounds
        if not allowance.covers(sum(sizes) - point.counts[case.decision]):
            return [findings.NO_ROOM_FOR_BATCHES] if is_doubtful else []
        batches = [batch[suspect.output] for batch in _batches(study, case, sizes)]
        z_scores, log_e_values = dependence.evidence(batches, study.rng(stage))
        pattern = Pattern(int(log_e_values.argmax()))
        if log_e_values[pattern] >= dependence.log_threshold(false_alarm):
            if pattern is Pattern.BALANCED:
                return [findings.NEGATIVE_DEPENDENCE]
            raise DependentBatches(_refusal(study, suspect, pattern))
        is_doubtful = z_scores.max() >= _DOUBTFUL_Z
        is_patient = is_compelling and rounds < _PATIENT_ROUNDS
        if z_scores.max() < z_to_go_on and not is_patient:
            break
    return []


def _refusal(study: Study, suspect: _Suspect, pattern: Pattern) -> str:
    problem = study.problem
    case = suspect.case
    label = problem.labels[case.point.position(case.decision)]
    where = f'decision "{label}" at {problem.schema.describe(case.point.row)}'
    if required_outputs(problem).are_named:
        where = f"{problem.terms.required_outputs[suspect.output]!r} under {where}"
    return (
        f"The outputs of simulate_batch are not independent: for {where}, {_SYMPTOMS[pattern]}. "
        f"No bound from them would be valid. {findings.DEPENDENCE_REMEDY}"
    )
