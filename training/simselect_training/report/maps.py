"""The report's section on which decision is chosen where."""

from html import escape

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import listed
from simselect_core.model.model import Model
from simselect_core.selection.under_limits import NONE_ALLOWED
from simselect_training.report import decision_map, figures
from simselect_training.report.decision_map import Plane
from simselect_training.report.markup import bullets, figure

_MOST_HELD_LISTED = 8  # covariates named in a caption before it only counts the rest, to stay readable


def section(model: Model) -> str:
    """A map of the decisions over the two covariates that matter most. A grid has one for each of its parameters."""
    influence = decision_map.influence(model)
    most_influential = np.argsort(-influence, kind="stable")[:2].tolist()
    plane = decision_map.plane(model, most_influential)
    caption = _caption(model, plane, influence)
    parameters = decision_map.by_parameter(model, plane)
    labels = list(model.labels)
    labels_fit = figures.short_names(labels) == labels
    parts = ["<h2>Which decision, where</h2>"]
    if labels_fit or not parameters:
        parts.append(_map(model, plane, labels, caption))
        caption = ""
    if len(parameters) > 1 or not labels_fit:
        for parameter in parameters:
            parts.append(f"<h3>{escape(parameter.name)}</h3>")
            own_caption = f"The chosen decision's {parameter.name}. {caption}".strip()
            parts.append(_map(model, parameter.plane, parameter.levels, own_caption))
            caption = ""
    return "".join(parts)


def _map(model: Model, plane: Plane, labels: list[str], caption: str) -> str:
    """The figure, and a key to any labels that are too long for it."""
    names = figures.short_names(labels)
    shown = np.unique(plane.chosen[plane.chosen != NONE_ALLOWED])
    key = [f"{names[j]}: {labels[j]}" for j in shown if names[j] != labels[j]]
    return figure(figures.decision_map(model, plane, names), caption) + bullets(key, "key")


def _caption(model: Model, plane: Plane, influence: Floats) -> str:
    names = model.schema.names
    changes = " and ".join(f"{names[j]} changes {influence[j]:.0%}" for j in plane.covariates)
    sentences = [f"Drawing one covariate afresh, {changes} of decisions."]
    held = held_sentence(model, plane)
    sentences += [
        *held,
        f"Dots are design points, where the fit simulated{', at any values of the others' * bool(held)}.",
    ]
    if plane.infeasible.any():
        sentences.append('Where it is striped, the answer is "not feasible".')
    return " ".join(sentences + white_sentence(plane))


def held_sentence(model: Model, plane: Plane) -> list[str]:
    """On the covariates that are not mapped, if there are any."""
    typical = model.schema.decode(model.typical_row)
    held = [f"{name} = {typical[name]}" for j, name in enumerate(model.schema.names) if j not in plane.covariates]
    return [f"The others are held at typical values: {listed(held, _MOST_HELD_LISTED)}."] if held else []


def white_sentence(plane: Plane) -> list[str]:
    """On the cells that have no answer, if there are any."""
    return ["Where it is white, no decision is allowed."] if (plane.chosen == NONE_ALLOWED).any() else []
