"""The report's sections on the choices of a large grid, which are shown one parameter at a time."""

import numpy as np

from simselect_core.arrays import Indices
from simselect_core.errors import listed
from simselect_core.grids.axes import Axis
from simselect_core.model.model import Model
from simselect_core.selection.under_limits import NONE_ALLOWED
from simselect_training.report import decision_map, figures
from simselect_training.report.maps import held_sentence, white_sentence
from simselect_training.report.markup import figure, paragraph, text_table

_USUAL_RANGE = (0.05, 0.95)  # the quantiles that are shown
_MOST_VALUES_LISTED = 4  # of a parameter that has no order


def maps(model: Model) -> str:
    """A small map of each parameter, over the two covariates that matter most."""
    influence = decision_map.influence(model)
    plane = decision_map.plane(model, np.argsort(-influence, kind="stable")[:2].tolist())
    moves = " and ".join(f"{model.schema.names[j]} by {influence[j]:.0%}" for j in plane.covariates)
    sentences = [f"Drawing one covariate afresh moves the average parameter along its axis: {moves}."]
    sentences += held_sentence(model, plane) + white_sentence(plane)
    if plane.infeasible.any():
        sentences.append('Where it is pale, the answer is "not feasible".')
    return "<h2>Which setting, where</h2>" + figure(figures.parameter_maps(model, plane), " ".join(sentences))


def usual_values(model: Model) -> str:
    """The values that each parameter is given, beside those that it could have."""
    assert model.axes is not None
    chosen = model.choose(model.evidence.reference)
    levels = model.axes.levels(chosen[chosen != NONE_ALLOWED])
    n_settings = len(np.unique(levels, axis=0))
    note = f"Over {len(chosen):,} draws of the covariates, {n_settings:,} different settings are chosen."
    rows = [[axis.name, *_described(axis, its)] for axis, its in zip(model.axes, levels.T) if len(its)]
    table = text_table(["parameter", "its axis", "chosen"], rows)
    return f"<h2>What is usually chosen</h2>{table}{paragraph(note, 'quiet')}"


def _described(axis: Axis, levels: Indices) -> list[str]:
    texts = axis.texts
    if axis.is_numeric:
        low, high = (texts[level] for level in np.quantile(levels, _USUAL_RANGE, method="inverted_cdf"))
        at_ends = np.isin(levels, (0, len(texts) - 1)).mean()
        return [f"{texts[0]} to {texts[-1]}", f"{low} to {high} in 9 of 10 draws; an end of the axis in {at_ends:.0%}"]
    shares = np.bincount(levels) / len(levels)
    commonest = [f"{texts[level]} {shares[level]:.0%}" for level in np.argsort(-shares, kind="stable") if shares[level]]
    return [f"{len(texts):,} values", listed(commonest, _MOST_VALUES_LISTED)]
