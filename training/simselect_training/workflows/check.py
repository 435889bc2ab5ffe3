"""`check`: a brief trial of the simulator, for faults and for what training will cost."""

import math
import time
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.errors import listed
from simselect_training.certification.leave_one_out import least_design_size
from simselect_training.problem.problem import Problem, checked
from simselect_training.procedures.first_stage import departures, rounding
from simselect_training.procedures.kn import difference_variances, kn_constant
from simselect_training.sampling.copies import table_cautions
from simselect_training.sampling.population import Population
from simselect_training.simulation.point import Point
from simselect_training.study import Study
from simselect_training.workflows.execution import Execution, open_study
from simselect_training.workflows.options import checked_alpha, checked_seed
from simselect_training.workflows.probes import findings
from simselect_training.workflows.probes.batches import DependentBatches
from simselect_training.workflows.probes.probe import first_findings, later_findings

# The sizes of the trial are rules of thumb, small so that even a slow simulator is soon done.
_POINTS = 8  # covariates at which every decision is tried
_REPEATED_POINTS = 2  # those of them that are run twice on the same streams
_FIRST_SIZE = 3  # replications of each decision at each point, however long they take
_LARGEST_SIZE = _FIRST_SIZE * 2**8  # where doubling stops, even with time to spare

_RCS_FIRST_STAGE = 10  # the default n0 of rcs, whose cost is forecast
_ENOUGH_DEPARTURES = 5  # the rule of thumb by which a first stage, too, calls outputs nearly constant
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
        How many times smaller common random numbers make the variance of a difference. None if there is no noise.
    seconds_per_replication : float
        The mean time of one replication in the trial.
    expected_replications : int
        A rough forecast of the replications that training with the default `rcs` takes.
    expected_seconds : float
        The time that those take on one worker.
    replications : int
        How many the trial itself made.
    """

    faults: list[str]
    cautions: list[str]
    uses_rng: bool
    repeatable: bool
    crn_gain: float | None
    seconds_per_replication: float
    expected_replications: int
    expected_seconds: float
    replications: int


@dataclass(frozen=True)
class _Trial:
    points: list[Point]
    outputs: Floats  # points by decisions by replications
    departures: Indices  # points by decisions: how many outputs differ from their middle value
    uses_rng: bool
    repeatable: bool
    seconds_per_replication: float

    @property
    def size(self) -> int:
        return self.outputs.shape[2]

    @property
    def is_noisy(self) -> bool:
        return bool(self.departures.any())


def check(problem: Problem, *, seed: int = 0, alpha: float = 0.05, seconds: float = 3.0) -> Checkup:
    """Try the simulator briefly, to find its faults and to forecast what training will cost.

    The faults include all that `train` and `certify` probe for: a fixed seed, state that is kept between calls, and
    batches whose outputs are not independent.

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
        If the problem has no simulator.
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
    cost_per_point = np.mean([_kn_cost(outputs, problem.delta, alpha) for outputs in trial.outputs])
    expected_replications = math.ceil(least_design_size(alpha) * cost_per_point)
    return Checkup(
        faults=faults,
        cautions=cautions,
        uses_rng=trial.uses_rng,
        repeatable=trial.repeatable and not _blames_repeats(probed),
        crn_gain=_crn_gain(trial.outputs) if trial.is_noisy else None,
        seconds_per_replication=trial.seconds_per_replication,
        expected_replications=expected_replications,
        expected_seconds=expected_replications * trial.seconds_per_replication,
        replications=study.simulator.total,
    )


def _probe_around_trial(study: Study, seconds: float) -> tuple[list[str], _Trial]:
    """The faults that the probes of `train` find, and the trial, which stands in for its fit."""
    try:
        probed = first_findings(study)
    except DependentBatches as refusal:
        return [str(refusal)], _run_trial(study, seconds)
    trial = _run_trial(study, seconds)
    try:
        return probed + later_findings(study, trial.points, probed), trial
    except DependentBatches as refusal:
        return [*probed, str(refusal)], trial


def _run_trial(study: Study, seconds: float) -> _Trial:
    simulator = study.simulator
    rows = study.population.fit_rows(_POINTS)

    # These runs warm the simulator up. They are then forgotten, so that the trial makes them a second time.
    warm_up = simulator.points("check", rows[:_REPEATED_POINTS])
    simulator.fill(warm_up, _FIRST_SIZE)
    simulator.forget("check")
    warm_up_replications = simulator.total

    points = simulator.points("check", rows)
    size = _FIRST_SIZE
    start = time.perf_counter()
    simulator.fill(points[::-1], size)  # in another order, which shows up state that is kept between calls
    # Doubling the size doubles the time taken so far.
    while size < _LARGEST_SIZE and 2 * (time.perf_counter() - start) < seconds:
        size *= 2
        simulator.fill(points, size)
    elapsed = time.perf_counter() - start

    outputs = np.array([point.first(size) for point in points])
    repeatable = all(
        np.array_equal(before.first(_FIRST_SIZE), after.first(_FIRST_SIZE)) for before, after in zip(warm_up, points)
    )
    return _Trial(
        points=points,
        outputs=outputs,
        departures=np.array([departures(at_point, rounding(at_point)) for at_point in outputs]),
        uses_rng=any(point.drew for point in points),
        repeatable=repeatable,
        seconds_per_replication=elapsed / (simulator.total - warm_up_replications),
    )


def _blames_repeats(faults: list[str]) -> bool:
    return findings.KEEPS_STATE in faults or findings.UNSEEDED in faults


def _diagnose(trial: _Trial, problem: Problem, probed: list[str]) -> tuple[list[str], list[str]]:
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
        one_value_everywhere = np.ptp(trial.outputs) == 0
        if one_value_everywhere and not trial.uses_rng:
            faults.append(constant)
        else:
            cautions.append(constant)
    elif problem.objective_range is None and _is_nearly_constant(trial):
        cautions.append("The outputs are nearly constant, as with rare events. State output_range if there is one.")

    twins = _identical_decisions(trial.outputs, problem.labels)
    if twins:
        cautions.append(f"These decisions gave the same outputs everywhere: {listed(twins)}. Is `decision` used?")

    differs_between_points = np.ptp(trial.outputs[:, :, 0], axis=0).any()
    if trial.outputs.any() and not trial.is_noisy and not differs_between_points:
        cautions.append("The outputs do not depend on the covariates.")
    return faults, cautions


def _is_nearly_constant(trial: _Trial) -> bool:
    """Whether, at a typical point, even the noisiest decision seldom leaves its middle value."""
    typical_departures = np.median(trial.departures.max(axis=1))
    return bool(typical_departures < min(_ENOUGH_DEPARTURES, trial.size // 2))


def _identical_decisions(outputs: Floats, labels: list[str]) -> list[str]:
    """Each group of decisions whose outputs are all the same, written as "a = b"."""
    groups: dict[bytes, list[str]] = {}
    for decision, label in enumerate(labels):
        groups.setdefault(outputs[:, decision].tobytes(), []).append(label)
    return [" = ".join(group) for group in groups.values() if len(group) > 1]


def _crn_gain(outputs: Floats) -> float:
    """The variance of a difference if decisions were independent, over that seen; each summed over ordered pairs."""
    n_decisions = outputs.shape[1]
    paired = np.mean([difference_variances(at_point) for at_point in outputs], axis=0).sum()
    variances = outputs.var(axis=2, ddof=1).mean(axis=0)
    pairs_per_decision = 2 * (n_decisions - 1)
    independent = pairs_per_decision * variances.sum()
    return min(_LARGEST_GAIN, independent / max(paired, _TINY_VARIANCE))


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
