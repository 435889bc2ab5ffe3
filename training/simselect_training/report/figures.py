"""The report's plots, as inline SVG whose text is text: never markup, never mathematics."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from scipy import ndimage

from simselect_core.arrays import Floats, Indices
from simselect_core.certificate import rounded_up
from simselect_core.model import Model
from simselect_training.report.decision_map import Plane

# Tints of Okabe and Ito's colours. They only tell neighbours apart: every region has an outline and a label.
_TINTS = 0.5 + 0.5 * np.array(
    [to_rgb(c) for c in ("#56b4e9", "#e69f00", "#009e73", "#f0e442", "#0072b2", "#d55e00", "#cc79a7", "#999999")]
)
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "simselect",
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 10,
}
_PIXELS, _MOST_DOTS, _LONGEST_NAME = 480, 400, 12


def short_names(labels: list[str]) -> list[str]:
    """The labels if they all fit on a map, and otherwise numbers."""
    if all(0 < len(label) <= _LONGEST_NAME and label.isprintable() for label in labels):
        return labels
    return [f"#{j + 1}" for j in range(len(labels))]


def decision_map(model: Model, plane: Plane) -> str:
    strip = len(plane.axes) == 1
    (left, right), (bottom, top) = plane.axes[0].ends, (0.0, 1.0) if strip else plane.axes[1].ends
    rows, columns = (
        np.arange(size) * cells // size for size, cells in zip((60 if strip else 300, _PIXELS), plane.chosen.shape)
    )
    chosen = plane.chosen[np.ix_(rows, columns)]
    xs, ys = np.linspace(left, right, chosen.shape[1]), np.linspace(bottom, top, chosen.shape[0])
    with _drawing(1.9 if strip else 5.4) as (axes, svg):
        axes.imshow(
            _picture(chosen), origin="lower", extent=(left, right, bottom, top), aspect="auto", interpolation="none"
        )
        design = model.evidence.design[:: 1 + len(model.evidence.design) // _MOST_DOTS]
        dots = [axis.positions(design[:, j]) for j, axis in zip(plane.covariates, plane.axes)]
        size = 12 if len(design) < 100 else 4
        axes.scatter(
            dots[0], np.full(len(design), 0.12) if strip else dots[1], size, "#1c2430", alpha=0.7, linewidths=0
        )
        names = short_names(model.labels)
        for decision, row, column in _label_places(chosen, 4 + 5 * max(map(len, names))):
            box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
            axes.text(
                xs[column], ys[row], names[decision], ha="center", va="center", fontsize=9, bbox=box, in_layout=False
            )
        axes.set(xlim=(left, right), ylim=(bottom, top), **({"yticks": []} if strip else {}))
        for side, j, axis in zip((axes.xaxis, axes.yaxis), plane.covariates, plane.axes):
            side.set_label_text(_fitted(model.schema.names[j], 60))
            if axis.levels is not None:
                slanted: dict[str, Any] = (
                    {"rotation": 45, "ha": "right"} if side is axes.xaxis and len(axis.levels) > 5 else {}
                )
                side.set_ticks(range(len(axis.levels)), [_fitted(level, 20) for level in axis.levels], **slanted)
    return svg.getvalue()


def gap_evidence(gaps: Floats, bound: float | None, delta: float) -> str:
    top = 1.05 * max(gaps.max(), bound or 0, delta)
    with _drawing(3) as (axes, svg):
        axes.hist(gaps, np.linspace(0, top, 41).tolist(), color="#9fcbe8", edgecolor="#0072b2", linewidth=0.5)
        if bound is not None:
            axes.axvline(bound, color="#1c2430", linewidth=2, label=f"bound {rounded_up(bound)}")
        axes.axvline(delta, color="#d55e00", linewidth=2, linestyle="--", label=f"delta {delta:g}")
        axes.set(xlabel="gap, in output units", ylabel="covariate values", xlim=(0, top))
        axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
        axes.spines[["top", "right"]].set_visible(False)
    return svg.getvalue()


@contextmanager
def _drawing(height: float) -> Iterator[tuple[Axes, io.StringIO]]:
    """Axes to draw on, and the buffer that holds the SVG element once the block ends."""
    svg, document = io.StringIO(), io.StringIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")  # the browser has the fonts
        figure = Figure((8, height), layout="constrained")
        yield figure.subplots(), svg
        figure.savefig(document, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg.write(document.getvalue()[document.getvalue().index("<svg") :])


def _picture(chosen: Indices) -> Floats:
    """Each decision in a tint that its neighbours lack where possible, with dark lines between decisions."""
    left, right = np.r_[chosen[:, :-1].ravel(), chosen[:-1].ravel()], np.r_[chosen[:, 1:].ravel(), chosen[1:].ravel()]
    tint_of, areas = np.full(chosen.max() + 1, -1), np.bincount(chosen.ravel())
    for decision in np.argsort(-areas, kind="stable")[: np.count_nonzero(areas)]:
        beside = tint_of[np.r_[right[left == decision], left[right == decision]]]
        tint_of[decision] = min(range(len(_TINTS)), key=lambda t, b=beside: ((b == t).sum(), (tint_of == t).sum()))  # type: ignore[misc]
    picture = _TINTS[tint_of[chosen]]
    picture[(np.diff(chosen, axis=0, append=chosen[-1:]) != 0) | (np.diff(chosen, append=chosen[:, -1:]) != 0)] = 0.3
    return picture


def _label_places(chosen: Indices, label_width: int) -> list[tuple[int, int, int]]:
    """(decision, row, column) deep inside each region that has room, and inside each decision's roomiest."""
    candidates = []
    for decision in np.unique(chosen).tolist():
        depth = ndimage.distance_transform_edt(np.pad(chosen == decision, 1))[1:-1, 1:-1]
        regions, count = ndimage.label(depth > 0)
        depth = ndimage.gaussian_filter(depth, 8) * (depth > 0) / 100 + depth  # of equally deep pixels, a central one
        places = sorted(ndimage.maximum_position(depth, regions, range(1, count + 1)), key=lambda place: -depth[place])
        candidates += [(rank > 0, -depth[p], decision, *p) for rank, p in enumerate(places) if not rank or depth[p] > 7]
    placed: list[tuple[int, int, int]] = []
    for _, _, decision, row, column in sorted(candidates):
        if all(abs(row - r) > 11 or abs(column - c) > label_width for _, r, c in placed):
            placed.append((decision, row, column))
    return placed


def _fitted(text: str, most: int) -> str:
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= most else text[: most - 1] + "…"
