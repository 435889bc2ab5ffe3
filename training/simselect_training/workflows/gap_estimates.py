"""Estimating by simulation how far some choices fall short of the best decision, for `compare`."""

import math

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_training.procedures.first_stage import Survey, doubling, extended_size, survey
from simselect_training.procedures.kn import kn
from simselect_training.simulation.point import Point
from simselect_training.simulation.sampler import Sampler
from simselect_training.study import Study

# All of these are rules of thumb: the result is an estimate, and promises nothing.
_FIRST_STAGE = 10  # replications of each decision from which variances are first estimated
_SEARCH_SHARE_OF_DELTA = 0.5  # the search for the best decision is finer than the gaps that matter
_SEARCH_ALPHA = 0.2  # lax, to be cheap: a miss lowers every method's gap by the same amount
_STANDARD_ERRORS_IN_DELTA = 3  # so each gap is measured with a standard error of about a third of delta


def estimate_gaps(study: Study, rows: Floats, chosen: Indices) -> tuple[int, Floats]:
    """The best fixed decision, and the gap of each column of `chosen`, then of that decision, at each row.

    One set of replications finds each row's best, and a second measures the choices against it. The largest of
    noisy means would overstate every gap; this way understates them, by what the search itself missed.
    """
    simulator = study.simulator
    delta = study.problem.delta

    searched = simulator.points("comparison search", rows)
    first_stage = survey(simulator, searched, doubling(_FIRST_STAGE), study.problem.objective_range)
    search_arguments = [(first_stage, _SEARCH_SHARE_OF_DELTA * delta)] * len(rows)
    best = simulator.run(_find_best, searched, "Finding the best decisions", search_arguments)
    overall_means = np.mean([point.paired_means() for point in searched], axis=0)
    best_fixed = int(overall_means.argmax())

    compared = np.column_stack([best, chosen, np.full(len(rows), best_fixed)])
    counts = np.zeros((len(rows), simulator.n_decisions), np.int64)
    for row, (point, decisions) in enumerate(zip(searched, compared)):
        if len(set(decisions)) > 1:  # where all agree, every gap is zero
            counts[row, decisions] = max(first_stage.size, _measuring_size(point, decisions, delta))

    measured = simulator.points("comparison", rows)
    simulator.fill(measured, counts, "Measuring the gaps")
    all_means = np.array([point.sample_means() for point in measured])
    means = np.take_along_axis(all_means, compared, axis=1)
    return best_fixed, means[:, :1] - means[:, 1:]


def _find_best(sampler: Sampler, first_stage: Survey, delta: float) -> int:
    first_size = extended_size(sampler, first_stage, delta, _SEARCH_ALPHA)
    return kn(sampler, first_size, delta, _SEARCH_ALPHA)


def _measuring_size(point: Point, decisions: Indices, delta: float) -> int:
    """The replications needed to measure each of `decisions` against the first, going by the search's outputs."""
    n_paired = min(point.counts[decision] for decision in decisions)
    outputs = np.array([point.outputs(decision)[:n_paired] for decision in decisions])
    largest_variance = (outputs - outputs[0]).var(axis=1).max()
    return math.ceil(_STANDARD_ERRORS_IN_DELTA**2 * largest_variance / delta**2)
