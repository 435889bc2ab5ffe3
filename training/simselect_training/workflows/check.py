"""`check`: a brief trial of the simulator, for faults and for what training will cost."""

import math
from dataclasses import dataclass, field

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import listed
from simselect_core.terms import LONE_OUTPUT
from simselect_training.certification.leave_one_out import least_design_size
from simselect_training.problem.problem import Problem, checked
from simselect_training.procedures.kn import difference_variances, kn_constant
from simselect_training.sampling.copies import table_cautions
from simselect_training.sampling.population import Population
from simselect_training.study import Study
from simselect_training.workflows.execution import Execution, open_study
from simselect_training.workflows.options import checked_alpha, checked_seed
from simselect_training.workflows.probes import findings
from simselect_training.workflows.probes.batches import DependentBatches
from simselect_training.workflows.probes.probe import first_findings, later_findings
from simselect_training.workflows.trial import Trial, run_trial

_RCS_FIRST_STAGE = 10  # the default n0 of rcs, whose cost is forecast
_ENOUGH_DEPARTURES = 5  # the rule of thumb by which a first stage, too, calls outputs nearly constant
_ROWS_FOR_RULES = 1000  # at which `allowed` is tried; a rule of thumb that shows a gap in it of 1 in 300
_LARGEST_GAIN = 1e6  # an arbitrary ceiling, for noise that cancels altogether
_TINY_VARIANCE = 1e-300  # stands in for zero as a divisor


@dataclass(frozen=True)
class Checkup:
    """What `check` found.

    Attributes
    ----------
    faults : list of str
        Defects of the simulator to put right before training, each with its remedy.
    cautions : list of str
        What looks suspicious, but may be intended.
    uses_rng : bool
        Whether the simulator drew from the `rng` that it was given.
    repeatable : bool
        Whether the same stream gave the same outputs twice.
    crn_gain : float or None
        How many times smaller common random numbers make the variance of a difference in the objective. None if the
        objective has no noise, or no two decisions were allowed together.
    seconds_per_replication : float
        The mean time of one replication in the trial.
    expected_replications : int or None
        A rough forecast of the replications that training with the default `rcs` takes. None for a problem with
        `constraints` or `allowed`, which `rcs` cannot train.
    expected_seconds : float or None
        The time that those take on one worker.
    replications : int
        How many the trial itself made.
    goal : {"max", "min"}
        Whether training will maximise or minimise the objective's mean.
    objective : str
        The name of that output.
    limits : list of str
        Each constraint, in words.
    allowed : list of str
        The rules that a decision must obey.
    """

    faults: list[str]
    cautions: list[str]
    uses_rng: bool
    repeatable: bool
    crn_gain: float | None
    seconds_per_replication: float
    expected_replications: int | None
    expected_seconds: float | None
    replications: int
    goal: str = "max"
    objective: str = LONE_OUTPUT
    limits: list[str] = field(default_factory=list)
    allowed: list[str] = field(default_factory=list)


def check(problem: Problem, *, seed: int = 0, alpha: float = 0.05, seconds: float = 3.0) -> Checkup:
    """Try the simulator briefly, to find its faults and to forecast what training will cost.

    The faults include all that `train` and `certify` probe for: a fixed seed, state that is kept between calls, and
    batches whose outputs are not independent. The objective and every limited output are watched, and a decision is
    tried only where it is allowed.

    Parameters
    ----------
    problem : Problem
        The problem whose simulator is tried, in this process.
    seed : int, default 0
        Decides the covariates and the random streams of the trial.
    alpha : float, default 0.05
        The `alpha` that you mean to train with, on which the forecast depends.
    seconds : float, default 3
        About how long to simulate for. A few replications of each decision are made even if they take longer.

    Returns
    -------
    Checkup
        The faults, the cautions, and the forecast for the default method, `rcs`.

    Raises
    ------
    ProblemError
        If the problem has no simulator, or no decision is allowed anywhere.
    SimulatorError
        If the simulator raises, or returns something that is not an output.

    Examples
    --------
    >>> checkup = simselect.check(simselect.examples.load("inventory"), seconds=1)
    >>> checkup.faults
    []
    """
    problem = checked(problem)
    alpha = checked_alpha(alpha)
    population = Population(problem.distribution, checked_seed(seed))
    with open_study(problem, population, alpha, crn=True, execution=Execution(progress=False)) as study:
        probed, trial = _probe_around_trial(study, seconds)

    faults, cautions = _diagnose(trial, problem, probed)
    cautions += table_cautions(problem.distribution)
    cautions += _restriction_cautions(trial, problem, population)
    expected = None if problem.terms.is_restricted else _rcs_cost(trial, problem, alpha)
    return Checkup(
        faults=faults,
        cautions=cautions,
        uses_rng=trial.uses_rng,
        repeatable=trial.repeatable and not _blames_repeats(probed),
        crn_gain=_crn_gain(trial),
        seconds_per_replication=trial.seconds_per_replication,
        expected_replications=expected,
        expected_seconds=None if expected is None else expected * trial.seconds_per_replication,
        replications=study.simulator.total,
        goal=problem.goal,
        objective=problem.terms.objective,
        limits=[f"{limit}, with a margin of {limit.margin:,.10g}" for limit in problem.terms.constraints],
        allowed=list(problem.terms.allowed),
    )


def _probe_around_trial(study: Study, seconds: float) -> tuple[list[str], Trial]:
    """The faults that the probes of `train` find, and the trial, which stands in for its fit."""
    try:
        probed = first_findings(study)
    except DependentBatches as refusal:
        return [str(refusal)], run_trial(study, seconds)
    trial = run_trial(study, seconds)
    try:
        return probed + later_findings(study, trial.points, probed), trial
    except DependentBatches as refusal:
        return [*probed, str(refusal)], trial


def _blames_repeats(faults: list[str]) -> bool:
    return findings.KEEPS_STATE in faults or findings.UNSEEDED in faults


def _diagnose(trial: Trial, problem: Problem, probed: list[str]) -> tuple[list[str], list[str]]:
    """The faults, beginning with those that the probes found, and the cautions."""
    faults = list(probed)
    cautions = []
    if not trial.repeatable and not _blames_repeats(faults):
        faults.append(findings.KEEPS_STATE)
    if trial.is_noisy and not trial.uses_rng and not faults:
        faults.append(
            "The simulator does not follow rng: its outputs vary, yet it drew nothing from rng. Draw all randomness "
            "from rng, or seed the other generator from it at each call, and keep no state between calls."
        )

    if not trial.is_noisy:
        constant = (
            f"The outputs are constant: all {trial.size} replications of each decision were the same. Unless the "
            "simulator is deterministic, it repeats itself with a fixed seed of its own, or its events are very rare."
        )
        one_value_everywhere = not np.ptp(trial.outputs[:, trial.allowed], axis=(1, 2)).any()
        if one_value_everywhere and not trial.uses_rng:
            faults.append(constant)
        else:
            cautions.append(constant)
    cautions += _rare_event_cautions(trial, problem)

    twins = _identical_decisions(trial, problem.labels)
    if twins:
        cautions.append(f"These decisions gave the same outputs everywhere: {listed(twins)}. Is `decision` used?")

    if trial.outputs.any() and not trial.is_noisy and _ignores_covariates(trial):
        cautions.append("The outputs do not depend on the covariates.")
    return faults, cautions


def _rare_event_cautions(trial: Trial, problem: Problem) -> list[str]:
    """One for each noisy output where, at a typical point, even the noisiest decision seldom leaves its middle."""
    cautions = []
    for name, departures in zip(problem.terms.required_outputs, trial.departures):
        is_nearly_constant = np.median(departures.max(axis=1)) < min(_ENOUGH_DEPARTURES, trial.size // 2)
        if departures.any() and is_nearly_constant and problem.range_of(name) is None:
            subject = "The outputs are" if name == LONE_OUTPUT else f"The output {name!r} is"
            cautions.append(f"{subject} nearly constant, as with rare events. State output_range if there is one.")
    return cautions


def _identical_decisions(trial: Trial, labels: list[str]) -> list[str]:
    """Each group of decisions that were tried at the same points and gave the same outputs, written as "a = b"."""
    groups: dict[bytes, list[str]] = {}
    for decision in np.flatnonzero(trial.allowed.any(axis=0)):
        record = trial.allowed[:, decision].tobytes() + trial.outputs[:, :, decision].tobytes()
        groups.setdefault(record, []).append(labels[decision])
    return [" = ".join(group) for group in groups.values() if len(group) > 1]


def _ignores_covariates(trial: Trial) -> bool:
    """Whether some decisions were tried at several points, and each gave the same first outputs at all of them."""
    compared = np.flatnonzero(trial.allowed.sum(axis=0) > 1)
    firsts = [trial.outputs[:, :, j, 0][:, trial.allowed[:, j]] for j in compared]
    return bool(firsts) and not any(np.ptp(outputs, axis=1).any() for outputs in firsts)


def _restriction_cautions(trial: Trial, problem: Problem, population: Population) -> list[str]:
    """Of covariates at which no decision is allowed, and of limits that none met."""
    cautions = []
    terms = problem.terms
    rows = population.description[:_ROWS_FOR_RULES]
    n_closed = int((~problem.allowed_at(rows).any(axis=1)).sum())
    if n_closed:
        cautions.append(
            f"No decision is allowed at {n_closed:,} of {len(rows):,} draws of the covariates. A model gives no answer "
            "there: add a decision, or loosen `allowed`."
        )
    means = dict(zip(terms.required_outputs, trial.outputs[:, trial.allowed].mean(axis=-1)))
    for limit in terms.constraints:
        if limit.excess(means[limit.output]).min() > 0:
            cautions.append(f"No decision met the limit {limit} at any covariates tried. Is it in the output's units?")
    return cautions


def _crn_gain(trial: Trial) -> float | None:
    """The variance of a difference if decisions were independent, over that seen; each summed over ordered pairs."""
    is_compared = trial.allowed.sum(axis=1) > 1
    if not trial.departures[0, is_compared].any():
        return None
    paired = 0.0
    independent = 0.0
    for at_point, allowed in zip(trial.outputs[0, is_compared], trial.allowed[is_compared]):
        outputs = at_point[allowed]
        pairs_per_decision = 2 * (len(outputs) - 1)
        paired += float(difference_variances(outputs).sum())
        independent += pairs_per_decision * float(outputs.var(axis=1, ddof=1).sum())
    return min(_LARGEST_GAIN, independent / max(paired, _TINY_VARIANCE))


def _rcs_cost(trial: Trial, problem: Problem, alpha: float) -> int:
    signed = problem.sign * trial.outputs[0]
    cost_per_point = np.mean([_kn_cost(outputs, problem.delta, alpha) for outputs in signed])
    return math.ceil(least_design_size(alpha) * cost_per_point)


def _kn_cost(outputs: Floats, delta: float, alpha: float) -> float:
    """About how many replications KN takes at one point.

    After r replications its allowance is h² S² / (2 delta r) - delta / 2. It drops a rival about when that has shrunk
    to the rival's deficit, and the leader runs until the last rival goes.
    """
    means = outputs.mean(axis=1)
    deficits = means.max() - means
    variances = difference_variances(outputs)[means.argmax()]
    h_squared = kn_constant(len(means), _RCS_FIRST_STAGE, alpha)
    dropped_after = h_squared * variances / (delta * (delta + 2 * deficits))
    dropped_after = np.maximum(_RCS_FIRST_STAGE, dropped_after)
    rivals_cost = dropped_after.sum() - _RCS_FIRST_STAGE  # less the leader's own entry
    leader_cost = dropped_after.max()
    return float(rivals_cost + leader_cost)
