"""An estimate of the mean gap, from an audit's points."""

import math

import numpy as np

from simselect_core.certificates.certificate import MeanGap
from simselect_training.certification.audit.gap_audit import GapAudit
from simselect_training.simulation.timing.deadline import OutOfTime

_MEASURING_SHARE = 0.1  # of a rival's replications in the audit; it adds a few percent to the audit's cost
_LEAST_POINTS = 20  # a standard error from fewer says little


def estimate_mean_gap(audit: GapAudit) -> MeanGap | None:
    """The mean lead of each point's apparently best decision, measured on new replications; None if unaffordable.

    The audit's own replications pick that decision. They cannot also measure it: it was picked for being lucky in them,
    and they stopped when they looked good. The estimate errs low, by whatever the pick falls short of the true best.
    """
    simulator = audit.study.simulator
    size = audit.first_stage.size
    every = np.arange(size)
    chosen = audit.points.chosen[:size]
    leads = audit.rivals.leads[:size]
    best = np.where(leads.max(axis=1) > 0, leads.argmax(axis=1), chosen)
    repeats = np.ceil(_MEASURING_SHARE * audit.rivals.counts[every, best]).astype(np.int64)
    stage = f"{audit.plan.name} mean gap"
    remaining = simulator.remaining_for(stage)
    if 2 * repeats.sum() > remaining:
        repeats = np.minimum(repeats, 1)
    size = int((2 * np.cumsum(repeats) <= remaining).sum())
    if size < min(_LEAST_POINTS, len(every)) or size < 2:
        return None

    counts = np.zeros((len(every), simulator.n_decisions), np.int64)
    counts[every, best] = counts[every, chosen] = repeats
    rows = np.array([point.row for point in audit.points.points[:size]])
    points = simulator.points(stage, rows)
    try:
        simulator.fill(points, counts[:size], "Estimating the mean gap")
    except OutOfTime:  # the points that were quick to simulate are no random sample
        return None
    gaps = np.zeros(size)
    for i in np.flatnonzero(repeats[:size]).tolist():
        differences = points[i].outputs(best[i]) - points[i].outputs(chosen[i])
        gaps[i] = differences.mean()
    return MeanGap(estimate=max(0.0, float(gaps.mean())), error=float(gaps.std(ddof=1) / math.sqrt(size)))
