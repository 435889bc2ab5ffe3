"""`check`: a brief trial of the simulator, for faults and for what training will cost."""

import math
import time
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import listed
from simselect_training.certification.leave_one_out import least_design_size
from simselect_training.inputs.arguments import probability, whole_number
from simselect_training.problem.problem import Problem, checked
from simselect_training.procedures.first_stage import departures, rounding
from simselect_training.procedures.kn import difference_variances, kn_constant
from simselect_training.sampling.population import Population
from simselect_training.workflows.execution import Execution, open_study

_POINTS, _FIRST_SIZE, _LARGEST_SIZE, _N0 = 8, 3, 768, 10


@dataclass(frozen=True)
class Checkup:
    """`crn_gain` is how many times smaller common random numbers make the variance of a difference."""

    faults: list[str]
    cautions: list[str]
    uses_rng: bool
    repeatable: bool
    crn_gain: float | None
    seconds_per_replication: float
    expected_replications: int
    expected_seconds: float
    replications: int


def check(problem: Problem, *, seed: int = 0, alpha: float = 0.05, seconds: float = 3.0) -> Checkup:
    """Simulate for about `seconds`, or a few replications if those take longer. Costs are for the default `rcs`."""
    problem, alpha = checked(problem), probability("alpha", alpha, 0, 0.5, 0.05)
    population = Population(problem.distribution, whole_number("seed", seed, 0))
    with open_study(problem, population, alpha, True, Execution(progress=False)) as study:
        simulator, rows = study.simulator, population.fit_rows(_POINTS)
        simulator.fill(again := simulator.points("check", rows[:2]), _FIRST_SIZE)  # also warms the simulator up
        simulator.forget("check")
        points, size, start, warm = simulator.points("check", rows), _FIRST_SIZE, time.perf_counter(), simulator.total
        simulator.fill(points[::-1], size)
        while size < _LARGEST_SIZE and 2 * (time.perf_counter() - start) < seconds:
            simulator.fill(points, size := 2 * size)
        each = (time.perf_counter() - start) / (simulator.total - warm)
    outputs, uses_rng = np.array([point.first(size) for point in points]), any(point.drew for point in points)
    repeatable = all(np.array_equal(a.first(_FIRST_SIZE), b.first(_FIRST_SIZE)) for a, b in zip(again, points))
    varied = np.array([departures(y, rounding(y)) for y in outputs])
    faults, cautions = list[str](), list[str]()
    if not repeatable or (varied.any() and not uses_rng):
        faults.append(
            "The simulator does not follow rng: the same stream gave different outputs. Draw all randomness from rng, "
            "or seed the other generator from it at each call, and keep no state between calls."
        )
    if not varied.any():
        (faults if not uses_rng and not np.ptp(outputs) else cautions).append(
            f"The outputs are constant: all {size} replications of each decision were the same. Unless the simulator "
            "is deterministic, it repeats itself with a fixed seed of its own, or its events are very rare."
        )
    elif problem.output_range is None and np.median(varied.max(axis=1)) < min(5, size // 2):
        cautions.append("The outputs are nearly constant, as with rare events. State output_range if there is one.")
    if twins := _twins(outputs, problem.labels):
        cautions.append(f"These decisions gave the same outputs everywhere: {listed(twins)}. Is `decision` used?")
    if outputs.any() and not np.ptp(outputs[:, :, 0], axis=0).any() and not varied.any():
        cautions.append("The outputs do not depend on the covariates.")
    paired = np.mean([difference_variances(y) for y in outputs], axis=0).sum()
    apart = 2 * (len(problem.labels) - 1) * outputs.var(axis=2, ddof=1).mean(axis=0).sum()
    gain = min(1e6, apart / max(paired, 1e-300)) if varied.any() else None
    expected = math.ceil(least_design_size(alpha) * np.mean([_kn_cost(y, problem.delta, alpha) for y in outputs]))
    return Checkup(faults, cautions, uses_rng, repeatable, gain, each, expected, expected * each, simulator.total)


def _twins(outputs: Floats, labels: list[str]) -> list[str]:
    groups: dict[bytes, list[str]] = {}
    for j, label in enumerate(labels):
        groups.setdefault(outputs[:, j].tobytes(), []).append(label)
    return [" = ".join(group) for group in groups.values() if len(group) > 1]


def _kn_cost(outputs: Floats, delta: float, alpha: float) -> float:
    """KN drops a rival about when the allowance has shrunk to its deficit, and the leader runs until the last goes."""
    means = outputs.mean(axis=1)
    lasts = kn_constant(len(means), _N0, alpha) * difference_variances(outputs)[means.argmax()]
    lasts = np.maximum(_N0, lasts / (delta * (delta + 2 * (means.max() - means))))
    return float(lasts.sum() - _N0 + lasts.max())
