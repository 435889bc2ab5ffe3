"""The outputs' scale and noise, from the decisions that were tried before anything was known of them."""

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.problem.problem import Problem
from simselect_training.procedures.first_stage import departures, rounding
from simselect_training.workflows.check.checkup import OutputScale
from simselect_training.workflows.check.trial import Trial

_LARGEST_GAIN = 1e6  # an arbitrary ceiling, for noise that cancels altogether


def output_scales(trial: Trial, problem: Problem) -> list[OutputScale]:
    """Of each required output, with every point counting alike."""
    scales = []
    for position, name in enumerate(problem.terms.required_outputs):
        blocks = [_panel_outputs(trial, i, position) for i in range(len(trial.points))]
        mean = np.mean([block.mean() for block in blocks])
        variance = np.mean([block.var(axis=1, ddof=1).mean() if _varies(block) else 0 for block in blocks])
        low = min(block.min() for block in blocks)
        high = max(block.max() for block in blocks)
        scales.append(OutputScale(name, float(mean), float(np.sqrt(variance)), float(low), float(high)))
    return scales


def crn_gain(trial: Trial) -> float | None:
    """The variance of a difference if decisions were independent, over that seen; each summed over pairs."""
    blocks = [_panel_outputs(trial, i, 0) for i, panel in enumerate(trial.panels) if len(panel) > 1]
    if not any(map(_varies, blocks)):
        return None
    # Over the ordered pairs of k decisions, differences' squares sum to 2 k times those of departures from their mean.
    paired = sum(len(block) * _squares(block - block.mean(axis=0)) for block in blocks)
    independent = sum((len(block) - 1) * _squares(block) for block in blocks)
    return independent / max(paired, independent / _LARGEST_GAIN)


def _panel_outputs(trial: Trial, position: int, output: int) -> Floats:
    """The panel's decisions by the replications that all of them have."""
    panel = trial.panels[position]
    size = min(trial.points[position].counts[decision] for decision in panel)
    return trial.block(position, output, panel, size)


def _varies(block: Floats) -> bool:
    return bool(departures(block, rounding(block)).any())


def _squares(block: Floats) -> float:
    return float(np.square(block - block.mean(axis=1, keepdims=True)).sum())
